//! What the environment is to play: stretches that follow one another, by a count of steps or on a condition.

use std::sync::Arc;

use crate::{Condition, Witness};

/// Each vector has every move.
#[derive(Clone)]
pub(in crate::campaign) enum Blow {
    Constant(Vec<f64>),
    /// Uniform among the moves that the assumptions allow.
    Uniform,
    /// Uniform between these ends, whatever the assumptions allow.
    Within(Vec<(f64, f64)>),
    /// The value for `duration` steps, then calm for `rest`, over and over.
    Gust {
        value: Vec<f64>,
        duration: usize,
        rest: usize,
    },
    Ramp(Vec<f64>, Vec<f64>),
    Recorded(Arc<[Vec<f64>]>),
    Witness(Arc<Witness>),
    /// The most dangerous legal moves, made stronger by this fraction.
    Adversary(f64),
    /// Legal moves, mostly extreme, that each stay for a random while.
    Stubborn,
}

#[derive(Clone)]
pub(in crate::campaign) struct Stretch {
    pub blow: Blow,
    pub steps: Option<usize>,
    pub until: Option<Condition>,
}

/// After its last stretch a script starts again if it repeats, and is otherwise calm.
#[derive(Clone, Default)]
pub(in crate::campaign) struct Script {
    pub stretches: Vec<Stretch>,
    pub repeat: bool,
}

impl Script {
    pub fn of(blow: Blow) -> Script {
        Script {
            stretches: vec![Stretch {
                blow,
                steps: None,
                until: None,
            }],
            repeat: false,
        }
    }

    pub fn witness(&self) -> Option<&Witness> {
        self.stretches
            .iter()
            .find_map(|stretch| match &stretch.blow {
                Blow::Witness(witness) => Some(&**witness),
                _ => None,
            })
    }

    pub fn has_adversary(&self) -> bool {
        self.stretches
            .iter()
            .any(|stretch| matches!(stretch.blow, Blow::Adversary(_)))
    }
}
