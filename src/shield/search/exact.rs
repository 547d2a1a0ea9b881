//! Corrections in exact arithmetic: for exact steps, and wherever floats leave no room.

use rustc_hash::FxHashMap;

use super::circuit::length;
use super::exits::to_single;
use super::layout::{Group, Threat};
use super::search::{Finding, Search, Threats};
use crate::Number;
use crate::logic::eval::fixing;
use crate::logic::implicant::implicant;
use crate::logic::nearest::Rows;
use crate::logic::{Evaluator, Expr, Op, Point, Substitution, Type, Var};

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

/// The numbers that an action may use.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    Exact,
    Double,
    Single,
}

/// One group's threats, with the state and the inputs put in.
pub(super) struct Situation<'a> {
    group: &'a Group,
    given: &'a Point,
    precision: Precision,
    threats: Vec<Expr>,
    gap: Number,
}

impl<'a> Situation<'a> {
    pub fn new(group: &'a Group, given: &'a Point, level: usize, precision: Precision) -> Self {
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
        let rounded = |(value, axis): (&Number, &super::search::Axis<f64>)| match self.precision {
            Precision::Exact if value.denominator() <= Number::from(GRID / 1000) => {
                Some(value.clone())
            }
            Precision::Exact => Some(value.rounded(GRID)),
            Precision::Double => Number::from_f64(value.to_f64()),
            Precision::Single => Number::from_f64(to_single(value.to_f64(), axis.range)),
        };
        let short = action
            .iter()
            .zip(&self.group.axes)
            .map(rounded)
            .collect::<Option<Vec<Number>>>();
        let whole = (self.precision == Precision::Exact).then(|| action.to_vec());
        short
            .into_iter()
            .chain(whole)
            .find(|action| self.is_safe(action))
    }

    /// The nearest safe action and `true`, or one that is safe only before it is rounded to a float and `false`.
    pub fn nearest(
        &mut self,
        target: &[Number],
        responses: &[Substitution],
    ) -> Option<(Vec<Number>, bool)> {
        if self.is_safe(target) && self.precision == Precision::Exact {
            return Some((target.to_vec(), true));
        }
        let mut search = Search::default();
        let mut unplayable = None;
        search.target = target.to_vec();
        let tries = if self.group.axes.iter().all(|axis| axis.whole) {
            1
        } else {
            GAPS.len()
        };
        for fits in &GAPS[..tries] {
            self.gap = Number::ratio(1, *fits);
            if search.run(
                &self.group.exact_axes,
                &(&self.gap / Number::from(1000)),
                self,
            ) {
                match self.playable(&search.best) {
                    Some(action) => return Some((action, true)),
                    None => unplayable = unplayable.or(Some(search.best.clone())),
                }
            }
            if !search.complete {
                break;
            }
        }
        let fallback = self.fallback(target, responses, search.complete);
        fallback
            .map(|action| (action, true))
            .or(unplayable.map(|action| (action, false)))
    }

    /// The proof's own responses always hold a safe action where the threats are linear. Where they are not, actions
    /// along each axis are tried too. The best is moved towards the target by bisection.
    fn fallback(
        &self,
        target: &[Number],
        responses: &[Substitution],
        linear: bool,
    ) -> Option<Vec<Number>> {
        let outputs = &self.group.outputs;
        let respond = |response: &Substitution| {
            let value = |(var, own): (&Var, &Number)| {
                response
                    .get(var)
                    .map_or_else(|| own.clone(), |term| term.value_at(self.given))
            };
            outputs
                .iter()
                .zip(target)
                .map(value)
                .collect::<Vec<Number>>()
        };
        let strides =
            (0..if linear { 0 } else { 48 }).map(|n| Number::from(2).pow(n) / Number::from(256));
        let moves = strides
            .flat_map(|stride| [-&stride, stride])
            .flat_map(|stride| (0..outputs.len()).map(move |axis| (axis, stride.clone())));
        let probe = |(axis, stride): (usize, Number)| {
            let mut action = target.to_vec();
            action[axis] = self.group.nearest_value(axis, &(&action[axis] + stride));
            action
        };
        let distance = |action: &Vec<Number>| {
            action
                .iter()
                .zip(target)
                .fold(Number::ZERO, |sum, (a, b)| sum + (a - b).pow(2))
        };
        let candidates = responses.iter().map(respond).chain(moves.map(probe));
        let mut best = candidates
            .filter_map(|action| self.playable(&action))
            .min_by_key(distance)?;
        let mut bad = target.to_vec();
        for _ in 0..if linear { 0 } else { 30 } {
            let middle = |axis: usize| {
                self.group
                    .nearest_value(axis, &((&best[axis] + &bad[axis]) / Number::from(2)))
            };
            let middle: Vec<Number> = (0..outputs.len()).map(middle).collect();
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
                &self.gap * length(outside.linear.terms.iter().map(|(_, slope)| slope))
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
