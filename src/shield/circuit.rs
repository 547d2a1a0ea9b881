//! Expressions laid out flat for floating point. Formulas are in negation normal form, with convex leaves.

use rustc_hash::FxHashMap;

use super::quads::Quads;
use crate::logic::{Cube, Expr, Face, Function, Linear, Op, Substitution, Type};
use crate::{Number, Spec};

/// A node's place. A spec's variables, and then its monitors' bits, are the first nodes.
pub(super) type Id = usize;

/// `slopes · bases + offset <= 0`, scaled so that the left side is a distance.
#[derive(Clone)]
pub(super) struct Row {
    pub strict: bool,
    /// Over whole numbers, the distance from the row to the values on either side of it. Otherwise zero.
    pub half_step: f64,
    /// A variable against a constant that a float holds, which floats compare with no error.
    pub crisp: bool,
    pub face: Face,
}

#[derive(Clone)]
pub(super) struct Polytope {
    pub bases: Vec<Id>,
    /// One for each base, row after row.
    pub slopes: Vec<f64>,
    pub offsets: Vec<f64>,
    /// The largest offset, in size.
    pub extent: f64,
    /// Its number among the circuit's polytopes.
    pub number: usize,
    pub rows: Vec<Row>,
    /// The same rows, if it has two bases.
    quads: Quads,
}

/// `sign · term + offset <= 0`: a bound on a single term, without which a formula cannot hold.
pub(super) struct Gate {
    pub term: Id,
    pub sign: f64,
    pub offset: f64,
}

#[derive(Clone)]
pub(super) enum Node {
    Variable,
    Sum(Vec<(Id, f64)>, f64),
    Binary(Op, Id, Id),
    Floor(Id),
    Call(Function, Id),
    /// The condition, its negation, and the two branches.
    Choice([Id; 4]),
    Literal(Id, bool),
    All(Vec<Id>),
    Any(Vec<Id>),
    Inside(Polytope),
}

#[derive(Clone)]
pub(super) struct Circuit {
    pub nodes: Vec<Node>,
    /// What each node computes, for the times when floats cannot tell.
    pub exprs: Vec<Expr>,
    /// Whether each node depends on an output.
    pub answers: Vec<bool>,
    pub variables: usize,
    pub polytopes: usize,
    known: FxHashMap<(Expr, Option<bool>), Id>,
}

impl Polytope {
    /// Calls `found`, in order, with each row whose excess is not surely below `floor`, until that gives `true`.
    #[inline]
    pub fn find_near(
        &self,
        values: &[f64],
        floor: f64,
        mut found: impl FnMut(usize) -> bool,
    ) -> Option<usize> {
        let is_clear = |row: usize| self.excess(values, row) < floor;
        match *values {
            [a, b] => self.quads.find([a, b], floor, found),
            _ => (0..self.rows.len()).find(|&row| !is_clear(row) && found(row)),
        }
    }

    /// How far the point with these values of the bases is beyond a row.
    #[inline(always)]
    pub fn excess(&self, values: &[f64], row: usize) -> f64 {
        match *values {
            [a, b] => self.offsets[row] + self.slopes[2 * row] * a + self.slopes[2 * row + 1] * b,
            _ => self.slopes[row * values.len()..]
                .iter()
                .zip(values)
                .fold(self.offsets[row], |sum, (slope, value)| sum + slope * value),
        }
    }
}

impl Circuit {
    pub fn gates(&self, formula: Id) -> Vec<Gate> {
        let polytope = match &self.nodes[formula] {
            Node::All(parts) => return parts.iter().flat_map(|&part| self.gates(part)).collect(),
            Node::Inside(polytope) => polytope,
            _ => return Vec::new(),
        };
        let mut gates = Vec::new();
        for (row, slopes) in polytope
            .slopes
            .chunks(polytope.bases.len().max(1))
            .enumerate()
        {
            let is_single = polytope.rows[row].face.linear.terms.len() == 1;
            if let Some(at) = slopes.iter().position(|slope| is_single && *slope != 0.0) {
                gates.push(Gate {
                    term: polytope.bases[at],
                    sign: slopes[at],
                    offset: polytope.offsets[row],
                });
            }
        }
        gates
    }

    /// The formulas that together are the one at this node.
    pub fn conjuncts(&self, formula: Id) -> Vec<Expr> {
        match &self.nodes[formula] {
            Node::All(parts) => parts
                .iter()
                .flat_map(|&part| self.conjuncts(part))
                .collect(),
            Node::Inside(polytope) => polytope.rows.iter().map(|row| row.face.expr()).collect(),
            _ => vec![self.exprs[formula].clone()],
        }
    }

