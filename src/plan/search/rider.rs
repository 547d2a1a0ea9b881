//! Riding a lane from a first action to a haven, under one of the laws.

use super::Planner;
use super::finisher::Finisher;
use super::manoeuvre::{NEAR, STILL};
use crate::plan::gain::HORIZON;
use crate::plan::lane::{Aim, Lane, Lanes, Ride, Road, Stop, Wall};
use crate::plan::plant::{Plant, dot, reach};
use crate::program::interval::Interval;
use crate::proof::plans;

/// Whether a finisher can take over is asked once in so many steps.
const FINISHER_TURNS: usize = 20;

/// A lane, and the feedback that leads to rest in it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Way {
    pub lane: usize,
    pub law: usize,
}

/// Where a ride was farthest beyond one side of its room.
#[derive(Clone, Copy, Default)]
pub(super) struct Excursion {
    pub excess: f64,
    pub step: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Attempt<'a> {
    pub planner: &'a Planner,
    pub lanes: &'a Lanes,
    pub start: &'a [Interval],
    pub way: Way,
    /// Stages to track before the law takes over.
    pub guide: &'a [f64],
    /// Once that has taken over from the way's law.
    pub finisher: Option<&'a Finisher>,
}

#[derive(Clone, Default)]
pub(super) struct Rider {
    /// The steps that it may still ride.
    fuel: usize,
    /// Whether a finisher has failed since it was refuelled. The next would mostly fail too.
    shuns_finishers: bool,
    pub ride: Ride,
    /// The action that a ride begins with.
    pub first: Vec<f64>,
    /// For the upper and lower bound of each steered state, and then for each slanted wall.
    pub excursions: Vec<Excursion>,
    action: Vec<f64>,
    haven: Vec<f64>,
}

impl<'a> Attempt<'a> {
    pub fn new(planner: &'a Planner, lanes: &'a Lanes, start: &'a [Interval], way: Way) -> Self {
        Attempt {
            planner,
            lanes,
            start,
            way,
            guide: &[],
            finisher: None,
        }
    }

    pub fn lane(&self) -> &'a Lane {
        &self.lanes.all[self.way.lane]
    }

    pub fn road(&self) -> Road<'a> {
        Road {
            plant: &self.planner.loops.plant,
            course: &self.lanes.course,
            lane: self.lane(),
        }
    }

    pub fn ways(&self) -> usize {
        self.lanes.all.len() * (self.planner.advice.brakes.len() + self.planner.advice.homing.len())
    }

    /// With another way, which is any for some turn.
    pub fn in_turn(self, turn: usize) -> Self {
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

    pub fn feedback(&self, step: usize) -> &'a plans::Rows {
        match self.guiding(step) {
            Some(_) => &self.planner.loops.gains[self.lane().gain].feedback,
            None => self.law(),
        }
    }

    fn law(&self) -> &'a plans::Rows {
        self.finisher.map_or_else(
            || self.planner.advice.law(self.way.law),
            |own| &own.feedback,
        )
    }

    fn aim(&self) -> Option<&'a Aim> {
        match self.finisher {
            Some(own) => own.aim.as_ref(),
            None => self.lane().aims.get(self.way.law),
        }
    }

    fn is_braking(&self) -> bool {
        self.finisher.is_some() || self.way.law < self.planner.advice.brakes.len()
    }
}

impl Rider {
    pub fn new(lanes: &Lanes) -> Rider {
        Rider {
            ride: Ride::new(&lanes.course),
            fuel: usize::MAX,
            ..Rider::default()
        }
    }

    pub fn fuel(&self) -> usize {
        self.fuel
    }

    pub fn refuel(&mut self, steps: usize) {
        self.fuel = steps;
        self.shuns_finishers = false;
    }

    pub fn reserve(&mut self, plant: &Plant, sides: usize) {
        self.ride.reserve(plant);
        self.excursions.reserve(sides);
        for buffer in [&mut self.first, &mut self.action, &mut self.haven] {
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

    /// Rides on under the attempt's law, until it must stop or the room ends.
    fn glide(&mut self, attempt: Attempt, mut stop: Stop) {
        if let Some(aim) = attempt.aim() {
            stop.until = stop.until.min(self.ride.step().saturating_add(self.fuel));
            self.fuel -= self.ride.glide(attempt.road(), aim, stop);
        }
    }

    /// Glides for as long as it can. A finisher that is waiting is asked at each of its turns whether it can take over.
    fn coast<'a>(
        &mut self,
        attempt: &mut Attempt<'a>,
        waiting: &mut Option<&'a Finisher>,
        near: f64,
    ) {
        loop {
            let step = self.ride.step();
            if step.is_multiple_of(FINISHER_TURNS)
                && let Some(own) = waiting.take_if(|own| own.can_take_over(self.ride.nominal()))
            {
                attempt.finisher = Some(own);
            }
            let until = waiting.map_or(HORIZON, |_| (step + 1).next_multiple_of(FINISHER_TURNS));
            self.glide(*attempt, Stop { near, until });
            if self.ride.step() < until || waiting.is_none() {
                return;
            }
        }
    }

    /// Says how far off it is.
    #[inline]
    fn choose_haven(&mut self, attempt: Attempt) -> f64 {
        attempt
            .planner
            .choose_haven(attempt.is_braking(), self.ride.nominal(), &mut self.haven)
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
    pub fn ride(&mut self, attempt: Attempt, overrun: usize) -> bool {
        let finisher = attempt
            .planner
            .finishers
            .get(attempt.way.lane)
            .and_then(Option::as_ref)
            .filter(|_| !self.shuns_finishers);
        let mut finishing = attempt;
        let has_plan = self.ride_with(&mut finishing, finisher, overrun);
        if has_plan || finishing.finisher.is_none() {
            return has_plan;
        }
        // A finisher only makes plans shorter, so it must not be why there is none.
        self.shuns_finishers = true;
        self.ride_with(&mut { attempt }, None, overrun)
    }

    /// The attempt is given the finisher once that can take over.
    fn ride_with<'a>(
        &mut self,
        attempt: &mut Attempt<'a>,
        mut finisher: Option<&'a Finisher>,
        overrun: usize,
    ) -> bool {
        let planner = attempt.planner;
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
                if !self.note_excursions(*attempt) || steps_outside > overrun {
                    return false;
                }
            }
            if steps_outside == 0 && attempt.guiding(self.ride.step()).is_none() {
                self.coast(attempt, &mut finisher, near);
            }
            let distance = self.choose_haven(*attempt);
            if distance <= near && steps_outside == 0 {
                if self.ride.settle(road, &self.haven) {
                    return true;
                }
                if distance <= STILL || !self.ride.is_inside() {
                    return false;
                }
                near = 0.7 * distance;
            }
            self.steer(*attempt);
        }
        false
    }

    /// The guarantee whose wall the last ride ended farthest beyond.
    pub fn at_risk(&self, attempt: Attempt) -> Option<usize> {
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
        let any = Attempt::new(planner, lanes, start, Way::default());
        (0..any.ways())
            .map(|turn| any.in_turn(turn))
            .any(|attempt| {
                self.ride.begin(attempt.road(), start);
                self.haven.clone_from(&planner.advice.rest);
                self.choose_haven(attempt);
                self.action.resize(planner.loops.plant.outputs.len(), 0.0);
                self.steer(attempt);
                self.first.clone_from(&self.action);
                self.ride(attempt, 0)
            })
    }
}
