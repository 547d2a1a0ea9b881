//! A pilot and a filter flying whole episodes, and what those come to.

use serde::{Deserialize, Serialize};

use crate::filter::Filter;
use crate::flight::{Episode, Row};
use crate::pilot::Flyer;
use crate::setup::Setup;
use crate::{Result, Vec2};

/// Counts over any number of episodes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub episodes: u64,
    pub steps: u64,
    pub violations: u64,
    pub goals: u64,
    pub interventions: u64,
    /// Episodes in which the wind left the spec.
    pub assumptions_broken: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        let sum = |field: fn(&Tally) -> u64| field(self).saturating_add(field(&other));
        *self = Tally {
            episodes: sum(|tally| tally.episodes),
            steps: sum(|tally| tally.steps),
            violations: sum(|tally| tally.violations),
            goals: sum(|tally| tally.goals),
            interventions: sum(|tally| tally.interventions),
            assumptions_broken: sum(|tally| tally.assumptions_broken),
        };
    }
}

/// A pilot and a filter, which last for many episodes.
pub struct Crew<'a> {
    setup: &'a Setup,
    pub flyer: Flyer,
    pub filter: Option<Box<dyn Filter>>,
}

impl<'a> Crew<'a> {
    pub fn new(setup: &'a Setup) -> Result<Crew<'a>> {
        Ok(Crew {
            setup,
            flyer: Flyer::new(&setup.pilot)?,
            filter: setup.guard.start()?,
        })
    }

    pub fn begin(&mut self, number: u64) -> Result<Episode> {
        self.flyer.reset(self.setup.seed, number);
        self.filter.iter_mut().for_each(|filter| filter.reset());
        self.setup.episode(number)
    }

    /// Plays one step with this proposal, through the filter if there is one.
    pub fn advance(&mut self, episode: &mut Episode, proposed: Vec2) -> Result<Row> {
        let filtered = match &mut self.filter {
            Some(filter) => Some(filter.apply(episode, proposed)?),
            None => None,
        };
        episode.advance(proposed, filtered)
    }

    /// Flies a whole episode, and shows each row to `watch`.
    pub fn fly(&mut self, number: u64, mut watch: impl FnMut(&Row)) -> Result<Tally> {
        let mut episode = self.begin(number)?;
        let mut tally = Tally {
            episodes: 1,
            ..Tally::default()
        };
        while !episode.is_over {
            let proposed = self.flyer.propose(&episode)?;
            let row = self.advance(&mut episode, proposed)?;
            tally.steps += 1;
            tally.interventions += u64::from(row.intervened());
            tally.violations = row.is_violation().into();
            tally.assumptions_broken = row.breach.is_some().into();
            tally.goals |= u64::from(row.at_goal && row.broken.is_none());
            watch(&row);
        }
        Ok(tally)
    }

    pub fn record(&mut self, number: u64) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.fly(number, |row| rows.push(*row)).map(|_| rows)
    }
}
