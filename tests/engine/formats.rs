//! Other tools' formats. A file in `tests/data` is named for its answer: `real`, or the shortest length.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Kind, Role, Shield, Source, Spec, Unknown, Verdict, Witness};

use crate::{explain, load, options, shortest, spec, values};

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
        ("a.lus", node("ok = true when a > 0;"), "`when`", 3),
        ("a.lus", node("ok = 1 div a > 0;"), "`div` by a variable", 3),
        (
            "a.lus",
            format!(
                "function f(a: int) returns (b: int);\n{}",
                node("ok = f(a) > 0;") ), "uninterpreted", 4,
        ),
        ("a.lus", node("ok = not ok;"), "depends on itself", 1),
        ("a.rpg", "loc a 1\ntype Buechi".into(), "`Buechi`", 2),
        ("a.lus", node("ok = true; --@guarantee ok;"), "`--@guarantee`", 3),
        ("a.lus", node("ok = true; (*%PROPERTY ok; *)"), "`(*%PROPERTY`", 3),
        ("a.lus", node("ok = a > 0 → a > 1;"), "`→`", 3),
        ("a.lus", node("ok = a / 2 > 0;"), "type error", 3),
        ("a.lus", node("ok = a and true;"), "type error", 3),
        ("a.lus", node("ok = true; ok = false;"), "defined twice", 3),
        ("a.lus", format!("type t = enum {{A}};\ntype u = enum {{B}};\n{}", node("ok = A = B;")), "expected t, found u", 5),
        ("a.lus", format!("node f() returns (b: int); let tel;\n{}", node("ok = true;")), "`b` has no equation", 1),
        ("a.lus", format!("{}\n{}", node("ok = true;"), node("ok = true;")), "`main` is declared twice", 6),
        ("a.lus", "node imported f(a: int) returns (b: int);\n(*@contract assume b > a; *)".into(), "the output `b`", 2),
        ("a.rpg", "type Safety output x Int loc a 1 init a\ntrans a if (exists ((y Int)) true) then a else a".into(), "`exists`", 2),
        ("a.txt", node("ok = true;"), "looks like Lustre", 1),
        ("a.smv", "MODULE main".into(), "SMV is not read", 1),
        ("a.json", "[{\"reqid\": \"R\"}]".into(), "no FRET project", 1),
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

fn check(spec: &Spec) -> windbreak::Explanation {
    windbreak::check(spec, &options(|_| ())).unwrap()
}

fn lustre(text: &str) -> Spec {
    Source::new("a.lus", text)
        .parse()
        .unwrap_or_else(|error| panic!("{error}\nin:\n{text}"))
}

#[test]
fn each_case_of_a_misread_file_has_its_verdict() {
    let realizable = "same-call.lus implies-sign.lus mod-parameter.lus contract-modes.lus half.yaml described.yaml let.rpg";
    let unrealizable = "assert-output.lus sub-assert.lus last-node.lus prefix-clash.lus pre-of-arrow.lus contract.lus";
    for (files, verdict) in [
        (realizable, Verdict::Realizable),
        (unrealizable, Verdict::Unrealizable),
    ] {
        for file in files.split(' ') {
            let own = load(&format!("tests/cases/{file}"), "");
            assert_eq!(check(&own).verdict, verdict, "{file}");
            assert_eq!(check(&spec(&own.text())).verdict, verdict, "{file}");
            assert_eq!(
                own.warnings().len(),
                usize::from(file == "sub-assert.lus"),
                "{file}"
            );
        }
    }
    for (file, named) in [
        ("mistyped-property.lus", "`--%Property`"),
        ("ill-typed.lus", "type error"),
        ("alarm.tlsf", "TLSF is not read"),
    ] {
        let error = Spec::load(format!("tests/cases/{file}")).unwrap_err();
        assert!(
            error.to_string().contains(named) && error.exit_status() == 2,
            "{error}"
        );
    }
}

