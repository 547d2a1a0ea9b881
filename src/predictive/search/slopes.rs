//! How far a trajectory in a fixed tube is beyond one constraint, as a linear function of what came before.

use windbreak_kernel::predictive::{Plant, TubeCheck, dot, reach};

use super::in_tube::{Attempt, Excursion, TubeRollout};

/// Over the variables of one step.
#[derive(Clone)]
pub(super) struct Slopes {
    pub slopes: Vec<f64>,
    spare: Vec<f64>,
}

impl Slopes {
    pub fn new(plant: &Plant) -> Slopes {
        Slopes {
            slopes: vec![0.0; plant.variables.len()],
            spare: vec![0.0; plant.variables.len()],
        }
    }

    /// Makes them those of the constraint that has this excursion's place. Gives their reach over the scales.
    pub fn face(&mut self, attempt: Attempt, side: usize) -> f64 {
        let tables = &attempt.planner.tables;
        let bound = [(side / 2, if side.is_multiple_of(2) { 1.0 } else { -1.0 })];
        let row = match side.checked_sub(2 * tables.plant.controlled.len()) {
            Some(place) => &tables.constraints.half_spaces[place],
            None => &bound[..],
        };
        self.slopes.fill(0.0);
        for &(variable, factor) in row {
            self.slopes[variable] = factor;
        }
        reach(row, &attempt.planner.hints.scales)
    }

    /// Turns them into slopes over the variables of the step before.
    #[inline]
    fn pull_back(&mut self, plant: &Plant) {
        self.spare.fill(0.0);
        for (later, row) in self.slopes.iter().zip(&plant.model) {
            for &(variable, factor) in row {
                self.spare[variable] += factor * later;
            }
        }
        std::mem::swap(&mut self.slopes, &mut self.spare);
    }

    /// Turns slopes at `step` into slopes over the first action. Gives how much of their rise the clamps have hidden.
    pub fn trace_back(&mut self, check: &TubeCheck, attempt: Attempt, step: usize) -> f64 {
        let plant = &attempt.planner.tables.plant;
        let tube = attempt.tube();
        let mut hidden = 0.0;
        for step in (1..=step).rev() {
            let (values, bounds) = (check.stage(step), &tube.stage(step).bounds);
            for (output, row) in plant.outputs.clone().zip(attempt.feedback(step)) {
                let slope = self.slopes[output];
                if slope != 0.0
                    && bounds[output].low < values[output]
                    && values[output] < bounds[output].high
                {
                    for &(state, factor) in row {
                        self.slopes[state] += factor * slope;
                    }
                }
            }
            // An action must undo its overshoot before it moves a state off its clamp, and cannot move it the other way.
            for &(state, _) in tube.clamps.iter().filter(|_| step == 1) {
                let overshoot =
                    dot(&plant.model[state], check.stage(0)) + tube.shifts[state] - values[state];
                if self.slopes[state] * overshoot < 0.0 {
                    self.slopes[state] = 0.0;
                }
                hidden += self.slopes[state] * overshoot;
            }
            self.pull_back(plant);
        }
        hidden
    }

    /// Whether the last trajectory broke this constraint, though each action after its first did all that it could to
    /// stop that.
    pub fn was_forced(&mut self, rollout: &TubeRollout, attempt: Attempt, side: usize) -> bool {
        let plant = &attempt.planner.tables.plant;
        let Excursion { excess, step } = rollout.excursions[side];
        if excess <= 0.0 {
            return false;
        }
        self.face(attempt, side);
        for step in (1..=step).rev() {
            let (values, bounds) = (
                rollout.check.stage(step),
                &attempt.tube().stage(step).bounds,
            );
            let can_do_more = |output: usize| {
                let slope = self.slopes[output];
                (slope > 0.0 && values[output] > bounds[output].low)
                    || (slope < 0.0 && values[output] < bounds[output].high)
            };
            if plant.outputs.clone().any(can_do_more) {
                return false;
            }
            self.pull_back(plant);
        }
        true
    }
}
