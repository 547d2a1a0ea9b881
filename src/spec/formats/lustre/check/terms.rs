//! The type of a term.

use super::super::library::{FIRST_STEP, builtin};
use super::super::tree::{Form, Name, Node, Term};
use super::types::{BOOL, INT, REAL, Shape};
use super::{Checker, Scope};

use crate::spec::report::{Checked, Fault, Span};

fn mismatch(span: Span, wanted: &dyn std::fmt::Display, found: &Shape) -> Fault {
    let fault = Fault::new(
        span,
        format!("type error: expected {wanted}, found {found}"),
    );
    let is_mixed = found.is_number() && ["int", "real"].contains(&wanted.to_string().as_str());
    fault.maybe_help(is_mixed.then(|| {
        "int and real do not mix: write 1.0 for 1, or convert with `real(...)` or `floor(...)`"
            .into()
    }))
}

impl Checker<'_> {
    fn fits(&self, found: &Shape, wanted: &Shape) -> bool {
        found == wanted || (self.program.is_project && *found == INT && *wanted == REAL)
    }

    pub fn expect(&mut self, term: &Term, scope: &Scope, wanted: &Shape) -> Checked<()> {
        let found = self.term(term, scope)?;
        if self.fits(&found, wanted) {
            Ok(())
        } else {
            Err(mismatch(term.span, wanted, &found))
        }
    }

    /// The one type of all these terms.
    fn common(&mut self, terms: &[Term], scope: &Scope) -> Checked<Shape> {
        let mut common = self.term(&terms[0], scope)?;
        for term in &terms[1..] {
            common = self.joined(common, term, scope)?;
        }
        Ok(common)
    }

    fn joined(&mut self, left: Shape, right: &Term, scope: &Scope) -> Checked<Shape> {
        match self.term(right, scope)? {
            found if self.fits(&found, &left) => Ok(left),
            found if self.fits(&left, &found) => Ok(found),
            found => Err(mismatch(right.span, &left, &found)),
        }
    }

    fn numbers(&mut self, terms: &[Term], scope: &Scope) -> Checked<Shape> {
        match self.common(terms, scope)? {
            number if number.is_number() => Ok(number),
            other => Err(mismatch(terms[0].span, &"a number", &other)),
        }
    }

    fn all_of(&mut self, terms: &[Term], scope: &Scope, wanted: Shape) -> Checked<Shape> {
        terms
            .iter()
            .try_for_each(|term| self.expect(term, scope, &wanted))?;
        Ok(wanted)
    }

    pub fn term(&mut self, term: &Term, scope: &Scope) -> Checked<Shape> {
        let args = &term.args;
        match &term.form {
            Form::Number(_, sort) => Ok(Shape::Plain(*sort)),
            Form::Name(name) => match scope.get(name) {
                Some(shape) => Ok(shape.clone()),
                None if name == "true" || name == "false" => Ok(BOOL),
                None if name == FIRST_STEP && self.program.is_project => Ok(BOOL),
                None => self.global(name, term.span),
            },
            Form::Field(field) => field_of(&self.term(&args[0], scope)?, field, term.span),
            Form::With(field) => {
                let record = self.term(&args[0], scope)?;
                self.expect(&args[1], scope, &field_of(&record, field, term.span)?)?;
                Ok(record)
            }
            Form::Record(name, fields) => self.record(name, fields, term, scope),
            Form::Call(name) => self.call(name, term, scope),
            Form::Operator(operator) => self.operator(operator, term, scope),
        }
    }

    fn record(
        &mut self,
        name: &Name,
        given: &[String],
        term: &Term,
        scope: &Scope,
    ) -> Checked<Shape> {
        let record = self.named_type(name)?;
        for (field, value) in given.iter().zip(&term.args) {
            self.expect(value, scope, &field_of(&record, field, value.span)?)?;
        }
        match &record {
            Shape::Record(_, fields)
                if fields.len() == given.len()
                    && fields.iter().all(|(other, _)| given.contains(other)) =>
            {
                Ok(record)
            }
            _ => Err(Fault::new(
                term.span,
                format!("each field of `{}` must be given once", name.0),
            )),
        }
    }

    fn operator(&mut self, operator: &str, term: &Term, scope: &Scope) -> Checked<Shape> {
        let args = &term.args;
        match operator {
            "tuple" => args
                .iter()
                .map(|arg| self.term(arg, scope))
                .collect::<Checked<Vec<_>>>()
                .map(Shape::tuple),
            "array" if args.is_empty() => Err(Fault::new(term.span, "an array cannot be empty")),
            "array" => Ok(Shape::Array(self.common(args, scope)?.into())),
            "pre" | "->" => self.common(args, scope),
            "if" => {
                self.expect(&args[0], scope, &BOOL)?;
                self.common(&args[1..], scope)
            }
            "[]" => {
                let array = self.term(&args[0], scope)?;
                let Shape::Array(element) = &array else {
                    return Err(mismatch(args[0].span, &"an array", &array));
                };
                self.expect(&args[1], scope, &INT)?;
                match args.get(2) {
                    Some(new) => self.expect(new, scope, element).map(|()| array.clone()),
                    None => Ok((**element).clone()),
                }
            }
            "not" | "and" | "or" | "xor" | "=>" => self.all_of(args, scope, BOOL),
            "div" | "mod" => self.all_of(args, scope, INT),
            "/" => {
                match self.numbers(args, scope)? {
                    whole if whole == INT => Err(mismatch(term.span, &REAL, &whole)
                        .help("`/` divides reals, and `div` ints")),
                    real => Ok(real),
                }
            }
            "negate" | "+" | "-" | "*" => self.numbers(args, scope),
            "=" | "<>" => {
                self.common(&args[..2], scope)?;
                self.all_of(&args[2..], scope, BOOL)
            }
            _ if args.len() > 2 => {
                Err(Fault::new(term.span, "comparisons do not chain").help("join them with `and`"))
            }
            _ => self.numbers(args, scope).map(|_| BOOL),
        }
    }

    fn call(&mut self, name: &str, term: &Term, scope: &Scope) -> Checked<Shape> {
        let args = &term.args;
        if let Some(node) = self.nodes.get(name).copied() {
            return self.node_call(node, term, scope);
        }
        match (
            name,
            &args[..],
            builtin(name).filter(|_| self.program.is_project),
        ) {
            ("real", [_], _) => self.numbers(args, scope).map(|_| REAL),
            ("floor" | "int", [_], _) => self.numbers(args, scope).map(|_| INT),
            ("condact", [clock, call, defaults @ ..], _) if matches!(&call.form, Form::Call(name) if self.nodes.contains_key(name.as_str())) =>
            {
                self.expect(clock, scope, &BOOL)?;
                let results = self.term(call, scope)?;
                self.arguments(
                    "condact",
                    defaults,
                    &results.clone().spread(),
                    term.span,
                    scope,
                )?;
                Ok(results)
            }
            ("condact", ..) => Err(Fault::new(
                term.span,
                "`condact` takes a clock, a call of a node, and a first value for each result",
            )),
            (_, _, Some(builtin)) => {
                let parameters: Vec<Shape> =
                    builtin.parameters().into_iter().map(Shape::Plain).collect();
                self.arguments(name, args, &parameters, term.span, scope)?;
                Ok(Shape::Plain(builtin.sort))
            }

            _ => Err(Fault::new(term.span, format!("there is no node `{name}`"))),
        }
    }

    fn node_call(&mut self, node: &Node, term: &Term, scope: &Scope) -> Checked<Shape> {
        let mut shapes = |variables: &[(Name, _)]| -> Checked<Vec<Shape>> {
            variables
                .iter()
                .map(|(name, kind)| self.shape(kind, &name.0))
                .collect()
        };
        let inputs = shapes(&node.inputs)?;
        let outputs = shapes(&node.outputs)?;
        self.arguments(&node.name.0, &term.args, &inputs, term.span, scope)?;
        Ok(Shape::tuple(outputs))
    }

    fn arguments(
        &mut self,
        name: &str,
        args: &[Term],
        wanted: &[Shape],
        span: Span,
        scope: &Scope,
    ) -> Checked<()> {
        let mut given = Vec::new();
        for arg in args {
            given.extend(
                self.term(arg, scope)?
                    .spread()
                    .into_iter()
                    .map(|shape| (shape, arg.span)),
            );
        }
        if given.len() != wanted.len() {
            return Err(Fault::new(
                span,
                format!(
                    "`{name}` takes {} argument(s), not {}",
                    wanted.len(),
                    given.len()
                ),
            ));
        }
        match given
            .iter()
            .zip(wanted)
            .find(|((found, _), wanted)| !self.fits(found, wanted))
        {
            Some(((found, span), wanted)) => Err(mismatch(*span, wanted, found)),
            None => Ok(()),
        }
    }
}

fn field_of(record: &Shape, name: &str, span: Span) -> Checked<Shape> {
    let Shape::Record(_, fields) = record else {
        return Err(mismatch(span, &"a record", record));
    };
    let found = fields.iter().find(|(other, _)| other == name);
    found
        .map(|(_, shape)| shape.clone())
        .ok_or_else(|| Fault::new(span, format!("`{record}` has no field `{name}`")))
}
