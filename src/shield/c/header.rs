//! The header: what the shield is for, what it promises, and what it needs.

use rustc_hash::FxHashSet;

use super::text::{filled, inert, is_in_identifier, prefixed};
use super::{Part, Shared};
use crate::logic::print::shortened;
use crate::{Role, Spec};

const MAX_FORMULA: usize = 110;
const ROLES: [(Role, &str); 4] = [
    (Role::Input, "INPUT"),
    (Role::Output, "OUTPUT"),
    (Role::State, "STATE"),
    (Role::Disturbance, "DISTURBANCE"),
];

fn vectors(spec: &Spec, upper: &str) -> String {
    let mut text = String::new();
    for (role, word) in ROLES {
        text += &format!("#define {upper}_{word}S {}\n", spec.variables(role).count());
        let mut taken = FxHashSet::default();
        for (place, variable) in spec.variables(role).enumerate() {
            let mut name: String = variable
                .name()
                .chars()
                .map(|c| if is_in_identifier(c) { c } else { '_' })
                .collect();
            while !taken.insert(name.clone()) {
                name += &format!("_{place}");
            }
            let range = variable
                .range()
                .map(|(low, high)| format!(" in [{low:#}, {high:#}]"))
                .unwrap_or_default();
            let first = variable
                .first()
                .map(|first| format!(", at first {first}"))
                .unwrap_or_default();
            let declaration = inert(&format!(
                "{}: {}{range}{first}",
                variable.name(),
                variable.kind()
            ));
            text += &format!("#define {upper}_{word}_{name} {place} /* {declaration} */\n");
        }
    }
    text.trim_end().to_owned()
}

fn duties(shared: &Shared, prefix: &str) -> Vec<String> {
    let spec = shared.region.spec.origin();
    let margin = &shared.region.margin;
    let mut duties = Vec::new();
    if !margin.is_none() {
        duties.push(format!("Measure the state before every step. Each real state may be off by {:#}, and each applied real output by {:#}.", margin.sensor, margin.actuator));
    } else if spec
        .variables(Role::State)
        .any(|state| state.first().is_none())
    {
        duties
            .push("Measure the state before the first step, since the spec leaves it open.".into());
    }
    if spec.reads_disturbances() {
        duties.push(format!(
            "Give each step's disturbances to {prefix}_disturb before the next step."
        ));
    } else if spec.has_disturbances() {
        duties.push(format!("Before each step but the first, measure the state, or give the last disturbances to {prefix}_disturb."));
    }
    if spec.variables(Role::State).next().is_some() {
        duties.push("The state that it tracks is rounded to doubles, so give the measured state where there is one.".into());
    }
    duties
}

fn preface(shared: &Shared, prefix: &str, bytes: usize) -> String {
    let spec = shared.region.spec.origin();
    let printer = spec.narrator();
    let mut lines = vec![
        "A shield, compiled by Windbreak. Compile it again rather than edit it.".to_owned(),
        String::new(),
    ];
    for (keyword, properties) in [
        ("assume", &spec.parts.assumptions),
        ("guarantee", &spec.parts.guarantees),
    ] {
        lines.extend(properties.iter().map(|own| {
            format!(
                "  {keyword} {}",
                shortened(
                    format!("{}: {}", own.name, printer.text(&own.formula)),
                    MAX_FORMULA
                )
            )
        }));
    }
    let doubt = if shared.plans.is_some() {
        "From other starts it is safe wherever it finds a plan, and says best-effort until then."
    } else {
        "Where the safe actions are so few that rounding leaves them all in doubt, it says best-effort."
    };
    lines.extend([
        String::new(),
        "The promise: from every start that the spec allows, while the world keeps to the spec's ranges, updates and".into(),
        format!("assumptions, and each action of {prefix}_step is applied, the status is safe and no guarantee is ever broken."),
        doubt.into(),
    ]);
    lines.extend(duties(shared, prefix));
    lines.extend([
        String::new(),
        format!("Memory: all of it is in {prefix}_shield, which takes about {} bytes. There is no heap, no recursion and no", bytes.next_multiple_of(100)),
        "global that changes, and every loop has a bound.".into(),
        String::new(),
        "Floating point: IEEE 754 doubles, in hardware or in software, rounding to nearest, with no flush to zero and no".into(),
        "traps. Fused multiply-add is allowed. sin, cos, sqrt and exp must be within 8 units in the last place.".into(),
    ]);
    let lines: Vec<String> = lines
        .iter()
        .map(|line| format!(" * {}", inert(line)).trim_end().to_owned())
        .collect();
    format!("/*\n{}\n */\n\n", lines.join("\n"))
}

pub(super) fn header(shared: &Shared, part: &Part, prefix: &str) -> String {
    let registers = shared.runner.guard.program.registers().max(1);
    let body = filled(
        include_str!("templates/shield.h"),
        &[
            ("VECTORS", &"@VECTORS@"),
            ("BUDGET_IS", &part.budget_is),
            ("BUDGET", &part.budget),
            ("TYPES", &part.types.trim_end()),
            ("MEMBERS", &part.members.trim_end()),
            ("REGISTERS", &registers),
        ],
    );
    let vectors = vectors(shared.region.spec.origin(), &prefix.to_uppercase());
    preface(shared, prefix, part.bytes + 20 * registers + 32)
        + &prefixed(&body, prefix).replacen("@VECTORS@", &vectors, 1)
}
