//! The ways out of a threat, in floats: the faces of a convex cell of actions, around a candidate, where it holds.

use super::branch::{Finding, Threats};
use super::layout::{Group, Threat};
use crate::logic::Op;
use crate::logic::nearest::{Rows, Scalar, dot};
use crate::shield::circuit::{Circuit, Id, Node, Polytope};
use crate::shield::frame::Frame;
use crate::shield::ports::Precision;

/// Buffers, which are reused so that a correction allocates nothing.
#[derive(Clone, Default)]
pub(super) struct Slopes {
    /// For each node, the visit that last reached it, and where its slopes are.
    seen: Vec<(u64, usize)>,
    visit: u64,
    /// The gap whose padding the frame's readings have.
    pub gap: f64,
    entries: Vec<f64>,
    table: Vec<f64>,
}

impl Slopes {
    pub fn reserve(&mut self, nodes: usize, width: usize) {
        self.seen.reserve(nodes);
        self.entries.reserve((nodes + 1) * width);
        self.table.reserve((nodes + 2) * width);
    }
}

pub(super) struct Exits<'a> {
    pub circuit: &'a Circuit,
    pub frame: &'a mut Frame,
    pub slopes: &'a mut Slopes,
    pub group: &'a Group,
    pub level: usize,
    /// How far beyond a face an exit leads. A candidate is safe at half of it.
    pub gap: f64,
    pub precision: Precision,
}

impl Group {
    /// The first threat of the level that the frame's action meets.
    pub fn met(
        &self,
        circuit: &Circuit,
        frame: &mut Frame,
        level: usize,
        padding: f64,
    ) -> Option<&Threat> {
        self.at(level).find(|threat| {
            !threat.gates.iter().any(|gate| frame.is_shut(circuit, gate))
                && frame.nearly_holds(circuit, threat.node, padding)
        })
    }
}

impl Threats<f64> for Exits<'_> {
    fn examine(&mut self, action: &mut [f64], exits: &mut Rows<f64>) -> Finding {
        let mut is_new = std::mem::replace(&mut self.slopes.gap, self.gap) != self.gap;
        for ((value, output), axis) in action
            .iter_mut()
            .zip(&self.group.outputs)
            .zip(&self.group.axes)
        {
            *value = self.precision.within(*value, axis.range);
            is_new |=
                std::mem::replace(&mut self.frame.values[output.index as Id], *value) != *value;
        }
        if is_new {
            self.frame.retry();
        }
        let Some(threat) = self
            .group
            .met(self.circuit, self.frame, self.level, self.gap / 2.0)
        else {
            return Finding::Safe;
        };
        self.slopes.seen.resize(self.circuit.nodes.len(), (0, 0));
        self.slopes.visit += 1;
        // The first slopes are those of whatever no output moves.
        self.slopes.entries.clear();
        self.slopes.entries.resize(action.len(), 0.0);
        let mut cell = Cell {
            of: self,
            action,
            exits,
        };
        if cell.formula(threat.node, true).is_some() {
            Finding::Threatened
        } else {
            Finding::Opaque
        }
    }
}

struct Cell<'a, 'b> {
    of: &'a mut Exits<'b>,
    action: &'a [f64],
    exits: &'a mut Rows<f64>,
}

impl Cell<'_, '_> {
    fn value(&mut self, id: Id) -> f64 {
        self.of.frame.value(self.of.circuit, id)
    }

    fn axis(&self, variable: Id) -> Option<usize> {
        self.of
            .group
            .outputs
            .iter()
            .position(|output| output.index as Id == variable)
    }

    /// Adds the exits of a formula that holds.
    fn formula(&mut self, id: Id, padded: bool) -> Option<()> {
        let circuit = self.of.circuit;
        let visit = self.of.slopes.visit;
        if !circuit.answers[id] || std::mem::replace(&mut self.of.slopes.seen[id].0, visit) == visit
        {
            return Some(());
        }
        match &circuit.nodes[id] {
            Node::Literal(variable, positive) => {
                self.exits
                    .push_bound(self.axis(*variable)?, &f64::from(!positive), !positive)
            }
            Node::All(parts) => parts
                .iter()
                .try_for_each(|&part| self.formula(part, padded))?,
            Node::Any(parts) => {
                let padding = if padded { self.of.gap / 2.0 } else { 0.0 };
                let part = parts
                    .iter()
                    .find(|&&part| self.of.frame.nearly_holds(circuit, part, padding))?;
                self.formula(*part, padded)?;
            }
            Node::Inside(polytope) => self.polytope(polytope)?,
            _ => return None,
        }
        Some(())
    }

