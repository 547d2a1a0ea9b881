//! Seeded properties of the logic, each against plain evaluation at points of a grid.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::enclose::{Encloser, Extent, enclosing};
use super::implicant::{convex_parts, implicant};
use super::nearest::{Projector, Rows, dot};
use super::project::{Goal, project};
use super::quadratic::Ellipsoid;
use super::{Cube, Evaluator, Expr, Face, Linear, Point, Type, Var};
use crate::Number;

/// Random expressions over three variables of one type.
struct Dice {
    rng: ChaCha8Rng,
    vars: [Var; 3],
}

fn cases(count: u64) -> impl Iterator<Item = Dice> {
    (0..count).map(|seed| {
        let sort = if seed % 2 == 0 { Type::Real } else { Type::Int };
        Dice {
            rng: ChaCha8Rng::seed_from_u64(seed),
            vars: [0, 1, 2].map(|at| Var::new(at, sort)),
        }
    })
}

impl Dice {
    fn small(&mut self) -> Number {
        self.rng.random_range(-3..=3i64).into()
    }

    fn linear(&mut self) -> Expr {
        let terms = self.vars.map(|var| var.expr().scaled(&self.small()));
        Expr::sum(terms).plus(&Expr::number(self.small()))
    }

    fn term(&mut self, depth: u32) -> Expr {
        if depth == 0 {
            return self.linear();
        }
        let left = self.term(depth - 1);
        let right = self.term(depth - 1);
        match self.rng.random_range(0..5) {
            0 => left.min(&right),
            1 => left.max(&right),
            2 => left.abs().minus(&right),
            3 => self.formula(depth - 1).ite(&left, &right),
            _ => left.scaled(&self.small()).plus(&right),
        }
    }

    fn formula(&mut self, depth: u32) -> Expr {
        let choice = self.rng.random_range(0..if depth == 0 { 3 } else { 7 });
        if choice < 3 {
            let left = self.term(depth.min(1));
            let right = self.linear();
            return [left.le(&right), left.lt(&right), left.equals(&right)][choice].clone();
        }
        let left = self.formula(depth - 1);
        let right = self.formula(depth - 1);
        [
            left.and(&right),
            left.or(&right),
            left.implies(&right),
            left.equals(&right),
        ][choice - 3]
            .clone()
    }

    fn cube(&mut self, faces: usize) -> Cube {
        let faces = (0..faces).map(|_| Face::new(Linear::of(&self.linear()), self.rng.random()));
        Cube {
            faces: faces.collect(),
            ..Cube::default()
        }
    }

    /// Whole points, and for reals the halves between them.
    fn grid(&self) -> Vec<Point> {
        let per_unit = if self.vars[0].sort == Type::Real {
            2
        } else {
            1
        };
        let coordinate = |at: i64| Number::ratio(at % 7 - 3, per_unit);
        let point = |at: i64| {
            self.vars
                .into_iter()
                .zip([at, at / 7, at / 49].map(coordinate))
                .collect()
        };
        (0..343).map(point).collect()
    }
}

fn holds(cube: &Cube, point: &Point) -> bool {
    cube.holds(&mut Evaluator::new(point))
}

#[test]
fn a_linear_form_has_the_value_of_its_term() {
    for mut dice in cases(40) {
        let term = dice.term(2);
        let linear = Linear::of(&term);
        for point in dice.grid() {
            assert_eq!(linear.expr().value_at(&point), term.value_at(&point));
            assert_eq!(
                linear.floor().expr().value_at(&point),
                term.value_at(&point).floor()
            );
        }
    }
}

#[test]
fn a_face_and_its_negation_split_the_points() {
    for mut dice in cases(60) {
        let term = dice.linear().plus(&Expr::number(Number::ratio(1, 2)));
        let strict = dice.rng.random();
        let face = Face::new(Linear::of(&term), strict);
        for point in dice.grid() {
            let value = term.value_at(&point);
            let expected = value.is_negative() || (value.is_zero() && !strict);
            assert_eq!(face.expr().holds_at(&point), expected);
            assert_eq!(face.negated().expr().holds_at(&point), !expected);
        }
    }
}

#[test]
fn an_implicant_holds_its_point_and_lies_in_the_formula() {
    for mut dice in cases(80) {
        let formula = dice.formula(2);
        let grid = dice.grid();
        let point = &grid[dice.rng.random_range(0..grid.len())];
        let formula = formula.signed(formula.holds_at(point));
        let around = implicant(&formula, point);
        assert!(holds(&around, point));
        for cube in convex_parts(&formula, 8).iter().chain([&around]) {
            assert!(
                grid.iter()
                    .all(|other| !holds(cube, other) || formula.holds_at(other))
            );
        }
    }
}

