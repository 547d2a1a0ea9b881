//! A nominal path from a quadratic program, on the linear model and the guarantees' flat faces. It finds the plans that
//! no simple manoeuvre does, and takes milliseconds.

use super::Planner;
use super::convex::Constraints;
use crate::logic::{Cube, Expr};
use crate::plan::plant::{dot, reach};
use crate::plan::tube::Tube;
use crate::program::interval::Interval;
use crate::spec::machine::Machine;
use crate::{Number, Spec};

/// The share of each scale that is left clear, for the solver's tolerance. A curved plant gets more.
const CLEARANCE: f64 = 1e-3;
const CURVED_CLEARANCE: f64 = 2e-2;
/// The cost's weights, beside 1 for a state on the way.
const ACTION_WEIGHT: f64 = 0.1;
const LAST_WEIGHT: f64 = 1e3;
const WISH_WEIGHT: f64 = 1e6;

/// `row · values <= limit` at every step.
pub(super) struct Wall {
    row: Vec<(usize, f64)>,
    limit: f64,
}

pub(super) fn walls(spec: &Spec) -> Vec<Wall> {
    let machine = Machine::exact(spec);
    let kept = machine
        .broken()
        .substitute(&machine.first_bits())
        .not()
        .conjuncts();
    let mut walls = Vec::new();
    for face in kept.iter().filter_map(Cube::of).flat_map(|cube| cube.faces) {
        let entry = |(base, factor): &(Expr, Number)| {
            Some((base.as_var()?.index as usize, factor.to_f64()))
        };
        if let Some(row) = face.linear.terms.iter().map(entry).collect() {
            walls.push(Wall {
                row,
                limit: -face.linear.constant.to_f64(),
            });
        }
    }
    walls
}

/// The unknowns are each step's steered states and outputs, as distances from rest in scales.
struct Problem<'a> {
    planner: &'a Planner,
    /// For each variable, its place among one step's unknowns.
    places: Vec<Option<usize>>,
    chosen: Vec<usize>,
    constraints: Constraints,
}

impl Problem<'_> {
    fn unknown(&self, step: usize, variable: usize) -> Option<usize> {
        self.places[variable].map(|place| step * self.chosen.len() + place)
    }

    fn entries(&self, step: usize, row: &[(usize, f64)], unit: f64) -> Vec<(usize, f64)> {
        let scales = &self.planner.advice.scales;
        row.iter()
            .filter_map(|&(variable, factor)| {
                Some((
                    self.unknown(step, variable)?,
                    factor * scales[variable] / unit,
                ))
            })
            .collect()
    }

    fn add_dynamics(&mut self, start: &[Interval], is_committed: bool, steps: usize) {
        let plant = &self.planner.loops.plant;
        let advice = &self.planner.advice;
        let mut seen = vec![0.0; start.len()];
        for &input in plant.inputs.iter().filter(|_| is_committed) {
            seen[input] = start[input].middle() - advice.rest[input];
        }
        for (&state, row) in plant.steered.iter().zip(&plant.model) {
            let scale = advice.scales[state];
            self.constraints.equal(
                self.entries(0, &[(state, 1.0)], scale),
                (start[state].middle() - advice.rest[state]) / scale,
            );
            for step in 0..steps {
                let mut entries = self.entries(step, row, scale);
                entries.extend(self.entries(step + 1, &[(state, -1.0)], scale));
                self.constraints.equal(
                    entries,
                    if step == 0 {
                        -dot(row, &seen) / scale
                    } else {
                        0.0
                    },
                );
            }
        }
    }

    /// Each wall and each output's limits, moved in by the tube.
    fn add_walls(&mut self, start: &[Interval], is_committed: bool, gain: usize, steps: usize) {
        let Planner {
            loops,
            advice,
            walls,
            ..
        } = self.planner;
        let plant = &loops.plant;
        let own = &loops.gains[gain];
        let mut sizes = vec![0.0; start.len()];
        let mut tube = Tube::default();
        tube.begin(start.len(), gain, loops.floor);
        for &state in &plant.steered {
            tube.offset(state, start[state].radius() + plant.errors[state], 0);
        }
        for &variable in plant.inputs.iter().chain(&plant.disturbances) {
            sizes[variable] = plant.ranges[variable].radius();
            tube.admit(variable, sizes[variable], 0);
        }
        for (&output, blur) in plant.outputs.iter().zip(&own.blurs) {
            tube.admit(output, plant.errors[output] + blur, 0);
        }
        let clearance = if plant.routine.symbols.is_empty() {
            CLEARANCE
        } else {
            CURVED_CLEARANCE
        };
        let mut radii = vec![0.0; self.chosen.len()];
        for step in 0..=steps {
            tube.radii(&loops.gains, step, &mut radii);
            for (&variable, radius) in self.chosen.iter().zip(&radii) {
                sizes[variable] = radius + clearance * advice.scales[variable];
            }
            for (place, &output) in plant.outputs.iter().enumerate() {
                sizes[output] += reach(&own.feedforward[place], &sizes) + own.blurs[place];
                if step == 0 && is_committed {
                    sizes[output] = 0.0;
                }
                let [low, high] = advice.limits[place];
                let scale = advice.scales[output];
                self.constraints.at_most(
                    self.entries(step, &[(output, 1.0)], scale),
                    (high - sizes[output] - advice.rest[output]) / scale,
                );
                self.constraints.at_most(
                    self.entries(step, &[(output, -1.0)], scale),
                    (advice.rest[output] - low - sizes[output]) / scale,
                );
            }
            for wall in walls.iter().filter(|_| step > 0) {
                let unit = reach(&wall.row, &advice.scales);
                let limit =
                    (wall.limit - dot(&wall.row, &advice.rest) - reach(&wall.row, &sizes)) / unit;
                if limit.is_finite() {
                    self.constraints
                        .at_most(self.entries(step, &wall.row, unit), limit);
                }
            }
        }
    }
}

