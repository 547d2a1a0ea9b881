//! Corrections in exact arithmetic: for exact steps, and wherever floats leave no room.

use rustc_hash::FxHashMap;
use windbreak_kernel::game::Gate;
use windbreak_kernel::{Interval, Precision, Search, Set};

use super::branch::{Axis, Branching, Finding, Threats};
use super::recovery::Recovery;
use super::tables::Tables;
use crate::Number;
use crate::logic::enclose::Extent;
use crate::logic::eval::fixing;
use crate::logic::implicant::implicant;
use crate::logic::nearest::{Rows, squared_distance};
use crate::logic::{Evaluator, Expr, Op, Point, Type, Var};
use crate::proof::guard::Group;

/// Gaps left at a strict bound, as the number of times that each fits in 1. The first that is possible is used.
const GAPS: [i64; 6] = [
    1_000_000,
    2_000_000,
    64_000_000,
    1_000_000_000_000,
    1_000_000_000_000_000,
    1_000_000_000_000_000_000,
];
/// Corrections are rounded to this grid where that is safe, or else a state's digits would grow at every step.
const GRID: i64 = 1_000_000_000_000;

/// Probes reach from 1/256 to about 10¹².
const PROBE_EXPONENTS: std::ops::Range<i64> = -8..40;
/// This many halvings bring a probe within a billionth of its distance.
const BISECTIONS: usize = 30;

pub(in crate::shield) struct ExactSearch<'a> {
    tables: &'a Tables,
    reserve: Option<usize>,
    /// `None` for exact numbers.
    precision: Option<Precision>,
}

/// One group's threats at one level, with the state and the inputs put in.
struct Situation<'a> {
    search: &'a ExactSearch<'a>,
    group: &'a Group,
    axes: Vec<Axis<Number>>,
    given: &'a Point,
    threats: Vec<Expr>,
    gap: Number,
}

/// The legal action that is nearest to this share of the way from one action to another.
fn between(axes: &[Axis<Number>], from: &[Number], to: &[Number], share: &Number) -> Vec<Number> {
    let ends = axes.iter().zip(from.iter().zip(to));
    ends.map(|(axis, (from, to))| axis.nearest(&(from + (to - from) * share)))
        .collect()
}

impl<'a> ExactSearch<'a> {
    pub fn new(tables: &'a Tables, reserve: Option<usize>, precision: Option<Precision>) -> Self {
        ExactSearch {
            tables,
            reserve,
            precision,
        }
    }

    fn situation<'b>(&'b self, group: usize, given: &'b Point, level: usize) -> Situation<'b> {
        let ranks = &self.tables.guard.groups[group];
        let known = fixing(
            given,
            given
                .keys()
                .copied()
                .filter(|var| !ranks.outputs.contains(var)),
        );
        let mut done = FxHashMap::default();
        let now = |at: usize| {
            (ranks.threats[at].formula)
                .rewrite_with(&mut |part| known.get(&part.as_var()?).cloned(), &mut done)
        };
        Situation {
            threats: ranks
                .at(level)
                .map(now)
                .filter(|threat| threat.as_truth() != Some(false))
                .collect(),
            axes: self.tables.exact_axes(group),
            gap: Number::ZERO,
            search: self,
            group: ranks,
            given,
        }
    }

    /// Puts the nearest action of a level in `found`, if there is one.
    fn reach(
        &self,
        group: usize,
        given: &Point,
        level: usize,
        target: &[Number],
        found: &mut Vec<Number>,
    ) -> bool {
        self.situation(group, given, level)
            .nearest(target)
            .map(|action| *found = action)
            .is_some()
    }

