//! Flying a shield against a reckless pilot and a hostile world. A monitor, which knows nothing of shields, is the plant and
//! the judge.

use std::fmt::Write;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Monitor, Role, Shield, Spec, Status, Type, Variable};

/// Values that would break an assumption are made smaller, at most so many times.
const SHRINKINGS: usize = 40;

#[derive(Debug, Default)]
pub struct Flight {
    pub steps: usize,
    pub violations: usize,
    /// Steps with any status but `safe`.
    pub unsure: usize,
    pub interventions: usize,
    pub in_the_shield: Duration,
}

/// A shield as a controller calls it, in Rust or compiled.
pub trait Guardian {
    /// The shield that it is, or was made from.
    fn shield(&self) -> &Shield;
    fn reset(&mut self);
    fn disturb(&mut self, disturbances: &[f64]);
    fn measure(&mut self, state: &[f64]);
    fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Status;
}

impl Guardian for Shield {
    fn shield(&self) -> &Shield {
        self
    }

    fn reset(&mut self) {
        Shield::reset(self);
    }

    fn disturb(&mut self, disturbances: &[f64]) {
        Shield::disturb(self, disturbances).unwrap();
    }

    fn measure(&mut self, state: &[f64]) {
        Shield::measure(self, state).unwrap();
    }

    fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Status {
        Shield::step(self, inputs, action).unwrap().status
    }
}

/// Values that stay for a random while, mostly at the ends of their ranges.
struct Stubborn {
    variables: Vec<Variable>,
    values: Vec<f64>,
}

impl Stubborn {
    fn new(spec: &Spec, role: Role) -> Stubborn {
        let variables: Vec<Variable> = spec.variables(role).cloned().collect();
        Stubborn {
            values: vec![0.0; variables.len()],
            variables,
        }
    }

    fn choose(&mut self, rng: &mut ChaCha8Rng, chance: f64) -> &[f64] {
        for (value, variable) in self.values.iter_mut().zip(&self.variables) {
            if !rng.random_bool(chance) {
                continue;
            }
            let (low, high) = match variable.range() {
                Some((low, high)) => (low.to_f64(), high.to_f64()),
                None if variable.kind() == Type::Bool => (0.0, 1.0),
                None => (-10.0, 10.0),
            };
            let between = rng.random_range(low..=high);
            let chosen = [low, low, high, high, between][rng.random_range(0..5)];
            *value = if variable.kind() == Type::Real {
                chosen
            } else {
                chosen.round()
            };
        }
        &self.values
    }

    /// The values, made smaller while they are too large.
    fn shrunk(&self, mut is_too_large: impl FnMut(&[f64]) -> bool) -> Vec<f64> {
        let mut values = self.values.clone();
        for _ in (0..SHRINKINGS).take_while(|_| !self.values.is_empty()) {
            if !is_too_large(&values) {
                break;
            }
            for (value, variable) in values.iter_mut().zip(&self.variables) {
                *value *= 0.8;
                if variable.kind() != Type::Real {
                    *value = value.trunc();
                }
            }
        }
        values
    }
}

