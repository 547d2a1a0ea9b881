//! The `drone2d` command.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use windbreak::{Event, Options};
use windbreak_support::terminal::{self, Progress, note, seconds};

use crate::campaign::report::Report;
use crate::campaign::{self, Campaign};
use crate::crew::{Crew, Tally};
use crate::files::write_atomic;
use crate::filter::{External, Guard};
pub use crate::launch::{Solving, Window};
use crate::pilot::Pilot;
use crate::scenario::{Scenario, WindEntry, WindKind};
use crate::setup::Hangar;
use crate::{Error, Result, builtin, trace};

/// Replays a witness as wind on a drone, and validates shields against adversarial scenarios.
#[derive(Parser)]
#[command(name = "drone2d", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    window: Window,
}

#[derive(Clone, Copy, ValueEnum)]
enum Blow {
    Witness,
    /// A witness that never looks at the drone
    Unconditional,
    Uniform,
    Calm,
    Adversary,
}

#[derive(Args)]
struct Run {
    /// A spec, builtin:NAME, or a .toml scenario
    spec: String,
    #[command(flatten)]
    solving: Solving,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// [default: uniform]
    #[arg(long, value_enum)]
    wind: Option<Blow>,
    /// goal, planner, random, graze, still, learned, or an .onnx file [default: planner]
    #[arg(long)]
    pilot: Option<String>,
    /// on, off, or a file from `windbreak synth` [default: on]
    #[arg(long)]
    shield: Option<String>,
    /// [default: 1]
    #[arg(long, value_name = "N")]
    episodes: Option<u64>,
    /// The most steps in an episode [default: 200]
    #[arg(long, value_name = "N")]
    steps: Option<usize>,
    /// [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Write every step to this file
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
}

#[derive(Args)]
struct Reporting {
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Write the reports, traces, plots and shrunk failures here
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Write JUnit XML to this file too
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

#[derive(Args)]
struct Validate {
    /// Scenario files, or folders of them
    #[arg(required = true)]
    scenarios: Vec<PathBuf>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    reporting: Reporting,
    /// In place of each scenario's own: on, off, or a file from `windbreak synth`
    #[arg(long)]
    shield: Option<String>,
    /// A shell command that speaks JSON lines, as `windbreak shield` does
    #[arg(long, value_name = "COMMAND", conflicts_with = "shield")]
    shield_command: Option<String>,
    /// In place of each scenario's own
    #[arg(long)]
    pilot: Option<String>,
    /// A shell command that proposes actions over JSON lines
    #[arg(long, value_name = "COMMAND", conflicts_with = "pilot")]
    pilot_command: Option<String>,
    /// How long a command may take over one reply
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    reply_timeout: Duration,
    /// Run only share I of N, counted from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
    /// [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    /// Keep what an earlier run into --out has finished
    #[arg(long, requires = "out")]
    resume: bool,
    /// Write a trace and a plot for passing scenarios too
    #[arg(long, requires = "out")]
    traces: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Fly with no window
    Run(Run),
    /// Write adversarial scenarios for a spec
    Generate {
        /// A spec, or builtin:NAME
        spec: String,
        #[command(flatten)]
        solving: Solving,
        /// Where to write them
        #[arg(short, long, value_name = "FOLDER")]
        out: PathBuf,
        /// How many
        #[arg(short = 'n', long, default_value_t = 100, value_name = "N")]
        count: usize,
        /// The same seed gives the same scenarios
        #[arg(long, default_value_t = 0, value_name = "N")]
        seed: u64,
        /// The steps in an episode [default: 200]
        #[arg(long, value_name = "N")]
        steps: Option<usize>,
        /// The episodes in a scenario [default: 1]
        #[arg(long, value_name = "N")]
        episodes: Option<u64>,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Run scenarios on all cores, and report
    Validate(Validate),
    /// Join the reports of shards
    Merge {
        /// The shards' --out folders, or their report.json files
        #[arg(required = true)]
        shards: Vec<PathBuf>,
        #[command(flatten)]
        reporting: Reporting,
    },
}

fn shard(text: &str) -> std::result::Result<(usize, usize), String> {
    let parts = text
        .split_once('/')
        .and_then(|(share, shares)| share.parse().ok().zip(shares.parse().ok()));
    parts
        .filter(|(share, shares)| (1..=*shares).contains(share))
        .ok_or_else(|| "write I/N, with I from 1 to N".into())
}

/// Runs the command with these arguments, the program's name first, and gives its exit status.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let cli: Cli = match terminal::parse(args) {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    let outcome = match cli.command {
        None => window(cli.window),
        Some(Command::Run(args)) => run(args),
        Some(Command::Validate(args)) => validate(args),
        Some(Command::Merge { shards, reporting }) => {
            Report::merge(&shards, reporting.out.as_deref())
                .and_then(|report| reporting.deliver(&report))
        }
        Some(Command::Generate {
            spec,
            solving,
            out,
            count,
            seed,
            steps,
            episodes,
            json,
        }) => solving.scenario(&spec).and_then(|base| {
            generate(
                &Scenario {
                    steps,
                    episodes,
                    ..base
                },
                &solving,
                &out,
                count,
                seed,
                json,
            )
        }),
    };
    outcome.unwrap_or_else(|error| {
        match error {
            Error::Spec(_) | Error::Unknown(_) => note(&error.to_string()),
            _ => note(&format!("error: {error}")),
        }
        error.exit_status()
    })
}

