//! Reactive program games (rpgsolve, Issy) of type `Safety`. The location becomes a state, and the system's pick
//! among the updates an output.

use rustc_hash::FxHashMap;

use super::{Builder, binary, sort_named, unsupported};
use crate::Number;
use crate::logic::{Expr, Substitution, Type, Var};
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::{Cursor, Dialect, MATHEMATICS, Token};
use crate::spec::wb::scope::{expect, within_limits};
use crate::spec::{Parts, Property, Role};

const DIALECT: Dialect = Dialect {
    symbols: &[
        "(", ")", "<=", ">=", "=>", "<", ">", "=", "+", "-", "*", "/",
    ],
    synonyms: MATHEMATICS,
    comments: &[(";", "\n")],
    annotations: &[],
    in_words: "-.'!",
};

enum Transition {
    If(Expr, Box<[Transition; 2]>),
    Pick(Vec<(Substitution, (String, Span))>),
}

struct Reader {
    cursor: Cursor,
    builder: Builder,
    names: FxHashMap<String, Var>,
    /// What the enclosing `let`s have named, innermost last.
    bound: Vec<(String, Expr)>,
    most_choices: usize,
}

pub(super) fn read(text: &str) -> Checked<Parts> {
    let mut tokens = DIALECT.tokens(text, 0);
    // rpgsolve reads `2.0.0` as 2.
    tokens.dedup_by(|(tail, at), (head, before)| matches!((head, tail), (Token::Number(_, true), Token::Number(zero, true)) if zero.is_zero() && before.end == at.start));
    let mut reader = Reader {
        cursor: Cursor::new(tokens),
        builder: Builder::default(),
        names: FxHashMap::default(),
        bound: Vec::new(),
        most_choices: 1,
    };
    let mut locations = Vec::<(String, Span, bool)>::new();
    let mut transitions = Vec::new();
    let mut initial = None;
    let mut objective = None;
    let mut places: FxHashMap<String, usize> = FxHashMap::default();
    while !reader.cursor.is_done() {
        let (keyword, start) = reader
            .cursor
            .word("`type`, `input`, `output`, `loc`, `init` or `trans`")?;
        let (name, span) = reader.cursor.word("a name")?;
        let twice = || Fault::new(span, format!("`{keyword} {name}` is given twice"));
        match keyword.as_str() {
            "type" if name.eq_ignore_ascii_case("safety") => objective = Some(span),
            "type" => {
                return Err(unsupported(span, &format!("the objective `{name}`"))
                    .help("only `type Safety` is read"));
            }
            "input" | "output" if reader.names.contains_key(&name) => return Err(twice()),
            "input" | "output" => {
                let (sort, at) = reader.cursor.word("a type")?;
                let role = if keyword == "input" {
                    Role::Input
                } else {
                    Role::State
                };
                reader.names.insert(
                    name.clone(),
                    reader
                        .builder
                        .declare(&name, role, sort_named(&sort, at)?, span)?,
                );
            }
            "loc" if places.insert(name.clone(), locations.len()).is_some() => return Err(twice()),
            "loc" => {
                let Token::Number(rank, false) = reader.cursor.peek().clone() else {
                    return Err(reader.cursor.expected("the location's number"));
                };
                reader.cursor.bump();
                locations.push((name, span, rank.is_zero()));
            }
            "init" if initial.is_some() => return Err(twice()),
            "init" => initial = Some((name, span)),
            "trans" => transitions.push(((name, span), reader.transition()?)),
            _ => return Err(unsupported(start, &format!("the statement `{keyword}`"))),
        }
    }
    let missing = |what: &str| Fault::new(Span::default(), format!("the game has no `{what}`"));
    let place = |(name, span): &(String, Span)| {
        places
            .get(name)
            .copied()
            .ok_or_else(|| Fault::new(*span, format!("`{name}` is not a declared location")))
    };
    let objective = objective.ok_or_else(|| missing("type"))?;
    let initial = initial.ok_or_else(|| missing("init"))?;
    let mut builder = reader.builder;
    let location = builder.declare("location", Role::State, Type::Int, initial.1)?;
    let choice = builder.declare("choice", Role::Output, Type::Int, initial.1)?;
    let count = |n: usize| Number::from(n as i64);
    builder.variable(location).first = Some(count(place(&initial)?));
    builder.variable(location).range = Some((Number::ZERO, count(locations.len() - 1)));
    builder.variable(choice).range = Some((Number::ZERO, count(reader.most_choices - 1)));
    let mut by_place: Vec<Option<&Transition>> = vec![None; locations.len()];
    for (from, transition) in &transitions {
        if by_place[place(from)?].replace(transition).is_some() {
            return Err(Fault::new(
                from.1,
                format!("`trans {}` is given twice", from.0),
            ));
        }
    }
    for state in reader
        .names
        .values()
        .copied()
        .filter(|var| builder.parts.variables[var.index as usize].role == Role::State)
        .chain([location])
        .collect::<Vec<_>>()
    {
        let value = |updates: &Substitution, target: &(String, Span)| {
            if state == location {
                Ok(Expr::number(count(place(target)?)))
            } else {
                Ok(updates.get(&state).cloned().unwrap_or_else(|| state.expr()))
            }
        };
        let case =
            |(transition, (name, span, _)): (&Option<&Transition>, &(String, Span, bool))| {
                transition
                    .ok_or_else(|| {
                        Fault::new(*span, format!("the location `{name}` has no `trans`"))
                    })?
                    .next(choice, &value)
            };
        let cases = by_place
            .iter()
            .zip(&locations)
            .map(case)
            .collect::<Checked<Vec<Expr>>>()?;
        builder.variable(state).next = Some(within_limits(location.select(&cases), objective)?);
    }
    for (at, (name, span, _)) in locations
        .iter()
        .enumerate()
        .filter(|(_, (.., is_unsafe))| *is_unsafe)
    {
        let there = location.is(&count(at));
        let alias = builder.fresh(&format!("at_{name}"));
        builder.parts.alias(&alias, &there);
        builder.parts.guarantees.push(Property::new(
            &format!("avoid_{name}"),
            there.not().always(),
            *span,
        ));
    }
    Ok(builder.parts)
}

