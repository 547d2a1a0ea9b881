//! From a decision to a shield.

use super::dead_ends::dead_ends;
use super::fallback::complete_fallback;
use super::predictive::is_curved;
use super::schedule::{Decision, decide};
use super::turn::Question;
use crate::certify::{
    check_guard, check_region, check_spec, is_total, own_fault, survives_measuring,
};
use crate::error::{Error, Result, Unknown};
use crate::game::bracket::Bracket;
use crate::game::levels::{Effort, Levels, Until};
use crate::logic::Expr;
use crate::logic::simplex::shadows;
use crate::proof::{Guard, Region};
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::{Options, Shield, Spec};

/// A disc gets 32 sides, which are within 0.8% of its radius, or twice as many in a region of few pieces.
const FINENESS: i64 = 4;
const FEW_PIECES: usize = 8;
/// The levels that a best-effort shield tells apart, unless the witness is longer.
const BEST_EFFORT_DEPTH: usize = 128;
/// The [work](crate::meter::work) for those levels, and for the game as a predictive shield's rival: about ten seconds', and one.
const BEST_EFFORT_WORK: u64 = 100_000_000;
const RIVAL_WORK: u64 = 10_000_000;

/// Synthesises a shield, and proves it before returning it.
///
/// An unrealizable spec gives [`Error::Unrealizable`], unless [`Options::best_effort`] is set.
pub fn synthesise(spec: &Spec, options: &Options) -> Result<Shield> {
    Run::start(options, |run| {
        check_spec(run, spec)?;
        let spec = spec.as_stored()?.staged()?;
        let decision = decide_finely(run, &spec, false)?;
        if let Some(region) = decision.region {
            return proved_shield(run, region);
        }
        if let Some(claim) = decision.predictive {
            return exact_rival(run, &spec)?.map_or_else(|| Shield::from_claim(claim), Ok);
        }
        let was_cut_short = matches!(
            decision.stopped,
            Some(Unknown::Cancelled | Unknown::Timeout | Unknown::Memory)
        );
        if options.best_effort && !was_cut_short {
            let length = decision.witness.map(|witness| witness.rounds());
            return best_effort(run, &spec, length.unwrap_or(decision.none_up_to));
        }
        Err(refusal(decision))
    })
}

/// The predictive engine goes first on a polynomial plant. The game's shield is still the better one, if it comes soon.
fn exact_rival(run: &Run, spec: &Spec) -> Result<Option<Shield>> {
    if !is_curved(spec) || Machine::exact(spec).has_call() || !run.options.margin.is_none() {
        return Ok(None);
    }
    let run = &run.share(0.5).with_strict_budget(RIVAL_WORK);
    let Some(region) = decide_finely(run, spec, true)?.region else {
        return Ok(None);
    };
    attempt(run.guard(|| proved_shield(run, region)))
}

/// Gives a closed region its guard and its fallback, and has the checker prove the program that will run.
fn proved_shield(run: &Run, mut region: Region) -> Result<Shield> {
    let machine = region.machine()?;
    if machine.drift.is_none() {
        let shadows = shadows(&region.live().map(|piece| &piece.cube).collect::<Vec<_>>());
        let live = region
            .pieces
            .iter_mut()
            .filter(|piece| piece.superseded.is_none());
        for (piece, shadow) in live.zip(shadows) {
            piece.shadow = shadow;
        }
    }
    region.dead_ends = dead_ends(run, &machine)?;
    run.progress(format_args!("proving the guard and the fallback"));
    let mut guard = Guard::new(&region, &machine);
    if !is_total(run, &region, &guard)? {
        // The search for more actions may give up, and then says that the spec is realizable all the same.
        check_region(run, &region).map_err(own_fault)?;
        complete_fallback(run, &mut region).map_err(own_fault)?;
        guard = Guard::new(&region, &machine);
        if !is_total(run, &region, &guard)? {
            return Err(Error::Internal("the fallback leaves a gap".into()));
        }
    }
    check_guard(run, &region, &guard).map_err(own_fault)?;
    if !survives_measuring(run, &region, &guard)? {
        return Err(Unknown::GaveUp(
            "the shield cannot be proved for a state that is measured after a disturbance".into(),
        )
        .into());
    }
    Shield::from_region(region)
}

/// With discs, the verdict comes from octagons, which are quick, and the shield from finer polygons.
fn decide_finely(run: &Run, spec: &Spec, is_for_the_game: bool) -> Result<Decision> {
    let mut question = Question {
        is_for_shield: true,
        is_for_the_game,
        margin: run.options.margin.clone(),
        ..Question::default()
    };
    if Bracket::new(spec, 1).is_exact() {
        question.shield_fineness = Some(1);
        return decide(run, spec, &question);
    }
    let rough = decide(run, spec, &question)?;
    question.shield_fineness = match &rough.region {
        Some(region) if region.live().count() <= FEW_PIECES => Some(2 * FINENESS),
        Some(_) => Some(FINENESS),
        None if rough.margin_too_wide => Some(FINENESS),
        None => return Ok(rough),
    };
    question.is_for_the_game = true;
    question.is_won_roughly = rough.region.is_some();
    decide(run, spec, &question)
}

/// Why there is no shield.
fn refusal(decision: Decision) -> Error {
    if let Some(witness) = decision.witness {
        return Error::Unrealizable(format!(
            "the spec is unrealizable: the environment wins within {} steps, so only a best-effort shield exists",
            witness.length()
        ));
    }
    if decision.margin_too_wide {
        return Error::Unrealizable(
            "no shield can be proved with this margin; try a smaller one".into(),
        );
    }
    decision.stopped.unwrap_or(Unknown::Timeout).into()
}

/// Levels that rank the states by how long the system can last. They also make a closed region, if they settle.
fn best_effort(run: &Run, spec: &Spec, length: usize) -> Result<Shield> {
    let bracket = Bracket::new(spec, FINENESS);
    let margin = &run.options.margin;
    let depth = BEST_EFFORT_DEPTH.max(length + 1);
    let grown = |effort: Effort, share: f64| -> Result<Levels> {
        let mut levels = Levels::new(bracket.machine(Side::System, margin)?, Expr::truth(true));
        let run = run.share(share).with_strict_budget(BEST_EFFORT_WORK / 2);
        attempt(run.guard(|| levels.grow(&run, depth, effort, Until::Settled)))?;
        Ok(levels)
    };
    let mut levels = grown(Effort::Quick, 0.5)?;
    // With discs the exact levels are slow, and add little when the quick ones already hold every state.
    if bracket.is_exact() || run.is_satisfiable(&levels.domain().and(&levels.region().not()))? {
        let exact = grown(Effort::Exact, 0.8)?;
        if exact.settled && !spec.monitors.has_liveness {
            // With no fallback it is still of use at best effort.
            if let Some(shield) = attempt(proved_shield(run, exact.to_region(&bracket, margin)))? {
                return Ok(shield);
            }
        }
        if exact.depth >= length.min(levels.depth) {
            levels = exact;
        }
    }
    run.tick()?;
    Shield::from_region(Region {
        closed: false,
        realizable: false,
        ..levels.to_region(&bracket, margin)
    })
}
