//! The runtime. It makes no solver call, and builds without the `solver` feature.

mod bounded;
mod c;
mod circuit;
mod condition;
mod file;
mod frame;
mod guard;
mod inspect;
mod monitor;
mod planned;
mod play;
mod ports;
mod quads;
mod search;
mod sheet;
mod snapshot;
mod state;
mod step;
mod unseen;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub use c::CSource;
pub use condition::Condition;
pub use inspect::{Allowed, Edge};
pub use monitor::Monitor;
pub use ports::Precision;

use crate::error::Result;
use crate::plan::search::Planner;
use crate::proof::{Guard, Plans, Region};
use crate::spec::limits::on_deep_stack;
use crate::spec::machine::Machine;
use crate::spec::margin::sway;
use crate::{Margin, Role, Spec};
use guard::Runner;
use planned::Pilot;
use play::Play;
use search::{Layout, Search};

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
    /// A disturbance of the step before was out of its range.
    Disturbance(usize),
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
    shared: Arc<Shared>,
    play: Play,
    search: Search,
    /// For a shield by plans.
    pilot: Option<Box<Pilot>>,
    precision: Precision,
    /// See [`Shield::set_reserve`].
    reserve: Option<usize>,
    /// See [`Shield::set_budget`].
    budget: Option<usize>,
    /// Where [`Shield::edge`] looks first.
    nearest_piece: usize,
    /// Whether the last proposal in floats put a guarantee at risk. It changes only the speed.
    is_pressed: bool,
    broken: Option<Breach>,
    /// Whether a step has been made, so that there is a prediction.
    started: bool,
    off_model: bool,
    /// Whether the state came from a safe step, and has not been replaced since.
    is_vouched_for: bool,
    /// Whether the disturbances of the last step have yet to be given.
    is_waiting: bool,
    /// What they turned out to break. The next step reports it.
    late_breach: Option<Breach>,
}

/// How many times its margin a nonlinear plant may miss its prediction before a step is called off the model.
const ROUGH_DRIFT: f64 = 4.0;

/// What never changes.
struct Shared {
    /// For a shield by plans it has no pieces, and serves only to track the state.
    region: Region,
    plans: Option<(Plans, Planner)>,
    /// The version of the file format whose proofs it has passed.
    version: u64,
    /// Of its file, once a snapshot has needed it.
    checksum: OnceLock<u64>,
    runner: Runner,
    layout: Layout,
    first: Play,
    /// For each state, how far a measurement may be from the model's prediction.
    drift: Vec<f64>,
    /// And how much farther, if the disturbances are not given.
    sway: Vec<f64>,
    /// Whether a formula reads a disturbance.
    reads_disturbances: bool,
}

impl Shared {
    fn new(region: Region, plans: Option<Plans>, version: u64) -> Result<Shared> {
        let machine = if plans.is_some() {
            Machine::exact(&region.spec)
        } else {
            region.machine()?
        };
        let groups = if plans.is_some() {
            Vec::new()
        } else {
            region.groups(&machine)
        };
        let planner = plans.as_ref().map(Planner::new).transpose()?;
        let runner = Runner::new(
            Guard::new(&region, &machine, &groups),
            &region.margin.measured(region.spec.origin())?,
        );
        let states = || region.spec.variables(Role::State);
        let first = states().map(|state| {
            (
                state.var,
                state.first.clone().unwrap_or_else(|| state.neutral()),
            )
        });
        let origin = region.spec.origin();
        let drift = region.margin.drift(origin).ok();
        // A nonlinear update has no bound that holds everywhere.
        let roughly = ROUGH_DRIFT * (&region.margin.sensor + &region.margin.actuator).to_f64();
        Ok(Shared {
            layout: Layout::new(&region, &machine, &groups, &runner.meaning),
            first: Play::new(&runner, &machine.begin(&first.collect())),
            drift: origin
                .variables(Role::State)
                .map(|state| {
                    drift
                        .as_ref()
                        .map_or(roughly, |drift| drift.of(state.var).to_f64())
                })
                .collect(),
            sway: origin
                .variables(Role::State)
                .map(|state| sway(origin, state).map_or(f64::INFINITY, |sway| sway.to_f64()))
                .collect(),
            reads_disturbances: origin.reads_disturbances(),
            runner,
            version,
            checksum: OnceLock::new(),
            region,
            plans: plans.zip(planner),
        })
    }
}

