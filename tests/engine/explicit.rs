//! Random small games against explicit search, which knows only the reference evaluator.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Kind, Method, Role, Spec, Status, Value, Values, Verdict};

use crate::{options, shortest, spec};

const DEPTH: usize = 4;

type Play = Vec<(Values, Values)>;

/// More games are tried with `WINDBREAK_GAMES` set.
pub(crate) fn seeds(count: u64) -> impl Iterator<Item = ChaCha8Rng> {
    (0..std::env::var("WINDBREAK_GAMES").map_or(count, |count| count.parse().unwrap()))
        .map(ChaCha8Rng::seed_from_u64)
}

pub(crate) fn pick<'a>(rng: &mut ChaCha8Rng, items: &[&'a str]) -> &'a str {
    items[rng.random_range(0..items.len())]
}

pub(crate) fn formula(rng: &mut ChaCha8Rng, atoms: &[&str], depth: u32) -> String {
    if depth == 0 {
        return format!("{}({})", pick(rng, &["", "!"]), pick(rng, atoms));
    }
    let (left, right) = (formula(rng, atoms, depth - 1), rng.random_range(0..depth));
    match pick(
        rng,
        &[
            "X", "X", "X[2]", "G[0,1]", "F[0,2]", "F[1,2]", "|", "|", "->", "->", "&", "<->", "W",
            "R",
        ],
    ) {
        prefix if prefix.starts_with(['X', 'G', 'F']) => format!("{prefix} ({left})"),
        infix => format!("({left}) {infix} ({})", formula(rng, atoms, right)),
    }
}

fn temporal_game(rng: &mut ChaCha8Rng, has_state: bool) -> Spec {
    let mut text = "input x: int in [0, 2]  output y: int in [0, 1]\n".to_owned();
    let mut atoms = vec!["x == 0", "x < 2", "y == 0", "y == 0", "y < x", "x + y == 2"];
    if has_state {
        text += &format!(
            "state s: int in [0, 3] = {}  next s = clamp({}, 0, 3)\n",
            rng.random_range(0..2),
            pick(
                rng,
                &[
                    "s + x - y",
                    "s + y - 1 + x % 2",
                    "if y == 0 then s + 1 else x"
                ]
            )
        );
        atoms.extend(["s < 3", "s > y"]);
    }
    for at in 0..rng.random_range(1..4) {
        let depth = rng.random_range(0..3);
        text += &format!(
            "guarantee g{at}: G (({}) & x == {} -> {}({}))\n",
            pick(rng, &["true", "true", "y == 0", "y == 1"]),
            rng.random_range(0..3),
            pick(rng, &["", "X", "X", "X[2]"]),
            formula(rng, &atoms, depth)
        );
    }
    // The system's own choice binds it later, which is when looking pays.
    if rng.random_bool(0.4) {
        let (delay, first) = (rng.random_range(1..3), pick(rng, &["true", "y == 0"]));
        text += &format!(
            "guarantee keep: G (x == 0 -> (y == 0 <-> X[{delay}] (y == 0)))  guarantee obey: G (x > 0 & X {first} -> y == x - 1)\n"
        );
    }
    if rng.random_bool(0.3) {
        text += &format!(
            "assume a: G ({})\n",
            formula(rng, &["x == 0", "x < 2", "x <= y + 1"], 2)
        );
    }
    spec(&text)
}

pub(crate) fn domain(spec: &Spec, role: Role) -> Vec<Values> {
    spec.variables(role)
        .fold(vec![Values::new()], |rows, variable| {
            let own: Vec<Value> = match variable.range() {
                Some((low, high)) => (low.to_f64() as i64..=high.to_f64() as i64)
                    .map(Value::from)
                    .collect(),
                None => vec![false.into(), true.into()],
            };
            rows.iter()
                .flat_map(|row| {
                    own.iter().map(move |value| {
                        row.clone()
                            .into_iter()
                            .chain([(variable.name().to_owned(), value.clone())])
                            .collect()
                    })
                })
                .collect()
        })
}

/// Whether the environment wins from all of `plays` at once, looking at the steps whose bits are set in `looks`.
fn wins(spec: &Spec, plays: &[Play], step: usize, length: usize, looks: u32) -> bool {
    if plays.is_empty() || step == length {
        return plays.is_empty();
    }
    if looks >> step & 1 == 1 && plays.len() > 1 {
        return plays
            .iter()
            .all(|play| wins(spec, std::slice::from_ref(play), step, length, looks));
    }
    domain(spec, Role::Input).into_iter().any(|inputs| {
        let mut open = Vec::new();
        for (play, outputs) in plays.iter().flat_map(|play| {
            domain(spec, Role::Output)
                .into_iter()
                .map(move |outputs| (play, outputs))
        }) {
            let play: Play = play
                .iter()
                .cloned()
                .chain([(inputs.clone(), outputs)])
                .collect();
            match spec.judge(&Values::new(), &play).unwrap() {
                judged if !judged.assumptions.is_empty() => return false,
                judged if judged.is_lost() => {}
                _ => open.push(play),
            }
        }
        wins(spec, &open, step + 1, length, looks)
    })
}

