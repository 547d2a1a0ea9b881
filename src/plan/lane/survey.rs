//! Working out a lane's tube and its rooms, over the box that no plan may leave.

use super::course::common;
use super::{Clamp, Course, Room, Wall};
use crate::plan::gain::HORIZON;
use crate::plan::plant::reach;
use crate::plan::rollout::{Loops, SINGLE};
use crate::plan::tube::Tube;
use crate::program::interval::{Interval, ROUNDING};
use crate::proof::plans::Advice;

/// Once the tube is within this many scales of its lasting size, that size is used.
const SETTLED: f64 = 1e-3;
/// The box goes this many scales past a clamp. A path may rest on the clamp if its tube then fits in that.
const OVERHANG: f64 = 1e-2;
/// Covers the rounding of a radius.
pub(super) const WIDER: f64 = 1.0 + 1e-9;
/// Whole outputs are whole on the nominal path for this many steps at most. From then on the tube allows for their rounding.
const WHOLE_STEPS: usize = 16;

/// What the rooms are worked out from.
pub(super) struct Survey<'a> {
    loops: &'a Loops,
    course: &'a Course,
    gain: usize,
    scales: &'a [f64],
    pub domain: Vec<Interval>,
    /// For each variable, the most that its true, measured and nominal values come to together.
    sizes: Vec<f64>,
    largest: f64,
}