type Value<'a> = dyn Fn(&Substitution, &(String, Span)) -> Checked<Expr> + 'a;

impl Transition {
    fn next(&self, choice: Var, value: &Value) -> Checked<Expr> {
        Ok(match self {
            Transition::If(guard, branches) => guard.ite(
                &branches[0].next(choice, value)?,
                &branches[1].next(choice, value)?,
            ),
            Transition::Pick(picks) => {
                let values = picks.iter().map(|(updates, target)| value(updates, target));
                choice.select(&values.collect::<Checked<Vec<_>>>()?)
            }
        })
    }
}

impl Reader {
    fn transition(&mut self) -> Checked<Transition> {
        self.cursor.descend()?;
        let start = self.cursor.span();
        let transition = if self.cursor.eat("if") {
            let guard = expect(self.term()?, start, true)?;
            self.cursor.expect("then")?;
            let then = self.transition()?;
            self.cursor.expect("else")?;
            Transition::If(guard, Box::new([then, self.transition()?]))
        } else if self.cursor.eat("sys") {
            self.cursor.expect("(")?;
            let mut picks = Vec::new();
            while picks.is_empty() || !self.cursor.eat(")") {
                picks.push((self.updates()?, self.cursor.word("a location")?));
            }
            self.most_choices = self.most_choices.max(picks.len());
            Transition::Pick(picks)
        } else {
            Transition::Pick(vec![(
                Substitution::default(),
                self.cursor.word("`if`, `sys` or a location")?,
            )])
        };
        self.cursor.depth -= 1;
        Ok(transition)
    }

    fn updates(&mut self) -> Checked<Substitution> {
        let mut updates = Substitution::default();
        self.cursor.expect("(")?;
        while !self.cursor.eat(")") {
            self.cursor.expect("(")?;
            let (name, span) = self.cursor.word("an output")?;
            let known = self.names.get(&name).copied().filter(|&var| {
                self.builder.parts.variables[var.index as usize].role == Role::State
            });
            let state = known
                .ok_or_else(|| Fault::new(span, format!("`{name}` is not a declared output")))?;
            let value = expect(self.term()?, span, state.sort == Type::Bool)?;
            if value.sort() > state.sort || updates.insert(state, value).is_some() {
                return Err(Fault::new(
                    span,
                    format!("`{name}` must be given one value, of type {}", state.sort),
                ));
            }
            self.cursor.expect(")")?;
        }
        Ok(updates)
    }

