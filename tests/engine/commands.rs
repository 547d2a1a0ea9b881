//! The `windbreak` command's statuses and JSON.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

fn command(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_windbreak"));
    command
        .args(args.split_whitespace())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

/// The status, and the lines of stdout that are JSON.
fn run(args: &str, input: &str) -> (i32, Vec<Value>) {
    let mut child = command(args).spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout)
            .unwrap()
            .lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect(),
    )
}

#[test]
fn statuses_follow_the_verdict() {
    let cases = [
        ("check specs/intro-real.wb", 0),
        ("check specs/intro.wb", 1),
        ("check specs/missing.wb", 2),
        ("check specs/intro.wb --set nothing=1", 2),
        ("check specs/intro.wb --timeout -1", 2),
        ("explain specs/delay.wb --max-depth 5", 3),
        ("shield specs/intro.wb", 1),
        ("shield specs/intro.wb --best-effort", 0),
        ("compile specs/intro.wb -o target/never", 1),
        ("compile specs/tank.wb --prefix 9 -o target/never", 2),
        (
            "verify specs/conditional.wb tests/stored/v1/conditional.witness.json",
            0,
        ),
        (
            "verify specs/intro.wb tests/stored/v1/conditional.witness.json",
            1,
        ),
        ("verify specs/intro.wb specs/intro.wb", 2),
        ("verify specs/tank.wb tests/stored/v1/tank.shield.json", 0),
        (
            "shield specs/intro-real.wb --load tests/stored/v1/tank.shield.json",
            2,
        ),
    ];
    for (args, status) in cases {
        assert_eq!(run(args, "").0, status, "{args}");
    }
}

#[test]
fn explain_prints_the_same_exact_json_each_time() {
    let (_, lines) = run("explain specs/intro.wb --json", "");
    let witness = &lines[0]["witnesses"][0];
    assert_eq!(
        [
            &witness["moves"],
            &witness["guarantees"],
            &witness["shortest"]
        ],
        [
            &json!([{"x": "0"}, {"x": "2"}]),
            &json!(["raise", "cap"]),
            &json!(true)
        ]
    );
    let drone = "explain specs/drone2d/collision.wb --set sigma=1.5 --json --timeout 200";
    assert_eq!(run(drone, ""), run(drone, ""));
}

#[test]
fn play_answers_the_system_and_survives_a_bad_line() {
    let play = |first: &str| {
        run(
            "play specs/conditional.wb tests/stored/v1/conditional.witness.json",
            &format!(
                "nonsense\n{{\"outputs\": {{\"y\": {first}}}}}\n{{\"outputs\": {{\"y\": \"10\"}}}}\n"
            ),
        )
    };
    let ((status, below), (_, above)) = (play("-1"), play("2"));
    assert!(status == 1 && below[1]["error"].is_string() && below[2] != above[2]);
    assert_eq!(below[3], json!({"violated": ["below"]}));
}

#[test]
fn shield_filters_line_by_line() {
    let requests = [
        r#"{"inputs": {"demand": 0.1}, "proposed": {"pump": "1/3"}}"#,
        r#"{"inputs": {"demand": true}, "proposed": {"pump": 0}, "state": {"level": 9}}"#,
        r#"{"inputs": {"demand": 3}, "proposed": {"pump": 0}}"#,
        r#"{"inputs": {"demand": 3}, "proposed": {"pump": 0}}"#,
        r#"{"reset": true}"#,
        r#"{"inputs": {"demand": 0}, "proposed": {"pump": 2}, "state": {"level": "7.5"}, "allowed": true}"#,
    ];
    let (status, replies) = run(
        "shield tests/stored/v1/tank.shield.json",
        &requests.join("\n"),
    );
    assert_eq!(
        (status, &replies[0]),
        (
            0,
            &json!({"outputs": {"pump": "1/3"}, "intervened": false, "status": "safe"})
        )
    );
    assert!(
        replies[1]["error"].is_string()
            && replies[2]["status"] == "safe"
            && replies[3]["status"] == "assumption-broken"
    );
    assert_eq!(
        [
            &replies[5]["outputs"]["pump"],
            &replies[5]["protected"],
            &replies[5]["status"]
        ],
        ["7/10", "band", "safe"]
    );
    assert!(replies[5]["allowed"].as_str().unwrap().contains("pump"));
}

#[test]
fn covers_is_answered_and_changes_nothing() {
    let requests = [
        r#"{"state": {"level": 2.5}, "covers": true}"#,
        r#"{"state": {"level": 7}, "covers": true}"#,
        r#"{"inputs": {"demand": 0}, "proposed": {"pump": 2}}"#,
    ];
    let (_, replies) = run(
        "shield tests/stored/v1/tank.shield.json",
        &requests.join("\n"),
    );
    assert_eq!(
        replies[..2],
        [json!({"covers": false}), json!({"covers": true})]
    );
    assert_eq!(replies[2]["intervened"], false);
}

#[test]
fn the_memory_limit_ends_in_unknown() {
    let (status, lines) = run("explain specs/delay.wb --set d=5000 --memory 1 --json", "");
    assert!(status == 3 && lines[0]["reason"] == "the memory limit was reached");
}

#[test]
fn a_missing_z3_gets_its_fix() {
    let output = command("check specs/intro.wb")
        .env("WINDBREAK_Z3", "nowhere")
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(2)
            && String::from_utf8_lossy(&output.stderr).contains("pip install z3-solver")
    );
}

#[test]
#[cfg(unix)]
fn ctrl_c_prints_what_is_proved() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &file,
        "input x: bool  state n: int = 0  next n = n + 1  guarantee a: G (n != 1000000000)",
    )
    .unwrap();
    let mut child = command("explain --json --timeout 120")
        .arg(file.path())
        .spawn()
        .unwrap();
    // The first line of progress shows that it is solving.
    std::io::BufRead::read_line(
        &mut std::io::BufReader::new(child.stderr.as_mut().unwrap()),
        &mut String::new(),
    )
    .unwrap();
    Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        output.status.code() == Some(3)
            && found["reason"] == "interrupted"
            && found["absent"][0]["up_to"].as_u64() > Some(0)
    );
}

#[test]
fn a_repair_is_printed_before_the_search_ends() {
    let mut child = command("repair specs/drone2d/collision.wb")
        .spawn()
        .unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(child.stdout.take().unwrap()));
    assert!(lines.any(|line| line.unwrap().starts_with("1. change `sigma`")));
    assert!(child.try_wait().unwrap().is_none());
    child.kill().and_then(|()| child.wait()).unwrap();
}

#[test]
fn the_story_is_plotted_on_request() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("story.svg");
    assert_eq!(
        run(
            &format!("explain specs/intro.wb --svg {}", path.display()),
            ""
        )
        .0,
        1
    );
    assert!(
        std::fs::read_to_string(path)
            .unwrap()
            .contains("broken at step 1")
    );
}

#[test]
fn a_shield_of_version_1_is_compiled() {
    let folder = tempfile::tempdir().unwrap();
    let args = format!(
        "compile tests/stored/v1/tank.shield.json --prefix tank -o {}/c",
        folder.path().display()
    );
    assert_eq!(run(&args, "").0, 0);
    let header = std::fs::read_to_string(folder.path().join("c/shield.h")).unwrap();
    assert!(header.contains("int tank_step(tank_shield *"), "{header}");
    crate::compiled::build(crate::compiled::GCC, "-c c/shield.c", folder.path());
}
