//! The tables of a shield by plans: its plant, its gains, the plans for its starts, and what helps to find more.

use super::sets::{self, entries};
use super::text::{array, braced, defines, interval, number, numbers, unnamed};
use super::{Part, declarations};
use crate::Spec;
use crate::error::Result;
use crate::plan::follow::Plan;
use crate::plan::gain::{Gain, HORIZON, Response};
use crate::plan::lane::{Clamp, Course, Lane};
use crate::plan::plant::{Plant, factor_of, misfit};
use crate::plan::rollout::Rollout;
use crate::plan::search::Planner;
use crate::plan::search::finisher::Finisher;
use crate::plan::search::manoeuvre::Manoeuvre;
use crate::plan::search::seeker::{Effort, Seeker};
use crate::plan::tube::most_sources;
use crate::program::interval::Interval;
use crate::proof::plans::Rows;

/// One step may check this many steps of plans, or so many of the longest plans if that is more.
const BUDGET: usize = 1_000;
const BUDGET_IN_PLANS: usize = 8;
/// The states whose plans say how long a plan may need to be.
const SAMPLES: usize = 160;
/// A table of sums ends once it is this near to its total.
const CONVERGED: f64 = 1e-4;

/// Room for the plans of the starts, and half as much again as those of some scattered states take.
fn horizon(planner: &Planner) -> usize {
    let plant = &planner.loops.plant;
    let advice = &planner.advice;
    let mut seeker = Seeker::new(planner);
    let mut longest = 16;
    for sample in 1..=SAMPLES {
        let mut start: Vec<Interval> = planner
            .starts
            .first()
            .map_or(plant.ranges.clone(), |(cell, _)| cell.clone());
        let size = [0.2, 0.4, 0.6, 0.8, 1.0][sample % 5];
        for (place, &state) in plant.steered.iter().enumerate() {
            // Multiples of different roots fill a box evenly.
            let share = 2.0 * (sample as f64 * (place as f64 + 1.5).sqrt()).fract() - 1.0;
            start[state] =
                Interval::point(advice.rest[state] + size * share * advice.scales[state]);
        }
        if seeker.covers(planner, &start, Effort::Usual) {
            longest = seeker
                .rollout()
                .checked()
                .map_or(longest, |(plan, _)| plan.length().max(longest));
        }
    }
    let routes = planner.starts.iter().map(|(_, route)| route.actions.len());
    routes.fold((longest * 3 / 2).min(HORIZON), usize::max)
}

/// If so, the source has no rollouts.
fn stand_alone(planner: &Planner) -> bool {
    planner
        .lanes
        .as_ref()
        .is_some_and(|lanes| lanes.stand_alone)
}

fn row(own: &[(usize, f64)]) -> String {
    format!("{{{}, {}}}", own.len(), unnamed("entry", entries(own)))
}

fn doubles(values: &[f64]) -> String {
    unnamed("double", values.iter().map(|value| number(*value)))
}

fn feedback(plant: &Plant, rows: &Rows) -> String {
    let dense = |row: &Vec<(usize, f64)>| {
        let factor = |state: &usize| factor_of(row, *state);
        numbers(&plant.steered.iter().map(factor).collect::<Vec<_>>())
    };
    if rows.is_empty() {
        "{{0}}".into()
    } else {
        braced(rows.iter().map(dense))
    }
}

/// A float that is at least the value, and neither tiny nor more than a rounding above it.
fn float_above(value: f64) -> String {
    let near = (value as f32).max(1e-30);
    match if f64::from(near) < value {
        near.next_up()
    } else {
        near
    } {
        _ if value == 0.0 => "0.0f".into(),
        above => format!("{above:?}f"),
    }
}

/// With no `ages`, a push is taken to have its whole effect at once.
fn response(own: Option<&Response>, ages: usize, has_peak: bool) -> String {
    let Some(own) = own.filter(|own| !own.total.is_empty()) else {
        return "{0, 0, 0, 0, 0.0}".into();
    };
    let has_converged = |age: &usize| {
        own.sum(*age)
            .iter()
            .zip(&own.total)
            .all(|(sum, total)| *sum >= total * (1.0 - CONVERGED))
    };
    let fits_floats = own
        .total
        .iter()
        .all(|total| *total < f64::from(f32::MAX) / 2.0);
    let ages = if fits_floats {
        (0..ages).find(has_converged).map_or(ages, |last| last + 1)
    } else {
        0
    };
    let sums = (0..ages)
        .flat_map(|age| own.sum(age))
        .map(|sum| float_above(*sum));
    let peak = if has_peak {
        doubles(own.peak(0))
    } else {
        "0".into()
    };
    braced([
        format!("{ages}, {}", unnamed("float", sums)),
        doubles(&own.total),
        peak,
        number(own.leak),
    ])
}

