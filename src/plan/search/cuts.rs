//! The search in a lane. Where a ride leaves its room, the path says how the first action would have to change to keep
//! it in. That is a *cut* through the actions, and the nearest action within all cuts so far is ridden next.

use super::Planner;

use super::manoeuvre::{NEAR, STILL};
use crate::logic::nearest::{Projector, Rows};
use crate::plan::gain::HORIZON;
use crate::plan::keeper::Keeper;
use crate::plan::lane::{Aim, Lane, Lanes, Ride, Road, Wall};
use crate::plan::plant::{dot, reach};
use crate::program::interval::Interval;
use crate::proof::plans;

/// How far a cut goes past the wall in each round, in scales. Later rounds give up a little nearness to end the sooner.
const MARGINS: [f64; 6] = [1e-5, 1e-5, 1e-4, 1e-3, 1e-3, 1e-2];
/// A ride that has left its room is followed while it goes farther out, for so many steps at most.
const OVERRUN: usize = 60;
/// A ride that has lasted this long is likely to last long enough to repay the setting up of a glide.
const BEFORE_GLIDING: usize = 6;

/// A lane, and the feedback that leads to rest in it.
#[derive(Clone, Copy, Default, PartialEq)]
struct Way {
    lane: usize,
    law: usize,
}

/// Where a ride was farthest beyond one side of its room.
#[derive(Clone, Copy, Default)]
struct Excursion {
    excess: f64,
    step: usize,
}

#[derive(Clone, Copy)]
struct Attempt<'a> {
    planner: &'a Planner,
    lanes: &'a Lanes,
    start: &'a [Interval],
    way: Way,
    /// Stages to track before the law takes over.
    guide: &'a [f64],
}

#[derive(Clone, Default)]
pub(super) struct Cutter {
    /// The steps that it may still ride.
    pub fuel: usize,
    ride: Ride,
    favourite: Way,
    /// Counts the steps in a row whose proposals were refused.
    refusals: usize,
    /// For the upper and lower bound of each steered state, and then for each slanted wall.
    excursions: Vec<Excursion>,
    cuts: Rows<f64>,
    all_cuts: Vec<usize>,
    projector: Projector<f64>,
    first: Vec<f64>,
    action: Vec<f64>,
    haven: Vec<f64>,
    slopes: [Vec<f64>; 2],
}

impl<'a> Attempt<'a> {
    fn lane(&self) -> &'a Lane {
        &self.lanes.all[self.way.lane]
    }

    fn road(&self) -> Road<'a> {
        Road {
            plant: &self.planner.loops.plant,
            course: &self.lanes.course,
            lane: self.lane(),
        }
    }

    fn ways(&self) -> usize {
        self.lanes.all.len() * (self.planner.advice.brakes.len() + self.planner.advice.homing.len())
    }

    /// With another way, which is any for some turn.
    fn in_turn(self, turn: usize) -> Self {
        let laws = self.ways() / self.lanes.all.len();
        Attempt {
            way: Way {
                lane: turn % self.ways() / laws,
                law: turn % laws,
            },
            ..self
        }
    }

    fn guiding(&self, step: usize) -> Option<&'a [f64]> {
        self.guide
            .get(step * self.start.len()..(step + 1) * self.start.len())
    }

    fn feedback(&self, step: usize) -> &'a plans::Rows {
        match self.guiding(step) {
            Some(_) => &self.planner.loops.gains[self.lane().gain].feedback,
            None => self.planner.advice.law(self.way.law),
        }
    }
}

