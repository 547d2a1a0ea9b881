//! A ride's steps under one feedback, for a small plant. They are those of `Ride::advance`, in arrays of a fixed size,
//! which is several times quicker.

use super::Lane;
use super::course::common;
use crate::plan::plant::Plant;
use crate::program::interval::Interval;
use crate::proof::plans::Rows;

const MOST_STATES: usize = 6;
const MOST_OUTPUTS: usize = 2;
const MOST_TRACKED: usize = MOST_STATES + MOST_OUTPUTS;
/// Room for so many stages is made at a time.
const STRIDE: usize = 32;

/// Where a glide is steered to. Nothing in it is trusted.
pub(crate) struct Aim<'a> {
    pub feedback: &'a Rows,
    pub haven: &'a [f64],
    /// The states whose haven is wherever they are.
    pub free: &'a [usize],
    /// It goes on until each steered state is within `near` of its `scales` from the haven, or longer.
    pub scales: &'a [f64],
    pub near: f64,
    pub most_steps: usize,
}

/// A lane's model, over its tracked variables.
pub(super) struct Glider {
    /// For each variable, what a unit of it adds to each next state.
    columns: [[f64; MOST_STATES]; MOST_TRACKED],
    /// What the variables that are not tracked add to it. After the first step they are calm.
    steady: [f64; MOST_STATES],
    /// For each variable, what its rooms have in common once no output needs to be whole.
    core: [Interval; MOST_TRACKED],
    /// See [`Lane::farthest_misses`].
    farthest: [f64; MOST_STATES],
}

/// A path past its first step, in a lane with no slanted wall.
pub(super) struct Path<'a> {
    pub plant: &'a Plant,
    pub lane: &'a Lane,
    pub step: usize,
    pub nominal: &'a mut [f64],
    pub stages: &'a mut Vec<f64>,
}

/// An aim, over `S` states and `M` outputs.
struct Law<const S: usize, const M: usize> {
    feedback: [[f64; S]; M],
    /// Each output's value where all states are zero.
    offsets: [f64; M],
    haven: [f64; S],
    tolerances: [f64; S],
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
            farthest: [f64::INFINITY; MOST_STATES],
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
        for (own, miss) in glider.farthest.iter_mut().zip(lane.farthest_misses()) {
            *own = miss;
        }
        Some(glider)
    }

    /// Takes steps for as long as each is inside its room, and gives their number.
    pub fn glide(&self, path: Path, aim: &Aim) -> usize {
        match path.plant.outputs.len() {
            1 => self.glide_with::<1>(path, aim),
            2 => self.glide_with::<2>(path, aim),
            _ => 0,
        }
    }

    fn glide_with<const M: usize>(&self, path: Path, aim: &Aim) -> usize {
        match path.plant.steered.len() {
            2 => self.glide_in::<2, M>(path, aim),
            3 => self.glide_in::<3, M>(path, aim),
            4 => self.glide_in::<4, M>(path, aim),
            5 => self.glide_in::<5, M>(path, aim),
            6 => self.glide_in::<6, M>(path, aim),
            _ => 0,
        }
    }

    #[inline(never)]
    fn glide_in<const S: usize, const M: usize>(&self, path: Path, aim: &Aim) -> usize {
        let Path {
            plant,
            lane,
            step: first,
            nominal,
            stages,
        } = path;
        let (Some(steered), Some(outputs), Some(shifts)) = (
            plant.steered.first_chunk::<S>(),
            plant.outputs.first_chunk::<M>(),
            lane.shifts.first_chunk::<S>(),
        ) else {
            return 0;
        };
        let law = Law::<S, M>::new(steered, outputs, aim, &self.farthest);
        let width = nominal.len();
        let mut states = [0.0; S];
        for place in 0..S {
            states[place] = nominal[steered[place]];
        }
        let mut step = first;
        let end = first + aim.most_steps;
        'gliding: while step < end {
            let stride = STRIDE.min(end - step);
            let recorded = stages.len();
            repeat(stages, nominal, stride);
            for stage in stages[recorded..].chunks_exact_mut(width) {
                let mut action = law.action(&states);
                let is_central = (step >= lane.whole_until)
                    & hold(&self.core, &states)
                    & hold(&self.core[S..], &action);
                if law.is_near(&states)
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
        for place in 0..S {
            nominal[steered[place]] = states[place];
        }
        step - first
    }
}

/// Appends so many copies of a stage.
fn repeat(stages: &mut Vec<f64>, stage: &[f64], count: usize) {
    let first = stages.len();
    let end = first + count * stage.len();
    stages.extend_from_slice(stage);
    while stages.len() < end {
        let copied = (stages.len() - first).min(end - stages.len());
        stages.extend_from_within(first..first + copied);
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
            action[place] = (action[place] + 0.5_f64.copysign(action[place])) as i64 as f64;
        }
    }
    hold(bounds, states) & hold(&bounds[S..], action)
}

impl<const S: usize, const M: usize> Law<S, M> {
    #[inline(always)]
    fn new(steered: &[usize; S], outputs: &[usize; M], aim: &Aim, farthest: &[f64]) -> Self {
        let mut law = Law {
            feedback: [[0.0; S]; M],
            offsets: [0.0; M],
            haven: [0.0; S],
            tolerances: [f64::INFINITY; S],
        };
        for (offset, output) in law.offsets.iter_mut().zip(outputs) {
            *offset = aim.haven[*output];
        }
        for (place, state) in steered
            .iter()
            .enumerate()
            .filter(|(_, state)| !aim.free.contains(state))
        {
            law.haven[place] = aim.haven[*state];
            law.tolerances[place] = farthest[place].min(aim.near * aim.scales[*state]);
            for (output, row) in aim.feedback[..M].iter().enumerate() {
                let factor = row
                    .iter()
                    .find(|(own, _)| own == state)
                    .map_or(0.0, |(_, factor)| *factor);
                law.feedback[output][place] = factor;
                law.offsets[output] -= factor * law.haven[place];
            }
        }
        law
    }

    #[inline(always)]
    fn action(&self, states: &[f64; S]) -> [f64; M] {
        let mut action = [0.0; M];
        for (output, value) in action.iter_mut().enumerate() {
            // Two sums wait less for each other than one does for itself.
            let mut halves = [self.offsets[output], -0.0];
            for place in 0..S {
                halves[place % 2] += self.feedback[output][place] * states[place];
            }
            *value = halves[0] + halves[1];
        }
        action
    }

    #[inline(always)]
    fn is_near(&self, states: &[f64; S]) -> bool {
        (0..S).all(|place| (states[place] - self.haven[place]).abs() <= self.tolerances[place])
    }
}
