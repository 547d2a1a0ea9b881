//! One variable as a campaign sees it: where it can be, and which of its values the spec tells apart.

use rand::{Rng, RngExt};

use crate::logic::Var;
use crate::number::round_quickly;
use crate::{Number, Spec, Type, Value, Variable};

/// A bound may be strict, so a value this far to either side of it is worth a try too, relative to its size.
pub(super) const HAIR: f64 = 1e-6;

#[derive(Debug, Clone)]
pub(in crate::campaign) struct Slot {
    pub name: String,
    pub var: Var,
    /// The declared range, as the outermost floats in it.
    pub range: Option<(f64, f64)>,
    /// Where random values are drawn: the range, or else around the marks.
    pub span: (f64, f64),
    /// The constants that formulas compare it with.
    pub marks: Vec<f64>,
    /// The legal value that is nearest to zero.
    pub neutral: f64,
}

impl Slot {
    pub fn new(spec: &Spec, variable: &Variable) -> Slot {
        let range = variable.float_range();
        let (low, high) = spec.span(variable);
        let beyond = if range.is_some() {
            0.0
        } else {
            (high - low) / 2.0
        };
        let mut slot = Slot {
            name: variable.name.clone(),
            var: variable.var,
            range,
            span: (low - beyond, high + beyond),
            marks: spec.marks(variable).iter().map(Number::to_f64).collect(),
            neutral: 0.0,
        };
        slot.neutral = slot.legal(0.0);
        slot
    }

    pub fn index(&self) -> usize {
        self.var.index as usize
    }

    pub fn is_integer(&self) -> bool {
        self.var.sort != Type::Real
    }

    pub fn width(&self) -> f64 {
        self.span.1 - self.span.0
    }

    pub fn has_in_range(&self, value: f64) -> bool {
        self.range
            .is_none_or(|(low, high)| low <= value && value <= high)
    }

    /// The nearest value of its type, in range or not.
    #[inline]
    pub fn typed(&self, value: f64) -> f64 {
        match self.var.sort {
            Type::Real => value,
            Type::Bool => value.round().clamp(0.0, 1.0),
            _ => value.round(),
        }
    }

    /// The nearest value of its type and in its range.
    #[inline]
    pub fn legal(&self, value: f64) -> f64 {
        let value = self.typed(value);
        match self.range {
            Some((low, high)) if low <= value && value <= high => value,
            Some((low, high)) => value.max(low).min(high),
            None => value,
        }
    }

    /// Any value between these two, each as likely as the next.
    pub fn between(&self, (low, high): (f64, f64), rng: &mut impl Rng) -> f64 {
        let share: f64 = rng.random();
        let value = if self.is_integer() {
            (low.ceil() + share * (high.floor() - low.ceil() + 1.0)).floor()
        } else {
            low + (high - low) * share
        };
        self.typed(value.max(low).min(high))
    }

    /// A value at an end of the span, at or beside a mark, or now and then anywhere.
    pub fn extreme(&self, rng: &mut impl Rng) -> f64 {
        let value = match rng.random_range(0..10) {
            0..3 => self.span.0,
            3..6 => self.span.1,
            6..8 if !self.marks.is_empty() => {
                let mark = self.marks[rng.random_range(0..self.marks.len())];
                self.beside(mark)[rng.random_range(0..3)]
            }
            _ => self.shortened(self.between(self.span, rng)),
        };
        self.legal(value)
    }

    /// The value, and the nearest that are clearly below and above it.
    pub fn beside(&self, value: f64) -> [f64; 3] {
        if self.is_integer() {
            return [value.round(), value.ceil() - 1.0, value.floor() + 1.0];
        }
        let hair = HAIR * 10f64.powf(value.abs().max(1e-3).log10().floor());
        [
            value,
            without_noise(value - hair),
            without_noise(value + hair),
        ]
    }

    /// The value with three digits of the span, which is easier to read in a trace.
    pub fn shortened(&self, value: f64) -> f64 {
        let per_unit = 10f64.powf(3.0 - self.width().log10().floor());
        Some((value * per_unit).round() / per_unit)
            .filter(|short| short.is_finite())
            .unwrap_or(value)
    }

    pub fn value(&self, value: f64) -> Value {
        match self.var.sort {
            Type::Bool => Value::Bool(value != 0.0),
            _ => Number::from_f64(value).unwrap_or_default().into(),
        }
    }
}

/// The decimal of twelve places that this float misses only by rounding, or else the float. It makes decimals add up exactly.
pub(in crate::campaign) fn without_noise(value: f64) -> f64 {
    let decimal = round_quickly(value * 1e12) / 1e12;
    if value.abs() < 1e3 && (decimal - value).abs() <= 1e-14 * value.abs().max(1.0) {
        decimal + 0.0
    } else {
        value
    }
}
