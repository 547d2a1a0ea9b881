//! Judging a play against the spec as written, true circles included, with no shield and no solver.

use std::fmt;
use std::sync::Arc;

use super::Breach;
use super::circuit::{Circuit, Id};
use super::frame::Frame;
use super::ports::Ports;
use crate::error::{Error, Result};
use crate::logic::{Evaluator, Expr, Point, Type};
use crate::spec::machine::Machine;
use crate::{Role, Spec};

/// Follows a play in floats, and says exactly when a formula is broken. Slices are as for [`Shield`](crate::Shield).
#[derive(Clone)]
pub struct Monitor {
    wiring: Arc<Wiring>,
    frame: Frame,
    next: Vec<f64>,
    violated: Vec<usize>,
    breach: Option<Breach>,
}

struct Wiring {
    machine: Machine,
    circuit: Circuit,
    ports: Ports,
    /// For each of the machine's states, its update.
    updates: Vec<Id>,
    assumptions: Vec<Id>,
    guarantees: Vec<Id>,
    /// That a guarantee is broken in a way that no output or disturbance has a part in.
    doomed: Id,
}

impl Monitor {
    /// A monitor at step 0.
    pub fn new(spec: &Spec) -> Monitor {
        let machine = Machine::exact(spec);
        let mut circuit = Circuit::new(spec);
        let is_given = |failure: &Expr| {
            let mut roles = failure.vars().into_iter().map(|var| spec.role(var));
            roles.all(|role| matches!(role, Role::State | Role::Input))
        };
        let doomed = Expr::any(machine.broken().disjuncts().into_iter().filter(is_given));
        let wiring = Wiring {
            doomed: circuit.add(&doomed),
            ports: Ports::new(spec),
            updates: machine
                .state
                .iter()
                .map(|var| circuit.add(&machine.next[var]))
                .collect(),
            assumptions: machine
                .assumptions
                .iter()
                .map(|broken| circuit.add(broken))
                .collect(),
            guarantees: machine
                .guarantees
                .iter()
                .map(|broken| circuit.add(broken))
                .collect(),
            circuit,
            machine,
        };
        let first = wiring.machine.begin(&Point::default());
        let mut monitor = Monitor {
            frame: Frame::new(&wiring.circuit),
            wiring: Arc::new(wiring),
            next: Vec::new(),
            violated: Vec::new(),
            breach: None,
        };
        monitor.put(&first);
        monitor.put(
            &spec
                .variables(Role::Disturbance)
                .map(|own| (own.var, own.neutral()))
                .collect(),
        );
        monitor
    }

    fn put(&mut self, state: &Point) {
        for (var, value) in state {
            self.frame.values[var.index as Id] = value.to_f64().clamp(f64::MIN, f64::MAX);
        }
        self.frame.begin();
    }

    fn load(&mut self, role: Role, values: &[f64]) -> Result<()> {
        self.wiring.ports.check(role, values)?;
        for (port, value) in self.wiring.ports.of(role).iter().zip(values) {
            self.frame.values[port.id] = *value;
        }
        self.frame.begin();
        Ok(())
    }

    /// Replaces the tracked state by a measured one.
    pub fn measure(&mut self, state: &[f64]) -> Result<()> {
        self.load(Role::State, state)
    }

    /// Gives the disturbances of the step that [`Monitor::step`] judges next. They stay until they are given again.
    pub fn set_disturbances(&mut self, disturbances: &[f64]) -> Result<()> {
        self.load(Role::Disturbance, disturbances)
    }

    /// The tracked state.
    pub fn state(&self) -> impl Iterator<Item = f64> {
        self.wiring
            .ports
            .of(Role::State)
            .iter()
            .map(|port| self.frame.values[port.id])
    }

    /// Which duties are pending.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        self.frame.mode(&self.wiring.machine.spec)
    }

    /// What these inputs would break of the environment's promises, with the outputs of the step before.
    pub fn would_breach(&mut self, inputs: &[f64]) -> Result<Option<Breach>> {
        self.load(Role::Input, inputs)?;
        let Wiring {
            circuit,
            assumptions,
            ports,
            ..
        } = &*self.wiring;
        let broken = assumptions
            .iter()
            .position(|&broken| self.frame.holds(circuit, broken));
        let mut inputs = ports.of(Role::Input).iter().zip(inputs);
        let outside = inputs.position(|(port, value)| !port.has_in_range(*value));
        let stray = ports
            .of(Role::Disturbance)
            .iter()
            .position(|port| !port.has_in_range(self.frame.values[port.id]));
        Ok(broken
            .map(Breach::Assumption)
            .or(outside.map(Breach::Input))
            .or(stray.map(Breach::Disturbance)))
    }

    /// Judges a step, and moves on to the next state.
    pub fn step(&mut self, inputs: &[f64], outputs: &[f64]) -> Result<()> {
        self.load(Role::Output, outputs)?;
        let breach = self.would_breach(inputs)?;
        self.breach = self.breach.or(breach);
        self.violated.clear();
        for (at, &broken) in self.wiring.guarantees.iter().enumerate() {
            if self.frame.holds(&self.wiring.circuit, broken) {
                self.violated.push(at);
            }
        }
        self.advance();
        Ok(())
    }

    /// A step that came near a face is worked out exactly, and then rounded.
    fn advance(&mut self) {
        let Wiring {
            machine,
            circuit,
            updates,
            ..
        } = &*self.wiring;
        self.next.clear();
        for (state, &update) in machine.state.iter().zip(updates) {
            self.next.push(match state.sort {
                Type::Bool => f64::from(self.frame.holds(circuit, update)),
                _ => self.frame.value(circuit, update),
            });
        }
        if self.frame.doubted {
            let next = machine.successor(&self.frame.point(circuit));
            return self.put(&next);
        }
        for (state, value) in machine.state.iter().zip(&self.next) {
            self.frame.values[state.index as Id] = value.clamp(f64::MIN, f64::MAX);
        }
        self.frame.begin();
    }

    /// The places in [`Spec::guarantees`] of those that the last step broke.
    pub fn violated(&self) -> &[usize] {
        &self.violated
    }

    /// The first way in which the world left the spec, if it has.
    pub fn breach(&self) -> Option<Breach> {
        self.breach
    }
}

