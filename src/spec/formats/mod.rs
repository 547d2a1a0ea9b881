//! Readers of other tools' formats. Each lowers to the parts of a spec, and names what it does not support.

mod lustre;
mod rpg;
mod syntheos;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::report::{Checked, Fault, Span};
use super::scope::{expect, within_limits};
use super::{Parts, Role, limits};
use crate::Number;
use crate::logic::{Expr, Type, Var};

/// `None` if the file's ending names no other format.
pub(super) fn read(
    ending: &str,
    text: &str,
    overrides: &BTreeMap<String, Number>,
) -> Option<Checked<Parts>> {
    match ending {
        "yaml" | "yml" => Some(syntheos::read(text)),
        "lus" => Some(lustre::read(text, overrides)),
        "rpg" => Some(rpg::read(text)),
        _ => None,
    }
}

/// Parts under construction, whose names are all distinct.
#[derive(Default)]
struct Builder {
    parts: Parts,
    taken: FxHashSet<String>,
}

impl Builder {
    /// `wish`, or the first name like it that is free.
    fn fresh(&mut self, wish: &str) -> String {
        let numbered = (self.taken.len()..).map(|n| format!("{wish}_{n}"));
        let name = [wish.to_owned()]
            .into_iter()
            .chain(numbered)
            .find(|name| !self.taken.contains(name))
            .unwrap_or_default();
        self.taken.insert(name.clone());
        name
    }

    fn declare(&mut self, wish: &str, role: Role, sort: Type, span: Span) -> Checked<Var> {
        if self.parts.variables.len() >= limits::VARIABLES {
            return Err(Fault::new(
                span,
                format!("more variables than the limit of {}", limits::VARIABLES),
            ));
        }
        if wish.is_empty() || wish.contains(['`', '\n']) {
            return Err(Fault::new(
                span,
                "a name cannot be empty, or hold a backquote or a line break",
            ));
        }
        let name = self.fresh(wish);
        Ok(self.parts.declare(&name, role, sort, span))
    }

    fn variable(&mut self, var: Var) -> &mut super::Variable {
        &mut self.parts.variables[var.index as usize]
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
