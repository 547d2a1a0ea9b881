//! Corrections in exact arithmetic: for exact steps, and wherever floats leave no room.

use rustc_hash::FxHashMap;

use super::branch::{Branching, Finding, Threats};
use super::layout::{Group, Threat};
use crate::Number;
use crate::logic::eval::fixing;
use crate::logic::implicant::implicant;
use crate::logic::nearest::Rows;
use crate::logic::nearest::squared_distance;
use crate::logic::{Evaluator, Expr, Op, Point, Substitution, Type, Var};
use crate::shield::ports::{Axis, Precision};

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
pub(super) const GRID: i64 = 1_000_000_000_000;

/// Probes reach from 1/256 to about 10¹².
const PROBE_EXPONENTS: std::ops::Range<i64> = -8..40;
/// This many halvings bring a probe within a billionth of its distance.
pub(super) const BISECTIONS: usize = 30;

/// One group's threats, with the state and the inputs put in.
pub(super) struct Situation<'a> {
    group: &'a Group,
    given: &'a Point,
    /// `None` for exact numbers.
    precision: Option<Precision>,
    threats: Vec<Expr>,
    gap: Number,
}

impl<'a> Situation<'a> {
    pub fn new(
        group: &'a Group,
        given: &'a Point,
        level: usize,
        precision: Option<Precision>,
    ) -> Self {
        let mut situation = Situation {
            group,
            given,
            precision,
            threats: Vec::new(),
            gap: Number::ZERO,
        };
        let known = situation.known();
        let mut done = FxHashMap::default();
        let now = |threat: &Threat| {
            threat
                .when
                .rewrite_with(&mut |part| known.get(&part.as_var()?).cloned(), &mut done)
        };
        situation.threats = group
            .at(level)
            .map(now)
            .filter(|threat| threat.as_truth() != Some(false))
            .collect();
        situation
    }

    fn known(&self) -> Substitution {
        fixing(
            self.given,
            self.given
                .keys()
                .copied()
                .filter(|var| !self.group.outputs.contains(var)),
        )
    }

    pub fn forbidden(&self) -> Expr {
        Expr::any(self.threats.iter().cloned())
    }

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
        self.group.admits(action) && !self.threats.iter().any(|threat| at.holds(threat))
    }

    /// The action in numbers that can be played, if it is safe so.
    fn playable(&self, action: &[Number]) -> Option<Vec<Number>> {
        let rounded = |(value, axis): (&Number, &Axis<f64>)| match self.precision {
            None if value.denominator() <= Number::from(GRID / 1000) => Some(value.clone()),
            None => Some(value.rounded(GRID)),
            Some(precision) => Number::from_f64(precision.within(value.to_f64(), axis.range)),
        };
        let short = action
            .iter()
            .zip(&self.group.axes)
            .map(rounded)
            .collect::<Option<Vec<Number>>>();
        let whole = self.precision.is_none().then(|| action.to_vec());
        short
            .into_iter()
            .chain(whole)
            .find(|action| self.is_safe(action))
    }

    /// The nearest safe action that can be played, as far as it can be found.
    pub fn nearest(&mut self, target: &[Number]) -> Option<Vec<Number>> {
        if self.is_safe(target) && self.precision.is_none() {
            return Some(target.to_vec());
        }
        let mut search = Branching::default();
        search.target = target.to_vec();
        let is_whole = self.group.axes.iter().all(|axis| axis.whole);
        for fits in GAPS.iter().take(if is_whole { 1 } else { GAPS.len() }) {
            self.gap = Number::ratio(1, *fits);
            if search.run(
                &self.group.exact_axes,
                &(&self.gap / Number::from(1000)),
                self,
            ) && let Some(action) = self.playable(&search.best)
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
        let mut tries: Vec<Vec<Number>> = Vec::new();
        for terms in &self.group.candidates {
            tries.push(terms.iter().map(|term| at.value(term)).collect());
        }
        for stride in PROBE_EXPONENTS.map(Number::power_of_two) {
            for (axis, own) in self.group.exact_axes.iter().enumerate() {
                for value in [&target[axis] - &stride, &target[axis] + &stride] {
                    let mut action = target.to_vec();
                    action[axis] = own.nearest(&value);
                    tries.push(action);
                }
            }
        }
        tries.sort_by_cached_key(|action| squared_distance(action, target));
        tries.dedup();
        let mut best = tries.iter().find_map(|action| self.playable(action))?;
        let mut bad = target.to_vec();
        for _ in 0..BISECTIONS {
            let middle = self.group.between(&best, &bad, &Number::ratio(1, 2));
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
