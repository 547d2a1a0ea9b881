//! Divisors that depend on the step alone, as the differences within a table of samples do. Looked up by the count
//! of the steps, each is a constant, and so the spec stays linear.

use std::collections::BTreeSet;

use crate::Number;
use crate::logic::{Evaluator, Expr, Op, Point, Var};

use crate::spec::report::Checked;
use crate::spec::{Parts, Variable, limits};

/// The states that follow the count may lag behind it by this many steps.
const MOST_LAG: usize = 8;

/// The states that nothing but time moves.
fn timed(parts: &Parts) -> Vec<&Variable> {
    let mut states: Vec<&Variable> = parts
        .variables
        .iter()
        .filter(|variable| variable.first.is_some() && variable.next.is_some())
        .collect();
    loop {
        let vars: BTreeSet<Var> = states.iter().map(|variable| variable.var).collect();
        states.retain(|variable| {
            variable
                .next
                .iter()
                .all(|next| next.vars().is_subset(&vars))
        });
        if states.len() == vars.len() {
            return states;
        }
    }
}

/// The values of the timed states at each step. It is empty unless they have come to rest by the last.
fn course(parts: &Parts, steps: usize) -> Vec<Point> {
    let states = timed(parts);
    let mut course: Vec<Point> = vec![
        states
            .iter()
            .filter_map(|variable| Some((variable.var, variable.first.clone()?)))
            .collect(),
    ];
    for at in 0..steps {
        let mut now = Evaluator::new(&course[at]);
        let next: Point = states
            .iter()
            .filter_map(|variable| Some((variable.var, now.value(variable.next.as_ref()?))))
            .collect();
        if next
            .values()
            .any(|value| value.bits() > limits::NUMBER_BITS)
        {
            return Vec::new();
        }
        course.push(next);
    }
    if course[steps] == course[steps - 1] {
        course
    } else {
        Vec::new()
    }
}

/// `count` is a state that counts the steps up to the end of its range.
pub(super) fn look_up_divisors(parts: &mut Parts, count: Var) -> Checked<()> {
    let last = parts
        .variable_mut(count)
        .range()
        .and_then(|(_, last)| last.to_i64())
        .unwrap_or(0);
    let steps = last as usize + MOST_LAG;
    let course = course(parts, steps);
    let is_timed = |divisor: &Expr| {
        !course.is_empty() && divisor.vars().iter().all(|var| course[0].contains_key(var))
    };
    let mut is_used = false;
    parts.replace_all(&mut |expr, _| {
        Ok(expr.rewrite(&mut |part| {
            let (Op::Div, [dividend, divisor]) = (part.op(), part.args()) else {
                return None;
            };
            let quotient = |step: &Point| match divisor.value_at(step) {
                zero if zero.is_zero() => Expr::number(0),
                value => dividend.scaled(&(Number::ONE / value)),
            };
            is_used |= is_timed(divisor);
            is_timed(divisor)
                .then(|| count.select(&course.iter().map(quotient).collect::<Vec<_>>()))
        }))
    })?;
    if is_used {
        let end = Number::from(steps as i64);
        let state = parts.variable_mut(count);
        state.next = Some(
            count
                .expr()
                .plus(&Expr::number(1))
                .min(&Expr::number(end.clone())),
        );
        state.range = Some((Number::ZERO, end));
    }
    Ok(())
}
