//! Runs a program in floats. Each value carries a bound on its error, and a truth that the bound leaves open is *in
//! doubt*. So what is not in doubt is what exact arithmetic gives. A variable's float stands for its shortest decimal.

mod ball;
mod table;

pub(crate) use ball::Ball;
pub(crate) use table::{Table, Tie};

use super::interval::ROUNDING;
use super::{Instruction, Literal, Program, Register};
use crate::Number;
use crate::logic::{Expr, Function, Linear};
use ball::{DOUBT, FALSE, TRUE, applied, either, float, floored};
use table::doubt;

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
pub(crate) struct Routine {
    /// These need not be run, since [`first_registers`] has their values.
    pub constants: Vec<Line>,
    pub lines: Vec<Line>,
}

#[derive(Clone)]
pub(crate) struct Line {
    pub register: Register,
    pub operation: Operation,
    /// So many lines after it are conjunctions that need it, or one another. They are false if it is.
    followers: usize,
    /// So many lines after it test the same two columns, under the same literals. They are run together with it.
    peers: usize,
    /// The largest offset in its table, and in theirs.
    largest_offset: f64,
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

#[inline(always)]
fn both(left: Option<bool>, right: Option<bool>) -> Ball {
    match (left, right) {
        (Some(false), _) | (_, Some(false)) => FALSE,
        (Some(true), Some(true)) => TRUE,
        _ => DOUBT,
    }
}

/// Whether all the literals hold.
#[inline(always)]
fn all(literals: &[Literal], registers: &[Ball]) -> Option<bool> {
    let mut result = Some(true);
    for literal in literals {
        let ball = registers[literal.register];
        if ball.error != 0.0 {
            std::hint::cold_path();
            result = None;
        } else if (ball.value > 0.0) != literal.positive {
            return Some(false);
        }
    }
    result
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

    /// For any but a conjunction.
    #[inline(always)]
    fn value(&self, registers: &[Ball]) -> Ball {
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
            Operation::Floor(a, shift) => floored(registers[a], shift),
            Operation::Call(function, a) => applied(function, registers[a]),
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
            Operation::All(..) => unreachable!("a conjunction has a truth, and no value"),
        }
    }
}

impl Line {
    fn new(register: Register, operation: Operation) -> Line {
        Line {
            register,
            operation,
            followers: 0,
            peers: 0,
            largest_offset: 0.0,
        }
    }

    /// Its literals and its table, if it is a conjunction over two columns.
    #[inline]
    fn polygon(&self) -> Option<(&[Literal], &Table)> {
        match &self.operation {
            Operation::All(literals, table) if table.columns.len() == 2 => Some((literals, table)),
            _ => None,
        }
    }
}

fn run_lines(mut lines: &[Line], registers: &mut [Ball], hints: &mut [usize], padding: f64) {
    while let [line, rest @ ..] = lines {
        let from_here = std::mem::replace(&mut lines, rest);
        let Operation::All(literals, table) = &line.operation else {
            registers[line.register] = line.operation.value(registers);
            continue;
        };
        let gate = all(literals, registers);
        if line.peers > 0 {
            run_together(&from_here[..=line.peers], gate, registers, hints, padding);
            lines = &rest[line.peers..];
            continue;
        }
        let inside = if gate == Some(false) || table.ties.is_empty() {
            gate
        } else {
            table.test(registers, padding, &mut hints[line.register])
        };
        registers[line.register] = both(gate, inside);
        if line.followers > 0 && inside == Some(false) {
            let followers;
            (followers, lines) = rest.split_at(line.followers);
            for follower in followers {
                registers[follower.register] = FALSE;
            }
        }
    }
}

/// Runs a line and its peers, whose literals have the truth `gate`.
#[inline(never)]
fn run_together(
    lines: &[Line],
    gate: Option<bool>,
    registers: &mut [Ball],
    hints: &mut [usize],
    padding: f64,
) {
    let Some((_, first)) = lines[0].polygon().filter(|_| gate != Some(false)) else {
        for line in lines {
            registers[line.register] = FALSE;
        }
        return;
    };
    let balls = [registers[first.columns[0]], registers[first.columns[1]]];
    let doubt = doubt(lines[0].largest_offset, balls.into_iter());
    for line in lines {
        let Operation::All(_, table) = &line.operation else {
            unreachable!("peers are conjunctions")
        };
        let hint = &mut hints[line.register];
        let [offset, across, up] = table.entries.as_chunks().0[*hint];
        registers[line.register] =
            if offset + across * balls[0].value + up * balls[1].value > doubt + padding {
                FALSE
            } else {
                both(gate, table.test(registers, padding, hint))
            };
    }
}

fn constant(instruction: &Instruction) -> Option<Ball> {
    match instruction {
        Instruction::Sum(sum) if sum.terms.is_empty() => {
            Some(Ball::rounded(float(&sum.constant), 0.0))
        }
        Instruction::All(literals, bounds) if literals.is_empty() && bounds.is_empty() => {
            Some(TRUE)
        }
        _ => None,
    }
}

