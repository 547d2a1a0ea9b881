//! Disturbances. The state after a step is not known until the shield is told of them, or the state is measured.

use super::{Breach, Shield};
use crate::error::{Error, Result};
use crate::logic::enclose::enclosing;
use crate::{Role, Values};

impl Shield {
    /// Gives the disturbances of the step just played. Call it before [`Shield::measure`], if both are called.
    pub fn disturb(&mut self, disturbances: &[f64]) -> Result<()> {
        self.shared
            .runner
            .ports
            .check(Role::Disturbance, disturbances)?;
        if self.takes_disturbances()? {
            self.play
                .replace(&self.shared.runner, Role::Disturbance, disturbances);
            self.finish_step();
        }
        Ok(())
    }

    /// As [`Shield::disturb`], by name and with no rounding.
    pub fn disturb_exact(&mut self, disturbances: &Values) -> Result<()> {
        let given = self.spec().point(Role::Disturbance, disturbances, false)?;
        if self.takes_disturbances()? {
            self.play.put(enclosing(&given));
            self.finish_step();
        }
        Ok(())
    }

    /// Before the first step there is nothing for them to act on, and they are let pass.
    fn takes_disturbances(&self) -> Result<bool> {
        if !self.is_waiting && self.started && self.spec().has_disturbances() {
            return Err(Error::input(
                "the state after the last step is already known; give the disturbances once, before the state",
            ));
        }
        Ok(self.is_waiting)
    }

    /// Takes in the disturbances that are in the registers.
    fn finish_step(&mut self) {
        self.is_waiting = false;
        self.late_breach = self
            .play
            .out_of_range(&self.shared.runner, Role::Disturbance)
            .map(Breach::Disturbance);
        if self.works_by_plans() {
            let broken = self
                .track()
                .filter(|breach| matches!(breach, Breach::Assumption(_)) && self.broken.is_none());
            self.late_breach = broken.or(self.late_breach);
        }
    }

    /// Ends the step as if it had been calm, for a measurement to replace all that the disturbances did.
    pub(super) fn skip_disturbances(&mut self) -> Result<()> {
        if self.shared.reads_disturbances {
            return Err(self.missing_disturbances());
        }
        let runner = &self.shared.runner;
        self.play.forget(runner, Role::Disturbance);
        for port in runner.ports.of(Role::Disturbance) {
            self.play.set(port.var(), port.neutral);
        }
        self.finish_step();
        Ok(())
    }

    pub(super) fn missing_disturbances(&self) -> Error {
        Error::input(if self.shared.reads_disturbances {
            "the spec's formulas read its disturbances; give those of the step before"
        } else {
            "the spec has disturbances; give those of the step before, or the whole measured state"
        })
    }
}
