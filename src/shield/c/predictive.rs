//! The tables of a predictive shield. Where its fixed tubes suffice, the source has no reachability check.

use windbreak_kernel::Interval;
use windbreak_kernel::predictive::{
    FixedTube, Gain, HORIZON, Reachability, Response, Row, Stage, Tables,
};

use super::Part;
use super::programs::{lines, routine, row, variables};
use super::text::{
    array, braced, defines, doubles, interval, intervals, number, numbers, singles, unnamed,
};
use crate::Shield;
use crate::error::Result;
use crate::predictive::search::backups::{Backups, Effort};
use crate::predictive::search::primitives::Primitive;
use crate::predictive::search::{NEAR, Planner, STILL, WELL_INSIDE, nearest, rollout};
use crate::proof::predictive::misfit;

/// One step may check this many steps of trajectories, or so many of the longest if that is more.
const BUDGET: usize = 1_000;
const BUDGET_IN_TRAJECTORIES: usize = 8;
/// The states whose trajectories say how long one may need to be.
const SAMPLES: usize = 160;
/// A table of sums ends once it is this near to its total.
const CONVERGED: f64 = 1e-4;

/// Half as much again as the trajectories of some scattered states take.
pub(super) fn horizon(planner: &Planner) -> usize {
    let (plant, hints) = (&planner.tables.plant, &planner.hints);
    let mut backups = Backups::new(planner);
    let mut longest = planner
        .starts
        .iter()
        .map(|(_, route)| route.actions.len() * 2 / 3)
        .fold(16, usize::max);
    for sample in 1..=SAMPLES {
        let ranges = || {
            plant
                .variables
                .iter()
                .map(|variable| variable.range)
                .collect()
        };
        let mut start: Vec<Interval> = planner
            .starts
            .first()
            .map_or_else(ranges, |(cell, _)| cell.clone());
        let size = [0.2, 0.4, 0.6, 0.8, 1.0][sample % 5];
        for state in plant.controlled.clone() {
            // Multiples of different roots fill a box evenly.
            let share = 2.0 * (sample as f64 * (state as f64 + 1.5).sqrt()).fract() - 1.0;
            start[state] = Interval::around(
                hints.equilibrium[state] + size * share * hints.scales[state],
                plant.variables[state].error,
            );
        }
        if backups.cover(planner, planner.outset(&start), &[], Effort::Usual) {
            longest = longest.max(backups.rollout.check.length());
        }
    }
    (longest * 3 / 2).min(HORIZON)
}

pub(super) fn has_reachability(planner: &Planner) -> bool {
    !planner.hints.tubes_suffice || planner.tables.tubes.is_empty()
}

/// Rows of running sums as singles, which take half the room. No row exceeds the one before by less than it did.
fn in_singles(sums: &[f64], width: usize) -> Vec<f64> {
    let mut singles = sums[..width].to_vec();
    for (before, sum) in sums.iter().zip(&sums[width..]) {
        let least = singles[singles.len() - width] + (sum - before);
        singles.push(if *sum == 0.0 {
            0.0
        } else {
            f64::from((least as f32).next_up().max(f32::MIN_POSITIVE))
        });
    }
    singles
}