impl Cutter {
    pub fn new(lanes: &Lanes) -> Cutter {
        Cutter {
            ride: Ride::new(&lanes.course),
            fuel: usize::MAX,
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
        self.ride.reserve(plant);
        self.excursions.reserve(sides);
        self.cuts.entries.reserve(cuts * (plant.outputs.len() + 1));
        self.all_cuts.reserve(cuts);
        self.projector.reserve(plant.outputs.len());
        for buffer in [&mut self.first, &mut self.action, &mut self.haven]
            .into_iter()
            .chain(&mut self.slopes)
        {
            buffer.reserve(plant.variables.len());
        }
    }

    #[inline]
    fn steer(&mut self, attempt: Attempt) {
        let plant = &attempt.planner.loops.plant;
        let step = self.ride.step();
        let nominal = self.ride.nominal();
        let target = attempt.guiding(step).unwrap_or(&self.haven);
        let rooms = &attempt.lane().room(step).bounds[plant.steered.len()..];
        for (((value, &output), row), room) in self
            .action
            .iter_mut()
            .zip(&plant.outputs)
            .zip(attempt.feedback(step))
            .zip(rooms)
        {
            let answer = row
                .iter()
                .map(|&(state, factor)| factor * (nominal[state] - target[state]));
            *value = room.nearest(target[output] + answer.sum::<f64>());
            if step < attempt.lane().whole_until && plant.is_whole(output) {
                *value = value.round();
            }
        }
    }

    /// Rides on under the way's law, until the haven is `near` or the room ends.
    fn glide(&mut self, attempt: Attempt, near: f64) {
        let advice = &attempt.planner.advice;
        let is_braking = attempt.way.law < advice.brakes.len();
        let aim = Aim {
            feedback: advice.law(attempt.way.law),
            haven: &self.haven,
            scales: &advice.scales,
            free: if is_braking { &advice.floating } else { &[] },
            near,
            most_steps: self.fuel,
        };
        self.fuel -= self.ride.glide(attempt.road(), aim);
        attempt
            .planner
            .choose_haven(attempt.way.law, self.ride.nominal(), &mut self.haven);
    }

    /// Notes how far the last step was outside its room. Says whether that is the farthest so far, on any side.
    fn note_excursions(&mut self, attempt: Attempt) -> bool {
        let lane = attempt.lane();
        let step = self.ride.step() - 1;
        let stage = self.ride.stage(step);
        let room = lane.room(step);
        let states = attempt.planner.loops.plant.steered.iter().zip(&room.bounds);
        let bounded = states
            .flat_map(|(&state, bounds)| [stage[state] - bounds.high, bounds.low - stage[state]]);
        let slanted = attempt
            .lanes
            .course
            .slanted
            .iter()
            .zip(&room.limits)
            .map(|(wall, limit)| dot(&wall.row, stage) - limit);
        let mut is_farther = false;
        for (own, excess) in self.excursions.iter_mut().zip(bounded.chain(slanted)) {
            if excess > own.excess {
                *own = Excursion { excess, step };
                is_farther = true;
            }
        }
        is_farther
    }

    /// Rides from the action in `self.first`, and says whether that has made a plan. One that fails is followed for
    /// `overrun` more steps at most.
    fn ride(&mut self, attempt: Attempt, overrun: usize) -> bool {
        let Attempt { planner, way, .. } = attempt;
        let plant = &planner.loops.plant;
        let road = attempt.road();
        self.ride.begin(road, attempt.start);
        self.haven.clone_from(&planner.advice.rest);
        self.action.clone_from(&self.first);
        self.excursions.clear();
        self.excursions.resize(
            2 * plant.steered.len() + road.course.slanted.len(),
            Excursion::default(),
        );
        let mut near = NEAR;
        let mut steps_outside = 0;
        while self.fuel > 0 && self.ride.step() < HORIZON {
            self.fuel -= 1;
            if !self.ride.advance(road, &self.action) || steps_outside > 0 {
                steps_outside += 1;
                if !self.note_excursions(attempt) || steps_outside > overrun {
                    return false;
                }
            }
            let distance = planner.choose_haven(way.law, self.ride.nominal(), &mut self.haven);
            if distance <= near && steps_outside == 0 {
                if self.ride.settle(road, &self.haven) {
                    return true;
                }
                if distance <= STILL || !self.ride.is_inside() {
                    return false;
                }
                near = 0.7 * distance;
            }
            if self.ride.step() >= BEFORE_GLIDING && attempt.guiding(self.ride.step()).is_none() {
                self.glide(attempt, near);
            }
            self.steer(attempt);
        }
        false
    }

    /// Turns slopes over the variables at `step`, in the first buffer, into slopes over the first action.
    fn trace_back(&mut self, attempt: Attempt, step: usize) {
        let plant = &attempt.planner.loops.plant;
        let [later, earlier] = &mut self.slopes;
        for step in (1..=step).rev() {
            let stage = self.ride.stage(step);
            let rooms = &attempt.lane().room(step).bounds[plant.steered.len()..];
            for ((&output, row), room) in
                plant.outputs.iter().zip(attempt.feedback(step)).zip(rooms)
            {
                let is_free = room.low < stage[output] && stage[output] < room.high;
                for &(state, factor) in row.iter().filter(|_| is_free) {
                    later[state] += factor * later[output];
                }
            }
            earlier.clear();
            earlier.resize(stage.len(), 0.0);
            for (&state, row) in plant.steered.iter().zip(&plant.model) {
                for &(variable, factor) in row {
                    earlier[variable] += factor * later[state];
                }
            }
            std::mem::swap(later, earlier);
        }
    }

    /// Adds a cut for each side on which the last ride left its room. Says whether there was any, and each can be met.
    fn cut(&mut self, attempt: Attempt, margin: f64) -> bool {
        let plant = &attempt.planner.loops.plant;
        let before = self.cuts.count();
        for side in 0..self.excursions.len() {
            let Excursion { excess, step } = self.excursions[side];
            if excess <= 0.0 {
                continue;
            }
            let bound = plant
                .steered
                .get(side / 2)
                .map(|&state| [(state, if side % 2 == 0 { 1.0 } else { -1.0 })]);
            let row = match &bound {
                Some(bound) => &bound[..],
                None => &attempt.lanes.course.slanted[side - 2 * plant.steered.len()].row,
            };
            self.slopes[0].clear();
            self.slopes[0].resize(attempt.start.len(), 0.0);
            for &(variable, factor) in row {
                self.slopes[0][variable] = factor;
            }
            self.trace_back(attempt, step);
            let slopes = || plant.outputs.iter().map(|output| self.slopes[0][*output]);
            let steepness = slopes().map(|slope| slope * slope).sum::<f64>().sqrt();
            if !steepness.is_normal() {
                return false;
            }
            let level: f64 = slopes()
                .zip(&self.first)
                .map(|(slope, value)| slope * value)
                .sum();
            let wanted = level - excess - margin * reach(row, &attempt.planner.advice.scales);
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
            for (place, (first, value)) in
                self.first.iter_mut().zip(&self.projector.point).enumerate()
            {
                *first = round(place, *value);
            }
            if self.ride(attempt, OVERRUN) {
                return true;
            }
        }
        false
    }

    /// The guarantee whose wall the last ride ended farthest beyond.
    fn at_risk(&self, attempt: Attempt) -> Option<usize> {
        let step = self
            .excursions
            .iter()
            .filter(|own| own.excess > 0.0)
            .map(|own| own.step)
            .min()?;
        let stage = self.ride.stage(step);
        let lane = attempt.lane();
        let excess = |wall: &&Wall| {
            (dot(&wall.row, stage) + reach(&wall.row, &lane.room(step).radii) - wall.limit)
                / reach(&wall.row, &attempt.planner.advice.scales)
        };
        attempt
            .lanes
            .course
            .walls
            .iter()
            .max_by(|a, b| excess(a).total_cmp(&excess(b)))
            .map(|wall| wall.guarantee)
    }

    /// Whether some way has a plan from `start`, with its law's own first action.
    pub fn covers(&mut self, planner: &Planner, lanes: &Lanes, start: &[Interval]) -> bool {
        let any = Attempt {
            planner,
            lanes,
            start,
            way: self.favourite,
            guide: &[],
        };
        (0..any.ways())
            .map(|turn| any.in_turn(turn))
            .any(|attempt| {
                self.ride.begin(attempt.road(), start);
                self.haven.clone_from(&planner.advice.rest);
                planner.choose_haven(attempt.way.law, self.ride.nominal(), &mut self.haven);
                self.action.resize(planner.loops.plant.outputs.len(), 0.0);
                self.steer(attempt);
                self.first.clone_from(&self.action);
                self.ride(attempt, 0)
            })
    }

    /// Whether some other way has a plan for the wish. While one wish after another is refused, the ways take turns.
    fn has_other_way(&mut self, attempt: Attempt) -> bool {
        let turns = if self.refusals == 0 {
            0..attempt.ways()
        } else {
            self.refusals..self.refusals + 1
        };
        for other in turns.map(|turn| attempt.in_turn(turn)) {
            if other.way != attempt.way && self.ride(other, 0) {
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
        let plain = Attempt {
            planner,
            lanes,
            start: keeper.now(),
            way: self.favourite,
            guide: &[],
        };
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
        keeper.offer(&planner.loops, self.ride.checked());
        outcome
    }

    fn pass(
        &mut self,
        plain: Attempt,
        guided: Option<Attempt>,
        wish: &[f64],
    ) -> Result<(), Option<usize>> {
        self.first.clear();
        self.first.extend(wish);
        if self.ride(plain, 0) {
            return Ok(());
        }
        let at_risk = self.at_risk(plain);
        // No later action can help a state that is outside straight after the wish.
        let is_hopeless = self
            .excursions
            .iter()
            .any(|own| own.excess > 0.0 && own.step <= 1);
        let guided = guided.filter(|guided| !guided.guide.is_empty() && self.refusals == 0);
        let has_plan = !is_hopeless
            && (self.has_other_way(plain) || guided.is_some_and(|guided| self.ride(guided, 0)));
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
        self.first.copy_from_slice(wish);
        self.ride(attempt, OVERRUN) || self.approach(attempt, wish, round)
    }
}
