//! The nearest action outside some polygons. It is the proposal itself, or lies on a line: along a polygon's face, or
//! along a wall of the outputs' ranges. So each line is walked, from the point nearest to the proposal outwards, until it
//! is clear of every polygon. The work is at most the square of the number of faces.

use std::ops::Range;

use super::layout::Group;
use super::line::{
    Line, Pair, Rectangle, WHOLE, clamped, dot, greater, lesser, minus, squared_length,
};
use super::polygon::{FAR, Face, GIVE};
use crate::shield::circuit::Circuit;
use crate::shield::frame::Frame;

/// Squared distances that differ by less than this share differ by rounding alone.
const SAME: f64 = 1e-12;

/// The polygons that some action can meet. Its buffers are reused, so that a correction allocates nothing.
#[derive(Clone, Default)]
pub(super) struct Plane {
    walls: Rectangle,
    faces: Vec<Face>,
    /// Each polygon's faces, and the guarantee that it puts at risk.
    polygons: Vec<(Range<usize>, usize)>,
}

impl Plane {
    pub fn reserve(&mut self, faces: usize) {
        self.faces.reserve(faces);
        self.polygons.reserve(faces);
    }

    /// Finds the level's polygons for the frame's state and inputs. The group's outputs in the frame must be zero.
    pub fn gather(
        &mut self,
        circuit: &Circuit,
        frame: &mut Frame,
        group: &Group,
        level: usize,
        reach: f64,
    ) {
        self.walls = group.walls;
        self.faces.clear();
        self.polygons.clear();
        for threat in group.at(level) {
            let first = self.faces.len();
            if threat
                .polygon
                .as_ref()
                .is_some_and(|polygon| polygon.place(circuit, frame, reach, &mut self.faces))
            {
                self.polygons
                    .push((first..self.faces.len(), threat.guarantee));
            } else {
                self.faces.truncate(first);
            }
        }
    }

    /// The guarantee of the first polygon that holds the action, once its closed faces are pushed out by `padding`.
    pub fn at_risk(&self, action: Pair, padding: f64) -> Option<usize> {
        let is_behind = |face: &Face| face.holds(action, padding);
        let mut polygons = self.polygons.iter();
        let (_, guarantee) =
            polygons.find(|(faces, _)| self.faces[faces.clone()].iter().all(is_behind))?;
        Some(*guarantee)
    }

    /// The guarantee of the first polygon that holds the action by more than `depth`.
    pub fn deep_in(&self, action: Pair, depth: f64) -> Option<usize> {
        let is_behind = |face: &Face| dot(face.normal, action) + face.offset < -depth;
        let mut polygons = self.polygons.iter();
        polygons
            .find(|(faces, _)| self.faces[faces.clone()].iter().all(is_behind))
            .map(|(_, guarantee)| *guarantee)
    }

    /// The nearest action in range that clears every polygon by `gap`. The target needs only half of that.
    pub fn nearest(&self, target: Pair, gap: f64) -> Option<Pair> {
        let inside = self.walls.nearest(target);
        if self.at_risk(inside, gap / 2.0).is_none() {
            return Some(inside);
        }
        let mut quest = Quest {
            plane: self,
            target,
            gap,
            best: None,
            least: f64::INFINITY,
        };
        // The answer is most often the foot of the nearest line, and otherwise often on a wall.
        let (mut first, mut floor) = (None, f64::INFINITY);
        for (place, face) in self.faces.iter().enumerate() {
            let remoteness = quest.remoteness(face);
            if remoteness < floor {
                (first, floor) = (Some(place), remoteness);
            }
        }
        if let Some(first) = first {
            let owner = self
                .polygons
                .partition_point(|(faces, _)| faces.end <= first);
            quest.try_face(&self.faces[first], owner);
        }
        if quest.least < floor * (1.0 + SAME) {
            return quest.best;
        }
        quest.try_walls();
        for (owner, (faces, _)) in self.polygons.iter().enumerate() {
            for place in faces.clone().filter(|place| Some(*place) != first) {
                if quest.remoteness(&self.faces[place]) < quest.least {
                    quest.try_face(&self.faces[place], owner);
                }
            }
        }
        quest.best
    }
}