/// Whether the variable gets pushes on the way to a haven, so that it matters when they take effect.
fn is_pushed(plant: &Plant, variable: usize) -> bool {
    let is_exact = |place: usize| plant.meanings[plant.remainders[place]].vars().is_empty();
    let has_errors = plant.errors.iter().any(|error| *error > 0.0);
    match plant.steered.iter().position(|state| *state == variable) {
        Some(place) => has_errors || !is_exact(place),
        None => has_errors || !plant.outputs.contains(&variable) || plant.is_whole(variable),
    }
}

fn gains(planner: &Planner, horizon: usize) -> String {
    let plant = &planner.loops.plant;
    let all = &planner.loops.gains;
    let is_used = |number: usize| {
        let routes = planner.starts.iter().map(|(_, route)| &route.track);
        planner
            .advice
            .tracks
            .iter()
            .chain(routes)
            .any(|track| track.contains(&number))
    };
    let gain = |(place, own): (usize, &Gain)| {
        let tabled = |(variable, found): (usize, &Option<Response>)| {
            let ages = if !stand_alone(planner) && is_pushed(plant, variable) {
                horizon + 2
            } else {
                0
            };
            response(found.as_ref(), ages, true)
        };
        let responses = own
            .responses
            .iter()
            .enumerate()
            .map(tabled)
            .chain([response(Some(&own.floor), 0, false)]);
        braced([
            format!("&gain_answers[{place}]"),
            unnamed("row", own.feedforward.iter().map(|own| row(own))),
            doubles(&own.blurs),
            doubles(&own.roundings),
            number(own.rounding),
            if is_used(place) {
                unnamed("response", responses)
            } else {
                "0".into()
            },
        ])
    };
    array(
        "",
        "feedback",
        "gain_answers",
        all.iter().map(|own| feedback(plant, &own.feedback)),
    ) + &array("", "gain", "gains", all.iter().enumerate().map(gain))
}

fn opening(cell: &[Interval], plan: &Plan) -> String {
    let stages: Vec<f64> = (0..=plan.length())
        .flat_map(|step| plan.stage(step))
        .copied()
        .collect();
    braced([
        unnamed("interval", cell.iter().map(|own| interval(*own))),
        braced(plan.track),
        plan.switch.map_or("-1".into(), |step| step.to_string()),
        plan.length().to_string(),
        doubles(&stages),
    ])
}

/// Each start's plan is checked once more, and printed as it then stands.
fn openings(planner: &Planner) -> Result<String> {
    let mut rollout = Rollout::new(&planner.loops.plant);
    let mut openings = Vec::new();
    for (cell, route) in &planner.starts {
        rollout
            .replay(&planner.loops, cell, route)
            .map_err(|_| misfit())?;
        openings.extend(rollout.checked().map(|(plan, _)| opening(cell, plan)));
    }
    Ok(defines(&[("OPENINGS", &openings.len())])
        + &array(
            "Every allowed start is in one of their boxes.",
            "opening",
            "openings",
            openings,
        ))
}

fn lane(own: &Lane, course: &Course, horizon: usize) -> String {
    // No ride is longer than the horizon, so no later room is read.
    let rooms = &own.rooms[..own.rooms.len().min(horizon + 1)];
    let all = || rooms.iter().chain([&own.lasting]);
    let clamp = |own: &Clamp| braced([own.place.to_string(), interval(own.open)]);
    braced([
        format!("{}, {}, {}", own.gain, rooms.len(), own.whole_until),
        unnamed(
            "interval",
            all()
                .flat_map(|room| &room.bounds)
                .map(|bound| interval(*bound)),
        ),
        doubles(
            &all()
                .flat_map(|room| room.limits.clone())
                .collect::<Vec<_>>(),
        ),
        doubles(
            &all()
                .filter(|_| course.obstacles.is_some())
                .flat_map(|room| room.radii.clone())
                .collect::<Vec<_>>(),
        ),
        doubles(&own.calm),
        doubles(&own.shifts),
        doubles(&own.drifts),
        doubles(&own.peaks.concat()),
        doubles(&own.leaks),
        number(own.spare_leak),
        format!(
            "{}, {}",
            own.clamps.len(),
            unnamed("clamp", own.clamps.iter().map(clamp))
        ),
    ])
}

fn library(planner: &Planner) -> String {
    let library = &planner.library;
    let manoeuvre = |own: &Manoeuvre| {
        let (until, level) = (
            own.pushes.map(|push| push.until),
            own.pushes.map(|push| push.level as i32),
        );
        format!(
            "{{{}, {}, {}, {}, {}}}",
            own.track,
            own.law,
            own.whole_until,
            braced(until),
            braced(level)
        )
    };
    let families = || library.swerves.iter().chain(&library.turns);
    let mut starts = vec![library.plain.len()];
    for family in families() {
        starts.push(starts[starts.len() - 1] + family.len());
    }
    defines(&[
        ("PLAIN_MANOEUVRES", &library.plain.len()),
        ("SWERVES", &library.swerves.len()),
        ("FAMILIES", &families().count()),
    ]) + &array(
        "",
        "manoeuvre",
        "manoeuvres",
        library
            .plain
            .iter()
            .chain(families().flatten())
            .map(manoeuvre),
    ) + &array("Where each family begins.", "int", "families", starts)
}

