//! Checking a plan, step by step, on sets that hold every true play that follows it.
//!
//! The true state is the nominal one plus a deviation. The deviation obeys the linear model under the plan's gain, pushed
//! by whatever that leaves out: inputs and disturbances, the remainder of each update, rounded outputs, and errors of
//! measurement. Each step bounds those pushes on the present sets, and the tube then gives the next sets.

use super::follow::Plan;
use super::gain::{Gain, HORIZON};
use super::plant::{Plant, dot, misfit, reach};
use super::tube::Tube;
use crate::error::Result;
use crate::program::affine::Sets;
use crate::program::interval::{Interval, ROUNDING};
use crate::proof::plans::{Blueprint, Route};
use crate::{Margin, Spec};

/// The least floor of a tube. A quarter of it is for rounding here, a quarter for that of the world, and half for leaks.
const FLOOR: f64 = 4e-9;
/// What an action loses as an `f32`, relative to its size. Every plan allows for that.
pub(crate) const SINGLE: f64 = f32::EPSILON as f64;
/// A haven's pushes are guessed this much above those seen, and guessed again so many times.
const HEADROOM: f64 = 1.05;
const GUESSES: usize = 24;

/// More than the engine ever makes. Each takes time to load.
const MOST_GAINS: usize = 32;

/// A plant with its gains: all that checking a plan needs.
pub(crate) struct Loops {
    pub plant: Plant,
    pub gains: Vec<Gain>,
    /// The push that every steered state is taken to get at every step.
    pub floor: f64,
}

/// Why a plan fails: the guarantee that may be broken, if it is that.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Refusal(pub Option<usize>);

pub(crate) type Checked = std::result::Result<(), Refusal>;

#[derive(Clone)]
pub(crate) struct Rollout {
    /// The plan so far, what it starts from, and whether [`Rollout::settle`] has accepted it.
    plan: Plan,
    start: Vec<Interval>,
    is_complete: bool,
    pub step: usize,
    /// For each variable, its value on the nominal path at this step.
    pub nominal: Vec<f64>,
    /// For each output, how far what is commanded may be from the nominal action.
    pub spreads: Vec<f64>,
    /// What an action loses to a precision coarser than `f32`, relative to its size.
    pub coarseness: f64,
    /// Whether this step's inputs are known, and its action is applied as it is.
    is_committed: bool,
    sets: Sets,
    tube: Tube,
    radii: Vec<f64>,
    /// For each variable, the push that the last step examined needs. For the others that is their radius.
    pushes: Vec<f64>,
    /// The nominal state and the loose states after it.
    next: Vec<Interval>,
    /// What a haven that is refused must not have changed.
    kept: (Tube, Vec<Interval>, Vec<f64>),
}

impl Loops {
    pub fn new(spec: &Spec, margin: &Margin, blueprint: &Blueprint) -> Result<Loops> {
        let plant = Plant::new(spec, margin, blueprint)?;
        if blueprint.gains.len() > MOST_GAINS {
            return Err(misfit());
        }
        let mut gains = Vec::new();
        for rows in &blueprint.gains {
            gains.push(Gain::new(&plant, rows)?.ok_or_else(misfit)?);
        }
        Ok(Loops::of(plant, gains))
    }

    pub fn of(plant: Plant, gains: Vec<Gain>) -> Loops {
        let finite = |range: &Interval| {
            Some(SINGLE * range.magnitude())
                .filter(|grain| grain.is_finite())
                .unwrap_or(0.0)
        };
        let grains: Vec<f64> = plant.ranges.iter().map(finite).collect();
        let grain = plant
            .throttles
            .iter()
            .map(|row| reach(row, &grains))
            .fold(0.0, f64::max);
        Loops {
            floor: FLOOR + 4.0 * grain,
            plant,
            gains,
        }
    }
}

impl Rollout {
    pub fn new(plant: &Plant) -> Rollout {
        let variables = plant.variables.len();
        Rollout {
            plan: Plan::default(),
            start: Vec::new(),
            is_complete: false,
            step: 0,
            nominal: vec![0.0; variables],
            spreads: vec![0.0; plant.outputs.len()],
            coarseness: 0.0,
            is_committed: false,
            sets: plant.routine.sets(),
            tube: Tube::default(),
            radii: vec![0.0; plant.steered.len() + plant.outputs.len()],
            pushes: vec![0.0; variables],
            next: vec![Interval::default(); variables],
            kept: Default::default(),
        }
    }

