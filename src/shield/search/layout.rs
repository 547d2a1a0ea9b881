//! A region as the runtime needs it: threats, in groups that share no output.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::circuit::{Id, Polytope};
use super::frame::Frame;
use super::search::Axis;
use super::tracker::Wiring;
use crate::Number;
use crate::error::Result;
use crate::logic::{Cube, Expr, Point, Type, Var};
use crate::proof::{Piece, Region};
use crate::spec::Role;
use crate::spec::machine::{Machine, linked};

/// Breaking a guarantee now, which is level 0, or entering a losing piece.
pub(super) struct Threat {
    pub when: Expr,
    pub node: Id,
    /// A quick way to see that it is far off.
    pub gates: Vec<(Id, f64, f64)>,
    pub guarantee: usize,
    /// An action of level `n` avoids the threats that have `n` in this range.
    levels: std::ops::Range<usize>,
}

pub(super) struct Group {
    pub outputs: Vec<Var>,
    pub axes: Vec<Axis<f64>>,
    pub exact_axes: Vec<Axis<Number>>,
    /// Those of the top level come first.
    threats: Vec<Threat>,
    standing: usize,
    pub top: usize,
}

pub(super) struct Shape {
    pub bits: Vec<(Id, bool)>,
    pub polytope: Polytope,
}

pub(super) struct Layout {
    pub region: Region,
    pub wiring: Wiring,
    pub groups: Vec<Group>,
    pub invariant: Id,
    pub first: Arc<Point>,
    /// The region's pieces, over the present state.
    pub shapes: Vec<Shape>,
    /// For each state, how far a measurement may be from the model's prediction.
    pub drift: Vec<f64>,
}

impl Shape {
    pub fn is_in_mode(&self, frame: &Frame) -> bool {
        self.bits
            .iter()
            .all(|&(bit, set)| (frame.values[bit] != 0.0) == set)
    }
}

impl Group {
    pub fn at(&self, level: usize) -> impl Iterator<Item = &Threat> {
        let count = if level == self.top {
            self.standing
        } else {
            self.threats.len()
        };
        self.threats[..count]
            .iter()
            .filter(move |threat| threat.levels.contains(&level))
    }

    pub fn nearest_value(&self, axis: usize, value: &Number) -> Number {
        let Axis { range, whole } = &self.exact_axes[axis];
        let value = if *whole {
            value.rounded(1)
        } else {
            value.clone()
        };
        range
            .clone()
            .map_or(value.clone(), |(low, high)| value.clamp(low, high))
    }

    pub fn admits(&self, action: &[Number]) -> bool {
        action
            .iter()
            .enumerate()
            .all(|(axis, value)| self.nearest_value(axis, value) == *value)
    }

    /// The highest level that `attempt` can keep, which is also the last at which it succeeded.
    pub fn highest_level(&self, mut attempt: impl FnMut(usize) -> bool) -> Option<usize> {
        if attempt(self.top) {
            return Some(self.top);
        }
        let mut kept = None;
        let mut untried = 0..self.top;
        while !untried.is_empty() {
            let level = untried.start.midpoint(untried.end);
            if attempt(level) {
                (kept, untried.start) = (Some(level), level + 1)
            } else {
                untried.end = level
            }
        }
        kept
    }
}

impl Layout {
    pub fn new(region: Region) -> Result<Layout> {
        let spec = &region.spec;
        let machine = Machine::with_margin(spec, &region.leaves, &region.margin)?;
        let mut wiring = Wiring::new(&machine);
        // An output that breaks an assumption wins outright.
        let unexcused = Expr::all(
            machine
                .assumed()
                .conjuncts()
                .into_iter()
                .filter(|kept| !machine.outputs_of(kept).is_empty()),
        );
        let failures = machine
            .failures()
            .into_iter()
            .map(|(guarantee, when)| (when, None, guarantee, 0..usize::MAX));
        let pieces = region.pieces.iter().map(|piece| {
            (
                machine.leads_into(&piece.cube),
                Some(&piece.cube),
                piece.guarantee,
                piece.level..piece.superseded.unwrap_or(usize::MAX),
            )
        });
        let threat = |(when, piece, guarantee, levels): (Expr, Option<&Cube>, usize, _)| {
            let when = when.and(&unexcused);
            let node = match piece
                .map(|piece| machine.approach(piece))
                .filter(|_| when.as_truth().is_none())
            {
                Some((piece, updates))
                    if updates.values().all(|update| {
                        machine
                            .outputs_of(update)
                            .is_subset(&machine.outputs_of(&when))
                    }) =>
                {
                    wiring.circuit.entering(&piece, &updates, &unexcused)
                }
                _ => wiring.circuit.add(&when),
            };
            Some(Threat {
                node,
                gates: wiring.circuit.gates(node),
                when,
                guarantee,
                levels,
            })
        };
        let mut threats: Vec<Option<Threat>> = failures
            .chain(pieces)
            .filter(|(.., levels)| !levels.is_empty())
            .map(threat)
            .collect();
        let mut sets: Vec<BTreeSet<Var>> = threats
            .iter()
            .flatten()
            .map(|threat| machine.outputs_of(&threat.when))
            .collect();
        sets.extend(
            spec.vars(Role::Output)
                .into_iter()
                .map(|output| BTreeSet::from([output])),
        );
        let group = |members: Vec<usize>| {
            let outputs: Vec<Var> = members
                .iter()
                .flat_map(|&at| &sets[at])
                .copied()
                .collect::<BTreeSet<_>>()
                .into_iter()
                .collect();
            let mut threats: Vec<Threat> = members
                .iter()
                .filter_map(|&at| threats.get_mut(at)?.take())
                .collect();
            let top = threats
                .iter()
                .map(|threat| threat.levels.start)
                .max()
                .unwrap_or(0);
            threats.sort_by_key(|threat| !threat.levels.contains(&top));
            let exact = |var: &Var| Axis {
                range: if var.sort == Type::Bool {
                    Some((Number::ZERO, Number::ONE))
                } else {
                    spec.variable(*var).and_then(|v| v.range.clone())
                },
                whole: var.sort != Type::Real,
            };
            Group {
                axes: outputs
                    .iter()
                    .filter_map(|var| Some(super::tracker::Port::new(spec.variable(*var)?).axis))
                    .collect(),
                exact_axes: outputs.iter().map(exact).collect(),
                standing: threats
                    .iter()
                    .filter(|threat| threat.levels.contains(&top))
                    .count(),
                outputs,
                threats,
                top,
            }
        };
        let groups = linked(&sets).into_iter().map(group).collect();
        let shape = |piece: &Piece| Shape {
            bits: piece
                .cube
                .bits
                .iter()
                .map(|(var, bit)| (var.index as Id, *bit))
                .collect(),
            polytope: wiring.circuit.polytope(&piece.cube.faces),
        };
        let shapes = region.pieces.iter().map(shape).collect();
        let drift = spec
            .vars(Role::State)
            .into_iter()
            .map(|state| machine.drift.of(state).to_f64())
            .collect();
        Ok(Layout {
            first: machine.begin(&Point::default()).into(),
            invariant: wiring.circuit.add(&region.invariant),
            wiring,
            groups,
            shapes,
            drift,
            region,
        })
    }
}
