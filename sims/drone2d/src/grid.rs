//! The arena in cells: how far each is from a hazard, and the way from each to a goal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Vec2;
use crate::bounds::Bounds;

pub const SIDE: usize = 64;

pub struct Grid {
    bounds: Bounds,
    clearance: Vec<f64>,
}

impl Grid {
    pub fn new(bounds: Bounds, mut is_hazard: impl FnMut(Vec2) -> bool) -> Grid {
        let mut grid = Grid {
            bounds,
            clearance: Vec::new(),
        };
        let hazards: Vec<usize> = (0..SIDE * SIDE)
            .filter(|&cell| is_hazard(grid.centre(cell)))
            .collect();
        grid.clearance = grid.spread(&hazards, |_| 1.0);
        grid
    }

    fn centre(&self, cell: usize) -> Vec2 {
        self.bounds.at(
            ((cell % SIDE) as f64 + 0.5) / SIDE as f64,
            ((cell / SIDE) as f64 + 0.5) / SIDE as f64,
        )
    }

    fn cell(&self, point: Vec2) -> usize {
        let place = (point - self.bounds.low)
            .component_div(&self.bounds.size())
            .map(|share| ((share * SIDE as f64) as usize).min(SIDE - 1));
        place.y * SIDE + place.x
    }

    fn neighbours(cell: usize) -> impl Iterator<Item = (usize, usize)> {
        let near = |at: usize| at.saturating_sub(1)..(at + 2).min(SIDE);
        let x = cell % SIDE;
        let y = cell / SIDE;
        near(y).flat_map(move |row| {
            near(x).map(move |column| {
                (
                    row * SIDE + column,
                    usize::from(column != x) + 2 * usize::from(row != y),
                )
            })
        })
    }

    /// Dijkstra's costs from the sources, a cell costing `weight` for each unit of length.
    fn spread(&self, sources: &[usize], weight: impl Fn(usize) -> f64) -> Vec<f64> {
        let pitch = self.bounds.size() / SIDE as f64;
        let lengths = [0.0, pitch.x, pitch.y, pitch.norm()];
        let mut costs = vec![f64::INFINITY; SIDE * SIDE];
        for &source in sources.iter() {
            costs[source] = 0.0;
        }
        // The bits of floats that are not negative are in the floats' order.
        let mut queue: BinaryHeap<_> = sources
            .iter()
            .map(|&source| Reverse((0u64, source)))
            .collect();
        while let Some(Reverse((bits, cell))) = queue.pop() {
            for (next, direction) in Grid::neighbours(cell) {
                let cost = f64::from_bits(bits) + lengths[direction] * weight(next);
                if cost < costs[next] {
                    costs[next] = cost;
                    queue.push(Reverse((cost.to_bits(), next)));
                }
            }
        }
        costs
    }

    /// The centres of the cells that are hazards.
    #[cfg(feature = "window")]
    pub fn hazards(&self) -> impl Iterator<Item = Vec2> {
        (0..SIDE * SIDE)
            .filter(|&cell| self.clearance[cell] == 0.0)
            .map(|cell| self.centre(cell))
    }

    pub fn clearance(&self, point: Vec2) -> f64 {
        self.clearance[self.cell(point)]
    }

    /// The cost of reaching `goal` from each cell, which rises steeply within `berth` of a hazard.
    pub fn costs_to(&self, goal: Vec2, berth: f64) -> Vec<f64> {
        self.spread(&[self.cell(goal)], |cell| {
            1.0 + 200.0 * (1.0 - self.clearance[cell] / berth).max(0.0).powi(3)
        })
    }

    /// The point about `distance` further along the cheapest way, or `None` if the way ends sooner.
    pub fn ahead(&self, costs: &[f64], from: Vec2, distance: f64) -> Option<Vec2> {
        let downhill = |&cell: &usize| {
            Grid::neighbours(cell)
                .map(|(next, _)| next)
                .min_by(|a, b| costs[*a].total_cmp(&costs[*b]))
                .filter(|&next| costs[next] < costs[cell])
        };
        std::iter::successors(Some(self.cell(from)), downhill)
            .map(|cell| self.centre(cell))
            .find(|point| (point - from).norm() >= distance)
    }
}
