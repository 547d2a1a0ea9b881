//! One step's values in a circuit. Each float carries a bound on its error, and a comparison that the bound leaves
//! in doubt is made exactly, so rounding never changes a truth value. A float stands for its shortest decimal.

use super::circuit::{Circuit, Gate, Id, Node, Polytope};
use crate::Number;
use crate::logic::{Evaluator, Op, Point};
use crate::program::interval::ROUNDING;

const MAX_PADDING: f64 = 0.01;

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
    /// Whether what floats leave in doubt is guessed, and not computed exactly.
    pub guesses: bool,
    /// The values that [`Frame::load`] read last.
    pub bases: Vec<f64>,
    /// For each polytope, the row that last showed a point to be outside. The next point is most often near.
    hints: Vec<usize>,
    slots: Vec<Slot>,
    /// The present stamp of nodes that do not, and that do, depend on an output.
    now: [u64; 2],
}

impl Frame {
    pub fn new(circuit: &Circuit) -> Frame {
        Frame {
            values: vec![0.0; circuit.variables],
            guesses: false,
            bases: Vec::new(),
            hints: vec![0; circuit.polytopes],
            slots: vec![Slot::default(); circuit.nodes.len()],
            now: [1, 1],
        }
    }

    /// To be called when any value has changed.
    pub fn begin(&mut self) {
        self.now = self.now.map(|stamp| stamp + 1);
    }

    /// To be called when the outputs, or the padding in use, have changed.
    pub fn retry(&mut self) {
        self.now[1] += 1;
    }

    pub fn point(&self, circuit: &Circuit) -> Point {
        let vars = circuit.exprs.iter().filter_map(|expr| expr.as_var());
        vars.zip(&self.values)
            .map(|(var, value)| (var, Number::from_f64(*value).unwrap_or_default()))
            .collect()
    }

    #[cold]
    fn exactly<T>(&self, circuit: &Circuit, read: impl FnOnce(&mut Evaluator) -> T) -> T {
        read(&mut Evaluator::new(&self.point(circuit)))
    }

    #[inline(always)]
    pub fn value(&mut self, circuit: &Circuit, id: Id) -> f64 {
        self.term(circuit, id).0
    }

    /// A term's value, and a bound on its error.
    #[inline(always)]
    fn term(&mut self, circuit: &Circuit, id: Id) -> (f64, f64) {
        if let Some(&value) = self.values.get(id) {
            return (value, value.abs() * ROUNDING);
        }
        let stamp = self.now[usize::from(circuit.answers[id])];
        if self.slots[id].stamps[0] != stamp {
            let (value, error) = self.compute(circuit, id);
            self.slots[id] = Slot {
                stamps: [stamp; 2],
                value,
                error,
                ..Slot::default()
            };
        }
        (self.slots[id].value, self.slots[id].error)
    }

