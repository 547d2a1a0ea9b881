//! A shield from the game: the kernel's guard, and the searches for the nearest action that it accepts.
//!
//! A step runs on intervals of doubles. Where those leave something in doubt and there is no budget, the same step runs
//! again on exact numbers.

mod branch;
pub(super) mod exact;
mod exits;
pub(super) mod nearest;
pub(super) mod pieces;
pub(super) mod recovery;
pub(super) mod tables;

use std::sync::Arc;

use windbreak_kernel::game::GameGuard;
use windbreak_kernel::interval::lesser;
use windbreak_kernel::knowledge::Progress;
use windbreak_kernel::step::Outcome;
use windbreak_kernel::{Guard, Interval, Knowledge, Model, Precision, Set};

use crate::Number;
use crate::error::{Error, Result};
use crate::logic::enclose::Extent;
use crate::program::arithmetic::Enclose;
use crate::proof::Region;
use exact::ExactSearch;
use nearest::Nearest;
use tables::Tables;

/// A set that is wider than this, relative to its size, is more than rounding: it has both sides of a branch.
const NARROW: f64 = 1e-9;
/// A clock is tracked exactly while it is a fraction of so many bits.
const CLOCK_BITS: usize = 40;

#[derive(Clone)]
pub(super) struct GameShield {
    pub tables: Arc<Tables>,
    pub guard: GameGuard<Interval>,
    pub search: Nearest,
    /// The variables' sets, where they are narrower than doubles can say. The sets in doubles always hold them.
    pub exact: Option<Vec<Extent>>,
    exact_guard: Option<GameGuard<Extent>>,
    /// Where [`Shield::edge`](crate::Shield::edge) looks first.
    pub hints: pieces::Hints,
    saved: (Vec<Interval>, Progress, Option<Vec<Extent>>),
}

pub(super) fn is_narrow(set: Interval) -> bool {
    set.high - set.low <= lesser(NARROW * (1.0 + set.middle().abs()), 0.5)
}

impl GameShield {
    pub fn new(region: Region) -> Result<(GameShield, Model<Interval>)> {
        let (tables, model) = Tables::new(region)?;
        let tables = Arc::new(tables);
        let mut shield = GameShield {
            guard: GameGuard::new(tables.game.clone()),
            search: Nearest::new(tables.clone()),
            exact: None,
            exact_guard: None,
            hints: pieces::Hints::default(),
            saved: (model.first.clone(), Progress::default(), None),
            tables,
        };
        shield.reset();
        Ok((shield, model))
    }

    pub fn reset(&mut self) {
        self.exact = self
            .search
            .budget
            .map_or_else(|| self.tables.exact_start.clone(), |_| None);
    }

    pub fn set_budget(&mut self, budget: Option<usize>) {
        self.search.set_budget(budget);
    }

    pub fn save(&mut self, known: &Knowledge<Interval>) {
        let (sets, progress, exact) = &mut self.saved;
        let variables = sets.len();
        sets.copy_from_slice(&known.sets()[..variables]);
        *progress = known.progress();
        exact.clone_from(&self.exact);
    }

    pub fn undo(&mut self, known: &mut Knowledge<Interval>) {
        known.resume(self.saved.0.iter().copied(), self.saved.1);
        self.exact.clone_from(&self.saved.2);
    }

    pub fn exact_sets(&self, known: &Knowledge<Interval>) -> Vec<Extent> {
        let floats = known.sets()[..self.tables.game.variables.len()].iter();
        self.exact
            .clone()
            .unwrap_or_else(|| floats.map(|set| Extent::from_interval(*set)).collect())
    }

    /// Goes on from these sets of the variables.
    pub fn keep(&mut self, known: &mut Knowledge<Interval>, sets: Vec<Extent>, progress: Progress) {
        known.resume(sets.iter().map(Extent::bounds), progress);
        let is_lossless =
            |&variable: &usize| Extent::from_interval(known.sets()[variable]) == sets[variable];
        self.exact = (!self.tables.lasting.iter().all(is_lossless)).then_some(sets);
    }

    fn exact_knowledge(&self, known: &Knowledge<Interval>) -> Knowledge<Extent> {
        let mut exact = Knowledge::new(&self.tables.exact().0);
        exact.resume(self.exact_sets(known).into_iter(), known.progress());
        exact
    }

    /// Changes what is known, in exact numbers.
    pub fn exactly(
        &mut self,
        known: &mut Knowledge<Interval>,
        change: impl FnOnce(&Model<Extent>, &mut Knowledge<Extent>),
    ) {
        let mut exact = self.exact_knowledge(known);
        change(&self.tables.exact().0, &mut exact);
        self.keep(
            known,
            exact.sets()[..self.tables.game.variables.len()].to_vec(),
            exact.progress(),
        );
    }

