//! Random specs, whose proved shields fly, in Rust and in C, against a hostile plant that keeps its own true state. The judge is the
//! reference evaluator. `WINDBREAK_SPECS=2000` runs more.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Error, Margin, Number, Shield, Spec, Status, Value, Values};

use crate::compiled::Compiled;
use crate::explicit::pick;
use crate::flight::Guardian;
use crate::{options, spec, values};

const STEPS: usize = 14;

fn number(value: &Value) -> Number {
    match value {
        Value::Number(number) => number.clone(),
        other => panic!("{other}"),
    }
}

pub(crate) fn random_text(rng: &mut ChaCha8Rng, has_margin: bool) -> String {
    let update = pick(
        rng,
        &[
            "clamp(s + u + w, 0, 10)",
            "clamp(s + u - w / 2 + 0.1, 0, 10)",
            "clamp(s / 2 + 2 * u + w + 2, 0, 10)",
            "clamp(s + u + v / 3 + w, 0, 10)",
            "min(10, max(s, 1) + u * 0.7 + w / 3)",
            "5 + 5 * u",
        ],
    );
    let mut guarantees = vec![
        "G (2 <= s <= 8)",
        "G (s < 7.3)",
        "G !(5.5 <= s <= 6)",
        "G (t <= 10.05)",
        "G (w > 0.2 -> X (u < 0.5))",
        "G (s > 6 -> F[0,2] (s <= 6))",
        "G (abs(u - w) < 0.9)",
        "G (v >= w | u <= 0)",
        "G (s + t <= 15)",
    ];
    let mut assumptions = vec![
        "G (w > 0.2 -> X (w <= 0.2))",
        "G (u <= 0.6)",
        "G (u > 0.5 -> X (w < 0))",
        "G (t <= 9)",
        "G (w + v <= 1)",
    ];
    if !has_margin {
        guarantees.extend([
            "G (w * u <= 0.1)",
            "G ((w + 2) * v >= 0.5)",
            "G (u * v <= 0.3 + w / 4)",
            "G (u^2 + v^2 >= 0.25)",
            "G (v^2 >= w)",
        ]);
        assumptions.push("G (w * v <= 0.3)");
    }
    let mut text = format!(
        "input w: real in [-0.5, 0.5]  output u: real in [-1, 1]  output v: real in [-1, 1]
         state s: real in [0, 10]  state t: real = 4  init 4 <= s <= 5  next s = {update}  next t = s\n"
    );
    for at in 0..rng.random_range(1..4) {
        text += &format!("guarantee g{at}: {}\n", pick(rng, &guarantees));
    }
    if rng.random_bool(0.4) {
        text += &format!("assume a: {}\n", pick(rng, &assumptions));
    }
    text
}

/// An end of `[-size, size]` more often than not.
fn hostile(rng: &mut ChaCha8Rng, size: &Number) -> Number {
    let share = [-100, 100, -100, 100, rng.random_range(-100..=100), 40][rng.random_range(0..6)];
    size * Number::from(share) / Number::from(100)
}

struct Flight<'a> {
    /// The true plant: its outputs and states have no ranges, since errors may carry them anywhere.
    plant: &'a Spec,
    shield: Shield,
    in_floats: bool,
    /// It answers in the shield's place, for as long as floats serve.
    compiled: Option<&'a mut Compiled>,
}

