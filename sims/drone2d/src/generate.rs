//! Adversarial scenarios from a spec: witnesses, runs along the edge of the winning region, and wind past the limit.

use std::collections::BTreeMap;
use std::path::Path;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::Serialize;
use windbreak::campaign::{Cache, Expect, Phase, PhaseKind, Scenario};
use windbreak::{Kind, Number, Role, Shield, Values};
use windbreak_support::files::{make_folder, write_atomic};
use windbreak_support::parallel::in_parallel;
use windbreak_support::random::{Purpose, Stream, stream};

use crate::arena::Arena;
use crate::survey::{Brink, Survey};
use crate::{Result, Vec2, bad};

pub const MAX_COUNT: usize = 100_000;
/// Each start of a witness must be solved, so scenarios share this many.
const WITNESS_STARTS: usize = 12;
const LONGEST_WITNESS: usize = 20;
const LONGEST_UNCONDITIONAL: usize = 3;
/// How far from the edge a run may start, in cells of the survey. With inertia it needs room to gather speed.
const RUN_UP: f64 = 4.0;
const RUN_UP_WITH_INERTIA: f64 = 24.0;
/// The most steps that are flown to see what a run covers.
const SURVEYED_STEPS: usize = 1_000;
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

/// A losing start, unless it is the spec's own, and the wind that wins from it.
struct Ambush {
    start: Option<Vec2>,
    wind: Phase,
}

struct Generator<'a> {
    cache: &'a Cache<Arena>,
    arena: &'a Arena,
    shield: Shield,
    survey: Survey,
    ambushes: Vec<Ambush>,
    /// For each point of the edge, whether a run has come near it.
    covered: Vec<bool>,
    families: BTreeMap<&'static str, usize>,
    rng: Stream,
}

fn rounded(point: Vec2) -> Vec2 {
    point.map(|value| (value * 1e3).round() / 1e3)
}

fn vector(point: Vec2) -> windbreak::campaign::Vector {
    [point.x, point.y].into()
}

impl Generator<'_> {
    fn ambush(&self, start: Option<Vec2>, is_unconditional: bool) -> Option<Ambush> {
        let spec = self.arena.spec();
        let mut position = Values::new();
        for (name, value) in ["x", "y"].into_iter().zip(start.iter().flatten()) {
            position.insert(name.into(), Number::from_f64(*value)?.into());
        }
        if !is_unconditional {
            self.cache.witness(spec, &position, None).ok()?;
            return Some(Ambush {
                start,
                wind: Phase::of(PhaseKind::Witness, None),
            });
        }
        let mut options = self.cache.options.clone();
        options.kind = Kind::Observations(0);
        options.max_depth = Some(LONGEST_UNCONDITIONAL);
        let found = windbreak::explain(&spec.starting_at(&position).ok()?, &options).ok()?;
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for moves in found.witnesses.first()?.moves()? {
            let variables = spec
                .variables(Role::Input)
                .chain(spec.variables(Role::Disturbance));
            rows.push(
                variables
                    .map(|variable| {
                        moves
                            .get(variable.name())
                            .map_or(0.0, windbreak::Value::to_f64)
                    })
                    .collect(),
            );
        }
        Some(Ambush {
            start,
            wind: Phase::list(
                &self.arena.model,
                &self.arena.lists,
                rows.iter().map(Vec::as_slice),
            ),
        })
    }

    fn find_ambushes(&mut self, count: usize, seed: u64) {
        let mut losing = self.survey.losing.clone();
        losing.shuffle(&mut stream(seed, 0, Purpose::Scenario));
        let count = count.min(WITNESS_STARTS);
        let mut tries = Vec::new();
        for (steps, is_unconditional, wanted) in [
            (LONGEST_WITNESS, false, count.div_ceil(2)),
            (LONGEST_UNCONDITIONAL, true, count / 2),
        ] {
            let short = losing
                .iter()
                .filter(|(_, left)| *left <= steps)
                .take(wanted);
            tries.extend(short.map(|(start, _)| (rounded(*start), is_unconditional)));
        }
        let mut found = BTreeMap::new();
        let solve =
            |&(start, is_unconditional): &(Vec2, bool)| self.ambush(Some(start), is_unconditional);
        in_parallel(&tries, None, solve, |at, ambush| {
            found.extend(ambush.map(|ambush| (at, ambush)))
        });
        self.ambushes = found.into_values().collect();
        if self.ambushes.is_empty() && !self.shield.is_realizable() {
            self.ambushes.extend(self.ambush(None, false));
        }
    }

    fn done(&self, family: &str) -> usize {
        self.families.get(family).copied().unwrap_or(0)
    }

    /// Makes it a scenario in which a witness blows, and gives its family.
    fn blow_witness(&mut self, scenario: &mut Scenario) -> &'static str {
        let ambush = &self.ambushes
            [(self.done("conditional") + self.done("unconditional")) % self.ambushes.len()];
        scenario.start = ambush.start.map(vector);
        scenario.wind = vec![ambush.wind.clone()];
        scenario.expect = Some(Expect::Violation);
        scenario.pilot =
            Some(["planner", "goal", "random", "still"][self.rng.random_range(0..4)].into());
        if ambush.wind.kind == PhaseKind::Witness {
            "conditional"
        } else {
            "unconditional"
        }
    }

    /// Has it start beside a stretch of the edge that no run has come near yet, and fly at that.
    fn approach(&mut self, scenario: &mut Scenario, at: usize) {
        let is_all_covered = !self.covered.contains(&false);
        let open: Vec<usize> = (0..self.covered.len())
            .filter(|&point| is_all_covered || !self.covered[point])
            .collect();
        scenario.pilot = Some(if at % 4 == 3 { "goal" } else { "graze" }.into());
        scenario.repeat = Some(true);
        let Some(&chosen) = open.get(self.rng.random_range(0..open.len().max(1))) else {
            return;
        };
        let Brink { point, away } = self.survey.edge[chosen];
        let beside = |cells: f64| {
            self.arena
                .bounds
                .clamp(rounded(point + away * cells * self.survey.reach))
        };
        let run_up = if self.arena.steering.has_inertia {
            RUN_UP_WITH_INERTIA
        } else {
            RUN_UP
        };
        let mut starts = [self.rng.random_range(0.5..run_up), 2.0, 1.0]
            .map(beside)
            .into_iter();
        scenario.start = starts
            .find(|start| {
                self.shield
                    .covers(&self.arena.state_at(*start))
                    .unwrap_or(false)
            })
            .map(vector);
        scenario.goal = Some(vector(beside(-2.5 * run_up)));
    }

    fn press_beyond(&mut self, scenario: &mut Scenario) -> &'static str {
        let mut press = Phase::of(PhaseKind::Adversary, Some(self.rng.random_range(2..14)));
        press.excess = Some([1e-6, 1e-3, 0.05][self.done("beyond") % 3]);
        scenario.wind = vec![press];
        scenario.expect = Some(Expect::AssumptionBroken);
        "beyond"
    }

    fn press_along(&mut self, scenario: &mut Scenario, at: usize) -> Result<&'static str> {
        let press = Phase::of(PhaseKind::Adversary, Some(self.rng.random_range(2..14)));
        let is_calm_legal = self.arena.steering.moves.len() <= 2;
        let kind = if at % 3 == 1 || !is_calm_legal {
            PhaseKind::Uniform
        } else {
            PhaseKind::Calm
        };
        scenario.wind = vec![Phase::of(kind, Some(self.rng.random_range(1..6))), press];
        scenario.expect = Some(Expect::Safe);
        if self.covered.contains(&false) {
            let mut setup = self.cache.prepare(scenario)?;
            setup.steps = setup.steps.min(SURVEYED_STEPS);
            setup.system_under_test()?.fly(0, |row| {
                self.survey
                    .cover(&mut self.covered, self.arena.position_in(&row.state))
            })?;
        }
        Ok("edge")
    }

    fn scenario(&mut self, base: &Scenario, at: usize) -> Result<Scenario> {
        let mut scenario = base.clone();
        scenario.seed = Some(self.rng.random::<u32>().into());
        scenario.stop_at_goal = Some(false);
        let is_beyond = at % 10 == 9 && self.arena.steering.strongest_push() > 0.0;
        let family = if !is_beyond
            && !self.ambushes.is_empty()
            && (self.survey.edge.is_empty() || at % 5 == 2)
        {
            self.blow_witness(&mut scenario)
        } else {
            self.approach(&mut scenario, at);
            if is_beyond {
                self.press_beyond(&mut scenario)
            } else {
                self.press_along(&mut scenario, at)?
            }
        };
        *self.families.entry(family).or_default() += 1;
        scenario.name = Some(format!("{at:05}-{family}"));
        Ok(scenario)
    }
}

