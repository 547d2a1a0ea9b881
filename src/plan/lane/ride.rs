//! One plan being checked in a lane.

use super::glide::{Path, Stop};
use super::{Aim, Clamp, Course, Lane, Wall};
use crate::plan::follow::Plan;
use crate::plan::gain::HORIZON;
use crate::plan::plant::{Plant, dot, reach};
use crate::program::affine::Sets;
use crate::program::interval::Interval;

/// What a ride is checked against.
#[derive(Clone, Copy)]
pub(crate) struct Road<'a> {
    pub plant: &'a Plant,
    pub course: &'a Course,
    pub lane: &'a Lane,
}

/// It may go on after it has left the room, but then it can never be complete.
#[derive(Clone, Default)]
pub(crate) struct Ride {
    plan: Plan,
    start: Vec<Interval>,
    nominal: Vec<f64>,
    step: usize,
    is_inside: bool,
    is_complete: bool,
    misses: Vec<f64>,
    /// For each variable, the most that the haven's miss moves it.
    reaches: Vec<f64>,
    /// The steps before this one are known to miss the obstacles.
    cleared: usize,
    sets: Sets,
}

impl Ride {
    pub fn new(course: &Course) -> Ride {
        let sets = course
            .obstacles
            .as_ref()
            .map(|obstacles| obstacles.routine.sets());
        Ride {
            sets: sets.unwrap_or_default(),
            ..Ride::default()
        }
    }

    pub fn reserve(&mut self, plant: &Plant) {
        let variables = plant.variables.len();
        self.plan.reserve(plant);
        self.start.reserve(variables);
        for buffer in [&mut self.nominal, &mut self.misses, &mut self.reaches] {
            buffer.reserve(variables);
        }
    }

    /// Starts from one measurement with its inputs.
    pub fn begin(&mut self, Road { plant, lane, .. }: Road, start: &[Interval]) {
        self.plan.begin([lane.gain; 2], true, start.len());
        self.start.clear();
        self.start.extend(start);
        self.nominal.clone_from(&lane.calm);
        self.step = 0;
        self.cleared = 0;
        self.is_complete = false;
        self.is_inside = plant
            .inputs
            .iter()
            .all(|&input| plant.ranges[input].holds(start[input]));
        for &variable in plant.steered.iter().chain(&plant.inputs) {
            self.nominal[variable] = start[variable].low;
            self.is_inside &= start[variable].low == start[variable].high;
        }
    }

    pub fn step(&self) -> usize {
        self.step
    }

    /// Whether it may yet be complete.
    pub fn is_inside(&self) -> bool {
        self.is_inside
    }

    pub fn nominal(&self) -> &[f64] {
        &self.nominal
    }

    /// Every variable's nominal value at a step that has been taken.
    pub fn stage(&self, step: usize) -> &[f64] {
        &self.plan.stages[step * self.nominal.len()..][..self.nominal.len()]
    }

    /// Takes a step with this action, and says whether that step is inside its room.
    #[inline]
    pub fn advance(
        &mut self,
        Road {
            plant,
            course,
            lane,
        }: Road,
        action: &[f64],
    ) -> bool {
        let nominal = &mut self.nominal[..];
        let mut fits = true;
        for (&output, &value) in plant.outputs.iter().zip(action) {
            nominal[output] = value;
            if self.step < lane.whole_until && plant.is_whole(output) {
                fits &= value as i64 as f64 == value;
            }
        }
        let room = lane.room(self.step);
        for (&variable, bounds) in lane.tracked.iter().zip(&room.bounds) {
            fits &= (bounds.low <= nominal[variable]) & (nominal[variable] <= bounds.high);
        }
        for (wall, limit) in course.slanted.iter().zip(&room.limits) {
            fits &= dot(&wall.row, nominal) < *limit;
        }
        self.is_inside &= fits && self.step < HORIZON && !self.is_complete;
        let recorded = self.plan.stages.len();
        self.plan.stages.extend_from_slice(nominal);
        let stage = &self.plan.stages[recorded..];
        for ((&state, row), shift) in plant.steered.iter().zip(&plant.model).zip(&lane.shifts) {
            nominal[state] = dot(row, stage) + shift;
        }
        for &input in &plant.inputs {
            nominal[input] = lane.calm[input];
        }
        if self.step == 0 {
            for clamp in &lane.clamps {
                nominal[clamp.state] = clamp.open.nearest(nominal[clamp.state]);
            }
        }
        self.step += 1;
        fits
    }

