//! The kernel's routines, rows and variables as C tables.

use windbreak_kernel::action::Variable;
use windbreak_kernel::float::Sum;
use windbreak_kernel::program::{Conjunction, Instruction, Literal, Routine};
use windbreak_kernel::{Interval, Register};

use super::text::{array, inert, interval, number, unnamed};
use crate::Shield;
use crate::logic::function;

pub(super) fn row(terms: &[(Register, f64)]) -> String {
    let term =
        |&(variable, factor): &(Register, f64)| format!("{{{variable}, {}}}", number(factor));
    format!(
        "{{{}, {}}}",
        terms.len(),
        unnamed("term", terms.iter().map(term))
    )
}

fn sum(sum: &Sum, is_strict: bool, padding: f64) -> String {
    let [is_integer, is_strict] = [sum.is_integer, is_strict].map(u8::from);
    let [denominator, padding] = [sum.denominator, padding].map(number);
    format!(
        "{{{}, {}, {denominator}, {padding}, {is_integer}, {is_strict}}}",
        row(&sum.terms),
        interval(sum.constant)
    )
}

fn parts(literals: &[Literal], sums: Vec<String>) -> String {
    let literal =
        |literal: &Literal| format!("{{{}, {}}}", literal.register, u8::from(literal.positive));
    let counts = format!("{}, {}", literals.len(), sums.len());
    format!(
        "{{{counts}, {}, {}}}",
        unnamed("literal", literals.iter().map(literal)),
        unnamed("sum", sums)
    )
}

/// A bound past the end of `paddings` has none.
pub(super) fn conjunction(all: &Conjunction<Sum>, paddings: &[f64]) -> String {
    let paddings = paddings.iter().copied().chain(std::iter::repeat(0.0));
    let bounds = all
        .bounds
        .iter()
        .zip(paddings)
        .map(|(bound, padding)| sum(&bound.sum, bound.strict, padding));
    parts(&all.literals, bounds.collect())
}

/// `has_form` is for each register, if any has one.
pub(super) fn lines(routine: &Routine<Sum>, has_form: &[bool]) -> String {
    let line = |(target, instruction): &(Register, Instruction<Sum>)| {
        let none = || parts(&[], Vec::new());
        let (operation, a, b, all) = match *instruction {
            Instruction::Sum(ref terms) => ("sum", 0, 0, parts(&[], vec![sum(terms, false, 0.0)])),
            Instruction::Product(a, b) => ("product", a, b, none()),
            Instruction::Quotient(a, b) => ("quotient", a, b, none()),
            Instruction::Min(a, b) => ("min", a, b, none()),
            Instruction::Max(a, b) => ("max", a, b, none()),
            Instruction::Floor(a) => ("floor", a, a, none()),
            Instruction::Call(called, a) => (function::name(called), a, a, none()),
            Instruction::Select(condition, a, b) => {
                ("select", a, b, parts(&[condition], Vec::new()))
            }
            Instruction::All(ref all) => ("all", 0, 0, conjunction(all, &[])),
        };
        let has_form = u8::from(has_form.get(*target) == Some(&true));
        format!(
            "{{{}, {target}, {a}, {b}, {has_form}, {all}}}",
            operation.to_uppercase()
        )
    };
    format!(
        "{{{}, {}}}",
        routine.lines.len(),
        unnamed("instruction", routine.lines.iter().map(line))
    )
}

pub(super) fn routine(name: &str, routine: &Routine<Sum>) -> String {
    format!("static routine const {name} = {};\n\n", lines(routine, &[]))
}

/// In the order of the shield's registers.
pub(super) fn variables(name: &str, variables: &[Variable<Interval>], shield: &Shield) -> String {
    let variable = |(variable, var): (&Variable<Interval>, &crate::logic::Var)| {
        let name = inert(shield.shared.tracked.name(*var));
        let (is_integer, range, error) = (
            u8::from(variable.is_integer),
            interval(variable.range),
            number(variable.error),
        );
        format!("{{{is_integer}, {range}, {error}}} /* {name} */")
    };
    array(
        "variable",
        name,
        variables.iter().zip(&shield.shared.variables).map(variable),
    )
}
