//! The search in a lane. Where a ride leaves its room, the path says how the first action would have to change to keep
//! it in. That is a *cut* through the actions, and the nearest action within all cuts so far is ridden next.

use super::Planner;
use super::rider::{Attempt, Excursion, Rider, Way};
use crate::logic::nearest::{Projector, Rows};
use crate::plan::keeper::Keeper;
use crate::plan::lane::Lanes;
use crate::plan::plant::{Plant, reach};
use crate::program::interval::Interval;

/// How far a cut goes past the wall in each round, in scales. Later rounds give up a little nearness to end the sooner.
const MARGINS: [f64; 6] = [1e-5, 1e-5, 1e-4, 1e-3, 1e-3, 1e-2];
/// A ride that has left its room is followed while it goes farther out, for so many steps at most.
const OVERRUN: usize = 60;

#[derive(Clone, Default)]
pub(super) struct Cutter {
    pub rider: Rider,
    favourite: Way,
    /// Counts the steps in a row whose proposals were refused.
    refusals: usize,
    cuts: Rows<f64>,
    all_cuts: Vec<usize>,
    projector: Projector<f64>,
    slopes: [Vec<f64>; 2],
}

impl Cutter {
    pub fn new(lanes: &Lanes) -> Cutter {
        Cutter {
            rider: Rider::new(lanes),
            ..Cutter::default()
        }
    }

    pub fn reset(&mut self) {
        self.favourite = Way::default();
        self.refusals = 0;
    }

    pub fn reserve(&mut self, planner: &Planner) {
        let plant = &planner.loops.plant;
        let slanted = planner
            .lanes
            .as_ref()
            .map_or(0, |lanes| lanes.course.slanted.len());
        let sides = 2 * (plant.steered.len() + plant.outputs.len()) + slanted;
        let cuts = (MARGINS.len() + 1) * sides;
        self.rider.reserve(plant, sides);
        self.cuts.entries.reserve(cuts * (plant.outputs.len() + 1));
        self.all_cuts.reserve(cuts);
        self.projector.reserve(plant.outputs.len());
        for buffer in &mut self.slopes {
            buffer.reserve(plant.variables.len());
        }
    }

    /// Puts in the first buffer the slopes of one side of a room over the variables. Gives their reach over the scales.
    fn face(&mut self, attempt: Attempt, side: usize) -> f64 {
        let plant = &attempt.planner.loops.plant;
        let bound = plant
            .steered
            .get(side / 2)
            .map(|&state| [(state, if side.is_multiple_of(2) { 1.0 } else { -1.0 })]);
        let row = match &bound {
            Some(bound) => &bound[..],
            None => &attempt.lanes.course.slanted[side - 2 * plant.steered.len()].row,
        };
        self.slopes[0].clear();
        self.slopes[0].resize(attempt.start.len(), 0.0);
        for &(variable, factor) in row {
            self.slopes[0][variable] = factor;
        }
        reach(row, &attempt.planner.advice.scales)
    }

    /// Turns the slopes in the first buffer into slopes over the variables of the step before.
    fn pull_back(&mut self, plant: &Plant) {
        let [later, earlier] = &mut self.slopes;
        earlier.clear();
        earlier.resize(later.len(), 0.0);
        for (&state, row) in plant.steered.iter().zip(&plant.model) {
            for &(variable, factor) in row {
                earlier[variable] += factor * later[state];
            }
        }
        std::mem::swap(later, earlier);
    }

    /// Turns slopes over the variables at `step`, in the first buffer, into slopes over the first action. Gives how much of
    /// their rise the clamps have hidden.
    fn trace_back(&mut self, attempt: Attempt, step: usize) -> f64 {
        let plant = &attempt.planner.loops.plant;
        let mut hidden = 0.0;
        for step in (1..=step).rev() {
            let slopes = &mut self.slopes[0];
            let stage = self.rider.ride.stage(step);
            let rooms = &attempt.lane().room(step).bounds[plant.steered.len()..];
            for ((&output, row), room) in
                plant.outputs.iter().zip(attempt.feedback(step)).zip(rooms)
            {
                let is_free = room.low < stage[output] && stage[output] < room.high;
                for &(state, factor) in row.iter().filter(|_| is_free) {
                    slopes[state] += factor * slopes[output];
                }
            }
            if step == 1 {
                hidden = self.see_through_clamps(attempt);
            }
            self.pull_back(plant);
        }
        hidden
    }

