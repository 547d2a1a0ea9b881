//! A play as a table of the author's own variables.

use rustc_hash::FxHashSet;

use crate::logic::print::shortened;
use crate::logic::{Expr, Point, Var};
use crate::spec::machine::Machine;
use crate::{Role, Variable};

pub(super) const MAX_ROWS: usize = 24;
const MAX_COLUMNS: usize = 10;
/// The rows that are shown at each end of a longer play.
const END_ROWS: usize = 4;
const MAX_DIGITS: usize = 10;

/// The declared variables that these guarantees depend on. If they are many, those whose influence is the soonest.
pub(super) fn relevant<'a>(machine: &'a Machine, blamed: &[usize]) -> Vec<&'a Variable> {
    let spec = &machine.spec;
    let cone = machine
        .cone(&machine.only(blamed).broken())
        .into_iter()
        .map(|(var, _)| var);
    let is_declared = |var: &Var| {
        spec.variable(*var)
            .is_some_and(|variable| variable.memory.is_none())
    };
    let nearest: Vec<Var> = cone.filter(is_declared).take(MAX_COLUMNS).collect();
    [Role::State, Role::Input, Role::Output, Role::Disturbance]
        .into_iter()
        .flat_map(|role| spec.variables(role))
        .filter(|variable| nearest.contains(&variable.var))
        .collect()
}

/// The variables, and then the named terms that the guarantees speak of.
fn columns(machine: &Machine, blamed: &[usize]) -> Vec<(String, Expr)> {
    let variables = relevant(machine, blamed)
        .into_iter()
        .map(|variable| (variable.name.clone(), variable.var.expr()));
    let terms = blamed.iter().flat_map(|&at| {
        machine.spec.parts.guarantees[at]
            .wording
            .terms
            .iter()
            .cloned()
    });
    let mut seen = FxHashSet::default();
    variables
        .chain(terms)
        .filter(|(name, _)| seen.insert(name.clone()))
        .take(MAX_COLUMNS)
        .collect()
}

/// With `is_cornered`, it does not matter what the system plays at the last step.
pub(super) fn table(
    machine: &Machine,
    blamed: &[usize],
    steps: &[Point],
    is_cornered: bool,
) -> String {
    let columns = columns(machine, blamed);
    let mut header = vec!["step".to_owned()];
    header.extend(columns.iter().map(|(name, _)| shortened(name.clone(), 24)));
    let mut rows = vec![header];
    for (at, step) in steps.iter().enumerate() {
        let cell = |(_, term): &(String, Expr)| {
            if is_cornered && at + 1 == steps.len() && !machine.outputs_of(term).is_empty() {
                return "any".to_owned();
            }
            let value = term.value_at(step);
            match machine.spec.shown_value(term, &value) {
                long if long.len() > MAX_DIGITS && long == format!("{value:#}") => {
                    format!("~{:.4}", value.to_f64())
                }
                short => short,
            }
        };
        if steps.len() <= MAX_ROWS || at < END_ROWS || at + END_ROWS >= steps.len() {
            rows.push(
                [at.to_string()]
                    .into_iter()
                    .chain(columns.iter().map(cell))
                    .collect(),
            );
        } else if at == END_ROWS {
            rows.push(vec!["...".to_owned()]);
        }
    }
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| Some(row.get(column)?.chars().count()))
            .max()
    };
    let widths: Vec<usize> = (0..=columns.len()).filter_map(width).collect();
    let mut text = String::new();
    for row in &rows {
        let cells: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("  {cell:>width$}"))
            .collect();
        text += &format!("  {cells}\n");
    }
    text
}
