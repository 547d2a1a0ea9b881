//! Terms and formulas as shared, immutable graphs. The constructors fold constants and little else.

use std::cmp::Ordering;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::function::Function;
use super::var::{Type, Var};
use crate::{Number, meter};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Bool(bool),
    Const(Number),
    Var(Var),
    Not,
    And,
    Or,
    Iff,
    Ite,
    Le,
    Lt,
    Eq,
    Add,
    Mul,
    Div,
    Pow(u32),
    Floor,
    Min,
    Max,
    Call(Function),
    /// `G[from, to]`, with no `to` when unbounded. `X[n]` is `G[n, n]`.
    Always(u32, Option<u32>),
    Eventually(u32, Option<u32>),
    Until,
    WeakUntil,
    Release,
}

#[derive(Debug)]
struct Node {
    op: Op,
    args: Vec<Expr>,
    sort: Type,
    /// A 128-bit hash of the whole structure, which stands for it in comparisons.
    key: u128,
    depth: u32,
    degree: u32,
    temporal: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Expr(Arc<Node>);

pub(crate) type Substitution = FxHashMap<Var, Expr>;

/// Wider sums and conjunctions stay nested, so that sharing cannot double their width at each use.
const FLATTEN_UP_TO: usize = 48;

struct Bytes(Vec<u8>);

impl Hasher for Bytes {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }
    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&self.0)
    }
}

impl Expr {
    fn node(op: Op, args: Vec<Expr>) -> Expr {
        meter::spend(2 + args.len());
        let mut bytes = Bytes(Vec::with_capacity(48 + 16 * args.len()));
        op.hash(&mut bytes);
        for arg in args.iter() {
            bytes.write_u128(arg.0.key);
        }
        let widest = |args: &[Expr]| args.iter().map(Expr::sort).max().unwrap_or(Type::Int);
        let sort = match &op {
            Op::Const(value) if value.is_integer() => Type::Int,
            Op::Const(_) | Op::Div | Op::Call(_) => Type::Real,
            Op::Var(var) => var.sort,
            Op::Floor => Type::Int,
            Op::Ite => widest(&args[1..]),
            Op::Add | Op::Mul | Op::Pow(_) | Op::Min | Op::Max => widest(&args),
            _ => Type::Bool,
        };
        let degrees = args.iter().map(Expr::degree);
        let degree = match op {
            Op::Var(_) => 1,
            Op::Mul => degrees.fold(0, u32::saturating_add),
            Op::Div => degrees.fold(1, u32::saturating_add),
            Op::Pow(n) => args[0].degree().saturating_mul(n),
            // Neither linear nor a quadratic.
            Op::Call(_) => args[0].degree().max(3),
            _ => degrees.max().unwrap_or(0),
        };
        let temporal = matches!(
            op,
            Op::Always(..) | Op::Eventually(..) | Op::Until | Op::WeakUntil | Op::Release
        ) || args.iter().any(Expr::is_temporal);
        let depth = 1 + args.iter().map(Expr::depth).max().unwrap_or(0);
        Expr(Arc::new(Node {
            op,
            args,
            sort,
            key: xxhash_rust::xxh3::xxh3_128(&bytes.0),
            depth,
            degree,
            temporal,
        }))
    }

    pub fn op(&self) -> &Op {
        &self.0.op
    }

    pub(super) fn key(&self) -> u128 {
        self.0.key
    }

    pub fn args(&self) -> &[Expr] {
        &self.0.args
    }

    pub fn sort(&self) -> Type {
        self.0.sort
    }

    pub fn depth(&self) -> u32 {
        self.0.depth
    }

    /// The polynomial degree, taken through every other operator. Above 1 the expression is nonlinear.
    pub fn degree(&self) -> u32 {
        self.0.degree
    }

    pub fn is_temporal(&self) -> bool {
        self.0.temporal
    }

    /// Whether a traversal can meet this node twice, so that remembering its result pays.
    pub fn is_shared(&self) -> bool {
        !self.0.args.is_empty() && Arc::strong_count(&self.0) > 1
    }

