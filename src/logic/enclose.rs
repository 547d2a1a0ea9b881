//! Exact interval arithmetic: what an expression can be, when its variables are known only within bounds.

use rustc_hash::FxHashMap;

use super::function::{exactly, libm};
use super::{Expr, Function, Op, Point, Var};
use crate::Number;

/// The numbers from `low` to `high`. An end that is `None` has no bound. A Boolean is 0, 1 or both.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Extent {
    pub low: Option<Number>,
    pub high: Option<Number>,
}

/// Bounds for variables. One that is left out may be anything.
pub(crate) type Enclosure = FxHashMap<Var, Extent>;

pub(crate) fn enclosing(point: &Point) -> Enclosure {
    point
        .iter()
        .map(|(var, value)| (*var, Extent::point(value.clone())))
        .collect()
}

pub(crate) fn centre(enclosure: &Enclosure) -> Point {
    enclosure
        .iter()
        .map(|(var, extent)| (*var, extent.middle()))
        .collect()
}

fn both(
    left: &Option<Number>,
    right: &Option<Number>,
    join: fn(Number, Number) -> Number,
) -> Option<Number> {
    Some(join(left.clone()?, right.clone()?))
}

fn either(
    left: &Option<Number>,
    right: &Option<Number>,
    join: fn(Number, Number) -> Number,
) -> Option<Number> {
    both(left, right, join)
        .or_else(|| left.clone())
        .or_else(|| right.clone())
}

impl Extent {
    pub fn point(value: Number) -> Extent {
        Extent::between(value.clone(), value)
    }

    pub fn between(low: Number, high: Number) -> Extent {
        Extent {
            low: Some(low),
            high: Some(high),
        }
    }

    fn of_truth(truth: Option<bool>) -> Extent {
        match truth {
            Some(truth) => Extent::point(i64::from(truth).into()),
            None => Extent::between(Number::ZERO, Number::ONE),
        }
    }

    pub fn as_point(&self) -> Option<&Number> {
        self.low.as_ref().filter(|_| self.low == self.high)
    }

    pub fn ends(&self) -> Option<(&Number, &Number)> {
        self.low.as_ref().zip(self.high.as_ref())
    }

    /// A number in it, which is whole if its ends are.
    pub fn middle(&self) -> Number {
        match self.ends() {
            Some((low, high)) if low == high => low.clone(),
            Some((low, high)) if low.is_integer() && high.is_integer() => {
                ((low + high) / Number::from(2)).ceil()
            }
            Some((low, high)) => (low + high) / Number::from(2),
            None => self
                .low
                .clone()
                .or_else(|| self.high.clone())
                .unwrap_or_default(),
        }
    }

    pub fn is_within(&self, low: &Number, high: &Number) -> bool {
        self.ends()
            .is_some_and(|(least, most)| low <= least && most <= high)
    }

    /// Whether all of it is below all of `other` or, unless `strict`, at most equal.
    pub fn is_below(&self, other: &Extent, strict: bool) -> bool {
        match (&self.high, &other.low) {
            (Some(high), Some(low)) => high < low || (!strict && high == low),
            _ => false,
        }
    }

    pub fn plus(&self, other: &Extent) -> Extent {
        Extent {
            low: both(&self.low, &other.low, |a, b| a + b),
            high: both(&self.high, &other.high, |a, b| a + b),
        }
    }

    pub fn scaled(&self, factor: &Number) -> Extent {
        if let Some(value) = self.as_point() {
            return Extent::point(value * factor);
        }
        let low = self.low.as_ref().map(|low| low * factor);
        let high = self.high.as_ref().map(|high| high * factor);
        if factor.is_negative() {
            Extent {
                low: high,
                high: low,
            }
        } else {
            Extent { low, high }
        }
    }

    pub fn hull(&self, other: &Extent) -> Extent {
        Extent {
            low: both(&self.low, &other.low, Ord::min),
            high: both(&self.high, &other.high, Ord::max),
        }
    }

    pub fn min(&self, other: &Extent) -> Extent {
        Extent {
            low: both(&self.low, &other.low, Ord::min),
            high: either(&self.high, &other.high, Ord::min),
        }
    }

    pub fn max(&self, other: &Extent) -> Extent {
        Extent {
            low: either(&self.low, &other.low, Ord::max),
            high: both(&self.high, &other.high, Ord::max),
        }
    }

    /// Its ends cross if there is no common part.
    pub fn common(&self, other: &Extent) -> Extent {
        Extent {
            low: either(&self.low, &other.low, Ord::max),
            high: either(&self.high, &other.high, Ord::min),
        }
    }

    pub fn floor(&self) -> Extent {
        Extent {
            low: self.low.as_ref().map(Number::floor),
            high: self.high.as_ref().map(Number::floor),
        }
    }

