//! A shield's place in a play, as text.

use serde::{Deserialize, Serialize};

use super::{Breach, Shield};
use crate::error::{Error, Result};
use crate::spec::stored;
use crate::{Role, Values};

const FORMAT: &str = "windbreak-snapshot";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Snapshot {
    state: Values,
    mode: Vec<bool>,
    broken: Option<usize>,
    started: bool,
}

impl Shield {
    /// The monitors' state: which duties are pending. Where it is equal, so are the winning states.
    pub fn mode(&self) -> impl Iterator<Item = bool> {
        self.frame.mode(self.spec())
    }

    /// All that the shield has tracked since its reset, as versioned JSON.
    pub fn snapshot(&self) -> String {
        let broken = if let Some(Breach::Assumption(at)) = self.broken {
            Some(at)
        } else {
            None
        };
        stored::seal(
            FORMAT,
            VERSION,
            &Snapshot {
                state: self.state(),
                mode: self.mode().collect(),
                broken,
                started: self.started,
            },
        )
    }

    /// Goes on from a [`Shield::snapshot`] of this shield, or of another for the same spec.
    pub fn restore(&mut self, snapshot: &str) -> Result<()> {
        let (snapshot, intact): (Snapshot, _) = stored::unseal(FORMAT, VERSION, snapshot)?;
        let spec = self.spec();
        if intact != Some(true) || snapshot.mode.len() != spec.monitors.bits.len() {
            return Err(Error::input(
                "the snapshot is damaged, or is of another shield",
            ));
        }
        let mut point = spec.point(Role::State, &snapshot.state, false)?;
        point.extend(
            spec.monitors
                .bits
                .iter()
                .zip(snapshot.mode)
                .map(|(bit, set)| (bit.var, i64::from(set).into())),
        );
        self.layout.wiring.put(&mut self.frame, &point);
        self.exact = Some(point.into());
        self.broken = snapshot.broken.map(Breach::Assumption);
        self.started = snapshot.started;
        Ok(())
    }
}
