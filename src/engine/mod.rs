//! The engines that decide a spec, and the scheduler that runs them. An engine may be wrong: whatever it finds goes
//! to the checker.

mod dead_ends;
mod exact;
mod extrapolate;
mod facing;
mod fallback;
mod invariant;
mod quick;
mod refine;
mod schedule;
mod synthesise;
mod turn;

pub(crate) use fallback::complete_fallback;
pub(crate) use schedule::{Decision, decide};
pub use synthesise::synthesise;
pub(crate) use turn::{LowerBound, Question};
