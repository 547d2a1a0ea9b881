//! `cargo bench --bench scaling`: the paper's arena, and the cost of ten times the zones, guarantees and delay.

#[path = "support/process.rs"]
mod process;

use process::{Measured, WINDBREAK, measure};

fn zones(count: usize) -> String {
    let zones: Vec<String> = (0..count)
        .map(|at| {
            format!(
                "(x - {})^2 + (y - {})^2 <= 9",
                10 + at % 8 * 12,
                10 + at / 8 * 12
            )
        })
        .collect();
    let axis = |name: &str| {
        format!(
            "input w{name}: real in [-0.7, 0.7]  output a{name}: real in [-0.5, 0.5]  state {name}: real in [0, 105] = 14.1  next {name} = clamp({name} + a{name} + w{name}, 0, 105)\n"
        )
    };
    format!(
        "{}{}guarantee avoid: G !({})",
        axis("x"),
        axis("y"),
        zones.join(" | ")
    )
}

fn guarantees(count: usize) -> String {
    let pair = |at: usize| {
        format!(
            "input x{at}: int  output y{at}: int  guarantee raise{at}: G (x{at} < 2 -> X[5] (y{at} > 1))  guarantee cap{at}: G (x{at} >= {} -> y{at} < x{at})\n",
            if at == 0 { 2 } else { 3 }
        )
    };
    (0..count / 2).map(pair).collect()
}

fn delay(steps: usize) -> String {
    format!(
        "input x: int  output y: int  guarantee raise: G (x < 2 -> X[{steps}] (y > 1))  guarantee cap: G (x >= 2 -> y < x)"
    )
}

fn explain(path: &str) -> Measured {
    let run = measure(
        WINDBREAK,
        &["explain", path, "--kind", "conditional", "--json"],
        300.0,
    );
    assert_eq!(run.json()["witnesses"][0]["shortest"], true, "{path}");
    run
}

fn main() {
    let arena = "specs/drone2d/collision.wb";
    for (what, run) in [
        (
            "a checked witness",
            measure(WINDBREAK, &["check", arena], 60.0),
        ),
        ("proved shortest", explain(arena)),
    ] {
        println!(
            "the paper's arena, {what}: {:.2} s, {:.0} MB",
            run.seconds, run.megabytes
        );
    }
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    for (what, make, size) in [
        ("zones", zones as fn(usize) -> String, 4),
        ("guarantees", guarantees, 20),
        ("steps of delay", delay, 99),
    ] {
        let [small, large] = [size, 10 * size].map(|size| {
            std::fs::write(&file, make(size))
                .map(|()| explain(&file.path().to_string_lossy()))
                .expect("a temporary file")
        });
        println!(
            "{size} to {} {what}: {:.2} to {:.2} s ({:.1} times), {:.0} to {:.0} MB",
            10 * size,
            small.seconds,
            large.seconds,
            large.seconds / small.seconds,
            small.megabytes,
            large.megabytes
        );
    }
}
