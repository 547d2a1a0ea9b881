//! From a formula to convex parts of it: the part around a given point, or parts found by its shape alone.

use rustc_hash::FxHashSet;

use super::{Cube, Evaluator, Expr, Face, Linear, Op, Point};

/// With more `min` and `max` than this in one comparison, they are split into cases and not spread out.
const MAX_SPREAD: usize = 6;
/// The nodes that one call of [`convex_parts`] may visit: some tens of milliseconds' worth.
const FUEL: usize = 200_000;

/// A cube that contains `point` and implies `formula`, which must hold there. Its bases have no `if`, `min` or `max`.
pub(crate) fn implicant(formula: &Expr, point: &Point) -> Cube {
    let mut builder = Implicant {
        at: Evaluator::new(point),
        cube: Cube::default(),
        done: FxHashSet::default(),
    };
    builder.explain(formula);
    builder.cube.tidied().unwrap_or_default()
}

/// `term` as it reads around `point`, with each `if`, `min` and `max` replaced by the branch taken there.
pub(crate) fn local_form(term: &Expr, point: &Point) -> Linear {
    let mut builder = Implicant {
        at: Evaluator::new(point),
        cube: Cube::default(),
        done: FxHashSet::default(),
    };
    Linear::of(&builder.resolve(term))
}

struct Implicant<'a> {
    at: Evaluator<'a>,
    cube: Cube,
    done: FxHashSet<Expr>,
}

impl Implicant<'_> {
    /// Adds literals that give `formula` the value that it has at the point.
    fn explain(&mut self, formula: &Expr) {
        if !self.done.insert(formula.clone()) {
            return;
        }
        let truth = self.at.holds(formula);
        let args = formula.args();
        match formula.op() {
            Op::Var(var) => {
                self.cube.bits.insert(*var, truth);
            }
            Op::And | Op::Or if truth == (*formula.op() == Op::Or) => {
                let deciding = args.iter().filter(|arg| self.at.holds(arg) == truth);
                // A part that is already explained costs nothing, and a shallow one least.
                if let Some(arg) =
                    deciding.min_by_key(|arg| (!self.done.contains(arg), arg.depth()))
                {
                    self.explain(arg);
                }
            }
            Op::Ite => {
                let branch = if self.at.holds(&args[0]) { 1 } else { 2 };
                self.explain(&args[0]);
                self.explain(&args[branch]);
            }
            Op::Le | Op::Lt | Op::Eq => {
                let difference = Linear::difference(formula);
                match (formula.op(), truth) {
                    (Op::Eq, true) => {
                        self.bound(difference.negated(), false, 0);
                        self.bound(difference, false, 0);
                    }
                    (Op::Eq, false) if difference.value(&mut self.at).is_negative() => {
                        self.bound(difference, true, 0)
                    }
                    (op, true) => self.bound(difference, *op == Op::Lt, 0),
                    (op, false) => self.bound(difference.negated(), *op != Op::Lt, 0),
                }
            }
            _ => args.iter().for_each(|arg| self.explain(arg)),
        }
    }

    /// Adds `linear <= 0`. A `max` bounded above needs both its arguments bounded, and one bounded below needs
    /// only the larger, so neither needs a case condition.
    fn bound(&mut self, linear: Linear, strict: bool, spread: usize) {
        let branching = |base: &Expr| base.as_var().is_none() && !base.find(is_branch).is_empty();
        let Some((base, coefficient)) = linear.terms.iter().find(|(base, _)| branching(base))
        else {
            return self.cube.faces.push(Face::new(linear, strict));
        };
        let with = |term: &Expr| linear.replacing(base, &Linear::of(term));
        match base.op() {
            Op::Min | Op::Max if coefficient.is_positive() != (*base.op() == Op::Max) => {
                let taken = self.taken(base);
                self.bound(with(&base.args()[taken]), strict, spread);
            }
            Op::Min | Op::Max if spread < MAX_SPREAD => {
                base.args()
                    .iter()
                    .for_each(|arg| self.bound(with(arg), strict, spread + 1));
            }
            Op::Ite | Op::Min | Op::Max => {
                let branch = self.branch(base);
                self.bound(with(&branch), strict, spread);
            }
            _ => {
                let resolved = self.resolve(base);
                self.bound(with(&resolved), strict, spread);
            }
        }
    }

    /// Which argument gives a `min` or `max` its value. A tie goes to the one that is not constant.
    fn taken(&mut self, extremum: &Expr) -> usize {
        let value = self.at.value(extremum);
        let args = extremum.args();
        let first = usize::from(args[0].as_number().is_some());
        if self.at.value(&args[first]) == value {
            first
        } else {
            1 - first
        }
    }

    /// The branch taken at the point, once the condition for taking it is added.
    fn branch(&mut self, term: &Expr) -> Expr {
        let args = term.args();
        if *term.op() == Op::Ite {
            self.explain(&args[0]);
            return args[if self.at.holds(&args[0]) { 1 } else { 2 }].clone();
        }
        let taken = self.taken(term);
        let own = &args[taken];
        let other = &args[1 - taken];
        self.explain(&if *term.op() == Op::Min {
            own.le(other)
        } else {
            other.le(own)
        });
        own.clone()
    }

    fn resolve(&mut self, term: &Expr) -> Expr {
        term.rewrite(&mut |expr| {
            let branch = is_branch(expr).then(|| self.branch(expr))?;
            Some(self.resolve(&branch))
        })
    }
}

