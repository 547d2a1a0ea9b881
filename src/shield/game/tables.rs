//! What never changes in a shield from the game: the kernel's tables for the proved program, and what the searches need.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use windbreak_kernel::game::{Game, Group, Threat};
use windbreak_kernel::program::{Bound, Instruction};
use windbreak_kernel::{Interval, Model, Register};

use super::branch::Axis;
use super::pieces::Pieces;
use super::recovery::Lookahead;
use crate::error::Result;
use crate::logic::enclose::{Encloser, Enclosure, Extent, enclosing};
use crate::logic::{Point, Type, Var};
use crate::program::arithmetic::Arithmetic;
use crate::program::{Sum, tested};
use crate::proof::{Guard, Region, guard};
use crate::shield::model;
use crate::spec::machine::Machine;
use crate::{Number, Role};

pub(in crate::shield) struct Tables {
    pub region: Region,
    pub machine: Machine,
    pub guard: Guard,
    pub game: Arc<Game<Interval>>,
    pub lookahead: Lookahead,
    /// For each register, whether an output moves it.
    pub is_moved: Vec<bool>,
    /// For each group, each output's freedom.
    pub(super) axes: Vec<Vec<Axis<f64>>>,
    /// For each threat of each group, the registers that its bounds read.
    pub reads: Vec<Vec<Vec<Register>>>,
    /// The variables that a step leaves for the next: the states, the bits and the disturbances.
    pub(super) lasting: Vec<Register>,
    /// The places among the model's states of the real ones that nothing real from outside moves. They meet ties.
    pub(super) clocks: Vec<usize>,
    /// The variables at step 0, if doubles cannot hold them.
    pub(super) exact_start: Option<Vec<Extent>>,
    exact: OnceLock<(Model<Extent>, Arc<Game<Extent>>)>,
    pieces: OnceLock<Pieces>,
}

fn game<S: Arithmetic>(region: &Region, guard: &Guard, model: &Model<S>) -> Game<S> {
    let program = &guard.program;
    let is_output = |var: Var| region.spec.role(var) == Role::Output;
    let is_moved = program.moved_by(is_output);
    let is_rounded = program.moved_by(|var| is_output(var) && var.sort == Type::Real);
    let read_by = |group: &guard::Group| {
        Vec::from_iter(group.threats.iter().flat_map(|threat| tested(&threat.when)))
    };
    let is_tested = program.needed_by(
        guard
            .groups
            .iter()
            .flat_map(read_by)
            .chain([guard.invariant]),
    );
    let is_candidate = program.needed_by(
        guard
            .groups
            .iter()
            .flat_map(|group| group.candidates.concat()),
    );
    let threat = |threat: &guard::Threat| {
        let padding = |bound: &Bound<Sum>| {
            let reads = |moved: &[bool]| bound.sum.registers().any(|register| moved[register]);
            let is_real = bound
                .sum
                .registers()
                .any(|register| program.meanings[register].sort() == Type::Real);
            let is_padded = if bound.strict {
                threat.is_ahead && reads(&is_rounded)
            } else {
                is_real && reads(&is_moved)
            };
            let squares = bound
                .sum
                .terms
                .iter()
                .map(|(_, factor)| factor.to_f64().powi(2));
            if is_padded {
                squares.sum::<f64>().sqrt()
            } else {
                0.0
            }
        };
        Threat {
            when: program.conjunction::<S>(&threat.when),
            paddings: threat.when.bounds.iter().map(padding).collect(),
            is_ahead: threat.is_ahead,
        }
    };
    let group = |group: &guard::Group| {
        let is_read = program.needed_by(read_by(group));
        let registers = group.outputs.iter().map(|var| var.index as usize);
        let place = |register: Register| {
            (
                model.outputs.partition_point(|output| *output < register),
                register,
            )
        };
        Group {
            outputs: registers.map(place).collect(),
            routine: program.routine::<S>(|register| is_read[register] && is_moved[register]),
            threats: group.threats.iter().map(threat).collect(),
            lasting: group.lasting,
            candidates: group.candidates.clone(),
        }
    };
    Game {
        variables: model.variables.clone(),
        registers: program.registers(),
        before: program.routine::<S>(|register| is_tested[register] && !is_moved[register]),
        candidates: program.routine::<S>(|register| is_candidate[register] && !is_tested[register]),
        invariant: guard.invariant,
        groups: guard.groups.iter().map(group).collect(),
        is_closed: region.closed,
    }
}