    /// The middle of the gate's sets, with the group's outputs from `action`. Also those, and a guarantee that they risk.
    fn look(
        &self,
        gate: &Gate<Extent>,
        group: usize,
        action: &[Number],
    ) -> (Point, Vec<Number>, Option<usize>) {
        let ranks = &self.tables.guard.groups[group];
        let target: Vec<Number> = self
            .places(group)
            .map(|place| action[place].clone())
            .collect();
        let variables = self.tables.guard.program.variables.iter().copied();
        let mut given: Point = variables
            .zip(gate.registers().iter().map(Extent::middle))
            .collect();
        given.extend(ranks.outputs.iter().copied().zip(target.iter().cloned()));
        let mut at = Evaluator::new(&given);
        let mut threats = ranks.at(ranks.top).map(|threat| &ranks.threats[threat]);
        let at_risk = threats
            .find(|threat| at.holds(&threat.formula))
            .map(|threat| threat.guarantee);
        (given, target, at_risk)
    }

    fn places(&self, group: usize) -> impl Iterator<Item = usize> {
        self.tables.game.groups[group]
            .outputs
            .iter()
            .map(|(place, _)| *place)
    }

    fn put(&self, group: usize, values: &[Number], action: &mut [Number]) {
        for (place, value) in self.places(group).zip(values) {
            action[place] = value.clone();
        }
    }

    /// The action in the numbers that can be played. Exact ones are kept short.
    fn rounded(&self, group: &Group, action: &[Number]) -> Vec<Number> {
        let rounded = |(value, var): (&Number, &Var)| match self.precision {
            None if value.denominator() <= Number::from(GRID / 1000) => value.clone(),
            None => value.rounded(GRID),
            Some(precision) => {
                let output = &self.tables.game.variables[var.index as usize];
                Number::from_f64(output.legal(value.to_f64(), precision)).unwrap_or_default()
            }
        };
        action.iter().zip(&group.outputs).map(rounded).collect()
    }

    /// Where the state is a set, what is safe at its middle may be refused. This offers actions on the way from one of the
    /// fallback's to that one, as near to it as bisection gets.
    fn approach(
        &self,
        gate: &mut Gate<Extent>,
        group: usize,
        refused: &[Number],
        action: &mut [Number],
    ) {
        let ranks = &self.tables.guard.groups[group];
        let axes = self.tables.exact_axes(group);
        gate.load_candidates();
        let centres = |terms: &Vec<usize>| {
            Vec::from_iter(terms.iter().map(|term| gate.registers()[*term].middle()))
        };
        let candidates: Vec<Vec<Number>> = ranks.candidates.iter().map(centres).collect();
        let mut offer = |values: &[Number]| {
            self.put(group, values, action);
            gate.offer(group, action)
        };
        let Some(accepted) = candidates.into_iter().find(|candidate| offer(candidate)) else {
            return;
        };
        let mut offer_at = |share: &Number| {
            offer(&self.rounded(ranks, &between(&axes, refused, &accepted, share)))
        };
        // Mostly the search has missed by a hair.
        if offer_at(&Number::power_of_two(-(BISECTIONS as i64))) {
            return;
        }
        let mut share = Number::ONE;
        for halvings in 1..=BISECTIONS as i64 {
            let nearer = &share - Number::power_of_two(-halvings);
            if offer_at(&nearer) {
                share = nearer;
            }
        }
    }

    /// For each group that has outputs, the actions that do not keep the system winning or, failing that, last longest.
    pub fn forbidden(&self, given: &Point) -> Vec<Expr> {
        let mut forbidden = Vec::new();
        for (group, ranks) in self
            .tables
            .guard
            .groups
            .iter()
            .enumerate()
            .filter(|(_, ranks)| !ranks.outputs.is_empty())
        {
            let zero = vec![Number::ZERO; ranks.outputs.len()];
            let reach = |level: &usize| self.reach(group, given, *level, &zero, &mut Vec::new());
            let level = (self.tables.keep_top(group, self.reserve, reach))
                .or_else(|| self.tables.keep_lower(group, self.reserve, reach));
            forbidden.extend(level.map(|level| {
                Expr::any(self.situation(group, given, level.min(ranks.top)).threats)
            }));
        }
        forbidden
    }
}

