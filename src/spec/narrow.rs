//! Dropping the comparisons and branches that the variables' ranges settle, such as a wall that is out of reach.

use rustc_hash::FxHashMap;

use super::Spec;
use crate::Number;
use crate::logic::{Expr, Linear, Op};

type Extent = Option<(Number, Number)>;

struct Narrower<'a> {
    spec: &'a Spec,
    done: FxHashMap<Expr, Expr>,
    /// The lowest and highest value of each `min` and `max` that is left.
    extents: FxHashMap<Expr, Extent>,
}

impl Narrower<'_> {
    fn extent(&self, term: &Linear) -> Extent {
        term.terms.iter().try_fold(
            (term.constant.clone(), term.constant.clone()),
            |(least, most), (base, slope)| {
                let (low, high) = base
                    .as_var()
                    .map_or_else(
                        || self.extents.get(base),
                        |var| Some(&self.spec.variable(var)?.range),
                    )?
                    .as_ref()?;
                Some((
                    least + (low * slope).min(high * slope),
                    most + (low * slope).max(high * slope),
                ))
            },
        )
    }

    fn narrow(&mut self, expr: &Expr) -> Expr {
        if expr.args().is_empty() || self.done.contains_key(expr) {
            return self.done.get(expr).unwrap_or(expr).clone();
        }
        let plain = Expr::apply(
            expr.op(),
            expr.args().iter().map(|arg| self.narrow(arg)).collect(),
        );
        let ordered = matches!(plain.op(), Op::Le | Op::Lt | Op::Min | Op::Max);
        let difference = ordered
            .then(|| self.extent(&Linear::difference(&plain)))
            .flatten();
        let below = difference.and_then(|(least, most)| {
            if most.is_negative() {
                Some(true)
            } else {
                least.is_positive().then_some(false)
            }
        });
        let result = match (plain.op(), below) {
            (Op::Min | Op::Max, Some(below)) => {
                plain.args()[usize::from(below == (*plain.op() == Op::Max))].clone()
            }
            (_, Some(below)) => Expr::truth(below),
            (Op::Min | Op::Max, None) => {
                let pick = if *plain.op() == Op::Min {
                    Ord::min
                } else {
                    Ord::max
                };
                let sides = self
                    .extent(&Linear::of(&plain.args()[0]))
                    .zip(self.extent(&Linear::of(&plain.args()[1])));
                self.extents.insert(
                    plain.clone(),
                    sides.map(|(a, b)| (pick(a.0, b.0), pick(a.1, b.1))),
                );
                plain
            }
            _ => plain,
        };
        self.done.insert(expr.clone(), result.clone());
        result
    }
}

impl Spec {
    /// An expression that equals `expr` wherever the variables, and their copies, are in range.
    pub(crate) fn narrowed(&self, expr: &Expr) -> Expr {
        Narrower {
            spec: self,
            done: FxHashMap::default(),
            extents: FxHashMap::default(),
        }
        .narrow(expr)
    }
}
