//! The point of a polytope that is nearest to a target, by Goldfarb and Idnani's dual method, in floats or exactly.

use crate::Number;

pub(crate) trait Scalar: Clone + PartialOrd + Default {
    /// What rounding may leave of a zero.
    fn noise() -> Self;
    fn whole(value: i64) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    fn rounded_down(&self) -> Self;
}

pub(crate) fn squared_distance<S: Scalar>(left: &[S], right: &[S]) -> S {
    left.iter().zip(right).fold(S::default(), |sum, (a, b)| {
        sum.plus(&a.minus(b).times(&a.minus(b)))
    })
}

macro_rules! scalar {
    ($kind:ty, $noise:expr, $whole:expr) => {
        impl Scalar for $kind {
            fn noise() -> Self {
                $noise
            }
            fn whole(value: i64) -> Self {
                $whole(value)
            }
            fn plus(&self, other: &Self) -> Self {
                self + other
            }
            fn minus(&self, other: &Self) -> Self {
                self - other
            }
            fn times(&self, other: &Self) -> Self {
                self * other
            }
            fn over(&self, other: &Self) -> Self {
                self / other
            }
            fn rounded_down(&self) -> Self {
                self.floor()
            }
        }
    };
}
scalar!(f64, 1e-12, |value| value as f64);
scalar!(Number, Number::ZERO, Number::from);

pub(crate) fn dot<S: Scalar>(left: &[S], right: &[S]) -> S {
    left.iter()
        .zip(right)
        .fold(S::default(), |sum, (a, b)| sum.plus(&a.times(b)))
}

/// Half-spaces `normal · p >= bound`, each stored as its normal and then its bound.
#[derive(Clone, Default)]
pub(crate) struct Rows<S> {
    pub width: usize,
    pub entries: Vec<S>,
}

impl<S: Scalar> Rows<S> {
    pub fn count(&self) -> usize {
        self.entries.len() / (self.width + 1)
    }

    pub fn keep(&mut self, count: usize) {
        self.entries.truncate(count * (self.width + 1));
    }

    pub fn row(&self, at: usize) -> (&[S], &S) {
        let row = &self.entries[at * (self.width + 1)..][..=self.width];
        (&row[..self.width], &row[self.width])
    }

    /// How far `point` falls short of the row.
    pub fn deficit(&self, at: usize, point: &[S]) -> S {
        let (normal, bound) = self.row(at);
        bound.minus(&dot(normal, point))
    }

    /// Adds `p[axis] >= bound`, or `<=` unless `lower`.
    pub fn push_bound(&mut self, axis: usize, bound: &S, lower: bool) {
        let sign = S::whole(if lower { 1 } else { -1 });
        self.entries.extend((0..self.width).map(|at| {
            if at == axis {
                sign.clone()
            } else {
                S::default()
            }
        }));
        self.entries.push(bound.times(&sign));
    }
}

/// Buffers, which are reused so that a projection allocates nothing.
#[derive(Clone, Default)]
pub(crate) struct Projector<S> {
    pub point: Vec<S>,
    /// Whether the last projection failed for want of progress, and so proved nothing.
    pub gave_up: bool,
    /// The rows that the point rests on, with their multipliers.
    active: Vec<(usize, S)>,
    gram: Vec<S>,
    shares: Vec<S>,
    direction: Vec<S>,
}

impl<S: Scalar> Projector<S> {
    /// Makes room for points with so many coordinates. No more rows than that are ever active, but for rounding.
    pub fn reserve(&mut self, width: usize) {
        let most = 2 * width + 2;
        self.active.reserve(most);
        self.gram.reserve(most * most);
        for buffer in [&mut self.point, &mut self.shares, &mut self.direction] {
            buffer.reserve(most);
        }
    }

