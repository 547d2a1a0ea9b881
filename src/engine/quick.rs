//! The inner game, with quick levels. It needs no solver, so it runs far ahead of the exact game for a witness.

use std::sync::Arc;

use super::turn::{Engine, Finding, Kept, Known};
use crate::error::Result;
use crate::game::levels::{Effort, Until};
use crate::smt::Run;
use crate::spec::monitor::Side;

/// A quick level costs about this many times less than an exact one.
const LEAD: usize = 16;

#[derive(Default)]
pub(super) struct Quick(Kept);

fn goal(known: &Known) -> usize {
    known.depth.saturating_mul(LEAD).min(known.horizon())
}

impl Engine for Quick {
    fn is_ready(&self, known: &Known) -> bool {
        known.witness_length.is_none()
            && known.may_diverge()
            && self.0.is_short_of(goal(known), known)
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let inner = self.0.current(known, Side::Environment)?;
        Arc::make_mut(inner).grow(run, goal(known), Effort::Quick, Until::StartIsLost)?;
        found.extend(known.strategy_of(inner));
        Ok(())
    }
}
