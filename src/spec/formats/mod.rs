//! Readers of other tools' formats. Each lowers to the parts of a spec, and names what it does not support.

mod binding;
mod lustre;
mod rpg;
mod syntheos;

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::past::Pasts;
use super::report::{Checked, Fault, Report, Span};
use super::scope::{expect, within_limits};
use super::{Parts, Role, limits};
use crate::Number;
use crate::logic::{Expr, Type, Var};

/// What the caller asks of a reader.
pub(super) struct Request<'a> {
    pub overrides: &'a BTreeMap<String, Number>,
    pub component: Option<&'a str>,
    /// The formulas that will be left out, and so need not be readable.
    pub without: &'a [String],
}

/// A file as it was read, from which formulas can still be left out.
#[derive(Default)]
pub(super) struct Reading {
    pub parts: Parts,
    pub pasts: Pasts,
    /// Whether the assumptions bind the system too, as Lustre's `assert` does.
    pub binds_both: bool,
}

impl Reading {
    pub fn finish(mut self, counts_timers: bool) -> Checked<Parts> {
        if self.binds_both {
            binding::bind_both(&mut self.parts)?;
        }
        self.pasts.into_states(&mut self.parts, counts_timers)?;
        Ok(self.parts)
    }
}

fn ending(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// Reads the first file of the report. `None` if its ending names no other format.
pub(super) fn read(
    path: &Path,
    request: &Request,
    report: &mut Report,
) -> Option<Checked<Reading>> {
    let text = report.files[0].text.clone();
    let plain = |parts: Parts| match request.component {
        Some(_) => Err(no_components()),
        None => Ok(Reading {
            parts,
            ..Reading::default()
        }),
    };
    match ending(path).as_str() {
        "yaml" | "yml" => Some(syntheos::read(&text).and_then(plain)),
        "rpg" => Some(rpg::read(&text).and_then(plain)),
        "lus" => Some(lustre::read(request, report)),
        "json" if text.trim_start().starts_with(['{', '[']) => {
            Some(lustre::read_project(request, report))
        }
        _ => None,
    }
}

pub(super) fn no_components() -> Fault {
    Fault::new(
        Span::default(),
        "this format has no components to pick from",
    )
    .help("--component is for FRET projects and Lustre files")
}

/// Formats of neighbouring tools, by their usual endings.
const NOT_READ: [(&[&str], &str); 10] = [
    (&["tlsf"], "TLSF"),
    (&["tsl", "tslmt"], "TSL"),
    (&["issy", "llissy"], "Issy"),
    (&["spectra"], "Spectra"),
    (&["slugsin", "structuredslugs"], "Slugs"),
    (&["smv"], "SMV"),
    (&["aag", "aig"], "AIGER"),
    (&["hoa", "ehoa"], "HOA"),
    (&["smt2", "smt"], "SMT-LIB"),
    (&["prism", "nm"], "PRISM"),
];

/// For a text that is not `.wb`, what it seems to be instead.
pub(super) fn unread(path: &Path, text: &str) -> Option<Fault> {
    let ending = ending(path);
    let begins_a_line = |start: &str| {
        text.lines()
            .any(|line| line.trim_start().starts_with(start))
    };
    let by_ending = NOT_READ
        .iter()
        .find(|(endings, _)| endings.contains(&ending.as_str()));
    let by_text = (begins_a_line("INFO") && begins_a_line("MAIN")).then_some("TLSF");
    if let Some(format) = by_ending.map(|(_, format)| *format).or(by_text) {
        let fault = Fault::new(
            Span::default(),
            format!("this is {format}, and {format} is not read"),
        );
        return Some(fault.help(
            "the formats are .wb, Lustre (.lus), FRET (.json), Syntheos (.yaml) and RPG (.rpg)",
        ));
    }
    let (format, ending) = if begins_a_line("node ") && text.contains("returns") {
        ("Lustre", "lus")
    } else if text.trim_start().starts_with('{') && text.contains("\"reqid\"") {
        ("a FRET project", "json")
    } else if begins_a_line("property:") && begins_a_line("variables:") {
        ("Syntheos YAML", "yaml")
    } else if begins_a_line("loc ") && begins_a_line("trans ") {
        ("an RPG game", "rpg")
    } else {
        return None;
    };
    let fault = Fault::new(
        Span::default(),
        format!("this looks like {format}, and was read as .wb"),
    );
    Some(fault.help(format!(
        "the ending picks the format: name the file `.{ending}`"
    )))
}

/// Parts under construction, whose names are all distinct.
#[derive(Default)]
struct Builder {
    parts: Parts,
    taken: FxHashSet<String>,
}

impl Builder {
    /// `wanted`, or the first name like it that is free.
    fn fresh(&mut self, wanted: &str) -> String {
        let numbered = (self.taken.len()..).map(|n| format!("{wanted}_{n}"));
        let name = [wanted.to_owned()]
            .into_iter()
            .chain(numbered)
            .find(|name| !self.taken.contains(name))
            .unwrap_or_default();
        self.taken.insert(name.clone());
        name
    }

    fn declare(&mut self, wanted: &str, role: Role, sort: Type, span: Span) -> Checked<Var> {
        if self.parts.variables.len() >= limits::VARIABLES {
            return Err(Fault::new(
                span,
                format!("more variables than the limit of {}", limits::VARIABLES),
            ));
        }
        if wanted.is_empty() || wanted.contains(['`', '\n']) {
            return Err(Fault::new(
                span,
                "a name cannot be empty, or hold a backquote or a line break",
            ));
        }
        let name = self.fresh(wanted);
        Ok(self.parts.declare(&name, role, sort, span))
    }

    fn variable(&mut self, var: Var) -> &mut super::Variable {
        self.parts.variable_mut(var)
    }
}

fn unsupported(span: Span, construct: &str) -> Fault {
    Fault::new(span, format!("{construct} is not supported"))
}

fn sort_named(name: &str, span: Span) -> Checked<Type> {
    match name.to_lowercase().as_str() {
        "bool" => Ok(Type::Bool),
        "int" | "bint" => Ok(Type::Int),
        "real" | "breal" => Ok(Type::Real),
        _ => Err(unsupported(span, &format!("the type `{name}`"))
            .help("the types are Bool, Int and Real")),
    }
}

/// An operator that all the formats have, in one spelling. `div` and `mod` are Euclidean, as in SMT-LIB.
fn binary(operator: &str, left: &Expr, right: &Expr, span: Span) -> Checked<Expr> {
    let boolean = matches!(operator, "and" | "or" | "xor" | "=>")
        || (matches!(operator, "=" | "<>") && left.sort() == Type::Bool);
    let left = expect(left.clone(), span, boolean)?;
    let right = expect(right.clone(), span, boolean)?;
    let divisor = || {
        right
            .as_number()
            .ok_or_else(|| unsupported(span, &format!("`{operator}` by a variable")))
    };
    let result = match operator {
        "/" | "div" | "mod" if right.as_number().is_some_and(Number::is_zero) => {
            return Err(Fault::new(span, "division by zero"));
        }
        "and" => left.and(&right),
        "or" => left.or(&right),
        "=>" => left.implies(&right),
        "=" => left.equals(&right),
        "<>" | "xor" => left.equals(&right).not(),
        "<" => left.lt(&right),
        "<=" => left.le(&right),
        ">" => right.lt(&left),
        ">=" => right.le(&left),
        "+" => left.plus(&right),
        "-" => left.minus(&right),
        "*" => left.times(&right),
        "/" => left.over(&right),
        "mod" => left.modulo(divisor()?),
        "div" => left
            .over(&Expr::number(divisor()?.abs()))
            .floor()
            .scaled(&(divisor()? / divisor()?.abs())),
        _ => return Err(unsupported(span, &format!("the operator `{operator}`"))),
    };
    within_limits(result, span)
}