/// What campaigns need.
impl Monitor {
    /// A float for every variable, and then for every bit.
    pub(crate) fn values(&self) -> &[f64] {
        &self.frame.values
    }

    pub(crate) fn point(&self) -> Point {
        self.frame.point(&self.wiring.circuit)
    }

    /// Moves on with these values, each with its variable's place, and judges nothing.
    pub(crate) fn drift(&mut self, played: impl Iterator<Item = (usize, f64)>) {
        for (variable, value) in played {
            self.frame.values[variable] = value;
        }
        self.frame.begin();
        self.advance();
    }

    /// As [`Monitor::step`], with an exact value for every variable and bit. Gives the exact state after it.
    pub(crate) fn step_exactly(&mut self, step: &Point) -> Point {
        let wiring = self.wiring.clone();
        let machine = &wiring.machine;
        let mut at = Evaluator::new(step);
        let outside = |role: Role| {
            machine
                .spec
                .variables(role)
                .position(|own| !own.holds(&step[&own.var]))
        };
        let broken = machine
            .assumptions
            .iter()
            .position(|broken| at.holds(broken));
        self.breach = (self.breach)
            .or(broken.map(Breach::Assumption))
            .or(outside(Role::Input).map(Breach::Input))
            .or(outside(Role::Disturbance).map(Breach::Disturbance));
        self.violated.clear();
        self.violated.extend(
            (0..machine.guarantees.len()).filter(|&own| at.holds(&machine.guarantees[own])),
        );
        let next = machine.successor(step);
        self.put(step);
        self.put(&next);
        next
    }

    /// Whether a step with these inputs breaks a guarantee whatever else is played.
    pub(crate) fn is_doomed(&self, inputs: &[f64]) -> bool {
        let mut trial = self.clone();
        trial.load(Role::Input, inputs).is_ok()
            && trial.frame.holds(&self.wiring.circuit, self.wiring.doomed)
    }
}

/// A formula in the spec language about one step.
#[derive(Clone)]
pub struct Condition {
    circuit: Arc<Circuit>,
    root: Id,
    frame: Frame,
}

impl Condition {
    /// Reads a formula over the names of `spec`, its constants and definitions included.
    pub fn parse(spec: &Spec, text: &str) -> Result<Condition> {
        Ok(Condition::new(spec, &spec.expression(text, true)?))
    }

    /// That the state is one which a guarantee tests and would rather not see, such as a position inside a zone.
    pub fn hazard(spec: &Spec) -> Condition {
        let of_state = |part: &Expr| part.vars().iter().all(|&var| spec.role(var) == Role::State);
        let wanted = spec.wanted_conditions().into_iter().filter(of_state);
        Condition::new(spec, &Expr::all(wanted).not())
    }

    /// It may be a term too, for [`Condition::value_at`].
    pub(crate) fn new(spec: &Spec, formula: &Expr) -> Condition {
        let mut circuit = Circuit::new(spec);
        Condition {
            root: circuit.add(formula),
            frame: Frame::new(&circuit),
            circuit: circuit.into(),
        }
    }

    /// Its value where the variables and bits have these. A truth is 0 or 1.
    pub(crate) fn value_at(&mut self, values: &[f64]) -> f64 {
        self.frame.values.copy_from_slice(values);
        self.frame.begin();
        self.frame.value(&self.circuit, self.root)
    }

    /// Whether it holds of a monitor's state, and of the inputs and outputs that the monitor saw last.
    pub fn holds(&mut self, monitor: &Monitor) -> Result<bool> {
        if monitor.frame.values.len() != self.frame.values.len() {
            return Err(Error::input(
                "the condition and the monitor are for different specs",
            ));
        }
        self.frame.values.copy_from_slice(&monitor.frame.values);
        self.frame.begin();
        Ok(self.frame.holds(&self.circuit, self.root))
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor")
            .field("violated", &self.violated)
            .field("breach", &self.breach)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition").finish_non_exhaustive()
    }
}
