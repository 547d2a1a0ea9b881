//! A typed spec, the ways to read one, and what it means. Knows nothing of how games are solved.

pub(crate) mod comparisons;
mod formats;
pub(crate) mod landmarks;
pub(crate) mod limits;

pub(crate) mod machine;
pub(crate) mod margin;
mod memories;
pub(crate) mod monitor;
mod narrow;
mod parts;
mod past;
mod reference;
pub(crate) mod report;

pub(crate) mod shortcuts;
mod source;
pub(crate) mod staged;
pub(crate) mod stored;

mod timers;
mod tokens;
#[cfg(feature = "solver")]
pub(crate) mod unroll;
mod variable;
mod wb;

use std::path::Path;
use std::sync::Arc;

pub use parts::Constant;
pub(crate) use parts::{Parts, Property};
pub use reference::Judgement;
pub use source::Source;
#[cfg(feature = "solver")]
pub(crate) use variable::Memory;
pub use variable::{Role, Variable};
pub(crate) use wb::syntax::written;

use crate::error::{Diagnostic, Error, Result, suggestion};
use crate::logic::enclose::{Enclosure, Extent};

use crate::logic::{Expr, Point, Type, Var};
use crate::{Value, Values};
use monitor::Monitors;
use report::Report;
use staged::Staging;
use wb::{lower, scope, syntax};

/// A ball that a guarantee speaks of, such as a zone of the drone's arena.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Ball {
    /// Its centre, by variable.
    pub centre: Values,
    /// Its radius.
    pub radius: f64,
}

/// A parsed and type-checked spec. Cloning it is cheap.
#[derive(Debug, Clone)]
pub struct Spec {
    pub(crate) parts: Arc<Parts>,
    pub(crate) monitors: Arc<Monitors>,
    pub(crate) report: Arc<Report>,
    source: Arc<Source>,
    /// The constants and definitions of a `.wb` text.
    names: Arc<scope::Names>,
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
            names: Arc::default(),
            staging: None,
        })
    }

    /// A spec derived from this one, for the engines' own questions. Its source is still the original's.
    pub(crate) fn edited(&self, edit: impl FnOnce(&mut Parts)) -> Result<Spec> {
        let mut parts = (*self.parts).clone();
        parts.as_written = None;
        edit(&mut parts);
        let spec = Spec::assemble(parts, self.report.clone(), self.source.clone())?;
        Ok(Spec {
            staging: self.staging.clone(),
            names: self.names.clone(),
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

    /// The declared variables and then the monitors' bits, each at the place of its index.
    pub(crate) fn vars_and_bits(&self) -> Vec<Var> {
        let declared = self.parts.variables.iter().map(|variable| variable.var);
        declared
            .chain(self.monitors.bits.iter().map(|bit| bit.var))
            .collect()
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
        let mut names = (*self.names).clone();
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
