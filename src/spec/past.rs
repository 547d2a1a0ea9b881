//! Past-time operators. A reader gets a placeholder for each, and at the end they all become states.

use rustc_hash::{FxHashMap, FxHashSet};

use super::limits;
use super::memories::Memories;
use super::parts::{Parts, Property};
use super::report::{Checked, Fault, Span};
use super::timers;
use crate::logic::print::Call;
use crate::logic::{Expr, Substitution, Type, Var};

/// The steps back that an operator looks at, both ends included. With no `to` it looks back to step 0.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Window {
    pub from: u32,
    pub to: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    /// Of a value, and the value at step 0.
    Previously,
    Once(Window),
    Historically(Window),
    /// Of what must hold, and what it must have held since.
    Since(Window),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Past {
    operator: Operator,
    args: Vec<Expr>,
}

#[derive(Debug)]
struct Entry {
    past: Past,
    placeholder: Var,
    span: Span,
}

/// The operators of one spec. Each may speak of those before it.
#[derive(Debug, Default)]
pub(crate) struct Pasts {
    entries: Vec<Entry>,
    known: FxHashMap<Past, Var>,
}

impl Past {
    fn call(&self) -> Call {
        let (word, window) = match self.operator {
            Operator::Previously => ("previously", Window::default()),
            Operator::Once(window) => ("once", window),
            Operator::Historically(window) => ("historically", window),
            Operator::Since(window) => ("since", window),
        };
        let bounds = window.to.map(|to| format!("[{},{to}]", window.from));
        let mut args = self.args.clone();
        if self.operator == Operator::Previously && args[1].as_truth() == Some(false) {
            args.pop();
        }
        Call {
            name: format!("{word}{}", bounds.unwrap_or_default()),
            args,
            is_infix: word == "since",
        }
    }
}

fn since(memories: &mut Memories, window: Window, hold: &Expr, start: &Expr) -> Checked<Expr> {
    let always_held = hold.as_truth() == Some(true);
    let mut value = Expr::truth(true);
    // The latest start is the best one, so that it is recent and that nothing failed after it can be asked apart.
    if let Some(to) = window.to {
        value = memories.recently(start, to - window.from)?;
    }
    if !always_held || window.to.is_none() {
        value = value.and(&memories.since(hold, start)?);
    }
    value = memories.delayed(&value, window.from)?;
    if !always_held && window.from > 0 {
        value = value.and(&memories.recently(&hold.not(), window.from - 1)?.not());
    }
    Ok(value)
}

fn value_of(operator: Operator, args: &[Expr], memories: &mut Memories) -> Checked<Expr> {
    let anything = Expr::truth(true);
    match operator {
        Operator::Previously => memories.previous(&args[0], &args[1]),
        Operator::Once(window) => since(memories, window, &anything, &args[0]),
        Operator::Historically(window) => {
            Ok(since(memories, window, &anything, &args[0].not())?.not())
        }
        Operator::Since(window) => since(memories, window, &args[0], &args[1]),
    }
}

impl Pasts {
    /// The placeholder for an operator, whose arguments speak of no later step.
    pub fn add(&mut self, operator: Operator, args: Vec<Expr>, span: Span) -> Expr {
        let sort = args.iter().map(Expr::sort).max().unwrap_or(Type::Bool);
        let past = Past { operator, args };
        let known = self.known.entry(past.clone()).or_insert_with(|| {
            let placeholder = Var::scratch(self.entries.len(), sort);
            self.entries.push(Entry {
                past,
                placeholder,
                span,
            });
            placeholder
        });
        known.expr()
    }

    /// `G formula`. An outer `historically` adds nothing to that, and is left out.
    pub fn at_every_step(&self, formula: &Expr) -> Expr {
        let plain = |conjunct: &Expr| {
            let entry = conjunct
                .as_var()
                .and_then(|var| self.entries.get(var.as_scratch()?));
            match entry.map(|entry| &entry.past) {
                Some(past) if past.operator == Operator::Historically(Window::default()) => {
                    past.args[0].clone()
                }
                _ => conjunct.clone(),
            }
        };
        if self.entries.is_empty() {
            return formula.always();
        }
        Expr::all(formula.conjuncts().iter().map(plain)).always()
    }

    /// Those that `roots` depend on, in their order.
    fn in_use(&self, roots: &[Expr]) -> Vec<&Entry> {
        let mut used: FxHashSet<Var> = roots.iter().flat_map(Expr::vars).collect();
        let mut found = Vec::new();
        for entry in self.entries.iter().rev() {
            if used.contains(&entry.placeholder) {
                used.extend(entry.past.args.iter().flat_map(Expr::vars));
                found.push(entry);
            }
        }
        found.reverse();
        found
    }

    /// Puts states in the placeholders' places, and perhaps in those of long timers.
    pub fn into_states(self, parts: &mut Parts, counts_timers: bool) -> Checked<()> {
        let counts_timers = counts_timers && parts.properties().any(timers::has_timer);
        if self.entries.is_empty() && !counts_timers {
            return Ok(());
        }
        let mut as_written = parts.clone();
        let calls = self
            .entries
            .iter()
            .map(|entry| (entry.placeholder, entry.past.call()));
        as_written.pasts = calls.collect();

        let mut memories = Memories::new(parts);
        let mut values = Substitution::default();
        for Entry {
            past,
            placeholder,
            span,
        } in self.in_use(&as_written.roots())
        {
            memories.span = *span;
            let args: Vec<Expr> = past
                .args
                .iter()
                .map(|arg| arg.substitute(&values))
                .collect();
            values.insert(
                *placeholder,
                shallow(value_of(past.operator, &args, &mut memories)?, *span)?,
            );
        }
        fill_in(memories.parts, &values)?;
        if counts_timers {
            count_timers(&mut memories, |parts| &mut parts.assumptions)?;
            count_timers(&mut memories, |parts| &mut parts.guarantees)?;
        }

        parts.as_written = Some(as_written.into());
        Ok(())
    }
}

fn shallow(expr: Expr, span: Span) -> Checked<Expr> {
    if expr.depth() as usize > limits::DEPTH {
        return Err(Fault::new(
            span,
            format!(
                "the depth of this expression is past the limit of {}",
                limits::DEPTH
            ),
        ));
    }
    Ok(expr)
}

fn fill_in(parts: &mut Parts, values: &Substitution) -> Checked<()> {
    // A name or a trigger may speak of an operator that no formula needs.
    let is_known = |expr: &Expr| {
        expr.vars()
            .iter()
            .all(|var| var.as_scratch().is_none() || values.contains_key(var))
    };
    for property in parts.assumptions.iter_mut().chain(&mut parts.guarantees) {
        property
            .triggers
            .retain(|trigger| is_known(&trigger.formula));
        property.wording.terms.retain(|(_, term)| is_known(term));
    }
    let mut aliases: Vec<(Expr, String)> = parts
        .aliases
        .drain()
        .filter(|(value, _)| is_known(value))
        .collect();
    aliases.sort_by(|a, b| a.1.cmp(&b.1));
    for (value, name) in aliases {
        parts.alias(&name, &value.substitute(values));
    }
    parts.replace_all(&mut |expr, span| shallow(expr.substitute(values), span))
}

fn count_timers(
    memories: &mut Memories,
    list: fn(&mut Parts) -> &mut Vec<Property>,
) -> Checked<()> {
    let mut properties = std::mem::take(list(memories.parts));
    for property in properties.iter_mut().filter(|own| timers::has_timer(own)) {
        memories.span = property.span;
        property.formula = timers::counted(&property.formula, memories)?;
    }
    *list(memories.parts) = properties;
    Ok(())
}
