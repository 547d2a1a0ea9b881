//! The ways out of a threat, in floats: the faces of a convex cell of actions, around a candidate, where it may hold.
//!
//! One pass forwards over the group's routine gives each register its slopes. One pass backwards from the threat finds
//! the comparisons and the branches that it rests on.

use windbreak_kernel::float::Sum;
use windbreak_kernel::game::Group;
use windbreak_kernel::interval::{greater, lesser};
use windbreak_kernel::program::{Bound, Conjunction, Instruction, Literal};
use windbreak_kernel::{Interval, Register, Set};

use super::branch::Axis;
use super::tables::Tables;
use crate::logic::nearest::{Rows, dot};

/// What the threat rests on in a register: its value, or that it may be true, or may be false.
const VALUE: u8 = 1;
const TRUE: u8 = 2;
const FALSE: u8 = 4;
const UNBOUNDED: (f64, f64) = (-1e150, 1e150);

/// Buffers, which are reused so that a correction allocates nothing.
#[derive(Clone)]
pub(super) struct Slopes {
    /// For each register, a slope for each output of the widest group.
    slopes: Vec<f64>,
    width: usize,
    /// For each register that the threat reads, where the actions in range can take it along those slopes.
    reach: Vec<Interval>,
    marks: Vec<u8>,
}

pub(super) struct Cell<'a> {
    pub tables: &'a Tables,
    pub group: usize,
    pub buffers: &'a mut Slopes,
    /// With the candidate in them.
    pub registers: &'a [Interval],
    pub candidate: &'a [f64],
    /// How far beyond a face an exit leads.
    pub gap: f64,
    pub exits: &'a mut Rows<f64>,
    /// The place of the threat's nearest face, and the candidate's distance outside it.
    pub nearest: (usize, f64),
}

impl Slopes {
    pub fn new(tables: &Tables) -> Slopes {
        let width = tables.axes.iter().map(Vec::len).max().unwrap_or(0);
        let mut slopes = vec![0.0; tables.game.registers * width];
        for group in &tables.game.groups {
            for (axis, (_, register)) in group.outputs.iter().enumerate() {
                slopes[register * width + axis] = 1.0;
            }
        }
        Slopes {
            marks: vec![0; tables.game.registers],
            reach: vec![Interval::ALL; tables.game.registers],
            slopes,
            width,
        }
    }

    #[inline]
    fn of(&self, terms: &[(Register, f64)], axis: usize) -> f64 {
        terms.iter().fold(0.0, |sum, &(register, factor)| {
            sum + factor * self.slopes[register * self.width + axis]
        })
    }
}

