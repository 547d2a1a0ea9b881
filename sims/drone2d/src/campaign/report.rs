//! A campaign's results, version 1: as a summary, JSON and JUnit XML, and merged from shards.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use statrs::function::beta::beta_reg;

use crate::crew::Tally;
use crate::files::{read_text, write_atomic};
use crate::trace::escaped;
use crate::{Result, bad};

const FORMAT: &str = "windbreak-report";
const VERSION: u32 = 1;
const FILE: &str = "report.json";

/// In rising order of concern.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    #[default]
    Passed,
    AssumptionBroken,
    Failed,
    Error,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub outcome: Outcome,
    pub as_expected: bool,
    pub detail: String,
    /// The short scenario that shows the failure, relative to the report.
    pub shrunk: Option<String>,
    pub tally: Tally,
    pub fingerprint: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Report {
    format: String,
    version: u32,
    subject: String,
    /// A fingerprint of the whole set of scenarios, and its size.
    set: String,
    set_size: usize,
    /// The scenarios that were to run, and have not.
    pub unfinished: usize,
    pub passed: usize,
    pub failed: usize,
    pub assumption_broken: usize,
    pub errors: usize,
    pub totals: Tally,
    /// The Clopper-Pearson 95% interval for the chance of a violation in an episode.
    pub violation_rate: [f64; 2],
    pub scenarios: Vec<Entry>,
}