fn explicit_length(spec: &Spec, observations: usize) -> Option<usize> {
    (1..=DEPTH).find(|&length| {
        (0..1u32 << length)
            .step_by(2)
            .filter(|looks| looks.count_ones() as usize == observations.min(length - 1))
            .any(|looks| wins(spec, &[Vec::new()], 0, length, looks))
    })
}

#[test]
fn every_method_agrees_for_no_one_and_any_observations() {
    let mut looking_helped = 0;
    for (at, mut rng) in seeds(90).enumerate() {
        let spec = temporal_game(&mut rng, at % 3 == 2);
        let kinds = [
            (Kind::Observations(0), 0),
            (Kind::Observations(1), 1),
            (Kind::Conditional, DEPTH),
        ]
        .map(|(kind, most)| (kind, most, explicit_length(&spec, most)));
        let does_looking_help = kinds[0].2 != kinds[2].2;
        looking_helped += usize::from(does_looking_help);
        // Games that tell the kinds apart are rare, and worth more than the others.
        if at % 12 >= 3 && !does_looking_help {
            continue;
        }
        for method in [Method::Auto, Method::Game, Method::Qsmt, Method::Qbf]
            .into_iter()
            .filter(|method| *method != Method::Qbf || at % 3 != 2)
        {
            for (kind, most, expected) in kinds {
                let context = format!("{method:?} {kind:?} in:\n{}", spec.text());
                let found = windbreak::explain(
                    &spec,
                    &options(|options| {
                        (options.method, options.kind, options.max_depth) =
                            (method, kind, Some(DEPTH))
                    }),
                )
                .unwrap_or_else(|error| panic!("{error}: {context}"));
                assert_eq!(
                    found.witnesses.first().map(|witness| witness.length()),
                    expected,
                    "{context}"
                );
                assert!(
                    found
                        .witnesses
                        .iter()
                        .all(|witness| witness.is_shortest() && witness.observations() <= most),
                    "{context}"
                );
                assert!(
                    kinds[2].2.is_none() || found.verdict == Verdict::Unrealizable,
                    "{context}"
                );
            }
        }
    }
    assert!(
        looking_helped >= 2,
        "only {looking_helped} games tell the kinds apart"
    );
}

#[test]
fn shielded_plays_of_temporal_games_never_lose() {
    let mut shielded = 0;
    for mut rng in seeds(120) {
        let spec = temporal_game(&mut rng, true);
        let Ok(shield) = windbreak::synthesise(&spec, &options(|_| ())) else {
            continue;
        };
        let (mut shield, inputs, outputs, mut play) = (
            windbreak::Shield::from_json(&shield.to_json())
                .unwrap_or_else(|error| panic!("{error}: {}", shield.to_json())),
            domain(&spec, Role::Input),
            domain(&spec, Role::Output),
            Play::new(),
        );
        for _ in 0..25 {
            let given = &inputs[rng.random_range(0..inputs.len())];
            let (applied, step) = shield
                .step_exact(given, &outputs[rng.random_range(0..outputs.len())])
                .unwrap();
            play.push((given.clone(), applied));
            let judged = spec.judge(&Values::new(), &play).unwrap();
            assert!(!judged.is_lost(), "{}", spec.text());
            assert_eq!(
                step.status,
                if judged.assumptions.is_empty() {
                    Status::Safe
                } else {
                    Status::AssumptionBroken
                },
                "{}",
                spec.text()
            );
        }
        shielded += 1;
    }
    assert!(shielded > 20);
}

/// With no start, so that the reference evaluator can be asked about any state.
fn state_game(rng: &mut ChaCha8Rng) -> String {
    let update = |rng: &mut ChaCha8Rng| {
        pick(
            rng,
            &[
                "s + x - y",
                "s - x + y",
                "if b then s + y else t + x",
                "t + y",
                "s + (x + y) % 2",
                "max(s, t) - abs(y) + x",
                "t + x * y",
                "floor((s + t + x) / 2) + y",
            ],
        )
    };
    let bad = |rng: &mut ChaCha8Rng| {
        pick(
            rng,
            &[
                "s == 4",
                "s + t > 6",
                "s == t + 2 & b",
                "t == 0 & s == 0",
                "s + y > 4 + x",
                "(s - 3)^2 + (t - 1)^2 <= 1",
                "c & y == 0 & x == 1",
                "!c & s > 2",
            ],
        )
    };
    format!(
        "input x: int in [-1, 1]  output y: int in [-1, 1]  output c: bool  state s, t: int in [0, 4]  state b: bool
         next s = clamp({}, 0, 4)  next t = clamp({}, 0, 4)  next b = {}
         guarantee one: G !({})  guarantee two: G !({})",
        update(rng),
        update(rng),
        pick(rng, &["c", "x > 0", "!b", "c != b"]),
        bad(rng),
        bad(rng)
    )
}

