//! One step's search: for the action with a backup trajectory that is nearest to a proposal.
//!
//! The fixed tubes are tried first. Under the reachability check it then moves from the fallback towards the proposal,
//! along the straight line and along the edge that this meets, for as long as trajectories are found.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use windbreak_kernel::predictive::{Gate, Refusal};
use windbreak_kernel::{Interval, Precision, Search};

use super::Planner;
use super::backups::{Backups, Effort};
use super::cuts::Cuts;
use super::in_tube::Choice;
use super::primitives::Primitive;
use super::rollout::Request;
use crate::logic::nearest::{dot, squared_distance};

pub(crate) use super::cuts::{MARGINS, OVERRUN};

/// Halvings of the straight line, and of the angle at which to slide along an edge.
pub(crate) const LINE_HALVINGS: usize = 7;
pub(crate) const ANGLE_HALVINGS: usize = 4;
/// The first angle that is tried, in radians from the way to the proposal. At a right angle nothing is gained.
pub(crate) const WIDEST_ANGLE: f64 = 1.35;
/// With more outputs than this, each is only tried at the proposal's own value.
const FEW_OUTPUTS: usize = 4;
/// The whole library is asked whether this share of what is left can be gained too, so many times.
pub(crate) const FURTHER: f64 = 0.15;
pub(crate) const ROUNDS: usize = 3;
/// The steps that may be rolled out in mid-play to find a trajectory where none is held. A plant that is off its model
/// needs that at every step.
const RECOVERY_STEPS: usize = 1_200;

#[derive(Clone)]
pub(crate) struct Nearest {
    /// The steps that each check may take in one step of the shield.
    pub budget: Option<usize>,
    /// Whether this is a play's first step, which may take long.
    pub is_first: bool,
    /// Stages to track where the guard has none.
    pub guide: Vec<f64>,
    planner: Arc<Planner>,
    /// The proposal, made legal.
    proposal: Vec<f64>,
    work: Work,
}

#[derive(Clone)]
struct Work {
    backups: Backups,
    cuts: Cuts,
    /// The nearest action that has a trajectory.
    best: Vec<f64>,
    trial: Vec<f64>,
    refused: Vec<f64>,
    /// While sliding: where that began, and the direction along the edge.
    from: Vec<f64>,
    aside: Vec<f64>,
}

/// What a search carries from step to step. A copy that has it makes the same corrections.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct WarmStart {
    tube: usize,
    controller: usize,
    refusals: u32,
    primitive: Primitive,
}

/// What a search for one step works on.
struct Step<'a> {
    planner: &'a Planner,
    gate: &'a mut Gate,
    proposal: &'a [f64],
    work: &'a mut Work,
}

impl Nearest {
    pub fn new(planner: Arc<Planner>) -> Nearest {
        let [proposal, best, trial, refused, from, aside] =
            [(); 6].map(|()| vec![0.0; planner.tables.plant.outputs.len()]);
        Nearest {
            budget: None,
            is_first: true,
            guide: Vec::new(),
            work: Work {
                backups: Backups::new(&planner),
                cuts: Cuts::new(&planner),
                best,
                trial,
                refused,
                from,
                aside,
            },
            proposal,
            planner,
        }
    }

    pub fn reset(&mut self) {
        self.guide.clear();
        self.start_from(&WarmStart::default());
    }

    pub fn warm_start(&self) -> WarmStart {
        let Work { cuts, backups, .. } = &self.work;
        WarmStart {
            tube: cuts.favourite.tube,
            controller: cuts.favourite.controller,
            refusals: cuts.refusals as u32,
            primitive: backups.favourite,
        }
    }

    /// One that does not fit the planner is let be.
    pub fn start_from(&mut self, warm: &WarmStart) {
        let &WarmStart {
            tube,
            controller,
            refusals,
            primitive,
        } = warm;
        let Planner { tables, hints, .. } = &*self.planner;
        if tube < tables.tubes.len().max(1)
            && controller.max(primitive.controller) < hints.controllers()
            && primitive.pair < hints.gain_pairs.len()
        {
            self.work.cuts.favourite = Choice { tube, controller };
            self.work.cuts.refusals = refusals as usize;
            self.work.backups.favourite = primitive;
        }
    }

    /// Makes room for all that a search under a budget needs.
    pub fn reserve(&mut self) {
        self.work.backups.rollout.check.reserve();
        self.work.cuts.reserve();
    }

    /// The most that a play's first step does to find a trajectory.
    pub fn first_effort(&self) -> Effort {
        self.budget.map_or(Effort::Full, |_| Effort::Wide)
    }

