//! Proving a shield: from every state outside its pieces, each input has an output that breaks no guarantee and
//! stays outside.

use std::collections::BTreeSet;

use super::prover::{counterexample, prove};
use crate::error::{Error, Result};
use crate::logic::{Cube, Expr, Substitution, Type, Var};
use crate::proof::Region;
use crate::smt::{Block, Run, Solver, decide_quantified};
use crate::spec::Role;
use crate::spec::machine::{Machine, linked, unfold};
use crate::spec::monitor::Side;
use crate::spec::shortcuts::Unshadowed;

fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Invalid(otherwise.into()))
    }
}

/// The search's smaller formulas for the pieces, once they are proved against the plain ones.
fn proved_shortcuts(run: &Run, machine: &Machine, pieces: &[&Cube]) -> Result<Vec<Unshadowed>> {
    let short = machine.unshadowed(pieces);
    let entering = Expr::any(short.iter().map(|piece| piece.entering.clone()));
    for (piece, own) in pieces.iter().zip(&short) {
        let plain_entering = machine.drift.widen(piece).expr().substitute(&machine.next);
        let claims_more = own.inside != piece.expr()
            && run.is_satisfiable(&own.inside.and(&piece.expr().not()))?;
        let misses_a_step = own.entering != plain_entering
            && run.is_satisfiable(&plain_entering.and(&entering.not()))?;
        require(
            !claims_more && !misses_a_step,
            "a shortcut changes the losing set",
        )?;
    }
    Ok(short)
}

pub(crate) fn check_region(run: &Run, region: &Region, from_start: bool) -> Result<()> {
    let spec = &region.spec;
    let facts = prove(run, &region.lemmas)?;
    require(
        region.leaves.len() == spec.monitors.leaves.len(),
        "the shield enforces another spec",
    )?;
    for (own, (leaf, side)) in region
        .leaves
        .iter()
        .zip(&spec.monitors.leaves)
        .filter(|(own, (leaf, _))| **own != unfold(leaf))
    {
        let gap = if *side == Side::System {
            own.and(&leaf.not())
        } else {
            leaf.and(&own.not())
        };
        require(
            counterexample(run, &gap, &|| facts.clone())?.is_none(),
            "the shield enforces less than the spec",
        )?;
    }
    let machine = Machine::with_margin(spec, &region.leaves, &region.margin)?;
    let live = region
        .pieces
        .iter()
        .filter(|piece| piece.superseded.is_none());
    let pieces = proved_shortcuts(
        run,
        &machine,
        &live.map(|piece| &piece.cube).collect::<Vec<_>>(),
    )?;
    let winning = Expr::all(pieces.iter().map(|piece| piece.inside.not())).and(&region.invariant);
    if from_start && winning.as_truth() != Some(true) {
        require(
            !run.is_satisfiable(&machine.start().and(&winning.not()))?,
            "an allowed start is outside the shield's region",
        )?;
    }
    let assumed = machine.assumed();
    let given = spec.ranges(Role::State).and(&spec.ranges(Role::Input));
    let kept = Expr::all([
        given.clone(),
        spec.ranges(Role::Output),
        region.invariant.clone(),
        assumed.clone(),
        machine.broken().not(),
    ]);
    let leaves_invariant = region.invariant.substitute(&machine.next).not();
    require(
        !run.is_satisfiable(&leaves_invariant.and(&kept))?
            && (machine.drift.is_none() || region.invariant.as_truth().is_some()),
        "the invariant can be left",
    )?;

    let failures = machine.failures().into_iter().map(|(_, failure)| failure);
    let threats: Vec<Expr> = failures
        .chain(pieces.into_iter().map(|piece| piece.entering))
        .collect();
    let outputs: Vec<BTreeSet<Var>> = threats
        .iter()
        .map(|threat| machine.outputs_of(threat))
        .collect();
    let mut solver = Solver::new(run, &[given.clone(), winning.clone()])?;
    // Groups share no output, so their replies combine. A reply that breaks an assumption serves them all.
    for group in linked(&outputs) {
        let bad = assumed.and(&Expr::any(group.iter().map(|&at| threats[at].clone())));
        let own: Vec<Var> = machine.outputs_of(&bad).into_iter().collect();
        let range = Expr::all(
            own.iter()
                .filter_map(|var| Some(spec.variable(*var)?.admits(&var.expr()))),
        );
        let usable = |response: &&Substitution| {
            let fits = |var: &Var, term: &Expr| {
                machine.outputs_of(term).is_empty()
                    && term.sort() <= var.sort
                    && (term.sort() == Type::Bool) == (var.sort == Type::Bool)
            };
            own.iter()
                .all(|var| response.get(var).is_some_and(|term| fits(var, term)))
        };
        let fails = range.implies(&bad);
        let all_fail = Expr::all(
            region
                .responses
                .iter()
                .filter(usable)
                .map(|response| fails.substitute(response)),
        );
        // Where the recorded responses leave a gap, as with nonlinear outputs, Z3 is asked the whole question.
        if solver.allows(&Expr::all([all_fail, range.clone(), bad.clone()]))? {
            let prefix = [
                Block {
                    exists: true,
                    vars: Vec::new(),
                    range: given.and(&winning),
                },
                Block {
                    exists: false,
                    vars: own,
                    range,
                },
            ];
            require(
                decide_quantified(run, &prefix, &bad)?.is_none(),
                "the shield's region is not closed",
            )?;
        }
    }
    Ok(())
}
