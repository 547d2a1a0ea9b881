//! Backup trajectories for the starts. A box that no one trajectory serves is cut in two.

use windbreak_kernel::Interval;

use super::{give_up, no_terminal_set};
use crate::certify::is_in_cell;
use crate::error::{Error, Result};
use crate::logic::{Expr, Point};
use crate::predictive::plant::cell as sets_of;
use crate::predictive::search::Planner;
use crate::predictive::search::backups::{Backups, Effort};
use crate::program::arithmetic::Enclose;
use crate::proof::predictive::{Certificate, Claim, Ends, Start};
use crate::smt::{Run, Solver};
use crate::{Role, Spec};

/// The most boxes that are tried, and the most of those for which paths are optimised.
const MOST_CELLS: usize = 2_000;
const MOST_OPTIMISED: usize = 150;

/// The claim, with a route for every state that `start` allows. `all` is a box around those.
pub(super) fn cover(run: &Run, mut claim: Claim, start: &Expr, all: &[Ends]) -> Result<Claim> {
    run.progress(format_args!(
        "looking for backup trajectories from the starts"
    ));
    let planner = Planner::new(&claim)?;
    let plant = &planner.tables.plant;
    let mut backups = Backups::new(&planner);
    let mut route_from = |sets: &[Interval], effort: Effort| {
        backups
            .cover(&planner, planner.outset(sets), &[], effort)
            .then(|| backups.route(&planner))?
    };
    let measured =
        |register: usize, value: f64| Interval::around(value, plant.variables[register].error);
    let mut at_rest = sets_of(&claim, plant, all).ok_or_else(unbounded)?;
    for state in plant.controlled.clone() {
        at_rest[state] = measured(state, planner.hints.equilibrium[state]);
    }
    route_from(&at_rest, Effort::Usual).ok_or_else(no_terminal_set)?;
    let states = claim.spec.vars(Role::State);
    let places = claim.registers();
    let registers: Vec<usize> = states
        .iter()
        .map(|state| places[state.index as usize])
        .collect();
    let mut allowed = Solver::new(run, std::slice::from_ref(start))?;
    let mut open = vec![all.to_vec()];
    let mut optimised = 0;
    for _ in 0..MOST_CELLS {
        run.tick()?;
        let Some(cell) = open.pop() else {
            return Ok(claim);
        };
        let (Some(sets), Some(example)) = (
            sets_of(&claim, plant, &cell),
            allowed.model_with(&is_in_cell(&states, &cell))?,
        ) else {
            continue;
        };
        let mut point = sets.clone();
        for (state, &register) in states.iter().zip(&registers) {
            if sets[register].radius().is_finite() || plant.controlled.contains(&register) {
                let value = example
                    .get(state)
                    .map_or(sets[register].middle(), |value| value.to_f64());
                point[register] = measured(register, value);
            }
        }
        let mut route = route_from(&sets, Effort::Wide);
        if route.is_none()
            && (route_from(&point, Effort::Wide).is_none() || claim.certificate.starts.is_empty())
            && optimised < MOST_OPTIMISED
        {
            optimised += 1;
            route_from(&point, Effort::Full).ok_or_else(|| none_from(&claim.spec, &example))?;
            route = route_from(&sets, Effort::Full);
        }
        match route {
            Some(route) => claim.certificate.starts.push(Start { cell, route }),
            None => open.extend(halves(&planner, &cell, &registers).ok_or_else(unbounded)?),
        }
    }
    Err(give_up(format!(
        "the starts would have to be cut into more than {MOST_CELLS} boxes. A smaller `init` would help"
    )))
}

fn none_from(spec: &Spec, example: &Point) -> Error {
    let values: Vec<String> = spec
        .values(Role::State, example)
        .iter()
        .take(12)
        .map(|(name, value)| format!("{name} = {value:#}"))
        .collect();
    give_up(format!(
        "no backup trajectory was found that brings the plant to rest from the start {}. Starts with more room would help",
        values.join(", ")
    ))
}

fn unbounded() -> Error {
    give_up("the starts have no bounds. Give each state a first value, a range or an `init`")
}

/// Cuts along the state that takes up the most room, its own and the outputs'.
fn halves(planner: &Planner, cell: &[Ends], registers: &[usize]) -> Option<[Vec<Ends>; 2]> {
    let plant = &planner.tables.plant;
    let scales = &planner.hints.scales;
    let set = |place: usize| {
        let (set, variable) = (
            Interval::from_ends(cell[place]),
            &plant.variables[registers[place]],
        );
        if variable.is_integer {
            Interval::new(set.low.ceil(), set.high.floor()).within(variable.range)
        } else {
            set
        }
    };
    let weight = |place: usize| {
        let state = registers[place];
        let mut sizes = vec![0.0; scales.len()];
        sizes[state] = set(place).radius();
        let gain = &planner.tables.gains[0];
        let answer = |(at, output): (usize, usize)| gain.blur(at, &sizes) / scales[output];
        sizes[state] / scales[state] + plant.outputs.clone().enumerate().map(answer).sum::<f64>()
    };
    let place = (0..cell.len())
        .filter(|place| weight(*place).is_finite() && weight(*place) > 0.0)
        .max_by(|a, b| weight(*a).total_cmp(&weight(*b)))?;
    let Interval { low, high } = set(place);
    let middle = set(place).middle();
    let [below, above] = if plant.variables[registers[place]].is_integer {
        [middle.floor(), middle.floor() + 1.0]
    } else {
        [middle; 2]
    };
    Some([[low, below], [above, high]].map(|ends| {
        let mut half = cell.to_vec();
        half[place] = ends.map(Some);
        half
    }))
}

/// With no disturbance one terminal set serves as well as another, so a shield keeps only those that a start needs.
pub(super) fn drop_idle_gains(certificate: &mut Certificate) {
    let last_needed = certificate
        .starts
        .iter()
        .flat_map(|start| start.route.gains)
        .max()
        .unwrap_or(0);
    certificate.gains.truncate(last_needed + 1);
    certificate.hints.gain_pairs.truncate(1);
}