    /// Offers a trajectory that holds whatever the inputs, as a step does that has none.
    pub fn cover(&mut self, gate: &mut Gate, effort: Effort) -> bool {
        let backups = &mut self.work.backups;
        let most = if self.is_first {
            usize::MAX
        } else {
            RECOVERY_STEPS
        };
        backups.rollout.budget = self.budget.unwrap_or(usize::MAX).min(most);
        let guide = if gate.ahead().is_empty() {
            &self.guide
        } else {
            gate.ahead()
        };
        backups.cover(&self.planner, gate.outset(), guide, effort);
        self.guide.clear();
        backups
            .rollout
            .check
            .finish()
            .is_some_and(|checked| gate.offer(checked))
    }
}

impl Search<Interval, Gate> for Nearest {
    fn offer(&mut self, gate: &mut Gate, _: usize, proposal: &[f64]) -> Option<usize> {
        let planner = &*self.planner;
        let precision = gate.outset().precision;
        self.proposal.copy_from_slice(proposal);
        make_legal(planner, precision, &mut self.proposal);
        if gate.action() == Some(&self.proposal) {
            return None;
        }
        let budget = self.budget.unwrap_or(usize::MAX);
        self.work.cuts.rollout.budget = budget;
        self.work.backups.rollout.budget = budget;
        let (plant, sets) = (&planner.tables.plant, gate.outset().sets);
        let is_known = |state: usize| sets[state].radius() <= plant.estimate_errors[state];
        if !planner.tables.tubes.is_empty()
            && precision != Precision::Half
            && plant.controlled.clone().all(is_known)
        {
            match self.work.cuts.offer(planner, gate, &self.proposal) {
                Ok(()) => return None,
                Err(Refusal(at_risk)) if planner.hints.tubes_suffice && gate.action().is_some() => {
                    return at_risk;
                }
                Err(_) => {}
            }
        }
        let is_anew = gate.action().is_none();
        let effort = if is_anew && self.is_first {
            self.first_effort()
        } else {
            Effort::Usual
        };
        if is_anew {
            self.cover(gate, effort);
        }
        let mut step = Step {
            planner: &self.planner,
            proposal: &self.proposal,
            work: &mut self.work,
            gate,
        };
        step.correct(effort)
    }

    fn best_effort(&mut self, gate: &mut Gate, _: &[f64], action: &mut [f64]) -> Option<usize> {
        action.copy_from_slice(
            self.work
                .backups
                .rollout
                .last_resort(&self.planner, gate.outset()),
        );
        make_legal(&self.planner, gate.outset().precision, action);
        None
    }
}

#[inline]
fn make_legal(planner: &Planner, precision: Precision, action: &mut [f64]) {
    let plant = &planner.tables.plant;
    for (value, output) in action
        .iter_mut()
        .zip(&plant.variables[plant.outputs.clone()])
    {
        *value = output.legal(*value, precision);
    }
}

