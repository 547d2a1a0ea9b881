//! Resting points: states that some action keeps as they are, and the room around them.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::logic::Type;
use crate::plan::plant::Plant;
use crate::plan::search::regulator::{noise, tidy};
use crate::program::affine::Sets;
use crate::program::interval::Interval;
use crate::proof::Plans;
use crate::proof::plans::{Ends, Rows};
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

pub(super) struct Rest {
    /// For each variable.
    pub values: Vec<f64>,
    /// For each variable, where it can be while the plant rests.
    pub sets: Vec<Interval>,
    pub model: Rows,
    pub scales: Vec<f64>,
    pub limits: Vec<[f64; 2]>,
}

/// A plant with an empty model, so that its remainders are its updates.
struct Probe {
    plant: Plant,
    sets: Sets,
    start: Vec<Interval>,
    /// The steered states and then the outputs.
    free: Vec<usize>,
}

/// The most promising first.
pub(super) fn candidates(run: &Run, draft: &Plans, cell: &[Ends]) -> Result<Vec<Rest>> {
    let plant = Plant::new(&draft.spec, &draft.margin, &draft.blueprint)?;
    let Some(start) = plant.cell(cell) else {
        return Ok(Vec::new());
    };
    let free = plant
        .steered
        .iter()
        .chain(&plant.outputs)
        .copied()
        .collect();
    let mut probe = Probe {
        sets: plant.routine.sets(),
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
        let steered = probe.plant.steered.clone();
        let room = probe.room(&values, &steered, [1.0, 1.0]);
        let apart = |a: &[f64], b: &[f64]| {
            steered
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
            let range = self.plant.ranges[variable];
            let chance = noise(attempt, variable);
            let is_output = self.plant.outputs.contains(&variable);
            values[variable] = match attempt {
                0 => continue,
                1 if !is_output => 0.0,
                _ if is_output && self.plant.is_whole(variable) && attempt % 3 != 1 => {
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

    /// Whether nothing breaks while the free variables are in these sets, however long the loose states move.
    fn is_calm(&mut self, free: impl Fn(&Plant, usize) -> Interval) -> bool {
        let plant = &self.plant;
        self.sets.ranges[..self.start.len()].copy_from_slice(&self.start);
        for &variable in &self.free {
            self.sets.ranges[variable] = free(plant, variable);
        }
        for round in 0.. {
            plant.run(&mut self.sets);
            if plant.hold_successors(&mut self.sets, &mut plant.ranges.clone(), round) {
                break;
            }
        }
        self.sets.ranges[plant.fails].high == 0.0
    }

    /// Each steered state's update at these values, and its slopes.
    fn linearise(&mut self, values: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let plant = &self.plant;
        for (variable, &value) in values.iter().enumerate() {
            self.sets.ranges[variable] = match plant.variables[variable].sort {
                Type::Bool => Interval::EITHER,
                Type::Int => Interval {
                    low: value.round() - 1.0,
                    high: value.round() + 1.0,
                }
                .within(plant.ranges[variable]),
                Type::Real => Interval::around(value, PROBE * value.abs().max(1.0)),
            };
        }
        plant.run(&mut self.sets);
        let mut next = DVector::from_iterator(
            plant.steered.len(),
            plant
                .remainders
                .iter()
                .map(|update| self.sets.centre(*update)),
        );
        let mut slopes = DMatrix::zeros(plant.steered.len(), values.len());
        for (row, &update) in plant.remainders.iter().enumerate() {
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

    /// The resting point that is nearest to these values, by Newton's method.
    fn come_to_rest(&mut self, mut values: Vec<f64>) -> Option<Vec<f64>> {
        self.is_calm(|plant, variable| held(plant, variable, values[variable]));
        for &variable in &self.plant.others {
            values[variable] = self.sets.ranges[variable].middle();
        }
        let count = self.plant.steered.len();
        for _ in 0..NEWTON_STEPS {
            let (mut miss, slopes) = self.linearise(&values);
            let mut slopes = slopes.select_columns(&self.free);
            for (row, &state) in self.plant.steered.iter().enumerate() {
                miss[row] -= values[state];
                slopes[(row, row)] -= 1.0;
            }
            let size = self
                .free
                .iter()
                .fold(1.0_f64, |most, &variable| most.max(values[variable].abs()));
            if miss.iter().all(|part| part.abs() <= 1e-13 * size) {
                let is_legal = |&variable: &usize| {
                    self.plant.ranges[variable].holds(Interval::point(values[variable]))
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
                .all(|&variable| self.plant.ranges[variable].holds(around(variable)))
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
            .iter()
            .filter(|output| self.plant.routine.symbols.contains(output));
        let left = |&output: &usize| {
            1.01 - (values[output] - self.plant.ranges[output].middle()).abs()
                / self.plant.ranges[output].radius()
        };
        moving.map(left).fold(1.0, f64::min)
    }

    fn describe(&mut self, values: Vec<f64>) -> Rest {
        let mut scales = vec![1.0; values.len()];
        let mut limits = Vec::new();
        for variable in self.free.clone() {
            let range = self.plant.ranges[variable];
            let [down, up] = if self.plant.is_whole(variable) {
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
            .steered
            .iter()
            .map(|state| scales[*state])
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
        Rest {
            model: (0..self.plant.steered.len()).map(entries).collect(),
            values,
            sets,
            scales,
            limits,
        }
    }
}

/// A whole output that rests between two values takes both in turn.
fn held(plant: &Plant, variable: usize, value: f64) -> Interval {
    if plant.is_whole(variable) {
        Interval {
            low: value.floor(),
            high: value.ceil(),
        }
        .within(plant.ranges[variable])
    } else {
        Interval::point(value)
    }
}
