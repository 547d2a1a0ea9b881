//! A ride's steps under one feedback, for a small plant. They are those of `Ride::advance`, in arrays of a fixed size,
//! which is several times quicker.

use super::course::common;
use super::{Aim, Lane};
use crate::number::round_quickly;
use crate::plan::plant::Plant;
use crate::program::interval::Interval;

pub(super) const MOST_STATES: usize = 6;
pub(super) const MOST_OUTPUTS: usize = 2;
const MOST_TRACKED: usize = MOST_STATES + MOST_OUTPUTS;
/// Room for so many stages is made at a time.
const STRIDE: usize = 32;

/// A lane's model, over its tracked variables.
pub(super) struct Glider {
    /// For each variable, what a unit of it adds to each next state.
    columns: [[f64; MOST_STATES]; MOST_TRACKED],
    /// What the variables that are not tracked add to it. After the first step they are calm.
    steady: [f64; MOST_STATES],
    /// For each variable, what its rooms have in common once no output needs to be whole.
    core: [Interval; MOST_TRACKED],
}

/// A path past its first step, in a lane with no slanted wall.
pub(super) struct Path<'a> {
    pub plant: &'a Plant,
    pub lane: &'a Lane,
    pub step: usize,
    pub nominal: &'a mut [f64],
    pub stages: &'a mut Vec<f64>,
}

/// A glide ends once its aim is reached to within `near` scales, or at the step `until`.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    pub near: f64,
    pub until: usize,
}

impl Glider {
    /// `None` unless the plant is small.
    pub fn new(plant: &Plant, lane: &Lane) -> Option<Glider> {
        if plant.steered.len() > MOST_STATES || plant.outputs.len() > MOST_OUTPUTS {
            return None;
        }
        let mut glider = Glider {
            columns: Default::default(),
            steady: Default::default(),
            core: [Interval::ALL; MOST_TRACKED],
        };
        for (place, row) in plant.model.iter().enumerate() {
            for &(variable, factor) in row {
                match lane.tracked.iter().position(|own| *own == variable) {
                    Some(column) => glider.columns[column][place] = factor,
                    None => glider.steady[place] += factor * lane.calm[variable],
                }
            }
        }
        for room in &lane.rooms[lane.whole_until.min(lane.rooms.len() - 1)..] {
            if !room.bounds.iter().all(|own| own.low <= own.high) {
                return None;
            }
            for (core, own) in glider.core.iter_mut().zip(&room.bounds) {
                *core = common(*core, *own);
            }
        }
        Some(glider)
    }

    /// Takes steps for as long as each is inside its room, and gives their number.
    pub fn glide(&self, path: Path, aim: &Aim, stop: Stop) -> usize {
        match path.plant.outputs.len() {
            1 => self.glide_with::<1>(path, aim, stop),
            2 => self.glide_with::<2>(path, aim, stop),
            _ => 0,
        }
    }

    fn glide_with<const M: usize>(&self, path: Path, aim: &Aim, stop: Stop) -> usize {
        match path.plant.steered.len() {
            2 => self.glide_in::<2, M>(path, aim, stop),
            3 => self.glide_in::<3, M>(path, aim, stop),
            4 => self.glide_in::<4, M>(path, aim, stop),
            5 => self.glide_in::<5, M>(path, aim, stop),
            6 => self.glide_in::<6, M>(path, aim, stop),
            _ => 0,
        }
    }

    #[inline(never)]
    fn glide_in<const S: usize, const M: usize>(&self, path: Path, aim: &Aim, stop: Stop) -> usize {
        let Path {
            plant,
            lane,
            step: first,
            nominal,
            stages,
        } = path;
        let (Some(&steered), Some(&outputs), Some(shifts)) = (
            plant.steered.first_chunk::<S>(),
            plant.outputs.first_chunk::<M>(),
            lane.shifts.first_chunk::<S>(),
        ) else {
            return 0;
        };
        let width = nominal.len();
        // This spares the loop its checks of bounds.
        assert!(steered.iter().chain(&outputs).all(|own| *own < width));
        let mut states = [0.0; S];
        for place in 0..S {
            states[place] = nominal[steered[place]];
        }
        let mut step = first;
        'gliding: while step < stop.until {
            let recorded = stages.len();
            stages.resize(recorded + STRIDE.min(stop.until - step) * width, 0.0);
            for stage in stages[recorded..].chunks_exact_mut(width) {
                let mut action = aim.action::<S, M>(&states);
                let is_central = (step >= lane.whole_until)
                    & hold(&self.core, &states)
                    & hold(&self.core[S..], &action);
                if aim.is_reached(&states, stop.near)
                    || !(is_central || fit(plant, lane, step, &states, &mut action))
                {
                    break 'gliding;
                }
                let mut next = [0.0; S];
                next.copy_from_slice(&self.steady[..S]);
                for place in 0..S {
                    stage[steered[place]] = states[place];
                    add(&mut next, &self.columns[place], states[place]);
                }
                for place in 0..M {
                    stage[outputs[place]] = action[place];
                    add(&mut next, &self.columns[S + place], action[place]);
                }
                add(&mut next, shifts, 1.0);
                states = next;
                step += 1;
            }
        }
        stages.truncate(step * width);
        for &other in &plant.others {
            for stage in stages[first * width..].chunks_exact_mut(width) {
                stage[other] = nominal[other];
            }
        }
        for place in 0..S {
            nominal[steered[place]] = states[place];
        }
        step - first
    }
}

#[inline(always)]
fn add<const S: usize>(sums: &mut [f64; S], column: &[f64], value: f64) {
    for place in 0..S {
        sums[place] += column[place] * value;
    }
}

#[inline(always)]
fn hold<const N: usize>(bounds: &[Interval], values: &[f64; N]) -> bool {
    let mut holds = true;
    for place in 0..N {
        holds &= (bounds[place].low <= values[place]) & (values[place] <= bounds[place].high);
    }
    holds
}

/// Brings the action as near as it can into the step's room, and says whether the step is then inside that.
#[inline(always)]
fn fit<const S: usize, const M: usize>(
    plant: &Plant,
    lane: &Lane,
    step: usize,
    states: &[f64; S],
    action: &mut [f64; M],
) -> bool {
    let bounds = &lane.room(step).bounds[..S + M];
    for place in 0..M {
        action[place] = bounds[S + place].nearest(action[place]);
        if step < lane.whole_until && plant.is_whole(plant.outputs[place]) {
            action[place] = round_quickly(action[place]);
        }
    }
    hold(bounds, states) & hold(&bounds[S..], action)
}
