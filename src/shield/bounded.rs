//! A step under a budget. It stays in floats: an action that they leave in doubt is refused, and a state that they leave
//! in doubt is from then on taken to be anything.

use super::ports::Port;
use super::search::PADDING;
use super::{Shield, Step};

/// A fallback that lies on a bound is moved by this much, and by this share of its size, to get it clear of rounding.
const NUDGE: f64 = 1e-6;
const NUDGE_SHARE: f64 = 1e-12;
/// The outputs that are nudged, each down, up or not at all.
const MOST_NUDGED: usize = 4;

impl Shield {
    /// Bounds the work of [`Shield::step`]: to so many candidate actions for a shield by the game, and so many steps of
    /// plans for one by plans. When that is spent, the fallback answers. With `None`, as at first, there is no bound.
    ///
    /// Under a budget a step allocates nothing and uses no big numbers. So where rounding leaves every action in doubt,
    /// it says [`Status::BestEffort`](super::Status::BestEffort). This call makes the room that steps need, and a clone
    /// needs it again.
    pub fn set_budget(&mut self, budget: Option<usize>) {
        self.budget = budget;
        self.search.set_budget(&self.shared.layout, budget);
        if let (Some(pilot), Some((_, planner)), Some(_)) =
            (&mut self.pilot, &self.shared.plans, budget)
        {
            pilot.reserve(planner);
        }
    }

    /// The inputs and the proposal are in the registers. Gives the action in `action`, which holds the proposal.
    pub(super) fn step_within_budget(&mut self, action: &mut [f64]) -> Step {
        let runner = &self.shared.runner;
        self.play.exact = None;
        self.play.run(&runner.before, 0.0);
        let mut is_accepted = self.play.sheet.registers[runner.guard.results.standing]
            .truth()
            .unwrap_or(self.is_vouched_for);
        let mut protected = None;
        for group in 0..runner.groups.len() {
            if self.accepts_in_floats(group, PADDING) != Some(true) {
                is_accepted &= self.correct_within_budget(group, &mut protected);
            }
        }
        for group in 0..self.shared.runner.groups.len() {
            if !is_accepted && self.shared.layout.is_outranked(group) {
                self.correct_within_budget(group, &mut protected);
            }
        }
        let intervened = self.hand_over(action);
        let breach = self.play.advance(&self.shared.runner, true);
        self.conclude(is_accepted, protected, intervened, breach)
    }

    /// Says whether the guard accepts the action that it leaves in the registers.
    fn correct_within_budget(&mut self, group: usize, protected: &mut Option<usize>) -> bool {
        *protected = protected.or(self.search_in_floats(group));
        if self
            .accepts_in_floats(group, 0.0)
            .unwrap_or(self.may_skip(group))
        {
            return true;
        }
        if !self.is_closed() {
            return false;
        }
        let shared = self.shared.clone();
        let runner = &shared.runner;
        let ports = &runner.groups[group].ports;
        self.play.run(&runner.candidates, 0.0);
        let patterns = 3_usize.pow(ports.len().min(MOST_NUDGED) as u32);
        for candidate in &runner.guard.results.groups[group].candidates {
            for pattern in 0..patterns {
                for (place, (port, &register)) in ports.iter().zip(candidate).enumerate() {
                    let digit = if place < MOST_NUDGED {
                        pattern / 3_usize.pow(place as u32) % 3
                    } else {
                        0
                    };
                    let value =
                        self.nudged(port, self.play.value(register), [0.0, 1.0, -1.0][digit]);
                    self.play.set(port.var(), value);
                }
                match self.accepts_in_floats(group, 0.0) {
                    Some(true) => return true,
                    Some(false) if pattern == 0 && self.precision == Default::default() => break,
                    _ => {}
                }
            }
        }
        for port in ports {
            self.play.set(port.var(), self.search.value(port.id));
        }
        self.accepts_in_floats(group, 0.0);
        false
    }

    fn nudged(&self, port: &Port, value: f64, direction: f64) -> f64 {
        let near = port.legal(
            if value.is_finite() {
                value
            } else {
                port.neutral
            },
            self.precision,
        );
        let moved = port.legal(
            near + direction * (NUDGE + NUDGE_SHARE * near.abs()),
            self.precision,
        );
        match direction {
            _ if moved != near || port.axis.whole => moved,
            1.0 => port.legal(self.precision.above(near), self.precision),
            -1.0 => port.legal(self.precision.below(near), self.precision),
            _ => near,
        }
    }
}
