//! The gains and the steering laws for a plant, around one resting point.

use super::rest::Rest;
use super::tune::{Aim, Weather};
use super::{give_up, no_haven};
use crate::error::Result;
use crate::logic::Cube;
use crate::plan::gain::{Gain, HORIZON};
use crate::plan::plant::Plant;
use crate::plan::search::regulator::{Matrix, System, columns, rows};
use crate::proof::Plans;
use crate::proof::plans::{Advice, Blueprint};
use crate::smt::Run;
use crate::spec::machine::Machine;

/// The weights of an action's square, beside 1 for a state's: for brakes, for homing, and for havens in calm weather.
const BRAKES: [f64; 3] = [1e-5, 0.1, 10.0];
const HOMING: [f64; 2] = [0.03, 3.0];
const CALM_HAVENS: [f64; 3] = [0.3, 0.01, 30.0];
/// On the way to a haven, these shares of its feedback may be given up for the brake's, which lets the position drift.
const LOOSENESS: [f64; 4] = [0.0, 0.4, 0.7, 0.98];
/// The longest push is a dozen paces, and takes the plant to about its full speed.
const PACES_TO_FULL_SPEED: f64 = 8.0;

pub(super) struct Design {
    /// With a model, gains and advice, and with no starts yet.
    pub plans: Plans,
    /// Whether a haven's tube is too thin to matter.
    pub is_calm: bool,
}

pub(super) fn around(run: &Run, draft: &Plans, rest: &Rest) -> Result<Design> {
    let mut blueprint = Blueprint {
        model: rest.model.clone(),
        ..draft.blueprint.clone()
    };
    let plant = Plant::new(&draft.spec, &draft.margin, &blueprint)?;
    let scales = &rest.scales;
    let system = System {
        a: columns(&plant, scales, &plant.steered),
        b: columns(&plant, scales, &plant.outputs),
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

    let feedforward = feedforward(&plant, rest, &system);
    let weather = Weather::new(&plant, rest, &system, &feedforward);
    let has_obstacles = has_obstacles(draft);
    let mut gains = Vec::new();
    if weather.is_calm() {
        gains.extend(
            CALM_HAVENS
                .into_iter()
                .filter_map(|weight| system.regulator_without(&[], weight)),
        );
    } else {
        run.progress(format_args!("tuning the feedback"));
        gains.extend(weather.tune(run, Aim::Balanced)?);
        homing.extend(gains.first().cloned());
        if weather.is_gusty() {
            gains.extend(weather.tune(run, Aim::Tight)?);
        }
    }
    if !gains.iter().any(|gain| {
        weather
            .usage(gain)
            .is_some_and(|usage| usage.iter().all(|share| *share < 1.0))
    }) {
        return Err(no_haven());
    }
    let mut tracks: Vec<[usize; 2]> = (0..gains.len()).map(|gain| [gain, gain]).collect();
    if let (Some(tight), Some(brake), true) = (
        gains.last().cloned(),
        brakes.first(),
        weather.is_gusty() && has_obstacles,
    ) {
        let haven = gains.len() - 1;
        for loose in loosened(&tight, brake) {
            tracks.push([gains.len(), haven]);
            gains.push(loose);
        }
    }

    let feedback = |gain: &Matrix| rows(&plant, scales, &[(gain, &plant.steered)]);
    let mut places = Vec::new();
    for gain in &gains {
        run.tick()?;
        let own = rows(
            &plant,
            scales,
            &[(gain, &plant.steered), (&feedforward, &plant.others)],
        );
        let is_steady = Gain::new(&plant, &own)?.is_some();
        places.push(is_steady.then_some(blueprint.gains.len()));
        blueprint.gains.extend(is_steady.then_some(own));
    }
    blueprint.advice = Advice {
        rest: rest.values.clone(),
        scales: scales.clone(),
        floating: floating.iter().map(|place| plant.steered[*place]).collect(),
        brakes: brakes.iter().map(feedback).collect(),
        homing: homing.iter().map(feedback).collect(),
        tracks: tracks
            .iter()
            .filter_map(|[early, late]| Some([places[*early]?, places[*late]?]))
            .collect(),
        limits: rest.limits.clone(),
        pace: has_obstacles.then(|| pace(&system)),
    };
    if blueprint.advice.tracks.is_empty() {
        return Err(give_up(
            "no feedback was found under which a deviation dies away",
        ));
    }
    Ok(Design {
        plans: Plans {
            blueprint,
            ..draft.clone()
        },
        is_calm: weather.is_calm(),
    })
}

/// Cancels as much as the outputs can of what is seen, if that leaves them room. A column for each other variable.
fn feedforward(plant: &Plant, rest: &Rest, system: &System) -> Matrix {
    let outputs = plant.outputs.len();
    let none = Matrix::zeros(outputs, plant.others.len());
    let mut pushes = columns(plant, &rest.scales, &plant.others);
    for (column, variable) in plant.others.iter().enumerate() {
        if plant.disturbances.contains(variable) {
            pushes.column_mut(column).fill(0.0);
        }
    }
    if pushes.is_empty() || outputs == 0 {
        return none;
    }
    let square = system.b.transpose() * &system.b;
    let damped = &square + Matrix::identity(outputs, outputs) * (1e-14 * square.amax() + 1e-300);
    let (Some(full), Some(plain)) = (
        damped.lu().solve(&-(system.b.transpose() * pushes)),
        system.regulator_without(&[], 1.0),
    ) else {
        return none;
    };
    let cost = |feedforward: &Matrix| {
        Weather::new(plant, rest, system, feedforward).cost(&plain, Aim::Balanced)
    };
    if cost(&full) <= cost(&none) {
        full
    } else {
        none
    }
}

/// Feedback between the haven's and the brake's. With two outputs, each gives up its own share.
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

/// Whether the guarantees are more than flat walls.
fn has_obstacles(draft: &Plans) -> bool {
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
