//! The ancillary and backup controllers of a plant, about one equilibrium.

use windbreak_kernel::predictive::{HORIZON, Plant};

use super::equilibria::Equilibrium;
use super::regulator::{Matrix, System, columns, rows};
use super::tune::{Aim, Disturbances};
use super::{give_up, no_terminal_set};
use crate::error::Result;
use crate::logic::Cube;
use crate::predictive::plant::plant;
use crate::predictive::response;
use crate::proof::predictive::{Certificate, Claim, Hints};
use crate::smt::Run;
use crate::spec::machine::Machine;

/// The weights of an action's square, beside 1 for a state's: for brakes, for homing, and for terminal sets with no disturbance.
const BRAKES: [f64; 3] = [1e-5, 0.1, 10.0];
const HOMING: [f64; 2] = [0.03, 3.0];
const UNDISTURBED: [f64; 3] = [0.3, 0.01, 30.0];
/// On the way to a terminal set, these shares of its feedback may be given up for the brake's, which lets the position drift.
const LOOSENESS: [f64; 4] = [0.0, 0.4, 0.7, 0.98];
/// The longest motion primitive is a dozen paces, and takes the plant to about its full speed.
const PACES_TO_FULL_SPEED: f64 = 8.0;

pub(super) struct Design {
    /// With a model, gains and hints, and with no starts yet.
    pub claim: Claim,
    /// Whether a terminal set's tube is too thin to matter.
    pub is_calm: bool,
}

pub(super) fn around(run: &Run, draft: &Claim, rest: &Equilibrium) -> Result<Design> {
    let mut certificate = Certificate {
        model: rest.model.clone(),
        ..draft.certificate.clone()
    };
    certificate.hints.scales.clone_from(&rest.scales);
    let plant = plant(&Claim {
        certificate: certificate.clone(),
        ..draft.clone()
    })?;
    let scales = &rest.scales;
    let system = System {
        a: columns(&plant, scales, plant.controlled.clone()),
        b: columns(&plant, scales, plant.outputs.clone()),
    };
    let floating = system.floating();
    let brakes = BRAKES
        .into_iter()
        .filter(|_| !floating.is_empty())
        .filter_map(|weight| system.regulator_without(&floating, weight));
    let brakes: Vec<Matrix> = brakes.collect();
    let mut homing: Vec<Matrix> = HOMING
        .into_iter()
        .filter_map(|weight| system.regulator_without(&[], weight))
        .collect();
    if homing.is_empty() {
        return Err(give_up(
            "no linear feedback steadies the plant where it can rest. Every state that a guarantee depends on must be stable, or within the outputs' control",
        ));
    }

    let feedforward = feedforward(draft, &plant, rest, &system);
    let disturbances = Disturbances::new(&plant, rest, &system, &feedforward);
    let has_obstacles = has_obstacles(draft);
    let mut gains = Vec::new();
    if disturbances.are_negligible() {
        gains.extend(
            UNDISTURBED
                .into_iter()
                .filter_map(|weight| system.regulator_without(&[], weight)),
        );
    } else {
        run.progress(format_args!("tuning the feedback"));
        gains.extend(disturbances.tune(run, Aim::Balanced)?);
        homing.extend(gains.first().cloned());
        if disturbances.are_felt() {
            gains.extend(disturbances.tune(run, Aim::Tight)?);
        }
    }
    if !gains.iter().any(|gain| {
        disturbances
            .usage(gain)
            .is_some_and(|usage| usage.iter().all(|share| *share < 1.0))
    }) {
        return Err(no_terminal_set());
    }
    let mut gain_pairs: Vec<[usize; 2]> = (0..gains.len()).map(|gain| [gain, gain]).collect();
    if let (Some(tight), Some(brake), true) = (
        gains.last().cloned(),
        brakes.first(),
        disturbances.are_felt() && has_obstacles,
    ) {
        let terminal = gains.len() - 1;
        for loose in loosened(&tight, brake) {
            gain_pairs.push([gains.len(), terminal]);
            gains.push(loose);
        }
    }

    let feedback = |gain: &Matrix| rows(&plant, scales, &[(gain, plant.controlled.clone())]);
    let mut places = Vec::new();
    for gain in &gains {
        run.tick()?;
        let both = rows(
            &plant,
            scales,
            &[
                (gain, plant.controlled.clone()),
                (&feedforward, plant.others()),
            ],
        );
        let is_steady = response::gain(&plant, &both, &certificate.hints)?.is_some();
        places.push(is_steady.then_some(certificate.gains.len()));
        certificate.gains.extend(is_steady.then_some(both));
    }
    certificate.hints = Hints {
        equilibrium: rest.values.clone(),
        scales: scales.clone(),
        floating,
        brakes: brakes.iter().map(feedback).collect(),
        homing: homing.iter().map(feedback).collect(),
        gain_pairs: gain_pairs
            .iter()
            .filter_map(|[early, late]| Some([places[*early]?, places[*late]?]))
            .collect(),
        limits: rest.limits.clone(),
        pace: has_obstacles.then(|| pace(&system)),
        ..Hints::default()
    };
    if certificate.hints.gain_pairs.is_empty() {
        return Err(give_up(
            "no feedback was found under which a deviation dies away",
        ));
    }
    Ok(Design {
        claim: Claim {
            certificate,
            ..draft.clone()
        },
        is_calm: disturbances.are_negligible(),
    })
}

