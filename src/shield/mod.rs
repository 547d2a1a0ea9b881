//! The runtime. It makes no solver call, and builds without the `solver` feature.

mod circuit;
mod exact;
mod exits;
mod file;
mod frame;
mod inspect;
mod layout;
mod monitor;
mod search;
mod snapshot;
mod step;
mod tracker;

use std::fmt;
use std::sync::Arc;

pub use inspect::{Allowed, Edge};
pub use monitor::{Condition, Monitor};

use crate::error::Result;
use crate::logic::Point;
use crate::proof::Region;
use crate::spec::limits::on_deep_stack;
use crate::{Margin, Role, Spec, Values};
use frame::Frame;
use layout::Layout;

/// What the shield can promise of a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The guarantees hold for ever, as long as the assumptions do.
    Safe,
    /// The world has left the spec. The shield goes on as best it can.
    AssumptionBroken,
    /// No output is known to be safe for ever. The one applied puts off a violation for longest.
    BestEffort,
}

/// How the world has left the spec. Numbers are places in [`Spec::assumptions`] and [`Spec::variables`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Breach {
    /// An assumption is broken. It stays so until a reset.
    Assumption(usize),
    /// An input is out of its range.
    Input(usize),
    /// A state is out of its range.
    State(usize),
}

/// What the shield did in one step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What it can promise.
    pub status: Status,
    /// Whether it changed the proposal.
    pub intervened: bool,
    /// The place in [`Spec::guarantees`] of a guarantee that the proposal would have put at risk.
    pub protected: Option<usize>,
    /// Why the status is [`Status::AssumptionBroken`].
    pub breach: Option<Breach>,
    /// Whether the measured state was not where the spec's updates and the margin allow it to be.
    pub off_model: bool,
}

/// A proved filter for a controller's actions. It tracks the spec's state; a clone tracks its own.
///
/// Slices hold one float for each variable of a role, in the order of [`Spec::variables`], Booleans being 0 and 1.
#[derive(Clone)]
pub struct Shield {
    layout: Arc<Layout>,
    frame: Frame,
    /// The state without rounding, while all steps are exact.
    exact: Option<Arc<Point>>,
    broken: Option<Breach>,
    /// Whether a step has been made, so that there is a prediction.
    started: bool,
    off_model: bool,
    single: bool,
    buffers: step::Buffers,
}

impl Shield {
    pub(crate) fn new(region: Region) -> Result<Shield> {
        let layout = Arc::new(on_deep_stack(|| Layout::new(region), || ())??);
        let frame = Frame::new(&layout.wiring.circuit);
        let mut shield = Shield {
            layout,
            frame,
            exact: None,
            broken: None,
            started: false,
            off_model: false,
            single: false,
            buffers: Default::default(),
        };
        shield.reset();
        Ok(shield)
    }

    pub(crate) fn region(&self) -> &Region {
        &self.layout.region
    }

    /// The spec that it enforces, with its constants folded in.
    pub fn spec(&self) -> &Spec {
        &self.layout.region.spec
    }

    /// Whether it is proved from every allowed start. If not, it is a best-effort shield.
    pub fn is_realizable(&self) -> bool {
        self.layout.region.realizable
    }

    /// Whether it is proved from the states that have no [`Shield::steps_left`], as a realizable spec's always is.
    pub fn is_closed(&self) -> bool {
        self.layout.region.closed
    }

    /// The sensor and actuator error that it is proved to tolerate.
    pub fn margin(&self) -> &Margin {
        &self.layout.region.margin
    }

    /// Makes [`Shield::step`] give only actions that an `f32` holds, so that a cast cannot undo a correction.
    pub fn set_single_precision(&mut self, single: bool) {
        self.single = single;
    }

    /// Goes back to step 0. A state with no first value is the value nearest to zero until it is measured.
    pub fn reset(&mut self) {
        self.layout.wiring.reset(&mut self.frame);
        self.exact = Some(self.layout.first.clone());
        self.broken = None;
        self.started = false;
        self.off_model = false;
    }

    /// The state that it tracks.
    pub fn state(&self) -> Values {
        self.spec().values(Role::State, &self.exact_state())
    }

    fn exact_state(&self) -> Point {
        self.exact
            .as_deref()
            .cloned()
            .unwrap_or_else(|| self.frame.point(&self.layout.wiring.circuit))
    }
}

impl Breach {
    /// The breach in words, with the names of `spec`.
    pub fn describe(&self, spec: &Spec) -> String {
        let range = |role: Role, at: usize| {
            format!(
                "the {role} `{}` is out of its range",
                spec.variables(role).nth(at).map_or("?", |v| v.name())
            )
        };
        match *self {
            Breach::Assumption(at) => {
                format!(
                    "the assumption `{}` is broken",
                    spec.assumptions().nth(at).unwrap_or("?")
                )
            }
            Breach::Input(at) => range(Role::Input, at),
            Breach::State(at) => range(Role::State, at),
        }
    }
}

impl Status {
    /// `safe`, `assumption-broken` or `best-effort`.
    pub fn as_str(self) -> &'static str {
        match self {
            Status::Safe => "safe",
            Status::AssumptionBroken => "assumption-broken",
            Status::BestEffort => "best-effort",
        }
    }
}

impl fmt::Debug for Shield {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shield")
            .field("realizable", &self.is_realizable())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}
