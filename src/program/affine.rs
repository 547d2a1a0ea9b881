//! Runs a program on sets of values. Each register gets an interval that holds its exact meaning throughout the sets.
//!
//! Intervals alone forget that `x - x` is zero. So chosen registers also get an *affine form*: a centre, a slope for each
//! of some symbols that lie between -1 and 1, and an error.

use super::interval::{Interval, ROUNDING, TINY};
use super::{Bound, Instruction, Literal, Program, Register, Sum};
use crate::Number;
use crate::logic::{Expr, Function, Type};

#[derive(Clone, Copy, Default)]
struct Form {
    centre: f64,
    error: f64,
    /// The slopes' sizes and the error together. It may be infinite, or no number, and then the form says nothing.
    radius: f64,
}

/// What the registers hold.
#[derive(Clone, Default)]
pub(crate) struct Sets {
    pub ranges: Vec<Interval>,
    forms: Vec<Form>,
    slopes: Vec<f64>,
    symbols: usize,
}

#[derive(Clone)]
pub(crate) struct Terms {
    pub terms: Vec<(Register, f64)>,
    pub constant: Interval,
    pub is_whole: bool,
}

/// `terms <= limit`, or `terms < limit`.
#[derive(Clone)]
pub(crate) struct Row {
    pub terms: Terms,
    pub limit: Interval,
    pub strict: bool,
}

#[derive(Clone)]
pub(crate) enum Operation {
    Sum(Terms),
    All(Vec<Literal>, Vec<Row>),
    Other(Instruction),
}

#[derive(Clone)]
pub(crate) struct Line {
    pub register: Register,
    pub operation: Operation,
    pub has_form: bool,
}

/// Some of a program's instructions, ready to run on sets.
#[derive(Clone)]
pub(crate) struct SetRoutine {
    pub lines: Vec<Line>,
    /// The variables that a form reads. Each has the symbol of its place here.
    pub symbols: Vec<Register>,
    pub registers: usize,
}

impl Terms {
    fn new(sum: &Sum, meanings: &[Expr]) -> Terms {
        let is_whole = |(register, factor): &(Register, Number)| {
            meanings[*register].sort() == Type::Int && factor.is_integer()
        };
        let float = |factor: &Number| {
            Some(factor.to_f64())
                .filter(|near| near.is_normal())
                .unwrap_or(f64::NAN)
        };
        Terms {
            terms: sum
                .terms
                .iter()
                .map(|(register, factor)| (*register, float(factor)))
                .collect(),
            constant: Interval::of(&sum.constant),
            is_whole: sum.constant.is_integer() && sum.terms.iter().all(is_whole),
        }
    }

    #[inline]
    fn range(&self, ranges: &[Interval]) -> Interval {
        if self.terms.is_empty() {
            return self.constant;
        }
        let Interval { mut low, mut high } = self.constant;
        let mut sizes = [low.abs(), high.abs()];
        for &(register, factor) in &self.terms {
            let own = ranges[register];
            let [least, most] = if factor > 0.0 {
                [own.low * factor, own.high * factor]
            } else {
                [own.high * factor, own.low * factor]
            };
            low += least;
            high += most;
            sizes = [sizes[0] + least.abs(), sizes[1] + most.abs()];
        }
        let slack = ROUNDING * (self.terms.len() + 1) as f64;
        let range = Interval::outward(low - slack * sizes[0], high + slack * sizes[1]);
        if self.is_whole {
            Interval {
                low: range.low.ceil(),
                high: range.high.floor(),
            }
        } else {
            range
        }
    }
}

impl Row {
    /// A single term is scaled to a factor of 1 or -1, so that it is compared with no rounding.
    fn new(bound: &Bound, meanings: &[Expr]) -> Row {
        let unit = match &bound.sum.terms[..] {
            [(_, factor)] => factor.abs(),
            _ => Number::ONE,
        };
        let terms = bound
            .sum
            .terms
            .iter()
            .map(|(register, factor)| (*register, factor / &unit))
            .collect();
        Row {
            terms: Terms::new(
                &Sum {
                    terms,
                    constant: Number::ZERO,
                },
                meanings,
            ),
            limit: Interval::of(&(-&bound.sum.constant / &unit)),
            strict: bound.strict,
        }
    }

