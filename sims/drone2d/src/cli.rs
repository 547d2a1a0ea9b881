//! The `drone2d` command.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, Parser, Subcommand, ValueEnum};
use windbreak::campaign::{
    Cache, Campaign, External, Guard, Phase, PhaseKind, Report, Scenario, Setup, Tally, Trace,
};
use windbreak::{Event, Options};
use windbreak_support::flags::{Campaigning, Merging, Reporting};
use windbreak_support::terminal::{self, Progress, note, print};

use crate::arena::Arena;
pub use crate::launch::{Solving, Window};
use crate::{Error, Result, builtin, generate, pilot};

/// Replays a witness as wind on a drone, and validates shields against adversarial scenarios.
#[derive(Parser)]
#[command(name = "drone2d", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    window: Window,
}

#[derive(Subcommand)]
enum Command {
    /// Fly with no window
    Run(Run),
    /// Write adversarial scenarios for a spec
    Generate(Generate),
    /// Run scenarios on all cores, and report
    Validate(Validate),
    /// Join the reports of shards
    Merge(Merging),
}

#[derive(Clone, Copy, ValueEnum)]
enum Wind {
    Witness,
    /// A witness that never looks at the drone
    Unconditional,
    Uniform,
    Calm,
    Adversary,
    /// Extreme winds, each held for a random while
    Stubborn,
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
    wind: Option<Wind>,
    /// goal, planner, random, graze, reckless, still, learned, or an .onnx file [default: planner]
    #[arg(long)]
    pilot: Option<String>,
    /// on, off, or a file from `windbreak synth` [default: on]
    #[arg(long)]
    shield: Option<String>,
    /// At best effort, pass any action after which this many more steps are sure to be safe
    #[arg(long, value_name = "STEPS")]
    reserve: Option<usize>,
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
struct Generate {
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
}

#[derive(Args)]
struct Validate {
    /// Scenario files, or folders of them
    #[arg(required = true)]
    scenarios: Vec<PathBuf>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    campaigning: Campaigning,
}

/// Runs the command with these arguments, the program's name first, and gives its exit status.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    let cli: Cli = match terminal::parse(args) {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    let outcome = match cli.command {
        None => window(&cli.window),
        Some(Command::Run(args)) => run(&args),
        Some(Command::Generate(args)) => write_scenarios(&args),
        Some(Command::Validate(args)) => validate(&args),
        Some(Command::Merge(args)) => Report::merge(&args.shards, args.reporting.out.as_deref())
            .and_then(|report| deliver(&args.reporting, &report)),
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
fn solving<T>(args: &Solving, work: impl FnOnce(Options) -> T) -> T {
    let progress = Progress::start();
    let mut options = args.options();
    options.observer = Some(Arc::new(move |event: Event| {
        if let Event::Progress(message) = event {
            progress.show(message);
        }
    }));
    work(options)
}

fn window(args: &Window) -> Result<u8> {
    #[cfg(feature = "window")]
    match crate::app::open(args)? {
        Ok(()) => return Ok(0),
        Err(cause) => note(&format!("no window: {cause}. Here is the story instead.")),
    }
    let scenario = args
        .solving
        .scenario(args.file.as_deref().unwrap_or(builtin::PAPER))?;
    let spec = scenario.read_spec::<Arena>()?;
    let found = solving(&args.solving, |mut options| {
        options.kind = windbreak::Kind::Conditional;
        windbreak::explain(&spec, &options)
    })?;
    print(&found.to_string())?;
    Ok(found.verdict.exit_status())
}

impl Wind {
    fn phase(self) -> Phase {
        let kind = match self {
            Wind::Witness | Wind::Unconditional => PhaseKind::Witness,
            Wind::Uniform => PhaseKind::Uniform,
            Wind::Calm => PhaseKind::Calm,
            Wind::Adversary => PhaseKind::Adversary,
            Wind::Stubborn => PhaseKind::Stubborn,
        };
        let mut phase = Phase::of(kind, None);
        phase.observations = matches!(self, Wind::Unconditional).then_some(0);
        phase
    }
}

/// Says what a user should know before the flights, and whether the shield is a best-effort one.
fn caution(setup: &Setup, reserve: Option<usize>) -> bool {
    for warning in &setup.warnings {
        note(&format!("warning: {warning}"));
    }
    let is_best_effort = matches!(setup.guard, Guard::Own)
        && setup
            .guide
            .as_ref()
            .is_some_and(|shield| !shield.is_realizable());
    if is_best_effort {
        note(
            "the spec is unrealizable, so this is the best-effort shield, which only puts a violation off",
        );
        if let Some(steps) = reserve {
            note(&format!(
                "with a reserve it gives up putting that off for longest, and is sure of only {steps} more step(s)"
            ));
        }
    }
    is_best_effort
}

fn run(args: &Run) -> Result<u8> {
    let mut campaign = Campaign::<Arena>::default();
    campaign.shield = args.shield.clone();
    campaign.pilot = args.pilot.clone();
    let mut scenario = campaign.adapted(&args.solving.scenario(&args.spec)?);
    if let Some(wind) = args.wind {
        scenario.wind = vec![wind.phase()];
    }
    scenario.reserve = args.reserve.or(scenario.reserve);
    scenario.episodes = args.episodes.or(scenario.episodes);
    scenario.steps = args.steps.or(scenario.steps);
    scenario.seed = args.seed.or(scenario.seed);
    let (arena, setup) = solving(&args.solving, |options| {
        let mut cache = Cache::<Arena>::default();
        cache.options = options;
        Ok::<_, Error>((cache.world(&scenario)?, cache.prepare(&scenario)?))
    })?;
    let is_best_effort = caution(&setup, scenario.reserve);

    let mut system = setup.system_under_test()?;
    let mut totals = Tally::default();
    let mut trace = Trace::new(&*arena);
    for number in 0..scenario.episodes.unwrap_or(1) {
        totals += system.fly(number, |row| {
            if args.trace.is_some() {
                trace.push(number, row);
            }
        })?;
    }
    if let Some(path) = &args.trace {
        trace.save(path)?;
    }
    let Tally {
        episodes,
        steps,
        violations,
        goals,
        interventions,
        assumptions_broken,
        ..
    } = totals;
    if args.json {
        let mut fields = serde_json::json!(totals);
        fields["best_effort"] = is_best_effort.into();
        print(&format!("{fields}\n"))?;
    } else {
        let breaches = (assumptions_broken > 0)
            .then(|| format!("; the wind left the spec in {assumptions_broken}"));
        print(&format!(
            "{episodes} episodes, {steps} steps: {violations} violations, {goals} goals, {interventions} interventions{}\n",
            breaches.unwrap_or_default()
        ))?;
    }
    Ok(u8::from(violations > 0))
}

fn write_scenarios(args: &Generate) -> Result<u8> {
    let mut base = args.solving.scenario(&args.spec)?;
    base.steps = args.steps;
    base.episodes = args.episodes;
    let generated = solving(&args.solving, |options| {
        let mut cache = Cache::default();
        cache.options = options;
        generate::generate(&cache, &base, args.count, args.seed)
    })?;
    generated.save(&args.out)?;
    if args.json {
        print(&format!("{}\n", serde_json::json!(generated)))?;
        return Ok(0);
    }
    let families: Vec<String> = generated
        .families
        .iter()
        .map(|(family, count)| format!("{count} {family}"))
        .collect();
    let coverage = match generated.coverage {
        Some(share) => format!(
            "they cover {:.0}% of the winning region's boundary",
            100.0 * share
        ),
        None => "no position is winning, so there is no boundary to cover".into(),
    };
    print(&format!(
        "wrote {} scenarios to {} ({})\n{coverage}\n",
        args.count,
        args.out.display(),
        families.join(", ")
    ))?;
    Ok(0)
}

fn validate(args: &Validate) -> Result<u8> {
    let flags = &args.campaigning;
    let mut scenarios = Scenario::load_all(&args.scenarios)?;
    for scenario in &mut scenarios {
        scenario.set_all(&args.solving.set)?;
    }
    if let Some(name) = &flags.pilot {
        pilot::check_name(name)?;
    }
    let report = solving(&args.solving, |options| {
        let external = |command: &String| External::new(command, flags.reply_timeout);
        let mut campaign = Campaign::<Arena>::default();
        campaign.hangar.pilot_command = flags.pilot_command.as_ref().map(external);
        campaign.shield_command = flags.shield_command.as_ref().map(external);
        campaign.shield = flags.shield.clone();
        campaign.pilot = flags.pilot.clone();
        campaign.shard = flags.shard;
        campaign.jobs = flags.jobs;
        campaign.folder = flags.reporting.out.clone();
        campaign.resume = flags.resume;
        campaign.all_traces = flags.traces;
        campaign.hangar.options = options;
        let report = campaign.run(&scenarios);
        for warning in campaign.warnings() {
            note(&format!("warning: {warning}"));
        }
        report
    })?;
    deliver(&flags.reporting, &report)
}

fn deliver(reporting: &Reporting, report: &Report) -> Result<u8> {
    reporting.deliver(&report.to_string(), &report.to_json(), &report.to_junit())?;
    Ok(report.exit_status())
}
