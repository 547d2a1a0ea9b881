//! One step of a shield, as a caller asks for it.

use windbreak_kernel::action::rounded;
use windbreak_kernel::step::Outcome;
use windbreak_kernel::{Interval, knowledge};

use super::{Breach, Kind, Shield, Step};
use crate::error::{Error, Result};
use crate::program::arithmetic::Enclose;
use crate::{Number, Role, Value, Values};

impl Step {
    fn new(outcome: Outcome, intervened: bool) -> Step {
        Step {
            status: outcome.status,
            intervened,
            protected: outcome.at_risk.filter(|_| intervened),
            breach: outcome.breach.map(|breach| match breach {
                knowledge::Breach::Assumption(at) => Breach::Assumption(at),
                knowledge::Breach::Input(at) => Breach::Input(at),
                knowledge::Breach::State(at) => Breach::State(at),
                knowledge::Breach::Disturbance(at) => Breach::Disturbance(at),
            }),
            off_model: outcome.is_off_model,
        }
    }
}

impl Shield {
    /// Filters `action` in place, and moves on to the next state. It allocates nothing on its usual path, and
    /// nothing at all under a [budget](Shield::set_budget).
    ///
    /// A proposal that keeps the system winning passes unchanged, unless it is within 10⁻⁶ of a strict bound, or takes a
    /// measured state that near to the edge of the winning set. Any other, NaN included, becomes the nearest that does,
    /// to within 10⁻⁶ of the bound. In a narrower [precision](Shield::set_precision) the room at that edge is at least a float.
    ///
    /// It is an error, and changes nothing, if an input is not of its type, or if the safe actions are so few that
    /// no float is among them.
    pub fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Result<Step> {
        self.shared.ports.check_count(Role::Output, action.len())?;
        self.shared.ports.check(Role::Input, inputs)?;
        self.step_on_sets(inputs.iter().map(|value| Interval::point(*value)), action)
    }

    /// [`Shield::disturb`] and [`Shield::measure`], each if it is given, and then [`Shield::step`]. If any of them is an
    /// error, none has changed anything.
    pub fn observe_and_step(
        &mut self,
        disturbances: Option<&[f64]>,
        state: Option<&[f64]>,
        inputs: &[f64],
        action: &mut [f64],
    ) -> Result<Step> {
        let ports = &self.shared.ports;
        for (role, values) in [
            (Role::Disturbance, disturbances),
            (Role::State, state),
            (Role::Input, Some(inputs)),
        ] {
            values.map(|values| ports.check(role, values)).transpose()?;
        }
        ports.check_count(Role::Output, action.len())?;
        self.check_observation(disturbances.is_some(), state.is_some())?;
        if let Kind::Game(game) = &mut self.kind {
            game.save(&self.known);
        }
        disturbances
            .map(|values| self.disturb(values))
            .transpose()?;
        state.map(|values| self.measure(values)).transpose()?;
        let outcome = self.step_on_sets(inputs.iter().map(|value| Interval::point(*value)), action);
        outcome.inspect_err(|_| self.undo_step())
    }

    /// Fails if [`Shield::observe_and_step`] would, for being given or not given the disturbances and the state.
    #[doc(hidden)]
    pub fn check_observation(&self, has_disturbances: bool, has_state: bool) -> Result<()> {
        if has_disturbances {
            self.takes_disturbances().map(drop)
        } else if self.known.progress().is_waiting && (self.shared.reads_disturbances || !has_state)
        {
            Err(self.missing_disturbances())
        } else {
            Ok(())
        }
    }

    /// Takes back the last [`Shield::observe_and_step`] of a shield from the game. No other fails once it has begun.
    #[doc(hidden)]
    pub fn undo_step(&mut self) {
        if let Kind::Game(game) = &mut self.kind {
            game.undo(&mut self.known);
        }
    }

    #[inline]
    fn step_on_sets(
        &mut self,
        inputs: impl Iterator<Item = Interval> + Clone,
        action: &mut [f64],
    ) -> Result<Step> {
        self.check_observation(false, false)?;
        let (model, precision) = (&self.shared.model, self.precision);
        for ((taken, port), value) in self
            .proposal
            .iter_mut()
            .zip(self.shared.ports.of(Role::Output))
            .zip(&*action)
        {
            *taken = port.proposal(*value, precision);
        }
        let proposal = (&self.proposal[..], precision);
        let outcome = match &mut self.kind {
            Kind::Game(game) => {
                game.step(model, &mut self.known, inputs, proposal, &mut self.action)?
            }
            Kind::Predictive(predictive) => {
                predictive.step(model, &mut self.known, inputs, proposal, &mut self.action)
            }
        };
        let mut intervened = false;
        for (value, &applied) in action.iter_mut().zip(&self.action) {
            // Rounding the proposal to the precision is no intervention.
            intervened |= applied != *value && applied != rounded(precision, *value);
            *value = applied;
        }
        Ok(Step::new(outcome, intervened))
    }

