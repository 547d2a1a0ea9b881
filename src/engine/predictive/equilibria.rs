//! Equilibria: states that some action keeps as they are, and the room around them.

use nalgebra::{DMatrix, DVector};
use windbreak_kernel::Interval;
use windbreak_kernel::affine::Forms;
use windbreak_kernel::predictive::{Plant, Row};

use super::regulator::{noise, tidy};
use crate::error::Result;
use crate::predictive::plant::{cell, plant, run as run_step};
use crate::proof::predictive::{Claim, Ends};
use crate::smt::Run;

/// Newton's method starts from so many scattered points, and the roomiest few results are kept.
const SCATTERED: u64 = 90;
const KEPT: usize = 3;
const NEWTON_STEPS: usize = 12;
/// The radius on which a slope is read.
const PROBE: f64 = 1e-7;
/// Room is looked for between these sizes.
const LEAST_ROOM: f64 = 1e-7;
const MOST_ROOM: f64 = 1e7;
/// A variable that nothing limits gets this many times the largest scale of those that are limited.
const UNLIMITED: f64 = 4.0;

pub(super) struct Equilibrium {
    /// For each variable.
    pub values: Vec<f64>,
    /// For each variable, where it can be while the plant rests.
    pub sets: Vec<Interval>,
    pub model: Vec<Row>,
    pub scales: Vec<f64>,
    pub limits: Vec<[f64; 2]>,
}

/// A plant with an empty model, so that its linearisation errors are its updates.
struct Probe {
    plant: Plant,
    sets: Forms,
    start: Vec<Interval>,
    /// The controlled states and then the outputs.
    free: Vec<usize>,
}

