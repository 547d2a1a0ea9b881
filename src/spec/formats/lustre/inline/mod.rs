//! From a checked program to the parts of a spec. Node calls are inlined, and each `pre` becomes a state.
//!
//! Every stream first gets a placeholder, since `pre` may refer to an equation that is still to come. Saved witnesses
//! name the states, so their names, and the order in which streams are made, must stay as they are.

mod calls;
mod claims;
mod memory;
mod resolve;
mod terms;
mod timetable;
mod value;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::library::Builtin;
use super::tree::{Kind, Name, Node, Program, Term};
use crate::Number;
use crate::logic::{Expr, Substitution, Type, Var};
use crate::spec::formats::{Builder, Reading};
use crate::spec::report::{Checked, Fault, File, Span};
use crate::spec::{Constant, Role, limits};
use claims::Notes;
pub(super) use claims::on_one_line;
use value::Value;

type Scope = FxHashMap<String, Value>;

#[derive(Clone)]
enum Definition {
    Plain(Expr),
    /// `div` or `mod`, by what may yet turn out to be a constant.
    Division(&'static str, [Expr; 2]),
    Builtin(Builtin, Vec<Expr>),
}

struct Stream {
    name: String,
    sort: Type,
    span: Span,
    range: Option<(Number, Number)>,
    /// An enum's names for its values.
    members: Vec<String>,
    /// Whether it is a variable of the main node.
    is_main: bool,
    definition: Option<Definition>,
}

struct Inliner<'a> {
    program: &'a Program,
    files: &'a [File],
    overrides: &'a BTreeMap<String, Number>,
    builder: Builder,
    /// The streams that `Var::scratch` stands for.
    streams: Vec<Stream>,
    constants: Scope,
    memory: memory::Memory,
    /// The calls so far, by their node, and their arguments and clock.
    calls: FxHashMap<(String, Vec<Expr>), calls::Call>,
    /// For the results of a call that was made again, those of the first.
    repeats: Substitution,
    /// What has been met in the equation in hand.
    notes: Notes,
    /// Terms that are compared with a name, which may turn out to be a number's.
    comparisons: Vec<resolve::Comparison>,
    /// Whether the main node stands for a contract.
    is_contract: bool,
    /// The nodes, types and constants being expanded.
    open: Vec<String>,
    work: usize,
}

/// `environment` names the inputs of `main` that are not the system's.
pub(super) fn inline(
    program: &Program,
    main: &Node,
    environment: &[Name],
    files: &[File],
    overrides: &BTreeMap<String, Number>,
) -> Checked<Reading> {
    let mut inliner = Inliner {
        program,
        files,
        overrides,
        builder: Builder::default(),
        streams: Vec::new(),
        constants: Scope::default(),
        memory: memory::Memory::default(),
        calls: FxHashMap::default(),
        repeats: Substitution::default(),
        notes: Notes::default(),
        comparisons: Vec::new(),
        is_contract: main.is_contract,
        open: Vec::new(),
        work: 0,
    };
    for constant in &program.constants {
        let value = inliner.constant(&constant.name.0, constant.name.1)?;
        inliner.list_constant(&constant.name.0, &value, constant.value.span);
    }
    let scope = inliner.instantiate(main, "")?;
    for (name, _) in &main.inputs {
        let is_environments = environment.iter().any(|(other, _)| *other == name.0);
        let role = if is_environments {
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
            if let Some(stream) = inliner.stream(&leaf.expr) {
                stream.definition = Some(Definition::Plain(var.expr()));
                inliner.builder.variable(var).range = stream.range.clone();
            }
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
            Kind::Enum(values) => {
                self.spend(values.len() / 8, span)?;
                (Type::Int, Some((0, values.len() as i64 - 1)))
            }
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
            sort,
            span,
            range: range.map(|(low, high)| (low.into(), high.into())),
            members: match kind {
                Kind::Enum(values) => values.iter().map(|(name, _)| name.clone()).collect(),
                _ => Vec::new(),
            },
            is_main: false,
            definition: None,
        });
        Ok(Value::scalar(
            Var::scratch(self.streams.len() - 1, sort).expr(),
            sort,
        ))
    }

    /// A placeholder for a stream that is no variable of the text.
    fn defined(&mut self, definition: Definition, sort: Type, span: Span) -> Expr {
        self.streams.push(Stream {
            name: "value".into(),
            sort,
            span,
            range: None,
            members: Vec::new(),
            is_main: false,
            definition: Some(definition),
        });
        Var::scratch(self.streams.len() - 1, sort).expr()
    }

    fn define(&mut self, target: &Value, value: &Value, span: Span) -> Checked<()> {
        for (own, given) in target.zip(value, span)? {
            if let Some(stream) = self.stream(&own.expr) {
                stream.definition = Some(Definition::Plain(given.expr.clone()));
            }
        }
        Ok(())
    }

    /// Makes a number one that the caller can set.
    fn list_constant(&mut self, name: &str, value: &Value, span: Span) {
        if let Some(number) = value.leaf(span).ok().and_then(|leaf| leaf.expr.as_number()) {
            self.builder.parts.constants.push(Constant {
                name: name.to_owned(),
                value: number.clone(),
                span,
            });
        }
    }

    /// Adds a node's equations and claims. Its inputs are left for the caller to define.
    fn instantiate(&mut self, node: &Node, prefix: &str) -> Checked<Scope> {
        let is_main = prefix.is_empty();
        let first = self.streams.len();
        let mut scope = Scope::default();
        for ((name, span), kind) in node.variables() {
            scope.insert(
                name.clone(),
                self.placeholders(&format!("{prefix}{name}"), kind, *span)?,
            );
        }
        for stream in &mut self.streams[first..] {
            stream.is_main = is_main;
        }
        let outer = std::mem::take(&mut self.notes);
        for constant in &node.constants {
            let mut value = self.term(&constant.value, &scope, false)?;
            if is_main {
                value = self.overridden(&constant.name, value)?;
                self.list_constant(&constant.name.0, &value, constant.value.span);
            }
            scope.insert(constant.name.0.clone(), value);
        }
        let mut notes = FxHashMap::default();
        for (names, term) in &node.equations {
            self.notes = Notes::of(term);
            let values = self.term(term, &scope, false)?.spread();
            for ((name, span), value) in names.iter().zip(&values) {
                self.define(&scope[name], value, *span)?;
            }
            if let [(name, _)] = &names[..] {
                notes.insert(name.as_str(), std::mem::take(&mut self.notes));
            }
        }
        for claim in &node.claims {
            self.add_claim(node, claim, prefix, &scope, &notes)?;
        }
        self.notes = outer;
        Ok(scope)
    }
}
