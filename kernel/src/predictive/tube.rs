//! How far the true play can be from a nominal path.
//!
//! The deviation obeys `e' = (A + BK) e + Σ g·d`, with one term for each variable that disturbs it. That is linear, so
//! each source of disturbance adds its bound times the sizes of its impulse response, summed over the steps that it acts.

use alloc::vec;
use alloc::vec::Vec;

use super::{Plant, Row};
use crate::Register;
use crate::interval::{ROUNDING, greater, lesser};

/// Bounds on the sizes of an impulse response. A row has the controlled states, and then the outputs' feedback.
#[derive(Clone)]
pub struct Response {
    /// Row k is the sum of the first k terms: the difference of two rows is at least the terms between them.
    pub sums: Vec<f64>,
    /// Row k is at least each term from the kth on.
    pub peaks: Vec<f64>,
    /// It exceeds the last row of `sums` by all the terms that are left.
    pub total: Vec<f64>,
}

impl Response {
    #[inline]
    fn row<'a>(&self, table: &'a [f64], row: usize) -> Option<&'a [f64]> {
        table.get(row * self.total.len()..(row + 1) * self.total.len())
    }

    #[inline]
    fn row_or_last<'a>(&self, table: &'a [f64], row: usize) -> &'a [f64] {
        (self.row(table, row)).unwrap_or(&table[table.len() - self.total.len()..])
    }

    /// Less the second, this bounds the sum of the terms from the second's count to before this one.
    #[inline]
    pub fn sum_to(&self, count: usize) -> &[f64] {
        self.row(&self.sums, count).unwrap_or(&self.total)
    }

    #[inline]
    pub fn sum_before(&self, count: usize) -> &[f64] {
        self.row_or_last(&self.sums, count)
    }

    #[inline]
    pub fn peak(&self, from: usize) -> &[f64] {
        self.row_or_last(&self.peaks, from)
    }
}

/// An ancillary controller, `u = v + K (x - z) + F (w - w̄)`, and how the model answers under it.
#[derive(Clone)]
pub struct Gain {
    /// For each output, its rows of K and of F. Neither reads an output or a disturbance.
    pub feedback: Vec<Row>,
    pub feedforward: Vec<Row>,
    /// For each variable. `None` if it moves no controlled state.
    pub responses: Vec<Option<Response>>,
    /// For each variable, a disturbance that every tube allows for at every step. Small ones so cost nothing.
    pub floors: Vec<f64>,
    /// The radii that those come to in the end.
    baseline: Vec<f64>,
    /// What it reads. The second has the controlled states too, and all else that the model reads but the outputs.
    sees: Vec<Register>,
    reads: Vec<Register>,
    /// For values of size 1, what rounding can do in one step to a controlled state, and to an output.
    rounding: f64,
    output_rounding: f64,
}

impl Gain {
    pub fn new(
        plant: &Plant,
        [feedback, feedforward]: [Vec<Row>; 2],
        responses: Vec<Option<Response>>,
        floors: Vec<f64>,
    ) -> Gain {
        let mut baseline = vec![0.0; plant.nominal().len()];
        for (response, floor) in responses.iter().zip(&floors) {
            for (sum, total) in baseline
                .iter_mut()
                .zip(response.iter().flat_map(|response| &response.total))
            {
                *sum += floor * total;
            }
        }
        let has = |rows: &[Row], variable: &Register| {
            rows.iter().flatten().any(|(read, _)| read == variable)
        };
        let is_seen = |variable: &Register| has(&feedback, variable) || has(&feedforward, variable);
        let is_read = |variable: &Register| {
            plant.controlled.contains(variable)
                || is_seen(variable)
                || (has(&plant.model, variable) && !plant.outputs.contains(variable))
        };
        let norm = |rows: &[Row], reads: &dyn Fn(&Register) -> bool| {
            let size = |row: &Row| {
                (row.iter()
                    .filter(|(read, _)| reads(read))
                    .map(|(_, factor)| factor.abs()))
                .sum()
            };
            rows.iter().map(size).fold(0.0, f64::max)
        };
        let gain = norm(&feedback, &|_| true) + norm(&feedforward, &|_| true);
        // An output's rounding acts through its own column of the model alone.
        let throttle = norm(&plant.model, &|read| plant.outputs.contains(read));
        let unit = ROUNDING * (plant.variables.len() + 4) as f64;
        Gain {
            sees: (0..plant.variables.len()).filter(is_seen).collect(),
            reads: (0..plant.variables.len()).filter(is_read).collect(),
            rounding: 2.0 * unit * (1.0 + norm(&plant.model, &|_| true)) * (1.0 + throttle * gain),
            output_rounding: 2.0 * unit * gain,
            feedback,
            feedforward,
            responses,
            floors,
            baseline,
        }
    }

    pub fn baseline(&self) -> &[f64] {
        &self.baseline
    }

    pub fn sees(&self) -> &[Register] {
        &self.sees
    }

    pub fn reads(&self) -> &[Register] {
        &self.reads
    }

    /// What rounding can do in one step to a controlled state and to an output, where nothing read is larger than 1.
    pub fn roundings(&self) -> [f64; 2] {
        [self.rounding, self.output_rounding]
    }

    /// How far errors of these sizes in what it reads move the output at this place.
    #[inline]
    pub fn blur(&self, place: usize, errors: &[f64]) -> f64 {
        super::reach(&self.feedback[place], errors) + super::reach(&self.feedforward[place], errors)
    }
}

