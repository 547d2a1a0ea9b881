//! Seeded random numbers.

use rand::SeedableRng;

pub type Stream = rand_chacha::ChaCha8Rng;

/// What a stream of random numbers is for. Seeded results depend on these values.
#[derive(Clone, Copy)]
pub enum Purpose {
    Start = 0,
    Wind = 1,
    Pilot = 2,
    Scenario = 3,
}

/// Independent random numbers for each episode and purpose, so that changing the shield does not change the wind.
pub fn stream(seed: u64, episode: u64, purpose: Purpose) -> Stream {
    let mut rng = Stream::seed_from_u64(seed);
    rng.set_stream(episode.wrapping_mul(4).wrapping_add(purpose as u64));
    rng
}
