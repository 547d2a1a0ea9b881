//! Checking a backup trajectory step by step, on sets that hold every true play that follows it.
//!
//! Each step bounds, on the present sets, all that the linear model leaves out: inputs and disturbances, the
//! linearisation error, the rounding of outputs, and errors of measurement. The tube then gives the next sets.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::{Backup, Checked, HORIZON, Outset, Tables, Tube, WIDER, dot, reach};
use crate::action::{largest, spacing};
use crate::affine::Forms;
use crate::interval::{ROUNDING, greater, round};
use crate::{Interval, Register};

/// A terminal set's disturbances are guessed this much above those seen, and guessed again so many times.
const HEADROOM: f64 = 1.05;
const GUESSES: usize = 24;

/// Why a trajectory fails: the guarantee that may be broken, if it is that.
#[derive(Debug, Clone, Copy)]
pub struct Refusal(pub Option<usize>);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Refused,
    Open,
    Complete,
}

#[derive(Clone)]
pub struct Reachability {
    tables: Arc<Tables>,
    work: Work,
}

#[derive(Clone)]
struct Work {
    backup: Backup,
    phase: Phase,
    /// For each variable, its value on the nominal path at this step.
    nominal: Vec<f64>,
    forms: Forms,
    tube: Tube,
    radii: Vec<f64>,
    /// For each output, how far errors of measurement move its command, and how far all feedback does.
    blurs: Vec<f64>,
    spreads: Vec<f64>,
    /// For each variable, the bound on its disturbance at the step last examined.
    disturbances: Vec<f64>,
    /// The nominal state and the exogenous states after that step.
    next: Vec<Interval>,
    /// What a terminal set that is refused must not have changed.
    kept: (Tube, Vec<Interval>, Vec<f64>),
}

impl Reachability {
    pub fn new(tables: Arc<Tables>) -> Reachability {
        let plant = &tables.plant;
        let variables = plant.variables.len();
        let work = Work {
            backup: Backup::default(),
            phase: Phase::Refused,
            nominal: vec![0.0; variables],
            forms: plant.routine.forms(),
            tube: Tube::default(),
            radii: vec![0.0; plant.nominal().len()],
            blurs: vec![0.0; plant.outputs.len()],
            spreads: vec![0.0; plant.outputs.len()],
            disturbances: vec![0.0; variables],
            next: vec![Interval::default(); variables],
            kept: (
                Tube::default(),
                vec![Interval::default(); variables],
                vec![0.0; variables],
            ),
        };
        Reachability { tables, work }
    }

    /// Makes room for the longest trajectory.
    pub fn reserve(&mut self) {
        let plant = &self.tables.plant;
        self.work.backup.reserve(plant);
        self.work.tube.reserve(plant.variables.len());
        self.work.kept.0.reserve(plant.variables.len());
    }

    pub fn length(&self) -> usize {
        self.work.backup.length
    }

    pub fn switched_at(&self) -> Option<usize> {
        self.work.backup.switch
    }

    /// Every variable's nominal value at this step, but for the outputs'.
    pub fn nominal(&self) -> &[f64] {
        &self.work.nominal
    }

    /// For each output, how far feedback may move it from its nominal value at this step.
    pub fn spreads(&self) -> &[f64] {
        &self.work.spreads
    }

    /// A committed trajectory is for the outset's inputs alone, and applies its first action as it is.
    pub fn begin(&mut self, outset: Outset, gains: [usize; 2], is_committed: bool) {
        let (tables, work) = (&*self.tables, &mut self.work);
        work.backup.begin(outset, gains, None, is_committed);
        work.phase = Phase::Open;
        work.tube.begin(outset.sets.len(), gains[0]);
        work.forms.ranges[..outset.sets.len()].copy_from_slice(outset.sets);
        for state in tables.plant.controlled.clone() {
            let set = outset.sets[state];
            work.nominal[state] = set.middle();
            let radius = set.radius() + ROUNDING * set.magnitude();
            work.disturbances[state] = radius;
            work.tube
                .offset(state, radius - tables.gains[gains[0]].floors[state], 0);
        }
        work.take_gain(tables);
    }

