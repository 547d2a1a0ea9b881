//! The guard holds a backup trajectory only if that was checked from the present set, or has been followed since then
//! with the world keeping to the spec. Every `safe` action is the held trajectory's.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::{Backup, Checked, Outset, Tables};
use crate::interval::greater;
use crate::{Guard, Interval, Knowledge, Precision, Register, Set};

/// A set that is wider than usual will mostly grow. A new trajectory allows for this many times its excess.
const GROWTH: f64 = 4.0;

/// One step's guard, as a search may use it.
#[derive(Clone)]
pub struct Gate {
    tables: Arc<Tables>,
    /// The last trajectory that was held. It counts only if `is_held`.
    backup: Backup,
    is_held: bool,
    /// While one is held, its action at this step.
    action: Vec<f64>,
    sets: Vec<Interval>,
    errors: Vec<f64>,
    precision: Precision,
    scratch: Vec<f64>,
}

#[derive(Clone)]
pub struct PredictiveGuard(Gate);

impl Gate {
    /// What is known at this step.
    #[inline]
    pub fn outset(&self) -> Outset<'_> {
        Outset {
            sets: &self.sets,
            errors: &self.errors,
            precision: self.precision,
        }
    }

    /// The held trajectory's action at this step.
    #[inline]
    pub fn action(&self) -> Option<&[f64]> {
        self.is_held.then_some(&self.action)
    }

    /// The stages ahead of the trajectory that is held, or else of the last that was.
    #[inline]
    pub fn ahead(&self) -> &[f64] {
        self.backup.ahead()
    }

    /// Holds this trajectory from now on, if it was checked for a start that this is.
    #[inline]
    pub fn offer(&mut self, Checked { backup, tables }: Checked) -> bool {
        let plant = &self.tables.plant;
        let is_inside = |variable: Register| backup.start[variable].holds(self.sets[variable]);
        let is_for_now = Arc::ptr_eq(tables, &self.tables)
            && plant.states().all(is_inside)
            && (!backup.is_committed || plant.inputs.clone().all(is_inside));
        if !is_for_now {
            return false;
        }
        core::mem::swap(&mut self.backup, backup);
        let was_held = self.is_held;
        if self.follow() {
            return true;
        }
        core::mem::swap(&mut self.backup, backup);
        self.is_held = was_held && self.follow();
        false
    }

    /// Works out the trajectory's action, and holds it if this step is one that its check allowed for.
    #[inline]
    fn follow(&mut self) -> bool {
        let (tables, backup) = (&*self.tables, &mut self.backup);
        let plant = &tables.plant;
        let is_first = backup.is_committed && backup.step == 0;
        let is_legal = |input: Register| plant.variables[input].range.holds(self.sets[input]);
        let is_in_tube = |state: Register| {
            !backup
                .set(tables, backup.step, state)
                .misses(&self.sets[state])
        };
        let is_known = |&seen: &Register| self.sets[seen].radius() <= backup.errors[seen];
        let is_fed = |&gain: &usize| tables.gains[gain].sees().iter().all(is_known);
        self.is_held = (self.precision != Precision::Half || backup.precision == Precision::Half)
            && (is_first
                || plant.inputs.clone().all(is_legal)
                    && plant.states().all(is_in_tube)
                    && backup.gains.iter().all(is_fed));
        if self.is_held {
            backup.action(tables, &self.sets, &mut self.action);
        }
        for (output, value) in plant.outputs.clone().zip(&mut self.action) {
            let variable = &plant.variables[output];
            if !is_first {
                *value = variable.legal(*value, self.precision);
            }
            let applied = Interval::point(*value);
            self.is_held = self.is_held
                && variable.admits(&applied, Some(self.precision))
                && (is_first || backup.set(tables, backup.step, output).holds(applied));
        }
        self.is_held
    }
}

impl PredictiveGuard {
    pub fn new(tables: Arc<Tables>) -> PredictiveGuard {
        let plant = &tables.plant;
        PredictiveGuard(Gate {
            backup: Backup::default(),
            is_held: false,
            action: vec![0.0; plant.outputs.len()],
            sets: vec![Interval::ALL; plant.variables.len()],
            errors: plant.estimate_errors.clone(),
            precision: Precision::Double,
            scratch: vec![0.0; plant.controlled.len()],
            tables,
        })
    }

    /// Makes room for the longest trajectory.
    pub fn reserve(&mut self) {
        self.0.backup.reserve(&self.0.tables.plant);
    }

    pub fn reset(&mut self) {
        self.0.is_held = false;
        self.0.backup.length = 0;
    }

    /// The trajectory that is held between two steps.
    pub fn held(&self) -> Option<&Backup> {
        self.0.is_held.then_some(&self.0.backup)
    }

    /// Goes on with a trajectory that another guard had followed for so many steps, and was left with this residual.
    pub fn resume(&mut self, Checked { backup, tables }: Checked, step: usize, residual: &[f64]) {
        let gate = &mut self.0;
        let has_switched = backup.switch.is_some_and(|switch| switch < step);
        let fits = residual.len() == if has_switched { gate.sets.len() } else { 0 };
        gate.is_held = Arc::ptr_eq(tables, &gate.tables) && step > 0 && fits;
        if gate.is_held {
            core::mem::swap(&mut gate.backup, backup);
            gate.backup.step = step;
            gate.backup.residual.extend_from_slice(residual);
        }
    }
}

impl Guard<Interval> for PredictiveGuard {
    type Gate = Gate;

    #[inline]
    fn observe(&mut self, known: &Knowledge<Interval>, precision: Option<Precision>) -> bool {
        let gate = &mut self.0;
        let plant = &gate.tables.plant;
        gate.precision = precision.unwrap_or_default();
        gate.sets
            .copy_from_slice(&known.sets()[..plant.variables.len()]);
        for variable in plant.states().chain(plant.inputs.clone()) {
            let usual = plant.estimate_errors[variable];
            gate.errors[variable] =
                usual + GROWTH * greater(gate.sets[variable].radius() - usual, 0.0);
        }
        let progress = known.progress();
        gate.is_held =
            gate.is_held && !progress.has_jumped && progress.late_breach.is_none() && gate.follow();
        true
    }

    fn groups(&self) -> usize {
        1
    }

    #[inline]
    fn accepts(&mut self, _: usize, proposal: &[f64]) -> bool {
        self.0.action() == Some(proposal)
    }

    fn gate(&mut self) -> &mut Gate {
        &mut self.0
    }

    #[inline]
    fn choose(&mut self, _: usize, action: &mut [f64]) -> bool {
        self.0
            .action()
            .map(|held| action.copy_from_slice(held))
            .is_some()
    }

    #[inline]
    fn finish(&mut self, is_followed: bool) {
        let gate = &mut self.0;
        gate.is_held &= is_followed;
        gate.backup.advance(&gate.tables.plant, &mut gate.scratch);
    }
}
