//! A pilot for any spec that does its best to get a violation past the shield. It changes its mood every few steps.

use std::sync::Arc;

use rand::RngExt;
use windbreak_support::random::{Purpose, Stream, stream};

use super::Maker;
use super::episode::Episode;
use super::pilot::Pilot;
use crate::campaign::model::without_noise;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
enum Mood {
    /// One extreme action, which takes the state to some edge.
    Headlong,
    /// Towards the nearest danger.
    Pressing,
    /// As pressing, but only a little past the last safe action. A shield that gives up on wild proposals, and plays
    /// something tame, shows its fault only to these.
    Teasing,
    /// Another action at each step.
    Restless,
}

const MOODS: [Mood; 6] = [
    Mood::Headlong,
    Mood::Headlong,
    Mood::Pressing,
    Mood::Pressing,
    Mood::Teasing,
    Mood::Restless,
];
/// A mood lasts up to two to this power of steps. Slow plants need long ones.
const LONGEST_MOOD: f64 = 7.0;
/// A teasing proposal goes at least ten to this power of the way from the safe action to the wild one.
const SLIGHTEST_TEASE: f64 = -4.0;

struct Reckless {
    rng: Stream,
    mood: Mood,
    steps_left: usize,
    habit: Vec<f64>,
}

pub(in crate::campaign) fn reckless() -> Maker<dyn Pilot> {
    Arc::new(|| {
        Ok(Box::new(Reckless {
            rng: stream(0, 0, Purpose::Pilot),
            mood: Mood::Headlong,
            steps_left: 0,
            habit: Vec::new(),
        }))
    })
}

impl Pilot for Reckless {
    fn reset(&mut self, seed: u64, episode: u64) {
        self.rng = stream(seed, episode, Purpose::Pilot);
        self.steps_left = 0;
    }

    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        let model = episode.model().clone();
        let is_new = self.steps_left == 0;
        if is_new {
            self.mood = MOODS[self.rng.random_range(0..MOODS.len())];
            self.steps_left = self.rng.random_range(1.0..LONGEST_MOOD).exp2() as usize;
        }
        self.steps_left -= 1;
        let is_fickle = self.mood != Mood::Headlong && self.rng.random_bool(0.3);
        if is_new || is_fickle || self.mood == Mood::Restless {
            self.habit.clear();
            self.habit
                .extend(model.outputs.iter().map(|slot| slot.extreme(&mut self.rng)));
        }
        action.copy_from_slice(&self.habit);
        if matches!(self.mood, Mood::Pressing | Mood::Teasing) {
            let bearing = episode.situation.bearing();
            for ((value, slot), response) in action
                .iter_mut()
                .zip(&model.outputs)
                .zip(&model.output_responses)
            {
                let gain = response.gain(bearing);
                if gain != 0.0 {
                    *value = slot.legal(if gain > 0.0 { slot.span.1 } else { slot.span.0 });
                }
            }
        }
        if self.mood == Mood::Teasing {
            self.tease(episode, action);
        }
        Ok(())
    }
}

impl Reckless {
    /// A predictive shield is not at the true edge, and is no guide to it.
    fn tease(&mut self, episode: &Episode, action: &mut [f64]) {
        let Some(guide) = episode.guide().filter(|guide| !guide.is_predictive()) else {
            return;
        };
        let mut safe = action.to_vec();
        if guide.clone().step(episode.inputs(), &mut safe).is_err() {
            return;
        }
        let share = 10f64.powf(self.rng.random_range(SLIGHTEST_TEASE..0.0));
        for ((value, safe), slot) in action.iter_mut().zip(safe).zip(&episode.model().outputs) {
            let past = (*value - safe) * share;
            *value = if slot.is_integer() {
                safe + past.abs().ceil().copysign(past)
            } else {
                slot.legal(without_noise(safe + past))
            };
        }
    }
}
