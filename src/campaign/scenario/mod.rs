//! Scenarios: the file, and how its words become something that flies.

mod file;
mod hangar;
mod phases;
mod recorded;
mod vector;
mod world;

pub use file::{Expect, Phase, PhaseKind, Scenario};
pub use hangar::Hangar;
pub use vector::{Level, Lists, Vector};
pub use world::{Departure, Plain, World};
