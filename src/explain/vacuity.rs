//! Signs that a verdict says less than it seems to. Each warning is proved; the search for them is brief.

use super::conflict::{decide_edited, is_satisfiable};
use crate::certify::unrolling;
use crate::error::Result;
use crate::logic::Expr;
use crate::logic::print::shortened;
use crate::smt::{Block, Run, attempt, decide_quantified};
use crate::spec::machine::Machine;
use crate::spec::unroll::{opening, played};
use crate::spec::{Parts, Property};
use crate::witness::quoted;
use crate::{Role, Spec};

/// Seconds for each of the three kinds of warning.
const SECONDS: f64 = 1.0;
/// The steps within which the system is tried for breaking an assumption.
const SABOTAGE_DEPTH: usize = 6;

pub(super) fn warnings(run: &Run, spec: &Spec, realizable: bool) -> Result<Vec<String>> {
    let staged = spec.staged()?;
    // The other warnings speak of all plays, in which it does not matter who moves first.
    let spec = &spec.edited(|parts| {
        for variable in parts
            .variables
            .iter_mut()
            .filter(|variable| variable.role == Role::Disturbance)
        {
            variable.role = Role::Input;
        }
    })?;
    let mut warnings = Vec::new();
    if spec.parts.guarantees.is_empty() {
        warnings.push("vacuous: the spec has no guarantee".to_owned());
    }
    if let Some(names) = unkeepable(&run.within(SECONDS), spec)? {
        warnings.push(format!("vacuous: no play can keep the assumption{} {} for ever, and once an assumption is broken no guarantee binds", if names.len() > 1 { "s" } else { "" }, quoted(names)));
        return Ok(warnings);
    }
    warnings.extend(attempt(sabotage(&run.within(SECONDS), &staged))?.flatten());
    let run = &run.within(SECONDS);
    for (at, property) in spec
        .parts
        .assumptions
        .iter()
        .chain(&spec.parts.guarantees)
        .enumerate()
    {
        for trigger in property
            .triggers
            .iter()
            .filter(|trigger| !trigger.formula.is_temporal())
        {
            if attempt(never_fires(
                &run.share(0.5),
                spec,
                at,
                &trigger.formula,
                realizable,
            ))? == Some(true)
            {
                let text = trigger
                    .text
                    .clone()
                    .unwrap_or_else(|| spec.narrator().text(&trigger.formula));
                let text = shortened(text, 120);
                let place = spec.report.place(property.span);
                warnings.push(format!(
                    "vacuous: in `{}` ({place}), the trigger `{text}` can never fire",
                    property.name
                ));
            }
        }
    }
    Ok(warnings)
}

/// Assumptions that no play keeps together.
fn unkeepable<'a>(run: &Run, spec: &'a Spec) -> Result<Option<Vec<&'a str>>> {
    let fails = |set: &[usize]| {
        let only = spec.edited(|parts| {
            (parts.assumptions, parts.guarantees) = (
                set.iter()
                    .map(|&at| parts.assumptions[at].clone())
                    .collect(),
                Vec::new(),
            )
        })?;
        Ok::<_, crate::Error>(!set.is_empty() && is_satisfiable(run, &only)? == Some(false))
    };
    let mut set: Vec<usize> = (0..spec.parts.assumptions.len()).collect();
    if !fails(&set)? {
        return Ok(None);
    }
    for left_out in set.clone() {
        let rest: Vec<usize> = set.iter().copied().filter(|&at| at != left_out).collect();
        set = if fails(&rest)? { rest } else { set };
    }
    Ok(Some(
        set.iter()
            .map(|&at| spec.parts.assumptions[at].name.as_str())
            .collect(),
    ))
}

/// Whether the system can force an assumption to be broken, whatever the environment does.
fn sabotage(run: &Run, spec: &Spec) -> Result<Option<String>> {
    let machine = Machine::exact(spec);
    let exposed = |&at: &usize| {
        machine
            .cone(&machine.assumptions[at])
            .iter()
            .any(|&(var, _)| spec.role(var) == Role::Output)
    };
    let exposed: Vec<usize> = (0..machine.assumptions.len()).filter(exposed).collect();
    let names = quoted(
        exposed
            .iter()
            .map(|&at| spec.parts.assumptions[at].name.as_str()),
    );
    // With the assumptions in the guarantees' place, the unrolling says that one is broken. The players swap aims.
    let swapped = Machine {
        guarantees: machine.assumptions.clone(),
        assumptions: Vec::new(),
        ..machine.clone()
    };
    for depth in (1..=SABOTAGE_DEPTH).filter(|_| !exposed.is_empty()) {
        let (prefix, broken): (Vec<Block>, Expr) = unrolling(&swapped, &vec![1; depth]);
        if decide_quantified(run, &prefix, &broken.not())?.is_none() {
            return Ok(Some(format!(
                "vacuous: the system can break an assumption ({names}) on purpose by step {}, and then no guarantee binds",
                (depth - 1).saturating_sub(spec.lag())
            )));
        }
    }
    Ok(None)
}

/// Whether the trigger is false in every play that keeps the other formulas. Guarantees count only if they can be kept.
fn never_fires(
    run: &Run,
    spec: &Spec,
    owner: usize,
    trigger: &Expr,
    realizable: bool,
) -> Result<bool> {
    let probe = |parts: &mut Parts| {
        let binding = parts
            .assumptions
            .iter()
            .chain(parts.guarantees.iter().filter(|_| realizable))
            .enumerate();
        parts.assumptions = binding
            .filter(|(at, other)| *at != owner && other.premise.is_none())
            .map(|(_, other)| other.clone())
            .collect();
        parts.guarantees = vec![Property::new(
            "trigger",
            trigger.not().always(),
            Default::default(),
        )];
        parts
            .variables
            .iter_mut()
            .filter(|variable| variable.role == Role::Output)
            .for_each(|variable| variable.role = Role::Input);
    };
    let Ok(watched) = spec.edited(probe) else {
        return Ok(false);
    };
    let machine = Machine::exact(&watched);
    let state = opening(&machine).state;
    let play = played(&machine, state.clone(), 2);
    if run.is_satisfiable(&Expr::all([
        spec.start().substitute(&state),
        play.ranges(Role::Input),
        play.lost[0].clone(),
    ]))? {
        return Ok(false);
    }
    Ok(decide_edited(run, spec, probe)?.is_some_and(|decision| decision.is_safe() == Some(true)))
}
