//! The action with a plan that is nearest to a proposal. From the fallback it moves towards the proposal, along the
//! straight line and then along the edge that this meets, for as long as plans are found.

use nalgebra::DVector;

use super::Planner;
use super::seeker::{Effort, Seeker};
use crate::plan::keeper::Keeper;
use crate::plan::rollout::Checked;

/// Halvings of the straight line, and of the angle at which to slide along an edge.
const LINE_HALVINGS: usize = 7;
const ANGLE_HALVINGS: usize = 4;
/// The first angle that is tried, in radians from the way to the proposal. At a right angle nothing is gained.
const WIDEST_ANGLE: f64 = 1.35;
/// With more outputs than this, each is only tried at the proposal's own value.
const FEW_OUTPUTS: usize = 4;
/// The whole library is asked whether this share of what is left can be gained too, so many times.
const FURTHER: f64 = 0.15;
const ROUNDS: usize = 3;

/// One step's search. Every plan that it finds goes to the keeper.
pub(crate) struct Correction<'a> {
    pub planner: &'a Planner,
    pub seeker: &'a mut Seeker,
    pub keeper: &'a mut Keeper,
    /// Makes a value legal for the output at this place.
    pub round: &'a dyn Fn(usize, f64) -> f64,
}

impl Correction<'_> {
    /// Leaves the keeper with a plan for the legal action `wish` or one near it, if any is found. Gives the guarantee
    /// that the wish puts at risk. `effort` is for a step that starts with no plan.
    pub fn choose(&mut self, wish: &[f64], effort: Effort) -> Option<usize> {
        let at_risk = self.attempt(wish, Effort::Usual).err()?.0;
        let loops = &self.planner.loops;
        if self.keeper.held().is_none() {
            if self.seeker.covers(self.planner, self.keeper.now(), effort) {
                self.keeper.offer(loops, self.seeker.rollout());
            }
            if self.attempt(wish, effort.min(Effort::Wide)).is_ok() {
                return None;
            }
            if effort == Effort::Full
                && self
                    .seeker
                    .optimise(self.planner, self.keeper.now(), Some(wish), self.round)
            {
                self.keeper.offer(loops, self.seeker.rollout());
            }
        }
        if self.keeper.held().is_none() {
            // The inputs that are known by now may leave a plan where the worst ones would not.
            let braking = self.last_resort();
            let _ = self.attempt(&braking, Effort::Usual);
        }
        let mut best = wish.to_vec();
        if self.keeper.action(loops, &mut best) {
            self.approach(best, wish);
        }
        at_risk
    }

    /// What to do with no plan.
    pub fn last_resort(&mut self) -> Vec<f64> {
        let action = self.seeker.last_resort(self.planner, self.keeper.now());
        action
            .iter()
            .enumerate()
            .map(|(place, value)| (self.round)(place, *value))
            .collect()
    }

    fn attempt(&mut self, action: &[f64], effort: Effort) -> Checked {
        let guide = self.keeper.held().map_or(&[][..], |plan| plan.ahead());
        self.seeker
            .after(self.planner, self.keeper.now(), action, guide, effort)?;
        self.keeper
            .offer(&self.planner.loops, self.seeker.rollout());
        Ok(())
    }

    fn between(&self, from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
        let value =
            |place: usize| (self.round)(place, from[place] + share * (to[place] - from[place]));
        (0..from.len()).map(value).collect()
    }

    /// Moves `best` towards `goal`, which has no plan.
    fn bisect(&mut self, best: &mut Vec<f64>, goal: &[f64]) {
        let mut refused = goal.to_vec();
        for _ in 0..LINE_HALVINGS {
            let middle = self.between(best, &refused, 0.5);
            if middle == *best || middle == refused {
                return;
            }
            if self.attempt(&middle, Effort::Quick).is_ok() {
                *best = middle;
            } else {
                refused = middle;
            }
        }
    }

    fn approach(&mut self, fallback: Vec<f64>, wish: &[f64]) {
        let mut best = self.between(&fallback, wish, 0.0);
        for round in 0..ROUNDS {
            // An output that is not in the way takes the proposal's value before the others are moved.
            self.free_each_output(&mut best, wish);
            self.bisect(&mut best, wish);
            if wish.len() <= FEW_OUTPUTS {
                // In a plane, both outputs point the same way along the edge.
                for place in 0..if wish.len() > 2 {
                    wish.len()
                } else {
                    wish.len().saturating_sub(1)
                } {
                    self.slide(&mut best, wish, place);
                }
            }
            let further = self.between(&best, wish, FURTHER);
            if round + 1 == ROUNDS
                || further == best
                || self.attempt(&further, Effort::Usual).is_err()
            {
                return;
            }
            best = further;
        }
    }

    fn free_each_output(&mut self, best: &mut Vec<f64>, wish: &[f64]) {
        for place in 0..wish.len() {
            let mut goal = best.clone();
            goal[place] = wish[place];
            if goal != *best && goal != wish && self.attempt(&goal, Effort::Quick).is_ok() {
                *best = goal;
            }
        }
    }

    /// Moves `best`, which is on an edge, along that. If the edge is straight, its point nearest to the wish lies on the
    /// circle that has the two for its diameter. So that circle is searched, in the plane of the output at `place`.
    fn slide(&mut self, best: &mut Vec<f64>, wish: &[f64], place: usize) {
        let from = DVector::from_column_slice(best);
        let way = DVector::from_column_slice(wish) - &from;
        let aside = match wish.len() {
            2 => Some(DVector::from_column_slice(&[-way[1], way[0]])),
            _ => {
                let mut aside = &way * (-way[place] / way.norm_squared());
                aside[place] += 1.0;
                aside.try_normalize(1e-6).map(|unit| unit * way.norm())
            }
        };
        let Some(aside) = aside else { return };
        let miss = |action: &[f64]| {
            action
                .iter()
                .zip(wish)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
        };
        for side in [1.0, -1.0] {
            let mut tries = |own: &mut Self, angle: f64| {
                let point =
                    &from + (&way * angle.cos() + &aside * (side * angle.sin())) * angle.cos();
                let action = own.between(point.as_slice(), wish, 0.0);
                let is_better =
                    miss(&action) < miss(best) && own.attempt(&action, Effort::Quick).is_ok();
                if is_better {
                    *best = action;
                }
                is_better
            };
            if !tries(self, WIDEST_ANGLE) {
                continue;
            }
            let mut angles = 0.0..WIDEST_ANGLE;
            for _ in 0..ANGLE_HALVINGS {
                let middle = f64::midpoint(angles.start, angles.end);
                if tries(self, middle) {
                    angles.end = middle;
                } else {
                    angles.start = middle;
                }
            }
            return;
        }
    }
}
