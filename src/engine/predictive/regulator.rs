//! Linear-quadratic regulators, on a model in which every variable is measured in its own scale.

use std::ops::Range;

use nalgebra::DMatrix;
use windbreak_kernel::Register;
use windbreak_kernel::predictive::{Plant, Row};

use crate::predictive::plant::factor_of;

pub(crate) type Matrix = DMatrix<f64>;

/// Each doubling looks twice as far ahead.
const DOUBLINGS: usize = 40;

/// `next = a · state + b · action`.
#[derive(Clone)]
pub(crate) struct System {
    pub a: Matrix,
    pub b: Matrix,
}

/// The nearest number of twelve digits, which is the spec's own where a slope is a short decimal.
pub(crate) fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// A number between -1 and 1 that looks random, and is the same in every run.
pub(crate) fn noise(seed: u64, place: usize) -> f64 {
    let bits = xxhash_rust::xxh3::xxh3_64_with_seed(&(place as u64).to_le_bytes(), seed);
    bits as f64 / (u64::MAX as f64 / 2.0) - 1.0
}

/// The model's slopes for these variables, in scales.
pub(crate) fn columns(plant: &Plant, scales: &[f64], variables: Range<Register>) -> Matrix {
    Matrix::from_fn(plant.controlled.len(), variables.len(), |row, column| {
        let variable = variables.start + column;
        factor_of(&plant.model[row], variable) * scales[variable] / scales[row]
    })
}

/// Gains in scales, each with the variables that it reads, as rows in the spec's own units.
pub(crate) fn rows(
    plant: &Plant,
    scales: &[f64],
    parts: &[(&Matrix, Range<Register>)],
) -> Vec<Row> {
    let mut rows = vec![Vec::new(); plant.outputs.len()];
    for (place, row) in rows.iter_mut().enumerate() {
        for (matrix, variables) in parts {
            for (column, variable) in variables.clone().enumerate() {
                let gain = matrix[(place, column)];
                if gain.abs() > 1e-10 && gain.is_finite() {
                    row.push((
                        variable,
                        tidy(gain * scales[plant.outputs.start + place] / scales[variable]),
                    ));
                }
            }
        }
    }
    rows
}

impl System {
    /// The feedback that minimises the weighted squares of states and actions, by structured doubling of Riccati's
    /// equation. `None` if no feedback steadies the system.
    pub fn regulator(&self, state_weights: &[f64], action_weights: &[f64]) -> Option<Matrix> {
        let count = self.a.nrows();
        if count == 0 || self.b.ncols() == 0 {
            return Some(Matrix::zeros(self.b.ncols(), count));
        }
        let diagonal = |weights: &[f64]| {
            Matrix::from_fn(weights.len(), weights.len(), |row, column| {
                if row == column { weights[row] } else { 0.0 }
            })
        };
        let effort = diagonal(action_weights);
        let mut step = self.a.clone();
        let mut reach = &self.b * effort.clone().lu().solve(&self.b.transpose())?;
        let mut cost = diagonal(state_weights);
        for _ in 0..DOUBLINGS {
            let damping = (Matrix::identity(count, count) + &reach * &cost).lu();
            let damped = damping.solve(&step)?;
            reach += &step * damping.solve(&reach)? * step.transpose();
            cost += step.transpose() * &cost * &damped;
            step = &step * damped;
            if step.iter().all(|part| part.abs() < 1e-9) {
                let pull = self.b.transpose() * &cost;
                return (effort + &pull * &self.b).lu().solve(&-(pull * &self.a));
            }
        }
        None
    }

    /// Feedback that steadies all but the states at these places, which must move no other.
    pub fn regulator_without(&self, left_out: &[usize], action_weight: f64) -> Option<Matrix> {
        let kept: Vec<usize> = (0..self.a.nrows())
            .filter(|place| !left_out.contains(place))
            .collect();
        let part = System {
            a: self.a.select_rows(&kept).select_columns(&kept),
            b: self.b.select_rows(&kept),
        };
        let gain = part.regulator(&vec![1.0; kept.len()], &vec![action_weight; self.b.ncols()])?;
        let entry = |row: usize, place: usize| {
            kept.binary_search(&place)
                .map_or(0.0, |column| gain[(row, column)])
        };
        Some(Matrix::from_fn(self.b.ncols(), self.a.nrows(), entry))
    }

    /// The places of the states that only keep their own value.
    pub fn floating(&self) -> Vec<usize> {
        let is_unit = |place: &usize| {
            self.a
                .column(*place)
                .iter()
                .enumerate()
                .all(|(row, slope)| (slope - f64::from(row == *place)).abs() < 1e-12)
        };
        (0..self.a.nrows()).filter(is_unit).collect()
    }
}
