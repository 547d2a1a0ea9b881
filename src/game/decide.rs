//! The verdict and the shortest conditional witness, from two games that bracket the spec.
//!
//! The *outer* game is the harder one for the system: it proves shields and lower bounds. The *inner* game is the
//! harder one for the environment: it finds witnesses. Without discs both are the spec itself.

use super::bracket::Bracket;
use super::levels::{Effort, Levels};
use super::{extract, invariant, refine, widen};
use crate::certify::{self, Region};
use crate::error::{Error, Result, Unknown};
use crate::logic::{Expr, Type};
use crate::smt::{Run, attempt};
use crate::spec::Role;
use crate::spec::monitor::Side;
use crate::witness::Strategy;
use crate::{Event, Margin, Spec, Witness};

/// The exact game is first given this many levels, and twice as many each time that proves too few.
const FIRST_DEPTH: usize = 3;
/// The solver-free search for a witness runs this many times deeper than the exact game.
const QUICK_LEAD: usize = 16;
/// With this many pieces, the game looks for an invariant before it goes on.
const PIECES_BEFORE_INVARIANT: usize = 40;
const MAX_REFINEMENTS: usize = 24;

#[derive(Clone, Default)]
pub(crate) struct Question {
    /// Whether to go on from the first witness to the shortest.
    pub shortest: bool,
    pub max_depth: Option<usize>,
    /// If the region is for a shield, how closely it is to follow the discs.
    pub shield_fineness: Option<i64>,
    pub margin: Margin,
    /// Whether the caller's observer hears of witnesses.
    pub announce: bool,
}

/// What has been proved. It stays true when the search is cut short.
pub(crate) struct Decision {
    pub witness: Option<Witness>,
    /// No witness is this short.
    pub none_up_to: usize,
    /// Closed, checked, and free of every allowed start.
    pub region: Option<Region>,
    /// Why the question was not answered in full.
    pub stopped: Option<Unknown>,
    /// With a margin, that the start is lost. No witness is made, since the errors are not the spec's inputs.
    pub margin_too_wide: bool,
}

struct Search<'a> {
    run: &'a Run<'a>,
    spec: &'a Spec,
    question: &'a Question,
    bracket: Bracket,
    invariant: Expr,
    decision: Decision,
}

pub(crate) fn decide(run: &Run, spec: &Spec, question: &Question) -> Result<Decision> {
    let mut search = Search {
        run,
        spec,
        question,
        bracket: Bracket::new(spec, question.shield_fineness.unwrap_or(1)),
        invariant: Expr::truth(true),
        decision: Decision {
            witness: None,
            none_up_to: 0,
            region: None,
            stopped: None,
            margin_too_wide: false,
        },
    };
    match search.run() {
        Err(Error::Unknown(reason)) => search.decision.stopped = Some(reason),
        other => other?,
    }
    let mut decision = search.decision;
    if let Some(witness) = &mut decision.witness {
        witness.shortest = witness.length() == decision.none_up_to + 1;
    }
    Ok(decision)
}

impl Decision {
    /// Whether the spec is realizable, if that is known.
    pub fn is_realizable(&self) -> Option<bool> {
        self.witness
            .as_ref()
            .map(|_| false)
            .or(self.region.as_ref().map(|_| true))
    }

    /// As [`Decision::is_realizable`], for the safety part alone.
    pub fn is_safe(&self) -> Option<bool> {
        self.is_realizable()
            .or((self.stopped == Some(Unknown::Liveness)).then_some(true))
    }
}

/// The region that a settled game leaves to the system, once the checker has accepted it.
pub(super) fn checked_region(
    run: &Run,
    levels: &Levels,
    bracket: &Bracket,
    margin: &Margin,
) -> Result<Region> {
    let region = super::synthesise::region(levels, bracket, margin);
    run.progress(format_args!("checking the shield"));
    certify::check_region(run, &region, levels.start.is_none()).map_err(certify::own_fault)?;
    Ok(region)
}