    /// Makes room for the longest plan.
    pub fn reserve(&mut self, plant: &Plant) {
        let variables = plant.variables.len();
        self.plan.reserve(plant);
        self.start.reserve(variables);
        self.tube.reserve(variables);
        self.kept.0.reserve(variables);
        self.kept.1.reserve(variables);
        self.kept.2.reserve(variables);
    }

    /// Starts from any state whose measurement is in `start`, which has a set for every variable. A committed start is
    /// one measurement with its inputs, to within a rounding.
    pub fn begin(
        &mut self,
        loops: &Loops,
        start: &[Interval],
        track: [usize; 2],
        is_committed: bool,
    ) {
        let plant = &loops.plant;
        self.step = 0;
        self.is_committed = is_committed;
        self.is_complete = false;
        self.start.clear();
        self.start.extend(start);
        self.plan.begin(track, is_committed, start.len());
        self.tube.begin(start.len(), track[0], loops.floor);
        for (variable, measured) in start.iter().enumerate() {
            self.sets.ranges[variable] = measured.widened(plant.errors[variable]);
        }
        for &state in &plant.steered {
            self.nominal[state] = start[state].middle();
            let radius = self.sets.ranges[state].radius() + ROUNDING * self.nominal[state].abs();
            if radius > loops.floor / 2.0 {
                self.tube.offset(state, radius, 0);
            }
        }
        self.prepare(loops, false);
    }

    /// The plan and the start that it is for, once it is complete.
    pub fn checked(&self) -> Option<(&Plan, &[Interval])> {
        self.is_complete.then_some((&self.plan, &self.start))
    }

    pub fn switched_at(&self) -> Option<usize> {
        self.plan.switch
    }

    /// Works out the radii and the spreads, which do not depend on the action.
    fn prepare(&mut self, loops: &Loops, is_lasting: bool) {
        let plant = &loops.plant;
        let unknown = if self.is_committed {
            &[][..]
        } else {
            &plant.inputs
        };
        for &variable in unknown.iter().chain(&plant.disturbances) {
            self.sets.ranges[variable] = plant.ranges[variable];
        }
        for &variable in &plant.others {
            self.nominal[variable] = self.sets.ranges[variable].middle();
            self.pushes[variable] = self.sets.ranges[variable].radius();
        }
        if is_lasting {
            self.tube
                .lasting_radii(&loops.gains, self.step, &mut self.radii);
        } else {
            self.tube.radii(&loops.gains, self.step, &mut self.radii);
        }
        let gain = &loops.gains[self.tube.gain];
        let feedback = &self.radii[plant.steered.len()..];
        for (place, spread) in self.spreads.iter_mut().enumerate() {
            let answer =
                feedback[place] + reach(&gain.feedforward[place], &self.pushes) + gain.blurs[place];
            *spread = if self.is_committed {
                0.0
            } else {
                answer * (1.0 + 1e-9)
            };
        }
    }

    /// The largest of these variables, measured or nominal, which bounds the rounding of what reads them.
    fn size(&self, plant: &Plant, variables: impl Iterator<Item = usize>) -> f64 {
        let own = |variable: usize| {
            self.sets.ranges[variable].magnitude()
                + self.nominal[variable].abs()
                + plant.errors[variable]
        };
        variables.map(own).fold(0.0, f64::max)
    }

    /// Gives the output at this place its set and its push. `size` bounds what its feedback reads.
    fn command(&mut self, loops: &Loops, place: usize, size: f64) -> Checked {
        let plant = &loops.plant;
        let output = plant.outputs[place];
        let gain = &loops.gains[self.tube.gain];
        let range = plant.ranges[output];
        let rounding = if self.is_committed {
            0.0
        } else {
            size * gain.roundings[place]
        };
        let commanded = Interval::around(self.nominal[output], self.spreads[place] + rounding);
        let (applied, shift) = if plant.is_whole(output) {
            let applied = Interval {
                low: commanded.low.round(),
                high: commanded.high.round(),
            }
            .within(range);
            let beyond = (commanded.high - applied.high).max(applied.low - commanded.low);
            (
                applied,
                if applied.low == applied.high {
                    beyond
                } else {
                    beyond.max(0.5)
                },
            )
        } else if !range.holds(commanded) {
            return Err(Refusal(None));
        } else if self.is_committed {
            (commanded, 0.0)
        } else {
            let size = commanded.magnitude();
            // Floats near zero are a fixed distance apart, so a coarse precision is taken to be no finer than at 1.
            let coarse = self.coarseness * size.max(1.0);
            (
                commanded.widened(coarse + SINGLE * size).within(range),
                coarse,
            )
        };
        self.sets.ranges[output] = applied.widened(plant.errors[output]);
        self.pushes[output] = shift + plant.errors[output] + gain.blurs[place];
        Ok(())
    }