    /// The first buffer has slopes over the variables at step 1. An action must undo its overshoot before it moves a state
    /// off its clamp, and cannot move it the other way. Gives the rise that those overshoots would have made.
    fn see_through_clamps(&mut self, attempt: Attempt) -> f64 {
        let mut hidden = 0.0;
        for (state, overshoot) in self.rider.ride.overshoots(attempt.road()) {
            let slope = &mut self.slopes[0][state];
            if *slope * overshoot < 0.0 {
                *slope = 0.0;
            }
            hidden += *slope * overshoot;
        }
        hidden
    }

    /// Whether the last ride left its room on this side, though each action after its first did all that it could to
    /// stop that.
    fn was_forced_through(&mut self, attempt: Attempt, side: usize) -> bool {
        let plant = &attempt.planner.loops.plant;
        let Excursion { excess, step } = self.rider.excursions[side];
        if excess <= 0.0 {
            return false;
        }
        self.face(attempt, side);
        for step in (1..=step).rev() {
            let stage = self.rider.ride.stage(step);
            let rooms = &attempt.lane().room(step).bounds[plant.steered.len()..];
            let can_do_more = |(&output, room): (&usize, &Interval)| {
                let slope = self.slopes[0][output];
                (slope > 0.0 && stage[output] > room.low)
                    || (slope < 0.0 && stage[output] < room.high)
            };
            if plant.outputs.iter().zip(rooms).any(can_do_more) {
                return false;
            }
            self.pull_back(plant);
        }
        true
    }

    /// If so, no other law does better in the last ride's lane.
    fn was_forced(&mut self, attempt: Attempt) -> bool {
        (0..self.rider.excursions.len()).any(|side| self.was_forced_through(attempt, side))
    }

    /// Adds a cut for each side on which the last ride left its room. Says whether there was any, and each can be met.
    fn cut(&mut self, attempt: Attempt, margin: f64) -> bool {
        let plant = &attempt.planner.loops.plant;
        let before = self.cuts.count();
        for side in 0..self.rider.excursions.len() {
            let Excursion { excess, step } = self.rider.excursions[side];
            if excess <= 0.0 {
                continue;
            }
            let scale = self.face(attempt, side);
            let hidden = self.trace_back(attempt, step);
            let slopes = || plant.outputs.iter().map(|output| self.slopes[0][*output]);
            let steepness = slopes().map(|slope| slope * slope).sum::<f64>().sqrt();
            if !steepness.is_normal() {
                return false;
            }
            let level: f64 = slopes()
                .zip(&self.rider.first)
                .map(|(slope, value)| slope * value)
                .sum();
            let wanted = level - excess - hidden - margin * scale;
            self.cuts
                .entries
                .extend(slopes().chain([wanted]).map(|part| -part / steepness));
        }
        self.cuts.count() > before
    }

    /// Looks for a plan whose first action is near the wish.
    fn approach(
        &mut self,
        attempt: Attempt,
        wish: &[f64],
        round: &dyn Fn(usize, f64) -> f64,
    ) -> bool {
        let lane = attempt.lane();
        self.cuts.entries.clear();
        self.cuts.width = wish.len();
        for (place, range) in lane.room(0).bounds[lane.tracked.len() - wish.len()..]
            .iter()
            .enumerate()
        {
            self.cuts.push_bound(place, &range.low, true);
            self.cuts.push_bound(place, &range.high, false);
        }
        for margin in MARGINS {
            if !self.cut(attempt, margin) {
                return false;
            }
            self.all_cuts.clear();
            self.all_cuts.extend(0..self.cuts.count());
            if !self
                .projector
                .project(&self.cuts, &self.all_cuts, (0, &0.0), wish)
            {
                return false;
            }
            for (place, (first, value)) in self
                .rider
                .first
                .iter_mut()
                .zip(&self.projector.point)
                .enumerate()
            {
                *first = round(place, *value);
            }
            if self.rider.ride(attempt, OVERRUN) {
                return true;
            }
        }
        false
    }

    /// Whether some other way has a plan for the wish. While one wish after another is refused, the ways take turns.
    fn has_other_way(&mut self, attempt: Attempt, skips_lane: bool) -> bool {
        let turns = if self.refusals == 0 {
            0..attempt.ways()
        } else {
            self.refusals..self.refusals + 1
        };
        for other in turns.map(|turn| attempt.in_turn(turn)) {
            let is_tried =
                other.way == attempt.way || (skips_lane && other.way.lane == attempt.way.lane);
            if !is_tried && self.rider.ride(other, 0) {
                self.favourite = other.way;
                return true;
            }
        }
        false
    }

