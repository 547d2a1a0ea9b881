//! `windbreak validate`, and the campaign engine behind it.

use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use windbreak::campaign::{
    Answer, Cache, Campaign, Episode, Filter, Guard, Plain, Report, Row, Scenario, attacks,
};
use windbreak::{Error, Number, Role, Shield, Spec, Status, Type, Values};

use crate::explicit::pick;
use crate::{load, options};

const PROGRAM: &str = env!("CARGO_BIN_EXE_windbreak");

/// A folder with the tank in it.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Desk {
        let desk = Desk(tempfile::tempdir().unwrap());
        let tank = std::fs::read_to_string("specs/tank.wb").unwrap();
        desk.write("tank.wb", &tank);
        desk.write("tight.wb", &tank.replace("- 0.2,", "- 0.18,"));
        desk
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The status and the JSON. Arguments are split at spaces, and then `more` follow whole.
    fn run(&self, args: &str, more: &[&str]) -> (i32, Value) {
        let mut command = Command::new(PROGRAM);
        let output = command
            .current_dir(self.0.path())
            .args(args.split_whitespace())
            .args(more)
            .output()
            .unwrap();
        (
            output.status.code().unwrap(),
            serde_json::from_slice(&output.stdout).unwrap_or_default(),
        )
    }
}

fn of_text(text: &str) -> Scenario {
    let mut scenario = Scenario::default();
    scenario.spec_text = Some(text.into());
    scenario
}

fn tank() -> Scenario {
    "spec = 'specs/tank.wb'\nname = 'tank'".parse().unwrap()
}

#[test]
fn our_shield_passes_and_one_for_a_smaller_leak_is_caught_shrunk_and_replayed() {
    let desk = Desk::new();
    let (status, ours) = desk.run("validate tank.wb --json --episodes 50", &[]);
    assert_eq!(
        (
            status,
            &ours["episodes"],
            &ours["steps"],
            &ours["violations"]
        ),
        (0, &50.into(), &10_000.into(), &0.into())
    );
    assert_eq!(ours["assumption_broken"], 0);

    desk.run("synth tight.wb -o tight.json", &[]);
    let (status, wrong) = desk.run(
        "validate tank.wb --json --episodes 50 --shield tight.json",
        &[],
    );
    assert!(
        status == 1 && wrong["violations"].as_u64() > Some(10),
        "{wrong}"
    );
    let saved = wrong["scenarios"]
        .as_array()
        .unwrap()
        .iter()
        .find_map(|entry| entry["shrunk"].as_str())
        .unwrap();
    let (status, replayed) = desk.run("validate --json", &[saved]);
    assert!(
        status == 1 && replayed["violations"] == 1 && replayed["steps"].as_u64() <= Some(5),
        "{replayed}"
    );
    assert_eq!(desk.run("validate --shield on", &[saved]).0, 0);
}

#[test]
#[cfg(unix)]
fn a_command_is_played_exactly() {
    let desk = Desk::new();
    // The shield stops on bounds that no double holds, so a rounded world would blame it.
    desk.write(
        "thirds.wb",
        "input w: real in [0, 1]  output u: real in [-3, 3]  output e: real  disturbance d: real in [0, 0.1]
         state s: real = 0  next s = s + u / 3 + w / 7 + d
         guarantee band: G (-1/3 <= s <= 2/3)  guarantee echo: G (3 * e == w)",
    );
    let run = |spec: &str, shield: &str| {
        desk.run(
            &format!("validate {spec} --json --episodes 8 --steps 40 --shield-command"),
            &[&format!("{PROGRAM} shield {shield}")],
        )
    };
    for spec in ["tank.wb", "thirds.wb"] {
        let (status, report) = run(spec, spec);
        assert!(status == 0 && report["passed"] == 8, "{report}");
    }
    assert_eq!(
        desk.run("validate thirds.wb --episodes 8 --steps 40", &[])
            .0,
        0
    );
    assert!(run("tank.wb", "tight.wb").1["violations"].as_u64() > Some(0));
}

/// A right shield that always says the same.
struct Parrot(Shield, Status);

