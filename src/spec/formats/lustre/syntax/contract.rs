//! The grammar of Kind 2's contracts.

use super::super::tree::{Claim, Constant, Contract, Form, Import, Kind, Promise, Term};
use super::parser::Parser;
use crate::logic::Type;
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::Token;

fn operation(operator: &'static str, args: Vec<Term>, span: Span) -> Term {
    Term {
        form: Form::Operator(operator),
        args,
        span,
    }
}

fn all(terms: Vec<Term>, span: Span) -> Term {
    match <[Term; 1]>::try_from(terms) {
        Ok([only]) => only,
        Err(none) if none.is_empty() => Term::name(&("true".into(), span)),
        Err(terms) => {
            let whole = terms[0].span.to(terms[terms.len() - 1].span);
            operation("and", terms, whole)
        }
    }
}

impl Parser {
    /// A constant, after the word `const`.
    pub fn constant(&mut self) -> Checked<Constant> {
        let name = self.name()?;
        let kind = self.0.eat(":").then(|| self.kind()).transpose()?;
        if self.0.spelling() == ";" {
            return Err(Fault::new(
                name.1,
                format!(
                    "a constant with no value, such as `{}`, is not supported",
                    name.0
                ),
            ));
        }
        self.expect("=")?;
        let value = self.term()?;
        self.expect(";")?;
        Ok(Constant { name, kind, value })
    }

    /// A formula with its name in quotes, if it has one, up to its `;`.
    pub fn claim(&mut self, promise: Promise) -> Checked<Claim> {
        let name = match self.0.peek().clone() {
            Token::Text(name) => {
                self.0.bump();
                Some(name)
            }
            _ => None,
        };
        let term = self.term()?;
        self.expect(";")?;
        Ok(Claim {
            promise,
            name,
            span: term.span,
            term,
            sentence: None,
        })
    }

    /// The contract between a node's head and its body, if there is one.
    pub fn inline_contract(&mut self) -> Checked<Option<Contract>> {
        let brackets = [("(*@contract", "*)"), ("/*@contract", "*/"), ("con", "noc")];
        let found = brackets.into_iter().find(|(open, _)| self.0.eat(open));
        found.map(|(_, close)| self.contract(close)).transpose()
    }

    /// Items up to and including `close`.
    pub fn contract(&mut self, close: &str) -> Checked<Contract> {
        let mut contract = Contract::default();
        while !self.0.eat(close) {
            if self.0.eat("const") {
                contract.constants.push(self.constant()?);
            } else if self.0.eat("var") {
                let mut ghosts = self.group()?;
                while self.0.eat(",") {
                    ghosts.extend(self.group()?);
                }
                self.expect("=")?;
                contract.equations.push((
                    ghosts.iter().map(|(name, _)| name.clone()).collect(),
                    self.term()?,
                ));
                contract.ghosts.extend(ghosts);
                self.expect(";")?;
            } else if self.0.eat("assume") {
                contract.claims.push(self.claim(Promise::Assume)?);
            } else if self.0.eat("guarantee") {
                contract.claims.push(self.claim(Promise::Guarantee)?);
            } else if self.0.eat("mode") {
                self.mode(&mut contract)?;
            } else if self.0.eat("import") {
                contract.imports.push(self.import()?);
            } else {
                return Err(self.foreign(&format!(
                    "`assume`, `guarantee`, `mode`, `var`, `const`, `import` or `{close}`"
                )));
            }
        }
        Ok(contract)
    }

    fn mode(&mut self, contract: &mut Contract) -> Checked<()> {
        let (name, start) = self.name()?;
        self.expect("(")?;
        let mut requires = Vec::new();
        let mut ensures = Vec::new();
        while self.0.eat("require") {
            requires.push(self.claim(Promise::Assume)?.term);
        }
        while self.0.eat("ensure") {
            ensures.push(self.claim(Promise::Guarantee)?.term);
        }
        self.expect(")")?;
        let span = start.to(self.0.last());
        self.expect(";")?;
        let active = (format!("::{name}"), start);
        let required = all(requires, start);
        contract
            .equations
            .push((vec![active.clone()], required.clone()));
        contract
            .ghosts
            .push((active.clone(), Kind::Plain(Type::Bool)));
        contract.modes.push(active);
        contract.claims.push(Claim {
            promise: Promise::Guarantee,
            name: Some(name),
            term: operation("=>", vec![required, all(ensures, start)], span),
            span,
            sentence: None,
        });
        Ok(())
    }

    fn import(&mut self) -> Checked<Import> {
        let contract = self.name()?;
        self.expect("(")?;
        let mut args = self.list(",", ")", Parser::term)?;
        self.expect("returns")?;
        self.expect("(")?;
        args.extend(self.list(",", ")", Parser::name)?.iter().map(Term::name));
        let span = contract.1.to(self.0.last());
        self.expect(";")?;
        Ok(Import {
            contract,
            args,
            span,
        })
    }
}