    /// Moves on with an action that something else has chosen. The values must be of their types.
    pub(crate) fn follow(&mut self, inputs: &[f64], action: &[f64]) {
        let (model, inputs) = (
            &self.shared.model,
            inputs.iter().map(|value| Interval::point(*value)),
        );
        match &mut self.kind {
            Kind::Game(game) => {
                game.exact = None;
                self.known.follow(model, &mut game.guard, inputs, action)
            }
            Kind::Predictive(predictive) => {
                self.known
                    .follow(model, &mut predictive.guard, inputs, action)
            }
        }
    }

    /// As [`Shield::step`], by name and with no rounding.
    ///
    /// Every winning proposal passes. A correction lies on a non-strict bound, and within 10⁻⁶ of a strict one. That
    /// leaves no room for rounding, so a plant that is computed in doubles needs [`Shield::step`].
    ///
    /// A state whose digits keep growing is kept between close bounds, and an action must be safe for all of them.
    /// Once none is, it is an error, and the state must be measured.
    ///
    /// A [predictive](Shield::is_predictive) shield reads the proposal as the nearest doubles.
    pub fn step_exact(&mut self, inputs: &Values, proposed: &Values) -> Result<(Values, Step)> {
        self.step_by_name(inputs, proposed, false)
    }

    /// For a plant `in_doubles` it leaves the room that [`Shield::step`] does.
    pub(crate) fn step_by_name(
        &mut self,
        inputs: &Values,
        proposed: &Values,
        in_doubles: bool,
    ) -> Result<(Values, Step)> {
        self.check_observation(false, false)?;
        let shared = self.shared.clone();
        let spec = shared.tracked.origin();
        // A fraction for an `int` is let through, to be corrected.
        let floored = |(name, value): (&String, &Value)| match value {
            Value::Number(number) => (name.clone(), number.floor().into()),
            other => (name.clone(), other.clone()),
        };
        spec.point(Role::Output, &proposed.iter().map(floored).collect(), false)?;
        let proposal: Vec<Number> = spec
            .variables(Role::Output)
            .map(|output| proposed[&output.name].number())
            .collect();
        let given = spec.point(Role::Input, inputs, false)?;
        let inputs: Vec<Number> = spec
            .vars(Role::Input)
            .iter()
            .map(|var| given[var].clone())
            .collect();

        let (action, step) = match &mut self.kind {
            Kind::Game(game) => {
                let (action, outcome) = if in_doubles {
                    game.step_with_room(&shared.model, &mut self.known, &inputs, &proposal)?
                } else {
                    game.step_exactly(&mut self.known, &inputs, &proposal, None)?
                };
                let step = Step::new(outcome, action != proposal);
                (action, step)
            }
            Kind::Predictive(_) => {
                let mut action: Vec<f64> = proposal
                    .iter()
                    .map(|value| value.to_f64().clamp(f64::MIN, f64::MAX))
                    .collect();
                let step = self.step_on_sets(inputs.iter().map(Interval::of), &mut action)?;
                (
                    action
                        .into_iter()
                        .map(|value| Number::from_f64(value).unwrap_or_default())
                        .collect(),
                    step,
                )
            }
        };
        let applied = spec.vars(Role::Output).into_iter().zip(action).collect();
        Ok((spec.values(Role::Output, &applied), step))
    }

    /// Before the first step there is nothing for them to act on, and they are let pass.
    pub(super) fn takes_disturbances(&self) -> Result<bool> {
        let progress = self.known.progress();
        if !progress.is_waiting
            && progress.has_started
            && !self.shared.model.disturbances.is_empty()
        {
            return Err(Error::input(
                "the state after the last step is already known; give the disturbances once, before the state",
            ));
        }
        Ok(progress.is_waiting)
    }

    #[cold]
    pub(super) fn missing_disturbances(&self) -> Error {
        Error::input(if self.shared.reads_disturbances {
            "the spec's formulas read its disturbances; give those of the step before"
        } else {
            "the spec has disturbances; give those of the step before, or the whole measured state"
        })
    }
}
