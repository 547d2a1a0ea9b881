//! The region's pieces over the present state: which of them holds it, and which is nearest.

use std::ops::Range;

use super::line::{Line, Pair, dot};
use crate::proof::Region;
use crate::proof::region::Piece;
use crate::shield::circuit::{Circuit, Id, Polytope};
use crate::shield::frame::Frame;

/// A row touches its polygon if it comes this near to it.
const TOUCHING: f64 = 1e-12;

pub(in crate::shield) struct Shapes {
    all: Vec<Shape>,
    /// The place of the monitors' first bit.
    first_bit: Id,
}

struct Shape {
    /// Of the monitors' first 64 bits, those that it needs set, and those that it needs clear.
    masks: [u64; 2],
    other_bits: Vec<(Id, bool)>,
    /// The levels at which it stands.
    levels: Range<usize>,
    polytope: Polytope,
    ring: Option<Ring>,
}

/// A polygon's rows in the order of their angles.
struct Ring {
    bases: [Id; 2],
    sides: Vec<Side>,
    /// Whether each touches the polygon. Round the ring, the excesses that are above zero then have only one peak.
    is_taut: bool,
}

struct Side {
    normal: Pair,
    offset: f64,
    row: usize,
}

/// A row of a piece, and how far the state is beyond it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::shield) struct Beyond {
    pub piece: usize,
    pub row: usize,
    pub distance: f64,
}

/// The first place with the greatest excess.
fn greatest(count: usize, excess: impl Fn(usize) -> f64) -> Option<(usize, f64)> {
    let all = (0..count).map(|place| (place, excess(place)));
    all.reduce(|best, own| if own.1 > best.1 { own } else { best })
}

impl Ring {
    fn of(polytope: &Polytope) -> Option<Ring> {
        let bases = polytope.bases[..].try_into().ok()?;
        let rows = polytope
            .slopes
            .as_chunks()
            .0
            .iter()
            .zip(&polytope.offsets)
            .enumerate();
        let mut sides: Vec<Side> = rows
            .map(|(row, (&normal, &offset))| Side {
                normal,
                offset,
                row,
            })
            .collect();
        let angle = |side: &Side| side.normal[1].atan2(side.normal[0]);
        sides.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        let slack = TOUCHING * polytope.extent.max(1.0);
        let touches = |side: &Side| {
            let line = Line::new(side.normal, side.offset, [0.0; 2]);
            let (first, last) =
                line.behind(sides.iter().map(|own| (own.normal, own.offset - slack)));
            first <= last
        };
        // Two rows that are the same would make a plateau.
        let turns = sides
            .windows(2)
            .all(|pair| pair[0].normal != pair[1].normal);
        Some(Ring {
            is_taut: turns && sides.iter().all(touches),
            bases,
            sides,
        })
    }

    #[inline]
    fn excess(&self, place: usize, point: Pair) -> f64 {
        self.sides[place].offset + dot(self.sides[place].normal, point)
    }

    /// Moves from a side and its excess to its `neighbour`, for as long as the point is farther beyond that.
    #[inline(always)]
    fn climb(
        &self,
        point: Pair,
        mut best: (usize, f64),
        neighbour: impl Fn(usize) -> usize,
    ) -> (usize, f64) {
        loop {
            let next = neighbour(best.0);
            let excess = self.excess(next, point);
            // A tie goes to the earlier side, wherever the search began.
            if !(excess > best.1 || (excess == best.1 && next < best.0)) {
                return best;
            }
            best = (next, excess);
        }
    }

    /// The place of the side that the point is farthest beyond, and how far. The search begins at `hint`.
    fn farthest(&self, point: Pair, hint: usize) -> Option<(usize, f64)> {
        let last = self.sides.len() - 1;
        let forward = |place: usize| if place == last { 0 } else { place + 1 };
        let back = |place: usize| place.checked_sub(1).unwrap_or(last);
        let ahead = self.climb(point, (hint, self.excess(hint, point)), forward);
        let best = self.climb(point, ahead, back);
        if self.is_taut && best.1 > 0.0 {
            return Some(best);
        }
        greatest(last + 1, |place| self.excess(place, point))
    }
}

impl Shape {
    fn new(circuit: &mut Circuit, piece: &Piece, first_bit: Id) -> Shape {
        let mut masks = [0; 2];
        let mut other_bits = Vec::new();
        for (var, &is_set) in &piece.cube.bits {
            match (var.index as Id).checked_sub(first_bit) {
                Some(bit @ 0..64) => masks[usize::from(!is_set)] |= 1 << bit,
                _ => other_bits.push((var.index as Id, is_set)),
            }
        }
        let polytope = circuit.polytope(&piece.cube.faces);
        Shape {
            masks,
            other_bits,
            levels: piece.level..piece.superseded.unwrap_or(usize::MAX),
            ring: Ring::of(&polytope),
            polytope,
        }
    }

    /// `mode` is the frame's [`Shapes::mode`].
    #[inline]
    fn is_in_mode(&self, frame: &Frame, mode: u64) -> bool {
        let [set, clear] = self.masks;
        (set & !mode) | (clear & mode) == 0
            && self
                .other_bits
                .iter()
                .all(|&(bit, set)| (frame.values[bit] != 0.0) == set)
    }

