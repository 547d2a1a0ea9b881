//! `validate` and `merge`: attacking a shield for any spec.

use std::path::Path;
use std::time::{Duration, Instant};

use windbreak_support::flags::{Campaigning, Merging, Reporting};
use windbreak_support::terminal::note;

use super::args::Common;
use super::args::Validate;
use super::session::solving;
use crate::Options;
use crate::campaign::{
    Campaign, External, Outcome, Phase, PhaseKind, Plain, Report, Scenario, World, attacks,
};
use crate::error::Result;

const EPISODES: u64 = 100;
/// It plays for this long, even where looking for the spec's own shield has taken all the time.
const LEAST_PLAY: Duration = Duration::from_secs(1);
/// Where a violation is kept when no folder is given.
const FAILURES: &str = "windbreak-failures";

fn campaign(flags: &Campaigning, options: &Options) -> Campaign<Plain> {
    let external = |command: &String| External {
        is_exact: true,
        ..External::new(command, flags.reply_timeout)
    };
    let mut campaign = Campaign::default();
    campaign.hangar.options = options.clone();
    campaign.hangar.pilot_command = flags.pilot_command.as_ref().map(external);
    campaign.shield_command = flags.shield_command.as_ref().map(external);
    campaign.shield = flags.shield.clone();
    campaign.pilot = flags.pilot.clone();
    campaign.shard = flags.shard;
    campaign.jobs = flags.jobs;
    campaign.folder = flags.reporting.out.clone();
    campaign.resume = flags.resume;
    campaign.all_traces = flags.traces;
    campaign
}

impl Common {
    fn apply_to(&self, scenario: &mut Scenario) -> Result<()> {
        scenario.component = self.component.clone().or(scenario.component.take());
        scenario.without.extend(self.without.iter().cloned());
        scenario.set_all(&self.set)
    }
}

fn stored_scenarios(args: &Validate) -> Result<Vec<Scenario>> {
    let mut scenarios = Scenario::load_all(std::slice::from_ref(&args.common.spec))?;
    for scenario in &mut scenarios {
        args.common.apply_to(scenario)?;
        scenario.episodes = args.episodes.or(scenario.episodes);
        scenario.steps = args.steps.map(|steps| steps as usize).or(scenario.steps);
        scenario.seed = args.seed.or(scenario.seed);
    }
    Ok(scenarios)
}

fn attack_scenarios(args: &Validate, campaign: &Campaign<Plain>) -> Result<Vec<Scenario>> {
    let path = &args.common.spec;
    let mut base = Scenario::default();
    base.folder = path.parent().unwrap_or(Path::new("")).into();
    base.spec = Some(
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into(),
    );
    args.common.apply_to(&mut base)?;
    base.steps = args.steps.map(|steps| steps as usize);
    let world = campaign.hangar.world(&base)?;
    let spec = world.model().spec();
    for warning in spec.warnings() {
        note(&format!("{warning}\n"));
    }
    let mut scenarios = attacks(
        &base,
        args.episodes.unwrap_or(EPISODES),
        args.seed.unwrap_or(0),
    );
    // A shield or a pilot that cannot be had is one error, and not one for each scenario.
    let mut trial = campaign.adapted(&scenarios[0]);
    if campaign.shield_command.is_some() {
        trial.shield = Some("off".into());
    }
    match campaign.hangar.prepare(&trial)?.guide {
        None => note(
            "the spec's own shield was not found in time, so the attack does not know the winning set",
        ),
        Some(guide) if guide.is_realizable() => {}
        Some(_) => {
            note(
                "the spec has no proved shield, so its own is a best-effort one, and violations are to be expected",
            );
            if campaign
                .hangar
                .witness(spec, &Default::default(), None)
                .is_ok()
            {
                scenarios[0].wind = vec![Phase::of(PhaseKind::Witness, None)];
                scenarios[0].repeat = None;
            }
        }
    }
    Ok(scenarios)
}

/// Runs the first scenario with a violation again, this time with a folder for what is left of it.
fn keep_first_violation(
    campaign: &mut Campaign<Plain>,
    scenarios: &[Scenario],
    report: &mut Report,
) -> Result<()> {
    let mut entries = report.scenarios.iter_mut();
    let Some(entry) =
        entries.find(|entry| entry.outcome == Outcome::Failed && entry.tally.violations > 0)
    else {
        return Ok(());
    };
    let own: Vec<Scenario> = scenarios
        .iter()
        .filter(|scenario| scenario.name.as_ref() == Some(&entry.name))
        .cloned()
        .collect();
    campaign.folder = Some(FAILURES.into());
    campaign.shard = None;
    campaign.deadline = None;
    let again = campaign.run(&own)?;
    entry.shrunk = again
        .scenarios
        .into_iter()
        .find_map(|entry| Some(format!("{FAILURES}/{}", entry.shrunk?)));
    Ok(())
}

pub(super) fn validate(args: Validate) -> Result<u8> {
    let report = solving(&args.common.options(), |options| {
        let began = Instant::now();
        let mut campaign = campaign(&args.campaigning, options);
        let is_stored = args.common.spec.is_dir() || Scenario::is_named_so(&args.common.spec);
        let scenarios = if is_stored {
            stored_scenarios(&args)?
        } else {
            attack_scenarios(&args, &campaign)?
        };
        let deadline = options
            .timeout
            .and_then(|timeout| began.checked_add(timeout));
        campaign.deadline = deadline.map(|deadline| deadline.max(Instant::now() + LEAST_PLAY));
        let mut report = campaign.run(&scenarios)?;
        if !is_stored
            && campaign.folder.is_none()
            && let Err(error) = keep_first_violation(&mut campaign, &scenarios, &mut report)
        {
            note(&format!(
                "warning: the violation could not be saved: {error}"
            ));
        }
        for warning in campaign.warnings() {
            note(&format!("warning: {warning}"));
        }
        Ok::<_, crate::Error>(report)
    })?;
    deliver(&args.campaigning.reporting, &report)
}

pub(super) fn merge(args: &Merging) -> Result<u8> {
    deliver(
        &args.reporting,
        &Report::merge(&args.shards, args.reporting.out.as_deref())?,
    )
}

fn deliver(reporting: &Reporting, report: &Report) -> Result<u8> {
    reporting.deliver(&report.to_string(), &report.to_json(), &report.to_junit())?;
    Ok(report.exit_status())
}
