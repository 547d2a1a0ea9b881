//! A spec's two games: one with the inner polytope of each disc, and one with the outer.

use std::collections::{BTreeMap, BTreeSet};

use super::disc::Disc;
use crate::logic::quadratic::Ellipsoid;
use crate::logic::{Expr, Face, Lemma, Point};
use crate::spec::comparisons::{map_comparisons, unfold};
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::{Margin, Number, Spec};

#[derive(Clone)]
pub(crate) struct Bracket {
    pub spec: Spec,
    discs: Vec<Disc>,
    fineness: i64,
}

/// What stands for the monitors' leaves, and the lemmas that relate those to the spec's.
pub(crate) struct Leaves {
    pub formulas: Vec<Expr>,
    pub lemmas: Vec<Lemma>,
}

impl Bracket {
    /// `fineness` 1 gives octagons, and 8 gives 64 sides.
    pub fn new(spec: &Spec, fineness: i64) -> Bracket {
        let mut seen = rustc_hash::FxHashSet::default();
        let nonlinear = spec
            .monitors
            .leaves
            .iter()
            .filter(|(leaf, _)| leaf.degree() > 1);
        let comparisons = nonlinear
            .flat_map(|(leaf, _)| unfold(leaf).find(Expr::is_comparison))
            .filter(|c| seen.insert(c.clone()));
        let disc = |comparison: Expr| {
            let shape = Ellipsoid::of(&comparison).filter(|shape| shape.axes.len() <= 8)?;
            let mut disc = Disc {
                comparison,
                nodes: vec![BTreeSet::new(); shape.axes.len()],
                normals: BTreeSet::new(),
                shape,
            };
            disc.subdivide(fineness);
            Some(disc)
        };
        Bracket {
            spec: spec.clone(),
            discs: comparisons.filter_map(disc).collect(),
            fineness,
        }
    }

    /// Whether both machines are the spec itself.
    pub fn is_exact(&self) -> bool {
        self.discs.iter().all(|disc| !disc.is_solid())
    }

    /// The leaves for a game that is harder than the spec for `side`.
    pub fn leaves(&self, harder_for: Side) -> Leaves {
        let mut lemmas = Vec::new();
        // For a disc's place, and whether it is to shrink, its polytope.
        let mut shapes: BTreeMap<(usize, bool), Expr> = BTreeMap::new();
        let mut formulas = Vec::new();
        for (leaf, owner) in &self.spec.monitors.leaves {
            let mut replace = |comparison: &Expr, positive: bool| {
                let Some(at) = self
                    .discs
                    .iter()
                    .position(|disc| disc.comparison == *comparison)
                else {
                    return comparison.clone();
                };
                let disc = &self.discs[at];
                let shrinks = (*owner == harder_for) == (positive == disc.shape.inside);
                let shape = shapes.entry((at, shrinks)).or_insert_with(|| {
                    lemmas.push(if shrinks {
                        disc.inner_lemma()
                    } else {
                        disc.outer_lemma()
                    });
                    if shrinks { disc.inner() } else { disc.outer() }
                });
                shape.signed(disc.shape.inside)
            };
            formulas.push(map_comparisons(&unfold(leaf), &mut replace));
        }
        Leaves { formulas, lemmas }
    }

    /// A win in this game is a win in the spec for the side that it is harder for.
    pub fn machine(&self, harder_for: Side, margin: &Margin) -> crate::error::Result<Machine> {
        Machine::with_margin(&self.spec, &self.leaves(harder_for).formulas, margin)
    }

    /// Says whether any point lay in a gap.
    pub fn refine_at(&mut self, points: &[Point]) -> bool {
        let fineness = self.fineness;
        let is_flat = self.discs.iter().all(|disc| disc.nodes.len() <= 2);
        self.discs
            .iter_mut()
            .map(|disc| {
                points
                    .iter()
                    .filter(|point| disc.refine_at(point, fineness))
                    .take(if is_flat { 4 } else { 1 })
                    .count()
            })
            .sum::<usize>()
            > 0
    }

    /// A coarser outer bracket, in which a disc keeps only its tangents that are parallel to `faces`, if it has any.
    pub fn facing(&self, faces: &[Face]) -> Bracket {
        let mut coarse = self.clone();
        for disc in coarse.discs.iter_mut().filter(|disc| disc.is_solid()) {
            let is_wanted = |normal: &&Vec<i64>| {
                faces
                    .iter()
                    .any(|face| face.linear.terms == disc.tangent(normal).linear.terms)
            };
            let kept: BTreeSet<Vec<i64>> = disc.normals.iter().filter(is_wanted).cloned().collect();
            if !kept.is_empty() {
                disc.normals = kept;
            }
        }
        coarse
    }

    pub fn refine_everywhere(&mut self) {
        self.fineness = (self.fineness * 2).min(1 << 12);
        self.discs
            .iter_mut()
            .for_each(|disc| disc.subdivide(self.fineness.min(16)));
    }

    /// How far outside the nearest disc a point is, relative to that disc's size. Negative inside.
    pub fn clearance(&self, point: &Point) -> Number {
        let solid = self.discs.iter().filter(|disc| disc.is_solid());
        solid
            .map(|disc| disc.shape.height().value_at(point) / &disc.shape.limit - Number::ONE)
            .min()
            .unwrap_or_default()
    }
}
