//! A spec's variables as a caller gives them in floats: their number, their types and their ranges.

use windbreak_kernel::interval::floor;
use windbreak_kernel::{Interval, Precision};

use crate::error::{Error, Result};
use crate::logic::Type;
use crate::{Role, Spec, Variable};

/// A proposal this many ranges beyond its range is moved in to there. It keeps its direction, and cannot overflow.
pub(super) const FARTHEST_PROPOSAL: f64 = 1e3;

pub(super) struct Port {
    /// Its place in the spec, and among those of its role.
    pub index: usize,
    pub place: usize,
    pub sort: Type,
    /// The outermost floats that are in its range.
    pub range: Interval,
}

impl Port {
    fn new((place, variable): (usize, &Variable)) -> Port {
        let (low, high) = variable.float_range().unwrap_or((f64::MIN, f64::MAX));
        Port {
            index: variable.var.index as usize,
            sort: variable.kind(),
            range: Interval::new(low, high),
            place,
        }
    }

    #[inline]
    fn has_type(&self, value: f64) -> bool {
        match self.sort {
            Type::Real => value.is_finite(),
            Type::Bool => value == 0.0 || value == 1.0,
            _ => value.is_finite() && floor(value) == value,
        }
    }

    /// What is not finite is in no range.
    #[inline]
    pub fn has_in_range(&self, value: f64) -> bool {
        self.range.low <= value && value <= self.range.high
    }

    /// The proposal as the shield takes it. It may still be out of range.
    #[inline]
    pub fn proposal(&self, value: f64, precision: Precision) -> f64 {
        let Interval { low, high } = self.range;
        let far = FARTHEST_PROPOSAL * (high - low);
        if self.has_in_range(value) {
            let output = windbreak_kernel::action::Variable {
                is_integer: false,
                range: self.range,
                error: 0.0,
            };
            output.legal(value, precision)
        } else if value.is_nan() || !far.is_finite() {
            self.range.nearest(0.0)
        } else {
            value.clamp(low - far, high + far)
        }
    }
}

pub(super) struct Ports {
    pub spec: Spec,
    by_role: [Vec<Port>; 4],
    /// The states that Windbreak did not add itself.
    pub measurable: Vec<Port>,
}

impl Ports {
    pub fn new(spec: &Spec) -> Ports {
        let of_role = |role: Role| spec.variables(role).enumerate().map(Port::new).collect();
        let states = spec.variables(Role::State).enumerate();
        Ports {
            spec: spec.clone(),
            by_role: [Role::Input, Role::Output, Role::State, Role::Disturbance].map(of_role),
            measurable: states
                .filter(|(_, state)| !state.is_added())
                .map(Port::new)
                .collect(),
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
        let wanted = if role == Role::State {
            &self.measurable
        } else {
            self.of(role)
        }
        .len();
        Error::input(format!(
            "the spec has {wanted} {role} variable(s), and {given} value(s) were given"
        ))
    }

    /// Fails unless there is one value of its type for each variable of the role. The states that Windbreak added may
    /// be left out. Gives the variables that the values are for.
    #[inline]
    pub fn check(&self, role: Role, values: &[f64]) -> Result<&[Port]> {
        let ports = if role == Role::State && values.len() == self.measurable.len() {
            &self.measurable
        } else {
            self.check_count(role, values.len())?;
            self.of(role)
        };
        match ports
            .iter()
            .zip(values)
            .find(|(port, value)| !port.has_type(**value))
        {
            Some((port, value)) => Err(self.mistyped(port, *value)),
            None => Ok(ports),
        }
    }

    #[cold]
    fn mistyped(&self, port: &Port, value: f64) -> Error {
        let variable = &self.spec.parts.variables[port.index];
        let (role, name, kind) = (variable.role, &variable.name, variable.kind());
        Error::input(format!(
            "the {role} `{name}` is of type {kind}, and cannot be {value}"
        ))
    }
}
