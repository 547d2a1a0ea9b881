//! Checked strategies. They replay with no solver.

pub(crate) mod file;
mod history;
mod opponent;
mod tree;

pub use opponent::Opponent;
pub(crate) use tree::{listed, quoted};

use crate::logic::Point;
use std::sync::Arc;

use crate::proof::{Shortness, Stage, Strategy};
use crate::spec::Role;
use crate::{Spec, Values};

/// A strategy that makes the system lose whatever it plays. One exists only once the checker has proved that.
#[derive(Debug, Clone)]
pub struct Witness {
    /// Staged, if it has disturbances. The strategy is for this form.
    pub(crate) spec: Spec,
    pub(crate) strategy: Strategy,
    pub(crate) shortest: bool,
    /// The checked proof of that. A file of version 1 has none.
    pub(crate) shortness: Option<Arc<Shortness>>,
    /// The guarantees that the proof needs, by place.
    pub(crate) breaks: Vec<usize>,
    /// A subset of those.
    pub(crate) conflict: Conflict,
}

/// Guarantees that have no shield together.
#[derive(Debug, Clone, Default)]
pub(crate) struct Conflict {
    pub guarantees: Vec<usize>,
    /// Whether it is proved that the others have a shield once any one is left out.
    pub is_minimal: bool,
}

impl Witness {
    /// The spec that it beats.
    pub fn spec(&self) -> &Spec {
        self.spec.origin()
    }

    /// The most steps that the system can last, the losing one included.
    pub fn length(&self) -> usize {
        self.rounds() - self.spec.lag()
    }

    /// Its length in the staged spec.
    pub(crate) fn rounds(&self) -> usize {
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

    /// Whether the checker has accepted a proof of [`Witness::is_shortest`]. A file of version 1 makes that claim with none.
    pub fn has_certificate(&self) -> bool {
        self.shortness.is_some()
    }

    /// Guarantees that have no shield together. From [`explain`](crate::explain) they are a minimal such set,
    /// unless its notes say that time ran out.
    pub fn guarantees(&self) -> Vec<&str> {
        self.names(&self.conflict.guarantees)
    }

    fn names(&self, guarantees: &[usize]) -> Vec<&str> {
        guarantees
            .iter()
            .map(|&at| self.spec.parts.guarantees[at].name.as_str())
            .collect()
    }

    /// The state at step 0.
    pub fn start(&self) -> Values {
        self.spec().values(Role::State, &self.strategy.start)
    }

    /// Whether the spec leaves some of the start to the environment.
    pub fn picks_start(&self) -> bool {
        self.spec
            .variables(Role::State)
            .any(|state| state.first.is_none())
    }

    /// The inputs of each step, with its disturbances, if it is unconditional.
    pub fn moves(&self) -> Option<Vec<Values>> {
        let start = &self.strategy.start;
        let mut rounds: Vec<Point> = Vec::new();
        for (step, stage) in self.strategy.timed() {
            let moves = match step {
                0 => {
                    &stage
                        .rules
                        .iter()
                        .find(|rule| rule.when.holds_at(start))?
                        .moves
                }
                _ => stage.fixed_moves()?,
            };
            for terms in moves {
                rounds.push(
                    terms
                        .iter()
                        .map(|(var, term)| (*var, term.value_at(start)))
                        .collect(),
                );
            }
        }
        rounds.push(Point::default());
        let step = |pair: &[Point]| {
            let mut values = self.spec().values(Role::Input, &pair[0]);
            values.extend(self.spec().values(Role::Disturbance, &pair[1]));
            values
        };
        Some(rounds.windows(2).take(self.length()).map(step).collect())
    }

    /// Starts a play against it.
    pub fn opponent(&self) -> Opponent {
        Opponent::new(self)
    }
}
