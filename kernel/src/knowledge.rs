//! What a shield knows of the state: a set for each variable.
//!
//! The invariant is that, while the world keeps to the spec, the true state is in those sets. Measurements, margins,
//! rounding, past operators and disturbances that were not told all come to that one thing.

use alloc::vec;
use alloc::vec::Vec;

use crate::action::Variable;
use crate::interval::{ROUNDING, greater};
use crate::program::Routine;
use crate::{Interval, Register, Set};

/// A measurement this near to the prediction, relative to its size, is not reported: it may have been an `f32`.
const AGREEMENT: f64 = 1e-5;
/// One this near is the prediction, computed in doubles, if the prediction is as narrow as the second.
const SAME: [f64; 2] = [1e-13, 1e-9];

/// How a state, or a bit of a monitor, moves on.
pub struct State {
    pub variable: Register,
    pub update: Register,
    /// Its value with the last disturbances taken in. It is `variable` unless the spec is staged.
    pub present: Register,
    /// What `update` and `present` are widened by, for errors that their sets do not hold.
    pub growth: f64,
    pub present_growth: f64,
    /// How far a measurement may be from the prediction, in a world that keeps to the spec.
    pub slack: f64,
}

/// A game reads the disturbances with the next step's inputs. Until then, what they act on waits in added states.
#[derive(Clone, Copy)]
pub struct Staging {
    /// The bit that says whether it does.
    pub carried: Register,
    /// Whether the formulas read the disturbances too, and so are judged a step late.
    pub is_late: bool,
}

/// A spec as a transition system.
pub struct Model<S: Set> {
    pub variables: Vec<Variable<S>>,
    /// For each variable, its set at step 0.
    pub first: Vec<S>,
    pub inputs: Vec<Register>,
    pub outputs: Vec<Register>,
    pub disturbances: Vec<Register>,
    /// Those of the spec come first, and there are `declared` of them.
    pub states: Vec<State>,
    pub declared: usize,
    /// For each assumption, that it is broken at this step.
    pub breaches: Vec<Register>,
    pub staging: Option<Staging>,
    pub registers: usize,
    /// The first computes the updates and the breaches, and the second each state's `present`.
    pub update: Routine<S::Sum>,
    pub present: Routine<S::Sum>,
    /// Whether `first` is a start from which the shield is proved.
    pub starts_covered: bool,
}

/// How the world has surely left the spec. Each number is a place among the model's things of that kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Breach {
    Assumption(usize),
    Input(usize),
    State(usize),
    Disturbance(usize),
}

/// What is known of a play beside its state.
#[derive(Debug, Clone, Copy, Default)]
pub struct Progress {
    pub has_started: bool,
    /// The last step's disturbances have yet to be given.
    pub is_waiting: bool,
    /// The state came from a safe step, and has not been replaced since.
    pub is_covered: bool,
    /// Since the last step: whether the state has been measured, whether it was found where that step cannot have taken
    /// it, and whether by enough to be reported.
    pub is_measured: bool,
    pub has_jumped: bool,
    pub is_off_model: bool,
    /// The first assumption that was broken.
    pub broken: Option<usize>,
    /// A breach that the next step is to report.
    pub late_breach: Option<Breach>,
}

#[derive(Clone)]
pub struct Knowledge<S> {
    /// The variables' sets, and then what the model's routines make of them.
    pub(crate) registers: Vec<S>,
    next: Vec<S>,
    pub(crate) progress: Progress,
}

impl<S: Set> Knowledge<S> {
    pub fn new(model: &Model<S>) -> Knowledge<S> {
        let anything = S::from_interval(Interval::ALL);
        let mut known = Knowledge {
            registers: vec![anything.clone(); model.registers],
            next: vec![anything; model.states.len()],
            progress: Progress::default(),
        };
        known.reset(model);
        known
    }

    pub fn reset(&mut self, model: &Model<S>) {
        let progress = Progress {
            is_covered: model.starts_covered,
            ..Progress::default()
        };
        self.resume(model.first.iter().cloned(), progress);
    }

    /// Goes on from what other knowledge of the same spec held: a set for each variable, and its progress.
    pub fn resume(&mut self, sets: impl Iterator<Item = S>, progress: Progress) {
        for (register, set) in self.registers.iter_mut().zip(sets) {
            *register = set;
        }
        self.progress = progress;
    }

    /// The variables' sets, and then other registers.
    #[inline]
    pub fn sets(&self) -> &[S] {
        &self.registers
    }

    #[inline]
    pub fn progress(&self) -> Progress {
        self.progress
    }

