//! Gives the engines their turns, and has what they find checked.
//!
//! A turn's budget is counted in work and not in time, and findings are taken in the order of the schedule. So the
//! answer does not depend on which thread is the quicker.

use super::aim::{Aim, Reach};
use super::countdown::Countdown;
use super::exact::Exact;
use super::extrapolate::Extrapolate;
use super::facing::Facing;
use super::invariant::Invariant;
use super::open_loop::OpenLoop;
use super::predictive::Predicting;
use super::quick::Quick;
use super::refine::Refine;
use super::steady::Steady;
use super::turn::{Draft, Engine, Finding, Known, LowerBound, Question};
use crate::certify;
use crate::error::{Error, Result, Unknown};
use crate::game::bracket::Bracket;
use crate::logic::Expr;
use crate::meter;
use crate::proof::Region;
use crate::proof::predictive::Claim;
use crate::smt::Run;
use crate::spec::limits::DEEP_STACK;
use crate::{Event, Spec, Witness};

/// Most small games end within this many levels. Each time that proves too few, it is doubled.
const FIRST_DEPTH: usize = 3;
/// About half a second's [work](crate::meter::work) for each turn. It is doubled after a round in which it ran out.
const FIRST_BUDGET: u64 = 5_000_000;

/// A game that has been slow on a plant may never end, so it gets only this long to find a shorter witness.
const SHORTENING_SECONDS: f64 = 4.0;
/// One that is more than this many levels behind the witness gets a quarter of that.
const FAR_BEHIND: usize = 1_000;

/// The engines of a row take their turns side by side. The first has this thread, and with it our Z3 context.
fn schedule() -> Vec<Vec<Box<dyn Engine>>> {
    vec![
        vec![Box::new(OpenLoop::default())],
        vec![Box::new(Predicting::default())],
        vec![Box::new(Steady::default())],
        vec![Box::new(Aim::new(Reach::Walls))],
        vec![Box::new(Aim::new(Reach::All))],
        vec![Box::new(Facing::default())],
        vec![Box::new(Exact::default()), Box::new(Quick::default())],
        vec![Box::new(Countdown::default())],
        vec![Box::new(Refine::default())],
        vec![Box::new(Invariant::default())],
        vec![Box::new(Extrapolate::default())],
    ]
}

/// What has been proved. It stays true when the search is cut short.
#[derive(Default)]
pub(crate) struct Decision {
    pub witness: Option<Witness>,
    /// No witness is this short.
    pub none_up_to: usize,
    /// The game that shows so, if the shortest witness was asked for. It has not been checked.
    pub lower_bound: Option<LowerBound>,
    /// Closed, and free of every allowed start. It has been checked unless it is for a shield, whose own proof
    /// shows both.
    pub region: Option<Region>,
    /// Checked, for every allowed start.
    pub predictive: Option<Claim>,
    /// What was tried in vain.
    pub notes: Vec<String>,
    /// Why the question was not answered in full.
    pub stopped: Option<Unknown>,
    /// With a margin, that the start is lost. No witness is made, since the errors are not the spec's inputs.
    pub margin_too_wide: bool,
}

impl Decision {
    /// Whether the spec is realizable, if that is known.
    pub fn is_realizable(&self) -> Option<bool> {
        self.witness
            .as_ref()
            .map(|_| false)
            .or(self.has_shield().then_some(true))
    }

    pub fn has_shield(&self) -> bool {
        self.region.is_some() || self.predictive.is_some()
    }

    /// As [`Decision::is_realizable`], for the safety part alone.
    pub fn is_safe(&self) -> Option<bool> {
        self.is_realizable()
            .or((self.stopped == Some(Unknown::Liveness)).then_some(true))
    }
}

struct Seat {
    engine: Box<dyn Engine>,
    has_given_up: bool,
}

/// What came of one turn.
struct Turn {
    found: Vec<Finding>,
    outcome: Result<()>,
    work: u64,
}

struct Scheduler<'a> {
    run: Run<'a>,
    known: Known<'a>,
    decision: Decision,
    budget: u64,
    /// Whether a turn of this round has used up its budget.
    is_short: bool,
    /// Why the first engine to give up did so.
    gave_up: Option<Unknown>,
}