impl Search<'_> {
    fn levels(&self, harder_for: Side) -> Result<Levels> {
        Ok(Levels::new(
            self.bracket.machine(harder_for, &self.question.margin)?,
            self.invariant.clone(),
        ))
    }

    /// The longest witness that would still be news.
    fn horizon(&self) -> usize {
        let found = self
            .decision
            .witness
            .as_ref()
            .map(|witness| witness.length() - 1);
        found
            .into_iter()
            .chain(self.question.max_depth)
            .min()
            .unwrap_or(usize::MAX)
    }

    fn is_answered(&self) -> bool {
        let decision = &self.decision;
        decision.margin_too_wide
            || decision
                .witness
                .as_ref()
                .is_some_and(|w| !self.question.shortest || w.length() == decision.none_up_to + 1)
    }

    fn adopt(&mut self, levels: &Levels) -> Result<()> {
        let Some((piece, start)) = &levels.start else {
            return Ok(());
        };
        if !self.question.margin.is_none() {
            self.decision.margin_too_wide = true;
        } else if levels.pieces[*piece].level <= self.horizon() {
            self.run.progress(format_args!(
                "checking a witness of length {}",
                levels.pieces[*piece].level
            ));
            let strategy = Strategy {
                lemmas: self.bracket.leaves(Side::Environment).1,
                ..extract::strategy(self.run, levels, *piece, start)?
            };
            let witness = certify::check_witness(self.run, self.spec, strategy)
                .map_err(certify::own_fault)?;
            if self.question.announce {
                self.run.tell(Event::Witness(&witness));
            }
            self.decision.witness = Some(witness);
        }
        Ok(())
    }

    fn realizable(&mut self, levels: &Levels) -> Result<()> {
        if self.decision.witness.is_some() {
            return Err(Error::Internal(
                "a spec has both a witness and a shield".into(),
            ));
        }
        let region = checked_region(self.run, levels, &self.bracket, &self.question.margin)?;
        if self.spec.monitors.has_liveness {
            return Err(Unknown::Liveness.into());
        }
        self.decision.region = Some(region);
        Ok(())
    }

    /// Whether the losing set may grow for ever, through numbers with no bound or no least step.
    fn may_diverge(&self) -> bool {
        self.spec
            .variables(Role::State)
            .any(|state| state.var.sort != Type::Bool)
    }

    fn run(&mut self) -> Result<()> {
        let (mut outer, mut inner) = (self.levels(Side::System)?, self.levels(Side::Environment)?);
        let (mut depth, mut refinements, mut may_shortcut) = (FIRST_DEPTH, 0, true);
        let mut may_restrict = self.question.margin.is_none()
            && self
                .spec
                .variables(Role::State)
                .any(|s| s.var.sort != Type::Bool && s.range.is_none());
        loop {
            if self.decision.witness.is_some()
                && !self.bracket.is_exact()
                && std::mem::take(&mut may_shortcut)
            {
                self.shortcut()?;
                if self.is_answered() {
                    return Ok(());
                }
                (outer, inner) = (self.levels(Side::System)?, self.levels(Side::Environment)?);
            }
            // One level past the depth asked for may show that the game has settled.
            let goal = if self.decision.witness.is_some() {
                self.horizon()
            } else {
                depth.min(self.horizon().saturating_add(1))
            };
            outer.room = if may_restrict && self.decision.witness.is_none() {
                PIECES_BEFORE_INVARIANT
            } else {
                usize::MAX
            };
            self.rule_out(&mut outer, goal)?;
            let crowded = outer.is_crowded() && outer.start.is_none();
            if outer.settled && outer.start.is_none() {
                return self.realizable(&outer);
            }
            if self.decision.none_up_to >= self.horizon() {
                return if self.is_answered() {
                    Ok(())
                } else {
                    Err(Unknown::Depth(self.horizon()).into())
                };
            }
            if outer.start.is_some() && self.bracket.is_exact() {
                return self.adopt(&outer);
            }
            if self.decision.witness.is_none() && self.may_diverge() && !crowded {
                inner.grow(
                    self.run,
                    (depth * QUICK_LEAD).min(self.horizon()),
                    Effort::Quick,
                    true,
                )?;
                self.adopt(&inner)?;
            }
            if self.is_answered() {
                return Ok(());
            }
            if outer.start.is_some() {
                refinements += 1;
                if refinements > MAX_REFINEMENTS {
                    return Err(Unknown::GaveUp(
                        "the answer hangs on the very rim of a disc".into(),
                    )
                    .into());
                }
                self.tighten(&outer, refinements, refinements.is_multiple_of(3))?;
                if self.is_answered() {
                    return Ok(());
                }
                (outer, inner) = (self.levels(Side::System)?, self.levels(Side::Environment)?);
            } else if self.decision.witness.is_none() && std::mem::take(&mut may_restrict) {
                self.invariant = attempt(invariant::infer(&self.run.share(0.5), &outer.machine))?
                    .unwrap_or(Expr::truth(true));
                if self.invariant.as_truth().is_none() || crowded {
                    (outer, inner) = (self.levels(Side::System)?, self.levels(Side::Environment)?);
                }
            } else if self.decision.witness.is_none() {
                // A shield should forbid no more than it must, so there the exact game is given longer.
                let worthwhile = self.may_diverge()
                    && depth
                        > if self.question.shield_fineness.is_some() {
                            16 * FIRST_DEPTH
                        } else {
                            FIRST_DEPTH
                        };
                if worthwhile && let Some(closed) = widen::accelerate(self.run, &outer)? {
                    return self.realizable(&closed);
                }
                depth *= 2;
            }
        }
    }

    /// Tries to prove the witness shortest cheaply. The discs are refined until the quick steps leave the start alone,
    /// and the exact game is then played with only the tangents that face the start.
    fn shortcut(&mut self) -> Result<()> {
        for round in 1..=MAX_REFINEMENTS / 2 {
            let mut outer = self.levels(Side::System)?;
            outer.grow(self.run, self.horizon(), Effort::Quick, true)?;
            if outer.start.is_none() {
                for count in [1, 3, 5] {
                    let coarse = self
                        .bracket
                        .facing(&refine::faces_towards_start(&outer, count));
                    let mut coarse = Levels::new(
                        coarse.machine(Side::System, &self.question.margin)?,
                        self.invariant.clone(),
                    );
                    if !self.is_answered() {
                        self.rule_out(&mut coarse, self.horizon())?;
                    }
                }
                break;
            }
            if round > 2 {
                self.tighten(&outer, round, false)?
            } else {
                self.refine(&outer, round)
            }
            if self.is_answered() {
                break;
            }
        }
        Ok(())
    }

    /// Grows an outer game, and keeps the lower bound that it proves.
    fn rule_out(&mut self, outer: &mut Levels, depth: usize) -> Result<()> {
        let grown = outer.grow(self.run, depth, Effort::Exact, true);
        let proved = outer
            .start
            .as_ref()
            .map_or(outer.depth, |(piece, _)| outer.pieces[*piece].level - 1);
        self.decision.none_up_to = self.decision.none_up_to.max(proved);
        grown
    }

    fn refine(&mut self, outer: &Levels, round: usize) {
        self.run.progress(format_args!("refining the discs"));
        if !self
            .bracket
            .refine_at(&refine::critical_steps(outer, &self.bracket))
            || round.is_multiple_of(4)
        {
            self.bracket.refine_everywhere();
        }
    }

    /// The outer game lost the start sooner than any witness known: refine the discs, and look for that witness.
    fn tighten(&mut self, outer: &Levels, round: usize, exactly: bool) -> Result<()> {
        self.refine(outer, round);
        let depth = self.horizon().min(outer.depth * 2 + 2);
        for effort in [Effort::Quick, Effort::Exact]
            .into_iter()
            .take(if exactly { 2 } else { 1 })
        {
            if !self.is_answered() {
                let mut inner = self.levels(Side::Environment)?;
                inner.grow(
                    self.run,
                    if effort == Effort::Quick {
                        depth
                    } else {
                        depth.min(outer.depth + round / 3 - 1)
                    },
                    effort,
                    true,
                )?;
                self.adopt(&inner)?;
            }
        }
        Ok(())
    }
}
