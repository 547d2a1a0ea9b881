//! Checking a backup trajectory in a fixed tube.
//!
//! If all that the linear model leaves out is bounded once, over a box that no trajectory may leave, then every
//! trajectory has the same tube. The constraints are tightened by it beforehand, so a step of this check is products and
//! comparisons. The checker proves the tables.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::{Backup, Checked, HORIZON, Outset, Plant, Row, Tables, WIDER, dot, reach};
use crate::float::Sum;
use crate::interval::{floor, greater};
use crate::program::Routine;
use crate::{Interval, Precision, Register};

/// What a step must keep to, beside a box.
#[derive(Clone, Default)]
pub struct Constraints {
    /// The rows of the half-spaces that bound more than one controlled state. Each stage has their limits.
    pub half_spaces: Vec<Row>,
    /// A routine, and its last register: that a step is lost in a way that no bound or half-space rules out.
    pub obstacles: Option<(Routine<Sum>, Register)>,
}

/// The tightened constraints at one step.
#[derive(Clone, Default)]
pub struct Stage {
    /// For each controlled state and output, where its nominal value may be.
    pub bounds: Vec<Interval>,
    /// For each half-space, what its row must be below.
    pub limits: Vec<f64>,
    /// For each variable, how far the true play may be from the nominal one.
    pub radii: Vec<f64>,
}

#[derive(Clone)]
pub struct FixedTube {
    pub gain: usize,
    /// For each step. The last is for all later ones too.
    pub stages: Vec<Stage>,
    /// For the terminal set, at whichever step but the first it begins.
    pub terminal: Stage,
    /// Before this step, an integer output's nominal value must be an integer.
    pub integer_until: usize,
    /// States that are clamped on the nominal path's first step. No clamp acts on any later step.
    pub clamps: Vec<(Register, Interval)>,
    /// For each variable that no trajectory chooses, its nominal value.
    pub calm: Vec<f64>,
    /// For each controlled state: the constant in its nominal update, and how far that may move it at an equilibrium.
    pub shifts: Vec<f64>,
    pub drifts: Vec<f64>,
}

impl FixedTube {
    #[inline]
    pub fn stage(&self, step: usize) -> &Stage {
        &self.stages[step.min(self.stages.len() - 1)]
    }
}

/// It may go on after it has left the constraints, but then it can never be complete.
#[derive(Clone)]
pub struct TubeCheck {
    tables: Arc<Tables>,
    backup: Backup,
    tube: usize,
    /// For each variable, its value on the nominal path at this step.
    nominal: Vec<f64>,
    is_inside: bool,
    is_complete: bool,
    /// For each variable, the most that the miss of the equilibrium ever moves it.
    reaches: Vec<f64>,
    /// The steps before this one are known to miss the obstacles.
    cleared: usize,
    registers: Vec<Interval>,
}

impl TubeCheck {
    pub fn new(tables: Arc<Tables>) -> TubeCheck {
        let variables = tables.plant.variables.len();
        let obstacles = tables.constraints.obstacles.as_ref();
        let registers = obstacles.map_or(0, |(_, last)| variables.max(last + 1));
        TubeCheck {
            backup: Backup::default(),
            tube: 0,
            nominal: vec![0.0; variables],
            is_inside: false,
            is_complete: false,
            reaches: vec![0.0; variables],
            cleared: 0,
            registers: vec![Interval::default(); registers],
            tables,
        }
    }

    /// Makes room for the longest trajectory.
    pub fn reserve(&mut self) {
        self.backup.reserve(&self.tables.plant);
    }

    #[inline]
    pub fn length(&self) -> usize {
        self.backup.length
    }

    /// Whether it may yet be complete.
    #[inline]
    pub fn is_inside(&self) -> bool {
        self.is_inside
    }

    /// Every variable's nominal value at this step, but for the outputs'.
    #[inline]
    pub fn nominal(&self) -> &[f64] {
        &self.nominal
    }

    /// Every variable's nominal value at a step that has been taken.
    #[inline]
    pub fn stage(&self, step: usize) -> &[f64] {
        &self.backup.nominal[step * self.nominal.len()..][..self.nominal.len()]
    }

    /// The trajectory is committed. The outset must be known as closely as the tube takes it to be.
    #[inline]
    pub fn begin(&mut self, outset: Outset, tube: usize) {
        let plant = &self.tables.plant;
        let fixed = &self.tables.tubes[tube];
        let errors = &plant.estimate_errors;
        self.backup.begin(
            Outset { errors, ..outset },
            [fixed.gain; 2],
            Some(tube),
            true,
        );
        self.tube = tube;
        self.cleared = 0;
        self.is_complete = false;
        self.nominal.copy_from_slice(&fixed.calm);
        let is_legal = |input: Register| plant.variables[input].range.holds(outset.sets[input]);
        self.is_inside =
            self.backup.precision == Precision::Single && plant.inputs.clone().all(is_legal);
        for variable in plant.controlled.clone().chain(plant.inputs.clone()) {
            self.nominal[variable] = outset.sets[variable].middle();
            self.is_inside &= outset.sets[variable].radius() <= errors[variable];
        }
    }

