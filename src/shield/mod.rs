//! The runtime: the kernel, with the searches and the checks of a caller's values around it. It makes no solver call.

mod c;
mod condition;
mod file;
mod game;
mod inspect;
mod model;
mod monitor;
mod ports;
mod predictive;
mod snapshot;
mod state;
mod step;

use std::fmt;
use std::sync::{Arc, OnceLock};

use windbreak_kernel::{Interval, Knowledge, Model, Precision, Status};

pub use c::CSource;
pub use condition::Condition;
pub use inspect::{Allowed, Edge};
pub use monitor::Monitor;

use crate::error::Result;
use crate::logic::Var;
use crate::proof::predictive::Claim;
use crate::proof::{Guard, Region};
use crate::spec::limits::on_deep_stack;
use crate::{Margin, Role, Spec};
use game::GameShield;
use ports::Ports;
use predictive::PredictiveShield;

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
/// Slices hold one float for each variable of a role, in the order of [`Spec::variables`], Booleans being 0 and 1. The
/// states that remember the past for a past operator or a timer may be left out.
#[derive(Clone)]
pub struct Shield {
    shared: Arc<Shared>,
    known: Knowledge<Interval>,
    kind: Kind,
    precision: Precision,
    /// The proposal as the kernel takes it, and the action that it gives.
    proposal: Vec<f64>,
    action: Vec<f64>,
}

#[derive(Clone)]
enum Kind {
    Game(Box<GameShield>),
    Predictive(Box<PredictiveShield>),
}

/// What never changes.
struct Shared {
    /// The spec as the model has it: staged, if this is a game with disturbances.
    tracked: Spec,
    margin: Margin,
    ports: Ports,
    model: Model<Interval>,
    /// By register.
    variables: Vec<Var>,
    /// The version of the file format that it is saved in.
    version: u64,
    /// Of its file, once a snapshot has needed it.
    checksum: OnceLock<u64>,
    /// Whether a formula reads a disturbance.
    reads_disturbances: bool,
}

impl Shield {
    /// It is for the caller to have had the region proved.
    #[cfg(feature = "solver")]
    pub(crate) fn from_region(region: Region) -> Result<Shield> {
        Shield::of_game(region, file::GAME_VERSION)
    }

    fn of_game(region: Region, version: u64) -> Result<Shield> {
        let (spec, margin) = (region.spec.clone(), region.margin.clone());
        let (game, model) = on_deep_stack(|| GameShield::new(region), || ())??;
        let variables = spec.vars_and_bits();
        Ok(Shield::new(
            Kind::Game(Box::new(game)),
            model,
            (spec, margin, variables),
            version,
        ))
    }

    pub(crate) fn from_claim(claim: Claim) -> Result<Shield> {
        let about = (claim.spec.clone(), claim.margin.clone(), claim.variables());
        let (predictive, model) = on_deep_stack(|| PredictiveShield::new(claim), || ())??;
        Ok(Shield::new(
            Kind::Predictive(Box::new(predictive)),
            model,
            about,
            file::VERSION,
        ))
    }

    fn new(
        kind: Kind,
        model: Model<Interval>,
        (tracked, margin, variables): (Spec, Margin, Vec<Var>),
        version: u64,
    ) -> Shield {
        Shield {
            known: Knowledge::new(&model),
            precision: Precision::Double,
            proposal: vec![0.0; model.outputs.len()],
            action: vec![0.0; model.outputs.len()],
            shared: Arc::new(Shared {
                ports: Ports::new(tracked.origin()),
                reads_disturbances: tracked.origin().reads_disturbances(),
                checksum: OnceLock::new(),
                tracked,
                margin,
                model,
                variables,
                version,
            }),
            kind,
        }
    }

    /// For a shield from the game, what it keeps out of, and the program that it runs.
    pub(crate) fn game(&self) -> Option<(&Region, &Guard)> {
        match &self.kind {
            Kind::Game(game) => Some((&game.tables.region, &game.tables.guard)),
            Kind::Predictive(_) => None,
        }
    }

    pub(crate) fn claim(&self) -> Option<&Claim> {
        match &self.kind {
            Kind::Game(_) => None,
            Kind::Predictive(predictive) => Some(&predictive.claim),
        }
    }

    /// Whether it is a predictive shield. It may then cover less than the winning set, and a correction may not be the nearest.
    pub fn is_predictive(&self) -> bool {
        self.claim().is_some()
    }

    /// See [`Shield::is_predictive`].
    #[deprecated(note = "renamed to `is_predictive`")]
    pub fn works_by_plans(&self) -> bool {
        self.is_predictive()
    }

    /// Whether it is from a file of version 1, whose fallback and margin were not proved as they are now.
    pub(crate) fn is_old(&self) -> bool {
        self.shared.version == 1
    }

    /// The spec that it enforces, with its constants folded in.
    pub fn spec(&self) -> &Spec {
        self.shared.tracked.origin()
    }

    /// Whether it is proved from every allowed start. If not, it is a best-effort shield.
    pub fn is_realizable(&self) -> bool {
        self.game().is_none_or(|(region, _)| region.realizable)
    }

    /// Whether it is proved from the states that have no [`Shield::steps_left`], as a realizable spec's always is.
    pub fn is_closed(&self) -> bool {
        self.game().is_none_or(|(region, _)| region.closed)
    }

    /// The sensor and actuator error that it is proved to tolerate.
    pub fn margin(&self) -> &Margin {
        &self.shared.margin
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
        self.precision = precision;
    }

    /// Bounds the work of [`Shield::step`]: to so many candidate actions for a shield from the game, and so many steps of
    /// trajectories in each check of a predictive one. When that is spent, the fallback answers. With `None`, as at
    /// first, there is no bound.
    ///
    /// Under a budget a step allocates nothing and uses no big numbers. So where rounding leaves every action in doubt,
    /// it says [`Status::BestEffort`]. This call makes the room that steps need, and a clone needs it again.
    pub fn set_budget(&mut self, budget: Option<usize>) {
        match &mut self.kind {
            Kind::Game(game) => game.set_budget(budget),
            Kind::Predictive(predictive) => predictive.set_budget(budget),
        }
    }

    /// Where it cannot promise [`Status::Safe`], lets through any action after which the system is sure to last this many
    /// more steps. With `None`, as at first, only the actions that last longest are let through.
    ///
    /// A controller is then free while the environment is kind. What is given up is all the further steps that the best
    /// play would have lasted against the worst environment. A winning state is never given up.
    pub fn set_reserve(&mut self, steps: Option<usize>) {
        if let Kind::Game(game) = &mut self.kind {
            game.search.reserve = steps;
        }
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

impl fmt::Debug for Shield {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shield")
            .field("realizable", &self.is_realizable())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}