    #[inline(never)]
    fn compute(&mut self, circuit: &Circuit, id: Id) -> (f64, f64) {
        let (value, error) = match &circuit.nodes[id] {
            Node::Sum(terms, constant) => terms.iter().fold(
                (*constant, 0.0),
                |(sum, error): (f64, f64), (part, factor)| {
                    let (value, own) = self.term(circuit, *part);
                    (
                        sum + value * factor,
                        error
                            + own * factor.abs()
                            + (sum.abs() + (value * factor).abs()) * ROUNDING,
                    )
                },
            ),
            Node::Binary(op, left, right) => {
                let (a, da) = self.term(circuit, *left);
                let (b, db) = self.term(circuit, *right);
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
                (
                    value.floor(),
                    if (value - error).floor() == (value + error).floor() {
                        0.0
                    } else {
                        f64::NAN
                    },
                )
            }
            Node::Call(function, part) => {
                let (value, error) = self.term(circuit, *part);
                let [low, high] = function.range(value - 2.0 * error, value + 2.0 * error);
                (function.at(value), high - low)
            }
            Node::Choice([condition, _, then, otherwise]) => {
                let branch = if self.holds(circuit, *condition) {
                    then
                } else {
                    otherwise
                };
                self.term(circuit, *branch)
            }
            _ => (f64::from(self.holds(circuit, id)), 0.0),
        };
        if (value + error).is_finite() || self.guesses {
            (value, error + value.abs() * ROUNDING + f64::MIN_POSITIVE)
        } else {
            let value = self.exactly(circuit, |at| at.value(&circuit.exprs[id]).to_f64());
            (value, value.abs() * ROUNDING)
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
        let stamp = self.now[usize::from(answers)];
        let padding = if answers { padding } else { 0.0 };
        let reading = usize::from(padding > 0.0);
        if self.slots[id].stamps[reading] != stamp {
            self.slots[id].truths[reading] = self.decide(circuit, id, padding);
            self.slots[id].stamps[reading] = stamp;
        }
        self.slots[id].truths[reading]
    }

    fn decide(&mut self, circuit: &Circuit, id: Id, padding: f64) -> bool {
        match &circuit.nodes[id] {
            Node::All(parts) => parts
                .iter()
                .all(|&part| self.nearly_holds(circuit, part, padding)),
            Node::Any(parts) => parts
                .iter()
                .any(|&part| self.nearly_holds(circuit, part, padding)),
            Node::Inside(polytope) => self.is_inside(circuit, polytope, padding),
            _ => unreachable!("a term has no truth value"),
        }
    }

    /// Whether a gate is shut by more than any padding.
    #[inline]
    pub fn is_shut(&mut self, circuit: &Circuit, &Gate { term, sign, offset }: &Gate) -> bool {
        let (value, error) = self.term(circuit, term);
        sign * value + offset > MAX_PADDING + error + (value.abs() + offset.abs()) * ROUNDING
    }

    /// Puts the values of the polytope's bases in `self.bases`, and gives a bound on the error of any row's excess.
    #[inline]
    pub fn load(&mut self, circuit: &Circuit, polytope: &Polytope) -> f64 {
        if let [first, second] = polytope.bases[..] {
            let [(a, da), (b, db)] = [self.term(circuit, first), self.term(circuit, second)];
            self.bases.clear();
            self.bases.extend([a, b]);
            return f64::MIN_POSITIVE
                + da
                + db
                + (polytope.extent + a.abs() + b.abs()) * ROUNDING * 3.0;
        }
        // No slope is above 1. Evaluating a base may use the buffer, so that is filled afterwards.
        let (size, error) = polytope.bases.iter().fold(
            (polytope.extent, f64::MIN_POSITIVE),
            |(size, error), &base| {
                let (value, own) = self.term(circuit, base);
                (size + value.abs(), error + own)
            },
        );
        self.bases.clear();
        self.bases.extend(polytope.bases.iter().map(|&base| {
            self.values
                .get(base)
                .copied()
                .unwrap_or_else(|| self.slots[base].value)
        }));
        error + size * ROUNDING * (polytope.bases.len() + 1) as f64
    }

    /// The row that last showed a point to be outside.
    pub fn hint(&self, polytope: &Polytope) -> usize {
        self.hints[polytope.number]
    }

    pub fn set_hint(&mut self, polytope: &Polytope, row: usize) {
        self.hints[polytope.number] = row;
    }

    pub fn is_inside(&mut self, circuit: &Circuit, polytope: &Polytope, padding: f64) -> bool {
        let error = self.load(circuit, polytope);
        let hint = self.hint(polytope);
        if !polytope.rows.is_empty() && polytope.excess(&self.bases, hint) > padding + error {
            return false;
        }
        let bases = std::mem::take(&mut self.bases);
        let beyond = polytope.find_near(&bases, -error, |at| {
            let row = &polytope.rows[at];
            let excess = polytope.excess(&bases, at);
            let is_padded =
                padding > 0.0 && !row.strict && row.half_step == 0.0 && error < padding / 8.0;
            let holds = if is_padded {
                excess <= padding
            } else if excess > error {
                false
            } else if row.crisp || self.guesses {
                excess < 0.0 || (excess == 0.0 && !row.strict)
            } else {
                self.exactly(circuit, |at| row.face.holds(at))
            };
            !holds
        });
        self.bases = bases;
        self.set_hint(polytope, beyond.unwrap_or(hint));
        beyond.is_none()
    }
}
