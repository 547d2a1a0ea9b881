//! The reference evaluator: the definition of "broken", read off a finite play with no monitors.

use rustc_hash::FxHashMap;

use super::{Property, Role, Spec};
use crate::Values;
use crate::error::{Error, Result};
use crate::logic::{Expr, Op, Point};

/// What a finite play comes to.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Judgement {
    /// The guarantees that are broken at its last step.
    pub guarantees: Vec<String>,
    /// The assumptions that are broken at its last step.
    pub assumptions: Vec<String>,
    /// The state after its last step.
    pub state: Values,
}

impl Judgement {
    /// Whether a guarantee is broken and no assumption is. The system loses at the first step where this is so.
    pub fn is_lost(&self) -> bool {
        !self.guarantees.is_empty() && self.assumptions.is_empty()
    }
}

struct Reading<'a> {
    steps: &'a [Point],
    known: FxHashMap<(Expr, bool, usize), bool>,
}

impl Reading<'_> {
    /// Whether `formula` (or, unless `positive`, its negation) holds from `step`, all beyond the play being true.
    fn holds(&mut self, formula: &Expr, positive: bool, step: usize) -> bool {
        let Some(point) = self.steps.get(step) else {
            return true;
        };
        let key = (formula.clone(), positive, step);
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        let args = formula.args();
        let end = self.steps.len();
        let mut part = |at: usize, step: usize| self.holds(&args[at], positive, step);
        let truth = match *formula.op() {
            _ if !formula.is_temporal() => formula.holds_at(point) == positive,
            Op::Not => self.holds(&args[0], !positive, step),
            Op::And | Op::Or if (*formula.op() == Op::And) == positive => {
                (0..args.len()).all(|at| part(at, step))
            }
            Op::And | Op::Or => (0..args.len()).any(|at| part(at, step)),
            Op::Iff => [true, false].into_iter().any(|left| {
                self.holds(&args[0], left, step) && self.holds(&args[1], left == positive, step)
            }),
            Op::Always(from, to) | Op::Eventually(from, to) => {
                let mut window = (step + from as usize).min(end)
                    ..=to.map_or(end, |to| (step + to as usize).min(end));
                let every = matches!(formula.op(), Op::Always(..)) == positive;
                if every {
                    window.all(|step| part(0, step))
                } else {
                    window.any(|step| part(0, step))
                }
            }
            // The play ends in `true`, where `U` and `W` agree. The negation of either is `R` of the negations.
            _ if (*formula.op() == Op::Release) != positive => (step..end)
                .find(|&at| part(1, at) || !part(0, at))
                .is_none_or(|at| part(1, at)),
            _ => (step..end)
                .find(|&at| !part(1, at) || part(0, at))
                .is_none_or(|at| part(1, at)),
        };
        self.known.insert(key, truth);
        truth
    }
}

impl Spec {
    /// Judges a play, given as the inputs and outputs of each step, straight from the definition and exactly.
    ///
    /// `start` gives the states that have no first value. A step's disturbances stand among its inputs. Sines, roots
    /// and exponentials are computed in doubles.
    pub fn judge(&self, start: &Values, play: &[(Values, Values)]) -> Result<Judgement> {
        let mut first: Values = self
            .variables(Role::State)
            .filter_map(|state| Some((state.name.clone(), state.first()?)))
            .collect();
        first.extend(start.clone());
        let mut state = self.legal_point(Role::State, &first)?;
        if !self.start().holds_at(&state) {
            return Err(Error::input("the spec does not allow this start"));
        }
        let mut steps = Vec::new();
        for (inputs, outputs) in play {
            let is_disturbance = |name: &String| {
                self.variables(Role::Disturbance)
                    .any(|other| other.name == *name)
            };
            let (disturbances, inputs) = inputs
                .clone()
                .into_iter()
                .partition(|(name, _)| is_disturbance(name));
            state.extend(self.legal_point(Role::Input, &inputs)?);
            state.extend(self.legal_point(Role::Disturbance, &disturbances)?);
            state.extend(self.legal_point(Role::Output, outputs)?);
            steps.push(state.clone());
            let updates = self
                .variables(Role::State)
                .filter_map(|v| Some((v.var, v.next.as_ref()?.value_at(&state))));
            state.extend(updates.collect::<Vec<_>>());
        }
        let mut reading = Reading {
            steps: &steps,
            known: FxHashMap::default(),
        };
        let mut broken = |properties: &[Property]| {
            let is_broken = |p: &&Property| {
                !reading.holds(&p.formula, true, 0)
                    && p.premise.iter().all(|f| reading.holds(f, true, 0))
            };
            properties
                .iter()
                .filter(is_broken)
                .map(|property| property.name.clone())
                .collect()
        };
        let guarantees = broken(&self.parts.guarantees);
        let assumptions = broken(&self.parts.assumptions);
        Ok(Judgement {
            guarantees,
            assumptions,
            state: self.values(Role::State, &state),
        })
    }
}
