//! One step of a shield: observe, guard the proposal, let a search offer others, and fall back.
//!
//! A step is `safe` only if the guard has accepted the action of every group of outputs, for every state in the set.

use crate::knowledge::{Breach, Progress};
use crate::{Knowledge, Model, Precision, Set};

/// What the shield can promise of a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The guarantees hold for ever, as long as the assumptions do.
    Safe,
    /// The world has left the spec. The shield goes on as best it can.
    AssumptionBroken,
    /// No output is known to be safe for ever. The one applied puts off a violation, and keeps it small.
    BestEffort,
}

/// Decides which actions are safe. An action has a value for every output, and each call heeds those of one group.
pub trait Guard<S: Set> {
    /// All that a search may do: have things checked, and look.
    type Gate;

    /// Begins a step. Says whether an accepted action would be a promise here.
    fn observe(&mut self, known: &Knowledge<S>, precision: Option<Precision>) -> bool;
    fn groups(&self) -> usize;
    fn accepts(&mut self, group: usize, proposal: &[S::Point]) -> bool;
    fn gate(&mut self) -> &mut Self::Gate;
    /// Writes the last offer that it accepted, or else the fallback's action. `false` if it has neither.
    fn choose(&mut self, group: usize, action: &mut [S::Point]) -> bool;
    /// Ends a step, at which the actions that it accepted were applied if `is_followed`.
    fn finish(&mut self, is_followed: bool);
}

/// Looks for actions. It is not trusted, and keeps to its own budget.
pub trait Search<S: Set, Gate> {
    /// Offers actions near the proposal to the gate. Gives a guarantee that the proposal puts at risk.
    fn offer(&mut self, gate: &mut Gate, group: usize, proposal: &[S::Point]) -> Option<usize>;
    /// Changes `action` for a step that will not be `safe`. Gives a guarantee that the proposal puts at risk.
    fn best_effort(
        &mut self,
        gate: &mut Gate,
        proposal: &[S::Point],
        action: &mut [S::Point],
    ) -> Option<usize>;
}

/// A step that has been decided, and has changed nothing yet.
#[must_use]
pub struct Decision {
    is_accepted: bool,
    at_risk: Option<usize>,
    breach: Option<Breach>,
}

/// What a step came to.
#[derive(Debug, Clone, Copy)]
pub struct Outcome {
    pub status: Status,
    pub at_risk: Option<usize>,
    pub breach: Option<Breach>,
    pub is_off_model: bool,
}

impl Decision {
    pub fn is_accepted(&self) -> bool {
        self.is_accepted
    }

    pub fn at_risk(&self) -> Option<usize> {
        self.at_risk
    }
}

impl<S: Set> Knowledge<S> {
    /// Puts a step's inputs in their variables. The state stays as it is.
    #[inline]
    pub fn set_inputs(&mut self, model: &Model<S>, inputs: impl Iterator<Item = S>) {
        for (&variable, value) in model.inputs.iter().zip(inputs) {
            self.registers[variable] = value;
        }
    }

    /// Writes the action to apply. With no precision it may be any exact number.
    #[inline]
    pub fn decide<G: Guard<S>>(
        &mut self,
        model: &Model<S>,
        (guard, search): (&mut G, &mut impl Search<S, G::Gate>),
        inputs: impl Iterator<Item = S>,
        (proposal, precision): (&[S::Point], Option<Precision>),
        action: &mut [S::Point],
    ) -> Decision {
        self.stop_waiting(model);
        self.set_inputs(model, inputs);
        for (value, proposed) in action.iter_mut().zip(proposal) {
            value.clone_from(proposed);
        }
        let mut is_accepted = guard.observe(self, precision);
        let mut at_risk = None;
        for group in 0..guard.groups() {
            if !guard.accepts(group, proposal) {
                at_risk = at_risk.or(search.offer(guard.gate(), group, proposal));
                is_accepted &= guard.choose(group, action);
            }
        }
        if !is_accepted {
            at_risk = at_risk.or(search.best_effort(guard.gate(), proposal, action));
        }
        Decision {
            is_accepted,
            at_risk,
            breach: self.apply(model, action),
        }
    }

    /// Judges the step whose inputs are in the registers, whatever disturbances are still to come.
    #[inline]
    fn apply(&mut self, model: &Model<S>, action: &[S::Point]) -> Option<Breach> {
        for (&variable, value) in model.outputs.iter().zip(action) {
            let error = model.variables[variable].error;
            self.registers[variable] = S::point(value.clone()).widened(error);
        }
        for &variable in model
            .disturbances
            .iter()
            .filter(|_| model.staging.is_none())
        {
            self.registers[variable] = model.variables[variable].range.clone();
        }
        self.judge(model)
    }

    /// Moves on from the last decision.
    #[inline]
    pub fn commit(
        &mut self,
        model: &Model<S>,
        guard: &mut impl Guard<S>,
        decision: Decision,
    ) -> Outcome {
        let before = self.progress;
        let breach = before.late_breach.or(decision.breach);
        let broken = before
            .broken
            .or(match (before.late_breach, decision.breach) {
                (Some(Breach::Assumption(at)), _) | (_, Some(Breach::Assumption(at))) => Some(at),
                _ => None,
            });
        let breach = broken.map(Breach::Assumption).or(breach);
        let status = match breach {
            Some(_) => Status::AssumptionBroken,
            None if decision.is_accepted => Status::Safe,
            None => Status::BestEffort,
        };
        guard.finish(decision.is_accepted);
        let is_waiting = !model.disturbances.is_empty();
        if !is_waiting || model.staging.is_some() {
            self.advance(model, breach);
        }
        self.progress = Progress {
            has_started: true,
            is_waiting,
            is_covered: status == Status::Safe,
            broken,
            ..Progress::default()
        };
        Outcome {
            status,
            at_risk: decision.at_risk,
            breach,
            is_off_model: before.is_off_model,
        }
    }

    /// Moves on with an action that something else has chosen.
    pub fn follow(
        &mut self,
        model: &Model<S>,
        guard: &mut impl Guard<S>,
        inputs: impl Iterator<Item = S>,
        action: &[S::Point],
    ) {
        self.stop_waiting(model);
        self.set_inputs(model, inputs);
        let decision = Decision {
            is_accepted: false,
            at_risk: None,
            breach: self.apply(model, action),
        };
        self.commit(model, guard, decision);
    }
}

impl Status {
    /// `safe`, `assumption-broken` or `best-effort`.
    pub fn as_str(self) -> &'static str {
        match self {
            Status::Safe => "safe",
            Status::AssumptionBroken => "assumption-broken",
            Status::BestEffort => "best-effort",
        }
    }
}
