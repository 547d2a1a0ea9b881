//! The `windbreak` command. This is the only module that prints.

mod args;
mod campaigns;
mod lines;
mod repairs;
mod session;
mod shields;
mod witnesses;

use std::ffi::OsString;

use windbreak_support::terminal::{self, note};

use crate::error::{Error, Result};
use args::{Cli, Command};
use session::{deliver, solving};

/// Runs the command with these arguments, the program's name first, and gives its exit status.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let cli: Cli = match terminal::parse(args) {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    run(cli.command).unwrap_or_else(|error| {
        match error {
            Error::Spec(_) | Error::Unknown(_) => note(&error.to_string()),
            _ => note(&format!("error: {error}")),
        }
        error.exit_status()
    })
}

fn run(command: Command) -> Result<u8> {
    match command {
        Command::Check { common, json } => witnesses::check(&common, json),
        Command::Explain(args) => witnesses::explain(args),
        Command::Play { common, witness } => witnesses::play(&common, &witness),
        Command::Verify { common, witness } => shields::verify(&common, &witness),
        Command::Shield {
            common,
            shield,
            load,
            reserve,
        } => shields::filter(&common, &shield, load.as_deref(), reserve),
        Command::Validate(args) => campaigns::validate(args),
        Command::Merge(args) => campaigns::merge(&args),
        Command::Synth {
            common,
            shield,
            output,
        } => shields::synth(&common, &shield, &output),
        Command::Compile {
            common,
            shield,
            prefix,
            output,
        } => shields::compile(&common, &shield, &prefix, &output),
        Command::Repair {
            common,
            json,
            vary,
            tolerance,
            output,
        } => match vary {
            Some(name) => repairs::vary(&common, &name, &tolerance, json, output.as_deref()),
            None => repairs::repair(&common, json, output.as_deref()),
        },
        Command::Abstract { common } => {
            let (spec, options) = common.load()?;
            let text = solving(&options, |options| crate::reactions(&spec, options))?;
            deliver(&text, None).map(|()| 0)
        }
        Command::Export {
            common,
            format,
            depth,
            kind,
            witness,
            output,
        } => {
            let (spec, mut options) = common.load()?;
            options.kind = kind;
            let text = solving(&options, |options| {
                witnesses::export(&spec, format, depth, witness.as_deref(), options)
            })?;
            deliver(&text, output.as_deref()).map(|()| 0)
        }
        Command::Convert { common, output } => {
            let (spec, _) = common.load()?;
            deliver(&spec.text(), output.as_deref()).map(|()| 0)
        }
    }
}