pub(crate) fn decide(run: &Run, spec: &Spec, question: &Question) -> Result<Decision> {
    let mut decision = Decision::default();
    let outcome = run.guard(|| {
        let staged = spec.staged()?;
        let mut scheduler = Scheduler::new(run, &staged, question);
        let outcome = meter::catching(|| scheduler.rounds());
        decision = Decision {
            none_up_to: scheduler.known.none_up_to,
            ..scheduler.decision
        };
        outcome
    });
    match outcome {
        Err(Error::Unknown(reason)) => decision.stopped = Some(reason),
        other => other?,
    }

    Ok(decision)
}

impl Seat {
    fn take_turn(&mut self, run: &Run, known: &Known, budget: u64) -> Turn {
        let run = run.with_budget(budget);
        let mut found = Vec::new();
        let before = meter::work();
        let outcome = run.guard(|| self.engine.advance(&run, known, &mut found));
        self.has_given_up = matches!(outcome, Err(Error::Unknown(Unknown::GaveUp(_))));
        Turn {
            found,
            outcome,
            work: meter::work() - before,
        }
    }
}

impl Turn {
    fn is_decisive(&self) -> bool {
        let decides =
            |finding: &Finding| matches!(finding, Finding::Strategy { .. } | Finding::Region(_));
        self.found.iter().any(decides)
    }
}

impl<'a> Scheduler<'a> {
    fn new(run: &'a Run<'a>, spec: &'a Spec, question: &'a Question) -> Self {
        let known = Known {
            spec,
            question,
            bracket: Bracket::new(spec, question.shield_fineness.unwrap_or(1)),
            invariant: Expr::truth(true),
            edition: 0,
            depth: FIRST_DEPTH,
            game: None,
            spent: 0,
            has_stalled: false,
            witness_length: None,
            none_up_to: 0,
        };
        Scheduler {
            run: run.clone(),
            known,
            decision: Decision::default(),
            budget: FIRST_BUDGET,
            is_short: false,
            gave_up: None,
        }
    }

    /// Ends well once the question is answered.
    fn rounds(&mut self) -> Result<()> {
        let seat = |engine| Seat {
            engine,
            has_given_up: false,
        };
        let mut rows: Vec<Vec<Seat>> = schedule()
            .into_iter()
            .map(|row| row.into_iter().map(seat).collect())
            .collect();
        loop {
            let mut is_idle = true;
            let witness_before = self.known.witness_length;
            let was_slow = self.known.game_is_slow();
            for row in &mut rows {
                let turns = self.side_by_side(row)?;
                self.known.spent += turns.iter().map(|turn| turn.work).max().unwrap_or(0);
                for turn in turns {
                    is_idle = false;
                    self.take_in(turn)?;
                }
                if self.is_answered() {
                    return Ok(());
                }
                if self.known.none_up_to >= self.known.horizon() {
                    return Err(Unknown::Depth(self.known.horizon()).into());
                }
                // The game has had its try, so the engines for plants have theirs before it goes on.
                if self.known.witness_length != witness_before
                    || self.known.game_is_slow() != was_slow
                {
                    break;
                }
            }
            if is_idle && std::mem::replace(&mut self.known.has_stalled, true) {
                let reason = self.gave_up.take();
                return Err(reason
                    .unwrap_or(Unknown::Depth(self.known.none_up_to))
                    .into());
            }
            if self.known.none_up_to >= self.known.depth {
                self.known.depth = self.known.depth.saturating_mul(2);
            }
            if std::mem::take(&mut self.is_short) {
                self.budget = self.budget.saturating_mul(2);
            }
        }
    }

