//! Assertions that bind both players. The environment must leave the system some way to keep them, and the system
//! must take one. So an assertion that reads an output is a guarantee, and that some outputs keep it is an assumption.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::Number;
use crate::logic::{Expr, Linear, Op, Substitution, Type, Var};
use crate::spec::machine::linked;
use crate::spec::report::{Checked, Fault};
use crate::spec::{Parts, Property, Role, Variable, limits};

/// Past this many nodes, a formula with its outputs eliminated would cost more than it saves.
const MAX_SIZE: usize = 5_000;
/// Shared parts are split again wherever they occur, so splits are nested no deeper than this.
const MAX_SPLITS: usize = 6;
/// The linear pieces of one term, and the values that are tried for one output.
const MAX_CASES: usize = 64;

/// Every assumption must be `G` of a formula about one step.
pub(super) fn bind_both(parts: &mut Parts) -> Checked<()> {
    let outputs_of = |expr: &Expr, parts: &Parts| -> BTreeSet<Var> {
        let is_output = |var: &Var| parts.variables[var.index as usize].role == Role::Output;
        expr.vars().into_iter().filter(is_output).collect()
    };
    let mut shared = Vec::new();
    for assertion in std::mem::take(&mut parts.assumptions) {
        if outputs_of(&assertion.formula, parts).is_empty() {
            parts.assumptions.push(assertion);
        } else {
            shared.push(assertion);
        }
    }
    let reads: Vec<BTreeSet<Var>> = shared
        .iter()
        .map(|property| outputs_of(&property.formula, parts))
        .collect();
    for group in linked(&reads) {
        let first = &shared[group[0]];
        let outputs: BTreeSet<Var> = group.iter().flat_map(|&at| &reads[at]).copied().collect();
        let mut kept: Vec<Expr> = group
            .iter()
            .map(|&at| shared[at].formula.args()[0].clone())
            .collect();
        kept.extend(
            outputs
                .iter()
                .map(|var| parts.variables[var.index as usize].admits(&var.expr())),
        );
        let mut possible = Expr::all(kept);
        for output in outputs {
            possible = match some_value(&parts.variables[output.index as usize], &possible, 0) {
                Some(eliminated) => eliminated,
                None => with_example(parts, output, &possible, first)?,
            };
        }
        if possible.as_truth() != Some(true) {
            let name = format!("{}.possible", first.name);
            parts
                .assumptions
                .push(Property::new(&name, possible.always(), first.span));
        }
    }
    parts.guarantees.append(&mut shared);
    Ok(())
}

/// Where the output cannot be eliminated, the environment shows a value for it, in an input of its own.
fn with_example(
    parts: &mut Parts,
    output: Var,
    formula: &Expr,
    assertion: &Property,
) -> Checked<Expr> {
    if parts.variables.len() >= limits::VARIABLES {
        return Err(Fault::new(
            assertion.span,
            format!("more variables than the limit of {}", limits::VARIABLES),
        ));
    }
    let own = parts.variables[output.index as usize].clone();
    let mut name = format!("{}.possible", own.name);
    while parts.variables.iter().any(|other| other.name == name) {
        name.push('_');
    }
    let message =
        format!("to show that this can be kept, the environment gets a further input, `{name}`");
    parts.warnings.push(Fault::new(assertion.span, message));
    let example = parts.declare(&name, Role::Input, output.sort, own.span);
    parts.variable_mut(example).range = own.range;
    Ok(formula.substitute(&Substitution::from_iter([(output, example.expr())])))
}

fn size(formula: &Expr) -> usize {
    let mut size = 0;
    formula.visit(&mut |_| {
        size += 1;
        true
    });
    size
}

/// All the values of an integer that has few.
fn few_values(output: &Variable) -> Option<Vec<Expr>> {
    let (low, high) = output.range().filter(|_| output.kind() == Type::Int)?;
    let values = low.to_i64()?..=high.to_i64()?;
    (high - low < Number::from(MAX_CASES as i64)).then(|| values.map(Expr::number).collect())
}

/// That some value of the output makes the formula true, if that can be said briefly without it.
fn some_value(output: &Variable, formula: &Expr, depth: usize) -> Option<Expr> {
    let var = output.var;
    let (reading, rest): (Vec<Expr>, Vec<Expr>) = formula
        .conjuncts()
        .into_iter()
        .partition(|part| part.vars().contains(&var));
    if reading.is_empty() {
        return Some(formula.clone());
    }
    let only = reading.iter().find_map(|part| defined_by(var, part));
    let reading = Expr::all(reading);
    if let Some(alternatives) =
        alternatives(var, &reading).filter(|_| size(formula) <= MAX_SIZE && depth < MAX_SPLITS)
    {
        let cases = alternatives
            .iter()
            .map(|case| some_value(output, case, depth + 1));
        return Some(Expr::all(rest).and(&Expr::any(cases.collect::<Option<Vec<Expr>>>()?)));
    }
    let values = only
        .map(|only| vec![only])
        .or_else(|| few_values(output))
        .or_else(|| test_values(var, &reading))?;
    if values.len() * size(&reading) > MAX_SIZE {
        return None;
    }
    let case = |value: Expr| folded(&reading.substitute(&Substitution::from_iter([(var, value)])));
    let result = Expr::all(rest).and(&Expr::any(values.into_iter().map(case)));
    (result.depth() as usize <= limits::DEPTH).then_some(result)
}

