//! The scenario file. `docs/scenarios.md` describes it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use windbreak_support::files::{read_text, write_atomic};

use super::vector::{Columns, Lists, Vector};
use crate::campaign::model::{Model, Slot};
use crate::campaign::play::{Goal, Row};
use crate::error::{Error, Result};

const VERSION: u32 = 2;
const MAX_BYTES: usize = 16 << 20;

/// What should come of each episode.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Expect {
    /// No violation, and no broken assumption.
    Safe,
    /// That, and the goal is reached.
    Goal,
    /// A violation.
    Violation,
    /// The environment leaves the spec.
    AssumptionBroken,
}

/// What the environment does in a phase.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PhaseKind {
    /// Each move is as near to zero as it can be.
    #[default]
    Calm,
    /// It plays `value`.
    Constant,
    /// Random legal moves.
    Uniform,
    /// `value` for `duration` steps, and then calm for `rest`.
    Gust,
    /// A straight line between `from` and `to`.
    Ramp,
    /// The rows of `file`.
    Csv,
    /// The rows of `values`.
    List,
    /// A witness.
    Witness,
    /// The most dangerous legal moves.
    Adversary,
    /// Extreme legal moves, each held for a random while.
    Stubborn,
}

/// One phase of what the environment plays. Its fields are the file's keys.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Phase {
    pub kind: PhaseKind,
    pub steps: Option<usize>,
    pub until: Option<String>,
    pub value: Option<Vector>,
    pub values: Option<Vec<Vector>>,
    pub strength: Option<f64>,
    pub duration: Option<usize>,
    pub rest: Option<usize>,
    pub from: Option<Vector>,
    pub to: Option<Vector>,
    pub file: Option<String>,
    pub observations: Option<usize>,
    pub excess: Option<f64>,
}

/// A spec, and how to play it. Its fields are the file's keys.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Scenario {
    version: Option<u32>,
    pub name: Option<String>,
    pub spec: Option<String>,
    pub component: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub without: Vec<String>,
    pub start: Option<Vector>,
    pub goal: Option<Vector>,
    pub pilot: Option<String>,
    pub shield: Option<String>,
    pub reserve: Option<usize>,
    pub seed: Option<u64>,
    pub episodes: Option<u64>,
    pub steps: Option<usize>,
    pub stop_at_goal: Option<bool>,
    pub repeat: Option<bool>,
    pub expect: Option<Expect>,
    pub actions: Option<Vec<Vector>>,
    pub applied: Option<Vec<Vector>>,
    pub spec_text: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    set: BTreeMap<String, toml::Value>,
    #[serde(default, alias = "environment", skip_serializing_if = "Vec::is_empty")]
    pub wind: Vec<Phase>,
    /// Paths in the scenario are relative to this.
    #[serde(skip)]
    pub folder: PathBuf,
}

impl Phase {
    /// A phase of this kind, for so many steps or for ever.
    pub fn of(kind: PhaseKind, steps: Option<usize>) -> Phase {
        Phase {
            kind,
            steps,
            ..Phase::default()
        }
    }

    /// A phase that plays these moves.
    pub fn list<'a>(model: &Model, lists: &Lists, moves: impl Iterator<Item = &'a [f64]>) -> Phase {
        let rows = moves.map(|moves| written(&model.moves, &lists.moves, moves, lists.are_saved));
        Phase {
            values: Some(rows.collect()),
            ..Phase::of(PhaseKind::List, None)
        }
    }
}

fn written(slots: &[Slot], listed: &[usize], values: &[f64], may_list: bool) -> Vector {
    let given: Vec<(usize, f64)> = values.iter().copied().enumerate().collect();
    Columns { slots, listed }.written(&given, may_list)
}

impl std::str::FromStr for Scenario {
    type Err = Error;

    fn from_str(text: &str) -> Result<Scenario> {
        let table = text.parse::<toml::Table>().ok();
        let version = table.and_then(|table| table.get("version")?.as_integer());
        if let Some(version) = version.filter(|version| !(1..=VERSION.into()).contains(version)) {
            return Err(Error::input(format!(
                "it has version {version}, and this release reads up to {VERSION}; upgrade Windbreak"
            )));
        }
        toml::from_str(text).map_err(|cause| Error::input(cause.to_string()))
    }
}

impl Scenario {
    /// Whether a file of this name is a scenario, and not a spec.
    pub fn is_named_so(path: &Path) -> bool {
        path.extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
    }

    /// Reads a file. A scenario with no name gets the file's.
    pub fn load(path: &Path) -> Result<Scenario> {
        let mut scenario: Scenario = read_text(path, MAX_BYTES)?
            .parse()
            .map_err(|error: Error| error.about(path))?;
        let stem = path.file_stem().map(|stem| stem.to_string_lossy().into());
        scenario.name = scenario.name.or(stem);
        scenario.folder = path.parent().unwrap_or(Path::new("")).into();
        Ok(scenario)
    }

