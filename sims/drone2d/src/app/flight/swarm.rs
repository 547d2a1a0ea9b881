//! Many pilots against one witness. Each flies by itself, and gets its own answer from the wind.

use std::f64::consts::TAU;

use windbreak::Cancel;

use super::choices::{Choices, Plan, Wind};
use crate::{Result, Vec2};

pub const SIZE: usize = 100;

/// The pilots take these in turn: a name, and whether it has the best-effort shield if there is one.
const KINDS: [(&str, bool); 10] = [
    ("goal", false),
    ("planner", false),
    ("goal", false),
    ("goal", true),
    ("random", false),
    ("goal", false),
    ("planner", false),
    ("goal", false),
    ("reckless", false),
    ("random", true),
];
/// So many safe steps are kept by the shielded ones, in turn. With none given, a shield keeps all that it can.
const RESERVES: [Option<usize>; 7] = [Some(2), Some(4), Some(6), None, Some(8), Some(11), Some(1)];

pub struct Member {
    /// Where it is at each step, and how far the wind pushes it there.
    pub path: Vec<Vec2>,
    pub pushes: Vec<Vec2>,
    pub has_lost: bool,
}

impl Member {
    pub fn is_flying(&self, cursor: f32) -> bool {
        !self.has_lost || (cursor as usize) < self.path.len() - 1
    }

    pub fn position(&self, cursor: f32) -> Vec2 {
        let at = |step: usize| self.path[step.min(self.path.len() - 1)];
        at(cursor as usize).lerp(&at(cursor as usize + 1), cursor.fract().into())
    }
}

/// Their goals lie all round the arena.
pub(super) fn fly(plan: &Plan, wind: &Wind, cancel: &Cancel) -> Result<Vec<Member>> {
    let arena = &plan.arena;
    let mut swarm = Vec::new();
    for number in (0..SIZE).take_while(|_| !cancel.is_cancelled()) {
        let (pilot, is_shielded) = KINDS[number % KINDS.len()];
        let (sin, cos) = (TAU * (number as f64 + 0.5) / SIZE as f64).sin_cos();
        let choices = Choices {
            pilot: Some(pilot.into()),
            shielded: is_shielded && plan.choices.shielded,
            reserve: RESERVES[number % RESERVES.len()],
            goal: Some(arena.bounds.at(0.5 + 0.46 * cos, 0.5 + 0.46 * sin)),
            ..plan.choices.clone()
        };
        let mut member = Member {
            path: Vec::new(),
            pushes: Vec::new(),
            has_lost: false,
        };
        plan.setup_with(wind, &choices)?
            .system_under_test()?
            .fly(number as u64, |row| {
                member.path.push(arena.position_in(&row.state));
                member.pushes.push(arena.steering.push(&row.moves));
                member.has_lost = row.broken.is_some();
            })?;
        swarm.push(member);
    }
    Ok(swarm)
}
