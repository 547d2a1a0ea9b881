//! The state of a play, and how it moves on. Its size does not grow with the play's length.

use std::sync::Arc;

use super::Breach;
use super::guard::Runner;
use super::sheet::Sheet;
use crate::logic::enclose::{Encloser, Enclosure, Extent, enclosing};
use crate::logic::{Point, Type, Var};
use crate::program::float::{Ball, Routine};
use crate::{Number, Role};

/// A state is exact while it fits this many bits. Past that it is kept between two numbers with a quarter as many digits.
const EXACT_BITS: usize = 1024;
/// Sizes beyond two to this power, or to its negative, are not told apart.
const LARGEST_EXPONENT: i64 = 8192;

#[derive(Clone)]
pub(super) struct Play {
    pub sheet: Sheet,
    /// The state, where the registers hold only its rounding.
    pub exact: Option<Arc<Enclosure>>,
    /// The most that rounding put any state off by, when the play last moved on. It is not finite if that is not known.
    pub blur: f64,
    next: Vec<Ball>,
}

impl Play {
    pub fn new(runner: &Runner, first: &Point) -> Play {
        let mut play = Play {
            sheet: Sheet::new(&runner.guard.program),
            exact: None,
            blur: f64::INFINITY,
            next: vec![Ball::default(); runner.updates.len()],
        };
        play.put(enclosing(first));
        play
    }

    #[inline]
    pub fn run(&mut self, routine: &Routine, padding: f64) {
        self.sheet.run(routine, padding);
    }

    pub fn value(&self, variable: usize) -> f64 {
        self.sheet.registers[variable].value
    }

    /// The variable's value, or NaN if rounding has left it in doubt.
    pub fn known(&self, variable: usize) -> f64 {
        let Ball { value, error } = self.sheet.registers[variable];
        if error.is_finite() { value } else { f64::NAN }
    }

    #[inline]
    pub fn set(&mut self, var: Var, value: f64) {
        self.sheet.set(var, value);
    }

    /// The values must be of their types.
    pub fn load(&mut self, runner: &Runner, role: Role, values: &[f64]) {
        for (port, value) in runner.ports.of(role).iter().zip(values) {
            self.set(port.var(), *value);
        }
    }

    fn rounded(&self, runner: &Runner) -> Enclosure {
        let extent = |(var, ball): (&Var, &Ball)| match Number::from_f64(ball.value) {
            _ if ball.truth().is_none()
                && var.sort == Type::Bool
                && runner.ports.spec.role(*var) == Role::State =>
            {
                (*var, Extent::between(Number::ZERO, Number::ONE))
            }
            Some(value) => (*var, Extent::point(value)),
            None => (
                *var,
                Extent {
                    low: None,
                    high: None,
                },
            ),
        };
        runner
            .variables()
            .iter()
            .zip(&self.sheet.registers)
            .map(extent)
            .collect()
    }

    /// Every variable, as exactly as it is known.
    pub fn enclosure(&self, runner: &Runner) -> Enclosure {
        let mut enclosure = self.rounded(runner);
        if let Some(exact) = &self.exact {
            enclosure.extend(exact.iter().map(|(var, extent)| (*var, extent.clone())));
        }
        enclosure
    }

    /// Replaces these states.
    pub fn put(&mut self, states: Enclosure) {
        let mut exact = self
            .exact
            .take()
            .map(Arc::unwrap_or_clone)
            .unwrap_or_default();
        for (var, extent) in states {
            let near = extent.middle().to_f64().clamp(f64::MIN, f64::MAX);
            self.set(var, near);
            if Number::from_f64(near).as_ref() == extent.as_point() {
                exact.remove(&var);
            } else {
                exact.insert(var, extent);
            }
        }
        self.exact = (!exact.is_empty()).then(|| Arc::new(exact));
    }

    /// As [`Play::load`], for variables that may be held exactly.
    pub fn replace(&mut self, runner: &Runner, role: Role, values: &[f64]) {
        self.load(runner, role, values);
        self.forget(runner, role);
    }

    /// Leaves the variables of this role as their floats have them.
    pub fn forget(&mut self, runner: &Runner, role: Role) {
        if let Some(exact) = self.exact.take() {
            let mut exact = Arc::unwrap_or_clone(exact);
            exact.retain(|var, _| {
                runner
                    .ports
                    .spec
                    .variable(*var)
                    .is_none_or(|own| own.role != role)
            });
            self.exact = (!exact.is_empty()).then(|| Arc::new(exact));
        }
    }

    /// Goes on in floats, unless rounding would take the state out of those that are covered.
    pub fn round_if_safe(&mut self, runner: &Runner) {
        let is_covered =
            |state: &Enclosure| Encloser::new(state).truth(&runner.meaning.covered) == Some(true);
        if is_covered(&self.rounded(runner)) || !is_covered(&self.enclosure(runner)) {
            self.exact = None;
        }
    }

    #[inline]
    pub fn out_of_range(&self, runner: &Runner, role: Role) -> Option<usize> {
        runner
            .ports
            .of(role)
            .iter()
            .position(|port| port.is_outside(self.value(port.id)))
    }