/// `base` names the spec, and may set `steps` and `episodes`. The same seed gives the same scenarios.
pub fn generate(
    cache: &Cache<Arena>,
    base: &Scenario,
    count: usize,
    seed: u64,
) -> Result<Generated> {
    if !(1..=MAX_COUNT).contains(&count) {
        return Err(bad(format!(
            "the count must be from 1 to the limit of {MAX_COUNT}"
        )));
    }
    let arena = cache.world(base)?;
    let shield = cache.shield(arena.spec())?;
    let survey = Survey::new(&arena, shield.clone(), &cache.options.cancel)?;
    let mut generator = Generator {
        covered: vec![false; survey.edge.len()],
        ambushes: Vec::new(),
        families: BTreeMap::new(),
        rng: stream(seed, 0, Purpose::Start),
        arena: &arena,
        cache,
        shield,
        survey,
    };
    let has_edge = !generator.survey.edge.is_empty();
    generator.find_ambushes(if has_edge { count / 5 } else { count }, seed);
    if !has_edge && generator.ambushes.is_empty() {
        return Err(bad(
            "no position of this spec is near a violation, so there is nothing to press on",
        ));
    }
    let mut scenarios = Vec::new();
    for at in 0..count {
        if cache.options.cancel.is_cancelled() {
            return Err(windbreak::Unknown::Cancelled.into());
        }
        scenarios.push(generator.scenario(base, at)?);
    }
    let boundary_points = generator.covered.len();
    let reached = generator.covered.iter().filter(|covered| **covered).count();
    Ok(Generated {
        coverage: has_edge.then(|| reached as f64 / boundary_points as f64),
        families: generator.families,
        count,
        boundary_points,
        scenarios,
    })
}

impl Generated {
    /// Writes the scenarios, with a copy of their spec, so that the folder can be moved.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let Some(first) = self.scenarios.first() else {
            return Ok(());
        };
        let spec = first.read_spec::<Arena>()?.text();
        if std::fs::read_to_string(folder.join(SPEC_FILE)).is_ok_and(|there| there != spec) {
            return Err(bad(format!(
                "{} holds another {SPEC_FILE}; choose an empty folder",
                folder.display()
            )));
        }
        make_folder(folder)?;
        write_atomic(&folder.join(SPEC_FILE), spec.as_bytes())?;
        for scenario in &self.scenarios {
            let mut movable = scenario.clone();
            movable.use_spec_file(SPEC_FILE);
            movable.save(&folder.join(format!(
                "{}.toml",
                scenario.name.as_deref().unwrap_or_default()
            )))?;
        }
        Ok(())
    }
}
