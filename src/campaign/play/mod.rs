//! Playing one episode: the environment, the pilot, the shield and the plant, step by step.

mod adversary;
mod child;
mod environment;
mod episode;
mod filter;
mod pilot;
mod reckless;
mod row;
mod script;
mod setup;
mod situation;

pub use child::External;
pub use episode::Episode;
pub use filter::{Filter, Guard};
pub use pilot::Pilot;
pub(super) use pilot::{commanded, random, scripted};
pub(super) use reckless::reckless;
pub use row::{Answer, Goal, Row, Tally};
pub(super) use script::{Blow, Script, Stretch};
pub use setup::{Setup, SystemUnderTest};

/// A recipe for a pilot or a filter, since each thread needs its own.
pub type Maker<T> = std::sync::Arc<dyn Fn() -> crate::error::Result<Box<T>> + Send + Sync>;
