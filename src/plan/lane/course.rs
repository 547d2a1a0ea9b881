//! What all lanes of a plant share: its flat walls, its other obstacles, and what the linear model leaves out.

use crate::logic::{Cube, Expr, Op, Var};
use crate::plan::plant::{Plant, failure, remainder};
use crate::program::Register;
use crate::program::affine::{SetRoutine, Sets};
use crate::program::compile::Compiler;
use crate::program::interval::Interval;
use crate::spec::machine::Machine;

/// A curved update is bounded on this many boxes at most, and on this many along one variable.
const MOST_BOXES: usize = 1024;
const MOST_PARTS: usize = 8;

/// `row · values < limit` at every step.
#[derive(Clone)]
pub(crate) struct Wall {
    pub row: Vec<(usize, f64)>,
    pub limit: f64,
    pub guarantee: usize,
}

/// A steered state whose update is kept between two ends, one of which may be open.
#[derive(Clone, Copy)]
pub(crate) struct Clamp {
    pub state: usize,
    /// That state's place among the steered ones.
    pub place: usize,
    /// The values that it lets through.
    pub open: Interval,
}

/// Whether a step may be lost in a way that no wall rules out.
pub(crate) struct Obstacles {
    pub routine: SetRoutine,
    pub are_met: Register,
    /// What each of the routine's registers holds.
    pub meanings: Vec<Expr>,
}

pub(crate) struct Course {
    pub walls: Vec<Wall>,
    /// The walls that are no bound on one steered state.
    pub slanted: Vec<Wall>,
    pub obstacles: Option<Obstacles>,
    pub(super) clamps: Vec<Clamp>,
    /// For each variable, what the other walls leave to it.
    pub(super) walled: Vec<Interval>,
    /// The part of that in its range and in any clamp of its update. Nothing reads a loose state's.
    pub(super) bounds: Vec<Interval>,
    /// The remainders of the updates without those clamps. Within the bounds, a clamp changes nothing.
    routine: SetRoutine,
    remainders: Vec<Register>,
}

