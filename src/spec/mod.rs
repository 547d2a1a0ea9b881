//! A typed spec, the ways to read one, and what it means. Knows nothing of how games are solved.

pub(crate) mod comparisons;
mod formats;
pub(crate) mod landmarks;
pub(crate) mod limits;

pub(crate) mod machine;
pub(crate) mod margin;
pub(crate) mod monitor;
mod narrow;
mod reference;
pub(crate) mod report;

pub(crate) mod shortcuts;
mod source;
pub(crate) mod staged;
pub(crate) mod stored;

mod tokens;
#[cfg(feature = "solver")]
pub(crate) mod unroll;
mod wb;

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use reference::Judgement;
pub use source::Source;
pub(crate) use wb::syntax::written;

use crate::error::{Diagnostic, Error, Result, suggestion};
use crate::logic::enclose::{Enclosure, Extent};

use crate::logic::{Expr, Point, Type, Var};
use crate::{Number, Value, Values};
use monitor::Monitors;
use report::{Fault, Report, Span};
use staged::Staging;
use wb::{lower, scope, syntax};

/// Who chooses a variable's value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The environment, at each step.
    Input,
    /// The system, having seen the inputs.
    Output,
    /// The update of the step before.
    State,
    /// The environment, having seen the outputs. The system learns it at the next step.
    Disturbance,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Role::Input => "input",
            Role::Output => "output",
            Role::State => "state",
            Role::Disturbance => "disturbance",
        })
    }
}

/// A declared variable.
#[derive(Debug, Clone)]
pub struct Variable {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) var: Var,
    pub(crate) range: Option<(Number, Number)>,
    pub(crate) first: Option<Number>,
    pub(crate) next: Option<Expr>,
    /// Its update, or else its declaration.
    pub(crate) span: Span,
    /// Its first value, if that is written for it alone.
    pub(crate) first_span: Option<Span>,
}

impl Variable {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its type.
    pub fn kind(&self) -> Type {
        self.var.sort
    }

    /// Its lowest and highest value, if it has a range.
    pub fn range(&self) -> Option<(&Number, &Number)> {
        self.range.as_ref().map(|(low, high)| (low, high))
    }

    /// A state's first value, if the spec fixes it.
    pub fn first(&self) -> Option<Value> {
        self.first.as_ref().map(|first| self.value(first))
    }

    pub(crate) fn value(&self, number: &Number) -> Value {
        if self.var.sort == Type::Bool {
            Value::Bool(!number.is_zero())
        } else {
            Value::Number(number.clone())
        }
    }

    /// That `term` is in this variable's range.
    pub(crate) fn admits(&self, term: &Expr) -> Expr {
        let within = |(low, high): &(Number, Number)| {
            Expr::number(low.clone())
                .le(term)
                .and(&term.le(&Expr::number(high.clone())))
        };
        Expr::all(self.range.iter().map(within))
    }

    pub(crate) fn holds(&self, value: &Number) -> bool {
        self.range()
            .is_none_or(|(low, high)| low <= value && value <= high)
    }

    /// The outermost floats that are in its range. A Boolean's are 0 and 1.
    pub(crate) fn float_range(&self) -> Option<(f64, f64)> {
        if self.kind() == Type::Bool {
            return Some((0.0, 1.0));
        }
        let (low, high) = self.range()?;
        let [least, most] = [low, high].map(|end| end.to_f64().clamp(f64::MIN, f64::MAX));
        let is_below = Number::from_f64(least).is_some_and(|read| read < *low);
        let is_above = Number::from_f64(most).is_some_and(|read| read > *high);
        Some((
            if is_below { least.next_up() } else { least },
            if is_above { most.next_down() } else { most },
        ))
    }

    /// The value in range that is nearest to zero.
    pub(crate) fn neutral(&self) -> Number {
        self.range.as_ref().map_or(Number::ZERO, |(low, high)| {
            Number::ZERO.clamp(low.clone(), high.clone())
        })
    }
}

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

/// A ball that a guarantee speaks of, such as a zone of the drone's arena.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Ball {
    /// Its centre, by variable.
    pub centre: Values,
    /// Its radius.
    pub radius: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Property {
    pub name: String,
    pub formula: Expr,
    /// The guarantee is `premise -> formula` in plain LTL.
    pub premise: Option<Expr>,
    pub triggers: Vec<Expr>,
    pub span: Span,
}

impl Property {
    pub fn new(name: &str, formula: Expr, span: Span) -> Property {
        Property {
            name: name.to_owned(),
            formula,
            premise: None,
            triggers: Vec::new(),
            span,
        }
    }
}

