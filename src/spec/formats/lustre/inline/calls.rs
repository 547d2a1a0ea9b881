//! Calls: of nodes, under a clock or not, of casts, and of FRET's operators.

use super::super::contracts::plain_name;
use super::super::library::{Builtin, Meaning, builtin};
use super::super::tree::{Form, Node, Term};
use super::value::Value;
use super::{Definition, Inliner, Scope};
use crate::logic::{Expr, Type};
use crate::spec::formats::unsupported;
use crate::spec::report::{Checked, Fault, Span};

#[derive(Clone)]
pub(super) struct Call {
    results: Value,
    /// Whether they may depend on the first value of a `pre`.
    is_arbitrary: bool,
}

impl<'a> Inliner<'a> {
    fn node_named(&mut self, name: &str, span: Span) -> Checked<Option<&'a Node>> {
        self.spend(self.program.nodes.len() / 32, span)?;
        Ok(self.program.nodes.iter().find(|node| node.name.0 == name))
    }

    fn arguments(&mut self, terms: &[Term], scope: &Scope) -> Checked<Vec<Value>> {
        let mut values = Vec::new();
        for term in terms {
            values.extend(self.term(term, scope, false)?.spread());
        }
        Ok(values)
    }

    pub fn call(&mut self, name: &str, term: &Term, scope: &Scope) -> Checked<Value> {
        let span = term.span;
        if let Some(node) = self.node_named(name, span)? {
            let args = self.arguments(&term.args, scope)?;
            return self.node_call(node, &args, span);
        }
        if name == "condact" {
            return self.condact(term, scope);
        }
        let args = self.arguments(&term.args, scope)?;
        let args = args
            .iter()
            .map(|arg| Ok(arg.leaf(span)?.expr.clone()))
            .collect::<Checked<Vec<Expr>>>()?;
        Ok(match (name, builtin(name)) {
            (_, Some(builtin)) => self.builtin_call(builtin, args, span)?,
            ("real", _) => Value::scalar(args[0].clone(), Type::Real),
            // Kind 2's `int` rounds down, as JKind's `floor` does.
            _ => Value::scalar(args[0].floor(), Type::Int),
        })
    }

    fn builtin_call(&mut self, builtin: Builtin, args: Vec<Expr>, span: Span) -> Checked<Value> {
        let value = |at: usize| Value::scalar(args[at].clone(), builtin.sort);
        // A variable's assignment may use its own last value, which only a state of Lustre's can hold.
        let first_and_later = match builtin.meaning {
            _ if !self.notes.is_equation() => None,
            Meaning::Previous => Some((value(0), value(1))),
            Meaning::Yesterday(first) => {
                Some((Value::scalar(Expr::truth(first), Type::Bool), value(0)))
            }
            _ => None,
        };
        match first_and_later {
            Some((first, later)) => self.first_then_previous(&first, &later, span),
            None => Ok(Value::scalar(
                self.defined(Definition::Builtin(builtin, args), builtin.sort, span),
                builtin.sort,
            )),
        }
    }

    fn node_call(&mut self, node: &Node, args: &[Value], span: Span) -> Checked<Value> {
        let name = plain_name(node);
        if node.has_no_body {
            return Err(unsupported(
                span,
                &format!("calling `{name}`, which is imported or uninterpreted,"),
            ));
        }
        let leaves = args
            .iter()
            .flat_map(|arg| &arg.0)
            .map(|leaf| leaf.expr.substitute(&self.repeats));
        let key = (
            node.name.0.clone(),
            leaves.chain(self.memory.clock.clone()).collect(),
        );
        // Equal calls are equal streams. Two copies could differ only in the first value of a `pre`.
        let earlier = self.calls.get(&key).cloned();
        if let Some(Call {
            results,
            is_arbitrary: true,
        }) = earlier
        {
            return Ok(results);
        }
        let unguarded = self.memory.unguarded;
        let prefix = self.free_prefix(name);
        let scope = self.expanding(format!("node `{name}`"), span, |this| {
            this.instantiate(node, &prefix)
        })?;
        for (((input, _), _), arg) in node.inputs.iter().zip(args) {
            self.define(&scope[input], arg, span)?;
        }
        let results = Value::tuple(
            node.outputs
                .iter()
                .map(|((output, _), _)| scope[output].clone()),
        );
        if let Some(earlier) = earlier {
            let pairs = results.zip(&earlier.results, span)?;
            self.repeats.extend(
                pairs.filter_map(|(other, first)| Some((other.expr.as_var()?, first.expr.clone()))),
            );
        } else {
            let is_arbitrary = self.memory.unguarded > unguarded;
            self.calls.insert(
                key,
                Call {
                    results: results.clone(),
                    is_arbitrary,
                },
            );
        }
        Ok(results)
    }

    /// What the names within one call begin with.
    fn free_prefix(&mut self, node: &str) -> String {
        let prefix = self
            .builder
            .fresh(&format!("{node}{}.", self.streams.len()));
        if prefix.ends_with('.') {
            prefix
        } else {
            format!("{prefix}.")
        }
    }

    /// The node runs only at the steps where its clock is true. In between, its results keep their last values.
    fn condact(&mut self, term: &Term, scope: &Scope) -> Checked<Value> {
        let span = term.span;
        let call = &term.args[1];
        let node = match &call.form {
            Form::Call(name) => self.node_named(name, span)?,
            _ => None,
        };
        let node = node.ok_or_else(|| Fault::new(call.span, "expected a call of a node"))?;
        let clock = self
            .term(&term.args[0], scope, false)?
            .leaf(span)?
            .expr
            .clone();
        let args = self.arguments(&call.args, scope)?;
        let defaults = Value::tuple(self.arguments(&term.args[2..], scope)?);
        let outer = self.memory.clock.clone();
        self.memory.clock = Some(Expr::all(outer.clone()).and(&clock));
        let results = self.node_call(node, &args, span)?;
        self.memory.clock = outer;
        let mut held = results.clone();
        for leaf in &mut held.0 {
            leaf.expr = self.defined(Definition::Plain(leaf.expr.clone()), leaf.sort, span);
        }
        let before = self.first_then_previous(&defaults, &held, span)?;
        self.define(
            &held,
            &Value::choose(&clock, &results, &before, span)?,
            span,
        )?;
        Ok(held)
    }
}