impl Search<Extent, Gate<Extent>> for ExactSearch<'_> {
    fn offer(
        &mut self,
        gate: &mut Gate<Extent>,
        group: usize,
        proposal: &[Number],
    ) -> Option<usize> {
        self.places(group).next()?;
        let (given, target, at_risk) = self.look(gate, group, proposal);
        let (mut found, mut action) = (Vec::new(), proposal.to_vec());
        let reach = |level: &usize| self.reach(group, &given, *level, &target, &mut found);
        if self.tables.keep_top(group, self.reserve, reach).is_some() {
            self.put(group, &found, &mut action);
            if !gate.offer(group, &action) && self.tables.region.closed {
                self.approach(gate, group, &found, &mut action);
            }
        }
        at_risk
    }

    fn best_effort(
        &mut self,
        gate: &mut Gate<Extent>,
        _: &[Number],
        action: &mut [Number],
    ) -> Option<usize> {
        let tables = self.tables;
        let mut at_risk = None;
        for (group, ranks) in tables.guard.groups.iter().enumerate() {
            if ranks.outputs.is_empty() || (gate.is_accepted(group) && !ranks.is_outranked()) {
                continue;
            }
            let (given, target, risked) = self.look(gate, group, action);
            at_risk = at_risk.or(risked);
            let legal = |target: &[Number]| {
                between(&tables.exact_axes(group), target, target, &Number::ZERO)
            };
            let mut found = legal(&target);
            let mut reach = |level: &usize| self.reach(group, &given, *level, &target, &mut found);
            let level = (tables.keep_top(group, self.reserve, &mut reach))
                .or_else(|| tables.keep_lower(group, self.reserve, &mut reach));
            if level.is_none_or(|level| level < ranks.top)
                && tables.should_recover(group, level, self.reserve)
            {
                let now: Vec<Interval> = gate.registers()[..tables.game.variables.len()]
                    .iter()
                    .map(Extent::bounds)
                    .collect();
                let before: Vec<f64> = action.iter().map(Number::to_f64).collect();
                let mut after = before.clone();
                let limits = (
                    |register: usize| tables.game.variables[register].range,
                    usize::MAX,
                );
                let outputs = &tables.game.groups[group].outputs;
                Recovery::new(&tables.lookahead, after.len()).improve(
                    &tables.lookahead,
                    &now,
                    outputs,
                    limits,
                    &mut after,
                );
                let chosen = |place: usize| {
                    Number::from_f64(after[place]).filter(|_| after[place] != before[place])
                };
                let target: Vec<Number> = self
                    .places(group)
                    .map(|place| chosen(place).unwrap_or(action[place].clone()))
                    .collect();
                found = legal(&target);
                level.map(|level| self.reach(group, &given, level, &target, &mut found));
            }
            self.put(
                group,
                &if self.precision.is_some() {
                    self.rounded(ranks, &found)
                } else {
                    found
                },
                action,
            );
        }
        at_risk
    }
}

