//! The `.wb` grammar. The parser returns every statement that it can read, and reports the others.

use crate::Number;
use crate::error::suggestion;
use crate::logic::Type;
use crate::logic::print::binding::*;
use crate::spec::Role;
use crate::spec::report::{Checked, Fault, Report, Span};
use crate::spec::tokens::{Cursor, Dialect, MATHEMATICS, Token};

const DIALECT: Dialect = Dialect {
    symbols: &[
        "<->", "<=>", "->", "=>", "<=", ">=", "==", "!=", "<", ">", "=", "!", "&", "|", "+", "-",
        "*", "/", "%", "^", "(", ")", "[", "]", ",", ":", ";",
    ],
    synonyms: MATHEMATICS,
    comments: &[("#", "\n"), ("//", "\n")],
    annotations: &[],
    in_words: ".",
};

const STATEMENTS: [&str; 10] = [
    "const",
    "input",
    "output",
    "state",
    "next",
    "init",
    "def",
    "assume",
    "guarantee",
    "include",
];
const RESERVED: [&str; 16] = [
    "true", "false", "not", "and", "or", "if", "then", "else", "in", "provided", "X", "G", "F",
    "W", "R", "U",
];

fn is_keyword(word: &str) -> bool {
    STATEMENTS.contains(&word) || RESERVED.contains(&word)
}

