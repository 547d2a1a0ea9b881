//! Syntheos YAML: one LTL property with atoms in square brackets, and a list of variables.

use rustc_hash::FxHashMap;
use yaml_rust2::parser::{Event, Parser};

use super::{Builder, binary, sort_named, unsupported};
use crate::error::suggestion;
use crate::logic::{Expr, Op, Type, Var};
use crate::spec::monitor::waits;
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::{Cursor, Dialect, MATHEMATICS, Token};
use crate::spec::wb::scope::{expect, within_limits};
use crate::spec::{Parts, Property, Role};

const DIALECT: Dialect = Dialect {
    symbols: &[
        "<->", "->", "<=", ">=", "==", "!=", "<", ">", "=", "!", "&", "|", "+", "-", "*", "/", "%",
        "(", ")", "[", "]",
    ],
    synonyms: MATHEMATICS,
    comments: &[],
    in_words: "",
};

/// Operators that share a level associate to the left. Loosest first.
const FORMULA_LEVELS: [&[&str]; 2] = [&["->", "<->", "W", "R", "U"], &["&", "|"]];
const TERM_LEVELS: [&[&str]; 3] = [
    &["<", "<=", ">", ">=", "==", "=", "!="],
    &["+", "-"],
    &["*", "/", "%"],
];

type Text = (String, Span);
type Entry = FxHashMap<String, Text>;

/// The text with a quoted property on one line. Syntheos lets its lines start in any column, and strict YAML does not.
fn unfolded(text: &str) -> String {
    let mut plain = text.to_owned();
    for (at, key) in text
        .match_indices("property:")
        .filter(|(at, _)| *at == 0 || text[..*at].ends_with('\n'))
        .take(1)
    {
        let value = text[at + key.len()..].trim_start();
        let quote = value.chars().next().filter(|quote| "\"'".contains(*quote));
        if let Some(length) = quote.and_then(|quote| value[1..].find(quote)) {
            let start = text.len() - value.len();
            plain.replace_range(start..=start + length, &value[..=length].replace('\n', " "));
        }
    }
    plain
}

/// The top-level scalars, and the entries of `variables`.
fn document(text: &str) -> Checked<(Entry, Vec<Entry>)> {
    let lines: Vec<usize> = [0]
        .into_iter()
        .chain(text.match_indices('\n').map(|(at, _)| at + 1))
        .collect();
    let place = |marker: &yaml_rust2::scanner::Marker| {
        let start = lines
            .get(marker.line().saturating_sub(1))
            .map_or(text.len(), |line| (line + marker.col()).min(text.len()));
        Span {
            file: 0,
            start,
            end: start + 1,
        }
    };
    let mut parser = Parser::new_from_str(text);
    let mut top = Entry::default();
    let mut variables = Vec::<Entry>::new();
    let mut depth = 0;
    let mut key = None::<String>;
    loop {
        let (event, marker) = parser.next_token().map_err(|e| {
            Fault::new(place(e.marker()), format!("this is not YAML: {}", e.info()))
        })?;
        let span = place(&marker);
        match (event, depth) {
            (Event::StreamEnd, _) => return Ok((top, variables)),
            (Event::StreamStart | Event::DocumentStart | Event::DocumentEnd, _) => {}
            (Event::MappingEnd | Event::SequenceEnd, _) => depth -= 1,
            (Event::MappingStart(..), 0) => depth = 1,
            (Event::SequenceStart(..), 1) if key.take_if(|key| key == "variables").is_some() => {
                depth = 2
            }
            (Event::MappingStart(..), 2) => {
                depth = 3;
                variables.push(Entry::default());
            }
            (Event::Scalar(value, ..), 1 | 3) => {
                match (key.take(), variables.last_mut().filter(|_| depth == 3)) {
                    (None, _)
                        if ["property", "variables", "name", "type", "owner"]
                            .contains(&value.as_str()) =>
                    {
                        key = Some(value)
                    }
                    (None, _) => return Err(unsupported(span, &format!("the key `{value}`"))),
                    // As in Syntheos, a key that is given again replaces the first.
                    (Some(key), entry) => {
                        entry.unwrap_or(&mut top).insert(key, (value, span));
                    }
                }
            }
            _ => {
                return Err(Fault::new(
                    span,
                    "expected `property`, and `variables` with a name, a type and an owner each",
                ));
            }
        }
    }
}

