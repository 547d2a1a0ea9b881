//! A nominal trajectory from a quadratic program, on the linear model and the half-spaces. It finds the backups that no
//! motion primitive does, and takes milliseconds.

use windbreak_kernel::predictive::{Tube, dot, reach};
use windbreak_kernel::{Interval, Register};

use super::Planner;
use super::convex::Constraints;
use crate::predictive::geometry::HalfSpace;

/// The share of each scale that is left clear, for the solver's tolerance. A curved plant gets more.
const CLEARANCE: f64 = 1e-3;
const CURVED_CLEARANCE: f64 = 2e-2;
/// The cost's weights, beside 1 for a state on the way.
const ACTION_WEIGHT: f64 = 0.1;
const LAST_WEIGHT: f64 = 1e3;
const PROPOSAL_WEIGHT: f64 = 1e6;

/// The unknowns are each step's controlled states and outputs, as distances from the equilibrium in scales.
struct Problem<'a> {
    planner: &'a Planner,
    start: &'a [Interval],
    is_committed: bool,
    steps: usize,
    constraints: Constraints,
}

impl Problem<'_> {
    fn entries(&self, step: usize, row: &[(Register, f64)], unit: f64) -> Vec<(usize, f64)> {
        let width = self.planner.tables.plant.nominal().len();
        let scales = &self.planner.hints.scales;
        let chosen = row.iter().filter(|(variable, _)| *variable < width);
        chosen
            .map(|&(variable, factor)| (step * width + variable, factor * scales[variable] / unit))
            .collect()
    }

    fn add_dynamics(&mut self) {
        let (plant, hints) = (&self.planner.tables.plant, &self.planner.hints);
        let offset =
            |variable: Register| self.start[variable].middle() - hints.equilibrium[variable];
        let mut seen = vec![0.0; self.start.len()];
        for input in plant.inputs.clone().filter(|_| self.is_committed) {
            seen[input] = offset(input);
        }
        for (state, row) in plant.model.iter().enumerate() {
            let scale = hints.scales[state];
            self.constraints
                .equal([(state, 1.0)], offset(state) / scale);
            for step in 0..self.steps {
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

    /// Each half-space and each output's limits, tightened by the tube.
    fn add_constraints(&mut self, gain: usize) {
        let Planner {
            tables,
            hints,
            geometry,
            ..
        } = self.planner;
        let (plant, gains) = (&tables.plant, &tables.gains);
        let blur = |place: usize| gains[gain].blur(place, &plant.estimate_errors);
        let mut sizes = vec![0.0; self.start.len()];
        let mut tube = Tube::default();
        tube.begin(sizes.len(), gain);
        for state in plant.controlled.clone() {
            tube.offset(state, self.start[state].radius(), 0);
        }
        for variable in plant.inputs.clone().chain(plant.disturbances.clone()) {
            sizes[variable] = plant.variables[variable].range.radius();
            tube.add_lasting(variable, sizes[variable], 0);
        }
        for (place, output) in plant.outputs.clone().enumerate() {
            tube.add_lasting(output, plant.variables[output].error + blur(place), 0);
        }
        let clearance = if plant.routine.symbols.is_empty() {
            CLEARANCE
        } else {
            CURVED_CLEARANCE
        };
        for step in 0..=self.steps {
            tube.radii(gains, step, &mut sizes[plant.nominal()]);
            for variable in plant.nominal() {
                sizes[variable] += clearance * hints.scales[variable];
            }
            for (place, output) in plant.outputs.clone().enumerate() {
                sizes[output] += reach(&gains[gain].feedforward[place], &sizes) + blur(place);
                if step == 0 && self.is_committed {
                    sizes[output] = 0.0;
                }
                let [low, high] = hints.limits[place];
                self.tighten(step, &[(output, 1.0)], high, &sizes);
                self.tighten(step, &[(output, -1.0)], -low, &sizes);
            }
            for HalfSpace { row, limit, .. } in geometry.half_spaces.iter().filter(|_| step > 0) {
                self.tighten(step, row, *limit, &sizes);
            }
        }
    }

    fn tighten(&mut self, step: usize, row: &[(Register, f64)], limit: f64, sizes: &[f64]) {
        let hints = &self.planner.hints;
        let unit = reach(row, &hints.scales);
        let limit = (limit - dot(row, &hints.equilibrium) - reach(row, sizes)) / unit;
        if limit.is_finite() {
            self.constraints
                .at_most(self.entries(step, row, unit), limit);
        }
    }
}

/// Every variable's nominal value at each of so many steps. With a proposal, the first action is as near to it as can be.
/// `None` if the half-spaces cannot be kept even for that long.
pub(super) fn trajectory(
    planner: &Planner,
    start: &[Interval],
    proposal: Option<&[f64]>,
    gain: usize,
    steps: usize,
) -> Option<Vec<f64>> {
    let (plant, hints) = (&planner.tables.plant, &planner.hints);
    let width = plant.nominal().len();
    let mut problem = Problem {
        planner,
        start,
        is_committed: proposal.is_some(),
        steps,
        constraints: Constraints::default(),
    };
    problem.add_dynamics();
    problem.add_constraints(gain);

    let weight = |unknown: usize| match unknown % width {
        variable if hints.floating.contains(&variable) || plant.outputs.contains(&variable) => {
            ACTION_WEIGHT
        }
        _ if unknown / width == steps => LAST_WEIGHT,
        _ => 1.0,
    };
    let mut weights: Vec<f64> = (0..(steps + 1) * width).map(weight).collect();
    let mut pulls = vec![0.0; weights.len()];
    let widest = hints.scales[plant.outputs.clone()]
        .iter()
        .copied()
        .fold(0.0, f64::max);
    for (output, proposed) in plant.outputs.clone().zip(proposal.unwrap_or_default()) {
        let scale = hints.scales[output];
        weights[output] = PROPOSAL_WEIGHT * (scale / widest).powi(2);
        pulls[output] = -weights[output] * (proposed - hints.equilibrium[output]) / scale;
    }

    let optimum = problem.constraints.minimise(weights, &pulls)?;
    let mut stages = Vec::new();
    for unknowns in optimum.values.chunks(width).take(steps) {
        let offset = |variable: Register| {
            unknowns
                .get(variable)
                .map_or(0.0, |offset| offset * hints.scales[variable])
        };
        stages.extend(
            (0..start.len()).map(|variable| hints.equilibrium[variable] + offset(variable)),
        );
    }
    Some(stages)
}