#[test]
fn lengths_and_shields_agree_with_the_explicit_fixpoint() {
    let mut corrections = 0;
    for mut rng in seeds(36) {
        let free = spec(&state_game(&mut rng));
        let [states, inputs, outputs] =
            [Role::State, Role::Input, Role::Output].map(|role| domain(&free, role));
        let next = |state: &Values, given: &Values, reply: &Values| {
            Some(
                free.judge(state, &[(given.clone(), reply.clone())])
                    .unwrap(),
            )
            .filter(|judged| !judged.is_lost())
            .map(|judged| {
                states
                    .iter()
                    .position(|other| *other == judged.state)
                    .unwrap()
            })
        };
        let moves: Vec<Vec<Vec<Option<usize>>>> = states
            .iter()
            .map(|state| {
                inputs
                    .iter()
                    .map(|given| {
                        outputs
                            .iter()
                            .map(|reply| next(state, given, reply))
                            .collect()
                    })
                    .collect()
            })
            .collect();
        let mut levels: Vec<Option<usize>> = vec![None; states.len()];
        for level in 1..=states.len() {
            let falls = |state: usize| {
                moves[state].iter().any(|replies| {
                    replies
                        .iter()
                        .all(|next| next.is_none_or(|next| levels[next].is_some()))
                })
            };
            levels = (0..states.len())
                .map(|state| levels[state].or(falls(state).then_some(level)))
                .collect();
        }
        assert_eq!(
            shortest(&free),
            levels.iter().flatten().min().copied(),
            "{}",
            free.text()
        );
        let start = (0..states.len())
            .max_by_key(|&state| levels[state].unwrap_or(rng.random_range(0..3)))
            .unwrap();
        assert_eq!(
            shortest(&free.starting_at(&states[start]).unwrap()),
            levels[start],
            "{:?} in {}",
            states[start],
            free.text()
        );
        // A disc is bracketed, which may cost the shield the points on its rim.
        let (mut shield, is_exact) = (
            windbreak::synthesise(&free, &options(|options| options.best_effort = true)).unwrap(),
            !free.text().contains('^'),
        );
        let floats = |role: Role, values: &Values| {
            free.variables(role)
                .map(|variable| values[variable.name()].to_f64())
                .collect::<Vec<f64>>()
        };
        for (state, given, proposal) in (0..states.len() * inputs.len()).map(|at| {
            (
                at / inputs.len(),
                at % inputs.len(),
                &outputs[rng.random_range(0..outputs.len())],
            )
        }) {
            let distance = |action: &[f64]| {
                action
                    .iter()
                    .zip(floats(Role::Output, proposal))
                    .map(|(a, b)| (a - b).powi(2))
                    .sum::<f64>()
            };
            let winning: Vec<Vec<f64>> = outputs
                .iter()
                .zip(&moves[state][given])
                .filter(|(_, next)| next.is_some_and(|next| levels[next].is_none()))
                .map(|(reply, _)| floats(Role::Output, reply))
                .collect();
            shield
                .measure(&floats(Role::State, &states[state]))
                .unwrap();
            assert!(!is_exact || shield.steps_left() == levels[state]);
            let (exact, mut action) = (
                shield.clone().step_exact(&inputs[given], proposal).unwrap(),
                floats(Role::Output, proposal),
            );
            let step = shield
                .step(&floats(Role::Input, &inputs[given]), &mut action)
                .unwrap();
            for (action, step) in [(action, step), (floats(Role::Output, &exact.0), exact.1)] {
                let context = || {
                    format!(
                        "{:?} {:?} {proposal:?} gave {action:?} in {}",
                        states[state],
                        inputs[given],
                        free.text()
                    )
                };
                assert!(
                    step.status != Status::Safe || winning.contains(&action),
                    "{}",
                    context()
                );
                assert!(
                    !is_exact
                        || winning.is_empty()
                        || (step.status == Status::Safe
                            && winning
                                .iter()
                                .all(|other| distance(other) >= distance(&action))),
                    "{}",
                    context()
                );
                corrections += usize::from(step.intervened && step.status == Status::Safe);
            }
        }
    }
    assert!(corrections > 100);
}
