//! A backup trajectory, and the actions that following it gives.

use alloc::sync::Arc;
use alloc::vec::Vec;

use super::{HORIZON, Plant, Tables, dot};
use crate::{Interval, Precision, Register};

/// Where a trajectory starts.
#[derive(Clone, Copy)]
pub struct Outset<'a> {
    /// For each variable that is a state or an input, a set that holds its true value.
    pub sets: &'a [Interval],
    /// For each variable, how far what feedback reads of it will be from the truth, at most.
    pub errors: &'a [f64],
    pub precision: Precision,
}

#[derive(Clone, Default)]
pub struct Backup {
    /// The gain on the way, and that from the switch on.
    pub(super) gains: [usize; 2],
    pub(super) switch: Option<usize>,
    /// The fixed tube that it was checked in, if any.
    pub(super) tube: Option<usize>,
    /// Whether it was checked for its start's inputs alone, and applies its first action as it is.
    pub(super) is_committed: bool,
    pub(super) start: Vec<Interval>,
    pub(super) errors: Vec<f64>,
    pub(super) precision: Precision,
    /// The steps to the terminal set.
    pub(super) length: usize,
    /// For each step and then for the equilibrium, the nominal value of every variable.
    pub(super) nominal: Vec<f64>,
    /// For the same stages, the sets that were checked. In a fixed tube it has the terminal set alone.
    pub(super) sets: Vec<Interval>,
    /// The step that is to be played next.
    pub(super) step: usize,
    /// From the switch on, what is left of the deviation that the first gain answers, and that answer.
    pub(super) residual: Vec<f64>,
}

/// A backup trajectory that a check has accepted.
pub struct Checked<'a> {
    pub(super) backup: &'a mut Backup,
    pub(super) tables: &'a Arc<Tables>,
}

impl Checked<'_> {
    pub fn backup(&self) -> &Backup {
        self.backup
    }
}

impl Backup {
    /// Makes room for the longest trajectory.
    pub(super) fn reserve(&mut self, plant: &Plant) {
        let variables = plant.variables.len();
        self.nominal.reserve((HORIZON + 2) * variables);
        self.sets.reserve((HORIZON + 2) * variables);
        self.start.reserve(variables);
        self.errors.reserve(variables);
        self.residual.reserve(variables);
    }

    #[inline]
    pub(super) fn begin(
        &mut self,
        outset: Outset,
        gains: [usize; 2],
        tube: Option<usize>,
        is_committed: bool,
    ) {
        self.gains = gains;
        self.switch = None;
        self.tube = tube;
        self.is_committed = is_committed;
        // Whatever allows for singles allows for doubles, so a caller may go from the one to the other.
        self.precision = match outset.precision {
            Precision::Double => Precision::Single,
            coarser => coarser,
        };
        self.length = 0;
        self.step = 0;
        self.nominal.clear();
        self.sets.clear();
        self.residual.clear();
        self.start.clear();
        self.start.extend_from_slice(outset.sets);
        self.errors.clear();
        self.errors.extend_from_slice(outset.errors);
    }

    pub fn outset(&self) -> Outset<'_> {
        Outset {
            sets: &self.start,
            errors: &self.errors,
            precision: self.precision,
        }
    }

    pub fn gains(&self) -> [usize; 2] {
        self.gains
    }

    pub fn switch(&self) -> Option<usize> {
        self.switch
    }

    pub fn tube(&self) -> Option<usize> {
        self.tube
    }

    pub fn is_committed(&self) -> bool {
        self.is_committed
    }

    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    #[inline]
    pub fn length(&self) -> usize {
        self.length
    }

    #[inline]
    pub fn step(&self) -> usize {
        self.step
    }

    /// Every variable's nominal value at a step. From its length on that is the equilibrium.
    #[inline]
    pub fn stage(&self, step: usize) -> &[f64] {
        &self.nominal[step.min(self.length) * self.start.len()..][..self.start.len()]
    }

    /// The stages from the present step to before the equilibrium.
    pub fn ahead(&self) -> &[f64] {
        let width = self.start.len();
        &self.nominal[self.step.min(self.length) * width..self.length * width]
    }

    /// The set that a variable was checked for at a step.
    #[inline]
    pub fn set(&self, tables: &Tables, step: usize, variable: Register) -> Interval {
        match self.tube {
            None => self.sets[step.min(self.length) * self.start.len() + variable],
            Some(_) if step >= self.length => self.sets[variable],
            Some(tube) => {
                let radius = tables.tubes[tube].stage(step).radii[variable];
                Interval::around(self.stage(step)[variable], radius)
            }
        }
    }

    /// The action for the middles of these sets, before it is rounded.
    pub(super) fn action(&mut self, tables: &Tables, sets: &[Interval], action: &mut [f64]) {
        let plant = &tables.plant;
        let stage = &self.nominal[self.step.min(self.length) * sets.len()..][..sets.len()];
        action.copy_from_slice(&stage[plant.outputs.clone()]);
        if self.is_committed && self.step == 0 {
            return;
        }
        let deviation = |variable: Register| sets[variable].middle() - stage[variable];
        if self.switch == Some(self.step) {
            self.residual.clear();
            self.residual
                .extend(plant.controlled.clone().map(deviation));
            self.residual.resize(sets.len(), 0.0);
        }
        let has_switched = !self.residual.is_empty();
        let [early, gain] = [0, usize::from(has_switched)].map(|at| &tables.gains[self.gains[at]]);
        for (place, value) in action.iter_mut().enumerate() {
            for &(variable, factor) in gain.feedback[place].iter().chain(&gain.feedforward[place]) {
                *value +=
                    factor * (deviation(variable) - self.residual.get(variable).unwrap_or(&0.0));
            }
            if has_switched {
                let answer = dot(&early.feedback[place], &self.residual);
                self.residual[plant.outputs.start + place] = answer;
                *value += answer;
            }
        }
    }

    /// Moves on from a step whose action was applied. `scratch` has a place for each controlled state.
    #[inline]
    pub(super) fn advance(&mut self, plant: &Plant, scratch: &mut [f64]) {
        if !self.residual.is_empty() {
            for (next, row) in scratch.iter_mut().zip(&plant.model) {
                *next = dot(row, &self.residual);
            }
            self.residual[plant.controlled.clone()].copy_from_slice(scratch);
        }
        self.step = self.step.saturating_add(1);
    }
}
