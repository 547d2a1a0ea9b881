//! The losing set, grown one level at a time. Level k holds the states that have a witness of length k.

use std::collections::BTreeSet;

use super::force::{Round, Trap, restricted};
use super::pull_back::pull_back;
use super::steer;
use crate::error::Result;
use crate::logic::simplex::INTRICATE;
use crate::logic::{Cube, Evaluator, Expr, Face, Point, Substitution, Var};
use crate::smt::choice::{Ranged, in_range};
use crate::smt::{Run, Solver};
use crate::spec::Role;
use crate::spec::machine::{Machine, linked};

/// Something that the system must avoid at this step.
#[derive(Clone)]
struct Threat {
    when: Expr,
    outputs: BTreeSet<Var>,
    guarantee: usize,
}

#[derive(Clone)]
pub(crate) struct Piece {
    pub trap: Trap,
    pub level: usize,
    /// The level at which a larger piece took its place.
    pub superseded: Option<usize>,
    entering: Threat,
}

#[derive(Clone)]
pub(crate) struct Levels {
    pub machine: Machine,
    /// Holds wherever a play can be. The pieces say nothing of other states.
    pub invariant: Expr,
    pub context: Vec<Face>,
    pub pieces: Vec<Piece>,
    pub depth: usize,
    /// Whether the last level added nothing.
    pub settled: bool,
    pub responses: Vec<Substitution>,
    /// The first piece that holds an allowed start, and that start.
    pub start: Option<(usize, Point)>,
    /// With more pieces than this, growing stops for good, perhaps in the middle of a level.
    pub room: usize,
    failures: Vec<Threat>,
}

pub(crate) fn ranged(machine: &Machine, vars: impl IntoIterator<Item = Var>) -> Ranged {
    vars.into_iter()
        .map(|var| {
            (
                var,
                machine
                    .spec
                    .variable(var)
                    .and_then(|variable| variable.range.clone()),
            )
        })
        .collect()
}

/// How much of a level is computed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// Each piece is pulled back alone, with no solver. Every piece found is sound, and some may be missed.
    Quick,
    Exact,
}

impl Piece {
    /// A guarantee that can be broken from it.
    pub fn guarantee(&self) -> usize {
        self.entering.guarantee
    }
}

impl Levels {
    pub fn new(machine: Machine, invariant: Expr) -> Levels {
        let known = machine.spec.ranges(Role::State).and(&invariant).conjuncts();
        let context = known
            .iter()
            .filter_map(Cube::of)
            .flat_map(|cube| cube.faces)
            .collect();
        let failures = machine
            .failures()
            .into_iter()
            .map(|(guarantee, when)| Threat {
                outputs: machine.outputs_of(&when),
                when,
                guarantee,
            })
            .collect();
        Levels {
            machine,
            invariant,
            context,
            pieces: Vec::new(),
            depth: 0,
            settled: false,
            responses: Vec::new(),
            start: None,
            room: usize::MAX,
            failures,
        }
    }

    pub fn domain(&self) -> Expr {
        self.machine.spec.ranges(Role::State).and(&self.invariant)
    }