    pub fn new(spec: &Spec) -> Circuit {
        let vars = spec.vars_and_bits().into_iter();
        let (exprs, answers): (Vec<Expr>, _) = vars
            .map(|var| (var.expr(), spec.role(var) == crate::Role::Output))
            .unzip();
        Circuit {
            nodes: vec![Node::Variable; exprs.len()],
            variables: exprs.len(),
            polytopes: 0,
            exprs,
            answers,
            known: FxHashMap::default(),
        }
    }

    fn push(&mut self, node: Node, expr: Expr) -> Id {
        let answers = match &node {
            Node::Variable => false,
            Node::Sum(terms, _) => terms.iter().any(|(part, _)| self.answers[*part]),
            Node::Binary(_, left, right) => self.answers[*left] || self.answers[*right],
            Node::Floor(part) | Node::Call(_, part) | Node::Literal(part, _) => self.answers[*part],
            Node::Choice(parts) => parts.iter().any(|part| self.answers[*part]),
            Node::All(parts) | Node::Any(parts) | Node::Inside(Polytope { bases: parts, .. }) => {
                parts.iter().any(|part| self.answers[*part])
            }
        };
        self.nodes.push(node);
        self.exprs.push(expr);
        self.answers.push(answers);
        self.nodes.len() - 1
    }

    pub fn add(&mut self, expr: &Expr) -> Id {
        if expr.sort() == Type::Bool {
            self.formula(expr, true)
        } else {
            self.term(expr)
        }
    }

    fn term(&mut self, term: &Expr) -> Id {
        if let Some(&known) = self.known.get(&(term.clone(), None)) {
            return known;
        }
        let args = term.args();
        let node = match term.op() {
            Op::Var(var) => return var.index as Id,
            op if matches!(op, Op::Const(_) | Op::Add) || term.as_scaled().is_some() => {
                let linear = Linear::of(term);
                Node::Sum(
                    linear
                        .terms
                        .iter()
                        .map(|(base, factor)| (self.term(base), factor.to_f64()))
                        .collect(),
                    linear.constant.to_f64(),
                )
            }
            Op::Floor => Node::Floor(self.term(&args[0])),
            Op::Call(function) => Node::Call(*function, self.term(&args[0])),
            Op::Pow(exponent) => Node::Binary(
                Op::Mul,
                self.term(&args[0].pow(exponent / 2)),
                self.term(&args[0].pow(exponent - exponent / 2)),
            ),
            Op::Ite => Node::Choice([
                self.formula(&args[0], true),
                self.formula(&args[0], false),
                self.term(&args[1]),
                self.term(&args[2]),
            ]),
            op => Node::Binary(op.clone(), self.term(&args[0]), self.term(&args[1])),
        };
        let id = self.push(node, term.clone());
        self.known.insert((term.clone(), None), id);
        id
    }

    fn formula(&mut self, formula: &Expr, positive: bool) -> Id {
        if let Some(&known) = self.known.get(&(formula.clone(), Some(positive))) {
            return known;
        }
        let args = formula.args();
        let id = match formula.op() {
            Op::Not => self.formula(&args[0], !positive),
            Op::Var(var) => self.push(
                Node::Literal(var.index as Id, positive),
                formula.signed(positive),
            ),
            Op::Eq => self.formula(&args[0].le(&args[1]).and(&args[1].le(&args[0])), positive),
            Op::Iff | Op::Ite => {
                let otherwise = args.get(2).cloned().unwrap_or_else(|| args[1].not());
                self.formula(
                    &args[0]
                        .and(&args[1].signed(positive))
                        .or(&args[0].not().and(&otherwise.signed(positive))),
                    true,
                )
            }
            Op::And | Op::Or if (*formula.op() == Op::Or) == positive => {
                let mut parts: Vec<Id> =
                    args.iter().map(|arg| self.formula(arg, positive)).collect();
                parts.sort_by_key(|&part| self.answers[part]);
                self.push(Node::Any(parts), formula.signed(positive))
            }
            Op::Bool(truth) if *truth != positive => {
                self.push(Node::Any(Vec::new()), Expr::truth(false))
            }
            _ => self.conjunction(formula.signed(positive)),
        };
        self.known.insert((formula.clone(), Some(positive)), id);
        id
    }

