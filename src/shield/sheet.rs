//! The registers of a flat program over a spec's variables and bits, which come first in them.

use crate::Number;
use crate::logic::{Point, Var};
use crate::program::Program;
use crate::program::float::{Ball, Routine, first_registers};

#[derive(Clone)]
pub(super) struct Sheet {
    pub registers: Vec<Ball>,
    hints: Vec<usize>,
}

impl Sheet {
    /// Every variable is zero.
    pub fn new(program: &Program) -> Sheet {
        Sheet {
            registers: first_registers(program),
            hints: vec![0; program.registers()],
        }
    }

    #[inline]
    pub fn set(&mut self, var: Var, value: f64) {
        self.registers[var.index as usize] = Ball::of(value, var.sort);
    }

    #[inline]
    pub fn run(&mut self, routine: &Routine, padding: f64) {
        routine.run(&mut self.registers, &mut self.hints, padding);
    }

    /// A float stands for its shortest decimal.
    pub fn point(&self, variables: &[Var]) -> Point {
        let exact = |ball: &Ball| Number::from_f64(ball.value).unwrap_or_default();
        variables
            .iter()
            .copied()
            .zip(self.registers.iter().map(exact))
            .collect()
    }
}
