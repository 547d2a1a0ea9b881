//! Acceleration: where a piece returns level after level with its faces moved, jump to where they are heading.
//!
//! The result may be too large, so it can prove a spec realizable, and never unrealizable.

use super::force::Trap;
use super::levels::{Effort, Levels, start_in};
use crate::Number;
use crate::error::Result;
use crate::logic::{Cube, Face};
use crate::smt::Run;

/// How many further levels a guess is given to settle.
const PATIENCE: usize = 12;

fn offsets(piece: &Cube, like: &Cube) -> Option<Vec<Number>> {
    let offset = |face: &Face| {
        Some(
            piece
                .faces
                .iter()
                .find(|own| own.linear.terms == face.linear.terms)?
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
    let (new, middle, old) = (history.next()?, history.next()?, history.next()?);
    let face = |(at, face): (usize, &Face)| {
        let (before, last) = (&old[at] - &middle[at], &middle[at] - &new[at]);
        let moved = |by: Number, strict: bool| Face::new(face.linear.clone().shifted(&-by), strict);
        match () {
            () if !last.is_positive() => {
                Some(moved(Number::ZERO.max(&new[at] - &old[at]), face.strict))
            }
            // Steps that shrink by a constant ratio add up to a bound, which no level reaches.
            () if last < before => Some(moved(&last * &last / (before - &last), true)),
            () => None,
        }
    };
    Some(Cube {
        bits: piece.bits.clone(),
        faces: piece.faces.iter().enumerate().filter_map(face).collect(),
    })
}

/// A closed set that holds the losing set and no allowed start, if one is found.
pub(super) fn accelerate(run: &Run, levels: &Levels) -> Result<Option<Levels>> {
    let mut guess = levels.clone();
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
        guess.grow(run, guess.depth + 1, Effort::Exact, true)?;
        if guess.start.is_some() || guess.live().count() > 4 * levels.live().count() + 16 {
            break;
        }
        if guess.settled {
            return Ok(Some(guess));
        }
    }
    Ok(None)
}
