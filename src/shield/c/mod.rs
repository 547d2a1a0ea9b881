//! A proved shield as C99. It is the kernel's tables, printed, with the kernel's functions from `templates`. Those have
//! the names that they have in Rust, and `tests` gives both the same states and trajectories.

mod game;
mod header;
mod predictive;
mod programs;
#[cfg(all(test, feature = "solver"))]
mod tests;
mod text;

use windbreak_kernel::knowledge::State;

use super::{Kind, Shield};
use crate::Role;
use crate::error::{Error, Result};
use crate::spec::limits::on_deep_stack;
use programs::{routine, variables};
use text::{array, defines, interval, is_in_identifier, number, prefixed, without_unused};

/// The two files of a compiled shield.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CSource {
    /// `shield.h`.
    pub header: String,
    /// `shield.c`.
    pub source: String,
}

/// What differs between a shield from the game and a predictive one.
struct Part {
    /// For the header: further types and members of the shield, the lengths of their arrays, and about how many bytes those take.
    declarations: &'static str,
    sizes: Vec<(&'static str, usize)>,
    bytes: usize,
    /// The outputs that are searched for together, the half-spaces that a search keeps, and those that it projects on.
    width: usize,
    rows: usize,
    path: usize,
    budget: usize,
    budget_is: &'static str,
    /// Its tables, its guard and its search.
    source: String,
}

/// The variables, and how the state moves on.
fn model(shield: &Shield) -> String {
    let shared = &shield.shared;
    let (model, spec) = (&shared.model, shield.spec());
    let declared = |register: usize| {
        spec.variable(shared.variables[register])
            .filter(|variable| variable.role == Role::State)
    };
    let state = |state: &State| {
        let is_measured =
            u8::from(declared(state.variable).is_some_and(|variable| !variable.is_added()));
        let [growth, present_growth, slack] =
            [state.growth, state.present_growth, state.slack].map(number);
        format!(
            "{{{}, {}, {}, {is_measured}, {growth}, {present_growth}, {slack}}}",
            state.variable, state.update, state.present
        )
    };
    // A state that the spec leaves open may be anything until it is measured.
    let first = |register: usize| match declared(register) {
        Some(state) if state.first.is_none() => model.variables[register].range,
        _ => model.first[register],
    };
    let carried = model.staging.map_or(-1, |staging| staging.carried as i64);
    [
        "/* ---- The spec. Each variable's register is its place here. ---- */\n\n".into(),
        defines(&[
            ("VARIABLES", &model.variables.len()),
            ("STATES", &model.states.len()),
            ("ASSUMPTIONS", &model.breaches.len()),
            ("CARRIED", &carried),
            (
                "IS_LATE",
                &u8::from(model.staging.is_some_and(|staging| staging.is_late)),
            ),
            ("STARTS_COVERED", &u8::from(model.starts_covered)),
        ]),
        variables("variables", &model.variables, shield),
        array(
            "interval",
            "first_sets",
            (0..model.variables.len()).map(|register| interval(first(register))),
        ),
        array("int", "inputs", &model.inputs),
        array("int", "outputs", &model.outputs),
        array("int", "disturbances", &model.disturbances),
        array("state_variable", "states", model.states.iter().map(state)),
        array("int", "breaches", &model.breaches),
        routine("update", &model.update),
        routine("present", &model.present),
    ]
    .concat()
}

fn compile(shield: &Shield, prefix: &str) -> Result<CSource> {
    let part = match &shield.kind {
        Kind::Game(game) => game::part(&game.tables),
        Kind::Predictive(predictive) => predictive::part(shield, &predictive.planner)?,
    };
    let source = [
        "/* A shield, compiled by Windbreak. shield.h says what it promises. */\n\n#include \"shield.h\"\n\n#include <float.h>\n#include <math.h>\n",
        include_str!("templates/intervals.c"),
        include_str!("templates/programs.c"),
        &model(shield),
        &defines(&[("WIDTH", &part.width), ("ROWS", &part.rows)]),
        &part.source,
        include_str!("templates/step.c"),
    ];
    Ok(CSource {
        header: header::header(shield, &part, prefix),
        source: prefixed(&without_unused(&source.join("\n")), prefix),
    })
}

impl Shield {
    /// The shield as C99, with `prefix` at the start of each public name. It must be proved from every allowed start.
    pub fn to_c(&self, prefix: &str) -> Result<CSource> {
        if !prefix.starts_with(|c: char| c.is_ascii_alphabetic())
            || !prefix.chars().all(is_in_identifier)
        {
            return Err(Error::input(format!(
                "the prefix `{prefix}` must be a letter, and then letters, digits and `_`"
            )));
        }
        if !self.is_realizable() {
            return Err(Error::Unrealizable(
                "only a proved shield can be compiled, and this is a best-effort one".into(),
            ));
        }
        if let Some(warning) = self.margin_warning() {
            return Err(Error::input(warning));
        }
        on_deep_stack(|| compile(self, prefix), || ())?
    }
}