    pub fn as_number(&self) -> Option<&Number> {
        if let Op::Const(value) = self.op() {
            Some(value)
        } else {
            None
        }
    }

    pub fn as_truth(&self) -> Option<bool> {
        if let Op::Bool(truth) = self.op() {
            Some(*truth)
        } else {
            None
        }
    }

    /// The value of a constant of any type, Booleans being 0 and 1.
    pub fn as_constant(&self) -> Option<Number> {
        self.as_number()
            .cloned()
            .or(self.as_truth().map(|truth| i64::from(truth).into()))
    }

    pub fn as_var(&self) -> Option<Var> {
        if let Op::Var(var) = self.op() {
            Some(*var)
        } else {
            None
        }
    }

    pub fn truth(truth: bool) -> Expr {
        Expr::node(Op::Bool(truth), Vec::new())
    }

    pub fn number(value: impl Into<Number>) -> Expr {
        Expr::node(Op::Const(value.into()), Vec::new())
    }

    pub fn not(&self) -> Expr {
        match self.op() {
            Op::Bool(truth) => Expr::truth(!truth),
            Op::Not => self.args()[0].clone(),
            _ => Expr::node(Op::Not, vec![self.clone()]),
        }
    }

    /// Itself if `positive`, else its negation.
    pub fn signed(&self, positive: bool) -> Expr {
        if positive { self.clone() } else { self.not() }
    }

    fn junction(op: Op, parts: impl IntoIterator<Item = Expr>) -> Expr {
        let unit = op == Op::And;
        let mut args = Vec::new();
        let mut seen = FxHashSet::default();
        for part in parts {
            match part.as_truth() {
                Some(truth) if truth == unit => {}
                Some(_) => return part,
                None if *part.op() == op && part.args().len() <= FLATTEN_UP_TO => {
                    args.extend(
                        part.args()
                            .iter()
                            .filter(|arg| seen.insert(arg.0.key))
                            .cloned(),
                    );
                }
                None if seen.insert(part.0.key) => args.push(part),
                None => {}
            }
        }
        match args.len() {
            0 => Expr::truth(unit),
            1 => args.remove(0),
            _ => Expr::node(op, args),
        }
    }

    pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::junction(Op::And, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::junction(Op::Or, parts)
    }

    pub fn and(&self, other: &Expr) -> Expr {
        Expr::all([self.clone(), other.clone()])
    }

    pub fn or(&self, other: &Expr) -> Expr {
        Expr::any([self.clone(), other.clone()])
    }

    pub fn implies(&self, other: &Expr) -> Expr {
        self.not().or(other)
    }

    pub fn ite(&self, then: &Expr, otherwise: &Expr) -> Expr {
        let choice = then.as_truth().is_some() || otherwise.as_truth().is_some();
        match self.as_truth() {
            Some(truth) => (if truth { then } else { otherwise }).clone(),
            None if self.is_temporal() || then.is_temporal() || otherwise.is_temporal() => {
                self.and(then).or(&self.not().and(otherwise))
            }
            None if then == otherwise => then.clone(),
            None if choice => match (then.as_truth(), otherwise.as_truth()) {
                (Some(true), _) => self.or(otherwise),
                (Some(false), _) => self.not().and(otherwise),
                (_, Some(true)) => self.implies(then),
                _ => self.and(then),
            },
            None => Expr::node(Op::Ite, vec![self.clone(), then.clone(), otherwise.clone()]),
        }
    }

    fn compare(&self, op: Op, other: &Expr) -> Expr {
        let order = match (self.as_number(), other.as_number()) {
            (Some(a), Some(b)) => a.cmp(b),
            _ if self == other => Ordering::Equal,
            _ => return Expr::node(op, vec![self.clone(), other.clone()]),
        };
        Expr::truth(match op {
            Op::Le => order.is_le(),
            Op::Lt => order.is_lt(),
            _ => order.is_eq(),
        })
    }

