//! Witnesses as data: rules from what the environment observed to its inputs. They replay with no solver.

mod file;
mod opponent;
mod tree;

pub use opponent::Opponent;
pub(crate) use tree::{listed, quoted, shortened};

use crate::logic::{Expr, Lemma, Point, Substitution};
use crate::spec::Role;
use crate::{Spec, Values};

#[derive(Debug, Clone)]
pub(crate) struct Rule {
    /// Over the state at the start of the stage, the monitors' bits included.
    pub when: Expr,
    /// For each step of the stage, every input as a term over that same state.
    pub moves: Vec<Substitution>,
}

/// The environment looks at the state, takes the first rule that applies, and plays its moves.
#[derive(Debug, Clone)]
pub(crate) struct Stage {
    pub rules: Vec<Rule>,
}

/// What a search claims to be a witness.
#[derive(Debug, Clone)]
pub(crate) struct Strategy {
    pub start: Point,
    /// Holds at the start of every stage, beside the rule's own condition.
    pub invariant: Expr,
    pub lemmas: Vec<Lemma>,
    pub stages: Vec<Stage>,
}

impl Stage {
    pub fn steps(&self) -> usize {
        self.rules.first().map_or(0, |rule| rule.moves.len())
    }

    /// The stage's moves, if they do not depend on the state.
    pub fn fixed_moves(&self) -> Option<&[Substitution]> {
        let first = &self.rules.first()?.moves;
        let constant = first
            .iter()
            .flat_map(|moves| moves.values())
            .all(|term| term.args().is_empty() && term.as_var().is_none());
        (constant && self.rules.iter().all(|rule| rule.moves == *first)).then_some(first)
    }
}

impl Strategy {
    /// Each stage with the step at which it starts.
    pub fn timed(&self) -> impl Iterator<Item = (usize, &Stage)> {
        self.stages.iter().scan(0, |step, stage| {
            Some((std::mem::replace(step, *step + stage.steps()), stage))
        })
    }
}

/// A strategy that makes the system lose whatever it plays. One exists only once the checker has proved that.
#[derive(Debug, Clone)]
pub struct Witness {
    pub(crate) spec: Spec,
    pub(crate) strategy: Strategy,
    pub(crate) shortest: bool,
    /// The guarantees that the proof needs, by place.
    pub(crate) breaks: Vec<usize>,
    /// A subset of those that has no shield either, and whether it is proved minimal.
    pub(crate) conflict: (Vec<usize>, bool),
}

impl Witness {
    /// The spec that it beats.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// The most steps that the system can last, the losing one included.
    pub fn length(&self) -> usize {
        self.strategy.stages.iter().map(Stage::steps).sum()
    }

    /// The steps at which it looks at the play. None means that it is unconditional.
    pub fn observed_steps(&self) -> Vec<usize> {
        self.strategy
            .timed()
            .filter(|(step, stage)| *step > 0 && stage.fixed_moves().is_none())
            .map(|(step, _)| step)
            .collect()
    }

    /// How often it looks at the play.
    pub fn observations(&self) -> usize {
        self.observed_steps().len()
    }

    /// Whether it is proved that no witness of the kind asked for is shorter.
    pub fn is_shortest(&self) -> bool {
        self.shortest
    }

    /// Guarantees that have no shield together. From [`explain`](crate::explain) they are a minimal such set,
    /// unless its notes say that time ran out.
    pub fn guarantees(&self) -> Vec<&str> {
        self.names(&self.conflict.0)
    }

    fn names(&self, guarantees: &[usize]) -> Vec<&str> {
        guarantees
            .iter()
            .map(|&at| self.spec.parts.guarantees[at].name.as_str())
            .collect()
    }

    /// The state at step 0.
    pub fn start(&self) -> Values {
        self.spec.values(Role::State, &self.strategy.start)
    }

    /// Whether the spec leaves some of the start to the environment.
    pub fn picks_start(&self) -> bool {
        self.spec
            .variables(Role::State)
            .any(|state| state.first.is_none())
    }

    /// The inputs of each step, if it is unconditional.
    pub fn moves(&self) -> Option<Vec<Values>> {
        let start = &self.strategy.start;
        let values = |moves: &Substitution| {
            self.spec.values(
                Role::Input,
                &moves
                    .iter()
                    .map(|(var, term)| (*var, term.value_at(start)))
                    .collect(),
            )
        };
        let stages = self.strategy.timed().map(|(step, stage)| match step {
            0 => stage
                .rules
                .iter()
                .find(|rule| rule.when.holds_at(start))
                .map(|rule| &rule.moves[..]),
            _ => stage.fixed_moves(),
        });
        Some(
            stages
                .collect::<Option<Vec<_>>>()?
                .into_iter()
                .flatten()
                .map(values)
                .collect(),
        )
    }

    /// Starts a play against it.
    pub fn opponent(&self) -> Opponent {
        Opponent::new(self)
    }
}
