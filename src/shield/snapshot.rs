//! A shield's place in a play, as text.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Breach, Shield};
use crate::error::{Error, Result};
use crate::logic::enclose::{Extent, enclosing};
use crate::spec::stored;
use crate::{Number, Role, Values};

const FORMAT: &str = "windbreak-snapshot";
const VERSION: u64 = 2;

#[derive(Serialize, Deserialize)]
struct Snapshot {
    state: Values,
    mode: Vec<bool>,
    broken: Option<usize>,
    started: bool,
    /// The lowest and highest value of each state or bit that is known only within bounds.
    #[serde(default)]
    bounds: BTreeMap<String, [Option<Number>; 2]>,
    #[serde(default)]
    vouched_for: bool,
}

impl Shield {
    /// All that the shield has tracked since its reset, as versioned JSON.
    pub fn snapshot(&self) -> String {
        let mut bounds = BTreeMap::new();
        for (var, extent) in self.play.exact.iter().flat_map(|exact| exact.iter()) {
            if extent.as_point().is_none() {
                bounds.insert(
                    self.spec().name(*var).to_owned(),
                    [extent.low.clone(), extent.high.clone()],
                );
            }
        }
        let snapshot = Snapshot {
            state: self.state(),
            mode: self.mode().collect(),
            broken: match self.broken {
                Some(Breach::Assumption(at)) => Some(at),
                _ => None,
            },
            started: self.started,
            bounds,
            vouched_for: self.is_vouched_for,
        };
        stored::seal(FORMAT, VERSION, &snapshot)
    }

    /// Goes on from a [`Shield::snapshot`] of this shield, or of another for the same spec.
    pub fn restore(&mut self, snapshot: &str) -> Result<()> {
        let opened = stored::unseal(FORMAT, VERSION, snapshot)?;
        let snapshot: Snapshot = opened.read()?;
        let spec = &self.shared.region.spec;
        if opened.is_intact != Some(true) || snapshot.mode.len() != spec.monitors.bits.len() {
            return Err(Error::input(
                "the snapshot is damaged, or is of another shield",
            ));
        }
        let mut point = spec.point(Role::State, &snapshot.state, false)?;
        for (bit, set) in spec.monitors.bits.iter().zip(snapshot.mode) {
            point.insert(bit.var, i64::from(set).into());
        }
        let mut state = enclosing(&point);
        for (var, extent) in &mut state {
            if let Some([low, high]) = snapshot.bounds.get(spec.name(*var)).cloned() {
                *extent = Extent { low, high };
            }
        }
        self.play.put(&self.shared.runner, state);
        self.broken = snapshot.broken.map(Breach::Assumption);
        self.started = snapshot.started;
        self.is_vouched_for = snapshot.vouched_for;
        Ok(())
    }
}