    #[inline]
    fn truth(&self, ranges: &[Interval]) -> Option<bool> {
        let value = match self.terms.terms[..] {
            [(register, factor)] if factor > 0.0 => ranges[register],
            [(register, _)] => ranges[register].negated(),
            _ => self.terms.range(ranges),
        };
        if value.high < self.limit.low || (!self.strict && value.high == self.limit.low) {
            Some(true)
        } else if value.low > self.limit.high || (self.strict && value.low == self.limit.high) {
            Some(false)
        } else {
            None
        }
    }
}

/// The truth of a conjunction.
#[inline]
fn all(parts: impl Iterator<Item = Option<bool>>) -> Interval {
    let mut result = Interval::point(1.0);
    for part in parts {
        match part {
            Some(true) => {}
            Some(false) => return Interval::point(0.0),
            None => result = Interval::EITHER,
        }
    }
    result
}

impl SetRoutine {
    /// It computes all the `results`, and uses forms for those that are `sharp`.
    pub fn new(
        program: &Program,
        results: impl IntoIterator<Item = Register>,
        sharp: &[Register],
    ) -> SetRoutine {
        let meanings = program.meanings();
        let is_needed = program.needed_by(results.into_iter().chain(sharp.iter().copied()));
        let has_form = program.needed_by(sharp.iter().copied());
        let mut lines = Vec::new();
        for (register, instruction) in program
            .instructions()
            .filter(|(register, _)| is_needed[*register])
        {
            let operation = match instruction {
                Instruction::Sum(sum) => Operation::Sum(Terms::new(sum, &meanings)),
                Instruction::All(literals, bounds) => Operation::All(
                    literals.clone(),
                    bounds
                        .iter()
                        .map(|bound| Row::new(bound, &meanings))
                        .collect(),
                ),
                other => Operation::Other(other.clone()),
            };
            lines.push(Line {
                register,
                operation,
                has_form: has_form[register],
            });
        }
        SetRoutine {
            lines,
            symbols: (0..program.variables.len())
                .filter(|variable| has_form[*variable])
                .collect(),
            registers: program.registers(),
        }
    }

    pub fn sets(&self) -> Sets {
        Sets {
            ranges: vec![Interval::default(); self.registers],
            forms: vec![Form::default(); self.registers],
            slopes: vec![0.0; self.registers * self.symbols.len()],
            symbols: self.symbols.len(),
        }
    }

    /// Gives the variables forms that say no more than their ranges. To be called once those are set.
    pub fn begin(&self, sets: &mut Sets) {
        for (symbol, &variable) in self.symbols.iter().enumerate() {
            let range = sets.ranges[variable];
            sets.set_form(variable, range.middle(), [(symbol, range.radius())]);
        }
    }

    pub fn run(&self, sets: &mut Sets) {
        for Line {
            register,
            operation,
            has_form,
        } in &self.lines
        {
            sets.ranges[*register] = match operation {
                Operation::Sum(terms) => terms.range(&sets.ranges),
                Operation::All(literals, rows) => {
                    let literals = literals.iter().map(|literal| sets.truth(*literal));
                    all(literals.chain(rows.iter().map(|row| row.truth(&sets.ranges))))
                }
                Operation::Other(instruction) => sets.range_of(instruction),
            };
            if *has_form {
                sets.shape(*register, operation);
            }
        }
    }
}

impl Sets {
    #[inline]
    fn truth(&self, literal: Literal) -> Option<bool> {
        let Interval { low, high } = self.ranges[literal.register];
        (low == high).then_some((low != 0.0) == literal.positive)
    }

