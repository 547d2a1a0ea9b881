//! Judging a play against the spec as written, true circles included, with no shield and no solver.

use std::fmt;
use std::sync::Arc;

use super::Breach;
use super::circuit::{Circuit, Id};
use super::frame::Frame;
use super::tracker::Wiring;
use crate::error::{Error, Result};
use crate::logic::Expr;
use crate::spec::machine::Machine;
use crate::{Role, Spec};

/// Follows a play in floats, and says exactly when a formula is broken. Slices are as for [`Shield`](crate::Shield).
#[derive(Clone)]
pub struct Monitor {
    shared: Arc<(Wiring, Vec<Id>)>,
    frame: Frame,
    scratch: Vec<f64>,
    violated: Vec<usize>,
    breach: Option<Breach>,
}

impl Monitor {
    /// A monitor at step 0.
    pub fn new(spec: &Spec) -> Monitor {
        let machine = Machine::exact(spec);
        let mut wiring = Wiring::new(&machine);
        let guarantees = machine
            .guarantees
            .iter()
            .map(|broken| wiring.circuit.add(broken))
            .collect();
        let mut frame = Frame::new(&wiring.circuit);
        wiring.reset(&mut frame);
        Monitor {
            shared: Arc::new((wiring, guarantees)),
            frame,
            scratch: Vec::new(),
            violated: Vec::new(),
            breach: None,
        }
    }

    /// Replaces the tracked state by a measured one.
    pub fn measure(&mut self, state: &[f64]) -> Result<()> {
        self.shared.0.load(&mut self.frame, Role::State, state)
    }

    /// The tracked state.
    pub fn state(&self) -> impl Iterator<Item = f64> {
        self.shared
            .0
            .ports(Role::State)
            .iter()
            .map(|port| self.frame.values[port.id])
    }

    /// Which duties are pending.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        self.frame.mode(self.shared.0.spec())
    }

    /// What these inputs would break of the environment's promises, with the outputs of the step before.
    pub fn would_breach(&mut self, inputs: &[f64]) -> Result<Option<Breach>> {
        self.shared.0.load(&mut self.frame, Role::Input, inputs)?;
        Ok(self.shared.0.breach(&mut self.frame))
    }

    /// Judges a step, and moves on to the next state.
    pub fn step(&mut self, inputs: &[f64], outputs: &[f64]) -> Result<()> {
        let (wiring, guarantees) = &*self.shared;
        let frame = &mut self.frame;
        wiring.load(frame, Role::Output, outputs)?;
        wiring.load(frame, Role::Input, inputs)?;
        self.breach = self.breach.or(wiring.breach(frame));
        self.violated.clear();
        self.violated.extend(
            (0..guarantees.len()).filter(|&at| frame.holds(&wiring.circuit, guarantees[at])),
        );
        wiring.advance(frame, &mut self.scratch);
        Ok(())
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
        let leaves = spec
            .monitors
            .leaves
            .iter()
            .filter(|(_, side)| *side == crate::spec::monitor::Side::System);
        let of_state = |part: &Expr| part.vars().iter().all(|&var| spec.role(var) == Role::State);
        Condition::new(
            spec,
            &Expr::all(
                leaves
                    .flat_map(|(leaf, _)| leaf.conjuncts())
                    .filter(of_state),
            )
            .not(),
        )
    }

    fn new(spec: &Spec, formula: &Expr) -> Condition {
        let mut circuit = Circuit::new(spec);
        Condition {
            root: circuit.add(formula),
            frame: Frame::new(&circuit),
            circuit: circuit.into(),
        }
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
