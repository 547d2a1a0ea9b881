//! Refuting formulas that have discs in them. Nonlinear solving is slow, so each nonlinear term is first taken as
//! an unknown number of which only proved lemmas are known.

use rustc_hash::FxHashMap;

use crate::Number;
use crate::error::{Error, Result};
use crate::logic::{Expr, Lemma, Op, Point, Type, Var};
use crate::predictive::plant::amount;
use crate::proof::predictive::Ends;
use crate::smt::Run;

pub(super) fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Invalid(otherwise.into()))
    }
}

/// Every model of `formula` is one of the result, for some values of the new variables.
fn linearised(formula: &Expr) -> Expr {
    let mut unknowns: FxHashMap<Expr, Var> = FxHashMap::default();
    formula.rewrite(&mut |part| match part.op() {
        _ if part.degree() <= 1 => Some(part.clone()),
        Op::Mul | Op::Div | Op::Pow(_) | Op::Call(_) if part.as_scaled().is_none() => {
            let fresh = Var::scratch(unknowns.len(), part.sort().max(Type::Int));
            Some(unknowns.entry(part.clone()).or_insert(fresh).expr())
        }
        _ => None,
    })
}

/// A model of `formula`. `facts` are valid, and are only brought in when needed.
pub(super) fn counterexample(
    run: &Run,
    formula: &Expr,
    facts: &dyn Fn() -> Expr,
) -> Result<Option<Point>> {
    if formula.degree() > 1
        && !(run.is_satisfiable(&linearised(formula))?
            && run.is_satisfiable(&linearised(&formula.and(&facts())))?)
    {
        return Ok(None);
    }
    run.model(formula)
}

pub(super) fn is_between(var: Var, [low, high]: Ends) -> Expr {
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

/// Proves the lemmas, and returns their claims.
pub(crate) fn prove(run: &Run, lemmas: &[Lemma]) -> Result<Expr> {
    for lemma in lemmas {
        let grounds = Expr::all(lemma.because.iter().cloned());
        let unfounded = grounds.not();
        let fails = (run.is_satisfiable(&linearised(&unfounded))?
            && run.is_satisfiable(&unfounded)?)
            || (run.is_satisfiable(&linearised(&grounds.and(&lemma.claim.not())))?
                && run.is_satisfiable(&lemma.claim.not())?);
        if fails {
            return Err(Error::Invalid("a lemma about a disc is false".into()));
        }
    }
    Ok(Expr::all(lemmas.iter().map(|lemma| lemma.claim.clone())))
}

/// `name = value` for the given variables, for a message.
pub(super) fn example(
    spec: &crate::Spec,
    point: &Point,
    vars: impl IntoIterator<Item = Var>,
) -> String {
    let entry = |var: Var| {
        let value = point.get(&var).cloned().unwrap_or_default();
        let step = var.step.map(|step| format!(" at step {step}"));
        let value = if var.sort == Type::Bool {
            (!value.is_zero()).to_string()
        } else {
            format!("{value:#}")
        };
        format!("{} = {value}{}", spec.name(var), step.unwrap_or_default())
    };
    vars.into_iter()
        .take(12)
        .map(entry)
        .collect::<Vec<_>>()
        .join(", ")
}