    fn polytope(&mut self, polytope: &Polytope) -> Option<()> {
        polytope
            .bases
            .iter()
            .try_for_each(|&base| self.term(base).map(drop))?;
        let count = polytope.bases.len();
        // For each axis: how far the action can go down and up, and then each base's slope.
        let mut table = std::mem::take(&mut self.of.slopes.table);
        table.clear();
        for (axis, (own, value)) in self.of.group.axes.iter().zip(self.action).enumerate() {
            table.extend(
                own.range
                    .map_or([-1e150, 1e150], |(low, high)| [low - value, high - value]),
            );
            table.extend(
                polytope
                    .bases
                    .iter()
                    .map(|&base| self.of.slopes.entries[self.place(base) + axis]),
            );
        }
        let slack = self.of.gap + self.of.frame.load(self.of.circuit, polytope);
        for (at, slopes) in polytope.slopes.chunks_exact(count.max(1)).enumerate() {
            let excess = polytope.excess(&self.of.frame.bases, at);
            let gain =
                |axis: &[f64], slope: f64| slope * if slope > 0.0 { axis[1] } else { axis[0] };
            let most = match (&table[..], slopes) {
                (&[_, _, a, b, _, _, c, d], &[u, v]) => {
                    gain(&table[..2], a * u + b * v) + gain(&table[4..], c * u + d * v)
                }
                _ => table
                    .chunks_exact(count + 2)
                    .map(|axis| gain(axis, dot(&axis[2..], slopes)))
                    .sum(),
            };
            // Most faces of a large polytope are beyond the reach of any action.
            if excess + most > -slack {
                let first = self.exits.entries.len();
                let row = &polytope.rows[at];
                self.exits.entries.extend(
                    table
                        .chunks_exact(count + 2)
                        .map(|axis| dot(&axis[2..], slopes)),
                );
                self.close(
                    first,
                    excess - row.half_step,
                    row.strict || row.half_step > 0.0,
                );
            }
        }
        self.of.slopes.table = table;
        Some(())
    }

    fn place(&self, id: Id) -> usize {
        if self.of.circuit.answers[id] {
            self.of.slopes.seen[id].1
        } else {
            0
        }
    }

    fn slope(&self, parts: impl Iterator<Item = (Id, f64)>, axis: usize) -> f64 {
        parts
            .map(|(part, factor)| factor * self.of.slopes.entries[self.place(part) + axis])
            .sum()
    }

    /// The exit that raises a combination of terms from `value` to zero, if `closed`, or else past it.
    fn exit(&mut self, parts: impl Iterator<Item = (Id, f64)> + Clone, value: f64, closed: bool) {
        let first = self.exits.entries.len();
        for axis in 0..self.action.len() {
            let slope = self.slope(parts.clone(), axis);
            self.exits.entries.push(slope);
        }
        self.close(first, value, closed);
    }

    /// Gives its bound to the exit whose normal starts at `first`.
    fn close(&mut self, first: usize, value: f64, closed: bool) {
        let normal = &self.exits.entries[first..];
        // Whole numbers land on the face itself, where a gap would cost a whole step.
        let lands = closed
            && value < -1e3 * f64::noise()
            && normal
                .iter()
                .zip(&self.of.group.axes)
                .all(|(slope, axis)| axis.whole || *slope == 0.0);
        self.exits
            .entries
            .push(dot(normal, self.action) - value + if lands { 0.0 } else { self.of.gap });
    }

    /// Records a term's slopes, and adds the exits from the branches that it takes.
    fn term(&mut self, id: Id) -> Option<usize> {
        let circuit = self.of.circuit;
        let visit = self.of.slopes.visit;
        if !circuit.answers[id] || self.of.slopes.seen[id].0 == visit {
            return Some(self.place(id));
        }
        let place = match &circuit.nodes[id] {
            Node::Variable => {
                let own = self.axis(id)?;
                let place = self.of.slopes.entries.len();
                self.of
                    .slopes
                    .entries
                    .extend((0..self.action.len()).map(|axis| f64::from(axis == own)));
                place
            }
            Node::Sum(terms, _) => self.combine(terms)?,
            &Node::Binary(ref op, left, right) => {
                let a = self.value(left);
                let b = self.value(right);
                match op {
                    Op::Min | Op::Max => {
                        let places = [self.term(left)?, self.term(right)?];
                        let sign = if a <= b { 1.0 } else { -1.0 };
                        self.exit(
                            [(left, sign), (right, -sign)].into_iter(),
                            -(a - b).abs(),
                            a > b,
                        );
                        places[usize::from((a <= b) == (*op == Op::Max))]
                    }
                    Op::Mul if !(circuit.answers[left] && circuit.answers[right]) => {
                        self.combine(&[(left, b), (right, a)])?
                    }
                    Op::Div if !circuit.answers[right] => {
                        self.combine(&[(left, if b == 0.0 { 0.0 } else { 1.0 / b })])?
                    }
                    _ => return None,
                }
            }
            &Node::Floor(part) => {
                self.term(part)?;
                let fraction = self.value(part) - self.value(id);
                self.exit([(part, 1.0)].into_iter(), fraction - 1.0, true);
                self.exit([(part, -1.0)].into_iter(), -fraction, false);
                0
            }
            Node::Choice(parts) => {
                let taken = usize::from(!self.of.frame.holds(circuit, parts[0]));
                self.formula(parts[taken], false)?;
                self.term(parts[2 + taken])?
            }
            _ => return None,
        };
        self.of.slopes.seen[id] = (visit, place);
        Some(place)
    }

    fn combine(&mut self, terms: &[(Id, f64)]) -> Option<usize> {
        terms
            .iter()
            .try_for_each(|&(part, _)| self.term(part).map(drop))?;
        let place = self.of.slopes.entries.len();
        for axis in 0..self.action.len() {
            let slope = self.slope(terms.iter().copied(), axis);
            self.of.slopes.entries.push(slope);
        }
        Some(place)
    }
}
