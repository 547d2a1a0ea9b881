//! Expressions as text in the spec language.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Expr, Op, Var};
use crate::Number;

/// How tightly each form binds, loosest first. The parser uses the same scale.
pub(crate) mod binding {
    pub const IF: u8 = 0;
    pub const IFF: u8 = 1;
    pub const IMPLIES: u8 = 2;
    pub const OR: u8 = 3;
    pub const AND: u8 = 4;
    pub const UNTIL: u8 = 5;
    pub const PREFIX: u8 = 6;
    pub const COMPARE: u8 = 7;
    pub const SUM: u8 = 8;
    pub const PRODUCT: u8 = 9;
    pub const SIGN: u8 = 10;
    pub const POWER: u8 = 11;
    pub const ATOM: u8 = 12;
}
use binding::*;

/// A repeated part gets a name of its own once it has this many nodes, and any part once it is this deep.
const NAME_FROM_SIZE: usize = 24;
const NAME_FROM_DEPTH: usize = 40;
const ROOM: usize = 400;

/// An operator that expressions do not have, and for which a variable stands in.
#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub name: String,
    pub args: Vec<Expr>,
    /// Whether the name goes between two arguments, as `U` does.
    pub is_infix: bool,
}

pub(crate) struct Printer<'a> {
    name: Box<dyn Fn(Var) -> String + 'a>,
    /// Parts that are printed as a name.
    pub aliases: FxHashMap<Expr, String>,
    /// Names for the numbers that a term is compared with.
    pub labels: FxHashMap<(Expr, Number), String>,
    pub calls: FxHashMap<Var, Call>,
    /// The nodes that the text in hand may still show. There is no limit once shared parts have names.
    room: Cell<Option<usize>>,
}

impl<'a> Printer<'a> {
    pub fn new(name: impl Fn(Var) -> String + 'a) -> Self {
        Printer {
            name: Box::new(name),
            aliases: FxHashMap::default(),
            labels: FxHashMap::default(),
            calls: FxHashMap::default(),
            room: Cell::new(Some(ROOM)),
        }
    }

    pub fn unabridged(self) -> Self {
        self.room.set(None);
        self
    }

    pub fn text(&self, expr: &Expr) -> String {
        self.room.set(self.room.get().map(|_| ROOM));
        self.within(expr, IF)
    }

    /// Names the large repeated parts of `roots`, so that their text grows with the graph and not with its
    /// unfolding. Returns every alias in use with its definition, parts before wholes.
    pub fn define_shared(
        &mut self,
        roots: &[Expr],
        is_taken: &dyn Fn(&str) -> bool,
    ) -> Vec<(String, String)> {
        self.room.set(None);
        let mut uses = FxHashMap::default();
        let mut order = Vec::new();
        for root in roots.iter() {
            self.count_uses(root, &mut uses, &mut order);
        }
        let mut shapes: FxHashMap<Expr, (usize, usize)> = FxHashMap::default();
        let mut taken: FxHashSet<String> = self.aliases.values().cloned().collect();
        let mut fresh = (1..)
            .map(|n| format!("part{n}"))
            .filter(|name| !is_taken(name) && taken.insert(name.clone()));
        let mut definitions = Vec::new();
        for expr in order {
            let parts = self.parts_of(&expr).iter().map(|part| shapes[part]);
            let (size, depth) =
                parts.fold((1, 1), |(size, depth), (s, d)| (size + s, depth.max(d + 1)));
            let large = (uses[&expr] > 1 && size >= NAME_FROM_SIZE) || depth >= NAME_FROM_DEPTH;
            let name = self
                .aliases
                .get(&expr)
                .cloned()
                .or_else(|| large.then(|| fresh.next()).flatten());
            shapes.insert(
                expr.clone(),
                if name.is_some() {
                    (1, 1)
                } else {
                    (size, depth)
                },
            );
            if let Some(name) = name {
                definitions.push((name.clone(), self.form(&expr).0));
                self.aliases.insert(expr, name);
            }
        }
        definitions
    }

