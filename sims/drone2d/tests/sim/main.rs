//! The simulator, its campaigns and its window, tested from outside.

mod campaigns;
mod flights;
#[cfg(feature = "window")]
mod window;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

/// Runs `drone2d` in `folder`, with no display. Arguments are split at spaces, and then `more` follow whole.
fn drone2d(folder: &Path, args: &str, more: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_drone2d"));
    command
        .current_dir(folder)
        .args(args.split_whitespace())
        .args(more)
        .env_remove("DISPLAY")
        .env_remove("WAYLAND_DISPLAY")
        .output()
        .unwrap()
}

fn json(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}
