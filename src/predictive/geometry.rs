//! A plant's constraints as half-spaces and obstacles, and its updates without their clamps. Fixed tubes rest on these,
//! and the checker proves that they are the spec's.

use windbreak_kernel::affine::AffineRoutine;
use windbreak_kernel::predictive::{Constraints, Plant, Row};
use windbreak_kernel::{Interval, Register};

use super::plant::{assumptions, linearisation_error};
use crate::logic::{Cube, Expr, Op};
use crate::program::arithmetic::Enclose;
use crate::program::compile::Compiler;
use crate::proof::predictive::Claim;
use crate::spec::machine::Machine;

/// A curved update is bounded on this many boxes at most, and on this many along one variable.
const MOST_BOXES: usize = 1024;
const MOST_PARTS: usize = 8;

/// `row · values < limit` at every step.
#[derive(Clone)]
pub(crate) struct HalfSpace {
    pub row: Row,
    pub limit: f64,
    /// `None` for an assumption that is kept.
    pub guarantee: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Geometry {
    pub half_spaces: Vec<HalfSpace>,
    /// For each controlled state, what the half-spaces that read it alone leave to it. The others are `slanted`.
    pub boxed: Vec<Interval>,
    pub slanted: Vec<HalfSpace>,
    /// That a step is lost in a way that no half-space rules out.
    pub obstacles: Expr,
    /// For each controlled state, its update without the clamp around it, and the values that the clamp lets through.
    pub unclamped: Vec<(Expr, Interval)>,
    /// Whether no update, constraint or row of the model reads an exogenous state. Otherwise there is no fixed tube.
    pub is_self_contained: bool,
    /// The linearisation errors of the updates without clamps.
    routine: AffineRoutine,
    errors: Vec<Register>,
}

/// `None` unless the formula is a conjunction of linear bounds on variables.
fn half_spaces(
    kept: &Expr,
    registers: &[Register],
    guarantee: Option<usize>,
) -> Option<Vec<HalfSpace>> {
    let mut found = Vec::new();
    for face in Cube::of(kept).filter(|cube| cube.bits.is_empty())?.faces {
        let mut row = Vec::new();
        for (base, factor) in &face.linear.terms {
            let factor = Some(Interval::of(factor)).filter(|near| near.is_point())?;
            row.push((registers[base.as_var()?.index as usize], factor.low));
        }
        found.push(HalfSpace {
            row,
            limit: Interval::of(&-&face.linear.constant).low,
            guarantee,
        });
    }
    Some(found)
}

/// The update without the `min` and `max` with constants that are around it, and the values that those let through.
fn unclamped(update: &Expr) -> (Expr, Interval) {
    let (Op::Min | Op::Max, [a, b]) = (update.op(), update.args()) else {
        return (update.clone(), Interval::ALL);
    };
    let (inner, end) = match (a.as_number(), b.as_number()) {
        (_, Some(end)) => (a, Interval::of(end)),
        (Some(end), _) => (b, Interval::of(end)),
        _ => return (update.clone(), Interval::ALL),
    };
    let (bare, mut open) = unclamped(inner);
    if *update.op() == Op::Min {
        open.high = open.high.min(end.low);
    } else {
        open.low = open.low.max(end.high);
    }
    (bare, open)
}

impl Geometry {
    pub fn new(claim: &Claim, plant: &Plant) -> Geometry {
        let machine = Machine::exact(&claim.spec);
        let (variables, registers) = (claim.variables(), claim.registers());
        let [assumed, _] = assumptions(&machine, claim.certificate.keeps_assumptions);
        let guarantees = machine.guarantees.iter().enumerate();
        let mut kept: Vec<_> = guarantees
            .map(|(at, broken)| (Some(at), broken.not()))
            .collect();
        kept.push((None, assumed));

        let mut all = Vec::new();
        let mut obstacles = Vec::new();
        for (guarantee, formula) in &kept {
            for part in formula.substitute(&machine.first_bits()).conjuncts() {
                match half_spaces(&part, &registers, *guarantee) {
                    Some(found) => all.extend(found),
                    None => obstacles.push(part.not()),
                }
            }
        }
        let mut boxed = vec![Interval::ALL; plant.controlled.len()];
        let mut slanted = Vec::new();
        for half_space in &all {
            match half_space.row[..] {
                [(state, 1.0)] if state < boxed.len() => {
                    boxed[state].high = boxed[state].high.min(half_space.limit)
                }
                [(state, -1.0)] if state < boxed.len() => {
                    boxed[state].low = boxed[state].low.max(-half_space.limit)
                }
                _ => slanted.push(half_space.clone()),
            }
        }

        let updates = || {
            variables[plant.controlled.clone()]
                .iter()
                .map(|state| &machine.next[state])
        };
        let unclamped: Vec<(Expr, Interval)> = updates().map(unclamped).collect();
        let mut compiler = Compiler::new(variables.clone());
        let mut add = |((bare, _), row): (&(Expr, _), &Row)| {
            compiler.add(&linearisation_error(bare, row, &variables))
        };
        let errors: Vec<Register> = unclamped.iter().zip(&plant.model).map(&mut add).collect();
        let formulas = updates().chain(kept.iter().map(|(_, formula)| formula));
        let mut read = (formulas
            .flat_map(Expr::vars)
            .map(|var| registers[var.index as usize]))
        .chain(plant.model.iter().flatten().map(|(variable, _)| *variable));
        Geometry {
            is_self_contained: !read.any(|register| plant.exogenous.contains(&register)),
            routine: compiler.finish().affine_routine([], &errors),
            obstacles: Expr::any(obstacles),
            half_spaces: all,
            boxed,
            slanted,
            unclamped,
            errors,
        }
    }

