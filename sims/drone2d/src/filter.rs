//! What stands between the pilot and the motors.

use std::sync::Arc;

use windbreak::{Shield, Status};

use crate::child::Child;
pub use crate::child::External;
use crate::flight::Episode;
use crate::{Result, Vec2};

pub trait Filter {
    fn reset(&mut self) {}

    /// The action to apply at the episode's present step, and the status if the filter gives one.
    fn apply(&mut self, episode: &Episode, proposed: Vec2) -> Result<(Vec2, Option<Status>)>;
}

/// A recipe for a filter, since each thread needs its own.
#[derive(Clone)]
pub enum Guard {
    Off,
    /// The spec's own shield, which the episode steps.
    Own,
    /// The actions that some shield applied once.
    Recorded(Arc<[Vec2]>),
    Command(External),
    Other(Arc<dyn Fn() -> Box<dyn Filter> + Send + Sync>),
}

impl Guard {
    pub fn saved(shield: Shield) -> Guard {
        Guard::Other(Arc::new(move || Box::new(shield.clone())))
    }

    pub(crate) fn start(&self) -> Result<Option<Box<dyn Filter>>> {
        Ok(match self {
            Guard::Off | Guard::Own => None,
            Guard::Recorded(actions) => Some(Box::new(actions.clone())),
            Guard::Command(external) => Some(Box::new(Child::spawn(external, "shield")?)),
            Guard::Other(make) => Some(make()),
        })
    }
}

impl Filter for Shield {
    fn reset(&mut self) {
        Shield::reset(self);
    }

    fn apply(&mut self, episode: &Episode, proposed: Vec2) -> Result<(Vec2, Option<Status>)> {
        let arena = &episode.arena;
        let mut action = arena.action.ordered(proposed);
        self.measure(&episode.state)?;
        let step = self.step(&arena.wind.ordered(episode.wind), &mut action)?;
        Ok((
            arena.action.ordered(action.into()).into(),
            Some(step.status),
        ))
    }
}

impl Filter for Arc<[Vec2]> {
    fn apply(&mut self, episode: &Episode, proposed: Vec2) -> Result<(Vec2, Option<Status>)> {
        Ok((self.get(episode.step).copied().unwrap_or(proposed), None))
    }
}

impl Filter for Child {
    fn reset(&mut self) {
        Child::reset(self);
    }

    fn apply(&mut self, episode: &Episode, proposed: Vec2) -> Result<(Vec2, Option<Status>)> {
        let (action, reply) = self.ask(
            &episode.arena,
            episode.position,
            episode.wind,
            ("proposed", episode.arena.action.names, proposed),
        )?;
        Ok((
            action,
            [Status::Safe, Status::AssumptionBroken, Status::BestEffort]
                .into_iter()
                .find(|status| reply["status"] == status.as_str()),
        ))
    }
}
