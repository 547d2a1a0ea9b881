//! Tuning feedback so that a terminal set's tube takes up as little room as it can.

use windbreak_kernel::Interval;
use windbreak_kernel::predictive::{Plant, dot};

use super::equilibria::Equilibrium;
use super::regulator::{Matrix, System, columns, noise};
use crate::error::Result;
use crate::predictive::plant::run as run_step;
use crate::smt::Run;

/// A response is summed until it is this small, or for so many steps.
const FADED: f64 = 1e-3;
const LONGEST: usize = 2_500;
/// The multiplications that one descent may take, and the most points that it tries.
const WORK: f64 = 5e8;
const MOST_TRIALS: usize = 2_500;
/// With this few entries a gain is also tuned entry by entry, beyond what any weights give.
const FEW_ENTRIES: usize = 12;
/// A tube may take this share of a room before that counts against it.
const FULL: f64 = 0.96;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// Leave the trajectories room in the states and in the outputs alike.
    Balanced,
    /// Keep the states close, whatever the outputs need for it.
    Tight,
}

/// The lasting disturbances of a plant at rest, in scales.
pub(super) struct Disturbances<'a> {
    plant: &'a Plant,
    rest: &'a Equilibrium,
    system: &'a System,
    /// A column for each input, disturbance and exogenous state that moves the plant.
    impulses: Matrix,
    /// For each output, what the feedforward takes, and what rounding and the actuator add.
    taken: Vec<f64>,
    errors: Vec<f64>,
}

