//! One page of an atlas: some polygons and their outline, under a grid. Each cell lists what an action can meet when the
//! state's shift is in it.

use super::line::{Pair, Rectangle, dot, minus, plus, squared_length};
use super::outline::{Obstacle, Segment, outline};
use super::polygon::{FAR, Face, GAP, GIVE};

/// The cells along one output's range, and the most along one side of the grid.
const CELLS_IN_RANGE: f64 = 2.0;
const MOST_CELLS: usize = 32;

pub(in crate::shield) struct Page {
    faces: Vec<Face>,
    pub segments: Vec<Segment>,
    scales: [Scale; 2],
    /// Row after row.
    cells: Vec<Cell>,
}

/// One side of the grid. Its first and last cells go on for ever.
struct Scale {
    low: f64,
    cells_in_unit: f64,
    count: usize,
}

/// Faces and segments are given by their places in the page.
#[derive(Default)]
struct Cell {
    /// Each polygon that an action can meet: those of its faces that one can get past, and its guarantee.
    polygons: Vec<(Box<[u32]>, usize)>,
    segments: Box<[u32]>,
}

/// What the actions can meet from one state.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    page: &'a Page,
    cell: &'a Cell,
    shift: Pair,
}

impl Scale {
    /// For the shifts that bring an action, from `least` to `most`, to one of these values.
    fn new(values: impl Iterator<Item = f64> + Clone, least: f64, most: f64) -> Scale {
        let near = values.filter(|value| value.abs() < FAR.sqrt());
        let low = near.clone().fold(f64::INFINITY, f64::min) - most;
        let span = near.fold(f64::NEG_INFINITY, f64::max) - least - low;
        let count = (CELLS_IN_RANGE * span / (most - least)) as usize;
        let count = if most < FAR {
            count.clamp(1, MOST_CELLS)
        } else {
            1
        };
        Scale {
            low,
            cells_in_unit: count as f64 / span,
            count,
        }
    }

    #[inline]
    fn place(&self, shift: f64) -> usize {
        (((shift - self.low) * self.cells_in_unit) as u32 as usize).min(self.count - 1)
    }

    /// Where the cell at this place begins, and the one before it ends.
    fn border(&self, place: usize) -> f64 {
        match place {
            0 => -FAR,
            _ if place == self.count => FAR,
            _ => self.low + place as f64 / self.cells_in_unit,
        }
    }
}

impl Cell {
    /// `reach` holds every point that an action leads to.
    fn new(obstacles: &[&Obstacle], segments: &[Segment], reach: &Rectangle) -> Cell {
        let mut polygons = Vec::new();
        let mut first_face = 0;
        for obstacle in obstacles {
            let faces = (first_face..).zip(&obstacle.faces);
            first_face += obstacle.faces.len() as u32;
            let excesses = |face: &Face| reach.span(face.normal).map(|end| end + face.offset);
            if !obstacle.extent.meets(reach)
                || obstacle.faces.iter().any(|face| excesses(face)[0] > GAP)
            {
                continue;
            }
            let near = faces.filter(|(_, face)| excesses(face)[1] >= -GAP);
            let near: Box<[u32]> = near.map(|(place, _)| place).collect();
            let hides_the_rest = near.is_empty();
            polygons.push((near, obstacle.guarantee));
            if hides_the_rest {
                break;
            }
        }
        let near = (0..)
            .zip(segments)
            .filter(|(_, own)| own.extent.meets(reach));
        Cell {
            polygons,
            segments: near.map(|(place, _)| place).collect(),
        }
    }
}

impl Page {
    /// `walls` are the outputs' ranges.
    pub(super) fn new(obstacles: &[&Obstacle], walls: &Rectangle) -> Page {
        let segments = outline(obstacles);
        let scales = [0, 1].map(|axis| {
            let ends = segments
                .iter()
                .flat_map(|own| [own.extent.low[axis], own.extent.high[axis]]);
            Scale::new(ends, walls.low[axis], walls.high[axis])
        });
        let [across, up] = &scales;
        let mut cells = Vec::new();
        for row in 0..up.count {
            for column in 0..across.count {
                let reach = Rectangle {
                    low: plus([across.border(column), up.border(row)], walls.low),
                    high: plus([across.border(column + 1), up.border(row + 1)], walls.high),
                };
                cells.push(Cell::new(obstacles, &segments, &reach.widened(GAP)));
            }
        }
        Page {
            faces: obstacles.iter().flat_map(|own| own.faces.clone()).collect(),
            segments,
            scales,
            cells,
        }
    }

    /// For a state in which an action's point is the action plus `shift`.
    #[inline]
    pub(super) fn view(&self, shift: Pair) -> View<'_> {
        let [across, up] = &self.scales;
        let cell = &self.cells[up.place(shift[1]) * across.count + across.place(shift[0])];
        View {
            page: self,
            cell,
            shift,
        }
    }
}