#[test]
fn emptiness_containment_and_pruning_agree_with_the_points() {
    let mut empty = 0;
    let mut contained = 0;
    for mut dice in cases(300) {
        let cube = dice.cube(6);
        let other = dice.cube(1);
        let pruned = cube.clone().pruned(&[]);
        let is_empty = cube.is_empty(&[]);
        let is_within = cube.is_within(&other, &[]);
        for point in dice.grid() {
            let inside = holds(&cube, &point);
            assert!(!(inside && is_empty));
            assert!(!(inside && is_within) || holds(&other, &point));
            assert_eq!(
                pruned.as_ref().is_some_and(|pruned| holds(pruned, &point)),
                inside
            );
        }
        empty += usize::from(is_empty);
        contained += usize::from(is_within && !is_empty);
    }
    assert!(empty > 20 && contained > 10, "{empty} {contained}");
}

#[test]
fn a_projection_holds_its_point_and_its_terms_lead_back_into_the_cube() {
    let mut tried = 0;
    for mut dice in cases(200) {
        let cube = dice.cube(4);
        let grid = dice.grid();
        let Some(point) = grid.iter().find(|point| holds(&cube, point)) else {
            continue;
        };
        for goal in [Goal::Widest, Goal::Terms] {
            let projection = project(&cube, &dice.vars[..2], Some(point), goal).unwrap();
            let is_exact = goal == Goal::Widest && dice.vars[0].sort == Type::Real;
            let lifted = cube.expr().substitute(&projection.terms());
            assert!(holds(&projection.cube, point));
            for other in &grid {
                let is_shadow = holds(&projection.cube, other);
                assert!(!is_shadow || lifted.holds_at(other));
                assert!(is_shadow || !is_exact || !holds(&cube, other));
            }
        }
        tried += 1;
    }
    assert!(tried > 100);
}

#[test]
fn a_sum_of_squares_is_read_as_the_same_set() {
    for mut dice in cases(40) {
        let height = dice
            .linear()
            .pow(2)
            .plus(&dice.linear().pow(2).scaled(&2.into()));
        let comparison = Expr::number(9).lt(&height);
        let shape = Ellipsoid::of(&comparison).unwrap();
        assert!(!shape.inside && !shape.strict);
        for point in dice.grid() {
            assert_eq!(
                shape.height().value_at(&point) > shape.limit,
                comparison.holds_at(&point)
            );
        }
    }
    let [x, y] = [0, 1].map(|at| Var::new(at, Type::Real).expr());
    assert_eq!(Ellipsoid::of(&x.times(&y).le(&Expr::number(1))), None);
}

#[test]
fn no_point_of_a_polytope_is_nearer_than_the_projection() {
    for mut dice in cases(100) {
        let rows = Rows {
            width: 3,
            entries: (0..4 * 4).map(|_| dice.small()).collect(),
        };
        let target = [dice.small(), dice.small(), dice.small()];
        let is_inside =
            |point: &[Number]| (0..4).all(|row| !rows.deficit(row, point).is_positive());
        let distance = |point: &[Number]| {
            let gaps: Vec<Number> = point.iter().zip(&target).map(|(a, b)| a - b).collect();
            dot(&gaps, &gaps)
        };
        let mut projector = Projector::default();
        let found = projector.project(&rows, &[0, 1, 2, 3], (0, &Number::ZERO), &target);
        assert!(!found || is_inside(&projector.point));
        for point in dice.grid() {
            let point = dice.vars.map(|var| point[&var].clone());
            assert!(
                !is_inside(&point) || (found && distance(&projector.point) <= distance(&point))
            );
        }
    }
}

#[test]
fn an_extent_holds_every_value_in_its_bounds_and_is_exact_at_a_point() {
    for mut dice in cases(60) {
        let expr = dice.formula(1).ite(
            &dice.term(1).times(&dice.linear()),
            &dice.linear().pow(2).over(&dice.linear()),
        );
        let grid = dice.grid();
        let mut bounds = enclosing(&grid[0]);
        bounds.insert(dice.vars[0], Extent::between((-3).into(), 3.into()));
        let extent = Encloser::new(&bounds).extent(&expr);
        for point in &grid[..7] {
            let value = expr.value_at(point);
            assert!(
                extent.low.iter().all(|low| *low <= value)
                    && extent.high.iter().all(|high| value <= *high)
            );
            assert_eq!(
                Encloser::new(&enclosing(point)).extent(&expr),
                Extent::point(value)
            );
        }
    }
}
