//! `cargo bench --bench campaign`: ten million shielded steps, and what it takes to catch a wrong shield.

#[path = "support/wrong.rs"]
mod wrong;

use std::time::Instant;

use drone2d::Result;
use drone2d::arena::Arena;
use drone2d::generate::generate;
use windbreak::Shield;
use windbreak::campaign::{Cache, Campaign, Expect, Phase, PhaseKind, Scenario};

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

/// The generated scenarios with legal wind, and the share of the boundary that they cover.
fn legal(cache: &Cache<Arena>, base: &Scenario, count: usize) -> Result<(Vec<Scenario>, f64)> {
    let mut generated = generate(cache, base, count, 0)?;
    generated
        .scenarios
        .retain(|scenario| scenario.expect == Some(Expect::Safe));
    Ok((generated.scenarios, generated.coverage.unwrap_or(0.0)))
}

fn endure(campaign: &mut Campaign<Arena>, name: &str, base: &Scenario) -> Result<()> {
    let (mut scenarios, coverage) = legal(&campaign.hangar, base, 200)?;
    for total in [1_000_000usize, 10_000_000] {
        let steps = total.div_ceil(scenarios.len());
        for scenario in &mut scenarios {
            scenario.steps = Some(steps);
        }
        let began = Instant::now();
        let totals = campaign.run(&scenarios)?.totals;
        println!(
            "{name}: {} steps, {} corrected, {} violations, {} broken assumptions; {:.0} steps a second on one core; peak {:.0} MB; {:.0}% of the boundary",
            totals.steps,
            totals.interventions,
            totals.violations,
            totals.assumptions_broken,
            totals.steps as f64 / began.elapsed().as_secs_f64(),
            peak_megabytes(),
            100.0 * coverage
        );
    }
    Ok(())
}

fn catch(
    cache: &Cache<Arena>,
    spec: &str,
    episodes: u64,
    suspects: fn(&Arena, Shield) -> Result<wrong::Suspects>,
) -> Result<()> {
    let base = wrong::builtin(spec);
    let uniform = |pilot: &str| {
        let mut scenario = base.clone();
        scenario.pilot = Some(pilot.into());
        scenario.wind = vec![Phase::of(PhaseKind::Uniform, None)];
        scenario.episodes = Some(episodes);
        vec![scenario]
    };
    let sets = [
        legal(cache, &base, 100)?.0,
        uniform("goal"),
        uniform("planner"),
    ];
    let arena = cache.world(&base)?;
    for (name, guard) in suspects(&arena, cache.shield(arena.spec())?)? {
        print!("{name:33}");
        for set in &sets {
            let caught = wrong::episodes_to_catch(cache, set, &guard)?;
            let all: u64 = set
                .iter()
                .map(|scenario| scenario.episodes.unwrap_or(1))
                .sum();
            print!(
                "{:>19}",
                caught.map_or(format!(">{all}"), |episodes| episodes.to_string())
            );
        }
        println!();
    }
    Ok(())
}

fn main() -> Result<()> {
    let mut campaign = Campaign::default();
    campaign.jobs = Some(1);
    let mut balanced = wrong::builtin("collision");
    balanced.set_all(&["sigma=0.5".into()])?;
    endure(&mut campaign, "wind 0.5", &balanced)?;
    endure(&mut campaign, "gusts", &wrong::builtin("gusts"))?;
    println!(
        "episodes to the first violation            generated      uniform, goal   uniform, planner"
    );
    catch(&campaign.hangar, "gusts", 20_000, wrong::for_gusts)?;
    catch(&campaign.hangar, "inertia", 2_000, wrong::for_inertia)
}
