//! One flight, step by step. Violations are judged by the spec's monitor on the true geometry, never by a shield.

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use windbreak::{Breach, Monitor, Opponent, Shield, Status};

use crate::arena::{Arena, GOAL_RADIUS};
use crate::filter::{Filter, Guard};
use crate::pilot::Flyer;
use crate::setup::Setup;
use crate::wind::Weather;
use crate::{Result, Vec2};

/// Independent random numbers for each episode and purpose, so that changing the shield does not change the wind.
pub(crate) fn stream(seed: u64, episode: u64, purpose: u64) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(episode.wrapping_mul(4).wrapping_add(purpose));
    rng
}

/// One step: the position at its start, and what was played there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Row {
    pub step: usize,
    pub position: Vec2,
    pub wind: Vec2,
    pub proposed: Vec2,
    pub action: Vec2,
    pub status: Option<Status>,
    /// The place of a guarantee that is broken at this step.
    pub broken: Option<usize>,
    /// How the wind has left the spec, at this step or before.
    pub breach: Option<Breach>,
    pub at_goal: bool,
}

impl Row {
    pub fn intervened(&self) -> bool {
        (self.action - self.proposed).amax() > 1e-12
    }

    /// Whether the system has lost: a guarantee is broken, and no assumption is.
    pub fn is_violation(&self) -> bool {
        self.broken.is_some() && self.breach.is_none()
    }
}

pub struct Episode {
    pub arena: Arc<Arena>,
    pub step: usize,
    pub position: Vec2,
    pub goal: Vec2,
    /// The wind of this step, which the pilot and the shield see.
    pub wind: Vec2,
    /// All the spec's states, the position among them.
    pub state: Vec<f64>,
    /// The spec's own shield, in step with the flight.
    pub guide: Option<Shield>,
    pub is_over: bool,
    monitor: Monitor,
    weather: Weather,
    is_guarded: bool,
    pub last_step: usize,
    pub stops_at_goal: bool,
}

impl Episode {
    pub fn new(setup: &Setup, number: u64) -> Result<Episode> {
        let (arena, mut rng) = (setup.arena.clone(), stream(setup.seed, number, 0));
        let position = setup.start.map_or_else(|| arena.start(&mut rng), Ok)?;
        let mut episode = Episode {
            goal: setup.goal.unwrap_or_else(|| arena.goal(position, &mut rng)),
            state: arena.state_at(position),
            guide: setup.guide.clone(),
            monitor: arena.monitor.clone(),
            weather: Weather::new(&setup.script, stream(setup.seed, number, 1)),
            is_guarded: matches!(setup.guard, Guard::Own),
            last_step: setup
                .steps
                .max(setup.script.witness().map_or(0, |witness| witness.length()))
                - 1,
            stops_at_goal: setup.stops_at_goal && setup.script.witness().is_none(),
            step: 0,
            wind: Vec2::zeros(),
            is_over: false,
            position,
            arena,
        };
        episode.begin_step().map(|()| episode)
    }

    fn begin_step(&mut self) -> Result<()> {
        self.monitor.measure(&self.state)?;
        self.guide
            .as_mut()
            .map_or(Ok(()), |guide| guide.measure(&self.state))?;
        self.wind = self.weather.blow(
            &self.arena,
            self.position,
            &mut self.monitor,
            self.guide.as_mut(),
        )?;
        Ok(())
    }

    /// The paper's observation.
    pub fn observation(&self) -> [f64; 6] {
        [
            self.position.x,
            self.position.y,
            self.goal.x,
            self.goal.y,
            self.wind.x,
            self.wind.y,
        ]
    }

    pub fn is_at_goal(&self) -> bool {
        (self.goal - self.position).norm() <= GOAL_RADIUS
    }

    /// The witness that is blowing, if one is.
    pub fn opponent(&self) -> Option<&Opponent> {
        self.weather.opponent.as_ref()
    }

