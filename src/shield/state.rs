//! The state that a shield tracks: resetting it, measuring it, and asking whether one is covered.

use super::Shield;
use crate::error::{Error, Result};
use crate::logic::Point;
use crate::logic::enclose::{Encloser, centre, enclosing};
use crate::{Number, Role, Values};

/// A measurement this close to the prediction, relative to its size, is on the model: it may have been an `f32`.
const AGREEMENT: f64 = 1e-5;

impl Shield {
    /// Goes back to step 0. A state with no first value is the value nearest to zero until it is measured.
    pub fn reset(&mut self) {
        let first = &self.shared.first;
        let variables = self.shared.runner.variables().len();
        self.play.registers[..variables].copy_from_slice(&first.registers[..variables]);
        self.play.exact.clone_from(&first.exact);
        self.broken = None;
        self.started = false;
        self.off_model = false;
        self.is_vouched_for = false;
    }

    /// The state that it tracks.
    pub fn state(&self) -> Values {
        self.spec().values(Role::State, &self.point())
    }

    /// The monitors' state: which duties are pending. Where it is equal, so are the winning states.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        let bits = self.spec().parts.variables.len()..self.shared.runner.variables().len();
        bits.map(|bit| self.play.value(bit) != 0.0)
    }

    pub(super) fn point(&self) -> Point {
        centre(&self.play.enclosure(&self.shared.runner))
    }

    /// Whether the state at this place is not where the spec's updates and the margin allow it to be.
    fn is_off(&self, place: usize, measured: f64) -> bool {
        let predicted = self
            .play
            .value(self.shared.runner.ports.of(Role::State)[place].id);
        let allowed = self.shared.drift[place] + AGREEMENT * predicted.abs().max(1.0);
        self.started && (predicted - measured).abs() > allowed
    }

    /// Replaces the tracked state by a measured one.
    pub fn measure(&mut self, state: &[f64]) -> Result<()> {
        let runner = &self.shared.runner;
        runner.ports.check(Role::State, state)?;
        self.off_model = state
            .iter()
            .enumerate()
            .any(|(place, measured)| self.is_off(place, *measured));
        self.is_vouched_for = false;
        self.play.measure(runner, state);
        Ok(())
    }

    /// Replaces any of the tracked states by measured ones, by name and with no rounding.
    pub fn measure_exact(&mut self, state: &Values) -> Result<()> {
        let spec = &self.shared.region.spec;
        let measured = spec.point(Role::State, state, true)?;
        for (place, own) in spec.variables(Role::State).enumerate() {
            self.off_model |= measured
                .get(&own.var)
                .is_some_and(|value| self.is_off(place, value.to_f64()));
        }
        self.is_vouched_for &= measured.is_empty();
        self.play.put(&self.shared.runner, enclosing(&measured));
        Ok(())
    }

    /// Whether it can promise [`Status::Safe`](super::Status::Safe) for a play whose first measurement is this state.
    pub fn covers(&self, state: &[f64]) -> Result<bool> {
        self.shared.runner.ports.check(Role::State, state)?;
        let exact = state
            .iter()
            .map(|value| Number::from_f64(*value).unwrap_or_default());
        Ok(self.covers_point(
            &self
                .spec()
                .vars(Role::State)
                .into_iter()
                .zip(exact)
                .collect(),
        ))
    }

    /// As [`Shield::covers`], by name and with no rounding. A state that is left out has its first value.
    pub fn covers_exact(&self, state: &Values) -> Result<bool> {
        let given = self.spec().point(Role::State, state, true)?;
        let mut states = self.spec().variables(Role::State);
        match states.find(|own| own.first.is_none() && !given.contains_key(&own.var)) {
            Some(missing) => Err(Error::input(format!(
                "the state `{}` is missing",
                missing.name
            ))),
            None => Ok(self.covers_point(&given)),
        }
    }

    fn covers_point(&self, given: &Point) -> bool {
        let runner = &self.shared.runner;
        let mut state = self.shared.first.enclosure(runner);
        state.extend(enclosing(given));
        let in_range = runner.ports.spec.ranges(Role::State);
        self.is_closed()
            && Encloser::new(&state).truth(&in_range.and(&runner.meaning.covered)) == Some(true)
    }
}
