//! Predictive shields and witnesses for plants, against labelled samples and hostile flights.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use windbreak::{Error, Margin, Precision, Role, Shield, Spec, Status, Values, Verdict, Witness};

use crate::compiled::Compiled;
use crate::explicit::{pick, seeds};
use crate::flight::{Guardian, first_state, fly, platoon, samples};
use crate::forgery::{Edit, edited};
use crate::{load, options, spec, values};

/// A cart that the game does not wait for, since it has a sine.
const SLOPE: &str = "output push: real in [-1, 1]  state x, v: real  init abs(x) <= 1 & abs(v) <= 0.5
    next x = x + 0.1 * v  next v = v + 0.1 * (push + 0.001 * sin(v))  guarantee rail: G (abs(x) <= 10 & abs(v) <= 5)";

fn shield(spec: &Spec) -> Shield {
    let made = windbreak::synthesise(spec, &options(|_| ()))
        .unwrap_or_else(|error| panic!("{error} in\n{}", spec.text()));
    let opened = Shield::from_json(&made.to_json()).unwrap();
    assert_eq!(opened.to_json(), made.to_json());
    opened.verify(&options(|_| ())).unwrap();
    opened
}

fn assert_flies_safely(shield: &mut impl Guardian, start: &[f64], steps: usize, seed: u64) {
    let flight = fly(shield, start, steps, seed);
    assert!(
        flight.violations == 0 && flight.unsure == 0,
        "{flight:?} from {start:?} in\n{}",
        shield.shield().spec().text()
    );
}

fn assert_covers_and_flies(name: &str, least_share: f64) {
    let path = format!("specs/{name}.wb");
    let plant = load(&path, "");
    let mut shield = shield(&plant);
    let [safe, lost] = ["safe", "lost"].map(|label| samples(&path, label));
    let every = (safe.len() / 50).max(4);
    assert!(
        lost.iter()
            .step_by(every)
            .all(|state| !shield.covers(state).unwrap()),
        "{name}"
    );
    let tried = safe.iter().step_by(every);
    let covered: Vec<&Vec<f64>> = tried
        .clone()
        .filter(|state| shield.covers(state).unwrap())
        .collect();
    assert!(
        covered.len() as f64 >= least_share * tried.len() as f64,
        "{name}: {}",
        covered.len()
    );
    for (seed, start) in covered.iter().take(4).enumerate() {
        assert_flies_safely(&mut shield, start, 60, seed as u64);
    }
    assert_flies_safely(&mut shield, &first_state(&plant), 400, 1);
}

#[test]
fn linear_plants_cover_their_safe_samples_and_fly_safely() {
    for name in ["cart", "cartpole", "platoon4", "pointer", "quadrotor"] {
        assert_covers_and_flies(&format!("plants/{name}"), 0.9);
    }
}

#[test]
fn plants_with_no_samples_fly_safely() {
    for name in ["gym-cartpole", "gym-pendulum", "steering", "oscillator"] {
        let plant = load(&format!("specs/plants/{name}.wb"), "");
        let mut start = first_state(&plant);
        if name == "oscillator" {
            start[0] = 0.25;
        }
        assert_flies_safely(&mut shield(&plant), &start, 400, 1);
    }
}

#[test]
fn drones_with_inertia_cover_their_safe_samples_and_fly_safely() {
    assert_covers_and_flies("drone2d/inertia", 0.95);
    assert_covers_and_flies("drone2d/unseen", 0.75);
}

