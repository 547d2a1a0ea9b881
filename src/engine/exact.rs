//! The outer game, with exact levels. It proves lower bounds and shields and, without discs, the shortest witness.

use std::sync::Arc;

use super::turn::{Engine, Finding, Kept, Known, LowerBound};
use crate::error::Result;
use crate::game::levels::{Effort, Until};
use crate::meter;
use crate::smt::Run;
use crate::spec::monitor::Side;

#[derive(Default)]
pub(super) struct Exact(Kept);

fn goal(known: &Known) -> usize {
    match known.witness_length {
        Some(_) => known.horizon(),
        // One level past the depth asked for may show that the game has settled.
        None => known.depth.min(known.horizon().saturating_add(1)),
    }
}

impl Engine for Exact {
    fn is_ready(&self, known: &Known) -> bool {
        self.0.is_short_of(goal(known), known)
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let outer = self.0.current(known, Side::System)?;
        let grown = meter::catching(|| {
            Arc::make_mut(outer).grow(run, goal(known), Effort::Exact, Until::StartIsLost)
        });
        found.push(Finding::LowerBound(LowerBound {
            outer: outer.clone(),
            bracket: known.bracket.clone(),
        }));
        if outer.start.is_some() && known.bracket.is_exact() {
            found.extend(known.strategy_of(outer));
        } else if outer.settled && outer.start.is_none() {
            found.push(known.region_of(outer));
        } else if known.may_diverge() || !known.bracket.is_exact() {
            found.push(Finding::Game(outer.clone()));
        }
        grown
    }
}
