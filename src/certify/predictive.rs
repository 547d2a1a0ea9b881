//! Proving a predictive shield. `docs/predictive.md` has the theorem that these make up:
//!
//! 1. The environment keeps to the bounds that the tubes allow for.
//! 2. The tables bound the impulse responses.
//! 3. Each fixed tube holds every play, and its constraints imply the guarantees.
//! 4. Every allowed start has a backup trajectory that the kernel accepts.

use std::sync::Arc;

use windbreak_kernel::Precision;
use windbreak_kernel::predictive::{Outset, Reachability};

use super::prover::{is_between, require};
use super::responses::check_responses;
use super::tubes::check_tube;
use crate::Role;
use crate::error::Result;
use crate::logic::{Expr, Var};
use crate::predictive::{self, plant::cell};
use crate::proof::predictive::{Claim, Ends};
use crate::smt::Run;
use crate::spec::machine::Machine;
use crate::spec::monitor::Bit;

pub(crate) fn check_claim(run: &Run, claim: &Claim) -> Result<()> {
    let Claim {
        spec,
        margin,
        certificate,
    } = claim;
    let (tables, geometry) = predictive::tables(claim)?;
    let variables = claim.variables();
    let legal = legal_moves(&Machine::exact(spec));
    for &(register, bounds) in &certificate.bounds {
        let can_pass =
            run.is_satisfiable(&legal.and(&is_between(variables[register], bounds).not()))?;
        require(
            !can_pass,
            "the environment can pass a bound that its tubes rely on",
        )?;
    }
    for gain in &tables.gains {
        check_responses(run, &tables.plant, gain)?;
    }
    for (tube, radii) in tables.tubes.iter().zip(&certificate.tubes) {
        check_tube(run, claim, (&tables, &geometry), tube, &radii.domain)?;
    }

    let tables = Arc::new(tables);
    let mut check = Reachability::new(tables.clone());
    let mut uncovered = vec![margin.measured(spec)?.start()];
    for start in &certificate.starts {
        run.tick()?;
        let sets = cell(claim, &tables.plant, &start.cell).filter(|_| start.route.fits(&tables));
        let is_checked = sets.is_some_and(|sets| {
            let outset = Outset {
                sets: &sets,
                errors: &tables.plant.estimate_errors,
                precision: Precision::Single,
            };
            start.route.replay(&mut check, outset, false).is_ok()
        });
        require(
            is_checked,
            "the backup trajectory for one of its starts fails",
        )?;
        uncovered.push(is_in_cell(&spec.vars(Role::State), &start.cell).not());
    }
    require(
        !run.is_satisfiable(&Expr::all(uncovered))?,
        "an allowed start has no backup trajectory",
    )
}

/// What holds of the environment's moves at every step at which it keeps its promises.
pub(crate) fn legal_moves(machine: &Machine) -> Expr {
    let spec = &machine.spec;
    let never_changes =
        |bit: &&Bit| bit.next == bit.var.expr() || bit.next == Expr::truth(bit.first);
    let fixed = spec
        .monitors
        .bits
        .iter()
        .filter(never_changes)
        .map(|bit| (bit.var, Expr::truth(bit.first)));
    let ranges = [Role::Input, Role::Disturbance].map(|role| spec.ranges(role));
    machine
        .assumed()
        .substitute(&fixed.collect())
        .and(&Expr::all(ranges))
}

pub(crate) fn is_in_cell(states: &[Var], cell: &[Ends]) -> Expr {
    Expr::all(
        states
            .iter()
            .zip(cell)
            .map(|(state, bounds)| is_between(*state, *bounds)),
    )
}
