//! Linear combinations. Whatever is not a sum or a multiple (a variable, `max`, `floor`, a product) is a *base*.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::{Evaluator, Expr, Op, Type};
use crate::Number;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Linear {
    /// Sorted by [`Expr::order`], with no zero coefficient.
    pub terms: Vec<(Expr, Number)>,
    pub constant: Number,
}

impl Linear {
    pub fn constant(constant: Number) -> Linear {
        Linear {
            terms: Vec::new(),
            constant,
        }
    }

    pub fn base(base: Expr) -> Linear {
        Linear {
            terms: vec![(base, Number::ONE)],
            constant: Number::ZERO,
        }
    }

    pub fn of(term: &Expr) -> Linear {
        Linear::read(term, &mut FxHashMap::default())
    }

    /// The left side of a comparison minus its right side.
    pub fn difference(comparison: &Expr) -> Linear {
        Linear::of(&comparison.args()[0])
            .plus(&Linear::of(&comparison.args()[1]), &Number::from(-1))
    }

    fn read(term: &Expr, done: &mut FxHashMap<Expr, Linear>) -> Linear {
        if let Some((factor, rest)) = term.as_scaled() {
            return Linear::read(rest, done).scaled(factor);
        }
        match term.op() {
            Op::Const(value) => Linear::constant(value.clone()),
            Op::Add => {
                if let Some(linear) = done.get(term) {
                    return linear.clone();
                }
                let mut parts: Vec<Linear> = term
                    .args()
                    .iter()
                    .map(|arg| Linear::read(arg, done))
                    .collect();
                while parts.len() > 1 {
                    let merge = |pair: &[Linear]| {
                        pair[0].plus(pair.get(1).unwrap_or(&Linear::default()), &Number::ONE)
                    };
                    parts = parts.chunks(2).map(merge).collect();
                }
                let sum = parts.pop().unwrap_or_default();
                if term.is_shared() {
                    done.insert(term.clone(), sum.clone());
                }
                sum
            }
            _ => Linear::base(term.clone()),
        }
    }

    pub fn scaled(&self, factor: &Number) -> Linear {
        Linear::default().plus(self, factor)
    }

    pub fn negated(&self) -> Linear {
        self.scaled(&Number::from(-1))
    }

    pub fn shifted(mut self, by: &Number) -> Linear {
        self.constant = self.constant + by;
        self
    }

    /// `self + factor * other`.
    pub fn plus(&self, other: &Linear, factor: &Number) -> Linear {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut own = self.terms.iter().peekable();
        for (base, coefficient) in &other.terms {
            terms.extend(
                std::iter::from_fn(|| own.next_if(|(b, _)| b.order(base) == Ordering::Less))
                    .cloned(),
            );
            let mut sum = coefficient * factor;
            if let Some((_, mine)) = own.next_if(|(b, _)| b == base) {
                sum = sum + mine;
            }
            if !sum.is_zero() {
                terms.push((base.clone(), sum));
            }
        }
        terms.extend(own.cloned());
        Linear {
            terms,
            constant: &self.constant + &other.constant * factor,
        }
    }

    pub fn coefficient(&self, base: &Expr) -> Option<&Number> {
        self.terms
            .iter()
            .find(|(b, _)| b == base)
            .map(|(_, coefficient)| coefficient)
    }

    pub fn without(&self, base: &Expr) -> Linear {
        Linear {
            terms: self
                .terms
                .iter()
                .filter(|(b, _)| b != base)
                .cloned()
                .collect(),
            constant: self.constant.clone(),
        }
    }

    /// Puts `by` in the place of `base`.
    pub fn replacing(&self, base: &Expr, by: &Linear) -> Linear {
        self.coefficient(base).map_or_else(
            || self.clone(),
            |coefficient| self.without(base).plus(by, coefficient),
        )
    }

    pub fn has_whole_bases(&self) -> bool {
        self.terms.iter().all(|(base, _)| base.sort() == Type::Int)
    }

    pub fn value(&self, at: &mut Evaluator) -> Number {
        self.terms
            .iter()
            .fold(self.constant.clone(), |sum, (base, coefficient)| {
                sum + at.value(base) * coefficient
            })
    }

    /// A term with the added parts first, as a person would write it.
    pub fn expr(&self) -> Expr {
        let signed = |positive: bool| {
            self.terms
                .iter()
                .filter(move |(_, c)| c.is_positive() == positive)
        };
        let terms = signed(true)
            .chain(signed(false))
            .map(|(base, coefficient)| base.scaled(coefficient));
        Expr::sum(terms.chain([Expr::number(self.constant.clone())]))
    }

    /// `floor(self)`, with whole multiples of integer bases taken out of the `floor`.
    pub fn floor(&self) -> Linear {
        let mut whole = Linear::constant(self.constant.floor());
        for (base, coefficient) in self
            .terms
            .iter()
            .filter(|(base, _)| base.sort() == Type::Int)
        {
            whole = whole.plus(&Linear::base(base.clone()), &coefficient.floor());
        }
        let rest = self.plus(&whole, &Number::from(-1));
        whole.plus(&Linear::of(&rest.expr().floor()), &Number::ONE)
    }
}
