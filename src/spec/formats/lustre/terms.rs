//! The value of a Lustre term.

use super::super::{binary, unsupported};
use super::syntax::{Form, Kind, Term};
use super::value::{Leaf, Value};
use super::{Inliner, Scope};
use crate::Number;
use crate::logic::{Expr, Type, Var};
use crate::spec::Role;
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::wb::scope::{expect, within_limits};

impl Inliner<'_> {
    pub fn constant(&mut self, name: &str, span: Span) -> Checked<Value> {
        if let Some(known) = self.constants.get(name) {
            return Ok(known.clone());
        }
        let program = self.program;
        self.spend((program.constants.len() + program.types.len()) / 32, span)?;
        let member = |(_, kind): &(_, Kind)| {
            if let Kind::Enum(values) = kind {
                values.iter().position(|value| value.0 == name)
            } else {
                None
            }
        };
        let value = match (
            program.constants.iter().find(|(own, _)| own.0 == name),
            self.overrides.get(name),
        ) {
            _ if name == "true" || name == "false" => {
                Value::scalar(Expr::truth(name == "true"), Type::Bool)
            }
            (Some(_), Some(value)) => Value::scalar(
                Expr::number(value.clone()),
                if value.is_integer() {
                    Type::Int
                } else {
                    Type::Real
                },
            ),
            (Some((_, term)), _) => self.expanding(format!("constant `{name}`"), span, |this| {
                this.term(term, &Scope::default(), false)
            })?,
            (None, _) => {
                let place = program
                    .types
                    .iter()
                    .find_map(member)
                    .ok_or_else(|| Fault::new(span, format!("`{name}` is not declared")))?;
                Value::scalar(Expr::number(place as i64), Type::Int)
            }
        };
        self.constants.insert(name.to_owned(), value.clone());
        Ok(value)
    }

    /// `guarded` says that the term's value at step 0 is never read.
    pub fn term(&mut self, term: &Term, scope: &Scope, guarded: bool) -> Checked<Value> {
        let is_guarded = |at: usize| match term.form {
            Form::Operator("->") => at > 0,
            Form::Operator("pre") | Form::Call(_) => false,
            _ => guarded,
        };
        if matches!(&term.form, Form::Call(name) if name == "condact") {
            return Err(unsupported(term.span, "`condact`"));
        }
        let args = term
            .args
            .iter()
            .enumerate()
            .map(|(at, arg)| self.term(arg, scope, is_guarded(at)))
            .collect::<Checked<Vec<Value>>>()?;
        let span = term.span;
        let missing =
            |field: &str| Fault::new(span, format!("this has no field or element `{field}`"));
        let value = match &term.form {
            Form::Number(value, sort) => Value::scalar(Expr::number(value.clone()), *sort),
            Form::Name(name) => scope
                .get(name)
                .cloned()
                .map_or_else(|| self.constant(name, span), Ok)?,
            Form::Field(field) => args[0].field(field).ok_or_else(|| missing(field))?,
            Form::With(field) => args[0]
                .field(field)
                .map(|_| args[0].with(field, args[1].clone()))
                .ok_or_else(|| missing(field))?,
            Form::Record(fields) => Value::group(fields.iter().cloned().zip(args)),
            Form::Call(name) => self.call(name, args, span)?,
            Form::Operator(operator) => self.operator(operator, args, guarded, span)?,
        };
        self.spend(1 + value.0.len(), span)?;
        value
            .0
            .iter()
            .try_for_each(|leaf| within_limits(leaf.expr.clone(), span).map(drop))?;
        Ok(value)
    }

    fn call(&mut self, name: &str, args: Vec<Value>, span: Span) -> Checked<Value> {
        if let ("real" | "floor", [arg]) = (name, &args[..]) {
            let number = expect(arg.leaf(span)?.expr.clone(), span, false)?;
            return Ok(if name == "real" {
                Value::scalar(number, Type::Real)
            } else {
                Value::scalar(number.floor(), Type::Int)
            });
        }
        self.spend(self.program.nodes.len() / 32, span)?;
        let node = self
            .program
            .nodes
            .iter()
            .find(|node| node.name.0 == name)
            .ok_or_else(|| Fault::new(span, format!("there is no node `{name}`")))?;
        let args: Vec<Value> = args.into_iter().flat_map(Value::spread).collect();
        if args.len() != node.inputs.len() {
            return Err(Fault::new(
                span,
                format!(
                    "`{name}` takes {} argument(s), not {}",
                    node.inputs.len(),
                    args.len()
                ),
            ));
        }
        let prefix = format!("{name}{}.", self.streams.len());
        let scope = self.expanding(format!("node `{name}`"), span, |this| {
            this.instantiate(node, &prefix)
        })?;
        for ((input, _), arg) in node.inputs.iter().zip(&args) {
            self.define(&(input.0.clone(), span), &scope[&input.0], arg)?;
        }
        Ok(Value::tuple(
            node.outputs
                .iter()
                .map(|(output, _)| scope[&output.0].clone()),
        ))
    }

    fn operator(
        &mut self,
        operator: &str,
        args: Vec<Value>,
        guarded: bool,
        span: Span,
    ) -> Checked<Value> {
        let scalar =
            |at: usize, boolean: bool| expect(args[at].leaf(span)?.expr.clone(), span, boolean);
        match operator {
            "tuple" => Ok(Value::tuple(args)),
            "array" => Ok(Value::array(args)),
            "not" => Ok(Value::scalar(scalar(0, true)?.not(), Type::Bool)),
            "negate" => Ok(Value::scalar(
                scalar(0, false)?.negated(),
                args[0].0[0].sort,
            )),
            "if" => Value::choose(&scalar(0, true)?, &args[1], &args[2], span),
            "->" => Value::choose(&self.first_step(span)?, &args[0], &args[1], span),
            "pre" => args[0]
                .0
                .iter()
                .map(|leaf| {
                    Ok(Leaf {
                        expr: self.before(leaf, guarded, span)?,
                        ..leaf.clone()
                    })
                })
                .collect::<Checked<_>>()
                .map(Value),
            "[]" => {
                let index = scalar(1, false)?
                    .as_number()
                    .map(Number::to_string)
                    .ok_or_else(|| unsupported(span, "an index that is not constant"))?;
                let element = args[0]
                    .field(&index)
                    .ok_or_else(|| Fault::new(span, format!("this has no element {index}")))?;
                Ok(args
                    .get(2)
                    .map_or(element, |new| args[0].with(&index, new.clone())))
            }
            _ => args[1..].iter().try_fold(args[0].clone(), |left, right| {
                if matches!(operator, "=" | "<>") {
                    let same =
                        Expr::all(left.zip(right, span)?.map(|(a, b)| a.expr.equals(&b.expr)));
                    return Ok(Value::scalar(same.signed(operator == "="), Type::Bool));
                }
                let left = left.leaf(span)?;
                let right = right.leaf(span)?;
                let expr = binary(operator, &left.expr, &right.expr, span)?;
                let sort = if expr.sort() == Type::Bool {
                    Type::Bool
                } else {
                    expr.sort().max(left.sort).max(right.sort)
                };
                Ok(Value::scalar(expr, sort))
            }),
        }
    }

    fn first_step(&mut self, span: Span) -> Checked<Expr> {
        if self.first_step.is_none() {
            let bit = self
                .builder
                .declare("first_step", Role::State, Type::Bool, span)?;
            self.builder.variable(bit).first = Some(Number::ONE);
            self.builder.variable(bit).next = Some(Expr::truth(false));
            self.first_step = Some(bit);
        }
        Ok(Expr::any(self.first_step.map(Var::expr)))
    }

    /// Unguarded, `pre` goes down to the streams as in JKind, so that their arbitrary first values are shared.
    fn before(&mut self, leaf: &Leaf, guarded: bool, span: Span) -> Checked<Expr> {
        if leaf.expr.as_var().is_none() && (!guarded || leaf.expr.args().is_empty()) {
            let own = |var: Var| {
                Ok((
                    var,
                    self.before(
                        &Leaf {
                            expr: var.expr(),
                            sort: var.sort,
                            path: String::new(),
                        },
                        false,
                        span,
                    )?,
                ))
            };
            return Ok(leaf.expr.substitute(
                &leaf
                    .expr
                    .vars()
                    .into_iter()
                    .map(own)
                    .collect::<Checked<_>>()?,
            ));
        }
        let (name, range) = self
            .stream(&leaf.expr)
            .map_or(("value".to_owned(), None), |stream| {
                (stream.name.clone(), stream.range.clone())
            });
        if !self.previous.contains_key(&leaf.expr) {
            let state =
                self.builder
                    .declare(&format!("pre.{name}"), Role::State, leaf.sort, span)?;
            self.builder.variable(state).first = Some(Number::ZERO);
            self.builder.variable(state).next = Some(leaf.expr.clone());
            self.previous.insert(leaf.expr.clone(), state);
        }
        let state = self.previous[&leaf.expr];
        if !guarded
            && self.builder.variable(state).first.take().is_some()
            && let Some((low, high)) = range
        {
            self.builder.parts.init.push((
                Expr::number(low)
                    .le(&state.expr())
                    .and(&state.expr().le(&Expr::number(high))),
                span,
            ));
        }
        Ok(state.expr())
    }
}
