//! Simple convex sets inside the ways to break a guarantee. A polytope of many faces is replaced by boxes inside it,
//! which keep a plant's axes apart, so that pulling them back stays cheap.

use nalgebra::DMatrix;

use crate::Number;
use crate::logic::{Cube, Face, Linear, Type, Var};

/// A box's widths along two axes are as the cosine and the sine of these many equal parts of a right angle.
const SHAPES: u32 = 21;
/// One shape in this many is pulled back for as long as it lasts. The others matter only where a witness is short.
const LASTING_EVERY: u32 = 3;
/// Ends are rounded inwards to about this share of a box's size.
const GRAIN: f64 = 1e-3;

pub(super) struct Target {
    pub cube: Cube,
    pub is_lasting: bool,
}

/// A polytope around a centre, in floats.
struct Body {
    cube: Cube,
    axes: Vec<Var>,
    centre: Vec<f64>,
    /// For each face, the sizes of its slopes, and how far the centre is inside it.
    faces: Vec<(Vec<f64>, f64)>,
}

impl Body {
    /// `None` for a cube with no more faces than a box, or with no centre.
    fn new(cube: &Cube) -> Option<Body> {
        let axes: Vec<Var> = cube
            .vars()
            .into_iter()
            .filter(|var| var.sort != Type::Bool)
            .collect();
        let is_flat = |face: &Face| {
            face.linear
                .terms
                .iter()
                .all(|(base, _)| base.as_var().is_some())
        };
        if cube.faces.len() <= 2 * axes.len()
            || !(2..=3).contains(&axes.len())
            || !cube.faces.iter().all(is_flat)
        {
            return None;
        }
        let slopes = |face: &Face| -> Vec<f64> {
            axes.iter()
                .map(|axis| {
                    face.linear
                        .coefficient(&axis.expr())
                        .map_or(0.0, Number::to_f64)
                })
                .collect()
        };
        let rows: Vec<(Vec<f64>, f64)> = cube
            .faces
            .iter()
            .map(|face| (slopes(face), -face.linear.constant.to_f64()))
            .collect();
        let centre = centre(&rows, axes.len())?;
        let from_centre = |(slopes, limit): &(Vec<f64>, f64)| {
            (
                slopes.iter().map(|slope| slope.abs()).collect(),
                limit
                    - slopes
                        .iter()
                        .zip(&centre)
                        .map(|(slope, at)| slope * at)
                        .sum::<f64>(),
            )
        };
        Some(Body {
            cube: cube.clone(),
            faces: rows.iter().map(from_centre).collect(),
            axes,
            centre,
        })
    }

    /// The largest half-widths `fixed + size · shape` of a box around the centre.
    fn widest(&self, fixed: &[f64], shape: &[f64]) -> Option<Vec<f64>> {
        let reach = |slopes: &[f64], widths: &[f64]| {
            slopes
                .iter()
                .zip(widths)
                .map(|(slope, width)| slope * width)
                .sum::<f64>()
        };
        let sizes = self
            .faces
            .iter()
            .map(|(slopes, room)| (room - reach(slopes, fixed)) / reach(slopes, shape));
        let size = sizes.fold(f64::INFINITY, f64::min);
        (size > 0.0 && size.is_finite()).then(|| {
            fixed
                .iter()
                .zip(shape)
                .map(|(fixed, shape)| fixed + size * shape)
                .collect()
        })
    }

    /// For each axis, how far the body reaches along it.
    fn reaches(&self) -> Vec<f64> {
        let along = |axis: usize| {
            let shape: Vec<f64> = (0..self.axes.len())
                .map(|other| f64::from(other == axis))
                .collect();
            self.widest(&vec![0.0; shape.len()], &shape)
                .map_or(1.0, |widths| widths[axis])
        };
        (0..self.axes.len()).map(along).collect()
    }

    fn boxed(&self, ends: impl Iterator<Item = [f64; 2]>) -> Option<Cube> {
        let mut faces = Vec::new();
        for (axis, [low, high]) in self.axes.iter().zip(ends) {
            let grain: Number = format!("1e{}", (3.0 * GRAIN * (high - low)).log10().floor())
                .parse()
                .ok()?;
            let low = ((Number::from_f64(low)? / &grain).floor() + Number::ONE) * &grain;
            let high = ((Number::from_f64(high)? / &grain).ceil() - Number::ONE) * &grain;
            let own = Linear::base(axis.expr());
            faces.extend(
                [own.negated().shifted(&low), own.shifted(&-high)]
                    .map(|linear| Face::new(linear, false)),
            );
        }
        Some(Cube {
            bits: self.cube.bits.clone(),
            faces,
        })
    }