/// Disturbances of at most `size` on one variable, which take effect at each step from `first` to before `end`.
#[derive(Clone, Copy)]
struct Source {
    gain: usize,
    variable: Register,
    size: f64,
    first: usize,
    end: Option<usize>,
}

#[derive(Clone, Default)]
pub struct Tube {
    sources: Vec<Source>,
    /// For each variable, the place of its source that has not ended.
    open: Vec<Option<usize>>,
    /// The gain that answers new disturbances, and the one that did before it.
    gain: usize,
    old_gain: Option<usize>,
}

impl Tube {
    pub fn begin(&mut self, variables: usize, gain: usize) {
        self.sources.clear();
        self.open.clear();
        self.open.resize(variables, None);
        self.gain = gain;
        self.old_gain = None;
    }

    /// Each of two gains has a source for each variable. A state is off at the start, twice at the
    /// switch, and at the terminal set.
    pub fn reserve(&mut self, variables: usize) {
        self.sources.reserve(6 * variables);
        self.open.reserve(variables);
    }

    pub(super) fn copy_from(&mut self, other: &Tube) {
        self.sources.clone_from(&other.sources);
        self.open.clone_from(&other.open);
        self.gain = other.gain;
        self.old_gain = other.old_gain;
    }

    #[inline]
    pub(super) fn gain(&self) -> usize {
        self.gain
    }

    /// Disturbances that take effect after `step` get this gain. The old one keeps its baseline, for its own rounding.
    pub(super) fn answer_with(&mut self, gain: usize, step: usize) {
        for place in self.open.iter_mut().filter_map(Option::take) {
            self.sources[place].end = Some(step + 1);
        }
        self.old_gain = Some(core::mem::replace(&mut self.gain, gain));
    }

    fn add(&mut self, variable: Register, size: f64, first: usize, end: Option<usize>) {
        self.sources.push(Source {
            gain: self.gain,
            variable,
            size,
            first,
            end,
        });
    }

    /// One more disturbance takes effect at this step. A size that is not positive is none.
    pub fn offset(&mut self, variable: Register, size: f64, step: usize) {
        if size > 0.0 || size.is_nan() {
            self.add(variable, size, step, Some(step + 1));
        }
    }

    /// One more disturbance acts in the step after `step`, and in all later ones.
    pub fn add_lasting(&mut self, variable: Register, size: f64, step: usize) {
        self.add(variable, size, step + 1, None);
    }

    /// Allows for a disturbance of this size in the step after `step`, and in all later ones. Says whether it did
    /// already. If not, it allows for `headroom` times as much.
    #[inline]
    pub fn admit(
        &mut self,
        gains: &[Gain],
        variable: Register,
        [size, headroom]: [f64; 2],
        step: usize,
    ) -> bool {
        let gain = &gains[self.gain];
        let excess = size - gain.floors[variable];
        match self.open[variable] {
            _ if excess <= 0.0 || gain.responses[variable].is_none() => return true,
            Some(place) if excess <= self.sources[place].size => return true,
            Some(place) => self.sources[place].size = excess * headroom,
            None => {
                self.open[variable] = Some(self.sources.len());
                self.add(variable, excess * headroom, step + 1, None);
            }
        }
        false
    }

    #[inline]
    fn baselines(&self, gains: &[Gain], radii: &mut [f64]) {
        radii.copy_from_slice(&gains[self.gain].baseline);
        for (radius, old) in radii
            .iter_mut()
            .zip(self.old_gain.iter().flat_map(|&gain| &gains[gain].baseline))
        {
            *radius += old;
        }
    }

    /// The radii at this step: of the controlled states, and then of the outputs' feedback.
    #[inline]
    pub fn radii(&self, gains: &[Gain], step: usize, radii: &mut [f64]) {
        self.baselines(gains, radii);
        for source in &self.sources {
            let Some(response) = &gains[source.gain].responses[source.variable] else {
                continue;
            };
            let all = response.sum_to((step + 1).saturating_sub(source.first));
            let Some(end) = source.end else {
                for (radius, all) in radii.iter_mut().zip(all) {
                    *radius += source.size * all;
                }
                continue;
            };
            let missed = response.sum_before((step + 1).saturating_sub(end));
            for ((radius, all), missed) in radii.iter_mut().zip(all).zip(missed) {
                *radius += source.size * (all - missed + ROUNDING * all);
            }
        }
    }

    /// Radii that hold at this step and at every later one.
    pub fn lasting_radii(&self, gains: &[Gain], step: usize, radii: &mut [f64]) {
        self.baselines(gains, radii);
        for source in &self.sources {
            let Some(response) = &gains[source.gain].responses[source.variable] else {
                continue;
            };
            let Some(end) = source.end else {
                for (radius, total) in radii.iter_mut().zip(&response.total) {
                    *radius += source.size * total;
                }
                continue;
            };
            let age = (step + 1).saturating_sub(end);
            let past = response.sum_before(age).iter().zip(response.peak(age));
            for ((radius, total), (past, peak)) in radii.iter_mut().zip(&response.total).zip(past) {
                let tail = greater(total - past, 0.0) + ROUNDING * total;
                *radius += source.size * lesser(tail, (end - source.first) as f64 * peak);
            }
        }
    }
}
