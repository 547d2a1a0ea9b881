//! Convex sets: conjunctions of Boolean literals and linear inequalities.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::{Evaluator, Expr, Linear, Op, Type, Var};
use crate::{Number, meter};

/// `linear <= 0`, or `linear < 0`. The coefficients are coprime integers, so parallel faces share them.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Face {
    pub linear: Linear,
    pub strict: bool,
}

impl Face {
    pub fn new(linear: Linear, strict: bool) -> Face {
        meter::spend(2 + 2 * linear.terms.len());
        let unit = linear
            .terms
            .iter()
            .fold(Number::ZERO, |unit, (_, coefficient)| unit.gcd(coefficient));
        let mut linear = if unit.is_zero() || unit == Number::ONE {
            linear
        } else {
            linear.scaled(&(Number::ONE / unit))
        };
        if linear.has_whole_bases() {
            linear.constant = if strict {
                linear.constant.floor() + Number::ONE
            } else {
                linear.constant.ceil()
            };
            return Face {
                linear,
                strict: false,
            };
        }
        Face { linear, strict }
    }

    pub fn negated(&self) -> Face {
        Face::new(self.linear.negated(), !self.strict)
    }

    pub fn holds(&self, at: &mut Evaluator) -> bool {
        let value = self.linear.value(at);
        value.is_negative() || (value.is_zero() && !self.strict)
    }

    /// Parallel faces give the same term, which a solver then treats as one quantity with several bounds.
    pub fn expr(&self) -> Expr {
        let flip = self
            .linear
            .terms
            .first()
            .is_some_and(|(_, coefficient)| coefficient.is_negative());
        let linear = if flip {
            self.linear.negated()
        } else {
            self.linear.clone()
        };
        let bound = Expr::number(-&linear.constant);
        let term = Linear {
            constant: Number::ZERO,
            ..linear
        }
        .expr();
        Expr::apply(
            if self.strict { &Op::Lt } else { &Op::Le },
            if flip {
                vec![bound, term]
            } else {
                vec![term, bound]
            },
        )
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Cube {
    pub bits: BTreeMap<Var, bool>,
    pub faces: Vec<Face>,
}

impl Cube {
    /// Reads a conjunction of literals. Any other formula gives `None`.
    pub fn of(formula: &Expr) -> Option<Cube> {
        let mut cube = Cube::default();
        for literal in formula.conjuncts() {
            let positive = *literal.op() != Op::Not;
            let atom = literal.signed(positive);
            match atom.op() {
                Op::Var(var) if cube.bits.insert(*var, positive) != Some(!positive) => {}
                Op::Le | Op::Lt => {
                    let face = Face::new(Linear::difference(&atom), *atom.op() == Op::Lt);
                    cube.faces
                        .push(if positive { face } else { face.negated() });
                }
                Op::Eq if positive => cube.push_equation(Linear::difference(&atom)),
                _ => return None,
            }
        }
        Some(cube)
    }

    pub fn push_equation(&mut self, zero: Linear) {
        self.faces
            .extend([Face::new(zero.negated(), false), Face::new(zero, false)]);
    }

    pub fn literals(&self) -> Vec<Expr> {
        let bits = self
            .bits
            .iter()
            .map(|(var, &positive)| var.expr().signed(positive));
        bits.chain(self.faces.iter().map(Face::expr)).collect()
    }

    pub fn expr(&self) -> Expr {
        Expr::all(self.literals())
    }

    pub fn vars(&self) -> BTreeSet<Var> {
        let mut vars: BTreeSet<Var> = self.bits.keys().copied().collect();
        for (base, _) in self.faces.iter().flat_map(|face| &face.linear.terms) {
            match base.as_var() {
                Some(var) => vars.extend([var]),
                None => vars.extend(base.vars()),
            }
        }
        vars
    }

    pub fn holds(&self, at: &mut Evaluator) -> bool {
        self.bits
            .iter()
            .all(|(var, &positive)| at.bit(*var) == positive)
            && self.faces.iter().all(|face| face.holds(at))
    }

    /// The intersection, or `None` where it is plainly empty.
    pub fn and(&self, other: &Cube) -> Option<Cube> {
        let mut both = self.clone();
        for (&var, &positive) in &other.bits {
            if both.bits.insert(var, positive) == Some(!positive) {
                return None;
            }
        }
        both.faces.extend(other.faces.iter().cloned());
        both.tidied()
    }

    /// Keeps the tightest of parallel faces. `None` if a face is false outright.
    pub fn tidied(mut self) -> Option<Cube> {
        let mut kept: Vec<Face> = Vec::new();
        let mut by_direction: FxHashMap<Vec<(Expr, Number)>, usize> = FxHashMap::default();
        for face in self.faces {
            if face.linear.terms.is_empty() {
                if face.linear.constant.is_positive() {
                    return None;
                }
            } else if let Some(&at) = by_direction.get(&face.linear.terms) {
                if (&face.linear.constant, face.strict)
                    > (&kept[at].linear.constant, kept[at].strict)
                {
                    kept[at] = face;
                }
            } else {
                by_direction.insert(face.linear.terms.clone(), kept.len());
                kept.push(face);
            }
        }
        self.faces = kept;
        Some(self)
    }

    /// The same set for a reader: `x <= 0.5` in place of `2*x <= 1`, and `==` for two opposite faces.
    pub fn readable(&self) -> Expr {
        let mut parts: Vec<Expr> = Cube {
            bits: self.bits.clone(),
            faces: Vec::new(),
        }
        .literals();
        for (at, face) in self.faces.iter().enumerate() {
            let opposite = Face {
                linear: face.linear.negated(),
                strict: false,
            };
            match (
                self.faces
                    .iter()
                    .position(|other| !face.strict && *other == opposite),
                face.expr(),
            ) {
                (Some(other), _) if other < at => {}
                (Some(_), bound)
                    if bound
                        .args()
                        .first()
                        .is_some_and(|side| side.sort() != Type::Bool) =>
                {
                    parts.push(bound.args()[0].equals(&bound.args()[1]));
                }
                (_, bound) => parts.push(bound),
            }
        }
        Expr::all(parts)
    }
}
