//! Scenarios: the file, and how its words become something that flies.

mod cache;
mod file;
mod phases;
mod recorded;
mod vector;
mod world;

pub use cache::Cache;
pub use file::{Expect, Phase, PhaseKind, Scenario};
pub use vector::{Level, Lists, Vector};
pub use world::{Departure, Plain, World};