    pub fn le(&self, other: &Expr) -> Expr {
        self.compare(Op::Le, other)
    }

    pub fn lt(&self, other: &Expr) -> Expr {
        self.compare(Op::Lt, other)
    }

    /// Equality of numbers, or equivalence of formulas.
    pub fn equals(&self, other: &Expr) -> Expr {
        match (self.as_truth(), other.as_truth()) {
            _ if self.sort() != Type::Bool => self.compare(Op::Eq, other),
            (Some(truth), _) => other.signed(truth),
            (_, Some(truth)) => self.signed(truth),
            _ if self == other && !self.is_temporal() => Expr::truth(true),
            _ => Expr::node(Op::Iff, vec![self.clone(), other.clone()]),
        }
    }

    pub fn sum(parts: impl IntoIterator<Item = Expr>) -> Expr {
        let mut args = Vec::new();
        let mut constant = Number::ZERO;
        for part in parts {
            let nested = *part.op() == Op::Add && part.args().len() <= FLATTEN_UP_TO;
            for arg in if nested {
                part.args()
            } else {
                std::slice::from_ref(&part)
            } {
                match arg.as_number() {
                    Some(value) => constant = constant + value,
                    None => args.push(arg.clone()),
                }
            }
        }
        if !constant.is_zero() || args.is_empty() {
            args.push(Expr::number(constant));
        }
        if args.len() == 1 {
            args.remove(0)
        } else {
            Expr::node(Op::Add, args)
        }
    }

    pub fn plus(&self, other: &Expr) -> Expr {
        Expr::sum([self.clone(), other.clone()])
    }

    pub fn minus(&self, other: &Expr) -> Expr {
        self.plus(&other.negated())
    }

    pub fn negated(&self) -> Expr {
        self.scaled(&Number::from(-1))
    }

    /// The constant factor and the rest of a scaled term.
    pub fn as_scaled(&self) -> Option<(&Number, &Expr)> {
        let [factor, rest] = self.args() else {
            return None;
        };
        factor
            .as_number()
            .filter(|_| *self.op() == Op::Mul)
            .map(|factor| (factor, rest))
    }

    pub fn scaled(&self, factor: &Number) -> Expr {
        match (self.as_number(), self.as_scaled()) {
            _ if factor.is_zero() => Expr::number(0),
            _ if *factor == Number::ONE => self.clone(),
            (Some(value), _) => Expr::number(value * factor),
            (_, Some((inner, rest))) => rest.scaled(&(inner * factor)),
            _ => Expr::node(Op::Mul, vec![Expr::number(factor.clone()), self.clone()]),
        }
    }

    pub fn times(&self, other: &Expr) -> Expr {
        match (self.as_number(), other.as_number()) {
            (Some(factor), _) => other.scaled(factor),
            (_, Some(factor)) => self.scaled(factor),
            _ => Expr::node(Op::Mul, vec![self.clone(), other.clone()]),
        }
    }

    /// Exact division. Dividing by zero gives zero.
    pub fn over(&self, other: &Expr) -> Expr {
        match other.as_number() {
            Some(divisor) => self.scaled(&(Number::ONE / divisor)),
            None => Expr::node(Op::Div, vec![self.clone(), other.clone()]),
        }
    }

    /// The remainder in `[0, |divisor|)`.
    pub fn modulo(&self, divisor: &Number) -> Expr {
        let divisor = divisor.abs();
        self.minus(
            &self
                .scaled(&(Number::ONE / &divisor))
                .floor()
                .scaled(&divisor),
        )
    }

    pub fn pow(&self, exponent: u32) -> Expr {
        match (self.as_number(), exponent) {
            (Some(value), _) => Expr::number(value.pow(exponent)),
            (_, 0) => Expr::number(1),
            (_, 1) => self.clone(),
            _ => Expr::node(Op::Pow(exponent), vec![self.clone()]),
        }
    }

    pub fn floor(&self) -> Expr {
        match self.as_number() {
            Some(value) => Expr::number(value.floor()),
            None if self.sort() == Type::Int => self.clone(),
            None => Expr::node(Op::Floor, vec![self.clone()]),
        }
    }

