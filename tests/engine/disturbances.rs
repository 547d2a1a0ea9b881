//! Games with disturbances, against explicit search, and the language's new words.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use windbreak::{Breach, Kind, Margin, Method, Role, Shield, Spec, Status, Values, Witness};

use crate::explicit::{domain, formula, pick, seeds};
use crate::{explain, options, shortest, spec, values};

const DEPTH: usize = 3;

type Play = Vec<(Values, Values)>;

fn game(rng: &mut ChaCha8Rng, has_state: bool, is_read: bool) -> Spec {
    let mut text =
        "input x: int in [0, 1]  output y: int in [0, 1]  disturbance d: int in [0, 1]\n"
            .to_owned();
    let mut atoms = vec!["x == 0", "y == 0", "y == x"];
    if is_read {
        atoms.extend(["d == 0", "y + d < 2", "d <= x + y"]);
    }
    if has_state {
        let update = pick(
            rng,
            &[
                "s + d - y",
                "s + d + x - 2 * y",
                "if d == y then s + 1 else x",
                "s + d * x - y",
            ],
        );
        text += &format!("state s: int in [0, 3] = 1  next s = clamp({update}, 0, 3)\n");
        atoms.extend(["s < 3", "s < 3", "s > y"]);
    }
    for at in 0..rng.random_range(1..3) {
        let depth = rng.random_range(0..3);
        text += &format!("guarantee g{at}: G ({})\n", formula(rng, &atoms, depth));
    }
    if is_read && rng.random_bool(0.4) {
        text += &format!(
            "assume a: G ({})\n",
            formula(rng, &["d == 0", "d <= x", "d == y"], 1)
        );
    }
    spec(&text)
}

fn joined(inputs: &Values, disturbances: &Values) -> Values {
    inputs
        .clone()
        .into_iter()
        .chain(disturbances.clone())
        .collect()
}

/// Whether an environment that sees everything wins within so many more steps.
fn wins(spec: &Spec, play: &Play, steps: usize) -> bool {
    let wins_after = |inputs: &Values, outputs: &Values, disturbances: &Values| {
        let mut play = play.clone();
        play.push((joined(inputs, disturbances), outputs.clone()));
        let judged = spec.judge(&Values::new(), &play).unwrap();
        judged.assumptions.is_empty() && (judged.is_lost() || wins(spec, &play, steps - 1))
    };
    let [inputs, outputs, disturbances] =
        [Role::Input, Role::Output, Role::Disturbance].map(|role| domain(spec, role));
    steps > 0
        && inputs.iter().any(|given| {
            outputs.iter().all(|reply| {
                disturbances
                    .iter()
                    .any(|unseen| wins_after(given, reply, unseen))
            })
        })
}

fn assert_beats_a_random_system(spec: &Spec, witness: &Witness, rng: &mut ChaCha8Rng) {
    let outputs = domain(spec, Role::Output);
    let mut opponent = witness.opponent();
    let mut play = Play::new();
    while let Some(inputs) = opponent.inputs() {
        let inputs = inputs.clone();
        let reply = outputs[rng.random_range(0..outputs.len())].clone();
        opponent.reply(&reply).unwrap();
        play.push((joined(&inputs, &opponent.disturbances().unwrap()), reply));
    }
    assert!(play.len() <= witness.length());
    assert!(
        spec.judge(&Values::new(), &play).unwrap().is_lost(),
        "{play:?} in {}",
        spec.text()
    );
}

#[test]
fn every_method_finds_the_length_that_explicit_search_does() {
    let mut lost = 0;
    for (at, mut rng) in seeds(24).enumerate() {
        let has_state = at % 3 != 0;
        let spec = game(&mut rng, has_state, at % 3 != 1);
        let expected = (1..=DEPTH).find(|&steps| wins(&spec, &Play::new(), steps));
        lost += usize::from(expected.is_some());
        for method in [Method::Game, Method::Qsmt, Method::Qbf] {
            if method == Method::Qbf && has_state {
                continue;
            }
            let asked = options(|options| {
                options.method = method;
                options.kind = Kind::Conditional;
                options.max_depth = Some(DEPTH);
            });
            let found = windbreak::explain(&spec, &asked)
                .unwrap_or_else(|error| panic!("{method:?}: {error} in\n{}", spec.text()));
            assert_eq!(
                found.witnesses.first().map(Witness::length),
                expected,
                "{method:?} in\n{}",
                spec.text()
            );
            for witness in &found.witnesses {
                let saved =
                    Witness::from_json(&spec, &witness.to_json(), &options(|_| ())).unwrap();
                assert_beats_a_random_system(&spec, &saved, &mut rng);
            }
        }
    }
    assert!((5..23).contains(&lost), "{lost}");
}

