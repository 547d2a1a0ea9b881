//! Evaluation of terms and of formulas without temporal operators. It is exact, but for sines, roots and exponentials.

use rustc_hash::FxHashMap;

use super::{Expr, Op, Substitution, Var};
use crate::Number;

/// Values of variables, Booleans being 0 and 1. A variable that is left out is 0.
pub(crate) type Point = FxHashMap<Var, Number>;

/// The substitution that fixes `vars` at their values in `point`.
pub(crate) fn fixing(point: &Point, vars: impl IntoIterator<Item = Var>) -> Substitution {
    vars.into_iter()
        .map(|var| (var, var.constant(point.get(&var).unwrap_or(&Number::ZERO))))
        .collect()
}

pub(crate) struct Evaluator<'a> {
    point: &'a Point,
    known: FxHashMap<Expr, Number>,
}

impl<'a> Evaluator<'a> {
    pub fn new(point: &'a Point) -> Self {
        Evaluator {
            point,
            known: FxHashMap::default(),
        }
    }

    pub fn holds(&mut self, formula: &Expr) -> bool {
        !self.value(formula).is_zero()
    }

    pub fn bit(&self, var: Var) -> bool {
        self.point.get(&var).is_some_and(|value| !value.is_zero())
    }

    pub fn value(&mut self, expr: &Expr) -> Number {
        if !expr.is_shared() {
            return self.compute(expr);
        }
        if let Some(value) = self.known.get(expr) {
            return value.clone();
        }
        let value = self.compute(expr);
        self.known.insert(expr.clone(), value.clone());
        value
    }

    fn compute(&mut self, expr: &Expr) -> Number {
        let args = expr.args();
        let truth = match expr.op() {
            Op::Const(value) => return value.clone(),
            Op::Var(var) => return self.point.get(var).cloned().unwrap_or_default(),
            Op::Ite => {
                let branch = if self.holds(&args[0]) { 1 } else { 2 };
                return self.value(&args[branch]);
            }
            Op::Add => {
                return args
                    .iter()
                    .fold(Number::ZERO, |sum, arg| sum + self.value(arg));
            }
            Op::Mul => return self.value(&args[0]) * self.value(&args[1]),
            Op::Div => return self.value(&args[0]) / self.value(&args[1]),
            Op::Pow(exponent) => return self.value(&args[0]).pow(*exponent),
            Op::Call(function) => return super::function::nearly(*function, &self.value(&args[0])),
            Op::Floor => return self.value(&args[0]).floor(),
            Op::Min => return self.value(&args[0]).min(self.value(&args[1])),
            Op::Max => return self.value(&args[0]).max(self.value(&args[1])),
            Op::Bool(truth) => *truth,
            Op::Not => !self.holds(&args[0]),
            Op::And => args.iter().all(|arg| self.holds(arg)),
            Op::Or => args.iter().any(|arg| self.holds(arg)),
            Op::Iff | Op::Eq => self.value(&args[0]) == self.value(&args[1]),
            Op::Le => self.value(&args[0]) <= self.value(&args[1]),
            Op::Lt => self.value(&args[0]) < self.value(&args[1]),
            temporal => unreachable!("{temporal:?} has no value at a single step"),
        };
        i64::from(truth).into()
    }
}

impl Expr {
    pub fn holds_at(&self, point: &Point) -> bool {
        Evaluator::new(point).holds(self)
    }

    pub fn value_at(&self, point: &Point) -> Number {
        Evaluator::new(point).value(self)
    }
}
