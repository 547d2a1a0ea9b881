//! A spec as plans see it: each steered state's update is a linear model plus a remainder, which is bounded on sets.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::logic::{Expr, Linear, Type, Var};
use crate::meter;
use crate::program::Register;
use crate::program::affine::{SetRoutine, Sets};
use crate::program::compile::Compiler;
use crate::program::interval::Interval;
use crate::proof::plans::{Blueprint, Ends, Rows};
use crate::spec::machine::Machine;
use crate::{Margin, Number, Role, Spec};

/// The most states that feedback may hold. The memory for a tube grows with their square.
pub(crate) const MOST_STEERED: usize = 100;

/// Variables are given by their places, which are their registers too.
pub(crate) struct Plant {
    pub variables: Vec<Var>,
    /// The declared states, then the bits.
    pub states: Vec<usize>,
    /// For each bit, whether it is set at step 0.
    first_bits: Vec<bool>,
    pub steered: Vec<usize>,
    pub outputs: Vec<usize>,
    pub inputs: Vec<usize>,
    pub disturbances: Vec<usize>,
    /// The states that are not steered, bits included.
    pub loose: Vec<usize>,
    /// The inputs, disturbances and loose states.
    pub others: Vec<usize>,
    /// For each variable, where it can be. An output's range is that of what is commanded.
    pub ranges: Vec<Interval>,
    /// For each variable, how far a measurement or a command may be from the truth.
    pub errors: Vec<f64>,
    pub model: Rows,
    /// The steered states, and all else that the model reads.
    pub modelled: Vec<usize>,
    /// The part of the model that reads real outputs.
    pub throttles: Rows,
    pub remainders: Vec<Register>,
    /// That this step is lost, and for each guarantee that it is broken.
    pub fails: Register,
    pub guarantees: Vec<Register>,
    pub routine: SetRoutine,
    /// For each variable that is a state, its update, and a routine that works out only those, on intervals.
    pub updates: Vec<Register>,
    pub updating: SetRoutine,
    /// What each of the routines' registers holds.
    pub meanings: Vec<Expr>,
}

pub(crate) fn misfit() -> Error {
    Error::input("the file is damaged: its plans do not fit its spec")
}

#[inline]
pub(crate) fn dot(row: &[(usize, f64)], values: &[f64]) -> f64 {
    row.iter()
        .map(|&(variable, factor)| factor * values[variable])
        .sum()
}

/// It is zero if the row does not read the variable.
pub(crate) fn factor_of(row: &[(usize, f64)], variable: usize) -> f64 {
    let entry = row.iter().find(|(own, _)| *own == variable);
    entry.map_or(0.0, |(_, factor)| *factor)
}

/// The most that the row can make of values of these sizes.
#[inline]
pub(crate) fn reach(row: &[(usize, f64)], sizes: &[f64]) -> f64 {
    row.iter()
        .map(|&(variable, factor)| factor.abs() * sizes[variable])
        .sum()
}

/// The most that a row makes of values of size 1.
pub(crate) fn norm(rows: &[Vec<(usize, f64)>]) -> f64 {
    let own = |row: &Vec<(usize, f64)>| row.iter().map(|(_, factor)| factor.abs()).sum();
    rows.iter().map(own).fold(0.0, f64::max)
}

/// Fails unless there are so many rows, with finite factors, and each reads only these variables, once.
pub(crate) fn check_rows(
    rows: &Rows,
    count: usize,
    may_read: impl Fn(usize) -> bool,
) -> Result<()> {
    let fits = |row: &Vec<(usize, f64)>| {
        row.iter()
            .all(|&(variable, factor)| may_read(variable) && factor.is_normal())
            && row.is_sorted_by(|a, b| a.0 < b.0)
    };
    (rows.len() == count && rows.iter().all(fits))
        .then_some(())
        .ok_or_else(misfit)
}

/// That the step is lost. An assumption that only the system can break is kept, and is never an excuse.
pub(crate) fn failure(machine: &Machine) -> Expr {
    let is_ours = |part: &Expr| {
        let mut roles = part.vars().into_iter().map(|var| machine.spec.role(var));
        roles.all(|role| matches!(role, Role::Output | Role::State))
    };
    let ours = machine
        .assumed_part(true)
        .conjuncts()
        .into_iter()
        .filter(is_ours);
    machine
        .broken()
        .or(&Expr::all(ours).not())
        .and(&machine.assumed_part(false))
}

