//! A step of a shield by plans. It works in doubles, and its plans allow for their rounding.

use super::ports::Precision;
use super::{Breach, Shield, Step};
use crate::error::Result;
use crate::plan::keeper::Keeper;
use crate::plan::search::Planner;
use crate::plan::search::nearest::{Actions, Correction};
use crate::plan::search::seeker::{Effort, Seeker};
use crate::program::affine::Sets;
use crate::program::interval::Interval;
use crate::{Number, Role, Values};

/// What a shield by plans keeps from step to step.
#[derive(Clone)]
pub(super) struct Pilot {
    pub keeper: Keeper,
    seeker: Seeker,
    sets: Sets,
    wish: Vec<f64>,
    actions: Actions,
    /// Whether the last step found no plan. The slowest searches are then not repeated.
    is_lost: bool,
}

impl Pilot {
    pub fn new(planner: &Planner) -> Pilot {
        Pilot {
            keeper: Keeper::default(),
            seeker: Seeker::new(planner),
            sets: planner.loops.plant.routine.sets(),
            wish: vec![0.0; planner.loops.plant.outputs.len()],
            actions: Actions::new(planner.loops.plant.outputs.len()),
            is_lost: false,
        }
    }

    pub fn reset(&mut self) {
        self.keeper.reset();
        self.seeker.reset();
        self.is_lost = false;
    }

    pub fn reserve(&mut self, planner: &Planner) {
        self.keeper.reserve(&planner.loops.plant);
        self.seeker.reserve(planner);
    }

    /// The keeper, as it is saved.
    pub fn saved_keeper(&self, planner: &Planner) -> Keeper {
        let mut keeper = self.keeper.clone();
        keeper.expect(&planner.loops.plant, &mut self.sets.clone());
        keeper
    }

    pub fn covers(&self, planner: &Planner, values: &[f64], effort: Effort) -> bool {
        let start: Vec<Interval> = values.iter().map(|value| Interval::point(*value)).collect();
        let mut seeker = self.seeker.clone();
        seeker.refuel(usize::MAX);
        seeker.covers(planner, &start, effort)
    }

    /// Plans made for a finer precision do not allow for this one.
    pub fn set_precision(&mut self, before: Precision, now: Precision) {
        let is_coarse = now == Precision::Half;
        if is_coarse && before != now {
            self.keeper.forget();
        }
        self.seeker.set_coarseness(if is_coarse {
            half::f16::EPSILON.into()
        } else {
            0.0
        });
    }
}

impl Shield {
    /// The inputs and the proposal are in the registers. Gives the action in `action`, which holds the proposal.
    pub(super) fn step_by_plans(&mut self, action: &mut [f64]) -> Option<Step> {
        let shared = &*self.shared;
        let (_, planner) = shared.plans.as_ref()?;
        let pilot = self.pilot.as_mut()?;
        let loops = &planner.loops;
        let runner = &shared.runner;
        let ports = runner.ports.of(Role::Output);
        let precision = self.precision;
        let round = |place: usize, value: f64| ports[place].legal(value, precision);

        self.play.exact = None;
        if self.late_breach.is_some() {
            pilot.keeper.forget();
        }
        pilot.keeper.observe(
            loops,
            (0..runner.variables().len()).map(|variable| self.play.known(variable)),
            &mut pilot.sets,
        );
        pilot.seeker.refuel(self.budget.unwrap_or(usize::MAX));
        pilot.wish.clear();
        pilot.wish.extend(
            ports
                .iter()
                .enumerate()
                .map(|(place, port)| round(place, self.play.value(port.id))),
        );
        let mut correction = Correction {
            planner,
            seeker: &mut pilot.seeker,
            keeper: &mut pilot.keeper,
            round: &round,
        };
        let effort = match self.budget {
            _ if pilot.is_lost => Effort::Usual,
            Some(_) => Effort::Wide,
            None => Effort::Full,
        };
        let protected = correction.choose(&pilot.wish, effort, &mut pilot.actions);
        let is_accepted = correction.keeper.action(loops, &mut pilot.wish);
        if !is_accepted {
            correction.last_resort(&mut pilot.wish);
        }
        pilot.is_lost = !is_accepted;

        let mut intervened = false;
        for (place, value) in action.iter_mut().enumerate() {
            let applied = round(place, pilot.wish[place]);
            intervened |= precision.overrules(applied, *value);
            *value = applied;
        }
        self.play.load(runner, Role::Output, action);
        pilot.keeper.advance(loops, action);
        let breach = if runner.ports.of(Role::Disturbance).is_empty() {
            self.track_and_foresee()
        } else {
            self.play.foreseen_breach(runner)
        };
        Some(self.conclude(is_accepted, protected, intervened, breach))
    }

