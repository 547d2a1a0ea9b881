//! Choosing a plant's fixed tubes, and whether they reach far enough to be all that a step searches.

use std::sync::Arc;

use windbreak_kernel::predictive::Tables;
use windbreak_kernel::{Interval, Register};

use super::Planner;
use super::backups::{Backups, Effort};
use super::in_tube::TubeRollout;
use crate::predictive::fixed::{design, tighten};
use crate::proof::predictive::{Certificate, TubeRadii};

/// How many scales from rest a variable with no bound may go. A linear plant gets the first, and a curved one the best.
const FARS: [f64; 6] = [1e3, 2.0, 1.0, 0.5, 0.25, 0.125];
/// How far the tubes reach is measured to within a few per cent, from this many scales down.
const WIDEST: f64 = 4.0;
const HALVINGS: usize = 9;
/// They suffice if that is this share of what the reachability check reaches, along every state.
const ENOUGH: f64 = 0.8;

/// The equilibrium, with one state moved by so many scales.
fn moved(planner: &Planner, state: Register, by: f64) -> Vec<Interval> {
    let (plant, hints) = (&planner.tables.plant, &planner.hints);
    let mut values = hints.equilibrium.clone();
    for input in plant.inputs.clone() {
        let range = plant.variables[input].range;
        values[input] = range.nearest(range.middle().round());
    }
    values[state] += by * hints.scales[state];
    let measured = |(value, variable): (f64, &windbreak_kernel::action::Variable<_>)| {
        Interval::around(value, variable.error)
    };
    values
        .into_iter()
        .zip(&plant.variables)
        .map(measured)
        .collect()
}

fn with_tubes(planner: &Planner, tubes: &[TubeRadii]) -> Planner {
    let tables = &planner.tables;
    let tables = Arc::new(Tables {
        tubes: tubes
            .iter()
            .filter_map(|tube| tighten(tables, &planner.geometry, tube))
            .collect(),
        plant: tables.plant.clone(),
        gains: tables.gains.clone(),
        constraints: tables.constraints.clone(),
    });
    Planner {
        tables,
        ..planner.clone()
    }
}

/// For each controlled state, up and down, how many scales it can be from rest and have a trajectory in a fixed tube.
fn reaches(planner: &Planner) -> Vec<(Register, f64)> {
    let mut rollout = TubeRollout::new(planner);
    let mut reaches = Vec::new();
    for state in planner.tables.plant.controlled.clone() {
        for sign in [1.0, -1.0] {
            let mut reach = 0.0;
            for halving in 0..HALVINGS {
                let farther = reach + sign * WIDEST / f64::from(2 << halving);
                if rollout.covers(planner, planner.outset(&moved(planner, state, farther))) {
                    reach = farther;
                }
            }
            reaches.push((state, reach));
        }
    }
    reaches
}

/// The steps of the trajectories from near the edges of what the tubes reach, all together.
#[cfg(feature = "solver")]
pub(crate) fn typical_length(planner: &Planner) -> usize {
    let mut rollout = TubeRollout::new(planner);
    let mut length = |(state, reach): (Register, f64)| {
        rollout.covers(
            planner,
            planner.outset(&moved(planner, state, ENOUGH * reach)),
        );
        rollout.check.length()
    };
    reaches(planner).into_iter().map(&mut length).sum()
}

/// Gives the planner's own certificate its tubes.
pub(crate) fn add_tubes(planner: &Planner, certificate: &mut Certificate) {
    let Planner {
        tables,
        geometry,
        hints,
        ..
    } = planner;
    let pairs = &certificate.hints.gain_pairs;
    let is_linear = geometry.is_linear();
    let (mut best, mut best_reaches, mut most) = (Vec::new(), Vec::new(), 0.0);
    for &far in &FARS[..if is_linear { 1 } else { FARS.len() }] {
        let steady = pairs.iter().filter(|[early, late]| early == late);
        let tubes: Vec<TubeRadii> = steady
            .filter_map(|[gain, _]| design(tables, geometry, hints, *gain, far))
            .collect();
        let reaches = if is_linear || tubes.is_empty() {
            Vec::new()
        } else {
            reaches(&with_tubes(planner, &tubes))
        };
        let volume: f64 = reaches.iter().map(|(_, reach)| reach.abs()).product();
        if !tubes.is_empty() && volume > most {
            (best, best_reaches, most) = (tubes, reaches, volume);
        }
    }

    let mut backups = Backups::new(planner);
    let plant = &tables.plant;
    let has_integers = plant
        .outputs
        .clone()
        .any(|output| plant.variables[output].is_integer);
    // Cuts find no integers, and one Boolean needs none.
    let has_cuts = planner.is_switched() || !has_integers;
    let has_every_gain = best.len() == pairs.len();
    let is_far_enough = |&(state, reach): &(Register, f64)| {
        let farther = moved(planner, state, reach / ENOUGH);
        !backups.cover(planner, planner.outset(&farther), &[], Effort::Usual)
    };
    certificate.hints.tubes_suffice = !geometry.has_obstacles()
        && has_every_gain
        && has_cuts
        && best_reaches.iter().all(is_far_enough);
    certificate.hints.tubes_are_exact = is_linear && has_every_gain && !has_integers;
    certificate.tubes = best;
}
