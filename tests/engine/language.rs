//! Reading `.wb` text: its meaning, its faults and its limits.

use windbreak::{Error, Source, Spec};

use crate::{load, options, shortest, spec, values};

fn faults(text: &str) -> Vec<windbreak::Diagnostic> {
    match Spec::parse(text).and_then(|spec| windbreak::check(&spec, &options(|_| ()))) {
        Err(Error::Spec(faults)) => faults,
        other => panic!("{other:?}"),
    }
}

#[test]
fn operators_bind_as_documented() {
    let meaning = |formula: &str| {
        spec(&format!(
            "input a, b, c: bool  input x: int  guarantee g: {formula}"
        ))
        .to_wb()
    };
    let pairs = [
        ("a | b & c", "a | (b & c)"),
        ("a -> b -> c", "a -> (b -> c)"),
        ("a -> b <-> c", "(a -> b) <-> c"),
        ("a W b & c", "(a W b) & c"),
        ("!x < 2 & X a", "(!(x < 2)) & (X a)"),
        ("0 < x <= 3", "0 < x & x <= 3"),
        ("-x^2 < 1 + 2 * 3", "-(x^2) < 7"),
        ("not a and b or c", "!a && b || c"),
        (
            "□ (a ∧ ¬b → ○ (x ≤ −1 ∨ x² ≠ 4))",
            "G (a & !b -> X (x <= -1 | x^2 != 4))",
        ),
    ];
    for (loose, bracketed) in pairs {
        assert_eq!(meaning(loose), meaning(bracketed));
    }
}

#[test]
fn a_formula_is_broken_only_by_steps_that_were_played() {
    let spec = spec(
        "input r: bool  output g: bool  assume rare: G (r -> X !r)  guarantee soon: G (r -> F[1,2] g)",
    );
    let judge = |steps: &[(bool, bool)]| {
        spec.judge(
            &values(""),
            &steps
                .iter()
                .map(|(r, g)| (values(&format!("r={r}")), values(&format!("g={g}"))))
                .collect::<Vec<_>>(),
        )
        .unwrap()
    };
    assert!(!judge(&[(true, false), (false, false)]).is_lost());
    assert!(judge(&[(true, true), (false, false), (false, false)]).is_lost());
    assert!(!judge(&[(true, false), (false, false), (false, true)]).is_lost());
    assert_eq!(
        judge(&[(true, false), (true, false), (false, false)]).assumptions,
        ["rare"]
    );
}

#[test]
fn several_faults_come_with_line_cause_and_fix() {
    let found = faults(
        "input speed: real\noutput y: flaot\nguarantee a: G (sped > 1)\nguarantee b: G (speed = 2)\nguarantee c: G (speed + 1)",
    );
    assert_eq!(
        found.iter().map(|fault| fault.line).collect::<Vec<_>>(),
        [2, 3, 4, 5]
    );
    assert!(found.iter().all(|fault| fault.help.is_some()));
    assert!(found[1].to_string().contains("did you mean `speed`?"));
}

#[test]
fn a_range_that_an_update_can_leave_is_shown_with_an_example() {
    let found = faults(
        "input d: int in [0, 1]\nstate n: int in [0, 3] = 0\nnext n = n + d\nguarantee a: G (n < 9)",
    );
    assert!(
        found[0].line == 3
            && found[0].message.contains("n = 3")
            && found[0].message.contains("gives 4")
    );
}

#[test]
fn a_formula_with_no_g_gets_a_warning() {
    assert!(
        spec("output y: int  guarantee a: y > 0").warnings()[0]
            .message
            .contains("step 0 only")
    );
}

#[test]
fn input_past_a_limit_is_refused() {
    let doubling: String = (1..40)
        .map(|n| format!("def f{n}(v) = f{0}(v + 1) + f{0}(v * 2)\n", n - 1))
        .collect();
    let cases = [
        format!(
            "guarantee g: {}a{}",
            "(".repeat(100_000),
            ")".repeat(100_000)
        ),
        format!("guarantee g: {}a", "!".repeat(100_000)),
        "guarantee g: X[1000000] a".into(),
        "guarantee g: G (x^100000 > 0)".into(),
        "guarantee g: G (x > ((9^64)^64)^64)".into(),
        "guarantee g: G (F[0,900] G[0,900] (a <-> X[500] a))".into(),
        format!("def f0(v) = v\n{doubling}guarantee g: G (f39(x) > 0)"),
    ];
    for case in cases {
        let error = Spec::parse(&format!("input a: bool  input x: real  {case}"))
            .unwrap_err()
            .to_string();
        assert!(error.contains("limit"), "{error}");
    }
    assert!(
        Spec::parse(&"#".repeat(5 << 20))
            .unwrap_err()
            .to_string()
            .contains("limit")
    );
    assert!(
        faults("def f = g  def g = f  guarantee a: G f")[0]
            .message
            .contains("itself")
    );
    let cycle = Source::new("a.wb", "include \"b.wb\"")
        .provide("b.wb", "include \"a.wb\"")
        .parse();
    assert!(cycle.unwrap_err().to_string().contains("includes itself"));
}

#[test]
fn files_are_read_as_people_save_them() {
    let (folder, clean) = (tempfile::tempdir().unwrap(), load("specs/intro.wb", ""));
    let text = format!("# caf\u{e9}\n{}", clean.text())
        .replace('\n', "\r\n")
        .replace(": int", ":\u{a0}INT");
    let wide = |to_bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(to_bytes)
            .collect::<Vec<u8>>()
    };
    let forms = [
        format!("\u{feff}{text}").into_bytes(),
        wide(u16::to_le_bytes, "\u{feff}"),
        wide(u16::to_be_bytes, "\u{feff}"),
        wide(u16::to_le_bytes, ""),
        text.chars().map(|c| c as u8).collect(),
    ];
    for bytes in forms {
        std::fs::write(folder.path().join("saved.wb"), bytes).unwrap();
        assert_eq!(
            shortest(&Spec::load(folder.path().join("saved.wb")).unwrap()),
            Some(2)
        );
    }
}

#[test]
fn printed_text_reads_back_with_the_same_meaning() {
    for (path, set, length) in [
        ("specs/conditional.wb", "", 2),
        ("specs/drone2d/window.wb", "sigma=1.5", 4),
        ("specs/commit.wb", "d=3", 4),
    ] {
        let own = load(path, set);
        assert_eq!(
            [shortest(&spec(&own.text())), shortest(&spec(&own.to_wb()))],
            [Some(length); 2]
        );
    }
}