/// `None` unless the formula is a conjunction of linear bounds on variables.
fn walls_of(kept: &Expr, guarantee: usize) -> Option<Vec<Wall>> {
    let mut walls = Vec::new();
    for face in Cube::of(kept).filter(|cube| cube.bits.is_empty())?.faces {
        let mut row = Vec::new();
        for (base, factor) in &face.linear.terms {
            row.push((
                base.as_var()?.index as usize,
                Some(factor.to_f64()).filter(|near| near.is_normal())?,
            ));
        }
        walls.push(Wall {
            row,
            limit: Interval::of(&-&face.linear.constant).low,
            guarantee,
        });
    }
    Some(walls)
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

/// Its ends cross if there is no common part.
pub(super) fn common(a: Interval, b: Interval) -> Interval {
    Interval {
        low: a.low.max(b.low),
        high: a.high.min(b.high),
    }
}

impl Obstacles {
    fn new(plant: &Plant, lost: &Expr) -> Obstacles {
        let mut compiler = Compiler::new(plant.variables.clone());
        let are_met = compiler.add(lost);
        let program = compiler.finish();
        Obstacles {
            routine: SetRoutine::new(&program, [are_met], &[]),
            are_met,
            meanings: program.meanings(),
        }
    }

    /// `sets` has a set for each variable.
    pub(super) fn are_missed(&self, sets: &mut Sets) -> bool {
        self.routine.run(sets);
        sets.ranges[self.are_met].high == 0.0
    }
}

impl Course {
    /// `None` if a state that is not steered matters.
    pub fn new(machine: &Machine, plant: &Plant) -> Option<Course> {
        let updates = plant
            .steered
            .iter()
            .map(|state| &machine.next[&plant.variables[*state]]);
        let failure = failure(machine);
        let read: Vec<Var> = updates
            .chain([&failure])
            .chain(&machine.guarantees)
            .flat_map(Expr::vars)
            .collect();
        if plant
            .loose
            .iter()
            .any(|state| read.contains(&plant.variables[*state]) || plant.modelled.contains(state))
        {
            return None;
        }
        let mut walls = Vec::new();
        let mut unwalled = Vec::new();
        for (guarantee, broken) in machine.guarantees.iter().enumerate() {
            for kept in broken.not().conjuncts() {
                match walls_of(&kept, guarantee) {
                    Some(own) => walls.extend(own),
                    None => unwalled.push(kept.not()),
                }
            }
        }
        let is_unconditional = machine.assumed_part(true).as_truth() == Some(true);
        let lost = if is_unconditional {
            Expr::any(unwalled)
        } else {
            failure
        };

        let mut walled = vec![Interval::ALL; plant.variables.len()];
        let mut slanted = Vec::new();
        for wall in &walls {
            match wall.row[..] {
                [(state, 1.0)] if plant.steered.contains(&state) => {
                    walled[state].high = walled[state].high.min(wall.limit)
                }
                [(state, -1.0)] if plant.steered.contains(&state) => {
                    walled[state].low = walled[state].low.max(-wall.limit)
                }
                _ => slanted.push(wall.clone()),
            }
        }
        let mut bounds = plant.ranges.clone();
        for &state in &plant.loose {
            bounds[state] = Interval::point(0.0);
        }
        let mut compiler = Compiler::new(plant.variables.clone());
        let mut remainders = Vec::new();
        let mut clamps = Vec::new();
        for (place, (&state, row)) in plant.steered.iter().zip(&plant.model).enumerate() {
            let (update, open) = unclamped(&machine.next[&plant.variables[state]]);
            if open != Interval::ALL {
                clamps.push(Clamp { state, place, open });
            }
            bounds[state] = common(common(bounds[state], walled[state]), open);
            remainders.push(compiler.add(&remainder(&update, row, &plant.variables).ok()?));
        }
        Some(Course {
            obstacles: (lost.as_truth() != Some(false)).then(|| Obstacles::new(plant, &lost)),
            routine: SetRoutine::new(&compiler.finish(), [], &remainders),
            walls,
            slanted,
            clamps,
            walled,
            bounds,
            remainders,
        })
    }

    /// Whether the linear model is the whole of each update, within the bounds.
    pub fn is_linear(&self) -> bool {
        self.routine.symbols.is_empty()
    }

    /// The sides of a room are the upper and lower bound of each steered state, and then the slanted walls. Says whether
    /// this one is a wall, and no mere clamp or range.
    pub fn is_wall(&self, plant: &Plant, side: usize) -> bool {
        plant.steered.get(side / 2).is_none_or(|&state| {
            let end = |own: Interval| [own.high, own.low][side % 2];
            end(self.walled[state]).is_finite()
                && end(self.walled[state]) == end(self.bounds[state])
        })
    }

    /// For each steered state, its remainder throughout a finite box.
    pub(super) fn remainders_in(&self, plant: &Plant, domain: &[Interval]) -> Vec<Interval> {
        let symbols = &self.routine.symbols;
        let fits = |parts: &usize| {
            parts
                .checked_pow(symbols.len() as u32)
                .is_some_and(|boxes| boxes <= MOST_BOXES)
        };
        let parts = (2..=MOST_PARTS).rfind(fits).unwrap_or(1);
        let mut sets = self.routine.sets();
        let mut hulls: Vec<Interval> = Vec::new();
        for number in 0..parts.pow(symbols.len() as u32) {
            for (symbol, &variable) in symbols.iter().enumerate() {
                let whole = domain[variable].widened(plant.errors[variable]);
                let at = |edge: usize| match edge {
                    _ if edge == parts => whole.high,
                    _ => whole
                        .nearest(whole.low + (whole.high - whole.low) * edge as f64 / parts as f64),
                };
                let part = number / parts.pow(symbol as u32) % parts;
                let (low, high) = (at(part), at(part + 1));
                sets.ranges[variable] = if plant.is_whole(variable) {
                    // A part with no whole number in it repeats a neighbour's.
                    Interval {
                        low: low.ceil().min(high.floor()),
                        high: high.floor(),
                    }
                    .within(domain[variable])
                } else {
                    Interval { low, high }
                };
            }
            self.routine.begin(&mut sets);
            self.routine.run(&mut sets);
            let own = self
                .remainders
                .iter()
                .map(|register| sets.ranges[*register]);
            hulls = own
                .enumerate()
                .map(|(place, own)| hulls.get(place).map_or(own, |hull| hull.hull(own)))
                .collect();
        }
        hulls
    }
}
