//! Each disc is bracketed by an inner and an outer polytope, in any dimension.
//!
//! The outer one is made of tangent planes. The inner one replaces each square by its chords over a grid, which is
//! exact at the grid's nodes. So refining at a point settles that point for both.

use std::collections::BTreeSet;

use crate::Number;
use crate::logic::quadratic::Ellipsoid;
use crate::logic::{Cube, Evaluator, Expr, Face, Lemma, Linear, Point};

/// No polytope is made finer than this many grid cells or tangents.
const MAX_CELLS: usize = 4_000;

#[derive(Clone)]
pub(super) struct Disc {
    pub comparison: Expr,
    pub shape: Ellipsoid,
    /// For each axis, the grid's nodes from zero up. The grid is their mirror image too, which keeps it centred.
    pub nodes: Vec<BTreeSet<Number>>,
    pub normals: BTreeSet<Vec<i64>>,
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

    pub fn is_solid(&self) -> bool {
        self.shape.limit.is_positive()
    }

    /// Adds the even grid and tangents for `fineness`, or as fine a one as the dimension allows.
    pub fn subdivide(&mut self, fineness: i64) {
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

    pub fn outer(&self) -> Expr {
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

    pub fn tangent(&self, normal: &[i64]) -> Face {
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

    pub fn inner(&self) -> Expr {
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

    pub fn outer_lemma(&self) -> Lemma {
        Lemma {
            claim: self.inside().implies(&self.outer()),
            because: Vec::new(),
        }
    }

    pub fn inner_lemma(&self) -> Lemma {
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
    pub fn refine_at(&mut self, point: &Point, fineness: i64) -> bool {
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
