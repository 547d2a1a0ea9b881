//! What is wrong with an episode. The shield's statuses are held against the monitor's own judgement, both ways.

use super::report::Outcome;
use crate::campaign::model::Model;
use crate::campaign::play::{Row, Tally};
use crate::campaign::scenario::Expect;
use crate::{Breach, Status};

/// A violation's message gives at most this many states.
const STATES_SHOWN: usize = 6;

pub(super) struct Judge<'a> {
    model: &'a Model,
    /// The step at which the environment first left the spec, and how.
    breach: Option<(usize, Breach)>,
    /// Whether the shield has said so.
    is_told: bool,
    /// The last step at which the shield promised safety.
    promised: Option<usize>,
    /// The first status that was false.
    falsehood: Option<String>,
    violation: Option<String>,
}

impl<'a> Judge<'a> {
    pub fn new(model: &'a Model) -> Judge<'a> {
        Judge {
            model,
            breach: None,
            is_told: false,
            promised: None,
            falsehood: None,
            violation: None,
        }
    }

    pub fn watch(&mut self, row: &Row) {
        if self.breach.is_none() {
            self.breach = row.breach.map(|breach| (row.step, breach));
        }
        if let Some(status) = row.status.filter(|_| self.falsehood.is_none()) {
            self.falsehood = self.check(status, row);
        }
        if row.is_violation() {
            self.violation = Some(self.describe(row));
        }
    }

    fn check(&mut self, status: Status, row: &Row) -> Option<String> {
        let step = row.step;
        if status == Status::AssumptionBroken {
            self.is_told = true;
            let unfounded = || {
                format!(
                    "the shield said `assumption-broken` at step {step}, where no assumption is broken"
                )
            };
            return self.breach.is_none().then(unfounded);
        }
        if status == Status::Safe {
            self.promised = Some(step);
        }
        let (first, _) = self.breach?;
        let mut inputs = self.model.moves[..self.model.inputs].iter().zip(&row.moves);
        let is_outside_now = inputs.any(|(slot, value)| !slot.has_in_range(*value));
        // A shield learns of a step's disturbances only at the next.
        let is_overdue =
            !self.is_told && step >= first + usize::from(self.model.has_disturbances());
        let when = if is_outside_now { step } else { first };
        (is_outside_now || is_overdue).then(|| {
            format!("the environment left the spec at step {when}, and the shield did not say so")
        })
    }

    fn describe(&self, row: &Row) -> String {
        let name = row
            .broken
            .and_then(|at| self.model.spec().guarantees().nth(at))
            .unwrap_or_default();
        let mut text = format!("`{name}` is broken at step {}", row.step);
        for (at, (slot, value)) in self
            .model
            .states
            .iter()
            .zip(&row.state)
            .take(STATES_SHOWN)
            .enumerate()
        {
            let lead = if at == 0 { ", where" } else { "," };
            text += &format!(
                "{lead} {} = {}",
                slot.name,
                slot.value((value * 1e6).round() / 1e6)
            );
        }
        text
    }

    pub fn verdict(self, expect: Option<Expect>, tally: &Tally) -> Option<(Outcome, String)> {
        let failed = |detail: String| Some((Outcome::Failed, detail));
        match (self.violation, self.falsehood) {
            (Some(violation), _) if expect != Some(Expect::Violation) => return failed(violation),
            (_, Some(falsehood)) => return failed(falsehood),
            (Some(violation), None) => {
                return failed(format!(
                    "the shield said `safe` at step {}, and {violation}",
                    self.promised?
                ));
            }
            (None, None) => {}
        }
        match (expect, self.breach) {
            (Some(Expect::AssumptionBroken), Some(_)) => None,
            (Some(Expect::AssumptionBroken), None) => {
                failed("an assumption was expected to be broken, and none was".into())
            }
            (_, Some((_, breach))) => {
                let detail = format!(
                    "{}, which is no failure of the shield",
                    breach.describe(self.model.spec())
                );
                Some((Outcome::AssumptionBroken, detail))
            }
            (Some(Expect::Violation), None) => {
                failed("a violation was expected, and there was none".into())
            }
            (Some(Expect::Goal), None) if tally.goals == 0 => {
                failed(format!("the goal was not reached in {} steps", tally.steps))
            }
            _ => None,
        }
    }
}
