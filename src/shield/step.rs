//! One step of a shield. The proposal goes to the guard. If that refuses, so does whatever the search finds, and
//! then the fallback. An action is `safe` only if the guard has accepted it.

use super::search::PADDING;
use super::{Breach, Shield, Status, Step};
use crate::error::Result;
use crate::logic::enclose::{Encloser, Enclosure, enclosing};
use crate::logic::{Point, Var};
use crate::{Number, Role, Value, Values};

/// What the groups of a step have come to so far.
struct Outcome {
    is_accepted: bool,
    protected: Option<usize>,
    /// Whether floats left something in doubt. The state is then too near an edge to be rounded blindly.
    was_close: bool,
}

impl Shield {
    /// Filters `action` in place, and moves on to the next state. It allocates nothing on its usual path, and
    /// nothing at all under a [budget](Shield::set_budget).
    ///
    /// A proposal that keeps the system winning passes unchanged, unless it is within 10⁻⁶ of a strict bound. Any
    /// other, NaN included, becomes the nearest that does, to within 10⁻⁶ of the bound.
    ///
    /// It is an error, and changes nothing, if an input is not of its type, or if the safe actions are so few that
    /// no float is among them.
    pub fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Result<Step> {
        let runner = &self.shared.runner;
        runner.ports.check_count(Role::Output, action.len())?;
        runner.ports.check(Role::Input, inputs)?;
        if self.is_waiting {
            return Err(self.missing_disturbances());
        }
        self.play.load(runner, Role::Input, inputs);
        for (port, &value) in runner.ports.of(Role::Output).iter().zip(&*action) {
            self.play
                .set(port.var(), port.proposal(value, self.precision));
        }
        if let Some(step) = self.step_by_plans(action) {
            return Ok(step);
        }
        if self.budget.is_some() {
            return Ok(self.step_within_budget(action));
        }
        let runner = &self.shared.runner;
        if self.play.exact.is_some() {
            self.play.round_if_safe(runner);
        }
        self.play.run(&runner.before, 0.0);
        let is_rounded = self.play.exact.is_some();
        let standing = self.play.sheet.registers[runner.guard.results.standing]
            .truth()
            .filter(|_| !is_rounded);
        let mut outcome = Outcome {
            is_accepted: standing.unwrap_or_else(|| self.is_standing(&self.play.enclosure(runner))),
            protected: None,
            was_close: is_rounded,
        };
        for group in 0..runner.groups.len() {
            if let Some(at_risk) = self.correct_again(group) {
                outcome.protected = outcome.protected.or(Some(at_risk));
            } else if self.accepts_in_floats(group, PADDING) != Some(true) {
                self.correct_in_floats(group, &mut outcome)?;
            }
        }
        for group in 0..self.shared.runner.groups.len() {
            if !outcome.is_accepted && self.shared.layout.is_outranked(group) {
                self.correct_in_floats(group, &mut outcome)?;
            }
        }

        let intervened = self.hand_over(action);
        self.is_pressed = outcome.protected.is_some();
        let runner = &self.shared.runner;
        let breach = if outcome.was_close {
            self.play
                .advance_exactly(runner, &self.play.enclosure(runner))
        } else {
            self.play.advance(runner, false)
        };
        Ok(self.conclude(outcome.is_accepted, outcome.protected, intervened, breach))
    }

    /// Replaces the proposal by the action in the registers, and says whether that is an intervention.
    #[inline]
    pub(super) fn hand_over(&self, action: &mut [f64]) -> bool {
        let mut intervened = false;
        for (port, value) in self.shared.runner.ports.of(Role::Output).iter().zip(action) {
            let applied = self.play.value(port.id);
            intervened |= self.precision.overrules(applied, *value);
            *value = applied;
        }
        intervened
    }

    /// Moves on with an action that something else has chosen. The values must be of their types.
    pub(crate) fn follow(&mut self, inputs: &[f64], action: &[f64]) {
        self.play.load(&self.shared.runner, Role::Input, inputs);
        self.play.load(&self.shared.runner, Role::Output, action);
        let breach = self.track();
        self.conclude(false, None, false, breach);
    }

    /// The guard's answer for the action in the registers, if floats can give it.
    #[inline]
    pub(super) fn accepts_in_floats(&mut self, group: usize, padding: f64) -> Option<bool> {
        let gate = &self.shared.runner.groups[group];
        if !gate
            .ports
            .iter()
            .all(|port| port.admits(self.play.value(port.id)))
        {
            return Some(false);
        }
        self.play.run(&gate.routine, padding);
        self.play.sheet.registers[gate.accepts]
            .truth()
            .filter(|_| self.play.exact.is_none())
    }