fn is_branch(expr: &Expr) -> bool {
    matches!(expr.op(), Op::Ite | Op::Min | Op::Max)
}

/// Up to `limit` cubes that each imply `formula`. They need not cover it: the constant side of a `min` or `max`,
/// which is a wall, is left out, and so is whatever lies beyond the limit.
pub(crate) fn convex_parts(formula: &Expr, limit: usize) -> Vec<Cube> {
    Parts { limit, fuel: FUEL }.of(formula, true)
}

struct Parts {
    limit: usize,
    /// Shared subformulas are expanded once for each use, so the whole effort is capped.
    fuel: usize,
}

impl Parts {
    fn of(&mut self, formula: &Expr, positive: bool) -> Vec<Cube> {
        if self.fuel == 0 {
            return Vec::new();
        }
        self.fuel -= 1;
        let args = formula.args();
        match formula.op() {
            Op::Bool(truth) => vec![Cube::default(); usize::from(*truth == positive)],
            Op::Var(var) => vec![Cube {
                bits: [(*var, positive)].into(),
                faces: Vec::new(),
            }],
            Op::Not => self.of(&args[0], !positive),
            Op::And | Op::Or if positive == (*formula.op() == Op::And) => {
                let mut cubes = vec![Cube::default()];
                for arg in args {
                    if !cubes.is_empty() {
                        let parts = self.of(arg, positive);
                        cubes = self.product(cubes, &parts);
                    }
                }
                cubes.into_iter().filter_map(Cube::tidied).collect()
            }
            Op::And | Op::Or => {
                let limit = self.limit;
                args.iter()
                    .flat_map(|arg| self.of(arg, positive))
                    .take(limit)
                    .collect()
            }
            Op::Iff => self.cases(
                &args[0],
                &args[1].signed(positive),
                &args[1].signed(!positive),
            ),
            Op::Ite => self.cases(
                &args[0],
                &args[1].signed(positive),
                &args[2].signed(positive),
            ),
            Op::Eq => self.of(&args[0].le(&args[1]).and(&args[1].le(&args[0])), positive),
            op => {
                let difference = Linear::difference(formula);
                self.bound(
                    if positive {
                        difference
                    } else {
                        difference.negated()
                    },
                    (*op == Op::Lt) == positive,
                )
            }
        }
    }

    fn cases(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr) -> Vec<Cube> {
        self.of(
            &condition.and(then).or(&condition.not().and(otherwise)),
            true,
        )
    }

    fn product(&mut self, mut left: Vec<Cube>, right: &[Cube]) -> Vec<Cube> {
        if let [only] = right
            && only.bits.is_empty()
        {
            for cube in left.iter_mut() {
                cube.faces.extend(only.faces.iter().cloned());
            }
            return left;
        }
        self.fuel = self.fuel.saturating_sub(20 * left.len() * right.len());
        let pairs = left
            .iter()
            .flat_map(|a| right.iter().filter_map(move |b| a.and(b)));
        pairs
            .filter(|cube| right.len() == 1 || !cube.is_empty(&[]))
            .take(self.limit)
            .collect()
    }

    fn bound(&mut self, linear: Linear, strict: bool) -> Vec<Cube> {
        let Some((base, coefficient)) = linear
            .terms
            .iter()
            .find(|(base, _)| base.as_var().is_none())
        else {
            return Cube {
                faces: vec![Face::new(linear, strict)],
                ..Cube::default()
            }
            .tidied()
            .into_iter()
            .collect();
        };
        if self.fuel == 0 || !is_branch(base) {
            return Vec::new();
        }
        self.fuel -= 1;
        let args = base.args();
        let mut with = |term: &Expr| self.bound(linear.replacing(base, &Linear::of(term)), strict);
        let mut parts = if *base.op() == Op::Ite {
            let then = with(&args[1]);
            let otherwise = with(&args[2]);
            let yes = self.of(&args[0], true);
            let no = self.of(&args[0], false);
            [self.product(then, &yes), self.product(otherwise, &no)].concat()
        } else if coefficient.is_positive() == (*base.op() == Op::Max) {
            let first = with(&args[0]);
            let second = with(&args[1]);
            self.product(first, &second)
        } else {
            args.iter()
                .filter(|arg| arg.as_number().is_none())
                .flat_map(with)
                .collect()
        };
        parts.truncate(self.limit);
        parts
    }
}
