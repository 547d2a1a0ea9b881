//! Which way is towards a violation, from the spec alone: how near each guarantee is to failing, and how the moves and
//! the outputs act on the state.

use rustc_hash::FxHashMap;

use super::slot::Slot;
use crate::logic::{Expr, Op, Type};
use crate::{Condition, Monitor, Role, Spec};

/// A variable that has not moved a state after so many steps is taken not to move it.
const HORIZON: usize = 4;
/// Slopes are measured over this share of a variable's span.
const PROBE: f64 = 1e-3;
/// Each gauge is read several times in a step, so a spec with more is attacked by its first ones.
const MOST_GAUGES: usize = 200;

/// The nearest danger, as seen from one state.
#[derive(Clone, Default)]
pub(in crate::campaign) struct Bearing {
    /// For each state, how fast raising it closes in on the danger.
    pub slopes: Vec<f64>,
    pub distance: f64,
}

/// For each condition on the state in the guarantees, a term that is positive where it holds, and shrinks towards its edge.
#[derive(Clone)]
pub(in crate::campaign) struct Gauges(Vec<Condition>);

impl Gauges {
    pub fn new(spec: &Spec) -> Gauges {
        let is_amount =
            |var: &crate::logic::Var| var.sort != Type::Bool && spec.role(*var) == Role::State;
        let mut known = FxHashMap::default();
        let mut gauges = Vec::new();
        for condition in spec.wanted_conditions() {
            if gauges.len() < MOST_GAUGES && condition.vars().iter().any(is_amount) {
                gauges.push(Condition::new(spec, &slack(&condition, &mut known)));
            }
        }
        Gauges(gauges)
    }

    /// Points the bearing at the condition that is nearest to failing, in spans. `values` has every variable.
    pub fn aim(&mut self, states: &[Slot], values: &mut [f64], bearing: &mut Bearing) {
        let mut nearest = f64::INFINITY;
        let mut slopes = vec![0.0; states.len()];
        for gauge in &mut self.0 {
            let slack = gauge.value_at(values.iter().copied());
            let mut per_span = 0.0;
            for (slope, state) in slopes.iter_mut().zip(states) {
                if state.var.sort == Type::Bool || state.width() == 0.0 {
                    continue;
                }
                let own = values[state.index()];
                let nudge = PROBE * state.width();
                values[state.index()] = own + nudge;
                *slope = (slack - gauge.value_at(values.iter().copied())) / nudge;
                values[state.index()] = own;
                per_span += (*slope * state.width()).powi(2);
            }
            if per_span > 0.0 && slack / per_span.sqrt() < nearest {
                nearest = slack / per_span.sqrt();
                let steepness = slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
                bearing.distance = slack / steepness;
                for (own, slope) in bearing.slopes.iter_mut().zip(&slopes) {
                    *own = slope / steepness;
                }
            }
        }
    }
}

fn slack(formula: &Expr, known: &mut FxHashMap<Expr, Expr>) -> Expr {
    if let Some(slack) = known.get(formula) {
        return slack.clone();
    }
    let args = formula.args();
    let term = match formula.op() {
        Op::Le | Op::Lt => args[1].minus(&args[0]),
        Op::Eq => args[1].minus(&args[0]).abs().negated(),
        Op::Not => slack(&args[0], known).negated(),
        Op::And | Op::Or => {
            let join = if *formula.op() == Op::And {
                Expr::min
            } else {
                Expr::max
            };
            let parts = args.iter().map(|part| slack(part, known));
            parts.reduce(|a, b| join(&a, &b)).unwrap_or(Expr::number(0))
        }
        _ => formula.ite(&Expr::number(1), &Expr::number(-1)),
    };
    known.insert(formula.clone(), term.clone());
    term
}

/// What a unit of one variable does.
pub(in crate::campaign) struct Response {
    /// For each number of steps that it is held, how far it moves each state.
    steps: Vec<Vec<f64>>,
    /// How far it moves the state in one step.
    pub reach: f64,
}

impl Response {
    /// Measured from the monitor's state, with all else neutral.
    pub fn new(monitor: &Monitor, played: &[&Slot], own: &Slot) -> Response {
        let nudge = if own.is_integer() {
            1.0
        } else {
            PROBE * own.width()
        };
        let ends = [own.neutral - nudge, own.neutral + nudge].map(|value| own.legal(value));
        let mut plays = [monitor.clone(), monitor.clone()];
        let mut steps: Vec<Vec<f64>> = Vec::new();
        for _ in 0..HORIZON {
            for (play, end) in plays.iter_mut().zip(ends) {
                let value = |slot: &Slot| {
                    if slot.var == own.var {
                        end
                    } else {
                        slot.neutral
                    }
                };
                play.drift(played.iter().map(|slot| (slot.index(), value(slot))));
            }
            let gap = (ends[1] - ends[0]).max(f64::MIN_POSITIVE);
            let pairs = plays[0].state().zip(plays[1].state());
            steps.push(pairs.map(|(low, high)| (high - low) / gap).collect());
        }
        let squares = steps[0].iter().map(|effect| effect * effect);
        Response {
            reach: squares.sum::<f64>().sqrt(),
            steps,
        }
    }

    /// How fast raising the variable closes in on the danger, at the first step at which it does anything to it.
    pub fn gain(&self, bearing: &Bearing) -> f64 {
        for effects in &self.steps {
            let parts = effects.iter().zip(&bearing.slopes);
            let gain: f64 = parts.map(|(effect, slope)| effect * slope).sum();
            if gain.abs() > 1e-9 {
                return gain;
            }
        }
        0.0
    }
}
