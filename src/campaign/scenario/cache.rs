//! From a scenario's words to things that fly. Each world, shield and witness is made once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use super::file::Scenario;
use super::phases::Reader;
use super::vector::Columns;
use super::world::World;
use crate::campaign::model::Model;
use crate::campaign::play::{
    External, Goal, Guard, Maker, Pilot, Script, Setup, commanded, random, reckless, scripted,
};
use crate::error::{Error, Result, Unknown};
use crate::{Kind, Options, Role, Shield, Source, Spec, Values, Verdict, Witness};

const DEFAULT_STEPS: usize = 200;
/// Where the spec's own shield only guides an attack on another, it is waited for this long.
const GUIDE_PATIENCE: Duration = Duration::from_secs(60);

/// Results by key. Threads that want the same one wait for the first.
struct Memo<T>(Mutex<HashMap<String, Arc<OnceLock<Result<T>>>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Memo(Mutex::default())
    }
}

impl<T: Clone> Memo<T> {
    fn get(&self, key: String, make: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut cells = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let cell = cells.entry(key).or_default().clone();
        drop(cells);
        cell.get_or_init(make).clone()
    }
}

/// Prepares scenarios, and remembers what it has solved.
pub struct Cache<W> {
    /// For all that it solves.
    pub options: Options,
    /// In place of each scenario's own shield.
    pub guard: Option<Guard>,
    /// In place of each scenario's own pilot.
    pub pilot_command: Option<External>,
    worlds: Memo<Arc<W>>,
    shields: Memo<Shield>,
    witnesses: Memo<Witness>,
}

impl<W> Default for Cache<W> {
    fn default() -> Self {
        Cache {
            options: Options::default(),
            guard: None,
            pilot_command: None,
            worlds: Memo::default(),
            shields: Memo::default(),
            witnesses: Memo::default(),
        }
    }
}

impl Scenario {
    /// Reads its spec, with its overrides, as the world `W` names specs.
    pub fn read_spec<W: World>(&self) -> Result<Spec> {
        let source = match (&self.spec, &self.spec_text) {
            (Some(name), None) => W::source(name, &self.folder)?,
            (None, Some(text)) => Source::new(self.folder.join("spec_text"), text),
            _ => {
                return Err(Error::input(
                    "a scenario needs either `spec` or `spec_text`",
                ));
            }
        };
        let source = source.selecting(self.component.as_deref(), &self.without);
        source.set_all(self.overrides())?.parse()
    }
}

impl<W: World> Cache<W> {
    /// The world of the scenario's spec.
    pub fn world(&self, scenario: &Scenario) -> Result<Arc<W>> {
        let key = (
            &scenario.folder,
            &scenario.spec,
            &scenario.spec_text,
            scenario.overrides(),
            &scenario.component,
            &scenario.without,
        );
        self.worlds.get(format!("{key:?}"), || {
            Ok(Arc::new(W::new(&scenario.read_spec::<W>()?)?))
        })
    }

    /// The spec's shield, at best effort if it is unrealizable.
    pub fn shield(&self, spec: &Spec) -> Result<Shield> {
        self.shield_within(spec, self.options.timeout)
    }

    fn shield_within(&self, spec: &Spec, timeout: Option<Duration>) -> Result<Shield> {
        let options = Options {
            best_effort: true,
            timeout,
            ..self.options.clone()
        };
        self.shields
            .get(spec.text(), || crate::synthesise(spec, &options))
    }

    /// The spec's shield, if it is to be had soon. An attack does without it, less well.
    pub(in crate::campaign) fn guide(&self, spec: &Spec) -> Result<Option<Shield>> {
        match self.shield_within(spec, self.options.timeout.or(Some(GUIDE_PATIENCE))) {
            Err(Error::Unknown(reason)) if reason != Unknown::Cancelled => Ok(None),
            other => other.map(Some),
        }
    }

    /// Takes what came of synthesising the spec's shield elsewhere, so that it is not done again.
    pub fn remember(&self, spec: &Spec, shield: Result<Shield>) {
        let _ = self.shields.get(spec.text(), || shield);
    }

    /// The shortest witness with at most so many observations, from a start with these values.
    pub fn witness(
        &self,
        spec: &Spec,
        start: &Values,
        observations: Option<usize>,
    ) -> Result<Witness> {
        let solve = || {
            let spec = if start.is_empty() {
                spec.clone()
            } else {
                spec.starting_at(start)?
            };
            let kind = observations.map_or(Kind::Conditional, Kind::Observations);
            let found = crate::explain(
                &spec,
                &Options {
                    kind,
                    ..self.options.clone()
                },
            )?;
            match (found.witnesses.first(), found.verdict) {
                (Some(witness), _) => Ok(witness.clone()),
                (_, Verdict::Unknown(reason)) => Err(Error::Unknown(reason)),
                (_, Verdict::Realizable) => Err(Error::input(
                    "there is no witness to play: the spec is realizable from this start",
                )),
                _ => {
                    let absences: String = found.absences.iter().map(ToString::to_string).collect();
                    Err(Error::input(format!(
                        "there is no witness to play. {absences}"
                    )))
                }
            }
        };
        self.witnesses
            .get(format!("{:?}", (spec.text(), start, observations)), solve)
    }

