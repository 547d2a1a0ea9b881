//! `pre` and `->`, and the states that they need.

use rustc_hash::FxHashMap;

use super::super::tree::Term;
use super::claims::source_text;
use super::value::{Leaf, Value};
use super::{Definition, Inliner, Scope};
use crate::Number;
use crate::logic::{Expr, Substitution, Type, Var};

use crate::spec::report::{Checked, Span};
use crate::spec::{Role, variable};

/// A table of this many values is looked up by a count of the steps, and a shorter one has a state for each value.
const LONG_TABLE: usize = 160;

#[derive(Default)]
pub(super) struct Memory {
    /// Within `condact`, that the node in hand runs at this step.
    pub clock: Option<Expr>,
    /// How many `pre`s have been met whose first value may be read.
    pub unguarded: usize,
    /// By clock.
    previous: FxHashMap<(Expr, Option<Expr>), Var>,
    first_step: FxHashMap<Option<Expr>, Var>,
    pub step_count: Option<Var>,
    /// The stream that stands for a term with memory of its own.
    flattened: FxHashMap<Expr, Expr>,
}

/// The values of `a -> pre(b -> pre(c))`, if they are many and all are numbers.
fn table(mut term: &Term) -> Option<Vec<&Term>> {
    let mut values = Vec::new();
    while term.is("->") && term.args[1].is("pre") {
        values.push(Some(&term.args[0]).filter(|value| value.is_numeral())?);
        term = &term.args[1].args[0];
    }
    values.push(term);
    (values.len() >= LONG_TABLE && term.is_numeral()).then_some(values)
}

impl Inliner<'_> {
    fn state(
        &mut self,
        name: &str,
        sort: Type,
        holds: variable::Memory,
        span: Span,
    ) -> Checked<Var> {
        let state = self.builder.declare(name, Role::State, sort, span)?;
        self.builder.variable(state).first = Some(Number::ZERO);
        self.builder.variable(state).memory = Some(holds);
        Ok(state)
    }

    /// A state stands still while its clock is false.
    fn update(&mut self, state: Var, next: &Expr) {
        let clock = Expr::all(self.memory.clock.clone());
        self.builder.variable(state).next = Some(clock.ite(next, &state.expr()));
    }

    pub fn arrow(&mut self, term: &Term, scope: &Scope, guarded: bool) -> Checked<Value> {
        if let Some(values) = table(term).filter(|_| self.memory.clock.is_none()) {
            return self.looked_up(&values, term.span);
        }
        let first = self.term(&term.args[0], scope, guarded)?;
        let later = self.term(&term.args[1], scope, true)?;
        Value::choose(&self.first_step(term.span)?, &first, &later, term.span)
    }

    fn looked_up(&mut self, terms: &[&Term], span: Span) -> Checked<Value> {
        let mut values = Vec::new();
        let mut sort = Type::Int;
        for term in terms {
            let value = self.term(term, &Scope::default(), false)?;
            sort = sort.max(value.leaf(span)?.sort);
            values.push(value.leaf(span)?.expr.clone());
        }
        let count = match self.memory.step_count {
            Some(count) => count,
            None => self.state(
                "step",
                Type::Int,
                variable::Memory::Other("the step".into()),
                span,
            )?,
        };
        self.memory.step_count = Some(count);
        let state = self.builder.variable(count);
        let last =
            Number::from(values.len() as i64 - 1).max(state.range.take().unwrap_or_default().1);
        state.next = Some(
            count
                .expr()
                .plus(&Expr::number(1))
                .min(&Expr::number(last.clone())),
        );
        state.range = Some((Number::ZERO, last));
        Ok(Value::scalar(count.select(&values), sort))
    }

    fn first_step(&mut self, span: Span) -> Checked<Expr> {
        let clock = self.memory.clock.clone();
        if let Some(bit) = self.memory.first_step.get(&clock) {
            return Ok(bit.expr());
        }
        let bit = self.state(
            "first_step",
            Type::Bool,
            variable::Memory::Other("(true -> false)".into()),
            span,
        )?;
        self.builder.variable(bit).first = Some(Number::ONE);
        self.update(bit, &Expr::truth(false));
        self.memory.first_step.insert(clock, bit);
        Ok(bit.expr())
    }

    /// `first -> pre later`.
    pub fn first_then_previous(
        &mut self,
        first: &Value,
        later: &Value,
        span: Span,
    ) -> Checked<Value> {
        let previous = self.previous(later, true, span)?;
        Value::choose(&self.first_step(span)?, first, &previous, span)
    }

    pub fn pre(&mut self, term: &Term, scope: &Scope, guarded: bool) -> Checked<Value> {
        let operand = &term.args[0];
        let mut value = self.term(operand, scope, false)?;
        // JKind gives a term with `pre` or `->` in it a variable of its own, whose first `pre` is arbitrary.
        if !guarded && operand.parts().any(|part| part.is("pre") || part.is("->")) {
            for leaf in &mut value.0 {
                let known = self.memory.flattened.get(&leaf.expr).cloned();
                let own = known.unwrap_or_else(|| {
                    self.defined(Definition::Plain(leaf.expr.clone()), leaf.sort, term.span)
                });
                self.memory.flattened.insert(leaf.expr.clone(), own.clone());
                leaf.expr = own;
            }
        }
        self.previous(&value, guarded, term.span)
    }

    fn previous(&mut self, value: &Value, guarded: bool, span: Span) -> Checked<Value> {
        let before = |leaf: &Leaf| {
            Ok(Leaf {
                expr: self.before(&leaf.expr, leaf.sort, guarded, span)?,
                ..leaf.clone()
            })
        };
        value
            .0
            .iter()
            .map(before)
            .collect::<Checked<_>>()
            .map(Value)
    }

    /// Unguarded, `pre` goes down to the streams as in JKind, so that their arbitrary first values are shared.
    fn before(&mut self, value: &Expr, sort: Type, guarded: bool, span: Span) -> Checked<Expr> {
        if value.as_var().is_none() && (!guarded || value.args().is_empty()) {
            let mut earlier = Substitution::default();
            for var in value.vars() {
                earlier.insert(var, self.before(&var.expr(), var.sort, false, span)?);
            }
            return Ok(value.substitute(&earlier));
        }
        let key = (value.clone(), self.memory.clock.clone());
        let state = match self.memory.previous.get(&key) {
            Some(state) => *state,
            None => self.remember(value, sort, span)?,
        };
        self.memory.previous.insert(key, state);
        self.memory.unguarded += usize::from(!guarded);
        if !guarded
            && self.builder.variable(state).first.take().is_some()
            && let Some((low, high)) = self.stream(value).and_then(|stream| stream.range.clone())
        {
            let in_range = Expr::number(low)
                .le(&state.expr())
                .and(&state.expr().le(&Expr::number(high)));
            self.builder.parts.init.push((in_range, span));
        }
        Ok(state.expr())
    }

    fn remember(&mut self, value: &Expr, sort: Type, span: Span) -> Checked<Var> {
        let (name, is_main) = match self.stream(value) {
            Some(stream) => (stream.name.clone(), stream.is_main),
            None => ("value".to_owned(), false),
        };
        let holds = if is_main {
            variable::Memory::Of(name.clone())
        } else {
            let within = self
                .open
                .last()
                .map(|node| format!(" in {}", node.replace('`', "")));
            variable::Memory::Other(match within {
                Some(within) => format!("({}{within})", source_text(self.files, span, 80)),
                None => source_text(self.files, span, 80),
            })
        };
        let state = self.state(&format!("pre.{name}"), sort, holds, span)?;
        self.update(state, value);
        Ok(state)
    }
}
