//! What engines find and the checker proves, as plain data. Nothing here is trusted, and nothing here searches.

pub(crate) mod guard;
pub(crate) mod predictive;
pub(crate) mod region;
pub(crate) mod saved;
#[cfg(feature = "solver")]
mod strategy;
pub(crate) mod tracking;

pub(crate) use guard::Guard;
#[cfg(feature = "solver")]
pub(crate) use region::Piece;
pub(crate) use region::Region;
#[cfg(feature = "solver")]
pub(crate) use strategy::{Rule, Shortness, Stage, Strategy};
