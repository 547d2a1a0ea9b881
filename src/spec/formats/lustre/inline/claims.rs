//! Assertions, properties and the items of contracts, each with the words that its author knows it by.

use rustc_hash::FxHashMap;

use super::super::contracts::plain_name;
use super::super::tree::{Claim, Node, Promise, Term};
use super::{Inliner, Scope};
use crate::logic::Expr;
use crate::logic::print::shortened;
use crate::spec::Property;
use crate::spec::formats::unsupported;
use crate::spec::parts::{Trigger, Wording};
use crate::spec::report::{Checked, Fault, File, Span};

/// The characters of source text that are kept for a story.
const MAX_SOURCE: usize = 400;
/// FRET writes each requirement's English in a comment that begins so, just before its equation.
const REQUIREMENT_COMMENT: &str = "(* Req text:";

/// What has been met in one equation or claim.
#[derive(Clone, Default)]
pub(super) struct Notes {
    /// The right side, if it is an equation.
    equation: Option<Span>,
    names: Vec<String>,
    /// The left sides of its implications.
    pub triggers: Vec<(Expr, Span)>,
}

fn names_in(term: &Term) -> Vec<String> {
    term.parts()
        .filter_map(Term::as_name)
        .map(str::to_owned)
        .collect()
}

impl Notes {
    /// For an equation with this right side.
    pub fn of(term: &Term) -> Notes {
        Notes {
            equation: Some(term.span),
            names: names_in(term),
            triggers: Vec::new(),
        }
    }

    pub fn is_equation(&self) -> bool {
        self.equation.is_some()
    }
}

pub(in super::super) fn on_one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The text at a place, on one line and without its `--` comments.
pub(super) fn source_text(files: &[File], span: Span, limit: usize) -> String {
    let text = &files[span.file].text[span.bytes()];
    // White space may take most of the room.
    let lines = text[..text.floor_char_boundary(8 * limit)].lines();
    let code: Vec<&str> = lines.filter_map(|line| line.split("--").next()).collect();
    shortened(on_one_line(&code.join(" ")), limit)
}

/// The English in the comment before the equation whose right side begins at `span`.
fn sentence_before(files: &[File], span: Span) -> Option<String> {
    let before = files[span.file].text[..span.start]
        .trim_end()
        .strip_suffix('=')?
        .trim_end();
    let comment = before
        .trim_end_matches(|c: char| c.is_alphanumeric() || c == '_')
        .trim_end()
        .strip_suffix("*)")?;
    let text = comment[comment.rfind("(*")?..].strip_prefix(REQUIREMENT_COMMENT)?;
    Some(on_one_line(text))
}

impl Inliner<'_> {
    /// `equations` has the notes of the node's own.
    pub fn add_claim(
        &mut self,
        node: &Node,
        claim: &Claim,
        prefix: &str,
        scope: &Scope,
        equations: &FxHashMap<&str, Notes>,
    ) -> Checked<()> {
        let is_called = !prefix.is_empty() && !node.is_contract;
        match claim.promise {
            Promise::Assert if is_called && self.is_contract => {
                return Err(unsupported(
                    claim.span,
                    "an `assert` in a node that a contract calls",
                ));
            }
            Promise::Assert if is_called => {
                self.warn_of_assertion(claim.span);
                return Ok(());
            }
            // What a called node claims of itself is no part of a contract.
            _ if is_called && self.is_contract => return Ok(()),
            _ => {}
        }
        self.notes = Notes {
            names: names_in(&claim.term),
            ..Notes::default()
        };
        let holds = self
            .term(&claim.term, scope, false)?
            .leaf(claim.span)?
            .expr
            .clone();
        let mut notes = std::mem::take(&mut self.notes);
        // JKind's property is a variable, and its equation is what the author thinks of.
        let is_variable = claim
            .term
            .as_name()
            .is_some_and(|name| Some(name) == claim.name.as_deref());
        if let Some(own) = claim
            .term
            .as_name()
            .and_then(|name| equations.get(name))
            .filter(|_| is_variable)
        {
            notes = own.clone();
        }
        let Some(name) = self.name_for(node, claim, prefix, is_variable)? else {
            return Ok(());
        };
        let span = notes.equation.unwrap_or(claim.span);
        let trigger = |(formula, span): &(Expr, Span)| Trigger {
            formula: formula.clone(),
            text: Some(source_text(self.files, *span, MAX_SOURCE)),
        };
        let named =
            |name: &String| Some((name.clone(), scope.get(name)?.leaf(span).ok()?.expr.clone()));
        let property = Property {
            triggers: notes.triggers.iter().map(trigger).collect(),
            wording: Wording {
                sentence: claim
                    .sentence
                    .clone()
                    .or_else(|| sentence_before(self.files, notes.equation?)),
                source: Some(source_text(
                    self.files,
                    notes.equation.unwrap_or(claim.term.span),
                    MAX_SOURCE,
                )),
                terms: notes.names.iter().filter_map(named).collect(),
            },
            ..Property::new(
                &name,
                Expr::all(self.memory.clock.clone()).implies(&holds),
                span,
            )
        };
        match claim.promise {
            Promise::Guarantee => self.builder.parts.guarantees.push(property),
            Promise::Assert | Promise::Assume => self.builder.parts.assumptions.push(property),
        }
        Ok(())
    }

    fn warn_of_assertion(&mut self, span: Span) {
        let warnings = &mut self.builder.parts.warnings;
        if warnings.iter().all(|known| known.span != span) {
            let fault = Fault::new(
                span,
                "an `assert` in a called node is ignored, as it is by JKind",
            );
            warnings.push(fault.help("move it to the main node"));
        }
    }

    /// A name that no other formula has. `None` for a variable that is listed as a property again.
    fn name_for(
        &mut self,
        node: &Node,
        claim: &Claim,
        prefix: &str,
        is_variable: bool,
    ) -> Checked<Option<String>> {
        let parts = &self.builder.parts;
        let own = claim.name.clone().unwrap_or_else(|| match claim.promise {
            Promise::Assert => format!("assert.{}", parts.assumptions.len() + 1),
            Promise::Assume => format!("assume.{}", parts.assumptions.len() + 1),
            Promise::Guarantee => format!("guarantee.{}", parts.guarantees.len() + 1),
        });
        let wanted = match prefix {
            "" => own,
            _ if node.is_contract => format!("{}.{own}", plain_name(node)),
            _ => format!("{prefix}{own}"),
        };
        // The names of formulas are written in backquotes, on one line.
        let wanted = on_one_line(&wanted.replace('`', "'"));
        self.spend(parts.properties().count() / 32, claim.span)?;
        let is_taken = |name: &String| {
            name.is_empty()
                || self
                    .builder
                    .parts
                    .properties()
                    .any(|other| other.name == *name)
        };
        if is_variable && !node.is_contract && is_taken(&wanted) {
            return Ok(None);
        }
        let numbered =
            (self.builder.parts.properties().count()..).map(|count| format!("{wanted}.{count}"));
        Ok([wanted.clone()]
            .into_iter()
            .chain(numbered)
            .find(|name| !is_taken(name)))
    }
}
