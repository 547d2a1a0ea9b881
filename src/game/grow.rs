//! Adding levels to the losing set. Growing may be stopped anywhere, and taken up again.

use super::force::{Round, Trap, restricted};
use super::levels::{Effort, Levels, Threat, Until};
use super::pull_back::pull_back;
use super::steer;
use crate::error::Result;
use crate::logic::ranged::in_range;
use crate::logic::simplex::INTRICATE;
use crate::logic::{Cube, Expr};
use crate::smt::{Run, Solver};
use crate::spec::Role;
use crate::spec::machine::linked;

/// A threat that the next level is computed from.
struct Target {
    threat: Threat,
    /// The piece that it leads into, unless it breaks a guarantee at once.
    piece: Option<usize>,
    /// Whether it came with the last level.
    is_new: bool,
}

/// A solver whose models are the states outside the losing set.
struct Outside<'a> {
    solver: Solver<'a>,
    /// How many pieces it has been told of.
    pieces: usize,
}

impl Levels {
    /// Grows to `depth` at most.
    pub fn grow(&mut self, run: &Run, depth: usize, effort: Effort, until: Until) -> Result<()> {
        let mut outside: Option<Outside> = None;
        while self.depth < depth && !self.settled && !self.is_done(until) {
            run.tick()?;
            let live = self.live().count();
            run.progress(format_args!(
                "level {}: {live} losing pieces",
                self.depth + 1
            ));
            let mut targets = self.targets();
            if effort == Effort::Quick {
                self.pull_back_new(run, &targets, None)?;
            } else {
                // Superseded pieces only slow the solver down, so it is rebuilt once they are a third of all.
                let is_stale = |outside: &Outside| outside.pieces > live + live / 2;
                let is_intricate = self.is_intricate();
                let mut current = match outside.take().filter(|old| !is_stale(old) && !is_intricate)
                {
                    Some(current) => current,
                    None => self.outside(run, is_intricate)?,
                };
                let before = self.pieces.len();
                self.pull_back_new(run, &targets, Some(&mut current.solver))?;
                if is_intricate {
                    self.unshadow(&mut targets);
                }
                self.force(run, &targets, &mut current.solver, until)?;
                current.pieces += self.pieces.len() - before;
                outside = Some(current);
            }
            self.depth += 1;
            self.settled = self
                .pieces
                .last()
                .is_none_or(|piece| piece.level < self.depth);
        }
        Ok(())
    }

    fn is_done(&self, until: Until) -> bool {
        until == Until::StartIsLost && self.start.is_some()
    }

    pub fn is_intricate(&self) -> bool {
        self.live()
            .any(|(_, piece)| piece.trap.guard.faces.len() >= INTRICATE)
    }

    fn outside<'a>(&self, run: &'a Run<'a>, is_intricate: bool) -> Result<Outside<'a>> {
        let guards: Vec<&Cube> = self.live().map(|(_, piece)| &piece.trap.guard).collect();
        let mut known = vec![self.domain(), self.machine.spec.ranges(Role::Input)];
        if is_intricate {
            known.extend(
                self.machine
                    .unshadowed(&guards)
                    .iter()
                    .map(|piece| piece.inside.not()),
            );
        } else {
            known.extend(guards.iter().map(|guard| guard.expr().not()));
        }
        Ok(Outside {
            solver: Solver::new(run, &known)?,
            pieces: guards.len(),
        })
    }

    /// The failures, and the pieces as they stood at the end of the last whole level.
    fn targets(&self) -> Vec<Target> {
        let mut targets = Vec::new();
        for failure in &self.failures {
            targets.push(Target {
                threat: failure.clone(),
                piece: None,
                is_new: self.depth == 0,
            });
        }
        for (at, piece) in self.pieces.iter().enumerate() {
            if piece.level <= self.depth && piece.superseded.is_none_or(|level| level > self.depth)
            {
                targets.push(Target {
                    threat: piece.entering.clone(),
                    piece: Some(at),
                    is_new: piece.level == self.depth,
                });
            }
        }
        targets
    }