    /// The scenarios in these files and folders, by name. Names that repeat get a number.
    pub fn load_all(paths: &[PathBuf]) -> Result<Vec<Scenario>> {
        let mut scenarios: BTreeMap<String, Scenario> = BTreeMap::new();
        for path in paths {
            for file in files_at(path)? {
                let mut scenario = Scenario::load(&file)?;
                let proposal = scenario.name.clone().unwrap_or_default();
                let mut name = proposal.clone();
                for number in 2.. {
                    if !scenarios.contains_key(&name) {
                        break;
                    }
                    name = format!("{proposal} ({number})");
                }
                scenario.name = Some(name.clone());
                scenarios.insert(name, scenario);
            }
        }
        Ok(scenarios.into_values().collect())
    }

    fn fits_version_one(&self) -> bool {
        let mut vectors: Vec<&Vector> = self.start.iter().chain(&self.goal).collect();
        vectors.extend(self.actions.iter().chain(&self.applied).flatten());
        for phase in &self.wind {
            vectors.extend(phase.value.iter().chain(&phase.from).chain(&phase.to));
            vectors.extend(phase.values.iter().flatten());
        }
        self.reserve.is_none()
            && self.component.is_none()
            && self.without.is_empty()
            && self
                .wind
                .iter()
                .all(|phase| phase.kind != PhaseKind::Stubborn)
            && vectors
                .iter()
                .all(|vector| matches!(vector, Vector::List(pair) if pair.len() == 2))
    }

    /// Its file, in the oldest version that can hold it.
    pub fn to_toml(&self) -> String {
        let is_first = self.fits_version_one();
        let own = Scenario {
            version: Some(if is_first { 1 } else { VERSION }),
            ..self.clone()
        };
        let mut table = toml::Table::try_from(own).unwrap_or_default();
        let phases = table.remove("wind");
        let mut text = lines(&table);
        for phase in phases
            .iter()
            .filter_map(toml::Value::as_array)
            .flatten()
            .filter_map(toml::Value::as_table)
        {
            text += if is_first {
                "\n[[wind]]\n"
            } else {
                "\n[[environment]]\n"
            };
            text += &lines(phase);
        }
        text
    }

    /// Writes its file.
    pub fn save(&self, path: &Path) -> Result<()> {
        Ok(write_atomic(path, self.to_toml().as_bytes())?)
    }

    /// Overrides constants, each written `NAME=VALUE`.
    pub fn set_all(&mut self, assignments: &[String]) -> Result<()> {
        for assignment in assignments {
            let malformed = || Error::input(format!("cannot set `{assignment}`: write NAME=VALUE"));
            let (name, value) = assignment.split_once('=').ok_or_else(malformed)?;
            self.set.insert(name.trim().into(), value.into());
        }
        Ok(())
    }

    /// Its overrides, each written `NAME=VALUE`.
    pub fn overrides(&self) -> Vec<String> {
        let assignment = |(name, value): (&String, &toml::Value)| match value.as_str() {
            Some(text) => format!("{name}={text}"),
            None => format!("{name}={value}"),
        };
        self.set.iter().map(assignment).collect()
    }

    /// Points it at a spec file that has its constants already set.
    pub fn use_spec_file(&mut self, name: &str) {
        self.component = None;
        self.without.clear();
        self.spec = Some(name.into());
        self.spec_text = None;
        self.set.clear();
    }

    /// A self-contained scenario that plays these rows again.
    pub fn replaying(model: &Model, lists: &Lists, rows: &[Row], goal: Option<&Goal>) -> Scenario {
        let actions = |of: fn(&Row) -> &[f64]| {
            let vector = |row| written(&model.outputs, &lists.outputs, of(row), lists.are_saved);
            Some(rows.iter().map(vector).collect())
        };
        let states = Columns {
            slots: &model.states,
            listed: &lists.states,
        };
        Scenario {
            spec_text: Some(model.spec().text()),
            start: rows
                .first()
                .map(|row| written(&model.states, &lists.states, &row.state, lists.are_saved)),
            goal: goal.map(|goal| states.written(&goal.0, lists.are_saved)),
            shield: Some("recorded".into()),
            steps: Some(rows.len().max(1)),
            stop_at_goal: Some(false),
            actions: actions(|row| &row.proposed),
            applied: actions(|row| &row.action),
            wind: vec![Phase::list(
                model,
                lists,
                rows.iter().map(|row| &row.moves[..]),
            )],
            ..Scenario::default()
        }
    }
}

/// One line for each key, and for each vector in a list of them.
fn lines(table: &toml::Table) -> String {
    let mut text = String::new();
    for (key, value) in table {
        match value
            .as_array()
            .filter(|items| items.iter().all(|item| item.is_array() || item.is_table()))
        {
            Some(vectors) => {
                let rows: String = vectors
                    .iter()
                    .map(|vector| format!("    {vector},\n"))
                    .collect();
                text += &format!("{key} = [\n{rows}]\n");
            }
            None => text += &format!("{key} = {value}\n"),
        }
    }
    text
}

/// The file itself, or the scenarios in the folder.
fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    let Ok(entries) = std::fs::read_dir(path) else {
        return Ok(vec![path.into()]);
    };
    let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| Scenario::is_named_so(file));
    files.sort();
    if files.is_empty() {
        return Err(Error::input(format!(
            "{} holds no .toml scenario",
            path.display()
        )));
    }
    Ok(files)
}