    /// The guard's answer for the action in the registers.
    fn accepts(&mut self, group: usize, outcome: &mut Outcome) -> bool {
        if let Some(answer) = self.accepts_in_floats(group, 0.0) {
            return answer;
        }
        outcome.was_close = true;
        let runner = &self.shared.runner;
        let step = self.play.enclosure(runner);
        Encloser::new(&step)
            .truth(&runner.meaning.groups[group].accepts)
            .unwrap_or(self.may_skip(group))
    }

    /// Puts what the search finds in the registers, and gives the guarantee that the proposal puts at risk.
    pub(super) fn search_in_floats(&mut self, group: usize) -> Option<usize> {
        let shared = &*self.shared;
        let ports = &shared.runner.groups[group].ports;
        if ports.is_empty() {
            return None;
        }
        let is_legal = ports
            .iter()
            .all(|port| port.admits(self.play.value(port.id)));
        self.search.look_at(&self.play.sheet.registers);
        let at_risk = if is_legal {
            self.search.guarantee_at_risk(&shared.layout, group)
        } else {
            None
        };
        if at_risk.is_some() || !is_legal {
            self.search
                .correct(&shared.layout, group, self.precision, self.reserve);
            for port in ports {
                self.play.set(port.var(), self.search.value(port.id));
            }
        }
        at_risk
    }

    /// One correction mostly follows another. So after one, a proposal that is plainly unsafe is spared the guard, which
    /// is shown its correction at once. Gives the guarantee at risk if the guard accepts that.
    fn correct_again(&mut self, group: usize) -> Option<usize> {
        let [first, second] = &self.shared.runner.groups[group].ports[..] else {
            return None;
        };
        let outputs = [first.var(), second.var()];
        let proposal = [self.play.value(first.id), self.play.value(second.id)];
        if !(self.is_pressed && first.admits(proposal[0]) && second.admits(proposal[1])) {
            return None;
        }
        let (at_risk, action) = self.search.look_up(
            &self.play.sheet.registers,
            &self.shared.layout,
            group,
            self.precision,
            self.reserve,
        )?;
        self.put_action(outputs, action);
        if self.accepts_in_floats(group, PADDING) == Some(true) {
            return Some(at_risk);
        }
        self.put_action(outputs, proposal);
        None
    }

    #[inline]
    fn put_action(&mut self, outputs: [Var; 2], action: [f64; 2]) {
        for (output, value) in outputs.into_iter().zip(action) {
            self.play.set(output, value);
        }
    }

    fn correct_in_floats(&mut self, group: usize, outcome: &mut Outcome) -> Result<()> {
        outcome.protected = outcome.protected.or(self.search_in_floats(group));
        if self.accepts(group, outcome) {
            return Ok(());
        }
        if self.shared.runner.groups[group].ports.is_empty() {
            outcome.is_accepted = false;
            return Ok(());
        }
        let runner = &self.shared.runner;
        let fallback = if self.is_closed() {
            runner.fallback(
                group,
                &mut self.play.enclosure(runner),
                Some(self.precision),
            )?
        } else {
            None
        };
        outcome.is_accepted &= fallback.is_some();
        for (port, value) in runner.groups[group]
            .ports
            .iter()
            .zip(fallback.iter().flatten())
        {
            self.play.set(port.var(), value.to_f64());
        }
        outcome.was_close |= fallback.is_some();
        Ok(())
    }

