//! Syntheos YAML: one LTL property with atoms in square brackets, and a list of variables.

mod atoms;
mod document;

use rustc_hash::FxHashMap;

use super::{Builder, binary, sort_named};
use crate::logic::{Expr, Op, Var};
use crate::spec::monitor::waits;
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::{Cursor, Dialect, MATHEMATICS};
use crate::spec::wb::scope::{expect, within_limits};
use crate::spec::{Parts, Property, Role};

const DIALECT: Dialect = Dialect {
    symbols: &[
        "<->", "->", "**", "<=", ">=", "==", "!=", "<", ">", "=", "!", "&", "|", "+", "-", "*",
        "/", "%", "(", ")", "[", "]",
    ],
    synonyms: MATHEMATICS,
    comments: &[],
    annotations: &[],
    in_words: "",
};

/// Operators that share a level associate to the left. Loosest first.
const FORMULA_LEVELS: [&[&str]; 2] = [&["->", "<->", "W", "R", "U"], &["&", "|"]];

struct Reader {
    cursor: Cursor,
    builder: Builder,
    names: FxHashMap<String, Var>,
    previous: FxHashMap<Var, Var>,
    spans: FxHashMap<Expr, Span>,
}

pub(super) fn read(text: &str) -> Checked<Parts> {
    let document = document::read(text)?;
    let (property, start) = document
        .property
        .as_ref()
        .ok_or_else(|| Fault::new(Span::default(), "the file has no `property`"))?;
    let mut builder = Builder::default();
    builder.parts.warnings = document.warnings.clone();
    let mut names = FxHashMap::<String, Var>::default();
    for entry in &document.variables {
        let somewhere = entry
            .values()
            .map(|(_, span)| *span)
            .min_by_key(|span| span.start)
            .unwrap_or(*start);
        let field = |key: &str| {
            entry
                .get(key)
                .ok_or_else(|| Fault::new(somewhere, format!("this variable has no `{key}`")))
        };
        let (name, span) = field("name")?;
        let (sort, at) = field("type")?;
        let (owner, owner_at) = field("owner")?;
        let role = match owner.to_lowercase().as_str() {
            "environment" => Role::Input,
            "system" => Role::Output,
            _ => {
                return Err(Fault::new(*owner_at, format!("`{owner}` is no owner"))
                    .help("write `environment` or `system`"));
            }
        };
        let sort = sort_named(sort, *at)?;
        match names.get(name) {
            Some(&var) if (builder.variable(var).role, var.sort) == (role, sort) => {}
            Some(_) => {
                return Err(Fault::new(
                    *span,
                    format!("`{name}` is declared twice, with different types or owners"),
                ));
            }
            None => {
                let var = builder.declare(name, role, sort, *span)?;
                names.insert(name.clone(), var);
            }
        }
    }
    // YAML folds the property's lines, so each token is found again in the file.
    let mut tokens = DIALECT.tokens(property, 0);
    let mut from = text.floor_char_boundary(start.start);
    for (_, span) in &mut tokens {
        let spelling = &property[span.bytes()];
        let near = &text[from..text.floor_char_boundary(from + 2000)];
        let (start, length) = near
            .find(spelling)
            .map_or((from, 0), |at| (from + at, spelling.len()));
        *span = Span {
            file: 0,
            start,
            end: start + length,
        };
        from = start + length;
    }
    let mut reader = Reader {
        cursor: Cursor::new(tokens),
        builder,
        names,
        previous: FxHashMap::default(),
        spans: FxHashMap::default(),
    };
    let formula = reader.chain(&FORMULA_LEVELS)?;
    if !reader.cursor.is_done() {
        return Err(reader.cursor.expected("an operator"));
    }
    for (at, (formula, premise, span)) in split(&formula, &reader.spans, *start)
        .into_iter()
        .enumerate()
    {
        let premise = Some(premise).filter(|premise| premise.as_truth() != Some(true));
        reader.builder.parts.guarantees.push(Property {
            premise,
            ..Property::new(&format!("property{}", at + 1), formula, span)
        });
    }
    Ok(reader.builder.parts)
}

