//! Sensor and actuator error. The game is played on measured states and commanded outputs, and every comparison
//! and face gives up as much as the errors can move it.
//!
//! With a true state `s` within `sensor` of its measurement `m`, the next measurement is within the [`Drift`] of the
//! update of `m`. So a play of the true plant is a play of this game, from a start of [`Margin::measured`].
//!
//! A state that remembers the past is never measured. It is computed from measurements and commands, so it is as far
//! from the truth as their errors move its update, and it does not drift.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::comparisons::map_comparisons;
use super::{Role, Spec, Variable};
use crate::Number;
use crate::error::{Error, Result, Unknown};
use crate::logic::enclose::{Encloser, Extent};
use crate::logic::{Cube, Expr, Face, Op, Type, Var};

/// How far each `real` state may be from its measurement, and each `real` output from what was commanded.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Margin {
    /// The largest error in a measured state.
    pub sensor: Number,
    /// The largest error in an applied output.
    pub actuator: Number,
}

/// How far each state's next measurement may be from the update of its present one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Drift(FxHashMap<Var, Number>);

impl Drift {
    pub fn is_none(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of(&self, state: Var) -> Number {
        self.0.get(&state).cloned().unwrap_or_default()
    }

    /// The states from which drift can reach `piece`.
    pub fn widen(&self, piece: &Cube) -> Cube {
        let widen = |face: &Face| {
            let moves = face
                .linear
                .terms
                .iter()
                .map(|(base, coefficient)| match base.as_var() {
                    Some(var) => Some(
                        self.0
                            .get(&var)
                            .map_or(Number::ZERO, |drift| drift * coefficient.abs()),
                    ),
                    None => base
                        .vars()
                        .iter()
                        .all(|var| !self.0.contains_key(var))
                        .then_some(Number::ZERO),
                });
            let reach = moves
                .into_iter()
                .try_fold(Number::ZERO, |sum, part| Some(sum + part?))?;
            Some(Face::new(face.linear.clone().shifted(&-reach), face.strict))
        };
        if self.is_none() {
            piece.clone()
        } else {
            Cube {
                bits: piece.bits.clone(),
                faces: piece.faces.iter().filter_map(widen).collect(),
            }
        }
    }
}

impl Margin {
    /// A margin for these errors.
    pub fn new(sensor: Number, actuator: Number) -> Margin {
        Margin { sensor, actuator }
    }

    pub(crate) fn is_none(&self) -> bool {
        self.sensor.is_zero() && self.actuator.is_zero()
    }

    /// For each variable, how far the truth may be from what the game has for it. At the start a memory is exact.
    pub(crate) fn errors(&self, spec: &Spec, at_start: bool) -> Errors {
        let direct = |variable: &Variable| match (variable.kind(), variable.role) {
            (Type::Real, Role::State) if variable.is_added() => at_start.then_some(Number::ZERO),
            (Type::Real, Role::State) => Some(self.sensor.clone()),
            (Type::Real, Role::Output) => Some(self.actuator.clone()),
            _ => Some(Number::ZERO),
        };
        let mut errors = Errors(spec.parts.variables.iter().map(direct).collect());
        // A memory reads only those that were added before it.
        for (at, variable) in spec.parts.variables.iter().enumerate() {
            if errors.0[at].is_none() {
                errors.0[at] = variable
                    .next
                    .as_ref()
                    .map_or(Some(Number::ZERO), |next| errors.movement(next));
            }
        }
        errors
    }

    fn unsupported(spec: &Spec, expr: &Expr) -> Error {
        let text: String = spec.printer().text(expr).chars().take(200).collect();
        let reason = format!(
            "the game cannot prove a margin for `{text}`: a small error can make it jump, or it is nonlinear"
        );
        Unknown::GaveUp(reason).into()
    }

    /// The spec with the starts and the ranges that measurements can have.
    pub(crate) fn measured(&self, spec: &Spec) -> Result<Spec> {
        if self.sensor.is_negative() || self.actuator.is_negative() {
            return Err(Error::input("a margin cannot be negative"));
        }
        if self.is_none() {
            return Ok(spec.clone());
        }
        let unbounded = self.unbounded(spec);
        let start = robust(spec, &self.errors(spec, true), &spec.start(), false)?;
        let errors = self.errors(spec, false);
        spec.edited(|parts| {
            parts.init = vec![(start, Default::default())];
            let states = parts
                .variables
                .iter_mut()
                .filter(|variable| variable.role == Role::State);
            for state in states.filter(|state| state.kind() == Type::Real) {
                let range = state
                    .range
                    .take()
                    .filter(|_| !unbounded.contains(&state.var));
                let widened = range.zip(errors.of(state.var));
                state.range = widened.map(|((low, high), error)| (low - &error, high + &error));
                if self.sensor.is_positive() && !state.is_added() {
                    state.first = None;
                }
            }
        })
    }