/// The tables with each response cut short, which only widens a tube. One that is seldom needed keeps just its total.
pub(super) fn shortened(planner: &Planner, horizon: usize) -> Tables {
    let Tables {
        plant,
        gains,
        constraints,
        tubes,
    } = &*planner.tables;
    let width = plant.nominal().len();
    let has_errors = plant.variables.iter().any(|variable| variable.error > 0.0);
    let shorten = |(variable, response): (usize, &Option<Response>)| {
        let response = response.as_ref()?;
        let is_disturbed = match variable {
            _ if has_errors => true,
            state if plant.controlled.contains(&state) => !plant.routine.symbols.is_empty(),
            other => !plant.outputs.contains(&other) || plant.variables[other].is_integer,
        };
        let most = if is_disturbed && has_reachability(planner) {
            horizon + 1
        } else {
            0
        };
        let has_converged = |count: &usize| {
            (response.sum_to(*count).iter().zip(&response.total))
                .all(|(sum, total)| *sum >= total * (1.0 - CONVERGED))
        };
        let rows = (0..most).find(has_converged).unwrap_or(most) + 1;
        let kept = &response.sums[..response.sums.len().min(rows * width)];
        let mut sums = in_singles(&[kept, &response.total].concat(), width);
        Some(Response {
            total: sums.split_off(kept.len()),
            peaks: response.peak(0).to_vec(),
            sums,
        })
    };
    let gain = |gain: &Gain| {
        let responses = gain.responses.iter().enumerate().map(shorten).collect();
        Gain::new(
            plant,
            [gain.feedback.clone(), gain.feedforward.clone()],
            responses,
            gain.floors.clone(),
        )
    };
    // A trajectory within the horizon meets no later stage, and one of a start has its own sets.
    let tube = |tube: &FixedTube| FixedTube {
        stages: tube.stages.iter().take(horizon + 1).cloned().collect(),
        ..tube.clone()
    };
    Tables {
        plant: plant.clone(),
        gains: gains.iter().map(gain).collect(),
        constraints: constraints.clone(),
        tubes: tubes.iter().map(tube).collect(),
    }
}

fn rows(rows: &[Row]) -> String {
    unnamed("row", rows.iter().map(|terms| row(terms)))
}

fn gain(gain: &Gain) -> String {
    let response = |response: &Option<Response>| match response {
        Some(Response { sums, peaks, total }) if !total.is_empty() => braced([
            (sums.len() / total.len()).to_string(),
            singles(sums),
            singles(total),
            doubles(peaks),
        ]),
        _ => "{0, 0, 0, 0}".into(),
    };
    braced([
        rows(&gain.feedback),
        rows(&gain.feedforward),
        unnamed("response", gain.responses.iter().map(response)),
        doubles(&gain.floors),
        doubles(gain.baseline()),
        format!("{}, {}", gain.sees().len(), gain.reads().len()),
        unnamed("int", gain.sees()),
        unnamed("int", gain.reads()),
        gain.roundings().map(number).join(", "),
    ])
}

fn tube(tube: &FixedTube) -> String {
    let stage = |stage: &Stage| {
        braced([
            intervals(&stage.bounds),
            doubles(&stage.limits),
            doubles(&stage.radii),
        ])
    };
    let mut clamps = vec![Interval::ALL; tube.shifts.len()];
    for &(state, open) in &tube.clamps {
        clamps[state] = open;
    }
    braced([
        format!(
            "{}, {}, {}",
            tube.gain,
            tube.stages.len(),
            tube.integer_until
        ),
        unnamed("stage", tube.stages.iter().map(stage)),
        stage(&tube.terminal),
        intervals(&clamps),
        doubles(&tube.calm),
        doubles(&tube.shifts),
        doubles(&tube.drifts),
    ])
}

/// The kernel checks each of them here.
fn starts(planner: &Planner) -> Result<Vec<String>> {
    let tables = &planner.tables;
    let mut check = Reachability::new(tables.clone());
    let mut starts = Vec::new();
    for (cell, route) in &planner.starts {
        route
            .replay(&mut check, planner.outset(cell), false)
            .map_err(|_| misfit())?;
        let checked = check.finish().ok_or_else(misfit)?;
        let backup = checked.backup();
        let steps = || 0..=backup.length();
        let sets = steps().flat_map(|step| {
            (0..cell.len()).map(move |variable| backup.set(tables, step, variable))
        });
        let switch = backup
            .switch()
            .map_or("NONE".into(), |step| step.to_string());
        starts.push(braced([
            format!("{}, {switch}, {}", braced(backup.gains()), backup.length()),
            intervals(cell),
            unnamed("interval", sets.map(interval)),
            doubles(steps().flat_map(|step| backup.stage(step))),
        ]));
    }
    Ok(starts)
}

