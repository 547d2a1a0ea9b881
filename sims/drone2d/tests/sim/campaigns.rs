//! Generating scenarios, and validating shields with them.

#[path = "../../benches/support/wrong.rs"]
mod wrong;

use std::path::Path;

use drone2d::arena::Arena;
use drone2d::generate::{Generated, generate};
use windbreak::Shield;
use windbreak::campaign::{Cache, Campaign, Expect, Scenario};

use crate::{drone2d, json};

#[test]
fn the_shipped_and_the_stored_scenarios_pass() {
    let output = drone2d(
        Path::new("."),
        "validate scenarios ../../tests/stored/v1 --json",
        &[],
    );
    assert!(
        output.status.success() && json(&output)["passed"] == 6,
        "{output:?}"
    );
}

fn pass_ours_and_catch(
    base: &Scenario,
    count: usize,
    suspects: fn(&Arena, Shield) -> drone2d::Result<wrong::Suspects>,
) -> Generated {
    let mut ours = Campaign::<Arena>::default();
    let generated = generate(&ours.hangar, base, count, 0).unwrap();
    let report = ours.run(&generated.scenarios).unwrap();
    assert_eq!(report.passed, count, "{report}");
    let mut legal = generated.scenarios.clone();
    legal.retain(|scenario| scenario.expect == Some(Expect::Safe));
    let arena = ours.hangar.world(base).unwrap();
    for (name, guard) in suspects(&arena, ours.hangar.shield(arena.spec()).unwrap()).unwrap() {
        assert!(
            wrong::episodes_to_catch(&ours.hangar, &legal, &guard)
                .unwrap()
                .is_some(),
            "{name}"
        );
    }
    generated
}

#[test]
fn generated_scenarios_pass_our_shield_and_catch_every_wrong_one() {
    // Two of the four zones keep the corner between them, and are solved far sooner.
    let gusts = wrong::builtin("gusts").read_spec::<Arena>().unwrap().text();
    let mut base = Scenario::default();
    base.spec_text = Some(gusts.replace(" | zone(15.5, 8) | zone(15.5, 13)", ""));
    let generated = pass_ours_and_catch(&base, 60, wrong::for_gusts);
    assert!(
        generated.families.len() == 4 && generated.coverage > Some(0.8),
        "{:?} {:?}",
        generated.families,
        generated.coverage
    );
}

#[test]
fn generated_scenarios_catch_wrong_shields_for_the_drone_with_inertia() {
    let mut base = wrong::builtin("inertia");
    base.steps = Some(60);
    assert_eq!(
        pass_ours_and_catch(&base, 30, wrong::for_inertia).families["beyond"],
        3
    );
}

#[test]
fn a_seed_gives_the_same_distinct_scenarios() {
    let mut base = Scenario::default();
    base.spec_text = Some(one_zone("1.5"));
    let texts = || {
        let mut texts = std::collections::BTreeSet::new();
        for mut scenario in generate(&Cache::default(), &base, 10, 3).unwrap().scenarios {
            scenario.name = None;
            texts.insert(scenario.to_toml());
        }
        texts
    };
    let first = texts();
    assert!(first.len() == 10 && first == texts());
}

/// The paper's arena with this wind. One of its four zones is solved far sooner than all.
fn one_zone(sigma: &str) -> String {
    let mut base = wrong::builtin("collision");
    base.set_all(&[format!("sigma={sigma}")]).unwrap();
    let text = base.read_spec::<Arena>().unwrap().text();
    text.replace(" | zone(5.5, 13) | zone(15.5, 8) | zone(15.5, 13)", "")
}

fn generated() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("arena.wb"), one_zone("0.5")).unwrap();
    let output = drone2d(folder.path(), "generate arena.wb -n 9 -o set", &[]);
    assert!(output.status.success());
    folder
}

#[test]
fn shards_merge_to_one_run_and_failures_shrink() {
    let folder = generated();
    let run = |args: &str| drone2d(folder.path(), args, &[]);
    let whole = run("validate set --shield off --out whole --json");
    for shard in 1..=3 {
        run(&format!(
            "validate set --shield off --shard {shard}/3 --out part{shard}"
        ));
    }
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
        "spec = 'builtin:collision'\nset = {sigma = 0.5}\nwind = [{kind = 'constant', value = [-1.2, -0.5]}]",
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
