//! The state that a shield tracks: resetting it, telling it what has happened, and asking whether one is covered.

use windbreak_kernel::knowledge::Progress;
use windbreak_kernel::{Interval, Knowledge, Set};

use super::game::GameShield;
use super::{Kind, Shield};
use crate::error::{Error, Result};
use crate::logic::Point;
use crate::logic::enclose::{Encloser, Enclosure, Extent, centre};
use crate::predictive::search::backups::Effort;
use crate::program::arithmetic::Enclose;
use crate::{Number, Role, Values};

impl Kind {
    /// The game, if it has exact sets to take floats in with. Under a budget it forgets them.
    #[inline]
    fn exact(&mut self) -> Option<&mut GameShield> {
        let Kind::Game(game) = self else { return None };
        game.exact.take_if(|_| game.search.budget.is_some());
        game.exact.is_some().then_some(game)
    }
}

impl Shield {
    /// Goes back to step 0. A state with no first value is the value nearest to zero until it is measured.
    pub fn reset(&mut self) {
        self.known.reset(&self.shared.model);
        match &mut self.kind {
            Kind::Game(game) => game.reset(),
            Kind::Predictive(predictive) => predictive.reset(),
        }
    }

    /// The state that it tracks, or the middle of the set that it is known to be in. After a step it is known only once
    /// the disturbances are.
    pub fn state(&self) -> Values {
        let (sets, tracked) = (self.enclosure(), &self.shared.tracked);
        let mut at = Encloser::new(&sets);
        let present = self
            .spec()
            .vars(Role::State)
            .into_iter()
            .map(|state| (state, at.extent(&tracked.present(state))));
        let near = |(state, set): (crate::logic::Var, Extent)| match set.as_point() {
            Some(value) => (state, value.clone()),
            None if state.sort != crate::Type::Real => (state, set.middle()),
            None => (
                state,
                Number::from_f64(set.bounds().middle()).unwrap_or_default(),
            ),
        };
        self.spec()
            .values(Role::State, &present.map(near).collect())
    }

