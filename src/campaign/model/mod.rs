//! What a campaign works out from a spec, once.

mod danger;
mod hazard;
mod legal;
mod slot;

use rand::{Rng, RngExt};
use windbreak_support::random::{Purpose, stream};

pub(super) use danger::{Bearing, Gauges, Response};
pub use hazard::Hazard;
pub(super) use legal::satisfy;
pub(super) use slot::{Slot, without_noise};

use crate::error::{Error, Result};
use crate::logic::Expr;
use crate::spec::landmarks::thresholds;
use crate::spec::limits::on_deep_stack;
use crate::spec::machine::Machine;
use crate::{Condition, Monitor, Number, Role, Spec, Values};

/// How often a start is drawn afresh before giving up.
const START_TRIES: usize = 50;

/// For each move, its least and greatest value.
pub(super) type Strength = Vec<(f64, f64)>;

/// A spec as a plant to fly: its variables, its updates, and what its assumptions allow.
pub struct Model {
    spec: Spec,
    monitor: Monitor,
    pub(super) states: Vec<Slot>,
    pub(super) moves: Vec<Slot>,
    pub(super) outputs: Vec<Slot>,
    /// How many of the moves are inputs.
    pub(super) inputs: usize,
    /// The boxes of moves that the assumptions tell apart, strongest first.
    pub(super) strengths: Vec<Strength>,
    /// What the environment must keep before the outputs are known, and once they are.
    pub(super) promises: [Promise; 2],
    pub(super) gauges: Gauges,
    pub(super) move_responses: Vec<Response>,
    pub(super) output_responses: Vec<Response>,
}

#[derive(Clone)]
pub(super) struct Promise {
    pub formula: Expr,
    pub condition: Condition,
}

impl Model {
    /// It does no solving.
    pub fn new(spec: &Spec) -> Result<Model> {
        on_deep_stack(|| Model::build(spec), || ())
    }

    fn build(spec: &Spec) -> Model {
        let slots = |role: Role| -> Vec<Slot> {
            spec.variables(role)
                .map(|variable| Slot::new(spec, variable))
                .collect()
        };
        let moves = [slots(Role::Input), slots(Role::Disturbance)].concat();
        let outputs = slots(Role::Output);
        let machine = Machine::exact(spec);
        let promise = |formula: Expr| Promise {
            condition: Condition::new(spec, &formula),
            formula,
        };
        let monitor = Monitor::new(spec);
        let played: Vec<&Slot> = moves.iter().chain(&outputs).collect();
        let responses = |slots: &[Slot]| {
            slots
                .iter()
                .map(|slot| Response::new(&monitor, &played, slot))
                .collect()
        };
        Model {
            spec: spec.clone(),
            states: slots(Role::State),
            inputs: spec.variables(Role::Input).count(),
            strengths: strengths(spec, &moves),
            promises: [
                promise(machine.assumed_part(false)),
                promise(machine.assumed()),
            ],
            gauges: Gauges::new(spec),
            move_responses: responses(&moves),
            output_responses: responses(&outputs),
            monitor,
            moves,
            outputs,
        }
    }

    /// The spec.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// A monitor at step 0.
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// The range of the variable with this name or, if it has none, the stretch that the spec speaks of.
    pub fn span(&self, name: &str) -> Option<(f64, f64)> {
        let variable = self
            .spec
            .parts
            .variables
            .iter()
            .find(|variable| variable.name == name)?;
        Some(self.spec.span(variable))
    }

    /// What the guarantees forbid in the plane of the states at these two places. It panics if there are no such states.
    pub fn hazard(&self, plane: [usize; 2]) -> Hazard {
        let given: Vec<&Slot> = self.states.iter().chain(&self.moves).collect();
        let plane = plane.map(|place| self.states[place].clone());
        Hazard::new(&self.spec, plane, &given, self.monitor.values().len())
    }

