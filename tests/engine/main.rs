//! The library and the `windbreak` command, tested from outside.

#![cfg(feature = "cli")]

mod campaigns;
mod checker;
mod clients;
mod combinations;
mod commands;
#[path = "../../benches/support/compiled.rs"]
#[expect(dead_code, reason = "the benchmark looks into the folder")]
mod compiled;
mod diagnosis;
mod disturbances;
mod explicit;
#[path = "../../benches/support/flight.rs"]
mod flight;
mod forgery;
mod formats;
mod geometry;
mod hostile;
mod in_c;
mod language;
#[path = "../../benches/support/mutate.rs"]
mod mutate;
mod past;
mod peers;
mod pictures;
mod plants;
mod reals;
mod reference;
mod runtime;
mod shield_cases;
mod stopping;
mod stored;
mod stories;

use windbreak::{Explanation, Kind, Number, Options, Source, Spec, Value, Values};

fn spec(text: &str) -> Spec {
    Spec::parse(text).unwrap_or_else(|error| panic!("{error}\nin:\n{text}"))
}

fn load(path: &str, set: &str) -> Spec {
    Source::file(path)
        .unwrap()
        .set_all(set.split_whitespace())
        .unwrap()
        .parse()
        .unwrap_or_else(|error| panic!("{error}"))
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.timeout = Some(std::time::Duration::from_secs(120));
    change(&mut options);
    options
}

fn explain(spec: &Spec, kind: Kind) -> Explanation {
    windbreak::explain(spec, &options(|options| options.kind = kind))
        .unwrap_or_else(|error| panic!("{error}\nin:\n{}", spec.text()))
}

/// The length of the witness that is proved shortest, or `None` for a realizable spec.
fn shortest(spec: &Spec) -> Option<usize> {
    let found = explain(spec, Kind::Conditional);
    assert!(
        found.verdict == windbreak::Verdict::Realizable
            || found
                .witnesses
                .first()
                .is_some_and(|witness| witness.is_shortest()),
        "{found}\nin:\n{}",
        spec.text()
    );
    found.witnesses.first().map(|witness| witness.length())
}

/// Values from `"x=1 b=true"`.
fn values(text: &str) -> Values {
    let value = |text: &str| {
        text.parse::<bool>().map_or_else(
            |_| Value::Number(text.parse::<Number>().unwrap()),
            Value::Bool,
        )
    };
    text.split_whitespace()
        .map(|pair| pair.split_once('=').unwrap())
        .map(|(name, text)| (name.to_owned(), value(text)))
        .collect()
}

#[test]
fn mutated_files_cause_no_panic() {
    for target in mutate::TARGETS {
        assert_eq!(
            mutate::fuzz(target, 0, |runs| runs < 400).failures,
            Vec::<String>::new()
        );
    }
}
