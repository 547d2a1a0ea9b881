//! Points and lines in the plane of two outputs.

pub(super) type Pair = [f64; 2];
/// The first and last `t` of a part of a line. It is empty once they have crossed.
pub(super) type Stretch = (f64, f64);

pub(super) const WHOLE: Stretch = (f64::NEG_INFINITY, f64::INFINITY);
const NOWHERE: Stretch = (f64::INFINITY, f64::NEG_INFINITY);

pub(super) fn dot(left: Pair, right: Pair) -> f64 {
    left[0] * right[0] + left[1] * right[1]
}

pub(super) fn plus(left: Pair, right: Pair) -> Pair {
    [left[0] + right[0], left[1] + right[1]]
}

pub(super) fn minus(left: Pair, right: Pair) -> Pair {
    [left[0] - right[0], left[1] - right[1]]
}

pub(super) fn squared_length(way: Pair) -> f64 {
    dot(way, way)
}

/// Unlike `f64::min`, it is one instruction. It gives `b` if either is NaN.
pub(super) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

pub(super) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub(super) fn clamped(value: f64, (first, last): Stretch) -> f64 {
    greater(lesser(value, last), first)
}

/// Its sides are along the axes.
#[derive(Clone, Copy, Default)]
pub(in crate::shield) struct Rectangle {
    pub low: Pair,
    pub high: Pair,
}

impl Rectangle {
    pub const EVERYWHERE: Rectangle = Rectangle {
        low: [f64::NEG_INFINITY; 2],
        high: [f64::INFINITY; 2],
    };

    pub fn at(point: Pair) -> Rectangle {
        Rectangle {
            low: point,
            high: point,
        }
    }

    /// The least one that holds them all. With none, it meets nothing finite.
    pub fn around(parts: impl IntoIterator<Item = Rectangle>) -> Rectangle {
        let empty = Rectangle {
            low: Rectangle::EVERYWHERE.high,
            high: Rectangle::EVERYWHERE.low,
        };
        parts.into_iter().fold(empty, |all, part| Rectangle {
            low: [0, 1].map(|axis| lesser(all.low[axis], part.low[axis])),
            high: [0, 1].map(|axis| greater(all.high[axis], part.high[axis])),
        })
    }

    #[inline]
    pub fn meets(&self, other: &Rectangle) -> bool {
        (self.low[0] <= other.high[0])
            & (self.low[1] <= other.high[1])
            & (other.low[0] <= self.high[0])
            & (other.low[1] <= self.high[1])
    }

    #[inline]
    pub fn holds(&self, point: Pair) -> bool {
        self.meets(&Rectangle::at(point))
    }

    pub fn moved(&self, shift: Pair) -> Rectangle {
        Rectangle {
            low: plus(self.low, shift),
            high: plus(self.high, shift),
        }
    }

    pub fn widened(&self, by: f64) -> Rectangle {
        Rectangle {
            low: minus(self.low, [by; 2]),
            high: plus(self.high, [by; 2]),
        }
    }

    pub fn nearest(&self, point: Pair) -> Pair {
        let along = |axis: usize| clamped(point[axis], (self.low[axis], self.high[axis]));
        [along(0), along(1)]
    }

    /// The least and the greatest that `normal · point` is in it.
    pub fn span(&self, normal: Pair) -> [f64; 2] {
        let ends = |axis: usize| {
            (
                normal[axis] * self.low[axis],
                normal[axis] * self.high[axis],
            )
        };
        let ((a, b), (c, d)) = (ends(0), ends(1));
        [lesser(a, b) + lesser(c, d), greater(a, b) + greater(c, d)]
    }
}

/// The points `foot + t · direction`.
#[derive(Clone, Copy)]
pub(in crate::shield) struct Line {
    pub foot: Pair,
    pub direction: Pair,
}

impl Line {
    /// Where `normal · point + offset` is zero, with its foot nearest to the target.
    pub fn new(normal: Pair, offset: f64, target: Pair) -> Line {
        let shift = (dot(normal, target) + offset) / squared_length(normal);
        Line {
            foot: [target[0] - shift * normal[0], target[1] - shift * normal[1]],
            direction: [-normal[1], normal[0]],
        }
    }

    pub fn at(&self, t: f64) -> Pair {
        plus(self.foot, [t * self.direction[0], t * self.direction[1]])
    }

    /// Narrows a stretch to between the walls that the line crosses.
    #[inline]
    pub fn across(&self, (mut first, mut last): Stretch, walls: &Rectangle) -> Stretch {
        for axis in 0..2 {
            let (foot, pace) = (self.foot[axis], self.direction[axis]);
            if pace != 0.0 {
                let [a, b] = [
                    (walls.low[axis] - foot) / pace,
                    (walls.high[axis] - foot) / pace,
                ];
                first = greater(lesser(a, b), first);
                last = lesser(greater(a, b), last);
            }
        }
        (first, last)
    }

    /// Narrows a stretch to a rectangle.
    pub fn within(&self, stretch: Stretch, walls: &Rectangle) -> Stretch {
        let is_beside = |axis: usize| {
            let foot = self.foot[axis];
            self.direction[axis] == 0.0 && (foot <= walls.low[axis] || walls.high[axis] <= foot)
        };
        if is_beside(0) || is_beside(1) {
            NOWHERE
        } else {
            self.across(stretch, walls)
        }
    }

    /// The stretch where `normal · point + offset` is below zero for each of these.
    #[inline]
    pub fn behind(&self, faces: impl Iterator<Item = (Pair, f64)>) -> Stretch {
        faces.fold(WHOLE, |stretch, (normal, offset)| {
            self.clip(stretch, normal, offset)
        })
    }

    fn clip(&self, (first, last): Stretch, normal: Pair, offset: f64) -> Stretch {
        let value = dot(normal, self.foot) + offset;
        match dot(normal, self.direction) {
            slope if slope > 0.0 => (first, lesser(-value / slope, last)),
            slope if slope < 0.0 => (greater(-value / slope, first), last),
            _ if value < 0.0 => (first, last),
            _ => NOWHERE,
        }
    }
}
