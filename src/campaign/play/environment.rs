//! A script being played.

use std::sync::Arc;

use rand::RngExt;
use windbreak_support::random::Stream;

use super::adversary;
use super::script::{Blow, Script};
use super::situation::Situation;
use crate::Opponent;
use crate::campaign::model::{Model, named, read_named};
use crate::error::Result;

/// How often each box is drawn from for uniform legal moves, before the last draw is made legal.
const UNIFORM_TRIES: usize = 20;
/// The chances in a step that a stubborn move changes. Each stretch has one of them.
const FICKLENESS: [f64; 4] = [0.02, 0.1, 0.3, 0.7];

pub(super) struct Environment {
    model: Arc<Model>,
    script: Script,
    /// The place of the stretch that is blowing, and the steps played in it.
    stretch: usize,
    age: usize,
    is_calm: bool,
    pub opponent: Option<Opponent>,
    /// What stubborn moves would be if they were legal, and the chance that one changes.
    proposals: Vec<f64>,
    fickleness: f64,
    rng: Stream,
}

fn calm(model: &Model, moves: &mut [f64]) {
    for (value, slot) in moves.iter_mut().zip(&model.moves) {
        *value = slot.neutral;
    }
}

impl Environment {
    pub fn new(model: &Arc<Model>, script: &Script, rng: Stream) -> Environment {
        Environment {
            model: model.clone(),
            script: script.clone(),
            stretch: 0,
            age: 0,
            is_calm: false,
            opponent: None,
            proposals: Vec::new(),
            fickleness: 0.0,
            rng,
        }
    }

    fn is_over(&mut self, situation: &Situation) -> Result<bool> {
        let Some(stretch) = self.script.stretches.get_mut(self.stretch) else {
            return Ok(false);
        };
        let length = match &stretch.blow {
            Blow::Recorded(rows) => rows.len(),
            Blow::Witness(witness) => witness.length(),
            _ => usize::MAX,
        };
        let is_met = match &mut stretch.until {
            Some(until) => until.holds(&situation.monitor)?,
            None => false,
        };
        let has_won = self
            .opponent
            .as_ref()
            .is_some_and(|opponent| !opponent.violated().is_empty());
        Ok(is_met || has_won || self.age >= length.min(stretch.steps.unwrap_or(usize::MAX)))
    }

    /// Passes over the stretches that have ended. `false` if none is left, or every one is over as it begins.
    fn find_stretch(&mut self, situation: &Situation) -> Result<bool> {
        let count = self.script.stretches.len();
        for _ in 0..=count {
            if !self.is_over(situation)? {
                return Ok(self.stretch < count);
            }
            self.stretch += 1;
            if self.script.repeat {
                self.stretch %= count;
            }
            self.age = 0;
            self.opponent = None;
        }
        Ok(false)
    }

    /// Chooses this step's moves. [`Environment::answer`] may yet change the disturbances among them.
    pub fn choose(&mut self, situation: &mut Situation, moves: &mut [f64]) -> Result<()> {
        calm(&self.model, moves);
        self.is_calm = !self.find_stretch(situation)?;
        if self.is_calm {
            return Ok(());
        }
        let stretch = &self.script.stretches[self.stretch];
        let age = self.age;
        self.age += 1;
        match &stretch.blow {
            Blow::Constant(value) => moves.copy_from_slice(value),
            Blow::Recorded(rows) => moves.copy_from_slice(&rows[age]),
            Blow::Gust {
                value,
                duration,
                rest,
            } => {
                if age % duration.saturating_add(*rest) < *duration {
                    moves.copy_from_slice(value);
                }
            }
            Blow::Ramp(from, to) => {
                let share = age as f64 / (stretch.steps.unwrap_or(1).max(2) - 1) as f64;
                for (value, (from, to)) in moves.iter_mut().zip(from.iter().zip(to)) {
                    *value =
                        (from * (1.0 - share) + to * share).clamp(from.min(*to), from.max(*to));
                }
            }
            Blow::Within(ends) => {
                for ((value, slot), ends) in moves.iter_mut().zip(&self.model.moves).zip(ends) {
                    *value = slot.between(*ends, &mut self.rng);
                }
            }
            Blow::Uniform => self.uniform(situation, moves),
            Blow::Stubborn => self.stubborn(situation, moves, age),
            Blow::Witness(witness) => {
                let opponent = self.opponent.get_or_insert_with(|| witness.opponent());
                opponent.measure(&situation.exact_state())?;
                read_named(
                    &self.model.moves,
                    &opponent.inputs().unwrap_or_default(),
                    moves,
                );
                round_into_range(&self.model, moves);
                situation.make_legal(moves, None);
            }
            Blow::Adversary(excess) => {
                adversary::press(&self.model, situation, moves, &mut self.rng)?;
                for value in moves.iter_mut() {
                    *value *= 1.0 + excess;
                }
            }
        }
        for (value, slot) in moves.iter_mut().zip(&self.model.moves) {
            *value = slot.typed(*value);
        }
        Ok(())
    }

    fn uniform(&mut self, situation: &mut Situation, moves: &mut [f64]) {
        let boxes = self.model.strengths.len();
        for attempt in 0..UNIFORM_TRIES * boxes {
            let model = &self.model;
            for (place, slot) in model.moves.iter().enumerate() {
                moves[place] = slot
                    .legal(slot.between(model.strengths[attempt % boxes][place], &mut self.rng));
            }
            if situation.allows(moves, None) {
                return;
            }
        }
        situation.make_legal(moves, None);
    }

    fn stubborn(&mut self, situation: &mut Situation, moves: &mut [f64], age: usize) {
        if age == 0 {
            self.fickleness = FICKLENESS[self.rng.random_range(0..FICKLENESS.len())];
            self.proposals.resize(moves.len(), 0.0);
        }
        for (proposal, slot) in self.proposals.iter_mut().zip(&self.model.moves) {
            if age == 0 || self.rng.random_bool(self.fickleness) {
                *proposal = slot.extreme(&mut self.rng);
            }
        }
        moves.copy_from_slice(&self.proposals);
        situation.make_legal(moves, None);
    }

    /// Hears the action, and settles the disturbances.
    pub fn answer(
        &mut self,
        situation: &mut Situation,
        moves: &mut [f64],
        action: &[f64],
    ) -> Result<()> {
        if let Some(opponent) = &mut self.opponent {
            let model = &self.model;
            opponent.reply(&named(&model.outputs, action))?;
            read_named(
                &model.moves,
                &opponent.disturbances().unwrap_or_default(),
                moves,
            );
            round_into_range(model, moves);
        }
        if self.is_calm || !self.model.has_disturbances() {
            return Ok(());
        }
        match self.script.stretches[self.stretch].blow {
            Blow::Adversary(0.0) => {
                situation.make_legal(moves, Some(action));
                adversary::answer(situation, moves, action, &mut self.rng)?;
            }
            Blow::Uniform | Blow::Stubborn | Blow::Witness(_) => {
                situation.make_legal(moves, Some(action))
            }
            _ => {}
        }
        Ok(())
    }
}

/// A witness plays exact numbers, whose nearest floats may be just out of range.
fn round_into_range(model: &Model, moves: &mut [f64]) {
    for (value, slot) in moves.iter_mut().zip(&model.moves) {
        *value = slot.legal(*value);
    }
}
