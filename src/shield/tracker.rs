//! Following a machine's state in floats, for shields and monitors alike.

use super::Breach;
use super::circuit::{Circuit, Id};
use super::frame::Frame;
use super::search::Axis;
use crate::error::{Error, Result};
use crate::logic::{Point, Type};
use crate::spec::machine::Machine;
use crate::{Number, Role, Spec, Variable};

pub(super) struct Port {
    pub id: Id,
    /// The range's ends are the outermost floats that are in it.
    pub axis: Axis<f64>,
    pub boolean: bool,
    pub neutral: f64,
}

impl Port {
    pub fn new(variable: &Variable) -> Port {
        let inward = |end: &Number, lower: bool| {
            let near = end.to_f64().clamp(f64::MIN, f64::MAX);
            match Number::from_f64(near) {
                Some(read) if lower && read < *end => near.next_up(),
                Some(read) if !lower && read > *end => near.next_down(),
                _ => near,
            }
        };
        let boolean = variable.kind() == Type::Bool;
        let range = variable
            .range()
            .map(|(low, high)| (inward(low, true), inward(high, false)))
            .or(boolean.then_some((0.0, 1.0)));
        let neutral = range.map_or(0.0, |(low, high)| low.max(0.0).min(high));
        Port {
            id: variable.var.index as Id,
            axis: Axis {
                range,
                whole: variable.kind() != Type::Real,
            },
            boolean,
            neutral,
        }
    }

    pub fn has_type(&self, value: f64) -> bool {
        value.is_finite()
            && (!self.axis.whole || value.fract() == 0.0)
            && (!self.boolean || self.has_in_range(value))
    }

    pub fn has_in_range(&self, value: f64) -> bool {
        self.axis
            .range
            .is_none_or(|(low, high)| low <= value && value <= high)
    }
}

pub(super) struct Wiring {
    pub machine: Machine,
    pub circuit: Circuit,
    /// Inputs, outputs and states.
    ports: [Vec<Port>; 3],
    updates: Vec<(Id, Id)>,
    assumptions: Vec<Id>,
    first: Vec<(Id, f64)>,
}

impl Wiring {
    pub fn new(machine: &Machine) -> Wiring {
        let spec = &machine.spec;
        let mut circuit = Circuit::new(&machine.spec);
        Wiring {
            ports: [Role::Input, Role::Output, Role::State]
                .map(|role| spec.variables(role).map(Port::new).collect()),
            updates: machine
                .state
                .iter()
                .map(|var| (var.index as Id, circuit.add(&machine.next[var])))
                .collect(),
            assumptions: machine
                .assumptions
                .iter()
                .map(|broken| circuit.add(broken))
                .collect(),
            first: machine
                .begin(&Point::default())
                .iter()
                .map(|(var, value)| (var.index as Id, value.to_f64()))
                .collect(),
            machine: machine.clone(),
            circuit,
        }
    }

    pub fn spec(&self) -> &Spec {
        &self.machine.spec
    }

    pub fn ports(&self, role: Role) -> &[Port] {
        &self.ports[role as usize]
    }

    pub fn reset(&self, frame: &mut Frame) {
        self.first
            .iter()
            .for_each(|&(id, value)| frame.values[id] = value);
        frame.begin();
    }

    pub fn check_count(&self, role: Role, given: usize) -> Result<()> {
        match self.ports(role).len() {
            wanted if wanted == given => Ok(()),
            wanted => Err(Error::input(format!(
                "the spec has {wanted} {role} variable(s), and {given} value(s) were given"
            ))),
        }
    }

    /// Sets a role's variables. Values that are not of their types change nothing.
    pub fn load(&self, frame: &mut Frame, role: Role, values: &[f64]) -> Result<()> {
        self.check_count(role, values.len())?;
        let mut pairs = self.ports(role).iter().zip(values);
        if let Some((port, value)) = pairs.clone().find(|(port, value)| !port.has_type(**value)) {
            let variable = &self.spec().parts.variables[port.id];
            return Err(Error::input(format!(
                "the {role} `{}` is of type {}, and cannot be {value}",
                variable.name,
                variable.kind()
            )));
        }
        pairs
            .by_ref()
            .for_each(|(port, value)| frame.values[port.id] = *value);
        frame.begin();
        Ok(())
    }

    pub fn out_of_range(&self, frame: &Frame, role: Role) -> Option<usize> {
        self.ports(role)
            .iter()
            .position(|port| !port.has_in_range(frame.values[port.id]))
    }

    /// What the frame's step breaks of the environment's promises.
    pub fn breach(&self, frame: &mut Frame) -> Option<Breach> {
        let broken = self
            .assumptions
            .iter()
            .position(|&broken| frame.holds(&self.circuit, broken));
        broken
            .map(Breach::Assumption)
            .or(self.out_of_range(frame, Role::Input).map(Breach::Input))
    }

    /// Moves on to the next state. A step that came near a face is worked out exactly, and then rounded.
    pub fn advance(&self, frame: &mut Frame, scratch: &mut Vec<f64>) {
        scratch.clear();
        for &(state, update) in &self.updates {
            let is_bit = self.circuit.exprs[state].sort() == Type::Bool;
            scratch.push(if is_bit {
                f64::from(frame.holds(&self.circuit, update))
            } else {
                frame.value(&self.circuit, update)
            });
        }
        if frame.doubted {
            self.put(frame, &self.machine.successor(&frame.point(&self.circuit)));
        } else {
            self.updates
                .iter()
                .zip(scratch)
                .for_each(|(&(state, _), value)| {
                    frame.values[state] = value.clamp(f64::MIN, f64::MAX)
                });
            frame.begin();
        }
    }

    pub fn put(&self, frame: &mut Frame, point: &Point) {
        for (var, value) in point.iter() {
            frame.values[var.index as Id] = value.to_f64().clamp(f64::MIN, f64::MAX)
        }
        frame.begin();
    }
}
