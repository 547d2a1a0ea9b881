//! Splitting text into tokens, for each of the spec formats, and a cursor for their parsers.

use super::limits;
use super::report::{Checked, Fault, Span};
use crate::Number;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Token {
    Word(String),
    /// A name in backquotes, which is never a keyword.
    Quoted(String),
    Text(String),
    /// The value, and whether it was written with a point or an exponent.
    Number(Number, bool),
    Symbol(&'static str),
    /// Something that is no token, with the reason.
    Bad(String),
    End,
}

/// What differs between the formats' tokens.
pub(crate) struct Dialect {
    /// Longer symbols come before their prefixes.
    pub symbols: &'static [&'static str],
    /// Other spellings of symbols and words.
    pub synonyms: &'static [(&'static str, &'static str)],
    /// Openers and closers of comments. A symbol that starts with an opener wins over it.
    pub comments: &'static [(&'static str, &'static str)],
    /// Comment openers with a mark. Before a letter they are symbols, and open no comment.
    pub annotations: &'static [&'static str],
    /// Characters other than letters, digits and `_` that may stand inside a word.
    pub in_words: &'static str,
}

/// Mathematics as it is pasted from a paper, and the quotes of word processors.
#[rustfmt::skip]
pub(crate) const MATHEMATICS: &[(&str, &str)] = &[
    ("□", "G"), ("◻", "G"), ("☐", "G"), ("◇", "F"), ("◊", "F"), ("⋄", "F"), ("♢", "F"), ("○", "X"), ("◯", "X"), ("⚪", "X"),
    ("𝒰", "U"), ("𝒲", "W"), ("ℛ", "R"), ("→", "->"), ("⟶", "->"), ("⇒", "->"), ("⟹", "->"), ("↔", "<->"), ("⇔", "<->"),
    ("⟺", "<->"), ("∧", "&"), ("∨", "|"), ("¬", "!"), ("≤", "<="), ("⩽", "<="), ("≥", ">="), ("⩾", ">="), ("≠", "!="),
    ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"), ("⋅", "*"), ("∗", "*"), ("÷", "/"), ("⊤", "true"), ("⊥", "false"),
    ("∈", "in"), ("ℤ", "int"), ("ℝ", "real"), ("𝔹", "bool"), ("&&", "&"), ("||", "|"),
];

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

impl Dialect {
    fn is_word_char(&self, c: char) -> bool {
        let spelled = || {
            self.synonyms.iter().any(|(from, _)| from.starts_with(c)) || SUPERSCRIPTS.contains(c)
        };
        c == '_' || c.is_ascii_alphanumeric() || (c.is_alphanumeric() && !spelled())
    }

    pub fn word_length(&self, text: &str) -> usize {
        let mut chars = text.char_indices().peekable();
        while let Some((at, c)) = chars.next() {
            let joins = self.in_words.contains(c)
                && chars
                    .peek()
                    .is_some_and(|&(_, next)| self.is_word_char(next));
            if !self.is_word_char(c) && !joins {
                return at;
            }
        }
        text.len()
    }

    /// The token at the start of `rest` and its length, or `None` for a comment.
    fn read(&self, rest: &str) -> (Option<Token>, usize) {
        let symbol = self
            .symbols
            .iter()
            .find(|symbol| rest.starts_with(**symbol));
        let annotation = self.annotations.iter().find(|mark| {
            rest.strip_prefix(**mark)
                .is_some_and(|after| after.starts_with(char::is_alphabetic))
        });
        let symbol = symbol
            .filter(|symbol| annotation.is_none_or(|mark| mark.len() < symbol.len()))
            .or(annotation);
        let comment = self
            .comments
            .iter()
            .find(|(open, _)| rest.starts_with(open));
        if let Some((open, close)) =
            comment.filter(|(open, _)| symbol.is_none_or(|symbol| symbol.len() < open.len()))
        {
            return match rest[open.len()..].find(close) {
                Some(at) => (None, open.len() + at + close.len()),
                None if *close == "\n" => (None, rest.len()),
                None => (
                    Some(Token::Bad(format!("this comment has no closing `{close}`"))),
                    rest.len(),
                ),
            };
        }
        let first = rest.chars().next().unwrap_or_default();
        let (token, length) = if let Some((from, to)) = self
            .synonyms
            .iter()
            .find(|(from, _)| rest.starts_with(from))
        {
            (
                if to.starts_with(char::is_alphabetic) {
                    Token::Word((*to).into())
                } else {
                    Token::Symbol(to)
                },
                from.len(),
            )
        } else if first.is_ascii_digit()
            || (first == '.'
                && symbol.is_none()
                && rest[1..].starts_with(|c: char| c.is_ascii_digit()))
        {
            number(rest)
        } else if let Some(symbol) = symbol {
            (Token::Symbol(symbol), symbol.len())
        } else if "\"`“”".contains(first) {
            quoted(rest, first)
        } else if self.word_length(rest) > 0 {
            (
                Token::Word(rest[..self.word_length(rest)].into()),
                self.word_length(rest),
            )
        } else {
            (
                Token::Bad(format!("unexpected character `{}`", first.escape_debug())),
                first.len_utf8(),
            )
        };
        (Some(token), length)
    }

