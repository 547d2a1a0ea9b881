//! A spec with disturbances, as one without. The environment picks a disturbance after the outputs, and the next
//! inputs straight after that, so the two are one move. In the *staged* spec a disturbance is an input of the next step.
//!
//! What it acts on waits in new states, the *carriers*: for `next v = clamp(v + a + w, -2, 2)`, one holds `v + a`, and
//! `clamp(carrier + w, -2, 2)` stands wherever `v` stood. If a formula reads a disturbance, all formulas are read one
//! step late, from carriers too.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Role, Spec, Variable};
use crate::Number;
use crate::error::Result;
use crate::logic::{Expr, Linear, Op, Substitution, Type, Var};

/// A comparison whose disturbances take at most this many values is split into cases, so its carriers are Booleans.
const FEW_CASES: i64 = 16;

#[derive(Debug)]
pub(crate) struct Staging {
    /// The spec as it was written. Its variables come first in the staged one, in the same places.
    pub origin: Spec,
    /// How many steps late the formulas are read: none, or one.
    pub lag: usize,
    /// Whether the disturbed states are in their carriers. At step 0 they are in their own variables.
    pub carried: Var,
    /// Each disturbed state, over the carriers and the last disturbances.
    pub disturbed: Substitution,
    /// What each carrier holds, over the origin's variables at the step before.
    pub sources: Substitution,
}

impl Staging {
    /// What the added states stand for at this step, for a reader.
    pub fn unfolded(&self, step: usize) -> Substitution {
        let earlier = |(carrier, term): (&Var, &Expr)| {
            (
                *carrier,
                step.checked_sub(1)
                    .map_or_else(|| carrier.constant(&Number::ZERO), |before| term.at(before)),
            )
        };
        self.sources
            .iter()
            .map(earlier)
            .chain([(self.carried, Expr::truth(step > 0))])
            .collect()
    }

    /// What an expression over the origin's states is in the staged spec.
    pub fn present(&self, expr: &Expr) -> Expr {
        present(self.carried, &self.disturbed, expr)
    }
}

fn present(carried: Var, disturbed: &Substitution, expr: &Expr) -> Expr {
    carried.expr().ite(&expr.substitute(disturbed), expr)
}

/// Replaces the largest parts of a formula that have no temporal operator.
fn map_leaves(formula: &Expr, replace: &mut impl FnMut(&Expr) -> Expr) -> Expr {
    formula.rewrite(&mut |part| (!part.is_temporal()).then(|| replace(part)))
}

struct Stager<'a> {
    origin: &'a Spec,
    variables: Vec<Variable>,
    carriers: FxHashMap<Expr, Var>,
    done: FxHashMap<Expr, Expr>,
}

impl Spec {
    pub(crate) fn has_disturbances(&self) -> bool {
        self.variables(Role::Disturbance).next().is_some()
    }

    /// Whether an assumption or a guarantee reads one.
    pub(crate) fn reads_disturbances(&self) -> bool {
        let reads = |leaf: &Expr| {
            leaf.vars()
                .into_iter()
                .any(|var| self.role(var) == Role::Disturbance)
        };
        self.has_disturbances() && self.monitors.leaves.iter().any(|(leaf, _)| reads(leaf))
    }

    /// What a state of the origin is in this spec.
    pub(crate) fn present(&self, state: Var) -> Expr {
        self.staging
            .as_ref()
            .map_or_else(|| state.expr(), |staging| staging.present(&state.expr()))
    }

    /// The spec as it was written.
    pub(crate) fn origin(&self) -> &Spec {
        self.staging
            .as_ref()
            .map_or(self, |staging| &staging.origin)
    }

    /// The staged spec as one in its own right, for edits that its origin cannot follow.
    pub(crate) fn without_origin(mut self) -> Spec {
        self.staging = None;
        self
    }

    /// How many more steps a play of this spec has than the same play of its origin.
    pub(crate) fn lag(&self) -> usize {
        self.staging.as_ref().map_or(0, |staging| staging.lag)
    }

    /// The same game with no disturbance. The names and the order of its states are part of the saved formats.
    pub(crate) fn staged(&self) -> Result<Spec> {
        if !self.has_disturbances() {
            return Ok(self.clone());
        }
        let mut stager = Stager {
            origin: self,
            variables: self.parts.variables.clone(),
            carriers: FxHashMap::default(),
            done: FxHashMap::default(),
        };
        let carried = stager.declare("disturbed", Type::Bool);
        let mut disturbed = Substitution::default();
        for state in self.variables(Role::State) {
            if let Some(next) = state.next.as_ref().filter(|next| stager.is_disturbed(next)) {
                disturbed.insert(state.var, stager.carry(next, &state.name));
            }
        }
        let mut assumptions = self.parts.assumptions.clone();
        let mut guarantees = self.parts.guarantees.clone();
        let is_late = self.reads_disturbances();
        for property in assumptions.iter_mut().chain(&mut guarantees) {
            let name = property.name.clone();
            for formula in property.premise.iter_mut().chain([&mut property.formula]) {
                *formula = if is_late {
                    map_leaves(formula, &mut |leaf| stager.carry(leaf, &name)).delayed(1)
                } else {
                    map_leaves(formula, &mut |leaf| present(carried, &disturbed, leaf))
                };
            }
            property.triggers.clear();
        }
        let mut variables = stager.variables;
        let sources: Substitution = stager
            .carriers
            .into_iter()
            .map(|(term, carrier)| (carrier, term))
            .collect();
        for (carrier, term) in &sources {
            variables[carrier.index as usize].next = Some(term.clone());
        }
        variables[carried.index as usize].next = Some(Expr::truth(true));
        for variable in &mut variables {
            if variable.role == Role::Disturbance {
                variable.role = Role::Input;
                variable.name = unused(self, &format!("{}.last", variable.name));
            } else if disturbed.contains_key(&variable.var) {
                variable.next = Some(variable.var.constant(&variable.neutral()));
            } else if let Some(next) = &mut variable.next {
                *next = present(carried, &disturbed, next);
            }
        }
        let staged = self.edited(|parts| {
            parts.variables = variables;
            parts.assumptions = assumptions;
            parts.guarantees = guarantees;
        })?;
        let staging = Staging {
            origin: self.clone(),
            lag: usize::from(is_late),
            carried,
            disturbed,
            sources,
        };
        Ok(Spec {
            staging: Some(Arc::new(staging)),
            ..staged
        })
    }
}

