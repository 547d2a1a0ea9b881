//! Formulas as SMT-LIB 2 text, for other solvers.

use std::collections::BTreeSet;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::translate::as_division;
use super::whole::Block;
use crate::logic::{Expr, Op, Type, Var};
use crate::{Number, Spec};

/// Text for a comment or a symbol, in which nothing can end either.
pub(crate) fn inert(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() || " _.-:,=/".contains(c) {
                c
            } else {
                '_'
            }
        })
        .collect()
}

fn sort_name(sort: Type) -> &'static str {
    match sort {
        Type::Bool => "Bool",
        Type::Int => "Int",
        Type::Real => "Real",
    }
}

fn numeral(value: &Number, sort: Type) -> String {
    let size = value.abs();
    let denominator = value.denominator();
    let text = match sort {
        Type::Real if size.is_integer() => format!("{size}.0"),
        Type::Real => format!("(/ {}.0 {denominator}.0)", &size * &denominator),
        _ => size.to_string(),
    };
    if value.is_negative() {
        format!("(- {text})")
    } else {
        text
    }
}

/// The variable's number keeps apart names that differ only in characters which a symbol cannot hold.
fn symbol(spec: &Spec, var: Var) -> String {
    let name = spec.name(var);
    let step = var.step.map(|step| step.to_string()).unwrap_or_default();
    let plain = inert(name);
    if plain == name && name != "?" {
        format!("|{name}@{step}|")
    } else {
        format!("|{plain}#{}@{step}|", var.index)
    }
}

/// Writes a formula with one `let` for each compound part, so that shared parts appear once.
struct Writer<'a> {
    spec: &'a Spec,
    names: FxHashMap<Expr, String>,
    lets: String,
    open: usize,
}

impl Writer<'_> {
    fn widened(&mut self, expr: &Expr, sort: Type) -> String {
        match expr.as_number() {
            Some(value) => numeral(value, sort),
            None if expr.sort() == Type::Int && sort == Type::Real => {
                format!("(to_real {})", self.term(expr))
            }
            None => self.term(expr),
        }
    }

    fn term(&mut self, expr: &Expr) -> String {
        if let Some(name) = self.names.get(expr) {
            return name.clone();
        }
        let sort = expr
            .args()
            .iter()
            .map(Expr::sort)
            .fold(expr.sort(), Type::max);
        let division = (*expr.op() == Op::Floor)
            .then(|| as_division(&expr.args()[0]))
            .flatten();
        let args: Vec<String> = match &division {
            Some((whole, divisor)) => vec![self.term(whole), divisor.to_string()],
            None => expr
                .args()
                .iter()
                .map(|arg| self.widened(arg, sort))
                .collect(),
        };
        let call = |function: &str| format!("({function} {})", args.join(" "));
        let text = match expr.op() {
            Op::Bool(truth) => return truth.to_string(),
            Op::Const(value) => return numeral(value, sort),
            Op::Var(var) => return symbol(self.spec, *var),
            Op::Pow(exponent) => format!(
                "(* {})",
                vec![args[0].as_str(); *exponent as usize].join(" ")
            ),
            Op::Div => format!("(ite (= {} 0.0) 0.0 {})", args[1], call("/")),
            Op::Min => format!("(ite {} {})", call("<="), args.join(" ")),
            Op::Max => format!("(ite {} {})", call(">="), args.join(" ")),
            Op::Call(function) => call(crate::logic::function::name(*function)),
            Op::Floor => call(if division.is_some() { "div" } else { "to_int" }),
            Op::Not => call("not"),
            Op::And => call("and"),
            Op::Or => call("or"),
            Op::Iff | Op::Eq => call("="),
            Op::Ite => call("ite"),
            Op::Le => call("<="),
            Op::Lt => call("<"),
            Op::Add => call("+"),
            Op::Mul => call("*"),
            other => unreachable!("{other:?} is not a formula about one step"),
        };
        self.open += 1;
        let name = format!("t{}", self.open);
        let _ = writeln!(self.lets, "  (let (({name} {text}))");
        self.names.insert(expr.clone(), name.clone());
        name
    }
}

fn formula(spec: &Spec, expr: &Expr) -> String {
    let mut writer = Writer {
        spec,
        names: FxHashMap::default(),
        lets: String::new(),
        open: 0,
    };
    let body = writer.term(expr);
    format!("{}  {body}{}", writer.lets, ")".repeat(writer.open))
}

/// Declarations, one assertion and `(check-sat)`. A first block of "exists" is declared, so a model shows it.
pub(crate) fn query(spec: &Spec, prefix: &[Block], matrix: &Expr) -> String {
    let body = prefix.iter().rev().fold(matrix.clone(), |inner, block| {
        if block.exists {
            block.range.and(&inner)
        } else {
            block.range.implies(&inner)
        }
    });
    let quantified = || {
        prefix
            .iter()
            .enumerate()
            .filter(|(at, block)| !block.vars.is_empty() && (*at > 0 || !block.exists))
            .map(|(_, block)| block)
    };
    let bound: BTreeSet<Var> = quantified()
        .flat_map(|block| block.vars.iter().copied())
        .collect();
    let mut text = String::new();
    for var in body.vars().difference(&bound) {
        let _ = writeln!(
            text,
            "(declare-const {} {})",
            symbol(spec, *var),
            sort_name(var.sort)
        );
    }
    text += "(assert\n";
    for block in quantified() {
        let binders: Vec<String> = block
            .vars
            .iter()
            .map(|var| format!("({} {})", symbol(spec, *var), sort_name(var.sort)))
            .collect();
        let _ = writeln!(
            text,
            " ({} ({})",
            if block.exists { "exists" } else { "forall" },
            binders.join(" ")
        );
    }
    format!(
        "{text}{}{})\n(check-sat)\n",
        formula(spec, &body),
        ")".repeat(quantified().count())
    )
}

/// The narrowest standard logic that holds a [`query`]. Solvers choose their strategy by it.
pub(crate) fn logic(prefix: &[Block], matrix: &Expr) -> String {
    let bound = prefix.iter().flat_map(|block| &block.vars);
    let mut ints = bound.clone().any(|var| var.sort == Type::Int);
    let mut reals = bound.clone().any(|var| var.sort == Type::Real);
    let mut is_unusual = false;
    let mut degree = 0;
    for formula in prefix.iter().map(|block| &block.range).chain([matrix]) {
        degree = degree.max(formula.degree());
        formula.visit(&mut |part| {
            ints |= part.sort() == Type::Int && part.as_number().is_none();
            reals |= part.sort() == Type::Real;
            // No logic of ints alone, or of reals alone, has `div`, `to_int` or a sine.
            is_unusual |= matches!(part.op(), Op::Floor | Op::Call(_));
            true
        });
    }
    if is_unusual || (ints && reals) {
        return "ALL".into();
    }
    format!(
        "{}{}{}",
        if prefix.is_empty() { "QF_" } else { "" },
        if degree > 1 { "N" } else { "L" },
        if reals { "RA" } else { "IA" }
    )
}
