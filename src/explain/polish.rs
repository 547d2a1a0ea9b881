//! The soft criteria: among the fixed moves that serve a witness, the ones with the least cost.

use crate::certify::{check_witness, own_fault};
use crate::error::{Error, Result};
use crate::game::bracket::Bracket;
use crate::logic::eval::fixing;
use crate::logic::{Expr, Point, Substitution, Type, Var};
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::choice::Choice;
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::spec::unroll::Unrolling;
use crate::{Margin, Preference, Role, Spec, Witness};

const SECONDS: f64 = 20.0;

pub(super) fn cost_term(spec: &Spec, text: &str) -> Result<Expr> {
    let term = spec.expression(text, false)?;
    match term
        .vars()
        .into_iter()
        .find(|&var| !matches!(spec.role(var), Role::Input | Role::Disturbance))
    {
        Some(other) => Err(Error::input(format!(
            "the term to minimise may use only inputs, and `{}` is not one",
            spec.name(other)
        ))),
        None => Ok(term),
    }
}

/// The cost of `steps` steps, after the moves `before` if those are fixed.
fn cost(
    run: &Run,
    spec: &Spec,
    term: Option<&Expr>,
    before: Option<&Substitution>,
    steps: usize,
) -> Expr {
    let size = |var: Var| {
        if var.sort == Type::Bool {
            var.expr().ite(&Expr::number(1), &Expr::number(0))
        } else {
            var.expr()
        }
    };
    let of_step = |step: usize, var: Var| match (&run.options.prefer, step.checked_sub(1), before) {
        (Preference::Smooth, Some(earlier), _) => {
            size(var.at(step)).minus(&size(var.at(earlier))).abs()
        }
        (Preference::Smooth, None, Some(before)) => size(var.at(step))
            .minus(&size(var).substitute(before))
            .abs(),
        (Preference::Smooth, ..) => Expr::number(0),
        _ => size(var.at(step)).abs(),
    };
    Expr::sum((0..steps).map(|step| {
        term.map_or_else(
            || {
                Expr::sum(
                    spec.vars(Role::Input)
                        .into_iter()
                        .map(|var| of_step(step, var)),
                )
            },
            |term| term.at(step),
        )
    }))
}

/// The cheapest fixed moves that do the work of these rules of one stage.
fn cheapest(
    run: &Run,
    machine: &Machine,
    strategy: &Strategy,
    stage: usize,
    rules: &[Rule],
    term: Option<&Expr>,
) -> Result<Vec<Substitution>> {
    let spec = &machine.spec;
    let steps = rules[0].moves.len();
    let known = if stage == 0 {
        fixing(&strategy.start, machine.state.iter().copied())
    } else {
        Substitution::default()
    };
    let mut play = Unrolling::new(machine, known.clone());
    play.free_steps(steps);
    let onward = Expr::any(
        strategy
            .stages
            .get(stage + 1)
            .iter()
            .flat_map(|next| &next.rules)
            .map(|rule| rule.when.clone()),
    );
    let given = Expr::any(rules.iter().map(|rule| rule.when.clone()))
        .and(&strategy.invariant)
        .substitute(&known);
    let goal = spec.narrowed(&given.implies(&play.lost_or_in(&onward.and(&strategy.invariant))));
    let inputs = play.copies(Role::Input);
    let replies = machine
        .spec
        .ranged(goal.vars().into_iter().filter(|var| !inputs.contains(var)));
    let now: Point = rules[0]
        .moves
        .iter()
        .enumerate()
        .flat_map(|(step, moves)| {
            moves
                .iter()
                .map(move |(var, term)| (var.at(step), term.value_at(&Point::default())))
        })
        .collect();
    let before = stage
        .checked_sub(1)
        .and_then(|earlier| strategy.stages[earlier].fixed_moves()?.last());
    let mut choice = Choice::new(
        run,
        machine.spec.ranged(inputs),
        &Expr::truth(true),
        replies,
        &goal,
    )?;
    let best = choice.minimise(now, &cost(run, spec, term, before, steps))?;
    let best = choice.simplify(best)?;
    Ok((0..steps)
        .map(|step| {
            spec.vars(Role::Input)
                .into_iter()
                .map(|var| (var, var.constant(&best[&var.at(step)])))
                .collect()
        })
        .collect())
}

/// Improves the witness's fixed moves, keeping its length and observations. Returns a note if time ran out.
pub(super) fn apply(
    run: &Run,
    witness: &mut Witness,
    term: Option<&Expr>,
) -> Result<Option<String>> {
    let spec = witness.spec.clone();
    let budget = run.by_default(SECONDS);
    let mut strategy = witness.strategy.clone();
    let bracket = Bracket::new(&spec, 3);
    let machine = bracket.machine(Side::Environment, &Margin::default())?;
    strategy
        .lemmas
        .extend(bracket.leaves(Side::Environment).lemmas);
    // Fixed stages in a row are one block, so that their moves are chosen together.
    let mut stages: Vec<Stage> = Vec::new();
    for stage in std::mem::take(&mut strategy.stages) {
        match (stages.last_mut(), stage.fixed_moves()) {
            (Some(last), Some(moves)) if last.fixed_moves().is_some() => last
                .rules
                .iter_mut()
                .for_each(|rule| rule.moves.extend_from_slice(moves)),
            _ => stages.push(stage),
        }
    }
    strategy.stages = stages;
    for at in 0..strategy.stages.len() {
        let mut rules = strategy.stages[at].rules.clone();
        let together = if strategy.stages[at].fixed_moves().is_some() {
            rules.len()
        } else {
            1
        };
        for group in rules.chunks_mut(together).filter(|group| {
            group[0]
                .moves
                .iter()
                .flat_map(|moves| moves.values())
                .all(|term| term.as_constant().is_some())
        }) {
            let moves = cheapest(&budget, &machine, &strategy, at, group, term)?;
            for rule in group.iter_mut() {
                rule.moves = moves.clone();
            }
        }
        strategy.stages[at].rules = rules;
    }
    let finished = attempt(budget.tick())?.is_some();
    let checked = attempt(check_witness(&run.extended(2.0), &spec, strategy).map_err(own_fault))?;
    let complete = finished && checked.is_some();
    if let Some(better) = checked {
        *witness = Witness {
            shortest: witness.shortest,
            shortness: witness.shortness.take(),
            ..better
        }
    }
    Ok((!complete).then(|| {
        "Time ran out while choosing the moves, so they may not be the best for the criterion."
            .to_owned()
    }))
}