/// The registers that a program's routines must be given at first. Every variable is zero.
pub(crate) fn first_registers(program: &Program) -> Vec<Ball> {
    let mut registers = vec![Ball::default(); program.variables.len()];
    registers.extend(
        program
            .code
            .iter()
            .map(|instruction| constant(instruction).unwrap_or_default()),
    );
    registers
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
        let mut constants = Vec::new();
        let mut lines: Vec<Line> = Vec::new();
        // The places of the lines that the last one needs, by way of all lines in between.
        let mut leaders: Vec<usize> = Vec::new();
        for (register, instruction) in wanted {
            let operation = Operation::new(instruction, meanings, program.variables.len());
            if constant(instruction).is_some() {
                constants.push(Line::new(register, operation));
                continue;
            }
            while leaders
                .pop_if(|&mut leader| !operation.needs(lines[leader].register))
                .is_some()
            {}
            for &leader in &leaders {
                lines[leader].followers += 1;
            }
            leaders.push(lines.len());
            lines.push(Line::new(register, operation));
        }
        for at in (0..lines.len()).rev() {
            let Some((literals, table)) = lines[at].polygon() else {
                continue;
            };
            let is_peer = |next: &&Line| {
                next.polygon()
                    .is_some_and(|(others, own)| others == literals && own.columns == table.columns)
            };
            let next = lines.get(at + 1).filter(is_peer);
            let peers = next.map_or(0, |next| next.peers + 1);
            lines[at].largest_offset = table
                .largest_offset
                .max(next.map_or(0.0, |next| next.largest_offset));
            lines[at].peers = peers;
        }
        Routine { constants, lines }
    }

    /// A closed bound that is missed by no more than `padding` is left in doubt.
    /// `hints` has a place for each register, and starts as zeros. It changes only the speed.
    #[inline]
    pub fn run(&self, registers: &mut [Ball], hints: &mut [usize], padding: f64) {
        if !self.lines.is_empty() {
            run_lines(&self.lines, registers, hints, padding);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::logic::{Point, Type, Var};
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
    fn peers_answer_as_each_does_alone_whatever_the_padding() {
        let vars = [0, 1].map(|at| Var::new(at, Type::Real));
        let [x, y] = vars.map(|var| var.expr());
        let diamond = |centre: i64| {
            let along = x.plus(&Expr::number(-centre));
            Expr::all([(1, 1), (1, -1), (-1, 1), (-1, -1)].map(|(across, up)| {
                along
                    .times(&Expr::number(across))
                    .plus(&y.times(&Expr::number(up)))
                    .le(&Expr::number(1))
            }))
        };
        let mut compiler = Compiler::new(vars.to_vec());
        let diamonds = [0, 1, 1_000_000].map(|centre| compiler.add(&diamond(centre)));
        let program = compiler.finish();
        let meanings = program.meanings();
        let together = Routine::new(&program, &meanings, |_| true);
        assert!(together.lines.iter().any(|line| line.peers == 2));
        let alone = diamonds.map(|own| Routine::new(&program, &meanings, |at| at == own));
        let mut hints = vec![0; program.registers()];
        let mut padded = 0;
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        for _ in 0..2_000 {
            let padding = [0.0, 0.15][rng.random_range(0..2)];
            let mut registers = first_registers(&program);
            for (register, shift) in registers
                .iter_mut()
                .zip([[0.0, 1e6][rng.random_range(0..2)], 0.0])
            {
                *register = Ball::of(
                    shift + f64::from(rng.random_range(-15..=15)) / 10.0,
                    Type::Real,
                );
            }
            let mut singly = registers.clone();
            together.run(&mut registers, &mut hints, padding);
            for (routine, own) in alone.iter().zip(diamonds) {
                routine.run(&mut singly, &mut vec![0; program.registers()], 0.0);
                let is_outside = singly[own].truth() == Some(false);
                routine.run(&mut singly, &mut vec![0; program.registers()], padding);
                assert_eq!(registers[own].truth(), singly[own].truth());
                padded += usize::from(is_outside && registers[own].truth().is_none());
            }
        }
        assert!(padded > 30, "{padded}");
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
                let mut registers = first_registers(&program);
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

    #[test]
    fn polygons_that_are_run_together_keep_their_own_meanings() {
        let vars = [0, 1, 2].map(|at| Var::new(at, Type::Real));
        let [x, y, gate] = vars.map(|var| var.expr());
        let mut together = 0;
        for seed in 0..500 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            // Floats doubt it where the gate is 0.1.
            let is_open = gate.pow(2).le(&Expr::number(Number::ratio(1, 100)));
            let polygon = |_| {
                let face = |_| {
                    let [across, up] =
                        [1, -2].map(|unit: i64| Number::from(unit * rng.random_range(1..=3)));
                    let sum = x.scaled(&across).plus(&y.scaled(&up));
                    let limit = Expr::number(Number::from_f64(number(rng)).unwrap());
                    sum.le(&limit).signed(rng.random())
                };
                Expr::all((0..3).map(face)).and(&is_open)
            };
            let polygons: Vec<Expr> = (0..4).map(polygon).collect();
            let mut compiler = Compiler::new(vars.to_vec()).trying([vars[0], vars[1]]);
            let roots: Vec<Register> = polygons.iter().map(|own| compiler.add(own)).collect();
            let program = compiler.finish();
            let routine = Routine::new(&program, &program.meanings(), |_| true);
            together += routine.lines.iter().filter(|line| line.peers > 0).count();
            let mut registers = first_registers(&program);
            let mut hints = vec![0; program.registers()];
            for _ in 0..12 {
                let mut point = Point::default();
                for (at, var) in vars.iter().enumerate() {
                    registers[at] = Ball::of(number(rng) / [1.0, 1.0, 4.0][at], Type::Real);
                    point.insert(*var, Number::from_f64(registers[at].value).unwrap());
                }
                routine.run(&mut registers, &mut hints, 0.0);
                for (polygon, root) in polygons.iter().zip(&roots) {
                    let truth = registers[*root].truth();
                    assert!(
                        truth.is_none_or(|truth| truth == polygon.holds_at(&point)),
                        "seed {seed}"
                    );
                }
            }
        }
        assert!(together > 1_000, "{together}");
    }
}