    pub fn call(&self, function: Function) -> Expr {
        match self
            .as_number()
            .and_then(|value| super::function::exactly(function, value))
        {
            Some(value) => Expr::number(value),
            None => Expr::node(Op::Call(function), vec![self.clone()]),
        }
    }

    fn extremum(&self, op: Op, other: &Expr) -> Expr {
        match self.le(other).as_truth() {
            Some(lower) => (if lower == (op == Op::Min) {
                self
            } else {
                other
            })
            .clone(),
            None => Expr::node(op, vec![self.clone(), other.clone()]),
        }
    }

    pub fn min(&self, other: &Expr) -> Expr {
        self.extremum(Op::Min, other)
    }

    pub fn max(&self, other: &Expr) -> Expr {
        self.extremum(Op::Max, other)
    }

    pub fn abs(&self) -> Expr {
        self.max(&self.negated())
    }

    /// Applies any operator, through its constructor.
    pub fn apply(op: &Op, args: Vec<Expr>) -> Expr {
        match (op, &args[..]) {
            (Op::And | Op::Or, _) => Expr::junction(op.clone(), args),
            (Op::Add, _) => Expr::sum(args),
            (Op::Not, [a]) => a.not(),
            (Op::Floor, [a]) => a.floor(),
            (Op::Call(function), [a]) => a.call(*function),
            (Op::Pow(exponent), [a]) => a.pow(*exponent),
            (Op::Always(0, Some(0)) | Op::Eventually(0, Some(0)), [a]) => a.clone(),
            (Op::Iff | Op::Eq, [a, b]) => a.equals(b),
            (Op::Le | Op::Lt, [a, b]) => a.compare(op.clone(), b),
            (Op::Mul, [a, b]) => a.times(b),
            (Op::Div, [a, b]) => a.over(b),
            (Op::Min | Op::Max, [a, b]) => a.extremum(op.clone(), b),
            (Op::Ite, [c, a, b]) => c.ite(a, b),
            _ => Expr::node(op.clone(), args),
        }
    }

    pub fn always(&self) -> Expr {
        Expr::node(Op::Always(0, None), vec![self.clone()])
    }

    pub fn delayed(&self, steps: u32) -> Expr {
        Expr::apply(&Op::Always(steps, Some(steps)), vec![self.clone()])
    }

    pub fn is_comparison(&self) -> bool {
        matches!(self.op(), Op::Le | Op::Lt | Op::Eq)
    }

    /// A fixed order: variables first, by their place, then all else by structure.
    pub fn order(&self, other: &Expr) -> Ordering {
        match (self.as_var(), other.as_var()) {
            (Some(a), Some(b)) => a.cmp(&b),
            (a, b) => b
                .is_some()
                .cmp(&a.is_some())
                .then(self.0.key.cmp(&other.0.key)),
        }
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.0.key == other.0.key
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.key as u64);
    }
}

impl Var {
    pub fn expr(self) -> Expr {
        Expr::node(Op::Var(self), Vec::new())
    }

    /// The constant of this variable's type for `value`, in which Booleans are 0 and 1.
    pub fn constant(self, value: &Number) -> Expr {
        if self.sort == Type::Bool {
            Expr::truth(!value.is_zero())
        } else {
            Expr::number(value.clone())
        }
    }

    pub fn is(self, value: &Number) -> Expr {
        self.expr().equals(&self.constant(value))
    }

    /// The case that this integer names, counting from 0. One past the end names the last.
    pub fn select(self, cases: &[Expr]) -> Expr {
        fn among(index: &Expr, cases: &[Expr], first: usize) -> Expr {
            if let [only] = cases {
                return only.clone();
            }
            let (low, high) = cases.split_at(cases.len() / 2);
            let middle = first + low.len();
            index
                .lt(&Expr::number(middle as i64))
                .ite(&among(index, low, first), &among(index, high, middle))
        }
        among(&self.expr(), cases, 0)
    }
}
