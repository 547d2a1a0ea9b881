//! The unrolling as quantified SMT, one depth after another.

use super::blocks::Blocks;
use super::front::{ANY, Front};
use crate::Role;
use crate::certify::{schedules, unrolling};
use crate::engine::{Question, decide};
use crate::error::{Error, Result, Unknown};
use crate::logic::{Expr, Point};
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::choice::{Choice, PATIENCE_FOR_SIMPLICITY};
use crate::smt::{Block, Run, attempt, decide_quantified};
use crate::spec::machine::Machine;

/// Seconds for one depth, when no timeout is given.
const DEPTH_SECONDS: f64 = 30.0;

/// The model's inputs, made simple if that is quick.
fn fixed_strategy(
    run: &Run,
    machine: &Machine,
    prefix: &[Block],
    lost: &Expr,
    model: &Point,
    length: usize,
) -> Result<Strategy> {
    let value = |var: &crate::logic::Var| {
        model
            .get(var)
            .cloned()
            .or(machine.spec.variable(*var).map(|v| v.neutral()))
            .unwrap_or_default()
    };
    let point: Point = prefix[0]
        .vars
        .iter()
        .map(|var| (*var, value(var)))
        .collect();
    let short = run.within(2.0);
    let mut choice = Choice::new(
        &short,
        machine.spec.ranged(prefix[0].vars.clone()),
        &prefix[0].range,
        machine.spec.ranged(prefix[1].vars.clone()),
        lost,
    )?;
    choice.patience = PATIENCE_FOR_SIMPLICITY;
    let point = choice.simplify(point)?;
    let moves = |step: usize| {
        machine
            .spec
            .vars(Role::Input)
            .into_iter()
            .map(|var| (var, var.constant(&point[&var.at(step)])))
            .collect()
    };
    let stages = vec![Stage {
        rules: vec![Rule {
            when: Expr::truth(true),
            moves: (0..length).map(moves).collect(),
        }],
    }];
    Ok(Strategy {
        start: machine.begin(&point),
        invariant: Expr::truth(true),
        lemmas: Vec::new(),
        stages,
    })
}

pub(crate) fn search(run: &Run, front: &mut Front, most: usize) -> Result<()> {
    let spec = front.spec.clone();
    let machine = Machine::exact(&front.spec);
    for length in front.open(most) {
        run.progress(format_args!("quantified SMT at depth {length}"));
        for blocks in schedules(length, most.saturating_add(1)) {
            let (prefix, lost) = unrolling(&machine, &blocks);
            let run = &run.by_default(DEPTH_SECONDS);
            let Some(model) = decide_quantified(run, &prefix, &lost)? else {
                continue;
            };
            // Z3 gives values for the first block only. The Skolem functions of the others come from projection.
            let strategy = match blocks.len() {
                1 => Some(fixed_strategy(
                    run, &machine, &prefix, &lost, &model, length,
                )?),
                _ if most == ANY => decide(
                    run,
                    &spec,
                    &Question {
                        shortest: true,
                        max_depth: Some(length),
                        ..Question::default()
                    },
                )?
                .witness
                .map(|witness| witness.strategy),
                _ => attempt(Blocks::new(&spec)?.solve(run, &blocks))?.flatten(),
            };
            let unproved = || {
                Unknown::GaveUp(format!(
                    "Z3 reports a witness of length {length}, but no strategy in rational numbers could be checked"
                ))
                .into()
            };
            return match front.admit(run, strategy.ok_or_else(unproved)?) {
                Err(Error::Internal(_)) if lost.degree() > 1 => Err(unproved()),
                other => other,
            };
        }
        front.refute(most, length);
    }
    Ok(())
}
