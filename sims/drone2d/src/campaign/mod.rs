//! Running a set of scenarios on all cores, and judging each against what it expects.

mod boundary;
pub mod generate;
pub mod report;
mod shrink;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use windbreak::{Status, Unknown};

use crate::crew::{Crew, Tally};
use crate::files::write_atomic;
use crate::flight::Row;
use crate::scenario::{Expect, Scenario};
use crate::setup::{Hangar, Setup};
use crate::{Error, Result, bad, trace};
use report::{Entry, Outcome, Report};

const JOURNAL: &str = "journal.jsonl";

#[derive(Default)]
pub struct Campaign {
    pub hangar: Hangar,
    /// Replaces each scenario's `shield`.
    pub shield: Option<String>,
    /// This share, counted from 1, of so many.
    pub shard: Option<(usize, usize)>,
    pub jobs: Option<usize>,
    /// Where the journal, the reports and the failures go.
    pub folder: Option<PathBuf>,
    /// Whether scenarios that the journal has finished are passed over.
    pub resume: bool,
    /// Whether passing scenarios get a trace and a plot too.
    pub all_traces: bool,
    /// The shield and pilot under test, in words. Results are only resumed or merged where this is the same.
    pub subject: String,
}

/// Maps `work` over `items` on several threads, and gives the results to `keep` as they come.
pub(crate) fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    jobs: Option<usize>,
    work: impl Fn(&I) -> T + Sync,
    mut keep: impl FnMut(usize, T),
) {
    let jobs = jobs
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
        .clamp(1, 256)
        .min(items.len());
    let next = AtomicUsize::new(0);
    let (sender, results) = crossbeam::channel::bounded(jobs);
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, jobs) {
            let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let mut results = taken.map_while(|at| Some((at, work(items.get(at)?))));
            scope.spawn(move || results.try_for_each(|result| sender.send(result).ok()));
        }
        results.iter().for_each(|(at, result)| keep(at, result));
    });
}

pub(crate) fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|e| bad(format!("cannot make {}: {e}", folder.display())))
}

/// The scenarios in these files and folders, by name. Names that repeat get a number.
pub fn load(paths: &[PathBuf]) -> Result<Vec<Scenario>> {
    let mut scenarios: BTreeMap<String, Scenario> = BTreeMap::new();
    for path in paths {
        let inside = std::fs::read_dir(path).map(|entries| {
            entries
                .flatten()
                .map(|entry| entry.path())
                .filter(|file| file.extension().is_some_and(|ending| ending == "toml"))
                .collect()
        });
        let mut files: Vec<PathBuf> = inside.unwrap_or_else(|_| vec![path.clone()]);
        files.sort();
        if files.is_empty() {
            return Err(bad(format!("{} holds no .toml scenario", path.display())));
        }
        for scenario in files.iter().map(|file| Scenario::load(file)) {
            let scenario = scenario?;
            let wish = scenario.name.clone().unwrap_or_default();
            let name = (1..)
                .map(|n| {
                    if n == 1 {
                        wish.clone()
                    } else {
                        format!("{wish} ({n})")
                    }
                })
                .find(|name| !scenarios.contains_key(name));
            scenarios.insert(
                name.clone().unwrap_or_default(),
                Scenario { name, ..scenario },
            );
        }
    }
    Ok(scenarios.into_values().collect())
}

fn fingerprint(parts: &[&str]) -> String {
    format!(
        "{:016x}",
        xxhash_rust::xxh3::xxh3_64(parts.join("\0").as_bytes())
    )
}

/// What is wrong with an episode that ended in `last`, if anything. `unflagged` is a step at which the wind left the
/// spec and the shield said that all was well.
fn judge(
    setup: &Setup,
    expect: Option<Expect>,
    tally: &Tally,
    last: &Row,
    unflagged: Option<usize>,
) -> Option<(Outcome, String)> {
    let spec = &setup.arena.spec;
    let failed = |detail: String| Some((Outcome::Failed, detail));
    match (expect, last.breach) {
        (Some(Expect::Violation), _) if last.is_violation() => None,
        _ if last.is_violation() => {
            let name = last
                .broken
                .and_then(|at| spec.guarantees().nth(at))
                .unwrap_or_default();
            failed(format!(
                "`{name}` is broken at step {}, at ({:.4}, {:.4})",
                last.step, last.position.x, last.position.y
            ))
        }
        (Some(Expect::AssumptionBroken), Some(_)) => failed(format!(
            "the wind left the spec at step {}, and the shield did not say so",
            unflagged?
        )),
        (Some(Expect::AssumptionBroken), None) => {
            failed("the wind was expected to break an assumption, and did not".into())
        }
        (_, Some(breach)) => Some((
            Outcome::AssumptionBroken,
            format!(
                "{}, which is no failure of the shield",
                breach.describe(spec)
            ),
        )),
        (Some(Expect::Violation), _) => {
            failed("a violation was expected, and there was none".into())
        }
        (Some(Expect::Goal), _) if tally.goals == 0 => {
            failed(format!("the goal was not reached in {} steps", tally.steps))
        }
        _ => None,
    }
}

