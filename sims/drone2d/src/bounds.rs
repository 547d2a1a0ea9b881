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

    /// The least box that holds these points.
    pub fn around(points: impl IntoIterator<Item = Vec2>) -> Option<Bounds> {
        let single = points.into_iter().map(|point| Bounds {
            low: point,
            high: point,
        });
        single.reduce(|a, b| Bounds {
            low: a.low.inf(&b.low),
            high: a.high.sup(&b.high),
        })
    }

    pub fn centre(&self) -> Vec2 {
        self.at(0.5, 0.5)
    }
}
