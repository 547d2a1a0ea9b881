//! The safety game: the states from which the environment wins, level by level, as unions of convex pieces.

pub(crate) mod bracket;
pub(crate) mod critical;
mod disc;
pub(crate) mod extract;
pub(crate) mod force;
mod grow;
pub(crate) mod levels;
pub(crate) mod pull_back;
pub(crate) mod start;
mod steer;
