//! Runs a program in floats. Each value carries a bound on its error, and a truth that the bound leaves open is *in
//! doubt*. So what is not in doubt is what exact arithmetic gives. A variable's float stands for its shortest decimal.

use super::interval::{ROUNDING, TINY};
use super::{Bound, Instruction, Literal, Program, Register};
use crate::Number;
use crate::logic::{Expr, Function, Linear, Type};

/// A number within `error` of `value`. An error that is not finite says nothing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Ball {
    pub value: f64,
    pub error: f64,
}

const FALSE: Ball = Ball {
    value: 0.0,
    error: 0.0,
};
const TRUE: Ball = Ball {
    value: 1.0,
    error: 0.0,
};
const DOUBT: Ball = Ball {
    value: 0.0,
    error: f64::INFINITY,
};

impl Ball {
    #[inline]
    pub fn of(value: f64, sort: Type) -> Ball {
        let error = if sort == Type::Bool {
            0.0
        } else {
            value.abs() * ROUNDING + TINY
        };
        Ball { value, error }
    }

    /// Any value of the type. No comparison with it is ever clear.
    pub fn unknown(sort: Type) -> Ball {
        if sort == Type::Bool {
            DOUBT
        } else {
            Ball {
                value: f64::NAN,
                ..DOUBT
            }
        }
    }

    /// A Boolean's value, unless it is in doubt.
    #[inline]
    pub fn truth(self) -> Option<bool> {
        (self.error == 0.0).then_some(self.value != 0.0)
    }

    #[inline]
    fn rounded(value: f64, error: f64) -> Ball {
        Ball {
            value,
            error: error + value.abs() * ROUNDING + TINY,
        }
    }
}