/// A variable as a number.
pub(crate) fn amount(var: Var) -> Expr {
    match var.sort {
        Type::Bool => var.expr().ite(&Expr::number(1), &Expr::number(0)),
        _ => var.expr(),
    }
}

/// What a row of the model leaves out of an update.
pub(crate) fn remainder(update: &Expr, row: &[(usize, f64)], variables: &[Var]) -> Result<Expr> {
    let mut rest = Linear::of(update);
    for &(variable, factor) in row {
        rest = rest.plus(
            &Linear::of(&amount(variables[variable])),
            &Number::from_f64(-factor).ok_or_else(misfit)?,
        );
    }
    Ok(rest.expr())
}

impl Plant {
    pub fn new(spec: &Spec, margin: &Margin, blueprint: &Blueprint) -> Result<Plant> {
        let machine = Machine::exact(spec);
        let variables = spec.vars_and_bits();
        let of_role = |role: Role| {
            (0..variables.len())
                .filter(|&at| spec.role(variables[at]) == role)
                .collect::<Vec<_>>()
        };
        let steered = blueprint.steered.clone();
        let is_real_state = |at: &usize| {
            variables
                .get(*at)
                .is_some_and(|var| var.sort == Type::Real && spec.role(*var) == Role::State)
        };
        if steered.len() > MOST_STEERED
            || !steered.iter().all(is_real_state)
            || steered.iter().collect::<BTreeSet<_>>().len() < steered.len()
        {
            return Err(misfit());
        }
        check_rows(&blueprint.model, steered.len(), |variable| {
            variable < variables.len()
        })?;

        let mut compiler = Compiler::new(variables.clone());
        let mut remainders = Vec::new();
        for (&state, row) in steered.iter().zip(&blueprint.model) {
            remainders.push(compiler.add(&remainder(
                &machine.next[&variables[state]],
                row,
                &variables,
            )?));
        }
        let states = of_role(Role::State);
        let loose: Vec<usize> = states
            .iter()
            .copied()
            .filter(|state| !steered.contains(state))
            .collect();
        // What a rollout needs comes first, since it keeps sets up to the last register that it needs.
        let mut updates: Vec<Register> = (0..variables.len()).collect();
        for &state in &loose {
            updates[state] = compiler.add(&machine.next[&variables[state]]);
        }
        let fails = compiler.add(&failure(&machine));
        let guarantees: Vec<Register> = machine
            .guarantees
            .iter()
            .map(|broken| compiler.add(broken))
            .collect();
        for &state in &steered {
            updates[state] = compiler.add(&machine.next[&variables[state]]);
        }
        let results = loose
            .iter()
            .map(|state| updates[*state])
            .chain([fails])
            .chain(guarantees.clone());
        let program = compiler.finish();
        let routine = SetRoutine::new(&program, results, &remainders);

        let inputs = of_role(Role::Input);
        let disturbances = of_role(Role::Disturbance);
        let others = inputs
            .iter()
            .chain(&disturbances)
            .chain(&loose)
            .copied()
            .collect();
        let error = |var: &Var| match (var.sort, spec.role(*var)) {
            (Type::Real, Role::State) => Interval::of(&margin.sensor).high,
            (Type::Real, Role::Output) => Interval::of(&margin.actuator).high,
            _ => 0.0,
        };
        let read = blueprint
            .model
            .iter()
            .flatten()
            .map(|(variable, _)| variable);
        let modelled: BTreeSet<usize> = read.chain(&steered).copied().collect();
        let is_throttle = |(variable, _): &(usize, f64)| {
            variables[*variable].sort == Type::Real
                && spec.role(variables[*variable]) == Role::Output
        };
        Ok(Plant {
            modelled: modelled.into_iter().collect(),
            throttles: blueprint
                .model
                .iter()
                .map(|row| row.iter().copied().filter(is_throttle).collect())
                .collect(),
            ranges: ranges(spec, margin, &variables, blueprint)?,
            errors: variables.iter().map(error).collect(),
            outputs: of_role(Role::Output),
            updating: SetRoutine::new(&program, states.iter().map(|state| updates[*state]), &[]),
            states,
            updates,
            first_bits: spec.monitors.bits.iter().map(|bit| bit.first).collect(),
            model: blueprint.model.clone(),
            variables,
            steered,
            inputs,
            disturbances,
            loose,
            others,
            remainders,
            fails,
            guarantees,
            routine,
            meanings: program.meanings(),
        })
    }

