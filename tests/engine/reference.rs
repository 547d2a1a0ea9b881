//! The reference specs and their known answers.

use windbreak::{Kind, Method, Preference, Verdict};

use crate::{explain, load, options, shortest, spec, values};

fn rows() -> Vec<Vec<String>> {
    let table = std::fs::read_to_string("specs/expected.tsv").unwrap();
    table
        .lines()
        .skip(1)
        .map(|line| {
            line.split('\t')
                .map(|cell| cell.trim_matches('-').to_owned())
                .collect()
        })
        .collect()
}

#[test]
fn every_row_has_its_verdict_and_length() {
    for row in rows() {
        assert_eq!(
            shortest(&load(&format!("specs/{}", row[0]), &row[1])),
            row[3].parse().ok(),
            "{row:?}"
        );
    }
}

#[test]
fn every_known_unconditional_length_holds() {
    for row in rows()
        .iter()
        .filter(|row| !["", "?"].contains(&row[4].as_str()))
    {
        let chosen = options(|options| {
            (options.kind, options.max_depth) = (Kind::Observations(0), Some(102))
        });
        let found =
            windbreak::explain(&load(&format!("specs/{}", row[0]), &row[1]), &chosen).unwrap();
        match found.witnesses.first() {
            Some(witness) => assert!(
                witness.is_shortest()
                    && witness.moves().is_some()
                    && row[4]
                        .split(" or ")
                        .any(|length| length == witness.length().to_string()),
                "{row:?}"
            ),
            None => assert!(
                row[4] == "none" && found.absences[0].up_to.is_none_or(|depth| depth == 102),
                "{row:?}"
            ),
        }
    }
}

#[test]
fn the_conditional_example_has_a_front_of_two_under_every_method() {
    for method in [Method::Auto, Method::Game, Method::Qsmt, Method::Qbf] {
        let found = windbreak::explain(
            &load("specs/conditional.wb", ""),
            &options(|options| options.method = method),
        )
        .unwrap();
        let front: Vec<_> = found
            .witnesses
            .iter()
            .map(|witness| {
                (
                    witness.length(),
                    witness.observations(),
                    witness.is_shortest(),
                )
            })
            .collect();
        assert_eq!(front, [(2, 1, true), (4, 0, true)], "{method:?}");
        assert!(found.witnesses[0].to_tree().contains("y < 0"), "{method:?}");
        assert_eq!(found.witnesses[0].looks(), [(1, vec!["y".to_owned()])]);
    }
}

#[test]
fn the_first_example_has_three_reactions_and_two_after_pruning() {
    assert!(
        windbreak::reactions(&load("specs/intro.wb", ""), &options(|_| ()))
            .unwrap()
            .contains("3 reactions, 2 after pruning")
    );
    let refused = windbreak::explain(
        &load("specs/tank.wb", ""),
        &options(|options| options.method = Method::Qbf),
    );
    assert!(
        refused
            .unwrap_err()
            .to_string()
            .contains("numeric state `level`")
    );
}

#[test]
fn the_drone_can_be_beaten_with_few_observations() {
    let found = explain(
        &load("specs/drone2d/collision.wb", "sigma=1.2"),
        Kind::Observations(1),
    );
    let seldom = explain(
        &load("specs/drone2d/collision.wb", "sigma=0.8"),
        Kind::Observations(3),
    );
    assert!(
        seldom.witnesses[0].observations() <= 3 && seldom.witnesses[0].length() == 7,
        "{seldom}"
    );
    assert!(
        found.witnesses[0].observations() <= 1 && found.witnesses[0].length() == 4,
        "{found}"
    );
}

#[test]
fn soft_criteria_choose_the_moves() {
    let spec = spec(
        "input x: int in [-50, 50]  output y: int  guarantee a: G (x >= 3 -> X (y > 0))  guarantee b: G (x >= 8 | x <= -2 -> y < 0)",
    );
    let moves = |prefer: Preference| {
        let found = windbreak::explain(&spec, &options(|options| options.prefer = prefer)).unwrap();
        found.witnesses[0].moves().unwrap()
    };
    assert_eq!(moves(Preference::Small), [values("x=3"), values("x=-2")]);
    assert_eq!(moves(Preference::Smooth), [values("x=8"), values("x=8")]);
    assert_eq!(
        moves(Preference::Minimize("-x".into())),
        [values("x=50"), values("x=50")]
    );
}

#[test]
fn waiting_breaks_nothing() {
    let verdict = |text: &str| {
        explain(
            &spec(&format!("input r: bool  output g: bool  {text}")),
            Kind::Best,
        )
        .verdict
    };
    assert_eq!(
        verdict("guarantee a: G (r -> F g)"),
        Verdict::Unknown(windbreak::Unknown::Liveness)
    );
    assert_eq!(
        verdict("guarantee a: G (r -> (g U !r))  guarantee b: G !g"),
        Verdict::Unrealizable
    );
}

#[test]
fn nonlinear_atoms_are_decided_or_unknown() {
    let unreal = spec("input x: real  output y: real  guarantee root: G (y * y <= x)");
    for method in [Method::Auto, Method::Qsmt] {
        let found =
            windbreak::explain(&unreal, &options(|options| options.method = method)).unwrap();
        assert_eq!(found.witnesses[0].length(), 1);
    }
    assert_eq!(
        shortest(&spec(
            "input x: real in [1, 5]  output y: real  guarantee above: G (x * y > 3)"
        )),
        None
    );
}

#[test]
fn limits_on_time_and_depth_end_in_unknown() {
    let endless =
        spec("input x: bool  state n: int = 0  next n = n + 1  guarantee a: G (n != 1000000000)");
    let verdict = |change: fn(&mut windbreak::Options)| {
        windbreak::explain(&endless, &options(change))
            .unwrap()
            .verdict
    };
    assert_eq!(
        verdict(|options| options.timeout = Some(std::time::Duration::from_millis(200))),
        Verdict::Unknown(windbreak::Unknown::Timeout)
    );
    assert_eq!(
        verdict(|options| options.max_depth = Some(7)),
        Verdict::Unknown(windbreak::Unknown::Depth(7))
    );
    assert_eq!(
        verdict(|options| options.cancel.cancel()),
        Verdict::Unknown(windbreak::Unknown::Cancelled)
    );
}
