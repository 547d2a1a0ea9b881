//! Writing a fallback down: responses, of which one is accepted in every covered state under every legal input.

use crate::Number;
use crate::certify::situations;
use crate::error::{Error, Result, Unknown};
use crate::logic::eval::fixing;
use crate::logic::implicant::implicant;
use crate::logic::{Expr, Op, Point, Substitution, Var};
use crate::proof::guard::Choice;
use crate::proof::{Guard, Region};
use crate::smt::choice::skolem_terms;
use crate::smt::{Run, Solver, attempt};
use crate::spec::machine::Machine;

/// A step may try every response, so a fallback that needs more than this is of no use.
const MAX_RESPONSES: usize = 512;
/// Constants keep the proof linear, so quotients are tried only after this many responses.
const RESPONSES_BEFORE_QUOTIENTS: usize = 8;

fn unwritable(why: &str) -> Error {
    Unknown::GaveUp(format!(
        "a safe action always exists, but no fallback can be written down: {why}"
    ))
    .into()
}

/// Adds responses to a closed region until they leave no gap.
pub(crate) fn complete_fallback(run: &Run, region: &mut Region) -> Result<()> {
    let machine = region.machine()?;
    let guard = Guard::new(region, &machine);
    let results = guard.meaning();
    for group in &results.groups {
        let allowed = group.allows(&machine.spec);
        let mut open = Solver::new(run, &[situations(&machine, &results)])?;
        for action in &group.candidates {
            open.add(&allowed.substitute(&group.playing(action)).not());
        }
        let mut added = 0;
        while let Some(situation) = open.model().map_err(|error| as_unwritable(error, run))? {
            if added == MAX_RESPONSES {
                return Err(unwritable(&format!(
                    "it would take more than {MAX_RESPONSES} cases"
                )));
            }
            let step = with_safe_action(run, &machine, group, situation)
                .map_err(|error| as_unwritable(error, run))?;
            let by_quotient = (added >= RESPONSES_BEFORE_QUOTIENTS)
                .then(|| quotient(&allowed, &group.outputs, &step));
            let response = by_quotient
                .flatten()
                .unwrap_or_else(|| skolem_terms(&allowed, &group.outputs, &step));
            open.add(&allowed.substitute(&response).not());
            region.responses.push(response);
            added += 1;
        }
    }
    Ok(())
}

fn as_unwritable(error: Error, run: &Run) -> Error {
    match error {
        Error::Unknown(Unknown::GaveUp(why)) if run.tick().is_ok() => unwritable(&why),
        other => other,
    }
}

/// The situation with an accepted action: one that keeps the assumptions if there is one, and is clear of the bounds.
fn with_safe_action(
    run: &Run,
    machine: &Machine,
    group: &Choice,
    situation: Point,
) -> Result<Point> {
    let allowed = group.allows(&machine.spec);
    let honest = allowed.and(&machine.assumed_part(true));
    let given = fixing(
        &situation,
        honest
            .vars()
            .into_iter()
            .filter(|var| !group.outputs.contains(var)),
    );
    for preference in [interior(&honest), honest, interior(&allowed)] {
        if let Some(action) =
            attempt(run.model(&preference.and(&allowed).substitute(&given)))?.flatten()
        {
            return Ok(playing(situation, group, &action));
        }
    }
    let action = run.model(&allowed.substitute(&given))?;
    let action =
        action.ok_or_else(|| Error::Invalid("the shield's region is not closed".into()))?;
    Ok(playing(situation, group, &action))
}

fn playing(mut situation: Point, group: &Choice, action: &Point) -> Point {
    for var in &group.outputs {
        situation.insert(*var, action.get(var).cloned().unwrap_or_default());
    }
    situation
}

/// The formula with its nonlinear bounds made strict. On such a bound the numbers are mostly irrational.
fn interior(formula: &Expr) -> Expr {
    crate::spec::comparisons::map_comparisons(formula, &mut |comparison, positive| match comparison
        .op()
    {
        Op::Le | Op::Lt if comparison.degree() > 1 => Expr::apply(
            if positive { &Op::Lt } else { &Op::Le },
            comparison.args().to_vec(),
        ),
        _ => comparison.clone(),
    })
}

/// The degree in one variable, where that is a polynomial's.
fn degree_in(term: &Expr, var: Var) -> Option<u32> {
    if !term.vars().contains(&var) {
        return Some(0);
    }
    let mut parts = term.args().iter().map(|arg| degree_in(arg, var));
    match term.op() {
        Op::Var(_) => Some(1),
        Op::Add => parts.try_fold(0, |most, part| Some(part?.max(most))),
        Op::Mul => parts.sum(),
        Op::Pow(exponent) => Some(parts.next()?? * exponent),
        _ => None,
    }
}

/// A response that solves for one output where its factor depends on the state or the inputs, as in `x * y == 3`.
fn quotient(allowed: &Expr, outputs: &[Var], step: &Point) -> Option<Substitution> {
    let faces = implicant(allowed, step).faces;
    for &output in outputs.iter().filter(|var| var.sort == crate::Type::Real) {
        let mut response = fixing(step, outputs.iter().copied().filter(|var| *var != output));
        let mut roots = Vec::new();
        for side in faces
            .iter()
            .map(|face| face.linear.expr().substitute(&response))
        {
            if degree_in(&side, output) == Some(1) {
                let at = |value: i64| {
                    side.substitute(&[(output, Expr::number(value))].into_iter().collect())
                };
                roots.push(at(0).over(&at(0).minus(&at(1))));
            }
        }
        roots.sort_by_cached_key(|root| root.value_at(step));
        let own = &step[&output];
        let below = roots.iter().rfind(|root| root.value_at(step) <= *own);
        let above = roots.iter().find(|root| root.value_at(step) >= *own);
        let mut tries: Vec<Expr> = below
            .zip(above)
            .map(|(low, high)| low.plus(high).scaled(&Number::ratio(1, 2)))
            .into_iter()
            .collect();
        tries.extend(below.into_iter().chain(above).cloned());
        tries.extend(below.map(|low| low.plus(&Expr::number(1))));
        tries.extend(above.map(|high| high.minus(&Expr::number(1))));
        for term in tries {
            response.insert(output, term);
            if allowed.substitute(&response).holds_at(step) {
                return Some(response);
            }
        }
    }
    None
}