    /// Gives the disturbances of the step just played, if it waits for them.
    pub fn disturb(&mut self, model: &Model<S>, values: impl Iterator<Item = S>) {
        if !core::mem::take(&mut self.progress.is_waiting) {
            return;
        }
        for (&variable, value) in model.disturbances.iter().zip(values) {
            self.registers[variable] = value;
        }
        let mut breach = self
            .outside(model, &model.disturbances)
            .map(Breach::Disturbance);
        if model.staging.is_none() {
            let judged = self.judge(model);
            let broken = self.progress.broken.map(Breach::Assumption);
            self.advance(model, judged.or(breach).or(broken));
            breach = judged
                .filter(|new| matches!(new, Breach::Assumption(_)))
                .or(breach);
        }
        self.progress.late_breach = breach;
    }

    /// Disturbances that are not told may have been anything in their ranges.
    pub(crate) fn stop_waiting(&mut self, model: &Model<S>) {
        if self.progress.is_waiting {
            let range = |&variable: &Register| model.variables[variable].range.clone();
            self.disturb(model, model.disturbances.iter().map(range));
        }
    }

    /// Replaces states by measured ones, each with its place among the model's.
    #[inline]
    pub fn measure(&mut self, model: &Model<S>, values: impl Iterator<Item = (usize, S)> + Clone) {
        self.stop_waiting(model);
        let widened = |(place, value): (usize, S)| {
            let state = &model.states[place];
            (state, value.widened(model.variables[state.variable].error))
        };
        let measured = values.map(widened);
        let is_late = model.staging.is_some_and(|staging| staging.is_late);
        if model.staging.is_some() {
            model.present.run(&mut self.registers);
        }
        let progress = &mut self.progress;
        let mut is_news = false;
        for (state, set) in measured.clone() {
            let predicted = &self.registers[state.present];
            let size = greater(set.bounds().magnitude(), 1.0);
            let miss = set.bounds().gap(predicted.bounds()) - state.slack;
            progress.has_jumped |= miss > 4.0 * ROUNDING * set.bounds().magnitude();
            progress.is_off_model |= progress.has_started && miss > AGREEMENT * size;
            // Formulas that are read late are proved for the tracked state, so one that agrees with it is let be.
            let agrees = is_late
                && progress.has_started
                && miss <= SAME[0] * size
                && predicted.bounds().radius() <= SAME[1] * size;
            is_news |= !(agrees || (set == *predicted && state.present_growth == 0.0));
        }
        progress.is_measured = true;
        if !is_news {
            return;
        }
        progress.is_covered = false;
        if let Some(staging) = model.staging {
            self.unstage(model, staging);
        }
        for (state, set) in measured {
            self.registers[state.variable] = set;
        }
    }

    /// Puts the declared states back in their own variables.
    fn unstage(&mut self, model: &Model<S>, staging: Staging) {
        if self.registers[staging.carried].truth() == Some(false) {
            return;
        }
        for state in &model.states[..model.declared] {
            self.registers[state.variable] =
                self.registers[state.present].widened(state.present_growth);
        }
        self.registers[staging.carried] = S::from_interval(Interval::point(0.0));
        for &variable in model.disturbances.iter().filter(|_| !staging.is_late) {
            self.registers[variable] = model.first[variable].clone();
        }
    }

    /// The first of these variables that is surely out of its range.
    #[inline]
    fn outside(&self, model: &Model<S>, variables: &[Register]) -> Option<usize> {
        let misses = |&at: &Register| self.registers[at].misses(&model.variables[at].range);
        variables.iter().position(misses)
    }

    /// Works out the updates of the step in the registers, and says how the world has surely left the spec at it.
    #[inline]
    pub(crate) fn judge(&mut self, model: &Model<S>) -> Option<Breach> {
        model.update.run(&mut self.registers);
        let is_broken = |&broken: &Register| self.registers[broken].truth() == Some(true);
        let is_outside = |state: &State| {
            self.registers[state.variable].misses(&model.variables[state.variable].range)
        };
        let declared = &model.states[..model.declared];
        (model
            .breaches
            .iter()
            .position(is_broken)
            .map(Breach::Assumption))
        .or_else(|| self.outside(model, &model.inputs).map(Breach::Input))
        .or_else(|| declared.iter().position(is_outside).map(Breach::State))
    }

    /// Moves on from a step that has been judged. Without a breach, an update is proved to keep its range.
    #[inline]
    pub(crate) fn advance(&mut self, model: &Model<S>, breach: Option<Breach>) {
        for (next, state) in self.next.iter_mut().zip(&model.states) {
            let range = &model.variables[state.variable].range;
            *next = self.registers[state.update].widened(state.growth);
            if breach.is_none() && !next.misses(range) {
                *next = next.within(range);
            }
            next.shorten();
        }
        for (next, state) in self.next.iter_mut().zip(&model.states) {
            core::mem::swap(&mut self.registers[state.variable], next);
        }
    }
}
