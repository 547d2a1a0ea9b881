//! What engines find and the checker proves, as plain data. Nothing here is trusted, and nothing here searches.

mod region;
#[cfg(feature = "solver")]
mod strategy;

pub(crate) use region::{Piece, Region};
#[cfg(feature = "solver")]
pub(crate) use strategy::{Rule, Stage, Strategy};
