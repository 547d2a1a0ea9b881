//! The controllers that propose actions.

use std::path::Path;
use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::child::{Child, External};
use crate::flight::Episode;
use crate::random::{Purpose, stream};
use crate::{Result, Vec2, bad};

pub const NAMES: [&str; 6] = ["goal", "planner", "random", "graze", "still", "learned"];

/// How far from a zone the planner likes to stay, in steps of full thrust.
const BERTH: f64 = 4.5;

#[derive(Clone)]
pub enum Pilot {
    /// Straight at the goal.
    Goal,
    /// Round the zones to the goal, leaning against the wind.
    Planner,
    Random,
    /// At the nearest zone, a little to one side, so that a shield has it slide along the edge.
    Graze,
    Still,
    /// These actions, and then none.
    Script(Arc<[Vec2]>),
    Command(External),
    #[cfg(feature = "onnx")]
    Policy(Arc<crate::onnx::Policy>),
}

/// A pilot in flight.
pub struct Flyer {
    pilot: Pilot,
    rng: ChaCha8Rng,
    costs: Vec<f64>,
    /// The angle by which the grazing pilot misses.
    slant: f64,
    child: Option<Child>,
}

impl Pilot {
    /// One of [`NAMES`], or an ONNX file whose path is relative to `folder`.
    pub fn named(name: &str, folder: &Path) -> Result<Pilot> {
        Ok(match name {
            "goal" => Pilot::Goal,
            "planner" => Pilot::Planner,
            "random" => Pilot::Random,
            "graze" => Pilot::Graze,
            "still" => Pilot::Still,
            _ if name == "learned" || name.ends_with(".onnx") => {
                return Pilot::policy((name != "learned").then(|| folder.join(name)).as_deref());
            }
            _ => {
                return Err(bad(format!(
                    "there is no pilot `{name}`; choose from {}, or give an .onnx file",
                    NAMES.join(", ")
                )));
            }
        })
    }

    #[cfg(feature = "onnx")]
    fn policy(file: Option<&Path>) -> Result<Pilot> {
        Ok(Pilot::Policy(crate::onnx::Policy::load(file)?.into()))
    }

    #[cfg(not(feature = "onnx"))]
    fn policy(_: Option<&Path>) -> Result<Pilot> {
        Err(bad(
            "this build cannot fly a learned policy; build it with `--features onnx`",
        ))
    }
}

impl Flyer {
    pub fn new(pilot: &Pilot) -> Result<Flyer> {
        let child = if let Pilot::Command(external) = pilot {
            Some(Child::spawn(external, "pilot")?)
        } else {
            None
        };
        Ok(Flyer {
            pilot: pilot.clone(),
            rng: stream(0, 0, Purpose::Pilot),
            costs: Vec::new(),
            slant: 0.0,
            child,
        })
    }

    pub fn reset(&mut self, seed: u64, episode: u64) {
        self.rng = stream(seed, episode, Purpose::Pilot);
        self.slant = self.rng.random_range(0.3..0.8) * if self.rng.random() { 1.0 } else { -1.0 };
        self.costs.clear();
        self.child.iter_mut().for_each(Child::reset);
    }

    pub fn propose(&mut self, episode: &Episode) -> Result<Vec2> {
        let Episode {
            arena,
            position,
            goal,
            wind,
            ..
        } = episode;
        let limits = arena.action.bounds;
        let stride = arena.action.bounds.size().max() / 2.0 * arena.dt;
        // The thrust for this displacement, scaled down along its own direction to fit the motors.
        let thrust = |displacement: Vec2| {
            limits.clamp(displacement / arena.dt / (displacement.amax() / stride).max(1.0))
        };
        Ok(match &self.pilot {
            Pilot::Goal => thrust(goal - position),
            Pilot::Random => limits.sample(&mut self.rng),
            Pilot::Still => limits.clamp(Vec2::zeros()),
            Pilot::Script(actions) => actions.get(episode.step).copied().unwrap_or_default(),
            Pilot::Graze => {
                let nearest = arena.zones.iter().min_by(|a, b| {
                    ((a.centre - position).norm() - a.radius)
                        .total_cmp(&((b.centre - position).norm() - b.radius))
                });
                thrust(
                    nalgebra::Rotation2::new(self.slant)
                        * (nearest.map_or(*goal, |zone| zone.centre) - position),
                )
            }
            Pilot::Planner => {
                if self.costs.is_empty() {
                    self.costs = arena.grid().costs_to(*goal, BERTH * stride);
                }
                let target = arena
                    .grid()
                    .ahead(&self.costs, *position, 1.5 * stride)
                    .unwrap_or(*goal);
                limits.clamp((target - position - wind) / arena.dt)
            }
            Pilot::Command(_) => self.child.as_mut().map_or(Ok(Vec2::zeros()), |child| {
                child
                    .ask(
                        arena,
                        *position,
                        *wind,
                        ("goal", arena.position.names, *goal),
                    )
                    .map(|reply| reply.0)
            })?,
            // An exported policy gives its mean, which may lie outside the action space.
            #[cfg(feature = "onnx")]
            Pilot::Policy(policy) => limits.clamp(policy.act(episode.observation())?),
        })
    }
}
