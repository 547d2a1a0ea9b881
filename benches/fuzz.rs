//! `cargo bench --bench fuzz -- SECONDS [SEED]`: fuzzes each reader for that long, all at once.

#[path = "support/mutate.rs"]
mod mutate;

use std::time::Instant;

fn main() {
    let numbers: Vec<u64> = std::env::args()
        .filter_map(|arg| arg.parse().ok())
        .collect();
    let seconds = numbers.first().copied().unwrap_or(600);
    let seed = numbers.get(1).copied().unwrap_or(1);
    let began = Instant::now();
    let run = |target: &'static str| {
        std::thread::spawn(move || {
            (
                target,
                mutate::fuzz(target, seed, |_| began.elapsed().as_secs() < seconds),
            )
        })
    };
    let mut failed = false;
    for (target, found) in mutate::TARGETS
        .map(run)
        .into_iter()
        .flat_map(|thread| thread.join())
    {
        println!(
            "{target}: {} runs, {} accepted, {} failures, slowest {:.2?}",
            found.runs,
            found.accepted,
            found.failures.len(),
            found.slowest.0
        );
        let slow = Some(&found.slowest.1).filter(|_| found.slowest.0.as_secs() >= 5);
        found
            .failures
            .iter()
            .take(5)
            .chain(slow)
            .for_each(|text| eprintln!("--- {target}: {text}"));
        failed |= !found.failures.is_empty();
    }
    std::process::exit(failed.into());
}
