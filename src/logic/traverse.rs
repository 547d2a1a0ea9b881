//! Walking and rewriting expressions, each shared part once.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::expr::{Expr, Op, Substitution};
use super::var::Var;

impl Expr {
    /// Rebuilds the graph top-down: `replace` gives a node's replacement, or `None` to go on into its arguments.
    pub fn rewrite(&self, replace: &mut impl FnMut(&Expr) -> Option<Expr>) -> Expr {
        self.rewrite_with(replace, &mut FxHashMap::default())
    }

    /// As [`Expr::rewrite`], sharing `done` between calls that make the same replacement.
    pub fn rewrite_with(
        &self,
        replace: &mut impl FnMut(&Expr) -> Option<Expr>,
        done: &mut FxHashMap<Expr, Expr>,
    ) -> Expr {
        if self.args().is_empty() {
            return replace(self).unwrap_or_else(|| self.clone());
        }
        if let Some(result) = done.get(self) {
            return result.clone();
        }
        let result = replace(self).unwrap_or_else(|| {
            let args: Vec<Expr> = self
                .args()
                .iter()
                .map(|arg| arg.rewrite_with(replace, done))
                .collect();
            if args == self.args() {
                self.clone()
            } else {
                Expr::apply(self.op(), args)
            }
        });
        done.insert(self.clone(), result.clone());
        result
    }

    pub fn substitute(&self, terms: &Substitution) -> Expr {
        self.rewrite(&mut |expr| terms.get(&expr.as_var()?).cloned())
    }

    /// The copy of an expression over plain variables that speaks of `step`.
    pub fn at(&self, step: usize) -> Expr {
        self.rewrite(&mut |expr| Some(expr.as_var()?.at(step).expr()))
    }

    /// Visits each distinct node once, parents first and left to right. `enter` says whether to go on below it.
    pub fn visit(&self, enter: &mut impl FnMut(&Expr) -> bool) {
        let mut seen = FxHashSet::default();
        let mut stack = vec![self];
        while let Some(expr) = stack.pop() {
            if seen.insert(expr.key()) && enter(expr) {
                stack.extend(expr.args().iter().rev());
            }
        }
    }

    /// The distinct outermost nodes that `wanted` accepts.
    pub fn find(&self, wanted: impl Fn(&Expr) -> bool) -> Vec<Expr> {
        let mut found = Vec::new();
        self.visit(&mut |expr| {
            let hit = wanted(expr);
            found.extend(hit.then(|| expr.clone()));
            !hit
        });
        found
    }

    pub fn has_call(&self) -> bool {
        self.degree() > 2
            && !self
                .find(|part| matches!(part.op(), Op::Call(_)))
                .is_empty()
    }

    pub fn vars(&self) -> BTreeSet<Var> {
        self.find(|expr| expr.as_var().is_some())
            .iter()
            .filter_map(Expr::as_var)
            .collect()
    }

    /// The parts of a disjunction, looking through negations.
    pub fn disjuncts(&self) -> Vec<Expr> {
        self.not().conjuncts().iter().map(Expr::not).collect()
    }

    /// The parts of a conjunction, looking through negations.
    pub fn conjuncts(&self) -> Vec<Expr> {
        let mut parts = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![self.clone()];
        while let Some(expr) = stack.pop() {
            match expr.op() {
                _ if !seen.insert(expr.key()) => {}
                Op::Bool(true) => {}
                Op::And => stack.extend(expr.args().iter().rev().cloned()),
                Op::Not if *expr.args()[0].op() == Op::Or => {
                    stack.extend(expr.args()[0].args().iter().rev().map(Expr::not))
                }
                _ => parts.push(expr),
            }
        }
        parts
    }
}