impl Step<'_> {
    /// Gives the guarantee that the proposal puts at risk.
    fn correct(&mut self, effort: Effort) -> Option<usize> {
        self.work.trial.copy_from_slice(self.proposal);
        let Refusal(at_risk) = self.attempt(effort.min(Effort::Wide)).err()?;
        let backups = &mut self.work.backups;
        if effort == Effort::Full
            && backups.optimise(self.planner, self.gate.outset(), Some(self.proposal))
        {
            backups
                .rollout
                .check
                .finish()
                .map(|checked| self.gate.offer(checked));
        }
        if self.gate.action().is_none() {
            // The inputs that are known by now may leave a trajectory where the worst ones would not.
            self.work.trial.copy_from_slice(
                backups
                    .rollout
                    .last_resort(self.planner, self.gate.outset()),
            );
            self.make_trial_legal();
            let _ = self.attempt(Effort::Usual);
        }
        if let Some(held) = self.gate.action() {
            self.work.best.copy_from_slice(held);
            self.approach();
        }
        at_risk
    }

    fn make_trial_legal(&mut self) {
        make_legal(
            self.planner,
            self.gate.outset().precision,
            &mut self.work.trial,
        );
    }

    /// Offers a trajectory that begins with the trial, if it finds one.
    fn attempt(&mut self, effort: Effort) -> Result<(), Refusal> {
        let Work {
            backups,
            cuts,
            trial,
            ..
        } = &mut *self.work;
        let outset = self.gate.outset();
        let has_exact_tubes =
            self.planner.hints.tubes_are_exact && !self.planner.tables.tubes.is_empty();
        let checked = match has_exact_tubes
            .then(|| cuts.rule(self.planner, outset, trial))
            .flatten()
        {
            Some(ruling) => ruling.map(|()| cuts.rollout.check.finish())?,
            None => {
                let request = Request {
                    outset,
                    first: Some(trial),
                    guide: self.gate.ahead(),
                };
                backups
                    .after(self.planner, request, effort)
                    .map(|()| backups.rollout.check.finish())?
            }
        };
        checked
            .is_some_and(|checked| self.gate.offer(checked))
            .then_some(())
            .ok_or(Refusal(None))
    }

    /// Makes the trial the best, if it has a trajectory.
    fn adopt(&mut self, effort: Effort) -> bool {
        let is_found = self.attempt(effort).is_ok();
        if is_found {
            self.work.best.copy_from_slice(&self.work.trial);
        }
        is_found
    }

    /// Makes the trial this share of the way from the best action to the refused one.
    fn try_between(&mut self, share: f64) {
        let Work {
            trial,
            best,
            refused,
            ..
        } = &mut *self.work;
        for ((trial, best), refused) in trial.iter_mut().zip(&*best).zip(&*refused) {
            *trial = best + share * (refused - best);
        }
        self.make_trial_legal();
    }

    /// Moves the best action towards the proposal, which has no trajectory.
    fn bisect(&mut self) {
        self.work.refused.copy_from_slice(self.proposal);
        for _ in 0..LINE_HALVINGS {
            self.try_between(0.5);
            if self.work.trial == self.work.best || self.work.trial == self.work.refused {
                return;
            }
            if !self.adopt(Effort::Quick) {
                self.work.refused.copy_from_slice(&self.work.trial);
            }
        }
    }

    fn approach(&mut self) {
        // In a plane, both outputs point the same way along the edge.
        let planes = match self.proposal.len() {
            2 => 1,
            few @ 3..=FEW_OUTPUTS => few,
            _ => 0,
        };
        for round in 0..ROUNDS {
            // An output that is not in the way takes the proposal's value before the others are moved.
            for place in 0..self.proposal.len() {
                self.work.trial.copy_from_slice(&self.work.best);
                self.work.trial[place] = self.proposal[place];
                if self.work.trial != self.work.best && self.work.trial != self.proposal {
                    self.adopt(Effort::Quick);
                }
            }
            self.bisect();
            for place in 0..planes {
                self.slide(place);
            }
            self.work.refused.copy_from_slice(self.proposal);
            self.try_between(FURTHER);
            if round + 1 == ROUNDS
                || self.work.trial == self.work.best
                || !self.adopt(Effort::Usual)
            {
                return;
            }
        }
    }

    /// Moves the best action, which is on an edge, along that. If the edge is straight, its point nearest to the proposal
    /// lies on the circle that has the two for its diameter. So that circle is searched, in the plane of one output.
    fn slide(&mut self, place: usize) {
        let Work {
            from, best, aside, ..
        } = &mut *self.work;
        from.copy_from_slice(best);
        let squared_way = squared_distance(from, self.proposal);
        let way = |at: usize| self.proposal[at] - from[at];
        for (at, aside) in aside.iter_mut().enumerate() {
            *aside = match from.len() {
                2 => [-way(1), way(0)][at],
                _ => f64::from(at == place) - way(at) * way(place) / squared_way,
            };
        }
        let stretch = (squared_way / dot(aside, aside)).sqrt();
        if !stretch.is_normal() {
            return;
        }
        let Some(side) = [stretch, -stretch]
            .into_iter()
            .find(|side| self.try_angle(*side, WIDEST_ANGLE))
        else {
            return;
        };
        let mut angles = 0.0..WIDEST_ANGLE;
        for _ in 0..ANGLE_HALVINGS {
            let middle = f64::midpoint(angles.start, angles.end);
            if self.try_angle(side, middle) {
                angles.end = middle;
            } else {
                angles.start = middle;
            }
        }
    }

    /// Adopts the circle's point at this angle, if it is nearer. `side` scales the direction along the edge.
    fn try_angle(&mut self, side: f64, angle: f64) -> bool {
        let (sin, cos) = angle.sin_cos();
        let Work {
            trial, from, aside, ..
        } = &mut *self.work;
        for (at, trial) in trial.iter_mut().enumerate() {
            *trial =
                from[at] + ((self.proposal[at] - from[at]) * cos + aside[at] * side * sin) * cos;
        }
        self.make_trial_legal();
        squared_distance(&self.work.trial, self.proposal)
            < squared_distance(&self.work.best, self.proposal)
            && self.adopt(Effort::Quick)
    }
}
