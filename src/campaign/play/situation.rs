//! The plant between two steps. It is the spec's own updates, and the spec's monitor is its judge: never a shield.

use std::sync::Arc;

use super::row::{Answer, Row};
use crate::campaign::model::{
    Bearing, Gauges, Model, Promise, Slot, named, read_named, satisfy, without_noise,
};
use crate::error::Result;
use crate::logic::Point;
use crate::{Monitor, Number, Role, Shield, Values};

/// An exact state that has grown longer than this is rounded to a double.
const EXACT_BITS: usize = 2048;

pub(super) struct Situation {
    pub model: Arc<Model>,
    pub monitor: Monitor,
    pub state: Vec<f64>,
    /// The moves of the step before, if there was one.
    pub before: Option<Vec<f64>>,
    /// The spec's own shield, in step with the play. It is boxed because each step takes it out and puts it back.
    pub guide: Option<Box<Shield>>,
    /// The state and the bits, from the first action on that a filter has given exactly. The play is then not rounded.
    exact: Option<Point>,
    promises: [Promise; 2],
    gauges: Gauges,
    bearing: Bearing,
    is_aimed: bool,
    /// Whether the bearing is from a state that the guide knows to be winning.
    is_winning: bool,
    /// A float for every variable, to try values in.
    trial: Vec<f64>,
}

impl Situation {
    pub fn new(model: &Arc<Model>, start: Vec<f64>, guide: Option<Shield>) -> Result<Situation> {
        let mut situation = Situation {
            monitor: model.monitor().clone(),
            before: None,
            exact: None,
            promises: model.promises.clone(),
            gauges: model.gauges.clone(),
            bearing: Bearing {
                slopes: vec![0.0; start.len()],
                distance: 0.0,
            },
            is_aimed: false,
            is_winning: false,
            trial: Vec::new(),
            model: model.clone(),
            state: start,
            guide: guide.map(Box::new),
        };
        situation.monitor.measure(&situation.state)?;
        situation.inform_guide().map(|()| situation)
    }

    pub fn exact_state(&self) -> Values {
        match &self.exact {
            Some(exact) => self.model.spec().values(Role::State, exact),
            None => named(&self.model.states, &self.state),
        }
    }

    /// Tells a shield what the last step came to.
    pub fn inform(&self, shield: &mut Shield) -> Result<()> {
        if let Some(before) = self
            .before
            .as_ref()
            .filter(|_| self.model.has_disturbances())
        {
            shield.disturb(&before[self.model.inputs..])?;
        }
        match self.exact {
            Some(_) => shield.measure_exact(&self.exact_state()),
            None => shield.measure(&self.state),
        }
    }

    fn inform_guide(&mut self) -> Result<()> {
        let Some(mut guide) = self.guide.take() else {
            return Ok(());
        };
        let outcome = self.inform(&mut guide);
        self.guide = Some(guide);
        outcome
    }

    /// Steps a shield that has been informed. It does so in floats, unless no float is a safe action.
    pub fn consult(
        &self,
        shield: &mut Shield,
        inputs: &[f64],
        action: &mut [f64],
    ) -> Result<Answer> {
        if let Some(Ok(step)) = self.exact.is_none().then(|| shield.step(inputs, action)) {
            return Ok(step.status.into());
        }
        let model = &self.model;
        for (slot, value) in model.outputs.iter().zip(action.iter_mut()) {
            *value = slot.typed(*value);
        }
        let (outputs, step) =
            shield.step_exact(&named(&model.moves, inputs), &named(&model.outputs, action))?;
        read_named(&model.outputs, &outputs, action);
        Ok(Answer {
            status: Some(step.status),
            exact: Some(outputs),
        })
    }

