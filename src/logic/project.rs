//! Eliminating variables from a cube, with terms that give them values again.
//!
//! Fourier–Motzkin elimination is used where it is exact. Elsewhere a known point of the cube picks one of finitely
//! many cases (model-based projection), and the result is the part of the projection around that point.

use std::collections::BTreeSet;

use super::ridges::Ridges;
use super::{Cube, Evaluator, Expr, Face, Linear, Op, Point, Substitution, Type, Var};
use crate::Number;

/// With more pairs of bounds than this, exact elimination gives way to the case at the point.
const MAX_PAIRS: usize = 100_000;

/// With more pairs than this, only those that meet are combined.
const FILTER_FROM: usize = 24;

/// Pruning takes a simplex query for each face, so it waits until an elimination has added this many.
const PRUNE_AFTER_GROWTH: usize = 12;

/// How an eliminated variable gets its value from those that were left at the time.
enum Choice {
    Term(Expr),
    Between(Vec<Face>),
}

pub(crate) struct Projection {
    pub cube: Cube,
    choices: Vec<(Var, Choice)>,
}

/// What a projection is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// As large a set as can be had.
    Widest,
    /// Short terms: each variable follows its nearest bound at the point.
    Terms,
}

/// Eliminates `vars`. `None` if the cube is empty, or if an inexact step is needed and there is no `point`.
pub(crate) fn project(
    cube: &Cube,
    vars: &[Var],
    point: Option<&Point>,
    goal: Goal,
) -> Option<Projection> {
    let mut state = Projection {
        cube: cube.clone().tidied()?,
        choices: Vec::new(),
    };
    let mut point = point.cloned();
    let mut left: Vec<Var> = vars.to_vec();
    let used = cube.vars();
    left.retain(|var| used.contains(var));
    while !left.is_empty() {
        // Reals go first, since an integer's bounds must not mention a real that is still to go.
        let cost = |var: &Var| (var.sort == Type::Int, state.pairs(*var));
        let var = left.remove((0..left.len()).min_by_key(|&at| cost(&left[at]))?);
        if var.sort == Type::Bool {
            let value = state.cube.bits.remove(&var).unwrap_or(false);
            state.choices.push((var, Choice::Term(Expr::truth(value))));
        } else if goal == Goal::Widest && state.is_exact(var) {
            state.eliminate(var)?;
        } else {
            state.eliminate_at(var, point.as_mut()?)?;
        }
    }
    Some(state)
}

impl Projection {
    fn signs(&self, var: Var) -> impl Iterator<Item = (&Face, &Number)> {
        let base = var.expr();
        self.cube
            .faces
            .iter()
            .filter_map(move |face| Some((face, face.linear.coefficient(&base)?)))
    }

    fn pairs(&self, var: Var) -> usize {
        let upper = self
            .signs(var)
            .filter(|(_, coefficient)| coefficient.is_positive())
            .count();
        upper * (self.signs(var).count() - upper)
    }

    /// The bases other than the variable itself that depend on it.
    fn hiding(&self, var: Var) -> Vec<Expr> {
        let bases = self
            .cube
            .faces
            .iter()
            .flat_map(|face| &face.linear.terms)
            .map(|(base, _)| base);
        bases
            .filter(|base| base.as_var().is_none() && base.vars().contains(&var))
            .cloned()
            .collect()
    }

    fn is_exact(&self, var: Var) -> bool {
        let unit = |(face, coefficient): (&Face, &Number)| {
            face.linear.has_whole_bases() && coefficient.abs() == Number::ONE
        };
        self.hiding(var).is_empty()
            && self.pairs(var) <= MAX_PAIRS
            && (var.sort == Type::Real || self.signs(var).all(unit))
    }

    /// The face's bound on the variable: `var <= bound` or `var >= bound`.
    fn bound(face: &Face, base: &Expr, coefficient: &Number) -> Linear {
        face.linear
            .without(base)
            .scaled(&(Number::from(-1) / coefficient))
    }

