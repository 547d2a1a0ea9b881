//! Flights with no window.

use std::path::Path;

use drone2d::arena::Arena;
use drone2d::pilot::NAMES;
use windbreak::campaign::{Scenario, Tally};

use crate::{drone2d, json};

type Cache = windbreak::campaign::Cache<Arena>;

fn scenario(toml: &str) -> Scenario {
    toml.parse().unwrap()
}

/// The totals, and the most steps in an episode.
fn fly(cache: &Cache, toml: &str, episodes: u64) -> (Tally, u64) {
    let setup = cache.prepare(&scenario(toml)).unwrap();
    let (mut system, mut totals, mut longest) =
        (setup.system_under_test().unwrap(), Tally::default(), 0);
    for tally in (0..episodes).map(|number| system.fly(number, |_| ()).unwrap()) {
        totals += tally;
        longest = longest.max(tally.steps);
    }
    (totals, longest)
}

#[test]
fn the_witness_beats_every_pilot_shielded_or_not() {
    let cache = Cache::default();
    for (pilot, shield) in NAMES
        .into_iter()
        .filter(|name| cfg!(feature = "onnx") || *name != "learned")
        .flat_map(|pilot| [(pilot, "on"), (pilot, "off")])
    {
        let (totals, longest) = fly(
            &cache,
            &format!(
                "spec = 'builtin:collision'\npilot = '{pilot}'\nshield = '{shield}'\nwind = [{{kind = 'witness'}}]"
            ),
            200,
        );
        assert!(
            totals.violations == 200 && longest <= 18,
            "{pilot}, shield {shield}: {totals:?}"
        );
        assert!(
            shield == "off" || totals.steps == 200 * 18,
            "{pilot}: {totals:?}"
        );
    }
}

#[test]
fn a_shield_prevents_every_violation_and_lets_the_planner_arrive() {
    let cache = Cache::default();
    for spec in [
        "spec = 'builtin:collision'\nset = {sigma = 0.5}",
        "spec = 'builtin:window'\nset = {sigma = 0.5}",
    ] {
        let fly = |pilot: &str, shield: &str| {
            fly(
                &cache,
                &format!(
                    "{spec}\npilot = '{pilot}'\nshield = '{shield}'\nwind = [{{kind = 'uniform'}}]"
                ),
                300,
            )
            .0
        };
        for pilot in ["goal", "random", "planner"] {
            let shielded = fly(pilot, "on");
            assert!(
                shielded.violations + shielded.assumptions_broken == 0
                    && (pilot != "planner" || shielded.goals >= 297),
                "{spec} {pilot}: {shielded:?}"
            );
        }
        assert!(fly("goal", "off").violations > 0);
    }
}

#[test]
fn the_trace_follows_the_physics_and_ends_in_a_zone() {
    let folder = tempfile::tempdir().unwrap();
    let output = drone2d(
        folder.path(),
        "run builtin:collision --set sigma=1.5 --wind unconditional --pilot random --episodes 3 --json --trace t.csv",
        &[],
    );
    assert!(
        output.status.code() == Some(1)
            && json(&output)["violations"] == 3
            && String::from_utf8_lossy(&output.stderr).contains("best-effort")
    );
    let trace = std::fs::read_to_string(folder.path().join("t.csv")).unwrap();
    assert!(trace.starts_with("episode,step,x,y,wx,wy,ax,ay"));
    let rows: Vec<Vec<f64>> = trace
        .lines()
        .skip(1)
        .map(|line| {
            line.split(',')
                .take(8)
                .map(|cell| cell.parse().unwrap())
                .collect()
        })
        .collect();
    for episode in rows.chunk_by(|a, b| a[0] == b[0]) {
        assert!(episode.windows(2).all(|pair| {
            (2..4).all(|at| {
                (pair[0][at] + pair[0][at + 2] + pair[0][at + 4] / 2.0 - pair[1][at]).abs() < 1e-11
            })
        }));
        let last = episode.last().unwrap();
        assert!([5.5, 15.5].iter().any(|x| {
            [8.0, 13.0]
                .iter()
                .any(|y| (last[2] - x).hypot(last[3] - y) <= 3.5)
        }));
    }
}