    /// Lets the forms know that an output moves with the inputs that it answers.
    fn tie_outputs(&mut self, loops: &Loops) {
        let plant = &loops.plant;
        let symbol = |variable: usize| plant.routine.symbols.binary_search(&variable).ok();
        for (&output, row) in plant
            .outputs
            .iter()
            .zip(&loops.gains[self.tube.gain].feedforward)
        {
            let Some(own) = symbol(output)
                .filter(|_| !row.is_empty() && !plant.is_whole(output) && !self.is_committed)
            else {
                continue;
            };
            let ties = row.iter().filter_map(|&(variable, factor)| {
                Some((symbol(variable)?, factor * self.pushes[variable]))
            });
            let tied: f64 = ties.clone().map(|(_, slope)| slope.abs()).sum();
            let place = plant.outputs.partition_point(|other| *other < output);
            let size = self.sets.ranges[output].magnitude();
            let free = (self.spreads[place] - tied).max(0.0)
                + self.pushes[output]
                + 2.0 * SINGLE * size
                + loops.gains[self.tube.gain].rounding * size;
            self.sets
                .set_form(output, self.nominal[output], ties.chain([(own, free)]));
        }
    }

    /// Runs a step on the present sets, with the nominal action. A resting nominal state stays where it is.
    fn examine(&mut self, loops: &Loops, is_resting: bool) -> Checked {
        let plant = &loops.plant;
        if !self.tube.is_tight(&loops.gains) {
            return Err(Refusal(None));
        }
        if self.step > 0 || is_resting {
            for (&state, radius) in plant.steered.iter().zip(&self.radii) {
                self.sets.ranges[state] =
                    Interval::around(self.nominal[state], radius * (1.0 + 1e-9))
                        .within(plant.ranges[state]);
            }
        }
        let seen = self.size(
            plant,
            plant
                .modelled
                .iter()
                .copied()
                .filter(|variable| plant.outputs.binary_search(variable).is_err()),
        );
        for place in 0..plant.outputs.len() {
            self.command(loops, place, seen)?;
        }
        plant.routine.begin(&mut self.sets);
        self.tie_outputs(loops);
        plant.routine.run(&mut self.sets);
        if self.sets.ranges[plant.fails].high != 0.0 {
            return Err(Refusal(
                plant
                    .guarantees
                    .iter()
                    .position(|&broken| self.sets.ranges[broken].high != 0.0),
            ));
        }
        let rounding = loops.gains[self.tube.gain].rounding
            * seen.max(self.size(plant, plant.outputs.iter().copied()));
        for (place, &state) in plant.steered.iter().enumerate() {
            let row = &plant.model[place];
            let remainder = self.sets.ranges[plant.remainders[place]];
            let next = dot(row, &self.nominal) + remainder.middle();
            let grain: f64 = plant.throttles[place]
                .iter()
                .map(|&(output, factor)| factor.abs() * self.sets.ranges[output].magnitude())
                .sum();
            let drift = if is_resting {
                (next - self.nominal[state]).abs()
            } else {
                0.0
            };
            let push = remainder.radius()
                + drift
                + SINGLE * grain
                + rounding
                + 2.0 * ROUNDING * remainder.magnitude();
            self.pushes[state] = if push <= loops.floor / 4.0 { 0.0 } else { push };
            self.next[state] = Interval::point(next);
        }
        Ok(())
    }

    /// Widens the tube for the pushes of the step just examined. Says whether it was wide enough.
    fn admit_pushes(&mut self, loops: &Loops, headroom: f64) -> bool {
        let mut was_enough = true;
        for (variable, &push) in self.pushes.iter().enumerate() {
            if !self.tube.admits(&loops.gains, variable, push) {
                let is_guess = loops.plant.steered.contains(&variable);
                self.tube.admit(
                    variable,
                    if is_guess { push * headroom } else { push },
                    self.step,
                );
                was_enough = false;
            }
        }
        was_enough
    }

