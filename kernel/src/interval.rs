//! Intervals of doubles, rounded outwards. An end stands for its shortest decimal, and may be infinite.

/// Twice what one operation, or reading a double as a decimal, can be off by. The rest covers a bound's own rounding.
pub const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// Covers results that underflow.
pub const TINY: f64 = 1e-300;
/// Every double of this size is an integer.
const ALL_INTEGERS: f64 = (1_u64 << 52) as f64;

/// No end is ever NaN. A Boolean is `[0, 0]`, `[1, 1]` or `[0, 1]`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

#[inline]
pub fn floor(value: f64) -> f64 {
    if value.abs() < ALL_INTEGERS {
        let cut = value as i64 as f64;
        if cut > value { cut - 1.0 } else { cut }
    } else {
        value
    }
}

#[inline]
pub fn ceil(value: f64) -> f64 {
    0.0 - floor(-value)
}

/// Halves go away from zero.
#[inline]
pub fn round(value: f64) -> f64 {
    let below = floor(value.abs());
    (below + f64::from(value.abs() - below >= 0.5)).copysign(value) + 0.0
}

impl Interval {
    pub const ALL: Interval = Interval::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const EITHER: Interval = Interval::new(0.0, 1.0);

    #[inline]
    pub const fn new(low: f64, high: f64) -> Interval {
        Interval { low, high }
    }

    #[inline]
    pub const fn point(value: f64) -> Interval {
        Interval::new(value, value)
    }

    /// From ends that are each off by a rounding. An end that has overflowed, or is NaN, says nothing.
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

    #[inline]
    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    /// Zero if an end is infinite.
    #[inline]
    pub fn middle(self) -> f64 {
        let middle = self.low + (0.5 * self.high - 0.5 * self.low);
        if middle.is_finite() { middle } else { 0.0 }
    }

    /// How far it reaches from its middle, to within a rounding.
    #[inline]
    pub fn radius(self) -> f64 {
        let middle = self.middle();
        greater(self.high - middle, middle - self.low)
    }

    #[inline]
    pub fn magnitude(self) -> f64 {
        greater(self.high, -self.low)
    }

    #[inline]
    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(lesser(self.low, other.low), greater(self.high, other.high))
    }

    /// Its ends cross if there is no common part.
    #[inline]
    pub fn common(self, other: Interval) -> Interval {
        Interval::new(greater(self.low, other.low), lesser(self.high, other.high))
    }

    /// The part within `other` or, if there is none, the end of `other` that is nearest.
    #[inline]
    pub fn within(self, other: Interval) -> Interval {
        Interval::new(other.nearest(self.low), other.nearest(self.high))
    }

    /// NaN gives the lower end.
    #[inline]
    pub fn nearest(self, value: f64) -> f64 {
        lesser(greater(value, self.low), self.high)
    }

    #[inline]
    pub fn holds(self, other: Interval) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// The distance between the two, which is not positive if they meet.
    #[inline]
    pub fn gap(self, other: Interval) -> f64 {
        greater(self.low - other.high, other.low - self.high)
    }

    #[inline]
    pub fn negated(self) -> Interval {
        Interval::new(-self.high, -self.low)
    }

    pub fn times(self, other: Interval) -> Interval {
        let ends = [
            self.low * other.low,
            self.low * other.high,
            self.high * other.low,
            self.high * other.high,
        ];
        // Zero times an infinite end is zero, since the end itself is never reached.
        let [a, b, c, d] = ends.map(|end| if end.is_nan() { 0.0 } else { end });
        Interval::outward(
            lesser(lesser(a, b), lesser(c, d)),
            greater(greater(a, b), greater(c, d)),
        )
    }

    pub fn squared(self) -> Interval {
        let [least, most] = [self.nearest(0.0), self.magnitude()];
        let square = Interval::outward(least * least, most * most);
        Interval::new(greater(square.low, 0.0), square.high)
    }

    /// One over zero is zero.
    pub fn reciprocal(self) -> Interval {
        if self.low > 0.0 || self.high < 0.0 {
            Interval::outward(1.0 / self.high, 1.0 / self.low)
        } else if self.is_point() {
            self
        } else {
            Interval::ALL
        }
    }
}

/// The second, if either is NaN.
#[inline]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The second, if either is NaN.
#[inline]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
