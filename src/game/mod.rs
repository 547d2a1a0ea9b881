//! The safety game: the states from which the environment wins, level by level, as unions of convex pieces.

pub(crate) mod bracket;
pub(crate) mod decide;
pub(crate) mod extract;
pub(crate) mod force;
mod invariant;
pub(crate) mod levels;
pub(crate) mod pull_back;
mod refine;
mod steer;
pub(crate) mod synthesise;
mod widen;