    /// Checks one step with this nominal action. After a refusal it must begin again.
    pub fn advance(&mut self, action: &[f64]) -> Result<(), Refusal> {
        let (tables, work) = (&*self.tables, &mut self.work);
        let plant = &tables.plant;
        if core::mem::replace(&mut work.phase, Phase::Refused) != Phase::Open
            || work.backup.length >= HORIZON
        {
            return Err(Refusal(None));
        }
        work.nominal[plant.outputs.clone()].copy_from_slice(action);
        work.examine(tables, false)?;
        work.admit_disturbances(tables, 1.0);
        work.record();
        plant.successors(&work.forms.ranges, &mut work.next);
        work.forms.ranges[plant.exogenous.clone()]
            .copy_from_slice(&work.next[plant.exogenous.clone()]);
        for state in plant.controlled.clone() {
            work.nominal[state] = work.next[state].low;
        }
        work.backup.length += 1;
        work.prepare(tables, false);
        work.phase = Phase::Open;
        Ok(())
    }

    /// From now on the first gain answers only the deviation that is measured at this step, and the second all else.
    /// It may do so once, after the first step.
    pub fn switch(&mut self) {
        let (tables, work) = (&*self.tables, &mut self.work);
        let plant = &tables.plant;
        let step = work.backup.length;
        if work.phase != Phase::Open || step == 0 || work.backup.switch.is_some() {
            work.phase = Phase::Refused;
            return;
        }
        // The error of that measurement is part of the old deviation, and its negative is the first new one.
        let errors = &work.backup.errors;
        for state in plant.controlled.clone() {
            work.tube
                .offset(state, errors[state] - plant.tolerances[state], step);
        }
        let [early, late] = work.backup.gains;
        work.tube.answer_with(late, step);
        for state in plant.controlled.clone() {
            work.tube.offset(
                state,
                errors[state] - tables.gains[late].floors[state],
                step,
            );
        }
        work.tube
            .lasting_radii(&tables.gains, step, &mut work.radii);
        let rounding =
            tables.gains[early].roundings()[0] * work.radii.iter().fold(0.0, |a, b| greater(a, *b));
        let is_covered = |state: Register| {
            rounding <= tables.gains[early].floors[state] && rounding <= plant.tolerances[state]
        };
        if !plant.controlled.clone().all(is_covered) {
            work.phase = Phase::Refused;
        }
        work.backup.switch = Some(step);
        work.take_gain(tables);
    }

    /// Checks that the nominal path can stay at an equilibrium for ever, which completes the trajectory. A refusal
    /// changes nothing.
    pub fn settle(&mut self, equilibrium: &[f64]) -> Result<(), Refusal> {
        let (tables, work) = (&*self.tables, &mut self.work);
        let is_too_soon = work.is_committed() || work.backup.switch == Some(work.backup.length);
        if work.phase != Phase::Open || is_too_soon {
            return Err(Refusal(None));
        }
        let variables = work.nominal.len();
        work.kept.0.copy_from(&work.tube);
        work.kept.1.copy_from_slice(&work.forms.ranges[..variables]);
        work.kept.2.copy_from_slice(&work.nominal);
        let outcome = work.find_terminal_set(tables, equilibrium);
        if outcome.is_ok() {
            work.record();
            work.phase = Phase::Complete;
        } else {
            work.tube.copy_from(&work.kept.0);
            work.forms.ranges[..variables].copy_from_slice(&work.kept.1);
            work.nominal.copy_from_slice(&work.kept.2);
            work.prepare(tables, false);
        }
        outcome
    }

    /// Hands over the trajectory, if it is complete.
    pub fn finish(&mut self) -> Option<Checked<'_>> {
        let phase = core::mem::replace(&mut self.work.phase, Phase::Refused);
        (phase == Phase::Complete).then_some(Checked {
            backup: &mut self.work.backup,
            tables: &self.tables,
        })
    }
}

impl Work {
    /// Whether this step's inputs are known, and its action is applied as it is.
    #[inline]
    fn is_committed(&self) -> bool {
        self.backup.is_committed && self.backup.length == 0
    }

    fn take_gain(&mut self, tables: &Tables) {
        for (place, blur) in self.blurs.iter_mut().enumerate() {
            *blur = tables.gains[self.tube.gain()].blur(place, &self.backup.errors);
        }
        self.prepare(tables, false);
    }