impl Entry {
    pub(super) fn to_line(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

fn clopper_pearson(hits: u64, trials: u64) -> [f64; 2] {
    let (hits, misses) = (hits as f64, trials.saturating_sub(hits) as f64);
    let quantile = |a: f64, b: f64, level: f64| {
        (0..80)
            .fold((0.0f64, 1.0f64), |(low, high), _| {
                if beta_reg(a, b, low.midpoint(high)) < level {
                    (low.midpoint(high), high)
                } else {
                    (low, low.midpoint(high))
                }
            })
            .1
    };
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
    pub(super) fn new(
        subject: &str,
        set: String,
        set_size: usize,
        planned: usize,
        mut scenarios: Vec<Entry>,
    ) -> Report {
        scenarios.sort_by(|a, b| a.name.cmp(&b.name));
        let count = |outcome: Outcome| {
            scenarios
                .iter()
                .filter(|entry| entry.outcome == outcome)
                .count()
        };
        let mut totals = Tally::default();
        for entry in scenarios.iter() {
            totals += entry.tally;
        }
        Report {
            format: FORMAT.into(),
            version: VERSION,
            subject: subject.into(),
            unfinished: planned.saturating_sub(scenarios.len()),
            passed: count(Outcome::Passed),
            failed: count(Outcome::Failed),
            assumption_broken: count(Outcome::AssumptionBroken),
            errors: count(Outcome::Error),
            violation_rate: clopper_pearson(totals.violations, totals.episodes),
            set,
            set_size,
            totals,
            scenarios,
        }
    }

    /// Joins the reports in these folders or files. With `into`, their traces and failures are copied there too.
    pub fn merge(paths: &[PathBuf], into: Option<&Path>) -> Result<Report> {
        let mut merged: Option<Report> = None;
        for path in paths.iter().map(|path| {
            if path.is_dir() {
                path.join(FILE)
            } else {
                path.clone()
            }
        }) {
            let fail =
                |cause: &dyn fmt::Display| bad(format!("cannot merge {}: {cause}", path.display()));
            let part: Report =
                serde_json::from_str(&read_text(&path, 1 << 30)?).map_err(|e| fail(&e))?;
            if part.format != FORMAT || part.version > VERSION {
                return Err(fail(&"it is not a report that this release reads"));
            }
            let all = merged.get_or_insert_with(|| Report {
                scenarios: Vec::new(),
                ..part.clone()
            });
            if (&all.set, &all.subject) != (&part.set, &part.subject) {
                return Err(fail(
                    &"it is of another set of scenarios, or another shield or pilot",
                ));
            }
            all.scenarios.extend(part.scenarios);
            for (inner, into) in ["traces", "failures"]
                .into_iter()
                .filter_map(|inner| Some((inner, into?.join(inner))))
            {
                super::make_folder(&into)?;
                for file in std::fs::read_dir(path.with_file_name(inner))
                    .into_iter()
                    .flatten()
                    .flatten()
                {
                    write_atomic(
                        &into.join(file.file_name()),
                        &std::fs::read(file.path()).map_err(|e| fail(&e))?,
                    )?;
                }
            }
        }
        let Report {
            subject,
            set,
            set_size,
            mut scenarios,
            ..
        } = merged.ok_or_else(|| bad("there is no report to merge"))?;
        scenarios.sort_by(|a, b| (&a.name, b.outcome).cmp(&(&b.name, a.outcome)));
        scenarios.dedup_by(|a, b| a.name == b.name);
        let report = Report::new(&subject, set, set_size, set_size, scenarios);
        into.into_iter()
            .try_for_each(|folder| report.save(folder))?;
        Ok(report)
    }

    pub fn exit_status(&self) -> u8 {
        if self.scenarios.iter().any(|entry| !entry.as_expected) {
            1
        } else if self.unfinished > 0 {
            3
        } else {
            0
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }

    pub fn to_junit(&self) -> String {
        let element = |entry: &Entry| match entry.outcome {
            Outcome::Passed => None,
            Outcome::Failed => Some("failure"),
            _ => Some(if entry.as_expected {
                "skipped"
            } else {
                "error"
            }),
        };
        let [failures, errors, skipped] = ["failure", "error", "skipped"].map(|name| {
            self.scenarios
                .iter()
                .filter(|entry| element(entry) == Some(name))
                .count()
        });
        let counts = format!(
            "tests=\"{}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\"",
            self.scenarios.len()
        );
        let mut text = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n<testsuite name=\"drone2d\" {counts}>\n"
        );
        for entry in &self.scenarios {
            let inner = element(entry)
                .map(|name| format!("<{name} message=\"{}\"/>", escaped(&entry.detail)))
                .unwrap_or_default();
            let _ = writeln!(
                text,
                "<testcase classname=\"drone2d\" name=\"{}\">{inner}</testcase>",
                escaped(&entry.name)
            );
        }
        text + "</testsuite>\n</testsuites>\n"
    }

    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        write_atomic(&folder.join(FILE), self.to_json().as_bytes())?;
        write_atomic(&folder.join("junit.xml"), self.to_junit().as_bytes())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for entry in self
            .scenarios
            .iter()
            .filter(|entry| entry.outcome != Outcome::Passed)
        {
            let word = ["passed", "ASSUMPTION BROKEN", "FAILED", "ERROR"][entry.outcome as usize];
            writeln!(
                f,
                "{word} {}: {}{}",
                entry.name,
                entry.detail,
                entry
                    .shrunk
                    .as_ref()
                    .map(|file| format!(" (shrunk to {file})"))
                    .unwrap_or_default()
            )?;
        }
        let Tally {
            episodes,
            steps,
            violations,
            goals,
            interventions,
            ..
        } = self.totals;
        writeln!(
            f,
            "{} scenarios: {} passed, {} failed, {} with a broken assumption, {} in error",
            self.scenarios.len(),
            self.passed,
            self.failed,
            self.assumption_broken,
            self.errors
        )?;
        writeln!(
            f,
            "{episodes} episodes, {steps} steps, {goals} goals, {interventions} interventions, {violations} violations (those expected included)"
        )?;
        writeln!(
            f,
            "chance of a violation in such an episode: {:.3}% to {:.3}%, at 95% confidence",
            100.0 * self.violation_rate[0],
            100.0 * self.violation_rate[1]
        )?;
        if self.unfinished > 0 {
            writeln!(f, "{} scenarios have not run", self.unfinished)
        } else {
            Ok(())
        }
    }
}

#[test]
fn intervals_match_the_closed_forms() {
    let [low, high] = clopper_pearson(0, 1000);
    assert!(low == 0.0 && (high - (1.0 - 0.025f64.powf(0.001))).abs() < 1e-9);
    assert!((clopper_pearson(10, 10)[0] - 0.025f64.powf(0.1)).abs() < 1e-9);
    assert_eq!(clopper_pearson(0, 0), [0.0, 1.0]);
}
