//! A backup controller that gets a trajectory past the walls is gentle, and may take hundreds of steps to come to rest.
//! So a terminal controller, which is tuned to reach a terminal set soon, takes over once the trajectory is well inside.

use windbreak_kernel::predictive::Row;

use super::regulator::{System, columns, rows};
use crate::error::Result;
use crate::predictive::search::Planner;
use crate::predictive::search::tubes::typical_length;
use crate::proof::predictive::Claim;

/// Each output is measured in the room that the terminal set leaves it, and each state in the miss that this can take.
fn terminal_controller(planner: &Planner) -> Option<Vec<Row>> {
    let (plant, tube) = (&planner.tables.plant, planner.tables.tubes.first()?);
    let rooms: Vec<f64> = tube
        .terminal
        .bounds
        .iter()
        .map(|bounds| bounds.radius())
        .collect();
    let mut scales = planner.hints.scales.clone();
    scales[plant.outputs.clone()].copy_from_slice(&rooms[plant.outputs.clone()]);
    for state in plant.controlled.clone() {
        let peaks = planner.tables.gains[tube.gain].responses[state]
            .as_ref()?
            .peak(0);
        scales[state] =
            (rooms.iter().zip(peaks).map(|(room, peak)| room / peak)).fold(f64::INFINITY, f64::min);
    }
    let system = System {
        a: columns(plant, &scales, plant.controlled.clone()),
        b: columns(plant, &scales, plant.outputs.clone()),
    };
    let is_scaled = scales[plant.nominal()]
        .iter()
        .all(|scale| scale.is_normal());
    let gain = is_scaled.then(|| system.regulator_without(&planner.hints.floating, 1.0))??;
    Some(rows(plant, &scales, &[(&gain, plant.controlled.clone())]))
}

/// Gives the claim a terminal controller, if that shortens its trajectories by a third.
pub(super) fn add_terminal_controller(claim: &mut Claim) -> Result<()> {
    let mut planner = Planner::new(claim)?;
    let is_of_use = planner.hints.tubes_suffice && planner.geometry.slanted.is_empty();
    if let Some(controller) = is_of_use.then(|| terminal_controller(&planner)).flatten() {
        let before = typical_length(&planner);
        planner.hints.terminal_controller = controller;
        if 3 * typical_length(&planner) < 2 * before {
            claim.certificate.hints = planner.hints;
        }
    }
    Ok(())
}
