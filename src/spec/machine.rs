//! A spec as a transition system: its state and its monitors' bits, their updates, and when each formula is broken.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::comparisons::unfold;
use super::margin::{Drift, Margin};
use super::monitor::Side;
use super::{Role, Spec};
use crate::error::{Result, Unknown};
use crate::logic::{Evaluator, Expr, Point, Substitution, Type, Var};

#[derive(Debug, Clone)]
pub(crate) struct Machine {
    pub spec: Spec,
    /// What stands for each of the monitors' leaves.
    pub leaves: Vec<Expr>,
    pub drift: Drift,
    /// The declared state, then the bits.
    pub state: Vec<Var>,
    pub next: Substitution,
    /// For each assumption, guarantee and premise, that it is broken at this step.
    pub assumptions: Vec<Expr>,
    pub guarantees: Vec<Expr>,
    pub excused: Vec<Option<Expr>>,
}

impl Machine {
    /// The spec exactly as written.
    pub fn exact(spec: &Spec) -> Machine {
        Machine::new(
            spec,
            spec.monitors
                .leaves
                .iter()
                .map(|(leaf, _)| unfold(leaf))
                .collect(),
            Drift::default(),
        )
    }

    /// The game on measured values, with `leaves` standing for the spec's. Its own spec has the measured starts and ranges.
    pub fn with_margin(spec: &Spec, leaves: &[Expr], margin: &Margin) -> Result<Machine> {
        if spec.lag() > 0 && !margin.is_none() {
            return Err(Unknown::GaveUp(
                "the game cannot prove a margin for formulas that read a disturbance".into(),
            )
            .into());
        }
        let robust = leaves
            .iter()
            .zip(&spec.monitors.leaves)
            .map(|(leaf, (_, side))| margin.leaf(spec, leaf, *side == Side::System));
        Ok(Machine::new(
            &margin.measured(spec)?,
            robust.collect::<Result<_>>()?,
            margin.drift(spec)?,
        ))
    }

    fn new(spec: &Spec, leaves: Vec<Expr>, drift: Drift) -> Machine {
        let monitors = &spec.monitors;
        let placed: Substitution = leaves
            .iter()
            .enumerate()
            .map(|(at, leaf)| (Var::scratch(at, Type::Bool), leaf.clone()))
            .collect();
        let mut done = FxHashMap::default();
        let mut fill = |expr: &Expr| {
            expr.rewrite_with(&mut |part| placed.get(&part.as_var()?).cloned(), &mut done)
        };
        let declared = spec
            .variables(Role::State)
            .map(|v| (v.var, v.next.as_ref().map_or_else(|| v.var.expr(), unfold)));
        let updates: Vec<(Var, Expr)> = declared
            .chain(monitors.bits.iter().map(|bit| (bit.var, fill(&bit.next))))
            .collect();
        Machine {
            spec: spec.clone(),
            state: updates.iter().map(|(var, _)| *var).collect(),
            next: updates.into_iter().collect(),
            assumptions: monitors.assumptions.iter().map(&mut fill).collect(),
            guarantees: monitors.guarantees.iter().map(&mut fill).collect(),
            excused: monitors
                .excused
                .iter()
                .map(|excused| excused.as_ref().map(&mut fill))
                .collect(),
            leaves,
            drift,
        }
    }

    /// The machine in which only these guarantees can be broken. Its bits are the same.
    pub fn only(&self, guarantees: &[usize]) -> Machine {
        let kept =
            |(at, broken): (usize, &Expr)| broken.and(&Expr::truth(guarantees.contains(&at)));
        Machine {
            guarantees: self.guarantees.iter().enumerate().map(kept).collect(),
            ..self.clone()
        }
    }

    /// The machine with `rewrite` applied to its updates and to the conditions under which formulas are broken.
    pub fn rewritten(&self, rewrite: &mut impl FnMut(&Expr) -> Expr) -> Machine {
        Machine {
            next: self
                .next
                .iter()
                .map(|(var, next)| (*var, rewrite(next)))
                .collect(),
            assumptions: self.assumptions.iter().map(&mut *rewrite).collect(),
            guarantees: self.guarantees.iter().map(&mut *rewrite).collect(),
            ..self.clone()
        }
    }

    /// The variables that `expr` depends on, now or through the updates of any number of steps. Nearest first,
    /// each with the number of steps that its influence takes.
    pub fn cone(&self, expr: &Expr) -> Vec<(Var, usize)> {
        let mut seen = expr.vars();
        let mut cone = seen.iter().map(|var| (*var, 0)).collect::<Vec<_>>();
        let mut done = 0;
        while let Some(&(var, distance)) = cone.get(done) {
            done += 1;
            let sources = self.next.get(&var).map(Expr::vars).unwrap_or_default();
            cone.extend(
                sources
                    .into_iter()
                    .filter(|source| seen.insert(*source))
                    .map(|source| (source, distance + 1)),
            );
        }
        cone
    }