    pub fn live(&self) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces
            .iter()
            .enumerate()
            .filter(|(_, piece)| piece.superseded.is_none())
    }

    pub fn is_crowded(&self) -> bool {
        self.pieces.len() > self.room
    }

    /// The losing set so far.
    pub fn region(&self) -> Expr {
        Expr::any(self.live().map(|(_, piece)| piece.trap.guard.expr()))
    }

    /// The first piece, and so the lowest, that holds the state.
    pub fn piece_at(&self, state: &Point) -> Option<usize> {
        let mut at = Evaluator::new(state);
        self.pieces
            .iter()
            .position(|piece| piece.trap.guard.holds(&mut at))
    }

    /// Grows to `depth`, or until nothing is added. With `until_start` it also stops, perhaps in the middle of a
    /// level, as soon as an allowed start is lost.
    pub fn grow(
        &mut self,
        run: &Run,
        depth: usize,
        effort: Effort,
        until_start: bool,
    ) -> Result<()> {
        let mut outside: Option<(Solver, usize)> = None;
        while self.depth < depth && !self.settled && !(until_start && self.start.is_some()) {
            run.tick()?;
            let live = self.live().count();
            run.progress(format_args!(
                "level {}: {live} losing pieces",
                self.depth + 1
            ));
            let is_intricate = effort == Effort::Exact
                && self
                    .live()
                    .any(|(_, piece)| piece.trap.guard.faces.len() >= INTRICATE);
            let guards: Vec<&Cube> = self.live().map(|(_, piece)| &piece.trap.guard).collect();
            let unshadowed = if is_intricate {
                self.machine.unshadowed(&guards)
            } else {
                Vec::new()
            };
            // Superseded pieces only slow the solver down, so it is rebuilt once they are a third of all.
            if effort == Effort::Exact
                && outside
                    .as_ref()
                    .is_none_or(|(_, size)| *size > live + live / 2 || is_intricate)
            {
                let mut known = vec![self.domain(), self.machine.spec.ranges(Role::Input)];
                known.extend(guards.iter().enumerate().map(|(at, guard)| {
                    unshadowed
                        .get(at)
                        .map_or_else(|| guard.expr(), |[inside, _]| inside.clone())
                        .not()
                }));
                drop(outside.take());
                outside = Some((Solver::new(run, &known)?, live));
            }
            let before = self.pieces.len();
            let level = self.level(
                run,
                outside.as_mut().map(|(solver, _)| solver),
                unshadowed,
                until_start,
            );
            if let Some((_, size)) = &mut outside {
                *size += self.pieces.len() - before;
            }
            level?;
            if self.is_crowded() {
                break;
            }
            self.depth += 1;
            self.settled = self.pieces.len() == before;
        }
        Ok(())
    }

    fn level(
        &mut self,
        run: &Run,
        mut outside: Option<&mut Solver>,
        unshadowed: Vec<[Expr; 2]>,
        until_start: bool,
    ) -> Result<()> {
        let failures = self
            .failures
            .iter()
            .map(|failure| (failure.clone(), None, self.depth == 0));
        let pieces = self
            .live()
            .map(|(at, piece)| (piece.entering.clone(), Some(at), piece.level == self.depth));
        let mut threats: Vec<(Threat, Option<usize>, bool)> = failures.chain(pieces).collect();
        let assumed = self.machine.assumed();
        for (threat, piece, _) in threats.iter().filter(|(_, _, is_new)| *is_new) {
            for trap in pull_back(&self.machine, &assumed.and(&threat.when), &self.context) {
                run.tick()?;
                let guard = trap.guard.expr();
                if !self.is_crowded()
                    && !self.covers(&trap.guard)
                    && outside
                        .as_mut()
                        .map_or(Ok(true), |solver| solver.allows(&guard))?
                {
                    outside
                        .iter_mut()
                        .for_each(|solver| solver.add(&guard.not()));
                    self.add(
                        run,
                        Trap {
                            targets: Some(piece.iter().copied().collect()),
                            ..trap
                        },
                        self.depth + 1,
                        threat.guarantee,
                    )?;
                }
            }
        }
        let Some(outside) = outside else {
            return Ok(());
        };
        for ((threat, ..), [_, when]) in threats[self.failures.len()..].iter_mut().zip(unshadowed) {
            (threat.outputs, threat.when) = (self.machine.outputs_of(&when), when);
        }
        for group in linked(threats.iter().map(|(threat, ..)| &threat.outputs)) {
            let members = || group.iter().map(|&at| &threats[at]);
            // A state that is newly lost has an output that meets a new threat.
            let new = Expr::any(
                members()
                    .filter(|(.., is_new)| *is_new)
                    .map(|(threat, ..)| threat.when.clone()),
            );
            if new.as_truth() == Some(false)
                || (until_start && self.start.is_some())
                || self.is_crowded()
            {
                continue;
            }
            let own: BTreeSet<Var> = members()
                .flat_map(|(threat, ..)| threat.outputs.iter().copied())
                .collect();
            let bad = if own.is_empty() && self.machine.outputs_of(&assumed).is_empty() {
                new.clone()
            } else {
                Expr::any(members().map(|(t, ..)| t.when.clone()))
            };
            let round = self.round(assumed.and(&bad));
            let (before, mut responses) = (self.pieces.len(), std::mem::take(&mut self.responses));
            outside.push();
            outside.add(&Expr::all([in_range(&round.outputs), assumed.clone(), new]));
            let found = round.exhaust(run, outside, &mut responses, &mut |trap| {
                let met = members().find(|(threat, ..)| {
                    trap.point
                        .as_ref()
                        .is_some_and(|point| threat.when.holds_at(point))
                });
                self.add(
                    run,
                    trap,
                    self.depth + 1,
                    met.unwrap_or(&threats[group[0]]).0.guarantee,
                )?;
                Ok(!(until_start && self.start.is_some() || self.is_crowded()))
            });
            outside.pop();
            self.responses = responses;
            found?;
            self.pieces[before..]
                .iter()
                .for_each(|piece| outside.add(&piece.trap.guard.expr().not()));
        }
        Ok(())
    }

    fn round(&self, bad: Expr) -> Round {
        let of_role = |role: Role| {
            ranged(
                &self.machine,
                bad.vars()
                    .into_iter()
                    .filter(|&var| self.machine.spec.role(var) == role),
            )
        };
        let (inputs, outputs) = (of_role(Role::Input), of_role(Role::Output));
        let favourite = restricted(&steer::hold(&self.machine), &outputs);
        Round {
            inputs,
            outputs,
            bad,
            domain: self.domain(),
            context: self.context.clone(),
            favourite,
        }
    }

    pub fn covers(&self, cube: &Cube) -> bool {
        self.live()
            .any(|(_, piece)| cube.is_within(&piece.trap.guard, &self.context))
    }

    pub fn add(&mut self, run: &Run, trap: Trap, level: usize, guarantee: usize) -> Result<()> {
        for piece in self
            .pieces
            .iter_mut()
            .filter(|piece| piece.superseded.is_none())
        {
            if piece.trap.guard.is_within(&trap.guard, &self.context) {
                piece.superseded = Some(level);
            }
        }
        if self.start.is_none() {
            self.start =
                start_in(run, &self.machine, &trap.guard)?.map(|start| (self.pieces.len(), start));
        }
        let when = self.machine.leads_into(&trap.guard);
        let entering = Threat {
            outputs: self.machine.outputs_of(&when),
            when,
            guarantee,
        };
        self.pieces.push(Piece {
            trap,
            level,
            superseded: None,
            entering,
        });
        Ok(())
    }
}

/// An allowed start inside the cube, with simple numbers.
pub(crate) fn start_in(run: &Run, machine: &Machine, cube: &Cube) -> Result<Option<Point>> {
    let spec = &machine.spec;
    let first = |var: Var| match spec.monitors.bit(var) {
        Some(bit) => Some(Expr::truth(bit.first)),
        None => Some(var.constant(spec.variable(var)?.first.as_ref()?)),
    };
    let inside = cube
        .expr()
        .and(&spec.start())
        .rewrite(&mut |part| first(part.as_var()?));
    let open = ranged(machine, inside.vars());
    let start = match inside.as_truth() {
        Some(truth) => truth.then(Point::default),
        None => {
            crate::smt::choice::Choice::new(run, open, &inside, Vec::new(), &Expr::truth(true))?
                .find_simple()?
        }
    };
    Ok(start.map(|start| machine.begin(&start)))
}
