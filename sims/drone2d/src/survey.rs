//! The edge of the positions that a shield covers, as evenly spread points. All other states have their first values.

use windbreak::picture::Slice;
use windbreak::{Cancel, Role, Shield, Values};

use crate::arena::Arena;
use crate::{Result, Vec2};

/// The way out of an edge is judged from the points within this many cells.
const WINDOW: isize = 2;

/// A point of the edge, and the direction that leads from it into the covered positions.
#[derive(Clone, Copy)]
pub(crate) struct Brink {
    pub point: Vec2,
    pub away: Vec2,
}

pub(crate) struct Survey {
    pub edge: Vec<Brink>,
    /// Losing points with their steps left, which are at least 2.
    pub losing: Vec<(Vec2, usize)>,
    /// A flight covers the points that it comes this close to.
    pub reach: f64,
}

/// The covered positions of the arena, with the other states as in `at`.
pub(crate) fn slice(arena: &Arena, shield: &Shield, at: &Values, cancel: &Cancel) -> Result<Slice> {
    let ends = |axis: usize| Some((arena.bounds.low[axis], arena.bounds.high[axis]));
    Slice::new(shield, at, [("x", ends(0)), ("y", ends(1))], &|| {
        cancel.is_cancelled()
    })
}

impl Survey {
    pub fn new(arena: &Arena, mut shield: Shield, cancel: &Cancel) -> Result<Survey> {
        let states = arena.spec().variables(Role::State);
        let first: Values = states
            .filter_map(|state| Some((state.name().to_owned(), state.first()?)))
            .collect();
        let slice = slice(arena, &shield, &first, cancel)?;
        let point = |column: usize, row: usize| Vec2::from(slice.point(column, row));
        let mut survey = Survey {
            edge: Vec::new(),
            losing: Vec::new(),
            reach: arena.bounds.size().max() / Slice::SIDE as f64,
        };
        for row in 0..=Slice::SIDE {
            for column in 0..=Slice::SIDE {
                for (next_column, next_row) in [(column + 1, row), (column, row + 1)] {
                    if next_column.max(next_row) <= Slice::SIDE
                        && slice.has(column, row) != slice.has(next_column, next_row)
                    {
                        survey.edge.push(Brink {
                            point: point(column, row).lerp(&point(next_column, next_row), 0.5),
                            away: inwards(&slice, column, row),
                        });
                    }
                }
                shield.measure(&arena.state_at(point(column, row)))?;
                if let Some(steps) = shield.steps_left().filter(|steps| *steps > 1) {
                    survey.losing.push((point(column, row), steps));
                }
            }
        }
        Ok(survey)
    }

    /// Marks the edge points that this position covers.
    pub fn cover(&self, covered: &mut [bool], position: Vec2) {
        for (brink, covered) in self.edge.iter().zip(covered) {
            *covered |= (brink.point - position).norm_squared() <= self.reach * self.reach;
        }
    }
}

fn inwards(slice: &Slice, column: usize, row: usize) -> Vec2 {
    let mut sum = Vec2::zeros();
    for up in -WINDOW..=WINDOW {
        for across in -WINDOW..=WINDOW {
            let neighbour = column
                .checked_add_signed(across)
                .zip(row.checked_add_signed(up));
            if neighbour.is_some_and(|(column, row)| slice.has(column, row)) {
                sum += Vec2::new(across as f64, up as f64);
            }
        }
    }
    sum.try_normalize(0.0).unwrap_or_default()
}