struct Reader {
    cursor: Cursor,
    builder: Builder,
    names: FxHashMap<String, Var>,
    previous: FxHashMap<Var, Var>,
    spans: FxHashMap<Expr, Span>,
    /// Whether the term in hand has a literal with a point, which makes its divisions exact.
    fractional: bool,
}

pub(super) fn read(text: &str) -> Checked<Parts> {
    let (top, variables) = document(&unfolded(text))?;
    let (property, start) = top
        .get("property")
        .ok_or_else(|| Fault::new(Span::default(), "the file has no `property`"))?;
    let mut builder = Builder::default();
    let mut names = FxHashMap::<String, Var>::default();
    for entry in &variables {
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
        fractional: false,
    };
    let formula = reader.chain(&FORMULA_LEVELS, true)?;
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
    fn chain(&mut self, levels: &[&[&'static str]], temporal: bool) -> Checked<Expr> {
        let Some((operators, tighter)) = levels.split_first() else {
            self.cursor.descend()?;
            let start = self.cursor.span();
            let operand = if temporal {
                self.formula()
            } else {
                self.term()
            }?;
            self.cursor.depth -= 1;
            self.spans
                .entry(operand.clone())
                .or_insert(start.to(self.cursor.last()));
            return Ok(operand);
        };
        let start = self.cursor.span();
        let mut left = self.chain(tighter, temporal)?;
        while let Some(&operator) = operators.iter().find(|operator| self.cursor.eat(operator)) {
            let right = self.chain(tighter, temporal)?;
            let span = start.to(self.cursor.last());
            let spelling = match operator {
                "->" => "=>",
                "&" => "and",
                "|" => "or",
                "<->" | "==" => "=",
                "!=" => "<>",
                "%" => "mod",
                "/" if left.sort() == Type::Int
                    && right.sort() == Type::Int
                    && !self.fractional =>
                {
                    "div"
                }
                other => other,
            };
            left = match [("W", Op::WeakUntil), ("R", Op::Release), ("U", Op::Until)]
                .iter()
                .find(|(letter, _)| *letter == operator)
            {
                Some((_, op)) => within_limits(Expr::apply(op, vec![left, right]), span)?,
                None => binary(spelling, &left, &right, span)?,
            };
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
                .try_fold(self.chain(&[], true)?, |body, letter| {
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
            "(" | "[" => {
                self.fractional = false;
                self.cursor.bump();
                if word == "(" {
                    (self.chain(&FORMULA_LEVELS, true)?, ")")
                } else {
                    (self.chain(&TERM_LEVELS, false)?, "]")
                }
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

    fn term(&mut self) -> Checked<Expr> {
        let span = self.cursor.span();
        if self.cursor.eat("-") {
            return Ok(expect(self.chain(&[], false)?, span, false)?.negated());
        }
        if self.cursor.eat("(") {
            let inner = self.chain(&TERM_LEVELS, false)?;
            return self.cursor.expect(")").map(|()| inner);
        }
        if let Token::Number(value, fractional) = self.cursor.peek().clone() {
            self.fractional = self.fractional || fractional;
            self.cursor.bump();
            return Ok(Expr::number(value));
        }
        let (name, _) = self.cursor.word("a term")?;
        match self.names.get(&name) {
            _ if self.cursor.spelling() == "(" && name == "y" => {
                let now = self.chain(&[], false)?;
                let before = now
                    .vars()
                    .into_iter()
                    .map(|var| Ok((var, self.before(var, span)?.expr())))
                    .collect::<Checked<_>>()?;
                Ok(now.substitute(&before))
            }
            _ if self.cursor.spelling() == "(" => {
                Err(unsupported(span, &format!("the function `{name}`")))
            }
            Some(var) => Ok(var.expr()),
            None => Err(
                Fault::new(span, format!("`{name}` is not among the variables"))
                    .maybe_help(suggestion(&name, self.names.keys().map(String::as_str))),
            ),
        }
    }

    /// The state that holds a variable's previous value. The environment picks it for step 0.
    fn before(&mut self, var: Var, span: Span) -> Checked<Var> {
        if !self.previous.contains_key(&var) {
            let name = format!("previous_{}", self.builder.variable(var).name);
            let state = self.builder.declare(&name, Role::State, var.sort, span)?;
            self.builder.variable(state).next = Some(var.expr());
            self.previous.insert(var, state);
        }
        Ok(self.previous[&var])
    }
}
