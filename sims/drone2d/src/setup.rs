//! From a scenario's words to things that fly: its arena, shield and witnesses, each solved once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use windbreak::{Condition, Kind, Options, Shield, Spec, Verdict, Witness};

use crate::arena::Arena;
use crate::filter::Guard;
use crate::flight::{Course, Episode};
use crate::pilot::Pilot;
use crate::scenario::{Point, Scenario, WindEntry, WindKind};
use crate::wind::{Phase, Script, Wind};
use crate::{Error, Result, Vec2, bad, recorded};

pub const DEFAULT_STEPS: usize = 200;

#[derive(Clone)]
pub struct Setup {
    pub arena: Arc<Arena>,
    pub start: Option<Vec2>,
    pub goal: Option<Vec2>,
    pub pilot: Pilot,
    pub guard: Guard,
    /// The spec's own shield, if the guard or the wind needs it.
    pub guide: Option<Shield>,
    pub script: Script,
    pub seed: u64,
    pub steps: usize,
    pub stops_at_goal: bool,
}

impl Setup {
    pub fn episode(&self, number: u64) -> Result<Episode> {
        let course = Course {
            arena: &self.arena,
            start: self.start,
            goal: self.goal,
            guide: self.guide.as_ref(),
            is_guarded: matches!(self.guard, Guard::Own),
            script: &self.script,
            seed: self.seed,
            steps: self.steps,
            stops_at_goal: self.stops_at_goal,
        };
        Episode::new(&course, number)
    }
}

/// Results by key. Threads that want the same one wait for the first.
struct Cache<T>(Mutex<HashMap<String, Arc<OnceLock<Result<T>>>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Cache(Mutex::default())
    }
}

impl<T: Clone> Cache<T> {
    fn get(&self, key: String, make: impl FnOnce() -> Result<T>) -> Result<T> {
        let cell = self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key)
            .or_default()
            .clone();
        cell.get_or_init(make).clone()
    }
}

/// Prepares scenarios, and remembers what it has solved.
#[derive(Default)]
pub struct Hangar {
    pub options: Options,
    /// These replace each scenario's own.
    pub guard: Option<Guard>,
    pub pilot: Option<Pilot>,
    arenas: Cache<Arc<Arena>>,
    shields: Cache<Shield>,
    witnesses: Cache<Witness>,
}

fn vector(what: &str, point: Point) -> Result<Vec2> {
    Some(Vec2::from(point))
        .filter(|vector| vector.iter().all(|value| value.abs() < 1e100))
        .ok_or_else(|| bad(format!("`{what}` must be finite numbers")))
}

fn vectors(what: &str, points: Option<&Vec<Point>>) -> Result<Arc<[Vec2]>> {
    points
        .ok_or_else(|| bad(format!("`{what}` is missing")))?
        .iter()
        .map(|point| vector(what, *point))
        .collect()
}

impl Hangar {
    pub fn new(options: Options) -> Hangar {
        Hangar {
            options,
            ..Hangar::default()
        }
    }

    pub fn arena(&self, scenario: &Scenario) -> Result<Arc<Arena>> {
        let key = format!(
            "{:?}",
            (
                &scenario.folder,
                &scenario.spec,
                &scenario.spec_text,
                scenario.overrides()
            )
        );
        self.arenas.get(key, || {
            Ok(Arena::new(&scenario.read_spec()?, &self.options)?.into())
        })
    }

    /// The spec's shield, at best effort if it is unrealizable.
    pub fn shield(&self, spec: &Spec) -> Result<Shield> {
        let mut options = self.options.clone();
        options.best_effort = true;
        self.shields
            .get(spec.text(), || windbreak::synthesise(spec, &options))
    }

    /// Takes a shield that is at hand, so that it is not made again.
    pub fn remember(&self, spec: &Spec, shield: &Shield) {
        let _ = self.shields.get(spec.text(), || Ok(shield.clone()));
    }

    /// The shortest witness from `start`, with at most this many observations.
    pub fn witness(
        &self,
        arena: &Arena,
        start: Option<Vec2>,
        observations: Option<usize>,
    ) -> Result<Witness> {
        self.witnesses.get(
            format!("{:?}", (arena.spec.text(), start, observations)),
            || {
                let spec = start.map_or(Ok(arena.spec.clone()), |start| {
                    arena.spec.starting_at(&arena.position.values(start))
                })?;
                let mut options = self.options.clone();
                options.kind = observations.map_or(Kind::Conditional, Kind::Observations);
                let found = windbreak::explain(&spec, &options)?;
                match (found.witnesses.first(), found.verdict) {
                    (Some(witness), _) => Ok(witness.clone()),
                    (_, Verdict::Unknown(reason)) => Err(Error::Unknown(reason)),
                    (_, Verdict::Realizable) => Err(bad(
                        "there is no witness to blow: the spec is realizable from this start",
                    )),
                    _ => Err(bad(format!(
                        "there is no witness to blow. {}",
                        found
                            .absences
                            .iter()
                            .map(ToString::to_string)
                            .collect::<String>()
                    ))),
                }
            },
        )
    }

