//! Each shipped shield compiled to C: its size, and a hostile flight beside the Rust shield's.
//!
//! `cargo bench --bench compiled -- [STEPS] [NAME...]`

#[path = "support/compiled.rs"]
mod compiled;
#[path = "support/flight.rs"]
#[expect(
    dead_code,
    reason = "the samples and platoons are for other benchmarks"
)]
mod flight;
#[path = "support/wanted.rs"]
mod wanted;

use std::fs::File;
use std::time::Instant;

use compiled::{CORTEX_M, Call, Compiled, GCC};
use flight::{Flight, Guardian};
use wanted::Wanted;
use windbreak::{Options, Role, Shield, Source, Status};

const SPECS: [(&str, &str); 18] = [
    ("intro-real", ""),
    ("delay-real", ""),
    ("tank", ""),
    ("drone2d/collision", "sigma=0.5"),
    ("drone2d/window", "sigma=0.5"),
    ("drone2d/gusts", ""),
    ("drone2d/inertia", ""),
    ("drone2d/unseen", ""),
    ("plants/cart", ""),
    ("plants/cartpole", ""),
    ("plants/gym-cartpole", ""),
    ("plants/gym-pendulum", ""),
    ("plants/oscillator", ""),
    ("plants/platoon4", ""),
    ("plants/platoon8", ""),
    ("plants/pointer", ""),
    ("plants/quadrotor", ""),
    ("plants/steering", ""),
];
const EPISODE: usize = 2_000;
/// So many steps of a flight are played again with no plant in between, and each is given its least time.
const TIMED: usize = 10_000;
const REPLAYS: usize = 5;

/// Notes the calls that a shield gets.
struct Recorder<'a, G> {
    inner: &'a mut G,
    calls: Vec<(Call, Vec<f64>)>,
}

impl<G: Guardian> Guardian for Recorder<'_, G> {
    fn shield(&self) -> &Shield {
        self.inner.shield()
    }

    fn reset(&mut self) {
        self.calls.push((Call::Reset, Vec::new()));
        self.inner.reset();
    }

    fn disturb(&mut self, disturbances: &[f64]) {
        self.calls.push((Call::Disturb, disturbances.to_vec()));
        self.inner.disturb(disturbances);
    }

    fn measure(&mut self, state: &[f64]) {
        self.calls.push((Call::Measure, state.to_vec()));
        self.inner.measure(state);
    }

    fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Status {
        self.calls.push((Call::Step, [inputs, action].concat()));
        self.inner.step(inputs, action)
    }
}

fn fly(shield: &mut impl Guardian, steps: usize) -> Flight {
    let start = flight::first_state(shield.shield().spec());
    let mut total = Flight::default();
    for seed in 0.. {
        if total.steps >= steps {
            break;
        }
        let flight = flight::fly(shield, &start, EPISODE.min(steps - total.steps), seed);
        total.steps += flight.steps;
        total.violations += flight.violations;
        total.unsure += flight.unsure;
    }
    total
}

fn record(shield: &mut impl Guardian, steps: usize) -> Vec<(Call, Vec<f64>)> {
    let mut recorder = Recorder {
        inner: shield,
        calls: Vec::new(),
    };
    fly(&mut recorder, steps);
    recorder.calls
}

/// The mean and the slowest step in Rust, and then in C, in µs. They take turns, so that both meet the same load.
fn summaries(mut replays: [&mut dyn FnMut() -> Vec<f64>; 2]) -> [(f64, f64); 2] {
    let mut least = replays.each_mut().map(|replay| replay());
    for _ in 1..REPLAYS {
        for (least, replay) in least.iter_mut().zip(&mut replays) {
            for (own, again) in least.iter_mut().zip(replay()) {
                *own = own.min(again);
            }
        }
    }
    least.map(|times| {
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        (1e6 * mean, 1e6 * times.into_iter().fold(0.0, f64::max))
    })
}

fn replay_in_rust(shield: &mut Shield, steps: usize) -> impl FnMut() -> Vec<f64> {
    let calls = record(shield, steps);
    let inputs = shield.spec().variables(Role::Input).count();
    move || {
        let mut times = Vec::new();
        for (call, mut values) in calls.clone() {
            match call {
                Call::Reset => shield.reset(),
                Call::Disturb => shield.disturb(&values).unwrap(),
                Call::Measure => shield.measure(&values).unwrap(),
                Call::Flush => {}
                Call::Step => {
                    let (inputs, action) = values.split_at_mut(inputs);
                    let began = Instant::now();
                    shield.step(inputs, action).unwrap();
                    times.push(began.elapsed().as_secs_f64());
                }
            }
        }
        times
    }
}

fn replay_in_c(shield: &mut Compiled, steps: usize) -> impl FnMut() -> Vec<f64> {
    let calls: Vec<u8> = record(shield, steps)
        .iter()
        .flat_map(|(call, values)| compiled::encode(*call, values))
        .collect();
    let folder = shield.folder.path();
    std::fs::write(folder.join("calls"), calls).unwrap();
    let width = 2 + shield.shield().spec().variables(Role::Output).count();
    move || {
        let output = compiled::command("./harness", folder)
            .stdin(File::open(folder.join("calls")).unwrap())
            .output();
        compiled::decode(&output.unwrap().stdout)[1..]
            .iter()
            .step_by(width)
            .copied()
            .collect()
    }
}

/// On a Cortex-M4, in KB: the code with its tables, the shield's memory, and the deepest its stack can be.
fn sizes(shield: &Compiled) -> [f64; 3] {
    let folder = shield.folder.path();
    compiled::build(CORTEX_M, "-fstack-usage -c shield.c harness.c", folder);
    let column = |line: &str, place: usize| {
        line.split_whitespace()
            .nth(place)
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    let table = compiled::run("arm-none-eabi-size shield.o harness.o", folder).unwrap();
    let rows: Vec<&str> = table.lines().collect();
    // With no recursion, no call is deeper than all frames together.
    let frames = std::fs::read_to_string(folder.join("shield.su")).unwrap();
    [
        column(rows[1], 0),
        column(rows[2], 2),
        frames.lines().map(|line| column(line, 1)).sum(),
    ]
    .map(|bytes| bytes / 1e3)
}

fn main() {
    let wanted = Wanted::from_arguments(1_000_000);
    let steps = wanted.steps;
    println!(
        "| Spec | Code, KB | Memory, KB | Stack, KB | Rust, µs | C, µs | Slowest in C, µs | Violations | Not `safe` |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for (name, set) in SPECS.into_iter().filter(|(name, _)| wanted.has(name)) {
        let source = Source::file(format!("specs/{name}.wb"))
            .and_then(|source| source.set_all(set.split_whitespace()));
        let mut shield =
            windbreak::synthesise(&source.unwrap().parse().unwrap(), &Options::default()).unwrap();
        let mut in_c = Compiled::new(&shield, GCC);
        let [code, memory, stack] = sizes(&in_c);
        let [(in_rust, _), (mean, slowest)] = summaries([
            &mut replay_in_rust(&mut shield, TIMED.min(steps)),
            &mut replay_in_c(&mut in_c, TIMED.min(steps)),
        ]);
        let Flight {
            violations, unsure, ..
        } = fly(&mut in_c, steps);
        println!(
            "| `{name}` | {code:.0} | {memory:.1} | {stack:.1} | {in_rust:.2} | {mean:.2} | {slowest:.1} | {violations} | {unsure} |"
        );
    }
}
