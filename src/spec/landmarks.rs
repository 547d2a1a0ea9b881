//! The numbers and shapes that a spec's formulas speak of, for whoever draws it or attacks it.

use std::collections::BTreeSet;

use super::comparisons::unfold;
use super::monitor::Side;
use super::{Ball, Spec, Variable};
use crate::logic::quadratic::Ellipsoid;
use crate::logic::{Expr, Linear, Op, Point, Type, Var};
use crate::{Number, Value};

/// A variable of which the spec says nothing is taken to lie within this of zero.
const USUAL_SIZE: f64 = 10.0;

/// The constants that the formula compares with this variable alone, in rising order.
pub(crate) fn thresholds(formula: &Expr, var: Var) -> Vec<Number> {
    let mut found = BTreeSet::new();
    for comparison in formula.find(Expr::is_comparison) {
        let difference = Linear::difference(&comparison);
        if let [(base, slope)] = &difference.terms[..]
            && base.as_var() == Some(var)
        {
            found.insert(-&difference.constant / slope);
        }
    }
    found.into_iter().collect()
}

impl Spec {
    /// The round discs and balls in the guarantees, in the order of the text.
    pub fn balls(&self) -> Vec<Ball> {
        let formulas = self
            .parts
            .guarantees
            .iter()
            .map(|guarantee| guarantee.formula.clone());
        self.balls_in(&Expr::all(formulas))
    }

    pub(crate) fn balls_in(&self, formula: &Expr) -> Vec<Ball> {
        let ball = |shape: Ellipsoid| {
            let weight = &shape.axes[0].1;
            let coordinates = shape.axes.iter().map(|(axis, own)| match &axis.terms[..] {
                [(base, _)] if own == weight => Some((
                    self.name(base.as_var()?).to_owned(),
                    Value::from(-&axis.constant),
                )),
                _ => None,
            });
            Some(Ball {
                centre: coordinates.collect::<Option<_>>()?,
                radius: (&shape.limit / weight).to_f64().max(0.0).sqrt(),
            })
        };
        formula
            .find(Expr::is_comparison)
            .iter()
            .filter_map(Ellipsoid::of)
            .filter_map(ball)
            .collect()
    }

    /// The constants that the assumptions compare with one variable alone, such as the strength of a lull.
    pub fn thresholds(&self, variable: &str) -> Vec<Number> {
        let formulas = self
            .parts
            .assumptions
            .iter()
            .map(|assumption| unfold(&assumption.formula));
        let own = self
            .parts
            .variables
            .iter()
            .find(|other| other.name == variable);
        own.map_or(Vec::new(), |variable| {
            thresholds(&Expr::all(formulas), variable.var)
        })
    }

    /// The constants that any formula compares with this variable alone.
    pub(crate) fn marks(&self, variable: &Variable) -> Vec<Number> {
        let mut marks = BTreeSet::new();
        for (leaf, _) in &self.monitors.leaves {
            if variable.kind() != Type::Bool && leaf.vars().contains(&variable.var) {
                marks.extend(thresholds(&unfold(leaf), variable.var));
            }
        }
        marks.into_iter().collect()
    }

    /// The variable's range or, if it has none, the stretch that the formulas speak of.
    pub(crate) fn span(&self, variable: &Variable) -> (f64, f64) {
        let bounded = |value: f64| value.clamp(-1e100, 1e100);
        if let Some((low, high)) = variable.float_range() {
            return (bounded(low), bounded(high));
        }
        let mut known: Vec<f64> = self
            .marks(variable)
            .iter()
            .map(|mark| bounded(mark.to_f64()))
            .collect();
        known.extend(variable.first.iter().map(|first| bounded(first.to_f64())));
        for ball in self.balls() {
            if let Some(centre) = ball.centre.get(&variable.name) {
                known.extend(
                    [-ball.radius, ball.radius].map(|reach| bounded(centre.to_f64() + reach)),
                );
            }
        }
        let low = known.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let high = known.iter().copied().reduce(f64::max).unwrap_or(0.0);
        if low < high {
            (low, high)
        } else {
            let reach = low.abs().max(USUAL_SIZE);
            (low - reach, high + reach)
        }
    }

    /// The conditions on one step that the guarantees would like to hold, split as finely as is free.
    pub(crate) fn wanted_conditions(&self) -> Vec<Expr> {
        let wanted = self
            .monitors
            .leaves
            .iter()
            .filter(|(_, side)| *side == Side::System);
        wanted
            .flat_map(|(leaf, _)| unfold(leaf).conjuncts())
            .collect()
    }

    /// The stretches of the variable that some guarantee forbids at every step, whatever the other variables are.
    pub(crate) fn forbidden(&self, variable: &Variable) -> Vec<(f64, f64)> {
        let mut own = Vec::new();
        for guarantee in self
            .parts
            .guarantees
            .iter()
            .filter(|guarantee| guarantee.premise.is_none())
        {
            let parts = guarantee.formula.conjuncts();
            for always in parts
                .iter()
                .filter(|part| *part.op() == Op::Always(0, None))
            {
                let conditions = unfold(&always.args()[0]).conjuncts().into_iter();
                own.extend(conditions.filter(|part| {
                    !part.is_temporal()
                        && part.degree() <= 1
                        && part.vars().into_iter().eq([variable.var])
                }));
            }
        }
        let allowed = Expr::all(own);
        let ends = thresholds(&allowed, variable.var);
        let mut forbidden = Vec::new();
        for at in (0..=ends.len()).filter(|_| !ends.is_empty()) {
            let low = at.checked_sub(1).map(|below| &ends[below]);
            let inside = match (low, ends.get(at)) {
                (Some(low), Some(high)) => (low + high) / Number::from(2),
                (Some(low), None) => low + Number::ONE,
                (None, _) => &ends[0] - Number::ONE,
            };
            if !allowed.holds_at(&Point::from_iter([(variable.var, inside)])) {
                let high = ends.get(at).map_or(f64::INFINITY, Number::to_f64);
                forbidden.push((low.map_or(f64::NEG_INFINITY, Number::to_f64), high));
            }
        }
        forbidden
    }
}
