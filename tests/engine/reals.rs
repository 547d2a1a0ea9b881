//! Random games over the reals, against a fixpoint on intervals that shares nothing with the engines.
//!
//! The state is one number, `next s = gain * s + w + u`, and the guarantee forbids some open intervals. The winning
//! set is then a union of closed intervals, and one step back is arithmetic on their ends.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Kind, Number, Verdict};

use crate::{options, spec};

const DEPTH: usize = 8;

struct Game {
    gain: Number,
    wind: Number,
    motor: Number,
    allowed: Vec<(Number, Number)>,
    start: Number,
}

fn tenths(rng: &mut ChaCha8Rng, low: i64, high: i64) -> Number {
    Number::from(rng.random_range(low..=high)) / Number::from(10)
}

impl Game {
    fn random(rng: &mut ChaCha8Rng) -> Game {
        let mut allowed = Vec::new();
        let mut low = tenths(rng, -40, -20);
        for _ in 0..rng.random_range(1..4) {
            let high = &low + tenths(rng, 5, 40);
            allowed.push((low, high.clone()));
            low = high + tenths(rng, 1, 15);
        }
        let (low, high) = &allowed[rng.random_range(0..allowed.len())];
        Game {
            start: low + (high - low) * tenths(rng, 1, 9),
            gain: tenths(rng, 8, 13),
            wind: tenths(rng, 2, 9),
            motor: tenths(rng, 1, 7),
            allowed,
        }
    }

    fn text(&self) -> String {
        let Game {
            gain,
            wind,
            motor,
            start,
            ..
        } = self;
        let parts: Vec<String> = self
            .allowed
            .iter()
            .map(|(low, high)| format!("{low} <= s <= {high}"))
            .collect();
        format!(
            "input w: real in [-{wind}, {wind}]  output u: real in [-{motor}, {motor}]  state s: real = {start}
             next s = {gain} * s + w + u  guarantee inside: G ({})",
            parts.join(" | ")
        )
    }

    /// The states that keep the guarantee now, and from which the system can reach `later` in every wind.
    fn step_back(&self, later: &[(Number, Number)]) -> Vec<(Number, Number)> {
        let mut reachable: Vec<(Number, Number)> = Vec::new();
        for (low, high) in later {
            match reachable.last_mut() {
                Some(last) if last.1 >= low - &self.motor => last.1 = high + &self.motor,
                _ => reachable.push((low - &self.motor, high + &self.motor)),
            }
        }
        let mut earlier = Vec::new();
        for (low, high) in reachable {
            for (least, most) in &self.allowed {
                let low = ((&low + &self.wind) / &self.gain).max(least.clone());
                let high = ((&high - &self.wind) / &self.gain).min(most.clone());
                if low <= high {
                    earlier.push((low, high));
                }
            }
        }
        earlier
    }

    fn shortest(&self, depth: usize) -> Option<usize> {
        let mut lasting = self.allowed.clone();
        for length in 1..=depth {
            if !lasting
                .iter()
                .any(|(low, high)| *low <= self.start && self.start <= *high)
            {
                return Some(length);
            }
            lasting = self.step_back(&lasting);
        }
        None
    }
}

#[test]
fn verdicts_and_lengths_agree_with_the_interval_fixpoint() {
    let mut lost = 0;
    let mut won = 0;
    for seed in 0..80 {
        let game = Game::random(&mut ChaCha8Rng::seed_from_u64(seed));
        let chosen = options(|options| {
            options.kind = Kind::Conditional;
            options.max_depth = Some(DEPTH);
        });
        let found = windbreak::explain(&spec(&game.text()), &chosen).unwrap();
        let witness = found.witnesses.first();
        assert_eq!(
            witness.map(|witness| witness.length()),
            game.shortest(DEPTH),
            "{}",
            game.text()
        );
        assert!(
            witness.is_none_or(|witness| witness.is_shortest()),
            "{}",
            game.text()
        );
        if found.verdict == Verdict::Realizable {
            assert_eq!(game.shortest(10 * DEPTH), None, "{}", game.text());
            won += 1;
        }
        lost += usize::from(witness.is_some());
    }
    assert!(lost > 15 && won > 5, "{lost} lost, {won} won");
}