fn finishers(planner: &Planner) -> String {
    let finisher = |own: &Option<Finisher>| match own {
        Some(own) => braced([
            unnamed("feedback", [feedback(&planner.loops.plant, &own.feedback)]),
            unnamed(
                "interval",
                own.inside.iter().map(|(_, room)| interval(*room)),
            ),
        ]),
        None => "{0, 0}".into(),
    };
    array(
        "For each lane.",
        "finisher",
        "finishers",
        planner.finishers.iter().map(finisher),
    )
}

fn advice(planner: &Planner) -> String {
    let advice = &planner.advice;
    let plant = &planner.loops.plant;
    let plain = |values: &[f64]| {
        values
            .iter()
            .map(|value| number(*value))
            .collect::<Vec<_>>()
    };
    let inverses: Vec<f64> = plant
        .steered
        .iter()
        .map(|state| 1.0 / advice.scales[*state])
        .collect();
    let limits = advice
        .limits
        .iter()
        .map(|&[low, high]| interval(Interval { low, high }));
    [
        "/* ---- What helps to find plans. Nothing in it can make a plan wrong. ---- */\n\n".to_owned(),
        defines(&[("BRAKES", &advice.brakes.len()), ("FLOATING", &advice.floating.len())]),
        array("A resting point that has room.", "double", "rest_point", plain(&advice.rest)),
        array("For each variable, the size of a move that matters.", "double", "scales", plain(&advice.scales)),
        array("", "double", "inverse_scales", plain(&inverses)),
        array("The steered states that can rest at any value.", "int", "floating", &advice.floating),
        array("", "interval", "useful_actions", limits),
        array("The brakes, and then the laws that lead to the resting point.", "feedback", "laws", advice.brakes.iter().chain(&advice.homing).map(|law| feedback(plant, law))),
        format!("/* The gains to try: for the way, and for the haven. */\nstatic const int tracks[][2] = {};\n\n", braced(advice.tracks.iter().map(braced))),
        finishers(planner),
        library(planner),
    ]
    .concat()
}

fn plant_tables(plant: &Plant) -> String {
    let variables = 0..plant.variables.len();
    let symbol = |variable| {
        plant
            .routine
            .symbols
            .binary_search(&variable)
            .map_or(-1, |symbol| symbol as i64)
    };
    [
        array(
            "The real states that feedback holds in a tube.",
            "int",
            "steered",
            &plant.steered,
        ),
        array(
            "",
            "int",
            "is_steered",
            variables
                .clone()
                .map(|own| u8::from(plant.steered.contains(&own))),
        ),
        array(
            "The other states, which are followed by intervals.",
            "int",
            "loose",
            &plant.loose,
        ),
        array(
            "",
            "int",
            "loose_updates",
            plant.loose.iter().map(|state| plant.updates[*state]),
        ),
        array(
            "The inputs, the disturbances and the loose states.",
            "int",
            "others",
            &plant.others,
        ),
        array(
            "What the model and the gains read, but for the outputs.",
            "int",
            "seen",
            seen(plant),
        ),
        array(
            "The variables that a form reads.",
            "int",
            "symbols",
            &plant.routine.symbols,
        ),
        array("", "int", "symbol_of", variables.map(symbol)),
        array(
            "Where each variable can be.",
            "interval",
            "ranges",
            plant.ranges.iter().map(|own| interval(*own)),
        ),
        array(
            "How far each measurement or command may be from the truth.",
            "double",
            "errors",
            plant.errors.iter().map(|own| number(*own)),
        ),
        array("", "row", "model", plant.model.iter().map(|own| row(own))),
        array(
            "The part of the model that reads real outputs.",
            "row",
            "throttles",
            plant.throttles.iter().map(|own| row(own)),
        ),
        array(
            "The registers of what the model leaves out.",
            "int",
            "remainders",
            &plant.remainders,
        ),
    ]
    .concat()
}

fn seen(plant: &Plant) -> Vec<usize> {
    plant
        .modelled
        .iter()
        .copied()
        .filter(|own| !plant.outputs.contains(own))
        .collect()
}

fn walls(plant: &Plant, course: Option<&Course>) -> String {
    let is_wall = course.into_iter().flat_map(|course| {
        let sides = 0..2 * plant.steered.len() + course.slanted.len();
        sides.map(|side| u8::from(course.is_wall(plant, side)))
    });
    array(
        "For each side of a room, whether it is a guarantee's, and no mere clamp or range.",
        "int",
        "is_wall",
        is_wall,
    )
}