    /// Whether this step breaks a guarantee whichever way the motors push.
    pub fn is_doomed(&self) -> bool {
        let fails = |(x, y): (f64, f64)| {
            let mut monitor = self.monitor.clone();
            monitor
                .step(
                    &self.arena.wind.ordered(self.wind),
                    &self.arena.action.ordered(self.arena.action.bounds.at(x, y)),
                )
                .is_ok()
                && !monitor.violated().is_empty()
        };
        [(0.5, 0.5), (0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1.0, 1.0)]
            .into_iter()
            .all(fails)
    }

    /// Plays one step.
    pub fn advance(
        &mut self,
        proposed: Vec2,
        filter: Option<&mut (dyn Filter + '_)>,
    ) -> Result<Row> {
        let (mut action, mut status) =
            filter.map_or(Ok((proposed, None)), |filter| filter.apply(self, proposed))?;
        let (arena, wind) = (&*self.arena, self.arena.wind.ordered(self.wind));
        if let Some(guide) = &mut self.guide {
            let mut own = arena.action.ordered(action);
            let step = guide.step(&wind, &mut own)?;
            if self.is_guarded {
                (action, status) = (arena.action.ordered(own.into()).into(), Some(step.status));
            }
        }
        action = arena.action.bounds.clamp(action);
        self.monitor.step(&wind, &arena.action.ordered(action))?;
        self.weather.opponent.as_mut().map_or(Ok(()), |opponent| {
            opponent.reply(&arena.action.values(action))
        })?;
        let (broken, breach, at_goal) = (
            self.monitor.violated().first().copied(),
            self.monitor.breach(),
            self.is_at_goal(),
        );
        let row = Row {
            step: self.step,
            position: self.position,
            wind: self.wind,
            proposed: arena.action.bounds.clamp(proposed),
            action,
            status,
            broken,
            breach,
            at_goal,
        };
        self.is_over =
            broken.is_some() || (at_goal && self.stops_at_goal) || self.step >= self.last_step;
        (self.step, self.position) = (self.step + 1, arena.moved(self.position, action, self.wind));
        self.state
            .iter_mut()
            .zip(self.monitor.state())
            .for_each(|(own, tracked)| *own = tracked);
        arena.place(&mut self.state, self.position);
        self.begin_step().map(|()| row)
    }
}

/// Counts over any number of episodes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub episodes: u64,
    pub steps: u64,
    pub violations: u64,
    pub goals: u64,
    pub interventions: u64,
    /// Episodes in which the wind left the spec.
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

/// A pilot and a filter, which last for many episodes.
pub struct Crew<'a> {
    setup: &'a Setup,
    pub flyer: Flyer,
    pub filter: Option<Box<dyn Filter>>,
}

impl<'a> Crew<'a> {
    pub fn new(setup: &'a Setup) -> Result<Crew<'a>> {
        Ok(Crew {
            setup,
            flyer: Flyer::new(&setup.pilot)?,
            filter: setup.guard.start()?,
        })
    }

    pub fn begin(&mut self, number: u64) -> Result<Episode> {
        self.flyer.reset(self.setup.seed, number);
        self.filter.iter_mut().for_each(|filter| filter.reset());
        Episode::new(self.setup, number)
    }

    /// Flies a whole episode, and shows each row to `watch`.
    pub fn fly(&mut self, number: u64, mut watch: impl FnMut(&Row)) -> Result<Tally> {
        let (mut episode, mut tally) = (
            self.begin(number)?,
            Tally {
                episodes: 1,
                ..Tally::default()
            },
        );
        while !episode.is_over {
            let row = episode.advance(self.flyer.propose(&episode)?, self.filter.as_deref_mut())?;
            (tally.steps, tally.interventions) = (
                tally.steps + 1,
                tally.interventions + u64::from(row.intervened()),
            );
            (tally.violations, tally.assumptions_broken) =
                (row.is_violation().into(), row.breach.is_some().into());
            tally.goals |= u64::from(row.at_goal && row.broken.is_none());
            watch(&row);
        }
        Ok(tally)
    }

    pub fn record(&mut self, number: u64) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.fly(number, |row| rows.push(*row)).map(|_| rows)
    }
}
