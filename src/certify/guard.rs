//! Proving the program that a shield runs, against the plain transition. Together these make an induction:
//!
//! 1. Every allowed start is covered.
//! 2. An accepted action breaks no guarantee, and the next state is covered, whatever the errors do to it.
//! 3. In a covered state, under legal inputs, one of the fallback's candidates is accepted.
//! 4. The program's next state and breaches are the spec's.
//! 5. With disturbances, a measured state is as good as the tracked one.

use std::collections::BTreeSet;

use super::prover::require;
use super::region::{fits, proved_machine};
use crate::Number;
use crate::error::Result;
use crate::logic::{Expr, Substitution, Type, Var};
use crate::proof::guard::Results;
use crate::proof::{Guard, Region};
use crate::smt::{Run, Solver};
use crate::spec::Role;
use crate::spec::machine::Machine;

/// Proves all but the fallback.
pub(crate) fn check_guard(run: &Run, region: &Region, guard: &Guard) -> Result<()> {
    let machine = proved_machine(run, region)?;
    let results = guard.meaning();
    check_form(&machine, &results)?;
    check_tracking(run, &machine, &results)?;
    if region.realizable {
        let is_uncovered = run.is_satisfiable(&machine.start().and(&results.covered.not()))?;
        require(!is_uncovered, "an allowed start is among its losing states")?;
    }
    let mut step = accepted_step(&machine, &results);
    let (next, errors) = next_with_errors(&machine);
    step.push(errors);
    let mut accepted = Solver::new(run, &step)?;
    require(
        !accepted.allows(&machine.broken())?,
        "its guard accepts an action that breaks a guarantee",
    )?;
    for uncovered in results.covered.not().disjuncts() {
        let can_leave = accepted.allows(&uncovered.substitute(&next))?;
        require(
            !can_leave,
            "its guard accepts an action that leads to a losing state",
        )?;
    }
    Ok(())
}

