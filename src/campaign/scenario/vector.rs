//! Values for several variables, as a scenario writes them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Type;
use crate::campaign::model::{Model, Slot};
use crate::error::{Error, Result, suggestion};

/// Larger numbers would overflow in a step or two.
const LARGEST: f64 = 1e100;

/// A list such as `[1, 2]`, whose meaning the world's [`Lists`] give, or a table such as `{ level = 3, open = true }`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a list of numbers, or a table of values by name"
)]
#[non_exhaustive]
pub enum Vector {
    /// By place.
    List(Vec<f64>),
    /// By name.
    Named(BTreeMap<String, Level>),
}

/// One value in a table.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Level {
    /// For a `bool`.
    Truth(bool),
    /// For an `int` or a `real`.
    Amount(f64),
}

/// Which variables a list gives values to, by their places. They come first in a trace.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Lists {
    /// In `start` and `goal`.
    pub states: Vec<usize>,
    /// In a phase.
    pub moves: Vec<usize>,
    /// In `actions` and `applied`.
    pub outputs: Vec<usize>,
    /// Whether a scenario is saved with lists, where they leave nothing out.
    pub are_saved: bool,
}

impl Lists {
    /// Every variable, in the spec's order.
    pub fn all(model: &Model) -> Lists {
        Lists {
            states: (0..model.states.len()).collect(),
            moves: (0..model.moves.len()).collect(),
            outputs: (0..model.outputs.len()).collect(),
            are_saved: false,
        }
    }
}

/// The variables that a key's vectors are about.
#[derive(Clone, Copy)]
pub(super) struct Columns<'a> {
    pub slots: &'a [Slot],
    pub listed: &'a [usize],
}

impl Columns<'_> {
    /// The values that the vector gives, each with its place.
    pub fn given(&self, key: &str, vector: &Vector) -> Result<Vec<(usize, f64)>> {
        let fail = |cause: String| Error::input(format!("`{key}` {cause}"));
        let mut given = Vec::new();
        match vector {
            Vector::List(values) if values.len() == self.listed.len() => {
                given.extend(self.listed.iter().copied().zip(values.iter().copied()));
            }
            Vector::List(values) => {
                let names: Vec<&str> = self
                    .listed
                    .iter()
                    .map(|&place| self.slots[place].name.as_str())
                    .collect();
                return Err(fail(format!(
                    "has {} number(s), and must be [{}] or a table",
                    values.len(),
                    names.join(", ")
                )));
            }
            Vector::Named(values) => {
                for (name, level) in values {
                    given.push(self.entry(name, *level).map_err(fail)?);
                }
            }
        }
        for &(place, value) in &given {
            let slot = &self.slots[place];
            if value.is_nan() || value.abs() >= LARGEST {
                return Err(fail("must be finite numbers".into()));
            }
            if slot.typed(value) != value {
                return Err(fail(format!(
                    "gives {value} to `{}`, which is of type {}",
                    slot.name, slot.var.sort
                )));
            }
        }
        Ok(given)
    }

    fn entry(&self, name: &str, level: Level) -> std::result::Result<(usize, f64), String> {
        let names = || self.slots.iter().map(|slot| slot.name.as_str());
        let Some(place) = names().position(|own| own == name) else {
            let choice = || format!("it can give {}", names().collect::<Vec<_>>().join(", "));
            return Err(format!(
                "cannot give `{name}`; {}",
                suggestion(name, names()).unwrap_or_else(choice)
            ));
        };
        match (level, self.slots[place].var.sort) {
            (Level::Truth(truth), Type::Bool) => Ok((place, f64::from(truth))),
            (Level::Truth(truth), sort) => Err(format!(
                "gives {truth} to `{name}`, which is of type {sort}"
            )),
            (Level::Amount(amount), _) => Ok((place, amount)),
        }
    }

    /// A value for every variable. One that is left out has its legal value nearest to zero.
    pub fn whole(&self, key: &str, vector: &Vector) -> Result<Vec<f64>> {
        let mut values: Vec<f64> = self.slots.iter().map(|slot| slot.neutral).collect();
        for (place, value) in self.given(key, vector)? {
            values[place] = value;
        }
        Ok(values)
    }

    pub fn rows(&self, key: &str, vectors: Option<&[Vector]>) -> Result<Arc<[Vec<f64>]>> {
        let vectors = vectors.ok_or_else(|| Error::input(format!("`{key}` is missing")))?;
        vectors
            .iter()
            .map(|vector| self.whole(key, vector))
            .collect()
    }

    /// The vector that gives these values.
    pub fn written(&self, given: &[(usize, f64)], may_list: bool) -> Vector {
        let value = |place: &usize| {
            given
                .iter()
                .find(|(other, _)| other == place)
                .map(|(_, value)| *value)
        };
        let list: Option<Vec<f64>> = self.listed.iter().map(value).collect();
        if let Some(list) = list.filter(|list| may_list && list.len() == given.len()) {
            return Vector::List(list);
        }
        let entry = |&(place, value): &(usize, f64)| {
            let slot = &self.slots[place];
            let level = if slot.var.sort == Type::Bool {
                Level::Truth(value != 0.0)
            } else {
                Level::Amount(value)
            };
            (slot.name.clone(), level)
        };
        Vector::Named(given.iter().map(entry).collect())
    }
}

impl From<[f64; 2]> for Vector {
    fn from(pair: [f64; 2]) -> Vector {
        Vector::List(pair.into())
    }
}
