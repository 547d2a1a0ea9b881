//! Proving that every allowed start has a plan. What a plan proves is for `plan::rollout` to check.

use super::prover::require;
use crate::error::Result;
use crate::logic::{Expr, Var};
use crate::plan::plant::amount;
use crate::plan::rollout::{Loops, Rollout};
use crate::proof::plans::{Ends, Plans};
use crate::smt::Run;
use crate::spec::machine::Machine;
use crate::spec::monitor::Bit;
use crate::{Number, Role};

pub(crate) fn check_plans(run: &Run, plans: &Plans) -> Result<()> {
    let Plans {
        spec,
        margin,
        blueprint,
    } = plans;
    let loops = Loops::new(spec, margin, blueprint)?;
    let plant = &loops.plant;
    let legal = legal_moves(&Machine::exact(spec));
    for &(variable, bounds) in &blueprint.bounds {
        let can_pass =
            run.is_satisfiable(&legal.and(&is_between(plant.variables[variable], bounds).not()))?;
        require(
            !can_pass,
            "the environment can pass a bound that its plans rely on",
        )?;
    }
    let mut uncovered = vec![margin.measured(spec)?.start()];
    let mut rollout = Rollout::new(plant);
    for start in &blueprint.starts {
        run.tick()?;
        let is_checked = plant
            .cell(&start.cell)
            .is_some_and(|cell| rollout.replay(&loops, &cell, &start.route).is_ok());
        require(is_checked, "the plan for one of its starts fails")?;
        uncovered.push(is_in_cell(&spec.vars(Role::State), &start.cell).not());
    }
    require(
        !run.is_satisfiable(&Expr::all(uncovered))?,
        "an allowed start has no plan",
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

fn is_between(var: Var, [low, high]: Ends) -> Expr {
    let value = amount(var);
    let number = |end: Option<f64>| end.and_then(Number::from_f64).map(Expr::number);
    Expr::all(
        [
            number(low).map(|low| low.le(&value)),
            number(high).map(|high| value.le(&high)),
        ]
        .into_iter()
        .flatten(),
    )
}