#[test]
fn shielded_plays_never_lose_whether_told_the_disturbances_or_the_state() {
    let mut shielded = 0;
    for (at, mut rng) in seeds(50).enumerate() {
        let is_read = at % 2 == 0;
        let spec = game(&mut rng, true, is_read);
        let shield = match windbreak::synthesise(&spec, &options(|_| ())) {
            Ok(shield) => shield,
            Err(windbreak::Error::Unrealizable(_)) => continue,
            Err(error) => panic!("{error} in\n{}", spec.text()),
        };
        let mut shield = Shield::from_json(&shield.to_json()).unwrap();
        shield.verify(&options(|_| ())).unwrap();
        let domains =
            [Role::Input, Role::Output, Role::Disturbance].map(|role| domain(&spec, role));
        let mut play = Play::new();
        for _ in 0..20 {
            let [inputs, proposal, unseen] = domains
                .each_ref()
                .map(|own| &own[rng.random_range(0..own.len())]);
            let (applied, step) = shield.step_exact(inputs, proposal).unwrap();
            assert!(
                step.status == Status::Safe && !step.off_model,
                "{}",
                spec.text()
            );
            play.push((joined(inputs, unseen), applied));
            let judged = spec.judge(&Values::new(), &play).unwrap();
            assert!(!judged.is_lost(), "{}", spec.text());
            if !judged.assumptions.is_empty() {
                break;
            }
            let snapshot = shield.snapshot();
            shield.reset();
            shield.restore(&snapshot).unwrap();
            if is_read || rng.random_bool(0.5) {
                shield.disturb_exact(unseen).unwrap();
                assert_eq!(shield.state(), judged.state);
            }
            shield.measure_exact(&judged.state).unwrap();
        }
        shielded += 1;
    }
    assert!(shielded > 5, "{shielded}");
}

const BLOWN: &str =
    "const sigma = 0.5  output a: real in [-1, 1]  disturbance w: real in [-sigma, sigma]
    state x: real = 0  next x = x + a + w  guarantee near: G (abs(x) <= 2)";

#[test]
fn a_shield_leaves_room_for_the_wind_and_must_be_told_of_it() {
    let mut shield = windbreak::synthesise(&spec(BLOWN), &options(|_| ())).unwrap();
    shield.measure(&[1.0]).unwrap();
    let (applied, _) = shield.step_exact(&Values::new(), &values("a=1")).unwrap();
    assert_eq!(applied, values("a=0.5"));
    let untold = shield.step(&[], &mut [0.0]).unwrap_err();
    assert!(untold.to_string().contains("disturbances"));
    shield.disturb(&[-0.75]).unwrap();
    assert_eq!(shield.state(), values("x=0.75"));
    assert_eq!(
        shield.step(&[], &mut [0.0]).unwrap().breach,
        Some(Breach::Disturbance(0))
    );
}

#[test]
fn a_snapshot_holds_what_the_next_step_has_yet_to_report() {
    let mut shield = windbreak::synthesise(&spec(BLOWN), &options(|_| ())).unwrap();
    let fresh = shield.snapshot();
    shield.step(&[], &mut [0.0]).unwrap();
    shield.disturb(&[-0.75]).unwrap();
    shield.measure(&[1.0]).unwrap();
    let mut twin = shield.clone();
    twin.reset();
    twin.restore(&shield.snapshot()).unwrap();
    let step = twin.step(&[], &mut [0.0]).unwrap();
    assert!(step.breach == Some(Breach::Disturbance(0)) && step.off_model);

    shield.restore(&fresh).unwrap();
    let step = shield.step(&[], &mut [0.0]).unwrap();
    assert!(step.status == Status::Safe && !step.off_model);
}

#[test]
fn a_margin_adds_to_the_room_for_the_wind() {
    let margin = Margin::new("0.1".parse().unwrap(), "0.05".parse().unwrap());
    let mut shield =
        windbreak::synthesise(&spec(BLOWN), &options(|options| options.margin = margin)).unwrap();
    let mut actual = 0.0_f64;
    for step in 0..50 {
        shield
            .measure(&[actual - if step % 3 == 0 { -0.0999 } else { 0.0999 }])
            .unwrap();
        let mut action = [1.0];
        assert_eq!(shield.step(&[], &mut action).unwrap().status, Status::Safe);
        actual += action[0] + 0.05 + 0.5;
        assert!(actual <= 2.0);
    }
}

#[test]
fn a_strong_wind_gets_a_story_and_a_threshold() {
    let strong = spec(&BLOWN.replace("0.5", "1.5"));
    let found = explain(&strong, Kind::Conditional);
    assert_eq!(found.witnesses[0].length(), 4);
    assert!(!found.to_string().contains(".before"), "{found}");
    let threshold =
        windbreak::vary(&strong, "sigma", &"0.01".parse().unwrap(), &options(|_| ())).unwrap();
    assert_eq!(threshold.realizable_at, Some(1.into()));
}

#[test]
fn the_new_words_are_still_names() {
    let named = spec(
        "input disturbance, cos: bool  output sin: bool  const exp = 2  def sqrt(v) = v * exp
         guarantee g: G ((sin <-> disturbance & cos) & sqrt(4) == 8)",
    );
    assert_eq!(shortest(&named), None);
    assert_eq!(
        Spec::parse(&named.text())
            .unwrap()
            .variables(Role::Input)
            .count(),
        2
    );
}

#[test]
fn the_functions_have_their_values() {
    let waves = spec(
        "input t: real in [0, 9]  state s: real = 0  next s = sin(t)^2 + cos(t)^2 + sqrt(t) + exp(0 - t)  guarantee g: G (s < 9)",
    );
    let judged = waves
        .judge(&Values::new(), &[(values("t=4"), Values::new())])
        .unwrap();
    assert!((judged.state["s"].to_f64() - 3.0 - (-4.0_f64).exp()).abs() < 1e-12);
}