    fn unshadow(&self, targets: &mut [Target]) {
        let pieces = &mut targets[self.failures.len()..];
        let places = pieces.iter().filter_map(|target| target.piece);
        let guards: Vec<&Cube> = places.map(|at| &self.pieces[at].trap.guard).collect();
        for (target, short) in pieces.iter_mut().zip(self.machine.unshadowed(&guards)) {
            target.threat = Threat::new(&self.machine, short.entering, target.threat.guarantee);
        }
    }

    /// The quick step, for each new target alone.
    fn pull_back_new(
        &mut self,
        run: &Run,
        targets: &[Target],
        mut outside: Option<&mut Solver>,
    ) -> Result<()> {
        let assumed = self.machine.assumed();
        for target in targets.iter().filter(|target| target.is_new) {
            for trap in pull_back(
                &self.machine,
                &assumed.and(&target.threat.when),
                &self.context,
            ) {
                run.tick()?;
                if self.covers(&trap.guard) {
                    continue;
                }
                if let Some(solver) = &mut outside {
                    let guard = trap.guard.expr();
                    if !solver.allows(&guard)? {
                        continue;
                    }
                    solver.add(&guard.not());
                }
                let trap = Trap {
                    targets: Some(target.piece.into_iter().collect()),
                    ..trap
                };
                self.add(run, trap, self.depth + 1, target.threat.guarantee)?;
            }
        }
        Ok(())
    }

    /// The exact step, for each group of targets that share outputs.
    fn force(
        &mut self,
        run: &Run,
        targets: &[Target],
        outside: &mut Solver,
        until: Until,
    ) -> Result<()> {
        for places in linked(targets.iter().map(|target| &target.threat.outputs)) {
            let group: Vec<&Target> = places.iter().map(|&at| &targets[at]).collect();
            if !self.is_done(until) {
                self.force_group(run, &group, outside, until)?;
            }
        }
        Ok(())
    }

    fn force_group(
        &mut self,
        run: &Run,
        group: &[&Target],
        outside: &mut Solver,
        until: Until,
    ) -> Result<()> {
        let threats = || group.iter().map(|target| &target.threat);
        // A state that is newly lost has an output that meets a new threat.
        let new_ones = group.iter().filter(|target| target.is_new);
        let new = Expr::any(new_ones.map(|target| target.threat.when.clone()));
        if new.as_truth() == Some(false) {
            return Ok(());
        }
        let assumed = self.machine.assumed();
        let is_answerable = threats().any(|threat| !threat.outputs.is_empty())
            || !self.machine.outputs_of(&assumed).is_empty();
        let bad = if is_answerable {
            Expr::any(threats().map(|threat| threat.when.clone()))
        } else {
            new.clone()
        };
        let round = self.round(assumed.and(&bad));
        let before = self.pieces.len();
        let mut responses = self.responses.clone();
        outside.push();
        outside.add(&Expr::all([in_range(&round.outputs), assumed, new]));
        let mut keep = |trap: Trap| {
            let is_met = |threat: &&Threat| {
                trap.point
                    .as_ref()
                    .is_some_and(|point| threat.when.holds_at(point))
            };
            let mut met = threats().find(is_met);
            // Where Z3 was asked the whole question, the point has no outputs.
            for threat in threats() {
                if met.is_none()
                    && run.is_satisfiable(&Expr::all([
                        trap.moves.expr(),
                        in_range(&round.outputs),
                        threat.when.clone(),
                    ]))?
                {
                    met = Some(threat);
                }
            }
            let guarantee = met.unwrap_or(&group[0].threat).guarantee;
            self.add(run, trap, self.depth + 1, guarantee)?;
            Ok(!self.is_done(until))
        };
        let outcome = round.exhaust(run, outside, &mut responses, &mut keep);
        outside.pop();
        self.responses = responses;
        outcome?;
        for piece in &self.pieces[before..] {
            outside.add(&piece.trap.guard.expr().not());
        }
        Ok(())
    }

    fn round(&self, bad: Expr) -> Round {
        let spec = &self.machine.spec;
        let used = bad.vars();
        let of_role =
            |role: Role| spec.ranged(used.iter().copied().filter(|&var| spec.role(var) == role));
        let outputs = of_role(Role::Output);
        Round {
            inputs: of_role(Role::Input),
            favourite: restricted(&steer::hold(&self.machine), &outputs),
            outputs,
            bad,
            domain: self.domain(),
            context: self.context.clone(),
        }
    }
}