impl Situation<'_> {
    fn point(&self, action: &[Number]) -> Point {
        self.group
            .outputs
            .iter()
            .copied()
            .zip(action.iter().cloned())
            .collect()
    }

    fn is_safe(&self, action: &[Number]) -> bool {
        let point = self.point(action);
        let mut at = Evaluator::new(&point);
        self.axes
            .iter()
            .zip(action)
            .all(|(axis, value)| axis.nearest(value) == *value)
            && !self.threats.iter().any(|threat| at.holds(threat))
    }

    /// The action in numbers that can be played, if it is safe so.
    fn playable(&self, action: &[Number]) -> Option<Vec<Number>> {
        let unrounded = self.search.precision.is_none().then(|| action.to_vec());
        let mut tries = [self.search.rounded(self.group, action)]
            .into_iter()
            .chain(unrounded);
        tries.find(|action| self.is_safe(action))
    }

    /// The nearest safe action that can be played, as far as it can be found.
    fn nearest(&mut self, target: &[Number]) -> Option<Vec<Number>> {
        if self.is_safe(target) && self.search.precision.is_none() {
            return Some(target.to_vec());
        }
        let mut search = Branching::default();
        search.target = target.to_vec();
        let axes = self.axes.clone();
        let has_only_integers = axes.iter().all(|axis| axis.is_integer);
        for fits in GAPS
            .iter()
            .take(if has_only_integers { 1 } else { GAPS.len() })
        {
            self.gap = Number::ratio(1, *fits);
            if search.run(&axes, &(&self.gap / Number::from(1000)), self)
                && let Some(action) = self.playable(&search.best)
            {
                return Some(action);
            }
            if !search.complete {
                return self.probe(target);
            }
        }
        None
    }

    /// Where the threats are not linear in the outputs: the nearest among the fallback's candidates and some actions
    /// along each axis, moved towards the target by bisection.
    fn probe(&self, target: &[Number]) -> Option<Vec<Number>> {
        let mut at = Evaluator::new(self.given);
        let meanings = &self.search.tables.guard.program.meanings;
        let mut tries: Vec<Vec<Number>> = Vec::new();
        for terms in &self.group.candidates {
            tries.push(
                terms
                    .iter()
                    .map(|term| at.value(&meanings[*term]))
                    .collect(),
            );
        }
        for stride in PROBE_EXPONENTS.map(Number::power_of_two) {
            for (axis, freedom) in self.axes.iter().enumerate() {
                for value in [&target[axis] - &stride, &target[axis] + &stride] {
                    let mut action = target.to_vec();
                    action[axis] = freedom.nearest(&value);
                    tries.push(action);
                }
            }
        }
        tries.sort_by_cached_key(|action| squared_distance(action, target));
        tries.dedup();
        let mut best = tries.iter().find_map(|action| self.playable(action))?;
        let mut bad = target.to_vec();
        for _ in 0..BISECTIONS {
            let middle = between(&self.axes, &best, &bad, &Number::ratio(1, 2));
            match self.playable(&middle) {
                Some(action) => best = action,
                None => bad = middle,
            }
        }
        Some(best)
    }
}

/// `formula` with each `floor` held at its value, and the conditions for that.
fn unfloored(formula: &Expr, point: &Point, conditions: &mut Vec<Expr>) -> Expr {
    formula.rewrite(&mut |part| {
        let inner = unfloored(
            part.args().first().filter(|_| *part.op() == Op::Floor)?,
            point,
            conditions,
        );
        let value = Expr::number(part.value_at(point));
        conditions.extend([value.le(&inner), inner.lt(&value.plus(&Expr::number(1)))]);
        Some(value)
    })
}

impl Threats<Number> for Situation<'_> {
    fn examine(&mut self, action: &mut [Number], exits: &mut Rows<Number>) -> Finding {
        let point = self.point(action);
        let outputs = &self.group.outputs;
        let mut at = Evaluator::new(&point);
        let Some(threat) = self.threats.iter().find(|threat| at.holds(threat)) else {
            return Finding::Safe;
        };
        let mut conditions = Vec::new();
        let plain = unfloored(&implicant(threat, &point).expr(), &point, &mut conditions);
        let cell = implicant(&plain.and(&Expr::all(conditions)), &point);
        for (axis, bit) in outputs
            .iter()
            .enumerate()
            .filter_map(|(axis, var)| Some((axis, *cell.bits.get(var)?)))
        {
            exits.push_bound(axis, &i64::from(!bit).into(), !bit);
        }
        for face in &cell.faces {
            let outside = face.negated();
            if outside
                .linear
                .terms
                .iter()
                .any(|(base, _)| base.as_var().is_none_or(|var| var.sort == Type::Bool))
            {
                return Finding::Opaque;
            }
            let slope = |var: &Var| {
                outside
                    .linear
                    .coefficient(&var.expr())
                    .map(|slope| -slope)
                    .unwrap_or_default()
            };
            let gap = if outside.strict {
                &self.gap * Number::length(outside.linear.terms.iter().map(|(_, slope)| slope))
            } else {
                Number::ZERO
            };
            exits.entries.extend(
                outputs
                    .iter()
                    .map(slope)
                    .chain([&outside.linear.constant + gap]),
            );
        }
        Finding::Threatened
    }
}
