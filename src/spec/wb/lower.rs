//! From `.wb` statements to the parts of a spec.

use std::collections::BTreeMap;

use super::scope::{Meaning, Names, Scope};
use super::syntax::{Ast, Form, Name, Statement};
use crate::Number;
use crate::logic::{Expr, Op, Type};
use crate::spec::monitor::waits;
use crate::spec::parts::Trigger;
use crate::spec::past::Pasts;
use crate::spec::report::{Checked, Fault, Report, Span};
use crate::spec::{Constant, Parts, Property, Role, Variable, limits};

pub(in crate::spec) fn lower(
    statements: &[Statement],
    overrides: &BTreeMap<String, Number>,
    sizes: &limits::Sizes,
    report: &mut Report,
) -> (Parts, Pasts, Names) {
    let mut parts = Parts::default();
    let names = declare(statements, overrides, &mut parts, report);
    let mut lowering = Lowering {
        scope: Scope::new(&names, sizes),
        names: &names,
        parts,
    };
    lowering.scope.pasts = Some(Pasts::default());
    // Updates and conditions refer to what the declarations settle, so those go first.
    let is_declaration = |statement: &&Statement| {
        matches!(
            statement,
            Statement::Const { .. } | Statement::Variables { .. }
        )
    };
    for statement in statements
        .iter()
        .filter(is_declaration)
        .chain(statements.iter().filter(|s| !is_declaration(s)))
    {
        if !report.is_full() {
            report.keep(lowering.statement(statement));
        }
    }
    let pasts = lowering.scope.pasts.unwrap_or_default();
    (lowering.parts, pasts, names)
}

fn declare(
    statements: &[Statement],
    overrides: &BTreeMap<String, Number>,
    parts: &mut Parts,
    report: &mut Report,
) -> Names {
    let mut names = Names::default();
    for statement in statements {
        let mut declared: Vec<(&Name, Meaning)> = Vec::new();
        match statement {
            Statement::Const { name, value } => declared.push(match overrides.get(&name.0) {
                Some(value) => (name, Meaning::Value(Expr::number(value.clone()))),
                None => (name, Meaning::Constant(value.clone())),
            }),
            Statement::Def {
                name,
                parameters,
                body,
            } => {
                declared.push((
                    name,
                    Meaning::Definition(
                        parameters.iter().map(|p| p.0.clone()).collect(),
                        body.clone(),
                    ),
                ));
            }
            Statement::Variables {
                role, names, sort, ..
            } => {
                for name in names {
                    if parts.variables.len() == limits::VARIABLES {
                        report.add(Fault::new(
                            name.1,
                            format!("more variables than the limit of {}", limits::VARIABLES),
                        ));
                    }
                    declared.push((
                        name,
                        Meaning::Value(parts.declare(&name.0, *role, *sort, name.1).expr()),
                    ));
                }
            }
            _ => {}
        }
        for ((name, span), meaning) in declared {
            if names.insert(name.clone(), meaning).is_some() {
                let help = "rename one; to change a constant from outside, use --set NAME=VALUE";
                report.add(Fault::new(*span, format!("`{name}` is declared twice")).help(help));
            }
        }
    }
    for statement in statements {
        if let (Statement::Unread(unread), Some(fault)) = (statement, report.first()) {
            for name in unread {
                names
                    .entry(name.clone())
                    .or_insert(Meaning::Unread(fault.clone()));
            }
        }
    }
    names
}

struct Lowering<'a> {
    scope: Scope<'a>,
    names: &'a Names,
    parts: Parts,
}

