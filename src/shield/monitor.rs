//! Judging a play against the spec as written, true circles included, with no shield and no solver.

use std::fmt;
use std::sync::Arc;

use windbreak_kernel::float::Sum;
use windbreak_kernel::program::Routine;
use windbreak_kernel::{Interval, Register, Set};

use super::Breach;
use super::game::is_narrow;
use super::ports::Ports;
use crate::error::Result;
use crate::logic::{Evaluator, Expr, Point, Var};
use crate::program::compile::Compiler;
use crate::spec::machine::Machine;
use crate::{Number, Role, Spec};

/// For registers that begin with one double for each variable. A double stands for its shortest decimal.
pub(super) fn point_of(variables: &[Var], registers: &[Interval]) -> Point {
    let exact = |set: &Interval| Number::from_f64(set.low).unwrap_or_default();
    variables
        .iter()
        .copied()
        .zip(registers.iter().map(exact))
        .collect()
}

/// Follows a play in floats, and says exactly when a formula is broken. Slices are as for [`Shield`](crate::Shield).
#[derive(Clone)]
pub struct Monitor {
    wiring: Arc<Wiring>,
    registers: Vec<Interval>,
    next: Vec<f64>,
    violated: Vec<usize>,
    breach: Option<Breach>,
}

struct Wiring {
    machine: Machine,
    variables: Vec<Var>,
    ports: Ports,
    /// All that a step needs, and what the assumptions need.
    stepping: Routine<Sum>,
    assuming: Routine<Sum>,
    /// Each of the machine's states, and its update.
    updates: Vec<(Var, Register)>,
    /// For each formula, that it is broken.
    assumptions: Vec<Register>,
    guarantees: Vec<Register>,
    /// That a guarantee is broken in a way that no output or disturbance has a part in.
    doomed: Expr,
}

impl Monitor {
    /// A monitor at step 0.
    pub fn new(spec: &Spec) -> Monitor {
        let machine = Machine::exact(spec);
        let is_given = |failure: &Expr| {
            let mut roles = failure.vars().into_iter().map(|var| spec.role(var));
            roles.all(|role| matches!(role, Role::State | Role::Input))
        };
        let mut compiler = Compiler::new(spec.vars_and_bits());
        let updates = machine
            .state
            .iter()
            .map(|var| (*var, compiler.add(&machine.next[var])))
            .collect();
        let [assumptions, guarantees] =
            [&machine.assumptions, &machine.guarantees].map(|formulas| {
                formulas
                    .iter()
                    .map(|broken| compiler.add(broken))
                    .collect::<Vec<_>>()
            });
        let program = compiler.finish();
        let first = machine.begin(&Point::default());
        let mut monitor = Monitor {
            registers: vec![Interval::point(0.0); program.registers()],
            next: vec![0.0; machine.state.len()],
            wiring: Arc::new(Wiring {
                doomed: Expr::any(machine.broken().disjuncts().into_iter().filter(is_given)),
                ports: Ports::new(spec),
                stepping: program.routine::<Interval>(|_| true),
                assuming: program.routine_for::<Interval>(assumptions.iter().copied()),
                variables: program.variables,
                updates,
                assumptions,
                guarantees,
                machine,
            }),
            violated: Vec::new(),
            breach: None,
        };
        monitor.put(&first);
        let calm = spec
            .variables(Role::Disturbance)
            .map(|disturbance| (disturbance.var, disturbance.neutral()));
        monitor.put(&calm.collect());
        monitor
    }

    fn put(&mut self, state: &Point) {
        for (var, value) in state {
            self.registers[var.index as usize] =
                Interval::point(value.to_f64().clamp(f64::MIN, f64::MAX));
        }
    }

    #[inline(always)]
    fn load(&mut self, role: Role, values: &[f64]) -> Result<()> {
        let wiring = &*self.wiring;
        for (port, value) in wiring.ports.check(role, values)?.iter().zip(values) {
            self.registers[port.index] = Interval::point(*value);
        }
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
            .map(|port| self.registers[port.index].low)
    }

