//! A threat to one or two real outputs, as a convex polygon in their plane. The state moves its faces, and never turns them.

use super::line::{Pair, Rectangle, dot};
use crate::logic::Var;
use crate::shield::circuit::{Circuit, Gate, Id, Node, Polytope};
use crate::shield::frame::Frame;
use crate::shield::ports::Axis;
use crate::shield::quads::Quads;

/// An output with no range is taken to stay within this.
pub(super) const FAR: f64 = 1e150;
/// How far a correction stays from a threat, if it can.
pub(super) const GAP: f64 = 1e-6;
/// A wall may be missed by this share of the gap, so that a wind which exactly matches the motors is held off for ever.
pub(super) const GIVE: f64 = 1e-3;

/// The least and greatest action. A missing second output is always zero.
pub(super) fn walls(axes: &[Axis<f64>]) -> Rectangle {
    let range = |at: usize| {
        axes.get(at)
            .map_or((0.0, 0.0), |axis| axis.range.unwrap_or((-FAR, FAR)))
    };
    Rectangle {
        low: [range(0).0, range(1).0],
        high: [range(0).1, range(1).1],
    }
}

/// An action is inside where `normal · action + offset` is below zero or, unless the face is strict, zero.
#[derive(Clone, Copy)]
pub(super) struct Face {
    pub normal: Pair,
    pub offset: f64,
    pub is_strict: bool,
    /// One over the normal's length squared.
    pub flatness: f64,
    /// The most that an action in range adds to the offset.
    pub most: f64,
}

impl Face {
    /// Whether the action is behind it, once it is pushed out by `padding` if it is closed.
    pub fn holds(&self, action: Pair, padding: f64) -> bool {
        let excess = dot(self.normal, action) + self.offset;
        if self.is_strict {
            excess < 0.0
        } else {
            excess <= padding
        }
    }
}

/// A row of a polytope, and the least that an action adds to its excess.
#[derive(Clone)]
struct Row {
    /// With no offset yet.
    face: Face,
    least: f64,
    /// Its place in the polytope.
    place: usize,
}

struct Part {
    polytope: Id,
    rows: Vec<Row>,
    /// With two bases: the rows in the order of their angles, so that those near a point are together, and their values
    /// under the action that adds the most.
    around: Vec<Row>,
    highest: Quads,
}

impl Part {
    fn polytope<'a>(&self, circuit: &'a Circuit) -> &'a Polytope {
        match &circuit.nodes[self.polytope] {
            Node::Inside(polytope) => polytope,
            _ => unreachable!("a part is made from a polytope"),
        }
    }

    fn new(id: Id, polytope: &Polytope, rows: Vec<Row>) -> Part {
        let slopes = |row: &Row| [0, 1].map(|base| polytope.slopes[2 * row.place + base]);
        let angle = |row: &Row| slopes(row)[1].atan2(slopes(row)[0]);
        let mut around = if polytope.bases.len() == 2 {
            rows.clone()
        } else {
            Vec::new()
        };
        around.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        let highest = |row: &Row| {
            [
                polytope.offsets[row.place] + row.face.most,
                slopes(row)[0],
                slopes(row)[1],
            ]
        };
        Part {
            polytope: id,
            highest: Quads::new(&around.iter().map(highest).collect::<Vec<_>>()),
            rows,
            around,
        }
    }
}

pub(super) struct Polygon {
    /// Each shuts it out for every action.
    gates: Vec<Gate>,
    /// Formulas that no output moves, all of which it needs.
    pub conditions: Vec<Id>,
    parts: Vec<Part>,
}

/// How a term grows with each output, if that is the same everywhere.
pub(super) fn slopes(circuit: &Circuit, term: Id, outputs: &[Var]) -> Option<Pair> {
    let mut total = [0.0; 2];
    match &circuit.nodes[term] {
        _ if !circuit.answers[term] => {}
        Node::Variable => {
            total[outputs
                .iter()
                .position(|output| output.index as Id == term)?] = 1.0
        }
        Node::Sum(parts, _) => {
            for &(part, factor) in parts {
                let own = slopes(circuit, part, outputs)?;
                total = [total[0] + factor * own[0], total[1] + factor * own[1]];
            }
        }
        _ => return None,
    }
    Some(total)
}