    #[inline]
    pub fn step(
        &mut self,
        model: &Model<Interval>,
        known: &mut Knowledge<Interval>,
        inputs: impl Iterator<Item = Interval> + Clone,
        (proposal, precision): (&[f64], Precision),
        action: &mut [f64],
    ) -> Result<Outcome> {
        self.search.begin(precision);
        let decision = known.decide(
            model,
            (&mut self.guard, &mut self.search),
            inputs.clone(),
            (proposal, Some(precision)),
            action,
        );
        if self.search.budget.is_some()
            || !self.would_gain_from_exactness(model, known, decision.is_accepted(), precision)
        {
            self.exact = None;
            return Ok(known.commit(model, &mut self.guard, decision));
        }
        let exact = |value: f64| Number::from_f64(value).unwrap_or_default();
        let inputs: Vec<Number> = inputs.map(|input| exact(input.low)).collect();
        // An action that doubles have accepted keeps its clearance.
        let is_settled = decision.is_accepted() && !self.search.is_undecided;
        let proposal: Vec<Number> = (if is_settled { &*action } else { proposal })
            .iter()
            .copied()
            .map(exact)
            .collect();
        let (applied, mut outcome) =
            self.step_exactly(known, &inputs, &proposal, Some(precision))?;
        outcome.at_risk = outcome.at_risk.or(decision.at_risk());
        for (value, applied) in action.iter_mut().zip(applied) {
            *value = applied.to_f64();
        }
        Ok(outcome)
    }

    /// An exact step for a plant in doubles. Where doubles have a safe action, it is applied with its room for rounding.
    pub fn step_with_room(
        &mut self,
        model: &Model<Interval>,
        known: &mut Knowledge<Interval>,
        inputs: &[Number],
        proposal: &[Number],
    ) -> Result<(Vec<Number>, Outcome)> {
        let near: Vec<f64> = (proposal
            .iter()
            .map(|value| value.to_f64().clamp(f64::MIN, f64::MAX)))
        .collect();
        let mut action = near.clone();
        self.search.begin(Precision::Double);
        let decision = known.decide(
            model,
            (&mut self.guard, &mut self.search),
            inputs.iter().map(Interval::of),
            (&near, Some(Precision::Double)),
            &mut action,
        );
        let is_settled = decision.is_accepted() && !self.search.is_undecided;
        let choose = |((proposed, near), applied): ((&Number, f64), f64)| {
            Number::from_f64(applied)
                .filter(|_| is_settled && applied != near)
                .unwrap_or_else(|| proposed.clone())
        };
        let roomy: Vec<Number> = proposal.iter().zip(near).zip(action).map(choose).collect();
        let (applied, mut outcome) = self.step_exactly(known, inputs, &roomy, None)?;
        outcome.at_risk = outcome.at_risk.or(decision.at_risk());
        Ok((applied, outcome))
    }

    /// For a step that has been decided in doubles.
    #[inline]
    fn would_gain_from_exactness(
        &mut self,
        model: &Model<Interval>,
        known: &Knowledge<Interval>,
        is_accepted: bool,
        precision: Precision,
    ) -> bool {
        let tables = &*self.tables;
        let sets = known.sets();
        let may_have_missed = self.guard.gate().has_doubt()
            || precision != Precision::Double && self.search.was_rounded;
        if !is_accepted && tables.region.closed && may_have_missed {
            return tables
                .lasting
                .iter()
                .all(|variable| is_narrow(sets[*variable]));
        }
        let is_in_doubt = self.search.is_undecided
            || !model
                .states
                .iter()
                .all(|state| is_narrow(sets[state.update]))
            || model
                .breaches
                .iter()
                .any(|broken| !sets[*broken].is_point());
        let is_short = |clock: &usize| match &self.exact {
            Some(exact) => exact[model.states[*clock].variable]
                .as_point()
                .is_some_and(|value| value.bits() <= CLOCK_BITS),
            None => !sets[model.states[*clock].update].is_point(),
        };
        let has_clock = !known.progress().is_measured && tables.clocks.iter().any(is_short);
        (is_in_doubt || has_clock)
            && (self.exact.is_some()
                || tables
                    .lasting
                    .iter()
                    .all(|variable| sets[*variable].is_point()))
    }

    /// With a precision, the action is in floats of that. If the numbers at hand cannot hold a safe action, that is an
    /// error and no guess.
    pub fn step_exactly(
        &mut self,
        known: &mut Knowledge<Interval>,
        inputs: &[Number],
        proposal: &[Number],
        precision: Option<Precision>,
    ) -> Result<(Vec<Number>, Outcome)> {
        let tables = self.tables.clone();
        let (model, game) = tables.exact();
        let mut exact = self.exact_knowledge(known);
        let guard = self
            .exact_guard
            .get_or_insert_with(|| GameGuard::new(game.clone()));
        let mut action = proposal.to_vec();
        let mut decide = |precision: Option<Precision>, action: &mut [Number]| {
            let mut search = ExactSearch::new(&tables, self.search.reserve, precision);
            let inputs = inputs.iter().cloned().map(Extent::point);
            exact.decide(
                model,
                (&mut *guard, &mut search),
                inputs,
                (proposal, precision),
                action,
            )
        };
        let mut decision = decide(precision, &mut action);
        if !decision.is_accepted() && precision.is_some() && tables.region.closed {
            if decide(None, &mut action).is_accepted() {
                return Err(Error::input(
                    "no float of this precision is a safe action here; use exact steps, or leave the outputs more room",
                ));
            }
            decision = decide(precision, &mut action);
        }
        if !decision.is_accepted()
            && precision.is_none()
            && known.progress().is_covered
            && guard.gate().has_doubt()
        {
            return Err(Error::input(
                "the state is no longer known closely enough to choose a safe action; give the measured state",
            ));
        }
        let outcome = exact.commit(model, guard, decision);
        self.keep(
            known,
            exact.sets()[..game.variables.len()].to_vec(),
            exact.progress(),
        );
        Ok((action, outcome))
    }
}