    /// The nearest edge of the guide's winning region or, where it knows none, of what the guarantees want.
    pub fn bearing(&mut self) -> &Bearing {
        if std::mem::replace(&mut self.is_aimed, true) {
            return &self.bearing;
        }
        self.bearing.slopes.fill(0.0);
        self.bearing.distance = 0.0;
        self.is_winning = false;
        if let Some(guide) = &mut self.guide
            && let Some(edge) = guide.edge()
        {
            for (state, slope) in self.bearing.slopes.iter_mut().enumerate() {
                *slope = -guide.slope(&edge, state);
            }
            self.bearing.distance = edge.distance;
            self.is_winning = edge.is_winning;
        } else {
            self.load(&[], None);
            self.gauges
                .aim(&self.model.states, &mut self.trial, &mut self.bearing);
        }
        &self.bearing
    }

    /// Whether the guide knows the state at the start of this step to be lost.
    pub fn is_losing(&mut self) -> bool {
        self.bearing();
        !self.is_winning
            && self
                .guide
                .as_deref_mut()
                .and_then(Shield::steps_left)
                .is_some()
    }

    fn load(&mut self, moves: &[f64], action: Option<&[f64]>) {
        self.trial.clear();
        self.trial.extend(self.monitor.values());
        let played = self.model.moves.iter().zip(moves);
        for (slot, value) in played.chain(self.model.outputs.iter().zip(action.unwrap_or_default()))
        {
            self.trial[slot.index()] = *value;
        }
    }

    /// Whether the moves keep the assumptions: those that read no output, or with an `action` all of them.
    pub fn allows(&mut self, moves: &[f64], action: Option<&[f64]>) -> bool {
        let stage = usize::from(action.is_some());
        if self.promises[stage].formula.as_truth() == Some(true) {
            return true;
        }
        self.load(moves, action);
        self.promises[stage]
            .condition
            .value_at(self.trial.iter().copied())
            != 0.0
    }

    /// Changes the moves as little as it takes to keep the assumptions, if that is found. Once there is an `action`,
    /// only the disturbances can change.
    pub fn make_legal(&mut self, moves: &mut [f64], action: Option<&[f64]>) {
        if self.allows(moves, action) {
            return;
        }
        let first = if action.is_some() {
            self.model.inputs
        } else {
            0
        };
        let free: Vec<&Slot> = self.model.moves[first..].iter().collect();
        let promise = &self.promises[usize::from(action.is_some())];
        if satisfy(&promise.formula, &mut self.trial, &free) {
            for (slot, value) in self.model.moves.iter().zip(moves) {
                *value = self.trial[slot.index()];
            }
        }
    }

    /// Plays the row's moves and action, and writes in it what they break.
    pub fn advance(&mut self, row: &mut Row, exact_action: Option<&Values>) -> Result<()> {
        let (inputs, disturbances) = row.moves.split_at(self.model.inputs);
        if !disturbances.is_empty() {
            self.monitor.set_disturbances(disturbances)?;
        }
        if self.exact.is_some() || exact_action.is_some() {
            self.advance_exactly(row, exact_action)?;
            for (own, tracked) in self.state.iter_mut().zip(self.monitor.state()) {
                *own = tracked;
            }
        } else {
            self.monitor.step(inputs, &row.action)?;
            self.monitor.tidy_state(without_noise, &mut self.state);
        }
        row.broken = self.monitor.violated().first().copied();
        row.breach = self.monitor.breach();
        self.before.get_or_insert_default().clone_from(&row.moves);
        self.is_aimed = false;
        self.inform_guide()
    }

    fn advance_exactly(&mut self, row: &Row, action: Option<&Values>) -> Result<()> {
        let model = &self.model;
        let mut step = self.exact.take().unwrap_or_else(|| self.monitor.point());
        let played = model.moves.iter().zip(&row.moves);
        for (slot, value) in played.chain(model.outputs.iter().zip(&row.action)) {
            step.insert(slot.var, Number::from_f64(*value).unwrap_or_default());
        }
        if let Some(action) = action {
            step.extend(model.spec().point(Role::Output, action, false)?);
        }
        let mut next = self.monitor.step_exactly(&step);
        for value in next.values_mut().filter(|value| value.bits() > EXACT_BITS) {
            *value = Number::from_f64(value.to_f64().clamp(f64::MIN, f64::MAX)).unwrap_or_default();
        }
        self.exact = Some(next);
        Ok(())
    }
}
