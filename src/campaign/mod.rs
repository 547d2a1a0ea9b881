//! Attacking a shield: scenarios, the episodes that they play, and campaigns of many.
//!
//! A [`Cache`] turns a [`Scenario`] into a [`Setup`], whose [`SystemUnderTest`] flies an [`Episode`] one [`Row`] at a time. A
//! [`Campaign`] does that for many scenarios on all cores, and gives a [`Report`]. A [`World`] adds what a spec does not
//! say, such as pilots and pictures; [`Plain`] is the world of any spec.
//!
//! Slices hold one float for each variable, in the order of [`Spec::variables`](crate::Spec::variables). The
//! environment's *moves* are its inputs and then its disturbances.
//!
//! ```
//! use windbreak::campaign::{Campaign, Plain, Scenario, attacks};
//!
//! let mut base = Scenario::default();
//! base.spec = Some("specs/tank.wb".into());
//! let mut campaign = Campaign::<Plain>::default();
//! assert_eq!(campaign.run(&attacks(&base, 10, 0))?.totals.violations, 0);
//! campaign.shield = Some("off".into());
//! assert!(campaign.run(&attacks(&base, 10, 0))?.totals.violations > 0);
//! # Ok::<(), windbreak::Error>(())
//! ```

mod model;
mod play;
mod run;
mod scenario;

pub use model::{Hazard, Model};
pub use play::{
    Answer, Episode, External, Filter, Goal, Guard, Maker, Pilot, Row, Setup, SystemUnderTest,
    Tally,
};
pub use run::{Campaign, Entry, Outcome, Report, Trace, attacks};
pub use scenario::{
    Cache, Departure, Expect, Level, Lists, Phase, PhaseKind, Plain, Scenario, Vector, World,
};

/// The name that [`Cache`] had.
#[deprecated(note = "use `Cache`")]
pub type Hangar<W> = Cache<W>;

/// The name that [`SystemUnderTest`] had.
#[deprecated(note = "use `SystemUnderTest`")]
pub type Crew = SystemUnderTest;