fn random_plant(rng: &mut ChaCha8Rng) -> Spec {
    let (output, force) = [
        ("u: real in [-2, 2]", "u"),
        ("u: real in [-1, 3]", "(u - 1)"),
        ("u: bool", "(if u then 2 else -2)"),
        ("u: int in [-2, 2]", "u"),
        ("u: real", "clamp(u, -2, 2)"),
    ][rng.random_range(0..5)];
    let environment = pick(
        rng,
        &[
            "const w = 0",
            "input w: real in [-0.5, 0.5]",
            "disturbance w: real in [-0.2, 0.3]",
            "disturbance w: real in [-9, 9]  assume light: G (abs(w) <= 0.2)",
            "input g: real in [-0.1, 0.1]  state w: real in [-0.25, 0.25] = 0  next w = 0.6 * w + g",
            "input gust: bool  def w = if gust then 0.3 else 0",
        ],
    );
    let bend = pick(
        rng,
        &[
            "0.3 * sin(x)",
            "-0.2 * v * sqrt(v^2 + 1) * cos(x)",
            "0.05 * x^3",
            "0.1 * exp(0 - x^2) * v",
            "0.2 * sin(v) / (2 + cos(x))",
        ],
    );
    let speed = pick(rng, &["free", "clamp(free, -1.5, 1.5)"]);
    let rule = pick(
        rng,
        &[
            "G (abs(v) <= 2)",
            "G ((x - 1.5)^2 + v^2 >= 0.09)",
            "G (x > 1.2 -> F[0,8] (x <= 1.2))",
            "G (v > 1 -> X (v <= 1.2))",
            "G (x + v <= 2)",
        ],
    );
    spec(&format!(
        "output {output}  {environment}  state x, v: real  init abs(x) <= 0.1 & abs(v) <= 0.1
        def free = v + 0.1 * ({force} + w + {bend})  next v = {speed}  next x = x + 0.1 * v
        guarantee rail: G (abs(x) < 2)  guarantee rule: {rule}"
    ))
}

#[test]
fn random_plants_fly_safely_from_every_covered_state_within_their_margins() {
    let mut planned = 0;
    for (seed, mut rng) in seeds(24).enumerate() {
        let plant = random_plant(&mut rng);
        let [sensor, actuator] =
            [(); 2].map(|()| pick(&mut rng, &["0", "0", "0.002"]).parse().unwrap());
        let asked = options(|options| {
            options.margin = Margin::new(sensor, actuator);
            options.timeout = Some(std::time::Duration::from_secs(4));
        });
        let mut shield = match windbreak::synthesise(&plant, &asked) {
            Ok(shield) => shield,
            Err(Error::Unknown(_) | Error::Unrealizable(_) | Error::Input(_)) => continue,
            Err(error) => panic!("{error} in\n{}", plant.text()),
        };
        planned += usize::from(shield.is_predictive());
        assert_flies_safely(&mut shield, &first_state(&plant), 250, seed as u64);
        if seed % 2 == 0 {
            assert_flies_safely(
                &mut Compiled::new(&shield, "gcc -O0"),
                &first_state(&plant),
                250,
                seed as u64,
            );
        }
        for _ in (0..4).filter(|_| asked.margin.sensor == 0.into()) {
            let place = |state: &windbreak::Variable| {
                if state.name() == "w" {
                    0.0
                } else {
                    rng.random_range(-2.0..2.0)
                }
            };
            let start: Vec<f64> = plant.variables(Role::State).map(place).collect();
            if shield.covers(&start).unwrap() {
                assert_flies_safely(&mut shield, &start, 40, seed as u64);
            }
        }
    }
    assert!(planned >= 15, "{planned}");
}

#[test]
fn a_correction_is_near_the_least_that_stops_in_time() {
    let mut shield = shield(&spec(SLOPE));
    assert!(shield.is_predictive());
    let can_stop = |push: f64| {
        let mut state = [7.8, 2.0];
        let mut applied = push;
        while state[1] > 0.0 {
            state = [
                state[0] + 0.1 * state[1],
                state[1] + 0.1 * (applied + 0.001 * f64::sin(state[1])),
            ];
            applied = -1.0;
        }
        state[0] <= 10.0
    };
    let most = (-1000..=1000)
        .map(|push| f64::from(push) / 1000.0)
        .rfind(|push| can_stop(*push))
        .unwrap();
    shield.measure(&[7.8, 2.0]).unwrap();
    let mut action = [1.0];
    let step = shield.step(&[], &mut action).unwrap();
    assert!(step.intervened && step.protected == Some(0) && step.status == Status::Safe);
    assert!(
        most < 0.9 && action[0] <= most + 0.001 && action[0] > most - 0.02,
        "{action:?} against {most}"
    );
}

