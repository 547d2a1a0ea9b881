//! Where the outer game loses a start sooner than any known witness does, a disc's two polytopes are too far apart.
//! This brings them together there, and looks for that witness.

use std::sync::Arc;

use super::turn::{Engine, Finding, Known};
use crate::error::{Result, Unknown};
use crate::game::critical::critical_steps;
use crate::game::levels::{Effort, Levels, Until};
use crate::smt::Run;
use crate::spec::monitor::Side;

/// By now the polytopes are within a millionth of each other where it matters.
pub(super) const MAX_ROUNDS: usize = 24;
/// Refining at the steps of one play can creep along a rim, so now and then every face is split.
const EVERYWHERE_EVERY: usize = 4;
/// The exact inner game finds the witnesses that quick levels miss. It is slow, so it gets one round in this many,
/// and goes one level deeper each time.
const EXACT_EVERY: usize = 3;

#[derive(Default)]
pub(super) struct Refine {
    rounds: usize,
}

/// What is known, with the discs refined where `outer` loses its start.
pub(super) fn refined<'a>(run: &Run, known: &Known<'a>, outer: &Levels, round: usize) -> Known<'a> {
    run.progress(format_args!("refining the discs"));
    let mut finer = known.clone();
    let met_a_gap = finer
        .bracket
        .refine_at(&critical_steps(outer, &known.bracket));
    if !met_a_gap || round.is_multiple_of(EVERYWHERE_EVERY) {
        finer.bracket.refine_everywhere();
    }
    finer
}

/// The inner game's strategy, if it has one within `depth`.
fn inner_strategy(
    run: &Run,
    known: &Known,
    depth: usize,
    effort: Effort,
) -> Result<Option<Finding>> {
    let mut inner = known.levels(Side::Environment)?;
    inner.grow(run, depth.min(known.horizon()), effort, Until::StartIsLost)?;
    Ok(known.strategy_of(&Arc::new(inner)))
}

/// A strategy by quick levels, up to about twice as long as the outer game's.
pub(super) fn quick_strategy(run: &Run, known: &Known, outer: &Levels) -> Result<Option<Finding>> {
    inner_strategy(run, known, 2 * outer.depth + 2, Effort::Quick)
}

impl Engine for Refine {
    fn is_ready(&self, known: &Known) -> bool {
        !known.bracket.is_exact()
            && known
                .game
                .as_ref()
                .is_some_and(|outer| outer.start.is_some())
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let Some(outer) = &known.game else {
            return Ok(());
        };
        if self.rounds == MAX_ROUNDS {
            return Err(
                Unknown::GaveUp("the answer hangs on the very rim of a disc".into()).into(),
            );
        }
        let finer = refined(run, known, outer, self.rounds + 1);
        self.rounds += 1;
        found.push(Finding::Bracket(finer.bracket.clone()));
        found.extend(quick_strategy(run, &finer, outer)?);
        let is_enough = |finding: &Finding| match finding {
            Finding::Strategy { length, .. } => {
                !known.question.shortest || *length == known.none_up_to + 1
            }
            _ => false,
        };
        if self.rounds.is_multiple_of(EXACT_EVERY) && !found.iter().any(is_enough) {
            let depth = outer.depth + self.rounds / EXACT_EVERY - 1;
            found.extend(inner_strategy(run, &finer, depth, Effort::Exact)?);
        }
        Ok(())
    }
}
