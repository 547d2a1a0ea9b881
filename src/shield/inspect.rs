//! Looking into a shield without stepping it: the allowed actions, the steps left, and the nearest edge.

use std::fmt;

use super::Shield;

use crate::error::{Error, Result};
use crate::logic::{Cube, Expr, Op};
use crate::{Number, Role, Spec, Values};

/// A state this far outside a piece, relative to the piece's size, is outside whatever the rounding.
const CLEAR: f64 = 1e-10;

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
    piece: usize,
    row: usize,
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
        if self.works_by_plans() {
            return Err(Error::input(
                "a shield by plans has no formula for its allowed actions",
            ));
        }
        if self.is_waiting {
            return Err(self.missing_disturbances());
        }
        let spec = self.spec();
        let mut given = self.point();
        given.extend(spec.point(Role::Input, inputs, false)?);
        let forbidden = self.shared.layout.forbidden(&given, self.reserve);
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
        let layout = &self.shared.layout;
        self.search.look_at(&self.play.sheet.registers);
        layout.shapes.level(&layout.circuit, &mut self.search.frame)
    }

    /// As [`Shield::steps_left`], once the environment has played these inputs. The state stays as it is.
    pub fn steps_left_after(&mut self, inputs: &[f64]) -> Result<Option<usize>> {
        let runner = &self.shared.runner;
        runner.ports.check(Role::Input, inputs)?;
        self.play.load(runner, Role::Input, inputs);
        for port in runner.ports.of(Role::Output) {
            self.play.set(port.var(), port.neutral);
        }
        self.search.look_at(&self.play.sheet.registers);
        Ok(self.search.steps_left(&self.shared.layout))
    }

    /// The nearest edge of the winning region or, from a losing state, of the states with fewer steps left.
    pub fn edge(&mut self) -> Option<Edge> {
        self.search.look_at(&self.play.sheet.registers);
        let nearest = self.nearest_edge(usize::MAX);
        let is_clear = |edge: &Edge| {
            let polytope = self.shared.layout.shapes.polytope(edge.piece);
            polytope.is_some_and(|own| edge.distance > CLEAR * own.extent.max(1.0))
        };
        if nearest.as_ref().is_some_and(is_clear) {
            return nearest;
        }
        self.steps_left()
            .map_or(nearest, |below| self.nearest_edge(below))
    }

    /// Among the pieces of the levels `below` this one.
    fn nearest_edge(&mut self, below: usize) -> Option<Edge> {
        let layout = &self.shared.layout;
        let nearest = layout.shapes.nearest(
            &layout.circuit,
            &mut self.search.frame,
            below,
            self.nearest_piece,
        );
        self.nearest_piece = nearest.map_or(0, |beyond| beyond.piece);
        nearest.map(|beyond| Edge {
            distance: beyond.distance,
            is_winning: below == usize::MAX,
            piece: beyond.piece,
            row: beyond.row,
        })
    }

    /// How fast the distance to one of this shield's edges grows with the state at this place in [`Spec::variables`].
    pub fn slope(&self, edge: &Edge, state: usize) -> f64 {
        let slope = || {
            let polytope = self.shared.layout.shapes.polytope(edge.piece)?;
            let port = self.shared.runner.ports.of(Role::State).get(state)?;
            polytope
                .slopes
                .get(
                    edge.row * polytope.bases.len()
                        + polytope.bases.iter().position(|&base| base == port.id)?,
                )
                .copied()
        };
        slope().unwrap_or(0.0)
    }
}
