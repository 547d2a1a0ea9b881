//! How the linear model, under a gain, answers an impulse on each variable.
//!
//! A response is computed in doubles, cut off once it has died away, and padded for both. The checker proves the result.

use windbreak_kernel::action::spacing;
use windbreak_kernel::interval::ROUNDING;
use windbreak_kernel::predictive::{Gain, HORIZON, Plant, Response, Row, dot, reach};
use windbreak_kernel::{Precision, Register};

use super::plant::check_rows;
use crate::error::Result;
use crate::meter;
use crate::proof::predictive::{Hints, misfit};

/// A response has died away when it is this small, and must do so within so many steps.
pub(crate) const FADED: f64 = 1e-12;
pub(crate) const LONGEST_RESPONSE: usize = 40_000;
/// A controlled state's floor, in tolerances. The reachability check takes two, and one is left for its rounding.
const FLOOR: f64 = 3.0;

/// A response as doubles give it.
struct Impulse {
    /// The sizes at each step that a trajectory can tell apart, and then their most at all later steps.
    terms: Vec<Vec<f64>>,
    total: Vec<f64>,
    steps: usize,
    largest: f64,
}

/// `None` if the loop does not settle.
pub(crate) fn gain(plant: &Plant, rows: &[Row], hints: &Hints) -> Result<Option<Gain>> {
    let is_seen = |variable: Register| {
        variable < plant.variables.len()
            && !plant.outputs.contains(&variable)
            && !plant.disturbances.contains(&variable)
    };
    check_rows(rows, plant.outputs.len(), is_seen)?;
    let parts = [true, false].map(|is_feedback| {
        let keeps =
            |(variable, _): &&(Register, f64)| plant.controlled.contains(variable) == is_feedback;
        Vec::from_iter(
            rows.iter()
                .map(|row| Row::from_iter(row.iter().filter(keeps).copied())),
        )
    });
    let bare = Gain::new(plant, parts.clone(), Vec::new(), Vec::new());
    if !bare.roundings()[0].is_finite() {
        return Err(misfit());
    }
    let mut impulses = Vec::new();
    for variable in 0..plant.variables.len() {
        impulses.push(match first_deviation(plant, &bare, variable) {
            None => None,
            Some(deviation) => match respond(plant, &bare, deviation) {
                None => return Ok(None),
                settled => settled,
            },
        });
    }
    let mut to_all_states = vec![0.0; plant.nominal().len()];
    for impulse in impulses[plant.controlled.clone()].iter().flatten() {
        for (sum, part) in to_all_states.iter_mut().zip(&impulse.total) {
            *sum += part;
        }
    }
    let pad = |impulse: Option<Impulse>| Some(padded(impulse?, &bare, &to_all_states));
    let responses = impulses.into_iter().map(pad).collect();
    Ok(Some(Gain::new(
        plant,
        parts,
        responses,
        floors(plant, &bare, hints),
    )))
}

/// What rounding alone does to each variable.
fn floors(plant: &Plant, gain: &Gain, hints: &Hints) -> Vec<f64> {
    let mut floors = vec![0.0; plant.variables.len()];
    for (floor, tolerance) in floors.iter_mut().zip(&plant.tolerances) {
        *floor = FLOOR * tolerance;
    }
    floors[plant.inputs.clone()].copy_from_slice(&plant.estimate_errors[plant.inputs.clone()]);
    for (place, output) in plant.outputs.clone().enumerate() {
        let size = hints
            .limits
            .get(place)
            .map_or(0.0, |[low, high]| high.max(-low));
        let grain = if plant.variables[output].is_integer {
            0.0
        } else {
            spacing(Precision::Single, size)
        };
        floors[output] =
            gain.blur(place, &floors) / 2.0 + reach(&gain.feedforward[place], &floors) + grain;
    }
    floors
}

/// What a deviation of 1 in a variable does to the controlled states. `None` if no row can let it do anything.
fn first_deviation(plant: &Plant, gain: &Gain, variable: Register) -> Option<Vec<f64>> {
    let mut values = vec![0.0; plant.variables.len()];
    values[variable] = 1.0;
    if plant.controlled.contains(&variable) {
        return Some(values[plant.controlled.clone()].to_vec());
    }
    for (output, row) in plant.outputs.clone().zip(&gain.feedforward) {
        values[output] += dot(row, &values);
    }
    let is_read = plant
        .model
        .iter()
        .flatten()
        .any(|(read, _)| values[*read] != 0.0);
    is_read.then(|| plant.model.iter().map(|row| dot(row, &values)).collect())
}

fn respond(plant: &Plant, gain: &Gain, mut state: Vec<f64>) -> Option<Impulse> {
    let width = plant.nominal().len();
    let mut values = vec![0.0; plant.variables.len()];
    let mut late = vec![0.0_f64; width];
    let mut impulse = Impulse {
        terms: Vec::new(),
        total: vec![0.0; width],
        steps: 0,
        // Feedforward may cancel an impulse, and leave only the rounding of that.
        largest: 1.0,
    };
    while impulse.steps < LONGEST_RESPONSE && state.iter().sum::<f64>().is_finite() {
        meter::spend(1 + width * width / 100);
        let size = state
            .iter()
            .fold(0.0_f64, |most, part| most.max(part.abs()));
        if size <= FADED {
            impulse.terms.push(late);
            return Some(impulse);
        }
        values[plant.controlled.clone()].copy_from_slice(&state);
        for (output, row) in plant.outputs.clone().zip(&gain.feedback) {
            values[output] = dot(row, &values);
        }
        for (row, value) in values[..width].iter().enumerate() {
            impulse.total[row] += value.abs();
            if impulse.steps > HORIZON {
                late[row] = late[row].max(value.abs());
            }
        }
        if impulse.steps <= HORIZON {
            impulse
                .terms
                .push(values[..width].iter().map(|value| value.abs()).collect());
        }
        impulse.largest = impulse.largest.max(size);
        impulse.steps += 1;
        for (part, row) in state.iter_mut().zip(&plant.model) {
            *part = dot(row, &values);
        }
    }
    None
}

/// A step's rounding, and what is left at the cut, act as impulses on all states. `to_all_states` sums their responses.
fn padded(impulse: Impulse, gain: &Gain, to_all_states: &[f64]) -> Response {
    let Impulse {
        mut terms,
        total,
        steps,
        largest,
    } = impulse;
    let width = total.len();
    let [rounding, _] = gain.roundings();
    let pads: Vec<f64> = (0..width)
        .map(|row| 2.0 * rounding * largest * to_all_states[row] + 8.0 * ROUNDING * total[row])
        .collect();
    let tail = |row: usize| 2.0 * FADED * to_all_states[row];
    let mut sums = vec![0.0; width];
    let last = terms.len() - 1;
    for (step, sizes) in terms.iter_mut().enumerate() {
        for (row, size) in sizes.iter_mut().enumerate() {
            *size += pads[row] + if step == last { tail(row) } else { 0.0 };
            sums.extend((step < last).then(|| sums[sums.len() - width] + *size));
        }
    }
    let mut peaks = terms.concat();
    for at in (width..peaks.len()).rev() {
        peaks[at - width] = peaks[at - width].max(peaks[at]);
    }
    let total = (0..width).map(|row| total[row] + 2.0 * (steps + 2) as f64 * pads[row] + tail(row));
    Response {
        total: total.collect(),
        sums,
        peaks,
    }
}