/// What the guard and its checks rest on.
fn checks(shield: &Shield, planner: &Planner, tables: &Tables, horizon: usize) -> Result<String> {
    let Tables {
        plant,
        gains,
        constraints,
        tubes,
    } = tables;
    let symbol = |variable: usize| {
        plant
            .routine
            .symbols
            .binary_search(&variable)
            .map_or(-1, |symbol| symbol as i64)
    };
    let (obstacles, are_met) = match &constraints.obstacles {
        Some((code, are_met)) if !tubes.is_empty() => (routine("obstacles", code), *are_met as i64),
        _ => ("static routine const obstacles = {0, 0};\n\n".into(), -1),
    };
    let parts = [
        defines(&[
            ("GROUPS", &1),
            ("CONTROLLED", &plant.controlled.len()),
            ("SYMBOLS", &plant.routine.symbols.len()),
            ("FAILS", &plant.fails),
            ("HALF_SPACES", &constraints.half_spaces.len()),
            ("OBSTACLES", &are_met),
            ("TUBES", &tubes.len()),
            ("STARTS", &planner.starts.len()),
            ("HORIZON", &horizon),
        ]),
        include_str!("templates/predictive_types.c").into(),
        variables("plant", &plant.variables, shield),
        numbers("estimate_errors", &plant.estimate_errors),
        numbers("tolerances", &plant.tolerances),
        array("row", "model", plant.model.iter().map(|terms| row(terms))),
        format!(
            "static routine const dynamics = {};\n\n",
            lines(&plant.routine.routine, &plant.routine.has_form)
        ),
        array("int", "symbols", (0..plant.variables.len()).map(symbol)),
        array("int", "linearisation_errors", &plant.linearisation_errors),
        array("int", "updates", &plant.updates),
        array("gain", "gains", gains.iter().map(gain)),
        array(
            "row",
            "half_spaces",
            constraints.half_spaces.iter().map(|terms| row(terms)),
        ),
        obstacles,
        array("fixed_tube", "tubes", tubes.iter().map(tube)),
        array("start", "starts", starts(planner)?),
        include_str!("templates/backup.c").into(),
        include_str!("templates/fixed.c").into(),
        include_str!("templates/affine.c").into(),
        include_str!("templates/reachability.c").into(),
    ];
    Ok(parts.join("\n"))
}

fn search(planner: &Planner, sides: usize) -> String {
    let Planner {
        tables,
        geometry,
        hints,
        library,
        ..
    } = planner;
    let primitive = |primitive: &Primitive| {
        let levels = braced(primitive.holds.map(|hold| hold.level as i64));
        let until = braced(primitive.holds.map(|hold| hold.until));
        format!(
            "{{{}, {}, {}, {levels}, {until}}}",
            primitive.pair, primitive.controller, primitive.integer_until
        )
    };
    let families = || library.swerves.iter().chain(&library.turns);
    let ends = families().scan(library.plain.len(), |end, family| {
        *end += family.len();
        Some(*end)
    });
    let controlled = || tables.plant.controlled.clone();
    let otherwise = if has_reachability(planner) {
        "    search_with_primitives(s, proposal);\n"
    } else {
        ""
    };
    [
        include_str!("templates/projection.c").into(),
        defines(&[
            ("BRAKES", &hints.brakes.len()),
            ("CONTROLLERS", &hints.controllers()),
            ("CHOICES", &(tables.tubes.len() * hints.controllers())),
            ("PAIRS", &hints.gain_pairs.len()),
            ("SIDES", &sides),
            ("WALLS", &geometry.half_spaces.len()),
            ("LAG", &planner.lag),
            ("IS_SWITCHED", &u8::from(planner.is_switched())),
            ("TUBES_SUFFICE", &u8::from(!has_reachability(planner))),
            (
                "TUBES_ARE_EXACT",
                &u8::from(hints.tubes_are_exact && !tables.tubes.is_empty()),
            ),
            ("PLAIN_PRIMITIVES", &library.plain.len()),
            ("SWERVES", &library.swerves.len()),
            ("FAMILIES", &families().count()),
            ("NEAR", &number(NEAR)),
            ("STILL", &number(STILL)),
            ("WELL_INSIDE", &number(WELL_INSIDE)),
            (
                "IS_DUAL_MODE",
                &u8::from(!hints.terminal_controller.is_empty()),
            ),
            ("SLOW", &number(rollout::SLOW)),
            ("FADING", &rollout::FADING),
            ("MARGINS", &nearest::MARGINS.len()),
            ("OVERRUN", &nearest::OVERRUN),
            ("LINE_HALVINGS", &nearest::LINE_HALVINGS),
            ("ANGLE_HALVINGS", &nearest::ANGLE_HALVINGS),
            ("WIDEST_ANGLE", &number(nearest::WIDEST_ANGLE)),
            ("FURTHER", &number(nearest::FURTHER)),
            ("ROUNDS", &nearest::ROUNDS),
        ]),
        numbers("margins", &nearest::MARGINS),
        numbers("home", &hints.equilibrium),
        numbers("scales", &hints.scales),
        array(
            "double",
            "weights",
            controlled().map(|state| number(1.0 / hints.scales[state])),
        ),
        array(
            "char",
            "is_floating",
            controlled().map(|state| u8::from(hints.floating.contains(&state))),
        ),
        array(
            "char",
            "is_wall",
            (0..sides).map(|side| u8::from(planner.is_wall(side))),
        ),
        array(
            "interval",
            "useful",
            hints
                .limits
                .iter()
                .map(|&[low, high]| interval(Interval::new(low, high))),
        ),
        array(
            "row",
            "walls",
            geometry.half_spaces.iter().map(|wall| row(&wall.row)),
        ),
        numbers(
            "wall_limits",
            geometry.half_spaces.iter().map(|wall| &wall.limit),
        ),
        array(
            "const row *",
            "controllers",
            (0..hints.controllers())
                .map(|place| rows(hints.controller(place)))
                .chain([rows(&hints.terminal_controller)]),
        ),
        format!(
            "static int const pairs[][2] = {};\n\n",
            braced(hints.gain_pairs.iter().map(braced))
        ),
        array(
            "primitive",
            "primitives",
            library
                .plain
                .iter()
                .chain(families().flatten())
                .map(primitive),
        ),
        array(
            "int",
            "families",
            [library.plain.len()].into_iter().chain(ends),
        ),
        include_str!("templates/tube_search.c").into(),
        include_str!("templates/primitive_search.c").replace("@OTHERWISE@", otherwise),
    ]
    .join("\n")
}