    /// The inequalities become two polytopes: those that the outputs can change, and the others.
    fn conjunction(&mut self, formula: Expr) -> Id {
        let mut parts = Vec::new();
        let mut faces = [Vec::new(), Vec::new()];
        for literal in formula.conjuncts() {
            let positive = *literal.op() != Op::Not;
            let atom = literal.signed(positive);
            if matches!(atom.op(), Op::Le | Op::Lt) {
                let face = Face::new(Linear::difference(&atom), *atom.op() == Op::Lt);
                let bases: Vec<Id> = face
                    .linear
                    .terms
                    .iter()
                    .map(|(base, _)| self.term(base))
                    .collect();
                faces[usize::from(bases.iter().any(|&base| self.answers[base]))]
                    .push(if positive { face } else { face.negated() });
            } else {
                parts.push(self.formula(&literal, true));
            }
        }
        for faces in faces.iter().filter(|faces| !faces.is_empty()) {
            let polytope = self.polytope(faces);
            parts.push(self.push(Node::Inside(polytope), Expr::truth(true)));
        }
        parts.sort_by_key(|&part| {
            (
                self.answers[part],
                !matches!(self.nodes[part], Node::Literal(..)),
            )
        });
        if let [only] = parts[..] {
            only
        } else {
            self.push(Node::All(parts), formula)
        }
    }

    /// That `condition` holds, and that the state after these updates is in `piece`. The updates stay whole as the
    /// polytope's bases, so it has as few dimensions as the piece.
    pub fn entering(&mut self, piece: &Cube, updates: &Substitution, condition: &Expr) -> Id {
        let bits = Cube {
            bits: piece.bits.clone(),
            faces: Vec::new(),
        }
        .expr()
        .substitute(updates)
        .and(condition);
        let mut polytope = self.polytope(&piece.faces);
        let mut done = FxHashMap::default();
        let mut later = |term: &Expr| {
            term.rewrite_with(&mut |part| updates.get(&part.as_var()?).cloned(), &mut done)
        };
        for base in &mut polytope.bases {
            let term = later(&self.exprs[*base]);
            *base = self.term(&term);
        }
        for row in &mut polytope.rows {
            row.face
                .linear
                .terms
                .iter_mut()
                .for_each(|(base, _)| *base = later(base));
            row.crisp = false;
        }
        let whole = bits.and(&piece.expr().substitute(updates));
        let parts = vec![
            self.formula(&bits, true),
            self.push(Node::Inside(polytope), Expr::truth(true)),
        ];
        self.push(Node::All(parts), whole)
    }

    pub fn polytope(&mut self, faces: &[Face]) -> Polytope {
        let mut bases: Vec<Expr> = faces
            .iter()
            .flat_map(|face| &face.linear.terms)
            .map(|(base, _)| base.clone())
            .collect();
        bases.sort_by(Expr::order);
        bases.dedup();
        let mut faces: Vec<&Face> = faces.iter().collect();
        // Faces along the axes tell soonest that a point is outside.
        faces.sort_by_key(|face| face.linear.terms.len());
        let mut polytope = Polytope {
            bases: bases.iter().map(|base| self.term(base)).collect(),
            slopes: Vec::new(),
            offsets: Vec::new(),
            extent: 0.0,
            number: self.polytopes,
            rows: Vec::new(),
            quads: Quads::default(),
        };
        self.polytopes += 1;
        for face in faces {
            let linear = &face.linear;
            let unit = Number::length(linear.terms.iter().map(|(_, slope)| slope));
            let half_step = if linear.has_whole_bases() {
                Number::ratio(1, 2)
            } else {
                Number::ZERO
            };
            let offset = (&linear.constant - &half_step) / &unit;
            let plain = matches!(&linear.terms[..], [(base, _)] if base.as_var().is_some());
            let crisp = plain && Number::from_f64(offset.to_f64()).as_ref() == Some(&offset);
            polytope.slopes.extend(bases.iter().map(|base| {
                linear
                    .coefficient(base)
                    .map_or(0.0, |slope| (slope / &unit).to_f64())
            }));
            polytope.offsets.push(offset.to_f64());
            polytope.extent = polytope.extent.max(offset.to_f64().abs());
            polytope.rows.push(Row {
                strict: face.strict,
                half_step: (half_step / unit).to_f64(),
                crisp,
                face: face.clone(),
            });
        }
        if polytope.bases.len() == 2 {
            let rows = polytope.offsets.iter().zip(polytope.slopes.chunks(2));
            polytope.quads = Quads::new(
                &rows
                    .map(|(offset, slopes)| [*offset, slopes[0], slopes[1]])
                    .collect::<Vec<_>>(),
            );
        }
        polytope
    }
}