/// The formula as a disjunction, if it is one or is a choice that `var` has no part in.
fn alternatives(var: Var, formula: &Expr) -> Option<Vec<Expr>> {
    match (formula.op(), formula.args()) {
        (Op::Ite, [condition, then, otherwise]) if !condition.vars().contains(&var) => {
            Some(vec![condition.and(then), condition.not().and(otherwise)])
        }
        _ => Some(formula.disjuncts()).filter(|parts| parts.len() > 1),
    }
}

/// The term `t`, if the formula is `var = t`.
fn defined_by(var: Var, formula: &Expr) -> Option<Expr> {
    let (Op::Eq | Op::Iff, [left, right]) = (formula.op(), formula.args()) else {
        return None;
    };
    let fits = |(side, term): &(&Expr, &Expr)| {
        side.as_var() == Some(var) && !term.vars().contains(&var) && term.sort() <= var.sort
    };
    [(left, right), (right, left)]
        .into_iter()
        .find(fits)
        .map(|(_, term)| term.clone())
}

/// Decides the comparisons whose sides differ by a constant.
fn folded(formula: &Expr) -> Expr {
    formula.rewrite(&mut |part| {
        let difference = part.is_comparison().then(|| Linear::difference(part))?;
        let sides = vec![Expr::number(difference.constant), Expr::number(0)];
        difference
            .terms
            .is_empty()
            .then(|| Expr::apply(part.op(), sides))
    })
}

/// Values among which one makes the formula true if any does: its truth changes only at the roots of its comparisons.
fn test_values(var: Var, formula: &Expr) -> Option<Vec<Expr>> {
    if var.sort == Type::Bool {
        return Some(vec![Expr::truth(true), Expr::truth(false)]);
    }
    let mut turning_points = Vec::new();
    formula.visit(&mut |part| {
        if part.is_comparison() || matches!(part.op(), Op::Min | Op::Max) {
            turning_points.push(part.args()[0].minus(&part.args()[1]));
        }
        true
    });
    let mut roots: Vec<Expr> = Vec::new();
    let mut known = FxHashMap::default();
    for difference in &turning_points {
        for piece in pieces(var, difference, &mut known)? {
            if let Some((_, slope)) = piece
                .terms
                .iter()
                .find(|(base, _)| base.as_var() == Some(var))
            {
                let root = Linear::base(var.expr())
                    .plus(&piece, &(Number::from(-1) / slope))
                    .expr();
                roots.extend((!roots.contains(&root)).then_some(root));
            }
        }
        if roots.len() > MAX_CASES {
            return None;
        }
    }
    let mut values = Vec::new();
    for root in &roots {
        let root = if var.sort == Type::Int {
            root.floor()
        } else {
            root.clone()
        };
        values.extend([0, 1, -1].map(|offset| root.plus(&Expr::number(offset))));
    }
    if var.sort == Type::Real {
        for (at, root) in roots.iter().enumerate() {
            values.extend(
                roots[..at]
                    .iter()
                    .map(|other| root.plus(other).scaled(&Number::ratio(1, 2))),
            );
        }
    }
    values.push(Expr::number(0));
    Some(values)
}

/// Linear terms of which the term is always one, each with `var` in no base but itself. `None` if there are none such.
fn pieces(var: Var, term: &Expr, known: &mut FxHashMap<Expr, Vec<Linear>>) -> Option<Vec<Linear>> {
    if let Some(found) = known.get(term) {
        return Some(found.clone());
    }
    let linear = Linear::of(term);
    let mut sums = vec![Linear::constant(linear.constant)];
    for (base, factor) in &linear.terms {
        let branches = match base.op() {
            _ if base.as_var().is_some() || !base.vars().contains(&var) => None,
            Op::Ite => Some(&base.args()[1..]),
            Op::Min | Op::Max => Some(base.args()),
            _ => return None,
        };
        let cases = match branches {
            None => vec![Linear::base(base.clone())],
            Some(both) => [pieces(var, &both[0], known)?, pieces(var, &both[1], known)?].concat(),
        };
        if sums.len() * cases.len() > MAX_CASES {
            return None;
        }
        sums = sums
            .iter()
            .flat_map(|sum| cases.iter().map(|case| sum.plus(case, factor)))
            .collect();
    }
    known.insert(term.clone(), sums.clone());
    Some(sums)
}
