//! Inputs on which a proved shield could break its promise, each standing for a kind of fault.

use windbreak::{Error, Kind, Margin, Number, Precision, Shield, Status, Values, Witness};

use crate::{explain, load, options, spec, values};

fn number(text: &str) -> Number {
    text.parse().unwrap()
}

fn shield_with(case: &str, sensor: &str, actuator: &str) -> Result<Shield, Error> {
    let margin = Margin::new(number(sensor), number(actuator));
    windbreak::synthesise(
        &load(&format!("tests/cases/{case}.wb"), ""),
        &options(|options| options.margin = margin),
    )
}

fn shield(text: &str) -> Shield {
    windbreak::synthesise(&spec(text), &options(|_| ())).unwrap()
}

#[test]
fn a_narrow_nonlinear_band_is_always_found() {
    let mut shield = shield_with("narrow-band", "0", "0").unwrap();
    for x in (0..=20).map(|at| 1.0 + f64::from(at) / 20.0) {
        let mut action = [3.0];
        assert_eq!(shield.step(&[x], &mut action).unwrap().status, Status::Safe);
        let (exact, step) = shield
            .step_exact(&values(&format!("x={x}")), &values("y=3"))
            .unwrap();
        assert_eq!(step.status, Status::Safe);
        for outputs in [exact, values(&format!("y={}", action[0]))] {
            let play = [(values(&format!("x={x}")), outputs)];
            assert!(
                !shield
                    .spec()
                    .judge(&Values::new(), &play)
                    .unwrap()
                    .is_lost()
            );
        }
    }
}

#[test]
fn a_fallback_may_divide_and_one_that_cannot_be_written_is_unknown() {
    let mut quotient =
        shield("input x: real in [1, 5]  output y: real  guarantee g: G (x * y == 3)");
    assert_eq!(
        quotient
            .step_exact(&values("x=7/3"), &values("y=0"))
            .unwrap()
            .0,
        values("y=9/7")
    );
    let root = spec("input x: real in [1, 5]  output y: real  guarantee g: G (y^3 == x)");
    let refusal = windbreak::synthesise(&root, &options(|_| ())).unwrap_err();
    assert!(matches!(refusal, Error::Unknown(_)), "{refusal}");
}

#[test]
fn where_no_float_is_safe_the_step_is_an_error_and_no_guess() {
    let mut third = shield("input x: real  output y: real  guarantee g: G (3 * y == x)");
    let mut action = [5.0];
    assert_eq!(
        third.step(&[1.5], &mut action).unwrap().status,
        Status::Safe
    );
    assert!(
        third
            .step(&[1.0], &mut action)
            .unwrap_err()
            .to_string()
            .contains("no float")
    );
    assert_eq!(action, [0.5]);
}

#[test]
fn half_precision_is_guarded_as_it_is() {
    let mut below =
        shield("input x: real in [1, 2]  output y: real in [0, 3]  guarantee g: G (y < x)");
    below.set_precision(Precision::Half);
    let mut action = [3.0];
    assert_eq!(
        below.step(&[1.5], &mut action).unwrap().status,
        Status::Safe
    );
    assert_eq!(action, [1.5 - 1.0 / 1024.0]);
}

#[test]
fn an_applied_output_may_carry_a_state_out_of_its_range() {
    let mut shield = shield_with("margin-actuator", "0", "0.1").unwrap();
    let (outputs, step) = shield.step_exact(&Values::new(), &values("u=1")).unwrap();
    assert_eq!((outputs, step.status), (values("u=0.95"), Status::Safe));
}

#[test]
fn the_first_measurement_is_off_too() {
    assert!(matches!(
        shield_with("margin-start", "0.1", "0"),
        Err(Error::Unrealizable(_))
    ));
    let mut shield = shield_with("margin-start", "0.05", "0").unwrap();
    shield.measure(&[5.05]).unwrap();
    assert_eq!(shield.step(&[], &mut [1.0]).unwrap().status, Status::Safe);
}

#[test]
fn a_measurement_may_lie_just_outside_the_range() {
    let mut shield = shield_with("margin-range", "0.1", "0").unwrap();
    let mut status_at = |level: f64| {
        shield.measure(&[level]).unwrap();
        shield.step(&[], &mut [0.0]).unwrap().status
    };
    assert_eq!(
        [status_at(-0.05), status_at(-0.15)],
        [Status::Safe, Status::AssumptionBroken]
    );
}

