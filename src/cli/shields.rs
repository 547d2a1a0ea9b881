//! `synth`, `shield`, `compile` and `verify`: making, running and proving saved files.

use std::path::Path;

use windbreak_support::files;
use windbreak_support::terminal::note;

use super::args::{Common, ShieldArgs};
use super::lines;
use super::session::{print, solving};
use crate::error::{Error, Result, Unknown};
use crate::spec::stored::MAX_BYTES;
use crate::{Margin, Options, Shield, Spec, Witness};

fn synthesise(common: &Common, args: &ShieldArgs) -> Result<Shield> {
    let (spec, mut options) = common.load()?;
    options.best_effort = args.best_effort;
    options.margin = Margin::new(args.sensor_margin.clone(), args.actuator_margin.clone());
    match solving(&options, |options| crate::synthesise(&spec, options)) {
        Err(Error::Unrealizable(cause)) => Err(Error::Unrealizable(format!(
            "{cause}\n`windbreak explain` shows why, and --best-effort goes on regardless"
        ))),
        Err(Error::Unknown(reason @ Unknown::Timeout)) => {
            note("`windbreak check` says what was tried, and what would help");
            Err(reason.into())
        }
        other => other,
    }
}

/// The shield in the file, or `None` if the file is of another kind. A pipe is left unread.
fn saved_shield(path: &Path) -> Result<Option<Shield>> {
    if !path.is_file() {
        return Ok(None);
    }
    let text = files::read_text(path, MAX_BYTES).unwrap_or_default();
    if !text.trim_start().starts_with('{') || !text.contains("\"windbreak-shield\"") {
        return Ok(None);
    }
    let shield = Shield::from_json(&text).map_err(|error| error.about(path))?;
    Ok(Some(shield))
}

pub(super) fn synth(common: &Common, args: &ShieldArgs, output: &Path) -> Result<u8> {
    let shield = synthesise(common, args)?;
    shield.save(output)?;
    let kind = if shield.is_realizable() {
        "checked"
    } else {
        "best-effort"
    };
    print(&format!("saved a {kind} shield to {}\n", output.display()))?;
    if shield.is_predictive() {
        print(
            "It is a predictive shield, so it may cover less than the winning set, and a correction may not be the nearest.\n",
        )?;
    }
    Ok(0)
}

/// The saved shield that the arguments name, if any: the file under `load`, or else SPEC.
fn saved(common: &Common, args: &ShieldArgs, load: Option<&Path>) -> Result<Option<Shield>> {
    let saved = if let Some(path) = load {
        let shield = Shield::load(path)?;
        shield.require_spec(&common.load()?.0)?;
        shield
    } else if let Some(shield) = saved_shield(&common.spec)? {
        if !common.set.is_empty() || !common.without.is_empty() || common.component.is_some() {
            return Err(Error::input(
                "a saved shield has no constants to set and nothing to leave out; give these to `windbreak synth`",
            ));
        }
        shield
    } else {
        return Ok(None);
    };
    for warning in saved.warnings() {
        note(&format!("warning: {warning}"));
    }
    let margin = saved.margin();
    if margin.sensor < args.sensor_margin || margin.actuator < args.actuator_margin {
        return Err(Error::input(
            "the saved shield is proved for a smaller margin; give the margin to `windbreak synth`",
        ));
    }
    Ok(Some(saved))
}

pub(super) fn compile(
    common: &Common,
    args: &ShieldArgs,
    prefix: &str,
    folder: &Path,
) -> Result<u8> {
    let shield = match saved(common, args, None)? {
        Some(shield) => {
            // Loading proves nothing, and the header says that the shield is proved.
            solving(&common.options(), |options| shield.verify_promise(options))?;
            shield
        }
        None => synthesise(common, args)?,
    };
    let compiled = shield.to_c(prefix)?;
    files::make_folder(folder)?;
    files::write_together(&[
        (&folder.join("shield.h"), compiled.header.as_bytes()),
        (&folder.join("shield.c"), compiled.source.as_bytes()),
    ])?;
    print(&format!(
        "wrote shield.h and shield.c to {}\n",
        folder.display()
    ))?;
    Ok(0)
}

pub(super) fn filter(
    common: &Common,
    args: &ShieldArgs,
    load: Option<&Path>,
    reserve: Option<usize>,
) -> Result<u8> {
    let mut shield = saved(common, args, load)?.map_or_else(|| synthesise(common, args), Ok)?;
    if !shield.is_realizable() && !args.best_effort {
        return Err(Error::Unrealizable(
            "this is a best-effort shield; give --best-effort to use it".into(),
        ));
    }
    if let Some(steps) = reserve.filter(|_| !shield.is_realizable()) {
        shield.set_reserve(reserve);
        let longest = shield
            .steps_left()
            .map(|left| format!(". Without it, the first {} would be safe", left - 1));
        note(&format!(
            "with --reserve, the shield is sure of only {steps} safe step(s) after the present one{}",
            longest.unwrap_or_default()
        ));
    }
    lines::filter(shield)
}

pub(super) fn verify(common: &Common, path: &Path) -> Result<u8> {
    let (spec, options) = common.load()?;
    match solving(&options, |options| proved_claim(&spec, path, options)) {
        Ok(claim) => print(&format!("valid: {claim}\n")).map(|()| 0),
        Err(Error::Invalid(cause)) => print(&format!("invalid: {cause}\n")).map(|()| 1),
        Err(other) => Err(other),
    }
}

/// Proves a saved shield or witness, and says what that shows.
fn proved_claim(spec: &Spec, path: &Path, options: &Options) -> Result<String> {
    let Some(shield) = saved_shield(path)? else {
        let witness = Witness::load(spec, path, options)?;
        let mut claim = format!(
            "the witness wins within {} step(s), with {} observation(s)",
            witness.length(),
            witness.observations()
        );
        claim += &match (&witness.shortness, witness.is_shortest()) {
            (Some(shortness), _) => match shortness.observations {
                None => "\nits certificate proves that no witness is shorter".to_owned(),
                Some(most) => format!("\nits certificate proves that no witness with at most {most} observation(s) is shorter"),
            },
            (None, true) => "\nit says that it is shortest, but as a file of version 1 it carries no certificate of that".to_owned(),
            (None, false) => String::new(),
        };
        return Ok(claim);
    };
    shield
        .require_spec(spec)
        .map_err(|error| Error::Invalid(error.to_string()))?;
    shield.verify(options)?;
    let starts = if shield.is_realizable() {
        "every allowed start"
    } else {
        "its winning states"
    };
    Ok(format!("the shield keeps the guarantees from {starts}"))
}
