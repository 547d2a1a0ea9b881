//! A quicker check of plans. If what the linear model leaves out is bounded once, over a box that no plan may leave, then
//! the tube is the same for every plan. So it is worked out once, and each wall is moved in by it. A plan is then safe if
//! its nominal path keeps inside what is left, and its tube misses the obstacles.
//!
//! The sizes of the pushes are those of `rollout`, taken over that box.

mod aim;
mod course;
mod glide;
mod ride;
mod survey;

use super::follow::Plan;
use super::plant::{Plant, dot};
use super::rollout::Loops;
use crate::program::interval::{Interval, ROUNDING};
use crate::proof::plans::Advice;
pub(crate) use aim::Aim;
pub(crate) use course::{Clamp, Course, Obstacles, Wall};
use glide::Glider;
pub(crate) use glide::Stop;
pub(crate) use ride::{Ride, Road};
use survey::{Layout, Survey, WIDER};

/// The most, in scales, that a haven may drift by.
const STRAY: f64 = 1e-9;

/// Where the nominal path may be at one step.
#[derive(Clone, Default)]
pub(crate) struct Room {
    /// For each of the lane's `tracked` variables.
    pub bounds: Vec<Interval>,
    /// For each slanted wall.
    pub limits: Vec<f64>,
    /// For each variable, how far the true play may be from the path.
    pub radii: Vec<f64>,
}

pub(crate) struct Lane {
    pub gain: usize,
    /// The steered states, and then the outputs.
    pub tracked: Vec<usize>,
    /// For each step. The last is for all later ones too.
    pub rooms: Vec<Room>,
    /// For every step but the first.
    pub lasting: Room,
    /// Before this step, a whole output's nominal value must be whole.
    pub whole_until: usize,
    /// These act on the nominal path's first step. No other clamp may act, and none on a later step.
    pub clamps: Vec<Clamp>,
    /// Each variable's middle value, which is the nominal one of those that the environment chooses.
    pub calm: Vec<f64>,
    /// For each steered state: the constant in its nominal update, and how far it may move in a haven.
    pub shifts: Vec<f64>,
    pub drifts: Vec<f64>,
    /// For each tracked variable, the most that a miss of 1 in each steered state ever moves it.
    pub peaks: Vec<Vec<f64>>,
    /// For each steered state, what such a miss leaks, and the room that the floor has left for that.
    pub leaks: Vec<f64>,
    pub spare_leak: f64,
    glider: Option<Glider>,
    /// For each of the advice's laws, if there is a glider.
    pub aims: Vec<Aim>,
}

/// All of a plant's lanes.
pub(crate) struct Lanes {
    pub course: Course,
    /// At least one.
    pub all: Vec<Lane>,
    /// Whether a proposal with no plan in them is corrected in them. Otherwise rollouts take over where they fail.
    pub stand_alone: bool,
    /// Whether a rollout has the same tube and the same actions to choose from. Then it gets past no wall that they cannot.
    pub are_exact: bool,
}

impl Lane {
    /// A variable with no bound of its own may go `far` scales from rest. `None` if that leaves no room to rest in. Any
    /// advice gives a sound lane.
    pub fn new(
        loops: &Loops,
        course: &Course,
        gain: usize,
        advice: &Advice,
        far: f64,
    ) -> Option<Lane> {
        let plant = &loops.plant;
        let survey = Survey::new(loops, course, gain, advice, far)?;
        let calm: Vec<f64> = survey.domain.iter().map(|own| own.middle()).collect();
        let tracked = [&plant.steered[..], &plant.outputs].concat();
        let mut resting = calm.clone();
        for &variable in &tracked {
            resting[variable] = advice.rest[variable];
        }
        let drifts: Vec<f64> = plant
            .steered
            .iter()
            .map(|state| STRAY * advice.scales[*state].abs())
            .collect();
        let mut shifts = Vec::new();
        let mut strays = Vec::new();
        for (place, remainder) in course
            .remainders_in(plant, &survey.domain)
            .into_iter()
            .enumerate()
        {
            let still = resting[plant.steered[place]] - dot(&plant.model[place], &resting);
            let shift = if course.is_linear() {
                remainder.middle()
            } else {
                still
            };
            let stray = (remainder.high - shift)
                .abs()
                .max((remainder.low - shift).abs());
            strays.push(
                stray + drifts[place] + 2.0 * ROUNDING * (remainder.magnitude() + shift.abs()),
            );
            shifts.push(shift);
        }

        let Layout {
            rooms,
            lasting,
            whole_until,
            clamps,
            leaks,
        } = survey.lay_out(&strays);
        let has_room = tracked
            .iter()
            .zip(&lasting.bounds)
            .all(|(own, room)| room.holds(Interval::point(resting[*own])));

        let responses = plant
            .steered
            .iter()
            .map(|state| loops.gains[gain].responses[*state].as_ref());
        let responses = responses.collect::<Option<Vec<_>>>()?;
        let peaks_of = |row: usize| {
            responses
                .iter()
                .map(|response| response.peak(0)[row] * WIDER)
                .collect()
        };
        let mut lane = Lane {
            glider: None,
            aims: Vec::new(),
            spare_leak: Some(loops.floor / 2.0 - leaks * WIDER)
                .filter(|spare| *spare > 0.0 && has_room)?,
            peaks: (0..tracked.len()).map(peaks_of).collect(),
            leaks: responses
                .iter()
                .map(|response| response.leak * WIDER)
                .collect(),
            gain,
            rooms,
            lasting,
            whole_until,
            clamps,
            calm,
            shifts,
            drifts,
            tracked,
        };
        if course.slanted.is_empty() {
            lane.glider = Glider::new(plant, &lane);
        }
        let aim = |law: usize| {
            Aim::new(
                plant,
                &lane,
                advice,
                advice.law(law),
                law < advice.brakes.len(),
            )
        };
        lane.aims = (0..advice.brakes.len() + advice.homing.len())
            .map_while(aim)
            .collect();
        Some(lane)
    }

    /// For each steered state, a miss beyond which no haven holds.
    pub fn farthest_misses(&self) -> impl Iterator<Item = f64> {
        (0..self.shifts.len()).map(|place| {
            let tracked = self.peaks.iter().zip(&self.lasting.bounds);
            tracked
                .map(|(peaks, room)| room.radius() / peaks[place])
                .fold(f64::INFINITY, f64::min)
        })
    }

    /// For show, the states' sets from the plan's present step on, if it was checked in this lane.
    pub fn sets_ahead(&self, plant: &Plant, plan: &Plan) -> Option<Vec<Vec<Interval>>> {
        let sets = |step: usize| {
            let room = if step < plan.length() {
                self.room(step)
            } else {
                &self.lasting
            };
            plant
                .states
                .iter()
                .map(|&state| Interval::around(plan.stage(step)[state], room.radii[state]))
                .collect()
        };
        let is_ours = plan.tube.is_empty() && plan.track == [self.gain; 2];
        is_ours.then(|| {
            (plan.step.min(plan.length())..=plan.length())
                .map(sets)
                .collect()
        })
    }

    #[inline]
    pub fn room(&self, step: usize) -> &Room {
        &self.rooms[step.min(self.rooms.len() - 1)]
    }
}
