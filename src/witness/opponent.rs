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
    shared: Arc<Shared>,
    /// The state of the spec as it was written, by which the play is judged.
    state: Point,
    /// The state that the strategy follows.
    staged: Point,
    /// That state at the start of the stage, which the rule's moves are computed from.
    observed: Point,
    stage: usize,
    rule: usize,
    /// Steps played in this stage, and in all.
    offset: usize,
    step: usize,
    /// The values of all variables at the last step.
    last: Point,
    violated: Vec<String>,
}

#[derive(Debug)]
struct Shared {
    witness: Witness,
    judge: Machine,
    /// `None` if the spec has no disturbance, and so is its own staged form.
    staged: Option<Machine>,
}

impl Opponent {
    pub(super) fn new(witness: &Witness) -> Opponent {
        let judge = Machine::exact(witness.spec());
        let staged = witness
            .spec
            .staging
            .is_some()
            .then(|| Machine::exact(&witness.spec));
        let start = &witness.strategy.start;
        let mut opponent = Opponent {
            state: judge.begin(start),
            staged: staged.as_ref().unwrap_or(&judge).begin(start),
            shared: Arc::new(Shared {
                witness: witness.clone(),
                judge,
                staged,
            }),
            observed: Point::default(),
            stage: 0,
            rule: 0,
            offset: 0,
            step: 0,
            last: Point::default(),
            violated: Vec::new(),
        };
        opponent.observe();
        opponent
    }

    fn observe(&mut self) {
        let Some(stage) = self.shared.witness.strategy.stages.get(self.stage) else {
            return;
        };
        let mut at = Evaluator::new(&self.staged);
        // Some rule always applies, unless the caller has moved the state.
        let applies = |rule: &crate::proof::Rule| stage.rules.len() == 1 || at.holds(&rule.when);
        self.rule = stage.rules.iter().position(applies).unwrap_or(0);
        self.observed = self.staged.clone();
    }

    /// The number of the step to be played.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The spec's state at this step.
    pub fn state(&self) -> Values {
        self.shared.judge.spec.values(Role::State, &self.state)
    }

    /// Replaces states by measured values. The witness's promise holds only as far as they follow the spec.
    /// With disturbances, the strategy goes on from the states that it has itself brought about.
    pub fn measure(&mut self, state: &Values) -> Result<()> {
        let measured = self.shared.judge.spec.point(Role::State, state, true)?;
        self.state.extend(measured.clone());
        if self.shared.staged.is_none() {
            self.staged.extend(measured);
            if self.offset == 0 {
                self.observe();
            }
        }
        Ok(())
    }

    /// The strategy's move: the disturbances of the last step, and the inputs of this one.
    fn planned(&self) -> Option<Point> {
        let stage = self.shared.witness.strategy.stages.get(self.stage)?;
        let mut at = Evaluator::new(&self.observed);
        let moves = &stage.rules[self.rule].moves[self.offset];
        Some(
            moves
                .iter()
                .map(|(var, term)| (*var, at.value(term)))
                .collect(),
        )
    }

    /// The environment's move at this step. `None` once the play is over.
    pub fn inputs(&self) -> Option<Values> {
        let planned = self.planned().filter(|_| self.violated.is_empty())?;
        Some(self.shared.judge.spec.values(Role::Input, &planned))
    }

    /// The disturbances with which it answered the last reply. `None` before the first, or if the spec has none.
    pub fn disturbances(&self) -> Option<Values> {
        let has_some = self.step > 0 && self.shared.staged.is_some();
        has_some.then(|| self.shared.judge.spec.values(Role::Disturbance, &self.last))
    }

    /// The rule behind that move, in words.
    pub fn rule(&self) -> String {
        self.shared
            .witness
            .rule_in_words(self.stage, self.rule, self.offset)
    }

    /// The state and the inputs of this step.
    pub(crate) fn given(&self) -> Option<Point> {
        let mut given = self.planned().filter(|_| self.violated.is_empty())?;
        given.extend(self.state.clone());
        Some(given)
    }

    pub(crate) fn last_step(&self) -> &Point {
        &self.last
    }

    /// The guarantees that the last reply broke. The play is over once there are any.
    pub fn violated(&self) -> &[String] {
        &self.violated
    }

    /// Plays the system's reply. A reply that is incomplete or out of range changes nothing.
    pub fn reply(&mut self, outputs: &Values) -> Result<()> {
        let shared = self.shared.clone();
        let spec = &shared.judge.spec;
        let mut step = self
            .given()
            .ok_or_else(|| Error::input("the play is over"))?;
        let outputs = spec.legal_point(Role::Output, outputs)?;
        step.extend(outputs.clone());
        self.staged = match &shared.staged {
            Some(machine) => {
                let round = self
                    .planned()
                    .into_iter()
                    .flatten()
                    .chain(self.staged.clone())
                    .chain(outputs);
                machine.successor(&round.collect())
            }
            None => shared.judge.successor(&step),
        };
        self.step += 1;
        self.offset += 1;
        if self.offset == shared.witness.strategy.stages[self.stage].steps() {
            self.stage += 1;
            self.offset = 0;
            self.observe();
        }
        if shared.staged.is_some() {
            let answer = self.planned().unwrap_or_default();
            for disturbance in spec.variables(Role::Disturbance) {
                // Once the system has lost no rule need apply, and its terms may give anything.
                let planned = answer
                    .get(&disturbance.var)
                    .filter(|value| disturbance.holds(value));
                step.insert(
                    disturbance.var,
                    planned.cloned().unwrap_or_else(|| disturbance.neutral()),
                );
            }
            self.state = shared.judge.successor(&step);
        } else {
            self.state = self.staged.clone();
        }
        let mut at = Evaluator::new(&step);
        let broken = spec
            .guarantees()
            .zip(&shared.judge.guarantees)
            .filter(|(_, broken)| at.holds(broken));
        self.violated = broken.map(|(name, _)| name.to_owned()).collect();
        self.last = step;
        Ok(())
    }
}