impl Flight<'_> {
    fn step(&mut self, measured: &Values, inputs: &Values, proposed: &Values) -> (Values, Status) {
        if !self.in_floats {
            self.shield.measure_exact(measured).unwrap();
            let (outputs, step) = self.shield.step_exact(inputs, proposed).unwrap();
            return (outputs, step.status);
        }
        let mut action = [proposed["u"].to_f64(), proposed["v"].to_f64()];
        let guardian: &mut dyn Guardian = match &mut self.compiled {
            Some(compiled) => *compiled,
            None => &mut self.shield,
        };
        guardian.measure(&[measured["s"].to_f64(), measured["t"].to_f64()]);
        let status = guardian.step(&[inputs["w"].to_f64()], &mut action);
        (values(&format!("u={} v={}", action[0], action[1])), status)
    }

    /// Gives the number of steps before an assumption was broken.
    fn fly(&mut self, rng: &mut ChaCha8Rng) -> usize {
        let mut margin = self.shield.margin().clone();
        // A float cannot hold every state, so its rounding must fit inside the margin.
        if self.in_floats {
            margin.sensor = margin.sensor * "0.999".parse::<Number>().unwrap();
        }
        let start = values(&format!("s={} t=4", pick(rng, &["4", "5", "4.5"])));
        let mut state = start.clone();
        let mut play = Vec::new();
        let habit = hostile(rng, &Number::ONE);
        for step in 0..STEPS {
            let mut measured = Values::new();
            for (name, value) in &state {
                measured.insert(
                    name.clone(),
                    (number(value) + hostile(rng, &margin.sensor)).into(),
                );
            }
            let inputs = values(&format!("w={}", hostile(rng, &"0.5".parse().unwrap())));
            let push = if rng.random_bool(0.8) {
                habit.clone()
            } else {
                hostile(rng, &Number::from(2))
            };
            let proposed = values(&format!("u={push} v={}", hostile(rng, &Number::ONE)));
            let (mut applied, status) = self.step(&measured, &inputs, &proposed);
            for value in applied.values_mut() {
                *value = (number(value) + hostile(rng, &margin.actuator)).into();
            }
            play.push((inputs, applied));
            let judged = self.plant.judge(&start, &play).unwrap();
            if !judged.assumptions.is_empty() {
                return step;
            }
            let context = || {
                format!(
                    "{play:?} from {start:?}, {margin:?}, floats: {}, C: {}, in\n{}",
                    self.in_floats,
                    self.compiled.is_some(),
                    self.plant.text()
                )
            };
            assert!(!judged.is_lost(), "a violation: {}", context());
            assert_eq!(status, Status::Safe, "{}", context());
            state = judged.state;
            // With no sensor margin the measurement must be exact, so floats serve only while they hold the true state.
            let fits_a_float =
                |value: &Value| Number::from_f64(value.to_f64()) == Some(number(value));
            self.in_floats &= margin.sensor > Number::ZERO || state.values().all(fits_a_float);
            if !self.in_floats && self.compiled.is_some() {
                return step + 1;
            }
        }
        STEPS
    }
}

#[test]
fn a_proved_shield_is_safe_and_says_so() {
    let count = std::env::var("WINDBREAK_SPECS").map_or(60, |count| count.parse().unwrap());
    let [mut proved, mut unrealizable, mut unknown, mut steps] = [0; 4];
    for seed in 0..count {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let has_margin = seed % 2 == 1;
        let text = random_text(rng, has_margin);
        let plant = spec(&text.replace(" in [-1, 1]", "").replace(" in [0, 10]", ""));
        let [sensor, actuator] = [(); 2].map(|()| {
            if has_margin {
                pick(rng, &["0", "0.02", "0.1"])
            } else {
                "0"
            }
        });
        let chosen = options(|options| {
            options.margin = Margin::new(sensor.parse().unwrap(), actuator.parse().unwrap());
            options.timeout = Some(Duration::from_secs(1));
        });
        let shield = match windbreak::synthesise(&spec(&text), &chosen) {
            Ok(shield) => Shield::from_json(&shield.to_json()).unwrap(),
            Err(Error::Unrealizable(_)) => {
                unrealizable += 1;
                continue;
            }
            Err(Error::Unknown(_)) => {
                unknown += 1;
                continue;
            }
            Err(error) => panic!("{error} in\n{text}"),
        };
        let mut in_c = (seed % 4 < 2).then(|| Compiled::new(&shield, "gcc -O0"));
        for flight in 0..if in_c.is_some() { 12 } else { 6 } {
            let mut compiled = in_c.as_mut().filter(|_| flight >= 6);
            if let Some(compiled) = &mut compiled {
                compiled.reset();
            }
            let in_floats = flight % 2 == 1 || compiled.is_some();
            let mut shield = shield.clone();
            shield.set_budget((flight == 5).then_some(seed as usize % 3));
            steps += Flight {
                plant: &plant,
                shield,
                in_floats,
                compiled,
            }
            .fly(rng);
        }
        proved += 1;
    }
    println!("{proved} proved, {unrealizable} unrealizable, {unknown} unknown; {steps} steps");
    assert!(proved as u64 > count / 4 && steps > 30 * proved);
}