    /// The states that an applied output may carry out of their ranges. A range is proved only for outputs in theirs.
    pub(crate) fn unbounded(&self, spec: &Spec) -> BTreeSet<Var> {
        let mut bounds = spec.extents();
        let mut unbounded = BTreeSet::new();
        for output in spec
            .variables(Role::Output)
            .filter(|output| output.kind() == Type::Real)
        {
            if let Some((low, high)) = output.range().filter(|_| self.actuator.is_positive()) {
                bounds.insert(
                    output.var,
                    Extent::between(low - &self.actuator, high + &self.actuator),
                );
                unbounded.insert(output.var);
            }
        }
        loop {
            let may_leave_range = |state: &&Variable| match (&state.next, state.range()) {
                (Some(next), Some((low, high))) => {
                    !unbounded.contains(&state.var)
                        && !next.vars().is_disjoint(&unbounded)
                        && !Encloser::new(&bounds).extent(next).is_within(low, high)
                }
                _ => false,
            };
            let Some(state) = spec.variables(Role::State).find(may_leave_range) else {
                return unbounded;
            };
            bounds.remove(&state.var);
            unbounded.insert(state.var);
        }
    }

    pub(crate) fn drift(&self, spec: &Spec) -> Result<Drift> {
        let mut drift = Drift::default();
        let errors = self.errors(spec, false);
        for state in spec.variables(Role::State).filter(|_| !self.is_none()) {
            let next = state.next.clone().unwrap_or_else(|| state.var.expr());
            let moved = errors
                .movement(&next)
                .ok_or_else(|| Margin::unsupported(spec, &next))?;
            if state.var.sort == Type::Real && !state.is_added() {
                drift.0.insert(state.var, moved + &self.sensor);
            }
        }
        Ok(drift)
    }

    /// A leaf that holds of the measured values only if (`stronger`), or whenever, it holds of the true ones.
    pub(crate) fn leaf(&self, spec: &Spec, leaf: &Expr, stronger: bool) -> Result<Expr> {
        if self.is_none() {
            return Ok(leaf.clone());
        }
        robust(spec, &self.errors(spec, false), leaf, stronger)
    }
}

fn robust(spec: &Spec, errors: &Errors, leaf: &Expr, stronger: bool) -> Result<Expr> {
    let mut failure = None;
    let mut done = FxHashMap::default();
    let robust = map_comparisons(leaf, &mut |comparison, positive| {
        let [left, right] = comparison.args() else {
            return comparison.clone();
        };
        let Some(error) = errors.movement_with(&left.minus(right), &mut done) else {
            failure = Some(Margin::unsupported(spec, comparison));
            return comparison.clone();
        };
        let shift = Expr::number(if positive == stronger { error } else { -error });
        match comparison.op() {
            Op::Eq => left
                .plus(&shift)
                .le(right)
                .and(&right.plus(&shift).le(left)),
            op => Expr::apply(op, vec![left.plus(&shift), right.clone()]),
        }
    });
    failure.map_or(Ok(robust), Err)
}

/// For each of a spec's variables, a bound on its error. `None` where there is none.
pub(crate) struct Errors(Vec<Option<Number>>);

impl Errors {
    pub fn of(&self, var: Var) -> Option<Number> {
        self.0
            .get(var.index as usize)
            .cloned()
            .unwrap_or(Some(Number::ZERO))
    }

    /// A bound on how far the errors move `expr`. `None` where it can jump.
    pub fn movement(&self, expr: &Expr) -> Option<Number> {
        self.movement_with(expr, &mut FxHashMap::default())
    }

    fn movement_with(
        &self,
        expr: &Expr,
        done: &mut FxHashMap<Expr, Option<Number>>,
    ) -> Option<Number> {
        if let Some(known) = done.get(expr) {
            return known.clone();
        }
        let parts: Option<Vec<Number>> = expr
            .args()
            .iter()
            .map(|arg| self.movement_with(arg, done))
            .collect();
        let bound = parts.and_then(|parts| match (expr.op(), expr.as_scaled()) {
            (Op::Var(var), _) => self.of(*var),
            (_, Some((factor, _))) => Some(factor.abs() * &parts[1]),
            (Op::Add, _) => Some(parts.iter().fold(Number::ZERO, |sum, part| sum + part)),
            (Op::Min | Op::Max, _) => parts.into_iter().max(),
            (Op::Ite, _) if parts[0].is_zero() => parts.into_iter().max(),
            _ => parts.iter().all(Number::is_zero).then_some(Number::ZERO),
        });
        done.insert(expr.clone(), bound.clone());
        bound
    }
}