/// The name as it must be written, in backquotes if it is a keyword or no plain word.
pub(crate) fn written(name: &str) -> String {
    let plain = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && DIALECT.word_length(name) == name.len();
    if plain && !is_keyword(name) {
        name.to_owned()
    } else {
        format!("`{name}`")
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Ast {
    pub form: Form,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub(crate) enum Form {
    Number(Number),
    Bool(bool),
    /// A variable, constant, definition or function, with its arguments.
    Name(String, Vec<Ast>),
    /// An operator with its bounds, if it is temporal, and its operand.
    Prefix(&'static str, Vec<Ast>, Box<Ast>),
    /// Operators of one binding strength, in a row.
    Chain(Box<Ast>, Vec<(&'static str, Ast)>),
    If(Box<[Ast; 3]>),
    /// `once`, `historically` or `since`, with its bounds and its operands. Without bounds the first two are names.
    Past(&'static str, Vec<Ast>, Vec<Ast>),
}

pub(crate) type Name = (String, Span);

#[derive(Debug, Clone)]
pub(crate) enum Statement {
    Const {
        name: Name,
        value: Ast,
    },
    Variables {
        role: Role,
        names: Vec<Name>,
        sort: Type,
        range: Option<[Ast; 2]>,
        first: Option<Ast>,
    },
    Next {
        name: Name,
        value: Ast,
    },
    Init(Ast),
    Def {
        name: Name,
        parameters: Vec<Name>,
        body: Ast,
    },
    Property {
        assumed: bool,
        name: Name,
        formula: Ast,
        premise: Option<Ast>,
        span: Span,
    },
    Include {
        path: String,
        span: Span,
    },
    /// The names that a statement with a syntax error may have declared. Their uses are not reported again.
    Unread(Vec<String>),
}

pub(crate) fn statements(report: &mut Report, file: usize) -> Vec<Statement> {
    let mut parser = Parser {
        cursor: Cursor::new(DIALECT.tokens(&report.files[file].text, file)),
        declared: Vec::new(),
    };
    let mut statements = Vec::new();
    while !parser.cursor.is_done() && !report.is_full() {
        if parser.cursor.eat(";") {
            continue;
        }
        parser.cursor.depth = 0;
        parser.declared = Vec::new();
        let statement = report.keep(parser.statement());
        if statement.is_none() {
            while !parser.at_statement() {
                parser.cursor.bump();
            }
        }
        statements.push(
            statement.unwrap_or_else(|| Statement::Unread(std::mem::take(&mut parser.declared))),
        );
    }
    statements
}

/// Reads a text that is one expression.
pub(crate) fn expression(text: &str, file: usize) -> Checked<Ast> {
    let mut parser = Parser {
        cursor: Cursor::new(DIALECT.tokens(text, file)),
        declared: Vec::new(),
    };
    let ast = parser.expression(IF)?;
    if parser.cursor.is_done() {
        Ok(ast)
    } else {
        Err(parser.stray())
    }
}

struct Parser {
    cursor: Cursor,
    declared: Vec<String>,
}

/// An infix operator's one spelling and its binding strength.
fn infix(spelling: &str) -> Option<(&'static str, u8)> {
    const TABLE: [(&[&str], u8); 9] = [
        (&["<->"], IFF),
        (&["->"], IMPLIES),
        (&["|"], OR),
        (&["&"], AND),
        (&["W", "R", "U", "since"], UNTIL),
        (&["<", "<=", ">", ">=", "==", "!="], COMPARE),
        (&["+", "-"], SUM),
        (&["*", "/", "%"], PRODUCT),
        (&["^"], POWER),
    ];
    let spelling = match spelling {
        "and" => "&",
        "or" => "|",
        other => other,
    };
    TABLE.iter().find_map(|(operators, binding)| {
        Some((*operators.iter().find(|op| **op == spelling)?, *binding))
    })
}

impl Parser {
    fn at_statement(&self) -> bool {
        self.cursor.is_done()
            || STATEMENTS.contains(&self.cursor.spelling())
            || self.at_disturbance()
    }

    /// Older specs may use the word as a name, so it is a keyword only where a declaration follows it.
    fn at_disturbance(&self) -> bool {
        let names_something = match self.cursor.ahead(1) {
            Token::Word(word) => !is_keyword(word),
            other => matches!(other, Token::Quoted(_)),
        };
        self.cursor.spelling() == "disturbance"
            && names_something
            && matches!(self.cursor.ahead(2), Token::Symbol(":" | ","))
    }

    fn name(&mut self) -> Checked<Name> {
        let word = self.cursor.spelling();
        if is_keyword(word) {
            let help =
                format!("`{word}` is a keyword: choose another name, or write it in backquotes");
            return Err(self.cursor.expected("a name").help(help));
        }
        let name = self.cursor.word("a name")?;
        self.declared.push(name.0.clone());
        Ok(name)
    }

    fn list<T>(&mut self, item: fn(&mut Parser) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.cursor.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A bracketed list, whose opening bracket has been read.
    fn until<T>(&mut self, close: &str, item: fn(&mut Parser) -> Checked<T>) -> Checked<Vec<T>> {
        let open = self.cursor.last();
        let items = if self.cursor.spelling() == close {
            Vec::new()
        } else {
            self.list(item)?
        };
        if self.at_statement() {
            return Err(
                Fault::new(open, "this bracket is never closed").help(format!("add `{close}`"))
            );
        }
        if self.cursor.eat(close) {
            Ok(items)
        } else {
            Err(self
                .cursor
                .expected(&format!("`{close}`"))
                .maybe_help(self.hint()))
        }
    }

    fn whole(&mut self) -> Checked<Ast> {
        self.expression(IF)
    }

    fn hint(&self) -> Option<String> {
        match (self.cursor.spelling(), self.cursor.peek()) {
            ("=", _) => Some("equality is written `==`".into()),
            ("=>", _) => Some("implication is written `->`".into()),
            ("<=>", _) => Some("equivalence is written `<->`".into()),
            (",", _) if matches!(self.cursor.ahead(1), Token::Number(..)) => {
                Some("decimals are written with a point".into())
            }
            (word, Token::Word(_)) => suggestion(word, STATEMENTS),
            _ => None,
        }
    }

    fn stray(&self) -> Fault {
        let help = format!(
            "a statement starts with one of: {}, disturbance",
            STATEMENTS.join(", ")
        );
        self.cursor
            .expected("an operator or a new statement")
            .help(help)
            .maybe_help(self.hint())
    }

    fn statement(&mut self) -> Checked<Statement> {
        if !self.at_statement() {
            let fault = self.stray();
            // A misspelt keyword is most likely followed by what it was to declare.
            self.cursor.bump();
            let _ = self.list(Parser::name);
            return Err(fault);
        }
        let (keyword, start) = self.cursor.word("a statement")?;
        Ok(match keyword.as_str() {
            "input" => self.variables(Role::Input)?,
            "output" => self.variables(Role::Output)?,
            "state" => self.variables(Role::State)?,
            "disturbance" => self.variables(Role::Disturbance)?,
            "init" => Statement::Init(self.whole()?),
            "const" | "next" => {
                let name = self.name()?;
                self.cursor
                    .expect("=")
                    .map_err(|fault| fault.help(format!("write `{keyword} {} = ...`", name.0)))?;
                let value = self.whole()?;
                if keyword == "const" {
                    Statement::Const { name, value }
                } else {
                    Statement::Next { name, value }
                }
            }
            "def" => {
                let name = self.name()?;
                let parameters = if self.cursor.eat("(") {
                    self.until(")", Parser::name)?
                } else {
                    Vec::new()
                };
                self.cursor.expect("=")?;
                Statement::Def {
                    name,
                    parameters,
                    body: self.whole()?,
                }
            }
            "include" => {
                let Token::Text(path) = self.cursor.peek().clone() else {
                    return Err(self
                        .cursor
                        .expected("a file name in quotes")
                        .help("write `include \"file.wb\"`"));
                };
                let span = start.to(self.cursor.span());
                self.cursor.bump();
                Statement::Include { path, span }
            }
            _ => {
                if *self.cursor.ahead(1) != Token::Symbol(":") {
                    let fault = Fault::new(start, format!("this `{keyword}` has no name"));
                    return Err(fault.help(format!("write `{keyword} name: FORMULA`")));
                }
                let name = self.cursor.word("a name")?;
                let assumed = keyword == "assume";
                self.cursor.bump();
                let formula = self.whole()?;
                let premise = if !assumed && self.cursor.eat("provided") {
                    Some(self.whole()?)
                } else {
                    None
                };
                Statement::Property {
                    assumed,
                    name,
                    formula,
                    premise,
                    span: start.to(self.cursor.last()),
                }
            }
        })
    }

    fn variables(&mut self, role: Role) -> Checked<Statement> {
        let names = self.list(Parser::name)?;
        self.cursor
            .expect(":")
            .map_err(|fault| fault.help(format!("give a type, as in `{}: real`", names[0].0)))?;
        let sort = match self.cursor.spelling().to_lowercase().as_str() {
            "bool" | "boolean" => Type::Bool,
            "int" | "integer" => Type::Int,
            "real" => Type::Real,
            _ => {
                return Err(self
                    .cursor
                    .expected("a type")
                    .help("the types are `bool`, `int` and `real`"));
            }
        };
        self.cursor.bump();
        let mut range = None;
        if self.cursor.eat("in") {
            let start = self.cursor.span();
            let help = "write `in [low, high]`, with a point in decimals";
            self.cursor.expect("[").map_err(|fault| fault.help(help))?;
            let ends = self.until("]", Parser::whole)?.try_into();
            range = Some(ends.map_err(|_| {
                Fault::new(start.to(self.cursor.last()), "a range has two ends").help(help)
            })?);
        }
        let first = if self.cursor.eat("=") {
            Some(self.whole()?)
        } else {
            None
        };
        Ok(Statement::Variables {
            role,
            names,
            sort,
            range,
            first,
        })
    }

    /// An expression whose operators bind at least as tightly as `floor`.
    fn expression(&mut self, floor: u8) -> Checked<Ast> {
        self.cursor.descend()?;
        let mut left = self.operand(floor)?;
        while let Some((_, binding)) =
            infix(self.cursor.spelling()).filter(|&(_, binding)| binding >= floor)
        {
            if self.cursor.eat("since") {
                let bounds = if self.cursor.eat("[") {
                    self.until("]", Parser::whole)?
                } else {
                    Vec::new()
                };
                let start = self.expression(UNTIL)?;
                let span = left.span.to(start.span);
                left = Ast {
                    form: Form::Past("since", bounds, vec![left, start]),
                    span,
                };
                continue;
            }
            let to_the_right = matches!(binding, IMPLIES | UNTIL | POWER);
            let mut rest = Vec::new();
            while let Some((operator, _)) =
                infix(self.cursor.spelling()).filter(|&(_, b)| b == binding)
            {
                self.cursor.bump();
                rest.push((
                    operator,
                    self.expression(if to_the_right { binding } else { binding + 1 })?,
                ));
            }
            let span = left
                .span
                .to(rest.last().map_or(left.span, |(_, last)| last.span));
            left = Ast {
                form: Form::Chain(Box::new(left), rest),
                span,
            };
        }
        self.cursor.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self, floor: u8) -> Checked<Ast> {
        let start = self.cursor.span();
        if self.at_statement() {
            return Err(
                Fault::new(self.cursor.last(), "the statement ends too early")
                    .help("a term or formula must follow"),
            );
        }
        let prefix = ["!", "not", "X", "G", "F", "-", "+"]
            .into_iter()
            .find(|op| *op == self.cursor.spelling());
        let form = if let Some(operator) = prefix {
            self.cursor.bump();
            let bounds = match operator {
                "X" | "G" | "F" if self.cursor.eat("[") => self.until("]", Parser::whole)?,
                "X" if self.cursor.eat("^") => vec![self.operand(ATOM)?],
                _ => Vec::new(),
            };
            let body = self.expression(if matches!(operator, "-" | "+") {
                SIGN
            } else {
                PREFIX
            })?;
            Form::Prefix(
                if operator == "not" { "!" } else { operator },
                bounds,
                Box::new(body),
            )
        } else if self.cursor.eat("if") {
            let condition = self.whole()?;
            self.cursor
                .expect("then")
                .map_err(|fault| fault.maybe_help(self.hint()))?;
            let then = self.whole()?;
            self.cursor
                .expect("else")
                .map_err(|fault| fault.help("every `if` needs an `else`"))?;
            // Inside a comparison the `if` is a term, and its `else` ends where a term does.
            Form::If(Box::new([
                condition,
                then,
                self.expression(if floor > COMPARE { SUM } else { IF })?,
            ]))
        } else if self.cursor.eat("(") {
            let inside: Result<[Ast; 1], _> = self.until(")", Parser::whole)?.try_into();
            let span = start.to(self.cursor.last());
            let fault = Fault::new(span, "brackets hold one expression")
                .help("decimals are written with a point");
            let [inner] = inside.map_err(|_| fault)?;
            inner.form
        } else {
            match self.cursor.peek().clone() {
                Token::Number(value, _) => {
                    self.cursor.bump();
                    Form::Number(value)
                }
                Token::Word(word) if ["true", "false"].contains(&word.to_lowercase().as_str()) => {
                    self.cursor.bump();
                    Form::Bool(word.eq_ignore_ascii_case("true"))
                }
                Token::Word(word) if is_keyword(&word) => {
                    return Err(self.cursor.expected("a term or formula"));
                }
                _ => self.named()?,
            }
        };
        Ok(Ast {
            form,
            span: start.to(self.cursor.last()),
        })
    }

    /// A name with its arguments, or a past operator with bounds.
    fn named(&mut self) -> Checked<Form> {
        let (name, _) = self.cursor.word("a term or formula")?;
        let bounded = ["once", "historically"]
            .into_iter()
            .find(|word| *word == name);
        if let Some(word) = bounded.filter(|_| self.cursor.eat("[")) {
            let bounds = self.until("]", Parser::whole)?;
            self.cursor.expect("(")?;
            return Ok(Form::Past(word, bounds, self.until(")", Parser::whole)?));
        }
        let args = if self.cursor.eat("(") {
            self.until(")", Parser::whole)?
        } else {
            Vec::new()
        };
        Ok(Form::Name(name, args))
    }
}