    /// A first state with the `given` values, each with its place. Where the spec lets the environment pick another
    /// state, it is drawn for this seed and episode, often on the edge of what `init` allows.
    pub fn start(&self, given: &[(usize, f64)], seed: u64, episode: u64) -> Result<Vec<f64>> {
        let mut values = self.monitor.values().collect::<Vec<f64>>();
        let mut open = Vec::new();
        for (place, (slot, state)) in self
            .states
            .iter()
            .zip(self.spec.variables(Role::State))
            .enumerate()
        {
            match given.iter().find(|(own, _)| *own == place) {
                Some(&(_, value)) => values[slot.index()] = value,
                None if state.first.is_none() => open.push(slot),
                None => {}
            }
        }
        if !open.is_empty() {
            self.draw(
                &open,
                &mut values,
                &mut stream(seed, episode, Purpose::Start),
            )?;
        }
        Ok(self
            .states
            .iter()
            .map(|slot| values[slot.index()])
            .collect())
    }

    fn draw(&self, open: &[&Slot], values: &mut [f64], rng: &mut impl Rng) -> Result<()> {
        let is_open = |part: &Expr| open.iter().any(|slot| part.vars().contains(&slot.var));
        let parts = self.spec.start().conjuncts().into_iter().filter(is_open);
        let allowed = crate::spec::comparisons::unfold(&Expr::all(parts));
        for _ in 0..START_TRIES {
            let is_extreme = rng.random();
            for slot in open {
                let ends = thresholds(&allowed, slot.var);
                let within = match &ends[..] {
                    [low, .., high] => (low.to_f64(), high.to_f64()),
                    _ => slot.span,
                };
                values[slot.index()] = if is_extreme {
                    slot.extreme(rng)
                } else {
                    slot.legal(slot.shortened(slot.between(within, rng)))
                };
            }
            if satisfy(&allowed, values, open) {
                return Ok(());
            }
        }
        Err(Error::input(
            "no start was found that fits the spec's `init`; give the scenario a `start`",
        ))
    }

    pub(super) fn has_disturbances(&self) -> bool {
        self.moves.len() > self.inputs
    }
}

/// The values of these variables, by name.
pub(super) fn named(slots: &[Slot], values: &[f64]) -> Values {
    let entry = |(slot, value): (&Slot, &f64)| (slot.name.clone(), slot.value(*value));
    slots.iter().zip(values).map(entry).collect()
}

/// Writes the floats of those variables that `values` names.
pub(super) fn read_named(slots: &[Slot], values: &Values, floats: &mut [f64]) {
    for (slot, float) in slots.iter().zip(floats) {
        if let Some(value) = values.get(&slot.name) {
            *float = value.to_f64().clamp(f64::MIN, f64::MAX);
        }
    }
}

/// An assumption that lets a gust be followed only by a lull compares the moves with the lull's size.
fn strengths(spec: &Spec, moves: &[Slot]) -> Vec<Strength> {
    let limits: Vec<Vec<f64>> = moves
        .iter()
        .map(|slot| {
            spec.thresholds(&slot.name)
                .iter()
                .map(Number::abs)
                .map(|size| size.to_f64())
                .collect()
        })
        .collect();
    let mut sizes = limits.concat();
    sizes.sort_by(|a, b| b.total_cmp(a));
    let mut strengths = vec![moves.iter().map(|slot| slot.span).collect::<Strength>()];
    for size in sizes
        .into_iter()
        .flat_map(|size| [size, without_noise(size * (1.0 - slot::HAIR))])
    {
        let mut strength = strengths[0].clone();
        for (((low, high), slot), own) in strength.iter_mut().zip(moves).zip(&limits) {
            if own.iter().any(|limit| *limit >= size) {
                *low = slot.legal(-size).max(*low).min(*high);
                *high = slot.legal(size).max(*low).min(*high);
            }
        }
        if !strengths.contains(&strength) {
            strengths.push(strength);
        }
    }
    strengths
}