    /// Works out the radii and the spreads, which do not depend on the action.
    fn prepare(&mut self, tables: &Tables, is_lasting: bool) {
        let plant = &tables.plant;
        let is_committed = self.is_committed();
        let unknown = if is_committed {
            plant.inputs.end
        } else {
            plant.inputs.start
        };
        for variable in unknown..plant.disturbances.end {
            self.forms.ranges[variable] = plant.variables[variable].range;
        }
        for variable in plant.others() {
            self.nominal[variable] = self.forms.ranges[variable].middle();
            self.disturbances[variable] = self.forms.ranges[variable].radius();
        }
        if is_lasting {
            self.tube
                .lasting_radii(&tables.gains, self.backup.length, &mut self.radii);
        } else {
            self.tube
                .radii(&tables.gains, self.backup.length, &mut self.radii);
        }
        let gain = &tables.gains[self.tube.gain()];
        let feedback = &self.radii[plant.outputs.clone()];
        for (place, spread) in self.spreads.iter_mut().enumerate() {
            let answer = feedback[place]
                + reach(&gain.feedforward[place], &self.disturbances)
                + self.blurs[place];
            *spread = if is_committed { 0.0 } else { answer * WIDER };
        }
    }

    /// The largest of these variables, true, measured or nominal, which bounds the rounding of what reads them.
    #[inline]
    fn size(&self, variables: impl Iterator<Item = Register>) -> f64 {
        let size = |at: Register| {
            self.forms.ranges[at].magnitude() + self.nominal[at].abs() + self.backup.errors[at]
        };
        variables.fold(0.0, |most, at| greater(most, size(at)))
    }

    /// Gives the output at this place its set and its disturbance. `size` bounds what its feedback reads.
    #[inline]
    fn command(&mut self, tables: &Tables, place: usize, size: f64) -> Result<(), Refusal> {
        let plant = &tables.plant;
        let gain = &tables.gains[self.tube.gain()];
        let register = plant.outputs.start + place;
        let output = &plant.variables[register];
        let nominal = self.nominal[register];
        if self.is_committed() {
            // The model takes it that feedback acts, so leaving that out is a disturbance.
            let withheld = gain.blur(place, &self.disturbances);
            self.forms.ranges[register] = Interval::around(nominal, output.error);
            self.disturbances[register] = output.error + withheld;
            let is_legal = output.admits(&Interval::point(nominal), Some(Default::default()));
            return is_legal.then_some(()).ok_or(Refusal(None));
        }
        let rounding = size * gain.roundings()[1] + ROUNDING * nominal.abs();
        let commanded = Interval::around(nominal, self.spreads[place] + rounding);
        let (mut applied, mut shift) = (commanded, 0.0);
        if output.is_integer {
            applied =
                Interval::new(round(commanded.low), round(commanded.high)).within(output.range);
            shift = greater(commanded.high - applied.high, applied.low - commanded.low);
            shift = greater(shift, if applied.is_point() { 0.0 } else { 0.5 });
        }
        let precision = self.backup.precision;
        if !(output.range.holds(applied) && applied.magnitude() <= largest(precision)) {
            return Err(Refusal(None));
        }
        let grain = spacing(precision, applied.magnitude());
        let grain = if output.is_integer && grain <= 1.0 {
            0.0
        } else {
            grain
        };
        self.forms.ranges[register] = applied
            .widened(grain)
            .within(output.range)
            .widened(output.error);
        self.disturbances[register] = shift + grain + output.error + self.blurs[place];
        Ok(())
    }

    /// Lets the forms know that an output moves with the inputs that it answers.
    fn tie_outputs(&mut self, tables: &Tables, size: f64) {
        let plant = &tables.plant;
        let gain = &tables.gains[self.tube.gain()];
        let symbol = |variable: Register| plant.routine.symbols.binary_search(&variable).ok();
        for (place, row) in gain.feedforward.iter().enumerate() {
            let output = plant.outputs.start + place;
            let is_tied =
                !row.is_empty() && !plant.variables[output].is_integer && !self.is_committed();
            let Some(free_symbol) = symbol(output).filter(|_| is_tied) else {
                continue;
            };
            let tie = |&(variable, factor): &(Register, f64)| {
                Some((symbol(variable)?, factor * self.disturbances[variable]))
            };
            let ties = row.iter().filter_map(tie);
            let tied: f64 = ties.clone().map(|(_, slope)| slope.abs()).sum();
            let free = greater(self.spreads[place] - tied, 0.0)
                + self.disturbances[output]
                + size * gain.roundings()[1];
            self.forms.set(
                output,
                self.nominal[output],
                ties.chain([(free_symbol, free)]),
            );
        }
    }