pub(super) fn part(shield: &Shield, planner: &Planner) -> Result<Part> {
    let horizon = horizon(planner);
    let tables = shortened(planner, horizon);
    let plant = &tables.plant;
    let variables = plant.variables.len();
    let sides = 2 * plant.controlled.len() + tables.constraints.half_spaces.len();
    let if_needed = |size: usize| {
        if has_reachability(planner) {
            size.max(1)
        } else {
            1
        }
    };
    let obstacles = tables
        .constraints
        .obstacles
        .as_ref()
        .map_or(0, |(_, are_met)| are_met + 1);
    let ranges = if_needed(plant.routine.has_form.len())
        .max(variables)
        .max(obstacles);
    let forms = if_needed(
        variables.max(
            plant
                .routine
                .has_form
                .iter()
                .rposition(|has| *has)
                .map_or(0, |last| last + 1),
        ),
    );
    let [symbols, sources, set_stages] =
        [plant.routine.symbols.len(), 6 * variables, horizon + 1].map(if_needed);
    let width = plant.outputs.len().max(1);
    let rows = 2 * width
        + if has_reachability(planner) {
            1
        } else {
            2 * sides + 4
        };
    Ok(Part {
        declarations: include_str!("templates/predictive.h"),
        sizes: vec![
            ("VARIABLES", variables),
            ("STAGES", horizon + 1),
            ("SET_STAGES", set_stages),
            ("RANGES", ranges),
            ("FORMS", forms),
            ("SYMBOLS", symbols),
            ("SOURCES", sources),
            ("SIDES", sides.max(1)),
        ],
        bytes: variables * (16 * (horizon + 1) + 32 * set_stages + 80)
            + 16 * (ranges + sides)
            + 8 * forms * (symbols + 3)
            + 48 * sources
            + 24 * width
            + 128,
        width,
        rows,
        path: rows,
        budget: BUDGET.max(BUDGET_IN_TRAJECTORIES * horizon),
        budget_is: "The most steps of backup trajectories that one step checks.",
        source: checks(shield, planner, &tables, horizon)? + "\n" + &search(planner, sides),
    })
}