#[test]
fn a_drone_with_inertia_arrives_under_its_shield() {
    let cache = Cache::default();
    for (spec, least_goals) in [("inertia", 48), ("unseen", 10)] {
        let toml = |rest: &str| {
            format!("spec = 'builtin:{spec}'\nsteps = 120\nwind = [{{kind = 'uniform'}}]\n{rest}")
        };
        let (totals, _) = fly(&cache, &toml(""), 60);
        assert!(
            totals.violations == 0 && totals.goals >= least_goals,
            "{spec}: {totals:?}"
        );
        assert_eq!(fly(&cache, &toml("pilot = 'goal'"), 10).0.violations, 0);
        assert!(
            fly(&cache, &toml("pilot = 'goal'\nshield = 'off'"), 10)
                .0
                .violations
                > 0
        );
    }
}

#[test]
fn the_trace_of_a_drone_with_inertia_has_its_velocity() {
    let folder = tempfile::tempdir().unwrap();
    drone2d(
        folder.path(),
        "run builtin:unseen --shield off --trace t.csv",
        &[],
    );
    let trace = std::fs::read_to_string(folder.path().join("t.csv")).unwrap();
    let header: Vec<&str> = trace.lines().next().unwrap().split(',').collect();
    let column = |name: &str| -> Vec<f64> {
        let place = header.iter().position(|own| *own == name).unwrap();
        trace
            .lines()
            .skip(1)
            .map(|line| line.split(',').nth(place).unwrap().parse().unwrap())
            .collect()
    };
    let [x, vx, ax, wx] = ["x", "vx", "ax", "wx"].map(column);
    assert!(x.len() > 3 && wx.iter().any(|wind| *wind != 0.0));
    for at in 1..x.len() {
        assert!((x[at - 1] + vx[at - 1] / 2.0 - x[at]).abs() < 1e-11);
        assert!(
            ((vx[at - 1] + (ax[at - 1] + wx[at - 1]) / 2.0).clamp(-2.0, 2.0) - vx[at]).abs()
                < 1e-11
        );
    }
}

/// Motors that are crossed and named otherwise, a zone that a further input drives, and no wind by that name.
const PATROL: &str = "input drift: real in [-0.1, 0.1]  input pace: real in [0, 0.2]
    output left, right: real in [-1, 1]
    state x: real in [0, 20] = 1  state y: real in [0, 20] = 1  state cx: real in [5, 15] = 5
    next x = clamp(x + (left + right) / 2 + drift, 0, 20)  next y = clamp(y + (left - right) / 2, 0, 20)
    next cx = min(cx + pace, 15)
    guarantee avoid: G ((x - cx)^2 + (y - 10)^2 > 4)";

#[test]
fn the_physics_is_the_specs_and_zones_may_move() {
    let toml = format!(
        "spec_text = \'\'\'{PATROL}\'\'\'\nshield = 'off'\ngoal = [9, 19]\nwind = [{{kind = 'uniform'}}]"
    );
    let cache = Cache::default();
    let (totals, _) = fly(&cache, &toml, 10);
    assert!(totals.goals == 10 && totals.violations == 0, "{totals:?}");
    let arena = cache.world(&scenario(&toml)).unwrap();
    assert_eq!(
        arena.zones_at(&[1.0, 1.0, 7.5], &[])[0].centre,
        drone2d::Vec2::new(7.5, 10.0)
    );
    assert!(arena.observed().skip(6).eq(["cx", "drift", "pace"]));
    let refusal = cache
        .world(&scenario("spec = 'builtin:intro'"))
        .err()
        .unwrap();
    assert!(refusal.to_string().contains("not a drone's"));
}

