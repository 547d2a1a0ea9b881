//! The edge of the winning region, in the first monitor state, as evenly spread points.

use windbreak::Shield;

use crate::Vec2;
use crate::arena::Arena;

const SIDE: usize = 120;

pub(super) struct Survey {
    /// Winning points on the edge, each with the direction that leads away from it.
    pub edge: Vec<(Vec2, Vec2)>,
    /// Losing points with their steps left, which are at least 2.
    pub losing: Vec<(Vec2, usize)>,
    /// A flight covers the points that it comes this close to.
    pub reach: f64,
}

impl Survey {
    pub fn new(arena: &Arena, mut shield: Shield) -> Survey {
        let bounds = arena.position.bounds;
        let point = |x: usize, y: usize| bounds.at(x as f64 / SIDE as f64, y as f64 / SIDE as f64);
        let cells = || (0..=SIDE).flat_map(|y| (0..=SIDE).map(move |x| (x, y)));
        let left_at = |shield: &mut Shield, point: Vec2| {
            shield
                .measure(&arena.state_at(point))
                .ok()
                .and_then(|()| shield.steps_left())
        };
        let left: Vec<Option<usize>> = cells()
            .map(|(x, y)| left_at(&mut shield, point(x, y)))
            .collect();
        let wins = |x: usize, y: usize| left[y * (SIDE + 1) + x].is_none();
        let mut edge = Vec::new();
        for ((x, y), (u, v)) in cells()
            .flat_map(|(x, y)| [((x, y), (x + 1, y)), ((x, y), (x, y + 1))])
            .filter(|(_, (u, v))| *u.max(v) <= SIDE)
        {
            if wins(x, y) != wins(u, v) && shield.is_closed() {
                let (mut good, mut bad) = if wins(x, y) {
                    (point(x, y), point(u, v))
                } else {
                    (point(u, v), point(x, y))
                };
                for _ in 0..12 {
                    let middle = good.lerp(&bad, 0.5);
                    *if left_at(&mut shield, middle).is_none() {
                        &mut good
                    } else {
                        &mut bad
                    } = middle;
                }
                left_at(&mut shield, good);
                edge.extend(
                    shield
                        .edge()
                        .map(|edge| (good, -crate::adversary::bearing(arena, &shield, &edge))),
                );
            }
        }
        let losing = cells()
            .zip(&left)
            .filter_map(|((x, y), left)| Some((point(x, y), left.filter(|&steps| steps > 1)?)))
            .collect();
        Survey {
            edge,
            losing,
            reach: bounds.size().max() / SIDE as f64,
        }
    }

    /// Marks the edge points that this position covers.
    pub fn cover(&self, covered: &mut [bool], position: Vec2) {
        self.edge
            .iter()
            .zip(covered)
            .for_each(|((point, _), covered)| {
                *covered |= (point - position).norm_squared() <= self.reach * self.reach
            });
    }
}
