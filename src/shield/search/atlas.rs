//! Often all of a group's polygons are over the same two terms, such as the next position. The state then slides them
//! together, and decides which of them count. So their outline is drawn once for each such choice, and a correction has
//! only to find the nearest point on it.

use super::line::{Pair, Rectangle, plus};
use super::outline::Obstacle;
use super::page::{Page, View};
use super::polygon::{Polygon, slopes};
use crate::logic::{Expr, Var};
use crate::shield::circuit::{Circuit, Id, Node};
use crate::shield::frame::Frame;

/// With more conditions than this, or more faces on all pages together, a group does without an atlas.
const MOST_CONDITIONS: usize = 6;
const MOST_FACES: usize = 6_000;
/// Two terms that the outputs move this nearly alike are not told apart.
const ALIKE: f64 = 1e-3;

pub(in crate::shield) struct Atlas {
    /// An action's point on a page is the action plus the state's *shift*: the origin, and each of these terms times its
    /// factors. No output moves them.
    pub origin: Pair,
    pub terms: Vec<(Id, Pair)>,
    /// Formulas that no output moves. Which of them hold decides which polygons count.
    pub conditions: Vec<Id>,
    /// For each pattern of those, with the first as its lowest bit, the place of a page.
    pub index: Vec<usize>,
    pub pages: Vec<Page>,
}

/// A formula, and for each polygon whether it needs that.
struct Condition {
    parts: Vec<Expr>,
    is_needed: Vec<bool>,
}

/// What the polygons need, with the parts that the same ones need joined together.
fn conditions(circuit: &Circuit, polygons: &[(&Polygon, usize)]) -> Option<Vec<Condition>> {
    let parts_of = |polygon: &Polygon| -> Vec<Expr> {
        polygon
            .conditions
            .iter()
            .flat_map(|own| circuit.conjuncts(*own))
            .collect()
    };
    let needs: Vec<Vec<Expr>> = polygons
        .iter()
        .map(|(polygon, _)| parts_of(polygon))
        .collect();
    let mut conditions: Vec<Condition> = Vec::new();
    for part in needs.iter().flatten() {
        if conditions.iter().any(|own| own.parts.contains(part)) {
            continue;
        }
        let is_needed: Vec<bool> = needs.iter().map(|own| own.contains(part)).collect();
        match conditions.iter().position(|own| own.is_needed == is_needed) {
            Some(known) => conditions[known].parts.push(part.clone()),
            None if conditions.len() == MOST_CONDITIONS => return None,
            None => conditions.push(Condition {
                parts: vec![part.clone()],
                is_needed,
            }),
        }
    }
    Some(conditions)
}

/// The inverse of the matrix with these rows, unless they are nearly parallel.
fn inverse([[a, b], [c, d]]: [Pair; 2]) -> Option<[Pair; 2]> {
    let determinant = a * d - b * c;
    let is_regular = determinant.is_normal() && determinant.abs() > ALIKE * a.hypot(b) * c.hypot(d);
    is_regular.then(|| [[d, -b], [-c, a]].map(|row| row.map(|entry| entry / determinant)))
}

impl Atlas {
    /// Each polygon comes with its guarantee. `None` unless they are over two terms, which the two outputs move freely.
    pub(super) fn new(
        circuit: &mut Circuit,
        polygons: &[(&Polygon, usize)],
        outputs: &[Var],
        walls: &Rectangle,
    ) -> Option<Atlas> {
        let mut terms: Vec<Id> = polygons
            .iter()
            .flat_map(|(polygon, _)| polygon.bases(circuit))
            .collect();
        terms.sort_unstable();
        terms.dedup();
        let terms: [Id; 2] = terms.try_into().ok()?;
        let inverse = inverse([
            slopes(circuit, terms[0], outputs)?,
            slopes(circuit, terms[1], outputs)?,
        ])?;
        let conditions = conditions(circuit, polygons)?;

        let mut choices: Vec<Vec<usize>> = Vec::new();
        let mut index = Vec::new();
        for pattern in 0..1_usize << conditions.len() {
            let counts = |polygon: &usize| {
                let mut numbered = conditions.iter().enumerate();
                numbered.all(|(bit, own)| pattern >> bit & 1 == 1 || !own.is_needed[*polygon])
            };
            let choice: Vec<usize> = (0..polygons.len()).filter(counts).collect();
            index.push(
                choices
                    .iter()
                    .position(|own| *own == choice)
                    .unwrap_or_else(|| {
                        choices.push(choice);
                        choices.len() - 1
                    }),
            );
        }
        let faces: Vec<_> = polygons
            .iter()
            .map(|(polygon, _)| polygon.faces_at_rest(circuit))
            .collect();
        let drawn = choices
            .iter()
            .flatten()
            .map(|polygon| faces[*polygon].len());
        if drawn.sum::<usize>() > MOST_FACES {
            return None;
        }
        let obstacles: Vec<Obstacle> = faces
            .into_iter()
            .zip(polygons)
            .map(|(faces, (_, guarantee))| Obstacle::new(faces, *guarantee))
            .collect();
        let page = |choice: &Vec<usize>| {
            let chosen: Vec<&Obstacle> = choice.iter().map(|own| &obstacles[*own]).collect();
            Page::new(&chosen, walls)
        };
        let mut atlas = Atlas {
            origin: [0.0; 2],
            terms: Vec::new(),
            conditions: conditions
                .into_iter()
                .map(|own| circuit.add(&Expr::all(own.parts)))
                .collect(),
            index,
            pages: choices.iter().map(page).collect(),
        };
        for (place, term) in terms.into_iter().enumerate() {
            atlas.shift_by(circuit, term, inverse.map(|row| row[place]));
        }
        Some(atlas)
    }

    /// Adds the part of a term that no output moves to the shift.
    fn shift_by(&mut self, circuit: &Circuit, term: Id, factors: Pair) {
        match &circuit.nodes[term] {
            Node::Sum(parts, constant) => {
                self.origin = plus(self.origin, factors.map(|own| own * constant));
                for &(part, factor) in parts {
                    self.shift_by(circuit, part, factors.map(|own| own * factor));
                }
            }
            _ if circuit.answers[term] => {}
            _ => self.terms.push((term, factors)),
        }
    }

    #[inline(always)]
    pub(super) fn view(&self, circuit: &Circuit, frame: &mut Frame) -> View<'_> {
        let mut pattern = 0;
        for (bit, &condition) in self.conditions.iter().enumerate() {
            pattern |= usize::from(frame.holds(circuit, condition)) << bit;
        }
        let mut shift = self.origin;
        for &(term, factors) in &self.terms {
            let value = frame.value(circuit, term);
            shift = plus(shift, [factors[0] * value, factors[1] * value]);
        }
        self.pages[self.index[pattern]].view(shift)
    }
}