/// Every variable's nominal value at each of so many steps. With a `wish`, the first action is as near to it as can be.
/// `None` if the walls cannot be kept even for that long.
pub(super) fn path(
    planner: &Planner,
    start: &[Interval],
    wish: Option<&[f64]>,
    gain: usize,
    steps: usize,
) -> Option<Vec<f64>> {
    let plant = &planner.loops.plant;
    let advice = &planner.advice;
    let chosen: Vec<usize> = plant
        .steered
        .iter()
        .chain(&plant.outputs)
        .copied()
        .collect();
    let places = (0..start.len())
        .map(|variable| chosen.iter().position(|own| *own == variable))
        .collect();
    let mut problem = Problem {
        planner,
        places,
        chosen,
        constraints: Constraints::default(),
    };
    problem.add_dynamics(start, wish.is_some(), steps);

    problem.add_walls(start, wish.is_some(), gain, steps);

    let count = (steps + 1) * problem.chosen.len();
    let weight = |unknown: usize| match problem.chosen[unknown % problem.chosen.len()] {
        variable if advice.floating.contains(&variable) => ACTION_WEIGHT,
        variable if plant.outputs.contains(&variable) => ACTION_WEIGHT,
        _ if unknown / problem.chosen.len() == steps => LAST_WEIGHT,
        _ => 1.0,
    };
    let mut weights: Vec<f64> = (0..count).map(weight).collect();
    let mut pulls = vec![0.0; count];
    let widest = plant
        .outputs
        .iter()
        .map(|output| advice.scales[*output])
        .fold(0.0, f64::max);
    for (&output, wished) in plant.outputs.iter().zip(wish.unwrap_or_default()) {
        let unknown = problem.unknown(0, output)?;
        let scale = advice.scales[output];
        weights[unknown] = WISH_WEIGHT * (scale / widest).powi(2);
        pulls[unknown] = -weights[unknown] * (wished - advice.rest[output]) / scale;
    }

    let optimum = std::mem::take(&mut problem.constraints).minimise(weights, &pulls)?;
    let mut path = Vec::new();
    for unknowns in optimum.values.chunks(problem.chosen.len()).take(steps) {
        let value = |variable: usize| {
            advice.rest[variable]
                + problem.places[variable]
                    .map_or(0.0, |place| unknowns[place] * advice.scales[variable])
        };
        path.extend((0..start.len()).map(value));
    }
    Some(path)
}
