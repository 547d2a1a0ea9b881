//! The nearest action outside some polygons. It is the proposal itself, or lies on a line: along a polygon's face, or
//! along a wall of the outputs' ranges. So each line is walked, from the point nearest to the proposal outwards, until it
//! is clear of every polygon. The work is at most the square of the number of faces.

use std::ops::Range;

use super::layout::Group;
use super::polygon::{Face, Pair, dot, walls};
use crate::shield::circuit::Circuit;
use crate::shield::frame::Frame;

/// The polygons that some action can meet. Its buffers are reused, so that a correction allocates nothing.
#[derive(Clone, Default)]
pub(super) struct Plane {
    walls: [Pair; 2],
    faces: Vec<Face>,
    /// Each polygon's faces, and the guarantee that it puts at risk.
    polygons: Vec<(Range<usize>, usize)>,
    /// The stretches of the present line that are inside some polygon.
    blocked: Vec<(f64, f64)>,
}

/// The points `foot + t · direction`.
struct Line {
    foot: Pair,
    direction: Pair,
}

impl Line {
    /// Where `normal · action + offset` is zero, with its foot nearest to the target.
    fn new(normal: Pair, offset: f64, target: Pair) -> Line {
        let shift = (dot(normal, target) + offset) / dot(normal, normal);
        Line {
            foot: [target[0] - shift * normal[0], target[1] - shift * normal[1]],
            direction: [-normal[1], normal[0]],
        }
    }

    fn at(&self, t: f64) -> Pair {
        [
            self.foot[0] + t * self.direction[0],
            self.foot[1] + t * self.direction[1],
        ]
    }

    /// Narrows a stretch to where `normal · action + offset` is below zero. It is empty once its ends have crossed.
    fn clip(&self, (first, last): (f64, f64), normal: Pair, offset: f64) -> (f64, f64) {
        let value = dot(normal, self.foot) + offset;
        match dot(normal, self.direction) {
            slope if slope > 0.0 => (first, last.min(-value / slope)),
            slope if slope < 0.0 => (first.max(-value / slope), last),
            _ if value < 0.0 => (first, last),
            _ => (f64::INFINITY, f64::NEG_INFINITY),
        }
    }
}

fn squared_distance(left: Pair, right: Pair) -> f64 {
    let gap = [left[0] - right[0], left[1] - right[1]];
    dot(gap, gap)
}

impl Plane {
    /// Finds the level's polygons for the frame's state and inputs. It sets the group's outputs in the frame to zero.
    pub fn gather(
        &mut self,
        circuit: &Circuit,
        frame: &mut Frame,
        group: &Group,
        level: usize,
        reach: f64,
    ) {
        let mut has_changed = false;
        for output in &group.outputs {
            has_changed |= std::mem::take(&mut frame.values[output.index as usize]) != 0.0;
        }
        if has_changed {
            frame.retry();
        }
        self.walls = walls(&group.axes);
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
        let is_behind = |face: &Face| {
            let excess = dot(face.normal, action) + face.offset;
            if face.is_strict {
                excess < 0.0
            } else {
                excess <= padding
            }
        };
        let mut polygons = self.polygons.iter();
        let (_, guarantee) =
            polygons.find(|(faces, _)| self.faces[faces.clone()].iter().all(is_behind))?;
        Some(*guarantee)
    }

    fn clamped(&self, action: Pair) -> Pair {
        let [low, high] = self.walls;
        [0, 1].map(|axis| action[axis].max(low[axis]).min(high[axis]))
    }

    /// The nearest action in range that clears every polygon by `gap`. The target needs only half of that.
    pub fn nearest(&mut self, target: Pair, gap: f64) -> Option<Pair> {
        let inside = self.clamped(target);
        if self.at_risk(inside, gap / 2.0).is_none() {
            return Some(inside);
        }
        let mut best = None;
        let mut least = f64::INFINITY;
        for at in 0..self.faces.len() {
            let Face { normal, offset, .. } = self.faces[at];
            if normal != [0.0; 2] {
                self.improve(
                    &Line::new(normal, offset - gap, target),
                    target,
                    gap,
                    &mut best,
                    &mut least,
                );
            }
        }
        for (axis, normal) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
            if inside[axis] != target[axis] {
                self.improve(
                    &Line::new(normal, -inside[axis], target),
                    target,
                    gap,
                    &mut best,
                    &mut least,
                );
            }
        }
        best
    }

    /// Takes the line's nearest clear point, if that is nearer than the `least` distance so far.
    fn improve(
        &mut self,
        line: &Line,
        target: Pair,
        gap: f64,
        best: &mut Option<Pair>,
        least: &mut f64,
    ) {
        // A wall may be missed by this much, so that a wind which exactly matches the motors is held off for ever.
        let give = gap / 1e3;
        let [low, high] = self.walls;
        let mut stretch = (f64::NEG_INFINITY, f64::INFINITY);
        for (axis, normal) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
            stretch = line.clip(stretch, normal, -high[axis] - give);
            stretch = line.clip(stretch, normal.map(|part| -part), low[axis] - give);
        }
        let (first, last) = stretch;
        let nearest = 0.0_f64.max(first).min(last);
        if first > last || squared_distance(line.at(nearest), target) >= *least {
            return;
        }
        self.blocked.clear();
        for (faces, _) in &self.polygons {
            let mut inside = (f64::NEG_INFINITY, f64::INFINITY);
            for face in &self.faces[faces.clone()] {
                inside = line.clip(inside, face.normal, face.offset - gap + give);
            }
            if inside.0 < inside.1 {
                self.blocked.push(inside);
            }
        }
        for is_forward in [true, false] {
            let mut t = nearest;
            while let Some(&(start, end)) = self
                .blocked
                .iter()
                .find(|(start, end)| *start < t && t < *end)
            {
                t = if is_forward { end } else { start };
            }
            let distance = squared_distance(line.at(t), target);
            if first <= t && t <= last && distance < *least {
                *least = distance;
                *best = Some(self.clamped(line.at(t)));
            }
        }
    }
}
