//! Manoeuvres: simple rules for a nominal path, such as "push left for three steps, then brake".

use super::Planner;
use crate::meter;
use crate::plan::plant::dot;
use crate::plan::rollout::{Checked, Refusal, Rollout};
use crate::program::interval::Interval;

/// The most outputs that a manoeuvre pushes.
pub(crate) const AXES: usize = 3;
/// Distances from rest, in scales: at which a haven is first tried, the gains are switched, and going on is of no use.
pub(super) const NEAR: f64 = 0.4;
const SLOW: f64 = 0.02;
pub(super) const STILL: f64 = 1e-5;
/// After a switch, the old deviation gets this many steps to fade.
const FADING: usize = 16;

/// The feedback that ends a manoeuvre: its place among the brakes, and then the homing laws.
type Law = usize;

/// An output is held at this share of its room, up or down, until a step.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Push {
    pub level: f64,
    pub until: usize,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Manoeuvre {
    pub track: usize,
    pub law: Law,
    pub pushes: [Push; AXES],
    /// Whole outputs are rounded until this step. From then on their rounding is left to the tube.
    pub whole_until: usize,
}

/// Where a path starts.
#[derive(Clone, Copy)]
pub(super) struct Outset<'a> {
    pub start: &'a [Interval],
    /// The action that is applied at the first step, if that is fixed.
    pub first: Option<&'a [f64]>,
    /// Nominal values to track before the manoeuvre's own law takes over: every variable, for each step from 0.
    pub guide: &'a [f64],
}

/// A rollout, with what steering it needs.
#[derive(Clone)]
pub(super) struct Flight {
    pub rollout: Rollout,
    /// The steps that it may still roll out.
    pub fuel: usize,
    /// Whether the last flight failed before any action but its first could matter.
    pub is_doomed: bool,
    action: Vec<f64>,
    haven: Vec<f64>,
    offsets: Vec<f64>,
}

impl Planner {
    /// Moves `haven` to where a brake, or else a homing law, leads from `nominal`, and says how far that is.
    #[inline]
    pub(super) fn choose_haven(&self, is_braking: bool, nominal: &[f64], haven: &mut [f64]) -> f64 {
        let advice = &self.advice;
        let anchor = if is_braking { nominal } else { &advice.rest };
        for &state in &advice.floating {
            haven[state] = anchor[state];
        }
        let own = |&state: &usize| (nominal[state] - haven[state]).abs() / advice.scales[state];
        self.loops
            .plant
            .steered
            .iter()
            .map(own)
            .fold(0.0, |most, own| if own > most { own } else { most })
    }
}

impl Flight {
    pub fn new(planner: &Planner) -> Flight {
        let plant = &planner.loops.plant;
        Flight {
            rollout: Rollout::new(plant),
            fuel: usize::MAX,
            is_doomed: false,
            action: vec![0.0; plant.outputs.len()],
            haven: planner.advice.rest.clone(),
            offsets: vec![0.0; plant.variables.len()],
        }
    }

    fn burn(&mut self) -> Checked {
        self.fuel = self.fuel.checked_sub(1).ok_or(Refusal(None))?;
        Ok(())
    }

    /// Rolls the manoeuvre out until it is in a haven, or fails.
    pub fn fly(&mut self, planner: &Planner, outset: Outset, manoeuvre: &Manoeuvre) -> Checked {
        let loops = &planner.loops;
        let track = planner.advice.tracks[manoeuvre.track];
        self.is_doomed = false;
        self.burn()?;
        self.rollout
            .begin(loops, outset.start, track, outset.first.is_some());
        if let Some(first) = outset.first {
            self.rollout
                .advance(loops, first)
                .inspect_err(|_| self.is_doomed = true)?;
        }
        let pushed = manoeuvre
            .pushes
            .iter()
            .map(|push| push.until)
            .max()
            .unwrap_or(0);
        let mut near = NEAR;
        loop {
            meter::spend(self.haven.len());
            self.burn()?;
            let step = self.rollout.step;
            let distance = self.distance(planner, manoeuvre.law);
            match self.rollout.switched_at() {
                _ if step < pushed => {}
                None if track[0] != track[1] && distance <= SLOW && step > 0 => {
                    self.rollout.switch(loops)
                }
                None if track[0] != track[1] => {}
                Some(switch) if (step - switch).is_power_of_two() => {
                    let outcome = self.rollout.settle(loops, &self.haven);
                    if outcome.is_ok() || step - switch >= FADING {
                        return outcome;
                    }
                }
                None if distance <= near => {
                    let outcome = self.rollout.settle(loops, &self.haven);
                    if outcome.is_ok() || distance <= STILL {
                        return outcome;
                    }
                    near = distance / 2.0;
                }
                _ if !distance.is_finite() => return Err(Refusal(None)),
                _ => {}
            }
            self.steer(planner, outset.guide, manoeuvre);
            if let Err(refusal) = self.rollout.advance(loops, &self.action) {
                self.is_doomed = refusal.0.is_some() && step <= planner.lag;
                return Err(refusal);
            }
        }
    }

    /// The action that a law would take at the start, for when no plan is found.
    pub fn last_resort(&mut self, planner: &Planner, start: &[Interval]) -> &[f64] {
        self.rollout
            .begin(&planner.loops, start, planner.advice.tracks[0], true);
        self.distance(planner, 0);
        self.steer(planner, &[], &Manoeuvre::default());
        &self.action
    }

    fn distance(&mut self, planner: &Planner, law: Law) -> f64 {
        planner.choose_haven(
            law < planner.advice.brakes.len(),
            &self.rollout.nominal,
            &mut self.haven,
        )
    }

    fn steer(&mut self, planner: &Planner, guide: &[f64], manoeuvre: &Manoeuvre) {
        let advice = &planner.advice;
        let plant = &planner.loops.plant;
        let step = self.rollout.step;
        let gain = &planner.loops.gains[advice.tracks[manoeuvre.track][1]];
        let width = self.haven.len();
        let (target, feedback) = match guide.get(step * width..(step + 1) * width) {
            Some(stage) => (stage, &gain.feedback),
            None => (&self.haven[..], advice.law(manoeuvre.law)),
        };
        for (offset, (nominal, target)) in self
            .offsets
            .iter_mut()
            .zip(self.rollout.nominal.iter().zip(target))
        {
            *offset = nominal - target;
        }
        for (place, &output) in plant.outputs.iter().enumerate() {
            let [low, high] = advice.limits[place];
            let is_whole = plant.is_whole(output);
            let inset = self.rollout.spreads[place] * (1.0 + 1e-6) + 1e-9 * (high - low)
                - if is_whole { 0.5 } else { 0.0 };
            let room = Interval {
                low: low + inset.max(0.0),
                high: high - inset.max(0.0),
            };
            let calm = target[output] + dot(&gain.feedforward[place], &self.offsets);
            let wish = match manoeuvre.pushes.get(place).filter(|push| step < push.until) {
                Some(push) => {
                    calm + push.level.abs()
                        * (if push.level > 0.0 {
                            room.high
                        } else {
                            room.low
                        } - calm)
                }
                None => calm + dot(&feedback[place], &self.offsets),
            };
            self.action[place] = if is_whole && step < manoeuvre.whole_until {
                wish.round().max(low).min(high)
            } else if room.low <= room.high {
                room.nearest(wish)
            } else {
                room.middle()
            };
        }
    }
}
