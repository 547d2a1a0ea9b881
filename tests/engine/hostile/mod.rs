//! Proved shields of random specs fly against a hostile plant that keeps its own true state. Each play draws its
//! client, numbers, budget, measurements and snapshots anew. The judge is the reference evaluator.
//!
//! `WINDBREAK_SPECS=3000` runs more, from `WINDBREAK_SEED` on. `WINDBREAK_PYTHON` names an interpreter that has the package.

mod draw;

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Error, Number, Precision, Role, Shield, Status, Type, Value, Values};
use windbreak_support::parallel::in_parallel;

use crate::clients::{Call, Client, InRust, OverLines, Settings};
use crate::compiled::Compiled;
use crate::explicit::pick;
use crate::{options, spec, values};
use draw::Drawn;

const STEPS: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Measuring {
    Always,
    /// Each step or, in exact numbers, each state, by the toss of a coin.
    Sometimes,
    AtFirst,
}

#[derive(Debug, Clone, Copy)]
struct Play {
    client: &'static str,
    settings: Settings,
    measuring: Measuring,
    /// A plant in doubles is off the spec by its rounding, and so is always measured.
    in_doubles: bool,
}

fn number(value: &Value) -> Number {
    match value {
        Value::Number(number) => number.clone(),
        other => panic!("{other}"),
    }
}

/// Mostly an end of `[-size, size]`, or a round number in it.
fn hostile(rng: &mut ChaCha8Rng, size: &str) -> Number {
    let shares = [
        -10_000,
        10_000,
        -10_000,
        10_000,
        1_000 * rng.random_range(-10..=10),
        rng.random_range(-10_000..=10_000),
    ];
    size.parse::<Number>().unwrap() * Number::from(shares[rng.random_range(0..6)])
        / Number::from(10_000)
}

