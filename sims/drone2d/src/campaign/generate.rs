//! Adversarial scenarios from a spec: witnesses, runs along the edge of the winning region, and wind past the limit.

use std::collections::BTreeMap;
use std::path::Path;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::Serialize;
use windbreak::{Kind, Options};

use super::boundary::Survey;
use super::{in_parallel, make_folder};
use crate::arena::Arena;
use crate::crew::Crew;
use crate::files::write_atomic;
use crate::random::{Purpose, stream};
use crate::scenario::{Expect, Scenario, WindEntry, WindKind};
use crate::setup::Hangar;
use crate::{Result, Vec2, bad};

pub const MAX_COUNT: usize = 100_000;
/// Each start of a witness must be solved, so scenarios share this many.
const WITNESS_STARTS: usize = 12;
const LONGEST_WITNESS: usize = 20;
const LONGEST_UNCONDITIONAL: usize = 3;
const SPEC_FILE: &str = "spec.wb";

#[derive(Debug, Serialize)]
pub struct Generated {
    pub count: usize,
    pub families: BTreeMap<&'static str, usize>,
    /// The points on the edge of the winning region, and the share that the flights come near under our shield.
    pub boundary_points: usize,
    pub coverage: Option<f64>,
    #[serde(skip)]
    pub scenarios: Vec<Scenario>,
}

fn rounded(point: Vec2) -> Vec2 {
    point.map(|value| (value * 1e3).round() / 1e3)
}

/// A start, and the wind that wins from it.
fn witness_from(
    hangar: &Hangar,
    arena: &Arena,
    start: Vec2,
    unconditional: bool,
) -> Option<(Vec2, WindEntry)> {
    if !unconditional {
        return hangar
            .witness(arena, Some(start), None)
            .ok()
            .map(|_| (start, WindEntry::of(WindKind::Witness, None)));
    }
    let mut options: Options = hangar.options.clone();
    options.kind = Kind::Observations(0);
    options.max_depth = Some(LONGEST_UNCONDITIONAL);
    let found = windbreak::explain(
        &arena.spec.starting_at(&arena.position.values(start)).ok()?,
        &options,
    )
    .ok()?;
    Some((
        start,
        WindEntry::list(
            found
                .witnesses
                .first()?
                .moves()?
                .iter()
                .map(|inputs| arena.wind.read(inputs)),
        ),
    ))
}

fn witness_starts(
    hangar: &Hangar,
    arena: &Arena,
    survey: &Survey,
    count: usize,
    seed: u64,
) -> Vec<(Vec2, WindEntry)> {
    let mut losing = survey.losing.clone();
    losing.shuffle(&mut stream(seed, 0, Purpose::Scenario));
    let within = |steps: usize, unconditional: bool, count: usize| {
        losing
            .iter()
            .filter(move |(_, left)| *left <= steps)
            .take(count)
            .map(move |(start, _)| (rounded(*start), unconditional))
    };
    let count = count.min(WITNESS_STARTS);
    let tries: Vec<(Vec2, bool)> = within(LONGEST_WITNESS, false, count.div_ceil(2))
        .chain(within(LONGEST_UNCONDITIONAL, true, count / 2))
        .collect();
    let mut found = BTreeMap::new();
    in_parallel(
        &tries,
        None,
        |(start, unconditional)| witness_from(hangar, arena, *start, *unconditional),
        |at, witness| found.extend(witness.map(|witness| (at, witness))),
    );
    found.into_values().collect()
}

