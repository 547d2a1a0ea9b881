//! The arguments that say what to open and how to solve it. The window and the command both take them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use windbreak::Options;
use windbreak_support::terminal::{on_interrupt, seconds};

use crate::scenario::{Scenario, WindEntry, WindKind};
use crate::{Result, bad};

#[derive(Args, Default)]
pub struct Window {
    /// A spec or a .toml scenario to open in the window [default: the paper's arena]
    pub file: Option<String>,
    #[command(flatten)]
    pub solving: Solving,
    /// Open a built-in scene: conditional, unconditional, calm, both, balanced, gusts, window or table
    #[arg(long, conflicts_with = "file")]
    pub scene: Option<String>,
    /// goal, planner, random, graze, still, learned, or an .onnx file
    #[arg(long)]
    pub pilot: Option<String>,
    /// Follow this theme, not the system's
    #[arg(long, value_parser = ["light", "dark"])]
    pub theme: Option<String>,
    /// Save a picture of each step of the replay in this folder, and exit
    #[arg(long, value_name = "FOLDER")]
    pub frames: Option<PathBuf>,
}

#[derive(Args, Default)]
pub struct Solving {
    /// Override a constant
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Limit each call of the solver
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
}

impl Solving {
    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.timeout = self.timeout;
        let cancel = options.cancel.clone();
        on_interrupt(move || cancel.cancel());
        options
    }

    pub(crate) fn apply(&self, mut scenario: Scenario) -> Result<Scenario> {
        for assignment in &self.set {
            let (name, value) = assignment
                .split_once('=')
                .ok_or_else(|| bad(format!("cannot set `{assignment}`: write NAME=VALUE")))?;
            scenario.set.insert(name.trim().into(), value.into());
        }
        Ok(scenario)
    }

    /// The scenario in a `.toml` file, or one of uniform wind for a spec.
    pub fn scenario(&self, file: &str) -> Result<Scenario> {
        let plain = || Scenario {
            spec: Some(file.into()),
            wind: vec![WindEntry::of(WindKind::Uniform, None)],
            ..Scenario::default()
        };
        self.apply(if file.ends_with(".toml") {
            Scenario::load(Path::new(file))?
        } else {
            plain()
        })
    }
}
