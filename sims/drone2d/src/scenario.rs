//! The scenario file, version 1. `docs/scenarios.md` describes it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use windbreak::{Source, Spec};

use crate::files::{read_text, write_atomic};
use crate::flight::Row;
use crate::{Result, Vec2, bad, builtin};

const VERSION: u32 = 1;
const MAX_BYTES: usize = 16 << 20;

pub type Point = [f64; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Expect {
    Safe,
    Goal,
    Violation,
    AssumptionBroken,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WindKind {
    #[default]
    Calm,
    Constant,
    Uniform,
    Gust,
    Ramp,
    Csv,
    List,
    Witness,
    Adversary,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WindEntry {
    pub kind: WindKind,
    pub steps: Option<usize>,
    pub until: Option<String>,
    pub value: Option<Point>,
    pub values: Option<Vec<Point>>,
    pub strength: Option<f64>,
    pub duration: Option<usize>,
    pub rest: Option<usize>,
    pub from: Option<Point>,
    pub to: Option<Point>,
    pub file: Option<String>,
    pub observations: Option<usize>,
    pub excess: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    pub version: Option<u32>,
    pub name: Option<String>,
    pub spec: Option<String>,
    pub start: Option<Point>,
    pub goal: Option<Point>,
    pub pilot: Option<String>,
    pub shield: Option<String>,
    pub seed: Option<u64>,
    pub episodes: Option<u64>,
    pub steps: Option<usize>,
    pub stop_at_goal: Option<bool>,
    pub repeat: Option<bool>,
    pub expect: Option<Expect>,
    pub actions: Option<Vec<Point>>,
    pub applied: Option<Vec<Point>>,
    pub spec_text: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub set: BTreeMap<String, toml::Value>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wind: Vec<WindEntry>,
    /// Paths in the scenario are relative to this.
    #[serde(skip)]
    pub folder: PathBuf,
}

impl WindEntry {
    pub fn of(kind: WindKind, steps: Option<usize>) -> WindEntry {
        WindEntry {
            kind,
            steps,
            ..WindEntry::default()
        }
    }

    pub fn list(winds: impl Iterator<Item = Vec2>) -> WindEntry {
        WindEntry {
            values: Some(winds.map(Into::into).collect()),
            ..WindEntry::of(WindKind::List, None)
        }
    }
}

impl Scenario {
    pub fn load(path: &Path) -> Result<Scenario> {
        let text = read_text(path, MAX_BYTES)?;
        let version = text
            .parse::<toml::Table>()
            .ok()
            .and_then(|table| table.get("version")?.as_integer());
        if let Some(version) = version.filter(|version| !(1..=VERSION.into()).contains(version)) {
            return Err(bad(format!(
                "{} has version {version}, and this release reads up to {VERSION}; upgrade Windbreak",
                path.display()
            )));
        }
        let scenario: Scenario =
            toml::from_str(&text).map_err(|e| bad(format!("{}: {e}", path.display())))?;
        let name = scenario
            .name
            .clone()
            .or(path.file_stem().map(|stem| stem.to_string_lossy().into()));
        Ok(Scenario {
            name,
            folder: path.parent().unwrap_or(Path::new("")).into(),
            ..scenario
        })
    }

    pub fn to_toml(&self) -> String {
        toml::to_string(&Scenario {
            version: Some(VERSION),
            ..self.clone()
        })
        .unwrap_or_default()
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        write_atomic(path, self.to_toml().as_bytes())
    }

    pub fn overrides(&self) -> Vec<String> {
        self.set
            .iter()
            .map(|(name, value)| {
                format!(
                    "{name}={}",
                    value
                        .as_str()
                        .map_or_else(|| value.to_string(), str::to_owned)
                )
            })
            .collect()
    }

    pub fn read_spec(&self) -> Result<Spec> {
        let source = match (&self.spec, &self.spec_text) {
            (Some(name), None) => builtin::source(name, &self.folder)?,
            (None, Some(text)) => Source::new(self.folder.join("spec_text"), text),
            _ => return Err(bad("a scenario needs either `spec` or `spec_text`")),
        };
        source.set_all(self.overrides())?.parse()
    }

    /// A self-contained scenario that plays these rows again.
    pub fn replaying(spec: &Spec, rows: &[Row], goal: Vec2) -> Scenario {
        let column =
            |vector: fn(&Row) -> Vec2| Some(rows.iter().map(|row| vector(row).into()).collect());
        Scenario {
            spec_text: Some(spec.text()),
            start: rows.first().map(|row| row.position.into()),
            goal: Some(goal.into()),
            shield: Some("recorded".into()),
            steps: Some(rows.len().max(1)),
            stop_at_goal: Some(false),
            actions: column(|row| row.proposed),
            applied: column(|row| row.action),
            wind: vec![WindEntry::list(rows.iter().map(|row| row.wind))],
            ..Scenario::default()
        }
    }
}
