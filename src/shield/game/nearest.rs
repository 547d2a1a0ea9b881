//! The search, in floats, for the safe action that is nearest to a proposal.

use std::sync::Arc;

use windbreak_kernel::game::{CLEARANCE, Gate};
use windbreak_kernel::{Interval, Precision, Search};

use super::branch::{Branching, Finding, Threats};
use super::exits::{Cell, Slopes};
use super::recovery::Recovery;
use super::tables::Tables;
use crate::logic::nearest::{Rows, squared_distance};

/// How far a correction stays from a threat. The first that is possible is used. The last three are for actions so
/// large, or floats so coarse, that rounding eats the others. The second is what a proposal must clear, so a wind that
/// exactly matches the motors can be held off there for ever.
pub(in crate::shield) const GAPS: [f64; 6] = [2.0 * CLEARANCE, CLEARANCE, 3e-8, 2e-5, 5e-4, 1e-2];
/// Where threats are not linear, probes reach from 1/256 to about 10¹². So many halvings then bring one nearer.
const PROBES: std::ops::Range<i32> = -8..40;
const BISECTIONS: usize = 30;

#[derive(Clone)]
pub(in crate::shield) struct Nearest {
    tables: Arc<Tables>,
    /// See [`Shield::set_reserve`](crate::Shield::set_reserve) and [`Shield::set_budget`](crate::Shield::set_budget).
    pub reserve: Option<usize>,
    pub budget: Option<usize>,
    /// Whether this step's proposal may be safe, though doubles cannot show it.
    pub(super) is_undecided: bool,
    /// Whether rounding has kept this step's search from a candidate.
    pub(super) was_rounded: bool,
    branching: Branching<f64>,
    examiner: Examiner,
    recovery: Recovery,
    /// For a group's outputs.
    found: Vec<f64>,
    trial: Vec<f64>,
}

#[derive(Clone)]
struct Examiner {
    precision: Precision,
    slopes: Slopes,
    /// For all outputs.
    action: Vec<f64>,
    /// The first threat that was met, and whether that was sure.
    first_met: Option<(usize, bool)>,
    /// What the guard refused the proposal for, which is the first candidate too.
    refusal: Option<usize>,
}

/// One group's threats at one level.
struct Level<'a> {
    tables: &'a Tables,
    gate: &'a mut Gate<Interval>,
    examiner: &'a mut Examiner,
    group: usize,
    level: usize,
    gap: f64,
}

impl Level<'_> {
    /// Makes the candidate legal, and gives the first threat that it does not clear by half the gap.
    #[inline]
    fn first_met(&mut self, candidate: &mut [f64]) -> Option<usize> {
        let game = &self.tables.game;
        for (value, &(place, register)) in
            candidate.iter_mut().zip(&game.groups[self.group].outputs)
        {
            *value = game.variables[register].legal(*value, self.examiner.precision);
            self.examiner.action[place] = *value;
        }
        self.gate.load(self.group, &self.examiner.action);
        let threats = self.tables.guard.groups[self.group].at(self.level);
        self.gate.first_met(self.group, threats, self.gap / 2.0)
    }
}

impl Threats<f64> for Level<'_> {
    fn examine(&mut self, candidate: &mut [f64], exits: &mut Rows<f64>) -> Finding {
        let Some(threat) = self
            .examiner
            .refusal
            .take()
            .or_else(|| self.first_met(candidate))
        else {
            return Finding::Safe;
        };
        let mut cell = Cell {
            tables: self.tables,
            group: self.group,
            buffers: &mut self.examiner.slopes,
            registers: self.gate.registers(),
            gap: 2.0 * self.gate.clearance_of(self.group, threat, self.gap / 2.0),
            candidate,
            exits,
            nearest: (0, f64::NEG_INFINITY),
        };
        let is_linear = cell.leave(threat);
        let (face, _) = cell.nearest;
        self.gate.look_first_at(self.group, threat, face);
        if self.examiner.first_met.is_none() {
            let met = &self.tables.game.groups[self.group].threats[threat];
            // The very edge of the winning set is refused where rounding is to come, so a doubt there does not matter.
            let is_sure = (met.is_ahead && self.gate.expects_rounding())
                || met.when.truth(self.gate.registers()).is_some();
            self.examiner.first_met = Some((threat, is_sure));
        }
        if is_linear {
            Finding::Threatened
        } else {
            Finding::Opaque
        }
    }
}

