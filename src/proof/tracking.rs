//! The program by which a shield follows a play.

use rustc_hash::FxHashMap;
use windbreak_kernel::Register;

use crate::logic::{Expr, Op, Var};
use crate::program::Program;
use crate::program::compile::Compiler;
use crate::spec::machine::Machine;
use crate::{Role, Spec};

/// How far a Boolean is taken to be from changing.
const BOOLEAN_DEPTH: i64 = 1_000_000;

pub(crate) struct Tracking {
    pub program: Program,
    /// The state after the step: the spec's own first, and the bits last.
    pub next: Vec<(Var, Register)>,
    /// For each assumption, that it is broken at this step.
    pub breaches: Vec<Register>,
    /// Each of the spec's own states, with the last disturbances taken in.
    pub present: Vec<Register>,
    /// For each guarantee, by how much it is broken. It is negative where there is room, and a disc is a true one.
    /// Only best effort reads these.
    pub violations: Vec<Register>,
}

impl Tracking {
    /// `machine` is of `spec`, which may be staged. `variables` are those of both, in the order of their registers.
    pub fn new(spec: &Spec, machine: &Machine, variables: Vec<Var>) -> Tracking {
        let mut compiler = Compiler::new(variables);
        let states = spec.origin().vars(Role::State);
        let mut done = FxHashMap::default();
        Tracking {
            next: (machine
                .state
                .iter()
                .map(|var| (*var, compiler.add(&machine.next[var]))))
            .collect(),
            breaches: machine
                .assumptions
                .iter()
                .map(|broken| compiler.add(broken))
                .collect(),
            present: states
                .iter()
                .map(|state| compiler.add(&spec.present(*state)))
                .collect(),
            violations: (Machine::exact(spec)
                .guarantees
                .iter()
                .map(|broken| compiler.add(&robustness(broken, &mut done))))
            .collect(),
            program: compiler.finish(),
        }
    }
}

/// A term that is positive where the formula holds, and grows with the distance to where it fails.
fn robustness(formula: &Expr, done: &mut FxHashMap<Expr, Expr>) -> Expr {
    if let Some(known) = done.get(formula) {
        return known.clone();
    }
    let term = match (formula.op(), formula.args()) {
        (Op::Not, [inner]) => robustness(inner, done).negated(),
        (Op::Le | Op::Lt, [left, right]) => right.minus(left),
        (op @ (Op::And | Op::Or), [first, rest @ ..]) => {
            let join = if *op == Op::And { Expr::min } else { Expr::max };
            let first = robustness(first, done);
            rest.iter()
                .fold(first, |joined, part| join(&joined, &robustness(part, done)))
        }
        _ => formula.ite(&Expr::number(BOOLEAN_DEPTH), &Expr::number(-BOOLEAN_DEPTH)),
    };
    done.insert(formula.clone(), term.clone());
    term
}
