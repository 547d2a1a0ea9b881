//! The arguments that say what to open and how to solve it. The window and the command both take them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use windbreak::Options;
use windbreak::campaign::{Phase, PhaseKind, Scenario};
use windbreak_support::terminal::{on_interrupt, seconds};

use crate::Result;

#[derive(Args, Default)]
pub struct Window {
    /// A spec or a .toml scenario to open in the window [default: the paper's arena]
    pub file: Option<String>,
    #[command(flatten)]
    pub solving: Solving,
    /// Open a built-in scene, such as swarm, both, inertia, unseen, gale, tank or cartpole
    #[arg(long, conflicts_with = "file")]
    pub scene: Option<String>,
    /// goal, planner, random, graze, reckless, still, learned, or an .onnx file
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

    /// The scenario in a `.toml` file, or one of uniform wind for a spec.
    pub fn scenario(&self, file: &str) -> Result<Scenario> {
        let mut scenario = Scenario::default();
        if Scenario::is_named_so(Path::new(file)) {
            scenario = Scenario::load(Path::new(file))?;
        } else {
            scenario.spec = Some(file.into());
            scenario.wind = vec![Phase::of(PhaseKind::Uniform, None)];
        }
        scenario.set_all(&self.set)?;
        Ok(scenario)
    }
}
