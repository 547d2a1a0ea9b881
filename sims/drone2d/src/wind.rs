//! Wind scripts: phases that follow one another, by a count of steps or on a condition.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use windbreak::{Condition, Monitor, Opponent, Shield, Witness};

use crate::arena::Arena;
use crate::bounds::Bounds;
use crate::{Result, Vec2, adversary, bad};

#[derive(Clone)]
pub enum Wind {
    Constant(Vec2),
    /// Uniform among the winds that the assumptions allow or, with a strength, in that box whatever they allow.
    Uniform(Option<f64>),
    /// The value for `duration` steps, then calm for `rest`, over and over.
    Gust {
        value: Vec2,
        duration: usize,
        rest: usize,
    },
    Ramp(Vec2, Vec2),
    Recorded(Arc<[Vec2]>),
    Witness(Box<Witness>),
    /// The most dangerous legal wind, made stronger by this fraction.
    Adversary(f64),
}

#[derive(Clone)]
pub struct Phase {
    pub wind: Wind,
    pub steps: Option<usize>,
    pub until: Option<Condition>,
}

/// After its last phase a script starts again if it repeats, and is otherwise calm.
#[derive(Clone, Default)]
pub struct Script {
    pub phases: Vec<Phase>,
    pub repeat: bool,
}

impl Script {
    pub fn of(wind: Wind) -> Script {
        Script {
            phases: vec![Phase {
                wind,
                steps: None,
                until: None,
            }],
            repeat: false,
        }
    }

    pub fn witness(&self) -> Option<&Witness> {
        self.phases.iter().find_map(|phase| {
            if let Wind::Witness(witness) = &phase.wind {
                Some(&**witness)
            } else {
                None
            }
        })
    }

    pub fn has_adversary(&self) -> bool {
        self.phases
            .iter()
            .any(|phase| matches!(phase.wind, Wind::Adversary(_)))
    }
}

/// A script being played.
pub(crate) struct Weather {
    script: Script,
    phase: usize,
    /// Steps played in this phase.
    age: usize,
    pub opponent: Option<Opponent>,
    rng: ChaCha8Rng,
}

impl Weather {
    pub fn new(script: &Script, rng: ChaCha8Rng) -> Weather {
        Weather {
            script: script.clone(),
            phase: 0,
            age: 0,
            opponent: None,
            rng,
        }
    }

    fn is_over(&mut self, monitor: &Monitor) -> Result<bool> {
        let Some(phase) = self.script.phases.get_mut(self.phase) else {
            return Ok(false);
        };
        let length = match &phase.wind {
            Wind::Recorded(winds) => winds.len(),
            Wind::Witness(witness) => witness.length(),
            _ => usize::MAX,
        };
        let met = phase
            .until
            .as_mut()
            .map_or(Ok(false), |until| until.holds(monitor))?;
        Ok(met
            || self.age >= length.min(phase.steps.unwrap_or(usize::MAX))
            || self
                .opponent
                .as_ref()
                .is_some_and(|opponent| !opponent.violated().is_empty()))
    }

    pub fn blow(
        &mut self,
        arena: &Arena,
        position: Vec2,
        monitor: &mut Monitor,
        guide: Option<&mut Shield>,
    ) -> Result<Vec2> {
        // If every phase is over as it begins, the step is calm.
        for skipped in 0.. {
            if skipped > self.script.phases.len() {
                return Ok(Vec2::zeros());
            }
            if !self.is_over(monitor)? {
                break;
            }
            self.phase = if self.script.repeat {
                (self.phase + 1) % self.script.phases.len()
            } else {
                self.phase + 1
            };
            self.age = 0;
            self.opponent = None;
        }
        let Some(phase) = self.script.phases.get(self.phase) else {
            return Ok(Vec2::zeros());
        };
        let age = self.age;
        self.age += 1;
        Ok(match &phase.wind {
            Wind::Constant(value) => *value,
            Wind::Uniform(Some(strength)) => Bounds {
                low: Vec2::repeat(-strength),
                high: Vec2::repeat(*strength),
            }
            .sample(&mut self.rng),
            Wind::Uniform(None) => {
                let mut samples = arena
                    .strengths
                    .iter()
                    .cycle()
                    .take(100 * arena.strengths.len())
                    .map(|bounds| bounds.sample(&mut self.rng));
                let is_free = arena.spec.assumptions().next().is_none();
                let legal = samples.find(|wind| {
                    is_free
                        || monitor
                            .would_breach(&arena.wind.ordered(*wind))
                            .is_ok_and(|breach| breach.is_none())
                });
                legal.unwrap_or(arena.wind.bounds.clamp(Vec2::zeros()))
            }
            Wind::Gust {
                value,
                duration,
                rest,
            } => value * f64::from(age % duration.saturating_add(*rest) < *duration),
            Wind::Ramp(from, to) => from
                .lerp(
                    to,
                    age as f64 / (phase.steps.unwrap_or(1).max(2) - 1) as f64,
                )
                .sup(&from.inf(to))
                .inf(&from.sup(to)),
            Wind::Recorded(winds) => winds[age],
            Wind::Witness(witness) => {
                let opponent = self.opponent.get_or_insert_with(|| witness.opponent());
                opponent.measure(&arena.position.values(position))?;
                opponent
                    .inputs()
                    .map_or(Vec2::zeros(), |inputs| arena.wind.read(&inputs))
            }
            Wind::Adversary(excess) => {
                adversary::blow(
                    arena,
                    guide.ok_or_else(|| bad("the adversary needs the spec's shield"))?,
                    monitor,
                )? * (1.0 + excess)
            }
        })
    }
}
