//! The action with a plan that is nearest to a proposal. From the fallback it moves towards the proposal, along the
//! straight line and then along each output, for as long as plans are found.

use super::Planner;
use super::seeker::{Effort, Seeker};
use crate::plan::keeper::Keeper;
use crate::plan::rollout::Checked;

/// Halvings of the straight line, and of one output's way.
const LINE_HALVINGS: usize = 7;
const AXIS_HALVINGS: usize = 4;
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
    fn bisect(&mut self, best: &mut Vec<f64>, goal: &[f64], halvings: usize) {
        let mut refused = goal.to_vec();
        for _ in 0..halvings {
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
            self.move_each_output(&mut best, wish, 0);
            self.bisect(&mut best, wish, LINE_HALVINGS);
            if wish.len() > 1 && wish.len() <= FEW_OUTPUTS {
                self.move_each_output(&mut best, wish, AXIS_HALVINGS);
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

    fn move_each_output(&mut self, best: &mut Vec<f64>, wish: &[f64], halvings: usize) {
        for place in 0..wish.len() {
            let mut goal = best.clone();
            goal[place] = wish[place];
            if goal == *best || goal == wish {
                continue;
            }
            if self.attempt(&goal, Effort::Quick).is_ok() {
                *best = goal;
            } else {
                self.bisect(best, &goal, halvings);
            }
        }
    }
}
