//! Terms, formulas and convex sets over exact numbers. Knows nothing of specs, games or solvers.

pub(crate) mod cube;
pub(crate) mod enclose;
pub(crate) mod eval;
pub(crate) mod expr;
pub(crate) mod function;
pub(crate) mod implicant;
pub(crate) mod linear;
pub(crate) mod nearest;
pub(crate) mod print;
#[cfg(feature = "solver")]
pub(crate) mod project;
pub(crate) mod quadratic;
#[cfg(feature = "solver")]
pub(crate) mod ranged;
#[cfg(feature = "solver")]
mod ridges;
pub(crate) mod simplex;
mod traverse;
pub(crate) mod var;

pub(crate) use cube::{Cube, Face};
pub(crate) use eval::{Evaluator, Point};
pub(crate) use expr::{Expr, Op, Substitution};
pub(crate) use function::Function;
pub(crate) use linear::Linear;
pub(crate) use quadratic::Lemma;
pub(crate) use var::{Type, Var};

#[cfg(all(test, feature = "solver"))]
mod tests;
