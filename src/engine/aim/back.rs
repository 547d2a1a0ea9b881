//! Pulling one convex threat back through a plant, with no split into cases, and one axis at a time.

use rustc_hash::FxHashMap;

use crate::game::force::Trap;
use crate::game::pull_back::pull_back;
use crate::logic::{Cube, Expr, Face, Linear, Op};
use crate::spec::comparisons::map_comparisons;
use crate::spec::machine::{Machine, linked};

/// A face that reads more clamped states than this is given up.
const MOST_BENDS: usize = 6;
/// The most traps that one threat gives.
const MOST_TRAPS: usize = 4;

/// What each part of a threat was pulled back to. Targets side by side share the parts of one axis.
#[derive(Default)]
pub(super) struct Parts(FxHashMap<Expr, Vec<Trap>>);

impl Parts {
    pub fn pull_back(&mut self, machine: &Machine, threat: &Expr, context: &[Face]) -> Vec<Trap> {
        let demands = unbent(threat).conjuncts();
        let reads: Vec<_> = demands.iter().map(Expr::vars).collect();
        let mut traps = vec![Trap {
            guard: Cube::default(),
            moves: Cube::default(),
            point: None,
            targets: None,
        }];
        for places in linked(&reads) {
            let part = Expr::all(places.iter().map(|&at| demands[at].clone()));
            let own = self
                .0
                .entry(part.clone())
                .or_insert_with(|| pull_back(machine, &part, context));
            let joined = |(a, b): (&Trap, &Trap)| {
                Some(Trap {
                    guard: a.guard.and(&b.guard)?,
                    moves: a.moves.and(&b.moves)?,
                    point: None,
                    targets: None,
                })
            };
            let pairs = traps.iter().flat_map(|a| own.iter().map(move |b| (a, b)));
            traps = pairs.filter_map(joined).take(MOST_TRAPS).collect();
        }
        traps
    }
}

/// A stronger formula in which no `min` or `max` splits a comparison into cases.
fn unbent(formula: &Expr) -> Expr {
    map_comparisons(formula, &mut |comparison, positive| {
        if *comparison.op() == Op::Eq {
            return comparison.clone();
        }
        let face = Face::new(Linear::difference(comparison), *comparison.op() == Op::Lt);
        let face = if positive { face } else { face.negated() };
        below(&face.linear, face.strict, 2 * MOST_BENDS).signed(positive)
    })
}

/// That the term is below zero. Where a clamp could only help with that, it is taken not to act.
fn below(term: &Linear, strict: bool, bends: usize) -> Expr {
    let Some((bend, factor)) = term
        .terms
        .iter()
        .find(|(base, _)| matches!(base.op(), Op::Min | Op::Max))
    else {
        return Face::new(term.clone(), strict).expr();
    };
    if bends == 0 {
        return Expr::truth(false);
    }
    let needs_both = (*bend.op() == Op::Max) == factor.is_positive();
    let free = bend.args().iter().find(|side| side.as_number().is_none());
    let sides = bend
        .args()
        .iter()
        .filter(|side| needs_both || Some(*side) == free);
    Expr::all(sides.map(|side| below(&term.replacing(bend, &Linear::of(side)), strict, bends - 1)))
}
