//! A plant's step on sets, and its linear model, as C functions.

use super::floats::{function_name, remark};
use super::text::{braced, number};
use crate::logic::Expr;
use crate::logic::print::Printer;
use crate::plan::lane::Obstacles;
use crate::plan::plant::Plant;
use crate::program::affine::{Line, Operation, Row, SetRoutine, Terms};
use crate::program::{Instruction, Literal, Register};

fn truth(own: &Literal) -> String {
    if own.positive {
        format!("r[{}]", own.register)
    } else {
        format!("opposite_of(r[{}])", own.register)
    }
}

/// The statements that add the terms up, and then their total.
fn sum(terms: &Terms) -> (String, String) {
    let (low, high) = (number(terms.constant.low), number(terms.constant.high));
    if terms.terms.is_empty() {
        return (String::new(), format!("(interval){{{low}, {high}}}"));
    }
    let mut statements = format!("    t = tally_from({low}, {high});\n");
    for (register, factor) in &terms.terms {
        statements += &format!("    count_in(&t, {}, r[{register}]);\n", number(*factor));
    }
    let total = format!("total_of(t, {})", terms.terms.len());
    (
        statements,
        if terms.is_whole {
            format!("whole_part_of({total})")
        } else {
            total
        },
    )
}

fn conjunction(register: Register, literals: &[Literal], rows: &[Row]) -> String {
    let mut text = format!("    r[{register}] = point(1.0);\n");
    let narrow = |part: String| format!("    r[{register}] = least_of(r[{register}], {part});\n");
    text.extend(literals.iter().map(truth).map(narrow));
    for row in rows {
        let (statements, value) = match row.terms.terms[..] {
            [(only, factor)] if factor > 0.0 => (String::new(), format!("r[{only}]")),
            [(only, _)] => (String::new(), format!("negated(r[{only}])")),
            _ => sum(&row.terms),
        };
        let relation = if row.strict { "below" } else { "at_most" };
        text += &statements;
        text += &narrow(format!(
            "{relation}({value}, {}, {})",
            number(row.limit.low),
            number(row.limit.high)
        ));
    }
    text
}

/// The register's range, and the call that gives it a form.
fn other(register: Register, instruction: &Instruction) -> (String, String) {
    let call = |name: &str, rest: String| format!("{name}(x, {register}, {rest})");
    match *instruction {
        Instruction::Product(a, b) if a == b => (
            format!("squared(r[{a}])"),
            call("shape_product", format!("{a}, {a}")),
        ),
        Instruction::Product(a, b) => (
            format!("times(r[{a}], r[{b}])"),
            call("shape_product", format!("{a}, {b}")),
        ),
        Instruction::Quotient(a, b) => (
            format!("times(r[{a}], reciprocal(r[{b}]))"),
            call("shape_quotient", format!("{a}, {b}")),
        ),
        Instruction::Min(a, b) => (
            format!("least_of(r[{a}], r[{b}])"),
            call("shape_extreme", format!("{a}, {b}, -1.0")),
        ),
        Instruction::Max(a, b) => (
            format!("most_of(r[{a}], r[{b}])"),
            call("shape_extreme", format!("{a}, {b}, 1.0")),
        ),
        Instruction::Floor(a) => (
            format!("floor_of(r[{a}])"),
            format!("flatten(x, {register})"),
        ),
        Instruction::Call(function, a) => {
            let name = function_name(function);
            (
                format!("image({name}, r[{a}])"),
                call("shape_call", format!("{name}, {a}")),
            )
        }
        Instruction::Select {
            condition,
            then,
            otherwise,
        } => {
            let [a, b] = if condition.positive {
                [then, otherwise]
            } else {
                [otherwise, then]
            };
            let test = condition.register;
            (
                format!("either_of(r[{test}], r[{a}], r[{b}])"),
                call("shape_choice", format!("{test}, {a}, {b}")),
            )
        }
        Instruction::Sum(_) | Instruction::All(..) => (
            "(interval){-HUGE_VAL, HUGE_VAL}".into(),
            format!("flatten(x, {register})"),
        ),
    }
}

pub(super) fn entries(row: &[(usize, f64)]) -> impl Iterator<Item = String> {
    row.iter()
        .map(|(place, factor)| format!("{{{place}, {}}}", number(*factor)))
}