    /// Gives the keeper a plan for the wish, if it finds one. Otherwise it names the guarantee at risk and, in lanes that
    /// stand alone, looks for an action that is nearer to the wish than the held plan's.
    pub fn choose(
        &mut self,
        planner: &Planner,
        lanes: &Lanes,
        keeper: &mut Keeper,
        wish: &[f64],
        round: &dyn Fn(usize, f64) -> f64,
    ) -> Result<(), Option<usize>> {
        let plain = Attempt::new(planner, lanes, keeper.now(), self.favourite);
        let guided = keeper.held().map(|plan| Attempt {
            guide: plan.ahead(),
            ..plain
        });
        let outcome = self.pass(plain, guided, wish);
        self.refusals = if outcome.is_ok() {
            0
        } else {
            self.refusals + 1
        };
        if let Some(guided) = guided.filter(|_| outcome.is_err() && lanes.stand_alone) {
            let _ = self.correct(plain, wish, round)
                || (!guided.guide.is_empty() && self.correct(guided, wish, round));
        }
        keeper.offer(&planner.loops, self.rider.ride.checked());
        outcome
    }

    fn pass(
        &mut self,
        plain: Attempt,
        guided: Option<Attempt>,
        wish: &[f64],
    ) -> Result<(), Option<usize>> {
        self.rider.first.clear();
        self.rider.first.extend(wish);
        if self.rider.ride(plain, 0) {
            return Ok(());
        }
        let at_risk = self.rider.at_risk(plain);
        // No later action can help a state that is outside straight after the wish.
        let is_hopeless = self
            .rider
            .excursions
            .iter()
            .any(|own| own.excess > 0.0 && own.step <= 1);
        if is_hopeless {
            return Err(at_risk);
        }
        let is_forced = self.was_forced(plain);
        let guided =
            guided.filter(|guided| !is_forced && !guided.guide.is_empty() && self.refusals == 0);
        let has_plan = self.has_other_way(plain, is_forced)
            || guided.is_some_and(|guided| self.rider.ride(guided, 0));
        has_plan.then_some(()).ok_or(at_risk)
    }

    fn correct(
        &mut self,
        attempt: Attempt,
        wish: &[f64],
        round: &dyn Fn(usize, f64) -> f64,
    ) -> bool {
        // One Boolean has nothing between the wish and the held plan's action.
        if attempt.planner.loops.plant.is_switched() {
            return false;
        }
        self.rider.first.copy_from_slice(wish);
        self.rider.ride(attempt, OVERRUN) || self.approach(attempt, wish, round)
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::Source;

    #[test]
    fn no_law_has_a_plan_where_a_ride_was_forced_out() {
        let source = Source::file("specs/plants/gym-cartpole.wb").unwrap();
        let planner = Planner::for_test(source);
        let lanes = planner.lanes.as_ref().unwrap();
        let lane = &lanes.all[0];
        let mut cutter = Cutter::new(lanes);
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let (mut forced, mut rescued) = (0, 0);
        for _ in 0..4_000 {
            let mut start: Vec<Interval> = lane
                .calm
                .iter()
                .map(|calm| Interval::point(*calm))
                .collect();
            for (&state, room) in planner.loops.plant.steered.iter().zip(&lane.room(0).bounds) {
                start[state] = Interval::point(rng.random_range(room.low..room.high));
            }
            cutter.rider.first = vec![f64::from(rng.random::<bool>())];
            let attempt = Attempt::new(&planner, lanes, &start, Way::default());
            if cutter.rider.ride(attempt, 0) {
                continue;
            }
            let is_late = cutter.rider.ride.step() > 2;
            let is_forced = cutter.was_forced(attempt);
            let others = (0..attempt.ways()).map(|turn| attempt.in_turn(turn));
            let has_plan = others
                .filter(|other| other.way.lane == 0)
                .any(|other| cutter.rider.ride(other, 0));
            assert!(!(is_forced && has_plan), "{start:?}");
            forced += usize::from(is_forced && is_late);
            rescued += usize::from(has_plan);
        }
        assert!(forced > 100 && rescued > 10, "{forced}, {rescued}");
    }
}
