//! What a shield covers in the plane of two variables, with all others held.

use super::shapes::{Anchor, Ink, Picture, Shape, code, short};
use crate::error::{Error, Result, Unknown};
use crate::{Role, Shield, Status, Type, Value, Values, Variable};

/// The first samples are this many cells apart. Only where they disagree is the grid made finer, so a patch that is
/// narrower may be missed.
const COARSE: usize = 8;
/// The room for the axes, in pixels: left, top, right and bottom.
const MARGINS: [f32; 4] = [52.0, 22.0, 12.0, 36.0];

/// A grid over two variables. A point is in if the shield covers its state and, where an axis is an input or an
/// output, passes its action as `safe`. A predictive shield optimises no trajectory here, so it may cover a little more.
#[derive(Debug, Clone)]
pub struct Slice {
    names: [String; 2],
    ends: [(f64, f64); 2],
    /// Row after row, from the low ends of both axes.
    points: Vec<Option<bool>>,
}

/// One variable's place among those of its role.
struct Axis {
    role: Role,
    place: usize,
    is_integer: bool,
}

const ROOM: f64 = 2e-6;

struct Probe<'a> {
    shield: &'a Shield,
    axes: [Axis; 2],
    state: Vec<f64>,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl Probe<'_> {
    fn is_in(&mut self, point: [f64; 2]) -> Result<bool> {
        for (axis, value) in self.axes.iter().zip(point) {
            let values = match axis.role {
                Role::State => &mut self.state,
                Role::Input => &mut self.inputs,
                _ => &mut self.outputs,
            };
            values[axis.place] = if axis.is_integer {
                value.round()
            } else {
                value
            };
        }
        let is_covered = self.shield.plainly_covers(&self.state)?;
        if !is_covered || self.axes.iter().all(|axis| axis.role == Role::State) {
            return Ok(is_covered);
        }
        let mut shield = self.shield.clone();
        shield.reset();
        shield.measure(&self.state)?;
        let judges_action = self.axes.iter().any(|axis| axis.role == Role::Output);
        let mut action = self.outputs.clone();
        let step = shield.step(&self.inputs, &mut action);
        // On the edge of the safe actions, a step only makes room for rounding.
        let is_kept = (action.iter().zip(&self.outputs))
            .all(|(applied, proposed)| (applied - proposed).abs() <= ROOM);
        Ok(step.is_ok_and(|step| step.status == Status::Safe && (is_kept || !judges_action)))
    }
}

impl Slice {
    /// The cells along each axis. There is one more point.
    pub const SIDE: usize = 128;