impl Lowering<'_> {
    fn named(&mut self, (name, span): &Name) -> Checked<Expr> {
        self.scope.any(&Ast {
            form: Form::Name(name.clone(), Vec::new()),
            span: *span,
        })
    }

    fn variable(&mut self, name: &Name) -> Option<&mut Variable> {
        let Meaning::Value(value) = self.names.get(&name.0)? else {
            return None;
        };
        self.parts.variables.get_mut(value.as_var()?.index as usize)
    }

    fn statement(&mut self, statement: &Statement) -> Checked<()> {
        match statement {
            Statement::Const { name, value: ast } => {
                let value = self.scope.constant(&Ast {
                    form: Form::Name(name.0.clone(), Vec::new()),
                    span: ast.span,
                })?;
                self.parts.constants.push(Constant {
                    name: name.0.clone(),
                    value,
                    span: ast.span,
                });
            }
            Statement::Variables {
                role,
                names,
                sort,
                range,
                first,
            } => {
                let range = range
                    .as_ref()
                    .map(|ends| self.range(ends, *sort))
                    .transpose()?;
                let first_span = first
                    .as_ref()
                    .filter(|_| names.len() == 1)
                    .map(|ast| ast.span);
                let first = first
                    .as_ref()
                    .map(|ast| self.first(ast, *role, *sort, range.as_ref()))
                    .transpose()?;
                for name in names {
                    if let Some(variable) = self.variable(name) {
                        variable.range = range.clone();
                        variable.first = first.clone();
                        variable.first_span = first_span;
                    }
                }
            }
            Statement::Def {
                name, parameters, ..
            } if parameters.is_empty() => {
                let value = self.named(name)?;
                self.parts.alias(&name.0, &value);
            }
            Statement::Def {
                parameters, body, ..
            } => {
                self.scope.resolve(
                    body,
                    &parameters.iter().map(|p| p.0.clone()).collect::<Vec<_>>(),
                )?;
            }
            Statement::Next { name, value } => self.next(name, value)?,
            Statement::Init(ast) => {
                let formula = present(self.scope.formula(ast)?, ast.span, "`init`")?;
                if formula.vars().iter().any(|var| var.as_scratch().is_some()) {
                    return Err(Fault::new(ast.span, "`init` cannot use past operators"));
                }
                let mut named = formula
                    .vars()
                    .into_iter()
                    .map(|var| &self.parts.variables[var.index as usize]);
                if let Some(other) = named.find(|variable| variable.role != Role::State) {
                    let fault = Fault::new(
                        ast.span,
                        format!("`init` limits states, and `{}` is not one", other.name),
                    );
                    return Err(
                        fault.help("limit inputs with `assume`, and outputs with `guarantee`")
                    );
                }
                self.parts.init.push((formula, ast.span));
            }
            Statement::Property {
                assumed,
                name,
                formula,
                premise,
                span,
            } => self.property(*assumed, name, formula, premise.as_ref(), *span)?,
            Statement::Include { .. } | Statement::Unread(_) => {}
        }
        Ok(())
    }

    fn range(&mut self, ends: &[Ast; 2], sort: Type) -> Checked<(Number, Number)> {
        let span = ends[0].span.to(ends[1].span);
        let low = self.scope.constant(&ends[0])?;
        let high = self.scope.constant(&ends[1])?;
        let range = if sort == Type::Int {
            (low.ceil(), high.floor())
        } else {
            (low.clone(), high.clone())
        };
        match sort {
            Type::Bool => Err(Fault::new(span, "a `bool` has no range").help("remove the range")),
            _ if range.0 > range.1 => Err(Fault::new(
                span,
                format!("no {sort} lies in [{low:#}, {high:#}]"),
            )
            .help("write the low end first")),
            _ => Ok(range),
        }
    }

    fn first(
        &mut self,
        ast: &Ast,
        role: Role,
        sort: Type,
        range: Option<&(Number, Number)>,
    ) -> Checked<Number> {
        if role != Role::State {
            return Err(Fault::new(ast.span, "only a `state` has a first value")
                .help("remove it, or declare a `const`"));
        }
        let fault = Fault::new(ast.span, "a first value must be a constant")
            .help("use `init` to relate the first values");
        let value = assignable(self.scope.any(ast)?, sort, ast.span)?
            .as_constant()
            .ok_or(fault)?;
        match range {
            Some((low, high)) if value < *low || value > *high => Err(Fault::new(
                ast.span,
                format!("the first value {value:#} is outside the range [{low:#}, {high:#}]"),
            )),
            _ => Ok(value),
        }
    }

    fn next(&mut self, name: &Name, ast: &Ast) -> Checked<()> {
        self.named(name)?;
        let value = present(self.scope.any(ast)?, ast.span, "`next`")?;
        let Some(variable) = self
            .variable(name)
            .filter(|variable| variable.role == Role::State)
        else {
            return Err(Fault::new(name.1, format!("`{}` is not a state", name.0))
                .help("only a `state` has a `next`"));
        };
        if variable.next.is_some() {
            return Err(
                Fault::new(name.1, format!("`{}` has a `next` already", name.0))
                    .help("join them with `if`"),
            );
        }
        variable.next = Some(assignable(value, variable.var.sort, ast.span)?);
        variable.span = ast.span;
        Ok(())
    }

    fn property(
        &mut self,
        assumed: bool,
        name: &Name,
        ast: &Ast,
        premise: Option<&Ast>,
        span: Span,
    ) -> Checked<()> {
        if self
            .parts
            .assumptions
            .iter()
            .chain(&self.parts.guarantees)
            .any(|other| other.name == name.0)
        {
            return Err(
                Fault::new(name.1, format!("two formulas are named `{}`", name.0))
                    .help("rename one"),
            );
        }
        self.scope.triggers.clear();
        let formula = self.scope.formula(ast)?;
        let triggers = self
            .scope
            .triggers
            .drain(..)
            .map(|formula| Trigger {
                formula,
                text: None,
            })
            .collect();
        let is_wait = |part: &Expr| matches!(part.op(), Op::Until | Op::Eventually(_, None));
        if waits(&formula) && formula.find(is_wait).is_empty() {
            let message = format!(
                "`{}` has a `G` or `W` left of `->` or under `!`, so waiting may always excuse it",
                name.0
            );
            let help = "state what the environment promises with `assume`, or write `B provided A`";
            self.parts
                .warnings
                .push(Fault::new(ast.span, message).help(help));
        }
        if formula
            .find(|part| matches!(part.op(), Op::Always(from, to) if Some(*from) != *to))
            .is_empty()
        {
            let fault = Fault::new(
                ast.span,
                format!("`{}` has no `G`, so it speaks of step 0 only", name.0),
            );
            self.parts
                .warnings
                .push(fault.help("write `G (...)` to demand it at every step"));
        }
        let premise = premise.map(|ast| self.scope.formula(ast)).transpose()?;
        let property = Property {
            premise,
            triggers,
            ..Property::new(&name.0, formula, span)
        };
        if assumed {
            &mut self.parts.assumptions
        } else {
            &mut self.parts.guarantees
        }
        .push(property);
        Ok(())
    }
}

pub(in crate::spec) fn present(expr: Expr, span: Span, what: &str) -> Checked<Expr> {
    if expr.is_temporal() {
        Err(Fault::new(
            span,
            format!("{what} cannot use temporal operators"),
        ))
    } else {
        Ok(expr)
    }
}

fn assignable(value: Expr, sort: Type, span: Span) -> Checked<Expr> {
    let fault = Fault::new(
        span,
        format!(
            "expected a value of type {sort}, found one of type {}",
            value.sort()
        ),
    );
    match (sort, value.sort()) {
        (Type::Real, Type::Int) => Ok(value),
        (wanted, found) if wanted == found => Ok(value),
        (Type::Int, Type::Real) => {
            Err(fault.help("declare the state `real`, or round with `floor(...)`"))
        }
        _ => Err(fault),
    }
}
