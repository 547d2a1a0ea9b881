//! A feedback gain, and how the linear model under it answers a push on each variable.
//!
//! A response is computed in floats, and cut off once it has died away. Both errors act like a small further push on the
//! states, the *leak*, for which every tube leaves room. So the tables need no other proof that the loop is stable.

use super::plant::{Plant, check_rows, dot, misfit, norm, reach};
use crate::error::Result;
use crate::meter;
use crate::program::interval::ROUNDING;
use crate::proof::plans::Rows;

/// The most steps that a plan may take to its haven.
pub(crate) const HORIZON: usize = 600;
/// A response has died away when it is this small, and must do so within so many steps.
const FADED: f64 = 1e-12;
const LONGEST_RESPONSE: usize = 40_000;

/// The sizes of the answer to one push of size 1. A row has the steered states, and then the outputs.
#[derive(Clone, Default)]
pub(crate) struct Response {
    /// For each count of steps, the sum over them.
    sums: Vec<Vec<f64>>,
    /// For each step, the most from it on.
    peaks: Vec<Vec<f64>>,
    pub total: Vec<f64>,
    pub leak: f64,
}

pub(crate) struct Gain {
    pub rows: Rows,
    /// The part of each row that reads steered states, and the rest.
    pub feedback: Rows,
    pub feedforward: Rows,
    /// For each output, how far errors of measurement move its answer, and what rounding does to it for values of size 1.
    pub blurs: Vec<f64>,
    pub roundings: Vec<f64>,
    /// For each variable. `None` if a push on it moves no steered state.
    pub responses: Vec<Option<Response>>,
    /// To a push on all steered states at once.
    pub floor: Response,
    /// What rounding can do to a steered state in one step, for values of size 1.
    pub rounding: f64,
}

impl Response {
    pub fn sum(&self, steps: usize) -> &[f64] {
        self.sums.get(steps).unwrap_or(&self.total)
    }

    pub fn peak(&self, from: usize) -> &[f64] {
        &self.peaks[from.min(self.peaks.len() - 1)]
    }

    fn add(&mut self, other: &Response) {
        let plus = |a: &[f64], b: &[f64]| {
            a.iter()
                .zip(b)
                .map(|(a, b)| (a + b) * (1.0 + ROUNDING))
                .collect::<Vec<f64>>()
        };
        let steps = self.sums.len().max(other.sums.len());
        self.sums = (0..steps)
            .map(|at| plus(self.sum(at), other.sum(at)))
            .collect();
        self.total = plus(&self.total, &other.total);
        self.leak += other.leak;
    }
}

impl Gain {
    /// `None` if the loop does not settle.
    pub fn new(plant: &Plant, rows: &Rows) -> Result<Option<Gain>> {
        let is_seen = |variable: usize| {
            plant.modelled.contains(&variable)
                && !plant.outputs.contains(&variable)
                && !plant.disturbances.contains(&variable)
        };
        check_rows(rows, plant.outputs.len(), is_seen)?;
        let part = |is_steered: bool| -> Rows {
            let own = |row: &Vec<(usize, f64)>| {
                row.iter()
                    .copied()
                    .filter(|(variable, _)| plant.steered.contains(variable) == is_steered)
                    .collect()
            };
            rows.iter().map(own).collect()
        };
        let width = plant.steered.len() + plant.outputs.len();
        let mut gain = Gain {
            rows: rows.clone(),
            feedback: part(true),
            feedforward: part(false),
            blurs: rows.iter().map(|row| reach(row, &plant.errors)).collect(),
            roundings: rows
                .iter()
                .map(|row| norm(std::slice::from_ref(row)) * ROUNDING * (row.len() + 4) as f64)
                .collect(),
            responses: Vec::new(),
            floor: Response {
                total: vec![0.0; width],
                ..Response::default()
            },
            rounding: 2.0
                * ROUNDING
                * (plant.variables.len() + 4) as f64
                * (1.0 + norm(&plant.model)),
        };
        // An output's rounding acts through its own column of the model alone.
        let through_outputs = |row: &Vec<(usize, f64)>| {
            row.iter()
                .filter(|(variable, _)| plant.outputs.contains(variable))
                .map(|(_, factor)| factor.abs())
                .sum()
        };
        gain.rounding *=
            1.0 + plant.model.iter().map(through_outputs).fold(0.0, f64::max) * norm(rows);
        if !gain.rounding.is_finite() {
            return Err(misfit());
        }
        for variable in 0..plant.variables.len() {
            let push = gain.push_of(plant, variable);
            if push.iter().all(|part| *part == 0.0) {
                gain.responses.push(None);
                continue;
            }
            let Some(response) = gain.respond(plant, push) else {
                return Ok(None);
            };
            if plant.steered.contains(&variable) {
                gain.floor.add(&response);
            }
            gain.responses.push(Some(response));
        }
        Ok(Some(gain))
    }

    /// What a deviation of 1 does to the steered states. On one of those it is that state's own.
    fn push_of(&self, plant: &Plant, variable: usize) -> Vec<f64> {
        if plant.steered.contains(&variable) {
            return plant
                .steered
                .iter()
                .map(|state| f64::from(*state == variable))
                .collect();
        }
        let mut values = vec![0.0; plant.variables.len()];
        values[variable] = 1.0;
        for (&output, row) in plant.outputs.iter().zip(&self.feedforward) {
            values[output] += dot(row, &values);
        }
        plant.model.iter().map(|row| dot(row, &values)).collect()
    }

    fn respond(&self, plant: &Plant, mut state: Vec<f64>) -> Option<Response> {
        let width = state.len() + plant.outputs.len();
        let output_rounding = ROUNDING * (state.len() + 1) as f64 * norm(&self.feedback);
        let mut values = vec![0.0; plant.variables.len()];
        let mut response = Response {
            total: vec![0.0; width],
            ..Response::default()
        };
        let mut late_peak = vec![0.0_f64; width];
        for step in 0..LONGEST_RESPONSE {
            meter::spend(1 + width * width / 100);
            let size = state
                .iter()
                .fold(0.0_f64, |most, part| most.max(part.abs()));
            if !state.iter().sum::<f64>().is_finite() {
                return None;
            }
            if size <= FADED {
                response.leak += size;
                response.peaks.push(late_peak);
                for at in (1..response.peaks.len()).rev() {
                    response.peaks[at - 1] = response.peaks[at - 1]
                        .iter()
                        .zip(&response.peaks[at])
                        .map(|(a, b)| a.max(*b))
                        .collect();
                }
                return Some(response);
            }
            for (&variable, part) in plant.steered.iter().zip(&state) {
                values[variable] = *part;
            }
            let mut sizes: Vec<f64> = state.iter().map(|part| part.abs()).collect();
            for (&output, row) in plant.outputs.iter().zip(&self.feedback) {
                values[output] = dot(row, &values);
                sizes.push(if row.is_empty() {
                    0.0
                } else {
                    values[output].abs() + output_rounding * size
                });
            }
            if step <= HORIZON + 1 {
                response.sums.push(response.total.clone());
                response.peaks.push(sizes.clone());
            }
            for (at, own) in sizes.into_iter().enumerate() {
                response.total[at] = (response.total[at] + own) * (1.0 + ROUNDING);
                if step > HORIZON + 1 {
                    late_peak[at] = late_peak[at].max(own);
                }
            }
            response.leak += self.rounding * size;
            for (part, row) in state.iter_mut().zip(&plant.model) {
                *part = dot(row, &values);
            }
        }
        None
    }
}
