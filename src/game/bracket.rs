//! Each disc is bracketed by an inner and an outer polytope, in any dimension.
//!
//! The outer one is made of tangent planes. The inner one replaces each square by its chords over a grid, which is
//! exact at the grid's nodes. So refining at a point settles that point for both.

use std::collections::BTreeSet;

use crate::logic::quadratic::Ellipsoid;
use crate::logic::{Cube, Evaluator, Expr, Face, Lemma, Linear, Point};
use crate::spec::machine::{Machine, map_comparisons, unfold};
use crate::spec::monitor::Side;
use crate::{Margin, Number, Spec};

/// No polytope is made finer than this many grid cells or tangents.
const MAX_CELLS: usize = 4_000;

#[derive(Clone)]
struct Disc {
    comparison: Expr,
    shape: Ellipsoid,
    /// For each axis, the grid's nodes from zero up. The grid is their mirror image too, which keeps it centred.
    nodes: Vec<BTreeSet<Number>>,
    normals: BTreeSet<Vec<i64>>,
}

#[derive(Clone)]
pub(crate) struct Bracket {
    spec: Spec,
    discs: Vec<Disc>,
    fineness: i64,
}

/// A short decimal that is at least the square root of `square`, and within a hundred-thousandth of it.
fn root_above(square: &Number) -> Number {
    let root = square.to_f64().sqrt().clamp(1e-150, 1e150);
    let unit = Number::from_f64(10f64.powi(root.log10().floor() as i32 - 5)).unwrap_or(Number::ONE);
    let guess = Number::from_f64(root).unwrap_or(Number::ONE);
    let mut above = (&guess / &unit).floor() * &unit;
    let mut stride = unit;
    let exact = Number::simplest_between(&(&above - &stride), &(&above + &stride));
    while &above * &above < *square {
        above = above + &stride;
        stride = stride * Number::from(2);
    }
    if &exact * &exact == *square {
        exact
    } else {
        above
    }
}

/// Every way to pick one item from each list.
fn combinations<T: Clone>(lists: &[Vec<T>]) -> Vec<Vec<T>> {
    lists.iter().fold(vec![Vec::new()], |rows, list| {
        rows.iter()
            .flat_map(|row: &Vec<T>| {
                list.iter()
                    .map(move |item| [&row[..], std::slice::from_ref(item)].concat())
            })
            .collect()
    })
}

impl Disc {
    fn radius(&self, axis: usize) -> Number {
        root_above(&(&self.shape.limit / &self.shape.axes[axis].1))
    }

    fn is_solid(&self) -> bool {
        self.shape.limit.is_positive()
    }

    /// Adds the even grid and tangents for `fineness`, or as fine a one as the dimension allows.
    fn subdivide(&mut self, fineness: i64) {
        let dimension = self.shape.axes.len() as u32;
        let fit = |wanted: i64, cells: fn(i64) -> i64| {
            (1..=wanted)
                .rev()
                .find(|&n| {
                    cells(n).saturating_pow(dimension) as usize
                        <= MAX_CELLS / (dimension as usize).pow(2)
                })
                .unwrap_or(1)
        };
        let steps = fit(
            if dimension > 2 {
                fineness + 1
            } else {
                fineness * 2 + 2
            },
            |n| 2 * n,
        );
        let reach = fit(fineness, |n| 2 * n + 1);
        for axis in (0..self.nodes.len()).filter(|_| self.shape.limit.is_positive()) {
            let radius = self.radius(axis);
            self.nodes[axis].extend((0..=steps).map(|step| &radius * Number::ratio(step, steps)));
        }
        if dimension <= 5 {
            let rim = combinations(&vec![(-reach..=reach).collect(); dimension as usize]);
            rim.into_iter()
                .filter(|normal| normal.iter().any(|n| n.abs() == reach))
                .for_each(|normal| self.add_normal(normal));
        }
        for axis in 0..dimension as usize {
            self.add_normal(
                (0..dimension as usize)
                    .map(|other| i64::from(other == axis))
                    .collect(),
            );
        }
    }

    fn add_normal(&mut self, normal: Vec<i64>) {
        let unit = normal
            .iter()
            .fold(Number::ZERO, |unit, &n| unit.gcd(&n.into()))
            .to_i64()
            .unwrap_or(1)
            .max(1);
        self.normals
            .extend([1, -1].map(|sign| normal.iter().map(|n| sign * n / unit).collect::<Vec<_>>()));
    }

    /// A disc of radius zero or less is linear as it stands.
    fn degenerate(&self) -> Expr {
        let exists = self.shape.limit.is_zero() && !self.shape.strict;
        Expr::all(
            self.shape
                .axes
                .iter()
                .map(|(axis, _)| axis.expr().equals(&Expr::number(0)))
                .chain([Expr::truth(exists)]),
        )
    }

