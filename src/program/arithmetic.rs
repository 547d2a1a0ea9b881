//! The kernel's tables for a program, on intervals of doubles or of exact numbers.

use windbreak_kernel::affine::AffineRoutine;
use windbreak_kernel::program::{Bound, Conjunction, Instruction, Routine};
use windbreak_kernel::{Interval, Register, Set, float};

use super::{Program, Sum};
use crate::Number;
use crate::logic::enclose::Extent;
use crate::logic::function::libm;
use crate::logic::{Expr, Type};

/// A kind of set that tables can be made for.
pub(crate) trait Arithmetic: Set {
    /// `meanings` are those of the registers that it reads.
    fn table(sum: &Sum, meanings: &[Expr]) -> Self::Sum;
    /// The least set that holds all of it.
    fn outer(extent: &Extent) -> Self;
    /// The greatest set that is within it.
    fn inner(extent: &Extent) -> Self;
}

/// Intervals from numbers, and from the ends that a file has.
pub(crate) trait Enclose {
    fn of(number: &Number) -> Interval;
    /// `None` is an open end.
    fn from_ends(ends: [Option<f64>; 2]) -> Interval;
    fn ends(self) -> [Option<f64>; 2];
}

impl Enclose for Interval {
    fn of(number: &Number) -> Interval {
        let near = number.to_f64().clamp(f64::MIN, f64::MAX);
        match Number::from_f64(near).map(|read| read.cmp(number)) {
            Some(std::cmp::Ordering::Equal) => Interval::point(near),
            Some(std::cmp::Ordering::Less) => Interval::new(near, near.next_up()),
            _ => Interval::new(near.next_down(), near),
        }
    }

    fn from_ends([low, high]: [Option<f64>; 2]) -> Interval {
        Interval::new(
            low.unwrap_or(f64::NEG_INFINITY),
            high.unwrap_or(f64::INFINITY),
        )
    }

    fn ends(self) -> [Option<f64>; 2] {
        [self.low, self.high].map(|end| end.is_finite().then_some(end))
    }
}

impl Arithmetic for Interval {
    fn table(sum: &Sum, meanings: &[Expr]) -> float::Sum {
        let nearest = |factor: &Number| match factor.to_f64() {
            near if !near.is_normal() => f64::NAN,
            near if near.abs() == 1.0 && factor.abs() != Number::ONE => near.next_up(),
            near => near,
        };
        let numbers = || {
            sum.terms
                .iter()
                .map(|(_, factor)| factor)
                .chain([&sum.constant])
        };
        let unit = numbers().try_fold(Number::ONE, |unit, number| {
            (number.bits() < 64).then(|| unit.gcd(number))
        });
        let has_integers = sum
            .registers()
            .all(|register| meanings[register].sort() == Type::Int);
        float::Sum {
            terms: (sum
                .terms
                .iter()
                .map(|(register, factor)| (*register, nearest(factor))))
            .collect(),
            constant: Interval::of(&sum.constant),
            denominator: unit.map_or(f64::INFINITY, |unit| unit.denominator().to_f64()),
            is_integer: has_integers && numbers().all(Number::is_integer),
        }
    }

    fn outer(extent: &Extent) -> Interval {
        if let Some(point) = extent.as_point() {
            return Interval::of(point);
        }
        let [low, high] = [&extent.low, &extent.high].map(|end| end.as_ref().map(Interval::of));
        Interval::from_ends([low.map(|end| end.low), high.map(|end| end.high)])
    }

    fn inner(extent: &Extent) -> Interval {
        let [low, high] = [&extent.low, &extent.high].map(|end| end.as_ref().map(Interval::of));
        Interval::from_ends([low.map(|end| end.high), high.map(|end| end.low)])
    }
}

impl Program {
    pub fn conjunction<S: Arithmetic>(&self, all: &Conjunction<Sum>) -> Conjunction<S::Sum> {
        let bound = |bound: &Bound<Sum>| Bound {
            sum: S::table(&bound.sum, &self.meanings),
            strict: bound.strict,
        };
        Conjunction {
            literals: all.literals.clone(),
            bounds: all.bounds.iter().map(bound).collect(),
        }
    }

    /// The instructions that write the wanted registers.
    pub fn routine<S: Arithmetic>(&self, is_wanted: impl Fn(Register) -> bool) -> Routine<S::Sum> {
        let table = |instruction: &Instruction<Sum>| match *instruction {
            Instruction::Sum(ref sum) => Instruction::Sum(S::table(sum, &self.meanings)),
            Instruction::Product(a, b) => Instruction::Product(a, b),
            Instruction::Quotient(a, b) => Instruction::Quotient(a, b),
            Instruction::Min(a, b) => Instruction::Min(a, b),
            Instruction::Max(a, b) => Instruction::Max(a, b),
            Instruction::Floor(a) => Instruction::Floor(a),
            Instruction::Call(function, a) => Instruction::Call(function, a),
            Instruction::Select(condition, a, b) => Instruction::Select(condition, a, b),
            Instruction::All(ref all) => Instruction::All(self.conjunction::<S>(all)),
        };
        let wanted = self
            .instructions()
            .filter(|(register, _)| is_wanted(*register));
        Routine {
            lines: wanted
                .map(|(register, instruction)| (register, table(instruction)))
                .collect(),
            libm,
        }
    }

    /// The instructions that these results need.
    pub fn routine_for<S: Arithmetic>(
        &self,
        results: impl IntoIterator<Item = Register>,
    ) -> Routine<S::Sum> {
        let is_needed = self.needed_by(results);
        self.routine::<S>(|register| is_needed[register])
    }

    /// It computes all the `results`, and uses forms for those that are `sharp`. No sum is narrowed to a short decimal,
    /// so its sets also hold what a plant in doubles computes.
    pub fn affine_routine(
        &self,
        results: impl IntoIterator<Item = Register>,
        sharp: &[Register],
    ) -> AffineRoutine {
        let mut routine =
            self.routine_for::<Interval>(results.into_iter().chain(sharp.iter().copied()));
        for (_, instruction) in &mut routine.lines {
            if let Instruction::Sum(sum) = instruction {
                sum.denominator = f64::INFINITY;
            }
        }
        let has_form = self.needed_by(sharp.iter().copied());
        AffineRoutine {
            symbols: (0..self.variables.len())
                .filter(|variable| has_form[*variable])
                .collect(),
            routine,
            has_form,
        }
    }
}
