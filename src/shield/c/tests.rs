//! The kernel and its C get the same random states, actions and trajectories, and must come to the same verdicts.

use std::process::Command;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak_kernel::game::GameGuard;
use windbreak_kernel::knowledge::Progress;
use windbreak_kernel::predictive::{Reachability, TubeCheck};
use windbreak_kernel::{Guard, Interval, Knowledge, Precision};

use super::predictive::{has_reachability, horizon, shortened};
use crate::proof::predictive::Route;
use crate::shield::Kind;
use crate::{Margin, Options, Shield, Source};

const CASES: usize = 600;

/// Each case begins with a set for every variable, and gets a line.
const MAIN: &str = r#"
#include "shield.c"
#include <stdio.h>
static wb_shield shield, *s = &shield;
static double next(void) { double value = 0.0; return scanf("%lf", &value) == 1 ? value : NAN; }
static void read_all(double *values, int count) { for (int i = 0; i < count; i++) values[i] = next(); }
int main(void) {
    double action[WB_OUTPUTS + 1], rest[VARIABLES];
    while (next() == 1.0) {
        wb_reset(s);
        for (int v = 0; v < VARIABLES; v++) { s->sets[v].low = next(); s->sets[v].high = next(); }
        @CASE@
        printf("\n");
    }
    return 0;
}"#;
const GAME: &str = r#"
    s->is_covered = 0;
    s->is_measured = (int)next();
    read_all(action, WB_OUTPUTS);
    printf("%d", observe(s));
    for (int group = 0; group < GROUPS; group++) printf("%d", accepts(s, group, action));"#;
const PREDICTIVE: &str = r#"
    const int tube = (int)next(), first = (int)next(), second = (int)next(), at = (int)next(), length = (int)next();
    const int pair[2] = {first, second};
    int steps = 0;
    copy(s->errors, estimate_errors, VARIABLES);
    if (tube == NONE) { @BEGIN@ } else begin_in_tube(s, tube);
    for (int step = 0; step < length; step++) {
        read_all(action, WB_OUTPUTS);
        if (steps == step) steps += tube == NONE ? @ADVANCE@ : advance_in_tube(s, action);
        if (steps == step + 1 && steps == at) { @SWITCH@ }
    }
    read_all(rest, VARIABLES);
    printf("%d %d", steps, steps == length && (tube == NONE ? @SETTLE@ : settle_in_tube(s, rest)));"#;

fn shield(path: &str, sensor: &str) -> Shield {
    let options = Options {
        margin: Margin::new(sensor.parse().unwrap(), Default::default()),
        ..Options::default()
    };
    crate::synthesise(&Source::file(path).unwrap().parse().unwrap(), &options).unwrap()
}