    fn guard(
        &self,
        scenario: &Scenario,
        spec: &Spec,
        outputs: Columns,
        warnings: &mut Vec<String>,
    ) -> Result<Guard> {
        if let Some(guard) = &self.guard {
            return Ok(guard.clone());
        }
        let name = scenario.shield.as_deref().unwrap_or("on");
        let path = scenario.folder.join(name);
        Ok(match name {
            "on" => Guard::Own,
            "off" => Guard::Off,
            "recorded" => Guard::recorded(outputs.rows("applied", scenario.applied.as_deref())?),
            _ if !path.is_file() => {
                return Err(Error::input(format!(
                    "the shield must be `on`, `off`, `recorded` or a file from `windbreak synth`, and `{name}` is none"
                )));
            }
            _ => {
                let mut shield = self
                    .shields
                    .get(format!("{path:?}"), || Shield::load(&path))?;
                // Finding out whether a shield for another plant holds up on this one is a fair test.
                if let Err(difference) = shield.require_spec(spec) {
                    if !have_the_same_variables(shield.spec(), spec) {
                        return Err(difference);
                    }
                    warnings.push(difference.to_string());
                }
                shield.set_reserve(scenario.reserve);
                Guard::saved(shield)
            }
        })
    }

    fn pilot(
        &self,
        world: &Arc<W>,
        scenario: &Scenario,
        outputs: Columns,
    ) -> Result<Maker<dyn Pilot>> {
        if let Some(external) = &self.pilot_command {
            return Ok(commanded(external.clone()));
        }
        match (scenario.pilot.as_deref(), scenario.actions.as_deref()) {
            (Some(_), Some(_)) => Err(Error::input("give either `pilot` or `actions`")),
            (None, Some(actions)) => Ok(scripted(outputs.rows("actions", Some(actions))?)),
            (name, None) => match name.unwrap_or(W::PILOT) {
                "random" => Ok(random()),
                "reckless" => Ok(reckless()),
                "still" => Ok(scripted(Arc::default())),
                other => world.pilot(other, &scenario.folder),
            },
        }
    }

    /// Reads the scenario's spec and files, and solves what it needs.
    pub fn prepare(&self, scenario: &Scenario) -> Result<Setup> {
        self.prepare_in(&self.world(scenario)?, scenario)
    }

    /// As [`Cache::prepare`], in a world that is at hand. The scenario's own spec is not read.
    pub fn prepare_in(&self, world: &Arc<W>, scenario: &Scenario) -> Result<Setup> {
        if scenario.steps == Some(0) || scenario.episodes == Some(0) {
            return Err(Error::input("`steps` and `episodes` must be at least 1"));
        }
        let model = world.model();
        let spec = model.spec();
        let lists = world.lists();
        let outputs = Columns {
            slots: &model.outputs,
            listed: &lists.outputs,
        };
        let start = placed(model, &lists.states, "start", scenario.start.as_ref())?;
        let goal = placed(model, &lists.states, "goal", scenario.goal.as_ref())?;
        let pilot = self.pilot(world, scenario, outputs)?;

        let named = |&(place, value): &(usize, f64)| {
            (
                model.states[place].name.clone(),
                model.states[place].value(value),
            )
        };
        let named_start: Values = start.iter().map(named).collect();
        let mut reader = Reader {
            spec,
            moves: Columns {
                slots: &model.moves,
                listed: &lists.moves,
            },
            folder: &scenario.folder,
            options: &self.options,
            solve: &|observations| self.witness(spec, &named_start, observations),
            warnings: Vec::new(),
        };
        let mut script = Script {
            stretches: Vec::new(),
            repeat: scenario.repeat.unwrap_or(false),
        };
        for (at, phase) in scenario.wind.iter().enumerate() {
            script.stretches.push(reader.stretch(at + 1, phase)?);
        }
        let mut warnings = reader.warnings;
        let guard = self.guard(scenario, spec, outputs, &mut warnings)?;
        let mut guide = match guard {
            Guard::Own => Some(self.shield(spec)?),
            _ if script.has_adversary() => self.guide(spec)?,
            _ => None,
        };
        if let Some(guide) = &mut guide {
            guide.set_reserve(scenario.reserve);
        }
        let own = world.clone();
        let mut setup = Setup {
            model: model.clone(),
            departures: Arc::new(move |seed, episode, start| own.depart(seed, episode, start)),
            goal: (!goal.is_empty()).then_some(Goal(goal)),
            seed: scenario.seed.unwrap_or(0),
            steps: scenario.steps.unwrap_or(DEFAULT_STEPS),
            stops_at_goal: scenario.stop_at_goal.unwrap_or(true),
            start: Vec::new(),
            pilot,
            guard,
            guide,
            script,
            warnings,
        };
        if let Some(witness) = setup.script.witness().cloned() {
            setup.start_with(&witness);
        }
        setup
            .start
            .retain(|(place, _)| start.iter().all(|(given, _)| given != place));
        setup.start.extend(start);
        Ok(setup)
    }
}

/// The states that the vector gives, which must be in their ranges.
fn placed(
    model: &Model,
    listed: &[usize],
    key: &str,
    vector: Option<&super::vector::Vector>,
) -> Result<Vec<(usize, f64)>> {
    let Some(vector) = vector else {
        return Ok(Vec::new());
    };
    let given = Columns {
        slots: &model.states,
        listed,
    }
    .given(key, vector)?;
    for &(place, value) in &given {
        let state = &model.states[place];
        if !state.has_in_range(value) {
            return Err(Error::input(format!(
                "the {key} has {} = {value}, which is outside its range",
                state.name
            )));
        }
    }
    Ok(given)
}

fn have_the_same_variables(one: &Spec, other: &Spec) -> bool {
    [Role::Input, Role::Output, Role::Disturbance, Role::State]
        .into_iter()
        .all(|role| {
            let outline = |spec: &Spec| -> Vec<_> {
                spec.variables(role)
                    .map(|variable| (variable.name.clone(), variable.kind()))
                    .collect()
            };
            outline(one) == outline(other)
        })
}
