//! The kernel's arithmetic, against the exact value of each expression.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak_kernel::{Interval, Set};

use super::compile::Compiler;
use crate::Number;
use crate::logic::enclose::Extent;
use crate::logic::{Expr, Function, Point, Type, Var, function};

fn exact(value: f64) -> Number {
    Number::from_f64(value).unwrap()
}

fn tenths(rng: &mut ChaCha8Rng) -> f64 {
    f64::from(rng.random_range(-12..=12)) / 10.0
}

/// Ties are common. Now and then it is just off one, is long, or has a size that overflows.
fn awkward(rng: &mut ChaCha8Rng) -> f64 {
    match rng.random_range(0..14) {
        0 => tenths(rng).next_up(),
        1 => tenths(rng) / 3.0,
        2 => tenths(rng) * [1e-200, 1e-5, 1e8, 1e17, 1e200][rng.random_range(0..5)],
        _ => tenths(rng),
    }
}

fn term(
    rng: &mut ChaCha8Rng,
    vars: &[Var],
    depth: u32,
    number: fn(&mut ChaCha8Rng) -> f64,
    calls: bool,
) -> Expr {
    let constant =
        Expr::number(exact(number(rng)) / Number::from([1, 1, 1, 3][rng.random_range(0..4)]));
    if depth == 0 {
        return vars
            .get(rng.random_range(0..=vars.len()))
            .map_or(constant, |var| var.expr());
    }
    let [a, b] = [(); 2].map(|()| term(rng, vars, depth - 1, number, calls));
    match rng.random_range(0..13) {
        0 => a.times(&b),
        1 => a.over(&b),
        2 => a.min(&b),
        3 => a.max(&b),
        4 => a.times(&Expr::number(10)).floor(),
        5 => a.lt(&b).ite(&constant, &b),
        6 => a.pow(2),
        7 | 8 if calls => a.call(function::ALL[rng.random_range(0..4)]),
        9 => a.minus(&b),
        _ => a.plus(&b),
    }
}

#[test]
fn no_set_loses_the_exact_value_and_most_ties_are_decided() {
    let vars = [0, 1, 2].map(|at| Var::new(at, Type::Real));
    let mut decided = 0;
    for seed in 0..2_000 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let [a, b, c] = [2, 1, 0].map(|depth| term(rng, &vars, depth, awkward, false));
        let chain = Expr::all([a.le(&b), b.lt(&c), c.le(&vars[0].expr())]);
        let formula = a.le(&b).equals(&c.lt(&b)).or(&a.equals(&c)).or(&chain);
        let mut compiler = Compiler::new(vars.to_vec());
        let root = compiler.add(&formula);
        let program = compiler.finish();
        for _ in 0..5 {
            let values = vars.map(|_| awkward(rng));
            let point: Point = vars.into_iter().zip(values.map(exact)).collect();
            let mut floats = values.map(Interval::point).to_vec();
            floats.resize(program.registers(), Interval::ALL);
            let mut numbers: Vec<Extent> =
                floats.iter().copied().map(Extent::from_interval).collect();
            program.routine::<Interval>(|_| true).run(&mut floats);
            program.routine::<Extent>(|_| true).run(&mut numbers);
            assert_eq!(
                program.meanings[root].holds_at(&point),
                formula.holds_at(&point)
            );
            for ((meaning, set), number) in program.meanings.iter().zip(&floats).zip(&numbers) {
                assert_eq!(
                    number.as_point(),
                    Some(&meaning.value_at(&point)),
                    "seed {seed}"
                );
                assert!(
                    Extent::from_interval(*set).holds(number),
                    "seed {seed}: {set:?}"
                );
            }
            decided += usize::from(floats[root].is_point());
        }
    }
    assert!(decided > 9_300, "{decided}");
}

#[test]
fn every_range_holds_the_values_at_points_of_the_box() {
    let vars = [0, 1].map(|at| Var::new(at, Type::Real));
    for seed in 0..2_000 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        // Subtracting a slope tests the forms, where the ranges alone would hide a fault.
        let slope = vars[0].expr().scaled(&exact(tenths(rng)));
        let tested = term(rng, &vars, 1 + seed as u32 % 3, tenths, true).minus(&slope);
        let mut compiler = Compiler::new(vars.to_vec());
        let root = compiler.add(&tested);
        let routine = compiler.finish().affine_routine([], &[root]);
        let mut forms = routine.forms();
        let width = [0.0, 0.1, 1.0][rng.random_range(0..3)];
        let corner = vars.map(|_| tenths(rng));
        for (range, low) in forms.ranges.iter_mut().zip(corner) {
            *range = Interval::new(low, low + width);
        }
        routine.begin(&mut forms);
        routine.run(&mut forms);
        for _ in 0..8 {
            let inside =
                corner.map(|low| exact(low + width * f64::from(rng.random_range(0..=4)) / 4.0));
            let value = tested
                .value_at(&vars.into_iter().zip(inside).collect())
                .to_f64();
            let range = forms.ranges[root];
            assert!(
                range.holds(Interval::point(value)),
                "seed {seed}: {value} is not in {range:?}"
            );
        }
    }
}

#[test]
fn a_form_knows_that_a_sine_is_near_its_angle() {
    let angle = Var::new(0, Type::Real);
    let mut compiler = Compiler::new(vec![angle]);
    let root = compiler.add(&angle.expr().call(Function::Sin).minus(&angle.expr()));
    let routine = compiler.finish().affine_routine([], &[root]);
    let mut forms = routine.forms();
    forms.ranges[0] = Interval::around(0.0, 0.1);
    routine.begin(&mut forms);
    routine.run(&mut forms);
    assert!(forms.ranges[root].magnitude() < 1e-3);
}