    /// How the world has left the spec at this step, whatever the disturbances will be.
    pub fn foreseen_breach(&mut self, runner: &Runner) -> Option<Breach> {
        for port in runner.ports.of(Role::Disturbance) {
            self.sheet.registers[port.id] = Ball::unknown(port.sort);
        }
        let breaches = &runner.guard.results.breaches;
        if !breaches.is_empty() {
            self.run(&runner.before, 0.0);
            self.run(&runner.after, 0.0);
        }
        let broken = breaches
            .iter()
            .position(|&broken| self.sheet.registers[broken].truth() == Some(true));
        broken
            .map(Breach::Assumption)
            .or_else(|| self.range_breach(runner))
    }

    #[inline]
    fn range_breach(&self, runner: &Runner) -> Option<Breach> {
        let input = self.out_of_range(runner, Role::Input).map(Breach::Input);
        input.or_else(|| self.out_of_range(runner, Role::State).map(Breach::State))
    }

    /// Ends a step whose guards have run on the action in the registers, and says how the world has left the spec.
    /// What floats leave in doubt is worked out exactly or, with `stays_in_floats`, stays unknown.
    pub fn advance(&mut self, runner: &Runner, stays_in_floats: bool) -> Option<Breach> {
        match self.advance_in_floats(runner, stays_in_floats) {
            Some(breach) => breach,
            None => self.advance_exactly(runner, &self.enclosure(runner)),
        }
    }

    /// `None` if floats leave anything in doubt that they may not, and then nothing has changed.
    fn advance_in_floats(&mut self, runner: &Runner, may_doubt: bool) -> Option<Option<Breach>> {
        let results = &runner.guard.results;
        self.run(&runner.after, 0.0);
        let truth = |register: usize| self.sheet.registers[register].truth();
        let mut is_sure = truth(runner.guard.keeps_invariant).is_some();
        is_sure &= results
            .breaches
            .iter()
            .all(|broken| truth(*broken).is_some());
        let broken = results
            .breaches
            .iter()
            .position(|broken| truth(*broken) == Some(true));
        let breach = broken
            .map(Breach::Assumption)
            .or_else(|| self.range_breach(runner));
        let mut blur = 0.0;
        for (next, update) in self.next.iter_mut().zip(&runner.updates) {
            let ball = self.sheet.registers[update.register];
            let settled = update.settle(ball);
            // Settling moves a value by its error at most.
            blur += 2.0 * ball.error;
            is_sure &= settled.is_some();
            *next = settled.unwrap_or(Ball::unknown(update.var.sort));
        }
        if !is_sure && !may_doubt {
            return None;
        }
        self.blur = blur;
        for (next, update) in self.next.iter().zip(&runner.updates) {
            self.sheet.registers[update.var.index as usize] = *next;
        }
        Some(breach)
    }

    /// Ends a step with these values of all variables, and says how the world has surely left the spec.
    pub fn advance_exactly(&mut self, runner: &Runner, step: &Enclosure) -> Option<Breach> {
        let mut at = Encloser::new(step);
        let broken = runner
            .meaning
            .breaches
            .iter()
            .position(|broken| at.truth(broken) == Some(true));
        let outside = |role: Role| {
            let mut variables = runner.ports.spec.variables(role);
            variables.position(|variable| {
                Encloser::new(step).truth(&variable.admits(&variable.var.expr())) == Some(false)
            })
        };
        let breach = (broken.map(Breach::Assumption))
            .or_else(|| outside(Role::Input).map(Breach::Input))
            .or_else(|| outside(Role::State).map(Breach::State));
        let mut next = Enclosure::default();
        for (var, update) in &runner.meaning.next {
            let mut extent = at.extent(update);
            let range = runner
                .ports
                .spec
                .variable(*var)
                .and_then(|state| state.range());
            if let (Some((low, high)), None, None) = (range, extent.as_point(), breach) {
                // Intervals forget that the update keeps its range.
                let inward = |end: Option<Number>, own: &Number| {
                    end.unwrap_or(own.clone()).clamp(low.clone(), high.clone())
                };
                extent = Extent::between(inward(extent.low, low), inward(extent.high, high));
            }
            next.insert(*var, shortened(extent));
        }
        self.put(next);
        self.blur = f64::INFINITY;
        breach
    }
}

/// An extent that holds this one, and has ends of a bounded size.
fn shortened(extent: Extent) -> Extent {
    let floor = |end: Number| {
        if end.bits() <= EXACT_BITS {
            return Some(end);
        }
        let exponent = end.exponent();
        if exponent > LARGEST_EXPONENT {
            return end
                .is_positive()
                .then(|| Number::power_of_two(LARGEST_EXPONENT - 1));
        }
        let unit = Number::power_of_two((exponent - EXACT_BITS as i64 / 4).max(-LARGEST_EXPONENT));
        Some((end / &unit).floor() * unit)
    };
    Extent {
        low: extent.low.and_then(floor),
        high: extent.high.and_then(|high| floor(-high)).map(|low| -low),
    }
}
