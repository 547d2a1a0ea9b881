//! Exported formulas, decided by DepQBF and cvc5. `scripts/test` installs both.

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
    let mut circuit = Qcir::default();
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        let numbers: Vec<i64> = line
            .split(|c: char| !c.is_ascii_digit() && c != '-')
            .filter_map(|word| word.parse().ok())
            .collect();
        if line.starts_with(['e', 'f']) {
            let exists = line.starts_with('e');
            circuit
                .prefix
                .extend(numbers.iter().map(|var| (exists, *var)));
        } else if line.starts_with("output(") {
            circuit.output = numbers[0];
        } else if line.contains("and(") {
            circuit.gates.push(numbers);
        }
    }
    let variables = circuit.prefix.iter().map(|(_, var)| *var);
    let last = variables
        .chain(circuit.gates.iter().map(|gate| gate[0]))
        .max();
    circuit.holds(0, &mut vec![None; last.unwrap() as usize + 1])
}

#[derive(Default)]
struct Qcir {
    /// Each variable, and whether it is existential.
    prefix: Vec<(bool, i64)>,
    /// Each conjunction's own number, and then its literals.
    gates: Vec<Vec<i64>>,
    output: i64,
}

fn truth(values: &[Option<bool>], literal: i64) -> Option<bool> {
    values[literal.unsigned_abs() as usize].map(|value| value == (literal > 0))
}

impl Qcir {
    /// With so many variables of the prefix chosen. It stops as soon as those settle the output.
    fn holds(&self, chosen: usize, values: &mut [Option<bool>]) -> bool {
        for gate in &self.gates {
            let mut value = Some(true);
            for literal in &gate[1..] {
                match truth(values, *literal) {
                    Some(true) => {}
                    None if value == Some(false) => {}
                    other => value = other,
                }
            }
            values[gate[0] as usize] = value;
        }
        if let Some(settled) = truth(values, self.output) {
            return settled;
        }
        let (exists, var) = self.prefix[chosen];
        let is_decided = [false, true].into_iter().any(|value| {
            values[var as usize] = Some(value);
            self.holds(chosen + 1, values) == exists
        });
        values[var as usize] = None;
        is_decided == exists
    }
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
