//! One play, step by step.

use std::sync::Arc;

use super::environment::Environment;
use super::row::{Answer, Goal, Row};
use super::situation::Situation;
use crate::campaign::model::Model;
use crate::error::{Error, Result};
use crate::{Monitor, Opponent, Shield};

/// A play in progress. The environment has chosen the inputs of its present step, and waits for the action.
pub struct Episode {
    pub(super) situation: Situation,
    environment: Environment,
    step: usize,
    moves: Vec<f64>,
    goal: Option<Goal>,
    /// The step that was played last.
    row: Row,
    rules: Rules,
    is_over: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Rules {
    /// Whether the guide's corrections are applied.
    pub is_guarded: bool,
    pub steps: usize,
    pub stops_at_goal: bool,
}

impl Episode {
    pub(super) fn new(
        mut situation: Situation,
        mut environment: Environment,
        goal: Option<Goal>,
        rules: Rules,
    ) -> Result<Episode> {
        let mut moves = vec![0.0; situation.model.moves.len()];
        environment.choose(&mut situation, &mut moves)?;
        Ok(Episode {
            situation,
            environment,
            step: 0,
            moves,
            goal,
            row: Row::default(),
            rules,
            is_over: false,
        })
    }

    /// The plant.
    pub fn model(&self) -> &Arc<Model> {
        &self.situation.model
    }

    /// The number of the step to be played.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The state at this step.
    pub fn state(&self) -> &[f64] {
        &self.situation.state
    }

    /// The inputs of this step.
    pub fn inputs(&self) -> &[f64] {
        &self.moves[..self.situation.model.inputs]
    }

    /// The disturbances of the step before. `None` at step 0.
    pub fn last_disturbances(&self) -> Option<&[f64]> {
        Some(&self.situation.before.as_ref()?[self.situation.model.inputs..])
    }

    /// Where the pilot is meant to go.
    pub fn goal(&self) -> Option<&Goal> {
        self.goal.as_ref()
    }

    /// The judge of the play, at this step.
    pub fn monitor(&self) -> &Monitor {
        &self.situation.monitor
    }

    /// The spec's own shield at this step, if the episode has use for it.
    pub fn guide(&self) -> Option<&Shield> {
        self.situation.guide.as_deref()
    }

    /// The witness that is playing, if one is.
    pub fn opponent(&self) -> Option<&Opponent> {
        self.environment.opponent.as_ref()
    }

    /// Whether a step has broken a guarantee, reached a goal that ends the episode, or been the last.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Whether all its steps have been played.
    pub fn is_out_of_time(&self) -> bool {
        self.step >= self.rules.steps
    }

    /// Whether the state is at the goal.
    pub fn is_at_goal(&self) -> bool {
        self.goal
            .as_ref()
            .is_some_and(|goal| goal.distance(self.state()) <= Goal::RADIUS)
    }

    /// Whether reaching the goal ends it.
    pub fn stops_at_goal(&self) -> bool {
        self.rules.stops_at_goal
    }

    /// Whether this step breaks a guarantee whatever the outputs and the disturbances are.
    pub fn is_doomed(&self) -> bool {
        self.situation.monitor.is_doomed(self.inputs())
    }

    /// Plays one step, through the spec's own shield if the episode has that as its guard.
    pub fn advance(&mut self, proposed: &[f64]) -> Result<&Row> {
        self.play(proposed, proposed, Answer::default())
    }

    /// `filtered` is what a filter made of the proposal.
    pub(super) fn play(
        &mut self,
        proposed: &[f64],
        filtered: &[f64],
        mut answer: Answer,
    ) -> Result<&Row> {
        let situation = &mut self.situation;
        let row = &mut self.row;
        if proposed.len() != situation.model.outputs.len()
            || filtered.iter().any(|value| !value.is_finite())
        {
            let count = situation.model.outputs.len();
            return Err(Error::input(format!(
                "an action must be {count} finite number(s), and {filtered:?} is not"
            )));
        }
        row.step = self.step;
        row.state.clone_from(&situation.state);
        row.action.clear();
        row.action.extend(filtered);
        let inputs = &self.moves[..situation.model.inputs];
        if let Some(mut guide) = situation.guide.take_if(|_| self.rules.is_guarded) {
            let outcome = situation.consult(&mut guide, inputs, &mut row.action);
            situation.guide = Some(guide);
            answer = outcome?;
        }
        row.proposed.clear();
        for ((slot, applied), proposed) in situation
            .model
            .outputs
            .iter()
            .zip(&mut row.action)
            .zip(proposed)
        {
            *applied = slot.legal(*applied);
            row.proposed.push(slot.legal(*proposed));
        }
        if let Some(guide) = situation.guide.as_mut().filter(|_| !self.rules.is_guarded) {
            guide.follow(inputs, &row.action);
        }
        self.environment
            .answer(situation, &mut self.moves, &row.action)?;
        row.moves.clone_from(&self.moves);
        row.status = answer.status;
        row.at_goal = self
            .goal
            .as_ref()
            .is_some_and(|goal| goal.distance(&row.state) <= Goal::RADIUS);
        situation.advance(row, answer.exact.as_ref())?;

        self.step += 1;
        self.is_over = row.broken.is_some()
            || (row.at_goal && self.rules.stops_at_goal)
            || self.step >= self.rules.steps;
        self.environment.choose(situation, &mut self.moves)?;
        Ok(&self.row)
    }
}
