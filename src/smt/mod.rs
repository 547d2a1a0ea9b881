//! Z3 behind a small interface over expressions, and the time, memory and cancellation of a run.

pub(crate) mod choice;
mod context;
mod library;
mod relax;
mod run;
pub(crate) mod smtlib;
mod solver;
mod translate;
mod watch;
mod whole;

pub use library::use_z3_from;
pub(crate) use run::{Run, attempt};
pub(crate) use solver::{Answer, Solver, decide_quantified};
pub(crate) use whole::Block;
