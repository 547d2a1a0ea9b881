//! A quicker check of plans. If what the linear model leaves out is bounded once, over a box that no plan may leave, then
//! the tube is the same for every plan. So it is worked out once, and each wall is moved in by it. A plan is then safe if
//! its nominal path keeps inside what is left, and its tube misses the obstacles.
//!
//! The sizes of the pushes are those of `rollout`, taken over that box.

mod aim;
mod course;
mod glide;
mod ride;

use super::follow::Plan;
use super::gain::HORIZON;
use super::plant::{Plant, dot, reach};
use super::rollout::{Loops, SINGLE};
use super::tube::Tube;
use crate::program::interval::{Interval, ROUNDING};
use crate::proof::plans::Advice;
pub(crate) use aim::Aim;
use course::common;
pub(crate) use course::{Course, Obstacles, Wall};
use glide::Glider;
pub(crate) use glide::Stop;
pub(crate) use ride::{Ride, Road};

/// The most, in scales, that a haven may drift by.
const STRAY: f64 = 1e-9;
/// Once the tube is within this many scales of its lasting size, that size is used.
const SETTLED: f64 = 1e-3;
/// Covers the rounding of a radius.
const WIDER: f64 = 1.0 + 1e-9;
/// Whole outputs are whole on the nominal path for this many steps at most. From then on the tube allows for their rounding.
const WHOLE_STEPS: usize = 16;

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
    /// Whether a proposal with no plan in them is corrected in them. Otherwise they only spare it the rollouts.
    pub stand_alone: bool,
}

/// What the rooms are worked out from.
struct Survey<'a> {
    loops: &'a Loops,
    course: &'a Course,
    gain: usize,
    domain: Vec<Interval>,
    /// For each variable, the most that its true, measured and nominal values come to together.
    sizes: Vec<f64>,
    largest: f64,
}

/// How an action comes about.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// It is the nominal one.
    First,
    /// Feedback moves it, but a whole output is rounded back.
    Whole,
    Later,
}

impl<'a> Survey<'a> {
    /// A variable with no bound of its own may go `far` scales from rest. `None` if the box is empty or not finite.
    fn new(
        loops: &'a Loops,
        course: &'a Course,
        gain: usize,
        advice: &Advice,
        far: f64,
    ) -> Option<Self> {
        let plant = &loops.plant;
        let mut domain = course.bounds.clone();
        for &own in plant
            .steered
            .iter()
            .chain(plant.outputs.iter().filter(|own| !plant.is_whole(**own)))
        {
            if !domain[own].magnitude().is_finite() {
                domain[own] = common(
                    domain[own],
                    Interval::around(advice.rest[own], far * advice.scales[own]),
                );
            }
        }
        let size = |(variable, own): (usize, &Interval)| {
            2.0 * (own.magnitude() + plant.errors[variable]) + f64::from(plant.is_whole(variable))
        };
        let sizes: Vec<f64> = domain.iter().enumerate().map(size).collect();
        let is_box = domain
            .iter()
            .all(|own| own.low <= own.high && own.magnitude().is_finite());
        is_box.then(|| Survey {
            largest: sizes.iter().copied().fold(0.0, f64::max),
            loops,
            course,
            gain,
            domain,
            sizes,
        })
    }

    /// For each variable that the environment chooses, how far it may be from its nominal value.
    fn weather(&self, phase: Phase) -> Vec<f64> {
        let plant = &self.loops.plant;
        let mut radii = vec![0.0; self.domain.len()];
        for &variable in plant
            .disturbances
            .iter()
            .chain(plant.inputs.iter().filter(|_| phase != Phase::First))
        {
            radii[variable] = self.domain[variable].radius() * WIDER;
        }
        radii
    }

    /// For each output, how far what is commanded may be from the nominal action. `tube` has the radii of the steered
    /// states and of the outputs' feedback.
    fn spreads(&self, tube: &[f64], phase: Phase) -> Vec<f64> {
        let plant = &self.loops.plant;
        let gain = &self.loops.gains[self.gain];
        let weather = self.weather(phase);
        let spread = |place: usize| {
            let answer = tube[plant.steered.len() + place]
                + reach(&gain.feedforward[place], &weather)
                + gain.blurs[place];
            if phase == Phase::First {
                0.0
            } else {
                (answer + self.largest * gain.roundings[place]) * WIDER
            }
        };
        (0..plant.outputs.len()).map(spread).collect()
    }