    fn outer(&self) -> Expr {
        if !self.is_solid() {
            return self.degenerate();
        }
        // The axes' own faces come first, since they tell soonest that a point is outside.
        let mut normals: Vec<&Vec<i64>> = self.normals.iter().collect();
        normals.sort_by_key(|normal| normal.iter().map(|n| n.abs()).sum::<i64>());
        Cube {
            faces: normals
                .into_iter()
                .map(|normal| self.tangent(normal))
                .collect(),
            ..Cube::default()
        }
        .expr()
    }

    fn tangent(&self, normal: &[i64]) -> Face {
        let parts = || {
            normal
                .iter()
                .map(|&n| Number::from(n))
                .zip(&self.shape.axes)
        };
        let spread = parts().fold(Number::ZERO, |sum, (n, (_, weight))| sum + &n * &n / weight);
        let reach = Linear::constant(-root_above(&(spread * &self.shape.limit)));
        Face::new(
            parts().fold(reach, |sum, (n, (axis, _))| sum.plus(axis, &n)),
            self.shape.strict,
        )
    }

    fn cells(&self, axis: usize) -> Vec<(Number, Number)> {
        let nodes: BTreeSet<Number> = self.nodes[axis]
            .iter()
            .flat_map(|node| [node.clone(), -node])
            .collect();
        nodes
            .iter()
            .cloned()
            .zip(nodes.iter().skip(1).cloned())
            .collect()
    }

    /// On `[a, b]`, `u² <= (a + b) u - a b`.
    fn chord(&self, axis: usize, (a, b): &(Number, Number)) -> Linear {
        self.shape.axes[axis].0.scaled(&(a + b)).shifted(&-(a * b))
    }

    fn inner(&self) -> Expr {
        if !self.is_solid() {
            return self.degenerate();
        }
        let limit = &self.shape.limit;
        let weights = || self.shape.axes.iter().map(|(_, weight)| weight);
        let face = |cell: Vec<(Number, Number)>| {
            let height = |pick: fn(Number, Number) -> Number| {
                cell.iter()
                    .zip(weights())
                    .fold(Number::ZERO, |sum, ((a, b), w)| {
                        sum + pick(a * a, b * b) * w
                    })
            };
            let chords = cell.iter().enumerate().zip(weights());
            let sum = chords.fold(Linear::constant(-limit), |sum, ((axis, ends), weight)| {
                sum.plus(&self.chord(axis, ends), weight)
            });
            (height(Ord::min) < *limit && *limit <= height(Ord::max))
                .then(|| Face::new(sum, self.shape.strict))
        };
        let cells = combinations(
            &(0..self.nodes.len())
                .map(|axis| self.cells(axis))
                .collect::<Vec<_>>(),
        );
        Cube {
            faces: cells.into_iter().filter_map(face).collect(),
            ..Cube::default()
        }
        .tidied()
        .unwrap_or_default()
        .expr()
    }

    fn inside(&self) -> Expr {
        self.comparison.signed(self.shape.inside)
    }

    fn inner_lemma(&self) -> Lemma {
        let height = self.shape.height();
        let limit = Expr::number(self.shape.limit.clone());
        let mut because = vec![self.inside().equals(&if self.shape.strict {
            height.lt(&limit)
        } else {
            height.le(&limit)
        })];
        for (axis, (linear, _)) in self
            .shape
            .axes
            .iter()
            .enumerate()
            .filter(|_| self.is_solid())
        {
            let term = linear.expr();
            because.extend(self.cells(axis).iter().map(|ends| {
                let within = Expr::number(ends.0.clone())
                    .le(&term)
                    .and(&term.le(&Expr::number(ends.1.clone())));
                within.implies(&term.pow(2).le(&self.chord(axis, ends).expr()))
            }));
        }
        Lemma {
            claim: self.inner().implies(&self.inside()),
            because,
        }
    }

    /// Makes both polytopes exact, or nearly, in the direction of `point`. Says whether it lay between them.
    fn refine_at(&mut self, point: &Point, fineness: i64) -> bool {
        if !self.is_solid() || !self.outer().holds_at(point) || self.inner().holds_at(point) {
            return false;
        }
        let place: Vec<Number> = self
            .shape
            .axes
            .iter()
            .map(|(axis, _)| axis.value(&mut Evaluator::new(point)))
            .collect();
        let slope: Vec<Number> = place
            .iter()
            .zip(&self.shape.axes)
            .map(|(u, (_, weight))| u * weight)
            .collect();
        let (steepest, unit) = slope
            .iter()
            .fold((Number::ZERO, Number::ZERO), |(max, unit), s| {
                (max.max(s.abs()), unit.gcd(s))
            });
        let scale = (Number::from(12 * fineness * fineness) / steepest).min(Number::ONE / unit);
        self.add_normal(
            slope
                .iter()
                .map(|s| (s * &scale).rounded(1).to_i64().unwrap_or(0))
                .collect(),
        );
        // In three dimensions and more, each node multiplies the cells, so only the latest point keeps its own.
        if place.len() > 2 {
            self.nodes.iter_mut().for_each(BTreeSet::clear);
            self.subdivide(if fineness > 1 { fineness.min(16) } else { 0 });
        }
        for (axis, u) in place.iter().enumerate() {
            let radius = self.radius(axis);
            let size = u.abs();
            let near = &radius / Number::from(100 * fineness * fineness);
            let node = if size.denominator() <= Number::from(100) {
                size
            } else {
                Number::simplest_between(&(&size - &near), &(&size + &near))
            };
            self.nodes[axis].insert(node.min(radius));
        }
        true
    }
}

