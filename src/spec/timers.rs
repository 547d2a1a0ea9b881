//! A long `G[a,b]` or `F[a,b]` costs one counter, where its monitor would take a bit for each step.

use super::memories::Memories;
use super::parts::Property;
use super::report::Checked;
use crate::logic::{Expr, Op};

/// Shorter windows keep their bits, which the Boolean methods can read and which make plainer witnesses.
const LONG: u32 = 64;

/// Whenever `trigger` holds, `body` must at every step of a window, or at one.
struct Timer {
    /// With none, the window opens at step 0 only.
    trigger: Option<Expr>,
    is_every_step: bool,
    from: u32,
    to: u32,
    body: Expr,
}

impl Timer {
    fn window(formula: &Expr, trigger: Option<Expr>) -> Option<Timer> {
        let (Op::Always(from, Some(to)) | Op::Eventually(from, Some(to))) = *formula.op() else {
            return None;
        };
        let body = formula.args()[0].clone();
        let is_every_step = matches!(formula.op(), Op::Always(..));
        (to - from > LONG && !body.is_temporal()).then_some(Timer {
            trigger,
            is_every_step,
            from,
            to,
            body,
        })
    }

    /// Reads `G (trigger -> WINDOW body)`, or a window alone.
    fn of(formula: &Expr) -> Option<Timer> {
        if *formula.op() != Op::Always(0, None) {
            return Timer::window(formula, None);
        }
        let (later, now): (Vec<Expr>, Vec<Expr>) = formula.args()[0]
            .disjuncts()
            .into_iter()
            .partition(Expr::is_temporal);
        match &later[..] {
            [window] => Timer::window(window, Some(Expr::any(now).not())),
            _ => None,
        }
    }

    /// A formula about one step that is first false where the timer is first broken.
    fn kept(&self, memories: &mut Memories) -> Checked<Expr> {
        let trigger = match &self.trigger {
            Some(trigger) => trigger.clone(),
            None => memories.previous(&Expr::truth(false), &Expr::truth(true))?,
        };
        let opens = memories.delayed(&trigger, self.from)?;
        let steps = self.to - self.from;
        if self.is_every_step {
            Ok(memories.recently(&opens, steps)?.implies(&self.body))
        } else {
            Ok(memories.overdue(&opens, &self.body, steps)?.not())
        }
    }
}

/// The formula's conjuncts, with `G (a & b)` as `G a` and `G b`.
fn demands(formula: &Expr) -> Vec<Expr> {
    let mut demands = Vec::new();
    for conjunct in formula.conjuncts() {
        if *conjunct.op() == Op::Always(0, None) {
            demands.extend(conjunct.args()[0].conjuncts().iter().map(Expr::always));
        } else {
            demands.push(conjunct);
        }
    }
    demands
}

pub(super) fn has_timer(property: &Property) -> bool {
    demands(&property.formula)
        .iter()
        .any(|demand| Timer::of(demand).is_some())
}

/// The formula with counters for its timers.
pub(super) fn counted(formula: &Expr, memories: &mut Memories) -> Checked<Expr> {
    let mut parts = Vec::new();
    for demand in demands(formula) {
        parts.push(match Timer::of(&demand) {
            Some(timer) => timer.kept(memories)?.always(),
            None => demand,
        });
    }
    Ok(Expr::all(parts))
}
