//! The values that an output can be given: in its range, of its type, and held by the caller's floats.

use crate::interval::{greater, round};
use crate::{Interval, Set};

/// The floats that an action is given in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `f64`.
    #[default]
    Double,
    /// `f32`.
    Single,
    /// The 16-bit floats of IEEE 754.
    Half,
}

/// The distance between the floats of this precision around a value.
#[inline]
pub fn spacing(precision: Precision, value: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let (epsilon, least_normal) = match precision {
        Precision::Double => (f64::EPSILON, f64::MIN_POSITIVE),
        Precision::Single => (f32::EPSILON.into(), f32::MIN_POSITIVE.into()),
        Precision::Half => (1.0 / 1024.0, 1.0 / 16384.0),
    };
    epsilon * greater(f64::from_bits(value.to_bits() & EXPONENT), least_normal)
}

/// The largest finite float of this precision.
pub fn largest(precision: Precision) -> f64 {
    match precision {
        Precision::Double => f64::MAX,
        Precision::Single => f32::MAX.into(),
        Precision::Half => 65504.0,
    }
}

/// The nearest finite float of this precision. A tie goes to the even one.
#[inline]
pub fn rounded(precision: Precision, value: f64) -> f64 {
    if precision == Precision::Double {
        return value;
    }
    let value = value.clamp(-largest(precision), largest(precision));
    let shift = 1.5 / f64::EPSILON * spacing(precision, value);
    (value + shift) - shift
}

/// The next float of this precision after one, upwards or, if `direction` is negative, downwards.
pub fn neighbour(precision: Precision, value: f64, direction: f64) -> f64 {
    let beside = if direction > 0.0 {
        value.next_up()
    } else {
        value.next_down()
    };
    value + spacing(precision, beside).copysign(direction)
}

/// What a variable can be.
#[derive(Debug, Clone)]
pub struct Variable<S> {
    /// A Boolean is an integer from 0 to 1.
    pub is_integer: bool,
    /// For an output, it holds only values that may be commanded. For any other, it holds all that the spec allows.
    pub range: S,
    /// How far the truth may be from a measurement or a command, where the guard has not allowed for that itself.
    pub error: f64,
}

impl<S: Set> Variable<S> {
    /// Whether an output may be given this one number. With no precision it may be any exact number.
    #[inline]
    pub fn admits(&self, value: &S, precision: Option<Precision>) -> bool {
        let is_held = |precision: Precision| {
            let Interval { low, high } = value.bounds();
            low == high && low.is_finite() && rounded(precision, low) == low
        };
        self.range.holds(value)
            && (!self.is_integer || value.floor() == *value)
            && precision.is_none_or(is_held)
    }

    /// The nearest value that an output may be given in floats, unless its range holds none.
    #[inline]
    pub fn legal(&self, value: f64, precision: Precision) -> f64 {
        let range = self.range.bounds();
        let inside = range.nearest(if self.is_integer { round(value) } else { value });
        match rounded(precision, inside) {
            near if near < range.low => neighbour(precision, near, 1.0),
            near if near > range.high => neighbour(precision, near, -1.0),
            near => near,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn singles_are_those_of_the_language() {
        for size in [1e-44, 1e-38, 1e-5, 0.25, 1.0, 16_777_217.0, 1e30] {
            for step in -300..300 {
                let value = size * f64::from(step) / 64.3;
                let single = value as f32;
                assert_eq!(rounded(Precision::Single, value), f64::from(single));
                let beside = |direction| neighbour(Precision::Single, single.into(), direction);
                assert_eq!(beside(1.0), f64::from(single.next_up()));
                assert_eq!(beside(-1.0), f64::from(single.next_down()));
            }
        }
    }

    #[test]
    fn the_neighbours_of_zero_lead_through_every_half() {
        let mut value = 0.0;
        for _ in 0..0x7bff {
            let next = neighbour(Precision::Half, value, 1.0);
            assert_eq!(
                rounded(Precision::Half, value + 0.4 * (next - value)),
                value
            );
            assert_eq!(neighbour(Precision::Half, next, -1.0), value);
            value = next;
        }
        assert_eq!(value, 65504.0);
    }
}