    pub fn has_call(&self) -> bool {
        self.leaves
            .iter()
            .chain(self.next.values())
            .any(Expr::has_call)
    }

    /// That no assumption is broken at this step.
    pub fn assumed(&self) -> Expr {
        Expr::any(self.assumptions.iter().cloned()).not()
    }

    /// The part of [`Machine::assumed`] that the outputs can break at this step, or else the rest.
    pub fn assumed_part(&self, with_outputs: bool) -> Expr {
        let parts = self.assumed().conjuncts().into_iter();
        Expr::all(parts.filter(|part| self.outputs_of(part).is_empty() != with_outputs))
    }

    /// That some guarantee is broken at this step.
    pub fn broken(&self) -> Expr {
        Expr::any(self.guarantees.iter().cloned())
    }

    /// That the state, bits included, is an allowed start.
    pub fn start(&self) -> Expr {
        Expr::all(
            self.spec
                .monitors
                .bits
                .iter()
                .map(|bit| bit.var.expr().signed(bit.first))
                .chain([self.spec.start()]),
        )
    }

    pub fn first_bits(&self) -> Substitution {
        self.spec
            .monitors
            .bits
            .iter()
            .map(|bit| (bit.var, Expr::truth(bit.first)))
            .collect()
    }

    /// The declared state in `start`, with the bits as they are at step 0.
    pub fn begin(&self, start: &Point) -> Point {
        let bits = self
            .spec
            .monitors
            .bits
            .iter()
            .map(|bit| (bit.var, i64::from(bit.first).into()));
        let declared = self.spec.variables(Role::State);
        declared
            .map(|v| {
                (
                    v.var,
                    start
                        .get(&v.var)
                        .or(v.first.as_ref())
                        .cloned()
                        .unwrap_or_else(|| v.neutral()),
                )
            })
            .chain(bits)
            .collect()
    }

    /// The state after a step with these values.
    pub fn successor(&self, step: &Point) -> Point {
        let mut at = Evaluator::new(step);
        self.state
            .iter()
            .map(|var| (*var, at.value(&self.next[var])))
            .collect()
    }

    pub fn outputs_of(&self, expr: &Expr) -> BTreeSet<Var> {
        expr.vars()
            .into_iter()
            .filter(|&var| self.spec.role(var) == Role::Output)
            .collect()
    }

    /// The ways of breaking a guarantee at this step, each with the guarantee's place, split as finely as is free.
    pub fn failures(&self) -> Vec<(usize, Expr)> {
        let split = |failure: Expr| {
            // `pending & (a | b)` is two failures if a and b have outputs and nothing else does.
            let (answerable, given): (Vec<Expr>, Vec<Expr>) = failure
                .conjuncts()
                .into_iter()
                .partition(|c| !self.outputs_of(c).is_empty());
            match &answerable[..] {
                [only] => only
                    .disjuncts()
                    .iter()
                    .map(|way| Expr::all(given.iter().chain([way]).cloned()))
                    .collect(),
                _ => vec![failure],
            }
        };
        let ways = |(at, broken): (usize, &Expr)| {
            broken
                .disjuncts()
                .into_iter()
                .flat_map(split)
                .map(move |way| (at, way))
                .collect::<Vec<_>>()
        };
        self.guarantees.iter().enumerate().flat_map(ways).collect()
    }
}

/// Groups the sets that are linked by shared variables, and gives each group's members by place. Empty sets form
/// one group. The system answers each group of threats with outputs of its own.
pub(crate) fn linked<'a>(sets: impl IntoIterator<Item = &'a BTreeSet<Var>>) -> Vec<Vec<usize>> {
    fn root(parents: &mut [usize], mut at: usize) -> usize {
        while parents[at] != at {
            parents[at] = parents[parents[at]];
            at = parents[at];
        }
        at
    }
    let mut parents = Vec::new();
    let mut holders = FxHashMap::<Option<Var>, usize>::default();
    for (at, set) in sets.into_iter().enumerate() {
        parents.push(at);
        for key in set
            .iter()
            .copied()
            .map(Some)
            .chain(set.is_empty().then_some(None))
        {
            let own = root(&mut parents, at);
            let other = root(&mut parents, *holders.entry(key).or_insert(at));
            parents[own.max(other)] = own.min(other);
        }
    }
    let mut groups = vec![Vec::new(); parents.len()];
    (0..parents.len()).for_each(|at| groups[root(&mut parents, at)].push(at));
    groups.retain(|group| !group.is_empty());
    groups
}