    /// The value of the register's form where all symbols are zero.
    pub fn centre(&self, register: Register) -> f64 {
        self.forms[register].centre
    }

    pub fn slope(&self, register: Register, symbol: usize) -> f64 {
        self.slopes[register * self.symbols + symbol]
    }

    /// The centre and the slopes may each be off by a few roundings.
    #[inline]
    pub fn set_form(
        &mut self,
        variable: Register,
        centre: f64,
        slopes: impl IntoIterator<Item = (usize, f64)>,
    ) {
        let own = &mut self.slopes[variable * self.symbols..][..self.symbols];
        own.fill(0.0);
        let mut spread = 0.0;
        for (symbol, slope) in slopes {
            own[symbol] += slope;
            spread += slope.abs();
        }
        let error = 4.0 * ROUNDING * (centre.abs() + spread);
        self.forms[variable] = Form {
            centre,
            error,
            radius: spread + error,
        };
    }

    fn range_of(&self, instruction: &Instruction) -> Interval {
        let of = |register: Register| self.ranges[register];
        match *instruction {
            Instruction::Product(a, b) if a == b => of(a).squared(),
            Instruction::Product(a, b) => of(a).times(of(b)),
            Instruction::Quotient(a, b) => of(a).times(of(b).reciprocal()),
            Instruction::Min(a, b) => Interval {
                low: of(a).low.min(of(b).low),
                high: of(a).high.min(of(b).high),
            },
            Instruction::Max(a, b) => Interval {
                low: of(a).low.max(of(b).low),
                high: of(a).high.max(of(b).high),
            },
            Instruction::Floor(a) => Interval {
                low: of(a).low.floor(),
                high: of(a).high.floor(),
            },
            Instruction::Call(function, a) => image(function, of(a)),
            Instruction::Select {
                condition,
                then,
                otherwise,
            } => match self.truth(condition) {
                Some(true) => of(then),
                Some(false) => of(otherwise),
                None => of(then).hull(of(otherwise)),
            },
            Instruction::Sum(_) | Instruction::All(..) => Interval::ALL,
        }
    }

    /// Gives the register the form `Σ factor · operand + offset ± error`, and narrows its range by it.
    #[inline]
    fn combine(
        &mut self,
        register: Register,
        terms: &[(Register, f64)],
        offset: f64,
        mut error: f64,
    ) {
        let (earlier, own) = self.slopes.split_at_mut(register * self.symbols);
        let own = &mut own[..self.symbols];
        own.fill(0.0);
        let mut centre = offset;
        let mut size = offset.abs() + error;
        for &(operand, factor) in terms {
            let form = self.forms[operand];
            centre += factor * form.centre;
            error += factor.abs() * form.error;
            size += factor.abs() * (form.centre.abs() + form.radius);
            for (slope, part) in own.iter_mut().zip(&earlier[operand * self.symbols..]) {
                *slope += factor * part;
            }
        }
        error += size * ROUNDING * (terms.len() + self.symbols + 4) as f64 + TINY;
        let radius = own.iter().fold(error, |sum, slope| sum + slope.abs());
        self.forms[register] = Form {
            centre,
            error,
            radius,
        };
        self.ranges[register] = Interval::around(centre, radius).within(self.ranges[register]);
    }

    /// A form that says no more than the range.
    fn flatten(&mut self, register: Register) {
        let range = self.ranges[register];
        self.combine(register, &[], range.middle(), range.radius());
    }

    fn shape(&mut self, register: Register, operation: &Operation) {
        match *operation {
            Operation::Sum(ref sum) => self.combine(
                register,
                &sum.terms,
                sum.constant.middle(),
                sum.constant.radius(),
            ),
            Operation::Other(Instruction::Product(a, b)) => self.multiply(register, a, b),
            Operation::Other(Instruction::Quotient(a, b)) => self.divide(register, a, b),
            Operation::Other(Instruction::Min(a, b)) => self.extreme(register, a, b, -1.0),
            Operation::Other(Instruction::Max(a, b)) => self.extreme(register, a, b, 1.0),
            Operation::Other(Instruction::Call(function, a)) => self.call(register, function, a),
            Operation::Other(Instruction::Select {
                condition,
                then,
                otherwise,
            }) if condition.positive => self.select(register, condition.register, then, otherwise),
            Operation::Other(Instruction::Select {
                condition,
                then,
                otherwise,
            }) => self.select(register, condition.register, otherwise, then),
            _ => self.flatten(register),
        }
        if !self.forms[register].radius.is_finite() {
            self.flatten(register);
        }
    }

