//! The tube and the terminal set, on `x' = x + u + w` with `|w| <= 0.1`. Under `u = -x / 2` an impulse halves at every step.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::*;
use crate::action::Variable;
use crate::affine::AffineRoutine;
use crate::program::Routine;
use crate::{Interval, Precision};

const X: usize = 0;
const W: usize = 2;
/// The terms of a response that its tables tell apart.
const TERMS: i32 = 6;

fn plant() -> Plant {
    let within = |size: f64| Variable {
        is_integer: false,
        range: Interval::new(-size, size),
        error: 0.0,
    };
    Plant {
        controlled: 0..1,
        outputs: 1..2,
        inputs: 2..2,
        disturbances: 2..3,
        exogenous: 3..3,
        variables: vec![within(10.0), within(1.0), within(0.1)],
        estimate_errors: vec![1e-9, 0.0, 0.0],
        tolerances: vec![0.0],
        model: vec![vec![(0, 1.0), (1, 1.0), (2, 1.0)]],
        routine: AffineRoutine {
            routine: Routine {
                lines: Vec::new(),
                libm: |_, value| value,
            },
            has_form: Vec::new(),
            symbols: Vec::new(),
        },
        linearisation_errors: Vec::new(),
        updates: Vec::new(),
        fails: 0,
        guarantees: Vec::new(),
    }
}

fn gain() -> Gain {
    let rows = |entry: fn(i32) -> f64| {
        (0..=TERMS)
            .flat_map(|k| [entry(k), entry(k) / 2.0])
            .collect()
    };
    let response = Response {
        sums: rows(|count| 2.0 - 2.0 / f64::from(1 << count)),
        peaks: rows(|from| 1.0 / f64::from(1 << from)),
        total: vec![2.0, 1.0],
    };
    Gain::new(
        &plant(),
        [vec![vec![(X, -0.5)]], vec![vec![]]],
        vec![Some(response); 3],
        vec![0.0; 3],
    )
}

#[test]
fn a_tube_is_as_wide_as_the_worst_play() {
    let gains = [gain()];
    let mut tube = Tube::default();
    tube.begin(3, 0);
    tube.offset(X, 1.0, 0);
    assert!(!tube.admit(&gains, W, [0.1, 1.0], 0) && tube.admit(&gains, W, [0.05, 1.0], 1));
    let mut worst = vec![1.0];
    for step in 0..40 {
        worst.push(worst[step] / 2.0 + 0.1);
    }
    let (mut radii, mut lasting) = ([0.0; 2], [0.0; 2]);
    for (step, &deviation) in worst.iter().enumerate() {
        tube.radii(&gains, step, &mut radii);
        tube.lasting_radii(&gains, step, &mut lasting);
        // Past its tables, a response is bounded by all that is left of it.
        let slack = if step < TERMS as usize { 1e-12 } else { 0.04 };
        assert!(
            deviation <= radii[0] + 1e-15 && radii[0] <= deviation + slack,
            "{step}"
        );
        assert!(deviation / 2.0 <= radii[1] + 1e-15, "{step}");
        assert!(
            worst[step..].iter().all(|later| *later <= lasting[0]),
            "{step}"
        );
    }
}

/// With walls at ±1. The tube's radius is 0.2 in the state, and 0.1 in the output.
fn check_from(start: f64) -> TubeCheck {
    let stage = Stage {
        bounds: vec![Interval::new(-0.8, 0.8), Interval::new(-0.9, 0.9)],
        limits: Vec::new(),
        radii: vec![0.2, 0.1, 0.1],
    };
    let tube = FixedTube {
        gain: 0,
        stages: vec![stage.clone()],
        terminal: stage,
        integer_until: 0,
        clamps: Vec::new(),
        calm: vec![0.0; 3],
        shifts: vec![0.0],
        drifts: vec![1e-12],
    };
    let mut check = TubeCheck::new(Arc::new(Tables {
        plant: plant(),
        gains: vec![gain()],
        constraints: Constraints::default(),
        tubes: vec![tube],
    }));
    let outset = Outset {
        sets: &[Interval::point(start); 3],
        errors: &[0.0; 3],
        precision: Precision::Double,
    };
    check.begin(outset, 0);
    check
}

#[test]
fn a_terminal_set_must_hold_the_rest_of_the_way_to_an_equilibrium() {
    let settles = |start: f64, action: f64, [x, u]: [f64; 2]| {
        let mut check = check_from(start);
        check.advance(&[action]);
        let is_settled = check.settle(&[x, u, 0.0]);
        assert_eq!(check.finish().is_some(), is_settled);
        is_settled
    };
    assert!(settles(0.7, -0.2, [0.5, 0.0]));
    assert!(settles(0.7, -0.2, [0.0, 0.0]));
    assert!(
        !settles(0.7, -0.2, [0.7, 0.0]),
        "the miss of 0.2 may take it past the wall"
    );
    assert!(!settles(0.7, -0.2, [0.5, 0.01]), "that is no equilibrium");
    assert!(
        !settles(0.9, -0.4, [0.5, 0.0]),
        "the start is too near to the wall"
    );
    assert!(
        !settles(0.7, -0.95, [-0.25, 0.0]),
        "the action leaves feedback no room"
    );
}

#[test]
fn no_play_leaves_a_terminal_set() {
    let mut check = check_from(0.7);
    assert!(check.advance(&[-0.2]) && check.settle(&[0.3, 0.0, 0.0]));
    let checked = check.finish().unwrap();
    let [states, actions] = [0, 1].map(|variable| checked.backup.set(checked.tables, 1, variable));
    assert!(Interval::new(-1.0, 1.0).holds(states));
    for winds in 0..1 << 10 {
        let mut x = 0.7;
        let mut u = -0.2;
        for step in 0..10 {
            x += u + if winds >> step & 1 == 1 { 0.1 } else { -0.1 };
            u = -(x - 0.3) / 2.0;
            assert!(states.holds(Interval::point(x)) && actions.holds(Interval::point(u)));
        }
    }
}
