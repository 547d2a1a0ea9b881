//! Which faces of a polytope meet. In an elimination, a pair that does not meet gives only a redundant face.
//!
//! The test is in floats, and keeps every pair that comes anywhere near meeting.

use super::nearest::{Projector, Rows};
use super::{Expr, Face};

/// How far apart, relative to the polytope's size, two faces may be and still count as meeting.
const TOLERANCE: f64 = 1e-4;

pub(super) struct Ridges {
    /// For each face, a row for being inside it. Then, for each, a row for being on or beyond it.
    rows: Rows<f64>,
    wanted: Vec<usize>,
    inside: Vec<f64>,
    projector: Projector<f64>,
}

impl Ridges {
    /// `None` if floats find no point in the polytope.
    pub fn new(faces: &[&Face]) -> Option<Ridges> {
        let mut bases: Vec<&Expr> = faces
            .iter()
            .flat_map(|face| &face.linear.terms)
            .map(|(base, _)| base)
            .collect();
        bases.sort_by(|a, b| a.order(b));
        bases.dedup();
        let unit = |face: &&Face| {
            let slopes = bases.iter().map(|base| {
                face.linear
                    .coefficient(base)
                    .map_or(0.0, |slope| slope.to_f64())
            });
            let length = slopes
                .clone()
                .map(|slope| slope * slope)
                .sum::<f64>()
                .sqrt();
            slopes
                .chain([face.linear.constant.to_f64()])
                .map(|entry| entry / length)
                .collect()
        };
        let units: Vec<Vec<f64>> = faces.iter().map(unit).collect();
        let width = bases.len();
        let give = TOLERANCE * units.iter().map(|row| row[width].abs()).fold(1.0, f64::max);
        let side = |sign: f64| {
            units.iter().flat_map(move |row| {
                row[..width]
                    .iter()
                    .map(move |slope| sign * slope)
                    .chain([-sign * row[width] - give])
            })
        };
        let rows = Rows {
            width,
            entries: side(-1.0).chain(side(1.0)).collect(),
        };
        let mut projector = Projector::default();
        let wanted: Vec<usize> = (0..faces.len()).collect();
        let is_sound = rows.entries.iter().all(|entry| entry.is_finite())
            && projector.project(&rows, &wanted, (0, &0.0), &vec![0.0; width]);
        is_sound.then(|| Ridges {
            inside: projector.point.clone(),
            rows,
            wanted,
            projector,
        })
    }

    pub fn meet(&mut self, one: usize, other: usize) -> bool {
        let count = self.rows.count() / 2;
        crate::meter::spend(count);
        self.wanted.truncate(count);
        self.wanted.extend([count + one, count + other]);
        self.projector
            .project(&self.rows, &self.wanted, (0, &0.0), &self.inside)
            || self.projector.gave_up
    }
}