    /// The row that the state is farthest beyond, and how far. It may be `None` if that is `limit` or more.
    #[inline]
    fn farthest(&self, circuit: &Circuit, frame: &mut Frame, limit: f64) -> Option<(usize, f64)> {
        let polytope = &self.polytope;
        let hint = frame.hint(polytope);
        let Some(ring) = &self.ring else {
            return self.farthest_of_any(circuit, frame, limit);
        };
        let point = [
            frame.value(circuit, ring.bases[0]),
            frame.value(circuit, ring.bases[1]),
        ];
        if ring.excess(hint, point) >= limit {
            return None;
        }
        let (place, distance) = ring.farthest(point, hint)?;
        frame.set_hint(polytope, place);
        Some((ring.sides[place].row, distance))
    }

    #[inline(never)]
    fn farthest_of_any(
        &self,
        circuit: &Circuit,
        frame: &mut Frame,
        limit: f64,
    ) -> Option<(usize, f64)> {
        let polytope = &self.polytope;
        frame.load(circuit, polytope);
        let excess = |row: usize| polytope.excess(&frame.bases, row);
        if polytope.rows.is_empty() || excess(frame.hint(polytope)) >= limit {
            return None;
        }
        let best = greatest(polytope.rows.len(), excess)?;
        frame.set_hint(polytope, best.0);
        Some(best)
    }
}

impl Shapes {
    pub(super) fn new(circuit: &mut Circuit, region: &Region) -> Shapes {
        let first_bit = region.spec.parts.variables.len();
        let pieces = region.pieces.iter();
        Shapes {
            all: pieces
                .map(|piece| Shape::new(circuit, piece, first_bit))
                .collect(),
            first_bit,
        }
    }

    pub fn polytope(&self, piece: usize) -> Option<&Polytope> {
        Some(&self.all.get(piece)?.polytope)
    }

    /// The monitors' first 64 bits.
    fn mode(&self, frame: &Frame) -> u64 {
        let bits = frame.values[self.first_bit..].iter().take(64).enumerate();
        bits.fold(0, |mode, (place, bit)| {
            mode | u64::from(*bit != 0.0) << place
        })
    }

    /// The level of the first piece that holds the state.
    pub fn level(&self, circuit: &Circuit, frame: &mut Frame) -> Option<usize> {
        let mode = self.mode(frame);
        let holds = |shape: &&Shape| {
            shape.is_in_mode(frame, mode) && frame.is_inside(circuit, &shape.polytope, 0.0)
        };
        self.all.iter().find(holds).map(|shape| shape.levels.start)
    }

    /// Among the pieces of the levels `below` this one, the nearest. The `first` to be tried should be near: it mostly
    /// rules each of the others out at one row.
    pub fn nearest(
        &self,
        circuit: &Circuit,
        frame: &mut Frame,
        below: usize,
        first: usize,
    ) -> Option<Beyond> {
        let mode = self.mode(frame);
        let mut nearest = None;
        let mut limit = f64::MAX;
        let (early, late) = self.all.split_at(first);
        for (shapes, skipped) in [(late, first), (early, 0)] {
            for (place, shape) in shapes.iter().enumerate() {
                if shape.is_in_mode(frame, mode)
                    && shape.levels.start < below
                    && below <= shape.levels.end
                    && let Some((row, distance)) = shape.farthest(circuit, frame, limit)
                    && distance < limit
                {
                    limit = distance;
                    nearest = Some(Beyond {
                        piece: skipped + place,
                        row,
                        distance,
                    });
                }
            }
        }
        nearest
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::logic::{Face, Linear};
    use crate::{Number, Role, Spec};

    #[test]
    fn a_ring_finds_the_farthest_row_from_any_hint() {
        let spec = Spec::parse("input x, y: real  guarantee a: G (x <= y)").unwrap();
        let axes: Vec<Linear> = spec
            .vars(Role::Input)
            .iter()
            .map(|var| Linear::base(var.expr()))
            .collect();
        let mut taut = 0;
        for seed in 0..400 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let face = |_| {
                let slopes = [rng.random_range(1..=6), rng.random_range(1..=6)]
                    .map(|size: i64| if rng.random() { size } else { -size });
                // Half of the polygons lie round a circle, so that all their rows touch.
                let radius = if seed % 2 == 0 {
                    1.0
                } else {
                    rng.random_range(0.2..3.0)
                };
                let reach =
                    Number::from_f64(-radius * (slopes[0] as f64).hypot(slopes[1] as f64)).unwrap();
                let sum = axes[0]
                    .scaled(&slopes[0].into())
                    .plus(&axes[1], &slopes[1].into());
                Face::new(sum.shifted(&reach), false)
            };
            let faces: Vec<Face> = (0..1 + seed % 11).map(face).collect();
            let polytope = Circuit::new(&spec).polytope(&faces);
            let ring = Ring::of(&polytope).unwrap();
            taut += usize::from(ring.is_taut);
            for hint in 0..faces.len() {
                let point = [(); 2].map(|()| rng.random_range(-4.0..4.0));
                let (place, distance) = ring.farthest(point, hint).unwrap();
                let most = (0..faces.len())
                    .map(|row| polytope.excess(&point, row))
                    .fold(f64::MIN, f64::max);
                assert!((distance - most).abs() < 1e-12, "seed {seed}");
                assert!(
                    (polytope.excess(&point, ring.sides[place].row) - most).abs() < 1e-12,
                    "seed {seed}"
                );
            }
        }
        assert!((100..350).contains(&taut), "{taut}");
    }
}
