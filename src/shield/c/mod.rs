//! A proved shield as C99. The guard and the fallback are printed from the very program, or the very plans, that the
//! checker has proved. The arithmetic that runs them, and the search, are in `templates`.

mod atlas;
mod floats;
mod game;
mod header;
mod plans;
mod sets;
mod text;

use super::ports::Port;
use super::{Shared, Shield};
use crate::Role;
use crate::error::{Error, Result};
use crate::logic::{Type, Var};
use crate::spec::limits::on_deep_stack;
use floats::Floats;
use text::{array, defines, filled, inert, is_in_identifier, number, prefixed, without_unused};

/// The two files of a compiled shield.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CSource {
    /// `shield.h`.
    pub header: String,
    /// `shield.c`.
    pub source: String,
}

/// What differs between a shield by the game and one by plans.
struct Part {
    /// For the header: further types, and further members of the shield, with about how many bytes those take.
    types: String,
    members: String,
    bytes: usize,
    budget: usize,
    budget_is: &'static str,
    /// It defines `choose` and `forget_plans`.
    source: String,
}

/// The types and the members of a header's template, with its sizes filled in.
fn declarations(template: &str, sizes: &[(&str, &dyn ToString)]) -> (String, String) {
    let (types, members) = template.split_once("@MEMBERS@\n").unwrap_or_default();
    (filled(types, sizes), filled(members, sizes))
}

fn port(shared: &Shared, var: Var) -> String {
    let (low, high) = match shared.runner.ports.spec.variable(var) {
        Some(own) => Port::new(own)
            .axis
            .range
            .unwrap_or((f64::NEG_INFINITY, f64::INFINITY)),
        None if var.sort == Type::Bool => (0.0, 1.0),
        None => (f64::NEG_INFINITY, f64::INFINITY),
    };
    let kind = match var.sort {
        Type::Bool => "BOOLEAN",
        Type::Int => "WHOLE",
        Type::Real => "REAL",
    };
    format!(
        "{{{}, {kind}, {}, {}}} /* {} */",
        var.index,
        number(low),
        number(high),
        inert(shared.region.spec.name(var))
    )
}

/// The variables, and how the state moves on.
fn tracking(shared: &Shared, floats: &mut Floats) -> String {
    let runner = &shared.runner;
    let staged = &shared.region.spec;
    let spec = staged.origin();
    let results = &runner.guard.results;
    let carried = staged
        .staging
        .as_ref()
        .map_or(-1, |staging| i64::from(staging.carried.index));
    let mut text =
        "/* ---- The spec. Each variable's register is its place here. ---- */\n\n".to_owned();
    text += &defines(&[
        ("BY_PLANS", &u8::from(shared.plans.is_some())),
        ("VARIABLES", &runner.variables().len()),
        ("TRACKED", &results.next.len()),
        ("ASSUMPTIONS", &results.breaches.len()),
        (
            "START_IS_OPEN",
            &u8::from(
                spec.variables(Role::State)
                    .any(|state| state.first().is_none()),
            ),
        ),
        ("READS_DISTURBANCES", &u8::from(spec.reads_disturbances())),
        ("READS_LATE", &staged.lag()),
        ("CARRIED", &carried),
    ]);
    for role in [Role::Input, Role::Output, Role::State, Role::Disturbance] {
        text += &array(
            "",
            "port",
            &format!("{role}s"),
            spec.vars(role).into_iter().map(|var| port(shared, var)),
        );
    }
    let tracked = || results.next.iter().map(|(var, _)| *var);
    text += &array(
        "The states, with those that the monitors and the disturbances need.",
        "port",
        "tracked",
        tracked().map(|var| port(shared, var)),
    );
    text += &array(
        "",
        "double",
        "first_values",
        tracked().map(|var| number(shared.first.value(var.index as usize))),
    );
    text += &array(
        "The registers of their next values.",
        "int",
        "updates",
        results.next.iter().map(|(_, update)| update),
    );
    text += &array(
        "The registers that say that an assumption is broken.",
        "int",
        "breaches",
        &results.breaches,
    );
    text += &array(
        "The registers of the states, with the last disturbances taken in.",
        "int",
        "present",
        &runner.guard.present,
    );
    text += &floats.routine(
        "run_before",
        "What a step needs that no output moves.",
        &runner.before,
    );
    text += &floats.routine(
        "run_after",
        "The rest of the next state, and of the breaches.",
        &runner.after,
    );
    text + &floats.routine(
        "run_present",
        "The states, with the last disturbances taken in.",
        &runner.present,
    )
}

fn compile(shared: &Shared, prefix: &str) -> Result<CSource> {
    let spec = &shared.region.spec;
    let mut floats = Floats::new(spec, shared.runner.guard.program.meanings(), "test");
    let tracking = tracking(shared, &mut floats);
    let part = match &shared.plans {
        Some((_, planner)) => plans::part(spec, planner)?,
        None => game::part(shared, &mut floats)?,
    };
    let source = [
        "/* A shield, compiled by Windbreak. shield.h says what it promises. */\n\n#include \"shield.h\"\n\n#include <math.h>\n",
        include_str!("templates/numbers.c"),
        include_str!("templates/balls.c"),
        &tracking,
        &part.source,
        include_str!("templates/play.c"),
    ];
    Ok(CSource {
        header: header::header(shared, &part, prefix),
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
        on_deep_stack(|| compile(&self.shared, prefix), || ())?
    }
}