    pub fn times(&self, other: &Extent) -> Extent {
        match (self.as_point(), other.as_point(), other.ends()) {
            (Some(factor), ..) => other.scaled(factor),
            (_, Some(factor), _) => self.scaled(factor),
            (.., Some((low, high))) => self.scaled(low).hull(&self.scaled(high)),
            _ => Extent::default(),
        }
    }

    /// One over zero is zero.
    pub fn inverse(&self) -> Extent {
        match self.ends() {
            Some((low, high)) if low == high || low.is_positive() || high.is_negative() => {
                Extent::between(Number::ONE / high, Number::ONE / low)
            }
            _ => Extent::default(),
        }
    }

    pub fn call(&self, function: Function) -> Extent {
        if let Some(value) = self.as_point().and_then(|value| exactly(function, value)) {
            return Extent::point(value);
        }
        let low = self
            .low
            .as_ref()
            .map_or(f64::NEG_INFINITY, |low| low.to_f64().next_down());
        let high = self
            .high
            .as_ref()
            .map_or(f64::INFINITY, |high| high.to_f64().next_up());
        let [least, most] = function.between(low, high, libm);
        Extent {
            low: Number::from_f64(least.next_down()),
            high: Number::from_f64(most.next_up()),
        }
    }

    pub fn pow(&self, exponent: u32) -> Extent {
        let Some((low, high)) = self.ends() else {
            return Extent::default();
        };
        let nearest_zero = Number::ZERO.clamp(low.clone(), high.clone());
        let [a, b, c] = [low, high, &nearest_zero].map(|value| Extent::point(value.pow(exponent)));
        a.hull(&b).hull(&c)
    }
}

pub(crate) struct Encloser<'a> {
    bounds: &'a Enclosure,
    known: FxHashMap<Expr, Extent>,
}

impl<'a> Encloser<'a> {
    pub fn new(bounds: &'a Enclosure) -> Self {
        Encloser {
            bounds,
            known: FxHashMap::default(),
        }
    }

    /// The formula's value, if that is the same throughout the bounds and intervals can show it.
    pub fn truth(&mut self, formula: &Expr) -> Option<bool> {
        self.extent(formula)
            .as_point()
            .map(|value| !value.is_zero())
    }

    pub fn extent(&mut self, expr: &Expr) -> Extent {
        if !expr.is_shared() {
            return self.compute(expr);
        }
        if let Some(known) = self.known.get(expr) {
            return known.clone();
        }
        let extent = self.compute(expr);
        self.known.insert(expr.clone(), extent.clone());
        extent
    }

    /// `deciding` is the value of one part that settles the whole: false for "and", true for "or".
    fn junction(&mut self, parts: &[Expr], deciding: bool) -> Option<bool> {
        let mut result = Some(!deciding);
        for part in parts {
            match self.truth(part) {
                Some(truth) if truth == deciding => return Some(deciding),
                Some(_) => {}
                None => result = None,
            }
        }
        result
    }

    fn compute(&mut self, expr: &Expr) -> Extent {
        let args = expr.args();
        match expr.op() {
            Op::Bool(truth) => Extent::of_truth(Some(*truth)),
            Op::Const(value) => Extent::point(value.clone()),
            Op::Var(var) => self.bounds.get(var).cloned().unwrap_or_default(),
            Op::Not => Extent::of_truth(self.truth(&args[0]).map(|truth| !truth)),
            Op::And => Extent::of_truth(self.junction(args, false)),
            Op::Or => Extent::of_truth(self.junction(args, true)),
            Op::Ite => match self.truth(&args[0]) {
                Some(truth) => self.extent(&args[if truth { 1 } else { 2 }]),
                None => self.extent(&args[1]).hull(&self.extent(&args[2])),
            },
            Op::Add => {
                let zero = Extent::point(Number::ZERO);
                args.iter()
                    .fold(zero, |sum, arg| sum.plus(&self.extent(arg)))
            }
            Op::Pow(exponent) => self.extent(&args[0]).pow(*exponent),
            Op::Call(function) => self.extent(&args[0]).call(*function),
            Op::Floor => self.extent(&args[0]).floor(),
            op => binary(op, &self.extent(&args[0]), &self.extent(&args[1])),
        }
    }
}

fn binary(op: &Op, left: &Extent, right: &Extent) -> Extent {
    let decided = |holds: bool, fails: bool| Extent::of_truth((holds || fails).then_some(holds));
    match op {
        Op::Mul => left.times(right),
        Op::Div => left.times(&right.inverse()),
        Op::Min => left.min(right),
        Op::Max => left.max(right),
        Op::Le => decided(left.is_below(right, false), right.is_below(left, true)),
        Op::Lt => decided(left.is_below(right, true), right.is_below(left, false)),
        Op::Eq | Op::Iff => decided(
            left.as_point().is_some() && left == right,
            left.is_below(right, true) || right.is_below(left, true),
        ),
        temporal => unreachable!("{temporal:?} has no value at a single step"),
    }
}
