//! The region's pieces over the present state: which of them holds it, and which is nearest.

use std::ops::Range;

use windbreak_kernel::float::Sum;
use windbreak_kernel::program::{Conjunction, Routine};
use windbreak_kernel::{Interval, Register};

use crate::logic::Substitution;
use crate::program::compile::Compiler;
use crate::proof::Region;

pub(in crate::shield) struct Pieces {
    all: Vec<Piece>,
    /// It computes the terms that the faces read.
    routine: Routine<Sum>,
    variables: usize,
    registers: usize,
}

struct Piece {
    /// The levels at which it stands.
    levels: Range<usize>,
    when: Conjunction<Sum>,
    /// For each face, one over the length of its normal.
    weights: Vec<f64>,
}

/// What one look leaves for the next.
#[derive(Clone, Default)]
pub(in crate::shield) struct Hints {
    registers: Vec<Interval>,
    /// The piece that was nearest, and for each piece the face that the state was farthest beyond.
    piece: usize,
    faces: Vec<usize>,
}

/// A face of a piece, and how far the state is beyond it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::shield) struct Beyond {
    pub piece: usize,
    pub face: usize,
    pub distance: f64,
}

impl Pieces {
    pub(super) fn new(region: &Region) -> Pieces {
        let mut compiler = Compiler::new(region.spec.vars_and_bits());
        let mut conjunctions = Vec::new();
        for piece in &region.pieces {
            let bits = crate::logic::Cube {
                bits: piece.cube.bits.clone(),
                faces: Vec::new(),
            };
            let mut all = compiler.conjunction(&bits.expr());
            all.bounds.extend(
                piece
                    .cube
                    .faces
                    .iter()
                    .map(|face| compiler.bound(face, &Substitution::default())),
            );
            conjunctions.push(all);
        }
        let program = compiler.finish();
        let piece = |(piece, all): (&crate::proof::region::Piece, _)| {
            let when = program.conjunction::<Interval>(all);
            let squares = |sum: &Sum| {
                sum.terms
                    .iter()
                    .map(|(_, factor)| factor * factor)
                    .sum::<f64>()
            };
            Piece {
                levels: piece.level..piece.superseded.unwrap_or(usize::MAX),
                weights: when
                    .bounds
                    .iter()
                    .map(|bound| 1.0 / squares(&bound.sum).sqrt())
                    .collect(),
                when,
            }
        };
        Pieces {
            all: region.pieces.iter().zip(&conjunctions).map(piece).collect(),
            routine: program.routine::<Interval>(|_| true),
            variables: program.variables.len(),
            registers: program.registers(),
        }
    }

    /// Takes the variables from the first of these sets.
    pub fn look_at(&self, sets: &[Interval], hints: &mut Hints) {
        hints.registers.resize(self.registers, Interval::ALL);
        hints.faces.resize(self.all.len(), 0);
        hints.registers[..self.variables].copy_from_slice(&sets[..self.variables]);
        self.routine.run(&mut hints.registers);
    }

    /// The level of the first piece that holds the state. `holds` is asked of a piece where the sets leave that in doubt.
    pub fn level(&self, hints: &Hints, holds: impl Fn(usize) -> bool) -> Option<usize> {
        let has_state = |(at, piece): &(usize, &Piece)| {
            piece
                .when
                .truth(&hints.registers)
                .unwrap_or_else(|| holds(*at))
        };
        self.all
            .iter()
            .enumerate()
            .find(has_state)
            .map(|(_, piece)| piece.levels.start)
    }

    /// Among the pieces of the levels `below` this one, the nearest. The one that was nearest last mostly rules each of
    /// the others out at one face.
    pub fn nearest(&self, hints: &mut Hints, below: usize) -> Option<Beyond> {
        let mut nearest: Option<Beyond> = None;
        for at in (hints.piece..self.all.len()).chain(0..hints.piece) {
            let Piece {
                levels,
                when,
                weights,
            } = &self.all[at];
            let is_in_mode = when
                .literals
                .iter()
                .all(|literal| literal.truth(&hints.registers) != Some(false));
            let beyond = |face: usize| {
                (
                    face,
                    when.bounds[face].sum.least(1.0, &hints.registers) * weights[face],
                )
            };
            let limit = nearest.map_or(f64::MAX, |nearest| nearest.distance);
            if !is_in_mode
                || below <= levels.start
                || levels.end < below
                || weights.is_empty()
                || beyond(hints.faces[at]).1 > limit
            {
                continue;
            }
            let farther =
                |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
            let (face, distance) = (1..weights.len()).map(beyond).fold(beyond(0), farther);
            hints.faces[at] = face;
            // A tie goes to the earlier piece, wherever the search began.
            if nearest.is_none_or(|nearest| (distance, at) < (nearest.distance, nearest.piece)) {
                nearest = Some(Beyond {
                    piece: at,
                    face,
                    distance,
                });
            }
        }
        hints.piece = nearest.map_or(0, |beyond| beyond.piece);
        nearest
    }

    /// How fast the distance beyond a face grows with a variable.
    pub fn slope(&self, beyond: &Beyond, variable: Register) -> Option<f64> {
        let piece = self.all.get(beyond.piece)?;
        let terms = &piece.when.bounds.get(beyond.face)?.sum.terms;
        let (_, factor) = terms.iter().find(|(register, _)| *register == variable)?;
        Some(factor * piece.weights[beyond.face])
    }
}
