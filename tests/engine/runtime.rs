//! The shield's steps, against brute force and the reference evaluator.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Breach, Margin, Monitor, Shield, Status};

use crate::{load, options, spec, values};

fn shield(text: &str) -> Shield {
    windbreak::synthesise(&spec(text), &options(|_| ())).unwrap()
}

#[test]
fn the_correction_is_nearest_where_the_safe_actions_are_not_convex() {
    let mut shield = shield(
        "input c: real in [-1, 1]  output u, v: real in [-2, 2]
         guarantee a: G !(abs(u - c) + abs(v) <= 1)  guarantee b: G !(max(u, -1) + 2 * v > 1 & v - u < 1.5)  guarantee d: G (u > -1.5 | floor(v) == 0)",
    );
    let is_safe = |c: f64, u: f64, v: f64| {
        (u - c).abs() + v.abs() > 1.0
            && !(u.max(-1.0) + 2.0 * v > 1.0 + 1e-12 && v - u < 1.5 - 1e-12)
            && (u > -1.5 || v.floor() == 0.0)
    };
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for _ in 0..150 {
        let [c, u, v] =
            [1.0f64, 2.5, 2.5].map(|size| (rng.random_range(-size..size) * 1e3).round() / 1e3);
        let grid = (0..=200).flat_map(|i| {
            (0..=200).map(move |j| (f64::from(i) / 50.0 - 2.0, f64::from(j) / 50.0 - 2.0))
        });
        let least = grid
            .filter(|&(a, b)| is_safe(c, a, b))
            .map(|(a, b)| (a - u).hypot(b - v))
            .fold(f64::MAX, f64::min);
        let (inputs, mut action) = (values(&format!("c={c}")), [u, v]);
        let (allowed, exact) = (
            shield.allowed(&inputs).unwrap(),
            shield
                .step_exact(&inputs, &values(&format!("u={u} v={v}")))
                .unwrap(),
        );
        assert_eq!(allowed.contains(&action), !exact.1.intervened);
        assert_eq!(shield.step(&[c], &mut action).unwrap().status, Status::Safe);
        for [a, b] in [action, [exact.0["u"].to_f64(), exact.0["v"].to_f64()]] {
            assert!(
                is_safe(c, a, b) && (a - u).hypot(b - v) <= least + 1e-5,
                "{c} {u} {v} gave {a} {b}"
            );
        }
    }
}

#[test]
fn closed_bounds_and_equations_are_met_exactly() {
    let mut shield = shield(
        "input x: real  output y, z: real  output n: int  guarantee low: G (y >= 0.3)  guarantee same: G (z == x)  guarantee odd: G (n % 2 == 1 & n >= x)",
    );
    let (outputs, step) = shield
        .step_exact(&values("x=1/3"), &values("y=0 z=0 n=-4"))
        .unwrap();
    assert_eq!(
        (outputs, step.protected),
        (values("y=0.3 z=1/3 n=1"), Some(0))
    );
    let mut action = [0.3, 5.0, 0.0];
    assert_eq!(
        shield.step(&[3.0], &mut action).unwrap().status,
        Status::Safe
    );
    assert_eq!(action, [0.3, 3.0, 3.0]);
}

#[test]
fn nan_and_values_out_of_range_never_pass() {
    let mut shield = windbreak::synthesise(&load("specs/tank.wb", ""), &options(|_| ())).unwrap();
    for proposal in [f64::NAN, f64::INFINITY, -1e300, 2.000001] {
        let mut action = [proposal];
        assert!(
            shield.step(&[1.0], &mut action).unwrap().intervened
                && (0.0..=2.0).contains(&action[0])
        );
    }
    let before = shield.state();
    assert!(
        shield.step(&[f64::NAN], &mut [1.0]).is_err()
            && shield.measure(&[f64::NAN]).is_err()
            && shield.step(&[], &mut [1.0]).is_err()
    );
    assert_eq!(shield.state(), before);
}

#[test]
fn it_says_at_once_when_the_world_leaves_the_spec() {
    let mut shield = windbreak::synthesise(&load("specs/tank.wb", ""), &options(|_| ())).unwrap();
    let step = |shield: &mut Shield, demand: f64| shield.step(&[demand], &mut [2.0]).unwrap();
    assert_eq!(
        [2.0, 2.0, 0.0].map(|demand| step(&mut shield, demand).breach),
        [
            None,
            Some(Breach::Assumption(0)),
            Some(Breach::Assumption(0))
        ]
    );
    shield.reset();
    assert_eq!(step(&mut shield, -1.0).breach, Some(Breach::Input(0)));
    shield.measure(&[1.0]).unwrap();
    let lost = step(&mut shield, 0.0);
    assert!(lost.off_model && lost.status == Status::BestEffort);
}

#[test]
fn a_margin_holds_against_sensor_and_actuator_error() {
    let spec = load("specs/tank.wb", "");
    let violations = |margin: &str| {
        let mut shield = windbreak::synthesise(
            &spec,
            &options(|options| {
                options.margin = Margin::new(margin.parse().unwrap(), margin.parse().unwrap())
            }),
        )
        .unwrap();
        let (mut rng, mut level) = (ChaCha8Rng::seed_from_u64(0), 5.0f64);
        let step = |at: &usize| {
            let (demand, mut action, [sensor, actuator]) = (
                if at.is_multiple_of(3) { 3.0 } else { 1.0 },
                [0.0],
                [(); 2].map(|()| if rng.random() { 0.019 } else { -0.019 }),
            );
            shield
                .measure(&[level + sensor])
                .and_then(|()| shield.step(&[demand], &mut action))
                .unwrap();
            level += action[0] + actuator - demand - 0.2;
            level < 2.0
        };
        (0..5_000).filter(step).count()
    };
    assert!(violations("0") > 0);
    assert_eq!(violations("0.02"), 0);
}

#[test]
fn single_precision_survives_a_cast() {
    let mut shield =
        shield("input x: real in [0, 5000]  output y: real  guarantee below: G (y < x)");
    shield.set_single_precision(true);
    for x in (1..500).map(|at| f64::from(at) * 7.7) {
        let mut action = [x + 1.0];
        assert_eq!(shield.step(&[x], &mut action).unwrap().status, Status::Safe);
        assert!(f64::from(action[0] as f32) < x && action[0] > x - 0.02);
    }
}

#[test]
fn a_shield_remembers_ninety_nine_steps() {
    let mut shield =
        windbreak::synthesise(&load("specs/delay-real.wb", ""), &options(|_| ())).unwrap();
    let intervened = |step: &usize| {
        shield
            .step(&[if *step == 0 { 0.0 } else { 2.0 }], &mut [0.0])
            .unwrap()
            .intervened
    };
    assert_eq!((0..200).filter(intervened).collect::<Vec<_>>(), [99]);
}

#[test]
fn the_monitor_is_exact_where_floats_are_not() {
    let mut monitor = Monitor::new(&spec(
        "input a, b: real  guarantee g: G (a + b <= 0.3 & a^2 + b^2 <= 0.05)",
    ));
    monitor.step(&[0.1, 0.2], &[]).unwrap();
    assert!(monitor.violated().is_empty());
    monitor.step(&[0.1, 0.2f64.next_up()], &[]).unwrap();
    assert_eq!(monitor.violated(), [0]);
}
