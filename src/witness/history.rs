//! What the states that an author never declared say of the play so far, so that a witness can be told without them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Witness;
use crate::logic::{Expr, Substitution, Var};
use crate::spec::machine::Machine;
use crate::spec::{Memory, Variable};

/// A memory whose history is nested deeper than this is easier to read by its own description.
const MAX_DEPTH: u32 = 6;

/// What a memory holds at the next step, if a reader would rather see that than its name.
fn readable(memory: &Variable, history: Expr) -> Option<Expr> {
    let most = if matches!(memory.memory, Some(Memory::Of(_))) {
        1
    } else {
        MAX_DEPTH
    };
    (history.depth() <= most).then_some(history)
}

impl Witness {
    pub(super) fn unfolded(&self, step: usize) -> Substitution {
        self.spec
            .staging
            .as_ref()
            .map(|staging| staging.unfolded(step))
            .unwrap_or_default()
    }

    /// For each stage, what each monitor bit, carrier and memory says of the play so far.
    pub(super) fn histories(&self, stages: usize) -> Vec<Substitution> {
        let spec = &self.spec;
        let machine = Machine::exact(spec);
        let is_memory = |variable: &&Variable| variable.memory.is_some() && spec.staging.is_none();
        let memories: Vec<&Variable> = spec.parts.variables.iter().filter(is_memory).collect();
        // While the play goes on, these have held at every step.
        let kept: FxHashSet<&Expr> = spec
            .parts
            .properties()
            .map(|property| &property.formula)
            .collect();
        let mut history = machine.first_bits();
        history.extend(memories.iter().filter_map(|variable| {
            Some((
                variable.var,
                variable.var.constant(variable.first.as_ref()?),
            ))
        }));
        history.extend(self.unfolded(0));
        let mut histories = Vec::new();
        for (first, stage) in self.strategy.timed().take(stages) {
            histories.push(history.clone());
            for offset in 0..stage.steps() {
                let fixed = stage.fixed_moves().map(|moves| &moves[offset]);
                let value = |var: Var| {
                    let known = history
                        .get(&var)
                        .or(fixed.and_then(|moves| moves.get(&var)));
                    known
                        .cloned()
                        .unwrap_or_else(|| var.at(first + offset).expr())
                };
                let mut done = FxHashMap::default();
                let mut next = |var: Var| {
                    machine.next[&var].rewrite_with(&mut |part| part.as_var().map(value), &mut done)
                };
                let mut later: Substitution = spec
                    .monitors
                    .bits
                    .iter()
                    .map(|bit| (bit.var, next(bit.var)))
                    .collect();
                for memory in &memories {
                    let is_kept = memory
                        .next
                        .as_ref()
                        .is_some_and(|other| kept.contains(&other.always()));
                    let held = if is_kept {
                        Expr::truth(true)
                    } else {
                        next(memory.var)
                    };
                    later.extend(readable(memory, held).map(|held| (memory.var, held)));
                }
                history = later;
                history.extend(self.unfolded(first + offset + 1));
            }
        }
        histories
    }
}
