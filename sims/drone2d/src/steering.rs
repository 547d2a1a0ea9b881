//! How the outputs and the wind move the drone. It is measured on the spec's own updates, so pilots need no equation.

use nalgebra::Matrix2;
use windbreak::campaign::Model;
use windbreak::{Monitor, Role};

use crate::Vec2;
use crate::bounds::Bounds;

/// A drone with inertia is steered as if its thrust were held until it has crossed this share of the arena.
const STRIDE: f64 = 1.0 / 14.0;
/// The least and the most steps that this may take.
const HORIZONS: (usize, usize) = (3, 60);

/// One output's or one move's freedom.
#[derive(Debug, Clone, Copy)]
pub struct Lever {
    pub low: f64,
    pub high: f64,
    /// Its value nearest to zero.
    pub neutral: f64,
    is_integer: bool,
}

pub struct Steering {
    pub outputs: Vec<Lever>,
    pub moves: Vec<Lever>,
    inputs: usize,
    position: [usize; 2],
    /// Whether a thrust goes on moving the drone after its own step.
    pub has_inertia: bool,
    /// The steps for which an action is taken to be held: one, without inertia.
    horizon: usize,
    /// How far a unit of each output, and of each move, takes the drone in that time.
    thrusts: Vec<Vec2>,
    pushes: Vec<Vec2>,
    /// If the thrusts are the same in every state, their [`mixer`].
    steady_mixer: Option<Matrix2<f64>>,
    /// How far full thrust takes the drone in that time, along one axis.
    pub stride: f64,
}

fn levers(model: &Model, roles: &[Role]) -> Vec<Lever> {
    let mut levers = Vec::new();
    for variable in roles.iter().flat_map(|role| model.spec().variables(*role)) {
        let (low, high) = model.span(variable.name()).unwrap_or_default();
        let is_integer = variable.kind() != windbreak::Type::Real;
        levers.push(Lever {
            low,
            high,
            neutral: low.max(0.0).min(high),
            is_integer,
        });
    }
    levers
}

fn neutrals(levers: &[Lever]) -> Vec<f64> {
    levers.iter().map(|lever| lever.neutral).collect()
}

impl Lever {
    fn legal(&self, value: f64) -> f64 {
        if self.is_integer {
            // Without this hint, every value is rounded and the result is thrown away.
            std::hint::cold_path();
            return value.round().max(self.low).min(self.high);
        }
        value.max(self.low).min(self.high)
    }

    /// Two values to measure its effect between. Half of the range keeps clear of most limits on speed.
    fn probes(&self) -> [f64; 2] {
        let share = if self.is_integer { 1.0 } else { 0.5 };
        [self.low, self.high].map(|end| self.neutral + share * (end - self.neutral))
    }
}

impl Steering {
    pub fn new(model: &Model, position: [usize; 2], bounds: Bounds) -> Steering {
        let mut steering = Steering {
            outputs: levers(model, &[Role::Output]),
            moves: levers(model, &[Role::Input, Role::Disturbance]),
            inputs: model.spec().variables(Role::Input).count(),
            position,
            has_inertia: false,
            horizon: 1,
            thrusts: Vec::new(),
            pushes: Vec::new(),
            steady_mixer: None,
            stride: 0.0,
        };
        let placed = |point: Vec2, shift: f64| {
            let mut monitor = model.monitor().clone();
            let mut state: Vec<f64> = monitor.state().collect();
            for (value, variable) in state.iter_mut().zip(model.spec().variables(Role::State)) {
                *value += shift * f64::from(variable.kind() == windbreak::Type::Real);
            }
            state[position[0]] = point.x;
            state[position[1]] = point.y;
            let _ = monitor.measure(&state);
            monitor
        };
        let centre = placed(bounds.centre(), 0.0);
        let at_once = steering.measure_thrusts(&centre);
        steering.horizon = 2;
        let held_twice = steering.measure_thrusts(&centre);
        let is_double =
            |(once, twice): (&Vec2, &Vec2)| (2.0 * once - twice).norm() <= 0.2 * once.norm();
        steering.has_inertia = !at_once.iter().zip(&held_twice).all(is_double);
        let horizons = if steering.has_inertia {
            HORIZONS.0..=HORIZONS.1
        } else {
            1..=1
        };
        for horizon in horizons {
            steering.horizon = horizon;
            steering.thrusts = steering.measure_thrusts(&centre);
            let reaches = steering.thrusts.iter().zip(&steering.outputs);
            steering.stride = reaches
                .map(|(thrust, lever)| thrust.amax() * (lever.high - lever.low) / 2.0)
                .fold(0.0, f64::max);
            if steering.stride >= STRIDE * bounds.size().max() {
                break;
            }
        }
        steering.stride = steering.stride.max(1e-9 * bounds.size().max());
        let action = neutrals(&steering.outputs);
        steering.pushes = effects(&steering.moves, |moves| {
            steering.hold(&centre, moves, &action)
        });
        let elsewhere = steering.measure_thrusts(&placed(bounds.at(0.4, 0.55), 0.37));
        steering.steady_mixer = (steering.thrusts == elsewhere).then(|| mixer(&elsewhere));
        steering
    }