impl Filter for Parrot {
    fn reset(&mut self) {
        self.0.reset();
    }

    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer, Error> {
        self.0.apply(episode, action).map(|_| self.1.into())
    }
}

fn report_on<F: Filter + 'static>(
    scenarios: &[Scenario],
    make: impl Fn(Shield) -> F + Send + Sync + 'static,
) -> Report {
    let mut campaign = Campaign::<Plain>::default();
    let shield = campaign.hangar.shield(&load("specs/tank.wb", "")).unwrap();
    campaign.hangar.guard = Some(Guard::Other(Arc::new(move || {
        Ok(Box::new(make(shield.clone())))
    })));
    campaign.run(scenarios).unwrap()
}

#[test]
fn a_false_status_fails_either_way() {
    let detail = |status: Status, rest: &str| {
        let scenario = format!("spec = 'specs/tank.wb'\nname = 'one'\nsteps = 9\n{rest}")
            .parse()
            .unwrap();
        let report = report_on(&[scenario], move |shield| Parrot(shield, status));
        assert_eq!(report.exit_status(), 1);
        report.scenarios[0].detail.clone()
    };
    assert!(detail(Status::AssumptionBroken, "").contains("where no assumption is broken"));
    let peaks = "environment = [{kind = 'constant', value = {demand = 1.5}}]";
    assert!(
        detail(Status::Safe, peaks)
            .contains("left the spec at step 1, and the shield did not say so")
    );
    let lost = "start = {level = 2}\nexpect = 'violation'\nenvironment = [{kind = 'gust', value = {demand = 3}}]";
    assert!(detail(Status::Safe, lost).contains("said `safe`"));
}

/// It plays the right shield's answer to a tame proposal whenever it refuses one, and wrongly passes those that are only just unsafe.
struct Switch(Shield);

impl Filter for Switch {
    fn reset(&mut self) {
        self.0.reset();
    }

    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer, Error> {
        self.0.measure(episode.state())?;
        let mut nearest = action.to_vec();
        self.0.clone().step(episode.inputs(), &mut nearest)?;
        let passes = (nearest[0] - action[0]).abs() < 0.002;
        let mut tame = [if passes {
            action[0]
        } else {
            5.2 + episode.inputs()[0] - episode.state()[0]
        }];
        self.0.step(episode.inputs(), &mut tame)?;
        if !passes {
            action[0] = tame[0];
        }
        Ok(Answer::default())
    }
}

#[test]
fn a_shield_that_errs_only_near_the_edge_is_caught() {
    assert!(
        report_on(&attacks(&tank(), 50, 0), Switch)
            .totals
            .violations
            > 0
    );
}

fn named(spec: &Spec, roles: &[Role], floats: &[f64]) -> Values {
    let mut values = Values::new();
    for (variable, float) in roles
        .iter()
        .flat_map(|role| spec.variables(*role))
        .zip(floats)
    {
        let value = match variable.kind() {
            Type::Bool => (*float != 0.0).into(),
            _ => Number::from_f64(*float).unwrap().into(),
        };
        values.insert(variable.name().into(), value);
    }
    values
}

fn is_lost_by_the_reference(spec: &Spec, rows: &[Row]) -> bool {
    let step = |row: &Row| {
        (
            named(spec, &[Role::Input, Role::Disturbance], &row.moves),
            named(spec, &[Role::Output], &row.action),
        )
    };
    let play: Vec<_> = rows.iter().map(step).collect();
    spec.judge(&named(spec, &[Role::State], &rows[0].state), &play)
        .unwrap()
        .is_lost()
}

