//! A campaign's results: as a summary and as JSON, and merged from shards.

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use statrs::function::beta::beta_reg;
use windbreak_support::files::{make_folder, read_text, write_atomic};

use crate::campaign::play::Tally;
use crate::error::{Error, Result};

const FORMAT: &str = "windbreak-report";
const VERSION: u32 = 1;
const FILE: &str = "report.json";
const MAX_BYTES: usize = 1 << 30;
/// A summary lists this many of the scenarios that did not pass.
const LISTED: usize = 12;

/// How a scenario went, in rising order of concern.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// Every episode went as expected.
    #[default]
    Passed,
    /// The environment left the spec, which is not the shield's fault.
    AssumptionBroken,
    /// A violation, a false status, or another unmet expectation.
    Failed,
    /// The scenario is faulty, or a command hung, died or talked nonsense.
    Error,
}

/// One scenario's result.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// The scenario's name.
    pub name: String,
    /// That of its worst episode.
    pub outcome: Outcome,
    /// Whether that is no cause for alarm.
    pub as_expected: bool,
    /// What went wrong.
    pub detail: String,
    /// The short scenario that shows the failure, relative to the report.
    pub shrunk: Option<String>,
    /// Its counts.
    pub tally: Tally,
    pub(super) fingerprint: String,
}

/// A campaign's result.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    format: String,
    version: u32,
    #[serde(default = "first_program")]
    pub(super) program: String,
    subject: String,
    /// A fingerprint of the whole set of scenarios and of the subject's files, and the set's size.
    set: String,
    set_size: usize,
    /// The totals that people look for first.
    #[serde(default)]
    episodes: u64,
    #[serde(default)]
    steps: u64,
    #[serde(default)]
    violations: u64,
    /// How many scenarios were to run, and have not.
    pub unfinished: usize,
    /// How many passed.
    pub passed: usize,
    /// How many failed.
    pub failed: usize,
    /// In how many the environment left the spec.
    pub assumption_broken: usize,
    /// How many are in error.
    pub errors: usize,
    /// The counts of all.
    pub totals: Tally,
    /// The Clopper-Pearson 95% interval for the chance of a violation in an episode.
    pub violation_rate: [f64; 2],
    /// Those that ran, by name.
    pub scenarios: Vec<Entry>,
    /// The names of those that were to run, and have not.
    #[serde(default)]
    pub not_run: Vec<String>,
    /// The names of those that belong to other shards.
    #[serde(default)]
    elsewhere: Vec<String>,
}

fn first_program() -> String {
    "drone2d".into()
}

/// The point below which this share of a beta distribution lies.
fn quantile(a: f64, b: f64, share: f64) -> f64 {
    let mut low = 0.0_f64;
    let mut high = 1.0;
    for _ in 0..80 {
        let middle = low.midpoint(high);
        if beta_reg(a, b, middle) < share {
            low = middle;
        } else {
            high = middle;
        }
    }
    high
}

fn clopper_pearson(hits: u64, trials: u64) -> [f64; 2] {
    let misses = trials.saturating_sub(hits) as f64;
    let hits = hits as f64;
    [
        if hits == 0.0 {
            0.0
        } else {
            quantile(hits, misses + 1.0, 0.025)
        },
        if misses == 0.0 {
            1.0
        } else {
            quantile(hits + 1.0, misses, 0.975)
        },
    ]
}

impl Report {
    /// A report on the scenarios with these names, none of which is yet this report's to run.
    pub(super) fn of_set(program: &str, subject: &str, set: String, names: Vec<String>) -> Report {
        Report {
            format: FORMAT.into(),
            version: VERSION,
            program: program.into(),
            subject: subject.into(),
            set,
            set_size: names.len(),
            elsewhere: names,
            ..Report::default()
        }
    }

    /// Takes the entries of those among the `planned` scenarios that have run.
    pub(super) fn fill(&mut self, mut planned: BTreeSet<String>, mut entries: Vec<Entry>) {
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        self.elsewhere.retain(|name| !planned.contains(name));
        self.totals = Tally::default();
        for entry in &entries {
            planned.remove(&entry.name);
            self.totals += entry.tally;
        }
        let count = |outcome: Outcome| {
            entries
                .iter()
                .filter(|entry| entry.outcome == outcome)
                .count()
        };
        self.passed = count(Outcome::Passed);
        self.failed = count(Outcome::Failed);
        self.assumption_broken = count(Outcome::AssumptionBroken);
        self.errors = count(Outcome::Error);
        self.episodes = self.totals.episodes;
        self.steps = self.totals.steps;
        self.violations = self.totals.violations;
        self.violation_rate = clopper_pearson(self.violations, self.episodes);
        self.unfinished = planned.len();
        self.not_run = planned.into_iter().collect();
        self.scenarios = entries;
    }

