//! Moving values the least that makes a formula hold, with no solver. The variables are fixed one at a time, each to a
//! value that what is left of the formula points to.

use super::slot::Slot;
use crate::Number;
use crate::logic::{Expr, Substitution};
use crate::spec::landmarks::thresholds;

/// The most values that one search tries.
const TRIES: usize = 300;
/// A nonlinear formula points to no value, so the proposal is also tried at these shares of its way from the neutral value.
const SHARES: [f64; 4] = [0.9, 0.7, 0.5, 0.25];

/// Makes `formula` hold by changing the `free` places of `values`, which has a float for every variable. Says whether
/// it could; if not, nothing has changed.
pub(in crate::campaign) fn satisfy(formula: &Expr, values: &mut [f64], free: &[&Slot]) -> bool {
    let mut fixed = Substitution::default();
    for var in formula.vars() {
        if free.iter().all(|slot| slot.var != var) {
            let value = Number::from_f64(values[var.index as usize]).unwrap_or_default();
            fixed.insert(var, var.constant(&value));
        }
    }
    let mut search = Search {
        values,
        tries: TRIES,
    };
    search.assign(&formula.substitute(&fixed), free)
}

struct Search<'a> {
    values: &'a mut [f64],
    tries: usize,
}

impl Search<'_> {
    fn assign(&mut self, formula: &Expr, free: &[&Slot]) -> bool {
        let read = formula.vars();
        let Some(first) = free.iter().position(|slot| read.contains(&slot.var)) else {
            return formula.holds_at(&Default::default());
        };
        let slot = free[first];
        for candidate in candidates(formula, slot, self.values[slot.index()]) {
            if self.tries == 0 {
                return false;
            }
            self.tries -= 1;
            let value = Number::from_f64(candidate).unwrap_or_default();
            let fixed = Substitution::from_iter([(slot.var, slot.var.constant(&value))]);
            if self.assign(&formula.substitute(&fixed), &free[first + 1..]) {
                self.values[slot.index()] = candidate;
                return true;
            }
        }
        false
    }
}

/// The nearest to the proposal come first.
fn candidates(formula: &Expr, slot: &Slot, proposal: f64) -> Vec<f64> {
    let mut found = vec![proposal, slot.neutral, slot.span.0, slot.span.1];
    for threshold in thresholds(formula, slot.var) {
        found.extend(slot.beside(threshold.to_f64()));
    }
    if formula.degree() > 1 {
        found.extend(SHARES.map(|share| slot.neutral + share * (proposal - slot.neutral)));
    }
    found.retain(|value| value.is_finite());
    for value in &mut found {
        *value = slot.legal(*value);
    }
    found.sort_by(|a, b| {
        (a - proposal)
            .abs()
            .total_cmp(&(b - proposal).abs())
            .then(a.total_cmp(b))
    });
    found.dedup();
    found
}
