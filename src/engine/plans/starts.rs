//! Plans for the starts. A box that no one plan serves is cut in two.

use super::{give_up, no_haven};
use crate::certify::is_in_cell;
use crate::error::{Error, Result};
use crate::logic::{Expr, Point};
use crate::plan::plant::reach;
use crate::plan::search::Planner;
use crate::plan::search::seeker::{Effort, Seeker};
use crate::program::interval::Interval;
use crate::proof::Plans;
use crate::proof::plans::{Blueprint, Ends, Start};
use crate::smt::{Run, Solver};
use crate::{Role, Spec};

/// The most boxes that are tried, and the most of those for which paths are optimised.
const MOST_CELLS: usize = 2_000;
const MOST_OPTIMISED: usize = 150;

/// The plans, with a route for every state that `start` allows. `whole` is a box around those.
pub(super) fn cover(run: &Run, mut plans: Plans, start: &Expr, whole: &[Ends]) -> Result<Plans> {
    run.progress(format_args!("looking for plans from the starts"));
    let planner = Planner::new(&plans)?;
    let plant = &planner.loops.plant;
    let mut seeker = Seeker::new(&planner);
    let mut at_rest = plant.cell(whole).ok_or_else(unbounded)?;
    for &state in &plant.steered {
        at_rest[state] = Interval::point(planner.advice.rest[state]);
    }
    if !seeker.covers(&planner, &at_rest, Effort::Usual) {
        return Err(no_haven());
    }
    let states = plans.spec.vars(Role::State);
    let mut allowed = Solver::new(run, std::slice::from_ref(start))?;
    let mut open = vec![whole.to_vec()];
    let mut optimised = 0;
    for _ in 0..MOST_CELLS {
        run.tick()?;
        let Some(cell) = open.pop() else {
            return Ok(plans);
        };
        let (Some(sets), Some(example)) = (
            plant.cell(&cell),
            allowed.model_with(&is_in_cell(&states, &cell))?,
        ) else {
            continue;
        };
        let mut point = sets.clone();
        for state in states.iter().filter(|state| {
            sets[state.index as usize].radius().is_finite()
                || plant.steered.contains(&(state.index as usize))
        }) {
            point[state.index as usize] = Interval::point(
                example
                    .get(state)
                    .map_or(sets[state.index as usize].middle(), |value| value.to_f64()),
            );
        }
        let mut is_covered = seeker.covers(&planner, &sets, Effort::Wide);
        if !is_covered
            && (!seeker.covers(&planner, &point, Effort::Wide) || plans.blueprint.starts.is_empty())
            && optimised < MOST_OPTIMISED
        {
            optimised += 1;
            if !seeker.covers(&planner, &point, Effort::Full) {
                return Err(no_plan_from(&plans.spec, &example));
            }
            is_covered = seeker.covers(&planner, &sets, Effort::Full);
        }
        match seeker.rollout().checked().filter(|_| is_covered) {
            Some((plan, _)) => plans.blueprint.starts.push(Start {
                cell,
                route: plan.route(plant),
            }),
            None => open.extend(halves(&planner, &cell, &sets).ok_or_else(unbounded)?),
        }
    }
    Err(give_up(format!(
        "the starts would have to be cut into more than {MOST_CELLS} boxes. A smaller `init` would help"
    )))
}

fn no_plan_from(spec: &Spec, example: &Point) -> Error {
    let values: Vec<String> = spec
        .values(Role::State, example)
        .iter()
        .take(12)
        .map(|(name, value)| format!("{name} = {value:#}"))
        .collect();
    give_up(format!(
        "none was found that brings the plant to rest from the start {}. Starts with more room would help",
        values.join(", ")
    ))
}

fn unbounded() -> Error {
    give_up("the starts have no bounds. Give each state a first value, a range or an `init`")
}

/// Cuts along the state that takes up the most room, its own and the outputs'.
fn halves(planner: &Planner, cell: &[Ends], sets: &[Interval]) -> Option<[Vec<Ends>; 2]> {
    let plant = &planner.loops.plant;
    let scales = &planner.advice.scales;
    let weight = |place: usize| {
        let state = plant.states[place];
        let mut sizes = vec![0.0; sets.len()];
        sizes[state] = sets[state].radius();
        let answers = plant
            .outputs
            .iter()
            .zip(&planner.loops.gains[0].rows)
            .map(|(&output, row)| reach(row, &sizes) / scales[output]);
        sizes[state] / scales[state] + answers.sum::<f64>()
    };
    let place = (0..cell.len())
        .filter(|place| weight(*place).is_finite() && weight(*place) > 0.0)
        .max_by(|a, b| weight(*a).total_cmp(&weight(*b)))?;
    let state = plant.states[place];
    let Interval { low, high } = sets[state];
    let middle = sets[state].middle();
    let [below, above] = if plant.is_whole(state) {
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

/// In calm weather one haven serves as well as another, so a shield keeps only those that a start needs.
pub(super) fn drop_idle_gains(blueprint: &mut Blueprint) {
    let last_needed = blueprint
        .starts
        .iter()
        .flat_map(|start| start.route.track)
        .max()
        .unwrap_or(0);
    blueprint.gains.truncate(last_needed + 1);
    blueprint.advice.tracks.truncate(1);
}
