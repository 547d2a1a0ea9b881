//! A witness as a story: what the environment does, one play in which the system resists, and how that ends.

mod ending;
mod play;
mod table;

use super::report::counted;
use crate::certify::beats;
use crate::error::Result;
use crate::logic::print::shortened;
use crate::smt::{Run, attempt};
use crate::spec::Property;
use crate::spec::machine::Machine;
use crate::witness::listed;
use crate::{Role, Spec, Variable, Witness};
use ending::ending;
use play::longest_resistance;
use table::{MAX_ROWS, relevant, table};

const MAX_FORMULA: usize = 300;

fn heading(witness: &Witness) -> String {
    let kind = match witness.observations() {
        0 => "unconditional: it never looks at the play".to_owned(),
        count => format!(
            "conditional: {}, at step{} {}",
            counted(count, "observation"),
            if count > 1 { "s" } else { "" },
            steps_in_words(&witness.observed_steps())
        ),
    };
    let claim = if witness.shortest {
        "proved shortest"
    } else {
        "not proved shortest"
    };
    format!(
        "Witness of length {} ({claim}), {kind}.\n",
        witness.length()
    )
}

fn start(witness: &Witness, machine: &Machine, blamed: &[usize]) -> String {
    let spec = witness.spec();
    let cone = machine.cone(&machine.only(blamed).broken());
    let matters =
        |state: &Variable| state.memory.is_none() || cone.iter().any(|(var, _)| *var == state.var);
    let picked: Vec<&Variable> = spec
        .variables(Role::State)
        .filter(|state| state.first.is_none() && matters(state))
        .collect();
    let (opening, states) = if picked.is_empty() {
        (
            "The play starts at",
            spec.variables(Role::State)
                .filter(|state| state.memory.is_none())
                .collect(),
        )
    } else {
        ("The environment picks the start", picked)
    };
    let start = witness.start();
    let value = |state: &&Variable| {
        format!(
            "{} = {}",
            state.shown_name(),
            spec.shown_value(&state.var.expr(), &start[&state.name].number())
        )
    };
    if states.is_empty() {
        String::new()
    } else {
        format!("  {opening} {}.\n", listed(states.iter().map(value)))
    }
}

fn strategy(witness: &Witness) -> String {
    let tree = witness.to_tree();
    let mut text = "  The environment plays:\n".to_owned();
    for line in tree.lines().take(2 * MAX_ROWS) {
        text += &format!("    {line}\n");
    }
    if tree.lines().count() > 2 * MAX_ROWS {
        text += "    ... (`windbreak export --format tree` prints it all)\n";
    }
    if let Some(first) = witness.spec().variables(Role::Disturbance).next() {
        text += &format!(
            "  A disturbance is chosen after the outputs, so `the last {}` is that of the step before.\n",
            first.name
        );
    }
    text
}

fn freedom(spec: &Spec) -> String {
    let output = |own: &Variable| match own.range() {
        Some((low, high))
            if !spec
                .parts
                .labels
                .contains_key(&(own.var.expr(), low.clone())) =>
        {
            format!("{} in [{low:#}, {high:#}]", own.name)
        }
        _ => own.name.clone(),
    };
    match listed(spec.variables(Role::Output).map(output)) {
        none if none.is_empty() => "  The system has no output. The play goes:\n".into(),
        outputs => {
            format!("  The system may answer with any {outputs}. One play in which it resists:\n")
        }
    }
}

/// A formula by its name and its author's words.
pub(super) fn quotation(spec: &Spec, property: &Property) -> String {
    format!(
        "{}: {}",
        property.name,
        shortened(spec.words_of(property), MAX_FORMULA)
    )
}

/// The guarantees of the witness's conflict, if it wins by those alone. A quicker win may need more.
fn blamed<'a>(run: &Run, witness: &'a Witness) -> Result<&'a [usize]> {
    let conflict = &witness.conflict.guarantees;
    let is_enough =
        *conflict == witness.breaks || attempt(beats(run, witness, conflict))? == Some(true);
    Ok(if is_enough { conflict } else { &witness.breaks })
}

pub(super) fn tell(run: &Run, witness: &Witness) -> Result<String> {
    let spec = witness.spec();
    let machine = Machine::exact(spec);
    let blamed = blamed(run, witness)?;
    let mut text =
        heading(witness) + &start(witness, &machine, blamed) + &strategy(witness) + &freedom(spec);
    let play = longest_resistance(run, &machine, witness)?;
    if let Some(last) = play.last() {
        let ending = ending(run, &machine, witness.spec.lag() > 0, blamed, last)?;
        text += &table(&machine, blamed, &play, ending.is_cornered);
        text += &format!("  At step {} {}.\n", play.len() - 1, ending.text);
    }
    let which = if blamed.len() > 1 {
        "one of these"
    } else {
        "this"
    };
    text += &format!(
        "  Every play breaks {which} by step {}:\n",
        witness.length() - 1
    );
    for &at in blamed {
        let guarantee = &spec.parts.guarantees[at];
        text += &format!(
            "    {}  ({})\n",
            quotation(spec, guarantee),
            spec.report.place(guarantee.span)
        );
    }
    Ok(text)
}

/// How one play ends, in a sentence, for a witness that needs all the guarantees of its spec.
pub(super) fn in_brief(run: &Run, witness: &Witness) -> Result<String> {
    let spec = witness.spec();
    let machine = Machine::exact(spec);
    let play = longest_resistance(run, &machine, witness)?;
    let Some(last) = play.last() else {
        return Ok(String::new());
    };
    let inputs = relevant(&machine, &witness.breaks)
        .into_iter()
        .filter(|variable| variable.role == Role::Input);
    let value = |own: &Variable| {
        format!(
            "{} = {}",
            own.name,
            spec.shown_value(&own.var.expr(), &last[&own.var])
        )
    };
    let given = match listed(inputs.map(value)) {
        none if none.is_empty() => none,
        values => format!(", with {values},"),
    };
    let ending = ending(run, &machine, witness.spec.lag() > 0, &witness.breaks, last)?;
    let of_what = if play.len() > 1 { " of one play" } else { "" };
    Ok(format!(
        "At step {}{of_what}{given} {}.",
        play.len() - 1,
        ending.text
    ))
}

fn steps_in_words(steps: &[usize]) -> String {
    listed(
        steps
            .chunk_by(|a, b| a + 1 == *b)
            .flat_map(|run| match run {
                [first, _, .., last] => vec![format!("{first} to {last}")],
                _ => run.iter().map(usize::to_string).collect(),
            }),
    )
}
