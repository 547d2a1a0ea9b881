//! Unrollings and proof obligations as text for other solvers.

use std::fmt::Write;

use super::circuit::Circuit;
use super::methods::abstraction::Abstraction;
use crate::certify::obligations;
use crate::certify::unrolling;
use crate::error::{Error, Result};
use crate::logic::Expr;
use crate::smt::{Run, smtlib};
use crate::spec::limits::{DELAY, on_deep_stack};
use crate::spec::machine::Machine;
use crate::{Kind, Options, Spec, Witness};

/// A format for an unrolling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Quantified SMT-LIB 2, over the spec's own variables.
    Smtlib,
    /// Cleansed, prenex QCIR-G14, over the Boolean abstraction.
    Qcir,
    /// QDIMACS, over the Boolean abstraction.
    Qdimacs,
}

/// The formula "there is a witness of length at most `depth`". [`Options::kind`] says whether it may look at the
/// play: never, or at every step.
pub fn export(spec: &Spec, format: Format, depth: usize, options: &Options) -> Result<String> {
    if !(1..=DELAY as usize).contains(&depth) {
        return Err(Error::input(format!(
            "the depth must be from 1 to the limit of {DELAY}"
        )));
    }
    let spec = &spec.staged()?;
    let rounds = depth + spec.lag();
    let (blocks, kind) = match options.kind {
        Kind::Observations(0) => (vec![rounds], "an unconditional"),
        Kind::Observations(_) => {
            return Err(Error::input(
                "an unrolling is exported as unconditional or as conditional",
            ));
        }
        _ => (vec![1; rounds], "a conditional"),
    };
    if Machine::exact(spec).has_call() {
        return Err(Error::input(
            "no standard format has `sin`, `cos`, `sqrt` or `exp`",
        ));
    }
    let meaning = format!("true if and only if there is {kind} witness of length at most {depth}");
    Run::start(options, |run| {
        if format == Format::Smtlib {
            let (prefix, lost) = unrolling(&Machine::exact(spec), &blocks);
            let logic = smtlib::logic(&prefix, &lost);
            return Ok(format!(
                "; {meaning}\n(set-logic {logic})\n{}",
                smtlib::query(spec, &prefix, &lost)
            ));
        }
        let circuit = Circuit::unroll(&Abstraction::new(run, spec, false)?, &blocks);
        Ok(if format == Format::Qcir {
            circuit.qcir(&meaning)
        } else {
            circuit.qdimacs(&meaning)
        })
    })
}

impl Witness {
    /// The proof obligations as one SMT-LIB query, which is unsatisfiable if and only if every rule does its work.
    pub fn to_smtlib(&self) -> Result<String> {
        on_deep_stack(
            || {
                let machine = Machine::exact(&self.spec);
                let mut text = String::new();
                let _ = writeln!(
                    text,
                    "; unsat if and only if the witness holds: wherever a rule applies, its inputs are in range and,"
                );
                let _ = writeln!(
                    text,
                    "; whatever the outputs, the system has lost or a rule of the next stage applies"
                );
                let failure = Expr::any(
                    obligations(&machine, &self.strategy)
                        .map(|obligation| obligation.failure(&self.breaks)),
                );
                format!(
                    "{text}(set-logic {})\n{}",
                    smtlib::logic(&[], &failure),
                    smtlib::query(&self.spec, &[], &failure)
                )
            },
            || (),
        )
    }
}
