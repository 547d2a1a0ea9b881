//! Flat programs, run on sets. Each register gets a set that holds its exact meaning throughout the variables' sets.

use alloc::vec::Vec;

use crate::Interval;
use crate::interval::{greater, lesser};

/// The variables come first, and then one register for each instruction.
pub type Register = usize;

/// Sets of numbers, with arithmetic that never loses a member. They are intervals of doubles, or of exact numbers.
pub trait Set: Clone + PartialEq {
    /// One number.
    type Point: Clone;
    /// `Σ factor · register + constant`.
    type Sum;

    fn point(value: Self::Point) -> Self;
    fn from_interval(interval: Interval) -> Self;
    /// An interval that holds it, and is a point only if it is that very number.
    fn bounds(&self) -> Interval;
    fn centre(&self) -> Self::Point;
    /// For a Boolean, its value unless that is in doubt.
    fn truth(&self) -> Option<bool>;
    fn holds(&self, other: &Self) -> bool;
    fn misses(&self, other: &Self) -> bool;
    fn hull(&self, other: &Self) -> Self;
    fn widened(&self, by: f64) -> Self;
    /// Makes it a set of bounded size that holds it.
    fn shorten(&mut self) {}

    fn sum(sum: &Self::Sum, registers: &[Self]) -> Self;
    /// Whether the bound fails throughout. It may say no where that is by less than `clearance`.
    fn refutes(bound: &Bound<Self::Sum>, registers: &[Self], clearance: f64) -> bool;
    /// Whether the bound holds throughout.
    fn satisfies(bound: &Bound<Self::Sum>, registers: &[Self]) -> bool;
    fn times(&self, other: &Self) -> Self;
    fn squared(&self) -> Self;
    /// Dividing by zero gives zero.
    fn over(&self, other: &Self) -> Self;
    fn min(&self, other: &Self) -> Self;
    fn max(&self, other: &Self) -> Self;
    fn floor(&self) -> Self;
    fn call(&self, function: Function, libm: Libm) -> Self;
    /// The part within `range`, which it must not miss.
    fn within(&self, range: &Self) -> Self;
}

/// The functions whose values are mostly irrational.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Function {
    Sin,
    Cos,
    /// Of a negative number it is zero.
    Sqrt,
    Exp,
}

/// Computes a function to within eight units in the last place.
pub type Libm = fn(Function, f64) -> f64;

impl Function {
    /// Bounds on its values between two doubles, which are taken as they are and may be infinite.
    pub fn between(self, low: f64, high: f64, libm: Libm) -> [f64; 2] {
        const LIBM_ERROR: f64 = 8.0 * f64::EPSILON;
        let slack = |value: f64| value.abs() * LIBM_ERROR + f64::MIN_POSITIVE;
        let [a, b] = [libm(self, low), libm(self, high)];
        if matches!(self, Function::Sqrt | Function::Exp) {
            return [greater(a - slack(a), 0.0), b + slack(b)];
        }
        // Between two points a wave strays from their values by at most an eighth of the distance squared.
        let bulge = (high - low) * (high - low) / 8.0 * (1.0 + LIBM_ERROR)
            + slack(greater(a.abs(), b.abs()));
        if bulge.is_finite() {
            [
                greater(lesser(a, b) - bulge, -1.0),
                lesser(greater(a, b) + bulge, 1.0),
            ]
        } else {
            [-1.0, 1.0]
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Literal {
    pub register: Register,
    pub positive: bool,
}

/// `sum <= 0`, or `sum < 0`.
#[derive(Debug, Clone)]
pub struct Bound<T> {
    pub sum: T,
    pub strict: bool,
}

/// That all of these hold.
#[derive(Debug, Clone)]
pub struct Conjunction<T> {
    pub literals: Vec<Literal>,
    pub bounds: Vec<Bound<T>>,
}

#[derive(Debug, Clone)]
#[repr(u8)]
pub enum Instruction<T> {
    Sum(T),
    Product(Register, Register),
    Quotient(Register, Register),
    Min(Register, Register),
    Max(Register, Register),
    Floor(Register),
    Call(Function, Register),
    /// If the literal holds then the first, and otherwise the second.
    Select(Literal, Register, Register),
    All(Conjunction<T>),
}

/// Some of a program's instructions in their order, each with the register that it writes.
#[derive(Debug, Clone)]
pub struct Routine<T> {
    pub lines: Vec<(Register, Instruction<T>)>,
    pub libm: Libm,
}

impl Literal {
    #[inline]
    pub fn truth<S: Set>(self, registers: &[S]) -> Option<bool> {
        let truth = registers[self.register].truth();
        truth.map(|truth| truth == self.positive)
    }
}

impl<T> Conjunction<T> {
    #[inline]
    pub fn truth<S: Set<Sum = T>>(&self, registers: &[S]) -> Option<bool> {
        let mut is_sure = true;
        for literal in &self.literals {
            match literal.truth(registers) {
                Some(true) => {}
                Some(false) => return Some(false),
                None => is_sure = false,
            }
        }
        for bound in &self.bounds {
            if S::refutes(bound, registers, 0.0) {
                return Some(false);
            }
        }
        let holds = |bound| S::satisfies(bound, registers);
        (is_sure && self.bounds.iter().all(holds)).then_some(true)
    }
}

impl<T> Instruction<T> {
    /// A branch in doubt gives the hull of both sides.
    #[inline(always)]
    pub fn value<S: Set<Sum = T>>(&self, registers: &[S], libm: Libm) -> S {
        match *self {
            Instruction::Sum(ref sum) => S::sum(sum, registers),
            Instruction::Product(a, b) if a == b => registers[a].squared(),
            Instruction::Product(a, b) => registers[a].times(&registers[b]),
            Instruction::Quotient(a, b) => registers[a].over(&registers[b]),
            Instruction::Min(a, b) => registers[a].min(&registers[b]),
            Instruction::Max(a, b) => registers[a].max(&registers[b]),
            Instruction::Floor(a) => registers[a].floor(),
            Instruction::Call(function, a) => registers[a].call(function, libm),
            Instruction::Select(condition, a, b) => match condition.truth(registers) {
                Some(true) => registers[a].clone(),
                Some(false) => registers[b].clone(),
                None => registers[a].hull(&registers[b]),
            },
            Instruction::All(ref all) => S::from_interval(match all.truth(registers) {
                Some(truth) => Interval::point(f64::from(truth)),
                None => Interval::EITHER,
            }),
        }
    }
}

impl<T> Routine<T> {
    pub fn run<S: Set<Sum = T>>(&self, registers: &mut [S]) {
        for (register, instruction) in &self.lines {
            registers[*register] = instruction.value(registers, self.libm);
        }
    }
}
