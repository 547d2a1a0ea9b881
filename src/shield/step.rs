//! One step of a shield, in floats or exactly.

use super::circuit::Id;
use super::exact::{Precision, Situation};
use super::exits::{Exits, Slopes, to_single};
use super::frame::Frame;
use super::layout::{Group, Layout};
use super::search::Search;
use super::{Breach, Shield, Status, Step};
use crate::error::Result;
use crate::logic::{Evaluator, Point};
use crate::{Number, Role, Values};

/// How far a float correction stays from a threat. The first that is possible is used. A proposal passes at the
/// second, so a wind that exactly matches the motors can be held off there for ever, whatever the rounding.
const GAPS: [f64; 3] = [1e-6, 5e-7, 3e-8];
/// For actions so large that rounding them eats the gaps above.
const WIDE_GAPS: [f64; 3] = [2e-5, 5e-4, 1e-2];
/// A measurement this close to the prediction, relative to its size, is on the model: it may have been an `f32`.
const AGREEMENT: f64 = 1e-5;

#[derive(Clone, Default)]
pub(super) struct Buffers {
    search: Search<f64>,
    slopes: Slopes,
    kept: Vec<f64>,
}

impl Buffers {
    /// Puts the group's nearest action of the highest level in the frame. Gives that level.
    fn correct(
        &mut self,
        layout: &Layout,
        group: &Group,
        frame: &mut Frame,
        single: bool,
    ) -> Option<usize> {
        let Buffers {
            search,
            slopes,
            kept,
        } = self;
        let circuit = &layout.wiring.circuit;
        search.target.clear();
        search.target.extend(
            group
                .outputs
                .iter()
                .map(|output| frame.values[output.index as Id]),
        );
        kept.clear();
        slopes.gap = GAPS[0];
        let mut playable = true;
        let level = group.highest_level(|level| {
            // Only a promise of safety is worth more than one try.
            let promised = level == group.top && layout.region.closed;
            let gaps = GAPS
                .iter()
                .chain(&WIDE_GAPS)
                .take(if promised { usize::MAX } else { 1 });
            for &gap in gaps {
                if search.run(
                    &group.axes,
                    &(gap / 1e3),
                    &mut Exits {
                        circuit,
                        frame,
                        slopes,
                        group,
                        level,
                        gap,
                        single,
                    },
                ) {
                    kept.clone_from(&search.best);
                    return true;
                }
                if !search.complete {
                    break;
                }
            }
            if !promised && search.complete {
                return false;
            }
            let given = frame.point(circuit);
            let precision = if single {
                Precision::Single
            } else {
                Precision::Double
            };
            let target: Vec<Number> = search
                .target
                .iter()
                .map(|value| Number::from_f64(*value).unwrap_or_default())
                .collect();
            let Some((action, exact)) = Situation::new(group, &given, level, precision)
                .nearest(&target, &layout.region.responses)
            else {
                return false;
            };
            *kept = action.iter().map(Number::to_f64).collect();
            playable = exact;
            true
        });
        for (at, (output, axis)) in group.outputs.iter().zip(&group.axes).enumerate() {
            let value = kept.get(at).copied().unwrap_or(if axis.whole {
                search.target[at].round()
            } else {
                search.target[at]
            });
            let value = axis
                .range
                .map_or(value, |(low, high)| value.max(low).min(high));
            frame.values[output.index as Id] = if single {
                to_single(value, axis.range)
            } else {
                value
            };
        }
        frame.retry();
        level.filter(|_| playable)
    }
}

impl Shield {
    /// Replaces the tracked state by a measured one.
    pub fn measure(&mut self, state: &[f64]) -> Result<()> {
        let wiring = &self.layout.wiring;
        let mut predicted = wiring
            .ports(Role::State)
            .iter()
            .map(|port| self.frame.values[port.id])
            .zip(state)
            .zip(&self.layout.drift);
        let off_model = self.started
            && predicted.any(|((own, measured), drift)| {
                (own - measured).abs() > drift + AGREEMENT * own.abs().max(1.0)
            });
        wiring.load(&mut self.frame, Role::State, state)?;
        self.exact = None;
        self.off_model = off_model;
        Ok(())
    }