fn only(values: &Values, shield: &Shield, role: Role) -> Values {
    let given = shield
        .spec()
        .variables(role)
        .filter_map(|variable| values.get_key_value(variable.name()));
    given
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

/// Each real value, off by as much as the error allows.
fn blurred(rng: &mut ChaCha8Rng, given: &Values, error: &Number) -> Values {
    let blur = |(name, value): (&String, &Value)| match name.as_str() {
        "s" | "t" | "c" | "u" | "v" => (
            name.clone(),
            (number(value) + hostile(rng, &error.to_string())).into(),
        ),
        _ => (name.clone(), value.clone()),
    };
    given.iter().map(blur).collect()
}

impl Play {
    fn new(rng: &mut ChaCha8Rng, client: &'static str, drawn: &Drawn) -> Play {
        let is_exact = ["Rust", "JSON"].contains(&client) && rng.random_bool(0.35);
        let has_settings = !is_exact && ["Rust", "Python"].contains(&client);
        let precisions = [
            Precision::Double,
            Precision::Double,
            Precision::Single,
            Precision::Half,
        ];
        let budgets = [None, None, None, Some(0), Some(3), Some(200)];
        let measuring = [
            Measuring::Always,
            Measuring::Always,
            Measuring::Sometimes,
            Measuring::AtFirst,
        ][rng.random_range(0..4)];
        let has_margin = drawn.margin != Default::default();
        Play {
            in_doubles: !is_exact && !has_margin && measuring == Measuring::Always && rng.random(),
            settings: Settings {
                precision: precisions[rng.random_range(0..4) * usize::from(has_settings)],
                budget: budgets[rng.random_range(0..6) * usize::from(has_settings)],
                is_exact,
            },
            client,
            measuring,
        }
    }

    /// Gives the steps played before an assumption was broken, or else what went wrong.
    fn fly(
        &self,
        rng: &mut ChaCha8Rng,
        drawn: &Drawn,
        shield: &Shield,
        client: &mut dyn Client,
    ) -> Result<usize, String> {
        let margin = &drawn.margin;
        // A double cannot hold every state, so its rounding must fit inside the margin.
        let sensor = &margin.sensor
            * if self.settings.is_exact {
                Number::from(1)
            } else {
                "0.999".parse().unwrap()
            };
        let mut state = values(&format!("s={} t=0 c=0 k=0", pick(rng, &drawn.starts)));
        // A play may also begin where the spec has no start, and is promised nothing unless that is covered.
        let is_displaced = rng.random_bool(0.3);
        if is_displaced {
            let size = pick(rng, &["0.03", "1", "3"]);
            state.insert(
                "s".into(),
                (number(&state["s"]) + hostile(rng, size)).into(),
            );
        }
        let measure = |rng: &mut ChaCha8Rng, state: &Values| {
            blurred(rng, &only(state, shield, Role::State), &sensor)
        };
        let mut measured = measure(rng, &state);
        let is_covered =
            client.begin(self.settings, &measured) && !(is_displaced && self.client == "C");
        // Halves may be too coarse for a start, and Python learns of them only at its first step.
        let is_coarse = self.settings.precision == Precision::Half;
        if !is_covered && !is_coarse && !is_displaced {
            return Err("an allowed start is not covered".into());
        }
        let mut is_promised =
            is_covered && (self.measuring == Measuring::Always || *margin == Default::default());
        let mut judged = Vec::new();
        let mut last_wind = None;
        let mut was_measured = true;
        let habit = hostile(rng, "1");
        for step in 0..STEPS {
            if rng.random_bool(0.1) {
                client.pass_on();
            }
            let is_measured = step == 0
                || self.measuring == Measuring::Always
                || (self.measuring == Measuring::Sometimes && rng.random());
            // With no margin, what is measured is the state. So one that is given in doubles is rounded in truth.
            let unrounded = state.clone();
            if is_measured && !self.settings.is_exact && margin.sensor == Number::default() {
                for name in ["s", "t"] {
                    state.insert(
                        name.into(),
                        Number::from_f64(state[name].to_f64()).unwrap().into(),
                    );
                }
            }
            // A step that is given no state leaves no room for that, which takes the plant off its spec.
            let may_be_lost = state != unrounded && !was_measured;
            was_measured = is_measured;
            let is_partial =
                step > 0 && self.measuring == Measuring::Sometimes && self.settings.is_exact;
            measured.retain(|_, _| !is_partial || rng.random());
            let may_hide = is_measured && !is_partial && !drawn.reads_wind;
            let push = if rng.random_bool(0.8) {
                habit.clone()
            } else {
                hostile(rng, "2")
            };
            let mut played = values(&format!(
                "w={} b={} u={push} v={} n={} a={}",
                hostile(rng, "0.5"),
                rng.random_bool(0.3),
                hostile(rng, "1"),
                rng.random_range(-2..=2),
                rng.random::<bool>()
            ));
            let call = Call {
                disturbances: last_wind
                    .take()
                    .filter(|_| drawn.has_disturbance && !(may_hide && rng.random())),
                state: is_measured.then(|| measured.clone()),
                inputs: only(&played, shield, Role::Input),
                proposed: only(&played, shield, Role::Output),
            };
            let (action, status) = match client.step(&call) {
                Ok(answer) => answer,
                Err(error) if error.contains("no longer known") && !is_promised => return Ok(step),
                Err(error) if error.contains("no float") && is_coarse => return Ok(step),
                Err(error) => return Err(format!("an error: {error}")),
            };
            is_promised &=
                !(step == 0 && is_coarse && self.client == "Python" && status != Status::Safe);
            is_promised &= !(may_be_lost && status == Status::BestEffort);
            let is_legal = |output: &windbreak::Variable| {
                output.kind() == Type::Bool
                    || output.range().is_some_and(|(low, high)| {
                        (low..=high).contains(&&number(&action[output.name()]))
                    })
            };
            assert!(
                shield.spec().variables(Role::Output).all(is_legal),
                "{action:?}"
            );
            played.extend(blurred(rng, &action, &margin.actuator));
            judged.push((
                played.clone().into_iter().chain(state.clone()).collect(),
                Values::new(),
            ));
            let judgement = drawn.formulas.judge(&Values::new(), &judged).unwrap();
            let story = || {
                judged
                    .iter()
                    .map(|(step, _): &(Values, _)| format!("\n{}", serde_json::json!(step)))
                    .collect::<String>()
            };
            match (judgement.is_lost(), status) {
                _ if !judgement.assumptions.is_empty() => return Ok(step),
                (true, Status::Safe) => {
                    return Err(format!(
                        "`safe` beside a violation: of {:?} in{}",
                        judgement.guarantees,
                        story()
                    ));
                }
                (_, Status::AssumptionBroken) => {
                    return Err(format!("a false breach: in{}", story()));
                }
                (_, Status::BestEffort) if is_promised => {
                    return Err(format!("best effort in a legal play: in{}", story()));
                }
                (true, _) => return Ok(step),
                _ => {}
            }
            last_wind = Some(only(&played, shield, Role::Disturbance));
            state = drawn.next(&state, &played, self.in_doubles);
            measured = measure(rng, &state);
        }
        Ok(STEPS)
    }
}

/// What came of one spec: things to count, and faults.
fn try_spec(
    seed: u64,
    python: Option<&Mutex<OverLines>>,
) -> (Vec<(&'static str, usize)>, Vec<String>) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let drawn = Drawn::new(rng);
    let chosen = options(|options| {
        options.margin = drawn.margin.clone();
        options.timeout = Some(Duration::from_secs(2));
    });
    let report = |fault: String| {
        format!(
            "{fault}\nwith seed {seed} and {:?} for\n{}",
            drawn.margin, drawn.text
        )
    };
    let shield = match windbreak::synthesise(&spec(&drawn.text), &chosen) {
        Ok(shield) => Shield::from_json(&shield.to_json()).unwrap(),
        Err(Error::Unrealizable(_)) => return (vec![("unrealizable", 1)], Vec::new()),
        Err(Error::Unknown(_)) => return (vec![("unknown", 1)], Vec::new()),
        Err(error) => return (Vec::new(), vec![report(format!("an error: {error}"))]),
    };
    let mut counts = vec![(
        if shield.is_predictive() {
            "predictive"
        } else {
            "from the game"
        },
        1,
    )];
    let mut faults = Vec::new();
    let mut fly = |name: &'static str, plays: u64, client: &mut dyn Client| {
        for at in 0..plays {
            let rng = &mut ChaCha8Rng::seed_from_u64(
                seed << 16 | u64::from(name.as_bytes()[0]) << 8 | at,
            );
            let play = Play::new(rng, name, &drawn);
            match play.fly(rng, &drawn, &shield, client) {
                Ok(steps) => counts.push((name, steps)),
                Err(fault) => faults.push(report(format!("{fault}\n{play:?}"))),
            }
        }
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    shield.save(file.path()).unwrap();
    fly("Rust", 8, &mut InRust::new(&shield));
    fly("JSON", 3, &mut OverLines::command(file.path()));
    if seed.is_multiple_of(2) {
        let budget = pick(rng, &["", "", "-DWB_BUDGET=0"]);
        fly(
            "C",
            4,
            &mut Compiled::new(&shield, &format!("gcc -O0 {budget}")),
        );
    }
    if let Some(python) = python {
        let python = &mut *python.lock().unwrap();
        python.ask(serde_json::json!({"load": file.path()}));
        fly("Python", 3, python);
    }
    (counts, faults)
}

#[test]
fn a_proved_shield_is_safe_and_says_so() {
    let given =
        |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, count) = (given("WINDBREAK_SEED", 0), given("WINDBREAK_SPECS", 48));
    let python = std::env::var("WINDBREAK_PYTHON")
        .ok()
        .map(|path| Mutex::new(OverLines::python(&path)));
    let mut totals: BTreeMap<&str, usize> = BTreeMap::new();
    let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
    let seeds: Vec<u64> = (first..first + count).collect();
    in_parallel(
        &seeds,
        None,
        |seed| try_spec(*seed, python.as_ref()),
        |_, (counts, faults)| {
            for (name, count) in counts {
                *totals.entry(name).or_default() += count;
            }
            for fault in faults {
                println!("{fault}\n");
                *kinds
                    .entry(fault.split([':', '\n']).next().unwrap().into())
                    .or_default() += 1;
            }
        },
    );
    println!("specs, and steps by client: {totals:?}");
    assert!(kinds.is_empty(), "{kinds:?}");
    let least =
        |name: &str, share: u64| totals.get(name).copied().unwrap_or(0) as u64 >= count / share;
    assert!(
        least("predictive", 12) && least("from the game", 8) && totals["Rust"] as u64 > 30 * count,
        "{totals:?}"
    );
}