    /// How many variables come before the bits.
    pub fn declared(&self) -> usize {
        self.variables.len() - self.first_bits.len()
    }

    #[inline]
    pub fn is_whole(&self, variable: usize) -> bool {
        self.variables[variable].sort != Type::Real
    }

    /// Whether it has one output, and that has two values.
    pub fn is_switched(&self) -> bool {
        matches!(self.outputs[..], [only] if self.is_whole(only) && self.ranges[only].high - self.ranges[only].low == 1.0)
    }

    /// Runs a step on the sets of the variables.
    pub fn run(&self, sets: &mut Sets) {
        meter::spend(sets.ranges.len() * (1 + self.routine.symbols.len() / 8) / 4);
        self.routine.begin(sets);
        self.routine.run(sets);
    }

    /// A set for every variable at step 0, from those of the declared states. `None` if they do not fit.
    pub fn cell(&self, declared: &[Ends]) -> Option<Vec<Interval>> {
        let bits = self
            .first_bits
            .iter()
            .map(|first| Interval::point(f64::from(*first)));
        let sets: Vec<Interval> = declared
            .iter()
            .map(|ends| Interval::from_ends(*ends))
            .chain(bits)
            .collect();
        let mut cell = self.ranges.clone();
        for (&state, &set) in self.states.iter().zip(&sets) {
            cell[state] = if self.is_whole(state) {
                Interval {
                    low: set.low.ceil(),
                    high: set.high.floor(),
                }
                .within(self.ranges[state])
            } else {
                set
            };
        }
        (sets.len() == self.states.len() && cell.iter().all(|set| set.low <= set.high))
            .then_some(cell)
    }

    /// Grows the loose states' sets to hold those after a step that has been run. Says whether they did already.
    /// Later rounds take ever longer strides, so that the growing ends. `successors` has a place for each variable.
    pub fn hold_successors(
        &self,
        sets: &mut Sets,
        successors: &mut [Interval],
        round: usize,
    ) -> bool {
        /// Rounds in which a set grows by no more than it must.
        const PATIENT: usize = 3;
        /// After this many more it gets its whole range.
        const STRIDES: usize = 10;
        for &state in &self.loose {
            successors[state] = sets.ranges[self.updates[state]].within(self.ranges[state]);
        }
        let mut is_held = true;
        for &state in &self.loose {
            let next = successors[state];
            let own = sets.ranges[state];
            let stride = match round.checked_sub(PATIENT) {
                None => 0.0,
                Some(late) if late < STRIDES => f64::from(1 << late),
                Some(_) => f64::INFINITY,
            };
            let mut grown = own.hull(next);
            if stride > 0.0 && next.low < own.low {
                grown.low -= stride * (own.low - next.low);
            }
            if stride > 0.0 && next.high > own.high {
                grown.high += stride * (next.high - own.high);
            }
            is_held &= own.holds(next);
            sets.ranges[state] = grown.within(self.ranges[state]);
        }
        is_held
    }
}

fn ranges(
    spec: &Spec,
    margin: &Margin,
    variables: &[Var],
    blueprint: &Blueprint,
) -> Result<Vec<Interval>> {
    let strayed = margin.unbounded(spec);
    let mut ranges = Vec::new();
    for var in variables {
        let role = spec.role(*var);
        ranges.push(
            match spec.variable(*var).and_then(|variable| variable.range()) {
                _ if var.sort == Type::Bool => Interval::EITHER,
                // What is commanded must be in the range, so its ends are rounded inwards.
                Some((low, high)) if role == Role::Output => Interval {
                    low: Interval::of(low).high,
                    high: Interval::of(high).low,
                },
                Some((low, high)) if !strayed.contains(var) => Interval::between(low, high),
                _ => Interval::ALL,
            },
        );
    }
    for &(variable, ends) in &blueprint.bounds {
        let Interval { low, high } = Interval::from_ends(ends);
        let is_theirs = variables.get(variable).is_some_and(|var| {
            var.sort != Type::Bool && matches!(spec.role(*var), Role::Input | Role::Disturbance)
        });
        if !(is_theirs && low <= high) {
            return Err(misfit());
        }
        ranges[variable] = Interval { low, high };
    }
    Ok(ranges)
}
