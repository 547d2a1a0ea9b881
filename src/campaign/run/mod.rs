//! Running a set of scenarios on all cores, and judging each against what it expects.

mod attack;
mod journal;
mod judge;
mod junit;
mod report;
mod shrink;
mod trace;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use windbreak_support::files::{make_folder, write_atomic};
use windbreak_support::parallel::in_parallel;

pub use attack::attacks;
pub use report::{Entry, Outcome, Report};
pub use trace::Trace;

use super::play::{External, Guard, Row, Setup, SystemUnderTest};
use super::scenario::{Cache, Expect, Scenario, World};
use crate::Event;
use crate::error::{Error, Result, Unknown};
use journal::{Journal, file_fingerprint, fingerprint};
use judge::Judge;

/// How to run scenarios in the world `W`.
#[non_exhaustive]
pub struct Campaign<W> {
    /// The cache that prepares them. Its options' observer hears of progress, and their flag stops the campaign.
    pub hangar: Cache<W>,
    /// In place of each scenario's shield: `on`, `off` or a file.
    pub shield: Option<String>,
    /// In place of each scenario's shield, and of the above.
    pub shield_command: Option<External>,
    /// In place of each scenario's pilot: a name or a file.
    pub pilot: Option<String>,
    /// This share, counted from 1, of so many.
    pub shard: Option<(usize, usize)>,
    /// The threads to use, if not one for each core.
    pub jobs: Option<usize>,
    /// Where the journal, the reports, the traces and the failures go.
    pub folder: Option<PathBuf>,
    /// Whether scenarios that the journal has finished are passed over.
    pub resume: bool,
    /// Whether passing scenarios get a trace and a plot too.
    pub all_traces: bool,
    /// When it stops playing. The scenarios that have not ended by then are reported as not run.
    pub deadline: Option<Instant>,
    warnings: Mutex<BTreeSet<String>>,
}

impl<W> Default for Campaign<W> {
    fn default() -> Self {
        Campaign {
            hangar: Cache::default(),
            shield: None,
            shield_command: None,
            pilot: None,
            shard: None,
            jobs: None,
            folder: None,
            resume: false,
            all_traces: false,
            deadline: None,
            warnings: Mutex::default(),
        }
    }
}

/// A file on the command line is named from here, and a scenario's paths from its own folder.
fn anchored(name: &str) -> String {
    let is_file = Path::new(name).is_file() && name != "on" && name != "off";
    match Path::new(name).canonicalize() {
        Ok(path) if is_file => path.display().to_string(),
        _ => name.to_owned(),
    }
}

/// A file name for a scenario, which no other name gives.
fn file_stem(name: &str) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() || "-_".contains(c) {
            c
        } else {
            '_'
        }
    };
    let stem: String = name.chars().take(80).map(plain).collect();
    if stem == name {
        stem
    } else {
        format!("{stem}-{}", fingerprint(&[name]))
    }
}

impl<W: World> Campaign<W> {
    /// The scenario with this campaign's shield and pilot in place of its own.
    pub fn adapted(&self, scenario: &Scenario) -> Scenario {
        let mut scenario = scenario.clone();
        if let Some(shield) = &self.shield {
            scenario.shield = Some(anchored(shield));
        }
        if let Some(pilot) = &self.pilot {
            scenario.pilot = Some(anchored(pilot));
            scenario.actions = None;
        }
        scenario
    }

