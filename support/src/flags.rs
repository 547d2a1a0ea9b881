//! The flags that `windbreak validate` and `drone2d validate` share.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::Result;
use crate::files::write_atomic;
use crate::terminal::{print, seconds};

#[derive(Args)]
pub struct Reporting {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Write the reports, traces, plots and shrunk failures here
    #[arg(short, long, value_name = "FOLDER")]
    pub out: Option<PathBuf>,
    /// Write JUnit XML to this file too
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
}

#[derive(Args)]
pub struct Merging {
    /// The shards' --out folders, or their report.json files
    #[arg(required = true)]
    pub shards: Vec<PathBuf>,
    #[command(flatten)]
    pub reporting: Reporting,
}

#[derive(Args)]
pub struct Campaigning {
    #[command(flatten)]
    pub reporting: Reporting,
    /// The shield to test: on, off, or a file from `windbreak synth` [default: a scenario's own, or on]
    #[arg(long)]
    pub shield: Option<String>,
    /// A shell command that speaks JSON lines, as `windbreak shield` does
    #[arg(long, value_name = "COMMAND", conflicts_with = "shield")]
    pub shield_command: Option<String>,
    /// In place of each scenario's own
    #[arg(long)]
    pub pilot: Option<String>,
    /// A shell command that proposes actions over JSON lines
    #[arg(long, value_name = "COMMAND", conflicts_with = "pilot")]
    pub pilot_command: Option<String>,
    /// How long a command may take over one reply, its first included
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    pub reply_timeout: Duration,
    /// Run only share I of N, counted from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(usize, usize)>,
    /// The threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    pub jobs: Option<usize>,
    /// Keep what an earlier run into --out has finished
    #[arg(long, requires = "out")]
    pub resume: bool,
    /// Write a trace and a plot for passing scenarios too
    #[arg(long, requires = "out")]
    pub traces: bool,
}

fn shard(text: &str) -> std::result::Result<(usize, usize), String> {
    let parts = text
        .split_once('/')
        .and_then(|(share, shares)| share.parse().ok().zip(shares.parse().ok()));
    parts
        .filter(|(share, shares)| (1..=*shares).contains(share))
        .ok_or_else(|| "write I/N, with I from 1 to N".into())
}

impl Reporting {
    /// Takes a report in its three forms, and writes those that were asked for.
    pub fn deliver(&self, summary: &str, json: &str, junit: &str) -> Result<()> {
        if let Some(path) = &self.junit {
            write_atomic(path, junit.as_bytes())?;
        }
        print(if self.json { json } else { summary })
    }
}
