//! A float with a bound on its error.

use crate::Number;
use crate::logic::{Function, Type};
use crate::program::interval::{ROUNDING, TINY};

/// A number within `error` of `value`. An error that is not finite says nothing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Ball {
    pub value: f64,
    pub error: f64,
}

pub(super) const FALSE: Ball = Ball {
    value: 0.0,
    error: 0.0,
};

pub(super) const TRUE: Ball = Ball {
    value: 1.0,
    error: 0.0,
};

pub(super) const DOUBT: Ball = Ball {
    value: 0.0,
    error: f64::INFINITY,
};

impl Ball {
    #[inline]
    pub fn of(value: f64, sort: Type) -> Ball {
        let error = if sort == Type::Bool {
            0.0
        } else {
            value.abs() * ROUNDING + TINY
        };
        Ball { value, error }
    }

    /// Any value of the type. No comparison with it is ever clear.
    pub fn unknown(sort: Type) -> Ball {
        if sort == Type::Bool {
            DOUBT
        } else {
            Ball {
                value: f64::NAN,
                ..DOUBT
            }
        }
    }

    /// A Boolean's value, unless it is in doubt.
    #[inline]
    pub fn truth(self) -> Option<bool> {
        (self.error == 0.0).then_some(self.value > 0.0)
    }

    /// The value that a state of this type takes from it, unless that is in doubt.
    #[inline]
    pub fn settled(self, sort: Type) -> Option<f64> {
        match sort {
            Type::Bool => self.truth().map(f64::from),
            Type::Int => (self.error < 0.25).then(|| self.value.round()),
            _ => (self.value + self.error).is_finite().then_some(self.value),
        }
    }

    #[inline]
    pub(super) fn rounded(value: f64, error: f64) -> Ball {
        Ball {
            value,
            error: error + value.abs() * ROUNDING + TINY,
        }
    }
}

/// The nearest float, or NaN where that would be off by more than a rounding.
pub(super) fn float(number: &Number) -> f64 {
    Some(number.to_f64())
        .filter(|near| near.is_normal() || number.is_zero())
        .unwrap_or(f64::NAN)
}

/// One of two values, of which it is in doubt which. Where they agree to within their errors, that hardly matters.
pub(super) fn either(a: Ball, b: Ball) -> Ball {
    let apart = (a.value - b.value).abs();
    let error = a.error + b.error;
    if apart <= 8.0 * error {
        Ball::rounded(a.value, 2.0 * (apart + error))
    } else {
        DOUBT
    }
}

/// These two make calls, so they are kept out of the loop that runs a routine.
#[inline(never)]
pub(super) fn floored(ball: Ball, shift: f64) -> Ball {
    let Ball { value, error } = Ball::rounded(ball.value + shift, ball.error);
    if (value - 2.0 * error).floor() == (value + 2.0 * error).floor() {
        Ball::rounded(value.floor(), 0.0)
    } else {
        DOUBT
    }
}

#[inline(never)]
pub(super) fn applied(function: Function, Ball { value, error }: Ball) -> Ball {
    if !error.is_finite() {
        return DOUBT;
    }
    let [low, high] = function.range(value - 2.0 * error, value + 2.0 * error);
    Ball::rounded(function.at(value), high - low)
}
