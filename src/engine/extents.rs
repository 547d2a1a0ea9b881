//! Boxes around formulas: the starts, and what the assumptions leave to the environment.

use crate::certify::legal_moves;
use crate::error::Result;
use crate::logic::{Cube, Expr, Type, Var};
use crate::predictive::plant::amount;
use windbreak_kernel::Interval;

use crate::program::arithmetic::Enclose;
use crate::proof::predictive::Ends;
use crate::smt::{Run, Solver};
use crate::spec::comparisons::unfold;
use crate::spec::machine::Machine;
use crate::{Number, Role};

/// A bound is looked for this many doublings out, and then narrowed by so many halvings.
const DOUBLINGS: u32 = 24;
const HALVINGS: usize = 12;

/// The inputs and disturbances that assumptions hold within less than their ranges.
pub(super) fn of_the_environment(run: &Run, machine: &Machine) -> Result<Vec<(usize, Ends)>> {
    let read = machine.assumed().vars();
    let theirs = [Role::Input, Role::Disturbance]
        .into_iter()
        .flat_map(|role| machine.spec.vars(role));
    let vars: Vec<Var> = theirs
        .filter(|var| var.sort != Type::Bool && read.contains(var))
        .collect();
    let ends = of(run, &legal_moves(machine), &vars)?;
    Ok(vars
        .iter()
        .map(|var| var.index as usize)
        .zip(ends)
        .collect())
}

/// For each variable, bounds that hold wherever the formula does.
pub(super) fn of(run: &Run, formula: &Expr, vars: &[Var]) -> Result<Vec<Ends>> {
    let mut plain = Vec::new();
    let mut tangled = Vec::new();
    for part in unfold(formula).conjuncts() {
        match Cube::of(&part)
            .filter(|cube| cube.bits.is_empty() && part.degree() <= 1 && part.vars().len() == 1)
        {
            Some(cube)
                if cube.faces.iter().all(
                    |face| matches!(&face.linear.terms[..], [(base, _)] if base.as_var().is_some()),
                ) =>
            {
                plain.extend(cube.faces)
            }
            _ => tangled.extend(part.vars()),
        }
    }
    let mut solver = Solver::new(run, std::slice::from_ref(formula))?;
    let mut boxes = Vec::new();
    for var in vars {
        let mut set = Interval::ALL;
        for face in &plain {
            if let Some(factor) = face.linear.coefficient(&var.expr()) {
                let end = Interval::of(&(-&face.linear.constant / factor));
                if factor.is_positive() {
                    set.high = set.high.min(end.high)
                } else {
                    set.low = set.low.max(end.low)
                }
            }
        }
        if tangled.contains(var) {
            let value = amount(*var);
            set.high = highest(&mut solver, &value)?
                .map_or(set.high, |high| set.high.min(Interval::of(&high).high));
            set.low = highest(&mut solver, &value.negated())?
                .map_or(set.low, |low| set.low.max(Interval::of(&-low).low));
        }
        boxes.push(set.ends());
    }
    Ok(boxes)
}

/// A number that the term never passes, close to the most that it reaches.
fn highest(solver: &mut Solver, term: &Expr) -> Result<Option<Number>> {
    let Some(model) = solver.model()? else {
        return Ok(None);
    };
    let mut zeroed = model;
    for var in term.vars() {
        zeroed.entry(var).or_default();
    }
    let mut reached = term.value_at(&zeroed);
    let mut passes = |bound: &Number| solver.allows(&Expr::number(bound.clone()).lt(term));
    if !passes(&reached)? {
        return Ok(Some(reached));
    }
    let mut bound = None;
    for doubling in 0..DOUBLINGS {
        let guess = reached.ceil() + Number::from(2).pow(doubling);
        if !passes(&guess)? {
            bound = Some(guess);
            break;
        }
        reached = guess;
    }
    let Some(mut bound) = bound else {
        return Ok(None);
    };
    for _ in 0..HALVINGS {
        let third = (&bound - &reached) / Number::from(3);
        let guess = Number::simplest_between(&(&reached + &third), &(&bound - &third));
        if passes(&guess)? {
            reached = guess
        } else {
            bound = guess
        }
    }
    Ok(Some(bound))
}
