//! The moves that do most harm and break no assumption.
//!
//! In a winning state they push at the nearest edge. In a losing one they are those, of some dozens, that leave the
//! guide the fewest steps.

use rand::{Rng, RngExt};

use super::situation::Situation;
use crate::Shield;
use crate::campaign::model::{Model, Strength};
use crate::error::Result;

/// With no more moves than this, every corner and side of a box is tried.
const FEW_MOVES: usize = 3;
/// The random moves that are tried besides.
const GUESSES: usize = 24;
/// A danger counts as far beyond this share of what the moves can do in one step.
const NEAR: f64 = 0.125;

pub(super) fn press(
    model: &Model,
    situation: &mut Situation,
    moves: &mut [f64],
    rng: &mut impl Rng,
) -> Result<()> {
    let bearing = situation.bearing();
    let reaches = model.move_responses.iter().zip(&model.moves);
    let reach = reaches
        .map(|(response, slot)| response.reach * slot.width())
        .fold(0.0, f64::max);
    // A gust that must be paid for with a lull is saved until the edge is near.
    let first = usize::from(bearing.distance > NEAR * reach);
    let mut is_legal = false;
    for strength in model
        .strengths
        .iter()
        .skip(first)
        .chain(&model.strengths[..first])
    {
        push(model, situation, strength, moves, rng);
        is_legal = situation.allows(moves, None);
        if is_legal {
            break;
        }
    }
    if !is_legal {
        push(model, situation, &model.strengths[0], moves, rng);
        situation.make_legal(moves, None);
    }
    if model.inputs > 0 && situation.is_losing() {
        let steps_left =
            |guide: &mut Shield, moves: &[f64]| guide.steps_left_after(&moves[..model.inputs]);
        hasten(situation, moves, None, rng, steps_left)?;
    }
    Ok(())
}

/// Chooses the disturbances again, now that the action is known and the guide has been stepped with it.
pub(super) fn answer(
    situation: &mut Situation,
    moves: &mut [f64],
    action: &[f64],
    rng: &mut impl Rng,
) -> Result<()> {
    let inputs = situation.model.inputs;
    if situation
        .guide
        .as_deref_mut()
        .and_then(Shield::steps_left)
        .is_none()
    {
        return Ok(());
    }
    let steps_left = |guide: &mut Shield, moves: &[f64]| {
        let mut after = guide.clone();
        after.disturb(&moves[inputs..])?;
        after.steps_left_after(&moves[..inputs])
    };
    hasten(situation, moves, Some(action), rng, steps_left)
}

/// The corner of the box that lies towards the danger. A move that does nothing to any state is left to chance.
fn push(
    model: &Model,
    situation: &mut Situation,
    strength: &Strength,
    moves: &mut [f64],
    rng: &mut impl Rng,
) {
    let bearing = situation.bearing();
    let is_aimless = bearing.slopes.iter().all(|slope| *slope == 0.0);
    for (place, slot) in model.moves.iter().enumerate() {
        let response = &model.move_responses[place];
        let (low, high) = strength[place];
        let proposal = match response.gain(bearing) {
            gain if gain > 0.0 => high,
            gain if gain < 0.0 => low,
            _ if is_aimless || response.reach == 0.0 => slot.extreme(rng),
            _ => slot.neutral,
        };
        moves[place] = slot.legal(proposal.max(low).min(high));
    }
}

/// Replaces the moves by any legal ones that leave fewer steps. With an `action`, the inputs stay.
fn hasten(
    situation: &mut Situation,
    moves: &mut [f64],
    action: Option<&[f64]>,
    rng: &mut impl Rng,
    steps_left: impl Fn(&mut Shield, &[f64]) -> Result<Option<usize>>,
) -> Result<()> {
    let model = situation.model.clone();
    let fixed = if action.is_some() { model.inputs } else { 0 };
    let mut fewest = usize::MAX;
    for mut candidate in candidates(&model, moves, rng) {
        candidate[..fixed].copy_from_slice(&moves[..fixed]);
        if situation.allows(&candidate, action)
            && let Some(guide) = &mut situation.guide
            && let Some(left) = steps_left(guide, &candidate)?.filter(|left| *left < fewest)
        {
            fewest = left;
            moves.copy_from_slice(&candidate);
        }
    }
    Ok(())
}

fn candidates(model: &Model, favourite: &[f64], rng: &mut impl Rng) -> Vec<Vec<f64>> {
    let mut found = vec![favourite.to_vec()];
    let count = model.moves.len();
    for strength in model.strengths.iter().filter(|_| count <= FEW_MOVES) {
        for code in 0..3_usize.pow(count as u32) {
            let value = |place: usize| {
                let (low, high) = strength[place];
                let slot = &model.moves[place];
                slot.legal([low, high, slot.neutral][code / 3_usize.pow(place as u32) % 3])
            };
            found.push((0..count).map(value).collect());
        }
    }
    for _ in 0..GUESSES {
        // Half of the values stay as they are, since the push is most often nearly right.
        let mut guess = favourite.to_vec();
        for (value, slot) in guess.iter_mut().zip(&model.moves) {
            if rng.random() {
                *value = slot.extreme(rng);
            }
        }
        found.push(guess);
    }
    found
}
