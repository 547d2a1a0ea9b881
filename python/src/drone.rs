//! The simulator behind `windbreak/Drone2D-v0`.

use drone2d::Vec2;
use drone2d::arena::{Arena, GOAL_RADIUS};
use drone2d::bounds::Bounds;
use drone2d::cli::Solving;
use drone2d::episode::Episode;
use drone2d::filter::Guard;
use drone2d::scenario::{Scenario, WindEntry, WindKind};
use drone2d::setup::{Hangar, Setup};
use drone2d::wind::{Script, Wind};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::solve::{Spec, Witness, assignments};
use crate::{InputError, raise, solving};

type Corners = ([f64; 2], [f64; 2]);

#[pyclass(module = "windbreak._native")]
pub struct Simulator {
    setup: Setup,
    episode: Episode,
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
        let overrides = Solving {
            set: assignments(set)
                .iter()
                .map(|(name, value)| format!("{name}={value}"))
                .collect(),
            timeout: None,
        };
        let text = source.cast::<Spec>().ok().map(|spec| spec.get().0.text());
        let mut scenario = overrides
            .scenario(&if text.is_some() {
                String::new()
            } else {
                source.to_string()
            })
            .map_err(raise)?;
        scenario = Scenario {
            spec: scenario.spec.filter(|_| text.is_none()),
            spec_text: text.or(scenario.spec_text),
            steps: steps.or(scenario.steps),
            ..scenario
        };
        let witness = wind
            .and_then(|wind| wind.cast::<Witness>().ok())
            .map(|witness| witness.get().0.clone());
        if let Some(word) = wind.filter(|_| witness.is_none()).map(ToString::to_string) {
            let kinds = [
                ("uniform", WindKind::Uniform),
                ("calm", WindKind::Calm),
                ("witness", WindKind::Witness),
                ("adversary", WindKind::Adversary),
            ];
            let unknown = || {
                InputError::new_err(format!(
                    "`{word}` is no wind; choose from uniform, calm, witness, adversary, or give a Witness"
                ))
            };
            scenario.wind = vec![WindEntry::of(
                kinds
                    .into_iter()
                    .find(|(name, _)| *name == word)
                    .ok_or_else(unknown)?
                    .1,
                None,
            )];
        }
        solving(py, None, |options| {
            let mut hangar = Hangar::new(options);
            hangar.guard = Some(Guard::Off);
            hangar.pilot = Some(drone2d::pilot::Pilot::Still);
            let mut setup = hangar.prepare(&scenario)?;
            if let Some(witness) = witness {
                let witness = windbreak::Witness::from_json(
                    &setup.arena.spec,
                    &witness.to_json(),
                    &hangar.options,
                )?;
                setup.start = Some(setup.arena.position.read(&witness.start()));
                setup.script = Script::of(Wind::Witness(witness.into()));
            }
            Ok(Simulator {
                episode: setup.episode(0)?,
                setup,
            })
        })
    }

    #[getter]
    fn spec(&self) -> Spec {
        Spec(self.setup.arena.spec.clone())
    }

    /// The corners of the arena and of the actions, each zone's centre and radius, and the goal's radius.
    #[getter]
    fn geometry(&self) -> (Corners, Corners, Vec<([f64; 2], f64)>, f64) {
        let arena = &self.setup.arena;
        let corners = |bounds: Bounds| (bounds.low.into(), bounds.high.into());
        (
            corners(arena.position.bounds),
            corners(arena.action.bounds),
            arena
                .zones
                .iter()
                .map(|zone| (zone.centre.into(), zone.radius))
                .collect(),
            GOAL_RADIUS,
        )
    }

    fn reset(&mut self, seed: u64) -> PyResult<[f64; 6]> {
        self.setup.seed = seed;
        self.episode = self.setup.episode(0).map_err(raise)?;
        Ok(self.episode.observation())
    }

    /// The observation and the reward; whether the spec is violated, the goal is reached, the episode has ended, and
    /// its time is up.
    fn step(&mut self, ax: f64, ay: f64) -> PyResult<([f64; 6], f64, [bool; 4])> {
        if ax.is_nan() || ay.is_nan() {
            return Err(InputError::new_err("the action is NaN"));
        }
        let row = self
            .episode
            .advance(Vec2::new(ax, ay), None)
            .map_err(raise)?;
        let episode = &self.episode;
        let crashed = row.broken.is_some() || episode.is_doomed();
        let ended = crashed || (episode.is_at_goal() && episode.stops_at_goal);
        let flags = [
            crashed && row.breach.is_none(),
            episode.is_at_goal() && !crashed,
            ended,
            !ended && episode.step > episode.last_step,
        ];
        Ok((
            episode.observation(),
            Arena::reward(episode.position, episode.goal),
            flags,
        ))
    }
}