    /// Puts the nearest point in `self.point`, if `wanted` rows have one. The first `soft.0` rows count as met
    /// when they are missed by at most `soft.1`.
    pub fn project(
        &mut self,
        rows: &Rows<S>,
        wanted: &[usize],
        soft: (usize, &S),
        target: &[S],
    ) -> bool {
        self.point.clear();
        self.point.extend_from_slice(target);
        self.active.clear();
        self.gave_up = false;
        let noise = S::noise();
        for _ in 0..20 * (wanted.len() + 2) {
            let open = wanted
                .iter()
                .rev()
                .filter(|row| self.active.iter().all(|(held, _)| held != *row));
            let missed = open.copied().find(|&row| {
                rows.deficit(row, &self.point) > *if row < soft.0 { soft.1 } else { &noise }
            });
            match missed {
                None => return true,
                Some(row) if !self.reach(rows, row) => return false,
                Some(_) => {}
            }
        }
        self.gave_up = true;
        false
    }

    /// Moves onto a row, letting go of active ones as their multipliers reach zero.
    fn reach(&mut self, rows: &Rows<S>, row: usize) -> bool {
        let normal = rows.row(row).0;
        let mut multiplier = S::default();
        loop {
            self.split(rows, normal);
            let pace = dot(&self.direction, &self.direction);
            let full = (pace > S::noise().times(&dot(normal, normal)))
                .then(|| rows.deficit(row, &self.point).over(&pace));
            let limits = self
                .active
                .iter()
                .zip(&self.shares)
                .enumerate()
                .filter(|(_, (_, share))| **share > S::noise());
            let partial = limits
                .map(|(at, ((_, held), share))| (at, held.over(share)))
                .reduce(|a, b| if b.1 < a.1 { b } else { a });
            let (released, length) = match (&full, partial) {
                (Some(full), Some((_, partial))) if *full <= partial => (None, full.clone()),
                (_, Some((at, partial))) => (Some(at), partial),
                (Some(full), None) => (None, full.clone()),
                (None, None) => return false,
            };
            for (value, direction) in self
                .point
                .iter_mut()
                .zip(&self.direction)
                .filter(|_| full.is_some())
            {
                *value = value.plus(&direction.times(&length));
            }
            for ((_, held), share) in self.active.iter_mut().zip(&self.shares) {
                *held = held.minus(&share.times(&length));
            }
            multiplier = multiplier.plus(&length);
            let Some(at) = released else {
                self.active.push((row, multiplier));
                return true;
            };
            self.active.remove(at);
        }
    }

    /// `normal = Σ share · active normal + direction`, with the direction orthogonal to every active normal.
    fn split(&mut self, rows: &Rows<S>, normal: &[S]) {
        let size = self.active.len();
        let normals = || self.active.iter().map(|(row, _)| rows.row(*row).0);
        self.gram.clear();
        for first in normals() {
            self.gram.extend(normals().map(|second| dot(first, second)));
        }
        self.shares.clear();
        self.shares.extend(normals().map(|a| dot(a, normal)));
        // The Gram matrix is positive definite, so elimination needs no pivoting.
        for (pivot, other) in (0..size).flat_map(|pivot| (0..size).map(move |other| (pivot, other)))
        {
            if other != pivot && self.gram[other * size + pivot] != S::default() {
                let factor = self.gram[other * size + pivot].over(&self.gram[pivot * size + pivot]);
                for at in pivot..size {
                    self.gram[other * size + at] = self.gram[other * size + at]
                        .minus(&factor.times(&self.gram[pivot * size + at]));
                }
                self.shares[other] = self.shares[other].minus(&factor.times(&self.shares[pivot]));
            }
        }
        self.direction.clear();
        self.direction.extend_from_slice(normal);
        for (at, held) in normals().enumerate() {
            self.shares[at] = self.shares[at].over(&self.gram[at * size + at]);
            for (value, part) in self.direction.iter_mut().zip(held) {
                *value = value.minus(&part.times(&self.shares[at]));
            }
        }
    }
}
