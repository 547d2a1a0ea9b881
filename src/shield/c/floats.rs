//! A program's routines as C functions over balls, one statement for each instruction.

use super::text::{braced, inert, number, unnamed};
use crate::Spec;
use crate::logic::print::{Printer, shortened};
use crate::logic::{Expr, Function};
use crate::program::float::{Operation, Routine, Table, Tie};
use crate::program::{Literal, Register};

const MAX_COMMENT: usize = 100;
const PARTS_IN_LINE: usize = 6;

/// Prints the routines of one program, and each of its tables once.
pub(super) struct Floats<'a> {
    printer: Printer<'a>,
    meanings: Vec<Expr>,
    /// What the names of its tables begin with.
    stem: &'static str,
    is_printed: Vec<bool>,
}

pub(super) fn function_name(function: Function) -> String {
    function.name().to_uppercase()
}

pub(super) fn literal(own: &Literal) -> String {
    format!("{{{}, {}}}", own.register, u8::from(own.positive))
}

/// What a register holds, as a comment.
pub(super) fn remark(printer: &Printer, meaning: &Expr) -> String {
    format!(
        "/* {} */",
        inert(&shortened(printer.text(meaning), MAX_COMMENT))
    )
}

fn failure(own: &Literal) -> String {
    let test = if own.positive { "is_no" } else { "is_yes" };
    format!("{test}(r[{}])", own.register)
}

/// A conjunction of Booleans alone, as an expression.
fn all_hold(literals: &[Literal]) -> String {
    if literals.is_empty() {
        return "yes".into();
    }
    let joined = |operator: &str, part: fn(&Literal) -> String| {
        let line = |own: &[Literal]| {
            own.iter()
                .map(part)
                .collect::<Vec<_>>()
                .join(&format!(" {operator} "))
        };
        let lines: Vec<String> = literals.chunks(PARTS_IN_LINE).map(line).collect();
        lines.join(&format!(" {operator}\n        "))
    };
    let errors = joined("+", |own| format!("r[{}].error", own.register));
    format!(
        "{} ? no\n        : {errors} == 0.0 ? yes : doubt",
        joined("||", failure)
    )
}

fn conjunction(literals: &[Literal], table: &Table) -> String {
    let rows = table.entries.chunks(table.columns.len() + 1).map(|row| {
        row.iter()
            .map(|entry| number(*entry))
            .collect::<Vec<_>>()
            .join(", ")
    });
    let tie = |tie: &Tie| match tie {
        Tie::Unclear => "UNCLEAR",
        Tie::Closed => "CLOSED",
        Tie::Crisp { strict: false } => "EXACT",
        Tie::Crisp { strict: true } => "EXACT_STRICT",
    };
    braced([
        format!(
            "{}, {}",
            literals.len(),
            unnamed("literal", literals.iter().map(literal))
        ),
        format!(
            "{}, {}",
            table.columns.len(),
            unnamed("int", &table.columns)
        ),
        format!("{}, {}", table.ties.len(), unnamed("double", rows)),
        unnamed("char", table.ties.iter().map(tie)),
        number(table.largest_offset),
    ])
}

impl<'a> Floats<'a> {
    pub fn new(spec: &'a Spec, meanings: Vec<Expr>, stem: &'static str) -> Self {
        Floats {
            printer: spec.narrator(),
            is_printed: vec![false; meanings.len()],
            meanings,
            stem,
        }
    }

    pub fn table_name(&self, register: Register) -> String {
        format!("{}_{register}", self.stem)
    }

    fn statement(&self, register: Register, operation: &Operation) -> String {
        let value = match operation {
            Operation::Sum(terms, constant) => {
                let add = |(term, factor): &(Register, f64)| {
                    format!("\n    add(&r[{register}], {}, r[{term}]);", number(*factor))
                };
                return format!(
                    "r[{register}] = rounded({}, 0.0);{}",
                    number(*constant),
                    terms.iter().map(add).collect::<String>()
                );
            }
            Operation::Product(a, b) => format!("product(r[{a}], r[{b}])"),
            Operation::Quotient(a, b) => format!("quotient(r[{a}], r[{b}])"),
            Operation::Min(a, b) => format!("least(r[{a}], r[{b}])"),
            Operation::Max(a, b) => format!("most(r[{a}], r[{b}])"),
            Operation::Floor(a, shift) => format!("floored(r[{a}], {})", number(*shift)),
            Operation::Call(function, a) => {
                format!("applied({}, r[{a}])", function_name(*function))
            }
            Operation::Select(
                Literal {
                    register,
                    positive: true,
                },
                a,
                b,
            )
            | Operation::Select(
                Literal {
                    register,
                    positive: false,
                },
                b,
                a,
            ) => {
                format!("chosen(r[{register}], r[{a}], r[{b}])")
            }
            Operation::All(literals, table) if table.ties.is_empty() => all_hold(literals),
            Operation::All(literals, table) => {
                let name = self.table_name(register);
                // Most conjunctions fail at their first part or at their hint, which is far quicker to ask.
                let mut failures = Vec::from_iter(literals.first().map(failure));
                if table.columns.len() == 2 {
                    failures.push(format!("is_beyond(&{name}, r, padding, hints[{register}])"));
                }
                let whole = format!("all_of(&{name}, r, padding, &hints[{register}])");
                if failures.is_empty() {
                    whole
                } else {
                    format!("{} ? no : {whole}", failures.join(" || "))
                }
            }
        };
        format!("r[{register}] = {value};")
    }

    /// The tables that the routine is the first to use, and then the function. `purpose` must be inert.
    pub fn routine(&mut self, name: &str, purpose: &str, routine: &Routine) -> String {
        let mut tables = String::new();
        let mut body = String::new();
        let lines = || routine.constants.iter().chain(&routine.lines);
        for line in lines() {
            let remark = remark(&self.printer, &self.meanings[line.register]);
            body += &format!(
                "    {remark}\n    {}\n",
                self.statement(line.register, &line.operation)
            );
            if let Operation::All(literals, table) = &line.operation
                && !table.ties.is_empty()
                && !std::mem::replace(&mut self.is_printed[line.register], true)
            {
                tables += &format!(
                    "{remark}\nstatic const conjunction {} = {};\n\n",
                    self.table_name(line.register),
                    conjunction(literals, table)
                );
            }
        }
        if !lines().any(
            |line| matches!(&line.operation, Operation::All(_, table) if !table.ties.is_empty()),
        ) {
            body += "    (void)r, (void)hints, (void)padding;\n";
        }
        format!(
            "{tables}/* {purpose} */\nstatic void {name}(ball *r, int *hints, double padding)\n{{\n{body}}}\n\n"
        )
    }
}