impl Polygon {
    /// `None` if the formula is not such a polygon.
    pub fn of(
        circuit: &Circuit,
        formula: Id,
        outputs: &[Var],
        axes: &[Axis<f64>],
    ) -> Option<Polygon> {
        let mut polygon = Polygon {
            gates: Vec::new(),
            conditions: Vec::new(),
            parts: Vec::new(),
        };
        polygon.add(circuit, formula, outputs, walls(axes))?;
        Some(polygon)
    }

    fn add(
        &mut self,
        circuit: &Circuit,
        formula: Id,
        outputs: &[Var],
        walls: Rectangle,
    ) -> Option<()> {
        let polytope = match &circuit.nodes[formula] {
            _ if !circuit.answers[formula] => {
                self.conditions.push(formula);
                return Some(());
            }
            Node::All(parts) => {
                return parts
                    .iter()
                    .try_for_each(|&part| self.add(circuit, part, outputs, walls));
            }
            Node::Inside(polytope) => polytope,
            _ => return None,
        };
        let bases: Vec<Pair> = polytope
            .bases
            .iter()
            .map(|&base| slopes(circuit, base, outputs))
            .collect::<Option<_>>()?;
        let mut rows = Vec::new();
        for (at, factors) in polytope.slopes.chunks_exact(bases.len()).enumerate() {
            let along = |axis: usize| {
                bases
                    .iter()
                    .zip(factors)
                    .map(|(base, factor)| base[axis] * factor)
                    .sum::<f64>()
            };
            let normal = [along(0), along(1)];
            let [least, most] = walls.span(normal);
            let row = Row {
                face: Face {
                    normal,
                    offset: 0.0,
                    is_strict: polytope.rows[at].strict,
                    flatness: dot(normal, normal).recip(),
                    most,
                },
                least,
                place: at,
            };
            let mut used = factors
                .iter()
                .enumerate()
                .filter(|(_, factor)| **factor != 0.0);
            if let (Some((base, &sign)), None) = (used.next(), used.next()) {
                self.gates.push(Gate {
                    term: polytope.bases[base],
                    sign,
                    offset: polytope.offsets[at] + row.least,
                });
            }
            rows.push(row);
        }
        self.parts.push(Part::new(formula, polytope, rows));
        Some(())
    }

    /// The terms that its faces read.
    pub fn bases(&self, circuit: &Circuit) -> Vec<Id> {
        let polytopes = self.parts.iter().map(|part| part.polytope(circuit));
        polytopes
            .flat_map(|polytope| polytope.bases.clone())
            .collect()
    }

    /// Its faces, where the state and the inputs add nothing to those terms.
    pub fn faces_at_rest(&self, circuit: &Circuit) -> Vec<Face> {
        let mut faces = Vec::new();
        for part in &self.parts {
            let offsets = &part.polytope(circuit).offsets;
            faces.extend(part.rows.iter().map(|row| Face {
                offset: offsets[row.place],
                ..row.face
            }));
        }
        faces
    }

    /// Adds the faces that some action comes within `reach` of. `false` if no action comes that near to the polygon; some
    /// faces may have been added by then. The frame's outputs must be zero.
    pub fn place(
        &self,
        circuit: &Circuit,
        frame: &mut Frame,
        reach: f64,
        faces: &mut Vec<Face>,
    ) -> bool {
        if self.gates.iter().any(|gate| frame.is_shut(circuit, gate))
            || !self
                .conditions
                .iter()
                .all(|&condition| frame.holds(circuit, condition))
        {
            return false;
        }
        for part in &self.parts {
            let rows = &part.rows;
            let polytope = part.polytope(circuit);
            frame.load(circuit, polytope);
            let hint = frame.hint(polytope);
            if rows
                .get(hint)
                .is_some_and(|row| polytope.excess(&frame.bases, hint) + row.least > reach)
            {
                return false;
            }
            let mut add = |row: &Row| {
                let offset = polytope.excess(&frame.bases, row.place);
                if offset + row.face.most > -reach {
                    faces.push(Face { offset, ..row.face });
                }
                offset + row.least > reach
            };
            let beyond = match frame.bases[..] {
                [a, b] => part
                    .highest
                    .find([a, b], -reach, |at| add(&part.around[at]))
                    .map(|at| part.around[at].place),
                _ => rows.iter().position(add),
            };
            if let Some(row) = beyond {
                frame.set_hint(polytope, row);
                return false;
            }
        }
        true
    }
}