    fn parts_of<'e>(&'e self, expr: &'e Expr) -> &'e [Expr] {
        match expr.as_var().and_then(|var| self.calls.get(&var)) {
            Some(call) => &call.args,
            None => shown_parts(expr),
        }
    }

    fn count_uses(&self, expr: &Expr, uses: &mut FxHashMap<Expr, usize>, order: &mut Vec<Expr>) {
        let count = uses.entry(expr.clone()).or_default();
        *count += 1;
        if *count == 1 {
            for part in self.parts_of(expr) {
                self.count_uses(part, uses, order);
            }
            order.push(expr.clone());
        }
    }

    fn variable(&self, var: Var) -> (String, u8) {
        match self.calls.get(&var) {
            Some(call) if call.is_infix => {
                self.joined(&call.args, &format!(" {} ", call.name), UNTIL)
            }
            Some(call) => self.call(&call.name, &call.args.iter().collect::<Vec<_>>()),
            None => ((self.name)(var), ATOM),
        }
    }

    fn within(&self, expr: &Expr, context: u8) -> String {
        match self.room.get() {
            Some(0) => return "...".into(),
            room => self.room.set(room.map(|room| room - 1)),
        }
        match self
            .aliases
            .get(expr)
            .map_or_else(|| self.form(expr), |alias| (alias.clone(), ATOM))
        {
            (text, binding) if binding < context => format!("({text})"),
            (text, _) => text,
        }
    }

    fn joined(&self, parts: &[Expr], separator: &str, binding: u8) -> (String, u8) {
        (
            parts
                .iter()
                .map(|part| self.within(part, binding + 1))
                .collect::<Vec<_>>()
                .join(separator),
            binding,
        )
    }