    fn measure_thrusts(&self, from: &Monitor) -> Vec<Vec2> {
        let calm = neutrals(&self.moves);
        effects(&self.outputs, |action| self.hold(from, &calm, action))
    }

    /// Where the drone is once these moves and this action have been held over the horizon.
    fn hold(&self, from: &Monitor, moves: &[f64], action: &[f64]) -> Vec2 {
        let mut monitor = from.clone();
        let (inputs, disturbances) = moves.split_at(self.inputs);
        // The values are of their types, so neither call can fail.
        let _ = monitor.set_disturbances(disturbances);
        for _ in 0..self.horizon {
            let _ = monitor.step(inputs, action);
        }
        self.position
            .map(|place| monitor.state().nth(place).unwrap_or(0.0))
            .into()
    }

    /// Where the drone drifts to with no thrust, under these inputs or, with none given, in calm air.
    pub fn coast(&self, from: &Monitor, inputs: &[f64]) -> Vec2 {
        let mut moves = neutrals(&self.moves);
        moves[..inputs.len()].copy_from_slice(inputs);
        self.hold(from, &moves, &neutrals(&self.outputs))
    }

    /// What the action adds to that.
    pub fn thrust(&self, action: &[f64]) -> Vec2 {
        combined(&self.thrusts, &self.outputs, action)
    }

    /// What these moves add to it. Those that are left out add nothing.
    pub fn push(&self, moves: &[f64]) -> Vec2 {
        combined(&self.pushes, &self.moves, moves)
    }

    /// The most that the moves can add.
    pub fn strongest_push(&self) -> f64 {
        let sizes = self.pushes.iter().zip(&self.moves);
        sizes
            .map(|(push, lever)| push.abs() * lever.low.abs().max(lever.high.abs()))
            .sum::<Vec2>()
            .norm()
    }

    /// Writes the least action that adds this displacement. If that is too much for the motors, it is scaled down along
    /// its own direction if `keeps_heading`, and otherwise each output saturates by itself.
    pub fn steer(
        &self,
        from: &Monitor,
        displacement: Vec2,
        keeps_heading: bool,
        action: &mut [f64],
    ) {
        let measured;
        let (thrusts, weights) = if let Some(mixer) = &self.steady_mixer {
            (&self.thrusts, mixer * displacement)
        } else {
            measured = self.measure_thrusts(from);
            (&measured, mixer(&measured) * displacement)
        };
        let mut excess = 1.0_f64;
        for ((value, thrust), lever) in action.iter_mut().zip(thrusts).zip(&self.outputs) {
            *value = thrust.dot(&weights);
            let room = if *value > 0.0 { lever.high } else { lever.low } - lever.neutral;
            if keeps_heading && room != 0.0 {
                excess = excess.max(*value / room);
            }
        }
        for (value, lever) in action.iter_mut().zip(&self.outputs) {
            *value = lever.legal(lever.neutral + *value / excess);
        }
    }

    /// So many actions along each of the first two outputs, evenly spread.
    pub fn lattice(&self, side: usize) -> Vec<Vec<f64>> {
        let mut actions = vec![neutrals(&self.outputs)];
        for (place, lever) in self.outputs.iter().enumerate().take(2) {
            let mut spread = Vec::new();
            for action in &actions {
                for at in 0..side {
                    let mut own = action.clone();
                    own[place] = lever.legal(
                        lever.low + (lever.high - lever.low) * at as f64 / (side - 1) as f64,
                    );
                    spread.push(own);
                }
            }
            actions = spread;
        }
        actions
    }
}

/// Turns a displacement into weights. Each thrust's product with those is its output's share of the least action.
fn mixer(thrusts: &[Vec2]) -> Matrix2<f64> {
    let gram: Matrix2<f64> = thrusts
        .iter()
        .map(|thrust| thrust * thrust.transpose())
        .sum();
    // Where the outputs cannot move the drone both ways, they do what they can.
    let is_flat = gram.determinant() <= 1e-6 * gram.trace().powi(2);
    let damping = if is_flat { 1e-3 * gram.trace() } else { 0.0 };
    (gram + Matrix2::identity() * damping)
        .try_inverse()
        .unwrap_or_default()
}

/// For each lever, how far a unit of it moves what `landing` gives.
fn effects(levers: &[Lever], landing: impl Fn(&[f64]) -> Vec2) -> Vec<Vec2> {
    let mut values = neutrals(levers);
    let mut effects = Vec::new();
    for (place, lever) in levers.iter().enumerate() {
        let [low, high] = lever.probes();
        let [from, to] = [low, high].map(|probe| {
            values[place] = probe;
            landing(&values)
        });
        values[place] = lever.neutral;
        let effect = (to - from) / (high - low).max(f64::MIN_POSITIVE);
        effects.push(effect.map(|part| {
            if part.is_finite() {
                (part * 1e10).round() / 1e10
            } else {
                0.0
            }
        }));
    }
    effects
}

fn combined(effects: &[Vec2], levers: &[Lever], values: &[f64]) -> Vec2 {
    let parts = effects.iter().zip(levers).zip(values);
    parts
        .map(|((effect, lever), value)| effect * (value - lever.neutral))
        .sum()
}