/// Whether the fallback is total. That counts only for a guard that [`check_guard`] accepts.
pub(crate) fn is_total(run: &Run, region: &Region, guard: &Guard) -> Result<bool> {
    let machine = region.machine()?;
    let results = guard.meaning();
    let mut covered = Solver::new(run, &[situations(&machine, &results)])?;
    if covered.allows(&results.standing.not())? {
        return Ok(false);
    }
    for group in &results.groups {
        let refused = group.allows(&machine.spec).not();
        let all_refused = Expr::all(
            group
                .candidates
                .iter()
                .map(|action| refused.substitute(&group.playing(action))),
        );
        if covered.allows(&all_refused)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The states and inputs for which the fallback must have an action.
pub(crate) fn situations(machine: &Machine, results: &Results) -> Expr {
    let ranges = [Role::State, Role::Input].map(|role| machine.spec.ranges(role));
    Expr::all(ranges)
        .and(&results.covered)
        .and(&machine.assumed_part(false))
}

/// The groups share out the outputs, and each result reads only what is known when it is needed.
fn check_form(machine: &Machine, results: &Results) -> Result<()> {
    let of_state = |formula: &Expr| {
        formula
            .vars()
            .iter()
            .all(|&var| machine.spec.role(var) == Role::State)
    };
    require(
        of_state(&results.covered) && of_state(&results.standing),
        "its region looks at more than the state",
    )?;
    let mut chosen: Vec<Var> = results
        .groups
        .iter()
        .flat_map(|group| group.outputs.clone())
        .collect();
    chosen.sort_unstable();
    require(
        chosen == machine.spec.vars(Role::Output),
        "its guard does not choose each output once",
    )?;
    for group in &results.groups {
        let own: BTreeSet<Var> = group.outputs.iter().copied().collect();
        require(
            machine.outputs_of(&group.accepts).is_subset(&own),
            "its guard reads an output too soon",
        )?;
        for action in &group.candidates {
            let is_typed = group
                .outputs
                .iter()
                .zip(action)
                .all(|(var, term)| fits(machine, *var, term));
            require(
                is_typed && action.len() == own.len(),
                "a response does not give its outputs values of their types",
            )?;
        }
    }
    Ok(())
}

fn check_tracking(run: &Run, machine: &Machine, results: &Results) -> Result<()> {
    let is_whole = results.next.iter().map(|(var, _)| var).eq(&machine.state)
        && results.breaches.len() == machine.assumptions.len();
    require(is_whole, "it does not track the spec's state")?;
    let updates = results
        .next
        .iter()
        .map(|(var, own)| (own, &machine.next[var]));
    for (own, plain) in updates.chain(results.breaches.iter().zip(&machine.assumptions)) {
        require(
            !run.is_satisfiable(&own.equals(plain).not())?,
            "it does not track the spec's state",
        )?;
    }
    Ok(())
}

/// The next measured state, with a new variable for each one's drift, and the bounds on those.
fn next_with_errors(machine: &Machine) -> (Substitution, Expr) {
    let mut next = machine.next.clone();
    let mut bounds = Vec::new();
    for (at, state) in machine.state.iter().enumerate() {
        let drift = machine.drift.of(*state);
        if drift.is_positive() {
            let error = Var::scratch(at, Type::Real).expr();
            bounds.push(is_within(&error, drift));
            next.insert(*state, machine.next[state].plus(&error));
        }
    }
    (next, Expr::all(bounds))
}

/// Whether, after an accepted action and any disturbance, a measured state is covered as the tracked one is.
pub(crate) fn survives_measuring(run: &Run, region: &Region, guard: &Guard) -> Result<bool> {
    let Some(staging) = region
        .spec
        .staging
        .as_ref()
        .filter(|staging| staging.lag == 0)
    else {
        return Ok(true);
    };
    let machine = region.machine()?;
    let results = guard.meaning();
    let (mut measured, errors) = next_with_errors(&machine);
    let mut step = accepted_step(&machine, &results);
    step.push(errors);
    let mut unknowns = machine.state.len()..;
    let mut unknown = |sort: Type| Var::scratch(unknowns.next().unwrap_or_default(), sort).expr();
    let mut actual = Substitution::default();
    for disturbance in staging.origin.variables(Role::Disturbance) {
        let value = unknown(disturbance.kind());
        step.push(disturbance.admits(&value));
        actual.insert(disturbance.var, value);
    }
    let mut near = |value: &Expr, error: Number| {
        if value.sort() != Type::Real || !error.is_positive() {
            return value.clone();
        }
        let offset = unknown(Type::Real);
        step.push(is_within(&offset, error));
        value.plus(&offset)
    };
    // A carrier is not measured, so its drift is the errors' doing in the update alone.
    let sensor = &region.margin.sensor;
    for carrier in machine
        .state
        .iter()
        .filter(|var| staging.origin.variable(**var).is_none())
    {
        actual.insert(
            *carrier,
            near(&machine.next[carrier], machine.drift.of(*carrier) - sensor),
        );
        measured.insert(*carrier, machine.next[carrier].clone());
    }
    for (state, update) in &staging.disturbed {
        measured.insert(*state, near(&update.substitute(&actual), sensor.clone()));
    }
    measured.insert(staging.carried, Expr::truth(false));
    step.push(machine.spec.ranges(Role::State).substitute(&measured));
    Ok(!Solver::new(run, &step)?.allows(&results.covered.not().substitute(&measured))?)
}

fn is_within(error: &Expr, bound: Number) -> Expr {
    Expr::number(-&bound)
        .le(error)
        .and(&error.le(&Expr::number(bound)))
}

/// That the step is legal, and the guard has accepted its action.
fn accepted_step(machine: &Machine, results: &Results) -> Vec<Expr> {
    let mut step: Vec<Expr> = [Role::State, Role::Input, Role::Output]
        .map(|role| machine.spec.ranges(role))
        .into();
    step.extend([machine.assumed(), results.standing.clone()]);
    step.extend(results.groups.iter().map(|group| group.accepts.clone()));
    step
}
