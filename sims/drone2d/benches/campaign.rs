//! `cargo bench --bench campaign`: ten million shielded steps, and what it takes to catch a wrong shield.

#[path = "support/wrong.rs"]
mod wrong;

use std::time::Instant;

use drone2d::Result;
use drone2d::campaign::Campaign;
use drone2d::campaign::generate::generate;
use drone2d::episode::Crew;
use drone2d::scenario::{Expect, Scenario, WindEntry, WindKind};
use drone2d::setup::{Hangar, Setup};

const UNIFORM_EPISODES: u64 = 20_000;

fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status
        .lines()
        .find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .split_whitespace()
                .next()?
                .parse::<f64>()
                .ok()
        })
        .map_or(f64::NAN, |kilobytes| kilobytes / 1024.0)
}

fn legal(hangar: &Hangar, base: &Scenario, count: usize) -> Result<(Vec<Scenario>, f64)> {
    let generated = generate(hangar, base, count, 0)?;
    Ok((
        generated
            .scenarios
            .into_iter()
            .filter(|scenario| scenario.expect == Some(Expect::Safe))
            .collect(),
        generated.coverage.unwrap_or(0.0),
    ))
}

/// The episodes that are flown up to the first violation.
fn episodes_to_catch(setups: impl Iterator<Item = (Setup, u64)>) -> Result<String> {
    let mut flown = 0;
    for (setup, episodes) in setups {
        let mut crew = Crew::new(&setup)?;
        for number in 0..episodes {
            flown += 1;
            if crew.fly(number, |_| ())?.violations > 0 {
                return Ok(flown.to_string());
            }
        }
    }
    Ok(format!(">{flown}"))
}

fn main() -> Result<()> {
    let campaign = Campaign {
        jobs: Some(1),
        ..Campaign::default()
    };
    let balanced = Scenario {
        spec: Some("builtin:collision".into()),
        set: [("sigma".into(), "0.5".into())].into(),
        ..Scenario::default()
    };
    for (name, base) in [("wind 0.5", balanced), ("gusts", wrong::gusts())] {
        let (scenarios, coverage) = legal(&campaign.hangar, &base, 200)?;
        for total in [1_000_000usize, 10_000_000] {
            let long: Vec<Scenario> = scenarios
                .iter()
                .map(|scenario| Scenario {
                    steps: Some(total.div_ceil(scenarios.len())),
                    ..scenario.clone()
                })
                .collect();
            let began = Instant::now();
            let totals = campaign.run(&long, |_, _| ())?.totals;
            let pace = totals.steps as f64 / began.elapsed().as_secs_f64();
            println!(
                "{name}: {} steps, {} corrected, {} violations, {} broken assumptions; {pace:.0} steps a second on one core; peak {:.0} MB; {:.0}% of the boundary",
                totals.steps,
                totals.interventions,
                totals.violations,
                totals.assumptions_broken,
                peak_megabytes(),
                100.0 * coverage
            );
        }
    }
    let prepare = |scenario: &Scenario| campaign.hangar.prepare(scenario);
    let generated = legal(&campaign.hangar, &wrong::gusts(), 100)?
        .0
        .iter()
        .map(prepare)
        .collect::<Result<Vec<_>>>()?;
    let uniform = |pilot: &str| {
        prepare(&Scenario {
            pilot: Some(pilot.into()),
            wind: vec![WindEntry::of(WindKind::Uniform, None)],
            ..wrong::gusts()
        })
    };
    println!(
        "episodes to the first violation   generated   uniform, goal pilot   uniform, planner"
    );
    for (name, guard) in wrong::shields()? {
        let guarded = |setup: &Setup| Setup {
            guard: guard.clone(),
            ..setup.clone()
        };
        let random = |pilot: &str| {
            episodes_to_catch(
                [(
                    Setup {
                        guide: None,
                        ..guarded(&uniform(pilot)?)
                    },
                    UNIFORM_EPISODES,
                )]
                .into_iter(),
            )
        };
        println!(
            "{name:33} {:>9} {:>21} {:>18}",
            episodes_to_catch(generated.iter().map(|setup| (guarded(setup), 1)))?,
            random("goal")?,
            random("planner")?
        );
    }
    Ok(())
}
