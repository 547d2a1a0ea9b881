//! A box in the plane.

use rand::{Rng, RngExt};

use crate::Vec2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub low: Vec2,
    pub high: Vec2,
}

impl Bounds {
    pub fn clamp(&self, point: Vec2) -> Vec2 {
        Vec2::new(
            point.x.max(self.low.x).min(self.high.x),
            point.y.max(self.low.y).min(self.high.y),
        )
    }

    pub fn contains(&self, point: Vec2) -> bool {
        self.clamp(point) == point && !point.sum().is_nan()
    }

    pub fn size(&self) -> Vec2 {
        self.high - self.low
    }

    /// The point at these fractions of the way from `low` to `high`.
    pub fn at(&self, x: f64, y: f64) -> Vec2 {
        self.clamp(self.low + self.size().component_mul(&Vec2::new(x, y)))
    }

    pub fn sample(&self, rng: &mut impl Rng) -> Vec2 {
        self.at(rng.random(), rng.random())
    }

    /// The corner that lies farthest in this direction, or the middle of a side where the direction is along an axis.
    pub fn towards(&self, direction: Vec2) -> Vec2 {
        let end = |axis: usize| {
            if direction[axis].abs() < 1e-9 {
                0.0
            } else {
                direction[axis] * f64::INFINITY
            }
        };
        self.clamp(Vec2::new(end(0), end(1)))
    }
}
