//! What a step and an episode come to.

use serde::{Deserialize, Serialize};

use crate::{Breach, Status, Values};

/// One step: the state at its start, and what was played there.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// Its number, from 0.
    pub step: usize,
    /// The state at its start.
    pub state: Vec<f64>,
    /// The inputs, and then the disturbances.
    pub moves: Vec<f64>,
    /// The pilot's action, brought into range.
    pub proposed: Vec<f64>,
    /// The action that was applied.
    pub action: Vec<f64>,
    /// What the shield said, if anything.
    pub status: Option<Status>,
    /// The place of a guarantee that is broken at this step.
    pub broken: Option<usize>,
    /// How the environment has left the spec, at this step or before.
    pub breach: Option<Breach>,
    /// Whether the state is at the goal.
    pub at_goal: bool,
}

impl Row {
    /// Whether the action is not the proposed one.
    pub fn intervened(&self) -> bool {
        let mut pairs = self.action.iter().zip(&self.proposed);
        pairs.any(|(applied, proposed)| (applied - proposed).abs() > 1e-12)
    }

    /// Whether the system has lost: a guarantee is broken, and no assumption is.
    pub fn is_violation(&self) -> bool {
        self.broken.is_some() && self.breach.is_none()
    }
}

/// What a filter says of the action that it has chosen.
#[derive(Debug, Clone, Default)]
pub struct Answer {
    pub(super) status: Option<Status>,
    /// The action, where its floats are only a rounding.
    pub(super) exact: Option<Values>,
}

impl From<Status> for Answer {
    fn from(status: Status) -> Answer {
        Answer {
            status: Some(status),
            exact: None,
        }
    }
}

/// Values for some of the states, each with its place. They are reached within [`Goal::RADIUS`].
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Goal(pub Vec<(usize, f64)>);

impl Goal {
    /// How near counts as there.
    pub const RADIUS: f64 = 0.5;

    /// How far the state is from it.
    pub fn distance(&self, state: &[f64]) -> f64 {
        let squares = self
            .0
            .iter()
            .map(|&(place, value)| (state[place] - value).powi(2));
        squares.sum::<f64>().sqrt()
    }
}

/// Counts over any number of episodes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// The episodes.
    pub episodes: u64,
    /// Their steps.
    pub steps: u64,
    /// The episodes that ended in a violation.
    pub violations: u64,
    /// The episodes that reached their goal.
    pub goals: u64,
    /// The steps at which the shield changed the action.
    pub interventions: u64,
    /// The episodes in which an assumption or a range was broken.
    pub assumptions_broken: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        let sum = |field: fn(&Tally) -> u64| field(self).saturating_add(field(&other));
        *self = Tally {
            episodes: sum(|tally| tally.episodes),
            steps: sum(|tally| tally.steps),
            violations: sum(|tally| tally.violations),
            goals: sum(|tally| tally.goals),
            interventions: sum(|tally| tally.interventions),
            assumptions_broken: sum(|tally| tally.assumptions_broken),
        };
    }
}
