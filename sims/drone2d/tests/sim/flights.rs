//! Flights with no window.

use std::path::Path;

use drone2d::episode::{Crew, Tally};
use drone2d::pilot::NAMES;
use drone2d::scenario::Scenario;
use drone2d::setup::Hangar;

use crate::{drone2d, json};

fn scenario(toml: &str) -> Scenario {
    toml::from_str(toml).unwrap()
}

/// The totals, and the most steps in an episode.
fn fly(hangar: &Hangar, toml: &str, episodes: u64) -> (Tally, u64) {
    let setup = hangar.prepare(&scenario(toml)).unwrap();
    let (mut crew, mut totals, mut longest) = (Crew::new(&setup).unwrap(), Tally::default(), 0);
    for tally in (0..episodes).map(|number| crew.fly(number, |_| ()).unwrap()) {
        totals += tally;
        longest = longest.max(tally.steps);
    }
    (totals, longest)
}

#[test]
fn the_witness_beats_every_pilot_shielded_or_not() {
    let hangar = Hangar::default();
    for (pilot, shield) in NAMES
        .into_iter()
        .filter(|name| cfg!(feature = "onnx") || *name != "learned")
        .flat_map(|pilot| [(pilot, "on"), (pilot, "off")])
    {
        let (totals, longest) = fly(
            &hangar,
            &format!(
                "spec = 'builtin:collision'\npilot = '{pilot}'\nshield = '{shield}'\nwind = [{{kind = 'witness'}}]"
            ),
            1_000,
        );
        assert!(
            totals.violations == 1_000 && longest <= 18,
            "{pilot}, shield {shield}: {totals:?}"
        );
    }
}

#[test]
fn a_shield_prevents_every_violation_and_lets_the_planner_arrive() {
    let hangar = Hangar::default();
    for spec in [
        "spec = 'builtin:collision'\nset = {sigma = 0.5}",
        "spec = 'builtin:window'\nset = {sigma = 0.5}",
        "spec = 'builtin:gusts'",
    ] {
        let fly = |pilot: &str, shield: &str| {
            fly(
                &hangar,
                &format!(
                    "{spec}\npilot = '{pilot}'\nshield = '{shield}'\nwind = [{{kind = 'uniform'}}]"
                ),
                1_000,
            )
            .0
        };
        for pilot in ["goal", "random", "planner"] {
            let shielded = fly(pilot, "on");
            assert!(
                shielded.violations + shielded.assumptions_broken == 0
                    && (pilot != "planner" || shielded.goals >= 990),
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
fn other_physics_is_refused_with_the_reason() {
    let text = scenario("spec = 'builtin:collision'")
        .read_spec()
        .unwrap()
        .text()
        .replace("ay * dt + wy", "ay * dt - wy");
    let error = Hangar::default()
        .arena(&Scenario {
            spec_text: Some(text),
            ..Scenario::default()
        })
        .err()
        .unwrap()
        .to_string();
    assert!(
        error.contains("`next y` disagrees") && error.contains("wy ="),
        "{error}"
    );
    assert!(
        Hangar::default()
            .arena(&scenario("spec = 'builtin:intro'"))
            .err()
            .unwrap()
            .to_string()
            .contains("not a drone's")
    );
}

#[test]
fn phases_switch_on_steps_and_conditions() {
    let toml = "spec = 'builtin:collision'\nshield = 'off'\npilot = 'still'\nstart = [1, 1]\nsteps = 9
        wind = [{kind = 'constant', value = [0.5, 0], until = 'x >= 2'}, {kind = 'ramp', from = [0, 0], to = [0.2, 0], steps = 3}, {kind = 'gust', value = [0.3, 0], rest = 1, steps = 3}]";
    let setup = Hangar::default().prepare(&scenario(toml)).unwrap();
    assert_eq!(
        Crew::new(&setup)
            .unwrap()
            .record(0)
            .unwrap()
            .iter()
            .map(|row| row.wind.x)
            .collect::<Vec<_>>(),
        [0.5, 0.5, 0.0, 0.1, 0.2, 0.3, 0.0, 0.3, 0.0]
    );
}

#[test]
fn faults_in_a_scenario_are_named() {
    let cases = [
        ("start = [30, 1]", "outside the arena"),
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
            Hangar::default()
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
        &Hangar::default(),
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
