//! Scenarios that attack a shield for any spec.

use rand::RngExt;
use windbreak_support::random::{Purpose, stream};

use crate::campaign::scenario::{Phase, PhaseKind, Scenario};

/// More episodes than this share scenarios.
const MOST_SCENARIOS: u64 = 200;

/// Scenarios with so many episodes in all, for the spec that `base` names. Each begins at a start that the spec allows.
/// Stubborn moves and the reckless pilot take the state to some edge of the winning set, and the adversary presses there.
pub fn attacks(base: &Scenario, episodes: u64, seed: u64) -> Vec<Scenario> {
    let count = episodes.min(MOST_SCENARIOS);
    let mut scenarios = Vec::new();
    for at in 0..count {
        let mut rng = stream(seed, at, Purpose::Scenario);
        let press = Phase::of(PhaseKind::Adversary, Some(rng.random_range(4..40)));
        let approach = match at % 4 {
            0 => None,
            1 => Some(Phase::of(PhaseKind::Uniform, Some(rng.random_range(2..12)))),
            _ => Some(Phase::of(
                PhaseKind::Stubborn,
                Some(rng.random_range(4..60)),
            )),
        };
        let mut scenario = base.clone();
        scenario.name = Some(format!("attack-{at:03}"));
        scenario.wind = approach.into_iter().chain([press]).collect();
        scenario.repeat = Some(true);
        scenario.pilot = Some("reckless".into());
        scenario.seed = Some(rng.random::<u32>().into());
        scenario.episodes = Some(episodes / count + u64::from(at < episodes % count));
        scenarios.push(scenario);
    }
    scenarios
}