    pub fn tokens(&self, text: &str, file: usize) -> Vec<(Token, Span)> {
        let mut tokens = Vec::new();
        let mut start = 0;
        loop {
            start = text.len() - text[start..].trim_start().len();
            let rest = &text[start..];
            let raised =
                &rest[..rest.len() - rest.trim_start_matches(|c| SUPERSCRIPTS.contains(c)).len()];
            let (token, length) = if rest.is_empty() {
                let end = text.trim_end().len();
                tokens.push((
                    Token::End,
                    Span {
                        file,
                        start: end,
                        end,
                    },
                ));
                return tokens;
            } else if raised.is_empty() {
                self.read(rest)
            } else {
                tokens.push((
                    Token::Symbol("^"),
                    Span {
                        file,
                        start,
                        end: start + raised.len(),
                    },
                ));
                let digits = raised
                    .chars()
                    .filter_map(|c| SUPERSCRIPTS.chars().position(|digit| digit == c));
                (
                    Some(number(&digits.map(|digit| digit.to_string()).collect::<String>()).0),
                    raised.len(),
                )
            };
            tokens.extend(token.map(|token| {
                (
                    token,
                    Span {
                        file,
                        start,
                        end: start + length,
                    },
                )
            }));
            start += length;
        }
    }
}

fn number(text: &str) -> (Token, usize) {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(0);
    let mut end = whole;
    if text[end..].starts_with('.') && !text[end..].starts_with("..") {
        end = digits(end + 1);
    }
    if text[end..].starts_with(['e', 'E']) {
        let from = end + 1 + usize::from(text[end + 1..].starts_with(['-', '+']));
        end = if digits(from) > from {
            digits(from)
        } else {
            end
        };
    }
    (
        Number::from_fraction(&text[..end])
            .map_or_else(|| text[..end].parse(), Ok)
            .map_or_else(
                |e: crate::Error| Token::Bad(e.to_string()),
                |n| Token::Number(n, end > whole),
            ),
        end,
    )
}

fn quoted(text: &str, open: char) -> (Token, usize) {
    let body = &text[open.len_utf8()..];
    let closes = |c: char| {
        c == '\n'
            || if open == '`' {
                c == '`'
            } else {
                "\"“”".contains(c)
            }
    };
    match body.char_indices().find(|&(_, c)| closes(c)) {
        Some((at, close)) if close != '\n' => {
            let inside = body[..at].to_owned();
            (
                if open == '`' {
                    Token::Quoted(inside)
                } else {
                    Token::Text(inside)
                },
                open.len_utf8() + at + close.len_utf8(),
            )
        }
        _ => (
            Token::Bad("this quotation does not end on its line".into()),
            open.len_utf8(),
        ),
    }
}

pub(crate) struct Cursor {
    tokens: Vec<(Token, Span)>,
    at: usize,
    pub depth: usize,
    /// How deep the text may be nested.
    pub limit: usize,
}

impl Cursor {
    pub fn new(tokens: Vec<(Token, Span)>) -> Cursor {
        Cursor {
            tokens,
            at: 0,
            depth: 0,
            limit: limits::NESTING,
        }
    }

    pub fn peek(&self) -> &Token {
        self.ahead(0)
    }

    pub fn ahead(&self, by: usize) -> &Token {
        &self.tokens[(self.at + by).min(self.tokens.len() - 1)].0
    }

    /// The next token's text if it is a word or a symbol, and otherwise nothing.
    pub fn spelling(&self) -> &str {
        match self.peek() {
            Token::Word(word) => word,
            Token::Symbol(symbol) => symbol,
            _ => "",
        }
    }

    pub fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    pub fn last(&self) -> Span {
        self.tokens[self.at.saturating_sub(1)].1
    }

    pub fn is_done(&self) -> bool {
        *self.peek() == Token::End
    }

    pub fn bump(&mut self) -> Token {
        let token = self.peek().clone();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        token
    }

    pub fn eat(&mut self, spelling: &str) -> bool {
        let found = self.spelling() == spelling;
        if found {
            self.bump();
        }
        found
    }

    pub fn expect(&mut self, spelling: &str) -> Checked<()> {
        if self.eat(spelling) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{spelling}`")))
        }
    }

    pub fn expected(&self, what: &str) -> Fault {
        let found = match self.peek() {
            Token::Bad(reason) => return Fault::new(self.span(), reason),
            Token::End => "the end of the text".to_owned(),
            Token::Number(value, _) => format!("the number {value:#}"),
            Token::Text(_) => "a quotation".to_owned(),
            Token::Quoted(name) => format!("`{name}`"),
            _ => format!("`{}`", self.spelling()),
        };
        Fault::new(self.span(), format!("expected {what}, found {found}"))
    }

    /// Any word, with its place.
    pub fn word(&mut self, what: &str) -> Checked<(String, Span)> {
        let (Token::Word(word) | Token::Quoted(word)) = self.peek().clone() else {
            return Err(self.expected(what));
        };
        let span = self.span();
        self.bump();
        Ok((word, span))
    }

    /// Goes one level deeper. The caller restores `depth` when its construct ends.
    pub fn descend(&mut self) -> Checked<()> {
        self.depth += 1;
        if self.depth > self.limit {
            let fault = Fault::new(
                self.span(),
                format!("this is nested deeper than the limit of {}", self.limit),
            );
            return Err(fault.help("name some of its parts"));
        }
        Ok(())
    }
}