#[test]
fn syntheos_divides_as_python_and_z3_do() {
    assert_eq!(syntheos("G[1/2 > 0]"), Verdict::Realizable);
    assert_eq!(
        syntheos("G([e == 1] -> [e/2 == 0] & [e/2.0 == 0.5])"),
        Verdict::Realizable
    );
    assert_eq!(syntheos("G[-2**2 == 7 % -11]"), Verdict::Realizable);
    let ignored = Source::new("a.yaml", "property: G[1>0]\nassume: [x, {y: z}]")
        .parse()
        .unwrap();
    assert!(ignored.warnings()[0].message.contains("`assume`"));
}

#[test]
fn an_assertion_binds_both_players_as_explicit_search_says() {
    for seed in 0..60 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let [a, b, c, d] = [(); 4].map(|()| rng.random_range(-3..=3_i64));
        let asserted = |x: i64, y: i64, z: i64| {
            (a * y + b * x < c || y.max(x) == d) && 2 * z > y + x && y.abs() <= 2 && z.abs() <= 2
        };
        let kind = ["int", "subrange [-2, 2] of int"][seed as usize % 2];
        let own = lustre(&format!(
            "node main(x: int; y: {kind}; z: subrange [-2, 2] of int) returns ();
             let
               assert {a} * y + {b} * x < {c} or (if y > x then y else x) = {d};
               assert 2 * z > y + x and -2 <= y and y <= 2;
               --%REALIZABLE x;
             tel"
        ));
        let answers = || (-2..=2).flat_map(|y| (-2..=2).map(move |z| (y, z)));
        for x in -7..=7 {
            let is_possible = answers().any(|(y, z)| asserted(x, y, z));
            for (y, z) in answers().step_by(3) {
                let step = (values(&format!("x={x}")), values(&format!("y={y} z={z}")));
                let judgement = own.judge(&values(""), &[step]).unwrap();
                let kept = [
                    judgement.assumptions.is_empty(),
                    judgement.guarantees.is_empty(),
                ];
                assert_eq!(
                    kept,
                    [is_possible, asserted(x, y, z)],
                    "x = {x} in:\n{}",
                    own.text()
                );
            }
        }
    }
    let between = |bound: &str| {
        let body =
            format!("assert 0.0 < y and y < x; ok = {bound}; --%PROPERTY ok; --%REALIZABLE x;");
        shortest(&lustre(&format!(
            "node main(x, y: real) returns (ok: bool); let {body} tel"
        )))
    };
    assert_eq!([between("x > 0.0"), between("x > 0.001")], [None, Some(1)]);
    let squared =
        lustre("node main(x, y: int) returns (); let assert y * y = x; --%REALIZABLE x; tel");
    assert!(squared.warnings()[0].message.contains("`y.possible`"));
}

#[test]
fn a_verdict_that_hangs_on_an_unguarded_pre_names_it() {
    let warnings = |property: &str| {
        let body = format!("ok = {property}; --%PROPERTY ok; --%REALIZABLE x;");
        check(&lustre(&format!(
            "node main(x, y, z: int) returns (ok: bool); let {body} tel"
        )))
        .warnings
    };
    let hanging = warnings("pre y > 0 and (true -> pre z > 0)");
    assert!(
        hanging[0].contains("hangs on the first value of the unguarded `pre y`,"),
        "{hanging:?}"
    );
    assert_eq!(warnings("pre y > 0 and x > 0"), [""; 0]);
}

#[test]
fn a_table_of_a_thousand_values_is_read_and_divided_by() {
    let values: Vec<String> = (0..1000)
        .map(|step| format!("{}.0", step * step % 1009 + 1))
        .collect();
    let table = values.join(" -> pre (") + &")".repeat(999);
    let own = lustre(&format!(
        "node main(x, y: real) returns (ok: bool); var t: real;
         let t = {table}; ok = y / t = 2.0 and y < 60.0; --%PROPERTY ok; --%REALIZABLE x; tel"
    ));
    assert!(own.variables(Role::State).count() < 3);
    assert!(check(&own).headline().contains("within 7 steps"));
}

#[test]
fn outputs_that_ignore_the_inputs_prove_a_spec_with_quotients() {
    let own = spec(
        "input hold: bool  output aim, angle: real  state first: real = 0
         next first = if hold then first else angle
         guarantee overshoot: G (hold -> (angle - aim - first) / (aim - first) <= 0.1 & aim != first)",
    );
    assert_eq!(check(&own).verdict, Verdict::Realizable);
}