    /// Adds the step just examined to the plan.
    fn record(&mut self, plant: &Plant) {
        self.plan.stages.extend(&self.nominal);
        self.plan
            .tube
            .extend(plant.states.iter().map(|&state| self.sets.ranges[state]));
    }

    fn aim(&mut self, plant: &Plant, action: &[f64]) {
        for (&output, value) in plant.outputs.iter().zip(action) {
            self.nominal[output] = *value;
        }
    }

    /// Checks one step with this nominal action. After a refusal the rollout must begin again.
    pub fn advance(&mut self, loops: &Loops, action: &[f64]) -> Checked {
        let plant = &loops.plant;
        if self.step >= HORIZON {
            return Err(Refusal(None));
        }
        self.aim(plant, action);
        self.examine(loops, false)?;
        self.admit_pushes(loops, 1.0);
        self.record(&loops.plant);
        for &state in &plant.loose {
            self.next[state] = self.sets.ranges[plant.updates[state]].within(plant.ranges[state]);
        }
        for &state in &plant.loose {
            self.sets.ranges[state] = self.next[state];
        }
        for &state in &plant.steered {
            self.nominal[state] = self.next[state].low;
        }
        self.step += 1;
        self.is_committed = false;
        self.prepare(loops, false);
        Ok(())
    }

    /// From now on the first gain answers only the deviation that is measured at this step. At most once, and not at step 0.
    pub fn switch(&mut self, loops: &Loops) {
        debug_assert!(self.step > 0 && self.plan.switch.is_none());
        let plant = &loops.plant;
        // The error of that measurement is part of the old deviation, and its negative is the first new one.
        for &state in &plant.steered {
            self.tube.offset(state, plant.errors[state], self.step);
        }
        self.tube.answer_with(self.plan.track[1], self.step);
        for &state in &plant.steered {
            self.tube.offset(state, plant.errors[state], self.step);
        }
        self.plan.switch = Some(self.step);
        self.prepare(loops, false);
    }

    /// Checks that the nominal path can stay at `haven` for ever, which completes the plan. A refusal changes nothing.
    pub fn settle(&mut self, loops: &Loops, haven: &[f64]) -> Checked {
        if self.is_committed || self.plan.switch == Some(self.step) {
            return Err(Refusal(None));
        }
        let variables = self.nominal.len();
        self.kept.0.copy_from(&self.tube);
        self.kept.1.clear();
        self.kept.1.extend(&self.sets.ranges[..variables]);
        self.kept.2.clone_from(&self.nominal);
        let outcome = self.rest(loops, haven);
        self.is_complete = outcome.is_ok();
        if self.is_complete {
            self.record(&loops.plant);
        } else {
            self.tube.copy_from(&self.kept.0);
            self.sets.ranges[..variables].copy_from_slice(&self.kept.1);
            self.nominal.copy_from_slice(&self.kept.2);
            self.prepare(loops, false);
        }
        outcome
    }

    /// Grows the sets until a step from them needs no larger push, and leaves the loose states inside theirs.
    fn rest(&mut self, loops: &Loops, haven: &[f64]) -> Checked {
        let plant = &loops.plant;
        for &state in &plant.steered {
            self.tube.offset(
                state,
                (self.nominal[state] - haven[state]).abs() * (1.0 + ROUNDING),
                self.step,
            );
            self.nominal[state] = haven[state];
        }
        for &output in &plant.outputs {
            self.nominal[output] = haven[output];
        }
        for round in 0..GUESSES + plant.loose.len() {
            self.prepare(loops, true);
            self.examine(loops, true)?;
            let was_enough = self.admit_pushes(loops, HEADROOM);
            if plant.hold_successors(&mut self.sets, &mut self.next, round) && was_enough {
                return Ok(());
            }
        }
        Err(Refusal(None))
    }

    /// Checks a whole route.
    pub fn replay(&mut self, loops: &Loops, start: &[Interval], route: &Route) -> Checked {
        let fits = route.track.iter().all(|gain| *gain < loops.gains.len())
            && route.haven.len() == start.len()
            && route
                .actions
                .iter()
                .all(|action| action.len() == loops.plant.outputs.len());
        self.is_complete = false;
        if !fits {
            return Err(Refusal(None));
        }
        self.begin(loops, start, route.track, false);
        for action in &route.actions {
            self.advance(loops, action)?;
            if route.switch == Some(self.step) {
                self.switch(loops);
            }
        }
        self.settle(loops, &route.haven)
    }
}