    /// As [`Shield::step`], by name and with no rounding.
    ///
    /// Every winning proposal passes. A correction lies on a non-strict bound, and within 10⁻⁶ of a strict one.
    /// A state whose digits keep growing is kept between close bounds, and an action must be safe for all of them.
    /// Once none is, it is an error, and the state must be measured.
    ///
    /// A shield that [works by plans](Shield::works_by_plans) reads each value as the nearest double.
    pub fn step_exact(&mut self, inputs: &Values, proposed: &Values) -> Result<(Values, Step)> {
        if self.works_by_plans() {
            return self.step_by_name(inputs, proposed);
        }
        let shared = self.shared.clone();
        let spec = shared.region.spec.origin();
        if self.is_waiting {
            return Err(self.missing_disturbances());
        }
        let mut chosen = spec.proposal(proposed)?;
        let mut step = self.play.enclosure(&shared.runner);
        step.extend(enclosing(&spec.point(Role::Input, inputs, false)?));
        step.extend(enclosing(&chosen));
        let mut outcome = Outcome {
            is_accepted: self.is_standing(&step),
            protected: None,
            was_close: true,
        };
        let mut intervened = false;
        for (group, own) in shared.runner.meaning.groups.iter().enumerate() {
            let target: Vec<Number> = own.outputs.iter().map(|var| chosen[var].clone()).collect();
            let action = self.choose_exactly(group, &mut step, &target, &mut outcome)?;
            intervened |= action != target;
            chosen.extend(own.outputs.iter().copied().zip(action));
        }
        for (group, own) in shared.runner.meaning.groups.iter().enumerate() {
            if !outcome.is_accepted && shared.layout.is_outranked(group) {
                let target: Vec<Number> =
                    own.outputs.iter().map(|var| chosen[var].clone()).collect();
                let found = shared
                    .layout
                    .correct_exactly(group, &step, &target, self.reserve);
                outcome.protected = outcome.protected.or(found.at_risk);
                intervened |= found.action != target;
                chosen.extend(own.outputs.iter().copied().zip(found.action));
            }
        }
        step.extend(enclosing(&chosen));
        let breach = self.play.advance_exactly(&shared.runner, &step);
        Ok((
            spec.values(Role::Output, &chosen),
            self.conclude(outcome.is_accepted, outcome.protected, intervened, breach),
        ))
    }

    fn choose_exactly(
        &self,
        group: usize,
        given: &mut Enclosure,
        target: &[Number],
        outcome: &mut Outcome,
    ) -> Result<Vec<Number>> {
        let runner = &self.shared.runner;
        let layout = &self.shared.layout;
        if runner
            .accepts(group, given, target)
            .unwrap_or(self.may_skip(group))
        {
            return Ok(target.to_vec());
        }
        if target.is_empty() {
            outcome.is_accepted = false;
            return Ok(Vec::new());
        }
        let found = layout.correct_exactly(group, given, target, self.reserve);
        outcome.protected = outcome.protected.or(found.at_risk);
        if runner.accepts(group, given, &found.action) == Some(true) {
            return Ok(found.action);
        }
        let fallback = if self.is_closed() {
            runner.fallback(group, given, None)?
        } else {
            None
        };
        let Some(fallback) = fallback else {
            outcome.is_accepted = false;
            return Ok(found.action);
        };
        let mut is_accepted =
            |action: &[Number]| runner.accepts(group, given, action) == Some(true);
        let nearer = layout.approach(group, &fallback, &found.action, &mut is_accepted);
        Ok(if is_accepted(&nearer) {
            nearer
        } else {
            fallback
        })
    }

    /// After a safe step the true state is covered, and so passes every test that no output can change. That settles
    /// those tests where bounds on the state are too wide to.
    pub(super) fn may_skip(&self, group: usize) -> bool {
        self.is_vouched_for && self.shared.runner.groups[group].ports.is_empty()
    }

    fn is_standing(&self, state: &Enclosure) -> bool {
        Encloser::new(state)
            .truth(&self.shared.runner.meaning.standing)
            .unwrap_or(self.is_vouched_for)
    }

    pub(super) fn conclude(
        &mut self,
        is_accepted: bool,
        protected: Option<usize>,
        intervened: bool,
        breach: Option<Breach>,
    ) -> Step {
        let breach = self.late_breach.take().or(breach);
        if let (None, Some(Breach::Assumption(_))) = (self.broken, breach) {
            self.broken = breach;
        }
        let breach = self.broken.or(breach);
        let status = match breach {
            Some(_) => Status::AssumptionBroken,
            None if is_accepted && self.is_closed() => Status::Safe,
            None => Status::BestEffort,
        };
        self.started = true;
        self.is_waiting = !self.shared.runner.ports.of(Role::Disturbance).is_empty();
        self.is_vouched_for = status == Status::Safe;
        Step {
            status,
            intervened,
            protected: protected.filter(|_| intervened),
            breach,
            off_model: std::mem::take(&mut self.off_model),
        }
    }
}

impl crate::Spec {
    /// Type-checks proposed outputs. A fraction for an `int` is let through, to be corrected.
    pub(super) fn proposal(&self, proposed: &Values) -> Result<Point> {
        let whole = |(name, value): (&String, &Value)| match value {
            Value::Number(number) => (name.clone(), number.floor().into()),
            other => (name.clone(), other.clone()),
        };
        self.point(Role::Output, &proposed.iter().map(whole).collect(), false)?;
        let outputs = self.variables(Role::Output);
        Ok(outputs
            .map(|output| (output.var, proposed[&output.name].number()))
            .collect())
    }
}