impl<'a> Disturbances<'a> {
    /// `feedforward` has a column for each of the plant's other variables.
    pub fn new(
        plant: &'a Plant,
        rest: &'a Equilibrium,
        system: &'a System,
        feedforward: &Matrix,
    ) -> Disturbances<'a> {
        let mut impulses = columns(plant, &rest.scales, plant.others()) + &system.b * feedforward;
        let mut taken = vec![0.0; plant.outputs.len()];
        for (column, variable) in plant.others().enumerate() {
            let size = (rest.sets[variable].radius() / rest.scales[variable]).min(1e100);
            impulses.column_mut(column).scale_mut(size);
            for (place, taken) in taken.iter_mut().enumerate() {
                *taken += feedforward[(place, column)].abs() * size;
            }
        }
        let acting: Vec<usize> = (0..impulses.ncols())
            .filter(|column| {
                impulses
                    .column(*column)
                    .iter()
                    .any(|impulse| impulse.abs() > 1e-9)
            })
            .collect();
        let error = |(place, output): (usize, usize)| {
            let is_rounded = plant.variables[output].is_integer
                && system.b.column(place).iter().any(|slope| *slope != 0.0);
            (plant.variables[output].error + if is_rounded { 0.5 } else { 0.0 })
                / rest.scales[output]
        };
        Disturbances {
            impulses: impulses.select_columns(&acting),
            errors: plant.outputs.clone().enumerate().map(error).collect(),
            taken,
            plant,
            rest,
            system,
        }
    }

    /// Whether a terminal set's tube is too thin to matter.
    pub fn are_negligible(&self) -> bool {
        let is_faint = |error: f64| error < 1e-5;
        self.impulses.ncols() == 0
            && self.errors.iter().all(|error| is_faint(*error))
            && self
                .plant
                .controlled
                .clone()
                .all(|state| is_faint(self.plant.estimate_errors[state] / self.rest.scales[state]))
    }

    pub fn are_felt(&self) -> bool {
        self.impulses.ncols() > 0
    }

    fn is_curved(&self) -> bool {
        !self.plant.routine.symbols.is_empty()
    }

    /// For each controlled state and then each output, the summed sizes of the responses to each impulse. `None` if they last.
    fn totals(&self, gain: &Matrix, mut impulses: Matrix) -> Option<Matrix> {
        let count = self.system.a.nrows();
        let closed = &self.system.a + &self.system.b * gain;
        let both = Matrix::from_fn(count + gain.nrows(), count, |row, column| {
            if row < count {
                closed[(row, column)]
            } else {
                gain[(row - count, column)]
            }
        });
        let mut totals = Matrix::zeros(both.nrows(), impulses.ncols());
        totals.rows_mut(0, count).copy_from(&impulses.abs());
        let mut answers = totals.clone();
        let faded = FADED * impulses.amax();
        for _ in 0..LONGEST {
            both.mul_to(&impulses, &mut answers);
            totals.zip_apply(&answers, |total, answer| *total += answer.abs());
            impulses.copy_from(&answers.rows(0, count));
            if impulses.iter().all(|impulse| impulse.abs() <= faded) {
                return Some(totals);
            }
        }
        None
    }

    /// For each controlled state and then each output, the share of its room that the tube takes.
    pub fn usage(&self, gain: &Matrix) -> Option<Vec<f64>> {
        let plant = self.plant;
        let count = plant.controlled.len();
        let blur = |place: usize| {
            (0..count)
                .map(|at| {
                    gain[(place, at)].abs() * plant.estimate_errors[at] / self.rest.scales[at]
                })
                .sum::<f64>()
        };
        let mut impulses: Vec<_> = self
            .impulses
            .column_iter()
            .map(|column| column.into_owned())
            .collect();
        for (place, error) in self.errors.iter().enumerate() {
            impulses.extend(
                Some(error + blur(place))
                    .filter(|error| *error > 0.0)
                    .map(|error| self.system.b.column(place) * error),
            );
        }
        let radii = if impulses.is_empty() || count == 0 {
            vec![0.0; count + self.taken.len()]
        } else {
            self.totals(gain, Matrix::from_columns(&impulses))?
                .column_sum()
                .as_slice()
                .to_vec()
        };
        let mut usage = if self.is_curved() && count > 0 {
            self.with_linearisation_errors(gain, &radii)?
        } else {
            radii
        };
        for (place, output) in plant.outputs.clone().enumerate() {
            let [low, high] = self.rest.limits[place];
            let room = (self.rest.values[output] - low).min(high - self.rest.values[output])
                + if plant.variables[output].is_integer {
                    0.5
                } else {
                    0.0
                };
            usage[count + place] = (usage[count + place] + self.taken[place] + blur(place))
                * self.rest.scales[output]
                / room.max(1e-300);
        }
        usage.iter().all(|share| share.is_finite()).then_some(usage)
    }

    /// The radii once the linearisation errors on them act too. A tube that is far too wide is judged on a smaller one.
    fn with_linearisation_errors(&self, gain: &Matrix, linear: &[f64]) -> Option<Vec<f64>> {
        let plant = self.plant;
        let count = plant.controlled.len();
        let answers = self.totals(gain, Matrix::identity(count, count))?;
        let mut sets = plant.routine.forms();
        let mut radii = linear.to_vec();
        for _ in 0..3 {
            sets.ranges[..self.rest.sets.len()].copy_from_slice(&self.rest.sets);
            for (variable, radius) in plant.nominal().zip(&radii) {
                let set = Interval::around(
                    self.rest.values[variable],
                    radius.min(1.0) * self.rest.scales[variable],
                );
                if !plant.variables[variable].is_integer {
                    sets.ranges[variable] = set.within(plant.variables[variable].range);
                }
            }
            run_step(plant, &mut sets);
            let impulse = |place: usize| {
                let error = sets.ranges[plant.linearisation_errors[place]];
                let next = dot(&plant.model[place], &self.rest.values) + error.middle();
                1.1 * (error.radius() + (next - self.rest.values[place]).abs())
                    / self.rest.scales[place]
            };
            for (row, radius) in radii.iter_mut().enumerate() {
                *radius = linear[row]
                    + (0..count)
                        .map(|place| answers[(row, place)] * impulse(place))
                        .sum::<f64>();
            }
        }
        Some(radii)
    }

    pub fn cost(&self, gain: &Matrix, aim: Aim) -> f64 {
        let Some(usage) = self.usage(gain) else {
            return f64::INFINITY;
        };
        let counted = if aim == Aim::Tight {
            &usage[..self.plant.controlled.len()]
        } else {
            &usage
        };
        let excess: f64 = usage.iter().map(|share| (share - FULL).max(0.0)).sum();
        counted
            .iter()
            .map(|share| share * share)
            .sum::<f64>()
            .sqrt()
            + 30.0 * excess
    }

    /// The best feedback that is found: first among regulators, by their weights, and then by its entries.
    pub fn tune(&self, run: &Run, aim: Aim) -> Result<Option<Matrix>> {
        let count = self.system.a.nrows();
        let outputs = self.system.b.ncols();
        let impulses = self.impulses.ncols() + outputs + if self.is_curved() { count } else { 0 };
        let work = 100.0 * (count as f64).powi(3)
            + 200.0 * ((count + outputs) * count * impulses + 100) as f64;
        let trials = ((WORK / work) as usize).clamp(20, MOST_TRIALS);
        let regulator = |logs: &[f64]| {
            let weights: Vec<f64> = logs
                .iter()
                .map(|log| log.clamp(-25.0, 25.0).exp())
                .collect();
            self.system.regulator(&weights[..count], &weights[count..])
        };
        let by_weights =
            |logs: &[f64]| regulator(logs).map_or(f64::INFINITY, |gain| self.cost(&gain, aim));
        let evenly = |effort: f64| {
            (0..count + outputs)
                .map(|at| if at < count { 0.0 } else { effort })
                .collect::<Vec<f64>>()
        };
        let first = [0.0, -3.0, -6.0, 3.0, 6.0]
            .map(evenly)
            .into_iter()
            .min_by(|a, b| by_weights(a).total_cmp(&by_weights(b)))
            .unwrap_or_default();
        let Some(gain) = regulator(&descend(run, first, 2.0, trials, &by_weights)?) else {
            return Ok(None);
        };
        let entries: Vec<usize> = (0..gain.len())
            .filter(|at| gain[*at].abs() > 1e-9)
            .collect();
        if entries.len() > FEW_ENTRIES {
            return Ok(Some(gain));
        }
        let scaled = |logs: &[f64]| {
            let mut changed = gain.clone();
            for (&at, log) in entries.iter().zip(logs) {
                changed[at] *= log.exp();
            }
            changed
        };
        Ok(Some(scaled(&descend(
            run,
            vec![0.0; entries.len()],
            0.3,
            trials,
            &|logs| self.cost(&scaled(logs), aim),
        )?)))
    }
}

