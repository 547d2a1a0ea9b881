//! The grammar of JKind's Lustre.

use super::super::unsupported;
use crate::Number;
use crate::logic::Type;
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::{Cursor, Dialect, MATHEMATICS, Token};

const DIALECT: Dialect = Dialect {
    symbols: &[
        "--%PROPERTY",
        "--%REALIZABLE",
        "--%MAIN",
        "--%IVC",
        "(*@contract",
        "/*@contract",
        "->",
        "=>",
        "<=",
        ">=",
        "<>",
        ":=",
        "<",
        ">",
        "=",
        "+",
        "-",
        "*",
        "/",
        "(",
        ")",
        "[",
        "]",
        "{",
        "}",
        ",",
        ":",
        ";",
        ".",
        "^",
    ],
    synonyms: MATHEMATICS,
    comments: &[("--", "\n"), ("(*", "*)"), ("/*", "*/")],
    in_words: "~!",
};

/// Loosest first. The first two levels associate to the right.
const LEVELS: [&[&str]; 7] = [
    &["->"],
    &["=>"],
    &["or", "xor", "|"],
    &["and", "&"],
    &["<", "<=", ">", ">=", "=", "<>", "!="],
    &["+", "-"],
    &["*", "/", "div", "mod"],
];

pub(super) type Name = (String, Span);

#[derive(Clone)]
pub(super) enum Kind {
    Plain(Type),
    Subrange(Term, Term),
    Named(Name),
    Record(Vec<(Name, Kind)>),
    Enum(Vec<Name>),
    Array(Box<Kind>, Term),
}

#[derive(Clone)]
pub(super) struct Term {
    pub form: Form,
    pub args: Vec<Term>,
    pub span: Span,
}

#[derive(Clone)]
pub(super) enum Form {
    Number(Number, Type),
    Name(String),
    Call(String),
    Operator(&'static str),
    Field(String),
    /// A record with these fields, or with one of them replaced.
    Record(Vec<String>),
    With(String),
}

#[derive(Default)]
pub(super) struct Node {
    pub name: Name,
    pub inputs: Vec<(Name, Kind)>,
    pub outputs: Vec<(Name, Kind)>,
    pub locals: Vec<(Name, Kind)>,
    pub equations: Vec<(Vec<Name>, Term)>,
    pub assertions: Vec<Term>,
    pub properties: Vec<Name>,
    pub environment: Option<Vec<Name>>,
    pub is_main: bool,
}

#[derive(Default)]
pub(super) struct Program {
    pub types: Vec<(Name, Kind)>,
    pub constants: Vec<(Name, Term)>,
    pub nodes: Vec<Node>,
}

struct Parser(Cursor);

pub(super) fn program(text: &str) -> Checked<Program> {
    let mut parser = Parser(Cursor::new(DIALECT.tokens(text, 0)));
    let mut program = Program::default();
    while !parser.0.is_done() {
        if parser.0.eat("node") {
            program.nodes.push(parser.node()?);
            continue;
        }
        if parser.0.eat("type") {
            let name = parser.name()?;
            parser.0.expect("=")?;
            program.types.push((name, parser.kind()?));
        } else if parser.0.eat("const") {
            let name = parser.name()?;
            if parser.0.eat(":") {
                parser.kind()?;
            }
            parser.0.expect("=")?;
            program.constants.push((name, parser.term()?));
        } else {
            return Err(parser.foreign("`node`, `type` or `const`"));
        }
        parser.0.expect(";")?;
    }
    Ok(program)
}

impl Parser {
    /// Names a construct of a larger Lustre, or else says what was expected.
    fn foreign(&self, expected: &str) -> Fault {
        match self.0.spelling() {
            "(*@contract" | "/*@contract" | "contract" => {
                unsupported(self.0.span(), "a Kind 2 contract")
                    .help("use `assert`, `--%PROPERTY` and `--%REALIZABLE`")
            }
            word @ ("function" | "include" | "imported" | "when" | "current" | "merge" | "fby"
            | "automaton" | "^") => unsupported(self.0.span(), &format!("`{word}`")),
            _ => self.0.expected(expected),
        }
    }

