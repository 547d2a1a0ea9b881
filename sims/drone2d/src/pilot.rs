//! The drone's own pilots. The library has `random`, `reckless` and `still`.

use std::path::Path;
use std::sync::Arc;

use nalgebra::Rotation2;
use rand::RngExt;
use windbreak::campaign::{Episode, Maker, Pilot};
use windbreak_support::random::{Purpose, stream};

use crate::arena::Arena;
use crate::grid::Grid;
use crate::{Result, Vec2, bad};

pub const NAMES: [&str; 7] = [
    "goal", "planner", "random", "graze", "reckless", "still", "learned",
];

/// How far from a zone the planner likes to stay: so many strides, and at most this share of the arena.
const BERTH: f64 = 4.5;
const WIDEST_BERTH: f64 = 1.0 / 9.0;
/// How far along its way it aims, in strides.
const LOOK_AHEAD: f64 = 1.5;
/// Among hazards that move, it plans again after so many steps.
const PLAN_LIFE: usize = 3;

/// Fails unless it is one of [`NAMES`] or an ONNX file.
pub fn check_name(name: &str) -> Result<()> {
    if NAMES.contains(&name) || name.to_lowercase().ends_with(".onnx") {
        return Ok(());
    }
    Err(bad(format!(
        "there is no pilot `{name}`; choose from {}, or give an .onnx file",
        NAMES.join(", ")
    )))
}

/// A file's path is relative to `folder`.
pub(crate) fn named(arena: &Arc<Arena>, name: &str, folder: &Path) -> Result<Maker<dyn Pilot>> {
    check_name(name)?;
    let arena = arena.clone();
    Ok(match name {
        "goal" => Arc::new(move || Ok(Box::new(Straight(arena.clone())))),
        "graze" => Arc::new(move || {
            Ok(Box::new(Graze {
                arena: arena.clone(),
                slant: Rotation2::identity(),
            }))
        }),
        "planner" => Arc::new(move || {
            Ok(Box::new(Planner {
                arena: arena.clone(),
                grid: None,
                costs: Vec::new(),
            }))
        }),
        "learned" => learned(arena, None)?,
        file => learned(arena, Some(&folder.join(file)))?,
    })
}

#[cfg(feature = "onnx")]
fn learned(arena: Arc<Arena>, file: Option<&Path>) -> Result<Maker<dyn Pilot>> {
    let policy = crate::onnx::Policy::load(arena, file)?;
    Ok(Arc::new(move || Ok(Box::new(policy.clone()))))
}

#[cfg(not(feature = "onnx"))]
fn learned(_: Arc<Arena>, _: Option<&Path>) -> Result<Maker<dyn Pilot>> {
    Err(bad(
        "this build cannot fly a learned policy; build it with `--features onnx`",
    ))
}

/// Thrusts straight at a point, with no heed of the wind.
fn head_for(arena: &Arena, episode: &Episode, target: Vec2, action: &mut [f64]) {
    let steering = &arena.steering;
    let from = if steering.has_inertia {
        steering.coast(episode.monitor(), &[])
    } else {
        arena.position_in(episode.state())
    };
    steering.steer(episode.monitor(), target - from, true, action);
}

struct Straight(Arc<Arena>);

impl Pilot for Straight {
    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        head_for(&self.0, episode, self.0.goal_of(episode), action);
        Ok(())
    }
}

/// At the nearest zone, a little to one side, so that a shield has it slide along the edge.
struct Graze {
    arena: Arc<Arena>,
    /// The turn by which it misses.
    slant: Rotation2<f64>,
}

impl Pilot for Graze {
    fn reset(&mut self, seed: u64, episode: u64) {
        let mut rng = stream(seed, episode, Purpose::Pilot);
        let angle = rng.random_range(0.3..0.8);
        self.slant = Rotation2::new(if rng.random() { angle } else { -angle });
    }

    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        let position = self.arena.position_in(episode.state());
        let zones = self.arena.zones_at(episode.state(), episode.inputs());
        let distances = zones.iter().map(|zone| (zone.distance(position), zone));
        let nearest = distances.min_by(|a, b| a.0.total_cmp(&b.0));
        let aim = nearest.map_or_else(|| self.arena.goal_of(episode), |(_, zone)| zone.centre);
        head_for(
            &self.arena,
            episode,
            position + self.slant * (aim - position),
            action,
        );
        Ok(())
    }
}

/// Round the zones to the goal, leaning against the wind that it sees.
struct Planner {
    arena: Arc<Arena>,
    /// The hazards that it last planned for, if they move.
    grid: Option<Grid>,
    costs: Vec<f64>,
}

impl Pilot for Planner {
    fn reset(&mut self, _: u64, _: u64) {
        self.costs.clear();
    }

    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        let arena = &self.arena;
        let steering = &arena.steering;
        if arena.hazards_move() && episode.step().is_multiple_of(PLAN_LIFE) {
            self.grid = Some(arena.grid_at(episode.state(), episode.inputs()));
            self.costs.clear();
        }
        let grid = self.grid.as_ref().unwrap_or_else(|| arena.grid());
        let goal = arena.goal_of(episode);
        if self.costs.is_empty() {
            self.costs = grid.costs_to(
                goal,
                (BERTH * steering.stride).min(WIDEST_BERTH * arena.bounds.size().max()),
            );
        }
        let position = arena.position_in(episode.state());
        let target = grid
            .ahead(&self.costs, position, LOOK_AHEAD * steering.stride)
            .unwrap_or(goal);
        let drifted = steering.coast(episode.monitor(), episode.inputs());
        steering.steer(episode.monitor(), target - drifted, false, action);
        Ok(())
    }
}