    /// A face that is one half of an equation on the variable.
    fn equation(&self, var: Var) -> Option<Linear> {
        let mut halves = self
            .signs(var)
            .filter(|(face, coefficient)| !face.strict && coefficient.is_positive());
        let (face, coefficient) = halves.find(|(face, _)| {
            let opposite = face.linear.negated();
            self.cube
                .faces
                .iter()
                .any(|other| !other.strict && other.linear == opposite)
        })?;
        Some(Projection::bound(face, &var.expr(), coefficient))
    }

    fn eliminate(&mut self, var: Var) -> Option<()> {
        if let Some(value) = self.equation(var) {
            return self.assign(var, value);
        }
        let base = var.expr();
        let faces = std::mem::take(&mut self.cube.faces);
        let (bounds, rest): (Vec<Face>, Vec<Face>) = faces
            .into_iter()
            .partition(|f| f.linear.coefficient(&base).is_some());
        self.cube.faces = rest;
        let signed = |upper: bool| {
            let with_coefficient = bounds
                .iter()
                .enumerate()
                .filter_map(|(at, face)| Some((at, face, face.linear.coefficient(&base)?)));
            with_coefficient.filter(move |(.., coefficient)| coefficient.is_positive() == upper)
        };
        let is_crowded = signed(true).count() * signed(false).count() > FILTER_FROM;
        let mut ridges = is_crowded
            .then(|| Ridges::new(&bounds.iter().chain(&self.cube.faces).collect::<Vec<_>>()))
            .flatten();
        for (one, upper, up) in signed(true) {
            for (_, lower, down) in signed(false).filter(|(other, ..)| {
                ridges
                    .as_mut()
                    .is_none_or(|ridges| ridges.meet(one, *other))
            }) {
                let sum = upper.linear.scaled(&-down).plus(&lower.linear, up);
                self.cube
                    .faces
                    .push(Face::new(sum, upper.strict || lower.strict));
            }
        }
        self.cube = std::mem::take(&mut self.cube).tidied()?;
        if self.cube.faces.len() > bounds.len() + PRUNE_AFTER_GROWTH {
            self.cube = std::mem::take(&mut self.cube).pruned(&[])?;
        }
        self.choices.push((var, Choice::Between(bounds)));
        Some(())
    }

    /// Puts `value` in the variable's place, also inside bases.
    fn assign(&mut self, var: Var, value: Linear) -> Option<()> {
        let own = var.expr();
        let term = value.expr();
        let hiding = self.hiding(var);
        let substitution: Substitution = [(var, term.clone())].into_iter().collect();
        for face in &mut self.cube.faces {
            let mut linear = Linear::constant(face.linear.constant.clone());
            for (base, coefficient) in &face.linear.terms {
                let part = match base.op() {
                    _ if *base == own => value.clone(),
                    _ if !hiding.contains(base) => Linear::base(base.clone()),
                    Op::Floor => Linear::of(&base.args()[0].substitute(&substitution)).floor(),
                    _ => Linear::of(&base.substitute(&substitution)),
                };
                linear = linear.plus(&part, coefficient);
            }
            *face = Face::new(linear, face.strict);
        }
        self.choices.push((var, Choice::Term(term)));
        self.cube = std::mem::take(&mut self.cube).tidied()?;
        Some(())
    }

    fn eliminate_at(&mut self, var: Var, point: &mut Point) -> Option<()> {
        let current = point.get(&var).cloned().unwrap_or_default();
        let hiding = self.hiding(var);
        if !hiding.is_empty()
            && var.sort == Type::Int
            && hiding.iter().all(|base| *base.op() == Op::Floor)
        {
            // With var = period * var' + residue, the new variable comes out of every floor.
            let slopes = hiding.iter().filter_map(|base| {
                Linear::of(&base.args()[0])
                    .coefficient(&var.expr())
                    .cloned()
            });
            let period = slopes
                .fold(Number::ONE, |unit, slope| unit.gcd(&slope))
                .denominator();
            let quotient = (&current / &period).floor();
            self.assign(
                var,
                Linear::base(var.expr())
                    .scaled(&period)
                    .shifted(&(current - &quotient * &period)),
            )?;
            point.insert(var, quotient);
        }
        let value = if self.hiding(var).is_empty() {
            self.value_at(var, point)
        } else {
            Linear::constant(point.get(&var).cloned().unwrap_or_default())
        };
        point.insert(var, value.value(&mut Evaluator::new(point)));
        self.assign(var, value)
    }

