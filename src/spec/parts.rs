//! What every reader produces: variables, formulas, and the author's own words for them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::report::{Fault, Span};
use super::variable::{Role, Variable};
use crate::Number;
use crate::logic::print::Call;
use crate::logic::{Expr, Type, Var};

/// A `const`, with the value that it has after overrides.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Constant {
    /// Its name.
    pub name: String,
    /// Its value.
    pub value: Number,
    pub(crate) span: Span,
}

/// The left side of an implication.
#[derive(Debug, Clone)]
pub(crate) struct Trigger {
    pub formula: Expr,
    /// Its source text, where printing the formula would not give that.
    pub text: Option<String>,
}

/// How the author put a formula, where printing it would not show that.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wording {
    /// The requirement in English, on one line.
    pub sentence: Option<String>,
    /// Its source text, on one line.
    pub source: Option<String>,
    /// The named terms in it that are no variables of the spec, such as a node's locals.
    pub terms: Vec<(String, Expr)>,
}

#[derive(Debug, Clone)]
pub(crate) struct Property {
    pub name: String,
    pub formula: Expr,
    /// The guarantee is `premise -> formula` in plain LTL.
    pub premise: Option<Expr>,
    pub triggers: Vec<Trigger>,
    pub wording: Wording,
    pub span: Span,
}

impl Property {
    pub fn new(name: &str, formula: Expr, span: Span) -> Property {
        Property {
            name: name.to_owned(),
            formula,
            premise: None,
            triggers: Vec::new(),
            wording: Wording::default(),
            span,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Parts {
    pub variables: Vec<Variable>,
    pub init: Vec<(Expr, Span)>,
    pub assumptions: Vec<Property>,
    pub guarantees: Vec<Property>,
    pub constants: Vec<Constant>,
    pub aliases: FxHashMap<Expr, String>,
    /// The author's names for a term's values, such as an enum's.
    pub labels: FxHashMap<(Expr, Number), String>,
    pub warnings: Vec<Fault>,
    /// The parts before their past operators and timers became states, if they had any.
    pub as_written: Option<Arc<Parts>>,
    /// In the parts as written, the past operator that each placeholder stands for.
    pub pasts: FxHashMap<Var, Call>,
    /// The formulas that the caller has left out.
    pub(super) left_out: Vec<Span>,
    /// Set for `.wb` text.
    pub(super) includes: Option<Vec<(Span, Option<usize>)>>,
}

impl Parts {
    pub fn declare(&mut self, name: &str, role: Role, sort: Type, span: Span) -> Var {
        let var = Var::new(self.variables.len(), sort);
        self.variables.push(Variable::new(name, role, var, span));
        var
    }

    pub fn variable_mut(&mut self, var: Var) -> &mut Variable {
        &mut self.variables[var.index as usize]
    }

    /// Lets explanations say `name` for `value`.
    pub fn alias(&mut self, name: &str, value: &Expr) {
        if !value.args().is_empty() {
            self.aliases
                .entry(value.clone())
                .or_insert_with(|| name.to_owned());
        }
    }

    pub fn properties(&self) -> impl Iterator<Item = &Property> {
        self.assumptions.iter().chain(&self.guarantees)
    }

    /// The updates, the limits on the start and the formulas.
    pub fn roots(&self) -> Vec<Expr> {
        let mut roots: Vec<Expr> = self
            .variables
            .iter()
            .filter_map(|variable| variable.next.clone())
            .collect();
        roots.extend(self.init.iter().map(|(init, _)| init.clone()));
        for property in self.properties() {
            roots.push(property.formula.clone());
            roots.extend(property.premise.clone());
        }
        roots
    }

    /// Replaces each expression that it holds.
    pub fn replace_all<E>(
        &mut self,
        replace: &mut impl FnMut(&Expr, Span) -> Result<Expr, E>,
    ) -> Result<(), E> {
        for variable in &mut self.variables {
            if let Some(next) = &mut variable.next {
                *next = replace(next, variable.span)?;
            }
        }
        for property in self.assumptions.iter_mut().chain(&mut self.guarantees) {
            let triggers = property
                .triggers
                .iter_mut()
                .map(|trigger| &mut trigger.formula);
            let terms = property.wording.terms.iter_mut().map(|(_, term)| term);
            let formulas = [&mut property.formula]
                .into_iter()
                .chain(&mut property.premise);
            for expr in formulas.chain(triggers).chain(terms) {
                *expr = replace(expr, property.span)?;
            }
        }
        Ok(())
    }
}
