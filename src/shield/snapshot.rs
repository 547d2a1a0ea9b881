//! A shield's place in a play, as text.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Breach, Shield};
use crate::error::{Error, Result};
use crate::logic::enclose::{Extent, enclosing};
use crate::plan::keeper::Keeper;
use crate::spec::stored;
use crate::{Number, Role, Values};

const FORMAT: &str = "windbreak-snapshot";
const VERSION: u64 = 2;
const PLAYED: [Role; 3] = [Role::Input, Role::Output, Role::Disturbance];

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
    /// Whether a measurement was off the model, if no step has reported it yet.
    #[serde(default)]
    off_model: bool,
    /// For a spec with disturbances, the variables that are not states.
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    last_step: Values,
    #[serde(default)]
    waiting: bool,
    /// What the last disturbances broke, if no step has reported it yet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    late_breach: Option<LateBreach>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum LateBreach {
    Assumption(usize),
    Disturbance(usize),
}

#[derive(Serialize)]
struct Whole {
    #[serde(flatten)]
    snapshot: Snapshot,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan: Option<Keeper>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan_of: Option<String>,
}

#[derive(Deserialize)]
struct Held {
    plan: Option<Keeper>,
    /// The checksum of the shield that the plan was checked for.
    plan_of: Option<String>,
}

impl Shield {
    /// All that the shield has tracked since its reset, as versioned JSON.
    pub fn snapshot(&self) -> String {
        let spec = &self.shared.region.spec;
        let point = self.point();
        let mut bounds = BTreeMap::new();
        for (var, extent) in self.play.exact.iter().flat_map(|exact| exact.iter()) {
            if extent.as_point().is_none() {
                bounds.insert(
                    spec.name(*var).to_owned(),
                    [extent.low.clone(), extent.high.clone()],
                );
            }
        }
        let snapshot = Snapshot {
            state: spec.values(Role::State, &point),
            last_step: PLAYED
                .into_iter()
                .filter(|_| self.spec().has_disturbances())
                .flat_map(|role| spec.values(role, &point))
                .collect(),
            waiting: self.is_waiting,
            late_breach: match self.late_breach {
                Some(Breach::Assumption(at)) => Some(LateBreach::Assumption(at)),
                Some(Breach::Disturbance(at)) => Some(LateBreach::Disturbance(at)),
                _ => None,
            },
            mode: self.mode().collect(),
            broken: match self.broken {
                Some(Breach::Assumption(at)) => Some(at),
                _ => None,
            },
            started: self.started,
            bounds,
            vouched_for: self.is_vouched_for,
            off_model: self.off_model,
        };
        let planned = self.pilot.as_ref().zip(self.shared.plans.as_ref());
        let plan = planned.map(|(pilot, (_, planner))| pilot.saved_keeper(planner));
        stored::seal(
            FORMAT,
            VERSION,
            &Whole {
                snapshot,
                plan,
                plan_of: self.plans_checksum(),
            },
        )
    }

    fn plans_checksum(&self) -> Option<String> {
        let compute = || xxhash_rust::xxh3::xxh3_64(self.to_json().as_bytes());
        self.works_by_plans()
            .then(|| format!("{:016x}", self.shared.checksum.get_or_init(compute)))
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
        let mut played = Vec::new();
        for variable in PLAYED.into_iter().flat_map(|role| spec.variables(role)) {
            played.extend(
                snapshot
                    .last_step
                    .get(&variable.name)
                    .map(|value| (variable.var.index as usize, value.to_f64())),
            );
        }
        for (var, extent) in &mut state {
            if let Some([low, high]) = snapshot.bounds.get(spec.name(*var)).cloned() {
                *extent = Extent { low, high };
            }
        }
        let held: Held = opened.read()?;
        let is_ours = held.plan_of == self.plans_checksum();
        if let (Some(pilot), Some((_, planner))) = (&mut self.pilot, &self.shared.plans) {
            pilot.reset();
            pilot.keeper = held
                .plan
                .filter(|keeper| is_ours && keeper.fits(&planner.loops))
                .unwrap_or_default();
        }
        self.play.put(state);
        for (register, value) in played {
            self.play
                .set(self.shared.runner.variables()[register], value);
        }
        self.is_waiting = snapshot.waiting;
        self.broken = snapshot.broken.map(Breach::Assumption);
        self.late_breach = snapshot.late_breach.map(|late| match late {
            LateBreach::Assumption(at) => Breach::Assumption(at),
            LateBreach::Disturbance(at) => Breach::Disturbance(at),
        });
        self.off_model = snapshot.off_model;
        self.started = snapshot.started;
        self.is_vouched_for = snapshot.vouched_for;
        Ok(())
    }
}