impl Nearest {
    pub fn new(tables: Arc<Tables>) -> Nearest {
        let outputs = tables.axes.iter().map(Vec::len).sum();
        Nearest {
            reserve: None,
            budget: None,
            is_undecided: false,
            was_rounded: false,
            branching: Branching::default(),
            examiner: Examiner {
                precision: Precision::Double,
                slopes: Slopes::new(&tables),
                action: vec![0.0; outputs],
                first_met: None,
                refusal: None,
            },
            recovery: Recovery::new(&tables.lookahead, outputs),
            found: Vec::new(),
            trial: Vec::new(),
            tables,
        }
    }

    /// With a budget it tries no more candidates than that in a step, and makes room for them now.
    pub fn set_budget(&mut self, budget: Option<usize>) {
        self.budget = budget;
        if budget.is_some() {
            let width = self.tables.axes.iter().map(Vec::len).max().unwrap_or(0);
            self.branching.reserve(self.tables.most_exits(), width);
            self.found.reserve(width);
            self.trial.reserve(width);
        }
    }

    #[inline]
    pub fn begin(&mut self, precision: Precision) {
        self.is_undecided = false;
        self.was_rounded = false;
        self.examiner.precision = precision;
        self.branching.budget = self.budget;
    }

    fn aim_at(&mut self, group: usize, action: &[f64]) {
        let outputs = &self.tables.game.groups[group].outputs;
        self.branching.target.clear();
        self.branching
            .target
            .extend(outputs.iter().map(|&(place, _)| action[place]));
        self.found.clone_from(&self.branching.target);
        self.examiner.first_met = None;
        self.examiner.refusal = None;
    }

    /// Writes what was found, made legal.
    fn hand_over(&self, group: usize, action: &mut [f64]) {
        let game = &self.tables.game;
        for (value, &(place, register)) in self.found.iter().zip(&game.groups[group].outputs) {
            action[place] = game.variables[register].legal(*value, self.examiner.precision);
        }
    }

    fn branch(&mut self, gate: &mut Gate<Interval>, group: usize, level: usize, gap: f64) -> bool {
        let mut threats = Level {
            tables: &self.tables,
            examiner: &mut self.examiner,
            gate,
            group,
            level,
            gap,
        };
        let is_found = self
            .branching
            .run(&self.tables.axes[group], &(gap / 1e3), &mut threats);
        self.was_rounded |= self.branching.was_stuck;
        if is_found {
            self.found.clone_from(&self.branching.best);
        }
        is_found
    }

    /// Looks for an action of this level, and keeps it in `self.found`.
    fn reach(&mut self, gate: &mut Gate<Interval>, group: usize, level: usize) -> bool {
        if self.branch(gate, group, level, GAPS[0]) {
            return true;
        }
        if !self.branching.complete {
            return self.probe(gate, group, level);
        }
        // Only a promise of safety is worth more than one try, and only if there is any room.
        if level < self.tables.guard.groups[group].top || !self.tables.region.closed {
            return false;
        }
        let is_found = self.branch(gate, group, level, 0.0);
        if !is_found && !self.branching.was_stuck {
            return false;
        }
        let has_gap = GAPS[1..]
            .iter()
            .any(|gap| self.branch(gate, group, level, *gap));
        has_gap || is_found
    }

