//! From a scenario's phases to a script. Each key must belong to its phase's kind.

use std::path::Path;
use std::sync::Arc;

use super::file::{Phase, PhaseKind};
use super::recorded;
use super::vector::{Columns, Vector};
use crate::campaign::play::{Blow, Stretch};
use crate::error::{Error, Result};
use crate::{Condition, Options, Spec, Witness};

pub(super) struct Reader<'a> {
    pub spec: &'a Spec,
    pub moves: Columns<'a>,
    pub folder: &'a Path,
    pub options: &'a Options,
    /// Finds the shortest witness with at most so many observations.
    pub solve: &'a dyn Fn(Option<usize>) -> Result<Witness>,
    pub warnings: Vec<String>,
}

fn missing(key: &str) -> Error {
    Error::input(format!("`{key}` is missing"))
}

fn size(key: &str, size: f64) -> Result<f64> {
    Some(size)
        .filter(|size| (0.0..1e100).contains(size))
        .ok_or_else(|| Error::input(format!("`{key}` must be zero or more")))
}

impl Reader<'_> {
    /// `number` counts from 1, and is for messages.
    pub fn stretch(&mut self, number: usize, phase: &Phase) -> Result<Stretch> {
        let mut read = || {
            let until = phase
                .until
                .as_ref()
                .map(|text| Condition::parse(self.spec, text))
                .transpose()?;
            let mut rest = Phase {
                until: None,
                ..phase.clone()
            };
            let blow = self.choose(&mut rest)?;
            let left = toml::Table::try_from(&rest).unwrap_or_default();
            if let Some(key) = left.keys().find(|key| *key != "kind" && *key != "steps") {
                return Err(Error::input(format!(
                    "`{key}` does not belong to this kind of phase"
                )));
            }
            Ok(Stretch {
                blow,
                steps: phase.steps,
                until,
            })
        };
        read().map_err(|error| match error {
            Error::Input(_) | Error::Spec(_) => Error::input(format!("phase {number}: {error}")),
            other => other,
        })
    }

    fn needed(&self, key: &str, vector: Option<Vector>) -> Result<Vec<f64>> {
        self.moves.whole(key, &vector.ok_or_else(|| missing(key))?)
    }

    /// Takes the keys that it uses out of `phase`.
    fn choose(&mut self, phase: &mut Phase) -> Result<Blow> {
        let calm = || self.moves.slots.iter().map(|slot| slot.neutral);
        Ok(match phase.kind {
            PhaseKind::Calm => Blow::Constant(calm().collect()),
            PhaseKind::Constant => Blow::Constant(self.needed("value", phase.value.take())?),
            PhaseKind::Stubborn => Blow::Stubborn,
            PhaseKind::Uniform => match phase.strength.take() {
                None => Blow::Uniform,
                Some(strength) => {
                    let strength = size("strength", strength)?;
                    let mut ends: Vec<(f64, f64)> = calm().map(|value| (value, value)).collect();
                    for &place in self.moves.listed {
                        ends[place] = (-strength, strength);
                    }
                    Blow::Within(ends)
                }
            },
            PhaseKind::Gust if phase.duration == Some(0) => {
                return Err(Error::input("`duration` must be at least 1"));
            }
            PhaseKind::Gust => Blow::Gust {
                value: self.needed("value", phase.value.take())?,
                duration: phase.duration.take().unwrap_or(1),
                rest: phase.rest.take().unwrap_or(usize::MAX),
            },
            PhaseKind::Ramp if phase.steps.is_none() => {
                return Err(Error::input("a ramp needs `steps`"));
            }
            PhaseKind::Ramp => Blow::Ramp(
                self.needed("from", phase.from.take())?,
                self.needed("to", phase.to.take())?,
            ),
            PhaseKind::List => {
                Blow::Recorded(self.moves.rows("values", phase.values.take().as_deref())?)
            }
            PhaseKind::Csv => {
                let file = phase.file.take().ok_or_else(|| missing("file"))?;
                let recording = recorded::read(&self.folder.join(file), self.moves)?;
                self.warnings.extend(recording.warning);
                Blow::Recorded(recording.rows.into())
            }
            PhaseKind::Adversary => {
                Blow::Adversary(size("excess", phase.excess.take().unwrap_or(0.0))?)
            }
            PhaseKind::Witness => Blow::Witness(Arc::new(match phase.file.take() {
                Some(file) => Witness::load(self.spec, self.folder.join(file), self.options)
                    .map_err(|error| Error::input(error.to_string()))?,
                None => (self.solve)(phase.observations.take())?,
            })),
        })
    }
}
