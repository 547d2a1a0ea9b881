//! A shield's place in a play, as text. `docs/formats.md` describes it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use windbreak_kernel::knowledge::{Breach, Progress};
use windbreak_kernel::predictive::{Outset, Reachability, TubeCheck};
use windbreak_kernel::{Interval, Precision, Set};

use super::predictive::PredictiveShield;
use super::{Kind, Shield};
use crate::error::{Error, Result};
use crate::logic::enclose::{Enclosure, Extent, centre, enclosing};
use crate::predictive::search::nearest::WarmStart;
use crate::program::arithmetic::Enclose;
use crate::proof::predictive::{Ends, Route};
use crate::spec::stored;
use crate::{Number, Role, Values};

const FORMAT: &str = "windbreak-snapshot";
const VERSION: u64 = 3;
const PLAYED: [Role; 3] = [Role::Input, Role::Output, Role::Disturbance];

#[derive(Serialize, Deserialize)]
struct Snapshot {
    state: Values,
    mode: Vec<bool>,
    broken: Option<usize>,
    started: bool,
    /// The lowest and highest value of each variable or bit that is known only within bounds.
    #[serde(default)]
    bounds: BTreeMap<String, [Option<Number>; 2]>,
    #[serde(default)]
    vouched_for: bool,
    /// What has been found since the last step: see the kernel's `Progress`.
    #[serde(default)]
    measured: bool,
    #[serde(default)]
    jumped: bool,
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

/// A backup trajectory, with all that checking it again needs. Its variables are given by their registers.
#[derive(Serialize, Deserialize)]
struct SavedBackup {
    /// The checksum of the shield that it was checked for.
    shield: String,
    route: Route,
    tube: Option<usize>,
    committed: bool,
    start: Vec<Ends>,
    errors: Vec<Option<f64>>,
    half: bool,
    step: usize,
    residual: Vec<f64>,
    search: WarmStart,
}

#[derive(Serialize)]
struct Whole {
    #[serde(flatten)]
    snapshot: Snapshot,
    #[serde(skip_serializing_if = "Option::is_none")]
    backup: Option<SavedBackup>,
}

#[derive(Deserialize)]
struct Held {
    backup: Option<SavedBackup>,
    plan: Option<PlanOfVersion2>,
}

/// Its variables are given by their places in the spec.
#[derive(Deserialize)]
struct PlanOfVersion2 {
    held: Option<StagesOfVersion2>,
    /// For each state and bit, where the last step can have taken it.
    expected: Vec<Ends>,
}

#[derive(Deserialize)]
struct StagesOfVersion2 {
    stages: Vec<f64>,
    step: usize,
}

impl Shield {
    /// All that the shield has tracked since its reset, as versioned JSON.
    pub fn snapshot(&self) -> String {
        let spec = &self.shared.tracked;
        let sets = self.enclosure();
        let point = centre(&sets);
        let progress = self.known.progress();
        let played = &PLAYED[..if self.spec().has_disturbances() {
            PLAYED.len()
        } else {
            0
        }];
        let is_kept = |var| spec.role(var) == Role::State || !played.is_empty();
        let wide = sets
            .iter()
            .filter(|(var, set)| set.as_point().is_none() && is_kept(**var));
        let snapshot = Snapshot {
            state: spec.values(Role::State, &point),
            mode: self.mode().collect(),
            broken: progress.broken,
            started: progress.has_started,
            bounds: wide
                .map(|(var, set)| {
                    (
                        spec.name(*var).to_owned(),
                        [set.low.clone(), set.high.clone()],
                    )
                })
                .collect(),
            vouched_for: progress.is_covered,
            measured: progress.is_measured,
            jumped: progress.has_jumped,
            off_model: progress.is_off_model,
            last_step: played
                .iter()
                .flat_map(|role| spec.values(*role, &point))
                .collect(),
            waiting: progress.is_waiting,
            late_breach: match progress.late_breach {
                Some(Breach::Assumption(at)) => Some(LateBreach::Assumption(at)),
                Some(Breach::Disturbance(at)) => Some(LateBreach::Disturbance(at)),
                _ => None,
            },
        };
        let backup = match &self.kind {
            Kind::Predictive(predictive) => predictive.saved_backup(|| self.checksum()),
            Kind::Game(_) => None,
        };
        stored::seal(FORMAT, VERSION, &Whole { snapshot, backup })
    }

    fn checksum(&self) -> String {
        let compute = || xxhash_rust::xxh3::xxh3_64(self.to_json().as_bytes());
        format!("{:016x}", self.shared.checksum.get_or_init(compute))
    }

