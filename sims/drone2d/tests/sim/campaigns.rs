//! Generating scenarios, and validating shields with them.

#[path = "../../benches/support/wrong.rs"]
mod wrong;

use std::path::Path;

use drone2d::campaign::Campaign;
use drone2d::campaign::generate::generate;
use drone2d::episode::Crew;
use drone2d::scenario::{Expect, Scenario};
use drone2d::setup::{Hangar, Setup};

use crate::{drone2d, json};

#[test]
fn the_shipped_and_the_stored_scenarios_pass() {
    let output = drone2d(
        Path::new("."),
        "validate scenarios ../../tests/stored/v1 --json",
        &[],
    );
    assert!(
        output.status.success() && json(&output)["passed"] == 5,
        "{output:?}"
    );
}

#[test]
fn generated_scenarios_pass_our_shield_and_catch_every_wrong_one() {
    let ours = Campaign::default();
    let generated = generate(&ours.hangar, &wrong::gusts(), 100, 0).unwrap();
    assert!(
        generated.families.len() == 4 && generated.coverage > Some(0.8),
        "{:?} {:?}",
        generated.families,
        generated.coverage
    );
    assert_eq!(
        ours.run(&generated.scenarios, |_, _| ()).unwrap().passed,
        100
    );
    let legal: Vec<Setup> = generated
        .scenarios
        .iter()
        .filter(|scenario| scenario.expect == Some(Expect::Safe))
        .map(|scenario| ours.hangar.prepare(scenario).unwrap())
        .collect();
    for (name, guard) in wrong::shields().unwrap() {
        assert!(
            legal.iter().any(|setup| Crew::new(&Setup {
                guard: guard.clone(),
                ..setup.clone()
            })
            .unwrap()
            .fly(0, |_| ())
            .unwrap()
            .violations
                > 0),
            "{name}"
        );
    }
}

#[test]
fn a_seed_gives_the_same_distinct_scenarios() {
    let base = Scenario {
        spec: Some("builtin:collision".into()),
        set: [("sigma".into(), "1.5".into())].into(),
        ..Scenario::default()
    };
    let texts = || {
        generate(&Hangar::default(), &base, 10, 3)
            .unwrap()
            .scenarios
            .into_iter()
            .map(|scenario| {
                Scenario {
                    name: None,
                    ..scenario
                }
                .to_toml()
            })
            .collect::<std::collections::BTreeSet<_>>()
    };
    assert!(texts().len() == 10 && texts() == texts());
}

fn generated() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        drone2d(
            folder.path(),
            "generate builtin:collision --set sigma=0.5 -n 9 -o set",
            &[]
        )
        .status
        .success()
    );
    folder
}

#[test]
fn shards_merge_to_one_run_and_failures_shrink() {
    let folder = generated();
    let run = |args: &str| drone2d(folder.path(), args, &[]);
    let whole = run("validate set --shield off --out whole --json");
    _ = [1, 2, 3].map(|shard| {
        run(&format!(
            "validate set --shield off --shard {shard}/3 --out part{shard}"
        ))
    });
    assert_eq!(
        (whole.status.code(), json(&whole)),
        (
            Some(1),
            json(&run("merge part3 part1 part2 --out merged --json"))
        )
    );
    assert_eq!(json(&run("merge part1 part2 --json"))["unfinished"], 3);
    assert!(
        std::fs::read_to_string(folder.path().join("merged/junit.xml"))
            .unwrap()
            .contains("<failure message=\"episode 0: `avoid` is broken")
    );

    let short = json(&run("validate merged/failures --json"));
    assert!(
        short["failed"] == json(&whole)["failed"]
            && short["scenarios"]
                .as_array()
                .unwrap()
                .iter()
                .all(|entry| entry["tally"]["steps"] == 2)
    );
    assert!(run("validate merged/failures --shield on").status.success());
}

#[test]
fn an_interrupted_campaign_keeps_what_it_finished() {
    let folder = generated();
    let whole = json(&drone2d(
        folder.path(),
        "validate set --out out --json",
        &[],
    ));
    let (path, journal) = (
        folder.path().join("out/journal.jsonl"),
        std::fs::read_to_string(folder.path().join("out/journal.jsonl")).unwrap(),
    );
    // One finished entry is marked, to show that it is kept and not flown again.
    std::fs::write(
        path,
        &journal.replacen("\"detail\":\"\"", "\"detail\":\"kept\"", 1)[..journal.len() / 2],
    )
    .unwrap();
    let resumed = json(&drone2d(
        folder.path(),
        "validate set --out out --resume --json",
        &[],
    ));
    assert!(resumed["totals"] == whole["totals"] && resumed.to_string().contains("kept"));
}

#[test]
#[cfg(unix)]
fn a_command_is_judged_and_its_faults_are_told() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("a.toml"),
        "name = '<a & \"b\">'\nspec = 'builtin:gusts'\nepisodes = 3\nsteps = 5\nshield = 'off'",
    )
    .unwrap();
    let detail = |flag: &str, command: &str| {
        let report = json(&drone2d(
            folder.path(),
            "validate a.toml --json --junit j.xml --reply-timeout 2",
            &[flag, command],
        ));
        format!(
            "{} {}",
            report["scenarios"][0]["outcome"], report["scenarios"][0]["detail"]
        )
    };
    let answering = |reply: &str| {
        format!("while read line; do case $line in *reset*) ;; *) echo '{reply}';; esac; done")
    };
    assert!(
        detail(
            "--shield-command",
            &answering(r#"{"outputs": {"ax": 0, "ay": "1/2"}}"#)
        )
        .contains("passed")
    );
    assert!(
        detail(
            "--pilot-command",
            &answering(r#"{"outputs": {"ax": -9, "ay": -1}}"#)
        )
        .contains("`avoid` is broken")
    );
    assert!(
        detail(
            "--shield-command",
            &answering(r#"{"outputs": {"ax": 9, "ay": 0}}"#)
        )
        .contains("out of range")
    );
    assert!(detail("--shield-command", "sleep 60").contains("hangs"));
    assert!(detail("--shield-command", "exit 7").contains("died (exit status: 7)"));
    assert!(detail("--pilot-command", "yes").contains("nonsense"));
    assert!(
        std::fs::read_to_string(folder.path().join("j.xml"))
            .unwrap()
            .contains("&lt;a &amp; &quot;b&quot;&gt;")
    );
}

#[test]
fn illegal_wind_is_no_failure_of_the_shield() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("a.toml"),
        "spec = 'builtin:gusts'\nwind = [{kind = 'constant', value = [-1.2, -0.5]}]",
    )
    .unwrap();
    let report = json(&drone2d(folder.path(), "validate a.toml --json", &[]));
    assert_eq!(
        [
            &report["assumption_broken"],
            &report["failed"],
            &report["totals"]["violations"]
        ],
        [1, 0, 0]
    );
}