impl Tables {
    pub(super) fn new(region: Region) -> Result<(Tables, Model<Interval>)> {
        let machine = region.machine()?;
        let guard = Guard::new(&region, &machine);
        let model = model::of_game::<Interval>(&region, &machine, &guard.tracking);
        let game = game(&region, &guard, &model);
        let spec = &region.spec;
        let axis = |&(_, register): &(usize, Register)| {
            let output = &game.variables[register];
            Axis {
                range: output
                    .range
                    .low
                    .is_finite()
                    .then_some((output.range.low, output.range.high)),
                is_integer: output.is_integer,
            }
        };
        let is_clock = |place: &usize| {
            let state = machine.state[*place];
            let is_discrete =
                |(var, _): (Var, usize)| var.sort != Type::Real || spec.role(var) == Role::State;
            state.sort == Type::Real && machine.cone(&state.expr()).into_iter().all(is_discrete)
        };
        let states = model.states.iter().map(|state| state.variable);
        let reads = |threat: &guard::Threat| {
            let all = threat
                .when
                .bounds
                .iter()
                .flat_map(|bound| bound.sum.registers());
            Vec::from_iter(BTreeSet::from_iter(all))
        };
        let mut tables = Tables {
            reads: (guard
                .groups
                .iter()
                .map(|group| group.threats.iter().map(reads).collect()))
            .collect(),
            is_moved: guard.program.moved_by(|var| spec.role(var) == Role::Output),
            axes: (game
                .groups
                .iter()
                .map(|group| group.outputs.iter().map(axis).collect()))
            .collect(),
            lasting: states.chain(model.disturbances.iter().copied()).collect(),
            clocks: (0..model.states.len()).filter(is_clock).collect(),
            lookahead: Lookahead::new(&guard.tracking, &model),
            exact_start: None,
            exact: OnceLock::new(),
            pieces: OnceLock::new(),
            game: Arc::new(game),
            region,
            machine,
            guard,
        };
        if !tables
            .lasting
            .iter()
            .all(|variable| model.first[*variable].is_point())
        {
            tables.exact_start = Some(tables.exact().0.first.clone());
        }
        Ok((tables, model))
    }

    /// The same tables for exact numbers.
    pub fn exact(&self) -> &(Model<Extent>, Arc<Game<Extent>>) {
        self.exact.get_or_init(|| {
            let model = model::of_game(&self.region, &self.machine, &self.guard.tracking);
            let game = game(&self.region, &self.guard, &model);
            (model, Arc::new(game))
        })
    }

    pub(super) fn exact_axes(&self, group: usize) -> Vec<Axis<Number>> {
        let axis = |&(_, register): &(usize, Register)| {
            let output = &self.exact().1.variables[register];
            Axis {
                range: output.range.low.clone().zip(output.range.high.clone()),
                is_integer: output.is_integer,
            }
        };
        self.game.groups[group].outputs.iter().map(axis).collect()
    }

    /// The most ways out that one threat can have.
    pub fn most_exits(&self) -> usize {
        let of_line = |(_, instruction): &(Register, Instruction<_>)| match instruction {
            Instruction::All(all) => all.bounds.len() + 1,
            _ => 2,
        };
        let of_group = |group: &Group<_>| {
            let faces = group
                .threats
                .iter()
                .map(|threat| threat.paddings.len())
                .max();
            faces.unwrap_or(0)
                + group.outputs.len()
                + group.routine.lines.iter().map(of_line).sum::<usize>()
        };
        self.game.groups.iter().map(of_group).max().unwrap_or(0)
    }

    pub fn pieces(&self) -> &Pieces {
        self.pieces.get_or_init(|| Pieces::new(&self.region))
    }

    /// Whether a play is safe from its first values, with these in their places.
    pub fn covers(&self, given: &Point) -> bool {
        let variables = self.guard.program.variables.iter().copied();
        let mut start: Enclosure = variables
            .zip(self.exact().0.first.iter().cloned())
            .collect();
        start.extend(enclosing(given));
        let is_covered = self
            .machine
            .spec
            .ranges(Role::State)
            .and(&self.guard.covered);
        self.region.closed && Encloser::new(&start).truth(&is_covered) == Some(true)
    }

    /// Whether an action of a group's top level is worth more than one that lasts for the `reserve`.
    pub(super) fn wants_top(&self, group: usize, reserve: Option<usize>) -> bool {
        self.region.closed || reserve.is_none_or(|enough| enough >= self.guard.groups[group].top)
    }

    /// The highest level from the top on that `attempt` can keep.
    pub(super) fn keep_top(
        &self,
        group: usize,
        reserve: Option<usize>,
        attempt: impl FnMut(&usize) -> bool,
    ) -> Option<usize> {
        let guard::Group { top, highest, .. } = self.guard.groups[group];
        (top..=highest)
            .rev()
            .filter(|_| self.wants_top(group, reserve))
            .find(attempt)
    }

    /// The highest level below the top and within the `reserve` that `attempt` can keep. It is the last at which it succeeded.
    pub(super) fn keep_lower(
        &self,
        group: usize,
        reserve: Option<usize>,
        mut attempt: impl FnMut(&usize) -> bool,
    ) -> Option<usize> {
        let mut kept = None;
        let mut untried = 0..self.guard.groups[group]
            .top
            .min(reserve.map_or(usize::MAX, |enough| enough.saturating_add(1)));
        while !untried.is_empty() {
            let level = untried.start.midpoint(untried.end);
            if attempt(&level) {
                kept = Some(level);
                untried.start = level + 1;
            } else {
                untried.end = level;
            }
        }
        kept
    }

    /// Whether the win is lost so that the proposal counts for less than a small violation. A shield that never had a
    /// win to lose leaves the controller all the freedom that it can, until a violation is certain.
    pub(super) fn should_recover(
        &self,
        group: usize,
        level: Option<usize>,
        reserve: Option<usize>,
    ) -> bool {
        let is_doomed = level.is_none_or(|level| {
            level == 0 && self.guard.groups[group].top > 0 && reserve != Some(0)
        });
        is_doomed || (self.region.realizable && reserve.is_none())
    }
}
