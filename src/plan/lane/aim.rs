//! A law, laid out for a glide. Nothing in it is trusted.

use super::Lane;
use super::glide::{MOST_OUTPUTS, MOST_STATES};
use crate::plan::plant::{Plant, factor_of};
use crate::program::interval::Interval;
use crate::proof::plans::{Advice, Rows};

type States = [f64; MOST_STATES];

pub(crate) struct Aim {
    feedback: [States; MOST_OUTPUTS],
    /// Each output's value where all states are zero.
    offsets: [f64; MOST_OUTPUTS],
    haven: States,
    /// These two are infinite for a state whose haven is wherever it is. See [`Lane::farthest_misses`].
    scales: States,
    farthest: States,
    /// No haven holds while the misses, with these weights, come to more than 1.
    weights: States,
}

impl Aim {
    /// `None` unless the lane can be glided in. A brake leaves the floating states wherever they come to.
    pub fn new(
        plant: &Plant,
        lane: &Lane,
        advice: &Advice,
        feedback: &Rows,
        is_brake: bool,
    ) -> Option<Aim> {
        lane.glider.as_ref()?;
        let mut aim = Aim {
            feedback: Default::default(),
            offsets: Default::default(),
            haven: Default::default(),
            scales: [f64::INFINITY; MOST_STATES],
            farthest: [f64::INFINITY; MOST_STATES],
            weights: Default::default(),
        };
        for (offset, &output) in aim.offsets.iter_mut().zip(&plant.outputs) {
            *offset = advice.rest[output];
        }
        for (place, (&state, farthest)) in
            plant.steered.iter().zip(lane.farthest_misses()).enumerate()
        {
            if is_brake && advice.floating.contains(&state) {
                continue;
            }
            aim.haven[place] = advice.rest[state];
            aim.scales[place] = advice.scales[state];
            aim.farthest[place] = farthest;
            for (output, row) in feedback.iter().enumerate() {
                let factor = factor_of(row, state);
                aim.feedback[output][place] = factor;
                aim.offsets[output] -= factor * aim.haven[place];
            }
        }
        aim.weights = tightest_weights(lane, &aim.farthest);
        Some(aim)
    }

    /// Each output's value at these states.
    #[inline(always)]
    pub(super) fn action<const S: usize, const M: usize>(&self, states: &[f64; S]) -> [f64; M] {
        let mut action = [0.0; M];
        for (output, value) in action.iter_mut().enumerate() {
            // Two sums wait less for each other than one does for itself.
            let mut halves = [self.offsets[output], -0.0];
            for place in 0..S {
                halves[place % 2] += self.feedback[output][place] * states[place];
            }
            *value = halves[0] + halves[1];
        }
        action
    }

    /// Whether each state is within `near` scales of the haven, and that may hold.
    #[inline(always)]
    pub(super) fn is_reached<const S: usize>(&self, states: &[f64; S], near: f64) -> bool {
        let miss = |place: usize| (states[place] - self.haven[place]).abs();
        let mut halves = [-0.0; 2];
        for place in 0..S {
            halves[place % 2] += self.weights[place] * miss(place);
        }
        let is_near =
            |place: usize| miss(place) <= self.farthest[place].min(near * self.scales[place]);
        halves[0] + halves[1] <= 1.0 && (0..S).all(is_near)
    }
}

/// The share of its lasting room that a miss of 1 in each state takes, for the tracked variable whose room the
/// `farthest` misses overfill the most.
fn tightest_weights(lane: &Lane, farthest: &States) -> States {
    let weights_of = |(peaks, room): (&Vec<f64>, &Interval)| {
        let mut weights = States::default();
        for (place, peak) in peaks.iter().enumerate() {
            if farthest[place].is_finite() && room.radius() > 0.0 {
                weights[place] = peak / room.radius();
            }
        }
        weights
    };
    let filling = |weights: &States| -> f64 {
        let shares = weights
            .iter()
            .zip(farthest)
            .filter(|(weight, _)| **weight > 0.0);
        shares.map(|(weight, miss)| weight * miss).sum()
    };
    let tracked = lane.peaks.iter().zip(&lane.lasting.bounds);
    tracked
        .map(weights_of)
        .max_by(|a, b| filling(a).total_cmp(&filling(b)))
        .unwrap_or_default()
}
