//! The header: what the shield is for, what it promises, and what it needs.

use rustc_hash::FxHashSet;

use super::Part;
use super::text::{filled, inert, is_in_identifier, prefixed};
use crate::logic::print::shortened;
use crate::{Role, Shield, Spec};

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
            let comment = if variable.is_added() {
                "(remembered, and never measured)"
            } else {
                &declaration
            };
            text += &format!("#define {upper}_{word}_{name} {place} /* {comment} */\n");
        }
    }
    text.trim_end().to_owned()
}

fn needs(shield: &Shield, prefix: &str) -> Vec<String> {
    let spec = shield.spec();
    let margin = shield.margin();
    let mut needs = Vec::new();
    if !margin.is_none() {
        needs.push(format!("Measure the state before every step. Each real state may be off by {:#}, and each applied real output by {:#}.", margin.sensor, margin.actuator));
    } else if spec
        .variables(Role::State)
        .any(|state| state.first().is_none())
    {
        needs
            .push("Measure the state before the first step, since the spec leaves it open.".into());
    }
    if spec.reads_disturbances() {
        needs.push(format!(
            "Give each step's disturbances to {prefix}_disturb before the next step."
        ));
    } else if spec.has_disturbances() {
        needs.push(format!("Before each step but the first, measure the state, or give the last disturbances to {prefix}_disturb."));
    }
    if spec.variables(Role::State).next().is_some() {
        needs.push("A state that is not measured is known only within bounds, which rounding widens. So give the measured state where there is one.".into());
    }
    needs
}

fn preface(shield: &Shield, prefix: &str, bytes: usize) -> String {
    let spec = shield.spec();
    let printer = spec.narrator();
    let mut lines = vec![
        "A shield, compiled by Windbreak. Compile it again rather than edit it.".to_owned(),
        String::new(),
    ];
    for (keyword, properties) in [
        ("assume", &spec.parts.assumptions),
        ("guarantee", &spec.parts.guarantees),
    ] {
        lines.extend(properties.iter().map(|property| {
            format!(
                "  {keyword} {}",
                shortened(
                    format!("{}: {}", property.name, printer.text(&property.formula)),
                    MAX_FORMULA
                )
            )
        }));
    }
    let doubt = if shield.is_predictive() {
        "From other starts it is safe wherever it finds a backup trajectory, and says best-effort until then."
    } else {
        "Where the safe actions are so few that rounding leaves them all in doubt, it says best-effort."
    };
    lines.extend([
        String::new(),
        "The promise: from every start that the spec allows, while the world keeps to the spec's ranges, updates and".into(),
        format!("assumptions, and each action of {prefix}_step is applied, the status is safe and no guarantee is ever broken."),
        doubt.into(),
    ]);
    lines.extend(needs(shield, prefix));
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

pub(super) fn header(shield: &Shield, part: &Part, prefix: &str) -> String {
    let registers = shield.shared.model.registers.max(1);
    let (types, members) = part
        .declarations
        .split_once("@MEMBERS@\n")
        .unwrap_or_default();
    let body = include_str!("templates/shield.h")
        .replace("@TYPES@\n\n", &format!("{types}\n"))
        .replace("@MEMBERS@\n", members);
    let outputs = shield.shared.model.outputs.len().max(1);
    let mut values: Vec<(&str, &dyn ToString)> = vec![
        ("VECTORS", &"@VECTORS@"),
        ("BUDGET_IS", &part.budget_is),
        ("BUDGET", &part.budget),
        ("REGISTERS", &registers),
        ("OUTPUTS", &outputs),
        ("WIDTH", &part.width),
        ("ROWS", &part.rows),
        ("PATH", &part.path),
    ];
    values.extend(
        part.sizes
            .iter()
            .map(|(name, size)| (*name, size as &dyn ToString)),
    );
    let body = filled(&body, &values);
    let bytes = part.bytes + 16 * registers + 8 * part.rows * (part.width + 2) + 4 * part.path + 40;
    let vectors = vectors(shield.spec(), &prefix.to_uppercase());
    preface(shield, prefix, bytes) + &prefixed(&body, prefix).replacen("@VECTORS@", &vectors, 1)
}