/// The formula as a conjunction of guarantees `premise -> formula`. The premises take the parts that, left where
/// they are, could only be met by waiting.
fn split(formula: &Expr, spans: &FxHashMap<Expr, Span>, outer: Span) -> Vec<(Expr, Expr, Span)> {
    let span = spans.get(formula).copied().unwrap_or(outer);
    let within = |part: &Expr, wrap: &dyn Fn(Expr, Expr) -> (Expr, Expr)| {
        split(part, spans, span)
            .into_iter()
            .map(|(formula, premise, span)| (wrap(formula, premise), span))
            .map(|((f, p), span)| (f, p, span))
            .collect()
    };
    let (premises, rest): (Vec<Expr>, Vec<Expr>) = formula
        .disjuncts()
        .into_iter()
        .partition(|part| waits(part) && !waits(&part.not()));
    let waiting: Vec<&Expr> = rest.iter().filter(|part| waits(part)).collect();
    match (formula.op(), &formula.conjuncts()[..], &waiting[..]) {
        (_, parts @ [_, _, ..], _) if formula.is_temporal() => parts
            .iter()
            .flat_map(|part| split(part, spans, span))
            .collect(),
        (&Op::Always(from, Some(to)), ..) if from == to && waits(formula) => {
            within(&formula.args()[0], &|formula, premise| {
                (
                    formula.delayed(from),
                    if premise.as_truth().is_some() {
                        premise
                    } else {
                        premise.delayed(from)
                    },
                )
            })
        }
        _ if !premises.is_empty() && !rest.is_empty() => {
            within(&Expr::any(rest), &|formula, premise| {
                (
                    formula,
                    Expr::all(premises.iter().map(Expr::not)).and(&premise),
                )
            })
        }
        (.., [only]) if rest.len() > 1 => within(only, &|formula, premise| {
            (
                Expr::any(rest.iter().filter(|part| part != only).cloned()).or(&formula),
                premise,
            )
        }),
        _ => vec![(formula.clone(), Expr::truth(true), span)],
    }
}

impl Reader {
    fn chain(&mut self, levels: &[&[&'static str]]) -> Checked<Expr> {
        let start = self.cursor.span();
        let Some((operators, tighter)) = levels.split_first() else {
            self.cursor.descend()?;
            let operand = self.formula()?;
            self.cursor.depth -= 1;
            self.spans
                .entry(operand.clone())
                .or_insert(start.to(self.cursor.last()));
            return Ok(operand);
        };
        let mut left = self.chain(tighter)?;
        while let Some(&operator) = operators.iter().find(|operator| self.cursor.eat(operator)) {
            let right = self.chain(tighter)?;
            let span = start.to(self.cursor.last());
            let temporal =
                |op: Op| within_limits(Expr::apply(&op, vec![left.clone(), right.clone()]), span);
            left = match operator {
                "->" => binary("=>", &left, &right, span),
                "<->" => binary("=", &left, &right, span),
                "&" => binary("and", &left, &right, span),
                "|" => binary("or", &left, &right, span),
                "W" => temporal(Op::WeakUntil),
                "R" => temporal(Op::Release),
                _ => temporal(Op::Until),
            }?;
        }
        Ok(left)
    }

    fn formula(&mut self) -> Checked<Expr> {
        let start = self.cursor.span();
        let word = self.cursor.spelling().to_owned();
        if !word.is_empty() && word.chars().all(|letter| "XGF!".contains(letter)) {
            self.cursor.bump();
            return word
                .chars()
                .rev()
                .try_fold(self.chain(&[])?, |body, letter| {
                    let op = match letter {
                        'X' => Op::Always(1, Some(1)),
                        'G' => Op::Always(0, None),
                        'F' => Op::Eventually(0, None),
                        _ => Op::Not,
                    };
                    within_limits(Expr::apply(&op, vec![body]), start)
                });
        }
        let (inner, close) = match word.to_lowercase().as_str() {
            "(" => {
                self.cursor.bump();
                (self.chain(&FORMULA_LEVELS)?, ")")
            }
            "[" => {
                self.cursor.bump();
                (self.atom()?, "]")
            }
            truth @ ("true" | "false") => (Expr::truth(truth == "true"), word.as_str()),
            _ => {
                return Err(self
                    .cursor
                    .expected("a formula")
                    .help("atoms stand in square brackets, as in `[x > 0]`"));
            }
        };
        self.cursor.expect(close)?;
        expect(inner, start.to(self.cursor.last()), true)
    }
}