fn unused(spec: &Spec, wanted: &str) -> String {
    let mut name = wanted.to_owned();
    while spec
        .parts
        .variables
        .iter()
        .any(|variable| variable.name == name)
    {
        name.push('_');
    }
    name
}

impl Stager<'_> {
    fn disturbances(&self, expr: &Expr) -> Vec<&Variable> {
        let variables = expr
            .vars()
            .into_iter()
            .filter_map(|var| self.origin.variable(var));
        variables
            .filter(|variable| variable.role == Role::Disturbance)
            .collect()
    }

    fn is_disturbed(&self, expr: &Expr) -> bool {
        !self.disturbances(expr).is_empty()
    }

    fn declare(&mut self, wanted: &str, sort: Type) -> Var {
        let mut name = unused(self.origin, wanted);
        while self.variables.iter().any(|variable| variable.name == name) {
            name.push('_');
        }
        let var = Var::new(self.variables.len(), sort);
        self.variables.push(Variable {
            first: Some(Number::ZERO),
            ..Variable::new(&name, Role::State, var, Default::default())
        });
        var
    }

    /// The expression as it is read one step later: over the last disturbances, and carriers for all else.
    fn carry(&mut self, expr: &Expr, owner: &str) -> Expr {
        if expr.vars().is_empty() || self.done.contains_key(expr) {
            return self.done.get(expr).unwrap_or(expr).clone();
        }
        let result = match expr.op() {
            _ if !self.is_disturbed(expr) => {
                let carrier = self.declare(&format!("{owner}.before"), expr.sort());
                self.carriers.insert(expr.clone(), carrier);
                carrier.expr()
            }
            Op::Var(_) => expr.clone(),
            Op::Add => self.carry_sum(&Linear::of(expr), owner),
            Op::Le | Op::Lt | Op::Eq => match self.cases(expr) {
                Some(cases) => self.carry(&cases, owner),
                None => Expr::apply(
                    expr.op(),
                    vec![
                        self.carry_sum(&Linear::difference(expr), owner),
                        Expr::number(0),
                    ],
                ),
            },
            op => Expr::apply(
                op,
                expr.args()
                    .iter()
                    .map(|arg| self.carry(arg, owner))
                    .collect(),
            ),
        };
        self.done.insert(expr.clone(), result.clone());
        result
    }

    /// The undisturbed terms share one carrier.
    fn carry_sum(&mut self, sum: &Linear, owner: &str) -> Expr {
        let (disturbed, calm): (Vec<_>, Vec<_>) = sum
            .terms
            .iter()
            .cloned()
            .partition(|(base, _)| self.is_disturbed(base));
        let mut parts = vec![
            self.carry(
                &Linear {
                    terms: calm,
                    constant: Number::ZERO,
                }
                .expr(),
                owner,
            ),
        ];
        for (base, factor) in disturbed {
            parts.push(self.carry(&base, owner).scaled(&factor));
        }
        Expr::sum(parts).plus(&Expr::number(sum.constant.clone()))
    }

    /// The comparison split on one disturbance, if it also reads other variables and its disturbances have few values.
    fn cases(&self, comparison: &Expr) -> Option<Expr> {
        let disturbances = self.disturbances(comparison);
        let values = |variable: &Variable| match variable.kind() {
            Type::Bool => Some(0..=1),
            Type::Int => variable
                .range()
                .and_then(|(low, high)| Some(low.to_i64()?..=high.to_i64()?)),
            Type::Real => None,
        };
        let mut count: i64 = 1;
        for variable in &disturbances {
            let values = values(variable)?;
            count = count.saturating_mul(
                values
                    .end()
                    .saturating_sub(*values.start())
                    .saturating_add(1),
            );
        }
        if count > FEW_CASES || disturbances.len() == comparison.vars().len() {
            return None;
        }
        let var = disturbances[0].var;
        let case = |value: i64| {
            let fixed = [(var, var.constant(&value.into()))].into_iter().collect();
            var.is(&value.into()).and(&comparison.substitute(&fixed))
        };
        Some(Expr::any(values(disturbances[0])?.map(case)))
    }
}