/// The parts of a [`Lane`](super::Lane) that follow from its tube.
pub(super) struct Layout {
    pub rooms: Vec<Room>,
    pub lasting: Room,
    pub whole_until: usize,
    pub clamps: Vec<Clamp>,
    /// What the tube's tables leak.
    pub leaks: f64,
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
    pub fn new(
        loops: &'a Loops,
        course: &'a Course,
        gain: usize,
        advice: &'a Advice,
        far: f64,
    ) -> Option<Self> {
        let plant = &loops.plant;
        let mut domain = course.bounds.clone();
        for &Clamp { state, .. } in &course.clamps {
            let wider = domain[state].widened(OVERHANG * advice.scales[state]);
            domain[state] = common(wider, course.walled[state]);
        }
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
            scales: &advice.scales,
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

    /// Where a variable's nominal value keeps all that is so near to it in the box.
    fn inside(&self, variable: usize, by: f64) -> Interval {
        self.narrowed(self.domain[variable], variable, by)
    }

    fn narrowed(&self, bounds: Interval, variable: usize, by: f64) -> Interval {
        let by = by + 2.0 * ROUNDING * self.sizes[variable];
        Interval {
            low: bounds.low + by,
            high: bounds.high - by,
        }
    }

    /// No clamp acts on a play that comes into it.
    fn room(&self, tube: &[f64], phase: Phase) -> Room {
        let plant = &self.loops.plant;
        let mut radii = self.weather(phase);
        for &state in &plant.loose {
            radii[state] = f64::INFINITY;
        }
        let mut bounds = Vec::new();
        for (&state, radius) in plant.steered.iter().zip(tube) {
            radii[state] = radius * WIDER;
            let unclamped = common(self.domain[state], self.course.bounds[state]);
            bounds.push(self.narrowed(unclamped, state, radii[state]));
        }
        for (&output, spread) in plant.outputs.iter().zip(self.spreads(tube, phase)) {
            let (room, stray) = match (phase, plant.is_whole(output)) {
                (Phase::First, _) | (Phase::Whole, true) => (self.domain[output], 0.0),
                // Rounding moves a command by a half at most, if that is no farther than a half out of range.
                (Phase::Later, true) => (self.inside(output, spread - 0.5), spread + 0.5),
                (_, false) => (self.inside(output, spread), spread),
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

    /// For each steered state, `strays` bounds what its nominal update misses.
    ///
    /// A clamp may act on the first step, if the tube is thin after that. It brings the true state and the nominal one no
    /// farther apart, and leaves them in the same order. So it is a push of at most their distance without it.
    pub fn lay_out(&self, strays: &[f64]) -> Layout {
        let plain = self.lay_out_with(strays, &[]);
        let mut clamps = Vec::new();
        let mut jolts = Vec::new();
        for &clamp in &self.course.clamps {
            let state = clamp.state;
            let jolt = plain.rooms[1].radii[state] + 2.0 * ROUNDING * self.sizes[state];
            if 2.0 * jolt < OVERHANG * self.scales[state] {
                clamps.push(clamp);
                jolts.push((state, jolt));
            }
        }
        if clamps.is_empty() {
            return plain;
        }
        let mut layout = self.lay_out_with(strays, &jolts);
        if let [_, lasting] = &layout.rooms[..] {
            layout.rooms.push(lasting.clone());
        }
        for room in &mut layout.rooms[..2] {
            for &Clamp { state, place, .. } in &clamps {
                room.bounds[place] = self.inside(state, room.radii[state]);
            }
        }
        Layout { clamps, ..layout }
    }

    /// It has two rooms at least, and no clamps. `jolts` says how much more some states are off at step 1.
    fn lay_out_with(&self, strays: &[f64], jolts: &[(usize, f64)]) -> Layout {
        let (plant, gains) = (&self.loops.plant, &self.loops.gains);
        let mut tube = self.tube(strays);
        for &(state, jolt) in jolts {
            tube.offset(state, jolt, 1);
        }
        let mut widest = tube.clone();
        let mut rooms = self.whole_rooms(&mut tube);
        let whole_until = rooms.len();
        self.admit_rounding(&mut tube, whole_until);
        let mut now = vec![0.0; plant.steered.len() + plant.outputs.len()];
        let mut later = now.clone();
        for step in whole_until..HORIZON {
            tube.radii(gains, step, &mut now);
            tube.lasting_radii(gains, step, &mut later);
            let is_near = |(at, variable): (usize, &usize)| {
                later[at] - now[at] <= SETTLED * self.scales[*variable]
            };
            let tracked = plant.steered.iter().chain(&plant.outputs);
            if step + 1 == HORIZON || tracked.enumerate().all(is_near) {
                rooms.push(self.room(&later, Phase::Later));
                break;
            }
            rooms.push(self.room(&now, Phase::Later));
        }
        // A haven may begin at any step but the first, and rounds from then on.
        self.admit_rounding(&mut widest, 0);
        widest.lasting_radii(gains, 1, &mut later);
        Layout {
            rooms,
            lasting: self.room(&later, Phase::Later),
            whole_until,
            clamps: Vec::new(),
            leaks: tube.leaks(gains).max(widest.leaks(gains)),
        }
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
mod tests {
    use super::*;
    use crate::Source;
    use crate::plan::lane::{Ride, Road};
    use crate::plan::plant::dot;
    use crate::plan::search::Planner;

    const STEPS: usize = 6;

    /// Its variables are `u`, `w`, `x` and `v`. A gust moves `x` one way, and `v` then moves it back, unless that is clamped.
    fn cart(gust: f64) -> Planner {
        let text = format!(
            "output u: real in [-1, 1]  disturbance w: real in [-{gust}, {gust}]  state x, v: real = 0
            next x = x + 0.1 * v - 0.01 * w  next v = clamp(v + 0.1 * (u + w + 0.00001 * sin(x)), -2, 2)
            guarantee rail: G (abs(x) <= 10)"
        );
        Planner::for_test(Source::new("cart.wb", &text))
    }

    fn road(planner: &Planner) -> Road<'_> {
        let lanes = planner.lanes.as_ref().unwrap();
        Road {
            plant: &planner.loops.plant,
            course: &lanes.course,
            lane: &lanes.all[0],
        }
    }

    fn ride(road: Road, speed: f64, actions: &[f64]) -> Ride {
        let mut ride = Ride::new(road.course);
        ride.begin(road, &[0.0, 0.0, 0.0, speed].map(Interval::point));
        for &action in actions {
            ride.advance(road, &[action]);
        }
        ride
    }

    #[test]
    fn every_play_keeps_in_the_tube_when_a_clamp_acts_on_the_first_step() {
        let planner = cart(0.02);
        let road = road(&planner);
        let feedback = &planner.loops.gains[road.lane.gain].feedback[0];
        for (speed, first) in [(2.0, 1.0), (2.0, 0.01), (1.95, 0.49), (-1.98, -1.0)] {
            let mut actions = [-0.25 * speed; STEPS];
            actions[0] = first;
            let ride = ride(road, speed, &actions);
            assert!(ride.is_inside(), "{speed}, {first}");
            for signs in 0..1 << STEPS {
                let (mut x, mut v) = (0.0, speed);
                for step in 0..STEPS {
                    let stage = ride.stage(step);
                    let strays = [0.0, 0.0, x - stage[2], v - stage[3]];
                    let mut within = strays.iter().zip(&road.lane.room(step).radii);
                    assert!(
                        within.all(|(stray, radius)| stray.abs() <= *radius),
                        "{speed}, {first}, step {step}: {strays:?}"
                    );
                    let u = stage[0] + dot(feedback, &strays);
                    let w = if signs >> step & 1 == 1 { 0.02 } else { -0.02 };
                    let free = v + 0.1 * (u + w + 0.00001 * x.sin());
                    (x, v) = (x + 0.1 * v - 0.01 * w, free.clamp(-2.0, 2.0));
                }
            }
        }
    }

    #[test]
    fn a_clamp_may_act_neither_on_a_later_step_nor_on_a_thick_tube() {
        assert!(!ride(road(&cart(0.02)), 2.0, &[0.5, 0.0, -0.5]).is_inside());
        assert!(!ride(road(&cart(0.3)), 1.98, &[0.5, -0.5]).is_inside());
    }
}