    /// The monitors' state: which obligations may be pending. Where it is equal, so are the winning states.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        let bits = self.shared.tracked.parts.variables.len()..self.shared.variables.len();
        self.known.sets()[bits].iter().map(|bit| bit.high != 0.0)
    }

    /// Every variable, as exactly as it is known.
    pub(super) fn enclosure(&self) -> Enclosure {
        let variables = self.shared.variables.iter().copied();
        match &self.kind {
            Kind::Game(game) => variables.zip(game.exact_sets(&self.known)).collect(),
            Kind::Predictive(_) => variables
                .zip(
                    self.known
                        .sets()
                        .iter()
                        .map(|set| Extent::from_interval(*set)),
                )
                .collect(),
        }
    }

    pub(super) fn point(&self) -> Point {
        centre(&self.enclosure())
    }

    /// Goes on from a set for every variable.
    pub(super) fn resume(&mut self, sets: &Enclosure, progress: Progress) {
        let sets = self.shared.variables.iter().map(|var| sets[var].clone());
        match &mut self.kind {
            Kind::Game(game) => game.keep(&mut self.known, sets.collect(), progress),
            Kind::Predictive(_) => self.known.resume(sets.map(|set| set.bounds()), progress),
        }
    }

    /// Gives the disturbances of the step just played. Call it before [`Shield::measure`], if both are called.
    pub fn disturb(&mut self, disturbances: &[f64]) -> Result<()> {
        self.shared.ports.check(Role::Disturbance, disturbances)?;
        self.takes_disturbances()?;
        match self.kind.exact() {
            Some(game) => {
                let values = disturbances
                    .iter()
                    .map(|value| Extent::from_interval(Interval::point(*value)));
                game.exactly(&mut self.known, |model, known| known.disturb(model, values))
            }
            None => (self.known).disturb(
                &self.shared.model,
                disturbances.iter().map(|value| Interval::point(*value)),
            ),
        }
        Ok(())
    }

    /// As [`Shield::disturb`], by name and with no rounding.
    pub fn disturb_exact(&mut self, disturbances: &Values) -> Result<()> {
        let given = self.spec().point(Role::Disturbance, disturbances, false)?;
        self.takes_disturbances()?;
        let order = self.spec().vars(Role::Disturbance);
        let values = order.iter().map(|var| &given[var]);
        match &mut self.kind {
            Kind::Game(game) => game.exactly(&mut self.known, |model, known| {
                known.disturb(model, values.cloned().map(Extent::point))
            }),
            Kind::Predictive(_) => self
                .known
                .disturb(&self.shared.model, values.map(Interval::of)),
        }
        Ok(())
    }

    /// Whether a value for the state at this place in the spec counts. What a past operator remembers cannot be measured,
    /// so it may only be given before the first step.
    fn is_measurable(&self, index: usize) -> bool {
        !self.known.progress().has_started || !self.spec().parts.variables[index].is_added()
    }

    /// Replaces the tracked state by a measured one. With disturbances that no formula reads, it stands in for them.
    pub fn measure(&mut self, state: &[f64]) -> Result<()> {
        let shared = &*self.shared;
        let given = shared.ports.check(Role::State, state)?;
        self.check_observation(false, true)?;
        let is_whole = state.len() > shared.ports.measurable.len();
        let ports = if is_whole && self.known.progress().has_started {
            &shared.ports.measurable
        } else {
            given
        };
        let values = (ports.iter().enumerate()).map(|(at, port)| {
            (
                port.place,
                Interval::point(state[if is_whole { port.place } else { at }]),
            )
        });
        match self.kind.exact() {
            Some(game) => {
                let values = values.map(|(place, value)| (place, Extent::from_interval(value)));
                game.exactly(&mut self.known, |model, known| known.measure(model, values))
            }
            None => self.known.measure(&shared.model, values),
        }
        Ok(())
    }

    /// Replaces any of the tracked states by measured ones, by name and with no rounding.
    pub fn measure_exact(&mut self, state: &Values) -> Result<()> {
        let measured = self.spec().point(Role::State, state, true)?;
        let mut values = Vec::new();
        for (place, state) in self.spec().variables(Role::State).enumerate() {
            let is_disturbed = || {
                state
                    .next
                    .iter()
                    .flat_map(|next| next.vars())
                    .any(|var| self.spec().role(var) == Role::Disturbance)
            };
            match measured.get(&state.var) {
                Some(value) if self.is_measurable(state.var.index as usize) => {
                    values.push((place, value))
                }
                None if !measured.is_empty() && !state.is_added() && is_disturbed() => {
                    self.check_observation(false, false)?
                }
                _ => {}
            }
        }
        if measured.is_empty() {
            return Ok(());
        }
        self.check_observation(false, true)?;
        match &mut self.kind {
            Kind::Game(game) => {
                let values = values
                    .iter()
                    .map(|&(place, value)| (place, Extent::point(value.clone())));
                game.exactly(&mut self.known, |model, known| known.measure(model, values))
            }
            Kind::Predictive(_) => (self.known).measure(
                &self.shared.model,
                values
                    .iter()
                    .map(|&(place, value)| (place, Interval::of(value))),
            ),
        }
        Ok(())
    }

    /// Whether it can promise [`Status::Safe`](crate::Status::Safe) for a play whose first measurement is this state,
    /// under its present budget and precision.
    pub fn covers(&self, state: &[f64]) -> Result<bool> {
        self.covers_floats(state, Effort::Full)
    }

    /// As [`Shield::covers`], but a predictive shield optimises no trajectory, which can take tens of milliseconds. So it
    /// may say no where that says yes.
    pub(crate) fn plainly_covers(&self, state: &[f64]) -> Result<bool> {
        self.covers_floats(state, Effort::Wide)
    }

    fn covers_floats(&self, state: &[f64], effort: Effort) -> Result<bool> {
        let ports = self.shared.ports.check(Role::State, state)?;
        let var = |index: usize| self.spec().parts.variables[index].var;
        let given = ports.iter().zip(state).map(|(port, value)| {
            (
                var(port.index),
                Number::from_f64(*value).unwrap_or_default(),
            )
        });
        Ok(self.covers_point(&given.collect(), effort))
    }

    /// As [`Shield::covers`], by name and with no rounding. A state that is left out has its first value.
    pub fn covers_exact(&self, state: &Values) -> Result<bool> {
        let given = self.spec().point(Role::State, state, true)?;
        let mut states = self.spec().variables(Role::State);
        match states.find(|state| state.first.is_none() && !given.contains_key(&state.var)) {
            Some(missing) => Err(Error::input(format!(
                "the state `{}` is missing",
                missing.name
            ))),
            None => Ok(self.covers_point(&given, Effort::Full)),
        }
    }

    fn covers_point(&self, given: &Point, effort: Effort) -> bool {
        let predictive = match &self.kind {
            Kind::Game(game) => return game.tables.covers(given),
            Kind::Predictive(predictive) => predictive,
        };
        let model = &self.shared.model;
        let states = self.spec().vars(Role::State);
        let values = (states.iter().enumerate())
            .filter_map(|(place, var)| Some((place, Interval::of(given.get(var)?))));
        let mut known = Knowledge::new(model);
        known.measure(model, values);
        predictive.covers(model, known, self.precision, effort)
    }
}
