//! The controllers that propose actions, and those of them that fit any spec.

use std::sync::Arc;

use windbreak_support::random::{Purpose, Stream, stream};

use super::Maker;
use super::child::{Child, External};
use super::episode::Episode;
use crate::Values;
use crate::campaign::model::read_named;
use crate::error::Result;

/// A controller.
pub trait Pilot {
    /// An episode begins. The same seed and number must give the same flight.
    fn reset(&mut self, _seed: u64, _episode: u64) {}

    /// Writes its action for the episode's present step. `action` comes with the legal values nearest to zero.
    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()>;
}

/// These actions, and then none.
pub(in crate::campaign) fn scripted(actions: Arc<[Vec<f64>]>) -> Maker<dyn Pilot> {
    Arc::new(move || Ok(Box::new(Scripted(actions.clone()))))
}

pub(in crate::campaign) fn random() -> Maker<dyn Pilot> {
    Arc::new(|| Ok(Box::new(Random(stream(0, 0, Purpose::Pilot)))))
}

pub(in crate::campaign) fn commanded(external: External) -> Maker<dyn Pilot> {
    Arc::new(move || Ok(Box::new(Child::spawn(&external, "pilot")?)))
}

struct Scripted(Arc<[Vec<f64>]>);

impl Pilot for Scripted {
    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        if let Some(own) = self.0.get(episode.step()) {
            action.copy_from_slice(own);
        }
        Ok(())
    }
}

struct Random(Stream);

impl Pilot for Random {
    fn reset(&mut self, seed: u64, episode: u64) {
        self.0 = stream(seed, episode, Purpose::Pilot);
    }

    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        for (value, slot) in action.iter_mut().zip(&episode.model().outputs) {
            *value = slot.between(slot.span, &mut self.0);
        }
        Ok(())
    }
}

impl Pilot for Child {
    fn reset(&mut self, _: u64, _: u64) {
        Child::reset(self);
    }

    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        let model = episode.model();
        let mut goal = Values::new();
        for &(place, value) in episode.goal().iter().flat_map(|goal| &goal.0) {
            let state = &model.states[place];
            goal.insert(state.name.clone(), state.value(value));
        }
        let (outputs, _) = self.ask(episode, "goal", goal)?;
        read_named(&model.outputs, &outputs, action);
        Ok(())
    }
}
