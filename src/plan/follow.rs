//! Following a checked plan. Its next action is the shield's fallback.

use serde::{Deserialize, Serialize};

use super::gain::{Gain, HORIZON};
use super::plant::{MOST_STEERED, Plant, dot};
use crate::program::interval::Interval;
use crate::proof::plans::Route;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub track: [usize; 2],
    pub switch: Option<usize>,
    /// Whether it was checked for one set of inputs at its first step, and applies its first action as it is.
    pub is_committed: bool,
    /// For each step and then for the haven, the nominal value of every variable.
    pub(super) stages: Vec<f64>,
    /// The step that is to be played next.
    pub step: usize,
    /// From the switch on, what is left of the deviation that the first gain answers.
    pub(super) old: Vec<f64>,
    /// For each stage, the set that each state was checked for. It is only for show.
    #[serde(skip)]
    pub(super) tube: Vec<Interval>,
}

impl Plan {
    /// Makes room for the longest plan.
    pub fn reserve(&mut self, plant: &Plant) {
        self.stages.reserve((HORIZON + 2) * plant.variables.len());
        self.tube.reserve((HORIZON + 2) * plant.states.len());
        self.old.reserve(plant.variables.len());
    }

    /// Empties it, for a plant with so many variables.
    pub(super) fn begin(&mut self, track: [usize; 2], is_committed: bool, variables: usize) {
        self.is_committed = is_committed;
        self.track = track;
        self.switch = None;
        self.step = 0;
        self.stages.clear();
        self.tube.clear();
        self.old.clear();
        self.old.resize(variables, 0.0);
    }

    /// The steps to the haven, from the plan's start.
    pub fn length(&self) -> usize {
        self.stages.len() / self.old.len().max(1) - 1
    }

    pub fn stage(&self, step: usize) -> &[f64] {
        &self.stages[step.min(self.length()) * self.old.len()..][..self.old.len()]
    }

    /// Whether it has the shape of a plan for this plant.
    pub fn fits(&self, plant: &Plant, gains: &[Gain]) -> bool {
        let width = plant.variables.len();
        self.old.len() == width
            && !self.stages.is_empty()
            && self.stages.len().is_multiple_of(width)
            && self.track.iter().all(|gain| *gain < gains.len())
    }

    /// The stages from the present step to before the haven.
    pub fn ahead(&self) -> &[f64] {
        &self.stages[self.step.min(self.length()) * self.old.len()..self.length() * self.old.len()]
    }

    /// The states' sets, from the present step to the haven.
    pub fn tube_ahead(&self, plant: &Plant) -> impl Iterator<Item = &[Interval]> {
        self.tube
            .chunks(plant.states.len().max(1))
            .skip(self.step.min(self.length()))
    }

    /// The way that it takes, to be checked again elsewhere.
    pub fn route(&self, plant: &Plant) -> Route {
        let action = |step: usize| {
            plant
                .outputs
                .iter()
                .map(|output| self.stage(step)[*output])
                .collect()
        };
        Route {
            track: self.track,
            switch: self.switch,
            actions: (0..self.length()).map(action).collect(),
            haven: self.stage(self.length()).to_vec(),
        }
    }

    /// As `clone_from`, with no allocation once there is room.
    pub fn copy_from(&mut self, other: &Plan) {
        self.stages.clone_from(&other.stages);
        self.old.clone_from(&other.old);
        self.tube.clone_from(&other.tube);
        self.track = other.track;
        self.switch = other.switch;
        self.is_committed = other.is_committed;
        self.step = other.step;
    }

    /// The action for the measured `values`, before it is rounded.
    pub fn action(&mut self, plant: &Plant, gains: &[Gain], values: &[f64], action: &mut [f64]) {
        let [early, late] = self.track.map(|gain| &gains[gain]);
        if self.switch == Some(self.step) {
            for &state in &plant.steered {
                self.old[state] = values[state] - self.stage(self.step)[state];
            }
        }
        let has_switched = self.switch.is_some_and(|switch| switch <= self.step);
        let is_fixed = self.is_committed && self.step == 0;
        let rows = if has_switched {
            &late.rows
        } else {
            &early.rows
        };
        for (place, &output) in plant.outputs.iter().enumerate() {
            self.old[output] = dot(&early.feedback[place], &self.old);
            let stage = self.stage(self.step);
            let answer = |&(variable, factor): &(usize, f64)| {
                factor * (values[variable] - stage[variable] - self.old[variable])
            };
            let feedback = self.old[output] + rows[place].iter().map(answer).sum::<f64>();
            action[place] = stage[output] + if is_fixed { 0.0 } else { feedback };
        }
    }

    /// Moves on from a step whose [`Plan::action`] was applied.
    pub fn advance(&mut self, plant: &Plant) {
        if self.switch.is_some_and(|switch| switch <= self.step) {
            let mut next = [0.0; MOST_STEERED];
            for (value, row) in next.iter_mut().zip(&plant.model) {
                *value = dot(row, &self.old);
            }
            for (&state, value) in plant.steered.iter().zip(next) {
                self.old[state] = value;
            }
        }
        self.step = self.step.saturating_add(1);
    }
}