#[test]
fn a_cart_at_its_top_speed_is_left_alone_until_it_must_brake() {
    let mut shield = shield(&spec(
        "output push: real in [-1, 1]  state x: real = 0  state v: real in [-2, 2] = 0
        next x = x + 0.1 * v  next v = clamp(v + 0.1 * push, -2, 2)  guarantee rail: G (abs(x) <= 10)",
    ));
    assert!(shield.is_predictive());
    let mut compiled = Compiled::new(&shield, "gcc -O0");
    let guardians: [&mut dyn Guardian; 2] = [&mut shield, &mut compiled];
    for guardian in guardians {
        let mut applied = |x: f64| {
            guardian.reset();
            let mut action = [1.0];
            for place in [x - 0.2, x] {
                assert_eq!(action, [1.0]);
                guardian.measure(&[place, 2.0]);
                assert_eq!(guardian.step(&[], &mut action), Status::Safe);
            }
            action[0]
        };
        assert_eq!(applied(0.0), 1.0);
        // From 7.7 on, it must brake by 1 for each 0.2. No push above 0 does more than 0 does.
        for (x, most) in [(7.705, -0.025), (7.8, -0.5)] {
            let push = applied(x);
            assert!(push <= most && push > most - 0.002, "{push} at {x}");
        }
    }
}

#[test]
fn a_state_that_jumps_out_of_the_tube_is_not_called_safe() {
    let mut shield = shield(&spec(SLOPE));
    let (applied, step) = shield
        .step_exact(&Values::new(), &values("push=0.25"))
        .unwrap();
    assert!(applied == values("push=0.25") && !step.intervened);
    shield.measure(&[9.9, 3.0]).unwrap();
    let mut action = [1.0];
    let step = shield.step(&[], &mut action).unwrap();
    assert!(step.status == Status::BestEffort && step.off_model && action[0] < -0.99);
}

#[test]
fn an_obligation_that_a_measurement_hides_is_still_kept() {
    let text = SLOPE.to_owned() + " guarantee slow: G (x > 1.5 -> X[3] (push <= 0.5))";
    let margin = Margin::new("0.02".parse().unwrap(), 0.into());
    let mut shield =
        windbreak::synthesise(&spec(&text), &options(|options| options.margin = margin)).unwrap();
    // The true x may be 1.51 at first. From there the cart rolls back, and is soon clear of 1.5.
    let mut state = [1.49, -1.0];
    for step in 0..4 {
        shield.measure(&state).unwrap();
        let mut action = [if step == 3 { 1.0 } else { 0.0 }];
        assert_eq!(shield.step(&[], &mut action).unwrap().status, Status::Safe);
        assert!(action[0] <= 0.5);
        state = [state[0] + 0.1 * state[1], state[1]];
    }
}

#[test]
fn a_disturbance_that_is_yet_to_come_breaks_no_assumption() {
    // Calm air would break each of these.
    for assumed in ["w >= 0.05", "w > 0.01 | w < -0.01"] {
        let windy = SLOPE.replace("(push", "(w + push")
            + &format!(" disturbance w: real in [-0.2, 0.2]  assume tail: G ({assumed})");
        let mut shield = shield(&spec(&windy));
        let mut compiled = Compiled::new(&shield, "gcc -O0");
        let guardians: [&mut dyn Guardian; 2] = [&mut shield, &mut compiled];
        for guardian in guardians {
            guardian.reset();
            guardian.measure(&[0.0, 0.0]);
            for (wind, status) in [
                (0.1, Status::Safe),
                (0.0, Status::Safe),
                (0.1, Status::AssumptionBroken),
            ] {
                assert_eq!(guardian.step(&[], &mut [0.0]), status, "{assumed}");
                guardian.disturb(&[wind]);
            }
        }
    }
}

