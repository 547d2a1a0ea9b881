//! Seeded random numbers.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// What a stream of random numbers is for. Seeded results depend on these values.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    StartAndGoal = 0,
    Wind = 1,
    Pilot = 2,
    Scenario = 3,
}

/// Independent random numbers for each episode and purpose, so that changing the shield does not change the wind.
pub(crate) fn stream(seed: u64, episode: u64, purpose: Purpose) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(episode.wrapping_mul(4).wrapping_add(purpose as u64));
    rng
}