/// Runs `work` with progress on stderr.
fn solving<T>(options: &Options, work: impl FnOnce(&Options) -> T) -> T {
    let progress = Progress::start();
    let mut options = options.clone();
    options.observer = Some(Arc::new(move |event: Event| match event {
        Event::Progress(message) => progress.show(message),
        news => progress.announce(&news.to_string()),
    }));
    work(&options)
}

fn print(text: &str) -> Result<()> {
    Ok(terminal::print(text)?)
}

/// A shield's file is named from here, and a scenario's paths from its own folder.
fn anchored(shield: Option<String>) -> Option<String> {
    shield.map(|name| {
        Path::new(&name)
            .canonicalize()
            .ok()
            .filter(|path| path.is_file() && name != "on" && name != "off")
            .map_or(name, |path| path.display().to_string())
    })
}

fn window(args: Window) -> Result<u8> {
    #[cfg(feature = "window")]
    match crate::app::open(&args)? {
        Ok(()) => return Ok(0),
        Err(cause) => note(&format!("no window: {cause}. Here is the story instead.")),
    }
    let spec = args
        .solving
        .scenario(args.file.as_deref().unwrap_or(builtin::PAPER))?
        .read_spec()?;
    let mut options = args.solving.options();
    options.kind = windbreak::Kind::Conditional;
    let found = solving(&options, |options| windbreak::explain(&spec, options))?;
    print(&found.to_string()).map(|()| found.verdict.exit_status())
}

fn run(args: Run) -> Result<u8> {
    let own = args.solving.scenario(&args.spec)?;
    let entry = |blow: Blow| match blow {
        Blow::Witness => WindEntry::of(WindKind::Witness, None),
        Blow::Unconditional => WindEntry {
            observations: Some(0),
            ..WindEntry::of(WindKind::Witness, None)
        },
        Blow::Uniform => WindEntry::of(WindKind::Uniform, None),
        Blow::Calm => WindEntry::of(WindKind::Calm, None),
        Blow::Adversary => WindEntry::of(WindKind::Adversary, None),
    };
    let scenario = Scenario {
        wind: args.wind.map_or(own.wind.clone(), |blow| vec![entry(blow)]),
        shield: anchored(args.shield).or(own.shield.clone()),
        episodes: args.episodes.or(own.episodes),
        steps: args.steps.or(own.steps),
        seed: args.seed.or(own.seed),
        ..own
    };
    let pilot = args
        .pilot
        .map(|name| Pilot::named(&name, Path::new("")))
        .transpose()?;
    let setup = solving(&args.solving.options(), |options| {
        let mut hangar = Hangar::new(options.clone());
        hangar.pilot = pilot;
        hangar.prepare(&scenario)
    })?;
    let best_effort = matches!(setup.guard, Guard::Own)
        && setup
            .guide
            .as_ref()
            .is_some_and(|shield| !shield.is_realizable());
    if best_effort {
        note(
            "the spec is unrealizable, so this is the best-effort shield, which only puts a violation off",
        );
    }
    let mut crew = Crew::new(&setup)?;
    let mut totals = Tally::default();
    let mut text = trace::HEADER.to_owned();
    for number in 0..scenario.episodes.unwrap_or(1) {
        totals += crew.fly(number, |row| {
            args.trace
                .iter()
                .for_each(|_| trace::push_row(&mut text, number, row))
        })?;
    }
    args.trace
        .iter()
        .try_for_each(|path| write_atomic(path, text.as_bytes()))?;
    let Tally {
        episodes,
        steps,
        violations,
        goals,
        interventions,
        assumptions_broken,
    } = totals;
    let mut fields = serde_json::json!(totals);
    fields["best_effort"] = best_effort.into();
    let breaches = if assumptions_broken > 0 {
        format!("; the wind left the spec in {assumptions_broken}")
    } else {
        String::new()
    };
    print(&if args.json {
        format!("{fields}\n")
    } else {
        format!(
            "{episodes} episodes, {steps} steps: {violations} violations, {goals} goals, {interventions} interventions{breaches}\n"
        )
    })?;
    Ok(u8::from(violations > 0))
}

