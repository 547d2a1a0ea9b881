//! The state that a shield tracks: resetting it, measuring it, and asking whether one is covered.

use super::Shield;
use crate::error::{Error, Result};
use crate::logic::Point;
use crate::logic::enclose::{Encloser, Enclosure, centre, enclosing};
use crate::plan::search::seeker::Effort;
use crate::{Number, Role, Values};

/// A measurement this close to the prediction, relative to its size, is on the model: it may have been an `f32`.
const AGREEMENT: f64 = 1e-5;
/// And one this close is the prediction, computed in doubles.
const ROUNDING: f64 = 1e-13;

impl Shield {
    /// Goes back to step 0. A state with no first value is the value nearest to zero until it is measured.
    pub fn reset(&mut self) {
        let first = &self.shared.first;
        let variables = self.shared.runner.variables().len();
        self.play.sheet.registers[..variables].copy_from_slice(&first.sheet.registers[..variables]);
        self.play.exact.clone_from(&first.exact);
        self.broken = None;
        self.nearest_piece = 0;
        self.started = false;
        self.off_model = false;
        self.is_vouched_for = false;
        self.is_waiting = false;
        self.late_breach = None;
        if let Some(pilot) = &mut self.pilot {
            pilot.reset();
        }
    }

    /// The state that it tracks. After a step it is known only once the disturbances are.
    pub fn state(&self) -> Values {
        self.spec().values(Role::State, &centre(&self.present()))
    }

    /// The declared states, with the last disturbances taken in.
    fn present(&self) -> Enclosure {
        let tracked = self.play.enclosure(&self.shared.runner);
        let mut at = Encloser::new(&tracked);
        let staged = &self.shared.region.spec;
        self.spec()
            .variables(Role::State)
            .map(|state| (state.var, at.extent(&staged.present(state.var))))
            .collect()
    }

    /// The monitors' state: which duties are pending. Where it is equal, so are the winning states.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        let bits =
            self.shared.region.spec.parts.variables.len()..self.shared.runner.variables().len();
        bits.map(|bit| self.play.value(bit) != 0.0)
    }

    pub(super) fn point(&self) -> Point {
        centre(&self.play.enclosure(&self.shared.runner))
    }

    /// Whether the state at this place is not where the updates, the margin and untold disturbances allow it to be.
    #[inline]
    fn is_off(&self, place: usize, measured: f64, is_swayed: bool) -> bool {
        let sway = if is_swayed {
            self.shared.sway[place]
        } else {
            0.0
        };
        let allowed = self.shared.drift[place] + sway;
        self.started && self.miss(place, measured) > allowed + AGREEMENT * measured.abs().max(1.0)
    }

    fn miss(&self, place: usize, measured: f64) -> f64 {
        (self.play.value(self.shared.runner.guard.present[place]) - measured).abs()
    }

    /// Compares measurements, each with its place, with the prediction. Says whether they are to replace it.
    fn compare(&mut self, measured: impl Iterator<Item = (usize, f64)> + Clone) -> Result<bool> {
        let is_swayed = self.is_waiting;
        if is_swayed {
            self.skip_disturbances()?;
        }
        self.play.run(&self.shared.runner.present, 0.0);
        self.off_model |= measured
            .clone()
            .any(|(place, value)| self.is_off(place, value, is_swayed));
        // Formulas that are read a step late are proved for the tracked state, so one that agrees with it is let be.
        let agrees = |(place, value): (usize, f64)| {
            self.miss(place, value) <= ROUNDING * value.abs().max(1.0)
        };
        if self.started && self.shared.region.spec.lag() > 0 && measured.clone().all(agrees) {
            return Ok(false);
        }
        self.is_vouched_for = false;
        Ok(true)
    }

    /// Marks the declared states as being in their own variables.
    fn leave_carriers(&mut self) {
        if let Some(staging) = &self.shared.region.spec.staging {
            self.play.set(staging.carried, 0.0);
        }
    }

    /// Replaces the tracked state by a measured one. With disturbances that no formula reads, it stands in for them.
    pub fn measure(&mut self, state: &[f64]) -> Result<()> {
        self.shared.runner.ports.check(Role::State, state)?;
        if self.compare(state.iter().copied().enumerate())? {
            self.play.replace(&self.shared.runner, Role::State, state);
            self.leave_carriers();
        }
        Ok(())
    }

    /// Replaces any of the tracked states by measured ones, by name and with no rounding.
    pub fn measure_exact(&mut self, state: &Values) -> Result<()> {
        let measured = self.spec().point(Role::State, state, true)?;
        if measured.is_empty() {
            return Ok(());
        }
        let mut floats = Vec::new();
        for (place, own) in self.spec().variables(Role::State).enumerate() {
            match measured.get(&own.var) {
                Some(value) => floats.push((place, value.to_f64())),
                None if self.is_waiting && self.shared.sway[place] > 0.0 => {
                    return Err(self.missing_disturbances());
                }
                None => {}
            }
        }
        if self.compare(floats.into_iter())? {
            let mut state = self.present();
            state.extend(enclosing(&measured));
            self.play.put(state);
            self.leave_carriers();
        }
        Ok(())
    }

    /// Whether it can promise [`Status::Safe`](super::Status::Safe) for a play whose first measurement is this state.
    pub fn covers(&self, state: &[f64]) -> Result<bool> {
        self.covers_floats(state, Effort::Full)
    }

    /// As [`Shield::covers`], but a shield by plans optimises no path, which can take tens of milliseconds. So it may
    /// say no where that says yes.
    pub(crate) fn plainly_covers(&self, state: &[f64]) -> Result<bool> {
        self.covers_floats(state, Effort::Wide)
    }

    fn covers_floats(&self, state: &[f64], effort: Effort) -> Result<bool> {
        self.shared.runner.ports.check(Role::State, state)?;
        let exact = state
            .iter()
            .map(|value| Number::from_f64(*value).unwrap_or_default());
        let states = self.spec().vars(Role::State).into_iter();
        Ok(self.covers_point(&states.zip(exact).collect(), effort))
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
            None => Ok(self.covers_point(&given, Effort::Full)),
        }
    }

    fn covers_point(&self, given: &Point, effort: Effort) -> bool {
        let runner = &self.shared.runner;
        let mut state = self.shared.first.enclosure(runner);
        state.extend(enclosing(given));
        let in_range = runner.ports.spec.ranges(Role::State);
        if let (Some(pilot), Some((_, planner))) = (&self.pilot, &self.shared.plans) {
            let point = centre(&state);
            let values: Vec<f64> = runner
                .variables()
                .iter()
                .map(|var| point[var].to_f64())
                .collect();
            return in_range.holds_at(&point) && pilot.covers(planner, &values, effort);
        }
        self.is_closed()
            && Encloser::new(&state).truth(&in_range.and(&runner.meaning.covered)) == Some(true)
    }
}