impl Campaign {
    /// Adds the scenario's counts and outcome to `entry`.
    fn fly(&self, scenario: &Scenario, entry: &mut Entry) -> Result<()> {
        let setup = self.hangar.prepare(&Scenario {
            shield: self.shield.clone().or(scenario.shield.clone()),
            ..scenario.clone()
        })?;
        let mut crew = Crew::new(&setup)?;
        let mut shown = self.all_traces.then_some(0);
        for number in 0..scenario.episodes.unwrap_or(1) {
            if self.hangar.options.cancel.is_cancelled() {
                return Err(Unknown::Cancelled.into());
            }
            let mut last = None::<Row>;
            let mut unflagged = None;
            let tally = crew.fly(number, |row| {
                if row.breach.is_some()
                    && last.is_none_or(|last| last.breach.is_none())
                    && row
                        .status
                        .is_some_and(|status| status != Status::AssumptionBroken)
                {
                    unflagged = Some(row.step);
                }
                last = Some(*row);
            })?;
            entry.tally += tally;
            if let Some((outcome, detail)) = last
                .and_then(|last| judge(&setup, scenario.expect, &tally, &last, unflagged))
                .filter(|(outcome, _)| *outcome > entry.outcome)
            {
                entry.outcome = outcome;
                entry.detail = format!("episode {number}: {detail}");
                shown = Some(number);
            }
        }
        entry.as_expected = entry.outcome == Outcome::Passed
            || (entry.outcome == Outcome::AssumptionBroken && scenario.expect.is_none());
        let (Some(folder), Some(number)) = (&self.folder, shown) else {
            return Ok(());
        };
        let goal = setup.episode(number)?.goal;
        let rows = crew.record(number)?;
        let plain: String = entry
            .name
            .chars()
            .take(80)
            .map(|c| {
                if c.is_ascii_alphanumeric() || "-_".contains(c) {
                    c
                } else {
                    '_'
                }
            })
            .collect();
        let stem = if plain == entry.name {
            plain
        } else {
            format!("{plain}-{}", fingerprint(&[&entry.name]))
        };
        write_atomic(
            &folder.join(format!("traces/{stem}.csv")),
            trace::csv(number, &rows).as_bytes(),
        )?;
        write_atomic(
            &folder.join(format!("traces/{stem}.svg")),
            trace::svg(&setup.arena, &entry.name, &rows, goal).as_bytes(),
        )?;
        if entry.outcome == Outcome::Failed && rows.last().is_some_and(Row::is_violation) {
            let file = format!("failures/{stem}.toml");
            let guide = self.hangar.shield(&setup.arena.spec).ok();
            let short = Scenario::replaying(
                &setup.arena.spec,
                &shrink::shrink(&setup, guide, rows),
                goal,
            );
            Scenario {
                name: Some(format!("{}, shrunk", entry.name)),
                expect: Some(Expect::Safe),
                ..short
            }
            .save(&folder.join(&file))?;
            entry.shrunk = Some(file);
        }
        Ok(())
    }

    /// `None` if it was interrupted.
    fn run_one(&self, scenario: &Scenario, finished: &BTreeMap<String, Entry>) -> Option<Entry> {
        let name = scenario.name.clone().unwrap_or_default();
        let spec = self
            .hangar
            .arena(scenario)
            .map(|arena| arena.spec.text())
            .unwrap_or_default();
        let mut entry = Entry {
            fingerprint: fingerprint(&[&scenario.to_toml(), &spec, &self.subject]),
            name,
            ..Entry::default()
        };
        if let Some(known) = finished
            .get(&entry.fingerprint)
            .filter(|known| known.outcome != Outcome::Error)
        {
            return Some(known.clone());
        }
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

    /// `progress` hears how many scenarios are done, of how many.
    pub fn run(
        &self,
        scenarios: &[Scenario],
        mut progress: impl FnMut(usize, usize),
    ) -> Result<Report> {
        let (share, shares) = self.shard.unwrap_or((1, 1));
        let own: Vec<&Scenario> = scenarios.iter().skip(share - 1).step_by(shares).collect();
        let mut finished = BTreeMap::new();
        let mut journal = None;
        let unwritable = |e: std::io::Error| bad(format!("cannot write the journal: {e}"));
        if let Some(folder) = &self.folder {
            ["traces", "failures"]
                .iter()
                .try_for_each(|inner| make_folder(&folder.join(inner)))?;
            // A line that a crash cut short does not parse, and its scenario runs again.
            let lines = std::fs::read(folder.join(JOURNAL))
                .ok()
                .filter(|_| self.resume)
                .unwrap_or_default();
            finished.extend(
                lines
                    .split(|&byte| byte == b'\n')
                    .filter_map(|line| serde_json::from_slice::<Entry>(line).ok())
                    .map(|entry| (entry.fingerprint.clone(), entry)),
            );
            write_atomic(
                &folder.join(JOURNAL),
                finished
                    .values()
                    .map(Entry::to_line)
                    .collect::<String>()
                    .as_bytes(),
            )?;
            journal = Some(
                std::fs::File::options()
                    .append(true)
                    .open(folder.join(JOURNAL))
                    .map_err(unwritable)?,
            );
        }
        let mut entries = Vec::new();
        let mut written = Ok(());
        let work = |scenario: &&Scenario| {
            if self.hangar.options.cancel.is_cancelled() {
                None
            } else {
                self.run_one(scenario, &finished)
            }
        };
        in_parallel(&own, self.jobs, work, |_, entry| {
            if let (Some(journal), Some(entry), Ok(())) = (
                &mut journal,
                entry
                    .as_ref()
                    .filter(|entry| finished.get(&entry.fingerprint) != Some(entry)),
                &written,
            ) {
                written = journal.write_all(entry.to_line().as_bytes());
            }
            entries.extend(entry);
            progress(entries.len(), own.len());
        });
        written.map_err(unwritable)?;
        let set = fingerprint(
            &scenarios
                .iter()
                .map(Scenario::to_toml)
                .collect::<Vec<_>>()
                .iter()
                .map(String::as_str)
                .collect::<Vec<_>>(),
        );
        let report = Report::new(&self.subject, set, scenarios.len(), own.len(), entries);
        self.folder
            .iter()
            .try_for_each(|folder| report.save(folder))?;
        Ok(report)
    }
}
