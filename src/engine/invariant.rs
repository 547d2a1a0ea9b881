//! Bounds that hold wherever a play can be. They stop the losing set from growing for ever through states that no
//! play reaches, such as a counter's negative values.
//!
//! The candidates are bounds on each state, alone or in one mode. Those that are not inductive together are dropped.

use std::collections::BTreeSet;

use super::turn::{Engine, Finding, Known};
use crate::Number;
use crate::error::{Error, Result, Unknown};
use crate::logic::{Evaluator, Expr, Linear, Type};
use crate::smt::{Run, Solver};
use crate::spec::Role;
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;

/// The candidates number states times modes times bounds, and each round of weakening reads them all.
const MAX_MODES: usize = 12;
const MAX_BOUNDS: usize = 16;
/// An integer with fewer values than this is taken for a mode.
const FEW_VALUES: u64 = 8;

#[derive(Default)]
pub(super) struct Invariant {
    is_done: bool,
}

impl Engine for Invariant {
    fn is_ready(&self, known: &Known) -> bool {
        let mut states = known.spec.variables(Role::State);
        !self.is_done
            && known.witness_length.is_none()
            && known.question.margin.is_none()
// A measured state leaves the carriers as no play does.
&& (known.spec.staging.is_none() || known.question.shield_fineness.is_none())
            && states.any(|state| state.kind() != Type::Bool && state.range().is_none())
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let machine = known
            .bracket
            .machine(Side::System, &known.question.margin)?;
        match infer(run, &machine) {
            Ok(invariant) if invariant.as_truth().is_none() => {
                found.push(Finding::Invariant(invariant))
            }
            // The games go on without one, so this is no reason to give for `unknown`.
            Ok(_) | Err(Error::Unknown(Unknown::GaveUp(_))) => {}
            Err(stopped) => return Err(stopped),
        }
        self.is_done = true;
        Ok(())
    }
}

/// Each list goes from its strongest claim to its weakest, and only its first that stands is used.
fn candidates(machine: &Machine) -> Vec<Vec<Expr>> {
    let spec = &machine.spec;
    let relevant: BTreeSet<_> = machine
        .cone(&machine.broken().and(&machine.assumed()))
        .into_iter()
        .map(|(var, _)| var)
        .collect();
    let states = || {
        spec.variables(Role::State)
            .filter(|state| relevant.contains(&state.var))
    };
    let mut modes = vec![Expr::truth(true)];
    for state in states() {
        match (
            state.var.sort,
            state
                .range()
                .and_then(|(low, high)| low.to_i64().zip(high.to_i64())),
        ) {
            (Type::Bool, _) => modes.extend([state.var.expr(), state.var.expr().not()]),
            (Type::Int, Some((low, high))) if high.abs_diff(low) < FEW_VALUES => {
                modes.extend((low..=high).map(|value| state.var.is(&value.into())))
            }
            _ => {}
        }
    }
    modes.truncate(MAX_MODES);
    let mut lists = Vec::new();
    for state in states() {
        let term = state.var.expr();
        let next = &machine.next[&state.var];
        if state.var.sort == Type::Bool {
            lists.extend(
                modes
                    .iter()
                    .flat_map(|mode| [vec![mode.implies(&term)], vec![mode.implies(&term.not())]]),
            );
            continue;
        }
        // The numbers that the state, or what it is computed from, is compared with or set to.
        let mut kin = next.vars();
        kin.insert(state.var);
        let mut numbers: BTreeSet<Number> = [Number::ZERO]
            .into_iter()
            .chain(state.first.clone())
            .collect();
        numbers.extend(
            next.find(|part| part.as_number().is_some())
                .iter()
                .filter_map(Expr::as_constant),
        );
        for formula in machine
            .leaves
            .iter()
            .chain(machine.next.values())
            .chain([&spec.start()])
        {
            for difference in formula
                .find(Expr::is_comparison)
                .iter()
                .map(Linear::difference)
            {
                if let [(base, slope)] = &difference.terms[..]
                    && !base.vars().is_disjoint(&kin)
                {
                    numbers.insert(-&difference.constant / slope);
                }
            }
        }
        let steps = if state.var.sort == Type::Int {
            -1..=1
        } else {
            0..=0
        };
        let near = numbers
            .iter()
            .take(MAX_BOUNDS)
            .flat_map(|number| steps.clone().map(move |step| number + Number::from(step)));
        let bounds: Vec<Expr> = near
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(Expr::number)
            .collect();
        for mode in &modes {
            lists.push(
                bounds
                    .iter()
                    .map(|bound| mode.implies(&term.le(bound)))
                    .collect(),
            );
            lists.push(
                bounds
                    .iter()
                    .rev()
                    .map(|bound| mode.implies(&bound.le(&term)))
                    .collect(),
            );
        }
    }
    for list in lists.iter_mut() {
        list.reverse();
    }
    lists
}

fn infer(run: &Run, machine: &Machine) -> Result<Expr> {
    let spec = &machine.spec;
    // The lists are reversed, so the strongest claim is the last.
    let mut lists = candidates(machine);
    let strongest =
        |lists: &[Vec<Expr>]| Expr::all(lists.iter().filter_map(|list| list.last().cloned()));
    let weaken = |lists: &mut Vec<Vec<Expr>>, state| {
        let mut at = Evaluator::new(&state);
        for list in lists.iter_mut() {
            list.retain(|claim| at.holds(claim));
        }
    };
    let mut solver = Solver::new(run, &[machine.start()])?;
    while let Some(start) = solver.model_with(&strongest(&lists).not())? {
        weaken(&mut lists, start);
    }
    let ranges = [Role::State, Role::Input, Role::Output].map(|role| spec.ranges(role));
    solver = Solver::new(
        run,
        &[Expr::all(ranges), machine.assumed(), machine.broken().not()],
    )?;
    loop {
        let claim = strongest(&lists);
        match solver.model_with(&claim.and(&claim.substitute(&machine.next).not()))? {
            Some(step) => weaken(&mut lists, machine.successor(&step)),
            None => break,
        }
    }
    // Claims about one mode mostly repeat those about all, which come first.
    let mut claims = strongest(&lists).conjuncts();
    claims.sort_by_key(Expr::depth);
    solver = Solver::new(run, &[spec.ranges(Role::State)])?;
    let mut kept = Vec::new();
    for claim in claims {
        if solver.allows(&claim.not())? {
            solver.add(&claim);
            kept.push(claim);
        }
    }
    Ok(Expr::all(kept))
}
