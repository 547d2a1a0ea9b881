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

/// A flight of a drone without inertia.
struct Flight {
    shield: Shield,
    /// The wind's bound is `sigma` once in `period` steps, and otherwise `calm`.
    sigma: f64,
    calm: f64,
    period: usize,
    rng: ChaCha8Rng,
    steps: usize,
    position: [f64; 2],
    heading: [f64; 2],
    /// Seconds for each passed step, and for each corrected one.
    times: [Vec<f64>; 2],
}

impl Flight {
    fn step(&mut self) -> Result<Situation, windbreak::Error> {
        if self.steps.is_multiple_of(25) {
            self.heading = [(); 2].map(|()| self.rng.random_range(-1.0..1.0));
        }
        let bound = if self.steps.is_multiple_of(self.period) {
            self.sigma
        } else {
            self.calm
        };
        let wind = [(); 2].map(|()| self.rng.random_range(-1.0..1.0) * bound);
        let position = self.position;
        let mut action = self.heading;
        let began = Instant::now();
        self.shield.measure(&position)?;
        let intervened = self.shield.step(&wind, &mut action)?.intervened;
        self.times[usize::from(intervened)].push(began.elapsed().as_secs_f64());
        self.position =
            [0, 1].map(|at| (position[at] + action[at] / 2.0 + wind[at]).clamp(0.0, 21.0));
        self.steps += 1;
        Ok([position, wind, self.heading])
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut flights = Vec::new();
    for (path, sigma, calm, period) in [
        ("specs/drone2d/collision.wb", 0.5, 0.5, 1),
        ("specs/drone2d/gusts.wb", 1.2, 0.2, 4),
    ] {
        let spec = Source::file(path)?
            .set_all([format!("sigma={sigma}")])?
            .parse()?;
        let json = windbreak::synthesise(&spec, &Options::default())?.to_json();
        let began = Instant::now();
        let shield = Shield::from_json(&json)?;
        let loading = began.elapsed();
        let mut flight = Flight {
            shield,
            sigma,
            calm,
            period,
            rng: ChaCha8Rng::seed_from_u64(0),
            steps: 0,
            position: [10.5; 2],
            heading: [0.0; 2],
            times: Default::default(),
        };
        let mut situations = Vec::new();
        for step in 0..1_000_000 {
            let situation = flight.step()?;
            situations.extend((step % 3_000 == 0).then_some(situation));
        }
        let times = std::mem::take(&mut flight.times);
        flights.push(flight);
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
    inertia(&mut flights[0])
}

/// The drone with inertia, under the same pilot. It takes short turns with one without, so that both meet the same load.
fn inertia(plain: &mut Flight) -> Result<(), Box<dyn std::error::Error>> {
    let spec = Spec::load("specs/drone2d/inertia.wb")?;
    let mut shield = windbreak::synthesise(&spec, &Options::default())?;
    let mut world = Monitor::new(&spec);
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut heading = [0.0; 2];
    let mut times = [Vec::new(), Vec::new()];
    for step in 0..10_000 {
        if step % 100 == 0 {
            for _ in 0..1_000 {
                plain.step()?;
            }
        }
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
    let without = 1e6 * quantile(&mut plain.times[0], 0.5);
    println!(
        "  a passed step takes {:.1} times as long as without inertia",
        passed / without
    );
    Ok(())
}
