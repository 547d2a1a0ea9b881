//! What a story says is true, and is said in the author's words.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Kind, Source, Verdict};

use crate::{explain, load, options, spec};

#[test]
fn the_last_step_names_only_the_conflict() {
    let story = explain(&load("tests/cases/bystander.wb", ""), Kind::Best).to_string();
    let ending = story
        .lines()
        .find(|line| line.contains("nothing is left"))
        .unwrap();
    assert!(
        ending.ends_with("`cool` needs fan and `quiet` needs !fan."),
        "{story}"
    );
}

#[test]
fn an_implication_between_two_invariants_points_to_assume() {
    let own = load("tests/cases/implication.wb", "");
    let headline = explain(&own, Kind::Best).headline();
    assert!(
        headline.contains("`assume`") && headline.contains("`provided`"),
        "{headline}"
    );
    assert!(own.warnings()[0].message.contains("left of `->`"));
}

#[test]
fn a_lustre_story_has_enum_names_locals_and_source_text() {
    let text = "type gear = enum {PARK, DRIVE};
        node held(x: bool) returns (y: bool); let y = x and (true -> pre y); tel
        node main(asked: gear; moving: bool; engaged: gear) returns (obeys, protects: bool);
        var was_moving: bool;
        let
          was_moving = false -> pre moving;
          (* Req text: the gearbox shall always engage what is asked *)
          obeys = held(engaged = asked);
          protects = held(was_moving => engaged = DRIVE);
          --%PROPERTY obeys; --%PROPERTY protects; --%REALIZABLE asked, moving;
        tel";
    let story = explain(&Source::new("gears.lus", text).parse().unwrap(), Kind::Best).to_string();
    for wanted in [
        "asked = PARK",
        "engaged  was_moving",
        "`obeys` needs engaged == PARK and `protects` needs engaged == DRIVE",
        "obeys: the gearbox shall always engage what is asked  (gears.lus:8)",
        "protects: held(was_moving => engaged = DRIVE)  (gears.lus:9)",
    ] {
        assert!(story.contains(wanted), "no `{wanted}` in:\n{story}");
    }
    assert!(
        !story.contains("pre.") && !story.contains("first_step"),
        "{story}"
    );
}

#[test]
fn a_lustre_trigger_that_can_never_fire_is_quoted() {
    let text = "node main(x, y: int) returns (ok: bool);
        let assert x < 5; ok = (x > 7 => y = 0) and (x > 3 => y = 1); --%PROPERTY ok; --%REALIZABLE x; tel";
    let found = windbreak::check(
        &Source::new("a.lus", text).parse().unwrap(),
        &options(|_| ()),
    )
    .unwrap();
    assert_eq!(
        found.warnings,
        ["vacuous: in `ok` (a.lus:2), the trigger `x > 7` can never fire"]
    );
}

#[test]
fn the_conflicts_are_all_the_minimal_ones_that_explicit_search_finds() {
    let mut several = 0;
    for seed in 0..25 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        // Guarantee i says that when x is `cue`, an output is not `banned`.
        let rules: Vec<[usize; 3]> = (0..9)
            .map(|_| [(); 3].map(|()| rng.random_range(0..2)))
            .collect();
        let mut text = "input x: int in [0, 1]  output y0, y1: int in [0, 1]\n".to_owned();
        for (at, [cue, output, banned]) in rules.iter().enumerate() {
            text += &format!("guarantee g{at}: G (x == {cue} -> y{output} != {banned})\n");
        }
        let mut expected = Vec::new();
        for (at, a) in rules.iter().enumerate() {
            let rivals = (at..rules.len()).filter(|&other| rules[other] == [a[0], a[1], 1 - a[2]]);
            expected.extend(rivals.map(|other| vec![format!("g{at}"), format!("g{other}")]));
        }
        let found = explain(&spec(&text), Kind::Conditional);
        let mut conflicts: Vec<Vec<String>> = found
            .parts
            .iter()
            .flat_map(|part| part.conflicts.clone())
            .collect();
        conflicts.sort();
        assert_eq!(conflicts, expected, "{text}");
        for part in &found.parts {
            assert!(
                part.has_all_conflicts
                    && (part.verdict == Verdict::Realizable) == part.conflicts.is_empty()
            );
        }
        several += usize::from(conflicts.len() > 2 && found.parts.len() == 2);
    }
    assert!(several > 10, "{several}");
}

#[test]
fn under_any_time_limit_nothing_is_said_to_be_left_only_where_nothing_is() {
    let own = spec(
        "output speed: real  state last: real = 40  state clock: int = 0
         next last = speed  next clock = clock + 1
         guarantee gentle: G (abs(speed - last) <= 10)
         guarantee hover: G (clock == 2 -> speed <= 0)",
    );
    for milliseconds in [1, 5, 10, 20, 40, 80, 160, 5_000] {
        let limit = std::time::Duration::from_millis(milliseconds);
        let story = windbreak::explain(&own, &options(|options| options.timeout = Some(limit)))
            .unwrap()
            .to_string();
        let mut claims = story
            .lines()
            .filter(|line| line.contains("nothing is left"));
        assert!(claims.all(|line| line.contains("At step 2")), "{story}");
        assert!(
            milliseconds < 5_000 || story.contains("nothing is left"),
            "{story}"
        );
    }
}
