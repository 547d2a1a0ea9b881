//! Past-time operators, FRET's operators and counted timers, each against its definition on random plays.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use windbreak::{Role, Source, Spec, Value, Values, Verdict};

use crate::{load, options, spec};

/// The values of `a` and `b` at each step.
type Play = Vec<[bool; 2]>;

fn random_play(rng: &mut ChaCha8Rng, steps: usize) -> Play {
    let chances = [(); 2].map(|()| [0.02, 0.3, 0.7, 0.99][rng.random_range(0..4)]);
    (0..steps)
        .map(|_| chances.map(|chance| rng.random_bool(chance)))
        .collect()
}

fn is_broken(spec: &Spec, play: &[[bool; 2]], claims: Option<&[bool]>) -> bool {
    let step = |(at, [a, b]): (usize, &[bool; 2])| {
        let inputs = [("a".into(), Value::Bool(*a)), ("b".into(), Value::Bool(*b))];
        let outputs = claims.map(|claims| ("claim".into(), Value::Bool(claims[at])));
        (Values::from_iter(inputs), Values::from_iter(outputs))
    };
    let steps: Vec<_> = play.iter().enumerate().map(step).collect();
    spec.judge(&Values::default(), &steps).unwrap().is_lost()
}

/// The steps that a window looks at from `now`.
fn window(now: usize, from: usize, to: usize) -> impl Iterator<Item = usize> {
    (0..=now).filter(move |step| (from..=to).contains(&(now - step)))
}

/// `spec` says that `claim` equals some formula, and `truth` is that formula's value at a step.
fn assert_means(spec: &Spec, truth: impl Fn(&Play, usize) -> bool) {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let converted = crate::spec(&spec.to_wb());
    for _ in 0..30 {
        let play = random_play(rng, 12);
        let claims: Vec<bool> = (0..play.len()).map(|now| truth(&play, now)).collect();
        for own in [spec, &converted] {
            assert!(
                !is_broken(own, &play, Some(&claims)),
                "{}{play:?}",
                own.text()
            );
        }
    }
}

#[test]
fn each_past_operator_means_what_the_manual_says() {
    let equal_to = |formula: &str| {
        spec(&format!(
            "input a, b: bool  output claim: bool  guarantee g: G (claim <-> ({formula}))"
        ))
    };
    for (bounds, from, to) in [
        ("", 0, 99),
        ("[0,0]", 0, 0),
        ("[0,3]", 0, 3),
        ("[1,1]", 1, 1),
        ("[2,5]", 2, 5),
    ] {
        assert_means(&equal_to(&format!("once{bounds}(a)")), |play, now| {
            window(now, from, to).any(|step| play[step][0])
        });
        assert_means(
            &equal_to(&format!("historically{bounds}(a)")),
            |play, now| window(now, from, to).all(|step| play[step][0]),
        );
        assert_means(&equal_to(&format!("a since{bounds} b")), |play, now| {
            window(now, from, to)
                .any(|start| play[start][1] && (start + 1..=now).all(|step| play[step][0]))
        });
    }
    assert_means(
        &equal_to("previously(a, b) & !previously(b)"),
        |play, now| match now {
            0 => play[0][1],
            _ => play[now - 1][0] && !play[now - 1][1],
        },
    );
    assert_means(&equal_to("once[0,1](a) != once[0,4](a)"), |play, now| {
        window(now, 2, 4).any(|step| play[step][0]) && !window(now, 0, 1).any(|step| play[step][0])
    });
    let own = spec(
        "input once, since: bool  def previously(t) = !t  guarantee g: G (previously(once) | since)",
    );
    assert_eq!(own.variables(Role::State).count(), 0);
}

