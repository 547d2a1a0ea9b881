//! The search in a lane. Where a ride leaves its room, the path says how the first action would have to change to keep
//! it in. That is a *cut* through the actions, and the nearest action within all cuts so far is ridden next.

use super::Planner;
use super::rider::{Attempt, Excursion, Rider, Way};
use super::slopes::Slopes;
use crate::logic::nearest::{Projector, Rows};
use crate::plan::keeper::Keeper;
use crate::plan::lane::Lanes;
use crate::plan::rollout::{Checked, Refusal};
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
    slopes: Slopes,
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
        self.slopes.reserve(plant);
    }

    /// If so, no other law does better in the last ride's lane.
    fn was_forced(&mut self, attempt: Attempt) -> bool {
        let mut sides = 0..self.rider.excursions.len();
        sides.any(|side| self.slopes.was_forced_through(&self.rider, attempt, side))
    }

    /// For exact lanes. Whether this action has a plan, which is then the ride's, if the sharpest law shows that. Among
    /// obstacles it often does not.
    pub fn rule(
        &mut self,
        planner: &Planner,
        lanes: &Lanes,
        start: &[Interval],
        action: &[f64],
    ) -> Option<Checked> {
        let plant = &planner.loops.plant;
        self.rider.first.clear();
        self.rider.first.extend(action);
        let mut at_risk = None;
        for lane in 0..lanes.all.len() {
            let attempt = Attempt::new(planner, lanes, start, Way { lane, law: 0 });
            if self.rider.ride(attempt, 0) {
                return Some(Ok(()));
            }
            let sides = 0..self.rider.excursions.len();
            let mut walls = sides.filter(|side| lanes.course.is_wall(plant, *side));
            if !walls.any(|side| self.slopes.was_forced_through(&self.rider, attempt, side)) {
                return None;
            }
            at_risk = self.rider.at_risk(attempt);
        }
        Some(Err(Refusal(at_risk)))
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
            let scale = self.slopes.face(attempt, side);
            let hidden = self.slopes.trace_back(&self.rider.ride, attempt, step);
            let slopes = || plant.outputs.iter().map(|output| self.slopes.over(*output));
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
    use crate::plan::search::seeker::{Effort, Seeker};

    fn start_in(planner: &Planner, lanes: &Lanes, rng: &mut ChaCha8Rng) -> Vec<Interval> {
        let lane = &lanes.all[0];
        let mut start: Vec<Interval> = lane.calm.iter().copied().map(Interval::point).collect();
        for (&state, room) in planner.loops.plant.steered.iter().zip(&lane.room(0).bounds) {
            start[state] = Interval::point(rng.random_range(room.low..room.high));
        }
        start
    }

    #[test]
    fn no_manoeuvre_has_a_plan_for_an_action_that_exact_lanes_refuse() {
        let planner = Planner::for_test(Source::file("specs/drone2d/inertia.wb").unwrap());
        let lanes = planner.lanes.as_ref().unwrap();
        assert!(lanes.are_exact);
        let mut cutter = Cutter::new(lanes);
        let mut seeker = Seeker::new(&planner);
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let (mut refused_late, mut passed) = (0, 0);
        for _ in 0..2_000 {
            let start = start_in(&planner, lanes, rng);
            let action = [(); 2].map(|()| rng.random_range(-1.0..1.0));
            match cutter.rule(&planner, lanes, &start, &action) {
                Some(Err(_)) => {
                    let by_rollouts = seeker.after(&planner, &start, &action, &[], Effort::Wide);
                    assert!(by_rollouts.is_err(), "{start:?}, {action:?}");
                    refused_late += usize::from(cutter.rider.ride.step() > planner.lag + 1);
                }
                Some(Ok(())) => passed += 1,
                None => {}
            }
        }
        assert!(
            refused_late > 50 && passed > 200,
            "{refused_late}, {passed}"
        );
    }

    #[test]
    fn no_law_has_a_plan_where_a_ride_was_forced_out() {
        let source = Source::file("specs/plants/gym-cartpole.wb").unwrap();
        let planner = Planner::for_test(source);
        let lanes = planner.lanes.as_ref().unwrap();
        let mut cutter = Cutter::new(lanes);
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let (mut forced, mut rescued) = (0, 0);
        for _ in 0..4_000 {
            let start = start_in(&planner, lanes, rng);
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
