//! Other tools' formats. A file in `tests/data` is named for its answer: `real`, or the shortest length.

use windbreak::{Kind, Source, Unknown, Verdict};

use crate::{explain, load, shortest, spec};

#[test]
fn each_file_has_its_answer_before_and_after_conversion() {
    let mut count = 0;
    for path in std::fs::read_dir("tests/data")
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let Some((_, answer)) = path.file_stem().unwrap().to_str().unwrap().split_once('.') else {
            continue;
        };
        let own = load(path.to_str().unwrap(), "");
        assert_eq!(
            [shortest(&own), shortest(&spec(&own.text()))],
            [answer.parse().ok(); 2],
            "{path:?}"
        );
        count += 1;
    }
    assert!(count >= 6);
}

fn syntheos(property: &str) -> Verdict {
    let variables = "variables:\n- {name: e, type: Int, owner: environment}\n- {name: s, type: Int, owner: system}";
    explain(
        &Source::new("a.yaml", &format!("property: \"{property}\"\n{variables}"))
            .parse()
            .unwrap(),
        Kind::Conditional,
    )
    .verdict
}

#[test]
fn syntheos_operators_share_levels_and_go_left() {
    assert_eq!(syntheos("G([s==s] | [s>0] & [e>0])"), Verdict::Unrealizable);
    assert_eq!(
        syntheos("G([e<e] -> [e<e] -> [e>0])"),
        Verdict::Unrealizable
    );
}

#[test]
fn a_witness_against_an_implication_needs_a_premise_that_can_be_kept() {
    assert_eq!(syntheos("G[e>0] -> G[e>5]"), Verdict::Unrealizable);
    assert!(matches!(
        syntheos("G(X[e<y(e)] & [e>0]) -> G[e>5]"),
        Verdict::Unknown(Unknown::GaveUp(_))
    ));
}

#[test]
fn what_is_not_supported_is_named_with_its_line() {
    let node = |body: &str| {
        format!(
            "node main(a: int) returns (ok: bool);\nlet\n{body}\n--%PROPERTY ok; --%REALIZABLE a;\ntel;"
        )
    };
    let cases = [
        (
            "a.lus",
            node("ok = condact(a > 0, f(a), true);"),
            "`condact`",
            3,
        ),
        ("a.lus", node("ok = 1 div a > 0;"), "`div` by a variable", 3),
        (
            "a.lus",
            format!(
                "function f(a: int) returns (b: int);\n{}",
                node("ok = true;")
            ),
            "`function`",
            1,
        ),
        ("a.lus", node("ok = not ok;"), "depends on itself", 1),
        ("a.rpg", "loc a 1\ntype Buechi".into(), "`Buechi`", 2),
        (
            "a.yaml",
            "property: G[x>0]\nassume: x".into(),
            "`assume`",
            2,
        ),
    ];
    for (name, text, named, line) in cases {
        let Err(windbreak::Error::Spec(faults)) = Source::new(name, &text).parse() else {
            panic!("{text}")
        };
        assert!(
            faults[0].message.contains(named) && faults[0].line == line,
            "{}",
            faults[0]
        );
    }
}

#[test]
fn names_and_lines_are_kept() {
    let story = explain(&load("tests/data/heater.4.lus", ""), Kind::Conditional).to_string();
    assert!(
        story.contains("room.cold") && story.contains("heater.4.lus:20"),
        "{story}"
    );
}