    /// A term for the variable that meets all its bounds at the point.
    fn value_at(&mut self, var: Var, point: &Point) -> Linear {
        let base = var.expr();
        let mut at = Evaluator::new(point);
        let equation = self.equation(var);
        let mut tightest = |upper: bool| {
            let side = self
                .signs(var)
                .filter(|(_, coefficient)| coefficient.is_positive() == upper);
            let bounds = side.map(|(face, coefficient)| {
                (Projection::bound(face, &base, coefficient), face.strict)
            });
            bounds.max_by_key(|(bound, strict)| {
                (
                    if upper {
                        -bound.value(&mut at)
                    } else {
                        bound.value(&mut at)
                    },
                    *strict,
                )
            })
        };
        let (lower, upper) = match equation {
            Some(value) => (Some((value, false)), None),
            None => (tightest(false), tightest(true)),
        };
        let whole = var.sort == Type::Int;
        match (lower, upper) {
            (None, None) => Linear::default(),
            (Some((bound, strict)), _) if whole => {
                self.round_down(bound.negated(), strict, &mut at).negated()
            }
            (_, Some((bound, strict))) if whole => self.round_down(bound, strict, &mut at),
            (Some((bound, false)), _) | (_, Some((bound, false))) => bound,
            (Some((lower, _)), Some((upper, _))) => lower
                .plus(&upper, &Number::ONE)
                .scaled(&Number::ratio(1, 2)),
            (Some((bound, _)), None) => bound.shifted(&Number::ONE),
            (None, Some((bound, _))) => bound.shifted(&Number::from(-1)),
        }
    }

    /// The largest integer under `bound`. Over integer bases the remainder is fixed, so the result is linear.
    fn round_down(&mut self, bound: Linear, strict: bool, at: &mut Evaluator) -> Linear {
        if strict {
            return bound.negated().floor().negated().shifted(&Number::from(-1));
        }
        if !bound.has_whole_bases() {
            return bound.floor();
        }
        let value = bound.value(at);
        let exact = bound.shifted(&(value.floor() - &value));
        self.cube.faces.push(Face::new(
            exact.plus(&exact.floor(), &Number::from(-1)),
            false,
        ));
        exact
    }

    /// Terms over the remaining variables that, anywhere in the projection, put the point back in the cube.
    /// Variables that the cube did not mention are left out.
    pub fn terms(&self) -> Substitution {
        let mut terms = Substitution::default();
        for (var, choice) in self.choices.iter().rev() {
            let term = match choice {
                Choice::Term(term) => term.clone(),
                Choice::Between(faces) => between(*var, faces),
            };
            let unset: BTreeSet<Var> = term
                .vars()
                .into_iter()
                .filter(|v| v == var && !terms.contains_key(v))
                .collect();
            terms.extend(unset.into_iter().map(|var| (var, Expr::number(0))));
            let term = term.substitute(&terms);
            terms.insert(
                *var,
                if var.sort == Type::Int {
                    term.floor()
                } else {
                    term
                },
            );
        }
        terms
    }
}

/// A value that meets every bound: the middle for a real, which leaves slack on both sides.
fn between(var: Var, faces: &[Face]) -> Expr {
    let base = var.expr();
    let side = |upper: bool| {
        let signed = faces
            .iter()
            .filter_map(|face| Some((face, face.linear.coefficient(&base)?)));
        let bounds = signed
            .filter(|(_, c)| c.is_positive() == upper)
            .map(|(f, c)| Projection::bound(f, &base, c).expr());
        bounds.reduce(|a, b| if upper { a.min(&b) } else { a.max(&b) })
    };
    let slack = Expr::number(i64::from(faces.iter().any(|face| face.strict)));
    match (side(false), side(true)) {
        (Some(lower), Some(upper)) if var.sort == Type::Real => {
            lower.plus(&upper).scaled(&Number::ratio(1, 2))
        }
        (Some(lower), _) => lower.plus(&slack),
        (None, Some(upper)) => upper.minus(&slack),
        (None, None) => Expr::number(0),
    }
}
