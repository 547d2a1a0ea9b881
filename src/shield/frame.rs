//! One step's values in a circuit. Each float carries a bound on its error, and a comparison that the bound leaves
//! in doubt is made exactly, so rounding never changes a truth value. A float stands for its shortest decimal.

use super::circuit::{Circuit, Id, Node, Polytope};
use crate::Number;
use crate::logic::{Evaluator, Op, Point};

const ROUNDING: f64 = 2.0 * f64::EPSILON;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// When the value was computed. For a formula, the second is for its padded reading.
    stamps: [u64; 2],
    truths: [bool; 2],
    value: f64,
    error: f64,
}

#[derive(Clone)]
pub(super) struct Frame {
    /// The variables and bits, by place.
    pub values: Vec<f64>,
    /// Whether something was computed exactly since the last [`Frame::begin`].
    pub doubted: bool,
    slots: Vec<Slot>,
    /// The present stamp of nodes that do not, and that do, depend on an output.
    now: [u64; 2],
}

impl Frame {
    pub fn new(circuit: &Circuit) -> Frame {
        Frame {
            values: vec![0.0; circuit.variables],
            doubted: false,
            slots: vec![Slot::default(); circuit.nodes.len()],
            now: [1, 1],
        }
    }

    /// To be called when any value has changed.
    pub fn begin(&mut self) {
        (self.now, self.doubted) = (self.now.map(|stamp| stamp + 1), false);
    }

    /// To be called when the outputs, or the padding in use, have changed.
    pub fn retry(&mut self) {
        self.now[1] += 1;
    }

    pub fn mode(&self, spec: &crate::Spec) -> impl Iterator<Item = bool> + use<'_> {
        self.values[spec.parts.variables.len()..].iter().map(|bit| *bit != 0.0)
    }

    pub fn point(&self, circuit: &Circuit) -> Point {
        let vars = circuit.exprs.iter().filter_map(|expr| expr.as_var());
        vars.zip(&self.values).map(|(var, value)| (var, Number::from_f64(*value).unwrap_or_default())).collect()
    }

    #[cold]
    fn exactly<T>(&mut self, circuit: &Circuit, read: impl FnOnce(&mut Evaluator) -> T) -> T {
        self.doubted = true;
        read(&mut Evaluator::new(&self.point(circuit)))
    }

    #[inline]
    pub fn value(&mut self, circuit: &Circuit, id: Id) -> f64 {
        self.term(circuit, id).0
    }

    /// A term's value, and a bound on its error.
    #[inline]
    fn term(&mut self, circuit: &Circuit, id: Id) -> (f64, f64) {
        if let Some(&value) = self.values.get(id) {
            return (value, value.abs() * ROUNDING);
        }
        let stamp = self.now[usize::from(circuit.answers[id])];
        if self.slots[id].stamps[0] != stamp {
            let (value, error) = self.compute(circuit, id);
            self.slots[id] = Slot { stamps: [stamp; 2], value, error, ..Slot::default() };
        }
        (self.slots[id].value, self.slots[id].error)
    }

    fn compute(&mut self, circuit: &Circuit, id: Id) -> (f64, f64) {
        let (value, error) = match &circuit.nodes[id] {
            Node::Sum(terms, constant) => {
                terms.iter().fold((*constant, 0.0), |(sum, error): (f64, f64), (part, factor)| {
                    let (value, own) = self.term(circuit, *part);
                    (sum + value * factor, error + own * factor.abs() + (sum.abs() + (value * factor).abs()) * ROUNDING)
                })
            }
            Node::Binary(op, left, right) => {
                let ((a, da), (b, db)) = (self.term(circuit, *left), self.term(circuit, *right));
                match op {
                    Op::Min => (a.min(b), da + db),
                    Op::Max => (a.max(b), da + db),
                    Op::Mul => (a * b, a.abs() * db + b.abs() * da + da * db),
                    _ if b.abs() > 2.0 * db => (a / b, 2.0 * (da + (a / b).abs() * db) / b.abs()),
                    _ => (0.0, f64::NAN),
                }
            }
            Node::Floor(part) => {
                let (value, error) = self.term(circuit, *part);
                (value.floor(), if (value - error).floor() == (value + error).floor() { 0.0 } else { f64::NAN })
            }
            Node::Choice([condition, _, then, otherwise]) => {
                let branch = if self.holds(circuit, *condition) { then } else { otherwise };
                self.term(circuit, *branch)
            }
            _ => (f64::from(self.holds(circuit, id)), 0.0),
        };
        match (value + error).is_finite() {
            true => (value, error + value.abs() * ROUNDING + f64::MIN_POSITIVE),
            false => {
                let value = self.exactly(circuit, |at| at.value(&circuit.exprs[id]).to_f64());
                (value, value.abs() * ROUNDING)
            }
        }
    }

    pub fn holds(&mut self, circuit: &Circuit, id: Id) -> bool {
        self.nearly_holds(circuit, id, 0.0)
    }

    /// Whether the formula holds once each closed face that the outputs can move is pushed out by `padding`.
    #[inline]
    pub fn nearly_holds(&mut self, circuit: &Circuit, id: Id, padding: f64) -> bool {
        if let Node::Literal(variable, positive) = circuit.nodes[id] {
            return (self.values[variable] != 0.0) == positive;
        }
        let answers = circuit.answers[id];
        let (stamp, padding) = (self.now[usize::from(answers)], if answers { padding } else { 0.0 });
        let reading = usize::from(padding > 0.0);
        if self.slots[id].stamps[reading] != stamp {
            self.slots[id].truths[reading] = self.decide(circuit, id, padding);
            self.slots[id].stamps[reading] = stamp;
        }
        self.slots[id].truths[reading]
    }

    fn decide(&mut self, circuit: &Circuit, id: Id, padding: f64) -> bool {
        match &circuit.nodes[id] {
            Node::All(parts) => parts.iter().all(|&part| self.nearly_holds(circuit, part, padding)),
            Node::Any(parts) => parts.iter().any(|&part| self.nearly_holds(circuit, part, padding)),
            Node::Inside(polytope) => self.is_inside(circuit, polytope, padding),
            _ => unreachable!("a term has no truth value"),
        }
    }

    /// How far the point is beyond a row, and a bound on the error.
    #[inline]
    pub fn excess(&mut self, circuit: &Circuit, polytope: &Polytope, row: usize) -> (f64, f64) {
        let slopes = &polytope.slopes[row * polytope.bases.len()..];
        polytope.bases.iter().zip(slopes).fold(
            (polytope.rows[row].offset, f64::MIN_POSITIVE),
            |(sum, error), (&base, slope)| {
                let (value, own) = self.term(circuit, base);
                (sum + slope * value, error + own * slope.abs() + (sum.abs() + (slope * value).abs()) * ROUNDING)
            },
        )
    }

    pub fn is_inside(&mut self, circuit: &Circuit, polytope: &Polytope, padding: f64) -> bool {
        polytope.rows.iter().enumerate().all(|(at, row)| {
            let (excess, error) = self.excess(circuit, polytope, at);
            match () {
                () if padding > 0.0 && !row.strict && row.half_step == 0.0 && error.is_finite() => {
                    excess <= padding + error
                }
                () if excess.abs() > error => excess < 0.0,
                () if row.crisp => excess < 0.0 || (excess == 0.0 && !row.strict),
                () => self.exactly(circuit, |at| row.face.holds(at)),
            }
        })
    }
}