fn kitchen(component: Option<&str>, without: &[&str]) -> Result<Spec, windbreak::Error> {
    Source::file("tests/data/kitchen.json")
        .unwrap()
        .selecting(component, without)
        .parse()
}

#[test]
fn a_fret_project_is_picked_from_and_told_in_its_own_words() {
    assert!(
        kitchen(None, &[])
            .unwrap_err()
            .to_string()
            .contains("oven, scale")
    );
    assert!(
        kitchen(Some("scale"), &[])
            .unwrap_err()
            .to_string()
            .contains("`calibrated` is not supported")
    );
    assert!(
        kitchen(Some("oven"), &["OVEN-6"])
            .unwrap_err()
            .to_string()
            .contains("did you mean")
    );
    assert_eq!(
        shortest(&kitchen(Some("scale"), &["SCALE-1"]).unwrap()),
        None
    );

    let oven = kitchen(Some("oven"), &[]).unwrap();
    assert_eq!(oven.assumptions().collect::<Vec<_>>(), ["OVEN-Assumption"]);
    let found = explain(&oven, Kind::Best);
    let conflicts: Vec<_> = found
        .parts
        .iter()
        .map(|part| (part.verdict.as_str(), part.conflicts.concat()))
        .collect();
    let names = |names: &[&str]| {
        names
            .iter()
            .map(|name| name.to_string())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        conflicts,
        [
            ("unrealizable", names(&["OVEN-1", "OVEN-2"])),
            ("unrealizable", names(&["OVEN-3", "OVEN-4"])),
            ("realizable", Vec::new())
        ]
    );
    let story = found.to_string();
    assert!(
        story.contains("`OVEN-1` needs mode == off and `OVEN-2` needs mode == baking"),
        "{story}"
    );
    assert!(
        story.contains("oven shall within 3 ticks satisfy !fan"),
        "{story}"
    );
    assert!(
        !["past.", "pre.", "first_step"]
            .iter()
            .any(|name| story.contains(name)),
        "{story}"
    );
    assert!(
        oven.text().contains("historically(fan) -> once[0,2]("),
        "{}",
        oven.text()
    );
    assert_eq!(shortest(&spec(&oven.text())), shortest(&oven));

    let mended = kitchen(Some("oven"), &["OVEN-2", "OVEN-4"]).unwrap();
    let found = check(&mended);
    assert!(
        found
            .warnings
            .iter()
            .any(|warning| warning.contains("`(temperature > 400.0)` can never fire")),
        "{:?}",
        found.warnings
    );
    assert!(
        windbreak::synthesise(&mended, &options(|_| ()))
            .unwrap()
            .is_realizable()
    );
}

#[test]
fn a_formula_is_left_out_of_any_format_and_of_its_text() {
    for (path, name) in [
        ("specs/intro.wb", "cap"),
        ("tests/data/heater.4.lus", "rests"),
        ("tests/data/lift.3.lus", "closed on the move"),
    ] {
        let own = Source::file(path)
            .unwrap()
            .selecting(None, &[name])
            .parse()
            .unwrap();
        assert_eq!(
            [shortest(&own), shortest(&spec(&own.text()))],
            [None; 2],
            "{path}"
        );
    }
}

#[test]
fn files_saved_for_timers_of_bits_and_for_lustre_still_open() {
    let options = &options(|_| ());
    for (path, set, file, length) in [
        ("tests/cases/timer.wb", "n=70", "timer", 71),
        ("tests/data/heater.4.lus", "", "heater", 4),
    ] {
        let witness = Witness::load(
            &load(path, set),
            format!("tests/stored/v1/{file}.witness.json"),
            options,
        )
        .unwrap();
        assert!(witness.length() == length && witness.is_shortest());
    }
    let shield = Shield::load("tests/stored/v1/hold.shield.json").unwrap();
    shield
        .require_spec(&load("tests/stored/v1/hold.wb", ""))
        .unwrap();
    shield.verify(options).unwrap();
}
