//! Proving that a gain's tables bound its impulse responses, in rationals.
//!
//! Let `T_i` be the total that is claimed for an impulse on controlled state `i`, and `T` the sum of those. The checker
//! follows each response until it has faded to some `x`. Its own rounding acts as an impulse on every state, and what it
//! leaves out is the response to `x`. So it requires each term to have room for `rounding · T`, and the total for
//! `|x| · T` more. By induction on the number of terms, no partial sum of any response then passes its total.

use windbreak_kernel::Register;
use windbreak_kernel::predictive::{Gain, Plant, Response, Row};

use super::dyadic::Dyadic;
use super::prover::require;
use crate::error::Result;
use crate::predictive::response::{FADED, LONGEST_RESPONSE};
use crate::smt::Run;

type ExactRow = Vec<(Register, Dyadic)>;

struct Loop<'a> {
    plant: &'a Plant,
    model: Vec<ExactRow>,
    feedback: Vec<ExactRow>,
    feedforward: Vec<ExactRow>,
    /// What one step can be off by, where no value is above 1.
    rounding: Dyadic,
    /// For each row, `T`.
    to_all_states: Vec<Dyadic>,
}

fn exact(rows: &[Row]) -> Vec<ExactRow> {
    let row = |row: &Row| {
        row.iter()
            .map(|&(variable, factor)| (variable, Dyadic::near(factor)))
            .collect()
    };
    rows.iter().map(row).collect()
}

fn dot(row: &ExactRow, values: &[Dyadic]) -> Dyadic {
    Dyadic::dot(
        row.iter()
            .map(|(variable, factor)| (factor, &values[*variable])),
    )
}

pub(super) fn check_responses(run: &Run, plant: &Plant, gain: &Gain) -> Result<()> {
    let mut to_all_states = vec![Dyadic::default(); plant.nominal().len()];
    for response in gain.responses[plant.controlled.clone()].iter().flatten() {
        for (sum, total) in to_all_states.iter_mut().zip(&response.total) {
            *sum = Dyadic::above(*total) + sum;
        }
    }
    // Each factor is off by a unit, and so is each sum. The model passes on what the outputs are off by.
    let factors = plant
        .model
        .iter()
        .flatten()
        .map(|(_, factor)| Dyadic::above(factor.abs()));
    let passed_on = factors.fold(Dyadic::above(2.0), |sum, factor| sum + &factor);
    let closed_loop = Loop {
        rounding: Dyadic::UNIT
            .times(&Dyadic::above((plant.variables.len() + 1) as f64).times(&passed_on)),
        model: exact(&plant.model),
        feedback: exact(&gain.feedback),
        feedforward: exact(&gain.feedforward),
        to_all_states,
        plant,
    };
    for (variable, response) in gain.responses.iter().enumerate() {
        run.tick()?;
        let is_bounded = match response {
            Some(response) => closed_loop.is_bounded_by(variable, response),
            None => !plant.controlled.contains(&variable) && !closed_loop.is_moved_by(variable),
        };
        require(
            is_bounded,
            "a deviation does not die away as its tubes take it to",
        )?;
    }
    Ok(())
}

