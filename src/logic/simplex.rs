//! Exact linear feasibility, for emptiness, containment and redundancy of cubes.
//!
//! This is the bounded simplex of Dutertre and de Moura. Every base counts as a free real, so "empty" and
//! "implied" are always right, and their opposites may miss what only integers or a base's meaning rule out.

use rustc_hash::FxHashMap;

use super::{Cube, Expr, Face};
use crate::{Number, meter};

/// The [work](meter::work) of making even the smallest tableau.
const SETUP_WORK: usize = 16;

/// Nearly every query here ends within this many pivots, so one that does not may be cycling.
const GREEDY_ROUNDS: usize = 40;

/// `.0 + .1 * ε` for an infinitesimal ε, which is how a strict bound is met.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Nudged(Number, Number);

impl Nudged {
    fn plus(&self, other: &Nudged, factor: &Number) -> Nudged {
        let nudge = if other.1.is_zero() {
            self.1.clone()
        } else {
            &self.1 + &other.1 * factor
        };
        Nudged(&self.0 + &other.0 * factor, nudge)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Demand {
    Holds,
    Fails,
    Free,
}

/// Variables `0..faces` are the faces' values, and the rest are the bases.
struct Tableau {
    rows: Vec<Vec<Number>>,
    basic: Vec<usize>,
    free: Vec<usize>,
    values: Vec<Nudged>,
    strict: Vec<bool>,
    demands: Vec<Demand>,
}

impl Tableau {
    fn new(faces: &[&Face]) -> Tableau {
        let mut columns: FxHashMap<&Expr, usize> = FxHashMap::default();
        for (base, _) in faces.iter().flat_map(|face| &face.linear.terms) {
            let next = columns.len();
            columns.entry(base).or_insert(next);
        }
        let height = faces.len();
        let width = columns.len();
        meter::spend(SETUP_WORK + height * (1 + width));
        let mut rows = vec![vec![Number::ZERO; width]; height];
        let mut values = vec![Nudged::default(); height + width];
        for (at, face) in faces.iter().enumerate() {
            face.linear
                .terms
                .iter()
                .for_each(|(base, coefficient)| rows[at][columns[base]] = coefficient.clone());
            values[at].0 = face.linear.constant.clone();
        }
        let mut demands = vec![Demand::Holds; height];
        demands.resize(height + width, Demand::Free);
        let strict = faces.iter().map(|face| face.strict).collect();
        Tableau {
            rows,
            basic: (0..height).collect(),
            free: (height..height + width).collect(),
            values,
            strict,
            demands,
        }
    }

    /// The variable's upper bound if `upper`, else its lower one.
    fn bound(&self, var: usize, upper: bool) -> Option<Nudged> {
        match (self.demands[var], upper) {
            (Demand::Holds, true) => {
                Some(Nudged(Number::ZERO, (-i64::from(self.strict[var])).into()))
            }
            (Demand::Fails, false) => {
                Some(Nudged(Number::ZERO, i64::from(!self.strict[var]).into()))
            }
            _ => None,
        }
    }

    /// The bound that the variable is beyond, if any.
    fn violated(&self, var: usize) -> Option<Nudged> {
        let value = &self.values[var];
        self.bound(var, true)
            .filter(|bound| value > bound)
            .or(self.bound(var, false).filter(|bound| value < bound))
    }

    fn shift(&mut self, column: usize, by: &Nudged) {
        let var = self.free[column];
        self.values[var] = self.values[var].plus(by, &Number::ONE);
        for (row, &basic) in self
            .rows
            .iter()
            .zip(&self.basic)
            .filter(|(row, _)| !row[column].is_zero())
        {
            self.values[basic] = self.values[basic].plus(by, &row[column]);
        }
    }

    fn pivot(&mut self, at: usize, column: usize) {
        meter::spend(self.rows.len() * (1 + self.free.len()) / 2);
        let inverse = Number::ONE / &self.rows[at][column];
        let mut solved: Vec<Number> = self.rows[at]
            .iter()
            .map(|entry| -(entry * &inverse))
            .collect();
        solved[column] = inverse;
        for row in &mut self.rows {
            let factor = std::mem::take(&mut row[column]);
            if !factor.is_zero() {
                for (entry, part) in row
                    .iter_mut()
                    .zip(&solved)
                    .filter(|(_, part)| !part.is_zero())
                {
                    *entry = &*entry + &factor * part;
                }
            }
        }
        self.rows[at] = solved;
        std::mem::swap(&mut self.basic[at], &mut self.free[column]);
    }

    fn feasible(&mut self) -> bool {
        let minus = Number::from(-1);
        for column in 0..self.free.len() {
            if let Some(bound) = self.violated(self.free[column]) {
                self.shift(column, &bound.plus(&self.values[self.free[column]], &minus));
            }
        }
        // Mending the worst row first is quick; Bland's rule takes over because it cannot cycle.
        for round in 0.. {
            let broken = self
                .basic
                .iter()
                .enumerate()
                .filter_map(|(at, &var)| Some((at, var, self.violated(var)?)));
            let worst = if round < GREEDY_ROUNDS {
                broken.max_by_key(|&(_, var, _)| self.values[var].0.abs())
            } else {
                broken.min_by_key(|&(_, var, _)| var)
            };
            let Some((at, var, bound)) = worst else { break };
            let raise = self.values[var] < bound;
            let can_move = |&column: &usize| {
                let entry = &self.rows[at][column];
                let var = self.free[column];
                !entry.is_zero()
                    && self
                        .bound(var, entry.is_positive() == raise)
                        .is_none_or(|b| b != self.values[var])
            };
            let Some(column) = (0..self.free.len())
                .filter(can_move)
                .min_by_key(|&column| self.free[column])
            else {
                return false;
            };
            let gap = bound.plus(&self.values[var], &minus);
            self.shift(
                column,
                &Nudged::default().plus(&gap, &(Number::ONE / &self.rows[at][column])),
            );
            self.pivot(at, column);
        }
        true
    }

    /// Whether the demanded faces imply this one. It is left undemanded.
    fn implies(&mut self, face: usize) -> bool {
        self.demands[face] = Demand::Fails;
        let implied = !self.feasible();
        self.demands[face] = Demand::Free;
        implied
    }
}

impl Cube {
    /// Whether the cube has no point in `context`.
    pub fn is_empty(&self, context: &[Face]) -> bool {
        !Tableau::new(&self.faces.iter().chain(context).collect::<Vec<_>>()).feasible()
    }

    /// Whether, inside `context`, the cube lies within `other`.
    pub fn is_within(&self, other: &Cube, context: &[Face]) -> bool {
        if !other
            .bits
            .iter()
            .all(|(var, positive)| self.bits.get(var) == Some(positive))
        {
            return false;
        }
        let plainly_implied = |face: &&Face| {
            let tighter = |own: &Face| {
                (&own.linear.constant, own.strict) >= (&face.linear.constant, face.strict)
            };
            self.faces
                .iter()
                .any(|other| other.linear.terms == face.linear.terms && tighter(other))
        };
        let open: Vec<&Face> = other
            .faces
            .iter()
            .filter(|face| !plainly_implied(face))
            .collect();
        // Most candidates fail on their first face, which needs only a small tableau.
        let (first, rest) = open.split_at(open.len().min(1));
        [first, rest]
            .into_iter()
            .filter(|open| !open.is_empty())
            .all(|open| {
                let mut tableau = Tableau::new(
                    &open
                        .iter()
                        .copied()
                        .chain(&self.faces)
                        .chain(context)
                        .collect::<Vec<_>>(),
                );
                tableau.demands[..open.len()].fill(Demand::Free);
                (0..open.len()).all(|face| tableau.implies(face))
            })
    }

    /// The cube without the faces that its others and `context` imply. `None` if it is empty there.
    pub fn pruned(self, context: &[Face]) -> Option<Cube> {
        let mut cube = self.tidied()?;
        let mut tableau = Tableau::new(&cube.faces.iter().chain(context).collect::<Vec<_>>());
        if !tableau.feasible() {
            return None;
        }
        let mut at = 0;
        cube.faces.retain(|_| {
            let needed = !tableau.implies(at);
            if needed {
                tableau.demands[at] = Demand::Holds;
            }
            at += 1;
            needed
        });
        Some(cube)
    }
}

/// Cubes with fewer faces cost a solver less than the search for their shadows would.
pub(crate) const INTRICATE: usize = 12;

/// For each cube, a condition on the bits under which another one contains it. Leaving each cube out where its
/// condition holds keeps their union, and spares a solver the many ways of being inside nested polytopes.
pub(crate) fn shadows(cubes: &[&Cube]) -> Vec<Expr> {
    if cubes.iter().all(|cube| cube.faces.len() < INTRICATE) {
        return vec![Expr::truth(false); cubes.len()];
    }
    let shapes: Vec<Cube> = cubes
        .iter()
        .map(|cube| Cube {
            faces: cube.faces.clone(),
            ..Cube::default()
        })
        .collect();
    let hides = |outer: usize, inner: usize| {
        cubes[outer].bits != cubes[inner].bits
            && shapes[inner].is_within(&shapes[outer], &[])
            && (outer < inner || !shapes[outer].is_within(&shapes[inner], &[]))
    };
    let mode = |at: usize| {
        Cube {
            bits: cubes[at].bits.clone(),
            faces: Vec::new(),
        }
        .expr()
    };
    (0..cubes.len())
        .map(|inner| {
            Expr::any(
                (0..cubes.len())
                    .filter(|&outer| hides(outer, inner))
                    .map(mode),
            )
        })
        .collect()
}