    /// Which obligations are pending.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        let declared = self.wiring.machine.spec.parts.variables.len();
        self.values().skip(declared).map(|bit| bit != 0.0)
    }

    /// What these inputs would break of the environment's promises, with the outputs of the step before.
    pub fn would_breach(&mut self, inputs: &[f64]) -> Result<Option<Breach>> {
        self.load(Role::Input, inputs)?;
        self.wiring.assuming.run(&mut self.registers);
        let wiring = &*self.wiring;
        let is_broken = |(&register, broken): (&Register, &Expr)| {
            let truth = self.registers[register].truth();
            truth.unwrap_or_else(|| broken.holds_at(&self.point()))
        };
        let mut assumptions = wiring.assumptions.iter().zip(&wiring.machine.assumptions);
        Ok(self.breach_with(assumptions.position(is_broken)))
    }

    /// This assumption, or else the first of the environment's values that is out of its range.
    #[inline]
    fn breach_with(&self, broken: Option<usize>) -> Option<Breach> {
        let outside = |role: Role| {
            let mut ports = self.wiring.ports.of(role).iter();
            ports.position(|port| !port.has_in_range(self.registers[port.index].low))
        };
        broken
            .map(Breach::Assumption)
            .or_else(|| outside(Role::Input).map(Breach::Input))
            .or_else(|| outside(Role::Disturbance).map(Breach::Disturbance))
    }

    /// Judges a step, and moves on to the next state.
    pub fn step(&mut self, inputs: &[f64], outputs: &[f64]) -> Result<()> {
        self.load(Role::Output, outputs)?;
        self.load(Role::Input, inputs)?;
        self.advance();
        Ok(())
    }

    /// Judges the step in the registers. One that floats leave in doubt is worked out exactly, and then rounded.
    fn advance(&mut self) {
        if self.advance_in_floats().is_none() {
            self.step_exactly(&self.point());
        }
    }

    /// After `None`, the state and the breach are as they were.
    fn advance_in_floats(&mut self) -> Option<()> {
        let wiring = &*self.wiring;
        wiring.stepping.run(&mut self.registers);
        let registers = &self.registers;
        let mut broken = None;
        for (at, &register) in wiring.assumptions.iter().enumerate() {
            if registers[register].truth()? {
                broken = broken.or(Some(at));
            }
        }
        self.violated.clear();
        for (at, &register) in wiring.guarantees.iter().enumerate() {
            if registers[register].truth()? {
                self.violated.push(at);
            }
        }
        for (next, &(_, update)) in self.next.iter_mut().zip(&wiring.updates) {
            *next = Some(registers[update])
                .filter(|set| is_narrow(*set))?
                .middle();
        }
        self.breach = self.breach.or(self.breach_with(broken));
        for (next, (state, _)) in self.next.iter().zip(&wiring.updates) {
            self.registers[state.index as usize] = Interval::point(*next);
        }
        Some(())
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
    pub(crate) fn values(&self) -> impl ExactSizeIterator<Item = f64> {
        let variables = &self.registers[..self.wiring.variables.len()];
        variables.iter().map(|set| set.low)
    }

    pub(crate) fn point(&self) -> Point {
        point_of(&self.wiring.variables, &self.registers)
    }

    /// Has `tidy` round each state, which must leave it of its type, and writes them in `state`.
    #[inline]
    pub(crate) fn tidy_state(&mut self, tidy: impl Fn(f64) -> f64, state: &mut [f64]) {
        for (port, value) in self.wiring.ports.of(Role::State).iter().zip(state) {
            *value = tidy(self.registers[port.index].low);
            self.registers[port.index] = Interval::point(*value);
        }
    }

    /// Moves on with these values, each with its variable's place.
    pub(crate) fn drift(&mut self, played: impl Iterator<Item = (usize, f64)>) {
        for (variable, value) in played {
            self.registers[variable] = Interval::point(value);
        }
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
                .position(|variable| !variable.holds(&step[&variable.var]))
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
            (0..machine.guarantees.len()).filter(|&place| at.holds(&machine.guarantees[place])),
        );
        let next = machine.successor(step);
        self.put(step);
        self.put(&next);
        next
    }

    /// Whether a step with these inputs breaks a guarantee whatever else is played.
    pub(crate) fn is_doomed(&self, inputs: &[f64]) -> bool {
        let mut step = self.point();
        for (port, value) in self.wiring.ports.of(Role::Input).iter().zip(inputs) {
            step.insert(
                self.wiring.variables[port.index],
                Number::from_f64(*value).unwrap_or_default(),
            );
        }
        self.wiring.doomed.holds_at(&step)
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