    /// Slices through the point `at`, where a missing variable is as near to zero as it can be. Each axis is a name, and
    /// its two ends if those are not to be what the spec suggests. It stops with an error once `is_stopped` says so.
    pub fn new(
        shield: &Shield,
        at: &Values,
        axes: [(&str, Option<(f64, f64)>); 2],
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Slice> {
        let spec = shield.spec();
        let find = |(name, ends): (&str, Option<(f64, f64)>)| {
            for role in [Role::State, Role::Input, Role::Output] {
                let mut variables = spec.variables(role).enumerate();
                if let Some((place, variable)) =
                    variables.find(|(_, variable)| variable.name == name)
                {
                    let (low, high) = spec.span(variable);
                    let beyond = if variable.float_range().is_some() {
                        0.0
                    } else {
                        (high - low) / 10.0
                    };
                    let axis = Axis {
                        role,
                        place,
                        is_integer: variable.kind() != Type::Real,
                    };
                    return Ok((axis, ends.unwrap_or((low - beyond, high + beyond))));
                }
            }
            Err(Error::input(format!(
                "the spec has no state, input or output `{name}`"
            )))
        };
        let (across, across_ends) = find(axes[0])?;
        let (up, up_ends) = find(axes[1])?;
        let held = |role: Role| -> Vec<f64> {
            let value = |variable: &Variable| {
                at.get(&variable.name)
                    .map_or(variable.neutral().to_f64(), Value::to_f64)
            };
            spec.variables(role).map(value).collect()
        };
        let mut probe = Probe {
            shield,
            axes: [across, up],
            state: held(Role::State),
            inputs: held(Role::Input),
            outputs: held(Role::Output),
        };
        let mut slice = Slice {
            names: axes.map(|(name, _)| name.to_owned()),
            ends: [across_ends, up_ends],
            points: vec![None; (Slice::SIDE + 1).pow(2)],
        };
        slice.fill(&mut |point| {
            if is_stopped() {
                return Err(Unknown::Cancelled.into());
            }
            probe.is_in(point)
        })?;
        Ok(slice)
    }

    fn fill(&mut self, is_in: &mut dyn FnMut([f64; 2]) -> Result<bool>) -> Result<()> {
        let lattice = |end: usize, stride: usize| {
            (0..=end)
                .step_by(stride)
                .flat_map(move |row| (0..=end).step_by(stride).map(move |column| (column, row)))
        };
        let place = |column: usize, row: usize| row * (Slice::SIDE + 1) + column;
        for (column, row) in lattice(Slice::SIDE, COARSE) {
            self.points[place(column, row)] = Some(is_in(self.point(column, row))?);
        }
        let mut stride = COARSE;
        while stride > 1 {
            // Cells whose corners disagree go first, since they share points with their neighbours.
            for takes_mixed in [true, false] {
                for (left, bottom) in lattice(Slice::SIDE - stride, stride) {
                    let corner = self.points[place(left, bottom)];
                    let is_mixed = lattice(stride, stride)
                        .any(|(x, y)| self.points[place(left + x, bottom + y)] != corner);
                    for (x, y) in lattice(stride, stride / 2).filter(|_| is_mixed == takes_mixed) {
                        let own = place(left + x, bottom + y);
                        if self.points[own].is_none() {
                            self.points[own] = if is_mixed {
                                Some(is_in(self.point(left + x, bottom + y))?)
                            } else {
                                corner
                            };
                        }
                    }
                }
            }
            stride /= 2;
        }
        Ok(())
    }

    /// The values of the two variables at a point of the grid.
    pub fn point(&self, column: usize, row: usize) -> [f64; 2] {
        let along = |(low, high): (f64, f64), at: usize| {
            (low + (high - low) * at as f64 / Slice::SIDE as f64).min(high)
        };
        [along(self.ends[0], column), along(self.ends[1], row)]
    }

    /// Whether a point of the grid is in. Columns and rows count from the low ends.
    pub fn has(&self, column: usize, row: usize) -> bool {
        column <= Slice::SIDE
            && self.points.get(row * (Slice::SIDE + 1) + column) == Some(&Some(true))
    }

    /// Lays it out in this size, with a play's path through it and one point picked out.
    pub fn draw(
        &self,
        [width, height]: [f32; 2],
        path: &[[f64; 2]],
        picked: Option<[f64; 2]>,
    ) -> Picture {
        let [left, top, right, bottom] = [
            MARGINS[0],
            MARGINS[1],
            width - MARGINS[2],
            height - MARGINS[3],
        ];
        let share = |axis: usize, value: f64| {
            let (low, high) = self.ends[axis];
            ((value - low) / (high - low).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0) as f32
        };
        let pixel = |[x, y]: [f64; 2]| {
            [
                left + (right - left) * share(0, x),
                bottom + (top - bottom) * share(1, y),
            ]
        };
        let mut picture = Picture {
            size: [width, height],
            shapes: vec![Shape::Block([[left, top], [right, bottom]], Ink::Panel)],
        };
        for row in 0..Slice::SIDE {
            let cells: Vec<bool> = (0..Slice::SIDE)
                .map(|column| self.has(column, row) && self.has(column + 1, row + 1))
                .collect();
            let mut first = 0;
            for run in cells.chunk_by(|a, b| a == b) {
                if run[0] {
                    let corners = [
                        self.point(first, row + 1),
                        self.point(first + run.len(), row),
                    ];
                    picture
                        .shapes
                        .push(Shape::Block(corners.map(pixel), Ink::Covered));
                }
                first += run.len();
            }
        }
        if !self.points.contains(&Some(true)) {
            picture.text(
                [left.midpoint(right), top + 16.0],
                Anchor::Middle,
                "Nothing here is covered.",
                Ink::Faint,
            );
        }
        picture.shapes.push(Shape::Line(
            path.iter().copied().map(pixel).collect(),
            1.0,
            Ink::Faint,
        ));
        picture
            .shapes
            .extend(picked.map(|point| Shape::Dot(pixel(point), 4.5, Ink::Plain)));
        let [(least_x, most_x), (least_y, most_y)] = self.ends;
        picture.text(
            [left, bottom + 10.0],
            Anchor::Left,
            short(least_x),
            Ink::Faint,
        );
        picture.text(
            [right, bottom + 10.0],
            Anchor::Right,
            short(most_x),
            Ink::Faint,
        );
        picture.text(
            [left.midpoint(right), bottom + 12.0],
            Anchor::Middle,
            code(&self.names[0], 20),
            Ink::Plain,
        );
        picture.text(
            [left - 5.0, bottom - 5.0],
            Anchor::Right,
            short(least_y),
            Ink::Faint,
        );
        picture.text(
            [left - 5.0, top + 5.0],
            Anchor::Right,
            short(most_y),
            Ink::Faint,
        );
        picture.text(
            [8.0, top - 11.0],
            Anchor::Left,
            code(&self.names[1], 20),
            Ink::Plain,
        );
        picture
    }
}
