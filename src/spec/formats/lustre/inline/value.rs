//! Lustre's values, flattened to scalars.

use crate::logic::{Expr, Type};
use crate::spec::report::{Checked, Fault, Span};

/// A record's fields, an array's elements or a tuple's parts are named by a path: `.x`, `.0.y`, or none for a scalar.
#[derive(Clone, Default)]
pub(super) struct Value(pub Vec<Leaf>);

#[derive(Clone)]
pub(super) struct Leaf {
    pub path: String,
    pub expr: Expr,
    pub sort: Type,
}

impl Value {
    pub fn scalar(expr: Expr, sort: Type) -> Value {
        Value(vec![Leaf {
            path: String::new(),
            expr,
            sort,
        }])
    }

    pub fn group(parts: impl IntoIterator<Item = (String, Value)>) -> Value {
        let nested = |(name, value): (String, Value)| {
            value.0.into_iter().map(move |leaf| Leaf {
                path: format!(".{name}{}", leaf.path),
                ..leaf
            })
        };
        let mut leaves: Vec<Leaf> = parts.into_iter().flat_map(nested).collect();
        leaves.sort_by(|a, b| a.path.cmp(&b.path));
        Value(leaves)
    }

    pub fn array(parts: impl IntoIterator<Item = Value>) -> Value {
        Value::group(
            parts
                .into_iter()
                .enumerate()
                .map(|(at, part)| (at.to_string(), part)),
        )
    }

    /// A tuple's parts are marked `#0`, `#1` and so on, and a tuple within a tuple is spread out.
    pub fn tuple(parts: impl IntoIterator<Item = Value>) -> Value {
        match <[Value; 1]>::try_from(
            parts
                .into_iter()
                .flat_map(Value::spread)
                .collect::<Vec<_>>(),
        ) {
            Ok([only]) => only,
            Err(parts) => Value::group(
                parts
                    .into_iter()
                    .enumerate()
                    .map(|(at, part)| (format!("#{at}"), part)),
            ),
        }
    }

    pub fn spread(self) -> Vec<Value> {
        let parts: Vec<Value> = (0..)
            .map_while(|at| self.field(&format!("#{at}")))
            .collect();
        if parts.is_empty() && !self.0.is_empty() {
            vec![self]
        } else {
            parts
        }
    }

    fn below<'a>(leaf: &'a Leaf, name: &str) -> Option<&'a str> {
        leaf.path
            .strip_prefix('.')?
            .strip_prefix(name)
            .filter(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    pub fn field(&self, name: &str) -> Option<Value> {
        let leaves: Vec<Leaf> = self
            .0
            .iter()
            .filter_map(|leaf| {
                Some(Leaf {
                    path: Value::below(leaf, name)?.to_owned(),
                    ..leaf.clone()
                })
            })
            .collect();
        (!leaves.is_empty()).then_some(Value(leaves))
    }

    pub fn with(&self, name: &str, part: Value) -> Value {
        let mut leaves = Value::group([(name.to_owned(), part)]).0;
        leaves.extend(
            self.0
                .iter()
                .filter(|leaf| Value::below(leaf, name).is_none())
                .cloned(),
        );
        leaves.sort_by(|a, b| a.path.cmp(&b.path));
        Value(leaves)
    }

    pub fn leaf(&self, span: Span) -> Checked<&Leaf> {
        match &self.0[..] {
            [leaf] if leaf.path.is_empty() => Ok(leaf),
            _ => Err(Fault::new(
                span,
                "expected one number or Boolean, found a record, an array or a tuple",
            )),
        }
    }

    /// The matching leaves of two values of one type.
    pub fn zip<'a>(
        &'a self,
        other: &'a Value,
        span: Span,
    ) -> Checked<impl Iterator<Item = (&'a Leaf, &'a Leaf)>> {
        let alike = |(a, b): (&Leaf, &Leaf)| {
            a.path == b.path && (a.sort == Type::Bool) == (b.sort == Type::Bool)
        };
        if self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(alike) {
            Ok(self.0.iter().zip(&other.0))
        } else {
            Err(Fault::new(span, "the two sides have different types"))
        }
    }

    pub fn choose(condition: &Expr, then: &Value, otherwise: &Value, span: Span) -> Checked<Value> {
        let leaf = |(a, b): (&Leaf, &Leaf)| Leaf {
            path: a.path.clone(),
            expr: condition.ite(&a.expr, &b.expr),
            sort: a.sort.max(b.sort),
        };
        Ok(Value(then.zip(otherwise, span)?.map(leaf).collect()))
    }
}