    /// As [`Shield::steps_left`], once the environment has played these inputs. The state stays as it is.
    pub fn steps_left_after(&mut self, inputs: &[f64]) -> Result<Option<usize>> {
        let layout = &*self.layout;
        let frame = &mut self.frame;
        layout.wiring.load(frame, Role::Input, inputs)?;
        layout
            .wiring
            .ports(Role::Output)
            .iter()
            .for_each(|port| frame.values[port.id] = port.neutral);
        let lasts = |group: &Group| match self.buffers.correct(layout, group, frame, false) {
            Some(level) => (level < group.top).then_some(level + 2),
            None => Some(1),
        };
        Ok(layout.groups.iter().filter_map(lasts).min())
    }

    /// Filters `action` in place, and moves on to the next state. It allocates nothing on its usual path.
    ///
    /// A proposal that keeps the system winning passes unchanged, unless it is within 10⁻⁶ of a strict bound. Any
    /// other, NaN included, becomes the nearest that does, to within 10⁻⁶ of the bound. An input that is not of its
    /// type is an error, and changes nothing.
    pub fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Result<Step> {
        let layout = &*self.layout;
        let frame = &mut self.frame;
        let wiring = &layout.wiring;
        let circuit = &layout.wiring.circuit;
        wiring.check_count(Role::Output, action.len())?;
        wiring.load(frame, Role::Input, inputs)?;
        for (port, &value) in wiring.ports(Role::Output).iter().zip(&*action) {
            frame.values[port.id] = match port.axis.range {
                _ if self.single && value.is_finite() && port.has_in_range(value) => {
                    to_single(value, port.axis.range)
                }
                // Far beyond its range, a proposal keeps its direction and loses only what would overflow.
                Some((low, high)) if !value.is_nan() => value
                    .max(low - 1e3 * (high - low))
                    .min(high + 1e3 * (high - low)),
                _ if value.is_finite() => value,
                _ => port.neutral,
            };
        }
        let mut protected = None;
        let mut safe = frame.holds(circuit, layout.invariant);
        for group in &layout.groups {
            let mut values = group
                .outputs
                .iter()
                .map(|output| frame.values[output.index as Id])
                .zip(&group.axes);
            let legal = values.all(|(value, axis)| {
                (!axis.whole || value.fract() == 0.0)
                    && axis
                        .range
                        .is_none_or(|(low, high)| low <= value && value <= high)
            });
            let met = if legal {
                group.met(circuit, frame, group.top, GAPS[0] / 2.0)
            } else {
                None
            };
            if !legal || met.is_some() {
                let answerable = !group.outputs.is_empty();
                protected = protected.or(met.filter(|_| answerable).map(|threat| threat.guarantee));
                safe &= answerable
                    && self.buffers.correct(layout, group, frame, self.single) == Some(group.top);
            }
        }
        let mut intervened = false;
        for (port, value) in wiring.ports(Role::Output).iter().zip(action) {
            let applied = frame.values[port.id];
            intervened |=
                applied != *value && !(self.single && applied == f64::from(*value as f32));
            *value = applied;
        }
        let breach = wiring
            .breach(frame)
            .or(wiring.out_of_range(frame, Role::State).map(Breach::State));
        wiring.advance(frame, &mut self.buffers.kept);
        self.exact = None;
        Ok(self.conclude(safe, intervened, protected, breach))
    }

    /// Replaces any of the tracked states by measured ones, by name and with no rounding.
    pub fn measure_exact(&mut self, state: &Values) -> Result<()> {
        let mut point = self.exact_state();
        let measured = self.spec().point(Role::State, state, true)?;
        let off_model = |(var, drift): (&crate::logic::Var, &f64)| {
            measured.get(var).is_some_and(|own| {
                (own - &point[var]).abs().to_f64() > drift + AGREEMENT * own.abs().to_f64().max(1.0)
            })
        };
        self.off_model |= self.started
            && self
                .layout
                .wiring
                .machine
                .state
                .iter()
                .zip(&self.layout.drift)
                .any(off_model);
        point.extend(measured);
        self.layout.wiring.put(&mut self.frame, &point);
        self.exact = Some(point.into());
        Ok(())
    }

