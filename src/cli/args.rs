//! The command line's grammar.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use windbreak_support::flags::{Campaigning, Merging};
use windbreak_support::terminal::seconds;

use crate::{Kind, Method, Number, Preference};

/// Safety shields from temporal specs over numbers and, when none exists, the shortest reason why.
#[derive(Parser)]
#[command(
    name = "windbreak",
    version,
    after_help = "Exit status: 0 realizable, valid or clean; 1 unrealizable, invalid or violated; 2 bad input; 3 unknown."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Args)]
pub(super) struct Common {
    /// The spec: .wb, Lustre or Kind 2 (.lus), a FRET project (.json), Syntheos (.yaml) or RPG (.rpg)
    pub spec: PathBuf,
    /// Pick one component of a FRET project, or one node of a Lustre file
    #[arg(long, value_name = "NAME")]
    pub component: Option<String>,
    /// Leave out an assumption or a guarantee
    #[arg(long, value_name = "NAME")]
    pub without: Vec<String>,
    /// Override a constant
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Stop after this long, and print what is proved
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop with `unknown` past this much memory
    #[arg(long, value_name = "MB", default_value_t = 4096)]
    pub memory: usize,
}

#[derive(Args)]
pub(super) struct ShieldArgs {
    /// For an unrealizable spec, put off the violation for as long as possible
    #[arg(long)]
    pub best_effort: bool,
    /// Tolerate this much error in each measured real state
    #[arg(long, value_name = "ERROR", default_value = "0")]
    pub sensor_margin: Number,
    /// Tolerate this much error in each applied real output
    #[arg(long, value_name = "ERROR", default_value = "0")]
    pub actuator_margin: Number,
}

#[derive(Args)]
pub(super) struct Explain {
    #[command(flatten)]
    pub common: Common,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// Save the first witness
    #[arg(short, long, value_name = "WITNESS")]
    pub output: Option<PathBuf>,
    /// Save a plot of a play against the first witness
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,
    /// best (length against observations), unconditional or conditional
    #[arg(long, default_value = "best")]
    pub kind: Kind,
    /// The shortest witness that looks at the play at most N times
    #[arg(long, value_name = "N")]
    pub observations: Option<usize>,
    /// The longest witness to look for
    #[arg(long, value_name = "K")]
    pub max_depth: Option<usize>,
    /// auto, game, qsmt or qbf
    #[arg(long, default_value = "auto")]
    pub method: Method,
    /// Which numbers to play: simple, small (near zero) or smooth (least change)
    #[arg(long, default_value = "simple")]
    pub prefer: Preference,
    /// Play the inputs with the least sum of this term over the steps
    #[arg(
        long,
        value_name = "TERM",
        conflicts_with = "prefer",
        allow_hyphen_values = true
    )]
    pub minimize: Option<String>,
}

#[derive(Args)]
pub(super) struct Validate {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub campaigning: Campaigning,
    /// How many episodes to play [default: 100, or a scenario's own]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub episodes: Option<u64>,
    /// The most steps in an episode [default: 200, or a scenario's own]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub steps: Option<u32>,
    /// The same seed gives the same episodes [default: 0, or a scenario's own]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Export {
    /// The unrolling or, with --witness, the proof obligations
    #[value(alias = "smt2", alias = "smt")]
    Smtlib,
    /// The unrolling of the Boolean abstraction, as a circuit
    Qcir,
    /// The same in clauses
    Qdimacs,
    /// A witness as a decision tree
    Tree,
    /// A witness as a Graphviz graph
    Dot,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Say whether the spec has a shield, and warn of vacuity
    Check {
        #[command(flatten)]
        common: Common,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Show why the spec has no shield
    Explain(Explain),
    /// Prove a saved witness or shield again
    Verify {
        #[command(flatten)]
        common: Common,
        /// A file from `explain -o` or `synth -o`
        witness: PathBuf,
    },
    /// Play against a witness, over JSON lines
    Play {
        #[command(flatten)]
        common: Common,
        /// A file from `explain -o`
        witness: PathBuf,
    },
    /// Filter actions over JSON lines. SPEC may also be a file from `synth`
    Shield {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        shield: ShieldArgs,
        /// Use this file from `synth`, which must be for SPEC
        #[arg(long, value_name = "FILE")]
        load: Option<PathBuf>,
        /// At best effort, pass any action after which this many more steps are sure to be safe
        #[arg(long, value_name = "STEPS", requires = "best_effort")]
        reserve: Option<usize>,
    },
    /// Attack a shield with hostile inputs and reckless proposals. SPEC may also be a scenario, or a folder of them
    Validate(Validate),
    /// Join the reports of the shards of `validate`
    Merge(Merging),
    /// Save a checked shield
    Synth {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        shield: ShieldArgs,
        /// Where to save it
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Print a proved shield as shield.h and shield.c
    Compile {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        shield: ShieldArgs,
        /// What the C names begin with
        #[arg(long, default_value = "wb")]
        prefix: String,
        /// The folder for the two files
        #[arg(short, long, value_name = "FOLDER")]
        output: PathBuf,
    },
    /// Find proved edits that make the spec realizable
    Repair {
        #[command(flatten)]
        common: Common,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
        /// Find where the verdict flips as this constant varies
        #[arg(long, value_name = "CONST")]
        vary: Option<String>,
        /// How close the two values of --vary must come
        #[arg(long, default_value = "0.01", requires = "vary")]
        tolerance: Number,
        /// Save the spec with the repair that gives up least
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Print the reactions of the Boolean abstraction
    Abstract {
        #[command(flatten)]
        common: Common,
    },
    /// Write an unrolling for another solver, or a witness in another form
    Export {
        #[command(flatten)]
        common: Common,
        /// What to write
        #[arg(long, value_enum, default_value = "smtlib")]
        format: Export,
        /// The steps to unroll
        #[arg(
            long,
            alias = "max-depth",
            value_name = "K",
            conflicts_with = "witness"
        )]
        depth: Option<usize>,
        /// conditional or unconditional
        #[arg(long, default_value = "conditional")]
        kind: Kind,
        /// A file from `explain -o`
        #[arg(long)]
        witness: Option<PathBuf>,
        /// Write to this file
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Print the spec as .wb text
    Convert {
        #[command(flatten)]
        common: Common,
        /// Write to this file
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
}