    /// The tracked state is one that the step can lead to. That mostly spares the keeper working out all of them.
    fn track_and_foresee(&mut self) -> Option<Breach> {
        let breach = self.track();
        if let (Some(pilot), Some((_, planner))) = (&mut self.pilot, &self.shared.plans) {
            pilot.keeper.foresee(
                &planner.loops.plant,
                |state| self.play.known(state),
                self.play.blur,
            );
        }
        breach
    }

    /// Moves on to the next state, once all of a step's values are in the registers.
    pub(super) fn track(&mut self) -> Option<Breach> {
        let runner = &self.shared.runner;
        self.play.run(&runner.before, 0.0);
        for gate in &runner.groups {
            self.play.run(&gate.routine, 0.0);
        }
        let breach = self.play.advance(runner, self.budget.is_some());
        self.play.exact = None;
        breach
    }

    /// The way out that a shield by plans holds: for each step from the next one to its haven, the least and greatest
    /// value that each state can have. It is empty where no plan is held, and may be after [`Shield::restore`].
    pub fn way_out(&self) -> Vec<Vec<(f64, f64)>> {
        let (Some(pilot), Some((_, planner))) = (&self.pilot, &self.shared.plans) else {
            return Vec::new();
        };
        let declared = self.spec().variables(Role::State).count();
        let in_lane = pilot.keeper.held().and_then(|plan| {
            planner
                .lanes
                .iter()
                .flat_map(|lanes| &lanes.all)
                .find_map(|lane| lane.sets_ahead(&planner.loops.plant, plan))
        });
        if let Some(stages) = in_lane {
            let ends = |sets: Vec<Interval>| sets.iter().map(|set| (set.low, set.high)).collect();
            return stages.into_iter().map(ends).collect();
        }
        let stages = pilot
            .keeper
            .held()
            .into_iter()
            .flat_map(|plan| plan.tube_ahead(&planner.loops.plant));
        stages
            .map(|sets| {
                sets[..declared]
                    .iter()
                    .map(|set| (set.low, set.high))
                    .collect()
            })
            .collect()
    }

    /// [`Shield::step_exact`], with each value read as the nearest double.
    pub(super) fn step_by_name(
        &mut self,
        inputs: &Values,
        proposed: &Values,
    ) -> Result<(Values, Step)> {
        let spec = self.spec().clone();
        let floats = |role: Role, point: crate::logic::Point| -> Vec<f64> {
            spec.vars(role)
                .iter()
                .map(|var| point[var].to_f64().clamp(f64::MIN, f64::MAX))
                .collect()
        };
        let inputs = floats(Role::Input, spec.point(Role::Input, inputs, false)?);
        let mut action = floats(Role::Output, spec.proposal(proposed)?);
        let step = self.step(&inputs, &mut action)?;
        let applied = action
            .into_iter()
            .map(|value| Number::from_f64(value).unwrap_or_default());
        Ok((
            spec.values(
                Role::Output,
                &spec.vars(Role::Output).into_iter().zip(applied).collect(),
            ),
            step,
        ))
    }
}