/// Steps along each axis and in scattered directions, which follow a ridge. The stride is halved when none gains.
fn descend(
    run: &Run,
    mut best: Vec<f64>,
    first_stride: f64,
    trials: usize,
    cost: &dyn Fn(&[f64]) -> f64,
) -> Result<Vec<f64>> {
    let count = best.len();
    let mut least = cost(&best);
    let mut stride = first_stride;
    let mut failures = 0;
    let mut direction = vec![0.0; count];
    for trial in 0..trials.min(trials * count) {
        run.tick()?;
        if failures > 0 || trial == 0 {
            let turn = trial / 2 % (2 * count);
            let sign = if trial % 2 == 0 { 1.0 } else { -1.0 };
            let part = |axis: usize| {
                if turn < count {
                    f64::from(axis == turn)
                } else {
                    noise(trial as u64 / 2, axis)
                }
            };
            direction = (0..count).map(|axis| sign * part(axis)).collect();
        }
        let point: Vec<f64> = best
            .iter()
            .zip(&direction)
            .map(|(value, part)| value + stride * part)
            .collect();
        let tried = cost(&point);
        if tried < least * (1.0 - 1e-4) {
            best = point;
            least = tried;
            failures = 0;
        } else {
            failures += 1;
            if failures % (6 * count) == 0 {
                stride /= 2.0;
            }
        }
        if stride < first_stride / 100.0 {
            break;
        }
    }
    Ok(best)
}
