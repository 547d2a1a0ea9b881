//! From a search's word that a witness is shortest, to a proof that the checker has accepted.

use super::methods::blocks::FINENESS;
use super::methods::front::{ANY, Front};
use crate::certify::{check_shortness, own_fault};
use crate::engine::{Question, decide};
use crate::error::{Error, Result};
use crate::game::bracket::Bracket;
use crate::game::levels::Levels;
use crate::logic::Expr;
use crate::proof::{Region, Shortness};
use crate::smt::{Run, attempt};
use crate::spec::monitor::Side;
use crate::{Margin, Spec, Witness};

/// Seconds for a proof that has no levels to rest on.
const SECONDS: f64 = 5.0;

/// `None` if the proof did not end in time. `rivals` is how often the witnesses that it is compared with may look.
pub(super) fn certify(
    run: &Run,
    front: &Front,
    witness: &Witness,
    rivals: usize,
) -> Result<Option<Shortness>> {
    let length = witness.rounds();
    let run = &run.extended(1.0);
    run.progress(format_args!(
        "proving that no witness is shorter than {length}"
    ));
    let proof = run.guard(|| {
        // A witness cannot look at its first step, so that many observations are as good as any number.
        if front.refuted(ANY) >= length - 1 || rivals >= length - 2 {
            by_levels(run, front, length)
        } else {
            by_refutation(&run.briefly(SECONDS), &front.spec, length, rivals)
        }
    });
    Ok(attempt(proof)?.flatten())
}

fn no_levels(spec: &Spec, fineness: i64) -> Result<Region> {
    let bracket = Bracket::new(spec, fineness);
    let levels = Levels::new(
        bracket.machine(Side::System, &Margin::default())?,
        Expr::truth(true),
    );
    Ok(levels.to_region(&bracket, &Margin::default()))
}

fn by_levels(run: &Run, front: &Front, length: usize) -> Result<Option<Shortness>> {
    let shorter = length - 1;
    let mut bound = front
        .lower_bound
        .clone()
        .filter(|bound| bound.length() >= shorter);
    if bound.is_none() && shorter > 0 {
        let question = Question {
            shortest: true,
            max_depth: Some(shorter),
            is_for_the_game: true,
            ..Question::default()
        };
        bound = decide(&run.briefly(SECONDS), &front.spec, &question)?.lower_bound;
    }
    let region = match bound {
        _ if shorter == 0 => no_levels(&front.spec, 1)?,
        Some(bound) if bound.length() >= shorter => bound.certificate(shorter),
        _ => return Ok(None),
    };
    let shortness = Shortness {
        observations: None,
        region,
    };
    check_shortness(run, &shortness, length).map_err(own_fault)?;
    Ok(Some(shortness))
}

fn by_refutation(
    run: &Run,
    spec: &Spec,
    length: usize,
    rivals: usize,
) -> Result<Option<Shortness>> {
    for fineness in FINENESS {
        let shortness = Shortness {
            observations: Some(rivals),
            region: no_levels(spec, fineness)?,
        };
        match check_shortness(run, &shortness, length) {
            // The polygons around the discs may be too coarse.
            Err(Error::Invalid(_)) if !shortness.region.lemmas.is_empty() => {}
            outcome => return outcome.map(|()| Some(shortness)).map_err(own_fault),
        }
    }
    Ok(None)
}