    fn multiply(&mut self, register: Register, a: Register, b: Register) {
        let [left, right] = [a, b].map(|operand| self.forms[operand]);
        let terms = [(a, right.centre), (b, left.centre)];
        let rest = left.radius * right.radius;
        // What is left of a square is never negative.
        let [shift, error] = if a == b { [rest / 2.0; 2] } else { [0.0, rest] };
        self.combine(register, &terms, shift - left.centre * right.centre, error);
    }

    /// For any q, `a / b` is `q + (a - q·b) / b`.
    fn divide(&mut self, register: Register, a: Register, b: Register) {
        let [above, below] = [a, b].map(|operand| self.forms[operand]);
        let quotient = above.centre / below.centre;
        let inverse = self.ranges[b].reciprocal();
        let rest =
            above.radius + quotient.abs() * below.radius + 2.0 * ROUNDING * above.centre.abs();
        let terms = [(a, inverse.middle()), (b, -quotient * inverse.middle())];
        self.combine(register, &terms, quotient, rest * inverse.radius());
    }

    /// The larger operand or, with a negative `sign`, the smaller. Where either may be, it is the chord across the bend.
    fn extreme(&mut self, register: Register, a: Register, b: Register, sign: f64) {
        let [left, right] = [a, b].map(|operand| self.ranges[operand]);
        let lead = Interval::outward(left.low - right.high, left.high - right.low)
            .widened(ROUNDING * (left.magnitude() + right.magnitude()));
        let lead = if sign > 0.0 { lead } else { lead.negated() };
        if lead.low >= 0.0 || lead.high <= 0.0 {
            return self.combine(
                register,
                &[(if lead.low >= 0.0 { a } else { b }, 1.0)],
                0.0,
                0.0,
            );
        }
        let share = lead.high / (lead.high - lead.low);
        let gap = (-share * lead.low).max((1.0 - share) * lead.high);
        self.combine(
            register,
            &[(a, share), (b, 1.0 - share)],
            sign * gap / 2.0,
            gap / 2.0,
        );
    }

    /// It is `otherwise + condition · (then - otherwise)`.
    fn select(
        &mut self,
        register: Register,
        condition: Register,
        then: Register,
        otherwise: Register,
    ) {
        if let Some(truth) = self.truth(Literal {
            register: condition,
            positive: true,
        }) {
            return self.combine(
                register,
                &[(if truth { then } else { otherwise }, 1.0)],
                0.0,
                0.0,
            );
        }
        let [share, a, b] = [condition, then, otherwise].map(|operand| self.forms[operand]);
        let step = a.centre - b.centre;
        let terms = [
            (then, share.centre),
            (otherwise, 1.0 - share.centre),
            (condition, step),
        ];
        self.combine(
            register,
            &terms,
            -share.centre * step,
            share.radius * (a.radius + b.radius),
        );
    }

    /// The tangent at the middle of the range, and Taylor's remainder.
    fn call(&mut self, register: Register, function: Function, a: Register) {
        let range = self.ranges[a];
        let middle = range.middle();
        let (slope, curvature) = match function {
            Function::Sin => (middle.cos(), image(function, range).negated()),
            Function::Cos => (-middle.sin(), image(function, range).negated()),
            Function::Exp => (middle.exp(), image(function, range)),
            Function::Sqrt if range.low > 0.0 => (
                0.5 / middle.sqrt(),
                Interval::outward(-0.3 / range.low.powf(1.5), 0.0),
            ),
            Function::Sqrt => return self.flatten(register),
        };
        let remainder = curvature.times(Interval::outward(0.0, range.radius().powi(2) / 2.0));
        let value = image(function, Interval::point(middle));
        let error = remainder.radius()
            + value.radius()
            + 8.0 * ROUNDING * (slope.abs() + 1.0) * range.magnitude();
        self.combine(
            register,
            &[(a, slope)],
            value.middle() + remainder.middle() - slope * middle,
            error,
        );
    }
}