impl Loop<'_> {
    fn is_moved_by(&self, variable: Register) -> bool {
        let reads =
            |row: &ExactRow, variable: Register| row.iter().any(|(read, _)| *read == variable);
        let answers = self
            .plant
            .outputs
            .clone()
            .zip(&self.feedforward)
            .filter(|(_, row)| reads(row, variable));
        let mut moved = answers.map(|(output, _)| output).chain([variable]);
        moved.any(|moved| self.model.iter().any(|row| reads(row, moved)))
    }

    fn step(&self, values: &mut [Dyadic]) {
        let next: Vec<Dyadic> = self.model.iter().map(|row| dot(row, values)).collect();
        values.fill(Dyadic::default());
        values[..next.len()].clone_from_slice(&next);
    }

    fn is_bounded_by(&self, variable: Register, claimed: &Response) -> bool {
        let plant = self.plant;
        let width = plant.nominal().len();
        if width == 0 {
            return true;
        }
        let one = Dyadic::near(1.0);
        let mut values = vec![Dyadic::default(); plant.variables.len()];
        values[variable] = one.clone();
        if !plant.controlled.contains(&variable) {
            for (output, row) in plant.outputs.clone().zip(&self.feedforward) {
                values[output] = dot(row, &values) + &values[output];
            }
        }
        // Every value is held to this below, so it bounds the rounding.
        let peaks = claimed.peaks[..width]
            .iter()
            .map(|peak| Dyadic::above(*peak));
        let largest = peaks
            .chain(values.iter().map(Dyadic::abs))
            .max()
            .unwrap_or_default();
        if !plant.controlled.contains(&variable) {
            self.step(&mut values);
        }
        let rounding = self.rounding.times(&(largest + &one));
        let is_silent = |row: usize| {
            let place = row.checked_sub(plant.outputs.start);
            place.is_some_and(|place| self.feedback[place].is_empty())
        };
        let pads: Vec<Dyadic> = (self.to_all_states.iter())
            .map(|total| rounding.times(&(total.clone() + &one)))
            .collect();

        // The tables tell apart so many terms. Their last rows are for all the others.
        let count = claimed.sums.len() / width - 1;
        let entry = |table: &[f64], step: usize, row: usize| table[step * width + row];
        let last_peaks: Vec<Dyadic> = (0..width)
            .map(|row| Dyadic::below(entry(&claimed.peaks, count, row)))
            .collect();
        let mut left: Vec<Dyadic> = (0..width)
            .map(|row| {
                Dyadic::below(claimed.total[row]) - &Dyadic::above(entry(&claimed.sums, count, row))
            })
            .collect();
        let faded = Dyadic::above(1.25 * FADED);
        for step in 0..2 * LONGEST_RESPONSE {
            for (output, row) in plant.outputs.clone().zip(&self.feedback) {
                values[output] = dot(row, &values);
            }
            let has_faded = step >= count.max(usize::from(plant.controlled.contains(&variable)))
                && values[plant.controlled.clone()]
                    .iter()
                    .all(|value| value.abs() <= faded);
            for row in 0..width {
                let term = match (is_silent(row), has_faded) {
                    (true, _) => Dyadic::default(),
                    (_, false) => values[row].abs() + &pads[row],
                    // The rounding of all steps so far lingers too.
                    (_, true) => (rounding.times(&Dyadic::above(step as f64 + 1.0)) + &faded)
                        .times(&self.to_all_states[row]),
                };
                let fits = if step >= count {
                    left[row] = std::mem::take(&mut left[row]) - &term;
                    term <= last_peaks[row]
                } else {
                    term <= Dyadic::below(entry(&claimed.peaks, step, row))
                        && term + &Dyadic::above(entry(&claimed.sums, step, row))
                            <= Dyadic::below(entry(&claimed.sums, step + 1, row))
                };
                if !fits {
                    return false;
                }
            }
            if has_faded {
                return left.iter().all(|left| *left >= Dyadic::default())
                    && claimed.sums[..width].iter().all(|sum| *sum == 0.0)
                    && (claimed.peaks.iter().zip(&claimed.peaks[width..]))
                        .all(|(earlier, later)| earlier >= later);
            }
            self.step(&mut values);
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use crate::predictive::search::Planner;
    use crate::{Options, Source};

    #[test]
    fn a_table_that_is_a_little_too_small_is_refused() {
        let planner = Planner::for_test(Source::file("specs/plants/cartpole.wb").unwrap());
        let (plant, gain) = (&planner.tables.plant, &planner.tables.gains[0]);
        let edits: [fn(&mut Response); 4] = [
            |_| (),
            |response| response.total[1] *= 1.0 - 1e-6,
            |response| response.sums[41] *= 1.0 - 1e-6,
            |response| response.peaks[0] *= 1.0 - 1e-6,
        ];
        for (at, edit) in edits.into_iter().enumerate() {
            let mut forged = gain.clone();
            edit(forged.responses[0].as_mut().unwrap());
            let outcome = Run::start(&Options::default(), |run| {
                check_responses(run, plant, &forged)
            });
            assert_eq!(
                matches!(outcome, Err(Error::Invalid(_))),
                at > 0,
                "{at}: {outcome:?}"
            );
        }
    }
}
