//! A cheap proof that a witness among discs is shortest. The discs are refined until quick levels leave the start
//! alone, and the exact game is then played with only the tangents that face the start.

use super::refine::{self, quick_strategy, refined};
use super::turn::{Engine, Finding, Known, LowerBound};
use crate::error::Result;
use crate::game::critical::faces_towards_start;
use crate::game::levels::{Effort, Levels, Until};
use crate::meter;
use crate::smt::Run;
use crate::spec::monitor::Side;

/// How many tangents each disc keeps, in turn. Each further one makes the exact game slower.
const TANGENTS: [usize; 3] = [1, 3, 5];
/// The first rounds mostly mend the outer polytopes, so a shorter witness is looked for only after them.
const ROUNDS_BEFORE_A_SEARCH: usize = 2;
/// The other half is left to the exact game with every tangent.
const MAX_ROUNDS: usize = refine::MAX_ROUNDS / 2;

#[derive(Default)]
pub(super) struct Facing {
    rounds: usize,
}

impl Engine for Facing {
    fn is_ready(&self, known: &Known) -> bool {
        known.witness_length.is_some() && !known.bracket.is_exact() && self.rounds < MAX_ROUNDS
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let mut known = known.clone();
        while self.rounds < MAX_ROUNDS {
            self.rounds += 1;
            let mut outer = known.levels(Side::System)?;
            outer.grow(run, known.horizon(), Effort::Quick, Until::StartIsLost)?;
            if outer.start.is_none() {
                self.rounds = MAX_ROUNDS;
                return rule_out(run, &known, &outer, found);
            }
            known = refined(run, &known, &outer, self.rounds);
            found.push(Finding::Bracket(known.bracket.clone()));
            if self.rounds > ROUNDS_BEFORE_A_SEARCH
                && let Some(strategy) = quick_strategy(run, &known, &outer)?
            {
                found.push(strategy);
                break;
            }
        }
        Ok(())
    }
}

fn rule_out(run: &Run, known: &Known, quick: &Levels, found: &mut Vec<Finding>) -> Result<()> {
    for count in TANGENTS {
        let bracket = known.bracket.facing(&faces_towards_start(quick, count));
        let mut outer = Known {
            bracket: bracket.clone(),
            ..known.clone()
        }
        .levels(Side::System)?;
        let grown =
            meter::catching(|| outer.grow(run, known.horizon(), Effort::Exact, Until::StartIsLost));
        let is_enough = outer.lower_bound() >= known.horizon();
        found.push(Finding::LowerBound(LowerBound {
            outer: outer.into(),
            bracket,
        }));
        grown?;
        if is_enough {
            break;
        }
    }
    Ok(())
}
