//! Variables with their ranges.

use super::{Expr, Var};
use crate::Number;

pub(crate) type Ranged = Vec<(Var, Option<(Number, Number)>)>;

/// That each variable is in its range.
pub(crate) fn in_range(vars: &Ranged) -> Expr {
    let mut bounds = Vec::new();
    for (var, range) in vars {
        if let Some((low, high)) = range {
            bounds.push(Expr::number(low.clone()).le(&var.expr()));
            bounds.push(var.expr().le(&Expr::number(high.clone())));
        }
    }
    Expr::all(bounds)
}
