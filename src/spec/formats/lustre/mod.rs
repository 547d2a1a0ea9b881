//! Lustre contracts as JKind reads them. Node calls are inlined, and each `pre` becomes a state.
//!
//! Every stream first gets a placeholder, since `pre` may refer to an equation that is still to come.

mod syntax;
mod terms;
mod value;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Builder;
use crate::Number;
use crate::logic::{Expr, Type, Var};
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::wb::scope::{expect, within_limits};
use crate::spec::{Constant, Parts, Property, Role, limits};
use syntax::{Kind, Name, Node, Program, Term};
use value::Value;

type Scope = FxHashMap<String, Value>;

struct Stream {
    name: String,
    span: Span,
    range: Option<(Number, Number)>,
    definition: Option<Expr>,
}

struct Inliner<'a> {
    program: &'a Program,
    overrides: &'a BTreeMap<String, Number>,
    builder: Builder,
    /// The streams that `Var::scratch` stands for.
    streams: Vec<Stream>,
    constants: Scope,
    previous: FxHashMap<Expr, Var>,
    first_step: Option<Var>,
    /// The nodes, types and constants being expanded.
    open: Vec<String>,
    work: usize,
}

pub(super) fn read(text: &str, overrides: &BTreeMap<String, Number>) -> Checked<Parts> {
    let program = syntax::program(text)?;
    let nodes = &program.nodes;
    let main = nodes
        .iter()
        .find(|node| node.is_main)
        .or(nodes.iter().find(|node| node.name.0 == "main"))
        .or(nodes.last());
    let main = main.ok_or_else(|| Fault::new(Span::default(), "the file has no node"))?;
    let unmarked = Fault::new(
        main.name.1,
        "the main node does not say which inputs are the environment's",
    );
    let environment = main
        .environment
        .as_ref()
        .ok_or(unmarked.help("list them: `--%REALIZABLE a, b;`"))?;
    if let Some((name, span)) = environment
        .iter()
        .find(|(name, _)| main.inputs.iter().all(|(input, _)| input.0 != *name))
    {
        return Err(Fault::new(
            *span,
            format!("`{name}` is not an input of the main node"),
        ));
    }
    let mut inliner = Inliner {
        program: &program,
        overrides,
        builder: Builder::default(),
        streams: Vec::new(),
        constants: Scope::default(),
        previous: FxHashMap::default(),
        first_step: None,
        open: Vec::new(),
        work: 0,
    };
    for (name, term) in &program.constants {
        if let [leaf] = &inliner.constant(&name.0, name.1)?.0[..]
            && let Some(value) = leaf.expr.as_number().filter(|_| leaf.path.is_empty())
        {
            inliner.builder.parts.constants.push(Constant {
                name: name.0.clone(),
                value: value.clone(),
                span: term.span,
            });
        }
    }
    let scope = inliner.instantiate(main, "")?;
    for (name, _) in &main.inputs {
        let role = if environment.iter().any(|(own, _)| *own == name.0) {
            Role::Input
        } else {
            Role::Output
        };
        for leaf in &scope[&name.0].0 {
            let var = inliner.builder.declare(
                &format!("{}{}", name.0, leaf.path),
                role,
                leaf.sort,
                name.1,
            )?;
            let Some(stream) = inliner.stream(&leaf.expr) else {
                continue;
            };
            let range = stream.range.clone();
            stream.definition = Some(var.expr());
            inliner.builder.variable(var).range = range;
        }
    }
    inliner.finish(main, &scope)
}

