//! The inner game, with quick levels. It needs no solver, so it runs far ahead of the exact game for a witness.

use std::sync::Arc;

use super::turn::{Engine, Finding, Kept, Known};
use crate::error::Result;
use crate::game::levels::{Effort, Until};
use crate::meter;
use crate::smt::Run;
use crate::spec::monitor::Side;

/// A quick level costs about this many times less than an exact one.
const LEAD: usize = 16;

#[derive(Default)]
pub(super) struct Quick {
    game: Kept,
    /// Whether it has a witness that it has yet to report.
    is_holding_back: bool,
}

fn goal(known: &Known) -> usize {
    known.depth.saturating_mul(LEAD).min(known.horizon())
}

impl Engine for Quick {
    fn is_ready(&self, known: &Known) -> bool {
        known.witness_length.is_none()
            && !known.question.is_won_roughly
            && known.may_diverge()
            && (self.is_holding_back || self.game.is_short_of(goal(known), known))
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let inner = self.game.current(known, Side::Environment)?;
        let grown = meter::catching(|| {
            Arc::make_mut(inner).grow(run, goal(known), Effort::Quick, Until::StartIsLost)
        });
        // A plant's witness through pieces of many faces is slow to prove, so the engines for plants look for a simpler one first.
        self.is_holding_back = !self.is_holding_back
            && inner.start.is_some()
            && inner.is_intricate()
            && known.is_plant();
        if self.is_holding_back {
            found.push(Finding::Stalled);
        } else {
            found.extend(known.strategy_of(inner));
        }
        grown
    }
}
