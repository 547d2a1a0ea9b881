//! From the outer game to a shield.

use super::bracket::Bracket;
use super::decide::{Question, checked_region, decide};
use super::levels::{Effort, Levels};
use crate::certify::check_spec;
use crate::error::{Error, Result, Unknown};
use crate::logic::Expr;
use crate::shield::{Piece, Region};
use crate::smt::{Run, attempt};
use crate::spec::monitor::Side;
use crate::{Margin, Options, Shield, Spec};

/// A disc gets 32 sides, which are within 0.8% of its radius, or twice as many in a region of few pieces.
const FINENESS: i64 = 4;
const SIMPLE: usize = 8;
/// The levels that a best-effort shield tells apart, unless the witness is longer.
const BEST_EFFORT_DEPTH: usize = 128;
const BEST_EFFORT_SECONDS: f64 = 10.0;

pub(super) fn region(levels: &Levels, bracket: &Bracket, margin: &Margin) -> Region {
    let (leaves, lemmas) = bracket.leaves(Side::System);
    let piece = |piece: &super::levels::Piece| Piece {
        cube: piece.trap.guard.clone(),
        level: piece.level,
        superseded: piece.superseded,
        guarantee: piece.guarantee(),
    };
    Region {
        spec: levels.machine.spec.clone(),
        leaves,
        lemmas,
        margin: margin.clone(),
        invariant: levels.invariant.clone(),
        pieces: levels
            .pieces
            .iter()
            .filter(|piece| piece.superseded != Some(piece.level))
            .map(piece)
            .collect(),
        responses: levels.responses.clone(),
        closed: true,
        realizable: levels.start.is_none(),
    }
}

/// Synthesises a shield, and proves it before returning it.
///
/// An unrealizable spec gives [`Error::Unrealizable`], unless [`Options::best_effort`] is set.
pub fn synthesise(spec: &Spec, options: &Options) -> Result<Shield> {
    let region = Run::start(options, |run| {
        check_spec(run, spec)?;
        let (spec, margin) = (&spec.as_stored()?, &options.margin);
        let question = |shield_fineness| Question {
            shield_fineness,
            margin: margin.clone(),
            ..Question::default()
        };
        let is_rough = !Bracket::new(spec, 1).is_exact();
        let mut decision = decide(run, spec, &question((!is_rough).then_some(1)))?;
        if let Some(region) = decision.region.as_ref().filter(|_| is_rough) {
            let is_simple = region
                .pieces
                .iter()
                .filter(|piece| piece.superseded.is_none())
                .count()
                <= SIMPLE;
            decision = decide(
                run,
                spec,
                &question(Some(if is_simple { 2 * FINENESS } else { FINENESS })),
            )?;
        } else if is_rough && decision.margin_too_wide {
            decision = decide(run, spec, &question(Some(FINENESS)))?;
        }
        match (decision.region, decision.witness) {
            (Some(region), _) => Ok(region),
            (_, witness)
                if options.best_effort
                    && !matches!(
                        decision.stopped,
                        Some(Unknown::Cancelled | Unknown::Timeout | Unknown::Memory)
                    ) =>
            {
                best_effort(
                    run,
                    spec,
                    witness.map_or(decision.none_up_to, |witness| witness.length()),
                )
            }
            (_, Some(witness)) => Err(Error::Unrealizable(format!(
                "the spec is unrealizable: the environment wins within {} steps, so only a best-effort shield exists",
                witness.length()
            ))),
            _ if decision.margin_too_wide => Err(Error::Unrealizable(
                "no shield can be proved with this margin; try a smaller one".into(),
            )),
            _ => Err(decision.stopped.unwrap_or(Unknown::Timeout).into()),
        }
    })?;
    Shield::new(region)
}

/// Levels that rank the states by how long the system can last. They also make a closed region, if they settle.
fn best_effort(run: &Run, spec: &Spec, length: usize) -> Result<Region> {
    let (bracket, margin) = (Bracket::new(spec, FINENESS), &run.options.margin);
    let fresh = Levels::new(bracket.machine(Side::System, margin)?, Expr::truth(true));
    let (depth, budget) = (
        BEST_EFFORT_DEPTH.max(length + 1),
        run.within(BEST_EFFORT_SECONDS),
    );
    let mut levels = fresh.clone();
    attempt(levels.grow(&budget.share(0.5), depth, Effort::Quick, false))?;
    // With discs the exact levels are slow, and add little when the quick ones already hold every state.
    if bracket.is_exact() || run.is_satisfiable(&levels.domain().and(&levels.region().not()))? {
        let mut exact = fresh;
        attempt(exact.grow(&budget.share(0.8), depth, Effort::Exact, false))?;
        if exact.settled && !spec.monitors.has_liveness {
            return checked_region(run, &exact, &bracket, margin);
        }
        if exact.depth >= length.min(levels.depth) {
            levels = exact;
        }
    }
    run.tick()?;
    Ok(Region {
        closed: false,
        realizable: false,
        ..region(&levels, &bracket, margin)
    })
}