#[test]
fn a_correction_breaks_no_assumption_now_or_later() {
    let later = "output y: real in [0, 10]  state s, t: real = 0  next s = y  next t = s
                 assume gentle: G (t <= 6)  guarantee low: G (t <= 5)";
    for (mut shield, inputs) in [
        (shield_with("breaks-assumption", "0", "0").unwrap(), "x=0"),
        (shield(later), ""),
    ] {
        let mut action = [5.8];
        let floats = vec![0.0; values(inputs).len()];
        assert_eq!(
            shield.clone().step(&floats, &mut action).unwrap().status,
            Status::Safe
        );
        assert!(4.999 < action[0] && action[0] <= 5.0, "{action:?}");
        assert_eq!(
            shield
                .step_exact(&values(inputs), &values("y=5.8"))
                .unwrap()
                .0,
            values("y=5")
        );
    }
}

#[test]
fn a_state_whose_digits_double_stays_small_and_safe() {
    let mut shield = shield_with("logistic", "0", "0").unwrap();
    let mut true_state = number("0.3");
    for step in 0..1_000 {
        let (outputs, outcome) = shield.step_exact(&Values::new(), &values("u=1")).unwrap();
        assert_eq!(outcome.status, Status::Safe);
        assert!(shield.snapshot().len() < 4_000);
        if step < 13 {
            let windbreak::Value::Number(applied) = &outputs["u"] else {
                panic!("{outputs:?}")
            };
            assert!(*applied <= true_state && &true_state - applied < number("1e-6"));
            true_state = number("3.7") * &true_state * (Number::ONE - &true_state);
        }
    }
    let mut twin = shield_with("logistic", "0", "0").unwrap();
    twin.restore(&shield.snapshot()).unwrap();
    assert_eq!(twin.snapshot(), shield.snapshot());
}

#[test]
fn whatever_is_saved_opens() {
    let long = load("tests/cases/long-digits.wb", "");
    let witness = &explain(&long, Kind::Conditional).witnesses[0];
    let again = Witness::from_json(&long, &witness.to_json(), &options(|_| ())).unwrap();
    assert!(again.length() == witness.length() && again.has_certificate());
    for digits in [1, 590] {
        let gain = format!("1.{}1", "0".repeat(digits));
        let text = format!(
            "input x: real in [0, 1]  output y: real in [-2, 2]  state s, t: real = {gain}
             next s = {gain} * s + t  next t = x + {gain} * y - t  guarantee g: G (abs(s) <= 9 / {gain} & abs(t) <= 2)"
        );
        let mut made =
            windbreak::synthesise(&spec(&text), &options(|options| options.best_effort = true))
                .unwrap();
        let mut opened = Shield::from_json(&made.to_json()).unwrap();
        made.measure_exact(&values("s=1e-1200")).unwrap();
        opened.restore(&made.snapshot()).unwrap();
        assert_eq!(opened.state(), made.state());
    }
}

#[test]
fn covers_speaks_of_the_start_of_a_play_and_changes_nothing() {
    let mut tank = windbreak::synthesise(&load("specs/tank.wb", ""), &options(|_| ())).unwrap();
    // In the lull after a peak, 2.5 is winning. At the start a peak may come.
    tank.step(&[3.0], &mut [2.0]).unwrap();
    let before = tank.snapshot();
    let covered = [2.5, 3.2, 8.0, 8.1, 11.0].map(|level| tank.covers(&[level]).unwrap());
    assert_eq!(covered, [false, true, true, false, false]);
    assert!(
        tank.covers_exact(&Values::new()).unwrap()
            && !tank.covers_exact(&values("level=3.19")).unwrap()
    );
    assert_eq!(tank.snapshot(), before);
}

#[test]
fn a_best_effort_shield_lasts_longest_where_every_state_is_lost() {
    // The last level holds every state, and no output can change that.
    let own = crate::spec(
        "output brake: real in [0, 1]  state x: real in [0, 9] = 0
         next x = min(x + 2 - brake, 9)  guarantee short: G (x < 6)",
    );
    let shield =
        windbreak::synthesise(&own, &crate::options(|options| options.best_effort = true)).unwrap();
    let (mut floats, mut exact) = (shield.clone(), shield);
    for _ in 0..5 {
        floats.step(&[], &mut [0.0]).unwrap();
        exact
            .step_exact(&crate::values(""), &crate::values("brake=0"))
            .unwrap();
    }
    assert!(
        [floats, exact]
            .iter()
            .all(|own| own.state()["x"].to_f64() < 6.0)
    );
}