impl Inliner<'_> {
    fn stream(&mut self, placeholder: &Expr) -> Option<&mut Stream> {
        self.streams.get_mut(placeholder.as_var()?.as_scratch()?)
    }

    fn spend(&mut self, work: usize, span: Span) -> Checked<()> {
        self.work += work;
        if self.work > limits::EXPANSION {
            Err(Fault::new(
                span,
                format!(
                    "nodes and types expand past the limit of {} operations",
                    limits::EXPANSION
                ),
            ))
        } else {
            Ok(())
        }
    }

    /// Expands something named, which must not be used within itself.
    fn expanding<T>(
        &mut self,
        what: String,
        span: Span,
        expand: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        if self.open.contains(&what) {
            return Err(Fault::new(span, format!("the {what} is defined by itself")));
        }
        if self.open.len() >= limits::NESTING / 5 {
            return Err(Fault::new(
                span,
                format!(
                    "definitions are nested deeper than the limit of {}",
                    limits::NESTING / 5
                ),
            ));
        }
        self.open.push(what);
        let result = expand(self);
        self.open.pop();
        result
    }

    fn whole(&mut self, term: &Term) -> Checked<i64> {
        let value = self.term(term, &Scope::default(), false)?;
        value
            .leaf(term.span)?
            .expr
            .as_number()
            .and_then(Number::to_i64)
            .ok_or_else(|| Fault::new(term.span, "expected a whole constant"))
    }

    fn placeholders(&mut self, name: &str, kind: &Kind, span: Span) -> Checked<Value> {
        self.spend(4 + name.len() / 16, span)?;
        let (sort, range) = match kind {
            Kind::Plain(sort) => (*sort, None),
            Kind::Subrange(low, high) => (Type::Int, Some((self.whole(low)?, self.whole(high)?))),
            Kind::Enum(values) => (Type::Int, Some((0, values.len() as i64 - 1))),
            Kind::Named((own, at)) => {
                let found = self.program.types.iter().find(|(known, _)| known.0 == *own);
                let (_, kind) = found
                    .ok_or_else(|| Fault::new(*at, format!("the type `{own}` is not declared")))?;
                return self.expanding(format!("type `{own}`"), *at, |this| {
                    this.placeholders(name, kind, span)
                });
            }
            Kind::Record(fields) => {
                let fields = fields.iter().map(|((field, _), kind)| {
                    Ok((
                        field.clone(),
                        self.placeholders(&format!("{name}.{field}"), kind, span)?,
                    ))
                });
                return fields.collect::<Checked<Vec<_>>>().map(Value::group);
            }
            Kind::Array(element, size) => {
                let elements = (0..self.whole(size)?)
                    .map(|at| self.placeholders(&format!("{name}.{at}"), element, span));
                return elements.collect::<Checked<Vec<_>>>().map(Value::array);
            }
        };
        if range.is_some_and(|(low, high)| low > high) {
            return Err(Fault::new(
                span,
                format!("the type of `{name}` has no values"),
            ));
        }
        self.streams.push(Stream {
            name: name.to_owned(),
            span,
            range: range.map(|(low, high)| (low.into(), high.into())),
            definition: None,
        });
        Ok(Value::scalar(
            Var::scratch(self.streams.len() - 1, sort).expr(),
            sort,
        ))
    }

    fn define(&mut self, (name, span): &Name, target: &Value, value: &Value) -> Checked<()> {
        for (own, given) in target.zip(value, *span)? {
            if given.sort > own.sort {
                return Err(
                    Fault::new(*span, format!("`{name}` is an int, and is given a real"))
                        .help("round it with `floor`"),
                );
            }
            if self
                .stream(&own.expr)
                .is_some_and(|stream| stream.definition.replace(given.expr.clone()).is_some())
            {
                return Err(Fault::new(*span, format!("`{name}` is defined twice")));
            }
        }
        Ok(())
    }

    /// Adds a node's equations, assertions and properties. Its inputs are left for the caller to define.
    fn instantiate(&mut self, node: &Node, prefix: &str) -> Checked<Scope> {
        let mut scope = Scope::default();
        for ((name, span), kind) in node.inputs.iter().chain(&node.outputs).chain(&node.locals) {
            if scope
                .insert(
                    name.clone(),
                    self.placeholders(&format!("{prefix}{name}"), kind, *span)?,
                )
                .is_some()
            {
                return Err(Fault::new(*span, format!("`{name}` is declared twice")));
            }
        }
        let declared = |(name, span): &Name| {
            scope
                .get(name)
                .ok_or_else(|| Fault::new(*span, format!("`{name}` is not declared")))
        };
        for (names, term) in &node.equations {
            let values = self.term(term, &scope, false)?.spread();
            if values.len() != names.len() {
                return Err(Fault::new(
                    term.span,
                    format!(
                        "this gives {} value(s) to {} name(s)",
                        values.len(),
                        names.len()
                    ),
                ));
            }
            for (name, value) in names.iter().zip(&values) {
                if node.inputs.iter().any(|(input, _)| input.0 == name.0) {
                    return Err(Fault::new(
                        name.1,
                        format!("the input `{}` cannot have an equation", name.0),
                    ));
                }
                self.define(name, declared(name)?, value)?;
            }
        }
        for term in &node.assertions {
            let holds = expect(
                self.term(term, &scope, false)?
                    .leaf(term.span)?
                    .expr
                    .clone(),
                term.span,
                true,
            )?;
            let assumptions = &mut self.builder.parts.assumptions;
            assumptions.push(Property::new(
                &format!("assert.{}", assumptions.len() + 1),
                holds,
                term.span,
            ));
        }
        for name in &node.properties {
            let holds = expect(declared(name)?.leaf(name.1)?.expr.clone(), name.1, true)?;
            let equation = node
                .equations
                .iter()
                .find(|(names, _)| names.iter().any(|own| own.0 == name.0));
            let property = Property::new(
                &format!("{prefix}{}", name.0),
                holds,
                equation.map_or(name.1, |(_, term)| term.span),
            );
            if self
                .builder
                .parts
                .guarantees
                .iter()
                .all(|other| other.name != property.name)
            {
                self.builder.parts.guarantees.push(property);
            }
        }
        Ok(scope)
    }

    /// Puts each stream's definition in its placeholder's place.
    fn resolve(
        &self,
        expr: &Expr,
        done: &mut FxHashMap<Expr, Option<Expr>>,
        depth: usize,
        span: Span,
    ) -> Checked<Expr> {
        let stream = expr
            .as_var()
            .and_then(|var| self.streams.get(var.as_scratch()?));
        let span = stream.map_or(span, |stream| stream.span);
        match done.insert(expr.clone(), None) {
            Some(Some(known)) => {
                return Ok(done.entry(expr.clone()).or_default().insert(known).clone());
            }
            Some(None) => {
                return Err(Fault::new(span, "this depends on itself within one step")
                    .help("break the cycle with `pre`"));
            }
            None if depth > 10 * limits::DEPTH => {
                return Err(Fault::new(
                    span,
                    format!("equations are chained past the limit of {}", limits::DEPTH),
                ));
            }
            None => {}
        }
        let result = match stream {
            Some(Stream {
                definition: Some(definition),
                ..
            }) => self.resolve(definition, done, depth + 1, span)?,
            Some(Stream { name, .. }) => {
                return Err(Fault::new(span, format!("`{name}` has no equation")));
            }
            None if expr.args().is_empty() => expr.clone(),
            None => Expr::apply(
                expr.op(),
                expr.args()
                    .iter()
                    .map(|arg| self.resolve(arg, done, depth + 1, span))
                    .collect::<Checked<_>>()?,
            ),
        };
        done.insert(expr.clone(), Some(result.clone()));
        within_limits(result, span)
    }

    fn finish(mut self, main: &Node, scope: &Scope) -> Checked<Parts> {
        let mut parts = std::mem::take(&mut self.builder.parts);
        let mut done = FxHashMap::default();
        for variable in &mut parts.variables {
            variable.next = variable
                .next
                .as_ref()
                .map(|next| self.resolve(next, &mut done, 0, variable.span))
                .transpose()?;
        }
        for property in parts.assumptions.iter_mut().chain(&mut parts.guarantees) {
            property.formula = self
                .resolve(&property.formula, &mut done, 0, property.span)?
                .always();
        }
        for (name, _) in main.outputs.iter().chain(&main.locals) {
            for leaf in &scope[&name.0].0 {
                let value = self.resolve(&leaf.expr, &mut done, 0, name.1)?;
                if parts
                    .guarantees
                    .iter()
                    .all(|guarantee| guarantee.formula.args()[0] != value)
                {
                    parts.alias(
                        &self.builder.fresh(&format!("{}{}", name.0, leaf.path)),
                        &value,
                    );
                }
            }
        }
        Ok(parts)
    }
}