/// The actions that are asked about must be in range.
impl View<'_> {
    /// The guarantee of the first polygon that holds the action, once its closed faces are pushed out by `padding`.
    #[inline]
    pub fn at_risk(&self, action: Pair, padding: f64) -> Option<usize> {
        let point = plus(action, self.shift);
        self.first_with(|face| face.holds(point, padding))
    }

    /// The guarantee of the first polygon that holds the action by more than the gap.
    #[inline]
    pub fn deep_in(&self, action: Pair) -> Option<usize> {
        let point = plus(action, self.shift);
        self.first_with(|face| dot(face.normal, point) + face.offset < -GAP)
    }

    #[inline]
    fn first_with(&self, is_behind: impl Fn(&Face) -> bool) -> Option<usize> {
        'polygons: for (faces, guarantee) in &self.cell.polygons {
            for &place in faces {
                if !is_behind(&self.page.faces[place as usize]) {
                    continue 'polygons;
                }
            }
            return Some(*guarantee);
        }
        None
    }

    /// The action within the walls and on the outline that is nearest to any target.
    pub fn nearest(&self, target: Pair, walls: &Rectangle) -> Option<Pair> {
        let target = plus(target, self.shift);
        let reach = walls.moved(self.shift);
        let loose = reach.widened(GAP * GIVE);
        let mut best = None;
        let mut least = f64::INFINITY;
        for &place in &self.cell.segments {
            if let Some(point) = self.page.segments[place as usize].nearest(target, &reach, &loose)
            {
                let distance = squared_length(minus(point, target));
                if distance < least {
                    best = Some(point);
                    least = distance;
                }
            }
        }
        best.map(|point| walls.nearest(minus(point, self.shift)))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Whole slopes and tenths, so that faces often coincide or are parallel. With few faces it is not bounded.
    fn obstacle(rng: &mut ChaCha8Rng, guarantee: usize) -> Obstacle {
        let centre = [(); 2].map(|()| f64::from(rng.random_range(-4..=4)));
        let count = [1, 2, 5, 9, 9, 9][rng.random_range(0..6)];
        let mut faces = Vec::new();
        while faces.len() < count {
            let way = [(); 2].map(|()| f64::from(rng.random_range(-3..=3)));
            if way != [0.0; 2] {
                let normal = way.map(|part| part / squared_length(way).sqrt());
                let radius = f64::from(rng.random_range(-3..=15)) / 10.0;
                faces.push(Face {
                    normal,
                    offset: -dot(normal, centre) - radius,
                    is_strict: rng.random(),
                    flatness: 1.0,
                    most: 0.0,
                });
            }
        }
        Obstacle::new(faces, guarantee)
    }

    #[test]
    fn a_view_agrees_with_every_polygon_and_no_point_of_a_lattice_is_nearer() {
        let mut corrected = 0;
        for seed in 0..150 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let obstacles: Vec<Obstacle> = (0..rng.random_range(1..5))
                .map(|place| obstacle(rng, place))
                .collect();
            let walls = Rectangle {
                low: [-1.0, -0.5],
                high: [1.0, 2.0],
            };
            let page = Page::new(&obstacles.iter().collect::<Vec<_>>(), &walls);
            let lattice = || {
                (0..=20).flat_map(|across| {
                    (0..=25)
                        .map(move |up| plus(walls.low, [across, up].map(|at| f64::from(at) / 10.0)))
                })
            };
            for _ in 0..20 {
                let shift = [(); 2].map(|()| rng.random_range(-8.0..8.0));
                let view = page.view(shift);
                let holder = |action: Pair, padding: f64| {
                    let holds = |own: &&Obstacle| {
                        own.faces.iter().all(|face| {
                            dot(face.normal, plus(action, shift)) + face.offset < padding
                        })
                    };
                    obstacles.iter().find(holds).map(|own| own.guarantee)
                };
                let target = [(); 2].map(|()| rng.random_range(-3.0..3.0));
                let in_range = walls.nearest(target);
                assert_eq!(
                    view.at_risk(in_range, 0.0),
                    holder(in_range, 0.0),
                    "seed {seed}"
                );
                assert_eq!(
                    view.deep_in(in_range),
                    holder(in_range, -GAP),
                    "seed {seed}"
                );
                if view.deep_in(in_range).is_none() {
                    continue;
                }
                let found = view.nearest(target, &walls);
                let distance = |action: Pair| squared_length(minus(action, target));
                let nearer =
                    |action: &Pair| found.is_none_or(|found| distance(*action) < distance(found));
                assert!(
                    lattice()
                        .filter(nearer)
                        .all(|action| holder(action, 2.0 * GAP).is_some()),
                    "seed {seed}"
                );
                if let Some(found) = found {
                    assert!(
                        walls.holds(found) && holder(found, 0.99 * GAP).is_none(),
                        "seed {seed}"
                    );
                    assert!(holder(found, 1.01 * GAP).is_some(), "seed {seed}");
                    corrected += 1;
                }
            }
        }
        assert!(corrected > 150, "{corrected}");
    }
}