fn image(function: Function, range: Interval) -> Interval {
    let range = Interval::outward(range.low, range.high);
    let [low, high] = function.range(range.low, range.high);
    Interval::outward(low, high)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::logic::{Point, Var};
    use crate::program::compile::Compiler;

    fn tenths(rng: &mut ChaCha8Rng) -> f64 {
        f64::from(rng.random_range(-20..=20)) / 10.0
    }

    fn term(rng: &mut ChaCha8Rng, vars: &[Var], depth: u32) -> Expr {
        let constant = Expr::number(Number::from_f64(tenths(rng)).unwrap());
        if depth == 0 {
            return vars
                .get(rng.random_range(0..=vars.len()))
                .map_or(constant, |var| var.expr());
        }
        let [a, b] = [(); 2].map(|()| term(rng, vars, depth - 1));
        match rng.random_range(0..12) {
            0 => a.times(&b),
            1 => a.over(&b.plus(&Expr::number(3))),
            2 => a.min(&b),
            3 => a.max(&b),
            4 => a.floor(),
            5 => a.lt(&constant).ite(&a, &b),
            6 => a.pow(2),
            7 | 8 => a.call(Function::ALL[rng.random_range(0..4)]),
            _ => a.minus(&b),
        }
    }

    #[test]
    fn every_range_holds_the_values_at_points_of_the_box() {
        let vars = [0, 1].map(|at| Var::new(at, Type::Real));
        for seed in 0..2_000 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            // Subtracting a slope tests the forms, where the ranges alone would hide a fault.
            let slope = Number::from_f64(tenths(rng)).unwrap();
            let tested =
                term(rng, &vars, 1 + seed as u32 % 3).minus(&vars[0].expr().scaled(&slope));
            let mut compiler = Compiler::new(vars.to_vec());
            let root = compiler.add(&tested);
            let routine = SetRoutine::new(&compiler.finish(), [], &[root]);
            let mut sets = routine.sets();
            let width = [0.0, 0.1, 1.0][rng.random_range(0..3)];
            let corner = vars.map(|_| tenths(rng));
            for (range, low) in sets.ranges.iter_mut().zip(corner) {
                *range = Interval {
                    low,
                    high: low + width,
                };
            }
            routine.begin(&mut sets);
            routine.run(&mut sets);
            for _ in 0..8 {
                let inside = corner.map(|low| {
                    Number::from_f64(low + width * f64::from(rng.random_range(0..=4)) / 4.0)
                        .unwrap()
                });
                let point: Point = vars.into_iter().zip(inside).collect();
                let value = tested.value_at(&point).to_f64();
                assert!(
                    sets.ranges[root].holds(Interval::point(value)),
                    "seed {seed}: {value} is not in {:?}",
                    sets.ranges[root]
                );
            }
        }
    }

    #[test]
    fn a_form_knows_that_a_sine_is_near_its_angle() {
        let angle = Var::new(0, Type::Real);
        let mut compiler = Compiler::new(vec![angle]);
        let root = compiler.add(&angle.expr().call(Function::Sin).minus(&angle.expr()));
        let routine = SetRoutine::new(&compiler.finish(), [], &[root]);
        let mut sets = routine.sets();
        sets.ranges[0] = Interval::around(0.0, 0.1);
        routine.begin(&mut sets);
        routine.run(&mut sets);
        assert!(sets.ranges[root].magnitude() < 1e-3);
    }
}
