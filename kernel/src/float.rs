//! Programs on intervals of doubles.
//!
//! Outward rounding alone would leave every tie in doubt, and people write ties: `0.7 + 0.1 >= 0.8`. So a result is
//! narrowed to a point where it can only be one short decimal.

use alloc::vec::Vec;

use crate::interval::{ROUNDING, TINY, ceil, floor, greater, lesser};
use crate::program::{Bound, Function, Libm};
use crate::{Interval, Register, Set};

/// A short decimal is a multiple of one over `GRID`, and is smaller than `LARGEST_SHORT`. It has 15 digits at most.
const GRID: f64 = 1e6;
const LARGEST_SHORT: f64 = 1e9;

/// `Σ factor · register + constant`.
#[derive(Debug, Clone)]
pub struct Sum {
    /// Each factor is the nearest double, or NaN if that is off by more than a rounding. It is ±1 only if it is so exactly.
    pub terms: Vec<(Register, f64)>,
    pub constant: Interval,
    /// A common denominator of the factors and the constant. It may be infinite.
    pub denominator: f64,
    /// Whether its value is always an integer.
    pub is_integer: bool,
}

/// The multiple of one over `GRID` that is nearest, for a value below `LARGEST_SHORT`.
#[inline]
fn on_grid(value: f64) -> f64 {
    const SHIFT: f64 = 1.5 * (1_u64 << 52) as f64;
    ((value * GRID + SHIFT) - SHIFT) / GRID
}

#[inline]
fn is_short(set: Interval) -> bool {
    set.is_point() && set.low.abs() < LARGEST_SHORT && on_grid(set.low) == set.low
}

/// For a value that is a multiple of one over `GRID · denominator`. A range that is narrower than that holds one such
/// multiple, so if it holds a short decimal, that is the value.
#[inline]
fn narrowed(range: Interval, denominator: f64) -> Interval {
    let near = Interval::point(on_grid(range.middle()));
    let is_narrow = (range.high - range.low) * GRID * denominator < 0.25;
    if is_narrow && range.holds(near) && near.low.abs() < LARGEST_SHORT {
        near
    } else {
        range
    }
}

impl Sum {
    /// Sums, with `part` applied to each, the least values of the terms of `sign` times the sum.
    #[inline(always)]
    fn fold(&self, sign: f64, registers: &[Interval], part: impl Fn(f64) -> f64) -> f64 {
        let end = |set: Interval, factor: f64| part(lesser(set.low * factor, set.high * factor));
        let add = |sum: f64, &(register, factor): &(Register, f64)| {
            sum + end(registers[register], sign * factor)
        };
        let constant = end(self.constant, sign);
        match &self.terms[..] {
            // The faces of polygons are most of a step's work.
            [first, second] => add(add(constant, first), second),
            terms => terms.iter().fold(constant, add),
        }
    }

    /// The least value of `sign` times the sum, but for rounding.
    #[inline(always)]
    pub fn least(&self, sign: f64, registers: &[Interval]) -> f64 {
        self.fold(sign, registers, |least| least)
    }

    /// Whether `sign` times the sum is above zero throughout or, if `or_equal`, at least zero.
    #[inline(always)]
    fn is_positive(
        &self,
        sign: f64,
        or_equal: bool,
        registers: &[Interval],
        clearance: f64,
    ) -> bool {
        let least = self.least(sign, registers);
        if least < clearance && clearance > 0.0 {
            return false;
        }
        let error =
            self.fold(sign, registers, f64::abs) * ROUNDING * (self.terms.len() + 2) as u32 as f64
                + TINY;
        least - error > clearance
            || (least + error >= 0.0
                && clearance == 0.0
                && self.wins_tie(sign, or_equal, registers))
    }

    /// Two doubles are compared with no rounding.
    #[cold]
    fn wins_tie(&self, sign: f64, or_equal: bool, registers: &[Interval]) -> bool {
        let zero = Interval::point(0.0);
        let (left, right) = match self.terms[..] {
            [(a, f)] if f.abs() == 1.0 => (signed(registers[a], f), self.constant),
            [(a, f), (b, g)] if f.abs() == 1.0 && g.abs() == 1.0 && self.constant == zero => {
                (signed(registers[a], f), signed(registers[b], g))
            }
            _ => (Interval::sum(self, registers), zero),
        };
        let (least, limit) = (signed(left, sign).low, -signed(right, sign).low);
        least > limit || (or_equal && least == limit)
    }
}

