//! A spec as a plant: each controlled state's update is a linear model plus a linearisation error.

use alloc::vec::Vec;
use core::ops::Range;

use crate::action::Variable;
use crate::affine::AffineRoutine;
use crate::{Interval, Register};

/// The variables that a linear form reads, and their factors.
pub type Row = Vec<(Register, f64)>;

/// Its variables are in the order of the five ranges.
#[derive(Clone)]
pub struct Plant {
    /// The real states that feedback holds in a tube. They begin at 0.
    pub controlled: Range<Register>,
    pub outputs: Range<Register>,
    pub inputs: Range<Register>,
    pub disturbances: Range<Register>,
    /// All other states, and the monitors' bits. They are followed by intervals.
    pub exogenous: Range<Register>,
    pub variables: Vec<Variable<Interval>>,
    /// For each variable that feedback may read, how far the middle of its set is usually from the truth, at most.
    pub estimate_errors: Vec<f64>,
    /// For each controlled state: how far the world's rounding may put it from its update, and its row of the model.
    pub tolerances: Vec<f64>,
    pub model: Vec<Row>,
    /// It computes all the registers below.
    pub routine: AffineRoutine,
    /// For each controlled state, its update less its row of the model. For each exogenous one, its update.
    pub linearisation_errors: Vec<Register>,
    pub updates: Vec<Register>,
    /// That this step is lost, and for each guarantee that it is broken.
    pub fails: Register,
    pub guarantees: Vec<Register>,
}

#[inline]
pub fn dot(row: &[(Register, f64)], values: &[f64]) -> f64 {
    (row.iter()).fold(0.0, |sum, &(variable, factor)| {
        sum + factor * values[variable]
    })
}

/// The most that the row can make of values of these sizes.
#[inline]
pub fn reach(row: &[(Register, f64)], sizes: &[f64]) -> f64 {
    (row.iter()).fold(0.0, |sum, &(variable, factor)| {
        sum + factor.abs() * sizes[variable]
    })
}

impl Plant {
    /// The controlled states and the outputs, which a nominal path gives.
    #[inline]
    pub fn nominal(&self) -> Range<Register> {
        0..self.outputs.end
    }

    /// The variables that no trajectory chooses.
    #[inline]
    pub fn others(&self) -> Range<Register> {
        self.outputs.end..self.variables.len()
    }

    #[inline]
    pub fn states(&self) -> impl Iterator<Item = Register> + Clone + use<> {
        self.controlled.clone().chain(self.exogenous.clone())
    }

    /// Writes the exogenous states' sets after a step that has been run.
    pub(super) fn successors(&self, sets: &[Interval], next: &mut [Interval]) {
        for (state, &update) in self.exogenous.clone().zip(&self.updates) {
            next[state] = sets[update].within(self.variables[state].range);
        }
    }

    /// Grows the exogenous states' sets to hold those after a step that has been run, and says whether they did already.
    /// Later rounds widen by ever more, so that the growing ends. `next` has a place for each variable.
    pub fn hold_successors(
        &self,
        sets: &mut [Interval],
        next: &mut [Interval],
        round: usize,
    ) -> bool {
        /// Rounds in which a set grows by no more than it must.
        const PATIENT: usize = 3;
        /// After this many more it gets its whole range.
        const DOUBLINGS: usize = 10;
        let factor = match round.checked_sub(PATIENT) {
            None => 0.0,
            Some(late) if late < DOUBLINGS => f64::from(1 << late),
            Some(_) => f64::INFINITY,
        };
        self.successors(sets, next);
        let mut is_held = true;
        for state in self.exogenous.clone() {
            let (old, new) = (sets[state], next[state]);
            let mut grown = old.hull(new);
            if factor > 0.0 && new.low < old.low {
                grown.low -= factor * (old.low - new.low);
            }
            if factor > 0.0 && new.high > old.high {
                grown.high += factor * (new.high - old.high);
            }
            is_held &= old.holds(new);
            sets[state] = grown.within(self.variables[state].range);
        }
        is_held
    }
}