    fn boxes(&self) -> Vec<Target> {
        let reaches = self.reaches();
        let shaped = |turn: u32| {
            let angle = std::f64::consts::FRAC_PI_2 * f64::from(turn) / f64::from(SHAPES);
            let shape: Vec<f64> = reaches
                .iter()
                .enumerate()
                .map(|(axis, reach)| reach * if axis == 0 { angle.cos() } else { angle.sin() })
                .collect();
            let widths = self.widest(&vec![0.0; shape.len()], &shape)?;
            let cube = self.boxed(
                self.centre
                    .iter()
                    .zip(widths)
                    .map(|(at, width)| [at - width, at + width]),
            )?;
            Some(Target {
                cube,
                is_lasting: turn.is_multiple_of(LASTING_EVERY),
            })
        };
        (1..SHAPES).filter_map(shaped).collect()
    }

    /// One box through both bodies, if they overlap along the axis on which they are farthest apart.
    fn bridge(&self, other: &Body) -> Option<Cube> {
        if self.axes != other.axes || self.cube.bits != other.cube.bits {
            return None;
        }
        let apart = |axis: usize| (self.centre[axis] - other.centre[axis]).abs();
        let along = (0..self.axes.len()).max_by(|a, b| apart(*a).total_cmp(&apart(*b)))?;
        let share = self.reaches()[along] / (self.reaches()[along] + other.reaches()[along]);
        let widths = |body: &Body, share: f64| {
            let fixed: Vec<f64> = (0..body.axes.len())
                .map(|axis| {
                    if axis == along {
                        apart(along) * (share + GRAIN)
                    } else {
                        0.0
                    }
                })
                .collect();
            let mut shape = body.reaches();
            shape[along] = 0.0;
            body.widest(&fixed, &shape)
        };
        let [own, theirs] = [widths(self, share)?, widths(other, 1.0 - share)?];
        let ends = |axis: usize| {
            let lows = [
                self.centre[axis] - own[axis],
                other.centre[axis] - theirs[axis],
            ];
            let highs = [
                self.centre[axis] + own[axis],
                other.centre[axis] + theirs[axis],
            ];
            if axis == along {
                [lows[0].min(lows[1]), highs[0].max(highs[1])]
            } else {
                [lows[0].max(lows[1]), highs[0].min(highs[1])]
            }
        };
        let is_solid = (0..self.axes.len()).map(ends).all(|[low, high]| low < high);
        is_solid
            .then(|| self.boxed((0..self.axes.len()).map(ends)))
            .flatten()
    }
}

/// The point that the faces' distances balance at, by least squares. For a symmetric body that is its centre.
fn centre(rows: &[(Vec<f64>, f64)], count: usize) -> Option<Vec<f64>> {
    let length = |row: usize| {
        rows[row]
            .0
            .iter()
            .map(|slope| slope * slope)
            .sum::<f64>()
            .sqrt()
    };
    let normals = DMatrix::from_fn(rows.len(), count, |row, axis| {
        rows[row].0[axis] / length(row)
    });
    let limits = DMatrix::from_fn(rows.len(), 1, |row, _| rows[row].1 / length(row));
    let centre = (normals.transpose() * &normals)
        .lu()
        .solve(&(normals.transpose() * limits))?;
    Some(centre.as_slice().to_vec())
}

/// Each is within the union of the `parts`.
pub(super) fn simple(parts: &[Cube], with_boxes: bool) -> Vec<Target> {
    let lasting = |cube: Cube| Target {
        cube,
        is_lasting: true,
    };
    let mut targets = Vec::new();
    let mut bodies: Vec<Body> = Vec::new();
    for part in parts {
        match Body::new(part) {
            Some(_) if !with_boxes => {}
            Some(body) => {
                targets.extend(
                    bodies
                        .iter()
                        .filter_map(|other| other.bridge(&body))
                        .map(lasting),
                );
                targets.extend(body.boxes());
                bodies.push(body);
            }
            None => targets.push(lasting(part.clone())),
        }
    }
    targets
}
