//! The engines that decide a spec, and the scheduler that runs them. An engine may be wrong: whatever it finds goes
//! to the checker.

mod aim;
mod countdown;
mod dead_ends;
mod exact;
mod extents;
mod extrapolate;
mod facing;
mod fallback;
mod invariant;
mod open_loop;
mod predictive;
mod quick;
mod refine;
mod schedule;

mod steady;
mod synthesise;
mod turn;

pub(crate) use fallback::complete_fallback;
pub(crate) use open_loop::clock;
pub(crate) use schedule::{Decision, decide};
pub use synthesise::synthesise;
pub(crate) use turn::{LowerBound, Question};