#[test]
fn random_specs_pass_with_their_shields_and_violations_are_the_references() {
    let mut shielded = 0;
    let mut violations = 0;
    for seed in 0..30 {
        let text = random_text(&mut ChaCha8Rng::seed_from_u64(seed));
        let mut base = of_text(&text);
        base.steps = Some(30);
        let spec = base.read_spec::<Plain>().unwrap();
        let Ok(shield) = windbreak::synthesise(
            &spec,
            &options(|options| options.timeout = Some(Duration::from_secs(1))),
        ) else {
            continue;
        };
        shielded += 1;
        let mut campaign = Campaign::<Plain>::default();
        campaign.hangar.remember(&spec, Ok(shield));
        let mut scenarios = attacks(&base, 4, seed);
        let report = campaign.run(&scenarios).unwrap();
        assert_eq!(report.exit_status(), 0, "{report}\n{text}");
        for scenario in &mut scenarios {
            scenario.shield = Some("off".into());
            let rows = campaign
                .hangar
                .prepare(scenario)
                .unwrap()
                .system_under_test()
                .unwrap()
                .record(0)
                .unwrap();
            let is_violation = rows.last().unwrap().is_violation();
            assert_eq!(
                is_violation,
                is_lost_by_the_reference(&spec, &rows),
                "{text}\n{rows:?}"
            );
            violations += usize::from(is_violation);
        }
    }
    assert!(shielded > 15 && violations > 30, "{shielded} {violations}");
}

#[test]
fn attacks_keep_assumptions_that_chance_would_not_and_start_where_the_spec_allows() {
    let mut base = of_text(
        "input a, b: real  input count: int  input on, off: bool  output y: real
         state last: real = 0  state ticks: int = 0  state s: real  init 3 < s < 3.001
         next last = a  next ticks = count
         assume slow: G (abs(a - last) <= 0.01)  assume sum: G (a + b == 1)  assume clock: G (count == ticks + 1)
         assume one: G (on <-> !off)  guarantee any: G (y > 0 | y <= s)",
    );
    base.shield = Some("off".into());
    let cache = Cache::<Plain>::default();
    for scenario in attacks(&base, 4, 0) {
        let rows = cache
            .prepare(&scenario)
            .unwrap()
            .system_under_test()
            .unwrap()
            .record(0)
            .unwrap();
        assert!(
            rows.len() == 200 && rows[199].breach.is_none(),
            "{:?}",
            rows.iter().find(|row| row.breach.is_some())
        );
        assert!(
            rows.iter().any(|row| row.moves[0] != 0.0) && (3.0..3.001).contains(&rows[0].state[2])
        );
    }
}

#[test]
fn a_scenario_scripts_any_inputs_and_disturbances_and_is_saved_whole() {
    let text = "spec_text = 'input open: bool  disturbance n: int in [0, 9]  output y: bool  state s: int = 0  next s = s + n  guarantee low: G (s < 7 | open)'
        shield = 'off'\nsteps = 5\nactions = [{y = true}]
        environment = [{kind = 'constant', value = {open = true, n = 4}, steps = 2}, {kind = 'list', values = [{n = 1}]}]";
    let scenario: Scenario = text.parse().unwrap();
    let reread: Scenario = scenario.to_toml().parse().unwrap();
    assert!(reread.to_toml() == scenario.to_toml() && scenario.to_toml().contains("version = 2"));
    let rows = Cache::<Plain>::default()
        .prepare(&reread)
        .unwrap()
        .system_under_test()
        .unwrap()
        .record(0)
        .unwrap();
    assert!(
        rows.len() == 3
            && rows[2].is_violation()
            && rows[2].moves == [0.0, 1.0]
            && rows[0].action == [1.0]
    );
    let mistyped: Scenario = text.replace("n = 4", "n = 0.5").parse().unwrap();
    let error = Cache::<Plain>::default().prepare(&mistyped).err().unwrap();
    assert!(
        error
            .to_string()
            .contains("phase 1: `value` gives 0.5 to `n`"),
        "{error}"
    );
}

#[test]
#[cfg(unix)]
fn results_are_not_resumed_once_the_shields_file_has_changed() {
    let desk = Desk::new();
    let command = format!("{PROGRAM} shield 'mine.json'");
    for subject in [["--shield", "mine.json"], ["--shield-command", &command]] {
        let validate = || {
            desk.run("validate tank.wb --episodes 8 --out out --resume", &subject)
                .0
        };
        desk.run("synth tank.wb -o mine.json", &[]);
        assert_eq!(validate(), 0);
        desk.run("synth tight.wb -o mine.json", &[]);
        assert_eq!(validate(), 1);
    }
}

