//! A flat program over numbers: each instruction reads earlier registers, and writes the next one.
//!
//! This file gives its exact meaning, which is what the checker proves. `float` runs it, and never contradicts that
//! meaning, and `affine` runs it on sets. `compile` writes programs.

pub(crate) mod affine;
pub(crate) mod compile;
pub(crate) mod float;
pub(crate) mod interval;

use crate::Number;
use crate::logic::{Expr, Function, Var};

/// The variables come first, and then one register for each instruction. A Boolean is 0 or 1.
pub(crate) type Register = usize;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Literal {
    pub register: Register,
    pub positive: bool,
}

/// `Σ factor · register + constant`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Sum {
    pub terms: Vec<(Register, Number)>,
    pub constant: Number,
}

/// `sum <= 0`, or `sum < 0`.
#[derive(Debug, Clone)]
pub(crate) struct Bound {
    pub sum: Sum,
    pub strict: bool,
}

#[derive(Debug, Clone)]
pub(crate) enum Instruction {
    Sum(Sum),
    Product(Register, Register),
    /// Dividing by zero gives zero.
    Quotient(Register, Register),
    Min(Register, Register),
    Max(Register, Register),
    Floor(Register),
    Call(Function, Register),
    Select {
        condition: Literal,
        then: Register,
        otherwise: Register,
    },
    /// Whether all of these hold.
    All(Vec<Literal>, Vec<Bound>),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Program {
    pub variables: Vec<Var>,
    pub code: Vec<Instruction>,
}

impl Sum {
    fn registers(&self) -> impl Iterator<Item = Register> {
        self.terms.iter().map(|(register, _)| *register)
    }

    fn terms(&self, earlier: &[Expr]) -> Expr {
        Expr::sum(
            self.terms
                .iter()
                .map(|(register, factor)| earlier[*register].scaled(factor)),
        )
    }
}

impl Instruction {
    pub fn operands(&self) -> Vec<Register> {
        match self {
            Instruction::Sum(sum) => sum.registers().collect(),
            Instruction::Product(a, b)
            | Instruction::Quotient(a, b)
            | Instruction::Min(a, b)
            | Instruction::Max(a, b) => vec![*a, *b],
            Instruction::Floor(a) | Instruction::Call(_, a) => vec![*a],
            Instruction::Select {
                condition,
                then,
                otherwise,
            } => vec![condition.register, *then, *otherwise],
            Instruction::All(literals, bounds) => {
                let tested = literals.iter().map(|literal| literal.register);
                tested
                    .chain(bounds.iter().flat_map(|bound| bound.sum.registers()))
                    .collect()
            }
        }
    }

    fn meaning(&self, earlier: &[Expr]) -> Expr {
        let literal = |literal: &Literal| earlier[literal.register].signed(literal.positive);
        let bound = |bound: &Bound| {
            let terms = bound.sum.terms(earlier);
            let limit = Expr::number(-&bound.sum.constant);
            if bound.strict {
                terms.lt(&limit)
            } else {
                terms.le(&limit)
            }
        };
        match self {
            Instruction::Sum(sum) => sum.terms(earlier).plus(&Expr::number(sum.constant.clone())),
            Instruction::Product(a, b) => earlier[*a].times(&earlier[*b]),
            Instruction::Quotient(a, b) => earlier[*a].over(&earlier[*b]),
            Instruction::Min(a, b) => earlier[*a].min(&earlier[*b]),
            Instruction::Max(a, b) => earlier[*a].max(&earlier[*b]),
            Instruction::Floor(a) => earlier[*a].floor(),
            Instruction::Call(function, a) => earlier[*a].call(*function),
            Instruction::Select {
                condition,
                then,
                otherwise,
            } => literal(condition).ite(&earlier[*then], &earlier[*otherwise]),
            Instruction::All(literals, bounds) => {
                Expr::all(literals.iter().map(literal).chain(bounds.iter().map(bound)))
            }
        }
    }
}

impl Program {
    pub fn registers(&self) -> usize {
        self.variables.len() + self.code.len()
    }

    /// Each instruction with the register that it writes.
    pub fn instructions(&self) -> impl DoubleEndedIterator<Item = (Register, &Instruction)> {
        (self.variables.len()..self.registers()).zip(&self.code)
    }

    /// What each register holds, as an expression over the variables.
    pub fn meanings(&self) -> Vec<Expr> {
        let mut meanings: Vec<Expr> = self.variables.iter().map(|var| var.expr()).collect();
        for instruction in &self.code {
            meanings.push(instruction.meaning(&meanings));
        }
        meanings
    }

    /// For each register, whether one of `roots` depends on it.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = Register>) -> Vec<bool> {
        let mut needed = vec![false; self.registers()];
        for root in roots {
            needed[root] = true;
        }
        for (register, instruction) in self.instructions().rev() {
            if needed[register] {
                for operand in instruction.operands() {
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
            moved.push(instruction.operands().iter().any(|&operand| moved[operand]));
        }
        moved
    }
}
