//! The simulator behind `windbreak/Drone2D-v0`.

use std::sync::{Arc, Mutex, PoisonError};

use drone2d::arena::Arena;
use drone2d::cli::Solving;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use windbreak::Role;
use windbreak::campaign::{Cache, Episode, Goal, Guard, Phase, PhaseKind, Scenario, Setup};

use crate::solve::{Spec, Witness, assignments};
use crate::{InputError, raise, solving};

const WINDS: [(&str, PhaseKind); 5] = [
    ("uniform", PhaseKind::Uniform),
    ("calm", PhaseKind::Calm),
    ("witness", PhaseKind::Witness),
    ("adversary", PhaseKind::Adversary),
    ("stubborn", PhaseKind::Stubborn),
];

/// The shield that last guided an adversary, with its spec's text. The members of a vector environment all need the same.
static LAST_GUIDE: Mutex<Option<(String, windbreak::Shield)>> = Mutex::new(None);

#[pyclass(module = "windbreak._native")]
pub struct Simulator {
    arena: Arc<Arena>,
    setup: Setup,
    episode: Episode,
}

fn scenario(source: &Bound<'_, PyAny>, set: Option<&Bound<'_, PyDict>>) -> PyResult<Scenario> {
    let set = assignments(set)
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    let overrides = Solving { set, timeout: None };
    let Ok(spec) = source.cast::<Spec>() else {
        return overrides.scenario(&source.to_string()).map_err(raise);
    };
    let mut scenario = overrides.scenario("").map_err(raise)?;
    scenario.spec = None;
    scenario.spec_text = Some(spec.get().0.text());
    Ok(scenario)
}

fn phase(word: &str) -> PyResult<Phase> {
    let known = WINDS.into_iter().find(|(name, _)| *name == word);
    known.map(|(_, kind)| Phase::of(kind, None)).ok_or_else(|| {
        let names = WINDS.map(|(name, _)| name).join(", ");
        InputError::new_err(format!(
            "`{word}` is no wind; choose from {names}, or give a Witness"
        ))
    })
}

impl Simulator {
    fn prepare(
        cache: &Cache<Arena>,
        scenario: &Scenario,
        witness: Option<windbreak::Witness>,
    ) -> drone2d::Result<Simulator> {
        let arena = cache.world(scenario)?;
        let text = arena.spec().text();
        let last_guide = || LAST_GUIDE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, shield)) = last_guide().as_ref().filter(|(own, _)| *own == text) {
            cache.remember(arena.spec(), Ok(shield.clone()));
        }
        let mut setup = cache.prepare(scenario)?;
        if let Some(guide) = &setup.guide {
            *last_guide() = Some((text, guide.clone()));
        }
        if let Some(witness) = witness {
            setup.blow_witness(&windbreak::Witness::from_json(
                arena.spec(),
                &witness.to_json(),
                &cache.options,
            )?);
        }
        Ok(Simulator {
            episode: setup.episode(0)?,
            arena,
            setup,
        })
    }
}

#[pymethods]
impl Simulator {
    /// `source` is a `Spec`, or the name of a spec or a scenario. `wind` is a word or a `Witness`.
    #[new]
    fn new(
        py: Python<'_>,
        source: &Bound<'_, PyAny>,
        set: Option<&Bound<'_, PyDict>>,
        wind: Option<&Bound<'_, PyAny>>,
        steps: Option<usize>,
    ) -> PyResult<Simulator> {
        let mut scenario = scenario(source, set)?;
        scenario.steps = steps.or(scenario.steps);
        scenario.pilot = Some("still".into());
        scenario.actions = None;
        let witness = wind
            .and_then(|wind| wind.cast::<Witness>().ok())
            .map(|witness| witness.get().0.clone());
        if let Some(word) = wind.filter(|_| witness.is_none()) {
            scenario.wind = vec![phase(&word.to_string())?];
        }
        solving(py, None, |options| {
            let mut cache = Cache::default();
            cache.options = options;
            cache.guard = Some(Guard::Off);
            Simulator::prepare(&cache, &scenario, witness)
        })
    }

    #[getter]
    fn spec(&self) -> Spec {
        Spec(self.arena.spec().clone())
    }

    /// The low and the high corner of the arena.
    #[getter]
    fn corners(&self) -> [[f64; 2]; 2] {
        [self.arena.bounds.low.into(), self.arena.bounds.high.into()]
    }

    /// The least and greatest value of each number of an action.
    #[getter]
    fn action_ends(&self) -> Vec<(f64, f64)> {
        let levers = self
            .arena
            .action_order()
            .into_iter()
            .map(|place| self.arena.steering.outputs[place]);
        levers.map(|lever| (lever.low, lever.high)).collect()
    }

    /// The name of each number of an observation, and its range if it is a state's that has one.
    #[getter]
    fn observed(&self) -> Vec<(String, Option<(f64, f64)>)> {
        let range = |name: &str| {
            let name = name
                .strip_prefix("goal_")
                .filter(|axis| ["x", "y"].contains(axis))
                .unwrap_or(name);
            let state = self
                .arena
                .spec()
                .variables(Role::State)
                .find(|state| state.name() == name)?;
            state
                .range()
                .map(|(low, high)| (low.to_f64(), high.to_f64()))
        };
        self.arena
            .observed()
            .map(|name| (name.to_owned(), range(name)))
            .collect()
    }

    /// The centre and radius of the goal, and then of each zone as it is now.
    fn discs(&self) -> Vec<([f64; 2], f64)> {
        let zones = self
            .arena
            .zones_at(self.episode.state(), self.episode.inputs());
        let goal = (self.arena.goal_of(&self.episode).into(), Goal::RADIUS);
        [goal]
            .into_iter()
            .chain(zones.iter().map(|zone| (zone.centre.into(), zone.radius)))
            .collect()
    }

    fn reset(&mut self, seed: u64) -> PyResult<Vec<f64>> {
        self.setup.seed = seed;
        self.episode = self.setup.episode(0).map_err(raise)?;
        Ok(self.arena.observe(&self.episode))
    }

    /// The observation and the reward; whether the spec is violated, the goal is reached, the episode has ended, and
    /// its time is up.
    fn step(&mut self, action: Vec<f64>) -> PyResult<(Vec<f64>, f64, [bool; 4])> {
        let order = self.arena.action_order();
        if action.len() != order.len() {
            return Err(InputError::new_err(format!(
                "an action has {} numbers, not {}",
                order.len(),
                action.len()
            )));
        }
        if action.iter().any(|value| value.is_nan()) {
            return Err(InputError::new_err("the action is NaN"));
        }
        let mut outputs = vec![0.0; order.len()];
        for (place, value) in order.into_iter().zip(action) {
            outputs[place] = value.clamp(f64::MIN, f64::MAX);
        }
        let row = self.episode.advance(&outputs).map_err(raise)?;
        let (is_broken, is_excused) = (row.broken.is_some(), row.breach.is_some());
        let episode = &self.episode;
        let has_crashed = is_broken || episode.is_doomed();
        let has_ended = has_crashed || (episode.is_at_goal() && episode.stops_at_goal());
        let flags = [
            has_crashed && !is_excused,
            episode.is_at_goal() && !has_crashed,
            has_ended,
            !has_ended && episode.is_out_of_time(),
        ];
        Ok((
            self.arena.observe(episode),
            self.arena.reward(episode),
            flags,
        ))
    }
}
