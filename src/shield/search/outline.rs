//! The edge of a union of polygons, a gap away from them. From inside the union, the nearest clear point is on it.

use super::line::{Line, Pair, Rectangle, Stretch, clamped, dot, minus};
use super::polygon::{FAR, Face, GAP, GIVE};

/// A part of a line. Its direction has length 1.
#[derive(Clone, Copy)]
pub(in crate::shield) struct Segment {
    pub extent: Rectangle,
    pub line: Line,
    pub stretch: Stretch,
}

/// A polygon that stays where it is.
pub(super) struct Obstacle {
    /// It holds the gap too.
    pub extent: Rectangle,
    pub faces: Vec<Face>,
    /// Its own edge, a gap away.
    sides: Vec<Segment>,
    pub guarantee: usize,
}

impl Segment {
    fn new(line: Line, stretch: Stretch) -> Segment {
        let ends = [stretch.0, stretch.1].map(|t| Rectangle::at(line.at(t)));
        Segment {
            extent: Rectangle::around(ends),
            line,
            stretch,
        }
    }

    /// What is left of it outside an open stretch of its line.
    fn without(&self, (entry, exit): Stretch) -> Vec<Segment> {
        let (first, last) = self.stretch;
        if entry >= exit {
            return vec![*self];
        }
        let parts = [(first, last.min(entry)), (first.max(exit), last)].into_iter();
        let left = parts.filter(|(first, last)| first <= last);
        left.map(|stretch| Segment::new(self.line, stretch))
            .collect()
    }

    /// Its point within the walls that is nearest to the target. If it misses them, its point that comes nearest to them
    /// will do if that is within the `loose` ones.
    #[inline]
    pub(super) fn nearest(
        &self,
        target: Pair,
        walls: &Rectangle,
        loose: &Rectangle,
    ) -> Option<Pair> {
        if !self.extent.meets(loose) {
            return None;
        }
        let (first, last) = self.line.across(self.stretch, walls);
        let along = dot(minus(target, self.line.foot), self.line.direction);
        let t = if first <= last {
            clamped(along, (first, last))
        } else {
            clamped((first + last) / 2.0, self.stretch)
        };
        Some(self.line.at(t)).filter(|point| loose.holds(*point))
    }
}

/// The stretch of a line that is behind all these faces, once they are pushed out.
fn behind(faces: &[Face], line: &Line, push: f64) -> Stretch {
    line.behind(faces.iter().map(|face| (face.normal, face.offset - push)))
}

impl Obstacle {
    pub fn new(faces: Vec<Face>, guarantee: usize) -> Obstacle {
        let mut sides = Vec::new();
        let mut is_bounded = true;
        for face in &faces {
            let mut line = Line::new(face.normal, face.offset - GAP, [0.0; 2]);
            line.direction = line.direction.map(|pace| pace * face.flatness.sqrt());
            // A side's own face must not cut it short.
            let (first, last) = behind(&faces, &line, GAP + GAP * GIVE);
            if first <= last {
                is_bounded &= -FAR < first && last < FAR;
                sides.push(Segment::new(line, (first.max(-FAR), last.min(FAR))));
            }
        }
        Obstacle {
            extent: if is_bounded {
                Rectangle::around(sides.iter().map(|side| side.extent))
            } else {
                Rectangle::EVERYWHERE
            },
            faces,
            sides,
            guarantee,
        }
    }
}

/// The parts of each obstacle's edge that are clear of the others.
pub(super) fn outline(obstacles: &[&Obstacle]) -> Vec<Segment> {
    let mut segments = Vec::new();
    for (owner, obstacle) in obstacles.iter().enumerate() {
        let mut clear = obstacle.sides.clone();
        for (place, other) in obstacles.iter().enumerate() {
            if place != owner && other.extent.meets(&obstacle.extent) {
                let outside =
                    |own: &Segment| own.without(behind(&other.faces, &own.line, GAP - GAP * GIVE));
                clear = clear.iter().flat_map(outside).collect();
            }
        }
        segments.extend(clear);
    }
    segments
}
