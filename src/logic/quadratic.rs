//! Recognising discs: comparisons that describe a ball, an ellipsoid or a cylinder in any dimension.

use super::{Expr, Linear, Op};
use crate::Number;

/// More bases than this in one quadratic comparison, and it is left to the solver as it stands.
const MAX_BASES: usize = 12;

/// The set `Σ weight · axis² <= limit`, with positive weights and independent axes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ellipsoid {
    pub axes: Vec<(Linear, Number)>,
    pub limit: Number,
    pub strict: bool,
    /// Whether the comparison that was read holds inside the set. If not, it holds exactly outside.
    pub inside: bool,
}

/// A fact about nonlinear terms that helps the checker, which proves it first.
#[derive(Debug, Clone)]
pub(crate) struct Lemma {
    pub claim: Expr,
    /// Simpler facts from which the claim follows by linear reasoning.
    pub because: Vec<Expr>,
}

/// A sum of products of two linear forms, the constant 1 being a linear form too.
type Products = Vec<(Linear, Linear)>;

fn products(term: &Linear) -> Option<Products> {
    let mut parts = vec![(
        Linear::constant(term.constant.clone()),
        Linear::constant(Number::ONE),
    )];
    for (base, coefficient) in &term.terms {
        let factor = |at: usize| Linear::of(&base.args()[at]);
        let (left, right) = match base.op() {
            _ if base.degree() <= 1 => (Linear::base(base.clone()), Linear::constant(Number::ONE)),
            Op::Pow(2) if base.degree() == 2 => (factor(0), factor(0)),
            Op::Mul if base.degree() == 2 => (factor(0), factor(1)),
            _ => return None,
        };
        parts.push((left.scaled(coefficient), right));
    }
    Some(parts)
}

impl Ellipsoid {
    pub fn of(comparison: &Expr) -> Option<Ellipsoid> {
        if comparison.degree() != 2 || !matches!(comparison.op(), Op::Le | Op::Lt) {
            return None;
        }
        let difference = Linear::difference(comparison);
        let strict = *comparison.op() == Op::Lt;
        Ellipsoid::complete_squares(&difference, strict, true)
            .or_else(|| Ellipsoid::complete_squares(&difference.negated(), !strict, false))
    }

    /// The LDLᵀ decomposition of the form's symmetric matrix, whose last row and column belong to the constant 1.
    fn complete_squares(form: &Linear, strict: bool, inside: bool) -> Option<Ellipsoid> {
        let parts = products(form)?;
        let mut bases: Vec<Expr> = parts
            .iter()
            .flat_map(|(a, b)| a.terms.iter().chain(&b.terms))
            .map(|(base, _)| base.clone())
            .collect();
        bases.sort_by(Expr::order);
        bases.dedup();
        let size = bases.len();
        if size > MAX_BASES {
            return None;
        }
        let dense = |linear: &Linear| -> Vec<Number> {
            let entries = bases
                .iter()
                .map(|base| linear.coefficient(base).cloned().unwrap_or_default());
            entries.chain([linear.constant.clone()]).collect()
        };
        let mut matrix = vec![vec![Number::ZERO; size + 1]; size + 1];
        let add = |a: &[Number], b: &[Number], weight: &Number, matrix: &mut Vec<Vec<Number>>| {
            for (i, row) in matrix.iter_mut().enumerate() {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry = &*entry + (&a[i] * &b[j] + &a[j] * &b[i]) * weight / Number::from(2);
                }
            }
        };
        for (a, b) in parts.iter() {
            add(&dense(a), &dense(b), &Number::ONE, &mut matrix);
        }
        let mut axes = Vec::new();
        for at in 0..size {
            let weight = matrix[at][at].clone();
            if weight.is_negative()
                || (weight.is_zero() && matrix[at].iter().any(|entry| !entry.is_zero()))
            {
                return None;
            }
            if weight.is_positive() {
                let row: Vec<Number> = matrix[at].iter().map(|entry| entry / &weight).collect();
                add(&row, &row, &-&weight, &mut matrix);
                let terms = bases
                    .iter()
                    .cloned()
                    .zip(row.iter().cloned())
                    .filter(|(_, c)| !c.is_zero())
                    .collect();
                axes.push((
                    Linear {
                        terms,
                        constant: row[size].clone(),
                    },
                    weight,
                ));
            }
        }
        (!axes.is_empty()).then(|| Ellipsoid {
            axes,
            limit: -&matrix[size][size],
            strict,
            inside,
        })
    }

    /// `Σ weight · axis²`.
    pub fn height(&self) -> Expr {
        Expr::sum(
            self.axes
                .iter()
                .map(|(axis, weight)| axis.expr().pow(2).scaled(weight)),
        )
    }
}
