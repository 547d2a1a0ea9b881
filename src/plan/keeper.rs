//! The guard of a shield by plans. It holds a plan only if that was checked from the present state, or has been followed
//! since then with the world keeping to the spec. Every `safe` action is the held plan's.

use serde::{Deserialize, Serialize};

use super::follow::Plan;
use super::plant::Plant;
use super::rollout::Loops;
use crate::program::affine::Sets;
use crate::program::interval::{Interval, ROUNDING};
use crate::proof::plans::Ends;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Keeper {
    held: Option<Plan>,
    /// For each state, where the last step can have taken it. It is out of date while `last` has anything.
    expected: Vec<Ends>,
    /// The sets of the last step's variables, until `expected` is worked out from them.
    #[serde(skip)]
    last: Vec<Interval>,
    /// For each state, a place that the last step can have taken it to, if one is known. It is off by `blur` at most.
    #[serde(skip)]
    foreseen: Vec<f64>,
    #[serde(skip)]
    blur: f64,
    /// For each variable, its measured value, and that as a set.
    #[serde(skip)]
    values: Vec<f64>,
    #[serde(skip)]
    now: Vec<Interval>,
    /// The memory of the last plan that was dropped, for the next.
    #[serde(skip)]
    spare: Plan,
}

impl Keeper {
    pub fn held(&self) -> Option<&Plan> {
        self.held.as_ref()
    }

    pub fn now(&self) -> &[Interval] {
        &self.now
    }

    /// Makes room for the longest plan.
    pub fn reserve(&mut self, plant: &Plant) {
        self.held.as_mut().unwrap_or(&mut self.spare).reserve(plant);
        self.expected.reserve(plant.variables.len());
        self.values.reserve(plant.variables.len());
        self.now.reserve(plant.variables.len());
        self.last.reserve(plant.variables.len());
        self.foreseen.reserve(plant.variables.len());
    }

    pub fn reset(&mut self) {
        self.forget();
        self.expected.clear();
        self.last.clear();
        self.foreseen.clear();
    }

    pub fn forget(&mut self) {
        if let Some(plan) = self.held.take() {
            self.spare = plan;
        }
    }

    /// Whether it can have been saved by a shield with these loops.
    pub fn fits(&self, loops: &Loops) -> bool {
        let expects_all = self.expected.len() == loops.plant.variables.len();
        match &self.held {
            Some(plan) => expects_all && plan.fits(&loops.plant, &loops.gains),
            None => expects_all || self.expected.is_empty(),
        }
    }

    /// Takes in a step's state and inputs, NaN being a value that is not known. The held plan is dropped unless they are
    /// as it expects.
    pub fn observe(&mut self, loops: &Loops, values: impl Iterator<Item = f64>, sets: &mut Sets) {
        let plant = &loops.plant;
        self.values.clear();
        self.values.extend(values);
        self.now.clear();
        self.now
            .extend(self.values.iter().map(|value| Interval::point(*value)));
        for (variable, value) in self
            .values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| value.is_nan())
        {
            self.now[variable] = plant.ranges[variable];
            *value = plant.ranges[variable].middle();
        }
        // No bit is measured. With errors, the true play may have set other bits than the measured one has.
        if plant.declared() < plant.variables.len() && plant.errors.iter().any(|error| *error > 0.0)
        {
            self.expect(plant, sets);
            for (bit, ends) in self.expected.iter().enumerate().skip(plant.declared()) {
                self.now[bit] = Interval::from_ends(*ends);
            }
        }
        if self.held.is_some()
            && !(self.has_legal_inputs(loops) && self.is_as_expected(loops, sets))
        {
            self.forget();
        }
    }

    fn is_as_expected(&mut self, loops: &Loops, sets: &mut Sets) -> bool {
        let plant = &loops.plant;
        let slack = |state: usize| plant.errors[state] + loops.floor / 4.0;
        // What is that near to one place where the state can be is as near to the set of them all.
        let is_foreseen = |(&state, foreseen): (&usize, &f64)| {
            let Interval { low, high } = self.now[state];
            low == high && (low - foreseen).abs() + self.blur <= slack(state)
        };
        if !self.foreseen.is_empty() && plant.states.iter().zip(&self.foreseen).all(is_foreseen) {
            return true;
        }
        self.expect(plant, sets);
        plant.states.iter().all(|&state| {
            let slack = slack(state) + 4.0 * ROUNDING * self.values[state].abs();
            Interval::from_ends(self.expected[state])
                .widened(slack)
                .holds(self.now[state])
        })
    }

    fn has_legal_inputs(&self, loops: &Loops) -> bool {
        loops
            .plant
            .inputs
            .iter()
            .all(|&input| loops.plant.ranges[input].holds(self.now[input]))
    }

    /// Holds a plan from now on, if a rollout or a ride has checked it for a start that this is.
    pub fn offer(&mut self, loops: &Loops, checked: Option<(&Plan, &[Interval])>) {
        let plant = &loops.plant;
        let Some((plan, start)) = checked else {
            return;
        };
        let is_inside = |variable: &usize| start[*variable].holds(self.now[*variable]);
        let has_inputs = if plan.is_committed {
            plant.inputs.iter().all(is_inside)
        } else {
            self.has_legal_inputs(loops)
        };
        if has_inputs && plant.states.iter().all(is_inside) {
            self.held
                .get_or_insert_with(|| std::mem::take(&mut self.spare))
                .copy_from(plan);
        }
    }

    /// Writes the held plan's action, before it is rounded. `false` if no plan is held.
    pub fn action(&mut self, loops: &Loops, action: &mut [f64]) -> bool {
        let held = self.held.as_mut();
        held.map(|plan| plan.action(&loops.plant, &loops.gains, &self.values, action))
            .is_some()
    }

    /// Ends a step. If a plan is held, `applied` must be its action, rounded.
    pub fn advance(&mut self, loops: &Loops, applied: &[f64]) {
        let plant = &loops.plant;
        if let Some(plan) = &mut self.held {
            plan.advance(plant);
        }
        for (&output, value) in plant.outputs.iter().zip(applied) {
            self.now[output] = Interval::point(*value);
        }
        for &disturbance in &plant.disturbances {
            self.now[disturbance] = plant.ranges[disturbance];
        }
        self.last.clone_from(&self.now);
        self.foreseen.clear();
    }

    /// After [`Keeper::advance`]: for each variable, what it is after one of the plays of that step, give or take `blur`.
    pub fn foresee(&mut self, plant: &Plant, next: impl Fn(usize) -> f64, blur: f64) {
        self.foreseen.clear();
        self.foreseen
            .extend(plant.states.iter().map(|state| next(*state)));
        self.blur = blur;
    }

    /// Works out where the last step can have taken each state, unless that is done. It must be, before saving.
    pub fn expect(&mut self, plant: &Plant, sets: &mut Sets) {
        if self.last.is_empty() {
            return;
        }
        for (variable, known) in self.last.drain(..).enumerate() {
            sets.ranges[variable] = known.widened(plant.errors[variable]);
        }
        plant.updating.run(sets);
        self.expected.resize(plant.variables.len(), [None; 2]);
        for &state in &plant.states {
            self.expected[state] = sets.ranges[plant.updates[state]].ends();
        }
    }
}
