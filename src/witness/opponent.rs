//! Playing against a witness, step by step and exactly.

use std::sync::Arc;

use super::Witness;
use crate::Values;
use crate::error::{Error, Result};
use crate::logic::{Evaluator, Point};
use crate::spec::Role;
use crate::spec::machine::Machine;

/// A play against a witness. Clone it to try several replies from one position.
#[derive(Debug, Clone)]
pub struct Opponent {
    shared: Arc<(Witness, Machine)>,
    state: Point,
    /// The state at the start of the stage, which the rule's moves are computed from.
    observed: Point,
    stage: usize,
    rule: usize,
    /// Steps played in this stage, and in all.
    offset: usize,
    step: usize,
    violated: Vec<String>,
}

impl Opponent {
    pub(super) fn new(witness: &Witness) -> Opponent {
        let machine = Machine::exact(&witness.spec);
        let state = machine.begin(&witness.strategy.start);
        let shared = Arc::new((witness.clone(), machine));
        let mut opponent = Opponent {
            shared,
            observed: state.clone(),
            state,
            stage: 0,
            rule: 0,
            offset: 0,
            step: 0,
            violated: Vec::new(),
        };
        opponent.observe();
        opponent
    }

    fn observe(&mut self) {
        let Some(stage) = self.shared.0.strategy.stages.get(self.stage) else {
            return;
        };
        let mut at = Evaluator::new(&self.state);
        // Some rule always applies, unless the caller has moved the state.
        self.rule = if stage.rules.len() > 1 {
            stage
                .rules
                .iter()
                .position(|rule| at.holds(&rule.when))
                .unwrap_or(0)
        } else {
            0
        };
        self.observed = self.state.clone();
    }

    /// The number of the step to be played.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The spec's state at this step.
    pub fn state(&self) -> Values {
        self.shared.0.spec.values(Role::State, &self.state)
    }

    /// Replaces states by measured values. The witness's promise holds only as far as they follow the spec.
    pub fn measure(&mut self, state: &Values) -> Result<()> {
        self.state
            .extend(self.shared.0.spec.point(Role::State, state, true)?);
        if self.offset == 0 {
            self.observe();
        }
        Ok(())
    }

    fn input_point(&self) -> Option<Point> {
        let rule = &self
            .shared
            .0
            .strategy
            .stages
            .get(self.stage)
            .filter(|_| self.violated.is_empty())?
            .rules[self.rule];
        let mut at = Evaluator::new(&self.observed);
        Some(
            rule.moves[self.offset]
                .iter()
                .map(|(var, term)| (*var, at.value(term)))
                .collect(),
        )
    }

    /// The environment's move at this step. `None` once the play is over.
    pub fn inputs(&self) -> Option<Values> {
        Some(self.shared.0.spec.values(Role::Input, &self.input_point()?))
    }

    /// The rule behind that move, in words.
    pub fn rule(&self) -> String {
        self.shared
            .0
            .rule_in_words(self.stage, self.rule, self.offset)
    }

    /// The state and the inputs of this step.
    pub(crate) fn given(&self) -> Option<Point> {
        Some(
            self.input_point()?
                .into_iter()
                .chain(self.state.clone())
                .collect(),
        )
    }

    /// The guarantees that the last reply broke. The play is over once there are any.
    pub fn violated(&self) -> &[String] {
        &self.violated
    }

    /// Plays the system's reply. A reply that is incomplete or out of range changes nothing.
    pub fn reply(&mut self, outputs: &Values) -> Result<()> {
        let (witness, machine) = &*self.shared;
        let mut step = self
            .given()
            .ok_or_else(|| Error::input("the play is over"))?;
        step.extend(witness.spec.legal_point(Role::Output, outputs)?);
        let mut at = Evaluator::new(&step);
        let broken = witness
            .spec
            .guarantees()
            .zip(&machine.guarantees)
            .filter(|(_, broken)| at.holds(broken));
        self.violated = broken.map(|(name, _)| name.to_owned()).collect();
        self.state = machine.successor(&step);
        self.step += 1;
        self.offset += 1;
        if self.offset == witness.strategy.stages[self.stage].steps() {
            self.stage += 1;
            self.offset = 0;
            self.observe();
        }
        Ok(())
    }
}
