//! Shields for plants: the time to synthesise, the share of the samples that is covered, and a hostile flight.
//!
//! `cargo bench --bench plants -- [STEPS] [NAME...]`

#[path = "support/flight.rs"]
mod flight;
#[path = "support/wanted.rs"]
mod wanted;

use std::time::{Duration, Instant};

use wanted::Wanted;
use windbreak::{Options, Source, Spec};

const PLANTS: [&str; 12] = [
    "plants/cart",
    "plants/cartpole",
    "plants/gym-cartpole",
    "plants/gym-pendulum",
    "plants/oscillator",
    "plants/platoon4",
    "plants/platoon8",
    "plants/pointer",
    "plants/quadrotor",
    "plants/steering",
    "drone2d/inertia",
    "drone2d/unseen",
];
const CARS: [usize; 5] = [2, 4, 8, 12, 20];
const EPISODE: usize = 2_000;

fn main() {
    let wanted = Wanted::from_arguments(100_000);
    let steps = wanted.steps;
    println!(
        "| Plant | Kind | Synthesis, s | `safe` covered | `lost` covered | Step, µs | Corrected | Violations | Not `safe` |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for name in PLANTS.into_iter().filter(|name| wanted.has(name)) {
        let path = format!("specs/{name}.wb");
        report(
            name,
            &Source::file(&path).unwrap().parse().unwrap(),
            &path,
            steps,
        );
    }
    for cars in CARS.into_iter().filter(|_| wanted.has("cars")) {
        report(
            &format!("{cars} cars"),
            &Spec::parse(&flight::platoon(cars, None)).unwrap(),
            "",
            steps / 10,
        );
    }
}

fn report(name: &str, spec: &Spec, path: &str, steps: usize) {
    let mut options = Options::default();
    options.timeout = Some(Duration::from_secs(30));
    let began = Instant::now();
    let mut shield = match windbreak::synthesise(spec, &options) {
        Ok(shield) => shield,
        Err(error) => return println!("| {name} | {error} |"),
    };
    let seconds = began.elapsed().as_secs_f64();
    let [safe, lost] = ["safe", "lost"].map(|label| {
        if !std::path::Path::new(&path.replace(".wb", ".samples.tsv")).exists() {
            return "no samples".into();
        }
        let samples = flight::samples(path, label);
        let covered = samples.iter().filter(|state| shield.covers(state).unwrap());
        format!("{} of {}", covered.count(), samples.len())
    });
    let start = flight::first_state(spec);

    let episodes = (0..steps.div_ceil(EPISODE))
        .map(|seed| flight::fly(&mut shield, &start, EPISODE.min(steps), seed as u64));
    let flights: Vec<flight::Flight> = episodes.collect();
    let total = |count: fn(&flight::Flight) -> usize| flights.iter().map(count).sum::<usize>();
    let time: Duration = flights.iter().map(|flight| flight.in_the_shield).sum();
    println!(
        "| {name} | {} | {seconds:.1} | {safe} | {lost} | {:.1} | {:.0}% | {} | {} |",
        if shield.is_predictive() {
            "predictive"
        } else {
            "game"
        },
        time.as_secs_f64() * 1e6 / steps as f64,
        100.0 * total(|flight| flight.interventions) as f64 / steps as f64,
        total(|flight| flight.violations),
        total(|flight| flight.unsure),
    );
}
