//! How far a ride is beyond one side of its room, as a linear function of what came before.

use super::rider::{Attempt, Excursion, Rider};
use crate::plan::lane::Ride;
use crate::plan::plant::{Plant, reach};
use crate::program::interval::Interval;

/// Over the variables of one step of a ride.
#[derive(Clone, Default)]
pub(super) struct Slopes {
    own: Vec<f64>,
    spare: Vec<f64>,
}

impl Slopes {
    pub fn reserve(&mut self, plant: &Plant) {
        self.own.reserve(plant.variables.len());
        self.spare.reserve(plant.variables.len());
    }

    pub fn over(&self, variable: usize) -> f64 {
        self.own[variable]
    }

    /// Makes them those of one side of a room. Gives their reach over the scales.
    pub fn face(&mut self, attempt: Attempt, side: usize) -> f64 {
        let plant = &attempt.planner.loops.plant;
        let bound = plant
            .steered
            .get(side / 2)
            .map(|&state| [(state, if side.is_multiple_of(2) { 1.0 } else { -1.0 })]);
        let row = match &bound {
            Some(bound) => &bound[..],
            None => &attempt.lanes.course.slanted[side - 2 * plant.steered.len()].row,
        };
        self.own.clear();
        self.own.resize(attempt.start.len(), 0.0);
        for &(variable, factor) in row {
            self.own[variable] = factor;
        }
        reach(row, &attempt.planner.advice.scales)
    }

    /// Turns them into slopes over the variables of the step before.
    fn pull_back(&mut self, plant: &Plant) {
        let (later, earlier) = (&mut self.own, &mut self.spare);
        earlier.clear();
        earlier.resize(later.len(), 0.0);
        for (&state, row) in plant.steered.iter().zip(&plant.model) {
            for &(variable, factor) in row {
                earlier[variable] += factor * later[state];
            }
        }
        std::mem::swap(later, earlier);
    }

    /// Turns slopes at `step` into slopes over the first action. Gives how much of their rise the clamps have hidden.
    pub fn trace_back(&mut self, ride: &Ride, attempt: Attempt, step: usize) -> f64 {
        let plant = &attempt.planner.loops.plant;
        let mut hidden = 0.0;
        for step in (1..=step).rev() {
            let stage = ride.stage(step);
            let rooms = &attempt.lane().room(step).bounds[plant.steered.len()..];
            for ((&output, row), room) in
                plant.outputs.iter().zip(attempt.feedback(step)).zip(rooms)
            {
                let is_free = room.low < stage[output] && stage[output] < room.high;
                for &(state, factor) in row.iter().filter(|_| is_free) {
                    self.own[state] += factor * self.own[output];
                }
            }
            if step == 1 {
                hidden = self.see_through_clamps(ride, attempt);
            }
            self.pull_back(plant);
        }
        hidden
    }

    /// For slopes at step 1. An action must undo its overshoot before it moves a state off its clamp, and cannot move it the
    /// other way. Gives the rise that those overshoots would have made.
    fn see_through_clamps(&mut self, ride: &Ride, attempt: Attempt) -> f64 {
        let mut hidden = 0.0;
        for (state, overshoot) in ride.overshoots(attempt.road()) {
            let slope = &mut self.own[state];
            if *slope * overshoot < 0.0 {
                *slope = 0.0;
            }
            hidden += *slope * overshoot;
        }
        hidden
    }

    /// Whether the last ride left its room on this side, though each action after its first did all that it could to
    /// stop that.
    pub fn was_forced_through(&mut self, rider: &Rider, attempt: Attempt, side: usize) -> bool {
        let plant = &attempt.planner.loops.plant;
        let Excursion { excess, step } = rider.excursions[side];
        if excess <= 0.0 {
            return false;
        }
        self.face(attempt, side);
        for step in (1..=step).rev() {
            let stage = rider.ride.stage(step);
            let rooms = &attempt.lane().room(step).bounds[plant.steered.len()..];
            let can_do_more = |(&output, room): (&usize, &Interval)| {
                let slope = self.own[output];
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
}
