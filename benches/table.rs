//! `cargo bench --bench table -- [SECONDS]`: the shape of the paper's table, on stand-ins for its specs.
//!
//! The baseline is the paper's procedure: the exported formula at each depth in turn. Each cell may take SECONDS.

#[path = "support/process.rs"]
mod process;

use std::path::Path;

use process::{WINDBREAK, measure};
use windbreak::{Format, Options, Spec};

const Z3: &str = ".tools/z3/bin/z3";

/// `pairs` inputs and outputs with four literals each. With more than one pair, a further input couples the first
/// three. Only the first pair can be tight, and then its shortest witness has length `depth`.
fn stand_in(pairs: usize, depth: usize, tight: bool) -> String {
    let pair = |at: usize| {
        let cap = if at == 0 && tight { 2 } else { 3 };
        let shared = if pairs > 1 && at < 3 { " + z" } else { "" };
        let delay = if at == 0 { depth - 1 } else { 1 + at % 3 };
        format!(
            "input x{at}: int  output y{at}: int  guarantee raise{at}: G (x{at} < 1 -> X[{delay}] (y{at} > 1))  guarantee cap{at}: G (x{at} >= {cap} -> y{at} < x{at}{shared})\n"
        )
    };
    (0..pairs)
        .map(pair)
        .chain((pairs > 1).then(|| "input z: int in [0, 1]".into()))
        .collect()
}

/// The solver's own time over all depths, or `None` if that passes the limit.
fn baseline(
    spec: &Spec,
    options: &Options,
    format: Format,
    tactic: &str,
    (depth, tight): (usize, bool),
    limit: f64,
    file: &Path,
) -> Option<f64> {
    (1..=depth).try_fold(0.0, |spent, now| {
        std::fs::write(
            file,
            windbreak::export(spec, format, now, options)
                .ok()?
                .replace("(check-sat)", tactic),
        )
        .ok()?;
        let run = if format == Format::Smtlib {
            measure(Z3, &["-smt2", file.to_str()?], limit - spent)
        } else {
            measure("depqbf", &[file.to_str()?], limit - spent)
        };
        let answer = Some(run.stdout.trim().to_lowercase())
            .filter(|answer| answer.ends_with("sat") && spent + run.seconds < limit - 0.01)?;
        assert_eq!(answer == "sat", tight && now == depth);
        Some(spent + run.seconds)
    })
}

fn main() {
    let limit: f64 = std::env::args()
        .find_map(|arg| arg.parse().ok())
        .unwrap_or(18.0);
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut ratios = Vec::new();
    let mut worst = (0.0f64, 0.0f64);
    let path = folder.path().join("stand-in.wb");
    let formula = folder.path().join("formula");
    println!(
        "variables literals          kind witness depth    auto    qsmt     qbf      Z3  DepQBF"
    );
    for (pairs, kind, tight) in [1, 4, 9].into_iter().flat_map(|pairs| {
        ["unconditional", "conditional"]
            .into_iter()
            .flat_map(move |kind| [true, false].map(|tight| (pairs, kind, tight)))
    }) {
        // A cell that ran out of time is not tried again at a greater depth.
        let mut alive = [true; 6];
        for depth in [10, 20, 50, 100] {
            let text = stand_in(pairs, depth, tight);
            let mut options = Options::default();
            std::fs::write(&path, &text).expect("a temporary file");
            options.kind = kind.parse().expect("a kind");
            let mut ours = |method: &str| {
                let run = measure(
                    WINDBREAK,
                    &[
                        "explain",
                        &path.to_string_lossy(),
                        "--json",
                        "--kind",
                        kind,
                        "--method",
                        method,
                        "--max-depth",
                        &depth.to_string(),
                    ],
                    limit,
                );
                worst = if method == "auto" && depth == 100 {
                    (worst.0.max(run.seconds), worst.1.max(run.megabytes))
                } else {
                    worst
                };
                run.json()["verdict"]
                    .is_string()
                    .then_some(run.seconds)
                    .inspect(|_| {
                        assert_eq!(
                            run.json()["witnesses"][0]["length"].as_u64(),
                            tight.then_some(depth as u64)
                        )
                    })
            };
            let spec = Spec::parse(&text).expect("a stand-in");
            let theirs = |format, tactic| {
                baseline(
                    &spec,
                    &options,
                    format,
                    tactic,
                    (depth, tight),
                    limit,
                    &formula,
                )
            };
            let times: [Option<f64>; 6] = std::array::from_fn(|at| match at {
                _ if !alive[at] => None,
                0..3 => ours(["auto", "qsmt", "qbf"][at]),
                3 => theirs(Format::Smtlib, "(check-sat)"),
                4 => theirs(Format::Smtlib, "(check-sat-using qsat)"),
                _ => theirs(Format::Qdimacs, ""),
            });
            alive = times.map(|time| time.is_some());
            let z3 = times[3].into_iter().chain(times[4]).reduce(f64::min);
            let cells: String = [times[0], times[1], times[2], z3, times[5]]
                .iter()
                .map(|time| {
                    time.map_or(format!("{:>8}", format!(">{limit}")), |time| {
                        format!("{time:8.2}")
                    })
                })
                .collect();
            println!(
                "{:9} {:8} {kind:>13} {:>7} {depth:5}{cells}",
                2 * pairs + usize::from(pairs > 1),
                4 * pairs,
                if tight { "yes" } else { "no" }
            );
            ratios.extend((depth == 100).then(|| {
                [z3, times[5]].map(|time| (time.unwrap_or(limit) / times[0].unwrap_or(limit)).ln())
            }));
        }
    }
    let mean =
        |at: usize| (ratios.iter().map(|ratio| ratio[at]).sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "at depth 100, auto takes at most {:.2} s and {:.0} MB; in geometric mean it is at least {:.0} times faster than Z3 and {:.0} times faster than DepQBF",
        worst.0,
        worst.1,
        mean(0),
        mean(1)
    );
}
