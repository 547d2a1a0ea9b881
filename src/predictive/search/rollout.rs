//! Rolling a motion primitive out under the reachability check.

use windbreak_kernel::Interval;
use windbreak_kernel::predictive::{Outset, Reachability, Refusal, dot};

use super::primitives::Primitive;
use super::{NEAR, Planner, STILL};
use crate::meter;

/// At this many scales from rest the gains are switched. The old deviation then gets so many steps to fade.
pub(crate) const SLOW: f64 = 0.02;
pub(crate) const FADING: usize = 16;

/// Where a trajectory starts, and how.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub outset: Outset<'a>,
    /// The action that is applied at the first step, if that is fixed.
    pub first: Option<&'a [f64]>,
    /// Nominal values to track before the primitive's own controller takes over: every variable, for each step from 0.
    pub guide: &'a [f64],
}

#[derive(Clone)]
pub(crate) struct Rollout {
    pub check: Reachability,
    /// The steps that it may still roll out.
    pub budget: usize,
    /// Whether the last primitive failed before any action but its first could matter.
    pub is_doomed: bool,
    action: Vec<f64>,
    target: Vec<f64>,
    offsets: Vec<f64>,
}

impl Rollout {
    pub fn new(planner: &Planner) -> Rollout {
        let plant = &planner.tables.plant;
        Rollout {
            check: Reachability::new(planner.tables.clone()),
            budget: usize::MAX,
            is_doomed: false,
            action: vec![0.0; plant.outputs.len()],
            target: planner.hints.equilibrium.clone(),
            offsets: vec![0.0; plant.variables.len()],
        }
    }

    fn spend(&mut self) -> Result<(), Refusal> {
        meter::spend(self.target.len());
        self.budget = self.budget.checked_sub(1).ok_or(Refusal(None))?;
        Ok(())
    }

    /// Rolls the primitive out until it is in a terminal set, or fails.
    pub fn run(
        &mut self,
        planner: &Planner,
        request: Request,
        primitive: &Primitive,
    ) -> Result<(), Refusal> {
        let gains = planner.hints.gain_pairs[primitive.pair];
        self.is_doomed = false;
        self.spend()?;
        self.check
            .begin(request.outset, gains, request.first.is_some());
        if let Some(first) = request.first {
            self.check
                .advance(first)
                .inspect_err(|_| self.is_doomed = true)?;
        }
        let held = primitive
            .holds
            .iter()
            .map(|hold| hold.until)
            .max()
            .unwrap_or(0);
        let mut near = NEAR;
        loop {
            self.spend()?;
            let step = self.check.length();
            let distance = planner.aim(
                primitive.controller < planner.hints.brakes.len(),
                self.check.nominal(),
                &mut self.target,
            );
            match self.check.switched_at() {
                _ if step < held => {}
                None if gains[0] != gains[1] && distance <= SLOW && step > 0 => self.check.switch(),
                None if gains[0] != gains[1] => {}
                Some(switch) if (step - switch).is_power_of_two() => {
                    let outcome = self.check.settle(&self.target);
                    if outcome.is_ok() || step - switch >= FADING {
                        return outcome;
                    }
                }
                None if distance <= near => {
                    let outcome = self.check.settle(&self.target);
                    if outcome.is_ok() || distance <= STILL {
                        return outcome;
                    }
                    near = distance / 2.0;
                }
                _ => {}
            }
            self.steer(planner, request.guide, primitive);
            if let Err(refusal) = self.check.advance(&self.action) {
                self.is_doomed = refusal.0.is_some() && step <= planner.lag;
                return Err(refusal);
            }
        }
    }

    /// What to do with no backup trajectory: brake or, where that is done or is too late, head for the equilibrium.
    pub fn last_resort(&mut self, planner: &Planner, outset: Outset) -> &[f64] {
        let gains = planner.hints.gain_pairs[0];
        let mut primitive = Primitive::default();
        self.check.begin(outset, gains, true);
        let is_slow = planner.aim(true, self.check.nominal(), &mut self.target) <= SLOW;
        self.steer(planner, &[], &primitive);
        if is_slow || self.check.advance(&self.action).is_err() {
            primitive.controller = planner.hints.brakes.len();
            self.check.begin(outset, gains, true);
            planner.aim(
                primitive.controller < planner.hints.brakes.len(),
                self.check.nominal(),
                &mut self.target,
            );
            self.steer(planner, &[], &primitive);
        }
        &self.action
    }

    fn steer(&mut self, planner: &Planner, guide: &[f64], primitive: &Primitive) {
        let hints = &planner.hints;
        let plant = &planner.tables.plant;
        let step = self.check.length();
        let gain = &planner.tables.gains[hints.gain_pairs[primitive.pair][1]];
        let width = self.target.len();
        let (target, feedback) = match guide.get(step * width..(step + 1) * width) {
            Some(stage) => (stage, &gain.feedback[..]),
            None => (&self.target[..], hints.controller(primitive.controller)),
        };
        for ((offset, nominal), target) in self
            .offsets
            .iter_mut()
            .zip(self.check.nominal())
            .zip(target)
        {
            *offset = nominal - target;
        }
        for (place, output) in plant.outputs.clone().enumerate() {
            let [low, high] = hints.limits[place];
            let is_integer = plant.variables[output].is_integer;
            let inset = self.check.spreads()[place] * (1.0 + 1e-6) + 1e-9 * (high - low)
                - f64::from(is_integer) / 2.0;
            let free = Interval::new(low + inset.max(0.0), high - inset.max(0.0));
            let calm = target[output] + dot(&gain.feedforward[place], &self.offsets);
            let wanted = match primitive.holds.get(place).filter(|hold| step < hold.until) {
                Some(hold) if hold.level > 0.0 => free.high,
                Some(hold) if hold.level < 0.0 => free.low,
                Some(_) => calm,
                None => calm + dot(&feedback[place], &self.offsets),
            };
            self.action[place] = if is_integer && step < primitive.integer_until {
                wanted.round().max(low).min(high)
            } else if free.low <= free.high {
                free.nearest(wanted)
            } else {
                free.middle()
            };
        }
    }
}
