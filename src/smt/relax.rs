//! Z3 knows no sine. Each call becomes a new variable of which some true things are known, so a formula that has no
//! model in this form has none at all.

use rustc_hash::FxHashMap;

use crate::logic::enclose::{Encloser, Enclosure};
use crate::logic::{Expr, Function, Op, Type, Var};

/// Far past the scratch variables that the formula may have already.
const FIRST_UNKNOWN: usize = 1 << 24;

#[derive(Default)]
struct Relaxer {
    done: FxHashMap<Expr, Expr>,
    facts: Vec<Expr>,
}

pub(super) fn relaxed(formula: &Expr) -> Expr {
    let mut relaxer = Relaxer::default();
    relaxer.relax(formula).and(&Expr::all(relaxer.facts))
}

impl Relaxer {
    fn relax(&mut self, expr: &Expr) -> Expr {
        if expr.degree() <= 2 || self.done.contains_key(expr) {
            return self.done.get(expr).unwrap_or(expr).clone();
        }
        let args: Vec<Expr> = expr.args().iter().map(|arg| self.relax(arg)).collect();
        let result = match expr.op() {
            Op::Call(function) => self.unknown(expr, *function, &args[0]),
            op => Expr::apply(op, args),
        };
        self.done.insert(expr.clone(), result.clone());
        result
    }

    fn unknown(&mut self, call: &Expr, function: Function, x: &Expr) -> Expr {
        let value = Var::scratch(FIRST_UNKNOWN + self.done.len(), Type::Real).expr();
        let bounds = Encloser::new(&Enclosure::default()).extent(call);
        self.facts
            .extend(bounds.low.map(|low| Expr::number(low).le(&value)));
        self.facts
            .extend(bounds.high.map(|high| value.le(&Expr::number(high))));
        let [zero, one] = [0, 1].map(Expr::number);
        self.facts.push(match function {
            Function::Sin => value.abs().le(&x.abs()),
            Function::Cos => one.minus(&x.abs()).le(&value),
            Function::Sqrt => zero.le(&value).and(&value.pow(2).equals(&x.max(&zero))),
            Function::Exp => zero.lt(&value).and(&one.plus(x).le(&value)),
        });
        value
    }
}
