//! The `windbreak` command, and the terminal manners that `drone2d` shares. This is the only module that prints.

mod args;
mod lines;
pub mod terminal;

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;
use serde_json::json;

pub use args::seconds;

use crate::error::{Error, Result};
use crate::{
    Format, Kind, Margin, Number, Options, Preference, Shield, Source, Spec, Verdict, Witness,
    files,
};
use args::{Command, Common, Export, ShieldArgs};
use terminal::{note, print, solving};

/// Runs the command with these arguments, the program's name first, and gives its exit status.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let command = match args::Cli::try_parse_from(args) {
        Ok(cli) => cli.command,
        Err(usage) => return (usage.print(), if usage.use_stderr() { 2 } else { 0 }).1,
    };
    run(command).unwrap_or_else(|error| report(&error))
}

/// Prints an error, and gives its exit status.
pub fn report(error: &Error) -> u8 {
    note(&if matches!(error, Error::Spec(_) | Error::Unknown(_)) {
        error.to_string()
    } else {
        format!("error: {error}")
    });
    error.exit_status()
}

impl Common {
    fn load(&self) -> Result<(Spec, Options)> {
        let spec = Source::file(&self.spec)?.set_all(&self.set)?.parse()?;
        spec.warnings()
            .iter()
            .for_each(|warning| note(&format!("{warning}\n")));
        let memory_limit = Some(self.memory.saturating_mul(1 << 20));
        Ok((
            spec,
            Options {
                timeout: self.timeout,
                memory_limit,
                cancel: terminal::on_interrupt(),
                ..Options::default()
            },
        ))
    }

    fn synthesise(&self, args: &ShieldArgs) -> Result<Shield> {
        let (spec, options) = self.load()?;
        let margin = Margin::new(args.sensor_margin.clone(), args.actuator_margin.clone());
        solving(
            &Options {
                best_effort: args.best_effort,
                margin,
                ..options
            },
            |options| crate::synthesise(&spec, options),
        )
        .map_err(|error| match error {
            Error::Unrealizable(cause) => Error::Unrealizable(format!(
                "{cause}\n`windbreak explain` shows why, and --best-effort goes on regardless"
            )),
            other => other,
        })
    }
}

fn is_saved_shield(path: &Path) -> bool {
    let text = files::read_text(path, crate::spec::stored::MAX_BYTES).unwrap_or_default();
    text.trim_start().starts_with('{') && text.contains("\"windbreak-shield\"")
}

fn deliver(text: &str, output: Option<&Path>) -> Result<u8> {
    output
        .map_or_else(
            || print(text),
            |path| files::write_atomic(path, text.as_bytes()),
        )
        .map(|()| 0)
}

fn run(command: Command) -> Result<u8> {
    match command {
        Command::Check { common, json } => {
            let (spec, options) = common.load()?;
            let found = solving(&options, |options| crate::check(&spec, options))?;
            found
                .warnings
                .iter()
                .for_each(|warning| note(&format!("warning: {warning}")));
            let reason = if let Verdict::Unknown(reason) = &found.verdict {
                Some(reason.to_string())
            } else {
                None
            };
            print(&match json {
                true => format!(
                    "{}\n",
                    json!({"verdict": found.verdict.as_str(), "reason": reason, "warnings": found.warnings})
                ),
                false if found.verdict == Verdict::Unrealizable => {
                    format!("{}\n`windbreak explain` shows how.\n", found.headline())
                }
                false => found.to_string(),
            })?;
            Ok(found.verdict.exit_status())
        }
        Command::Explain(args) => explain(args),
        Command::Verify { common, witness } => verify(&common, &witness),
        Command::Play { common, witness } => {
            let (spec, options) = common.load()?;
            // Status 1 says that a guarantee was violated, so a witness that does not hold is bad input here.
            let loaded = solving(&options, |options| Witness::load(&spec, &witness, options));
            lines::play(&loaded.map_err(|error| {
                if let Error::Invalid(cause) = error {
                    Error::Input(cause).about(&witness)
                } else {
                    error
                }
            })?)
        }
        Command::Shield {
            common,
            shield: args,
            load,
        } => {
            let saved = load
                .as_deref()
                .or(Some(&*common.spec).filter(|path| path.is_file() && is_saved_shield(path)));
            let shield = saved.map_or_else(|| common.synthesise(&args), Shield::load)?;
            if load.is_some() {
                shield.require_spec(&common.load()?.0)?;
            } else if saved.is_some() && !common.set.is_empty() {
                return Err(Error::input(
                    "a saved shield has no constants to set; give --set to `windbreak synth`",
                ));
            }
            if saved.is_some()
                && (shield.margin().sensor < args.sensor_margin
                    || shield.margin().actuator < args.actuator_margin)
            {
                return Err(Error::input(
                    "the saved shield is proved for a smaller margin; give the margin to `windbreak synth`",
                ));
            }
            if !shield.is_realizable() && !args.best_effort {
                return Err(Error::Unrealizable(
                    "this is a best-effort shield; give --best-effort to use it".into(),
                ));
            }
            lines::filter(shield)
        }
        Command::Synth {
            common,
            shield,
            output,
        } => {
            let shield = common.synthesise(&shield)?;
            shield.save(&output)?;
            print(&format!(
                "saved a {} shield to {}\n",
                if shield.is_realizable() {
                    "checked"
                } else {
                    "best-effort"
                },
                output.display()
            ))
            .map(|()| 0)
        }
        Command::Repair {
            common,
            json,
            vary: Some(name),
            tolerance,
            output,
        } => vary(&common, &name, &tolerance, json, output.as_deref()),
        Command::Repair {
            common,
            json,
            output,
            ..
        } => repair(&common, json, output.as_deref()),
        Command::Abstract { common } => {
            let (spec, options) = common.load()?;
            deliver(
                &solving(&options, |options| crate::reactions(&spec, options))?,
                None,
            )
        }
        Command::Export {
            common,
            format,
            depth,
            kind,
            witness,
            output,
        } => {
            let (spec, options) = common.load()?;
            deliver(
                &solving(&Options { kind, ..options }, |options| {
                    export(&spec, format, depth, witness.as_deref(), options)
                })?,
                output.as_deref(),
            )
        }
        Command::Convert { common, output } => deliver(&common.load()?.0.text(), output.as_deref()),
    }
}

