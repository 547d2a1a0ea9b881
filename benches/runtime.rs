//! `cargo bench --bench runtime`: a shield's step, beside one Z3 optimisation for the same step.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Monitor, Options, Shield, Source, Spec};

/// The position, the wind and the proposal.
type Situation = [[f64; 2]; 3];

fn quantile(times: &mut [f64], share: f64) -> f64 {
    times.sort_by(f64::total_cmp);
    times[((times.len() - 1) as f64 * share) as usize]
}

/// Seconds for each of these steps, with 16-gons for the discs and the sum of absolute changes as the objective.
fn optimise(spec: &Spec, situations: &[Situation]) -> std::io::Result<Vec<f64>> {
    let mut z3 = Command::new(".tools/z3/bin/z3")
        .arg("-in")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (Some(mut input), Some(mut output)) =
        (z3.stdin.take(), z3.stdout.take().map(BufReader::new))
    else {
        return Ok(Vec::new());
    };
    let real = |value: f64| {
        format!("(- {:.6} {:.6})", value.max(0.0), (-value).max(0.0) + 0.0).replace("-0.", "0.")
    };
    ["x", "y", "ax", "ay", "dx", "dy"]
        .iter()
        .try_for_each(|name| writeln!(input, "(declare-const {name} Real)"))?;
    for ball in spec.balls() {
        let face = |(sin, cos): (f64, f64)| {
            format!(
                "(>= (+ (* {} x) (* {} y)) {})",
                real(cos),
                real(sin),
                real(
                    cos * ball.centre["x"].to_f64() + sin * ball.centre["y"].to_f64() + ball.radius
                )
            )
        };
        writeln!(
            input,
            "(assert (or {}))",
            (0..16)
                .map(|at| face((f64::from(at) * std::f64::consts::FRAC_PI_8).sin_cos()))
                .collect::<String>()
        )?;
    }
    let time = |[position, wind, proposed]: &Situation| {
        let axis = |(at, name): (usize, &str)| {
            format!(
                "(assert (and (<= (- 1) a{name} 1) (= {name} (+ {} (* 0.5 a{name}))) (>= d{name} (- a{name} {1})) (>= d{name} (- {1} a{name}))))",
                real(position[at] + wind[at]),
                real(proposed[at])
            )
        };
        let query = format!(
            "(push){}(minimize (+ dx dy))(check-sat)(pop)\n",
            ["x", "y"]
                .into_iter()
                .enumerate()
                .map(axis)
                .collect::<String>()
        );
        let mut answer = String::new();
        let began = Instant::now();
        input
            .write_all(query.as_bytes())
            .and_then(|()| output.read_line(&mut answer))?;
        assert!(answer.trim().ends_with("sat"), "{answer}");
        Ok(began.elapsed().as_secs_f64())
    };
    let times = situations.iter().map(time).collect();
    z3.kill().and_then(|()| z3.wait()).and(times)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (path, sigma, calm, period) in [
        ("specs/drone2d/collision.wb", 0.5, 0.5, 1),
        ("specs/drone2d/gusts.wb", 1.2, 0.2, 4),
    ] {
        let spec = Source::file(path)?
            .set_all([format!("sigma={sigma}")])?
            .parse()?;
        let json = windbreak::synthesise(&spec, &Options::default())?.to_json();
        let began = Instant::now();
        let mut shield = Shield::from_json(&json)?;
        let loading = began.elapsed();
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut position = [10.5; 2];
        let mut heading = [0.0; 2];
        let mut times = [Vec::new(), Vec::new()];
        let mut situations = Vec::new();
        for step in 0..1_000_000 {
            heading = if step % 25 == 0 {
                [(); 2].map(|()| rng.random_range(-1.0..1.0))
            } else {
                heading
            };
            let wind = [(); 2].map(|()| {
                rng.random_range(-1.0..1.0) * if step % period == 0 { sigma } else { calm }
            });
            let mut action = heading;
            let began = Instant::now();
            let intervened = shield
                .measure(&position)
                .and_then(|()| shield.step(&wind, &mut action))?
                .intervened;
            times[usize::from(intervened)].push(began.elapsed().as_secs_f64());
            situations.extend((step % 3_000 == 0).then_some([position, wind, heading]));
            position =
                [0, 1].map(|at| (position[at] + action[at] / 2.0 + wind[at]).clamp(0.0, 21.0));
        }
        let mean = |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64;
        let ours = mean(&times.concat());
        let theirs = mean(&optimise(&spec, &situations)?);
        let [mut passed, mut corrected] = times;
        println!(
            "{path} with sigma = {sigma}: loaded in {loading:.1?}; {} of a million steps corrected",
            corrected.len()
        );
        println!(
            "  passed: median {:.2} µs; corrected: median {:.2} µs, 99th percentile {:.2} µs",
            1e6 * quantile(&mut passed, 0.5),
            1e6 * quantile(&mut corrected, 0.5),
            1e6 * quantile(&mut corrected, 0.99)
        );
        println!(
            "  mean step {:.2} µs, Z3 {:.0} µs: {:.0} times faster",
            1e6 * ours,
            1e6 * theirs,
            theirs / ours
        );
    }
    inertia()
}

/// The drone with inertia, under the same pilot.
fn inertia() -> Result<(), Box<dyn std::error::Error>> {
    let spec = Spec::load("specs/drone2d/inertia.wb")?;
    let mut shield = windbreak::synthesise(&spec, &Options::default())?;
    let mut world = Monitor::new(&spec);
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut heading = [0.0; 2];
    let mut times = [Vec::new(), Vec::new()];
    for step in 0..10_000 {
        if step % 25 == 0 {
            heading = [(); 2].map(|()| rng.random_range(-1.0..1.0));
        }
        let wind = [(); 2].map(|()| rng.random_range(-0.6..0.6));
        let state: Vec<f64> = world.state().collect();
        let mut action = heading;
        let began = Instant::now();
        shield.measure(&state)?;
        let intervened = shield.step(&wind, &mut action)?.intervened;
        times[usize::from(intervened)].push(began.elapsed().as_secs_f64());
        world.step(&wind, &action)?;
    }
    let [passed, corrected] = times.each_mut().map(|times| 1e6 * quantile(times, 0.5));
    println!(
        "specs/drone2d/inertia.wb: {} of 10,000 steps corrected",
        times[1].len()
    );
    println!("  passed: median {passed:.2} µs; corrected: median {corrected:.0} µs");
    Ok(())
}
