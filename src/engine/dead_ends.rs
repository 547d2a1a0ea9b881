//! The states from which no play keeps both the assumptions and the guarantees, even with the environment's help.
//! The system wins from some of them, but only by having broken an assumption. Nothing rests on finding them all.

use crate::error::Result;
use crate::game::levels::{Effort, Levels, Until};
use crate::logic::{Cube, Expr};
use crate::smt::{Run, attempt};
use crate::spec::Role;
use crate::spec::machine::Machine;

/// How far ahead to look, and about a second's work to do it in.
const DEPTH: usize = 64;
const BUDGET: u64 = 10_000_000;

pub(super) fn dead_ends(run: &Run, machine: &Machine) -> Result<Vec<Cube>> {
    let cone = machine.cone(&machine.assumed());
    if !cone
        .iter()
        .any(|&(var, _)| machine.spec.role(var) == Role::Output)
    {
        return Ok(Vec::new());
    }
    let helped = machine.spec.edited(|parts| {
        for input in parts
            .variables
            .iter_mut()
            .filter(|variable| variable.role == Role::Input)
        {
            input.role = Role::Output;
        }
    })?;
    let together = Machine {
        spec: helped,
        guarantees: [&machine.guarantees[..], &machine.assumptions].concat(),
        assumptions: Vec::new(),
        ..machine.clone()
    };
    let mut levels = Levels::new(together, Expr::truth(true));
    let brief = run.with_budget(BUDGET);
    attempt(brief.guard(|| levels.grow(&brief, DEPTH, Effort::Exact, Until::Settled)))?;
    Ok(levels
        .live()
        .map(|(_, piece)| piece.trap.guard.clone())
        .collect())
}