    /// For each state that a clamp can hold, how far the first step would have gone past that. Two steps must be taken.
    pub fn overshoots(&self, Road { plant, lane, .. }: Road) -> impl Iterator<Item = (usize, f64)> {
        lane.clamps.iter().map(move |&Clamp { state, place, .. }| {
            let free = dot(&plant.model[place], self.stage(0)) + lane.shifts[place];
            (state, free - self.stage(1)[state])
        })
    }

    /// Takes many steps at once towards the aim, where that can be done, and gives their number. Each is inside its room.
    pub fn glide(&mut self, road: Road, aim: &Aim, mut stop: Stop) -> usize {
        let may_glide = self.step > 0 && self.is_inside && !self.is_complete;
        let Some(glider) = road.lane.glider.as_ref().filter(|_| may_glide) else {
            return 0;
        };
        stop.until = stop.until.min(HORIZON - 1);
        let path = Path {
            plant: road.plant,
            lane: road.lane,
            step: self.step,
            nominal: &mut self.nominal,
            stages: &mut self.plan.stages,
        };
        let taken = glider.glide(path, aim, stop);
        self.step += taken;
        taken
    }

    /// Checks that the path can stay at `haven` for ever, and misses the obstacles, which completes the plan. After a
    /// refusal the ride may go on.
    pub fn settle(&mut self, road: Road, haven: &[f64]) -> bool {
        let Road {
            plant,
            course,
            lane,
        } = road;
        if !self.is_inside || self.is_complete || self.step == 0 {
            return false;
        }
        self.misses.clear();
        self.misses.extend(
            plant
                .steered
                .iter()
                .map(|&state| (self.nominal[state] - haven[state]).abs()),
        );
        let weighted = |weights: &[f64]| {
            weights
                .iter()
                .zip(&self.misses)
                .map(|(weight, miss)| weight * miss)
                .sum::<f64>()
        };
        self.reaches.clear();
        self.reaches.resize(haven.len(), 0.0);
        for ((&variable, peaks), bounds) in lane
            .tracked
            .iter()
            .zip(&lane.peaks)
            .zip(&lane.lasting.bounds)
        {
            self.reaches[variable] = weighted(peaks);
            if !bounds.holds(Interval::around(haven[variable], self.reaches[variable])) {
                return false;
            }
        }
        let recorded = self.plan.stages.len();
        self.plan.stages.extend_from_slice(&lane.calm);
        let stage = &mut self.plan.stages[recorded..];
        for &variable in &lane.tracked {
            stage[variable] = haven[variable];
        }
        let is_clear = |(wall, limit): (&Wall, &f64)| {
            dot(&wall.row, stage) + reach(&wall.row, &self.reaches) < *limit
        };
        let is_still = |(place, &state): (usize, &usize)| {
            (dot(&plant.model[place], stage) + lane.shifts[place] - stage[state]).abs()
                <= lane.drifts[place]
        };
        self.is_complete = weighted(&lane.leaks) <= lane.spare_leak
            && course
                .slanted
                .iter()
                .zip(&lane.lasting.limits)
                .all(is_clear)
            && plant.steered.iter().enumerate().all(is_still)
            && self.clears_the_rest(road);
        if !self.is_complete {
            self.plan.stages.truncate(recorded);
        }
        self.is_complete
    }

