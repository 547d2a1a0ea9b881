//! The guard of a predictive shield. `docs/predictive.md` has the equations and the theorem.
//!
//! An action is safe if it begins a *backup trajectory*: a nominal path to an equilibrium, with a tube around it in which
//! feedback keeps the true play, and in which no step is lost. There are two checks of that. [`Reachability`] works the
//! tube out step by step, and [`TubeCheck`] uses one that is fixed. Only they can make a [`Checked`].

mod backup;
mod fixed;
mod guard;
mod plant;
mod reachability;
#[cfg(test)]
mod tests;
mod tube;

use alloc::vec::Vec;

pub use backup::{Backup, Checked, Outset};
pub use fixed::{Constraints, FixedTube, Stage, TubeCheck};
pub use guard::{Gate, PredictiveGuard};
pub use plant::{Plant, Row, dot, reach};
pub use reachability::{Reachability, Refusal};
pub use tube::{Gain, Response, Tube};

/// The most steps that a backup trajectory may take to its terminal set.
pub const HORIZON: usize = 600;
/// Covers the rounding of a radius.
pub const WIDER: f64 = 1.0 + 1e-9;

/// All that the checks rest on.
pub struct Tables {
    pub plant: Plant,
    pub gains: Vec<Gain>,
    pub constraints: Constraints,
    pub tubes: Vec<FixedTube>,
}
