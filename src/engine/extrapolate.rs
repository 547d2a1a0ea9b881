//! Extrapolation: where a piece returns level after level with its faces moved, jump to where they are heading.
//!
//! The result may be too large, so it can prove a spec realizable, and never unrealizable.

use super::turn::{Engine, Finding, Known};
use crate::Number;
use crate::error::Result;
use crate::game::force::Trap;
use crate::game::levels::{Effort, Levels, Until};
use crate::game::start::start_in;
use crate::logic::{Cube, Face};
use crate::smt::Run;

/// How many further levels a guess is given to settle.
const PATIENCE: usize = 12;
/// A trend shows in three levels, after a first that is unlike the others.
const FIRST_DEPTH: usize = 4;
/// A shield should forbid no more than it must, so there the exact game is given longer to end.
const FIRST_DEPTH_FOR_A_SHIELD: usize = 64;
/// A guess whose pieces multiply by this much is running away.
const MAX_GROWTH: usize = 4;

#[derive(Default)]
pub(super) struct Extrapolate {
    /// The edition and the depth of the game that was last tried to the end.
    tried: Option<(usize, usize)>,
}

impl Engine for Extrapolate {
    fn is_ready(&self, known: &Known) -> bool {
        let first_depth = match known.question.shield_fineness {
            Some(_) => FIRST_DEPTH_FOR_A_SHIELD,
            None => FIRST_DEPTH,
        };
        let is_ripe = |outer: &Levels| {
            outer.start.is_none()
                && outer.depth >= known.depth.max(first_depth)
                && self.tried != Some((known.edition, outer.depth))
        };
        known.witness_length.is_none()
            && known.may_diverge()
            && known.game.as_deref().is_some_and(is_ripe)
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        if let Some(outer) = &known.game {
            found.extend(accelerate(run, outer)?.map(|closed| known.region_of(&closed)));
            self.tried = Some((known.edition, outer.depth));
        }
        Ok(())
    }
}

/// The constants of the piece's faces, in the order of those of `like`, if it has the same shape.
pub(super) fn offsets(piece: &Cube, like: &Cube) -> Option<Vec<Number>> {
    let offset = |face: &Face| {
        Some(
            piece
                .faces
                .iter()
                .find(|other| other.linear.terms == face.linear.terms)?
                .linear
                .constant
                .clone(),
        )
    };
    (piece.bits == like.bits && piece.faces.len() == like.faces.len())
        .then(|| like.faces.iter().map(offset).collect())
        .flatten()
}

/// The limit of the three latest pieces with this one's shape.
fn limit(levels: &Levels, latest: usize) -> Option<Cube> {
    let piece = &levels.pieces[latest].trap.guard;
    let mut history = levels.pieces[..=latest]
        .iter()
        .rev()
        .filter_map(|earlier| offsets(&earlier.trap.guard, piece));
    let new = history.next()?;
    let middle = history.next()?;
    let old = history.next()?;
    let face = |(at, face): (usize, &Face)| {
        let before = &old[at] - &middle[at];
        let last = &middle[at] - &new[at];
        let moved = |by: Number, strict: bool| Face::new(face.linear.clone().shifted(&-by), strict);
        if !last.is_positive() {
            Some(moved(Number::ZERO.max(&new[at] - &old[at]), face.strict))
        } else if last < before {
            // Steps that shrink by a constant ratio add up to a bound, which no level reaches.
            Some(moved(&last * &last / (before - &last), true))
        } else {
            None
        }
    };
    Some(Cube {
        bits: piece.bits.clone(),
        faces: piece.faces.iter().enumerate().filter_map(face).collect(),
    })
}

/// A closed set that holds the losing set and no allowed start, if one is found.
fn accelerate(run: &Run, levels: &Levels) -> Result<Option<Levels>> {
    let mut guess = levels.clone();
    guess.estimated_from = Some(levels.depth);
    for round in 0..PATIENCE {
        let newest: Vec<usize> = guess
            .live()
            .filter(|(_, piece)| piece.level == guess.depth)
            .map(|(at, _)| at)
            .collect();
        let limits: Vec<_> = newest
            .iter()
            .filter_map(|&at| Some((limit(&guess, at)?, guess.pieces[at].guarantee())))
            .collect();
        let before = guess.pieces.len();
        for (guard, guarantee) in limits {
            if !guess.covers(&guard) && start_in(run, &guess.machine, &guard)?.is_none() {
                guess.add(
                    run,
                    Trap {
                        guard,
                        moves: Cube::default(),
                        point: None,
                        targets: None,
                    },
                    guess.depth,
                    guarantee,
                )?;
            }
        }
        if round == 0 && guess.pieces.len() == before {
            break;
        }
        guess.grow(run, guess.depth + 1, Effort::Exact, Until::StartIsLost)?;
        if guess.start.is_some()
            || guess.live().count() > MAX_GROWTH * (levels.live().count() + MAX_GROWTH)
        {
            break;
        }
        if guess.settled {
            return Ok(Some(guess));
        }
    }
    Ok(None)
}