/// The nearest float, or NaN where that would be off by more than a rounding.
fn float(number: &Number) -> f64 {
    Some(number.to_f64())
        .filter(|near| near.is_normal() || number.is_zero())
        .unwrap_or(f64::NAN)
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tie {
    /// Rounding may hide which side the point is on.
    Unclear,
    /// As `Unclear`, for a closed bound over the reals. These are the ones that padding applies to.
    Closed,
    /// A variable is compared with another, or with a constant that a float holds, which floats do with no error.
    Crisp { strict: bool },
}

/// Rows `offset + slopes · columns <= 0`, each scaled so that its left side is a distance.
#[derive(Clone, Default)]
pub(crate) struct Table {
    pub columns: Vec<Register>,
    /// For each row, its offset and then its slopes.
    pub entries: Vec<f64>,
    pub ties: Vec<Tie>,
    pub largest_offset: f64,
}

#[derive(Clone)]
#[repr(u8)]
pub(crate) enum Operation {
    Sum(Vec<(Register, f64)>, f64),
    Product(Register, Register),
    Quotient(Register, Register),
    Min(Register, Register),
    Max(Register, Register),
    /// With what may be added to the operand and leave its floor as it is.
    Floor(Register, f64),
    Call(Function, Register),
    Select(Literal, Register, Register),
    All(Vec<Literal>, Table),
}

/// Some of a program's instructions, in their order.
#[derive(Clone, Default)]
pub(crate) struct Routine(pub Vec<Line>);

#[derive(Clone)]
pub(crate) struct Line {
    pub register: Register,
    pub operation: Operation,
    /// So many lines after it are conjunctions that need it, or one another. They are false if it is.
    followers: usize,
    /// For a conjunction, its first Boolean. Most fail there.
    gate: Option<Literal>,
}

impl Table {
    fn new(bounds: &[Bound], meanings: &[Expr], variables: usize) -> Table {
        let mut table = Table {
            columns: bounds
                .iter()
                .flat_map(|bound| bound.sum.registers())
                .collect(),
            ..Table::default()
        };
        table.columns.sort_unstable();
        table.columns.dedup();
        for bound in bounds {
            let terms = &bound.sum.terms;
            let is_whole = bound.sum.constant.is_integer()
                && terms.iter().all(|(register, slope)| {
                    meanings[*register].sort() == Type::Int && slope.is_integer()
                });
            // A whole number is never between two others, so the row is moved to the middle of the gap.
            let shift = if !is_whole {
                Number::ZERO
            } else {
                Number::ratio(if bound.strict { 1 } else { -1 }, 2)
            };
            let is_pair = !is_whole
                && bound.sum.constant.is_zero()
                && matches!(&terms[..], [(a, up), (b, down)] if *a.max(b) < variables && a != b && (up + down).is_zero());
            let unit = if is_pair {
                terms[0].1.abs()
            } else {
                Number::length(terms.iter().map(|(_, slope)| slope))
            };
            let offset = (&bound.sum.constant + shift) / &unit;
            table.entries.push(float(&offset));
            for column in &table.columns {
                let own = terms.iter().filter(|(register, _)| register == column);
                table.entries.push(float(
                    &(own.fold(Number::ZERO, |sum, (_, slope)| sum + slope) / &unit),
                ));
            }
            let is_crisp = matches!(terms[..], [(register, _)] if register < variables)
                && Number::from_f64(float(&offset)).as_ref() == Some(&offset);
            table.ties.push(if is_crisp || is_pair {
                Tie::Crisp {
                    strict: bound.strict,
                }
            } else if bound.strict || is_whole {
                Tie::Unclear
            } else {
                Tie::Closed
            });
            table.largest_offset = table.largest_offset.max(offset.to_f64().abs());
        }
        table
    }

    /// `hint` is the row that last showed a point to be outside. The next point is most often near, so it is tried first.
    #[inline]
    fn test(&self, registers: &[Ball], padding: f64, hint: &mut usize) -> Ball {
        let width = self.columns.len() + 1;
        let mut size = self.largest_offset;
        let mut error = TINY;
        let mut value = |column: Register| {
            size += registers[column].value.abs();
            error += registers[column].error;
            registers[column].value
        };
        let excess = match self.columns[..] {
            [first, second] => {
                let [offset, across, up] = self.entries.as_chunks().0[*hint];
                offset + across * value(first) + up * value(second)
            }
            _ => {
                let hinted = &self.entries[*hint * width..][..width];
                self.columns
                    .iter()
                    .zip(&hinted[1..])
                    .fold(hinted[0], |sum, (&column, slope)| {
                        sum + slope * value(column)
                    })
            }
        };
        // No slope is above 1. The factor leaves room for the next state, which is rounded in another order.
        let doubt = 4.0 * (error + size * ROUNDING * width as f64);
        if excess > doubt + padding {
            return FALSE;
        }
        self.scan(registers, doubt, padding, hint)
    }

    #[inline(never)]
    fn scan(&self, registers: &[Ball], doubt: f64, padding: f64, hint: &mut usize) -> Ball {
        let value = |at: usize| registers[self.columns[at]].value;
        if self.columns.len() == 2 {
            let [a, b] = [value(0), value(1)];
            let rows = self.entries.chunks_exact(3);
            return self.judge(
                rows.map(|row| row[0] + row[1] * a + row[2] * b),
                doubt,
                padding,
                hint,
            );
        }
        let excess =
            |row: &[f64]| (1..row.len()).fold(row[0], |sum, at| sum + row[at] * value(at - 1));
        self.judge(
            self.entries
                .chunks_exact(self.columns.len() + 1)
                .map(excess),
            doubt,
            padding,
            hint,
        )
    }

    #[inline]
    fn judge(
        &self,
        excesses: impl Iterator<Item = f64>,
        doubt: f64,
        padding: f64,
        hint: &mut usize,
    ) -> Ball {
        let mut result = TRUE;
        for (row, excess) in excesses.enumerate() {
            if excess < -doubt {
                continue;
            }
            if excess > doubt + padding {
                *hint = row;
                return FALSE;
            }
            match self.ties[row] {
                Tie::Crisp { strict: false } if excess <= 0.0 => {}
                Tie::Crisp { strict: true } if excess < 0.0 => {}
                Tie::Crisp { strict } if excess >= 0.0 && (strict || padding == 0.0) => {
                    return FALSE;
                }
                Tie::Unclear if excess > doubt => return FALSE,
                _ => result = DOUBT,
            }
        }
        result
    }
}

/// A sum of whole numbers with fractions for factors lies on a grid. Half of the grid's step takes it off the whole numbers.
fn half_grid(term: &Expr) -> f64 {
    let linear = Linear::of(term);
    let factors = linear
        .terms
        .iter()
        .map(|(_, factor)| factor)
        .chain([&linear.constant]);
    let step = factors.fold(Number::ONE, |step, factor| step.gcd(factor));
    if linear.has_whole_bases() {
        step.to_f64() / 2.0
    } else {
        0.0
    }
}

/// One of two values, of which it is in doubt which. Where they agree to within their errors, that hardly matters.
fn either(a: Ball, b: Ball) -> Ball {
    let apart = (a.value - b.value).abs();
    let error = a.error + b.error;
    if apart <= 8.0 * error {
        Ball::rounded(a.value, 2.0 * (apart + error))
    } else {
        DOUBT
    }
}

impl Operation {
    fn new(instruction: &Instruction, meanings: &[Expr], variables: usize) -> Operation {
        match *instruction {
            Instruction::Sum(ref sum) => {
                let terms = sum
                    .terms
                    .iter()
                    .map(|(register, factor)| (*register, float(factor)));
                Operation::Sum(terms.collect(), float(&sum.constant))
            }
            Instruction::Product(a, b) => Operation::Product(a, b),
            Instruction::Quotient(a, b) => Operation::Quotient(a, b),
            Instruction::Min(a, b) => Operation::Min(a, b),
            Instruction::Max(a, b) => Operation::Max(a, b),
            Instruction::Floor(a) => Operation::Floor(a, half_grid(&meanings[a])),
            Instruction::Call(function, a) => Operation::Call(function, a),
            Instruction::Select {
                condition,
                then,
                otherwise,
            } => Operation::Select(condition, then, otherwise),
            Instruction::All(ref literals, ref bounds) => {
                Operation::All(literals.clone(), Table::new(bounds, meanings, variables))
            }
        }
    }

    /// Whether it is a conjunction, and this register is one of its parts.
    fn needs(&self, register: Register) -> bool {
        let part = Literal {
            register,
            positive: true,
        };
        matches!(self, Operation::All(literals, _) if literals.contains(&part))
    }

    #[inline]
    fn apply(&self, registers: &[Ball], padding: f64, hint: &mut usize) -> Ball {
        match *self {
            Operation::Sum(ref terms, constant) => {
                let mut sum = Ball::rounded(constant, 0.0);
                for &(register, factor) in terms {
                    let part = registers[register].value * factor;
                    sum.value += part;
                    sum.error += registers[register].error * factor.abs()
                        + (part.abs() + sum.value.abs()) * ROUNDING;
                }
                sum
            }
            Operation::Product(a, b) => {
                let [a, b] = [registers[a], registers[b]];
                Ball::rounded(
                    a.value * b.value,
                    a.value.abs() * b.error + b.value.abs() * a.error + a.error * b.error,
                )
            }
            Operation::Quotient(a, b) if registers[b].value.abs() > 2.0 * registers[b].error => {
                let [a, b] = [registers[a], registers[b]];
                let value = a.value / b.value;
                Ball::rounded(
                    value,
                    2.0 * (a.error + value.abs() * b.error) / b.value.abs(),
                )
            }
            Operation::Quotient(..) => DOUBT,
            Operation::Min(a, b) => Ball {
                value: if registers[a].value < registers[b].value {
                    registers[a].value
                } else {
                    registers[b].value
                },
                error: registers[a].error + registers[b].error,
            },
            Operation::Max(a, b) => Ball {
                value: if registers[a].value > registers[b].value {
                    registers[a].value
                } else {
                    registers[b].value
                },
                error: registers[a].error + registers[b].error,
            },
            Operation::Floor(a, shift) => {
                let Ball { value, error } =
                    Ball::rounded(registers[a].value + shift, registers[a].error);
                let is_clear = (value - 2.0 * error).floor() == (value + 2.0 * error).floor();
                if is_clear {
                    Ball::rounded(value.floor(), 0.0)
                } else {
                    DOUBT
                }
            }
            Operation::Call(function, a) => {
                let Ball { value, error } = registers[a];
                let [low, high] = function.range(value - 2.0 * error, value + 2.0 * error);
                if error.is_finite() {
                    Ball::rounded(function.at(value), high - low)
                } else {
                    DOUBT
                }
            }
            Operation::Select(condition, then, otherwise) => {
                match registers[condition.register].truth() {
                    Some(truth) => {
                        registers[if truth == condition.positive {
                            then
                        } else {
                            otherwise
                        }]
                    }
                    None => either(registers[then], registers[otherwise]),
                }
            }
            Operation::All(ref literals, ref table) => {
                let mut result = TRUE;
                for literal in literals {
                    let own = registers[literal.register];
                    if own.error != 0.0 {
                        result = DOUBT;
                    } else if (own.value != 0.0) != literal.positive {
                        return FALSE;
                    }
                }
                if table.ties.is_empty() {
                    return result;
                }
                let inside = table.test(registers, padding, hint);
                if inside.truth() == Some(true) {
                    result
                } else {
                    inside
                }
            }
        }
    }
}

impl Routine {
    /// `meanings` are the program's own.
    pub fn new(
        program: &Program,
        meanings: &[Expr],
        is_wanted: impl Fn(Register) -> bool,
    ) -> Routine {
        let wanted = program
            .instructions()
            .filter(|(register, _)| is_wanted(*register));
        let mut lines: Vec<Line> = Vec::new();
        // The places of the lines that the last one needs, by way of all lines in between.
        let mut leaders: Vec<usize> = Vec::new();
        for (register, instruction) in wanted {
            let operation = Operation::new(instruction, meanings, program.variables.len());
            while leaders
                .pop_if(|&mut leader| !operation.needs(lines[leader].register))
                .is_some()
            {}
            for &leader in &leaders {
                lines[leader].followers += 1;
            }
            leaders.push(lines.len());
            let gate = match &operation {
                Operation::All(literals, _) => literals.first().copied(),
                _ => None,
            };
            lines.push(Line {
                gate,
                register,
                operation,
                followers: 0,
            });
        }
        Routine(lines)
    }

    /// A closed bound that is missed by no more than `padding` is left in doubt.
    /// `hints` has a place for each register, and starts as zeros. It changes only the speed.
    pub fn run(&self, registers: &mut [Ball], hints: &mut [usize], padding: f64) {
        let mut lines = self.0.iter();
        while let Some(line) = lines.next() {
            let result = match line.gate {
                Some(gate) if registers[gate.register].truth() == Some(!gate.positive) => FALSE,
                _ => line
                    .operation
                    .apply(registers, padding, &mut hints[line.register]),
            };
            registers[line.register] = result;
            if line.followers > 0 && result.truth() == Some(false) {
                let (followers, rest) = lines.as_slice().split_at(line.followers);
                for follower in followers {
                    registers[follower.register] = FALSE;
                }
                lines = rest.iter();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::logic::{Point, Var};
    use crate::program::compile::Compiler;

    /// Tenths, so that ties are common and floats miss them, and now and then a size that overflows.
    fn number(rng: &mut ChaCha8Rng) -> f64 {
        let scale = [1.0, 1.0, 1.0, 1.0, 1.0, 1e-200, 1e17, 1e200][rng.random_range(0..8)];
        f64::from(rng.random_range(-6..=6)) / 10.0 * scale
    }

    fn term(rng: &mut ChaCha8Rng, vars: &[Var], depth: u32) -> Expr {
        let constant = Expr::number(Number::from_f64(number(rng)).unwrap());
        if depth == 0 {
            return vars
                .get(rng.random_range(0..=vars.len()))
                .map_or(constant, |var| var.expr());
        }
        let [a, b] = [(); 2].map(|()| term(rng, vars, depth - 1));
        match rng.random_range(0..9) {
            0 => a.times(&b),
            1 => a.over(&b),
            2 => a.min(&b),
            3 => a.max(&b),
            4 => a.times(&Expr::number(10)).floor(),
            5 => a.le(&b).ite(&constant, &b),
            _ => a.plus(&b),
        }
    }

    #[test]
    fn floats_never_contradict_exact_arithmetic() {
        let vars = [0, 1, 2].map(|at| Var::new(at, Type::Real));
        let mut decided = 0;
        for seed in 0..1_500 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let [a, b, c] = [2, 1, 0].map(|depth| term(rng, &vars, depth));
            let chain = Expr::all([a.le(&b), b.lt(&c), c.le(&vars[0].expr())]);
            let formula = a.le(&b).equals(&c.lt(&b)).or(&a.equals(&c)).or(&chain);
            let mut compiler = Compiler::new(vars.to_vec());
            let root = compiler.add(&formula);
            let program = compiler.finish();
            let meanings = program.meanings();
            let routine = Routine::new(&program, &meanings, |_| true);
            let mut hints = vec![0; program.registers()];
            for _ in 0..6 {
                let mut registers = vec![Ball::default(); program.registers()];
                let mut point = Point::default();
                for (at, var) in vars.iter().enumerate() {
                    registers[at] = Ball::of(number(rng), Type::Real);
                    point.insert(*var, Number::from_f64(registers[at].value).unwrap());
                }
                routine.run(&mut registers, &mut hints, 0.0);
                assert_eq!(meanings[root].holds_at(&point), formula.holds_at(&point));
                for (ball, meaning) in registers.iter().zip(&meanings) {
                    if let (Some(value), Some(error)) =
                        (Number::from_f64(ball.value), Number::from_f64(ball.error))
                    {
                        assert!(
                            (meaning.value_at(&point) - value).abs() <= error,
                            "seed {seed}"
                        );
                    }
                }
                decided += usize::from(registers[root].truth().is_some());
            }
        }
        assert!(decided > 3_000, "{decided}");
    }
}
