//! What proves a spec unrealizable: rules from what the environment observed to its inputs.

use super::region::Region;
use crate::logic::{Expr, Lemma, Point, Substitution};

#[derive(Debug, Clone)]
pub(crate) struct Rule {
    /// Over the state at the start of the stage, the monitors' bits included.
    pub when: Expr,
    /// For each step of the stage, every input as a term over that same state.
    pub moves: Vec<Substitution>,
}

/// The environment looks at the state, takes the first rule that applies, and plays its moves.
#[derive(Debug, Clone)]
pub(crate) struct Stage {
    pub rules: Vec<Rule>,
}

/// What a search claims to be a witness.
#[derive(Debug, Clone)]
pub(crate) struct Strategy {
    pub start: Point,
    /// Holds at the start of every stage, beside the rule's own condition.
    pub invariant: Expr,
    pub lemmas: Vec<Lemma>,
    pub stages: Vec<Stage>,
}

impl Stage {
    pub fn steps(&self) -> usize {
        self.rules.first().map_or(0, |rule| rule.moves.len())
    }

    /// The stage's moves, if they do not depend on the state.
    pub fn fixed_moves(&self) -> Option<&[Substitution]> {
        let first = &self.rules.first()?.moves;
        let constant = first
            .iter()
            .flat_map(|moves| moves.values())
            .all(|term| term.args().is_empty() && term.as_var().is_none());
        (constant && self.rules.iter().all(|rule| rule.moves == *first)).then_some(first)
    }
}

impl Strategy {
    /// Each stage with the step at which it starts.
    pub fn timed(&self) -> impl Iterator<Item = (usize, &Stage)> {
        self.stages.iter().scan(0, |step, stage| {
            Some((std::mem::replace(step, *step + stage.steps()), stage))
        })
    }
}

/// What proves that no witness is shorter than some other.
#[derive(Debug, Clone)]
pub(crate) struct Shortness {
    /// The witnesses that it rules out look at the play at most this often. `None` is any number of times.
    pub observations: Option<usize>,
    /// For any number of observations, the levels up to that length. Otherwise only its leaves are used.
    pub region: Region,
}
