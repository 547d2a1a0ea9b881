//! What stands between the pilot and the plant.

use std::sync::{Arc, Mutex, PoisonError};

use super::Maker;
use super::child::{Child, External};
use super::episode::Episode;
use super::row::Answer;
use crate::campaign::model::{named, read_named};
use crate::error::Result;
use crate::{Role, Shield, Status};

/// A shield under test.
pub trait Filter {
    /// An episode begins.
    fn reset(&mut self) {}

    /// Corrects, in place, the action for the episode's present step.
    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer>;
}

/// Which shield an episode has.
#[derive(Clone)]
#[non_exhaustive]
pub enum Guard {
    /// None.
    Off,
    /// The spec's own.
    Own,
    /// Any other.
    Other(Maker<dyn Filter>),
}

impl Guard {
    /// This shield, which must have the spec's variables.
    pub fn saved(shield: Shield) -> Guard {
        Guard::Other(Arc::new(move || Ok(Box::new(shield.clone()))))
    }

    /// Someone else's command.
    pub fn command(external: External) -> Guard {
        let idle: Idle = Arc::default();
        Guard::Other(Arc::new(move || {
            let kept = idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
            Ok(Box::new(Hired {
                child: Some(kept.map_or_else(|| Child::spawn(&external, "shield"), Ok)?),
                idle: external.is_exact.then(|| idle.clone()),
            }))
        }))
    }

    /// The actions that some shield applied once.
    pub(in crate::campaign) fn recorded(actions: Arc<[Vec<f64>]>) -> Guard {
        Guard::Other(Arc::new(move || Ok(Box::new(Recorded(actions.clone())))))
    }
}

impl Filter for Shield {
    fn reset(&mut self) {
        Shield::reset(self);
    }

    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer> {
        episode.situation.inform(self)?;
        episode.situation.consult(self, episode.inputs(), action)
    }
}

struct Recorded(Arc<[Vec<f64>]>);

impl Filter for Recorded {
    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer> {
        if let Some(applied) = self.0.get(episode.step()) {
            action.copy_from_slice(applied);
        }
        Ok(Answer::default())
    }
}

/// Commands that are running, and wait for their next scenario.
type Idle = Arc<Mutex<Vec<Child>>>;

struct Hired {
    child: Option<Child>,
    /// Where an exact one goes back to.
    idle: Option<Idle>,
}

impl Hired {
    fn child(&mut self) -> &mut Child {
        self.child
            .as_mut()
            .expect("it has its child until it is dropped")
    }
}

impl Filter for Hired {
    fn reset(&mut self) {
        self.child().reset();
    }

    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer> {
        let is_exact = self.idle.is_some();
        let child = self.child();
        let model = episode.model();
        for (slot, value) in model.outputs.iter().zip(action.iter_mut()) {
            *value = slot.typed(*value);
        }
        let (outputs, reply) = child.ask(episode, "proposed", named(&model.outputs, action))?;
        read_named(&model.outputs, &outputs, action);
        let is_in_range = if is_exact {
            model.spec().legal_point(Role::Output, &outputs).is_ok()
        } else {
            model
                .outputs
                .iter()
                .zip(&*action)
                .all(|(slot, value)| slot.has_in_range(*value))
        };
        if !is_in_range {
            return Err(child.nonsense(&reply.to_string(), "an output is out of range"));
        }
        let statuses = [Status::Safe, Status::AssumptionBroken, Status::BestEffort];
        let status = statuses
            .into_iter()
            .find(|status| reply["status"] == status.as_str());
        Ok(Answer {
            status,
            exact: is_exact.then_some(outputs),
        })
    }
}

impl Drop for Hired {
    fn drop(&mut self) {
        if let Some(idle) = &self.idle {
            let sound = self.child.take().filter(|child| child.is_sound);
            idle.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .extend(sound);
        }
    }
}