fn explain(args: args::Explain) -> Result<u8> {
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
    print(&if args.json {
        found.to_json() + "\n"
    } else {
        found.to_string()
    })?;
    match (&args.output, found.witnesses.first()) {
        (Some(path), Some(witness)) => witness.save(path)?,
        (Some(path), None) => note(&format!(
            "there is no witness to save, so {} was not written",
            path.display()
        )),
        _ => {}
    }
    Ok(found.verdict.exit_status())
}

fn verify(common: &Common, path: &Path) -> Result<u8> {
    let (spec, options) = common.load()?;
    let outcome = solving(&options, |options| {
        if !(path.is_file() && is_saved_shield(path)) {
            let witness = Witness::load(&spec, path, options)?;
            return Ok(format!(
                "the witness wins within {} step(s), with {} observation(s)",
                witness.length(),
                witness.observations()
            ));
        }
        let shield = Shield::load(path)?;
        shield
            .require_spec(&spec)
            .map_err(|error| Error::Invalid(error.to_string()))?;
        shield.verify(options).map(|()| {
            format!(
                "the shield keeps the guarantees from {}",
                if shield.is_realizable() {
                    "every allowed start"
                } else {
                    "its winning states"
                }
            )
        })
    });
    match outcome {
        Ok(claim) => print(&format!("valid: {claim}\n")).map(|()| 0),
        Err(Error::Invalid(cause)) => print(&format!("invalid: {cause}\n")).map(|()| 1),
        Err(other) => Err(other),
    }
}

fn export(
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

fn vary(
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
    let verdict =
        found.realizable_now.map_or(
            "unknown",
            |now| if now { "realizable" } else { "unrealizable" },
        );
    let side = |word: &str, value: &Option<Number>| {
        value
            .as_ref()
            .map_or(format!("no {word} value of {name} was found"), |value| {
                format!("{word} at {name} = {value}")
            })
    };
    let caveat =
        if found.converged || found.realizable_at.is_none() || found.unrealizable_at.is_none() {
            ""
        } else {
            "values between these could not be decided in time\n"
        };
    print(&match json {
        true => format!(
            "{}\n",
            json!({"verdict": verdict, "constant": name, "realizable_at": found.realizable_at, "unrealizable_at": found.unrealizable_at, "converged": found.converged})
        ),
        false => format!(
            "{}\n{}\n{caveat}",
            side("realizable", &found.realizable_at),
            side("unrealizable", &found.unrealizable_at)
        ),
    })?;
    if let (Some(value), Some(_)) = (&found.realizable_at, output) {
        deliver(&spec.text_setting(name, value), output)?;
    }
    Ok(found.realizable_now.map_or(3, |now| u8::from(!now)))
}

fn repair(common: &Common, json: bool, output: Option<&Path>) -> Result<u8> {
    let (spec, options) = common.load()?;
    let (verdict, repairs) = match solving(&options, |options| crate::repair(&spec, options)) {
        Ok(Some(repairs)) => (Verdict::Unrealizable, repairs),
        Ok(None) => (Verdict::Realizable, Vec::new()),
        Err(Error::Unknown(reason)) => (Verdict::Unknown(reason), Vec::new()),
        Err(other) => return Err(other),
    };
    let entry = |repair: &crate::Repair| json!({"kind": repair.kind.as_str(), "summary": repair.summary, "edit": repair.edit, "spec": repair.text});
    let item = |(at, repair): (usize, &crate::Repair)| {
        format!(
            "\n{}. {}\n     {}\n",
            at + 1,
            repair.summary,
            repair.edit.replace('\n', "\n     ")
        )
    };
    print(&match &verdict {
        _ if json => format!(
            "{}\n",
            json!({"verdict": verdict.as_str(), "repairs": repairs.iter().map(entry).collect::<Vec<_>>()})
        ),
        Verdict::Realizable => "realizable: there is nothing to repair.\n".into(),
        Verdict::Unknown(reason) => format!("unknown: {reason}.\n"),
        _ if repairs.is_empty() => {
            "unrealizable, and no repair could be proved. A longer --timeout may find one.\n".into()
        }
        _ => format!(
            "unrealizable. Each of these edits is proved to make it realizable:\n{}",
            repairs.iter().enumerate().map(item).collect::<String>()
        ),
    })?;
    if let (Some(first), Some(_)) = (repairs.first(), output) {
        deliver(&first.text, output)?;
    }
    Ok(verdict.exit_status())
}