    /// As [`Shield::step`], by name and with no rounding.
    ///
    /// Every winning proposal passes. A correction lies on a non-strict bound, and within 10⁻⁶ of a strict one.
    pub fn step_exact(&mut self, inputs: &Values, proposed: &Values) -> Result<(Values, Step)> {
        let layout = self.layout.clone();
        let spec = &layout.region.spec;
        let machine = &layout.wiring.machine;
        let mut point = self.exact_state();
        point.extend(spec.point(Role::Input, inputs, false)?);
        let proposal = spec.proposal(proposed)?;
        point.extend(proposal.clone());
        let mut protected = None;
        let mut safe = layout.region.invariant.holds_at(&point);
        for group in &layout.groups {
            let target: Vec<Number> = group
                .outputs
                .iter()
                .map(|output| point[output].clone())
                .collect();
            let mut at = Evaluator::new(&point);
            let met = group.at(group.top).find(|threat| at.holds(&threat.when));
            if met.is_some() || !group.admits(&target) {
                protected = protected.or(met
                    .filter(|_| !group.outputs.is_empty())
                    .map(|threat| threat.guarantee));
                let (action, level) = layout.exact_correction(group, &point, &target);
                safe &= level == Some(group.top);
                point.extend(group.outputs.iter().copied().zip(action));
            }
        }
        let outside = |role: Role| {
            spec.variables(role)
                .position(|variable| !variable.admits(&variable.var.expr()).holds_at(&point))
        };
        let broken = machine
            .assumptions
            .iter()
            .position(|broken| broken.holds_at(&point))
            .map(Breach::Assumption);
        let breach = broken
            .or(outside(Role::Input).map(Breach::Input))
            .or(outside(Role::State).map(Breach::State));
        let intervened = proposal.iter().any(|(var, value)| point[var] != *value);
        let next = machine.successor(&point);
        layout.wiring.put(&mut self.frame, &next);
        self.exact = Some(next.into());
        Ok((
            spec.values(Role::Output, &point),
            self.conclude(safe, intervened, protected, breach),
        ))
    }

    fn conclude(
        &mut self,
        safe: bool,
        intervened: bool,
        protected: Option<usize>,
        breach: Option<Breach>,
    ) -> Step {
        self.broken = self
            .broken
            .or(breach.filter(|breach| matches!(breach, Breach::Assumption(_))));
        self.started = true;
        let breach = self.broken.or(breach);
        let status = match breach {
            Some(_) => Status::AssumptionBroken,
            None if safe && self.layout.region.closed => Status::Safe,
            None => Status::BestEffort,
        };
        Step {
            status,
            intervened,
            protected: protected.filter(|_| intervened),
            breach,
            off_model: std::mem::take(&mut self.off_model),
        }
    }
}

impl Layout {
    /// The nearest action of the highest level that can be kept, and that level.
    pub fn exact_correction(
        &self,
        group: &Group,
        given: &Point,
        target: &[Number],
    ) -> (Vec<Number>, Option<usize>) {
        let mut action: Vec<Number> = target
            .iter()
            .enumerate()
            .map(|(axis, value)| group.nearest_value(axis, value))
            .collect();
        let level = group.highest_level(|level| {
            let found = Situation::new(group, given, level, Precision::Exact)
                .nearest(target, &self.region.responses);
            found.map(|(found, _)| action = found).is_some()
        });
        (action, level)
    }
}

impl crate::Spec {
    /// Type-checks proposed outputs. A fraction for an `int` is let through, to be corrected.
    fn proposal(&self, proposed: &Values) -> Result<Point> {
        let whole = |(name, value): (&String, &crate::Value)| match value {
            crate::Value::Number(number) => (name.clone(), number.floor().into()),
            other => (name.clone(), other.clone()),
        };
        self.point(Role::Output, &proposed.iter().map(whole).collect(), false)?;
        Ok(self
            .variables(Role::Output)
            .map(|output| (output.var, proposed[&output.name].number()))
            .collect())
    }
}