#[test]
fn a_backup_is_dropped_when_the_state_is_not_where_it_can_be() {
    let margin = Margin::new("0.001".parse().unwrap(), Default::default());
    let mut shield =
        windbreak::synthesise(&spec(SLOPE), &options(|options| options.margin = margin)).unwrap();
    assert!(shield.is_predictive());
    shield.measure(&[0.0, 0.0]).unwrap();
    while shield.state()["v"].to_f64() < 1.0 {
        shield.step(&[], &mut [1.0]).unwrap();
    }
    let [x, v] = ["x", "v"].map(|name| shield.state()[name].to_f64());
    // The last measurement may have been off too, so the second is where the state can be, and is not foreseen.
    for (miss, status) in [
        (0.0009, Status::Safe),
        (0.0019, Status::Safe),
        (0.0025, Status::BestEffort),
    ] {
        let mut restored = shield.clone();
        restored.restore(&shield.snapshot()).unwrap();
        for mut twin in [shield.clone(), restored] {
            // With no search, a step is safe only by the trajectory that is held.
            twin.set_budget(Some(0));
            twin.measure(&[x, v + miss]).unwrap();
            assert_eq!(twin.step(&[], &mut [1.0]).unwrap().status, status, "{miss}");
        }
    }
}

#[test]
fn a_held_backup_survives_a_snapshot_and_every_precision() {
    let mut shield = shield(&spec(SLOPE));
    for precision in [Precision::Double, Precision::Single, Precision::Half] {
        shield.set_precision(precision);
        shield.reset();
        for _ in 0..120 {
            let mut action = [1.0];
            assert_eq!(shield.step(&[], &mut action).unwrap().status, Status::Safe);
            assert!(precision == Precision::Double || f64::from(action[0] as f32) == action[0]);
            assert!(shield.state()["x"].to_f64() <= 10.0);
        }
        let snapshot = shield.snapshot();
        shield.reset();
        shield.restore(&snapshot).unwrap();
        assert_eq!(shield.snapshot(), snapshot);
        assert_eq!(shield.step(&[], &mut [1.0]).unwrap().status, Status::Safe);
    }
}

#[test]
fn a_tube_that_is_too_thin_is_caught() {
    let json = shield(&load("specs/plants/gym-cartpole.wb", "")).to_json();
    fn scale(number: &mut serde_json::Value, factor: f64) {
        *number = json!(number.as_f64().unwrap() * factor);
    }
    let edits: [Edit; 6] = [
        ("a stage", |file| {
            scale(&mut file["plans"]["tubes"][0]["radii"][1][1], 0.9)
        }),
        ("the terminal set", |file| {
            scale(&mut file["plans"]["tubes"][0]["terminal"][2], 0.9)
        }),
        ("a domain past a wall", |file| {
            scale(&mut file["plans"]["tubes"][0]["domain"][0][1], 3.0)
        }),
        ("a domain that bends more", |file| {
            scale(&mut file["plans"]["tubes"][0]["domain"][3][1], 3.0)
        }),
        ("a drift", |file| {
            file["plans"]["tubes"][0]["drifts"][1] = json!(0.01)
        }),
        ("a shift", |file| {
            file["plans"]["tubes"][0]["shifts"][1] = json!(0.01)
        }),
    ];
    for (name, edit) in edits {
        let forged = Shield::from_json(&edited(&json, edit)).unwrap();
        assert!(
            matches!(forged.verify(&options(|_| ())), Err(Error::Invalid(_))),
            "{name}"
        );
    }
}