/// What every reader produces.
#[derive(Debug, Clone, Default)]
pub(crate) struct Parts {
    pub variables: Vec<Variable>,
    pub init: Vec<(Expr, Span)>,
    pub assumptions: Vec<Property>,
    pub guarantees: Vec<Property>,
    pub constants: Vec<Constant>,
    pub aliases: FxHashMap<Expr, String>,
    pub warnings: Vec<Fault>,
    names: scope::Names,
    /// Set for `.wb` text.
    includes: Option<Vec<(Span, Option<usize>)>>,
}

/// A parsed and type-checked spec. Cloning it is cheap.
#[derive(Debug, Clone)]
pub struct Spec {
    pub(crate) parts: Arc<Parts>,
    pub(crate) monitors: Arc<Monitors>,
    pub(crate) report: Arc<Report>,
    source: Arc<Source>,
    /// Set on the form of a spec with disturbances that the engines solve.
    pub(crate) staging: Option<Arc<Staging>>,
}

impl Spec {
    /// Reads a spec from a file. Use [`Source`] to override constants.
    pub fn load(path: impl AsRef<Path>) -> Result<Spec> {
        Source::file(path)?.parse()
    }

    /// Reads a spec from `.wb` text.
    pub fn parse(text: &str) -> Result<Spec> {
        Source::new("spec.wb", text).parse()
    }

    fn assemble(parts: Parts, report: Arc<Report>, source: Arc<Source>) -> Result<Spec> {
        let monitors = Monitors::build(&parts).map_err(|fault| report.error(&fault))?;
        Ok(Spec {
            parts: parts.into(),
            monitors: monitors.into(),
            report,
            source,
            staging: None,
        })
    }

    /// A spec derived from this one, for the engines' own questions. Its source is still the original's.
    pub(crate) fn edited(&self, edit: impl FnOnce(&mut Parts)) -> Result<Spec> {
        let mut parts = (*self.parts).clone();
        edit(&mut parts);
        let spec = Spec::assemble(parts, self.report.clone(), self.source.clone())?;
        Ok(Spec {
            staging: self.staging.clone(),
            ..spec
        })
    }

    /// The same spec with these states' first values replaced, and no `init` on them. Its constants are folded in.
    pub fn starting_at(&self, state: &Values) -> Result<Spec> {
        let point = self.point(Role::State, state, true)?;
        if let Some(outside) = self.variables(Role::State).find(|v| {
            point
                .get(&v.var)
                .is_some_and(|value| !v.admits(&v.var.constant(value)).holds_at(&point))
        }) {
            return Err(Error::input(format!(
                "the start {} = {} is outside its range",
                outside.name, state[&outside.name]
            )));
        }
        let moved = self.edited(|parts| {
            parts.variables.iter_mut().for_each(|variable| {
                variable.first = point.get(&variable.var).cloned().or(variable.first.take())
            });
            parts
                .init
                .retain(|(init, _)| init.vars().iter().all(|var| !point.contains_key(var)));
            parts.includes = None;
        })?;
        Ok(Spec {
            source: Source::new("spec.wb", &moved.to_wb()).into(),
            ..moved
        })
    }

    /// The source, with its includes already read. Set a constant on it and parse it again to vary the spec.
    pub fn source(&self) -> Source {
        (*self.source).clone()
    }

    /// The variables of one role, in the order of their declaration.
    pub fn variables(&self, role: Role) -> impl Iterator<Item = &Variable> {
        self.parts
            .variables
            .iter()
            .filter(move |variable| variable.role == role)
    }

    /// The constants, in the order of their declaration.
    pub fn constants(&self) -> &[Constant] {
        &self.parts.constants
    }

    /// The guarantees' names.
    pub fn guarantees(&self) -> impl Iterator<Item = &str> {
        self.parts
            .guarantees
            .iter()
            .map(|guarantee| guarantee.name.as_str())
    }

    /// The assumptions' names.
    pub fn assumptions(&self) -> impl Iterator<Item = &str> {
        self.parts
            .assumptions
            .iter()
            .map(|assumption| assumption.name.as_str())
    }

