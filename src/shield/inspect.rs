//! Looking into a shield without stepping it: the allowed actions, the steps left, and the nearest edge.

use std::fmt;

use windbreak_kernel::{Guard, Interval, Precision};

use super::game::exact::ExactSearch;
use super::game::pieces::Beyond;
use super::{Kind, Shield};
use crate::error::{Error, Result};
use crate::logic::{Cube, Evaluator, Expr, Op};
use crate::{Number, Role, Spec, Values};

/// A state this far outside every piece is outside whatever the rounding.
const CLEAR: f64 = 1e-7;

/// The actions that a shield would pass in one step. It prints as a formula over the outputs.
#[derive(Debug, Clone)]
pub struct Allowed {
    spec: Spec,
    formula: Expr,
}

/// The nearest face of the states that are worse than the present one.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// How far the state is from that face.
    pub distance: f64,
    /// Whether the state is winning, so that this is the edge of the winning region.
    pub is_winning: bool,
    beyond: Beyond,
}

impl Allowed {
    /// Whether it holds the action.
    pub fn contains(&self, action: &[f64]) -> bool {
        let outputs = self.spec.variables(Role::Output);
        let values = action.iter().map(|value| Number::from_f64(*value));
        let point = outputs.zip(values).map(|(output, value)| {
            Some((
                output.var,
                value.filter(|n| n.is_integer() || output.kind() == crate::Type::Real)?,
            ))
        });
        action.len() == self.spec.variables(Role::Output).count()
            && point
                .collect::<Option<_>>()
                .is_some_and(|point| self.formula.holds_at(&point))
    }
}

impl fmt::Display for Allowed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spec.printer().unabridged().text(&self.formula))
    }
}

/// The formula's convex parts with only the faces that matter inside the outputs' ranges.
fn pruned(spec: &Spec, formula: &Expr) -> Expr {
    let ranges = Cube::of(&spec.ranges(Role::Output))
        .unwrap_or_default()
        .faces;
    spec.narrowed(formula).rewrite(&mut |part| {
        let cube = matches!(part.op(), Op::Le | Op::Lt | Op::And).then(|| Cube::of(part))??;
        Some(
            cube.pruned(&ranges)
                .map_or(Expr::truth(false), |cube| cube.readable()),
        )
    })
}

impl Shield {
    /// The actions that keep the system winning, given these inputs. At best effort, those that last longest.
    pub fn allowed(&self, inputs: &Values) -> Result<Allowed> {
        let Kind::Game(game) = &self.kind else {
            return Err(Error::input(
                "a predictive shield has no formula for its allowed actions",
            ));
        };
        self.check_observation(false, false)?;
        let spec = self.spec();
        let mut given = self.point();
        given.extend(spec.point(Role::Input, inputs, false)?);
        let forbidden = ExactSearch::new(&game.tables, game.search.reserve, None).forbidden(&given);
        let forbidden = forbidden.iter().map(|threats| pruned(spec, threats));
        let avoided = Expr::any(forbidden)
            .disjuncts()
            .into_iter()
            .map(|threat| threat.not());
        Ok(Allowed {
            spec: spec.clone(),
            formula: spec.ranges(Role::Output).and(&Expr::all(avoided)),
        })
    }

    /// The steps in which the environment can force a violation from the present state, the losing one included.
    /// `None` if the state is winning, or lasts longer than a best-effort shield looks ahead.
    pub fn steps_left(&mut self) -> Option<usize> {
        if let Kind::Game(game) = &mut self.kind {
            game.tables
                .pieces()
                .look_at(self.known.sets(), &mut game.hints);
        }
        let Kind::Game(game) = &self.kind else {
            return None;
        };
        let holds = |piece: usize| {
            game.tables.region.pieces[piece]
                .cube
                .holds(&mut Evaluator::new(&self.point()))
        };
        game.tables.pieces().level(&game.hints, holds)
    }

    /// As [`Shield::steps_left`], once the environment has played these inputs. The state stays as it is.
    pub fn steps_left_after(&mut self, inputs: &[f64]) -> Result<Option<usize>> {
        self.shared.ports.check(Role::Input, inputs)?;
        let Kind::Game(game) = &mut self.kind else {
            return Ok(None);
        };
        self.known.set_inputs(
            &self.shared.model,
            inputs.iter().map(|value| Interval::point(*value)),
        );
        game.guard.observe(&self.known, Some(Precision::Double));
        game.search.begin(Precision::Double);
        Ok(game.search.steps_left(game.guard.gate()))
    }

    /// The nearest edge of the winning region or, from a losing state, of the states with fewer steps left.
    pub fn edge(&mut self) -> Option<Edge> {
        let nearest = self.nearest_edge(usize::MAX);
        if nearest.is_some_and(|edge| edge.distance > CLEAR) {
            return nearest;
        }
        self.steps_left()
            .map_or(nearest, |below| self.nearest_edge(below))
    }

    /// Among the pieces of the levels `below` this one.
    fn nearest_edge(&mut self, below: usize) -> Option<Edge> {
        let Kind::Game(game) = &mut self.kind else {
            return None;
        };
        let pieces = game.tables.pieces();
        pieces.look_at(self.known.sets(), &mut game.hints);
        pieces.nearest(&mut game.hints, below).map(|beyond| Edge {
            distance: beyond.distance,
            is_winning: below == usize::MAX,
            beyond,
        })
    }

    /// How fast the distance to one of this shield's edges grows with the state at this place in [`Spec::variables`].
    pub fn slope(&self, edge: &Edge, state: usize) -> f64 {
        match (&self.kind, self.shared.ports.of(Role::State).get(state)) {
            (Kind::Game(game), Some(port)) => game
                .tables
                .pieces()
                .slope(&edge.beyond, port.index)
                .unwrap_or(0.0),
            _ => 0.0,
        }
    }

    /// The backup trajectory that a predictive shield holds: for each step from the next one to its terminal set, the least
    /// and greatest value that each state can have. It is empty where none is held.
    pub fn backup_trajectory(&self) -> Vec<Vec<(f64, f64)>> {
        let Kind::Predictive(predictive) = &self.kind else {
            return Vec::new();
        };
        let Some(backup) = predictive.guard.held() else {
            return Vec::new();
        };
        let model = &self.shared.model;
        let stage = |step: usize| {
            let sets = model.states[..model.declared]
                .iter()
                .map(|state| backup.set(&predictive.planner.tables, step, state.variable));
            sets.map(|set| (set.low, set.high)).collect()
        };
        (backup.step().min(backup.length())..=backup.length())
            .map(stage)
            .collect()
    }

    /// See [`Shield::backup_trajectory`].
    #[deprecated(note = "renamed to `backup_trajectory`")]
    pub fn way_out(&self) -> Vec<Vec<(f64, f64)>> {
        self.backup_trajectory()
    }
}
