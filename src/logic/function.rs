//! The functions whose values are mostly irrational. They are computed in doubles, or bounded from both sides.

use crate::Number;

/// More than any `libm` is off by, relative to the result.
const LIBM_ERROR: f64 = 8.0 * f64::EPSILON;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Sin,
    Cos,
    /// Of a negative number it is zero.
    Sqrt,
    Exp,
}

impl Function {
    pub const ALL: [Function; 4] = [Function::Sin, Function::Cos, Function::Sqrt, Function::Exp];

    pub fn name(self) -> &'static str {
        match self {
            Function::Sin => "sin",
            Function::Cos => "cos",
            Function::Sqrt => "sqrt",
            Function::Exp => "exp",
        }
    }

    pub fn at(self, x: f64) -> f64 {
        match self {
            Function::Sin => x.sin(),
            Function::Cos => x.cos(),
            Function::Sqrt => x.max(0.0).sqrt(),
            Function::Exp => x.exp(),
        }
    }

    /// The value, where it is rational and easy to see.
    pub fn exactly(self, x: &Number) -> Option<Number> {
        match self {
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
    pub fn nearly(self, x: &Number) -> Number {
        let near = || Number::from_f64(self.at(x.to_f64()).min(f64::MAX)).unwrap_or_default();
        self.exactly(x).unwrap_or_else(near)
    }

    /// Bounds on the values from `low` to `high`, which may be infinite.
    pub fn range(self, low: f64, high: f64) -> [f64; 2] {
        let slack = |value: f64| value.abs() * LIBM_ERROR + f64::MIN_POSITIVE;
        if matches!(self, Function::Sqrt | Function::Exp) {
            let [least, most] = [low, high].map(|end| self.at(end));
            return [(least - slack(least)).max(0.0), most + slack(most)];
        }
        // Between two points a wave strays from their values by at most an eighth of the distance squared.
        let [a, b] = [low, high].map(|end| self.at(end));
        let bulge = (high - low).powi(2) / 8.0 * (1.0 + LIBM_ERROR) + slack(a.abs().max(b.abs()));
        if bulge.is_finite() {
            [(a.min(b) - bulge).max(-1.0), (a.max(b) + bulge).min(1.0)]
        } else {
            [-1.0, 1.0]
        }
    }
}
