//! The kernel on intervals of exact numbers, for exact steps and for what doubles leave in doubt.

use windbreak_kernel::program::{Bound, Function, Libm};
use windbreak_kernel::{Interval, Set};

use super::Sum;
use super::arithmetic::Arithmetic;
use crate::Number;
use crate::logic::Expr;
use crate::logic::enclose::Extent;

/// A state is exact while it fits this many bits. Past that it is kept between two numbers with a quarter as many digits.
const EXACT_BITS: usize = 1024;
/// Sizes beyond two to this power, or to its negative, are not told apart.
const LARGEST_EXPONENT: i64 = 8192;

/// A number of bounded size that is at most this one, if there is any.
fn below(end: Number) -> Option<Number> {
    if end.bits() <= EXACT_BITS {
        return Some(end);
    }
    let exponent = end.exponent();
    if exponent > LARGEST_EXPONENT {
        return end
            .is_positive()
            .then(|| Number::power_of_two(LARGEST_EXPONENT - 1));
    }
    let unit = Number::power_of_two((exponent - EXACT_BITS as i64 / 4).max(-LARGEST_EXPONENT));
    Some((end / &unit).floor() * unit)
}

/// The least value of a sum or, if `is_upper`, the greatest.
fn end_of(sum: &Sum, registers: &[Extent], is_upper: bool) -> Option<Number> {
    sum.terms
        .iter()
        .try_fold(sum.constant.clone(), |total, (register, factor)| {
            let Extent { low, high } = &registers[*register];
            let end = if factor.is_positive() == is_upper {
                high
            } else {
                low
            };
            Some(total + factor * end.as_ref()?)
        })
}

impl Set for Extent {
    type Point = Number;
    type Sum = Sum;

    fn point(value: Number) -> Extent {
        Extent::point(value)
    }

    fn from_interval(interval: Interval) -> Extent {
        Extent {
            low: Number::from_f64(interval.low),
            high: Number::from_f64(interval.high),
        }
    }

    fn bounds(&self) -> Interval {
        Interval::outer(self)
    }

    fn centre(&self) -> Number {
        self.middle()
    }

    fn truth(&self) -> Option<bool> {
        self.as_point().map(|value| !value.is_zero())
    }

    fn holds(&self, other: &Extent) -> bool {
        self.common(other) == *other
    }

    fn misses(&self, other: &Extent) -> bool {
        self.is_below(other, true) || other.is_below(self, true)
    }

    fn hull(&self, other: &Extent) -> Extent {
        Extent::hull(self, other)
    }

    fn widened(&self, by: f64) -> Extent {
        if by == 0.0 {
            return self.clone();
        }
        self.plus(&Extent::from_interval(Interval::new(-by, by)))
    }

    fn shorten(&mut self) {
        self.low = self.low.take().and_then(below);
        self.high = self
            .high
            .take()
            .and_then(|high| below(-high))
            .map(|low| -low);
    }

    fn sum(sum: &Sum, registers: &[Extent]) -> Extent {
        let low = end_of(sum, registers, false);
        let is_point = sum
            .registers()
            .all(|register| registers[register].as_point().is_some());
        Extent {
            high: if is_point {
                low.clone()
            } else {
                end_of(sum, registers, true)
            },
            low,
        }
    }

    fn refutes(bound: &Bound<Sum>, registers: &[Extent], _: f64) -> bool {
        end_of(&bound.sum, registers, false)
            .is_some_and(|low| low.is_positive() || (bound.strict && low.is_zero()))
    }

    fn satisfies(bound: &Bound<Sum>, registers: &[Extent]) -> bool {
        end_of(&bound.sum, registers, true)
            .is_some_and(|high| high.is_negative() || (!bound.strict && high.is_zero()))
    }

    fn times(&self, other: &Extent) -> Extent {
        Extent::times(self, other)
    }

    fn squared(&self) -> Extent {
        self.pow(2)
    }

    fn over(&self, other: &Extent) -> Extent {
        Extent::times(self, &other.inverse())
    }

    fn min(&self, other: &Extent) -> Extent {
        Extent::min(self, other)
    }

    fn max(&self, other: &Extent) -> Extent {
        Extent::max(self, other)
    }

    fn floor(&self) -> Extent {
        Extent::floor(self)
    }

    fn call(&self, function: Function, _: Libm) -> Extent {
        Extent::call(self, function)
    }

    fn within(&self, range: &Extent) -> Extent {
        self.common(range)
    }
}

impl Arithmetic for Extent {
    fn table(sum: &Sum, _: &[Expr]) -> Sum {
        sum.clone()
    }

    fn outer(extent: &Extent) -> Extent {
        extent.clone()
    }

    fn inner(extent: &Extent) -> Extent {
        extent.clone()
    }
}