/// The most promising first.
pub(super) fn candidates(run: &Run, draft: &Claim, starts: &[Ends]) -> Result<Vec<Equilibrium>> {
    let plant = plant(draft)?;
    let Some(start) = cell(draft, &plant, starts) else {
        return Ok(Vec::new());
    };
    let free = plant.nominal().collect();
    let mut probe = Probe {
        sets: plant.routine.forms(),
        plant,
        start,
        free,
    };
    let centre: Vec<f64> = probe.start.iter().map(|set| set.middle()).collect();
    let mut found: Vec<(f64, Vec<f64>)> = Vec::new();
    for attempt in 0..SCATTERED {
        run.tick()?;
        let Some(values) = probe.come_to_rest(probe.guess(&centre, attempt)) else {
            continue;
        };
        let controlled: Vec<usize> = probe.plant.controlled.clone().collect();
        let room = probe.room(&values, &controlled, [1.0, 1.0]);
        let apart = |a: &[f64], b: &[f64]| {
            controlled
                .iter()
                .map(|&state| (a[state] - b[state]).abs())
                .fold(0.0, f64::max)
        };
        if room > 0.0
            && found
                .iter()
                .all(|(_, other)| apart(other, &values) > room / 4.0)
        {
            // Room counts for less the farther it is from the start, and the nearer an output is to its end.
            let score = room * room / (room + apart(&centre, &values)) * probe.authority(&values);
            found.push((score, values));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(found
        .into_iter()
        .take(KEPT)
        .map(|(_, values)| probe.describe(values))
        .collect())
}

impl Probe {
    /// The middle of the starts, then the origin, then points ever farther around.
    fn guess(&self, centre: &[f64], attempt: u64) -> Vec<f64> {
        let mut values = centre.to_vec();
        for &variable in &self.free {
            let range = self.plant.variables[variable].range;
            let chance = noise(attempt, variable);
            let is_output = self.plant.outputs.contains(&variable);
            values[variable] = match attempt {
                0 => continue,
                1 if !is_output => 0.0,
                _ if is_output && self.plant.variables[variable].is_integer && attempt % 3 != 1 => {
                    (range.middle() + chance * range.radius().min(MOST_ROOM)).round()
                }
                _ if is_output => continue,
                _ if range.radius().is_finite() && attempt.is_multiple_of(2) => {
                    range.middle() + chance * range.radius()
                }
                _ => {
                    centre[variable]
                        + chance * 0.03 * 4000.0_f64.powf(attempt as f64 / SCATTERED as f64)
                }
            };
        }
        values
    }

    /// Whether nothing breaks while the free variables are in these sets, however long the exogenous states move.
    fn is_calm(&mut self, free: impl Fn(&Plant, usize) -> Interval) -> bool {
        let plant = &self.plant;
        self.sets.ranges[..self.start.len()].copy_from_slice(&self.start);
        for &variable in &self.free {
            self.sets.ranges[variable] = free(plant, variable);
        }
        for round in 0.. {
            run_step(plant, &mut self.sets);
            if plant.hold_successors(&mut self.sets.ranges, &mut self.start.clone(), round) {
                break;
            }
        }
        self.sets.ranges[plant.fails].high == 0.0
    }

    /// Each controlled state's update at these values, and its slopes.
    fn linearise(&mut self, values: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let plant = &self.plant;
        for (variable, &value) in values.iter().enumerate() {
            let range = plant.variables[variable].range;
            self.sets.ranges[variable] = if plant.variables[variable].is_integer {
                Interval::new(value.round() - 1.0, value.round() + 1.0).within(range)
            } else {
                Interval::around(value, PROBE * value.abs().max(1.0))
            };
        }
        run_step(plant, &mut self.sets);
        let mut next = DVector::from_iterator(
            plant.controlled.len(),
            plant
                .linearisation_errors
                .iter()
                .map(|update| self.sets.centre(*update)),
        );
        let mut slopes = DMatrix::zeros(plant.controlled.len(), values.len());
        for (row, &update) in plant.linearisation_errors.iter().enumerate() {
            for (symbol, &variable) in plant.routine.symbols.iter().enumerate() {
                let set = self.sets.ranges[variable];
                if set.radius() > 0.0 {
                    slopes[(row, variable)] = self.sets.slope(update, symbol) / set.radius();
                    next[row] += slopes[(row, variable)] * (values[variable] - set.middle());
                }
            }
        }
        (next, slopes)
    }

    /// The equilibrium that is nearest to these values, by Newton's method.
    fn come_to_rest(&mut self, mut values: Vec<f64>) -> Option<Vec<f64>> {
        self.is_calm(|plant, variable| held(plant, variable, values[variable]));
        for variable in self.plant.others() {
            values[variable] = self.sets.ranges[variable].middle();
        }
        let count = self.plant.controlled.len();
        for _ in 0..NEWTON_STEPS {
            let (mut miss, slopes) = self.linearise(&values);
            let mut slopes = slopes.select_columns(&self.free);
            for state in 0..count {
                miss[state] -= values[state];
                slopes[(state, state)] -= 1.0;
            }
            let size = self
                .free
                .iter()
                .fold(1.0_f64, |most, &variable| most.max(values[variable].abs()));
            if miss.iter().all(|part| part.abs() <= 1e-13 * size) {
                let is_legal = |&variable: &usize| {
                    self.plant.variables[variable]
                        .range
                        .holds(Interval::point(values[variable]))
                };
                return self.free.iter().all(is_legal).then_some(values);
            }
            // The damping keeps the step defined where the slopes are dependent.
            let square = &slopes * slopes.transpose();
            let damped =
                &square + DMatrix::identity(count, count) * (1e-13 * square.amax() + 1e-300);
            let step = slopes.transpose() * damped.lu().solve(&miss)?;
            for (&variable, part) in self.free.iter().zip(step.iter()) {
                values[variable] -= part;
            }
        }
        None
    }

    /// How far these variables can move together, down and up in these proportions.
    fn room(&mut self, values: &[f64], moved: &[usize], [down, up]: [f64; 2]) -> f64 {
        let mut fits = |room: f64| {
            let around = |variable: usize| Interval {
                low: values[variable] - down * room,
                high: values[variable] + up * room,
            };
            moved
                .iter()
                .all(|&variable| self.plant.variables[variable].range.holds(around(variable)))
                && self.is_calm(|plant, variable| {
                    if moved.contains(&variable) {
                        around(variable)
                    } else {
                        held(plant, variable, values[variable])
                    }
                })
        };
        let [mut low, mut high] = [LEAST_ROOM, MOST_ROOM];
        if !fits(low) {
            return 0.0;
        }
        if fits(high) {
            return high;
        }
        while high > low * (1.0 + if moved.len() == 1 { 1e-9 } else { 1e-2 }) {
            let middle = (low * high).sqrt();
            if fits(middle) {
                low = middle
            } else {
                high = middle
            }
        }
        low
    }

    /// The least share of its half-range that an output which moves the plant has left.
    fn authority(&self, values: &[f64]) -> f64 {
        let moving = self
            .plant
            .outputs
            .clone()
            .filter(|output| self.plant.routine.symbols.contains(output));
        let left = |output: usize| {
            1.01 - (values[output] - self.plant.variables[output].range.middle()).abs()
                / self.plant.variables[output].range.radius()
        };
        moving.map(left).fold(1.0, f64::min)
    }

    fn describe(&mut self, values: Vec<f64>) -> Equilibrium {
        let mut scales = vec![1.0; values.len()];
        let mut limits = Vec::new();
        for variable in self.free.clone() {
            let range = self.plant.variables[variable].range;
            let [down, up] = if self.plant.variables[variable].is_integer {
                [values[variable] - range.low, range.high - values[variable]]
                    .map(|room| room.min(MOST_ROOM))
            } else {
                [[1.0, 0.0], [0.0, 1.0]].map(|side| self.room(&values, &[variable], side))
            };
            scales[variable] = down.min(up);
            if self.plant.outputs.contains(&variable) {
                limits.push([values[variable] - down, values[variable] + up]);
                scales[variable] = ((down + up) / 2.0).min(if down.max(up) < MOST_ROOM {
                    MOST_ROOM
                } else {
                    down.min(up)
                });
            }
        }
        let limited = self
            .plant
            .controlled
            .clone()
            .map(|state| scales[state])
            .filter(|scale| *scale < MOST_ROOM);
        let typical = limited.fold(0.0, f64::max);
        for scale in &mut scales {
            *scale = if *scale < MOST_ROOM {
                scale.max(LEAST_ROOM)
            } else {
                UNLIMITED * typical.max(0.25)
            };
        }
        self.is_calm(|plant, variable| held(plant, variable, values[variable]));
        let sets = self.sets.ranges[..values.len()].to_vec();
        let slopes = self.linearise(&values).1;
        let entries = |row: usize| {
            (0..values.len())
                .map(|variable| (variable, tidy(slopes[(row, variable)])))
                .filter(|(_, slope)| slope.abs() > 1e-12 && slope.is_normal())
                .collect()
        };
        Equilibrium {
            model: (0..self.plant.controlled.len()).map(entries).collect(),
            values,
            sets,
            scales,
            limits,
        }
    }
}

/// An integer output that rests between two values takes both in turn.
fn held(plant: &Plant, variable: usize, value: f64) -> Interval {
    if plant.variables[variable].is_integer {
        Interval {
            low: value.floor(),
            high: value.ceil(),
        }
        .within(plant.variables[variable].range)
    } else {
        Interval::point(value)
    }
}
