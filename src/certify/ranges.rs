//! The claims that a spec makes of itself: that it has a start, and that no update leaves a state's range.

use super::prover::example;
use crate::error::{Error, Result};
use crate::logic::Expr;
use crate::logic::enclose::Encloser;
use crate::smt::Run;
use crate::spec::Role;
use crate::spec::report::Fault;
use crate::{Options, Spec};

pub(crate) fn check_spec(run: &Run, spec: &Spec) -> Result<()> {
    let spec = spec.origin();
    let mut faults = Vec::new();
    if let Some((_, span)) = spec.parts.init.first()
        && !run.is_satisfiable(&spec.start())?
    {
        faults.push(Fault::new(
            *span,
            "no start fits the `init` formulas, the first values and the ranges",
        ));
    }
    let ranges = spec.extents();
    for state in spec.variables(Role::State) {
        let (Some(next), Some((low, high))) = (&state.next, state.range()) else {
            continue;
        };
        if Encloser::new(&ranges).extent(next).is_within(low, high) {
            continue;
        }
        let given = Expr::all(
            next.vars()
                .into_iter()
                .filter_map(|var| Some(spec.variable(var)?.admits(&var.expr()))),
        );
        if let Some(step) = run.model(&given.and(&state.admits(next).not()))? {
            let name = &state.name;
            let values = example(spec, &step, next.vars());
            let cause = if values.is_empty() {
                "it".to_owned()
            } else {
                format!("with {values} it")
            };
            let message = format!(
                "this update can leave the range [{low:#}, {high:#}] of `{name}`: {cause} gives {:#}",
                next.value_at(&step)
            );
            faults.push(Fault::new(state.span, message).help(format!(
                "write `clamp(..., {low:#}, {high:#})`, or widen the range"
            )));
        }
    }
    if faults.is_empty() {
        Ok(())
    } else {
        Err(Error::Spec(
            faults
                .iter()
                .map(|fault| spec.report.diagnostic(fault, false))
                .collect(),
        ))
    }
}

impl Spec {
    /// Compares a state's update with `term`, which is written in the spec language. Gives values at which they
    /// differ, in words, or `None` if they agree within all ranges.
    pub fn update_differs(
        &self,
        state: &str,
        term: &str,
        options: &Options,
    ) -> Result<Option<String>> {
        let variable = self
            .variables(Role::State)
            .find(|variable| variable.name == state);
        let variable =
            variable.ok_or_else(|| Error::input(format!("the spec has no state `{state}`")))?;
        let own = variable.next.clone().unwrap_or_else(|| variable.var.expr());
        let other = self.expression(term, variable.var.sort == crate::Type::Bool)?;
        let differs = own.equals(&other).not();
        if differs.as_truth() == Some(false) {
            return Ok(None);
        }
        let ranges = Expr::all(
            [Role::State, Role::Input, Role::Output, Role::Disturbance]
                .map(|role| self.ranges(role)),
        );
        let found = Run::start(options, |run| run.model(&ranges.and(&differs)))?;
        Ok(found.map(|at| {
            format!(
                "with {} it gives {:#}, not {:#}",
                example(self, &at, differs.vars()),
                own.value_at(&at),
                other.value_at(&at)
            )
        }))
    }
}