fn search(planner: &Planner) -> String {
    let whole = match &planner.lanes {
        None => "search_by_rollouts",
        Some(lanes) if lanes.stand_alone => "search_in_lanes",
        Some(_) => "search_in_lanes_and_by_rollouts",
    };
    let attempt = match &planner.lanes {
        Some(lanes) if lanes.are_exact => "attempt_in_lanes_first",
        _ => "attempt_by_rollouts",
    };
    [
        include_str!("templates/manoeuvres.c"),
        include_str!("templates/lanes.c"),
        include_str!("templates/search.c"),
    ]
    .join("\n")
    .replace("@SEARCH@", whole)
    .replace("@ATTEMPT@", attempt)
}

pub(super) fn part(spec: &Spec, planner: &Planner) -> Result<Part> {
    let plant = &planner.loops.plant;
    let horizon = horizon(planner);
    let course = planner.lanes.as_ref().map(|lanes| &lanes.course);
    let slanted = course.map_or(&[][..], |course| &course.slanted);
    let obstacles = course.and_then(|course| course.obstacles.as_ref());
    let mut all_lanes = planner.lanes.iter().flat_map(|lanes| &lanes.all);
    let has_clamps = all_lanes.any(|lane| !lane.clamps.is_empty());
    let lanes = planner.lanes.iter().flat_map(|lanes| {
        lanes
            .all
            .iter()
            .map(|own| lane(own, &lanes.course, horizon))
    });
    let printer = spec.narrator();
    let source = [
        defines(&[
            ("STEERED", &plant.steered.len()),
            ("LOOSE", &plant.loose.len()),
            ("OTHERS", &plant.others.len()),
            ("SEEN", &seen(plant).len()),
            ("SYMBOLS", &plant.routine.symbols.len()),
            ("SLANTED", &slanted.len()),
            ("HAS_OBSTACLES", &u8::from(obstacles.is_some())),
            ("HAS_CLAMPS", &u8::from(has_clamps)),
            ("IS_SWITCHED", &u8::from(plant.is_switched())),
            ("DECLARED", &plant.declared()),
            (
                "HAS_ERRORS",
                &u8::from(plant.errors.iter().any(|error| *error > 0.0)),
            ),
            ("HORIZON", &horizon),
            ("FLOOR", &number(planner.loops.floor)),
            ("LAG", &planner.lag),
            ("FAILS", &plant.fails),
        ]),
        include_str!("templates/sets.c").into(),
        "\n/* ---- The plant ---- */\n\n".into(),
        plant_tables(plant),
        sets::functions(plant, &printer),
        sets::updates(plant, &printer),
        sets::obstacles(obstacles, &printer),
        gains(planner, horizon),
        openings(planner)?,
        array(
            "The walls that are no bound on one state.",
            "row",
            "slanted",
            slanted.iter().map(|wall| row(&wall.row)),
        ),
        array(
            "",
            "int",
            "in_lane",
            plant.steered.iter().chain(&plant.outputs),
        ),
        walls(plant, course),
        array("", "lane", "lanes", lanes),
        advice(planner),
        include_str!("templates/rollout.c").into(),
        "\n".into(),
        search(planner),
    ];

    let variables = plant.variables.len();
    let sides = if planner.lanes.is_none() {
        1
    } else {
        2 * plant.steered.len() + slanted.len() + 1
    };
    let forms = plant
        .routine
        .lines
        .iter()
        .filter(|line| line.has_form)
        .map(|line| line.register + 1)
        .fold(variables, usize::max);
    let symbols = plant.routine.symbols.len().max(1);
    let outputs = plant.outputs.len().max(1);
    let sizes: [(&str, &dyn ToString); 9] = [
        ("SYMBOLS", &symbols),
        ("SETS", &plant.routine.registers),
        ("FORMS", &forms),
        ("SOURCES", &most_sources(variables)),
        ("VARIABLES", &variables),
        ("STAGES", &(horizon + 1)),
        ("OUTPUTS", &outputs),
        ("SIDES", &sides),
        ("CUTS", &(2 * sides)),
    ];
    let rollout =
        16 * plant.routine.registers + 8 * forms * (symbols + 3) + 48 * most_sources(variables);
    let (types, members) = declarations(include_str!("templates/plans.h"), &sizes);
    Ok(Part {
        types,
        members,
        bytes: 128 + rollout + (16 * (horizon + 1) + 96) * variables + 16 * sides * (outputs + 4),
        budget: BUDGET.max(BUDGET_IN_PLANS * horizon),
        budget_is: "The most steps of plans that one step checks.",
        source: source.concat(),
    })
}