    /// Goes on from a [`Shield::snapshot`] of this shield, or of another for the same spec.
    pub fn restore(&mut self, snapshot: &str) -> Result<()> {
        let opened = stored::unseal(FORMAT, VERSION, snapshot)?;
        let snapshot: Snapshot = opened.read()?;
        let held: Held = opened.read()?;
        let damaged = || Error::input("the snapshot is damaged, or is of another shield");
        if opened.is_intact != Some(true)
            || snapshot.mode.len() != self.shared.tracked.monitors.bits.len()
        {
            return Err(damaged());
        }
        let mut sets = self.sets_in(&snapshot)?;
        if sets
            .values()
            .any(|set| set.ends().is_some_and(|(low, high)| low > high))
        {
            return Err(damaged());
        }
        let backup = held
            .backup
            .filter(|backup| backup.shield == self.checksum());
        self.reset();
        if let Kind::Predictive(predictive) = &mut self.kind {
            backup.map(|backup| predictive.restore_backup(&backup));
            if let Some(plan) = held.plan {
                predictive.upgrade(&plan, snapshot.waiting, &mut sets);
            }
        }
        let progress = Progress {
            has_started: snapshot.started,
            is_waiting: snapshot.waiting && self.spec().has_disturbances(),
            is_covered: snapshot.vouched_for,
            is_measured: snapshot.measured,
            has_jumped: snapshot.jumped,
            is_off_model: snapshot.off_model,
            broken: snapshot.broken,
            late_breach: snapshot.late_breach.map(|late| match late {
                LateBreach::Assumption(at) => Breach::Assumption(at),
                LateBreach::Disturbance(at) => Breach::Disturbance(at),
            }),
        };
        self.resume(&sets, progress);
        Ok(())
    }

    /// A set for every variable.
    fn sets_in(&self, snapshot: &Snapshot) -> Result<Enclosure> {
        let spec = &self.shared.tracked;
        let mut point = spec.point(Role::State, &snapshot.state, false)?;
        for (bit, set) in spec.monitors.bits.iter().zip(&snapshot.mode) {
            point.insert(bit.var, i64::from(*set).into());
        }
        for variable in PLAYED.into_iter().flat_map(|role| spec.variables(role)) {
            let value = snapshot.last_step.get(&variable.name);
            point.insert(
                variable.var,
                value.map_or_else(|| variable.neutral(), |value| value.number()),
            );
        }
        let mut sets = enclosing(&point);
        for (var, set) in &mut sets {
            if let Some([low, high]) = snapshot.bounds.get(spec.name(*var)).cloned() {
                *set = Extent { low, high };
            }
        }
        Ok(sets)
    }
}

impl PredictiveShield {
    fn saved_backup(&self, checksum: impl FnOnce() -> String) -> Option<SavedBackup> {
        let backup = self.guard.held()?;
        let Outset {
            sets,
            errors,
            precision,
        } = backup.outset();
        Some(SavedBackup {
            shield: checksum(),
            route: Route::of(backup, &self.planner.tables.plant),
            tube: backup.tube(),
            committed: backup.is_committed(),
            start: sets.iter().map(|set| set.ends()).collect(),
            errors: errors
                .iter()
                .map(|error| error.is_finite().then_some(*error))
                .collect(),
            half: precision == Precision::Half,
            step: backup.step(),
            residual: backup.residual().to_vec(),
            search: self.search.warm_start(),
        })
    }

    /// The kernel checks it again. `None` if it does not pass.
    fn restore_backup(&mut self, saved: &SavedBackup) -> Option<()> {
        let tables = &self.planner.tables;
        let route = &saved.route;
        let sets: Vec<Interval> = saved
            .start
            .iter()
            .map(|ends| Interval::from_ends(*ends))
            .collect();
        let errors: Vec<f64> = saved
            .errors
            .iter()
            .map(|error| error.unwrap_or(f64::INFINITY))
            .collect();
        let fits = route.fits(tables)
            && [sets.len(), errors.len()] == [tables.plant.variables.len(); 2]
            && saved.tube.is_none_or(|tube| tube < tables.tubes.len());
        let outset = fits.then_some(Outset {
            sets: &sets,
            errors: &errors,
            precision: if saved.half {
                Precision::Half
            } else {
                Precision::Single
            },
        })?;
        let (mut in_tube, mut reachability) = (
            TubeCheck::new(tables.clone()),
            Reachability::new(tables.clone()),
        );
        let checked = if let Some(tube) = saved.tube {
            in_tube.begin(outset, tube);
            (route.actions.iter().all(|action| in_tube.advance(action))
                && in_tube.settle(&route.equilibrium))
            .then(|| in_tube.finish())?
        } else {
            route
                .replay(&mut reachability, outset, saved.committed)
                .ok()?;
            reachability.finish()
        };
        self.search.start_from(&saved.search);
        self.guard.resume(checked?, saved.step, &saved.residual);
        Some(())
    }

    /// Version 2 has measurements and commands without their errors, and a trajectory that can only guide a search.
    fn upgrade(&mut self, plan: &PlanOfVersion2, is_waiting: bool, sets: &mut Enclosure) {
        let variables = self.claim.variables();
        let plant = &self.planner.tables.plant;
        for (register, var) in variables
            .iter()
            .enumerate()
            .filter(|_| !self.claim.margin.is_none())
        {
            let expected = plan
                .expected
                .get(var.index as usize)
                .filter(|_| !is_waiting && plant.states().any(|state| state == register));
            let widened = sets[var].widened(plant.variables[register].error);
            sets.insert(
                *var,
                expected.map_or(widened, |ends| {
                    Extent::from_interval(Interval::from_ends(*ends))
                }),
            );
        }
        if let Some(StagesOfVersion2 { stages, step }) = &plan.held {
            for stage in stages.chunks_exact(variables.len().max(1)).skip(*step) {
                self.search
                    .guide
                    .extend(variables.iter().map(|var| stage[var.index as usize]));
            }
        }
    }
}
