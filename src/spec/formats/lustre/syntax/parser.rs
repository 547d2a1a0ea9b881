//! Lustre's tokens, and the grammar of its terms and types.

use super::super::tree::{Form, Kind, Name, Term};
use crate::logic::Type;
use crate::spec::formats::unsupported;
use crate::spec::limits;
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::{Cursor, Dialect, Token};

#[rustfmt::skip]
const DIALECT: Dialect = Dialect {
    symbols: &[
        "--%PROPERTY", "--%REALIZABLE", "--%MAIN", "--%IVC", "(*@contract", "/*@contract",
        "--%", "*)", "*/",
        "->", "=>", "<=", ">=", "<>", "!=", ":=", "::", "<", ">", "=", "+", "-", "*", "/", "(", ")", "[", "]", "{", "}", ",", ":", ";", ".", "^",
    ],
    // An arrow with one line is left out: it may mean `->` or `=>`.
    synonyms: &[
        ("⇒", "=>"), ("⟹", "=>"), ("∧", "and"), ("&&", "and"), ("∨", "or"), ("||", "or"), ("¬", "not"), ("≤", "<="), ("⩽", "<="),
        ("≥", ">="), ("⩾", ">="), ("≠", "<>"), ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"), ("⋅", "*"), ("∗", "*"), ("÷", "/"),
        ("⊤", "true"), ("⊥", "false"), ("ℤ", "int"), ("ℝ", "real"), ("𝔹", "bool"),
    ],
    comments: &[("--", "\n"), ("(*", "*)"), ("/*", "*/")],
    annotations: &ANNOTATIONS,
    in_words: "~!",
};

/// How the annotations of JKind and Kind 2 begin.
const ANNOTATIONS: [&str; 9] = [
    "--%", "(*%", "/*%", "--@", "(*@", "/*@", "--!", "(*!", "/*!",
];

/// Words of larger Lustres.
const FOREIGN: [&str; 15] = [
    "include",
    "when",
    "current",
    "merge",
    "fby",
    "automaton",
    "activate",
    "restart",
    "forall",
    "exists",
    "any",
    "frame",
    "weakly",
    "opaque",
    "transparent",
];

/// Loosest first. The first two levels associate to the right.
const LEVELS: [&[&str]; 7] = [
    &["->"],
    &["=>"],
    &["or", "xor"],
    &["and"],
    &["<", "<=", ">", ">=", "=", "<>", "!="],
    &["+", "-"],
    &["*", "/", "div", "mod"],
];

pub(super) struct Parser(pub Cursor);

impl Parser {
    pub fn new(text: &str, file: usize) -> Parser {
        let mut cursor = Cursor::new(DIALECT.tokens(text, file));
        cursor.limit = limits::LUSTRE_NESTING;
        Parser(cursor)
    }

    /// Names a construct that is not read, or else says what was expected.
    pub fn foreign(&self, expected: &str) -> Fault {
        let word = self.0.spelling();
        if ANNOTATIONS.contains(&word) {
            let (name, end) = match self.0.ahead(1) {
                Token::Word(name) => (name.as_str(), self.0.span().end + name.len()),
                _ => ("", self.0.span().end),
            };
            let fault = Fault::new(
                Span {
                    end,
                    ..self.0.span()
                },
                format!("the annotation `{word}{name}` is not understood"),
            );
            return fault.help("the annotations are --%PROPERTY, --%REALIZABLE, --%MAIN, --%IVC and (*@contract; for a comment, add a space");
        }
        if FOREIGN.contains(&word) || word == "^" {
            return unsupported(self.0.span(), &format!("`{word}`"));
        }
        self.0.expected(expected)
    }

    pub fn expect(&mut self, spelling: &str) -> Checked<()> {
        if self.0.eat(spelling) {
            Ok(())
        } else {
            Err(self.foreign(&format!("`{spelling}`")))
        }
    }

    pub fn name(&mut self) -> Checked<Name> {
        self.0.word("a name").map_err(|_| self.foreign("a name"))
    }

    /// Items up to and including `close`.
    pub fn list<T>(
        &mut self,
        separator: &str,
        close: &str,
        item: fn(&mut Parser) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let mut items = Vec::new();
        while !self.0.eat(close) {
            items.push(item(self)?);
            if !self.0.eat(separator) {
                return self.expect(close).map(|()| items);
            }
        }
        Ok(items)
    }

    /// `a, b: type`. Kind 2 marks a node's constant parameters, which are passed as any others are.
    pub fn group(&mut self) -> Checked<Vec<(Name, Kind)>> {
        self.0.eat("const");
        let names = self.list(",", ":", Parser::name)?;
        let kind = self.kind()?;
        Ok(names.into_iter().map(|name| (name, kind.clone())).collect())
    }

    pub fn groups(&mut self, open: &str, close: &str) -> Checked<Vec<(Name, Kind)>> {
        self.expect(open)?;
        Ok(self.list(";", close, Parser::group)?.concat())
    }

