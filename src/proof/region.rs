//! What proves a spec realizable: the losing states, from outside which the system can keep away for ever.

use crate::logic::{Cube, Expr, Lemma, Substitution};
use crate::{Margin, Spec};

/// States from which the environment wins within `level` steps.
#[derive(Debug, Clone)]
pub(crate) struct Piece {
    pub cube: Cube,
    pub level: usize,
    /// The level from which a larger piece stands in for it.
    pub superseded: Option<usize>,
    pub guarantee: usize,
}

/// What a shield keeps the play out of, and what the checker needs to prove that it can.
#[derive(Debug, Clone)]
pub(crate) struct Region {
    pub spec: Spec,
    /// What stands for the monitors' leaves, with polytopes for discs.
    pub leaves: Vec<Expr>,
    pub lemmas: Vec<Lemma>,
    pub margin: Margin,
    pub invariant: Expr,
    pub pieces: Vec<Piece>,
    /// Outputs as terms over the state and the inputs. Outside the pieces, one of them is always safe.
    pub responses: Vec<Substitution>,
    /// Whether the system can stay outside the pieces for ever.
    pub closed: bool,
    pub realizable: bool,
}