    fn wind(&self, scenario: &Scenario, arena: &Arena, entry: &WindEntry) -> Result<Wind> {
        let mut rest = WindEntry {
            steps: None,
            until: None,
            ..entry.clone()
        };
        let needed = |what: &str, point: Option<Point>| {
            vector(
                what,
                point.ok_or_else(|| bad(format!("`{what}` is missing")))?,
            )
        };
        let size = |what: &str, size: Option<f64>| {
            size.map(|size| {
                Some(size)
                    .filter(|size| (0.0..1e100).contains(size))
                    .ok_or_else(|| bad(format!("`{what}` must be zero or more")))
            })
            .transpose()
        };
        let start = scenario.start.map(Vec2::from);
        let wind = match entry.kind {
            WindKind::Calm => Wind::Constant(Vec2::zeros()),
            WindKind::Constant => Wind::Constant(needed("value", rest.value.take())?),
            WindKind::Uniform => Wind::Uniform(size("strength", rest.strength.take())?),
            WindKind::Gust if entry.duration == Some(0) => {
                return Err(bad("`duration` must be at least 1"));
            }
            WindKind::Gust => Wind::Gust {
                value: needed("value", rest.value.take())?,
                duration: rest.duration.take().unwrap_or(1),
                rest: rest.rest.take().unwrap_or(usize::MAX),
            },
            WindKind::Ramp if entry.steps.is_none() => return Err(bad("a ramp needs `steps`")),
            WindKind::Ramp => Wind::Ramp(
                needed("from", rest.from.take())?,
                needed("to", rest.to.take())?,
            ),
            WindKind::List => Wind::Recorded(vectors("values", rest.values.take().as_ref())?),
            WindKind::Csv => Wind::Recorded(
                recorded::read(
                    &scenario
                        .folder
                        .join(rest.file.take().ok_or_else(|| bad("`file` is missing"))?),
                )?
                .into(),
            ),
            WindKind::Adversary => {
                Wind::Adversary(size("excess", rest.excess.take())?.unwrap_or(0.0))
            }
            WindKind::Witness => Wind::Witness(Box::new(match rest.file.take() {
                Some(file) => Witness::load(&arena.spec, scenario.folder.join(file), &self.options)
                    .map_err(|error| bad(error.to_string()))?,
                None => self.witness(arena, start, rest.observations.take())?,
            })),
        };
        let stray = toml::Table::try_from(&rest)
            .ok()
            .and_then(|table| table.keys().find(|key| *key != "kind").cloned());
        stray.map_or(Ok(wind), |key| {
            Err(bad(format!("`{key}` does not belong to this kind of wind")))
        })
    }

    fn guard(&self, scenario: &Scenario, arena: &Arena) -> Result<Guard> {
        Ok(match scenario.shield.as_deref().unwrap_or("on") {
            "on" => Guard::Own,
            "off" => Guard::Off,
            "recorded" => Guard::Recorded(vectors("applied", scenario.applied.as_ref())?),
            file if !scenario.folder.join(file).is_file() => {
                return Err(bad(format!(
                    "the shield must be `on`, `off`, `recorded` or a file from `windbreak synth`, and `{file}` is none"
                )));
            }
            file => {
                let path = scenario.folder.join(file);
                let shield = self
                    .shields
                    .get(format!("{path:?}"), || Shield::load(&path))?;
                shield.require_spec(&arena.spec)?;
                Guard::saved(shield)
            }
        })
    }

    pub fn prepare(&self, scenario: &Scenario) -> Result<Setup> {
        let arena = self.arena(scenario)?;
        let inside = |what: &str, point: Option<Point>| {
            point
                .map(|point| {
                    Some(Vec2::from(point))
                        .filter(|point| arena.position.bounds.contains(*point))
                        .ok_or_else(|| bad(format!("the {what} {point:?} is outside the arena")))
                })
                .transpose()
        };
        let start = inside("start", scenario.start)?;
        let goal = inside("goal", scenario.goal)?;
        if scenario.steps == Some(0) || scenario.episodes == Some(0) {
            return Err(bad("`steps` and `episodes` must be at least 1"));
        }
        let pilot = match (&self.pilot, &scenario.pilot, &scenario.actions) {
            (Some(pilot), ..) => pilot.clone(),
            (_, Some(_), Some(_)) => return Err(bad("give either `pilot` or `actions`")),
            (_, _, Some(actions)) => Pilot::Script(vectors("actions", Some(actions))?),
            (_, name, _) => Pilot::named(name.as_deref().unwrap_or("planner"), &scenario.folder)?,
        };
        let phase = |(at, entry): (usize, &WindEntry)| {
            let until = entry
                .until
                .as_ref()
                .map(|text| Condition::parse(&arena.spec, text))
                .transpose();
            until
                .and_then(|until| {
                    Ok(Phase {
                        wind: self.wind(scenario, &arena, entry)?,
                        steps: entry.steps,
                        until,
                    })
                })
                .map_err(|error| match error {
                    Error::Input(_) | Error::Spec(_) => {
                        bad(format!("wind phase {}: {error}", at + 1))
                    }
                    other => other,
                })
        };
        let script = Script {
            phases: scenario
                .wind
                .iter()
                .enumerate()
                .map(phase)
                .collect::<Result<_>>()?,
            repeat: scenario.repeat.unwrap_or(false),
        };
        let guard = self
            .guard
            .clone()
            .map_or_else(|| self.guard(scenario, &arena), Ok)?;
        Ok(Setup {
            guide: (matches!(guard, Guard::Own) || script.has_adversary())
                .then(|| self.shield(&arena.spec))
                .transpose()?,
            start: start.or(script
                .witness()
                .map(|witness| arena.position.read(&witness.start()))),
            seed: scenario.seed.unwrap_or(0),
            steps: scenario.steps.unwrap_or(DEFAULT_STEPS),
            stops_at_goal: scenario.stop_at_goal.unwrap_or(true),
            goal,
            pilot,
            guard,
            script,
            arena,
        })
    }
}