#[test]
fn with_a_reserve_a_best_effort_shield_lets_the_pilot_fly_in_calm_air() {
    let cache = Cache::default();
    let goals = |reserve: &str| {
        fly(
            &cache,
            &format!("spec = 'builtin:collision'\ngoal = [10.5, 19]\n{reserve}"),
            1,
        )
        .0
    };
    assert_eq!(
        (goals("reserve = 3").goals, goals("reserve = 3").violations),
        (1, 0)
    );
    let blown =
        "spec = 'builtin:collision'\npilot = 'goal'\ngoal = [5.5, 8]\nwind = [{kind = 'witness'}]";
    let lasts = |reserve: &str| fly(&cache, &format!("{blown}\n{reserve}"), 1).1;
    assert!(4 < lasts("reserve = 3") && lasts("reserve = 3") < lasts(""));
}

#[test]
fn a_scenario_is_known_by_its_ending_in_any_case() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("X.TOML"),
        "spec = 'builtin:gusts'\nshield = 'off'\nepisodes = 3",
    )
    .unwrap();
    assert_eq!(
        json(&drone2d(folder.path(), "run X.TOML --json", &[]))["episodes"],
        3
    );
    assert_eq!(
        json(&drone2d(folder.path(), "validate . --json", &[]))["passed"],
        1
    );
}

#[test]
fn phases_switch_on_steps_and_conditions() {
    let toml = "spec = 'builtin:collision'\nshield = 'off'\npilot = 'still'\nstart = [1, 1]\nsteps = 9
        wind = [{kind = 'constant', value = [0.5, 0], until = 'x >= 2'}, {kind = 'ramp', from = [0, 0], to = [0.2, 0], steps = 3}, {kind = 'gust', value = [0.3, 0], rest = 1, steps = 3}]";
    let setup = Cache::default().prepare(&scenario(toml)).unwrap();
    assert_eq!(
        setup
            .system_under_test()
            .unwrap()
            .record(0)
            .unwrap()
            .iter()
            .map(|row| row.moves[0])
            .collect::<Vec<_>>(),
        [0.5, 0.5, 0.0, 0.1, 0.2, 0.3, 0.0, 0.3, 0.0]
    );
}

#[test]
fn faults_in_a_scenario_are_named() {
    let cases = [
        ("start = [1, 2, 3]", "must be [x, y]"),
        ("start = {z = 1}", "cannot give `z`"),
        ("start = [30, 1]", "outside its range"),
        (
            "wind = [{kind = 'calm', value = [1, 1]}]",
            "`value` does not belong",
        ),
        (
            "wind = [{kind = 'calm'}, {kind = 'constant', value = [nan, 0]}]",
            "phase 2",
        ),
        (
            "wind = [{kind = 'calm', until = 'z > 1'}]",
            "`z` is not declared",
        ),
    ];
    for (line, cause) in cases {
        assert!(
            Cache::default()
                .prepare(&scenario(&format!("spec = 'builtin:gusts'\n{line}")))
                .err()
                .unwrap()
                .to_string()
                .contains(cause),
            "{line}"
        );
    }
}

#[test]
fn with_no_display_the_story_is_printed() {
    assert!(
        String::from_utf8_lossy(&drone2d(Path::new("."), "", &[]).stdout)
            .contains("Witness of length 18 (proved shortest)")
    );
}

#[test]
#[cfg(feature = "onnx")]
fn the_learned_pilot_reaches_goals_and_a_bad_policy_is_refused() {
    let totals = fly(
        &Cache::default(),
        "spec = 'builtin:collision'\nset = {sigma = 0.5}\npilot = 'learned'\nwind = [{kind = 'uniform'}]",
        200,
    )
    .0;
    assert!(totals.violations == 0 && totals.goals >= 150, "{totals:?}");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("bad.onnx"), "not a model").unwrap();
    assert_eq!(
        drone2d(folder.path(), "run builtin:gusts --pilot bad.onnx", &[])
            .status
            .code(),
        Some(2)
    );
}
