//! The long tail of a ride, for a small plant. Its steps are those of `Ride::advance` under one feedback, in arrays of a
//! fixed size, which is several times quicker.

use super::Lane;
use crate::plan::plant::Plant;
use crate::proof::plans::Rows;

/// Where a glide is steered to. Nothing in it is trusted.
pub(crate) struct Aim<'a> {
    pub feedback: &'a Rows,
    pub haven: &'a [f64],
    /// The states whose haven is wherever they are.
    pub free: &'a [usize],
    /// It ends once each steered state is within `near` of its `scales` from the haven.
    pub scales: &'a [f64],
    pub near: f64,
    pub most_steps: usize,
}

/// A path in a lane with no slanted wall. It must be past its first step, and past those whose outputs must be whole.
pub(super) struct Path<'a> {
    pub plant: &'a Plant,
    pub lane: &'a Lane,
    pub step: usize,
    pub nominal: &'a mut [f64],
    pub stages: &'a mut Vec<f64>,
}

/// The model and the aim, over the lane's `N` tracked variables.
struct Dense<const N: usize> {
    /// For each variable, what a unit of it adds to each next state.
    columns: [[f64; N]; N],
    /// What the variables that are not tracked add to it. They keep their nominal values.
    steady: [f64; N],
    shifts: [f64; N],
    /// At each output's place, its feedback.
    feedback: [[f64; N]; N],
    haven: [f64; N],
    tolerances: [f64; N],
}

impl<const N: usize> Dense<N> {
    fn new(path: &Path, aim: &Aim) -> Self {
        let Path { plant, lane, .. } = *path;
        let place_of = |variable: usize| lane.tracked.iter().position(|own| *own == variable);
        let mut dense = Dense {
            columns: [[0.0; N]; N],
            steady: [0.0; N],
            shifts: [0.0; N],
            feedback: [[0.0; N]; N],
            haven: std::array::from_fn(|place| aim.haven[lane.tracked[place]]),
            tolerances: [f64::INFINITY; N],
        };
        for (place, &state) in plant.steered.iter().enumerate() {
            dense.shifts[place] = lane.shifts[place];
            for &(variable, factor) in &plant.model[place] {
                match place_of(variable) {
                    Some(column) => dense.columns[column][place] += factor,
                    None => dense.steady[place] += factor * path.nominal[variable],
                }
            }
            if !aim.free.contains(&state) {
                dense.tolerances[place] = aim.near * aim.scales[state];
            }
        }
        for (own, row) in dense.feedback[plant.steered.len()..]
            .iter_mut()
            .zip(aim.feedback)
        {
            for &(state, factor) in row {
                if let Some(column) = place_of(state).filter(|_| !aim.free.contains(&state)) {
                    own[column] = factor;
                }
            }
        }
        dense
    }
}

impl Path<'_> {
    /// Takes steps for as long as each is inside its room, and gives their number.
    pub fn glide(self, aim: &Aim) -> usize {
        match self.lane.tracked.len() {
            3 => self.glide_in::<3>(aim),
            4 => self.glide_in::<4>(aim),
            5 => self.glide_in::<5>(aim),
            6 => self.glide_in::<6>(aim),
            7 => self.glide_in::<7>(aim),
            8 => self.glide_in::<8>(aim),
            _ => 0,
        }
    }

    fn glide_in<const N: usize>(self, aim: &Aim) -> usize {
        let dense = Dense::<N>::new(&self, aim);
        let tracked: [usize; N] = std::array::from_fn(|place| self.lane.tracked[place]);
        let steered = self.plant.steered.len();
        let mut values = tracked.map(|variable| self.nominal[variable]);
        let mut taken = 0;
        while taken < aim.most_steps {
            let bounds = &self.lane.room(self.step + taken).bounds[..N];
            let misses: [f64; N] = std::array::from_fn(|place| values[place] - dense.haven[place]);
            let mut is_near = true;
            let mut fits = true;
            for place in 0..N {
                let room = bounds[place];
                if place >= steered {
                    let parts = dense.feedback[place].iter().zip(misses);
                    let answer: f64 = parts.map(|(factor, miss)| factor * miss).sum();
                    values[place] = room.nearest(dense.haven[place] + answer);
                }
                is_near &= misses[place].abs() <= dense.tolerances[place];
                fits &= (room.low <= values[place]) & (values[place] <= room.high);
            }
            if is_near || !fits {
                break;
            }
            let mut next = dense.steady;
            for ((column, value), variable) in dense.columns.iter().zip(values).zip(tracked) {
                self.nominal[variable] = value;
                for (sum, factor) in next.iter_mut().zip(column) {
                    *sum += factor * value;
                }
            }
            self.stages.extend_from_slice(self.nominal);
            values = std::array::from_fn(|place| next[place] + dense.shifts[place]);
            taken += 1;
        }
        for (&state, value) in self.plant.steered.iter().zip(values) {
            self.nominal[state] = value;
        }
        taken
    }
}