impl Bracket {
    /// `fineness` 1 gives octagons, and 8 gives 64 sides.
    pub fn new(spec: &Spec, fineness: i64) -> Bracket {
        let mut seen = rustc_hash::FxHashSet::default();
        let nonlinear = spec
            .monitors
            .leaves
            .iter()
            .filter(|(leaf, _)| leaf.degree() > 1);
        let comparisons = nonlinear
            .flat_map(|(leaf, _)| unfold(leaf).find(Expr::is_comparison))
            .filter(|c| seen.insert(c.clone()));
        let disc = |comparison: Expr| {
            let shape = Ellipsoid::of(&comparison).filter(|shape| shape.axes.len() <= 8)?;
            let mut disc = Disc {
                comparison,
                nodes: vec![BTreeSet::new(); shape.axes.len()],
                normals: BTreeSet::new(),
                shape,
            };
            disc.subdivide(fineness);
            Some(disc)
        };
        Bracket {
            spec: spec.clone(),
            discs: comparisons.filter_map(disc).collect(),
            fineness,
        }
    }

    /// Whether both machines are the spec itself.
    pub fn is_exact(&self) -> bool {
        self.discs.iter().all(|disc| !disc.is_solid())
    }

    /// The leaves for a game that is harder than the spec for `side`, and the lemmas that relate them to the spec's.
    pub fn leaves(&self, harder_for: Side) -> (Vec<Expr>, Vec<Lemma>) {
        let mut used = Vec::<((usize, bool), Expr)>::new();
        let mut lemmas = Vec::new();
        let leaves = self.spec.monitors.leaves.iter().map(|(leaf, owner)| {
            map_comparisons(&unfold(leaf), &mut |comparison, positive| {
                let Some(at) = self
                    .discs
                    .iter()
                    .position(|disc| disc.comparison == *comparison)
                else {
                    return comparison.clone();
                };
                let disc = &self.discs[at];
                let smaller = (*owner == harder_for) == (positive == disc.shape.inside);
                if !used.iter().any(|(key, _)| *key == (at, smaller)) {
                    used.push((
                        (at, smaller),
                        if smaller { disc.inner() } else { disc.outer() },
                    ));
                    lemmas.push(if smaller {
                        disc.inner_lemma()
                    } else {
                        Lemma {
                            claim: disc.inside().implies(&disc.outer()),
                            because: Vec::new(),
                        }
                    });
                }
                Expr::any(
                    used.iter()
                        .filter(|(key, _)| *key == (at, smaller))
                        .map(|(_, shape)| shape.clone()),
                )
                .signed(disc.shape.inside)
            })
        });
        (leaves.collect(), lemmas)
    }

    /// A win in this game is a win in the spec for the side that it is harder for.
    pub fn machine(&self, harder_for: Side, margin: &Margin) -> crate::error::Result<Machine> {
        Machine::with_margin(&self.spec, &self.leaves(harder_for).0, margin)
    }

    /// Says whether any point lay in a gap.
    pub fn refine_at(&mut self, points: &[Point]) -> bool {
        let fineness = self.fineness;
        let is_flat = self.discs.iter().all(|disc| disc.nodes.len() <= 2);
        self.discs
            .iter_mut()
            .map(|disc| {
                points
                    .iter()
                    .filter(|point| disc.refine_at(point, fineness))
                    .take(if is_flat { 4 } else { 1 })
                    .count()
            })
            .sum::<usize>()
            > 0
    }

    /// A coarser outer bracket, in which a disc keeps only its tangents that are parallel to `faces`, if it has any.
    pub fn facing(&self, faces: &[Face]) -> Bracket {
        let mut coarse = self.clone();
        for disc in coarse.discs.iter_mut().filter(|disc| disc.is_solid()) {
            let is_wanted = |normal: &&Vec<i64>| {
                faces
                    .iter()
                    .any(|face| face.linear.terms == disc.tangent(normal).linear.terms)
            };
            let kept: BTreeSet<Vec<i64>> = disc.normals.iter().filter(is_wanted).cloned().collect();
            if !kept.is_empty() {
                disc.normals = kept;
            }
        }
        coarse
    }

    pub fn refine_everywhere(&mut self) {
        self.fineness = (self.fineness * 2).min(1 << 12);
        self.discs
            .iter_mut()
            .for_each(|disc| disc.subdivide(self.fineness.min(16)));
    }

    /// How far outside the nearest disc a point is, relative to that disc's size. Negative inside.
    pub fn clearance(&self, point: &Point) -> Number {
        let solid = self.discs.iter().filter(|disc| disc.is_solid());
        solid
            .map(|disc| disc.shape.height().value_at(point) / &disc.shape.limit - Number::ONE)
            .min()
            .unwrap_or_default()
    }
}
