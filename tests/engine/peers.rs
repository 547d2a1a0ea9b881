//! Exported formulas, decided by DepQBF and cvc5. `scripts/test` installs both.

use std::collections::HashMap;
use std::process::Command;

use windbreak::{Format, Kind};

use crate::{explain, load, options, spec};

fn decide(solver: &str, ending: &str, text: &str) -> bool {
    let file = tempfile::Builder::new().suffix(ending).tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    let output = Command::new(solver)
        .arg(file.path())
        .output()
        .unwrap_or_else(|e| panic!("{solver}: {e}; scripts/test installs it"));
    match String::from_utf8_lossy(&output.stdout)
        .trim()
        .to_lowercase()
        .as_str()
    {
        answer @ ("sat" | "unsat") => answer == "sat",
        other => panic!(
            "{solver} said: {other} {}\n{text}",
            String::from_utf8_lossy(&output.stderr)
        ),
    }
}

/// QCIR by its definition: every assignment is tried.
fn evaluate(text: &str) -> bool {
    let numbers = |line: &str| {
        line.split(|c: char| !c.is_ascii_digit() && c != '-')
            .filter_map(|word| word.parse().ok())
            .collect::<Vec<i64>>()
    };
    let lines = |mark: &'static str| {
        text.lines()
            .filter(move |line| !line.starts_with('#') && line.contains(mark))
    };
    let prefix: Vec<(bool, i64)> = text
        .lines()
        .filter(|line| line.starts_with(['e', 'f']))
        .flat_map(|line| {
            numbers(line)
                .into_iter()
                .map(|var| (line.starts_with('e'), var))
        })
        .collect();
    fn search(
        prefix: &[(bool, i64)],
        gates: &[Vec<i64>],
        output: i64,
        values: &mut HashMap<i64, bool>,
    ) -> bool {
        let Some((&(exists, var), rest)) = prefix.split_first() else {
            for gate in gates.iter() {
                _ = values.insert(
                    gate[0],
                    gate[1..]
                        .iter()
                        .all(|input| values[&input.abs()] == (*input > 0)),
                )
            }
            return values[&output];
        };
        [false, true].into_iter().any(|value| {
            (
                values.insert(var, value),
                search(rest, gates, output, values) == exists,
            )
                .1
        }) == exists
    }
    search(
        &prefix,
        &lines("and(").map(numbers).collect::<Vec<_>>(),
        lines("output(").flat_map(numbers).sum(),
        &mut HashMap::new(),
    )
}

#[test]
fn unrollings_are_true_from_the_shortest_length_on() {
    let guarded = spec(
        "input a: bool  output b: bool  state s: bool  next s = b  init !s  assume calm: G (a -> X !a)  guarantee g: G ((a -> b) & (s -> X !b))",
    );
    let cases = [
        (load("specs/intro.wb", ""), [2, 2]),
        (load("specs/intro-real.wb", ""), [9, 9]),
        (load("specs/conditional.wb", ""), [2, 4]),
        (load("specs/commit.wb", "d=1"), [2, 9]),
        (guarded, [3, 3]),
    ];
    for (spec, lengths) in &cases {
        for ((kind, length), depth) in [Kind::Conditional, Kind::Observations(0)]
            .into_iter()
            .zip(lengths)
            .flat_map(|case| (1..=4).map(move |depth| (case, depth)))
        {
            let export = |format| {
                windbreak::export(spec, format, depth, &options(|options| options.kind = kind))
                    .unwrap()
            };
            let context = format!("{kind:?} at depth {depth} in {}", spec.text());
            assert_eq!(
                decide("depqbf", ".qdimacs", &export(Format::Qdimacs)),
                depth >= *length,
                "{context}"
            );
            if depth <= 2 || kind != Kind::Conditional {
                assert_eq!(
                    decide("cvc5", ".smt2", &export(Format::Smtlib)),
                    depth >= *length,
                    "{context}"
                );
            }
            assert!(
                depth > 2 || evaluate(&export(Format::Qcir)) == (depth >= *length),
                "{context}"
            );
        }
    }
}

#[test]
fn proof_obligations_hold_and_names_stay_names() {
    let hostile = spec(
        "input `a|) (assert false) ;\\`: int in [0, 1]  state n: int = 0  next n = n + `a|) (assert false) ;\\`  guarantee `g\"]`: G (n < 2)",
    );
    assert!(!decide(
        "cvc5",
        ".smt2",
        &windbreak::export(&hostile, Format::Smtlib, 2, &options(|_| ())).unwrap()
    ));
    assert!(decide(
        "cvc5",
        ".smt2",
        &windbreak::export(&hostile, Format::Smtlib, 3, &options(|_| ())).unwrap()
    ));
    assert!(
        explain(&hostile, Kind::Best).witnesses[0]
            .to_dot()
            .contains("g\\\"]")
    );
    for spec in [
        hostile,
        load("specs/conditional.wb", ""),
        load("tests/data/drift.6.rpg", ""),
    ] {
        assert!(
            explain(&spec, Kind::Best)
                .witnesses
                .iter()
                .all(|witness| !decide("cvc5", ".smt2", &witness.to_smtlib().unwrap()))
        );
    }
}

#[test]
fn exports_keep_to_their_formats() {
    let unused = "input n: int  input x: real  output y: real  guarantee g: G (y > x & y < 0)";
    let periodic = "input n: int  output m: int  guarantee g: G (m % 2 == n)";
    for text in [unused, periodic] {
        let query = windbreak::export(
            &crate::spec(text),
            Format::Smtlib,
            2,
            &crate::options(|_| ()),
        )
        .unwrap();
        assert!(query.contains("(set-logic ALL)"), "{query}");
        assert!(decide("cvc5", ".smt2", &query));
    }
    for guarantee in ["b", "a", "true", "a -> X b"] {
        let own = crate::spec(&format!(
            "input a: bool  output b: bool  guarantee g: G ({guarantee})"
        ));
        let text = windbreak::export(&own, Format::Qdimacs, 1, &crate::options(|_| ())).unwrap();
        let innermost = text.lines().rfind(|line| line.starts_with(['a', 'e']));
        assert!(innermost.unwrap().starts_with('e'), "{text}");
        assert_eq!(
            decide("depqbf", ".qdimacs", &text),
            guarantee == "a",
            "{text}"
        );
    }
}
