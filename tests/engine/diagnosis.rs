//! Conflicts, vacuity and repairs.

use windbreak::{Cause, Kind, RepairKind, Verdict};

use crate::{explain, load, options, shortest, spec};

#[test]
fn the_conflict_is_minimal() {
    let found = explain(
        &spec(
            "input x: int  output y, z: int  guarantee idle: G (z > 0)  guarantee up: G (x > 0 -> y > 5)  guarantee wide: G (y < 99)  guarantee down: G (y < 3)",
        ),
        Kind::Best,
    );
    assert_eq!(
        (found.guarantees(), found.cause),
        (vec!["up", "down"], Some(Cause::Hostile))
    );
}

#[test]
fn a_contradiction_is_told_from_a_hostile_environment() {
    let cause = |text: &str| {
        explain(
            &spec(&format!("input x: bool  output y: bool  {text}")),
            Kind::Conditional,
        )
        .cause
    };
    assert_eq!(
        cause("guarantee a: G y  guarantee b: G (y -> X[5] !y)"),
        Some(Cause::Contradictory)
    );
    assert_eq!(
        cause("guarantee a: G (x != X x)  guarantee b: G (y == x)"),
        Some(Cause::Hostile)
    );
    assert_eq!(
        cause("state n: int  next n = n + 1  guarantee a: G (n > 0)"),
        Some(Cause::Hostile)
    );
    assert_eq!(
        cause("state n: int  next n = n + 1  guarantee a: G (0 < n < 6)"),
        Some(Cause::Contradictory)
    );
}

#[test]
fn vacuous_passes_are_warned_of() {
    let warnings = |text: &str| {
        windbreak::check(
            &spec(&format!("input x: int in [0, 9]  output y: int  {text}")),
            &options(|_| ()),
        )
        .unwrap()
        .warnings
        .join("\n")
    };
    assert!(
        warnings(
            "assume fine: G (x < 9)  assume a: G (x > 3)  assume b: G (x > 3 -> X (x < 2))  guarantee g: G (y > x)"
        )
        .contains("assumptions `a` and `b`")
    );
    assert!(warnings("assume a: G (y < 100)  guarantee g: G (y > y)").contains("on purpose"));
    assert!(
        warnings("assume a: G (x < 5)  guarantee g: G (x > 7 -> y > 0)")
            .contains("`x > 7` can never fire")
    );
    assert_eq!(
        warnings("assume a: G (y > 0 -> X (x < 5))  guarantee g: G (x > 7 -> y > 0)"),
        ""
    );
}

#[test]
fn the_verdict_flips_at_half_a_wind_and_three_steps_of_rest() {
    let flip = |path: &str, set: &str, name: &str| {
        let found = windbreak::vary(
            &load(path, set),
            name,
            &"0.01".parse().unwrap(),
            &options(|_| ()),
        )
        .unwrap();
        assert!(found.converged);
        [found.realizable_at, found.unrealizable_at].map(|value| value.unwrap().to_string())
    };
    assert_eq!(
        flip("specs/drone2d/collision.wb", "", "sigma"),
        ["1/2", "51/100"]
    );
    assert_eq!(
        flip("specs/drone2d/gusts.wb", "rest=1 y0=8", "rest"),
        ["3", "2"]
    );
}

#[test]
fn each_kind_of_repair_is_realizable_and_not_vacuous() {
    let broken = spec(
        "const top = 4  input d: int in [0, 3]  output p: int in [0, 2]  state mode: bool = true  state n: int in [0, 9] = 0
         next n = clamp(n + (if mode then d else 0) - p, 0, 9)  guarantee low: G (n <= top)  guarantee busy: G (p > 0)",
    );
    let repairs = windbreak::repair(&broken, &windbreak::Options::default())
        .unwrap()
        .unwrap();
    for kind in [
        RepairKind::Constant,
        RepairKind::Start,
        RepairKind::Assumption,
        RepairKind::Drop,
    ] {
        assert!(
            repairs.iter().any(|repair| repair.kind == kind),
            "{kind:?} in {repairs:#?}"
        );
    }
    for repair in repairs {
        let checked = windbreak::check(&spec(&repair.text), &options(|_| ())).unwrap();
        assert!(
            checked.verdict == Verdict::Realizable && checked.warnings.is_empty(),
            "{}",
            repair.text
        );
    }
}

#[test]
fn an_assumption_rules_the_first_example_out() {
    let repairs = windbreak::repair(&load("specs/intro.wb", ""), &options(|_| ()))
        .unwrap()
        .unwrap();
    assert_eq!(
        (repairs[0].edit.as_str(), shortest(&spec(&repairs[0].text))),
        ("assume promise: G (x != 2)", None)
    );
    assert!(
        windbreak::repair(&load("specs/intro-real.wb", ""), &options(|_| ()))
            .unwrap()
            .is_none()
    );
}
