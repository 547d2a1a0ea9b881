//! One flight, step by step. Violations are judged by the spec's monitor on the true geometry, never by a shield.

use std::sync::Arc;

use windbreak::{Breach, Monitor, Opponent, Shield, Status};

use crate::arena::{Arena, GOAL_RADIUS};
use crate::random::{Purpose, stream};
use crate::wind::{Script, Weather};
use crate::{Result, Vec2};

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

/// What an episode is flown under. A start or goal that is left open is drawn at random.
pub(crate) struct Course<'a> {
    pub arena: &'a Arc<Arena>,
    pub start: Option<Vec2>,
    pub goal: Option<Vec2>,
    pub guide: Option<&'a Shield>,
    /// Whether the guide's corrections are applied.
    pub is_guarded: bool,
    pub script: &'a Script,
    pub seed: u64,
    pub steps: usize,
    pub stops_at_goal: bool,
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
    pub(crate) fn new(course: &Course, number: u64) -> Result<Episode> {
        let arena = course.arena.clone();
        let mut rng = stream(course.seed, number, Purpose::StartAndGoal);
        let position = course.start.map_or_else(|| arena.start(&mut rng), Ok)?;
        let witness_length = course.script.witness().map(|witness| witness.length());
        let mut episode = Episode {
            goal: course
                .goal
                .unwrap_or_else(|| arena.goal(position, &mut rng)),
            state: arena.state_at(position),
            guide: course.guide.cloned(),
            monitor: arena.monitor.clone(),
            weather: Weather::new(course.script, stream(course.seed, number, Purpose::Wind)),
            is_guarded: course.is_guarded,
            last_step: course.steps.max(witness_length.unwrap_or(0)) - 1,
            stops_at_goal: course.stops_at_goal && witness_length.is_none(),
            step: 0,
            wind: Vec2::zeros(),
            is_over: false,
            position,
            arena,
        };
        episode.begin_step()?;
        Ok(episode)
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

    /// Plays one step. `filtered` is what a filter made of the proposal: its action, and its status if it gives one.
    pub fn advance(
        &mut self,
        proposed: Vec2,
        filtered: Option<(Vec2, Option<Status>)>,
    ) -> Result<Row> {
        let (mut action, mut status) = filtered.unwrap_or((proposed, None));
        let arena = &*self.arena;
        let wind = self.arena.wind.ordered(self.wind);
        if let Some(guide) = &mut self.guide {
            let mut own = arena.action.ordered(action);
            let step = guide.step(&wind, &mut own)?;
            if self.is_guarded {
                action = arena.action.ordered(own.into()).into();
                status = Some(step.status);
            }
        }
        action = arena.action.bounds.clamp(action);
        self.monitor.step(&wind, &arena.action.ordered(action))?;
        self.weather.opponent.as_mut().map_or(Ok(()), |opponent| {
            opponent.reply(&arena.action.values(action))
        })?;
        let broken = self.monitor.violated().first().copied();
        let breach = self.monitor.breach();
        let at_goal = self.is_at_goal();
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
        self.step += 1;
        self.position = arena.moved(self.position, action, self.wind);
        self.state
            .iter_mut()
            .zip(self.monitor.state())
            .for_each(|(own, tracked)| *own = tracked);
        arena.place(&mut self.state, self.position);
        self.begin_step().map(|()| row)
    }
}
