//! `cargo bench --bench corpus -- FOLDER`: decides each file that the folder's `verdicts.tsv` lists.

#[path = "support/process.rs"]
mod process;

use std::path::PathBuf;

use process::{WINDBREAK, measure};

const SECONDS: f64 = 6.0;

fn main() {
    let Some(folder) = std::env::args()
        .skip(1)
        .find(|arg| !arg.starts_with("--"))
        .map(PathBuf::from)
    else {
        return println!("give the corpus's folder");
    };
    let table = std::fs::read_to_string(folder.join("verdicts.tsv"))
        .expect("the folder must hold verdicts.tsv");
    let mut known = 0;
    let mut decided = 0;
    let mut wrong = 0;
    let mut open = [0, 0];
    let mut ratios = Vec::new();
    let mut most = 0.0f64;
    for row in table
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect::<Vec<_>>())
    {
        let run = measure(
            WINDBREAK,
            &[
                "check",
                &folder.join(row[0]).to_string_lossy(),
                "--json",
                "--timeout",
                &SECONDS.to_string(),
            ],
            3.0 * SECONDS,
        );
        let verdict = run.json()["verdict"].as_str().unwrap_or("error").to_owned();
        let is_decided = verdict.ends_with("realizable") && run.seconds <= SECONDS;
        println!(
            "{:7.3} s {:5.0} MB  {verdict:12} listed as {:12} {}",
            run.seconds, run.megabytes, row[1], row[0]
        );
        if row[1] == "open" {
            open = [open[0] + usize::from(is_decided), open[1] + 1];
        } else {
            known += 1;
            decided += usize::from(is_decided);
            wrong += usize::from(verdict.ends_with("realizable") && verdict != row[1]);
            ratios.extend(
                row.get(5)
                    .and_then(|peer| peer.parse::<f64>().ok())
                    .map(|peer| (peer / run.seconds).ln()),
            );
            most = most.max(run.seconds);
        }
    }
    println!(
        "{decided} of {known} known verdicts decided within {SECONDS} s (slowest {most:.2} s), {wrong} contradicted; {} of {} open ones decided",
        open[0], open[1]
    );
    println!(
        "the listed peer times, from another run, are {:.1} times ours in geometric mean",
        (ratios.iter().sum::<f64>() / ratios.len() as f64).exp()
    );
    std::process::exit((wrong > 0).into());
}
