//! A scenario that is ready to fly, and the pilot and the filter that fly its episodes.

use std::sync::Arc;
use std::time::Instant;

use windbreak_support::random::{Purpose, stream};

use super::Maker;
use super::environment::Environment;
use super::episode::{Episode, Rules};
use super::filter::{Filter, Guard};
use super::pilot::Pilot;
use super::row::{Goal, Row, Tally};
use super::script::{Blow, Script};
use super::situation::Situation;
use crate::Cancel;
use crate::campaign::model::{Model, read_named};
use crate::error::{Result, Unknown};
use crate::{Shield, Witness};

/// Gives an episode's first state and its goal, from the seed, the episode's number and the start that was asked for.
pub(in crate::campaign) type Departures =
    Arc<dyn Fn(u64, u64, &[(usize, f64)]) -> Result<(Vec<f64>, Option<Goal>)> + Send + Sync>;

/// A scenario with its spec read, and its shields and witnesses solved.
#[derive(Clone)]
pub struct Setup {
    /// Who proposes.
    pub pilot: Maker<dyn Pilot>,
    /// Who corrects.
    pub guard: Guard,
    /// The spec's own shield, if the scenario needs it: as [`Guard::Own`], or to guide an attack.
    pub guide: Option<Shield>,
    /// In place of the world's own choice.
    pub goal: Option<Goal>,
    /// The same seed gives the same episodes.
    pub seed: u64,
    /// The most steps in an episode. A witness always gets all of its own.
    pub steps: usize,
    /// Whether reaching the goal ends an episode. Under a witness it never does.
    pub stops_at_goal: bool,
    /// What is doubtful in the scenario's files.
    pub warnings: Vec<String>,
    pub(in crate::campaign) model: Arc<Model>,
    /// Values for some of the states, each with its place.
    pub(in crate::campaign) start: Vec<(usize, f64)>,
    pub(in crate::campaign) departures: Departures,

    pub(in crate::campaign) script: Script,
}

impl Setup {
    /// The plant.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The witness that plays the whole of each episode, if one does.
    pub fn witness(&self) -> Option<&Witness> {
        self.script
            .witness()
            .filter(|_| self.script.stretches.len() == 1)
    }

    /// Has this witness of the spec play, from its own start.
    pub fn blow_witness(&mut self, witness: &Witness) {
        self.script = Script::of(Blow::Witness(Arc::new(witness.clone())));
        self.start_with(witness);
    }

    pub(in crate::campaign) fn start_with(&mut self, witness: &Witness) {
        let mut start = vec![0.0; self.model.states.len()];
        read_named(&self.model.states, &witness.start(), &mut start);
        self.start = start.into_iter().enumerate().collect();
    }

    /// Has the environment play nothing, from the same start.
    pub fn calm(&mut self) {
        self.script = Script::default();
    }

    /// The episode of this number, at step 0.
    pub fn episode(&self, number: u64) -> Result<Episode> {
        let (start, goal) = (self.departures)(self.seed, number, &self.start)?;
        let witness_length = self.script.witness().map(Witness::length);
        let rules = Rules {
            is_guarded: matches!(self.guard, Guard::Own),
            steps: self.steps.max(witness_length.unwrap_or(1)),
            stops_at_goal: self.stops_at_goal && witness_length.is_none(),
        };
        // A predictive shield knows no edge, so it is of use only as the guard.
        let guide = self
            .guide
            .as_ref()
            .filter(|guide| rules.is_guarded || !guide.is_predictive());
        let situation = Situation::new(&self.model, start, guide.cloned())?;
        let environment = Environment::new(
            &self.model,
            &self.script,
            stream(self.seed, number, Purpose::Wind),
        );
        Episode::new(situation, environment, self.goal.clone().or(goal), rules)
    }

    /// Starts the pilot and the filter.
    pub fn system_under_test(&self) -> Result<SystemUnderTest> {
        Ok(SystemUnderTest {
            pilot: (self.pilot)()?,
            filter: match &self.guard {
                Guard::Other(make) => Some(make()?),
                _ => None,
            },
            setup: self.clone(),
            proposed: Vec::new(),
            filtered: Vec::new(),
            cancel: Cancel::default(),
            deadline: None,
        })
    }

    /// The name that [`Setup::system_under_test`] had.
    #[deprecated(note = "use `system_under_test`")]
    pub fn crew(&self) -> Result<SystemUnderTest> {
        self.system_under_test()
    }
}

/// A pilot and a filter, which last for many episodes.
pub struct SystemUnderTest {
    pub(in crate::campaign) setup: Setup,
    pub(in crate::campaign) pilot: Box<dyn Pilot>,
    filter: Option<Box<dyn Filter>>,
    proposed: Vec<f64>,
    filtered: Vec<f64>,
    /// Either of these stops an episode.
    pub(in crate::campaign) cancel: Cancel,
    pub(in crate::campaign) deadline: Option<Instant>,
}

impl SystemUnderTest {
    /// Resets both, and gives the episode of this number.
    pub fn begin(&mut self, number: u64) -> Result<Episode> {
        self.pilot.reset(self.setup.seed, number);
        if let Some(filter) = &mut self.filter {
            filter.reset();
        }
        self.setup.episode(number)
    }

    /// Plays one step through the filter, with the pilot's proposal or with this one.
    pub fn advance<'a>(
        &mut self,
        episode: &'a mut Episode,
        instead: Option<&[f64]>,
    ) -> Result<&'a Row> {
        self.proposed.clear();
        match instead {
            Some(action) => self.proposed.extend(action),
            None => {
                self.proposed
                    .extend(self.setup.model.outputs.iter().map(|slot| slot.neutral));
                self.pilot.propose(episode, &mut self.proposed)?;
            }
        }
        let Some(filter) = self
            .filter
            .as_mut()
            .filter(|_| self.proposed.len() == self.setup.model.outputs.len())
        else {
            return episode.advance(&self.proposed);
        };
        self.filtered.clone_from(&self.proposed);
        let answer = filter.apply(episode, &mut self.filtered)?;
        episode.play(&self.proposed, &self.filtered, answer)
    }

    /// Flies a whole episode, and shows each row to `watch`.
    pub fn fly(&mut self, number: u64, mut watch: impl FnMut(&Row)) -> Result<Tally> {
        let mut episode = self.begin(number)?;
        let mut tally = Tally {
            episodes: 1,
            ..Tally::default()
        };
        while !episode.is_over() {
            let is_late = || {
                self.deadline
                    .is_some_and(|deadline| Instant::now() >= deadline)
            };
            // The clock costs as much as a quick step.
            if self.cancel.is_cancelled() || (tally.steps.is_multiple_of(16) && is_late()) {
                return Err(Unknown::Cancelled.into());
            }
            let row = self.advance(&mut episode, None)?;
            tally.steps += 1;
            tally.interventions += u64::from(row.intervened());
            tally.violations = row.is_violation().into();
            tally.assumptions_broken = row.breach.is_some().into();
            tally.goals |= u64::from(row.at_goal && row.broken.is_none());
            watch(row);
        }
        Ok(tally)
    }

    /// Flies a whole episode, and gives its rows.
    pub fn record(&mut self, number: u64) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.fly(number, |row| rows.push(row.clone()))?;
        Ok(rows)
    }
}
