//! The engines that decide a spec, and the scheduler that runs them. An engine may be wrong: whatever it finds goes
//! to the checker.

mod aim;
mod dead_ends;
mod exact;
mod extents;
mod extrapolate;
mod facing;
mod fallback;
mod invariant;
mod plans;
mod quick;
mod refine;
mod schedule;
mod steady;
mod synthesise;
mod turn;

pub(crate) use fallback::complete_fallback;
pub(crate) use schedule::{Decision, decide};
pub use synthesise::synthesise;
pub(crate) use turn::{LowerBound, Question};