    pub fn kind(&mut self) -> Checked<Kind> {
        let depth = self.0.depth;
        self.0.descend()?;
        let (word, span) = self.0.word("a type")?;
        let mut kind = match word.as_str() {
            "subtype" => return Err(unsupported(span, "a refinement type")),
            "struct" => Kind::Record(self.groups("{", "}")?),
            "enum" => Kind::Enum(
                self.expect("{")
                    .and_then(|()| self.list(",", "}", Parser::name))?,
            ),
            "subrange" => {
                self.expect("[")?;
                let low = self.term()?;
                self.expect(",")?;
                let high = self.term()?;
                ["]", "of", "int"]
                    .into_iter()
                    .try_for_each(|word| self.expect(word))?;
                Kind::Subrange(low, high)
            }
            "bool" => Kind::Plain(Type::Bool),
            "int" => Kind::Plain(Type::Int),
            "real" => Kind::Plain(Type::Real),
            _ => Kind::Named((word, span)),
        };
        while let Some(opener) = ["[", "^"].into_iter().find(|opener| self.0.eat(opener)) {
            self.0.descend()?;
            let size = if opener == "[" {
                self.term()?
            } else {
                self.primary()?
            };
            kind = Kind::Array(Box::new(kind), size);
            if opener == "[" {
                self.expect("]")?;
            }
        }
        self.0.depth = depth;
        Ok(kind)
    }

    pub fn term(&mut self) -> Checked<Term> {
        self.level(0)
    }

    fn since(&self, start: Span, form: Form, args: Vec<Term>) -> Term {
        Term {
            form,
            args,
            span: start.to(self.0.last()),
        }
    }

    /// A row of one operator that associates to the left is one term, however long.
    fn level(&mut self, floor: usize) -> Checked<Term> {
        let start = self.0.span();
        let depth = self.0.depth;
        self.0.descend()?;
        let mut left = self.unary()?;
        let next = |cursor: &Cursor| {
            LEVELS
                .iter()
                .enumerate()
                .skip(floor)
                .find_map(|(level, ops)| {
                    Some((level, *ops.iter().find(|op| **op == cursor.spelling())?))
                })
        };
        while let Some((level, operator)) = next(&self.0) {
            let mut args = vec![left];
            while self.0.eat(operator) {
                args.push(self.level(if level < 2 { level } else { level + 1 })?);
            }
            let operator = if operator == "!=" { "<>" } else { operator };
            left = self.since(start, Form::Operator(operator), args);
            self.0.descend()?;
        }
        self.0.depth = depth;
        Ok(left)
    }

    fn unary(&mut self) -> Checked<Term> {
        let start = self.0.span();
        if let Some((_, operator)) = [("pre", "pre"), ("not", "not"), ("-", "negate")]
            .into_iter()
            .find(|(word, _)| self.0.eat(word))
        {
            let operand = self.level(LEVELS.len())?;
            return Ok(self.since(start, Form::Operator(operator), vec![operand]));
        }
        // Kind 2 writes its casts with no brackets too.
        let is_bare_cast =
            matches!(self.0.spelling(), "real" | "int") && *self.0.ahead(1) != Token::Symbol("(");
        if is_bare_cast {
            let (cast, _) = self.name()?;
            let operand = self.level(LEVELS.len())?;
            return Ok(self.since(start, Form::Call(cast), vec![operand]));
        }
        let mut term = self.primary()?;
        loop {
            term = if self.0.eat(".") {
                let field = self.name()?.0;
                self.since(start, Form::Field(field), vec![term])
            } else if self.0.eat("{") {
                let (field, _) = self.name()?;
                self.expect(":=")?;
                let value = self.term()?;
                self.expect("}")?;
                self.since(start, Form::With(field), vec![term, value])
            } else if self.0.eat("[") {
                let mut args = vec![term, self.term()?];
                args.extend(self.0.eat(":=").then(|| self.term()).transpose()?);
                self.expect("]")?;
                self.since(start, Form::Operator("[]"), args)
            } else {
                return Ok(term);
            };
            self.0.descend()?;
        }
    }

    fn primary(&mut self) -> Checked<Term> {
        let start = self.0.span();
        let (form, args) = if let Token::Number(value, fractional) = self.0.peek().clone() {
            self.0.bump();
            (
                Form::Number(value, if fractional { Type::Real } else { Type::Int }),
                Vec::new(),
            )
        } else if self.0.eat("(") {
            match <[Term; 1]>::try_from(self.list(",", ")", Parser::term)?) {
                Ok([inner]) => (inner.form, inner.args),
                Err(parts) => (Form::Operator("tuple"), parts),
            }
        } else if self.0.eat("[") {
            (Form::Operator("array"), self.list(",", "]", Parser::term)?)
        } else if self.0.eat("if") {
            let condition = self.term()?;
            self.expect("then")?;
            let then = self.term()?;
            self.expect("else")?;
            (Form::Operator("if"), vec![condition, then, self.term()?])
        } else if self.0.spelling() == "::" {
            let mut path = String::new();
            while self.0.eat("::") {
                path += &format!("::{}", self.name()?.0);
            }
            (Form::Name(path), Vec::new())
        } else if ["forall", "exists"].contains(&self.0.spelling())
            && *self.0.ahead(1) == Token::Symbol("(")
        {
            return Err(self.foreign("a term"));
        } else {
            let (name, _) = self.0.word("a term").map_err(|_| self.foreign("a term"))?;
            if self.0.eat("(") {
                (Form::Call(name), self.list(",", ")", Parser::term)?)
            } else if *self.0.ahead(2) == Token::Symbol("=") && self.0.eat("{") {
                let field = |parser: &mut Parser| {
                    Ok((
                        parser.name()?.0,
                        parser.expect("=").and_then(|()| parser.term())?,
                    ))
                };
                let (fields, values) = self.list(";", "}", field)?.into_iter().unzip();
                (Form::Record((name, start), fields), values)
            } else {
                (Form::Name(name), Vec::new())
            }
        };
        Ok(self.since(start, form, args))
    }
}