    /// Whether the steps not yet cleared, and the haven after them, miss the obstacles. They are tested many at a time,
    /// and fewer after each failure.
    fn clears_the_rest(&mut self, road: Road) -> bool {
        let mut count = self.step + 1;
        while self.cleared <= self.step {
            let end = (self.cleared + count).min(self.step + 1);
            if self.clears(road, self.cleared, end) {
                self.cleared = end;
            } else if end - self.cleared > 1 {
                count = (end - self.cleared) / 2;
            } else {
                self.is_inside &= self.cleared == self.step;
                return false;
            }
        }
        true
    }

    /// Whether a box around the tube from step `first` to before `end` misses the obstacles. The haven is the last step.
    fn clears(&mut self, Road { course, lane, .. }: Road, first: usize, end: usize) -> bool {
        let Some(obstacles) = &course.obstacles else {
            return true;
        };
        let width = self.nominal.len();
        for variable in 0..width {
            let mut hull = Interval {
                low: f64::INFINITY,
                high: f64::NEG_INFINITY,
            };
            let mut radius = 0.0_f64;
            for step in first..end {
                hull = hull.hull(Interval::point(self.plan.stages[step * width + variable]));
                let own = if step < self.step {
                    lane.room(step).radii[variable]
                } else {
                    lane.lasting.radii[variable] + self.reaches[variable]
                };
                radius = if own < radius { radius } else { own };
            }
            self.sets.ranges[variable] = hull.widened(radius);
        }
        obstacles.are_missed(&mut self.sets)
    }

    /// The plan and the start that it is for, once it is complete.
    pub fn checked(&self) -> Option<(&Plan, &[Interval])> {
        (self.is_complete && self.is_inside).then_some((&self.plan, &self.start))
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::Source;
    use crate::plan::search::Planner;

    #[test]
    fn each_step_of_a_glide_is_one_that_would_be_taken_singly() {
        for name in ["gym-cartpole", "steering"] {
            let planner =
                Planner::for_test(Source::file(format!("specs/plants/{name}.wb")).unwrap());
            let (plant, advice) = (&planner.loops.plant, &planner.advice);
            let lanes = planner.lanes.as_ref().unwrap();
            let road = Road {
                plant,
                course: &lanes.course,
                lane: &lanes.all[0],
            };
            let (mut glided, mut stopped) = (0, 0);
            for seed in 0..300 {
                let rng = &mut ChaCha8Rng::seed_from_u64(seed);
                let mut start: Vec<Interval> = road
                    .lane
                    .calm
                    .iter()
                    .map(|calm| Interval::point(*calm))
                    .collect();
                for (&state, room) in plant.steered.iter().zip(&road.lane.room(0).bounds) {
                    start[state] = Interval::point(
                        room.middle() + room.radius() * rng.random_range(-1.0_f64..1.0).powi(3),
                    );
                }
                let first: Vec<f64> = plant
                    .outputs
                    .iter()
                    .map(|own| advice.rest[*own].round())
                    .collect();
                let mut single = Ride::new(road.course);
                single.begin(road, &start);
                single.advance(road, &first);
                let mut ride = single.clone();
                let aim = &road.lane.aims[rng.random_range(0..road.lane.aims.len())];
                let taken = ride.glide(
                    road,
                    aim,
                    Stop {
                        near: 0.0,
                        until: 101,
                    },
                );
                let agree =
                    |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-10);
                for step in 1..=taken {
                    let action: Vec<f64> = plant
                        .outputs
                        .iter()
                        .map(|own| ride.stage(step)[*own])
                        .collect();
                    assert!(
                        single.advance(road, &action),
                        "{name}, seed {seed}, step {step}"
                    );
                    assert!(
                        agree(single.stage(step), ride.stage(step)),
                        "{name}, seed {seed}"
                    );
                }
                assert_eq!(ride.plan.stages.len(), single.plan.stages.len());
                assert!(
                    plant
                        .steered
                        .iter()
                        .all(|own| (ride.nominal[*own] - single.nominal[*own]).abs() < 1e-10)
                );
                glided += taken;
                stopped += usize::from(taken < 100);
            }
            assert!(
                glided > 3_000 && stopped > 10,
                "{name}: {glided}, {stopped}"
            );
        }
    }
}
