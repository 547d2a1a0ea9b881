//! A flat program over numbers: each instruction reads earlier registers, and writes the next one.
//!
//! This file gives its exact meaning, which is what the checker proves. `compile` writes programs, and `arithmetic` makes
//! the kernel's tables of them.

pub(crate) mod arithmetic;
pub(crate) mod compile;
mod exact;
#[cfg(test)]
mod tests;

use windbreak_kernel::Register;
use windbreak_kernel::program::{Bound, Conjunction, Instruction, Literal};

use crate::Number;
use crate::logic::{Expr, Var};

/// `Σ factor · register + constant`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Sum {
    pub terms: Vec<(Register, Number)>,
    pub constant: Number,
}

#[derive(Debug, Clone)]
pub(crate) struct Program {
    pub variables: Vec<Var>,
    pub code: Vec<Instruction<Sum>>,
    /// What each register holds, as an expression over the variables.
    pub meanings: Vec<Expr>,
}

impl Sum {
    pub fn registers(&self) -> impl Iterator<Item = Register> {
        self.terms.iter().map(|(register, _)| *register)
    }

    fn terms(&self, earlier: &[Expr]) -> Expr {
        Expr::sum((self.terms.iter()).map(|(register, factor)| earlier[*register].scaled(factor)))
    }
}

/// The registers that a conjunction reads.
pub(crate) fn tested(all: &Conjunction<Sum>) -> impl Iterator<Item = Register> {
    let literals = all.literals.iter().map(|literal| literal.register);
    literals.chain(all.bounds.iter().flat_map(|bound| bound.sum.registers()))
}

fn operands(instruction: &Instruction<Sum>) -> Vec<Register> {
    match *instruction {
        Instruction::Sum(ref sum) => sum.registers().collect(),
        Instruction::Product(a, b)
        | Instruction::Quotient(a, b)
        | Instruction::Min(a, b)
        | Instruction::Max(a, b) => vec![a, b],
        Instruction::Floor(a) | Instruction::Call(_, a) => vec![a],
        Instruction::Select(condition, a, b) => vec![condition.register, a, b],
        Instruction::All(ref all) => tested(all).collect(),
    }
}

pub(crate) fn meaning_of_all(all: &Conjunction<Sum>, earlier: &[Expr]) -> Expr {
    let literal = |literal: &Literal| earlier[literal.register].signed(literal.positive);
    let bound = |bound: &Bound<Sum>| {
        let terms = bound.sum.terms(earlier);
        let limit = Expr::number(-&bound.sum.constant);
        if bound.strict {
            terms.lt(&limit)
        } else {
            terms.le(&limit)
        }
    };
    Expr::all((all.literals.iter().map(literal)).chain(all.bounds.iter().map(bound)))
}

fn meaning(instruction: &Instruction<Sum>, earlier: &[Expr]) -> Expr {
    match *instruction {
        Instruction::Sum(ref sum) => sum.terms(earlier).plus(&Expr::number(sum.constant.clone())),
        Instruction::Product(a, b) => earlier[a].times(&earlier[b]),
        Instruction::Quotient(a, b) => earlier[a].over(&earlier[b]),
        Instruction::Min(a, b) => earlier[a].min(&earlier[b]),
        Instruction::Max(a, b) => earlier[a].max(&earlier[b]),
        Instruction::Floor(a) => earlier[a].floor(),
        Instruction::Call(function, a) => earlier[a].call(function),
        Instruction::Select(Literal { register, positive }, a, b) => earlier[register]
            .signed(positive)
            .ite(&earlier[a], &earlier[b]),
        Instruction::All(ref all) => meaning_of_all(all, earlier),
    }
}

impl Program {
    fn new(variables: Vec<Var>, code: Vec<Instruction<Sum>>) -> Program {
        let mut meanings: Vec<Expr> = variables.iter().map(|var| var.expr()).collect();
        for instruction in &code {
            meanings.push(meaning(instruction, &meanings));
        }
        Program {
            variables,
            code,
            meanings,
        }
    }

    pub fn registers(&self) -> usize {
        self.variables.len() + self.code.len()
    }

    /// Each instruction with the register that it writes.
    pub fn instructions(&self) -> impl DoubleEndedIterator<Item = (Register, &Instruction<Sum>)> {
        (self.variables.len()..self.registers()).zip(&self.code)
    }

    /// For each register, whether one of `roots` depends on it.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = Register>) -> Vec<bool> {
        let mut needed = vec![false; self.registers()];
        for root in roots {
            needed[root] = true;
        }
        for (register, instruction) in self.instructions().rev() {
            if needed[register] {
                for operand in operands(instruction) {
                    needed[operand] = true;
                }
            }
        }
        needed
    }

    /// For each register, whether it depends on one of these variables.
    pub fn moved_by(&self, is_source: impl Fn(Var) -> bool) -> Vec<bool> {
        let mut moved: Vec<bool> = self.variables.iter().map(|var| is_source(*var)).collect();
        for instruction in &self.code {
            moved.push(operands(instruction).iter().any(|&operand| moved[operand]));
        }
        moved
    }
}
