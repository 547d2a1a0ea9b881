//! Intervals of floats, rounded outwards. An end stands for its shortest decimal, and may be infinite.

use crate::Number;

/// Twice what one operation, or reading a float as a decimal, can be off by. The rest covers the bounds' own rounding.
pub(crate) const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// Covers results that underflow.
pub(super) const TINY: f64 = 1e-300;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Interval = Interval {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };
    /// A Boolean that may be either.
    pub const EITHER: Interval = Interval {
        low: 0.0,
        high: 1.0,
    };

    #[inline]
    pub fn point(value: f64) -> Interval {
        Interval {
            low: value,
            high: value,
        }
    }

    /// From ends that are each off by a rounding. An end that has overflowed, or is no number, says nothing.
    #[inline]
    pub fn outward(low: f64, high: f64) -> Interval {
        let low = low - (low.abs() * ROUNDING + TINY);
        let high = high + (high.abs() * ROUNDING + TINY);
        Interval {
            low: if low.is_nan() { f64::NEG_INFINITY } else { low },
            high: if high.is_nan() { f64::INFINITY } else { high },
        }
    }

    #[inline]
    pub fn around(centre: f64, radius: f64) -> Interval {
        Interval::point(centre).widened(radius)
    }

    pub fn of(number: &Number) -> Interval {
        let near = number.to_f64();
        if Number::from_f64(near).as_ref() == Some(number) {
            Interval::point(near)
        } else {
            Interval::outward(near, near)
        }
    }

    /// `None` is an open end.
    pub fn from_ends([low, high]: [Option<f64>; 2]) -> Interval {
        Interval {
            low: low.unwrap_or(f64::NEG_INFINITY),
            high: high.unwrap_or(f64::INFINITY),
        }
    }

    pub fn ends(self) -> [Option<f64>; 2] {
        [self.low, self.high].map(|end| end.is_finite().then_some(end))
    }

    pub fn between(low: &Number, high: &Number) -> Interval {
        Interval::of(low).hull(Interval::of(high))
    }

    #[inline]
    pub fn widened(self, by: f64) -> Interval {
        if by == 0.0 {
            return self;
        }
        let by = by * (1.0 + ROUNDING);
        Interval::outward(
            self.low - by - self.low.abs() * ROUNDING,
            self.high + by + self.high.abs() * ROUNDING,
        )
    }

    /// Zero if an end is infinite.
    #[inline]
    pub fn middle(self) -> f64 {
        let middle = 0.5 * self.low + 0.5 * self.high;
        if middle.is_finite() { middle } else { 0.0 }
    }

    /// How far it reaches from its middle, to within a rounding.
    #[inline]
    pub fn radius(self) -> f64 {
        let middle = self.middle();
        (self.high - middle).max(middle - self.low)
    }

    #[inline]
    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    /// The part within `other` or, if there is none, the end of `other` that is nearest.
    #[inline]
    pub fn within(self, other: Interval) -> Interval {
        Interval {
            low: other.nearest(self.low),
            high: other.nearest(self.high),
        }
    }

    #[inline]
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.low).min(self.high)
    }

    #[inline]
    pub fn holds(self, other: Interval) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    #[inline]
    pub fn negated(self) -> Interval {
        Interval {
            low: -self.high,
            high: -self.low,
        }
    }

    pub fn times(self, other: Interval) -> Interval {
        let ends = [
            self.low * other.low,
            self.low * other.high,
            self.high * other.low,
            self.high * other.high,
        ];
        // Zero times an infinite end is zero, since the end itself is never reached.
        let ends = ends.map(|end| if end.is_nan() { 0.0 } else { end });
        Interval::outward(
            ends.into_iter().fold(f64::INFINITY, f64::min),
            ends.into_iter().fold(f64::NEG_INFINITY, f64::max),
        )
    }

    pub fn squared(self) -> Interval {
        let square = Interval::outward(self.nearest(0.0).powi(2), self.magnitude().powi(2));
        Interval {
            low: square.low.max(0.0),
            ..square
        }
    }

    pub fn reciprocal(self) -> Interval {
        if self.low > 0.0 || self.high < 0.0 {
            Interval::outward(1.0 / self.high, 1.0 / self.low)
        } else {
            Interval::ALL
        }
    }
}
