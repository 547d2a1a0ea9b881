//! Putting each stream's definition in its placeholder's place.

use rustc_hash::{FxHashMap, FxHashSet};

use super::super::library::Builtin;
use super::super::tree::Node;
use super::{Definition, Inliner, Scope, Stream, timetable};
use crate::Number;
use crate::logic::{Expr, Var};
use crate::spec::formats::{Reading, binary};
use crate::spec::past::{Pasts, Window};
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::wb::scope::within_limits;
use crate::spec::{Parts, Role, limits};

/// `term = name`, where the name has this value.
pub(super) struct Comparison {
    pub term: Expr,
    pub name: String,
    pub value: Expr,
}

struct Resolver<'a> {
    streams: &'a [Stream],
    pasts: Pasts,
    /// `None` while an expression is being resolved.
    done: FxHashMap<Expr, Option<Expr>>,
    depth: usize,
}

impl Resolver<'_> {
    fn resolve(&mut self, expr: &Expr, span: Span) -> Checked<Expr> {
        let stream = expr
            .as_var()
            .and_then(|var| self.streams.get(var.as_scratch()?));
        let span = stream.map_or(span, |stream| stream.span);
        match self.done.get(expr) {
            Some(Some(known)) => return Ok(known.clone()),
            Some(None) => {
                return Err(Fault::new(span, "this depends on itself within one step")
                    .help("break the cycle with `pre`"));
            }
            None if self.depth > 10 * limits::DEPTH => {
                return Err(Fault::new(
                    span,
                    format!("equations are chained past the limit of {}", limits::DEPTH),
                ));
            }
            None => {}
        }
        self.done.insert(expr.clone(), None);
        self.depth += 1;
        let result = match stream {
            Some(stream) => self.stream(stream)?,
            None if expr.args().is_empty() => expr.clone(),
            None => Expr::apply(expr.op(), self.all(expr.args(), span)?),
        };
        self.depth -= 1;
        self.done.insert(expr.clone(), Some(result.clone()));
        within_limits(result, span)
    }

    fn all(&mut self, exprs: &[Expr], span: Span) -> Checked<Vec<Expr>> {
        exprs.iter().map(|expr| self.resolve(expr, span)).collect()
    }

    fn stream(&mut self, stream: &Stream) -> Checked<Expr> {
        let span = stream.span;
        match &stream.definition {
            Some(Definition::Plain(definition)) => self.resolve(definition, span),
            Some(Definition::Division(operator, sides)) => {
                let sides = self.all(sides, span)?;
                binary(operator, &sides[0], &sides[1], span)
            }
            Some(Definition::Builtin(builtin, args)) => {
                let args = self.all(args, span)?;
                self.builtin(*builtin, &args, span)
            }
            None => Err(Fault::new(
                span,
                format!("`{}` has no equation", stream.name),
            )),
        }
    }

    fn builtin(&mut self, builtin: Builtin, args: &[Expr], span: Span) -> Checked<Expr> {
        let (bounds, operands) = args.split_at(if builtin.is_timed { 2 } else { 0 });
        let steps = |bound: &Expr| {
            let steps = u32::try_from(bound.as_number()?.to_i64()?).ok()?;
            (steps <= limits::DELAY).then_some(steps)
        };
        let window = match bounds.iter().map(steps).collect::<Vec<_>>()[..] {
            [] => Window::default(),
            [Some(to), Some(from)] if from <= to => Window { from, to: Some(to) },
            _ => {
                let message = format!(
                    "the bounds must be constants from 0 to the limit of {}, the greater first",
                    limits::DELAY
                );
                return Err(Fault::new(span, message));
            }
        };
        Ok(builtin.apply(window, operands, &mut |operator, args| {
            self.pasts.add(operator, args, span)
        }))
    }
}

impl Inliner<'_> {
    pub fn finish(mut self, main: &Node, scope: &Scope) -> Checked<Reading> {
        let mut parts = std::mem::take(&mut self.builder.parts);
        let mut resolver = Resolver {
            streams: &self.streams,
            pasts: Pasts::default(),
            done: FxHashMap::default(),
            depth: 0,
        };
        parts.replace_all(&mut |expr, span| resolver.resolve(expr, span))?;
        for property in parts.assumptions.iter_mut().chain(&mut parts.guarantees) {
            property.formula = resolver.pasts.at_every_step(&property.formula);
            let mut seen = FxHashSet::default();
            property
                .wording
                .terms
                .retain(|(name, term)| !term.args().is_empty() && seen.insert(name.clone()));
        }
        for (name, _) in main.outputs.iter().chain(&main.locals) {
            for leaf in &scope[&name.0].0 {
                let value = resolver.resolve(&leaf.expr, name.1)?;
                if parts
                    .guarantees
                    .iter()
                    .all(|guarantee| guarantee.formula != value.always())
                {
                    parts.alias(
                        &self.builder.fresh(&format!("{}{}", name.0, leaf.path)),
                        &value,
                    );
                }
            }
        }
        for (at, stream) in self.streams.iter().enumerate() {
            // A cycle is an error even where no property depends on it.
            let placeholder = Var::scratch(at, stream.sort).expr();
            let value = resolver.resolve(&placeholder, stream.span)?;
            for (place, member) in stream.members.iter().enumerate() {
                parts
                    .labels
                    .insert((value.clone(), Number::from(place as i64)), member.clone());
            }
        }
        for Comparison { term, name, value } in &self.comparisons {
            let term = resolver.resolve(term, Span::default())?;
            if let Some(number) = resolver.resolve(value, Span::default())?.as_number() {
                parts
                    .labels
                    .entry((term, number.clone()))
                    .or_insert(name.clone());
            }
        }
        if let Some(count) = self.memory.step_count {
            timetable::look_up_divisors(&mut parts, count)?;
        }
        if main.is_contract && !self.program.is_project {
            refuse_outputs_in_assumptions(&parts)?;
        }
        Ok(Reading {
            parts,
            pasts: resolver.pasts,
            binds_both: !main.is_contract,
        })
    }
}

fn refuse_outputs_in_assumptions(parts: &Parts) -> Checked<()> {
    for assumption in &parts.assumptions {
        let mut read = assumption
            .formula
            .vars()
            .into_iter()
            .map(|var| &parts.variables[var.index as usize]);
        if let Some(output) = read.find(|own| own.role == Role::Output) {
            let fault = Fault::new(
                assumption.span,
                format!(
                    "an assumption cannot read the output `{}` of the same step",
                    output.name
                ),
            );
            return Err(fault.help("read its `pre`, or make this a guarantee"));
        }
    }
    Ok(())
}