impl Cell<'_> {
    fn middle(&self, register: Register) -> f64 {
        self.registers[register].middle()
    }

    /// The operand that a `min` or a `max` gives.
    fn extreme(&self, a: Register, b: Register, is_max: bool) -> Register {
        if (self.middle(a) <= self.middle(b)) == is_max {
            b
        } else {
            a
        }
    }

    fn take_slopes(&mut self, group: &Group<Sum>) {
        for (register, instruction) in &group.routine.lines {
            let only = |operand: Register| [(operand, 1.0), (operand, 0.0)];
            let pair = match *instruction {
                Instruction::Product(a, b) => [(a, self.middle(b)), (b, self.middle(a))],
                Instruction::Quotient(a, b) => {
                    [(a, self.registers[b].reciprocal().middle()), (b, 0.0)]
                }
                Instruction::Min(a, b) => only(self.extreme(a, b, false)),
                Instruction::Max(a, b) => only(self.extreme(a, b, true)),
                Instruction::Select(condition, a, b) => {
                    only(if condition.truth(self.registers) == Some(false) {
                        b
                    } else {
                        a
                    })
                }
                Instruction::Sum(_) => Default::default(),
                Instruction::Floor(_) | Instruction::Call(..) | Instruction::All(_) => continue,
            };
            let terms = if let Instruction::Sum(sum) = instruction {
                &sum.terms[..]
            } else {
                &pair
            };
            for axis in 0..self.candidate.len() {
                self.buffers.slopes[register * self.buffers.width + axis] =
                    self.buffers.of(terms, axis);
            }
        }
    }

    /// Marks what the threat reads, and works out its reach.
    fn take_reach(&mut self, threat: usize) {
        let Slopes {
            slopes,
            width,
            reach,
            marks,
        } = &mut *self.buffers;
        for &register in &self.tables.reads[self.group][threat] {
            marks[register] |= VALUE;
            reach[register] = self.registers[register];
            let axes = self.tables.axes[self.group].iter().zip(self.candidate);
            for ((axis, now), slope) in axes.zip(&slopes[register * *width..]) {
                let (low, high) = axis.range.unwrap_or(UNBOUNDED);
                let ends = [slope * (low - now), slope * (high - now)];
                reach[register].low += lesser(ends[0], ends[1]);
                reach[register].high += greater(ends[0], ends[1]);
            }
        }
    }

    /// Adds the exits from the threat. `false` if it is not linear in the outputs.
    pub fn leave(&mut self, threat: usize) -> bool {
        let group = &self.tables.game.groups[self.group];
        let is_moved = &self.tables.is_moved;
        self.take_slopes(group);
        self.take_reach(threat);
        let threat = &group.threats[threat];
        self.make_false(&threat.when, &threat.paddings);
        let mut is_linear = true;
        for (register, instruction) in group.routine.lines.iter().rev() {
            let mark = std::mem::take(&mut self.buffers.marks[*register]);
            match *instruction {
                _ if mark == 0 => {}
                Instruction::Sum(ref sum) => self.mark_terms(&sum.terms),
                Instruction::Product(a, b) | Instruction::Quotient(a, b) => {
                    is_linear &= !is_moved[b]
                        || (!is_moved[a] && matches!(instruction, Instruction::Product(..)));
                    self.mark_terms(&[(a, 0.0), (b, 0.0)]);
                }
                Instruction::Min(a, b) | Instruction::Max(a, b) => {
                    let lead = self.middle(a) - self.middle(b);
                    let sign = if lead <= 0.0 { 1.0 } else { -1.0 };
                    self.mark_terms(&[(a, 0.0), (b, 0.0)]);
                    self.exit(&[(a, sign), (b, -sign)], 1.0, -lead.abs(), lead > 0.0);
                }
                Instruction::Floor(a) => {
                    let fraction = self.middle(a) - self.registers[*register].low;
                    self.mark_terms(&[(a, 0.0)]);
                    self.exit(&[(a, 1.0)], 1.0, fraction - 1.0, true);
                    self.exit(
                        &[(a, 1.0)],
                        -1.0,
                        self.registers[*register].high - self.middle(a),
                        false,
                    );
                }
                Instruction::Call(..) => is_linear = false,
                Instruction::Select(condition, a, b) => {
                    for (truth, branch) in [(true, a), (false, b)] {
                        if condition.truth(self.registers) != Some(!truth) {
                            self.mark(condition, truth);
                            self.mark_terms(&[(branch, 0.0)]);
                        }
                    }
                }
                Instruction::All(ref all) => {
                    if mark & TRUE != 0 {
                        self.make_false(all, &[]);
                    }
                    if mark & FALSE != 0 {
                        self.make_true(all);
                    }
                }
            }
        }
        for (axis, &(_, register)) in group.outputs.iter().enumerate() {
            let mark = std::mem::take(&mut self.buffers.marks[register]);
            if mark & (TRUE | FALSE) != 0 {
                self.exits
                    .push_bound(axis, &f64::from(mark & FALSE != 0), mark & FALSE != 0);
            }
        }
        is_linear
    }

    fn mark(&mut self, literal: Literal, truth: bool) {
        self.buffers.marks[literal.register] |= if literal.positive == truth {
            TRUE
        } else {
            FALSE
        };
    }

    #[inline]
    fn mark_terms(&mut self, terms: &[(Register, f64)]) {
        for (register, _) in terms {
            self.buffers.marks[*register] |= VALUE;
        }
    }

    /// Any one part that fails makes a conjunction fail. A threat has `lengths`, of some bounds' normals, and is marked already.
    fn make_false(&mut self, all: &Conjunction<Sum>, lengths: &[f64]) {
        for literal in &all.literals {
            self.mark(*literal, true);
        }
        for (at, bound) in all.bounds.iter().enumerate() {
            let length = lengths.get(at).copied();
            if length.is_none() {
                self.mark_terms(&bound.sum.terms);
            }
            // Most faces of a large polytope are beyond the reach of any action.
            let length = length.unwrap_or(0.0);
            if length > 0.0
                && bound.sum.least(-1.0, &self.buffers.reach) > (self.gap + 1e-9) * length
            {
                continue;
            }
            let distance = self.cross(bound, 1.0, length);
            if length > 0.0 && distance > self.nearest.1 {
                self.nearest = (at, distance);
            }
        }
    }

    /// Each part that may fail must be made to hold, so one is enough to ask for. If no output moves it, there is no way.
    fn make_true(&mut self, all: &Conjunction<Sum>) {
        let is_moved = &self.tables.is_moved;
        let mut literals = all
            .literals
            .iter()
            .filter(|literal| literal.truth(self.registers) != Some(true));
        let mut bounds = all
            .bounds
            .iter()
            .filter(|bound| !Interval::satisfies(bound, self.registers));
        let is_fixed = |bound: &Bound<Sum>| {
            bound
                .sum
                .terms
                .iter()
                .all(|(register, _)| !is_moved[*register])
        };
        if literals.clone().any(|literal| !is_moved[literal.register])
            || bounds.clone().any(is_fixed)
        {
            return;
        }
        match (literals.next(), bounds.next()) {
            (_, Some(bound)) => {
                self.mark_terms(&bound.sum.terms);
                self.cross(bound, -1.0, 0.0);
            }
            (Some(literal), _) => self.mark(*literal, false),
            _ => {}
        }
    }

    /// The exit that makes a bound fail or, with a negative `sign`, hold. Gives how far past it the candidate is.
    #[inline]
    fn cross(&mut self, bound: &Bound<Sum>, sign: f64, length: f64) -> f64 {
        let Bound { sum, strict } = bound;
        let length = if length > 0.0 {
            length
        } else {
            sum.terms
                .iter()
                .map(|(_, factor)| factor * factor)
                .sum::<f64>()
                .sqrt()
        };
        // An integer that is above zero is at least 1.
        let step = f64::from(sum.is_integer && sign > 0.0);
        let value = sum.least(sign, self.registers) - step;
        self.exit(
            &sum.terms,
            sign / length,
            value / length,
            sum.is_integer || *strict == (sign > 0.0),
        );
        value / length
    }

    /// The exit that raises `scale` times these terms from `value` to zero, if `is_closed`, or else past it.
    #[inline]
    fn exit(&mut self, terms: &[(Register, f64)], scale: f64, value: f64, is_closed: bool) {
        let first = self.exits.entries.len();
        let mut is_on_integers = true;
        for (axis, Axis { is_integer, .. }) in self.tables.axes[self.group].iter().enumerate() {
            let slope = scale * self.buffers.of(terms, axis);
            is_on_integers &= *is_integer || slope == 0.0;
            self.exits.entries.push(slope);
        }
        // Integers land on the face itself, where a gap would cost a whole step.
        let lands = is_closed && is_on_integers && value < -1e-9;
        let level = dot(&self.exits.entries[first..], self.candidate);
        self.exits
            .entries
            .push(level - value + if lands { 0.0 } else { self.gap });
    }
}