    /// Takes a step with this action, and says whether that step keeps its constraints.
    #[inline(always)]
    pub fn advance(&mut self, action: &[f64]) -> bool {
        let Tables {
            plant,
            constraints,
            tubes,
            ..
        } = &*self.tables;
        let fixed = &tubes[self.tube];
        let step = self.backup.length;
        let nominal = &mut self.nominal[..];
        for (value, chosen) in nominal[plant.outputs.clone()].iter_mut().zip(action) {
            *value = *chosen;
        }
        let stage = fixed.stage(step);
        let mut fits = true;
        for (value, bounds) in nominal.iter().zip(&stage.bounds) {
            fits &= (bounds.low <= *value) & (*value <= bounds.high);
        }
        for (row, limit) in constraints.half_spaces.iter().zip(&stage.limits) {
            fits &= dot(row, nominal) < *limit;
        }
        if step < fixed.integer_until {
            fits &= has_integers(plant, nominal);
        }
        self.is_inside &= fits && step < HORIZON && !self.is_complete;
        let recorded = self.backup.nominal.len();
        self.backup.nominal.extend_from_slice(nominal);
        let before = &self.backup.nominal[recorded..];
        for ((value, row), shift) in nominal.iter_mut().zip(&plant.model).zip(&fixed.shifts) {
            *value = dot(row, before) + shift;
        }
        if step == 0 {
            for input in plant.inputs.clone() {
                nominal[input] = fixed.calm[input];
            }
            for &(state, open) in &fixed.clamps {
                nominal[state] = open.nearest(nominal[state]);
            }
        }
        self.backup.length += 1;
        fits
    }

    /// Checks that the path can stay at an equilibrium for ever, and misses the obstacles, which completes the
    /// trajectory. After a refusal it may go on.
    pub fn settle(&mut self, equilibrium: &[f64]) -> bool {
        let Tables {
            plant,
            gains,
            constraints,
            tubes,
        } = &*self.tables;
        let fixed = &tubes[self.tube];
        if !self.is_inside || self.is_complete || self.backup.length == 0 {
            return false;
        }
        self.reaches.fill(0.0);
        for (state, response) in gains[fixed.gain].responses[plant.controlled.clone()]
            .iter()
            .enumerate()
        {
            let miss = (self.nominal[state] - equilibrium[state]).abs() * WIDER;
            let Some(response) = response else {
                return false;
            };
            for (reach, peak) in self.reaches.iter_mut().zip(response.peak(0)) {
                *reach += miss * peak;
            }
        }
        let is_within = |((bounds, value), reach): ((&Interval, &f64), &f64)| {
            bounds.low <= value - reach && value + reach <= bounds.high
        };
        if !(fixed
            .terminal
            .bounds
            .iter()
            .zip(equilibrium)
            .zip(&self.reaches))
        .all(is_within)
        {
            return false;
        }
        let recorded = self.backup.nominal.len();
        self.backup
            .nominal
            .extend_from_slice(&equilibrium[plant.nominal()]);
        self.backup
            .nominal
            .extend_from_slice(&fixed.calm[plant.others()]);
        let rest = &self.backup.nominal[recorded..];
        let is_clear =
            |(row, limit): (&Row, &f64)| dot(row, rest) + reach(row, &self.reaches) < *limit;
        let is_still = |(state, row): (Register, &Row)| {
            (dot(row, rest) + fixed.shifts[state] - rest[state]).abs() <= fixed.drifts[state]
        };
        let is_invariant = constraints
            .half_spaces
            .iter()
            .zip(&fixed.terminal.limits)
            .all(is_clear)
            && plant.model.iter().enumerate().all(is_still);
        self.backup.sets.clear();
        let radii = fixed.terminal.radii.iter().zip(&self.reaches);
        (self.backup.sets).extend(
            rest.iter()
                .zip(radii)
                .map(|(value, (radius, reach))| Interval::around(*value, radius + reach)),
        );
        self.is_complete = is_invariant && self.clears_obstacles();
        if !self.is_complete {
            self.backup.nominal.truncate(recorded);
        }
        self.is_complete
    }

    /// Whether the steps not yet cleared, and the terminal set after them, miss the obstacles. They are tested many at
    /// a time, and fewer after each failure.
    fn clears_obstacles(&mut self) -> bool {
        let tables = &*self.tables;
        let Some((routine, are_met)) = &tables.constraints.obstacles else {
            return true;
        };
        let length = self.backup.length;
        let fixed = &tables.tubes[self.tube];
        let mut count = length + 1;
        while self.cleared <= length {
            let end = (self.cleared + count).min(length + 1);
            for (variable, set) in self.registers[..self.nominal.len()].iter_mut().enumerate() {
                let mut hull = Interval::point(self.backup.stage(self.cleared)[variable]);
                let mut radius = 0.0;
                for step in self.cleared..end.min(length) {
                    hull = hull.hull(Interval::point(self.backup.stage(step)[variable]));
                    radius = greater(radius, fixed.stage(step).radii[variable]);
                }
                *set = hull.widened(radius);
                if end > length {
                    *set = set.hull(self.backup.sets[variable]);
                }
            }
            routine.run(&mut self.registers);
            if self.registers[*are_met].high == 0.0 {
                self.cleared = end;
            } else if end - self.cleared > 1 {
                count = (end - self.cleared) / 2;
            } else {
                self.is_inside &= self.cleared == length;
                return false;
            }
        }
        true
    }

    /// Hands over the trajectory, if it is complete.
    #[inline]
    pub fn finish(&mut self) -> Option<Checked<'_>> {
        let is_checked =
            core::mem::take(&mut self.is_complete) & core::mem::take(&mut self.is_inside);
        is_checked.then_some(Checked {
            backup: &mut self.backup,
            tables: &self.tables,
        })
    }
}

fn has_integers(plant: &Plant, nominal: &[f64]) -> bool {
    let fits = |output: Register| {
        !plant.variables[output].is_integer || floor(nominal[output]) == nominal[output]
    };
    plant.outputs.clone().all(fits)
}