    fn room(&self, tube: &[f64], phase: Phase) -> Room {
        let plant = &self.loops.plant;
        let mut radii = self.weather(phase);
        let inside = |variable: usize, by: f64| {
            let by = by + 2.0 * ROUNDING * self.sizes[variable];
            Interval {
                low: self.domain[variable].low + by,
                high: self.domain[variable].high - by,
            }
        };
        for &state in &plant.loose {
            radii[state] = f64::INFINITY;
        }
        let mut bounds = Vec::new();
        for (&state, radius) in plant.steered.iter().zip(tube) {
            radii[state] = radius * WIDER;
            bounds.push(inside(state, radii[state]));
        }
        for (&output, spread) in plant.outputs.iter().zip(self.spreads(tube, phase)) {
            let (room, stray) = match (phase, plant.is_whole(output)) {
                (Phase::First, _) | (Phase::Whole, true) => (self.domain[output], 0.0),
                // Rounding moves a command by a half at most, if that is no farther than a half out of range.
                (Phase::Later, true) => (inside(output, spread - 0.5), spread + 0.5),
                (_, false) => (inside(output, spread), spread),
            };
            bounds.push(room);
            radii[output] = stray + SINGLE * self.sizes[output] + plant.errors[output];
        }
        let limit = |wall: &Wall| {
            let rounding = ROUNDING
                * (wall.row.len() + 4) as f64
                * (reach(&wall.row, &self.sizes) + wall.limit.abs());
            wall.limit - reach(&wall.row, &radii) * WIDER - rounding
        };
        Room {
            bounds,
            limits: self.course.slanted.iter().map(limit).collect(),
            radii,
        }
    }

    /// The tube of every plan, but for the pushes on whole outputs. `strays` bounds what the nominal updates miss.
    fn tube(&self, strays: &[f64]) -> Tube {
        let plant = &self.loops.plant;
        let gain = &self.loops.gains[self.gain];
        let mut tube = Tube::default();
        tube.begin(self.domain.len(), self.gain, self.loops.floor);
        for (place, &state) in plant.steered.iter().enumerate() {
            let rounding =
                SINGLE * reach(&plant.throttles[place], &self.sizes) + gain.rounding * self.largest;
            tube.offset(
                state,
                plant.errors[state] * WIDER + 2.0 * ROUNDING * self.sizes[state],
                0,
            );
            tube.admit(state, strays[place] + rounding, 0);
        }
        for (&output, blur) in plant
            .outputs
            .iter()
            .zip(&gain.blurs)
            .filter(|(own, _)| !plant.is_whole(**own))
        {
            tube.admit(output, plant.errors[output] + blur, 0);
        }
        for (variables, from) in [(&plant.disturbances, 0), (&plant.inputs, 1)] {
            for &variable in variables {
                tube.admit(variable, self.domain[variable].radius() * WIDER, from);
            }
        }
        tube
    }

    /// The places among the outputs of the whole ones.
    fn whole_outputs(&self) -> impl Iterator<Item = usize> {
        let plant = &self.loops.plant;
        (0..plant.outputs.len()).filter(|place| plant.is_whole(plant.outputs[*place]))
    }

    /// Allows for the rounding of whole outputs at every step from this one.
    fn admit_rounding(&self, tube: &mut Tube, step: usize) {
        for place in self.whole_outputs() {
            tube.admit(
                self.loops.plant.outputs[place],
                0.5 + self.loops.gains[self.gain].blurs[place],
                step,
            );
        }
    }

    /// The rooms of the first steps, for as long as rounding undoes the feedback on whole outputs. That is a push on them.
    fn whole_rooms(&self, tube: &mut Tube) -> Vec<Room> {
        let (plant, gains) = (&self.loops.plant, &self.loops.gains);
        let mut radii = vec![0.0; plant.steered.len() + plant.outputs.len()];
        let mut rooms = Vec::new();
        for step in 0..if self.whole_outputs().next().is_some() {
            WHOLE_STEPS
        } else {
            1
        } {
            let phase = if step == 0 {
                Phase::First
            } else {
                Phase::Whole
            };
            tube.radii(gains, step, &mut radii);
            let spreads = self.spreads(&radii, phase);
            if !self
                .whole_outputs()
                .all(|place| spreads[place] * WIDER < 0.5)
            {
                break;
            }
            rooms.push(self.room(&radii, phase));
            for place in self.whole_outputs() {
                tube.offset(
                    plant.outputs[place],
                    spreads[place] + gains[self.gain].blurs[place],
                    step + 1,
                );
            }
        }
        rooms
    }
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

        let mut tube = survey.tube(&strays);
        let mut rooms = survey.whole_rooms(&mut tube);
        let whole_until = rooms.len();
        survey.admit_rounding(&mut tube, whole_until);
        let mut now = vec![0.0; tracked.len()];
        let mut later = now.clone();
        for step in whole_until..HORIZON {
            tube.radii(&loops.gains, step, &mut now);
            tube.lasting_radii(&loops.gains, step, &mut later);
            let is_near = |(at, variable): (usize, &usize)| {
                later[at] - now[at] <= SETTLED * advice.scales[*variable]
            };
            if step + 1 == HORIZON || tracked.iter().enumerate().all(is_near) {
                rooms.push(survey.room(&later, Phase::Later));
                break;
            }
            rooms.push(survey.room(&now, Phase::Later));
        }
        // A haven may begin at any step but the first, and rounds from then on.
        let mut widest = survey.tube(&strays);
        survey.admit_rounding(&mut widest, 0);
        widest.lasting_radii(&loops.gains, 1, &mut later);
        let lasting = survey.room(&later, Phase::Later);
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
        let leaks = tube.leaks(&loops.gains).max(widest.leaks(&loops.gains));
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