    /// What is legal in the text, but probably not meant.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.parts
            .warnings
            .iter()
            .take(limits::ERRORS)
            .map(|fault| self.report.diagnostic(fault, true))
            .collect()
    }

    pub(crate) fn vars(&self, role: Role) -> Vec<Var> {
        self.variables(role).map(|variable| variable.var).collect()
    }

    /// The declared variable, which a monitor's bit is not.
    pub(crate) fn variable(&self, var: Var) -> Option<&Variable> {
        self.parts.variables.get(var.index as usize)
    }

    pub(crate) fn role(&self, var: Var) -> Role {
        self.variable(var)
            .map_or(Role::State, |variable| variable.role)
    }

    pub(crate) fn name(&self, var: Var) -> &str {
        self.variable(var).map_or_else(
            || self.monitors.bit(var).map_or("?", |bit| &bit.name),
            |variable| &variable.name,
        )
    }

    /// That every variable of the role is in its range.
    pub(crate) fn ranges(&self, role: Role) -> Expr {
        Expr::all(
            self.variables(role)
                .map(|variable| variable.admits(&variable.var.expr())),
        )
    }

    #[cfg(feature = "solver")]
    pub(crate) fn ranged(
        &self,
        vars: impl IntoIterator<Item = Var>,
    ) -> crate::logic::ranged::Ranged {
        let range = |var: Var| {
            self.variable(var)
                .and_then(|variable| variable.range.clone())
        };
        vars.into_iter().map(|var| (var, range(var))).collect()
    }

    /// The range of each variable that has one.
    pub(crate) fn extents(&self) -> Enclosure {
        let extent = |variable: &Variable| {
            Some((
                variable.var,
                variable
                    .range
                    .clone()
                    .map(|(low, high)| Extent::between(low, high))?,
            ))
        };
        self.parts.variables.iter().filter_map(extent).collect()
    }

    /// That the declared state is an allowed start.
    pub(crate) fn start(&self) -> Expr {
        let first = self
            .variables(Role::State)
            .filter_map(|state| Some(state.var.is(state.first.as_ref()?)));
        Expr::all(
            first
                .chain(self.parts.init.iter().map(|(formula, _)| formula.clone()))
                .chain([self.ranges(Role::State)]),
        )
    }

    pub(crate) fn values(&self, role: Role, point: &Point) -> Values {
        let value = |variable: &Variable| {
            variable.value(
                &point
                    .get(&variable.var)
                    .cloned()
                    .unwrap_or_else(|| variable.neutral()),
            )
        };
        self.variables(role)
            .map(|variable| (variable.name.clone(), value(variable)))
            .collect()
    }

    /// Type-checks named values of one role. Ranges are left to the caller, and so are missing names if `partial`.
    pub(crate) fn point(&self, role: Role, values: &Values, partial: bool) -> Result<Point> {
        let known = || self.variables(role).map(Variable::name);
        if let Some(name) = values
            .keys()
            .find(|name| !known().any(|known| known == *name))
        {
            let hint = suggestion(name, known())
                .map(|hint| format!("; {hint}"))
                .unwrap_or_default();
            return Err(Error::input(format!(
                "the spec has no {role} `{name}`{hint}"
            )));
        }
        let mut point = Point::default();
        for variable in self.variables(role) {
            let name = &variable.name;
            let sort = variable.var.sort;
            match (values.get(name), sort) {
                (None, _) if partial => None,
                (None, _) => return Err(Error::input(format!("the {role} `{name}` is missing"))),
                (Some(value @ Value::Bool(_)), Type::Bool)
                | (Some(value @ Value::Number(_)), Type::Real) => {
                    point.insert(variable.var, value.number())
                }
                (Some(Value::Number(whole)), Type::Int) if whole.is_integer() => {
                    point.insert(variable.var, whole.clone())
                }
                (Some(value), _) => {
                    return Err(Error::input(format!(
                        "`{name}` is of type {sort}, and cannot be {value}"
                    )));
                }
            };
        }
        Ok(point)
    }

    /// As [`Spec::point`], with every value given and in range.
    pub(crate) fn legal_point(&self, role: Role, values: &Values) -> Result<Point> {
        let point = self.point(role, values, false)?;
        for variable in self.variables(role) {
            let value = &point[&variable.var];
            if let Some((low, high)) = variable
                .range()
                .filter(|(low, high)| value < low || value > high)
            {
                return Err(Error::input(format!(
                    "{} = {value:#} is outside its range [{low:#}, {high:#}]",
                    variable.name
                )));
            }
        }
        Ok(point)
    }

    /// Reads a term, or a formula about one step, over the spec's names.
    pub(crate) fn expression(&self, text: &str, boolean: bool) -> Result<Expr> {
        let mut report = (*self.report).clone();
        report.files.push(report::File {
            name: "expression".into(),
            text: windbreak_support::files::tidy(text),
        });
        let mut names = self.parts.names.clone();
        names.extend(
            self.parts
                .variables
                .iter()
                .map(|v| (v.name.clone(), scope::Meaning::Value(v.var.expr()))),
        );
        let file = report.files.len() - 1;
        let read = || {
            let ast = syntax::expression(&report.files[file].text, file)?;
            let expr = scope::expect(
                scope::Scope::new(&names, &limits::WRITTEN).any(&ast)?,
                ast.span,
                boolean,
            )?;
            lower::present(expr, ast.span, "this")
        };
        limits::on_deep_stack(read, || ())?.map_err(|fault| report.error(&fault))
    }
}
