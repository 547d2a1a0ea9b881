//! `check`, `explain`, `play` and `export`: the verdict, and the witnesses behind it.

use std::path::Path;

use serde_json::json;
use windbreak_support::terminal::note;

use super::args::{self, Common, Export};
use super::lines;
use super::session::{deliver, print, solving};
use crate::error::{Error, Result};
use crate::{Format, Kind, Options, Preference, Spec, Verdict, Witness};

pub(super) fn check(common: &Common, json: bool) -> Result<u8> {
    let (spec, options) = common.load()?;
    let found = solving(&options, |options| crate::check(&spec, options))?;
    for warning in &found.warnings {
        note(&format!("warning: {warning}"));
    }
    if json {
        let fields = json!({
            "verdict": found.verdict.as_str(),
            "reason": found.verdict.reason(),
            "warnings": found.warnings,
        });
        print(&format!("{fields}\n"))?;
    } else if found.verdict == Verdict::Unrealizable {
        print(&format!(
            "{}\n`windbreak explain` shows how.\n",
            found.headline()
        ))?;
    } else {
        print(&found.to_string())?;
    }
    Ok(found.verdict.exit_status())
}

pub(super) fn explain(args: args::Explain) -> Result<u8> {
    let kind = match (args.observations, args.kind) {
        (Some(1..), Kind::Observations(0)) => {
            return Err(Error::input(
                "an unconditional witness has no observations; leave out --kind",
            ));
        }
        (most, kind) => most.map_or(kind, Kind::Observations),
    };
    let (spec, options) = args.common.load()?;
    let prefer = args.minimize.map_or(args.prefer, Preference::Minimize);
    let found = solving(
        &Options {
            kind,
            prefer,
            method: args.method,
            max_depth: args.max_depth,
            ..options
        },
        |options| crate::explain(&spec, options),
    )?;
    for warning in &found.warnings {
        note(&format!("warning: {warning}"));
    }
    print(&if args.json {
        found.to_json() + "\n"
    } else {
        found.to_string()
    })?;
    let Some(witness) = found.witnesses.first() else {
        for path in args.output.iter().chain(&args.svg) {
            note(&format!(
                "there is no witness, so {} was not written",
                path.display()
            ));
        }
        return Ok(found.verdict.exit_status());
    };
    if let Some(path) = &args.output {
        witness.save(path)?;
    }
    if let Some(path) = &args.svg {
        // The search may have used up the time, and drawing takes next to none.
        deliver(&witness.chart(&Options::default())?.to_svg(), Some(path))?;
    }
    Ok(found.verdict.exit_status())
}

pub(super) fn play(common: &Common, path: &Path) -> Result<u8> {
    let (spec, options) = common.load()?;
    match solving(&options, |options| Witness::load(&spec, path, options)) {
        Ok(witness) => lines::play(&witness),
        // Status 1 says that a guarantee was violated, so a witness that does not hold is bad input here.
        Err(Error::Invalid(cause)) => Err(Error::Input(cause).about(path)),
        Err(other) => Err(other),
    }
}

pub(super) fn export(
    spec: &Spec,
    format: Export,
    depth: Option<usize>,
    witness: Option<&Path>,
    options: &Options,
) -> Result<String> {
    let witness = || match witness {
        Some(path) => Witness::load(spec, path, options),
        None => crate::explain(spec, options)?
            .witnesses
            .into_iter()
            .next()
            .ok_or_else(|| Error::input("no witness of this kind was found")),
    };
    match (format, depth) {
        (Export::Tree, _) => Ok(witness()?.to_tree()),
        (Export::Dot, _) => Ok(witness()?.to_dot()),
        (Export::Smtlib, None) => witness()?.to_smtlib(),
        (_, None) => Err(Error::input("give the steps to unroll, as in --depth 10")),
        (Export::Smtlib, Some(depth)) => crate::export(spec, Format::Smtlib, depth, options),
        (Export::Qcir, Some(depth)) => crate::export(spec, Format::Qcir, depth, options),
        (Export::Qdimacs, Some(depth)) => crate::export(spec, Format::Qdimacs, depth, options),
    }
}