    fn load(path: &Path) -> Result<Report> {
        let report: Report = serde_json::from_str(&read_text(path, MAX_BYTES)?)
            .map_err(|cause| Error::input(cause.to_string()).about(path))?;
        if report.format != FORMAT || report.version > VERSION {
            return Err(Error::input("it is not a report that this release reads").about(path));
        }
        Ok(report)
    }

    /// Joins the reports in these folders or files. With `into`, their traces and failures are copied there too.
    pub fn merge(paths: &[PathBuf], into: Option<&Path>) -> Result<Report> {
        let mut merged: Option<Report> = None;
        let mut names = BTreeSet::new();
        let mut entries = Vec::new();
        for path in paths {
            let path = if path.is_dir() {
                path.join(FILE)
            } else {
                path.clone()
            };
            let part = Report::load(&path)?;
            let all = merged.get_or_insert_with(|| part.clone());
            if all.set != part.set || all.subject != part.subject {
                let cause = "it is of another set of scenarios, or another shield or pilot, and cannot be merged";
                return Err(Error::input(cause).about(&path));
            }
            names.extend(part.not_run.into_iter().chain(part.elsewhere));
            names.extend(part.scenarios.iter().map(|entry| entry.name.clone()));
            entries.extend(part.scenarios);
            if let Some(into) = into {
                for inner in ["traces", "failures"] {
                    copy_files(&path.with_file_name(inner), &into.join(inner))?;
                }
            }
        }
        let mut report = merged.ok_or_else(|| Error::input("there is no report to merge"))?;
        // Of a scenario that has run twice, the worse result counts.
        entries.sort_by(|a, b| (&a.name, b.outcome).cmp(&(&b.name, a.outcome)));
        entries.dedup_by(|a, b| a.name == b.name);
        report.fill(names, entries);
        report.unfinished = report.set_size.saturating_sub(report.scenarios.len());
        if let Some(folder) = into {
            report.save(folder)?;
        }
        Ok(report)
    }

    /// 1 if something went wrong, 3 if some scenario has not run, and otherwise 0.
    pub fn exit_status(&self) -> u8 {
        if self.scenarios.iter().any(|entry| !entry.as_expected) {
            1
        } else if self.unfinished > 0 {
            3
        } else {
            0
        }
    }

    /// One line of JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }

    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        write_atomic(&folder.join(FILE), self.to_json().as_bytes())?;
        Ok(write_atomic(
            &folder.join("junit.xml"),
            self.to_junit().as_bytes(),
        )?)
    }
}

fn copy_files(from: &Path, to: &Path) -> Result<()> {
    make_folder(to)?;
    for file in std::fs::read_dir(from).into_iter().flatten().flatten() {
        let contents = std::fs::read(file.path())
            .map_err(|cause| Error::input(cause.to_string()).about(&file.path()))?;
        write_atomic(&to.join(file.file_name()), &contents)?;
    }
    Ok(())
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut notable: Vec<&Entry> = self
            .scenarios
            .iter()
            .filter(|entry| entry.outcome != Outcome::Passed)
            .collect();
        notable.sort_by_key(|entry| std::cmp::Reverse(entry.outcome));
        for entry in notable.iter().take(LISTED) {
            let word = ["passed", "ASSUMPTION BROKEN", "FAILED", "ERROR"][entry.outcome as usize];
            write!(f, "{word} {}: {}", entry.name, entry.detail)?;
            match &entry.shrunk {
                Some(file) => writeln!(f, " (shrunk to {file})")?,
                None => writeln!(f)?,
            }
        }
        if notable.len() > LISTED {
            writeln!(
                f,
                "... and {} more, which --json lists",
                notable.len() - LISTED
            )?;
        }
        writeln!(
            f,
            "{} scenarios: {} passed, {} failed, {} with a broken assumption, {} in error",
            self.scenarios.len(),
            self.passed,
            self.failed,
            self.assumption_broken,
            self.errors
        )?;
        let Tally {
            episodes,
            steps,
            violations,
            goals,
            interventions,
            ..
        } = self.totals;
        let goals = if goals > 0 {
            format!(" {goals} goals,")
        } else {
            String::new()
        };
        writeln!(
            f,
            "{episodes} episodes, {steps} steps,{goals} {interventions} interventions, {violations} violations (any expected included)"
        )?;
        let [low, high] = self.violation_rate.map(|rate| 100.0 * rate);
        writeln!(
            f,
            "chance of a violation in such an episode: {low:.3}% to {high:.3}%, at 95% confidence"
        )?;
        if self.unfinished > 0 {
            writeln!(f, "{} scenarios have not run", self.unfinished)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::clopper_pearson;

    #[test]
    fn intervals_match_the_closed_forms() {
        let [low, high] = clopper_pearson(0, 1000);
        assert!(low == 0.0 && (high - (1.0 - 0.025f64.powf(0.001))).abs() < 1e-9);
        assert!((clopper_pearson(10, 10)[0] - 0.025f64.powf(0.1)).abs() < 1e-9);
        assert_eq!(clopper_pearson(0, 0), [0.0, 1.0]);
    }
}
