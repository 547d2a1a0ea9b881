//! Moves that steer the state to a target: "cancel the wind" for the system, "aim at the centre" for the environment.
//! They are guesses, and are used only once proved.

use crate::Number;
use crate::logic::implicant::local_form;
use crate::logic::{Cube, Expr, Linear, Op, Point, Substitution, Type, Var};
use crate::spec::Role;
use crate::spec::machine::Machine;

/// The term with its walls taken away: `clamp(t, 0, 21)` becomes `t`.
fn unclamped(term: &Expr) -> Expr {
    term.rewrite(&mut |part| match part.args() {
        [inner, wall] | [wall, inner]
            if matches!(part.op(), Op::Min | Op::Max) && wall.as_number().is_some() =>
        {
            Some(unclamped(inner))
        }
        _ => None,
    })
}

/// Solves `next(state) = target` for the variables of one role, as far as that is linear. `given` fixes others.
fn solve(
    machine: &Machine,
    role: Role,
    targets: &[(Var, Expr)],
    given: &Substitution,
) -> Vec<(Var, Expr)> {
    let equation = |(var, target): &(Var, Expr)| {
        local_form(
            &unclamped(&machine.next[var])
                .substitute(given)
                .minus(target),
            &Point::default(),
        )
    };
    let mut equations: Vec<Linear> = targets.iter().map(equation).collect();
    let mut solved: Vec<(Var, Linear)> = Vec::new();
    for var in machine
        .spec
        .vars(role)
        .into_iter()
        .filter(|var| var.sort != Type::Bool)
    {
        let base = var.expr();
        let Some(at) = equations
            .iter()
            .position(|equation| equation.coefficient(&base).is_some())
        else {
            continue;
        };
        let equation = equations.remove(at);
        let value = equation
            .without(&base)
            .scaled(&(Number::from(-1) / equation.coefficient(&base).unwrap_or(&Number::ONE)));
        for other in equations
            .iter_mut()
            .chain(solved.iter_mut().map(|(_, other)| other))
        {
            *other = other.replacing(&base, &value);
        }
        solved.push((var, value));
    }
    let rest: Substitution = machine
        .spec
        .variables(role)
        .map(|v| (v.var, v.var.constant(&v.neutral())))
        .collect();
    let finish = |(var, value): (Var, Linear)| {
        (
            var,
            if var.sort == Type::Int {
                value.expr().substitute(&rest).floor()
            } else {
                value.expr().substitute(&rest)
            },
        )
    };
    solved.into_iter().map(finish).collect()
}

fn clamped(term: Expr, low: Option<Number>, high: Option<Number>) -> Expr {
    let term = low.map_or(term.clone(), |low| term.max(&Expr::number(low)));
    high.map_or(term.clone(), |high| term.min(&Expr::number(high)))
}

/// Outputs that keep the state where it is, as far as their ranges allow.
pub(super) fn hold(machine: &Machine) -> Substitution {
    let numeric = machine
        .spec
        .vars(Role::State)
        .into_iter()
        .filter(|var| var.sort != Type::Bool);
    let targets: Vec<(Var, Expr)> = numeric.map(|var| (var, var.expr())).collect();
    let within = |(var, term): (Var, Expr)| {
        let (low, high) = machine
            .spec
            .variable(var)
            .and_then(|variable| variable.range.clone())
            .unzip();
        (var, clamped(term, low, high))
    };
    solve(machine, Role::Output, &targets, &Substitution::default())
        .into_iter()
        .map(within)
        .collect()
}

/// The bounds that single faces put on a variable.
fn bounds(cube: &Cube, var: Var) -> (Option<Number>, Option<Number>) {
    let base = var.expr();
    let side = |sign: i64| {
        let face = cube
            .faces
            .iter()
            .find(|face| matches!(&face.linear.terms[..], [(b, c)] if *b == base && *c == Number::from(sign)))?;
        Some(&face.linear.constant * Number::from(-sign))
    };
    (side(-1), side(1))
}

/// Inputs that push the state at `centre` as hard as `moves` allows, against outputs in the middle of their ranges.
/// With `steps`, they are for the first step of a block, and cover the distance in that many.
pub(super) fn aim(
    machine: &Machine,
    centre: &Point,
    moves: &Cube,
    steps: Option<usize>,
) -> Substitution {
    let middle = |v: &crate::Variable| {
        v.range
            .as_ref()
            .map_or(Number::ZERO, |(low, high)| (low + high) / Number::from(2))
    };
    let given = machine
        .spec
        .variables(Role::Output)
        .map(|v| (v.var, v.var.constant(&middle(v))))
        .collect();
    let targets = machine
        .state
        .iter()
        .filter_map(|var| Some((*var, Expr::number(centre.get(var)?.clone()))));
    let within = |(var, term): (Var, Expr)| {
        let (low, high) = bounds(moves, if steps.is_some() { var.at(0) } else { var });
        let share = term.scaled(&Number::ratio(1, steps.unwrap_or(1) as i64));
        (
            var,
            clamped(
                if var.sort == Type::Int {
                    share.floor()
                } else {
                    share
                },
                low,
                high,
            ),
        )
    };
    solve(machine, Role::Input, &targets.collect::<Vec<_>>(), &given)
        .into_iter()
        .map(within)
        .collect()
}

/// The point about which a piece's opposite faces are symmetric, in the variables that they settle.
pub(super) fn centre(piece: &Cube) -> Point {
    let mut solved: Vec<(Expr, Linear)> = Vec::new();
    for face in &piece.faces {
        let opposite = face.linear.negated();
        let Some(other) = piece
            .faces
            .iter()
            .find(|other| other.linear.terms == opposite.terms)
        else {
            continue;
        };
        let midplane = face.linear.plus(&other.linear, &Number::from(-1));
        let equation = solved.iter().fold(midplane, |equation, (base, value)| {
            equation.replacing(base, value)
        });
        if let Some((base, coefficient)) = equation.terms.first() {
            let value = equation
                .without(base)
                .scaled(&(Number::from(-1) / coefficient));
            for (_, other) in solved.iter_mut() {
                *other = other.replacing(base, &value);
            }
            solved.push((base.clone(), value));
        }
    }
    solved
        .into_iter()
        .filter(|(_, value)| value.terms.is_empty())
        .filter_map(|(base, value)| Some((base.as_var()?, value.constant)))
        .collect()
}
