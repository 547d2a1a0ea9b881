//! Rewriting the comparisons of a formula.

use rustc_hash::FxHashMap;

use crate::logic::{Expr, Op};

/// Spreads comparisons over `min`, `max` and `abs`, so that `abs(w) > c` becomes two plain bounds.
pub(crate) fn unfold(formula: &Expr) -> Expr {
    fn spread(op: &Op, sides: &[Expr], budget: u32) -> Expr {
        let Some(at) = sides
            .iter()
            .position(|side| matches!(side.op(), Op::Min | Op::Max))
            .filter(|_| budget > 0)
        else {
            return Expr::apply(op, sides.to_vec());
        };
        let cases = sides[at].args().iter().map(|arg| {
            let mut sides = sides.to_vec();
            sides[at] = arg.clone();
            spread(op, &sides, budget - 1)
        });
        if (*sides[at].op() == Op::Max) == (at == 0) {
            Expr::all(cases)
        } else {
            Expr::any(cases)
        }
    }
    formula.rewrite(&mut |expr| {
        matches!(expr.op(), Op::Le | Op::Lt).then(|| spread(expr.op(), expr.args(), 4))
    })
}

/// Replaces each comparison in `formula`. `replace` is told whether a truer comparison makes the formula truer.
/// Comparisons inside terms have no such direction, and stay.
pub(crate) fn map_comparisons(
    formula: &Expr,
    replace: &mut impl FnMut(&Expr, bool) -> Expr,
) -> Expr {
    type Done = FxHashMap<(Expr, bool), Expr>;
    fn walk(
        expr: &Expr,
        positive: bool,
        replace: &mut dyn FnMut(&Expr, bool) -> Expr,
        done: &mut Done,
    ) -> Expr {
        if let Some(known) = done.get(&(expr.clone(), positive)) {
            return known.clone();
        }
        let args = expr.args();
        let mut part = |at: usize, same: bool| walk(&args[at], positive == same, replace, done);
        let result = match expr.op() {
            Op::Le | Op::Lt | Op::Eq => replace(expr, positive),
            Op::Not => part(0, false).not(),
            Op::And | Op::Or => Expr::apply(
                expr.op(),
                (0..args.len()).map(|at| part(at, true)).collect(),
            ),
            Op::Iff | Op::Ite => {
                let yes = part(0, true);
                let no = part(0, false);
                let then = part(1, true);
                let otherwise = if args.len() == 3 {
                    part(2, true)
                } else {
                    part(1, false).not()
                };
                let untouched = yes == args[0] && no == args[0] && then == args[1];
                if untouched && otherwise == args.get(2).cloned().unwrap_or_else(|| args[1].not()) {
                    expr.clone()
                } else {
                    yes.and(&then).or(&no.not().and(&otherwise))
                }
            }
            _ => expr.clone(),
        };
        done.insert((expr.clone(), positive), result.clone());
        result
    }
    walk(formula, true, replace, &mut Done::default())
}
