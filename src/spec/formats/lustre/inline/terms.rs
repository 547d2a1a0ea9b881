//! The value of a Lustre term.

use super::super::library::{FIRST_STEP, builtin};
use super::super::tree::{Form, Kind, Name, Term};
use super::resolve::Comparison;
use super::value::Value;
use super::{Definition, Inliner, Scope};
use crate::Number;
use crate::logic::{Expr, Type};
use crate::spec::formats::{binary, unsupported};
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::wb::scope::within_limits;

impl Inliner<'_> {
    /// The value of a constant, unless the caller has set another.
    pub fn overridden(&self, (name, span): &Name, own: Value) -> Checked<Value> {
        let Some(value) = self.overrides.get(name) else {
            return Ok(own);
        };
        match own.leaf(*span)?.sort {
            Type::Real => Ok(Value::scalar(Expr::number(value.clone()), Type::Real)),
            Type::Int if value.is_integer() => {
                Ok(Value::scalar(Expr::number(value.clone()), Type::Int))
            }
            sort => Err(Fault::new(
                *span,
                format!("`{name}` is of type {sort}, and cannot be set to {value:#}"),
            )),
        }
    }

    pub fn constant(&mut self, name: &str, span: Span) -> Checked<Value> {
        if let Some(known) = self.constants.get(name) {
            return Ok(known.clone());
        }
        let program = self.program;
        self.spend((program.constants.len() + program.types.len()) / 32, span)?;
        let member = |(_, kind): &(_, Kind)| match kind {
            Kind::Enum(values) => values.iter().position(|value| value.0 == name),
            _ => None,
        };
        let value = if name == "true" || name == "false" {
            Value::scalar(Expr::truth(name == "true"), Type::Bool)
        } else if let Some(constant) = program.constants.iter().find(|own| own.name.0 == name) {
            let what = format!("constant `{name}`");
            let mut own = self.expanding(what, span, |this| {
                this.term(&constant.value, &Scope::default(), false)
            })?;
            if let (Some(Kind::Plain(sort)), [leaf]) = (&constant.kind, &mut own.0[..]) {
                leaf.sort = *sort;
            }
            self.overridden(&constant.name, own)?
        } else if let Some(place) = program.types.iter().find_map(member) {
            Value::scalar(Expr::number(place as i64), Type::Int)
        } else if let Some(before) = builtin("ZtoPre").filter(|_| name == FIRST_STEP) {
            let first = self.defined(
                Definition::Builtin(before, vec![Expr::truth(false)]),
                Type::Bool,
                span,
            );
            Value::scalar(first, Type::Bool)
        } else {
            return Err(Fault::new(span, format!("`{name}` is not declared")));
        };
        self.constants.insert(name.to_owned(), value.clone());
        Ok(value)
    }

    /// `guarded` says that the term's value at step 0 is never read.
    pub fn term(&mut self, term: &Term, scope: &Scope, guarded: bool) -> Checked<Value> {
        let value = match &term.form {
            Form::Call(name) => self.call(name, term, scope)?,
            Form::Operator("pre") => self.pre(term, scope, guarded)?,
            Form::Operator("->") => self.arrow(term, scope, guarded)?,
            _ => {
                let args = term.args.iter().map(|arg| self.term(arg, scope, guarded));
                let args = args.collect::<Checked<Vec<Value>>>()?;
                self.take_notes(term, &args);
                self.combined(term, args, scope)?
            }
        };
        self.spend(1 + value.0.len(), term.span)?;
        for leaf in &value.0 {
            within_limits(leaf.expr.clone(), term.span)?;
        }
        Ok(value)
    }

    fn take_notes(&mut self, term: &Term, args: &[Value]) {
        let scalar = |at: usize| args[at].leaf(term.span).ok().map(|leaf| leaf.expr.clone());
        if term.is("=>") {
            self.notes
                .triggers
                .extend(scalar(0).map(|trigger| (trigger, term.args[0].span)));
        }
        if term.is("=") || term.is("<>") {
            for (named, other) in [(0, 1), (1, 0)] {
                if let (Some(name), Some(value), Some(term)) =
                    (term.args[named].as_name(), scalar(named), scalar(other))
                    && value.sort() != Type::Bool
                {
                    self.comparisons.push(Comparison {
                        term,
                        name: name.to_owned(),
                        value,
                    });
                }
            }
        }
    }

    fn combined(&mut self, term: &Term, args: Vec<Value>, scope: &Scope) -> Checked<Value> {
        let span = term.span;
        let missing = |field: &str| Fault::new(span, format!("this has no field `{field}`"));
        match &term.form {
            Form::Number(value, sort) => Ok(Value::scalar(Expr::number(value.clone()), *sort)),
            Form::Name(name) => scope
                .get(name)
                .cloned()
                .map_or_else(|| self.constant(name, span), Ok),
            Form::Field(field) => args[0].field(field).ok_or_else(|| missing(field)),
            Form::With(field) => Ok(args[0].with(field, args[1].clone())),
            Form::Record(_, fields) => Ok(Value::group(fields.iter().cloned().zip(args))),
            Form::Operator(operator) => self.operator(operator, args, span),
            Form::Call(name) => Err(unsupported(span, &format!("`{name}` here"))),
        }
    }

    fn operator(&mut self, operator: &'static str, args: Vec<Value>, span: Span) -> Checked<Value> {
        let scalar = |at: usize| Ok::<_, Fault>(args[at].leaf(span)?.expr.clone());
        match operator {
            "tuple" => Ok(Value::tuple(args)),
            "array" => Ok(Value::array(args)),
            "not" => Ok(Value::scalar(scalar(0)?.not(), Type::Bool)),
            "negate" => Ok(Value::scalar(scalar(0)?.negated(), args[0].0[0].sort)),
            "if" => Value::choose(&scalar(0)?, &args[1], &args[2], span),
            "[]" => {
                let index = scalar(1)?.as_number().map(Number::to_string);
                let index =
                    index.ok_or_else(|| unsupported(span, "an index that is not constant"))?;
                let element = args[0]
                    .field(&index)
                    .ok_or_else(|| Fault::new(span, format!("this has no element {index}")))?;
                Ok(args
                    .get(2)
                    .map_or(element, |new| args[0].with(&index, new.clone())))
            }
            _ => args[1..].iter().try_fold(args[0].clone(), |left, right| {
                self.infix(operator, &left, right, span)
            }),
        }
    }

    fn infix(
        &mut self,
        operator: &'static str,
        left: &Value,
        right: &Value,
        span: Span,
    ) -> Checked<Value> {
        if matches!(operator, "=" | "<>") {
            let same = Expr::all(left.zip(right, span)?.map(|(a, b)| a.expr.equals(&b.expr)));
            return Ok(Value::scalar(same.signed(operator == "="), Type::Bool));
        }
        let left = left.leaf(span)?;
        let right = right.leaf(span)?;
        let expr = if matches!(operator, "div" | "mod") && right.expr.as_number().is_none() {
            self.defined(
                Definition::Division(operator, [left.expr.clone(), right.expr.clone()]),
                Type::Int,
                span,
            )
        } else {
            binary(operator, &left.expr, &right.expr, span)?
        };
        let sort = match expr.sort() {
            Type::Bool => Type::Bool,
            own => own.max(left.sort).max(right.sort),
        };
        Ok(Value::scalar(expr, sort))
    }
}