fn generate(
    base: &Scenario,
    args: &Solving,
    folder: &Path,
    count: usize,
    seed: u64,
    json: bool,
) -> Result<u8> {
    let generated = solving(&args.options(), |options| {
        campaign::generate::generate(&Hangar::new(options.clone()), base, count, seed)
    })?;
    generated.save(folder)?;
    let families: Vec<String> = generated
        .families
        .iter()
        .map(|(family, count)| format!("{count} {family}"))
        .collect();
    let coverage = generated.coverage.map_or(
        "no position is winning, so there is no boundary to cover".into(),
        |share| {
            format!(
                "they cover {:.0}% of the winning region's boundary",
                100.0 * share
            )
        },
    );
    print(&if json {
        format!("{}\n", serde_json::json!(generated))
    } else {
        format!(
            "wrote {count} scenarios to {} ({})\n{coverage}\n",
            folder.display(),
            families.join(", ")
        )
    })
    .map(|()| 0)
}

fn validate(args: Validate) -> Result<u8> {
    let scenarios = campaign::load(&args.scenarios)?
        .into_iter()
        .map(|scenario| args.solving.apply(scenario))
        .collect::<Result<Vec<_>>>()?;
    let external = |command: &String| External {
        command: command.clone(),
        patience: args.reply_timeout,
    };
    let pilot = args
        .pilot
        .as_ref()
        .map(|name| Pilot::named(name, Path::new("")))
        .transpose()?
        .or(args
            .pilot_command
            .as_ref()
            .map(external)
            .map(Pilot::Command));
    let named = |name: &Option<String>, command: &Option<String>| {
        name.clone()
            .or(command.clone())
            .unwrap_or("each scenario's own".into())
    };
    let subject = format!(
        "shield: {}; pilot: {}",
        named(&args.shield, &args.shield_command),
        named(&args.pilot, &args.pilot_command)
    );
    let report = solving(&args.solving.options(), |options| {
        let mut hangar = Hangar::new(options.clone());
        hangar.pilot = pilot;
        hangar.guard = args
            .shield_command
            .as_ref()
            .map(external)
            .map(Guard::Command);
        hangar.options.observer = None;
        let campaign = Campaign {
            hangar,
            shield: anchored(args.shield.clone()),
            shard: args.shard,
            jobs: args.jobs,
            folder: args.reporting.out.clone(),
            resume: args.resume,
            all_traces: args.traces,
            subject,
        };
        campaign.run(&scenarios, |done, all| {
            options.observer.iter().for_each(|observer| {
                observer(Event::Progress(&format!("{done} of {all} scenarios")))
            })
        })
    })?;
    args.reporting.deliver(&report)
}

impl Reporting {
    fn deliver(&self, report: &Report) -> Result<u8> {
        self.junit
            .iter()
            .try_for_each(|path| write_atomic(path, report.to_junit().as_bytes()))?;
        print(&if self.json {
            report.to_json()
        } else {
            report.to_string()
        })
        .map(|()| report.exit_status())
    }
}
