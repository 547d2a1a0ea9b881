//! The action with a plan that is nearest to a proposal. From the fallback it moves towards the proposal, along the
//! straight line and then along the edge that this meets, for as long as plans are found.

use super::Planner;
use super::seeker::{Effort, Seeker};
use crate::logic::nearest::squared_distance;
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

/// The actions that a search works with. They are kept, so that it allocates nothing.
#[derive(Clone)]
pub(crate) struct Actions {
    /// The nearest that has a plan.
    best: Vec<f64>,
    trial: Vec<f64>,
    refused: Vec<f64>,
    /// While sliding: where that began, and the direction along the edge.
    from: Vec<f64>,
    aside: Vec<f64>,
}

impl Actions {
    pub fn new(outputs: usize) -> Actions {
        let [best, trial, refused, from, aside] = [(); 5].map(|()| vec![0.0; outputs]);
        Actions {
            best,
            trial,
            refused,
            from,
            aside,
        }
    }
}

impl Correction<'_> {
    /// Leaves the keeper with a plan for the legal action `wish` or one near it, if any is found. Gives the guarantee
    /// that the wish puts at risk. `effort` is for a step that starts with no plan.
    pub fn choose(&mut self, wish: &[f64], effort: Effort, actions: &mut Actions) -> Option<usize> {
        let loops = &self.planner.loops;
        // With one Boolean, the held plan is often for the wish already.
        if loops.plant.is_switched()
            && self.keeper.action(loops, &mut actions.best)
            && (self.round)(0, actions.best[0]) == wish[0]
        {
            return None;
        }
        if let Some(lanes) = self.seeker.lanes(self.planner) {
            match self
                .seeker
                .cutter
                .choose(self.planner, lanes, self.keeper, wish, self.round)
            {
                Ok(()) => return None,
                Err(at_risk) if lanes.stand_alone && self.keeper.held().is_some() => {
                    return at_risk;
                }
                Err(_) => {}
            }
        }
        let at_risk = self.attempt(wish, Effort::Usual).err()?.0;
        if self.keeper.held().is_none() {
            if self.seeker.covers(self.planner, self.keeper.now(), effort) {
                self.keeper.offer(loops, self.seeker.rollout().checked());
            }
            if self.attempt(wish, effort.min(Effort::Wide)).is_ok() {
                return None;
            }
            if effort == Effort::Full
                && self
                    .seeker
                    .optimise(self.planner, self.keeper.now(), Some(wish), self.round)
            {
                self.keeper.offer(loops, self.seeker.rollout().checked());
            }
        }
        if self.keeper.held().is_none() {
            // The inputs that are known by now may leave a plan where the worst ones would not.
            self.last_resort(&mut actions.trial);
            let _ = self.attempt(&actions.trial, Effort::Usual);
        }
        if self.keeper.action(loops, &mut actions.best) {
            self.approach(actions, wish);
        }
        at_risk
    }

    /// Writes what to do with no plan.
    pub fn last_resort(&mut self, action: &mut [f64]) {
        action.copy_from_slice(self.seeker.last_resort(self.planner, self.keeper.now()));
        self.make_legal(action);
    }

    fn make_legal(&self, action: &mut [f64]) {
        for (place, value) in action.iter_mut().enumerate() {
            *value = (self.round)(place, *value);
        }
    }

    fn attempt(&mut self, action: &[f64], effort: Effort) -> Checked {
        let lanes = self.seeker.lanes(self.planner);
        let cutter = &mut self.seeker.cutter;
        if let Some(lanes) = lanes.filter(|lanes| lanes.are_exact)
            && let Some(ruling) = cutter.rule(self.planner, lanes, self.keeper.now(), action)
        {
            self.keeper
                .offer(&self.planner.loops, cutter.rider.ride.checked());
            return ruling;
        }
        let guide = self.keeper.held().map_or(&[][..], |plan| plan.ahead());
        self.seeker
            .after(self.planner, self.keeper.now(), action, guide, effort)?;
        self.keeper
            .offer(&self.planner.loops, self.seeker.rollout().checked());
        Ok(())
    }

    /// Makes the trial the best, if it has a plan.
    fn adopt(&mut self, actions: &mut Actions, effort: Effort) -> bool {
        let has_plan = self.attempt(&actions.trial, effort).is_ok();
        if has_plan {
            actions.best.copy_from_slice(&actions.trial);
        }
        has_plan
    }

    /// Makes the trial this share of the way from the best action to the refused one.
    fn try_between(&self, actions: &mut Actions, share: f64) {
        for ((trial, best), refused) in actions
            .trial
            .iter_mut()
            .zip(&actions.best)
            .zip(&actions.refused)
        {
            *trial = best + share * (refused - best);
        }
        self.make_legal(&mut actions.trial);
    }

    /// Moves the best action towards the wish, which has no plan.
    fn bisect(&mut self, actions: &mut Actions, wish: &[f64]) {
        actions.refused.copy_from_slice(wish);
        for _ in 0..LINE_HALVINGS {
            self.try_between(actions, 0.5);
            if actions.trial == actions.best || actions.trial == actions.refused {
                return;
            }
            if !self.adopt(actions, Effort::Quick) {
                actions.refused.copy_from_slice(&actions.trial);
            }
        }
    }

    fn approach(&mut self, actions: &mut Actions, wish: &[f64]) {
        self.make_legal(&mut actions.best);
        // In a plane, both outputs point the same way along the edge.
        let planes = match wish.len() {
            2 => 1,
            few @ 3..=FEW_OUTPUTS => few,
            _ => 0,
        };
        for round in 0..ROUNDS {
            // An output that is not in the way takes the proposal's value before the others are moved.
            self.free_each_output(actions, wish);
            self.bisect(actions, wish);
            for place in 0..planes {
                self.slide(actions, wish, place);
            }
            actions.refused.copy_from_slice(wish);
            self.try_between(actions, FURTHER);
            if round + 1 == ROUNDS
                || actions.trial == actions.best
                || !self.adopt(actions, Effort::Usual)
            {
                return;
            }
        }
    }

    fn free_each_output(&mut self, actions: &mut Actions, wish: &[f64]) {
        for place in 0..wish.len() {
            actions.trial.copy_from_slice(&actions.best);
            actions.trial[place] = wish[place];
            if actions.trial != actions.best && actions.trial != wish {
                self.adopt(actions, Effort::Quick);
            }
        }
    }

    /// Moves the best action, which is on an edge, along that. If the edge is straight, its point nearest to the wish lies
    /// on the circle that has the two for its diameter. So that circle is searched, in the plane of the output at `place`.
    fn slide(&mut self, actions: &mut Actions, wish: &[f64], place: usize) {
        actions.from.copy_from_slice(&actions.best);
        let squared_way = squared_distance(&actions.from, wish);
        let way = |at: usize| wish[at] - actions.from[at];
        for (at, aside) in actions.aside.iter_mut().enumerate() {
            *aside = match wish.len() {
                2 => [-way(1), way(0)][at],
                _ => f64::from(at == place) - way(at) * way(place) / squared_way,
            };
        }
        let stretch =
            (squared_way / actions.aside.iter().map(|part| part * part).sum::<f64>()).sqrt();
        if !stretch.is_normal() {
            return;
        }
        for side in [stretch, -stretch] {
            if !self.try_angle(actions, wish, side, WIDEST_ANGLE) {
                continue;
            }
            let mut angles = 0.0..WIDEST_ANGLE;
            for _ in 0..ANGLE_HALVINGS {
                let middle = f64::midpoint(angles.start, angles.end);
                if self.try_angle(actions, wish, side, middle) {
                    angles.end = middle;
                } else {
                    angles.start = middle;
                }
            }
            return;
        }
    }

    /// Adopts the circle's point at this angle, if it is nearer. `side` scales the direction along the edge.
    fn try_angle(&mut self, actions: &mut Actions, wish: &[f64], side: f64, angle: f64) -> bool {
        let (sin, cos) = angle.sin_cos();
        for (at, trial) in actions.trial.iter_mut().enumerate() {
            let from = actions.from[at];
            *trial = from + ((wish[at] - from) * cos + actions.aside[at] * side * sin) * cos;
        }
        self.make_legal(&mut actions.trial);
        squared_distance(&actions.trial, wish) < squared_distance(&actions.best, wish)
            && self.adopt(actions, Effort::Quick)
    }
}