    /// The turns of the row's engines that are ready, up to the first that decides the spec.
    fn side_by_side(&self, row: &mut [Seat]) -> Result<Vec<Turn>> {
        let known = &self.known;
        // Once the verdict is in sight the engines only take over from one another, so none need be cut short.
        let budget = if known.witness_length.is_some() || known.question.is_won_roughly {
            u64::MAX
        } else {
            self.budget
        };
        let mut ready = row
            .iter_mut()
            .filter(|seat| !seat.has_given_up && seat.engine.is_ready(known));
        let Some(first) = ready.next() else {
            return Ok(Vec::new());
        };
        let fork = self.run.fork();
        let turns =
            crossbeam::scope(|scope| {
                let mut others = Vec::new();
                for seat in ready {
                    let fork = fork.clone();
                    let thread = scope.builder().stack_size(DEEP_STACK);
                    let spawned =
                        thread.spawn(move |_| seat.take_turn(&fork.into_run(), known, budget));
                    others.push(spawned.map_err(|cause| {
                        Error::Internal(format!("cannot start a thread: {cause}"))
                    })?);
                }
                let mut turns = vec![first.take_turn(&self.run, known, budget)];
                for other in others {
                    if turns.iter().any(Turn::is_decisive) {
                        fork.halt();
                    } else {
                        turns.push(
                            other
                                .join()
                                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                        );
                    }
                }
                Ok(turns)
            });
        turns.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn is_answered(&self) -> bool {
        let known = &self.known;
        let is_enough = |length: usize| !known.question.shortest || length == known.none_up_to + 1;
        self.decision.has_shield()
            || self.decision.margin_too_wide
            || known.witness_length.is_some_and(is_enough)
    }

    fn take_in(&mut self, turn: Turn) -> Result<()> {
        for finding in turn.found {
            match finding {
                Finding::Strategy { length, draft } => self.adopt_strategy(length, draft)?,
                Finding::Region(region) => self.adopt_region(*region)?,
                Finding::Predictive(claim) => self.adopt_claim(*claim)?,
                Finding::Stalled => self.known.has_stalled = true,
                Finding::Note(note) => self.decision.notes.push(note),
                Finding::LowerBound(bound) if bound.length() > self.known.none_up_to => {
                    self.known.none_up_to = bound.length();
                    self.decision.lower_bound =
                        Some(bound).filter(|_| self.known.question.shortest);
                }
                Finding::LowerBound(_) => {}
                Finding::Game(outer) => self.known.game = Some(outer),
                Finding::Invariant(invariant) => {
                    self.known.invariant = invariant;
                    self.begin_edition();
                }
                Finding::Bracket(bracket) => {
                    self.known.bracket = bracket;
                    self.begin_edition();
                }
            }
        }
        match turn.outcome {
            Err(Error::Unknown(reason @ Unknown::GaveUp(_))) => {
                self.gave_up.get_or_insert(reason);
                self.known.has_stalled = true;
                Ok(())
            }
            // Either the turn's budget is spent, or the whole run is over.
            Err(Error::Unknown(_)) => {
                self.is_short = true;
                self.run.tick()
            }
            other => other,
        }
    }

    fn begin_edition(&mut self) {
        self.known.edition += 1;
        self.known.game = None;
    }

    fn adopt_strategy(&mut self, length: usize, draft: Draft) -> Result<()> {
        if !self.known.question.margin.is_none() {
            self.decision.margin_too_wide = true;
        } else if length <= self.known.horizon() {
            self.run
                .progress(format_args!("checking a witness of length {length}"));
            let witness = certify::check_witness(&self.run, self.known.spec, draft(&self.run)?)
                .map_err(certify::own_fault)?;
            if self.known.question.announce {
                self.run.tell(Event::Witness(&witness));
            }
            if self.known.wants_a_plant_witness() {
                self.run = self.run.briefly(SHORTENING_SECONDS);
            } else if length > self.known.none_up_to + FAR_BEHIND {
                self.run = self.run.briefly(SHORTENING_SECONDS / 4.0);
            }
            self.known.witness_length = Some(witness.rounds());
            self.decision.witness = Some(witness);
        }
        Ok(())
    }

    fn adopt_claim(&mut self, claim: Claim) -> Result<()> {
        self.run.progress(format_args!(
            "checking the tubes and the backup trajectories"
        ));
        certify::check_claim(&self.run, &claim).map_err(certify::own_fault)?;
        if self.known.spec.monitors.has_liveness {
            return Err(Unknown::Liveness.into());
        }
        self.decision.predictive = Some(claim);
        Ok(())
    }

    fn adopt_region(&mut self, region: Region) -> Result<()> {
        if self.decision.witness.is_some() {
            return Err(Error::Internal(
                "a spec has both a witness and a shield".into(),
            ));
        }
        let has_liveness = self.known.spec.monitors.has_liveness;
        if has_liveness || !self.known.question.is_for_shield {
            self.run.progress(format_args!("checking the shield"));
            certify::check_region(&self.run, &region).map_err(certify::own_fault)?;
        }
        if has_liveness {
            return Err(Unknown::Liveness.into());
        }
        self.decision.region = Some(region);
        Ok(())
    }
}