#[test]
fn shards_merge_and_junit_lists_what_did_not_run() {
    let desk = Desk::new();
    let validate =
        |rest: &str| desk.run(&format!("validate tank.wb --episodes 5 --json {rest}"), &[]);
    for shard in 1..=2 {
        validate(&format!("--shard {shard}/2 --out part{shard}"));
    }
    assert_eq!(desk.run("merge part2 part1 --json", &[]), validate(""));
    assert_eq!(desk.run("merge part1 --junit half.xml", &[]).0, 3);
    let junit = desk.read("half.xml");
    assert!(
        junit.contains(r#"tests="5" failures="0" errors="2""#),
        "{junit}"
    );
    assert!(
        junit.contains(r#"name="attack-003"><error message="it did not run"/>"#),
        "{junit}"
    );
}

#[test]
fn a_stored_report_still_merges() {
    let report = Report::merge(
        &[Path::new("tests/stored/v1/shard.report.json").into()],
        None,
    )
    .unwrap();
    assert_eq!(
        (report.passed, report.unfinished, report.totals.steps),
        (2, 2, 400)
    );
    assert!(
        report
            .to_junit()
            .contains(r#"<testsuite name="drone2d" tests="4""#)
    );
}

#[test]
fn an_unrealizable_spec_is_lost_and_a_plant_holds() {
    let desk = Desk::new();
    let shipped = |name: &str| {
        Path::new("specs")
            .join(name)
            .canonicalize()
            .unwrap()
            .display()
            .to_string()
    };
    assert_eq!(
        desk.run("validate --episodes 3", &[&shipped("conditional.wb")])
            .0,
        1
    );
    let pole = shipped("plants/gym-cartpole.wb");
    assert_eq!(desk.run("validate --episodes 4 --steps 60", &[&pole]).0, 0);
    assert_eq!(
        desk.run("validate --episodes 4 --shield off", &[&pole]).0,
        1
    );
    assert_eq!(desk.run("validate tank.wb --shield nothing.json", &[]).0, 2);
}

fn random_text(rng: &mut ChaCha8Rng) -> String {
    let update = pick(
        rng,
        &[
            "clamp(s + u + w, 0, 10)",
            "clamp(s + u - w / 2 + 0.1, 0, 10)",
            "clamp(s / 2 + 2 * u + w + 2, 0, 10)",
            "clamp(s + u + v / 3 + w, 0, 10)",
            "min(10, max(s, 1) + u * 0.7 + w / 3)",
            "5 + 5 * u",
        ],
    );
    let guarantees = [
        "G (2 <= s <= 8)",
        "G (s < 7.3)",
        "G !(5.5 <= s <= 6)",
        "G (t <= 10.05)",
        "G (w > 0.2 -> X (u < 0.5))",
        "G (s > 6 -> F[0,2] (s <= 6))",
        "G (abs(u - w) < 0.9)",
        "G (v >= w | u <= 0)",
        "G (s + t <= 15)",
        "G (w * u <= 0.1)",
        "G ((w + 2) * v >= 0.5)",
        "G (u * v <= 0.3 + w / 4)",
        "G (u^2 + v^2 >= 0.25)",
        "G (v^2 >= w)",
    ];
    let assumptions = [
        "G (w > 0.2 -> X (w <= 0.2))",
        "G (u <= 0.6)",
        "G (u > 0.5 -> X (w < 0))",
        "G (t <= 9)",
        "G (w + v <= 1)",
        "G (w * v <= 0.3)",
    ];
    let mut text = format!(
        "input w: real in [-0.5, 0.5]  output u: real in [-1, 1]  output v: real in [-1, 1]
         state s: real in [0, 10]  state t: real = 4  init 4 <= s <= 5  next s = {update}  next t = s\n"
    );
    for at in 0..rng.random_range(1..4) {
        text += &format!("guarantee g{at}: {}\n", pick(rng, &guarantees));
    }
    if rng.random_bool(0.4) {
        text += &format!("assume a: {}\n", pick(rng, &assumptions));
    }
    text
}