    /// What has been doubtful in the scenarios' files so far.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .cloned()
            .collect()
    }

    /// The shield and the pilot under test, in words.
    fn subject(&self) -> String {
        let words = |name: &Option<String>, command: &Option<External>| {
            let command = command.as_ref().map(|external| external.command.clone());
            command
                .or(name.clone())
                .unwrap_or("each scenario's own".into())
        };
        let pilot = words(&self.pilot, &self.hangar.pilot_command);
        format!(
            "shield: {}; pilot: {pilot}",
            words(&self.shield, &self.shield_command)
        )
    }

    /// Changes when a file of the shield or the pilot under test does. For a command, those are the files that it names.
    fn subject_files(&self) -> String {
        let commands = self.shield_command.iter().chain(&self.hangar.pilot_command);
        let words = commands.flat_map(|external| {
            external
                .command
                .split(|c: char| c.is_whitespace() || "'\"=;<".contains(c))
        });
        let names = words
            .chain(self.shield.as_deref())
            .chain(self.pilot.as_deref());
        names
            .map(|name| file_fingerprint(Path::new(name)))
            .collect()
    }

    /// Changes with anything that the scenario's result depends on.
    fn fingerprint(&self, scenario: &Scenario, subject: &str) -> String {
        let spec = self
            .hangar
            .world(scenario)
            .map(|world| world.model().spec().text())
            .unwrap_or_default();
        let recorded = scenario.wind.iter().filter_map(|phase| phase.file.as_ref());
        let names = recorded.chain(&scenario.shield).chain(&scenario.pilot);
        let files: String = names
            .map(|name| file_fingerprint(&scenario.folder.join(name)))
            .collect();
        fingerprint(&[
            env!("CARGO_PKG_VERSION"),
            &scenario.to_toml(),
            &spec,
            &files,
            subject,
        ])
    }

    /// Runs this campaign's share of the scenarios, which must have names of their own.
    pub fn run(&mut self, scenarios: &[Scenario]) -> Result<Report> {
        let (share, shares) = self.shard.unwrap_or((1, 1));
        if !(1..=shares).contains(&share) {
            return Err(Error::input(
                "a shard must be from 1 to the number of shards",
            ));
        }
        if let Some(external) = &self.shield_command {
            self.hangar.guard = Some(Guard::command(external.clone()));
        }
        let report = self.run_share(scenarios, share - 1, shares);
        if self.shield_command.is_some() {
            self.hangar.guard = None;
        }
        report
    }

    fn run_share(&self, scenarios: &[Scenario], first: usize, shares: usize) -> Result<Report> {
        let subject = self.subject();
        let subject_files = self.subject_files();
        let own: Vec<&Scenario> = scenarios.iter().skip(first).step_by(shares).collect();
        let mut journal = Journal::open(self.folder.as_deref(), self.resume)?;
        let finished = journal.finished();
        let options = &self.hangar.options;
        let work = |scenario: &&Scenario| {
            let fingerprint = self.fingerprint(scenario, &format!("{subject}{subject_files}"));
            match finished.get(&fingerprint) {
                Some(known) => Some(known.clone()),
                None if options.cancel.is_cancelled()
                    || self.deadline.is_some_and(|end| Instant::now() >= end) =>
                {
                    None
                }
                None => self.run_one(&self.adapted(scenario), fingerprint),
            }
        };
        let mut entries = Vec::new();
        let mut written = Ok(());
        in_parallel(&own, self.jobs, work, |_, entry| {
            if let Some(entry) = entry {
                written = written.clone().and_then(|()| journal.add(&entry));
                entries.push(entry);
            }
            if let Some(observer) = &options.observer {
                observer(Event::Progress(&format!(
                    "{} of {} scenarios",
                    entries.len(),
                    own.len()
                )));
            }
        });
        written?;

        let mut parts: Vec<String> = scenarios.iter().map(Scenario::to_toml).collect();
        parts.push(subject_files);
        let name = |scenario: &Scenario| scenario.name.clone().unwrap_or_default();
        let mut report = Report::of_set(
            W::PROGRAM,
            &subject,
            fingerprint(&parts),
            scenarios.iter().map(name).collect(),
        );
        report.fill(own.into_iter().map(name).collect(), entries);
        if let Some(folder) = &self.folder {
            report.save(folder)?;
        }
        Ok(report)
    }

    /// `None` if it was interrupted.
    fn run_one(&self, scenario: &Scenario, fingerprint: String) -> Option<Entry> {
        let mut entry = Entry {
            name: scenario.name.clone().unwrap_or_default(),
            fingerprint,
            ..Entry::default()
        };
        match self.fly(scenario, &mut entry) {
            Err(Error::Unknown(Unknown::Cancelled)) => None,
            Err(error) => Some(Entry {
                outcome: Outcome::Error,
                as_expected: false,
                detail: error.to_string(),
                ..entry
            }),
            Ok(()) => Some(entry),
        }
    }

    /// Adds the scenario's counts and outcome to `entry`.
    fn fly(&self, scenario: &Scenario, entry: &mut Entry) -> Result<()> {
        let setup = self.hangar.prepare(scenario)?;
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(setup.warnings.clone());
        let mut system = setup.system_under_test()?;
        system.cancel = self.hangar.options.cancel.clone();
        system.deadline = self.deadline;
        let mut shown = self.all_traces.then_some(0);
        for number in 0..scenario.episodes.unwrap_or(1) {
            let mut judge = Judge::new(setup.model());
            let tally = system.fly(number, |row| judge.watch(row))?;
            entry.tally += tally;
            if let Some((outcome, detail)) = judge.verdict(scenario.expect, &tally)
                && outcome > entry.outcome
            {
                entry.outcome = outcome;
                entry.detail = format!("episode {number}: {detail}");
                shown = Some(number);
            }
        }
        // What has been found is kept, though time may be up.
        system.deadline = None;
        entry.as_expected = entry.outcome == Outcome::Passed
            || (entry.outcome == Outcome::AssumptionBroken && scenario.expect.is_none());
        match (&self.folder, shown) {
            (Some(folder), Some(number)) => {
                self.keep(scenario, &setup, &mut system, number, folder, entry)
            }
            _ => Ok(()),
        }
    }

    /// Flies an episode again, and saves its trace, its picture and, if it is a violation, a short scenario that shows it.
    fn keep(
        &self,
        scenario: &Scenario,
        setup: &Setup,
        system: &mut SystemUnderTest,
        number: u64,
        folder: &Path,
        entry: &mut Entry,
    ) -> Result<()> {
        let world = self.hangar.world(scenario)?;
        let goal = setup.episode(number)?.goal().cloned();
        let rows = system.record(number)?;
        let stem = file_stem(&entry.name);
        let mut trace = Trace::new(&*world);
        for row in &rows {
            trace.push(number, row);
        }
        make_folder(&folder.join("traces"))?;
        trace.save(&folder.join(format!("traces/{stem}.csv")))?;
        let picture = world.picture(&entry.name, &rows, goal.as_ref());
        write_atomic(
            &folder.join(format!("traces/{stem}.svg")),
            picture.as_bytes(),
        )?;
        if entry.outcome == Outcome::Failed && rows.last().is_some_and(Row::is_violation) {
            let guide = self.hangar.guide(world.model().spec()).unwrap_or_default();
            let rows = shrink::shrink(system, guide.as_ref(), rows);
            let mut short =
                Scenario::replaying(world.model(), &world.lists(), &rows, goal.as_ref());
            short.name = Some(format!("{}, shrunk", entry.name));
            short.expect = Some(Expect::Safe);
            let file = format!("failures/{stem}.toml");
            make_folder(&folder.join("failures"))?;
            short.save(&folder.join(&file))?;
            entry.shrunk = Some(file);
        }
        Ok(())
    }
}