impl Shield {
    /// A shield that the checker has yet to prove.
    #[cfg(feature = "solver")]
    pub(crate) fn unproved(region: Region) -> Result<Shield> {
        Shield::of_version(region, None, file::VERSION)
    }

    pub(crate) fn by_plans(plans: Plans) -> Result<Shield> {
        Shield::of_version(
            Region::empty(&plans.spec, &plans.margin),
            Some(plans),
            file::VERSION,
        )
    }

    pub(crate) fn plans(&self) -> Option<&Plans> {
        self.shared.plans.as_ref().map(|(plans, _)| plans)
    }

    /// Whether it works by plans. It may then cover less than the winning set, and a correction may not be the nearest.
    pub fn works_by_plans(&self) -> bool {
        self.pilot.is_some()
    }

    fn of_version(region: Region, plans: Option<Plans>, version: u64) -> Result<Shield> {
        let shared = on_deep_stack(|| Shared::new(region, plans, version), || ())??;
        Ok(Shield {
            play: shared.first.clone(),
            search: Search::new(&shared.layout),
            pilot: shared
                .plans
                .as_ref()
                .map(|(_, planner)| Box::new(Pilot::new(planner))),
            shared: Arc::new(shared),
            precision: Precision::Double,
            reserve: None,
            budget: None,
            nearest_piece: 0,
            is_pressed: false,
            broken: None,
            started: false,
            off_model: false,
            is_vouched_for: false,
            is_waiting: false,
            late_breach: None,
        })
    }

    /// The program that it runs.
    pub(crate) fn guard(&self) -> &Guard {
        &self.shared.runner.guard
    }

    /// Whether it is from a file of version 1, whose fallback and margin were not proved as they are now.
    pub(crate) fn is_old(&self) -> bool {
        self.shared.version == 1
    }

    pub(crate) fn region(&self) -> &Region {
        &self.shared.region
    }

    /// The spec that it enforces, with its constants folded in.
    pub fn spec(&self) -> &Spec {
        self.shared.region.spec.origin()
    }

    /// Whether it is proved from every allowed start. If not, it is a best-effort shield.
    pub fn is_realizable(&self) -> bool {
        self.shared.region.realizable
    }

    /// Whether it is proved from the states that have no [`Shield::steps_left`], as a realizable spec's always is.
    pub fn is_closed(&self) -> bool {
        self.shared.region.closed
    }

    /// The sensor and actuator error that it is proved to tolerate.
    pub fn margin(&self) -> &Margin {
        &self.shared.region.margin
    }

    /// Makes [`Shield::step`] give only actions that an `f32` holds, so that a cast cannot undo a correction.
    pub fn set_single_precision(&mut self, single: bool) {
        self.set_precision(if single {
            Precision::Single
        } else {
            Precision::Double
        });
    }

    /// Makes [`Shield::step`] give only actions that this precision holds, and guard them as they are in it.
    pub fn set_precision(&mut self, precision: Precision) {
        if let Some(pilot) = &mut self.pilot {
            pilot.set_precision(self.precision, precision);
        }
        self.precision = precision;
    }

    /// Where it cannot promise [`Status::Safe`], lets through any action after which the system is sure to last this many
    /// more steps. With `None`, as at first, only the actions that last longest are let through.
    ///
    /// A controller is then free while the environment is kind. What is given up is all the further steps that the best
    /// play would have lasted against the worst environment. A winning state is never given up.
    pub fn set_reserve(&mut self, steps: Option<usize>) {
        self.reserve = steps;
    }

    /// What a user of a saved shield should know. For a file of version 1 with a margin, this proves the margin again
    /// if the crate has its solver.
    #[cfg(not(feature = "solver"))]
    pub fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.margin_warning())
    }

    pub(crate) fn margin_warning(&self) -> Option<String> {
        let text = "this shield's margin has the unsound proof of version 1, and may not hold; make it again with `windbreak synth`";
        (self.is_old() && !self.margin().is_none()).then(|| text.to_owned())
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
            Breach::Disturbance(at) => range(Role::Disturbance, at),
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