    fn term(&mut self) -> Checked<Expr> {
        let start = self.cursor.span();
        if !self.cursor.eat("(") {
            let negative = self.cursor.eat("-");
            let term = match self.cursor.peek().clone() {
                Token::Number(value, _) => Expr::number(if negative { -value } else { value }),
                Token::Word(word) if !negative && (word == "true" || word == "false") => {
                    Expr::truth(word == "true")
                }
                Token::Word(word) if !negative => self.named(&word, start)?,
                _ => return Err(self.cursor.expected("a term")),
            };
            self.cursor.bump();
            return Ok(term);
        }
        self.cursor.descend()?;
        let term = if self.cursor.eat("let") {
            self.binding()?
        } else if self.cursor.spelling() == "(" {
            self.term()?
        } else {
            self.application()?
        };
        self.cursor.expect(")")?;
        self.cursor.depth -= 1;
        Ok(term)
    }

    fn named(&self, name: &str, span: Span) -> Checked<Expr> {
        let bound = self.bound.iter().rev().find(|(other, _)| other == name);
        bound
            .map(|(_, value)| value.clone())
            .or(self.names.get(name).map(|var| var.expr()))
            .ok_or_else(|| Fault::new(span, format!("`{name}` is not declared")))
    }

    /// The names of one `let` are bound side by side, and none sees another.
    fn binding(&mut self) -> Checked<Expr> {
        let mut names: Vec<(String, Expr)> = Vec::new();
        self.cursor.expect("(")?;
        while !self.cursor.eat(")") {
            self.cursor.expect("(")?;
            let (name, span) = self.cursor.word("a name")?;
            if names.iter().any(|(own, _)| *own == name) {
                return Err(Fault::new(span, format!("`{name}` is bound twice")));
            }
            names.push((name, self.term()?));
            self.cursor.expect(")")?;
        }
        let outer = self.bound.len();
        self.bound.extend(names);
        let body = self.term();
        self.bound.truncate(outer);
        body
    }

    fn application(&mut self) -> Checked<Expr> {
        let start = self.cursor.span();
        let operator = self.cursor.spelling().to_owned();
        if operator.is_empty() {
            return Err(self.cursor.expected("an operator"));
        }
        if operator == "forall" || operator == "exists" {
            return Err(unsupported(start, &format!("`{operator}`")));
        }
        self.cursor.bump();
        let mut args = Vec::new();
        while self.cursor.spelling() != ")" {
            args.push(self.term()?);
        }
        apply(&operator, &args, start.to(self.cursor.last()))
    }
}

fn apply(operator: &str, args: &[Expr], span: Span) -> Checked<Expr> {
    let typed = |at: usize, boolean: bool| expect(args[at].clone(), span, boolean);
    let pairs = |pairs: Vec<(&Expr, &Expr)>, operator: &str| {
        pairs
            .into_iter()
            .map(|(a, b)| binary(operator, a, b, span))
            .collect::<Checked<Vec<_>>>()
            .map(Expr::all)
    };
    match (operator, args) {
        ("not" | "!", [_]) => Ok(typed(0, true)?.not()),
        ("-", [_]) => Ok(typed(0, false)?.negated()),
        ("abs", [_]) => Ok(typed(0, false)?.abs()),
        ("to_real", [_]) => typed(0, false),
        ("to_int", [_]) => Ok(typed(0, false)?.floor()),
        ("ite", [_, then, _]) => within_limits(
            typed(0, true)?.ite(then, &typed(2, then.sort() == Type::Bool)?),
            span,
        ),
        ("&", _) => apply("and", args, span),
        ("|", _) => apply("or", args, span),
        ("and" | "or", []) => Ok(Expr::truth(operator == "and")),
        ("=" | "<" | "<=" | ">" | ">=", [_, rest @ ..]) if !rest.is_empty() => {
            pairs(args.iter().zip(rest).collect(), operator)
        }
        ("distinct" | "!=", [_, _, ..]) if args.len() <= 100 => pairs(
            (0..args.len())
                .flat_map(|at| args[..at].iter().map(move |other| (other, &args[at])))
                .collect(),
            "<>",
        ),
        ("=>" | "->", [rest @ .., last]) if !rest.is_empty() => rest
            .iter()
            .rev()
            .try_fold(last.clone(), |then, given| binary("=>", given, &then, span)),
        ("and" | "or" | "xor" | "+" | "-" | "*" | "/" | "div" | "mod", [first, rest @ ..]) => {
            rest.iter().try_fold(first.clone(), |left, right| {
                binary(operator, &left, right, span)
            })
        }
        _ => Err(unsupported(
            span,
            &format!("`{operator}` with {} argument(s)", args.len()),
        )),
    }
}
