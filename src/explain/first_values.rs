//! Whether a spec is unrealizable only because the environment picks the first value of an unguarded `pre`.

use super::conflict::decide_edited;
use crate::error::Result;
use crate::game::bracket::Bracket;
use crate::game::levels::{Effort, Levels, Until};
use crate::logic::{Expr, Point};
use crate::meter::catching;
use crate::smt::{Run, attempt};
use crate::spec::monitor::Side;
use crate::witness::{listed, quoted};
use crate::{Margin, Role, Spec, Variable};

const SECONDS: f64 = 3.0;

/// For an unrealizable spec, a warning unless it is proved that no first values would help.
pub(super) fn warning(run: &Run, spec: &Spec) -> Result<Option<String>> {
    let is_arbitrary = |state: &&Variable| state.memory.is_some() && state.first.is_none();
    let mut arbitrary: Vec<&Variable> = spec.variables(Role::State).filter(is_arbitrary).collect();
    if arbitrary.is_empty() {
        return Ok(None);
    }
    let run = &run.briefly(SECONDS);
    let mut levels = Levels::new(
        Bracket::new(spec, 1).machine(Side::Environment, &Margin::default())?,
        Expr::truth(true),
    );
    let mut start = Some(Point::default());
    let first_half = &run.share(0.5);
    attempt(catching(|| {
        first_half.guard(|| {
            while start.is_some() && !levels.settled {
                levels.grow(first_half, levels.depth + 1, Effort::Exact, Until::Settled)?;
                start = first_half.model(&levels.machine.start().and(&levels.region().not()))?;
            }
            Ok(())
        })
    }))?;
    let Some(start) = start.map(|start| levels.machine.begin(&start)) else {
        return Ok(None);
    };
    let read = levels.region().vars();
    if arbitrary.iter().any(|state| read.contains(&state.var)) {
        arbitrary.retain(|state| read.contains(&state.var));
    }
    let helps = |fixed: &[&Variable]| -> Result<bool> {
        let decision = decide_edited(run, spec, |parts| {
            for state in fixed {
                parts.variable_mut(state.var).first = Some(start[&state.var].clone());
            }
        })?;
        Ok(decision.is_some_and(|decision| decision.has_shield()))
    };
    let named = |states: &[&Variable]| {
        let names: Vec<String> = states.iter().map(|state| state.shown_name()).collect();
        quoted(names.iter().map(String::as_str))
    };
    if !helps(&arbitrary)? {
        return Ok(Some(format!(
            "the verdict may hang on the first value of the unguarded {}, which the environment picks",
            named(&arbitrary)
        )));
    }
    for freed in arbitrary.clone() {
        let rest: Vec<&Variable> = arbitrary
            .iter()
            .copied()
            .filter(|state| state.var != freed.var)
            .collect();
        if !rest.is_empty() && helps(&rest)? {
            arbitrary = rest;
        }
    }
    let value = |state: &&Variable| {
        format!(
            "{} = {}",
            state.shown_name(),
            state.value(&start[&state.var])
        )
    };
    Ok(Some(format!(
        "the verdict hangs on the first value of the unguarded {}, which the environment picks: with {} at step 0, the spec is realizable",
        named(&arbitrary),
        listed(arbitrary.iter().map(value))
    )))
}