/// Each case has its sets, the numbers that follow them, and the kernel's verdict.
fn assert_agrees(shield: &Shield, body: &str, cases: &[(Vec<Interval>, Vec<f64>, String)]) {
    let folder = tempfile::tempdir().unwrap();
    let files = shield.to_c("wb").unwrap();
    let line = |(sets, numbers, _): &(Vec<Interval>, Vec<f64>, String)| {
        let ends = sets.iter().flat_map(|set| [set.low, set.high]);
        let all = ends.chain(numbers.iter().copied());
        all.fold("1".to_owned(), |line, value| format!("{line} {value:e}")) + "\n"
    };
    for (name, text) in [
        ("shield.h", files.header),
        ("shield.c", files.source),
        ("main.c", MAIN.replace("@CASE@", body)),
        ("cases", cases.iter().map(line).collect()),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let output = Command::new("sh")
        .args(["-c", "gcc -std=c99 -O1 main.c -lm && ./a.out < cases"])
        .current_dir(folder.path())
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let verdicts = String::from_utf8(output.stdout).unwrap();
    assert_eq!(verdicts.lines().count(), cases.len());
    for (verdict, case) in verdicts.lines().zip(cases) {
        assert_eq!(verdict, case.2, "{case:?}");
    }
    let accepted = cases.iter().filter(|case| case.2.ends_with('1')).count();
    assert!(
        accepted > cases.len() / 20 && accepted < cases.len() * 19 / 20,
        "{accepted} of {}",
        cases.len()
    );
}

#[test]
fn the_guards_of_a_game_agree() {
    for (path, sensor) in [
        ("specs/tank.wb", "0"),
        ("specs/tank.wb", "0.01"),
        ("specs/drone2d/gusts.wb", "0"),
    ] {
        let shield = shield(path, sensor);
        let Kind::Game(game) = &shield.kind else {
            panic!("{path}")
        };
        let (model, tables) = (&shield.shared.model, &game.tables.game);
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let mut case = |_| {
            // Tenths make ties, and some sets are wide.
            let mut draw = |variable: &windbreak_kernel::action::Variable<Interval>| {
                let range = variable.range.common(Interval::new(-10.0, 10.0));
                let grid = if variable.is_integer {
                    1.0
                } else {
                    [10.0, 1e9][rng.random_range(0..2)]
                };
                let low = (rng.random_range(range.low..=range.high) * grid).round() / grid;
                Interval::new(
                    low,
                    if rng.random_bool(0.03) {
                        range.high.max(low)
                    } else {
                        low
                    },
                )
            };
            let sets: Vec<Interval> = tables.variables.iter().map(&mut draw).collect();
            let action: Vec<f64> = model
                .outputs
                .iter()
                .map(|output| sets[*output].low)
                .collect();
            let is_measured = rng.random();
            let mut known = Knowledge::new(model);
            known.resume(
                sets.iter().copied(),
                Progress {
                    is_measured,
                    ..Progress::default()
                },
            );
            let mut guard = GameGuard::new(tables.clone());
            let mut verdicts = vec![guard.observe(&known, Some(Precision::Double))];
            verdicts.extend((0..guard.groups()).map(|group| guard.accepts(group, &action)));
            let verdict = verdicts
                .into_iter()
                .map(|holds| u8::from(holds).to_string())
                .collect();
            (
                sets,
                [vec![f64::from(is_measured)], action].concat(),
                verdict,
            )
        };
        assert_agrees(
            &shield,
            GAME,
            &Vec::from_iter((0..5 * CASES).map(&mut case)),
        );
    }
}

#[test]
fn the_checks_of_a_backup_trajectory_agree() {
    for (path, sensor) in [
        ("specs/plants/cartpole.wb", "0.0001"),
        ("specs/plants/gym-cartpole.wb", "0"),
        ("specs/plants/gym-pendulum.wb", "0"),
        ("specs/drone2d/unseen.wb", "0"),
    ] {
        let shield = shield(path, sensor);
        let Kind::Predictive(predictive) = &shield.kind else {
            panic!("{path}")
        };
        let planner = &*predictive.planner;
        let (plant, longest) = (&planner.tables.plant, horizon(planner));
        let tables = Arc::new(shortened(planner, longest));
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let mut cases = Vec::new();
        while cases.len() < CASES {
            // The search finds a trajectory from one state, and both check it from one nearby.
            let mut sets = planner.starts[0].0.clone();
            let mut scatter = |sets: &mut [Interval], centre: &[f64], size: f64| {
                for variable in plant.controlled.clone().chain(plant.inputs.clone()) {
                    let offset =
                        size * planner.hints.scales[variable] * rng.random_range(-1.0..1.0);
                    let value = plant.variables[variable]
                        .range
                        .nearest(centre[variable] + offset);
                    sets[variable] = Interval::around(value, plant.variables[variable].error);
                }
            };
            scatter(&mut sets, &planner.hints.equilibrium, 0.7);
            let mut known = Knowledge::new(&shield.shared.model);
            known.resume(
                sets.iter().copied(),
                Progress {
                    has_started: true,
                    ..Progress::default()
                },
            );
            let mut running = predictive.clone();
            let limits = planner.hints.limits.iter();
            let proposal = Vec::from_iter(limits.map(|ends| ends[cases.len() / 4 % 2]));
            let inputs = sets[plant.inputs.clone()].iter().copied();
            running.step(
                &shield.shared.model,
                &mut known,
                inputs,
                (&proposal, Precision::Double),
                &mut proposal.clone(),
            );
            let Some(backup) = running.guard.held().filter(|backup| {
                backup.is_committed()
                    && backup.length() < longest
                    && (backup.tube().is_some() || has_reachability(planner))
            }) else {
                continue;
            };
            let (route, tube) = (Route::of(backup, plant), backup.tube());
            let centre: Vec<f64> = sets.iter().map(|set| set.middle()).collect();
            scatter(&mut sets, &centre, [0.0, 1e-6, 1e-3, 0.1][cases.len() % 4]);
            let outset = planner.outset(&sets);
            let length = route.actions.len();
            let (steps, is_checked) = if let Some(tube) = tube {
                let mut check = TubeCheck::new(tables.clone());
                check.begin(outset, tube);
                let steps = route
                    .actions
                    .iter()
                    .take_while(|action| check.advance(action))
                    .count();
                (steps, check.settle(&route.equilibrium))
            } else {
                let mut check = Reachability::new(tables.clone());
                let is_checked = route.replay(&mut check, outset, true).is_ok();
                (check.length(), is_checked)
            };
            let place = |place: Option<usize>| place.map_or(-1.0, |place| place as f64);
            let head = [
                tube,
                Some(route.gains[0]),
                Some(route.gains[1]),
                route.switch,
                Some(length),
            ]
            .map(place);
            let numbers = [head.to_vec(), route.actions.concat(), route.equilibrium].concat();
            cases.push((sets, numbers, format!("{steps} {}", u8::from(is_checked))));
        }
        let calls = [
            ("@BEGIN@", "begin_reachability(s, pair);", ""),
            ("@ADVANCE@", "advance(s, action)", "0"),
            ("@SWITCH@", "switch_gains(s);", ""),
            ("@SETTLE@", "settle(s, rest)", "0"),
        ];
        let body = calls
            .iter()
            .fold(PREDICTIVE.to_owned(), |body, (place, call, nothing)| {
                body.replace(
                    place,
                    if has_reachability(planner) {
                        call
                    } else {
                        nothing
                    },
                )
            });
        assert_agrees(&shield, &body, &cases);
    }
}
