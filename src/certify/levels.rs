//! Proving that a shield's levels are not too low: from each piece the environment does win within its level.

use super::prover::require;
use super::region::{entering, fits};
use crate::error::Result;
use crate::logic::{Cube, Expr, Substitution};
use crate::proof::{Piece, Region};
use crate::smt::Run;
use crate::spec::Role;
use crate::spec::machine::Machine;

/// States with inputs that break a guarantee, or lead into a rung of a lower level, whatever the outputs.
pub(crate) struct Rung {
    pub cube: Cube,
    pub level: usize,
    pub inputs: Substitution,
    /// The places of the lower rungs that it may lead into.
    pub targets: Vec<usize>,
}

/// Proves the rungs, and that each piece which is no estimate lies within those of its level.
pub(crate) fn check_upper_bounds(run: &Run, region: &Region, rungs: &[Rung]) -> Result<()> {
    let machine = region.machine()?;
    let spec = &machine.spec;
    let domain = spec.ranges(Role::State).and(&region.invariant);
    for rung in rungs {
        let lower = rung
            .targets
            .iter()
            .filter_map(|&at| rungs.get(at))
            .filter(|other| other.level < rung.level);
        let onward = Expr::any(lower.map(|other| entering(&machine, &other.cube)));
        let wins = Expr::all([
            spec.ranges(Role::Input),
            machine.assumed(),
            machine.broken().or(&onward),
        ]);
        let is_typed = rung
            .inputs
            .iter()
            .all(|(var, term)| spec.role(*var) == Role::Input && fits(&machine, *var, term));
        let escapes = Expr::all([
            domain.clone(),
            rung.cube.expr(),
            spec.ranges(Role::Output),
            wins.substitute(&rung.inputs).not(),
        ]);
        require(
            is_typed && !run.is_satisfiable(&escapes)?,
            "a winning move does not win",
        )?;
    }
    for piece in region
        .pieces
        .iter()
        .filter(|piece| !is_estimate(region, piece))
    {
        let own_level = rungs.iter().filter(|rung| rung.level <= piece.level);
        let lost = Expr::any(own_level.map(|rung| rung.cube.expr()));
        require(
            !run.is_satisfiable(&Expr::all([domain.clone(), piece.cube.expr(), lost.not()]))?,
            &format!(
                "a piece of level {0} holds a state from which the system lasts longer than {0} step(s)",
                piece.level
            ),
        )?;
    }
    Ok(())
}

fn is_estimate(region: &Region, piece: &Piece) -> bool {
    region
        .estimated_from
        .is_some_and(|level| piece.level >= level)
}

/// Proves that each piece's guarantee is at risk there: some step breaks it, or enters a lower piece that names it.
pub(crate) fn check_risks(run: &Run, region: &Region) -> Result<()> {
    let machine: Machine = region.machine()?;
    let ranges =
        Expr::all([Role::State, Role::Input, Role::Output].map(|role| machine.spec.ranges(role)));
    for piece in region
        .pieces
        .iter()
        .filter(|piece| !is_estimate(region, piece))
    {
        let is_below =
            |other: &&Piece| other.guarantee == piece.guarantee && other.stands_at(piece.level - 1);
        let onward = Expr::any(
            region
                .pieces
                .iter()
                .filter(is_below)
                .map(|other| entering(&machine, &other.cube)),
        );
        let risk = machine.guarantees[piece.guarantee].or(&onward);
        let name = &region.spec.parts.guarantees[piece.guarantee].name;
        require(
            run.is_satisfiable(&Expr::all([ranges.clone(), piece.cube.expr(), risk]))?,
            &format!(
                "a piece of level {} names `{name}`, which is not at risk there",
                piece.level
            ),
        )?;
    }
    Ok(())
}
