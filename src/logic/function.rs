//! The functions whose values are mostly irrational.

pub(crate) use windbreak_kernel::program::Function;

use crate::Number;

pub(crate) const ALL: [Function; 4] = [Function::Sin, Function::Cos, Function::Sqrt, Function::Exp];

pub(crate) fn name(function: Function) -> &'static str {
    match function {
        Function::Sin => "sin",
        Function::Cos => "cos",
        Function::Sqrt => "sqrt",
        Function::Exp => "exp",
    }
}

/// The value, as the system computes it in doubles.
pub(crate) fn libm(function: Function, x: f64) -> f64 {
    match function {
        Function::Sin => x.sin(),
        Function::Cos => x.cos(),
        Function::Sqrt => x.max(0.0).sqrt(),
        Function::Exp => x.exp(),
    }
}

/// The value, where it is rational and easy to see.
pub(crate) fn exactly(function: Function, x: &Number) -> Option<Number> {
    match function {
        Function::Sin => x.is_zero().then_some(Number::ZERO),
        Function::Cos | Function::Exp => x.is_zero().then_some(Number::ONE),
        Function::Sqrt if !x.is_positive() => Some(Number::ZERO),
        Function::Sqrt => {
            let (numerator, denominator) = x.small()?;
            let [above, below] = [numerator, denominator].map(i64::isqrt);
            (above * above == numerator && below * below == denominator)
                .then(|| Number::ratio(above, below))
        }
    }
}

/// The value, to the precision of a double.
pub(crate) fn nearly(function: Function, x: &Number) -> Number {
    let near = || Number::from_f64(libm(function, x.to_f64()).min(f64::MAX)).unwrap_or_default();
    exactly(function, x).unwrap_or_else(near)
}