/// One search for the nearest clear action.
struct Quest<'a> {
    plane: &'a Plane,
    target: Pair,
    gap: f64,
    best: Option<Pair>,
    /// The squared distance to the best so far.
    least: f64,
}

impl Quest<'_> {
    /// The squared distance to a face's line. It is infinite if no action in range is in front of the face.
    fn remoteness(&self, face: &Face) -> f64 {
        // The range may be missed by a little, along each output.
        let give = self.gap * GIVE * (face.normal[0].abs() + face.normal[1].abs());
        if face.offset + face.most + give >= self.gap {
            (dot(face.normal, self.target) + face.offset - self.gap).powi(2) * face.flatness
        } else {
            f64::INFINITY
        }
    }

    fn try_walls(&mut self) {
        let Rectangle { low, high } = self.plane.walls;
        for (axis, normal) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
            let count = if low[axis] < high[axis] { 2 } else { 1 };
            for end in [low[axis], high[axis]].into_iter().take(count) {
                if end.abs() < FAR && (self.target[axis] - end).powi(2) < self.least {
                    self.try_line(&Line::new(normal, -end, self.target), None);
                }
            }
        }
    }

    /// `owner` is the place of the face's polygon.
    fn try_face(&mut self, face: &Face, owner: usize) {
        let line = Line::new(face.normal, face.offset - self.gap, self.target);
        self.try_line(&line, Some(owner));
    }

    /// Takes the line's nearest clear point, if that is the nearest so far. The line is clear of its `owner`.
    fn try_line(&mut self, line: &Line, owner: Option<usize>) {
        let (first, last) = line.within(WHOLE, &self.plane.walls.widened(self.gap * GIVE));
        let start = clamped(0.0, (first, last));
        if first > last || !self.is_nearer(line.at(start)) {
            return;
        }
        let is_hopeful = |t: f64| first <= t && t <= last && self.is_nearer(line.at(t));
        if let Some(t) = self.walk(line, owner, start, is_hopeful) {
            self.least = squared_length(minus(line.at(t), self.target));
            self.best = Some(self.plane.walls.nearest(line.at(t)));
        }
    }

    fn is_nearer(&self, action: Pair) -> bool {
        squared_length(minus(action, self.target)) < self.least
    }

    /// The hopeful point nearest to the line's foot that clears every polygon. None is nearer than `start`.
    fn walk(
        &self,
        line: &Line,
        owner: Option<usize>,
        start: f64,
        is_hopeful: impl Fn(f64) -> bool,
    ) -> Option<f64> {
        let clearance = self.gap - self.gap * GIVE;
        let polygons = &self.plane.polygons;
        // All between these two is blocked. A polygon is convex, and so widens that only once.
        let (mut behind, mut ahead) = (start, start);
        let mut t = start;
        let mut cleared = 0;
        for (place, (faces, _)) in polygons.iter().enumerate().cycle() {
            let faces = &self.plane.faces[faces.clone()];
            let point = line.at(t);
            let is_behind = |face: &Face| dot(face.normal, point) + face.offset < clearance;
            if Some(place) != owner && faces.iter().all(is_behind) {
                let (entry, exit) = line.behind(
                    faces
                        .iter()
                        .map(|face| (face.normal, face.offset - clearance)),
                );
                if entry < t && t < exit {
                    (behind, ahead) = (lesser(entry, behind), greater(exit, ahead));
                    let ends = if ahead.abs() <= behind.abs() {
                        [ahead, behind]
                    } else {
                        [behind, ahead]
                    };
                    t = ends.into_iter().find(|end| is_hopeful(*end))?;
                    cleared = 0;
                }
            }
            cleared += 1;
            if cleared == polygons.len() {
                break;
            }
        }
        Some(t)
    }
}