    /// Where the threats are not linear in the outputs: the nearest among the fallback's candidates and some actions
    /// along each axis, moved towards the target by bisection.
    fn probe(&mut self, gate: &mut Gate<Interval>, group: usize, level: usize) -> bool {
        let Nearest {
            tables,
            branching,
            examiner,
            found,
            trial,
            ..
        } = self;
        gate.load_candidates();
        let mut threats = Level {
            tables,
            gate,
            examiner,
            group,
            level,
            gap: GAPS[0],
        };
        let mut least = f64::INFINITY;
        let mut adopt = |trial: &mut Vec<f64>,
                         found: &mut Vec<f64>,
                         threats: &mut Level,
                         branching: &mut Branching<f64>| {
            let is_safe = branching.spend() && threats.first_met(trial).is_none();
            let distance = squared_distance(trial, &branching.target);
            if is_safe && distance <= least {
                least = distance;
                found.clone_from(trial);
            }
            is_safe
        };
        let mut is_found = false;
        for candidate in &tables.game.groups[group].candidates {
            trial.clear();
            trial.extend(
                candidate
                    .iter()
                    .map(|term| threats.gate.registers()[*term].middle()),
            );
            is_found |= adopt(trial, found, &mut threats, branching);
        }
        for (axis, sign) in (0..found.len()).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
            for exponent in PROBES {
                trial.clone_from(&branching.target);
                trial[axis] += sign * 2.0_f64.powi(exponent);
                let is_past = tables.axes[group][axis]
                    .range
                    .is_some_and(|(low, high)| sign * trial[axis] > (sign * low).max(sign * high));
                let is_safe = adopt(trial, found, &mut threats, branching);
                is_found |= is_safe;
                if is_safe || is_past {
                    break;
                }
            }
        }
        // The unsafe end is this share of the way from what was found to the target.
        let mut share = 1.0;
        for _ in (0..BISECTIONS).filter(|_| is_found) {
            trial.clear();
            trial.extend(
                found
                    .iter()
                    .zip(&branching.target)
                    .map(|(safe, target)| safe + share / 2.0 * (target - safe)),
            );
            share = if adopt(trial, found, &mut threats, branching) {
                share / (2.0 - share)
            } else {
                share / 2.0
            };
        }
        is_found
    }

    /// The guarantee of the first threat that the search met, if that was at a proposal which is legal.
    fn at_risk(&mut self, group: usize) -> Option<usize> {
        let tables = &self.tables;
        let mut target = tables.axes[group].iter().zip(&self.branching.target);
        let is_legal = target.all(|(axis, value)| axis.nearest(value) == *value);
        let (threat, is_sure) = self.examiner.first_met.filter(|_| is_legal)?;
        let threat = &tables.guard.groups[group].threats[threat];
        self.is_undecided |= !is_sure && tables.region.closed;
        Some(threat.guarantee)
    }

    /// The highest level that the group can keep. Its nearest action is left in `self.found`.
    fn keep_highest(
        &mut self,
        gate: &mut Gate<Interval>,
        group: usize,
        reserve: Option<usize>,
        tries_top: bool,
    ) -> Option<usize> {
        let tables = self.tables.clone();
        let top = tries_top
            .then(|| tables.keep_top(group, reserve, |level| self.reach(gate, group, *level)));
        top.flatten()
            .or_else(|| tables.keep_lower(group, reserve, |level| self.reach(gate, group, *level)))
    }

    /// The steps in which the environment can force a violation, after the best action of any group.
    pub fn steps_left(&mut self, gate: &mut Gate<Interval>) -> Option<usize> {
        let groups = self.tables.axes.len();
        let lasts = |group: usize| {
            self.branching.target.clear();
            self.branching.target.extend(
                self.tables.axes[group]
                    .iter()
                    .map(|axis| axis.nearest(&0.0)),
            );
            match self.keep_highest(gate, group, None, true) {
                Some(level) => (level < self.tables.guard.groups[group].top).then_some(level + 2),
                None => Some(1),
            }
        };
        (0..groups).filter_map(lasts).min()
    }
}

impl Search<Interval, Gate<Interval>> for Nearest {
    fn offer(
        &mut self,
        gate: &mut Gate<Interval>,
        group: usize,
        proposal: &[f64],
    ) -> Option<usize> {
        if self.tables.axes[group].is_empty() {
            return None;
        }
        self.aim_at(group, proposal);
        self.examiner.refusal = gate.met();
        let crate::proof::guard::Group { top, highest, .. } = self.tables.guard.groups[group];
        if self.tables.wants_top(group, self.reserve)
            && (top..=highest)
                .rev()
                .any(|level| self.reach(gate, group, level))
        {
            let mut action = std::mem::take(&mut self.examiner.action);
            self.hand_over(group, &mut action);
            gate.offer(group, &action);
            self.examiner.action = action;
        }
        self.at_risk(group)
    }

    fn best_effort(
        &mut self,
        gate: &mut Gate<Interval>,
        _: &[f64],
        action: &mut [f64],
    ) -> Option<usize> {
        let tables = self.tables.clone();
        let mut at_risk = None;
        for (group, ranks) in tables.guard.groups.iter().enumerate() {
            let is_accepted = gate.is_accepted(group);
            if ranks.outputs.is_empty() || (is_accepted && !ranks.is_outranked()) {
                continue;
            }
            self.aim_at(group, action);
            let level = self.keep_highest(gate, group, self.reserve, is_accepted);
            at_risk = at_risk.or(self
                .examiner
                .first_met
                .map(|(threat, _)| ranks.threats[threat].guarantee));
            if level.is_none_or(|level| level < ranks.top)
                && tables.should_recover(group, level, self.reserve)
            {
                gate.load(group, action);
                let limits = (
                    |register: usize| tables.game.variables[register].range,
                    self.budget.unwrap_or(usize::MAX),
                );
                self.recovery.improve(
                    &tables.lookahead,
                    gate.registers(),
                    &tables.game.groups[group].outputs,
                    limits,
                    action,
                );
                self.aim_at(group, action);
                self.branching.budget = self.budget;
                level.map(|level| self.reach(gate, group, level));
            }
            self.hand_over(group, action);
        }
        at_risk
    }
}
