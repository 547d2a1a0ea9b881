//! A formula about one step, read in floats and, where those leave a doubt, exactly.

use std::fmt;
use std::sync::Arc;

use windbreak_kernel::float::Sum;
use windbreak_kernel::program::Routine;
use windbreak_kernel::{Interval, Register};

use super::game::is_narrow;
use super::monitor::{Monitor, point_of};
use crate::error::{Error, Result};
use crate::logic::{Expr, Var};
use crate::program::compile::Compiler;
use crate::{Role, Spec};

/// A formula in the spec language about one step.
#[derive(Clone)]
pub struct Condition {
    wiring: Arc<Wiring>,
    registers: Vec<Interval>,
}

struct Wiring {
    formula: Expr,
    variables: Vec<Var>,
    routine: Routine<Sum>,
    root: Register,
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
        let mut compiler = Compiler::new(spec.vars_and_bits());
        let root = compiler.add(formula);
        let program = compiler.finish();
        Condition {
            registers: vec![Interval::point(0.0); program.registers()],
            wiring: Arc::new(Wiring {
                formula: formula.clone(),
                routine: program.routine_for::<Interval>([root]),
                variables: program.variables,
                root,
            }),
        }
    }

    /// Its value where the variables and bits have these. A truth is 0 or 1.
    pub(crate) fn value_at(&mut self, values: impl IntoIterator<Item = f64>) -> f64 {
        let wiring = &*self.wiring;
        for (register, value) in self.registers[..wiring.variables.len()]
            .iter_mut()
            .zip(values)
        {
            *register = Interval::point(value);
        }
        wiring.routine.run(&mut self.registers);
        if is_narrow(self.registers[wiring.root]) {
            return self.registers[wiring.root].middle();
        }
        wiring
            .formula
            .value_at(&point_of(&wiring.variables, &self.registers))
            .to_f64()
    }

    /// Whether it holds of a monitor's state, and of the inputs and outputs that the monitor saw last.
    pub fn holds(&mut self, monitor: &Monitor) -> Result<bool> {
        if monitor.values().len() != self.wiring.variables.len() {
            return Err(Error::input(
                "the condition and the monitor are for different specs",
            ));
        }
        Ok(self.value_at(monitor.values()) != 0.0)
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition").finish_non_exhaustive()
    }
}
