//! The grammar of JKind's Lustre, with Kind 2's contracts.

mod contract;
mod parser;

use super::tree::{Claim, Node, Program, Promise, Term};
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::Token;
use parser::Parser;

pub(super) fn program(text: &str) -> Checked<Program> {
    let mut parser = Parser::new(text, 0);
    let mut program = Program::default();
    while !parser.0.is_done() {
        if parser.0.eat("node") {
            program.nodes.push(parser.node(false)?);
        } else if parser.0.eat("function") {
            program.nodes.push(parser.node(true)?);
        } else if parser.0.eat("contract") {
            let mut contract = parser.head()?;
            parser.expect("let")?;
            contract.contract = Some(parser.contract("tel")?);
            parser.0.eat(";");
            program.contracts.push(contract);
        } else if parser.0.eat("type") {
            let name = parser.name()?;
            parser.expect("=")?;
            program.types.push((name, parser.kind()?));
            parser.expect(";")?;
        } else if parser.0.eat("const") {
            program.constants.push(parser.constant()?);
        } else {
            return Err(parser.foreign("`node`, `function`, `contract`, `type` or `const`"));
        }
    }
    Ok(program)
}

/// Reads a text that is one term.
pub(super) fn term(text: &str, file: usize) -> Checked<Term> {
    let mut parser = Parser::new(text, file);
    let term = parser.term()?;
    parser.0.eat(";");
    if parser.0.is_done() {
        Ok(term)
    } else {
        Err(parser.foreign("an operator"))
    }
}

/// Comments that would be annotations but for a space.
pub(super) fn near_misses(text: &str) -> Vec<Fault> {
    let mut faults = Vec::new();
    for (opener, marks) in [
        ("--", &["%PROPERTY", "%REALIZABLE", "%MAIN"][..]),
        ("(*", &["@contract"]),
        ("/*", &["@contract"]),
    ] {
        for mark in marks {
            for (at, _) in text.match_indices(mark) {
                let before = text[..at].trim_end_matches([' ', '\t']);
                if before.len() < at && before.ends_with(opener) {
                    let span = Span {
                        file: 0,
                        start: before.len() - opener.len(),
                        end: at + mark.len(),
                    };
                    faults.push(
                        Fault::new(span, "this is a comment, and is ignored")
                            .help(format!("the annotation is `{opener}{mark}`, with no space")),
                    );
                }
            }
        }
    }
    faults
}

impl Parser {
    fn head(&mut self) -> Checked<Node> {
        let name = self.name()?;
        let inputs = self.groups("(", ")")?;
        self.expect("returns")?;
        let outputs = self.groups("(", ")")?;
        self.0.eat(";");
        Ok(Node {
            name,
            inputs,
            outputs,
            ..Node::default()
        })
    }

    /// JKind's functions have no body, and Kind 2's may.
    fn node(&mut self, is_function: bool) -> Checked<Node> {
        let is_imported = *self.0.ahead(1) != Token::Symbol("(") && self.0.eat("imported");
        let mut node = self.head()?;
        node.contract = self.inline_contract()?;
        node.has_no_body =
            is_imported || (is_function && !matches!(self.0.spelling(), "var" | "let"));
        if node.has_no_body {
            return Ok(node);
        }
        while !self.0.eat("let") {
            if self.0.eat("const") {
                node.constants.push(self.constant()?);
                continue;
            }
            self.0
                .expect("var")
                .map_err(|_| self.foreign("`var` or `let`"))?;
            while !matches!(self.0.spelling(), "let" | "var" | "const") {
                node.locals.extend(self.group()?);
                if self.0.spelling() != "let" {
                    self.expect(";")?;
                }
            }
        }
        while !self.0.eat("tel") {
            self.statement(&mut node)?;
        }
        let _ = self.0.eat(";") || self.0.eat(".");
        Ok(node)
    }

    fn statement(&mut self, node: &mut Node) -> Checked<()> {
        let is_assigned = matches!(self.0.ahead(1), Token::Symbol("=" | ","));
        if self.0.eat("--%MAIN") {
            node.is_main = true;
            self.0.eat(";");
        } else if self.0.eat("--%PROPERTY") || (!is_assigned && self.0.eat("check")) {
            self.properties(node)?;
        } else if self.0.eat("--%REALIZABLE") {
            let names = self.list(",", ";", Parser::name)?;
            node.environment.get_or_insert_default().extend(names);
        } else if self.0.eat("--%IVC") {
            self.list(",", ";", Parser::name)?;
        } else if self.0.eat("assert") {
            node.claims.push(self.claim(Promise::Assert)?);
        } else {
            let is_bracketed = self.0.eat("(");
            let names = self.list(",", if is_bracketed { ")" } else { "=" }, Parser::name)?;
            if is_bracketed {
                self.expect("=")?;
            }
            node.equations.push((names, self.term()?));
            self.expect(";")?;
        }
        Ok(())
    }

    /// JKind's property is a variable, and Kind 2's any formula.
    fn properties(&mut self, node: &mut Node) -> Checked<()> {
        if matches!(self.0.peek(), Token::Text(_)) {
            node.claims.push(self.claim(Promise::Guarantee)?);
            return Ok(());
        }
        for term in self.list(",", ";", Parser::term)? {
            let name = term.as_name().map(str::to_owned);
            node.claims.push(Claim {
                promise: Promise::Guarantee,
                name,
                span: term.span,
                term,
                sentence: None,
            });
        }
        Ok(())
    }
}