    fn expect(&mut self, spelling: &str) -> Checked<()> {
        if self.0.eat(spelling) {
            Ok(())
        } else {
            Err(self.foreign(&format!("`{spelling}`")))
        }
    }

    fn name(&mut self) -> Checked<Name> {
        self.0.word("a name")
    }

    /// Items up to and including `close`.
    fn list<T>(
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

    fn group(&mut self) -> Checked<Vec<(Name, Kind)>> {
        let names = self.list(",", ":", Parser::name)?;
        let kind = self.kind()?;
        Ok(names.into_iter().map(|name| (name, kind.clone())).collect())
    }

    fn groups(&mut self, open: &str, close: &str) -> Checked<Vec<(Name, Kind)>> {
        if !open.is_empty() {
            self.expect(open)?;
        }
        Ok(self.list(";", close, Parser::group)?.concat())
    }

    fn kind(&mut self) -> Checked<Kind> {
        let depth = self.0.depth;
        self.0.descend()?;
        let (word, span) = self.0.word("a type")?;
        let mut kind = match word.as_str() {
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
        while self.0.eat("[") {
            self.0.descend()?;
            kind = Kind::Array(Box::new(kind), self.term()?);
            self.expect("]")?;
        }
        self.0.depth = depth;
        Ok(kind)
    }

    fn node(&mut self) -> Checked<Node> {
        let mut node = Node {
            name: self.name()?,
            inputs: self.groups("(", ")")?,
            ..Node::default()
        };
        self.expect("returns")?;
        node.outputs = self.groups("(", ")")?;
        self.0.eat(";");
        if self.0.eat("var") {
            node.locals = self.groups("", "let")?
        } else {
            self.expect("let")?
        }
        while !self.0.eat("tel") {
            if self.0.eat("--%MAIN") {
                node.is_main = true;
                self.0.eat(";");
            } else if self.0.eat("--%PROPERTY") {
                node.properties.extend(self.list(",", ";", Parser::name)?);
            } else if self.0.eat("--%REALIZABLE") {
                node.environment.get_or_insert_default().extend(self.list(
                    ",",
                    ";",
                    Parser::name,
                )?);
            } else if self.0.eat("--%IVC") {
                self.list(",", ";", Parser::name)?;
            } else {
                if self.0.eat("assert") {
                    node.assertions.push(self.term()?);
                } else {
                    let bracketed = self.0.eat("(");
                    let names = self.list(",", if bracketed { ")" } else { "=" }, Parser::name)?;
                    bracketed.then(|| self.expect("=")).transpose()?;
                    node.equations.push((names, self.term()?));
                }
                self.expect(";")?;
            }
        }
        let _ = self.0.eat(";") || self.0.eat(".");
        Ok(node)
    }

    fn term(&mut self) -> Checked<Term> {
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
            let operator = [("|", "or"), ("&", "and"), ("!=", "<>")]
                .into_iter()
                .find(|(from, _)| *from == operator)
                .map_or(operator, |(_, to)| to);
            left = self.since(start, Form::Operator(operator), args);
            self.0.descend()?;
        }
        self.0.depth = depth;
        Ok(left)
    }

    fn unary(&mut self) -> Checked<Term> {
        let start = self.0.span();
        if let Some((_, operator)) = [
            ("pre", "pre"),
            ("not", "not"),
            ("!", "not"),
            ("-", "negate"),
        ]
        .into_iter()
        .find(|(word, _)| self.0.eat(word))
        {
            let operand = self.level(LEVELS.len())?;
            return Ok(self.since(start, Form::Operator(operator), vec![operand]));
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
        } else {
            let (name, _) = self.0.word("a term")?;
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
                (Form::Record(fields), values)
            } else {
                (Form::Name(name), Vec::new())
            }
        };
        Ok(self.since(start, form, args))
    }
}
