//! What the shield knows of the step on show: where the wind wins, and which moves pass.

use eframe::egui::{ColorImage, Context, TextureHandle, TextureOptions};
use windbreak::picture::Slice;
use windbreak::{Cancel, Role, Shield, Values};

use crate::app::theme::Palette;
use crate::arena::Arena;
use crate::{Result, survey};

pub const MAP_SIDE: usize = Slice::SIDE + 1;
/// The actions that are tried along each output.
pub const ALLOWED_SIDE: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell {
    /// Safe for ever.
    Covered,
    /// The wind wins within so many steps.
    Lost(usize),
    /// A predictive shield has none from here, or a best-effort shield does not look far enough.
    Unknown,
}

pub struct Map {
    pub texture: TextureHandle,
    /// From the top left.
    pub cells: Vec<Cell>,
    /// The most steps that a lost cell has left.
    pub most: usize,
}

/// The arena, with all other states as in `state`, and the obligations that are pending for the guide.
fn cells(
    arena: &Arena,
    mut guide: Shield,
    mut state: Vec<f64>,
    cancel: &Cancel,
) -> Result<Vec<Cell>> {
    let grid = (0..MAP_SIDE)
        .rev()
        .flat_map(|row| (0..MAP_SIDE).map(move |column| (column, row)));
    if guide.is_predictive() {
        let mut at = Values::new();
        for (variable, value) in arena.spec().variables(Role::State).zip(state) {
            at.insert(
                variable.name().into(),
                windbreak::Number::from_f64(value)
                    .unwrap_or_default()
                    .into(),
            );
        }
        let slice = survey::slice(arena, &guide, &at, cancel)?;
        return Ok(grid
            .map(|(column, row)| {
                if slice.has(column, row) {
                    Cell::Covered
                } else {
                    Cell::Unknown
                }
            })
            .collect());
    }
    let otherwise = if guide.is_closed() {
        Cell::Covered
    } else {
        Cell::Unknown
    };
    let mut cells = Vec::new();
    for (column, row) in grid {
        arena.place(
            &mut state,
            arena.bounds.at(
                column as f64 / Slice::SIDE as f64,
                row as f64 / Slice::SIDE as f64,
            ),
        );
        guide.measure(&state)?;
        cells.push(guide.steps_left().map_or(otherwise, Cell::Lost));
    }
    Ok(cells)
}

impl Map {
    pub fn new(
        ctx: &Context,
        arena: &Arena,
        guide: Shield,
        state: Vec<f64>,
        palette: &Palette,
        cancel: &Cancel,
    ) -> Map {
        let cells = cells(arena, guide, state, cancel)
            .unwrap_or_else(|_| vec![Cell::Unknown; MAP_SIDE * MAP_SIDE]);
        let lost = cells.iter().filter_map(|cell| {
            if let Cell::Lost(steps) = cell {
                Some(*steps)
            } else {
                None
            }
        });
        let most = lost.max().unwrap_or(1);
        let colour = |cell: &Cell| match cell {
            Cell::Covered => palette.winning,
            Cell::Lost(steps) => palette.level(steps.saturating_sub(1) as f32 / most as f32),
            Cell::Unknown => palette.ground,
        };
        let image = ColorImage::new([MAP_SIDE; 2], cells.iter().map(colour).collect());
        Map {
            texture: ctx.load_texture("map", image, TextureOptions::LINEAR),
            cells,
            most,
        }
    }
}

/// The actions on a lattice that the shield would pass.
pub fn allowed(arena: &Arena, guide: &Shield, inputs: &[f64]) -> Vec<Vec<f64>> {
    let mut actions = arena.steering.lattice(ALLOWED_SIDE);
    actions.retain(|action| {
        guide
            .clone()
            .step(inputs, &mut action.clone())
            .is_ok_and(|step| !step.intervened)
    });
    actions
}