/// So many steps from a true start, in a world that must keep to the spec. Measurements and commands are off by as much as the shield's margin allows.
pub fn fly(shield: &mut impl Guardian, start: &[f64], steps: usize, seed: u64) -> Flight {
    let spec = shield.shield().spec().clone();
    let margin = shield.shield().margin().clone();
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let [mut pilot, mut seen, mut unseen] =
        [Role::Output, Role::Input, Role::Disturbance].map(|role| Stubborn::new(&spec, role));
    let [sensor, actuator] = [margin.sensor, margin.actuator].map(|error| error.to_f64() * 0.999);
    let mut world = Monitor::new(&spec);
    world.measure(start).unwrap();
    shield.reset();
    let mut flight = Flight::default();
    let mut fickleness = 1.0;
    let mut lean = 1.0;
    for _ in 0..steps {
        let mut blur = |role: Role, values: &[f64], error: f64| -> Vec<f64> {
            lean *= if rng.random_bool(0.1) { -1.0 } else { 1.0 };
            let off = |(variable, value): (&Variable, &f64)| {
                value
                    + if variable.kind() == Type::Real {
                        lean * error
                    } else {
                        0.0
                    }
            };
            spec.variables(role).zip(values).map(off).collect()
        };
        let measured = blur(Role::State, &world.state().collect::<Vec<f64>>(), sensor);
        let errors = blur(Role::Output, &vec![0.0; pilot.values.len()], actuator);
        seen.choose(rng, fickleness);
        let inputs = &seen.shrunk(|inputs| world.would_breach(inputs).unwrap().is_some());
        let proposal = pilot.choose(rng, fickleness);
        let mut action = proposal.to_vec();
        let began = Instant::now();
        shield.measure(&measured);
        let status = shield.step(inputs, &mut action);
        flight.in_the_shield += began.elapsed();

        let applied: Vec<f64> = action
            .iter()
            .zip(errors)
            .map(|(value, error)| value + error)
            .collect();
        unseen.choose(rng, fickleness);
        let disturbances = &unseen.shrunk(|disturbances| {
            spec.assumptions().count() > 0 && {
                let mut trial = world.clone();
                trial.set_disturbances(disturbances).unwrap();
                trial.step(inputs, &applied).unwrap();
                trial.breach().is_some()
            }
        });
        world.set_disturbances(disturbances).unwrap();
        world.step(inputs, &applied).unwrap();
        if seed.is_multiple_of(2) || spec.assumptions().count() > 0 {
            shield.disturb(disturbances);
        }
        assert_eq!(
            world.breach(),
            None,
            "the flight left the spec at step {}",
            flight.steps
        );
        flight.steps += 1;
        flight.violations += usize::from(!world.violated().is_empty());
        flight.unsure += usize::from(status != Status::Safe);
        flight.interventions += usize::from(action != proposal);
        if fickleness == 1.0 || rng.random_bool(0.005) {
            fickleness = [0.01, 0.03, 0.1, 0.5][rng.random_range(0..4)];
        }
    }
    flight
}

/// Each state's first value, or zero.
pub fn first_state(spec: &Spec) -> Vec<f64> {
    spec.variables(Role::State)
        .map(|state| state.first().map_or(0.0, |first| first.to_f64()))
        .collect()
}

/// The states with this label in the samples beside a spec.
pub fn samples(spec: &str, label: &str) -> Vec<Vec<f64>> {
    let path = spec.replace(".wb", ".samples.tsv");
    let table = std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path}: {error}"));
    let rows = table.lines().filter_map(|line| line.strip_prefix(label));
    let samples: Vec<Vec<f64>> = rows
        .map(|row| {
            row.split_whitespace()
                .map(|value| value.parse().unwrap())
                .collect()
        })
        .collect();
    assert!(!samples.is_empty(), "{path} has no `{label}` sample");
    samples
}

/// A platoon like `specs/plants/platoon4.wb`, of any length. With a `gust`, each car is pushed by that much, unseen.
pub fn platoon(cars: usize, gust: Option<f64>) -> String {
    let mut text = String::new();
    let push = |car: usize| {
        if gust.is_some() {
            format!("(u{car} + w{car})")
        } else {
            format!("u{car}")
        }
    };
    for car in 0..cars {
        let _ = writeln!(
            text,
            "output u{car}: real in [-10, 10]  state v{car}: real  init abs(v{car}) <= 0.1"
        );
        if let Some(gust) = gust {
            let _ = writeln!(text, "disturbance w{car}: real in [-{gust}, {gust}]");
        }
    }
    let _ = writeln!(
        text,
        "next v0 = v0 + 0.1 * {}  guarantee speed: G (abs(v0) <= 2)",
        push(0)
    );
    for car in 1..cars {
        let _ = writeln!(
            text,
            "state gap{car}: real  init abs(gap{car}) <= 0.1  next gap{car} = gap{car} + 0.1 * v{car}"
        );
        let _ = writeln!(
            text,
            "next v{car} = v{car} + 0.1 * ({} - {})",
            push(car - 1),
            push(car)
        );
        let _ = writeln!(
            text,
            "guarantee close{car}: G (abs(gap{car}) <= 0.5 & abs(v{car}) <= 1)"
        );
    }
    text
}