/// `base` names the spec, and may set `steps` and `episodes`. The same seed gives the same scenarios.
pub fn generate(hangar: &Hangar, base: &Scenario, count: usize, seed: u64) -> Result<Generated> {
    if !(1..=MAX_COUNT).contains(&count) {
        return Err(bad(format!(
            "the count must be from 1 to the limit of {MAX_COUNT}"
        )));
    }
    let arena = hangar.arena(base)?;
    let mut shield = hangar.shield(&arena.spec)?;
    let survey = Survey::new(&arena, shield.clone());
    let mut rng = stream(seed, 0, Purpose::StartAndGoal);
    let witnesses = witness_starts(
        hangar,
        &arena,
        &survey,
        if survey.edge.is_empty() {
            count
        } else {
            count / 5
        },
        seed,
    );
    if survey.edge.is_empty() && witnesses.is_empty() {
        return Err(bad(
            "no position of this spec is near a violation, so there is nothing to press on",
        ));
    }
    let mut covered = vec![false; survey.edge.len()];
    let mut generated = Generated {
        count,
        families: BTreeMap::new(),
        boundary_points: survey.edge.len(),
        coverage: None,
        scenarios: Vec::new(),
    };
    for at in 0..count {
        if hangar.options.cancel.is_cancelled() {
            return Err(windbreak::Unknown::Cancelled.into());
        }
        let mut scenario = Scenario {
            seed: Some(u64::from(rng.random::<u32>())),
            stop_at_goal: Some(false),
            ..base.clone()
        };
        let is_beyond = at % 10 == 9;
        let done = |family: &str| generated.families.get(family).copied().unwrap_or(0);
        let family =
            if !is_beyond && !witnesses.is_empty() && (survey.edge.is_empty() || at % 5 == 2) {
                let (start, wind) =
                    &witnesses[(done("conditional") + done("unconditional")) % witnesses.len()];
                scenario.start = Some((*start).into());
                scenario.wind = vec![wind.clone()];
                scenario.expect = Some(Expect::Violation);
                scenario.pilot =
                    Some(["planner", "goal", "random", "still"][rng.random_range(0..4)].into());
                if wind.kind == WindKind::Witness {
                    "conditional"
                } else {
                    "unconditional"
                }
            } else {
                // Each run starts beside a stretch of the edge that no run has come near yet.
                let open: Vec<usize> = (0..covered.len())
                    .filter(|&point| !covered[point] || !covered.contains(&false))
                    .collect();
                let (point, away) = open
                    .get(rng.random_range(0..open.len().max(1)))
                    .map_or_else(
                        || (witnesses[0].0, Vec2::zeros()),
                        |&point| survey.edge[point],
                    );
                let starts = [rng.random_range(0.5..4.0), 0.5, 0.05].map(|distance| {
                    arena
                        .position
                        .bounds
                        .clamp(rounded(point + away * distance * survey.reach))
                });
                let winning = starts.into_iter().find(|start| {
                    shield.measure(&arena.state_at(*start)).is_ok() && shield.steps_left().is_none()
                });
                scenario.start = Some(winning.unwrap_or(point).into());
                scenario.goal = Some(
                    arena
                        .position
                        .bounds
                        .clamp(rounded(point - away * 10.0 * survey.reach))
                        .into(),
                );
                scenario.pilot = Some(if at % 4 == 3 { "goal" } else { "graze" }.into());
                let press = WindEntry::of(WindKind::Adversary, Some(rng.random_range(2..14)));
                if is_beyond {
                    scenario.wind = vec![WindEntry {
                        excess: Some([1e-6, 1e-3, 0.05][done("beyond") % 3]),
                        ..press
                    }];
                    scenario.expect = Some(Expect::AssumptionBroken);
                } else {
                    let ease = WindEntry::of(
                        if at % 3 == 1 {
                            WindKind::Uniform
                        } else {
                            WindKind::Calm
                        },
                        Some(rng.random_range(1..6)),
                    );
                    scenario.wind = vec![ease, press];
                    scenario.expect = Some(Expect::Safe);
                }
                scenario.repeat = Some(true);
                if is_beyond { "beyond" } else { "edge" }
            };
        if family == "edge" && covered.contains(&false) {
            let setup = hangar.prepare(&scenario)?;
            Crew::new(&crate::setup::Setup {
                steps: setup.steps.min(1_000),
                ..setup
            })?
            .fly(0, |row| survey.cover(&mut covered, row.position))?;
        }
        *generated.families.entry(family).or_default() += 1;
        generated.scenarios.push(Scenario {
            name: Some(format!("{at:05}-{family}")),
            ..scenario
        });
    }
    generated.coverage = (!covered.is_empty())
        .then(|| covered.iter().filter(|covered| **covered).count() as f64 / covered.len() as f64);
    Ok(generated)
}

impl Generated {
    /// Writes the scenarios, with a copy of their spec, so that the folder can be moved.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let Some(spec) = self
            .scenarios
            .first()
            .map(|first| first.read_spec().map(|spec| spec.text()))
            .transpose()?
        else {
            return Ok(());
        };
        if std::fs::read_to_string(folder.join(SPEC_FILE)).is_ok_and(|there| there != spec) {
            return Err(bad(format!(
                "{} holds another {SPEC_FILE}; choose an empty folder",
                folder.display()
            )));
        }
        make_folder(folder)?;
        write_atomic(&folder.join(SPEC_FILE), spec.as_bytes())?;
        self.scenarios.iter().try_for_each(|scenario| {
            let file = folder.join(format!(
                "{}.toml",
                scenario.name.as_deref().unwrap_or_default()
            ));
            Scenario {
                spec: Some(SPEC_FILE.into()),
                spec_text: None,
                set: BTreeMap::new(),
                ..scenario.clone()
            }
            .save(&file)
        })
    }
}
