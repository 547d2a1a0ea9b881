//! Rationals with one fixed power of two below the line. Long sums of them stay short, where general fractions would not.

use std::ops::{Add, Sub};

use dashu_int::IBig;
use dashu_int::ops::Abs;

use crate::Number;

/// The bits after the point. With no more, a number below 256 needs no allocation.
const BITS: usize = 120;

#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Dyadic(IBig);

impl Dyadic {
    /// The least that is above zero.
    pub const UNIT: Dyadic = Dyadic(IBig::ONE);

    /// Within a unit of a finite double's shortest decimal.
    pub fn near(value: f64) -> Dyadic {
        Dyadic(
            Number::from_f64(value)
                .unwrap_or_default()
                .floor_shifted(BITS),
        )
    }

    /// At most a double's shortest decimal. What is not finite gives less than any double.
    pub fn below(value: f64) -> Dyadic {
        if value == 0.0 {
            return Dyadic::default();
        }
        let lower = value.next_down();
        if !lower.is_finite() || !value.is_finite() {
            return Dyadic(IBig::NEG_ONE << (BITS + 2048));
        }
        let (field, fraction) = (
            (lower.to_bits() >> 52 & 0x7ff) as isize,
            lower.to_bits() & ((1 << 52) - 1),
        );
        let size = IBig::from(fraction | u64::from(field > 0) << 52);
        let digits = if lower < 0.0 { -size } else { size };
        let shift = field.max(1) - 1075 + BITS as isize;
        // Shifting to the right rounds down.
        Dyadic(if shift < 0 {
            digits >> shift.unsigned_abs()
        } else {
            digits << shift.unsigned_abs()
        })
    }

    pub fn above(value: f64) -> Dyadic {
        Dyadic(-Dyadic::below(-value).0)
    }

    pub fn abs(&self) -> Dyadic {
        Dyadic((&self.0).abs())
    }

    /// A sum of products, rounded up once.
    pub fn dot<'a>(pairs: impl IntoIterator<Item = (&'a Dyadic, &'a Dyadic)>) -> Dyadic {
        let mut negated = IBig::ZERO;
        for (a, b) in pairs.into_iter().filter(|(_, b)| !b.0.is_zero()) {
            negated -= &a.0 * &b.0;
        }
        Dyadic(-(negated >> BITS))
    }

    /// Rounded up.
    pub fn times(&self, other: &Dyadic) -> Dyadic {
        Dyadic::dot([(self, other)])
    }
}

impl Add<&Dyadic> for Dyadic {
    type Output = Dyadic;

    fn add(self, other: &Dyadic) -> Dyadic {
        Dyadic(self.0 + &other.0)
    }
}

impl Sub<&Dyadic> for Dyadic {
    type Output = Dyadic;

    fn sub(self, other: &Dyadic) -> Dyadic {
        Dyadic(self.0 - &other.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bounds_lie_on_either_side_of_the_decimal() {
        for size in [5e-324, 1e-60, 1e-30, 0.1, 1.0, 1.0 / 3.0, 7e22, 1e300] {
            for value in [size, -size] {
                let near = Dyadic::near(value);
                assert!(
                    Dyadic::below(value) <= near && near < Dyadic::above(value),
                    "{value}"
                );
            }
        }
        assert!(Dyadic::above(0.1) - &Dyadic::below(0.1) < Dyadic::near(1e-16));
        assert_eq!(Dyadic::UNIT.times(&Dyadic::UNIT), Dyadic::UNIT);
        assert_eq!(Dyadic::UNIT.times(&Dyadic::near(-0.5)), Dyadic::default());
    }
}