    /// Runs a step on the present sets, with the nominal action. At an equilibrium the nominal state stays where it is.
    fn examine(&mut self, tables: &Tables, is_terminal: bool) -> Result<(), Refusal> {
        let plant = &tables.plant;
        let gain = &tables.gains[self.tube.gain()];
        if self.backup.length > 0 || is_terminal {
            for state in plant.controlled.clone() {
                let set = Interval::around(self.nominal[state], self.radii[state] * WIDER);
                self.forms.ranges[state] = set.within(plant.variables[state].range);
            }
        }
        let seen = self.size(gain.reads().iter().copied());
        for place in 0..plant.outputs.len() {
            self.command(tables, place, seen)?;
        }
        plant.routine.begin(&mut self.forms);
        self.tie_outputs(tables, seen);
        plant.routine.run(&mut self.forms);
        let may_hold = |register: Register| self.forms.ranges[register].high != 0.0;
        if may_hold(plant.fails) {
            return Err(Refusal(
                plant.guarantees.iter().position(|&broken| may_hold(broken)),
            ));
        }
        let rounding = gain.roundings()[0] * greater(seen, self.size(plant.outputs.clone()));
        for (state, row) in plant.model.iter().enumerate() {
            let error = self.forms.ranges[plant.linearisation_errors[state]];
            let next = dot(row, &self.nominal) + error.middle();
            let drift = if is_terminal {
                (next - self.nominal[state]).abs()
            } else {
                0.0
            };
            // One tolerance is for the world's rounding. The other is for a switch: its measurement, and then its rounding.
            self.disturbances[state] = error.radius()
                + drift
                + rounding
                + 2.0 * (ROUNDING * error.magnitude() + plant.tolerances[state]);
            self.next[state] = Interval::point(next);
            if !(next + self.disturbances[state]).is_finite() {
                return Err(Refusal(None));
            }
        }
        Ok(())
    }

    /// Widens the tube for the disturbances of the step just examined. Says whether it was wide enough.
    fn admit_disturbances(&mut self, tables: &Tables, headroom: f64) -> bool {
        let mut was_enough = true;
        for (variable, &size) in self.disturbances.iter().enumerate() {
            let step = self.backup.length;
            if self.is_committed() && tables.plant.outputs.contains(&variable) {
                self.tube.offset(
                    variable,
                    size - tables.gains[self.tube.gain()].floors[variable],
                    1,
                );
                continue;
            }
            let is_guess = tables.plant.controlled.contains(&variable);
            let headroom = if is_guess { headroom } else { 1.0 };
            was_enough &= self
                .tube
                .admit(&tables.gains, variable, [size, headroom], step);
        }
        was_enough
    }

    /// Adds the step just examined to the trajectory.
    fn record(&mut self) {
        self.backup.nominal.extend_from_slice(&self.nominal);
        self.backup
            .sets
            .extend_from_slice(&self.forms.ranges[..self.nominal.len()]);
    }

    /// Grows the sets until a step from them needs no wider tube, and leaves the exogenous states inside theirs.
    fn find_terminal_set(&mut self, tables: &Tables, equilibrium: &[f64]) -> Result<(), Refusal> {
        let plant = &tables.plant;
        for state in plant.controlled.clone() {
            let [from, to] = [self.nominal[state], equilibrium[state]];
            let miss = (from - to).abs() + ROUNDING * (from.abs() + to.abs());
            self.tube.offset(
                state,
                if from == to { 0.0 } else { miss },
                self.backup.length,
            );
        }
        self.nominal[plant.nominal()].copy_from_slice(&equilibrium[plant.nominal()]);
        for round in 0..GUESSES + plant.exogenous.len() {
            self.prepare(tables, true);
            self.examine(tables, true)?;
            let was_enough = self.admit_disturbances(tables, HEADROOM);
            if plant.hold_successors(&mut self.forms.ranges, &mut self.next, round) && was_enough {
                return Ok(());
            }
        }
        Err(Refusal(None))
    }
}
