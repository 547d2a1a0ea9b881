//! The predictive engine. From the spec alone it finds an equilibrium, a linear model there, gains, fixed tubes, and a
//! backup trajectory for every start.

mod design;
mod dual_mode;
mod equilibria;
mod regulator;
mod starts;
mod tune;

use super::extents;
use super::turn::{Engine, Finding, Known};
use crate::error::{Error, Result, Unknown};
use crate::logic::{Expr, Type};
use crate::predictive::plant::failure;
use crate::predictive::search::Planner;
use crate::predictive::search::tubes::add_tubes;
use crate::proof::predictive::{Certificate, Claim, MOST_CONTROLLED};
use crate::smt::Run;
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::{Margin, Role, Spec, Variable};

#[derive(Default)]
pub(super) struct Predicting {
    is_done: bool,
}

impl Engine for Predicting {
    fn is_ready(&self, known: &Known) -> bool {
        let spec = known.spec.origin();
        let is_beyond_the_game = || {
            is_curved(spec)
                || (!known.question.margin.is_none() && known.levels(Side::System).is_err())
        };
        !self.is_done
            && known.witness_length.is_none()
            && !known.question.is_for_the_game
            && spec.variables(Role::State).any(is_part_of_a_plant)
            && (known.game_is_slow() || is_beyond_the_game())
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        self.is_done = true;
        let run = &run.without_budget();
        match run.guard(|| search(run, known.spec.origin(), &known.question.margin)) {
            Ok(claim) => found.push(Finding::Predictive(Box::new(claim))),
            Err(Error::Unknown(Unknown::GaveUp(reason))) => {
                found.push(Finding::Note(format!(
                    "A predictive shield was tried, but {reason}."
                )));
            }
            Err(other) => return Err(other),
        }
        Ok(())
    }
}

/// A real state, unless it only remembers a variable's last value.
fn is_part_of_a_plant(state: &Variable) -> bool {
    let is_copy = state.memory.is_some() && state.next.iter().all(|next| next.as_var().is_some());
    state.kind() == Type::Real && !is_copy
}

/// No budget can stop Z3 on such a spec, so this engine cannot wait for the game to use one up.
pub(super) fn is_curved(spec: &Spec) -> bool {
    let mut updates = spec
        .variables(Role::State)
        .filter_map(|state| state.next.as_ref());
    updates.any(|next| next.degree() > 1)
        || spec.monitors.leaves.iter().any(|(leaf, _)| leaf.has_call())
}

fn give_up(reason: impl Into<String>) -> Error {
    Unknown::GaveUp(reason.into()).into()
}

fn no_terminal_set() -> Error {
    give_up(
        "even at rest, no linear feedback holds the plant clear of its guarantees against the inputs, disturbances and errors. Narrower ranges for those, or stronger outputs, would help",
    )
}

/// The real states that the outputs move, and that matter to a guarantee.
fn controlled(machine: &Machine, keeps_assumptions: bool) -> Vec<usize> {
    let is_moved = |state: &Expr| {
        machine
            .cone(state)
            .iter()
            .any(|(var, _)| machine.spec.role(*var) == Role::Output)
    };
    let matters = machine.cone(&failure(machine, keeps_assumptions));
    let reals = machine
        .spec
        .variables(Role::State)
        .filter(|state| state.kind() == Type::Real);
    let chosen = reals.filter(|state| {
        matters.iter().any(|(var, _)| *var == state.var) && is_moved(&state.var.expr())
    });
    chosen.map(|state| state.var.index as usize).collect()
}

/// A trajectory that breaks an assumption wins, but nobody wants one. So it is allowed only where there is no other.
fn search(run: &Run, spec: &Spec, margin: &Margin) -> Result<Claim> {
    let machine = Machine::exact(spec);
    match search_with(run, &machine, margin, true) {
        Err(Error::Unknown(Unknown::GaveUp(_)))
            if failure(&machine, true) != failure(&machine, false) =>
        {
            search_with(run, &machine, margin, false)
        }
        outcome => outcome,
    }
}

fn search_with(
    run: &Run,
    machine: &Machine,
    margin: &Margin,
    keeps_assumptions: bool,
) -> Result<Claim> {
    run.progress(format_args!("looking for a terminal set"));
    let spec = &machine.spec;
    let controlled = controlled(machine, keeps_assumptions);
    if controlled.len() > MOST_CONTROLLED {
        return Err(give_up(format!(
            "more than {MOST_CONTROLLED} states would have to be controlled"
        )));
    }
    let mut draft = Claim {
        spec: spec.clone(),
        margin: margin.clone(),
        certificate: Certificate {
            model: vec![Vec::new(); controlled.len()],
            controlled,
            keeps_assumptions,
            ..Certificate::default()
        },
    };
    let registers = draft.registers();
    let bounds = extents::of_the_environment(run, machine)?.into_iter();
    draft.certificate.bounds = bounds
        .map(|(place, ends)| (registers[place], ends))
        .collect();
    let start = margin.measured(spec)?.start();
    let cell = extents::of(run, &start, &spec.vars(Role::State))?;
    let mut first_failure = None;
    for rest in equilibria::candidates(run, &draft, &cell)? {
        let outcome = design::around(run, &draft, &rest).and_then(|design| {
            let mut claim = starts::cover(run, design.claim, &start, &cell)?;
            if design.is_calm {
                starts::drop_idle_gains(&mut claim.certificate);
            }
            add_tubes(&Planner::new(&claim)?, &mut claim.certificate);
            dual_mode::add_terminal_controller(&mut claim)?;
            Ok(claim)
        });
        match outcome {
            Err(Error::Unknown(Unknown::GaveUp(reason))) => first_failure.get_or_insert(reason),
            other => return other,
        };
    }
    Err(give_up(first_failure.unwrap_or_else(|| {
        "no state was found in which the plant can rest with room to spare. A plant that must keep moving can be written in its offsets from a steady course".into()
    })))
}
