//! What is known of length against observations: the witnesses found, and the lengths that are ruled out.

use std::collections::BTreeMap;

use crate::certify::{check_witness, own_fault};
use crate::engine::LowerBound;
use crate::error::{Error, Result, Unknown};
use crate::explain::report::{Absence, Explanation, Verdict};
use crate::proof::{Shortness, Strategy};
use crate::smt::Run;
use crate::{Event, Kind, Spec, Witness};

/// As a number of observations, no limit. As a length, every length.
pub(crate) const ANY: usize = usize::MAX;

pub(crate) struct Front {
    pub spec: Spec,
    pub max_depth: Option<usize>,
    pub found: Vec<Witness>,
    /// The game that rules out the most lengths for any number of observations.
    pub lower_bound: Option<LowerBound>,
    /// What was tried in vain for a shield.
    pub tried: Vec<String>,
    /// Why some search ended early.
    pub stopped: Option<Unknown>,
    /// For a number of observations, the length up to which that many are too few.
    none_up_to: BTreeMap<usize, usize>,
    /// The caller's observer hears of witnesses with at most this many observations.
    announced: Option<usize>,
}

impl Front {
    pub fn new(spec: &Spec, max_depth: Option<usize>, announced: Option<usize>) -> Front {
        Front {
            spec: spec.clone(),
            max_depth: max_depth.map(|depth| depth.saturating_add(spec.lag())),
            found: Vec::new(),
            lower_bound: None,
            tried: Vec::new(),
            stopped: None,
            none_up_to: BTreeMap::new(),
            announced,
        }
    }

    pub fn announces(&self, observations: usize) -> bool {
        self.announced.is_some_and(|most| observations <= most)
    }

    /// Checks a strategy, and keeps it.
    pub fn admit(&mut self, run: &Run, strategy: Strategy) -> Result<()> {
        let witness = check_witness(&run.extended(2.0), &self.spec, strategy).map_err(own_fault)?;
        if witness.rounds() <= self.refuted(witness.observations()) {
            return Err(Error::Internal(
                "a witness was found where none was proved to exist".into(),
            ));
        }
        if self.announces(witness.observations()) {
            run.tell(Event::Witness(&witness));
        }
        self.found.push(witness);
        Ok(())
    }

    /// Keeps the reason for a search that ended early.
    pub fn note(&mut self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(Error::Unknown(reason)) => self.stopped = Some(reason),
            other => other?,
        }
        Ok(())
    }

    pub fn refute(&mut self, observations: usize, length: usize) {
        let known = self.none_up_to.entry(observations).or_default();
        *known = length.max(*known);
    }

    pub fn refuted(&self, observations: usize) -> usize {
        self.none_up_to
            .range(observations..)
            .map(|(_, length)| *length)
            .max()
            .unwrap_or(0)
    }

    pub fn best(&self, observations: usize) -> Option<&Witness> {
        self.found
            .iter()
            .filter(|witness| witness.observations() <= observations)
            .min_by_key(|witness| (witness.rounds(), witness.observations()))
    }

    /// The depth of a search for which none is given: well past the shortest witness, and past every delay.
    pub fn depth(&self) -> usize {
        let known = self
            .best(ANY)
            .map_or(self.spec.monitors.bits.len(), Witness::rounds);
        self.max_depth.unwrap_or(known + known.min(40) + 20)
    }

    /// The lengths at which a witness with this many observations would be news.
    pub fn open(&self, observations: usize) -> std::ops::RangeInclusive<usize> {
        self.refuted(observations).saturating_add(1)
            ..=self
                .best(observations)
                .map_or(self.depth(), |best| self.depth().min(best.rounds() - 1))
    }

    pub fn is_settled(&self, observations: usize) -> bool {
        self.open(observations).is_empty()
    }

    /// `certify` is given each witness that the search takes for shortest, with the observations of its rivals.
    pub fn into_explanation(
        self,
        verdict: Verdict,
        kind: Kind,
        certify: impl Fn(&Front, &Witness, usize) -> Result<Option<Shortness>>,
    ) -> Result<Explanation> {
        let most = if let Kind::Observations(most) = kind {
            most
        } else {
            ANY
        };
        let fewer = |known: &&Witness| {
            self.best(
                known
                    .observations()
                    .checked_sub(1)
                    .filter(|_| kind == Kind::Best)?,
            )
        };
        let marked = |witness: &Witness| {
            let rivals = if kind == Kind::Best {
                witness.observations()
            } else {
                most
            };
            let is_claimed = witness.rounds() - 1 <= self.refuted(rivals);
            let shortness = if is_claimed {
                certify(&self, witness, rivals)?
            } else {
                None
            };
            Ok(Witness {
                shortest: shortness.is_some(),
                shortness: shortness.map(Into::into),
                ..witness.clone()
            })
        };
        let witnesses: Vec<Witness> = std::iter::successors(self.best(most), fewer)
            .map(marked)
            .collect::<Result<_>>()?;
        let missing = match witnesses.last() {
            _ if verdict == Verdict::Realizable => None,
            Some(last) => last
                .observations()
                .checked_sub(1)
                .filter(|_| kind == Kind::Best)
                .map(|fewer| [fewer, 0]),
            None => Some([most, most]),
        };
        let absence = |budget: usize| Absence {
            observations: Some(budget).filter(|&n| n != ANY),
            up_to: Some(self.refuted(budget))
                .filter(|&n| n != ANY)
                .map(|n| n.saturating_sub(self.spec.lag())),
        };
        let mut absences: Vec<Absence> = missing.into_iter().flatten().map(absence).collect();
        absences.dedup_by_key(|absence| absence.up_to);
        let unproved = witnesses.iter().any(|witness| !witness.shortest)
            || absences.iter().any(|absence| absence.up_to.is_some());
        let notes = self
            .stopped
            .iter()
            .filter(|_| unproved && verdict == Verdict::Unrealizable)
            .map(|reason| match reason {
                Unknown::Timeout => {
                    "The search ran out of time. A longer --timeout may prove more.".to_owned()
                }
                other => format!("The search ended early: {other}."),
            });
        let conflict = self
            .best(ANY)
            .map(|witness| witness.conflict.clone())
            .unwrap_or_default();
        let mut notes: Vec<String> = notes.collect();
        if let Verdict::Unknown(reason) = &verdict {
            notes.extend(self.tried.iter().cloned());
            if *reason == Unknown::Timeout {
                notes.push("The game's losing set was still growing. A longer --timeout may end it, and so may longer steps or fewer states.".into());
            }
        }
        let within = self.best(ANY).map(Witness::length);
        Ok(Explanation {
            spec: self.spec.clone(),
            verdict,
            witnesses,
            absences,
            notes,
            conflict,
            within,
            cause: None,
            warnings: Vec::new(),
            stories: Vec::new(),
            parts: Vec::new(),
        })
    }
}