    pub fn has_obstacles(&self) -> bool {
        self.obstacles.as_truth() != Some(false)
    }

    pub fn constraints(&self, claim: &Claim) -> Constraints {
        let mut compiler = Compiler::new(claim.variables());
        let are_met = compiler.add(&self.obstacles);
        let routine = compiler.finish().routine_for::<Interval>([are_met]);
        Constraints {
            half_spaces: self
                .slanted
                .iter()
                .map(|half_space| half_space.row.clone())
                .collect(),
            obstacles: self.has_obstacles().then_some((routine, are_met)),
        }
    }

    /// Whether the linear model is the whole of each update, but for its clamp.
    pub fn is_linear(&self) -> bool {
        self.routine.symbols.is_empty()
    }

    /// For each controlled state, its linearisation error throughout a finite box of states and commands.
    pub fn errors_in(&self, plant: &Plant, domain: &[Interval]) -> Vec<Interval> {
        let symbols = &self.routine.symbols;
        let fits = |parts: &usize| {
            parts
                .checked_pow(symbols.len() as u32)
                .is_some_and(|boxes| boxes <= MOST_BOXES)
        };
        let parts = (2..=MOST_PARTS).rfind(fits).unwrap_or(1);
        let mut forms = self.routine.forms();
        let mut hulls: Vec<Interval> = Vec::new();
        for number in 0..parts.pow(symbols.len() as u32) {
            for (symbol, &register) in symbols.iter().enumerate() {
                let variable = &plant.variables[register];
                let all = domain[register].widened(variable.error);
                let at = |edge: usize| match edge {
                    _ if edge == parts => all.high,
                    _ => all.nearest(all.low + (all.high - all.low) * edge as f64 / parts as f64),
                };
                let part = number / parts.pow(symbol as u32) % parts;
                let (low, high) = (at(part), at(part + 1));
                forms.ranges[register] = if variable.is_integer {
                    // A part with no integer in it repeats a neighbour's.
                    Interval::new(low.ceil().min(high.floor()), high.floor()).within(all)
                } else {
                    Interval::new(low, high)
                };
            }
            self.routine.begin(&mut forms);
            self.routine.run(&mut forms);
            let errors = self
                .errors
                .iter()
                .map(|register| forms.ranges[*register])
                .enumerate();
            hulls = errors
                .map(|(state, error)| hulls.get(state).map_or(error, |hull| hull.hull(error)))
                .collect();
        }
        hulls
    }
}
