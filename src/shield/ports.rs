//! A spec's variables as floats: their places, their types and their ranges.

use half::f16;

use crate::error::{Error, Result};
use crate::logic::{Type, Var};
use crate::{Number, Role, Spec, Variable};

/// The floats that an action is given in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `f64`.
    #[default]
    Double,
    /// `f32`.
    Single,
    /// The 16-bit floats of IEEE 754.
    Half,
}

impl Precision {
    #[inline]
    pub(super) fn nearest(self, value: f64) -> f64 {
        match self {
            Precision::Double => value,
            Precision::Single => (value as f32).clamp(f32::MIN, f32::MAX).into(),
            Precision::Half => f16::from_f64(value).clamp(f16::MIN, f16::MAX).into(),
        }
    }

    /// Whether playing `applied` is more than a rounding of the proposal.
    #[inline]
    pub(super) fn overrules(self, applied: f64, proposed: f64) -> bool {
        applied != proposed && (self == Precision::Double || applied != self.nearest(proposed))
    }

    /// The float after `value`, which must be of this precision.
    pub(super) fn above(self, value: f64) -> f64 {
        match self {
            Precision::Double => value.next_up(),
            Precision::Single => (value as f32).next_up().into(),
            Precision::Half if value >= 0.0 => {
                f16::from_bits(f16::from_f64(value.abs()).to_bits() + 1).into()
            }
            Precision::Half => f16::from_bits(f16::from_f64(value).to_bits() - 1).into(),
        }
    }

    pub(super) fn below(self, value: f64) -> f64 {
        -self.above(-value)
    }

    /// The nearest float, or the next one if that is out of range.
    #[inline]
    pub(super) fn within(self, value: f64, range: Option<(f64, f64)>) -> f64 {
        if self == Precision::Double {
            return value;
        }
        let near = self.nearest(value);
        match range {
            Some((low, _)) if near < low => self.above(near),
            Some((_, high)) if near > high => self.below(near),
            _ => near,
        }
    }
}

/// One output's freedom. A Boolean is a whole number from 0 to 1.
#[derive(Clone)]
pub(super) struct Axis<S> {
    pub range: Option<(S, S)>,
    pub whole: bool,
}

impl Axis<Number> {
    pub fn of(variable: &Variable) -> Axis<Number> {
        let range = if variable.kind() == Type::Bool {
            Some((Number::ZERO, Number::ONE))
        } else {
            variable.range.clone()
        };
        Axis {
            range,
            whole: variable.kind() != Type::Real,
        }
    }

    pub fn nearest(&self, value: &Number) -> Number {
        let value = if self.whole {
            value.rounded(1)
        } else {
            value.clone()
        };
        match self.range.clone() {
            Some((low, high)) => value.clamp(low, high),
            None => value,
        }
    }

    pub fn admits(&self, value: &Number) -> bool {
        self.nearest(value) == *value
    }
}

impl Axis<f64> {
    /// The nearest value that the output can take.
    pub fn legal(&self, value: f64, precision: Precision) -> f64 {
        let value = if self.whole { value.round() } else { value };
        let inside = self
            .range
            .map_or(value, |(low, high)| value.max(low).min(high));
        precision.within(inside, self.range)
    }
}

/// For a finite value. `fract` would be a call, and be made for real variables too.
fn is_whole(value: f64) -> bool {
    const ALL_WHOLE: f64 = (1_u64 << 52) as f64;
    value.abs() >= ALL_WHOLE || value as i64 as f64 == value
}

pub(super) struct Port {
    pub id: usize,
    /// The range's ends are the outermost floats that are in it.
    pub axis: Axis<f64>,
    /// The same ends, or else the outermost finite floats.
    low: f64,
    high: f64,
    pub sort: Type,
    pub neutral: f64,
}

impl Port {
    pub fn new(variable: &Variable) -> Port {
        let range = variable.float_range();
        let (low, high) = range.unwrap_or((f64::MIN, f64::MAX));
        Port {
            id: variable.var.index as usize,
            axis: Axis {
                range,
                whole: variable.kind() != Type::Real,
            },
            low,
            high,
            sort: variable.kind(),
            neutral: low.max(0.0).min(high),
        }
    }

    #[inline]
    pub fn var(&self) -> Var {
        Var::new(self.id, self.sort)
    }

    #[inline]
    pub fn has_type(&self, value: f64) -> bool {
        match self.sort {
            Type::Real => value.is_finite(),
            Type::Bool => value == 0.0 || value == 1.0,
            _ => value.is_finite() && is_whole(value),
        }
    }

    /// NaN, which stands for a value that is not known, is not.
    #[inline]
    pub fn is_outside(&self, value: f64) -> bool {
        value < self.low || self.high < value
    }

    /// What is not finite is in no range.
    #[inline]
    pub fn has_in_range(&self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }
}

/// A proposal this many ranges beyond its range is moved in to there. It keeps its direction, and cannot overflow.
const FAR: f64 = 1e3;

impl Port {
    #[inline]
    pub fn admits(&self, value: f64) -> bool {
        self.has_in_range(value) && (!self.axis.whole || is_whole(value))
    }

    /// The nearest value that the output can take.
    pub fn legal(&self, value: f64, precision: Precision) -> f64 {
        self.axis.legal(value, precision)
    }

    /// The proposal as the shield takes it. It may still be out of range.
    #[inline]
    pub fn proposal(&self, value: f64, precision: Precision) -> f64 {
        match self.axis.range {
            _ if self.has_in_range(value) => precision.within(value, self.axis.range),
            Some((low, high)) if !value.is_nan() => value
                .max(low - FAR * (high - low))
                .min(high + FAR * (high - low)),
            _ => self.neutral,
        }
    }
}

pub(super) struct Ports {
    pub spec: Spec,
    by_role: [Vec<Port>; 4],
}

impl Ports {
    pub fn new(spec: &Spec) -> Ports {
        let of_role = |role: Role| spec.variables(role).map(Port::new).collect();
        Ports {
            spec: spec.clone(),
            by_role: [Role::Input, Role::Output, Role::State, Role::Disturbance].map(of_role),
        }
    }

    #[inline]
    pub fn of(&self, role: Role) -> &[Port] {
        &self.by_role[role as usize]
    }

    #[inline]
    pub fn check_count(&self, role: Role, given: usize) -> Result<()> {
        if self.of(role).len() == given {
            Ok(())
        } else {
            Err(self.miscounted(role, given))
        }
    }

    #[cold]
    fn miscounted(&self, role: Role, given: usize) -> Error {
        let wanted = self.of(role).len();
        Error::input(format!(
            "the spec has {wanted} {role} variable(s), and {given} value(s) were given"
        ))
    }

    /// Fails unless there is one value of its type for each variable of the role.
    #[inline]
    pub fn check(&self, role: Role, values: &[f64]) -> Result<()> {
        self.check_count(role, values.len())?;
        match self
            .of(role)
            .iter()
            .zip(values)
            .find(|(port, value)| !port.has_type(**value))
        {
            Some((port, value)) => Err(self.mistyped(port, *value)),
            None => Ok(()),
        }
    }

    #[cold]
    fn mistyped(&self, port: &Port, value: f64) -> Error {
        let variable = &self.spec.parts.variables[port.id];
        let (role, name, kind) = (variable.role, &variable.name, variable.kind());
        Error::input(format!(
            "the {role} `{name}` is of type {kind}, and cannot be {value}"
        ))
    }
}
