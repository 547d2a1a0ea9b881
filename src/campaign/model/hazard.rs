//! What the guarantees forbid in a plane of two states, such as the zones of an arena.

use super::slot::Slot;
use crate::logic::{Expr, Substitution};
use crate::{Ball, Condition, Number, Role, Spec};

/// The places that some guarantee tests and would rather not see. They may move with the other states and the inputs.
#[derive(Clone)]
pub struct Hazard {
    spec: Spec,
    plane: [Slot; 2],
    wanted: Expr,
    condition: Condition,
    /// The other variables that it reads, each with its place among the states and then the moves.
    others: Vec<(usize, Slot)>,
    values: Vec<f64>,
}

impl Hazard {
    pub(super) fn new(spec: &Spec, plane: [Slot; 2], given: &[&Slot], variables: usize) -> Hazard {
        let in_plane = |var| plane.iter().any(|axis: &Slot| axis.var == var);
        let counts = |condition: &Expr| {
            let read = condition.vars();
            read.iter().any(|var| in_plane(*var))
                && read.iter().all(|var| spec.role(*var) != Role::Output)
        };
        let wanted = Expr::all(spec.wanted_conditions().into_iter().filter(counts));
        let read = wanted.vars();
        let mut others = Vec::new();
        for (place, slot) in given.iter().enumerate() {
            if read.contains(&slot.var) && !in_plane(slot.var) {
                others.push((place, (*slot).clone()));
            }
        }
        Hazard {
            spec: spec.clone(),
            condition: Condition::new(spec, &wanted),
            values: vec![0.0; variables],
            plane,
            wanted,
            others,
        }
    }

    /// Whether it depends on more than the two states.
    pub fn moves(&self) -> bool {
        !self.others.is_empty()
    }

    /// Puts it where it is at a step with this state and these moves.
    pub fn set(&mut self, state: &[f64], moves: &[f64]) {
        for (place, slot) in &self.others {
            let given = state.iter().chain(moves).nth(*place);
            self.values[slot.index()] = given.copied().unwrap_or(slot.neutral);
        }
    }

    /// Whether the point of the plane is in it.
    pub fn contains(&mut self, point: [f64; 2]) -> bool {
        for (axis, value) in self.plane.iter().zip(point) {
            self.values[axis.index()] = value;
        }
        self.condition.value_at(self.values.iter().copied()) == 0.0
    }

    /// The round discs that it speaks of.
    pub fn discs(&self) -> Vec<Ball> {
        let mut fixed = Substitution::default();
        for (_, slot) in &self.others {
            let value = Number::from_f64(self.values[slot.index()]).unwrap_or_default();
            fixed.insert(slot.var, slot.var.constant(&value));
        }
        let mut discs = self.spec.balls_in(&self.wanted.substitute(&fixed));
        discs.retain(|ball| ball.centre.len() == 2);
        discs
    }
}