fn statements(
    Line {
        register,
        operation,
        has_form,
    }: &Line,
) -> String {
    let (range, form) = match operation {
        Operation::Sum(terms) => {
            let (statements, total) = sum(terms);
            let list = if terms.terms.is_empty() {
                "0".into()
            } else {
                format!("(const entry[]){}", braced(entries(&terms.terms)))
            };
            let (offset, error) = (
                number(terms.constant.middle()),
                number(terms.constant.radius()),
            );
            (
                format!("{statements}    r[{register}] = {total};\n"),
                format!(
                    "shape(x, {register}, {list}, {}, {offset}, {error})",
                    terms.terms.len()
                ),
            )
        }
        Operation::All(literals, rows) => (
            conjunction(*register, literals, rows),
            format!("flatten(x, {register})"),
        ),
        Operation::Other(instruction) => {
            let (range, form) = other(*register, instruction);
            (format!("    r[{register}] = {range};\n"), form)
        }
    };
    if *has_form {
        format!("{range}    {form};\n")
    } else {
        range
    }
}

fn linear(terms: impl Iterator<Item = (String, f64)>) -> String {
    let terms: Vec<String> = terms
        .map(|(value, factor)| format!("{} * {value}", number(factor)))
        .collect();
    if terms.is_empty() {
        "0.0".into()
    } else {
        terms.join(" + ").replace("+ -", "- ")
    }
}

/// The routine's statements, which need `r` to point at the ranges.
fn body(routine: &SetRoutine, meanings: &[Expr], printer: &Printer) -> String {
    let line = |line: &Line| {
        format!(
            "    {}\n{}",
            remark(printer, &meanings[line.register]),
            statements(line)
        )
    };
    let body: String = routine.lines.iter().map(line).collect();
    if body.contains("t = tally_from") {
        format!("    tally t;\n{body}")
    } else {
        body
    }
}

pub(super) fn obstacles(obstacles: Option<&Obstacles>, printer: &Printer) -> String {
    let statements = obstacles.map_or("    (void)box;\n    return 1;\n".into(), |own| {
        format!(
            "    interval r[{}];\n    for (int v = 0; v < VARIABLES; v++)\n        r[v] = box[v];\n{}    return r[{}].high == 0.0;\n",
            own.routine.registers,
            body(&own.routine, &own.meanings, printer),
            own.are_met
        )
    });
    format!(
        "/* Whether no step in the box is lost, if it is within the walls. */\nstatic int misses_obstacles(const interval *box)\n{{\n{statements}}}\n\n"
    )
}

pub(super) fn updates(plant: &Plant, printer: &Printer) -> String {
    let mut body = body(&plant.updating, &plant.meanings, printer);
    for &state in &plant.states {
        body += &format!("    next[{state}] = r[{}];\n", plant.updates[state]);
    }
    if plant.states.is_empty() {
        body += "    (void)r, (void)next;\n";
    }
    format!(
        "/* Where one step can take each state. */\nstatic void run_updates(interval *r, interval *next)\n{{\n{body}}}\n\n"
    )
}

pub(super) fn functions(plant: &Plant, printer: &Printer) -> String {
    let body = body(&plant.routine, &plant.meanings, printer);
    let mut text = format!(
        "/* One step of the spec on sets: whether it may be lost, and what the linear model leaves out of each update. */\n\
         static void run_on_sets(wb_sets *x)\n{{\n    interval *r = x->ranges;\n{body}}}\n\n"
    );
    let unused = if plant.model.iter().all(Vec::is_empty) {
        "    (void)from, (void)to;\n"
    } else {
        ""
    };
    text += "/* The linear model: from every variable to the steered states. */\n";
    text += "static inline void predict(const double *from, double *to)\n{\n";
    for (place, row) in plant.model.iter().enumerate() {
        text += &format!(
            "    to[{place}] = {};\n",
            linear(
                row.iter()
                    .map(|(variable, factor)| (format!("from[{variable}]"), *factor))
            )
        );
    }
    text += &format!(
        "{unused}}}\n\n/* Its transpose. */\nstatic inline void pull_back(const double *from, double *to)\n{{\n"
    );
    for variable in 0..plant.variables.len() {
        let column = plant.model.iter().enumerate().filter_map(|(place, row)| {
            Some((
                format!("from[{place}]"),
                row.iter().find(|(own, _)| *own == variable)?.1,
            ))
        });
        text += &format!("    to[{variable}] = {};\n", linear(column));
    }
    text + unused + "}\n\n"
}