    fn call(&self, function: &str, args: &[&Expr]) -> (String, u8) {
        (
            format!(
                "{function}({})",
                args.iter()
                    .map(|arg| self.within(arg, IF))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
            ATOM,
        )
    }

    /// A comparison with its constant on the right. `symbols` is the relation, then its mirror image.
    fn comparison(&self, sides: &[Expr], symbols: [&str; 2]) -> (String, u8) {
        let flip = usize::from(sides[0].as_number().is_some());
        let left = self.within(&sides[flip], SUM);
        let label = sides[1 - flip]
            .as_number()
            .filter(|_| symbols[0] == symbols[1] && !self.labels.is_empty())
            .and_then(|value| self.labels.get(&(sides[flip].clone(), value.clone())));
        let right = label
            .cloned()
            .unwrap_or_else(|| self.within(&sides[1 - flip], SUM));
        (format!("{left} {} {right}", symbols[flip]), COMPARE)
    }

    fn prefix(&self, operator: &str, body: &Expr) -> (String, u8) {
        let bare = *body.op() == Op::Not && !body.args()[0].is_comparison()
            || matches!(body.op(), Op::Always(..));
        (
            format!(
                "{operator}{}",
                self.within(body, if bare { PREFIX } else { ATOM })
            ),
            PREFIX,
        )
    }

    fn sum(&self, terms: &[Expr]) -> (String, u8) {
        let negative = |term: &Expr| {
            !self.aliases.contains_key(term)
                && term
                    .as_number()
                    .or(term.as_scaled().map(|(f, _)| f))
                    .is_some_and(Number::is_negative)
        };
        let mut terms: Vec<&Expr> = terms.iter().collect();
        if let Some(first) = terms
            .iter()
            .position(|term| !negative(term))
            .filter(|&at| terms[at].as_number().is_some())
        {
            terms[..=first].rotate_right(1);
        }
        let mut text = self.within(terms[0], PRODUCT);
        for term in &terms[1..] {
            let (sign, size) = if negative(term) {
                ('-', term.negated())
            } else {
                ('+', (*term).clone())
            };
            text += &format!(" {sign} {}", self.within(&size, PRODUCT));
        }
        (text, SUM)
    }

    fn form(&self, expr: &Expr) -> (String, u8) {
        let args = expr.args();
        let plain = |part: &Expr| !self.aliases.contains_key(part);
        match expr.op() {
            Op::Bool(truth) => (truth.to_string(), ATOM),
            Op::Const(value) => {
                let text = format!("{value:#}");
                let binding = if text.contains('/') {
                    PRODUCT
                } else if value.is_negative() {
                    SIGN
                } else {
                    ATOM
                };
                (text, binding)
            }
            Op::Var(var) => self.variable(*var),
            Op::Not => match args[0].op() {
                Op::Le if plain(&args[0]) => self.comparison(args[0].args(), [">", "<"]),
                Op::Lt if plain(&args[0]) => self.comparison(args[0].args(), [">=", "<="]),
                Op::Eq if plain(&args[0]) => self.comparison(args[0].args(), ["!=", "!="]),
                _ => self.prefix("!", &args[0]),
            },
            Op::And => self.joined(args, " & ", AND),
            Op::Or if *args[0].op() == Op::Not && plain(&args[0]) => {
                let then = if args.len() == 2 {
                    self.within(&args[1], OR)
                } else {
                    self.joined(&args[1..], " | ", OR).0
                };
                (
                    format!("{} -> {then}", self.within(&args[0].args()[0], OR)),
                    IMPLIES,
                )
            }
            Op::Or => self.joined(args, " | ", OR),
            Op::Iff => (self.joined(args, " <-> ", IMPLIES).0, IFF),
            Op::Ite => {
                let condition = self.within(&args[0], IFF);
                let then = self.within(&args[1], IFF);
                (
                    format!(
                        "if {condition} then {then} else {}",
                        self.within(&args[2], IF)
                    ),
                    IF,
                )
            }
            Op::Le => self.comparison(args, ["<=", ">="]),
            Op::Lt => self.comparison(args, ["<", ">"]),
            Op::Eq => self.comparison(args, ["==", "=="]),
            Op::Add => self.sum(args),
            Op::Mul => match expr.as_scaled() {
                Some((factor, rest)) if *factor == Number::from(-1) => {
                    (format!("-{}", self.within(rest, POWER)), SIGN)
                }
                _ => (
                    format!(
                        "{} * {}",
                        self.within(&args[0], PRODUCT),
                        self.within(&args[1], POWER)
                    ),
                    PRODUCT,
                ),
            },
            Op::Div => self.joined(args, " / ", PRODUCT),
            Op::Pow(exponent) => (format!("{}^{exponent}", self.within(&args[0], ATOM)), POWER),
            Op::Floor => self.call("floor", &[&args[0]]),
            Op::Call(function) => self.call(super::function::name(*function), &[&args[0]]),
            Op::Max if shown_parts(expr).len() == 1 => self.call("abs", &[&args[0]]),
            Op::Max => self.call("max", &[&args[0], &args[1]]),
            Op::Min => match args[0].args() {
                [term, low]
                    if *args[0].op() == Op::Max
                        && plain(&args[0])
                        && shown_parts(&args[0]).len() == 2 =>
                {
                    self.call("clamp", &[term, low, &args[1]])
                }
                _ => self.call("min", &[&args[0], &args[1]]),
            },
            Op::Always(1, Some(1)) => self.prefix("X ", &args[0]),
            Op::Always(from, Some(to)) if from == to => {
                self.prefix(&format!("X[{from}] "), &args[0])
            }
            Op::Always(from, to) | Op::Eventually(from, to) => {
                let letter = if matches!(expr.op(), Op::Always(..)) {
                    'G'
                } else {
                    'F'
                };
                let window = to.map(|to| format!("[{from},{to}]")).unwrap_or_default();
                self.prefix(&format!("{letter}{window} "), &args[0])
            }
            Op::Until => self.joined(args, " U ", UNTIL),
            Op::WeakUntil => self.joined(args, " W ", UNTIL),
            Op::Release => self.joined(args, " R ", UNTIL),
        }
    }
}

/// The arguments that appear in the text: `max(t, -t)` is written `abs(t)`.
fn shown_parts(expr: &Expr) -> &[Expr] {
    match expr.args() {
        [term, other] if *expr.op() == Op::Max && *other == term.negated() => &expr.args()[..1],
        args => args,
    }
}

pub(crate) fn shortened(text: String, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((at, _)) => format!("{} ...", &text[..at]),
        None => text,
    }
}