#[test]
fn each_of_frets_operators_means_what_its_library_says() {
    let equal_to = |formula: &str| {
        let variable = |name: &str, role: &str| json!({"component_name": "c", "variable_name": name, "idType": role, "dataType": "boolean"});
        let project = json!({
            "requirements": [{"reqid": "R", "semantics": {"component_name": "c", "CoCoSpecCode": format!("H(claim = {formula})")}}],
            "variables": [variable("a", "Input"), variable("b", "Input"), variable("claim", "Output")],
        });
        Source::new("a.json", &project.to_string()).parse().unwrap()
    };
    let recurrence = |first: bool, step: fn(bool, bool, bool) -> bool| {
        move |play: &Play, now: usize| {
            play[..=now]
                .iter()
                .fold(first, |before, [a, b]| step(*a, *b, before))
        }
    };
    let since = recurrence(false, |x, y, before| x || (y && before));
    let inclusive = recurrence(false, |x, y, before| y && (x || before));
    let triggers = recurrence(true, |x, y, before| x && (y || before));
    let once = |play: &Play, now| window(now, 1, 4).any(|step| play[step][0]);
    let historically = |play: &Play, now| window(now, 1, 4).all(|step| play[step][0]);
    assert_means(&equal_to("S(a, b)"), since);
    assert_means(&equal_to("SI(a, b)"), inclusive);
    assert_means(&equal_to("T(a, b)"), triggers);
    assert_means(&equal_to("OT(5 - 1, 1, a)"), once);
    assert_means(&equal_to("HT(4, 1, a)"), historically);
    assert_means(&equal_to("ST(4, 1, a, b)"), |play, now| {
        since(play, now) && once(play, now)
    });
    assert_means(&equal_to("SIT(4, 1, a, b)"), |play, now| {
        inclusive(play, now) && once(play, now)
    });
    assert_means(&equal_to("TT(4, 1, a, b)"), |play, now| {
        triggers(play, now) || historically(play, now)
    });
    assert_means(&equal_to("(YtoPre(a) or FTP)"), |play, now| {
        now == 0 || play[now - 1][0]
    });
    assert_means(&equal_to("preBool(b, ZtoPre(a))"), |play, now| match now {
        0 => play[0][1],
        _ => now == 1 || play[now - 2][0],
    });
}

#[test]
fn a_counted_timer_is_first_broken_where_two_short_windows_are() {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let mut broken = 0;
    for form in [
        "G (a -> WINDOW b)",
        "G (!a | WINDOW !b) & G (a | b | !b)",
        "WINDOW b",
    ] {
        for (long, short) in [
            ("G[0,70]", "G[0,35] G[0,35]"),
            ("F[0,70]", "F[0,35] F[0,35]"),
            ("F[3,73]", "F[3,38] F[0,35]"),
            ("G[2,72]", "G[2,37] G[0,35]"),
        ] {
            let [counted, bits] = [long, short].map(|window| {
                spec(&format!(
                    "input a, b: bool  guarantee g: {}",
                    form.replace("WINDOW", window)
                ))
            });
            assert!(
                counted.variables(Role::State).count() > 0
                    && bits.variables(Role::State).count() == 0
            );
            for _ in 0..6 {
                let play = random_play(rng, 110);
                let lengths: Vec<usize> = (1..=play.len()).collect();
                let [own, other] = [&counted, &bits].map(|spec| {
                    lengths.partition_point(|&length| !is_broken(spec, &play[..length], None))
                });
                assert_eq!(own, other, "{form} with {long}: {play:?}");
                broken += usize::from(own < play.len());
            }
        }
    }
    assert!(broken > 20, "{broken}");
}

#[test]
fn a_long_timer_needs_no_level_for_each_step() {
    let own = load("tests/cases/timer.wb", "n=3000");
    let found = windbreak::check(&own, &options(|_| ())).unwrap();
    assert!(found.verdict == Verdict::Unrealizable && found.headline().contains("3001 steps"));
    assert_eq!(
        crate::shortest(&load("tests/cases/timer.wb", "n=130")),
        Some(131)
    );
}