/// Cancels as much as the outputs can of what is seen, if that leaves them room. A column for each other variable.
fn feedforward(draft: &Claim, plant: &Plant, rest: &Equilibrium, system: &System) -> Matrix {
    let outputs = plant.outputs.len();
    let none = Matrix::zeros(outputs, plant.others().len());
    let mut impulses = columns(plant, &rest.scales, plant.others());
    for (column, var) in draft.variables()[plant.others()].iter().enumerate() {
        // Under a margin, what a past operator remembers may be in doubt.
        let is_unsure = !draft.margin.is_none()
            && draft
                .spec
                .variable(*var)
                .is_some_and(|state| state.is_added());
        if draft.spec.role(*var) == crate::Role::Disturbance || is_unsure {
            impulses.column_mut(column).fill(0.0);
        }
    }
    if impulses.is_empty() || outputs == 0 {
        return none;
    }
    let square = system.b.transpose() * &system.b;
    let damped = &square + Matrix::identity(outputs, outputs) * (1e-14 * square.amax() + 1e-300);
    let (Some(full), Some(plain)) = (
        damped.lu().solve(&-(system.b.transpose() * impulses)),
        system.regulator_without(&[], 1.0),
    ) else {
        return none;
    };
    let cost = |feedforward: &Matrix| {
        Disturbances::new(plant, rest, system, feedforward).cost(&plain, Aim::Balanced)
    };
    if cost(&full) <= cost(&none) {
        full
    } else {
        none
    }
}

/// Feedback between the terminal set's and the brake's. With two outputs, each gives up its own share.
fn loosened(tight: &Matrix, brake: &Matrix) -> Vec<Matrix> {
    let mut shares = Vec::new();
    for first in LOOSENESS.into_iter().rev() {
        let seconds = LOOSENESS
            .into_iter()
            .rev()
            .filter(|second| tight.nrows() == 2 || *second == first);
        shares.extend(
            seconds
                .map(|second| [first, second])
                .filter(|pair| *pair != [0.0; 2]),
        );
    }
    let blend = |shares: [f64; 2]| {
        Matrix::from_fn(tight.nrows(), tight.ncols(), |row, column| {
            let share = shares[row.min(1)];
            (1.0 - share) * tight[(row, column)] + share * brake[(row, column)]
        })
    };
    shares.into_iter().map(blend).collect()
}

/// Whether the guarantees are more than half-spaces.
fn has_obstacles(draft: &Claim) -> bool {
    let machine = Machine::exact(&draft.spec);
    let kept = machine.broken().substitute(&machine.first_bits()).not();
    kept.degree() > 1 || Cube::of(&kept).is_none()
}

fn pace(system: &System) -> usize {
    let strongest = system
        .b
        .iter()
        .fold(0.0_f64, |most, slope| most.max(slope.abs()));
    ((1.0 / (PACES_TO_FULL_SPEED * strongest)).round() as usize).clamp(1, HORIZON / 24)
}
