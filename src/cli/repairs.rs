//! `repair`, with and without `--vary`.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::json;
use windbreak_support::terminal::note;

use super::args::Common;
use super::session::{deliver, print, solving};
use crate::error::{Error, Result};
use crate::{Event, Number, Repair, Threshold, Verdict};

pub(super) fn vary(
    common: &Common,
    name: &str,
    tolerance: &Number,
    json: bool,
    output: Option<&Path>,
) -> Result<u8> {
    let (spec, options) = common.load()?;
    let found = solving(&options, |options| {
        crate::vary(&spec, name, tolerance, options)
    })?;
    let (verdict, status) = match found.realizable_now {
        Some(true) => ("realizable", 0),
        Some(false) => ("unrealizable", 1),
        None => ("unknown", 3),
    };
    if json {
        let fields = json!({
            "verdict": verdict,
            "constant": name,
            "realizable_at": found.realizable_at,
            "unrealizable_at": found.unrealizable_at,
            "converged": found.converged,
        });
        print(&format!("{fields}\n"))?;
    } else {
        print(&threshold_in_words(name, &found))?;
    }
    if let (Some(value), Some(_)) = (&found.realizable_at, output) {
        deliver(&spec.text_setting(name, value), output)?;
    }
    Ok(status)
}

fn threshold_in_words(name: &str, found: &Threshold) -> String {
    let side = |word: &str, value: &Option<Number>| match value {
        Some(value) => format!("{word} at {name} = {value}\n"),
        None => format!("no {word} value of {name} was found\n"),
    };
    let mut text = side("realizable", &found.realizable_at);
    text += &side("unrealizable", &found.unrealizable_at);
    if !found.converged && found.realizable_at.is_some() && found.unrealizable_at.is_some() {
        text += "values between these could not be decided in time\n";
    }
    text
}

pub(super) fn repair(common: &Common, json: bool, output: Option<&Path>) -> Result<u8> {
    let (spec, mut options) = common.load()?;
    let told = Arc::new(Mutex::new(Vec::new()));
    let heard = told.clone();
    options.observer = Some(Arc::new(move |event| match event {
        Event::Repair(repair) if !json => tell(
            repair,
            &mut heard.lock().unwrap_or_else(PoisonError::into_inner),
        ),
        _ => note(&event.to_string()),
    }));
    let (verdict, repairs) = match solving(&options, |options| crate::repair(&spec, options)) {
        Ok(Some(repairs)) => (Verdict::Unrealizable, repairs),
        Ok(None) => (Verdict::Realizable, Vec::new()),
        Err(Error::Unknown(reason)) => (Verdict::Unknown(reason), Vec::new()),
        Err(other) => return Err(other),
    };
    if json {
        let entries: Vec<_> = repairs.iter().map(repair_as_json).collect();
        let fields = json!({"verdict": verdict.as_str(), "repairs": entries});
        print(&format!("{fields}\n"))?;
    } else {
        print(&conclusion(
            &verdict,
            &repairs,
            &told.lock().unwrap_or_else(PoisonError::into_inner),
        ))?;
    }
    if let (Some(first), Some(_)) = (repairs.first(), output) {
        deliver(&first.text, output)?;
    }
    Ok(verdict.exit_status())
}

fn repair_as_json(repair: &Repair) -> serde_json::Value {
    json!({
        "kind": repair.kind.as_str(),
        "summary": repair.summary,
        "edit": repair.edit,
        "spec": repair.text,
    })
}

/// Prints a repair that has just been proved, and adds its summary to those that have been `told`.
fn tell(repair: &Repair, told: &mut Vec<String>) {
    let opening = if told.is_empty() {
        "unrealizable. Each of these edits is proved to make it realizable:\n"
    } else {
        ""
    };
    told.push(repair.summary.clone());
    let edit = repair.edit.replace('\n', "\n     ");
    // If the output cannot be written, the conclusion reports that.
    let _ = print(&format!(
        "{opening}\n{}. {}\n     {edit}\n",
        told.len(),
        repair.summary
    ));
}

fn conclusion(verdict: &Verdict, repairs: &[Repair], told: &[String]) -> String {
    match (verdict, repairs) {
        (Verdict::Realizable, _) => "realizable: there is nothing to repair.\n".into(),
        (Verdict::Unknown(reason), _) => format!("unknown: {reason}.\n"),
        (_, []) => {
            "unrealizable, and no repair could be proved. A longer --timeout may find one.\n".into()
        }
        (_, [_]) => String::new(),
        (_, [best, ..]) => {
            let place = told
                .iter()
                .position(|summary| *summary == best.summary)
                .unwrap_or(0);
            format!("\nNumber {} gives up least.\n", place + 1)
        }
    }
}