#[inline]
fn signed(set: Interval, sign: f64) -> Interval {
    if sign > 0.0 { set } else { set.negated() }
}

impl Set for Interval {
    type Point = f64;
    type Sum = Sum;

    #[inline]
    fn point(value: f64) -> Interval {
        Interval::point(value)
    }

    #[inline]
    fn from_interval(interval: Interval) -> Interval {
        interval
    }

    #[inline]
    fn bounds(&self) -> Interval {
        *self
    }

    #[inline]
    fn centre(&self) -> f64 {
        self.middle()
    }

    #[inline]
    fn truth(&self) -> Option<bool> {
        self.is_point().then_some(self.low != 0.0)
    }

    #[inline]
    fn holds(&self, other: &Interval) -> bool {
        Interval::holds(*self, *other)
    }

    #[inline]
    fn misses(&self, other: &Interval) -> bool {
        self.high < other.low || other.high < self.low
    }

    #[inline]
    fn hull(&self, other: &Interval) -> Interval {
        Interval::hull(*self, *other)
    }

    #[inline]
    fn widened(&self, by: f64) -> Interval {
        Interval::widened(*self, by)
    }

    #[inline(always)]
    fn sum(sum: &Sum, registers: &[Interval]) -> Interval {
        match sum.terms[..] {
            [] => return sum.constant,
            [(a, -1.0)] if sum.constant == Interval::point(0.0) => return registers[a].negated(),
            _ => {}
        }
        let Interval { mut low, mut high } = sum.constant;
        let mut sizes = [low.abs(), high.abs()];
        for &(register, factor) in &sum.terms {
            let [a, b] = [
                registers[register].low * factor,
                registers[register].high * factor,
            ];
            let [least, most] = [lesser(a, b), greater(a, b)];
            low += least;
            high += most;
            sizes = [sizes[0] + least.abs(), sizes[1] + most.abs()];
        }
        let slack = ROUNDING * (sum.terms.len() + 1) as u32 as f64;
        let range = Interval::outward(low - slack * sizes[0], high + slack * sizes[1]);
        let is_on_grid = |&(register, _): &(Register, f64)| is_short(registers[register]);
        if sum.is_integer {
            Interval::new(ceil(range.low), floor(range.high))
        } else if low == high && sum.terms.iter().all(is_on_grid) {
            narrowed(range, sum.denominator)
        } else {
            range
        }
    }

    #[inline(always)]
    fn refutes(bound: &Bound<Sum>, registers: &[Interval], clearance: f64) -> bool {
        bound
            .sum
            .is_positive(1.0, bound.strict, registers, clearance)
    }

    #[inline(always)]
    fn satisfies(bound: &Bound<Sum>, registers: &[Interval]) -> bool {
        bound.sum.is_positive(-1.0, !bound.strict, registers, 0.0)
    }

    #[inline]
    fn times(&self, other: &Interval) -> Interval {
        let product = Interval::times(*self, *other);
        if is_short(*self) && is_short(*other) {
            narrowed(product, GRID)
        } else {
            product
        }
    }

    #[inline]
    fn squared(&self) -> Interval {
        if self.is_point() {
            Set::times(self, self)
        } else {
            Interval::squared(*self)
        }
    }

    fn over(&self, other: &Interval) -> Interval {
        let quotient = Interval::times(*self, other.reciprocal());
        if is_short(*self) && is_short(*other) {
            narrowed(quotient, greater(other.magnitude() * GRID, 1.0))
        } else {
            quotient
        }
    }

    #[inline]
    fn min(&self, other: &Interval) -> Interval {
        Interval::new(lesser(self.low, other.low), lesser(self.high, other.high))
    }

    #[inline]
    fn max(&self, other: &Interval) -> Interval {
        Interval::new(greater(self.low, other.low), greater(self.high, other.high))
    }

    #[inline]
    fn floor(&self) -> Interval {
        Interval::new(floor(self.low), floor(self.high))
    }

    fn call(&self, function: Function, libm: Libm) -> Interval {
        let range = Interval::outward(self.low, self.high);
        let [low, high] = function.between(range.low, range.high, libm);
        Interval::outward(low, high)
    }

    #[inline]
    fn within(&self, range: &Interval) -> Interval {
        self.common(*range)
    }
}