#[test]
fn each_false_claim_of_a_predictive_shield_is_caught() {
    let windy = SLOPE.replace("(push", "(w + push")
        + " disturbance w: real in [-3, 3]  assume light: G (abs(w) <= 0.1)";
    let json = shield(&spec(&windy)).to_json();
    let edits: [Edit; 9] = [
        ("no start", |file| file["plans"]["starts"] = json!([])),
        ("a start too small", |file| {
            file["plans"]["starts"][0]["cell"][0] = json!([0.25, 0.25])
        }),
        ("a start too large", |file| {
            file["plans"]["starts"][0]["cell"][0] = json!([-9.9, 9.9])
        }),
        ("a terminal set outside", |file| {
            file["plans"]["starts"][0]["route"]["haven"][2] = json!(11.0)
        }),
        ("an action out of range", |file| {
            file["plans"]["starts"][0]["route"]["actions"] = json!([[1.5]])
        }),
        ("a calmer wind", |file| {
            file["plans"]["bounds"][0][1] = json!([-0.05, 0.1])
        }),
        ("no feedback", |file| {
            file["plans"]["gains"][0] = json!([[]])
        }),
        ("a model of another plant", |file| {
            file["plans"]["model"][1] = json!([[0, 0.1], [3, 0.1]])
        }),
        ("a margin", |file| file["margin"]["sensor"] = json!(3)),
    ];
    for (name, edit) in edits {
        let verified = Shield::from_json(&edited(&json, edit))
            .and_then(|shield| shield.verify(&options(|_| ())));
        assert!(
            matches!(verified, Err(Error::Invalid(_) | Error::Input(_))),
            "{name}"
        );
    }
}

fn witness(plant: &Spec) -> Witness {
    let asked = options(|options| {
        options.kind = windbreak::Kind::Conditional;
        options.timeout = Some(std::time::Duration::from_secs(40));
    });
    let found = windbreak::explain(plant, &asked).unwrap();
    let witness = found.witnesses.first().unwrap_or_else(|| panic!("{found}"));
    Witness::from_json(plant, &witness.to_json(), &options(|_| ())).unwrap()
}

#[test]
fn a_drone_that_cannot_stop_gets_a_witness_near_the_shortest() {
    let found = witness(&load("specs/drone2d/unseen.wb", "vx0=1.4"));
    assert!((6..=8).contains(&found.length()));
}

#[test]
fn a_platoon_that_can_resist_each_wall_but_not_all_gets_a_witness() {
    let pushed = platoon(4, None).replace("0.1 * (u1 - u2)", "0.1 * (u1 - u2 + w)")
        + "disturbance w: real in [-12, 12]";
    let weak = spec(
        &pushed
            .replace("[-10, 10]", "[-4, 4]")
            .replace("abs(v2) <= 1", "abs(v2) <= 9"),
    );
    assert_eq!(
        windbreak::check(&weak, &options(|_| ())).unwrap().verdict,
        Verdict::Unrealizable
    );
    let tilted = spec(
        &load("specs/plants/quadrotor.wb", "")
            .text()
            .replace("w1: real in [-1, 1]", "w1: real in [-15, 15]"),
    );
    assert_eq!(
        windbreak::check(&tilted, &options(|_| ())).unwrap().verdict,
        Verdict::Unrealizable
    );
}

#[test]
fn unknown_says_what_was_tried() {
    let restless = spec(
        &SLOPE
            .replace(
                "abs(x) <= 10 & abs(v) <= 5",
                "abs(v) <= 5 & (v >= 0.1 | x <= 1.5) & x + 20 * sin(x) > -30",
            )
            .replace("push + ", "push + 1.01 - 0.1 * v^2 + "),
    );
    let found = windbreak::check(
        &restless,
        &options(|options| options.timeout = Some(std::time::Duration::from_secs(3))),
    )
    .unwrap();
    assert!(
        matches!(found.verdict, Verdict::Unknown(_))
            && found
                .to_string()
                .contains("A predictive shield was tried, but"),
        "{found}"
    );
}

#[test]
fn a_drone_that_heads_at_a_zone_slides_round_it() {
    let spec = load("specs/drone2d/inertia.wb", "");
    let mut shield = windbreak::synthesise(&spec, &options(|_| ())).unwrap();
    for _ in 0..60 {
        shield.step(&[0.0, 0.0], &mut [0.55, 0.85]).unwrap();
    }
    assert!(shield.state()["y"].to_f64() > 17.0, "{:?}", shield.state());
}
