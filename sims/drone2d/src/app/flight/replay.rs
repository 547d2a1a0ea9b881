//! A flight, recorded so that any step of it can be drawn at once.

use std::collections::BTreeMap;
use std::sync::Arc;

use windbreak::campaign::{Episode, Goal, Guard, Row, Setup};
use windbreak::{Monitor, Role, Shield, Witness};

use crate::arena::{Arena, Zone};
use crate::bounds::Bounds;
use crate::{Result, Vec2};

const MAX_FRAMES: usize = 2_000;
const MAX_PLACES: usize = 4_000;
/// The actions along each output that lead to the places.
pub const PLACE_SIDE: usize = 5;

pub struct Frame {
    pub position: Vec2,
    /// How far the wind of this step pushes, as far as it is known.
    pub push: Vec2,
    /// `None` while the step waits for a person's move.
    pub row: Option<Row>,
    /// The judge and the shield at the start of the step, and its inputs.
    pub monitor: Monitor,
    pub guide: Option<Shield>,
    pub inputs: Vec<f64>,
    pub zones: Vec<Zone>,
    /// The cells of hazards that are no disc.
    pub blocked: Arc<[Vec2]>,
    /// Under a predictive shield, where the drone can be at each step of the backup trajectory.
    pub backup: Vec<Bounds>,
    /// The witness's rule, in words.
    pub rule: Option<String>,
}

/// One step of an unconditional witness: its push, and where a drone that has not lost can be.
pub struct Places {
    pub push: Vec2,
    pub positions: Vec<Vec2>,
}

pub struct Replay {
    pub frames: Vec<Frame>,
    pub places: Vec<Places>,
    pub goal: Option<Goal>,
    pub goal_position: Vec2,
    /// Where the pilot goes with no wind and no shield.
    pub intended: Vec<Vec2>,
    /// The step by which the witness wins, whatever is played.
    pub deadline: Option<usize>,
}

/// The cells of the hazards at this state that no disc stands for.
pub fn blocked(arena: &Arena, state: &[f64], inputs: &[f64]) -> Arc<[Vec2]> {
    let zones = arena.zones_at(state, inputs);
    let is_outside = |point: &Vec2| zones.iter().all(|zone| zone.distance(*point) > 1e-9);
    if arena.hazards_move() {
        arena
            .grid_at(state, inputs)
            .hazards()
            .filter(is_outside)
            .collect()
    } else {
        arena.grid().hazards().filter(is_outside).collect()
    }
}

impl Frame {
    fn new(arena: &Arena, episode: &Episode, before: Option<&Frame>) -> Frame {
        let state = episode.state();
        Frame {
            position: arena.position_in(state),
            push: arena.steering.push(episode.inputs()),
            row: None,
            monitor: episode.monitor().clone(),
            guide: episode.guide().cloned(),
            inputs: episode.inputs().to_vec(),
            zones: arena.zones_at(state, episode.inputs()).into_owned(),
            blocked: match before.filter(|_| !arena.hazards_move()) {
                Some(before) => before.blocked.clone(),
                None => blocked(arena, state, episode.inputs()),
            },
            backup: Vec::new(),
            rule: episode.opponent().map(|opponent| opponent.rule()),
        }
    }

    /// The distance to the nearest zone.
    pub fn margin(&self) -> Option<f64> {
        self.zones
            .iter()
            .map(|zone| zone.distance(self.position))
            .reduce(f64::min)
    }

    pub fn is_broken(&self) -> bool {
        self.row.as_ref().is_some_and(|row| row.broken.is_some())
    }
}

impl Replay {
    /// With `moves`, they are flown in place of the pilot's, and the replay ends where they do.
    pub fn fly(arena: &Arena, setup: &Setup, moves: Option<&[Vec<f64>]>) -> Result<Replay> {
        let mut system = setup.system_under_test()?;
        let mut episode = system.begin(0)?;
        let idle: Vec<f64> = arena
            .steering
            .outputs
            .iter()
            .map(|lever| lever.neutral)
            .collect();
        let mut frames: Vec<Frame> = Vec::new();
        while !episode.is_over() && frames.len() < MAX_FRAMES {
            let mut frame = Frame::new(arena, &episode, frames.last());
            // A step whose end is certain needs no move from a person.
            let is_settled =
                episode.is_doomed() || (episode.is_at_goal() && episode.stops_at_goal());
            let instead =
                moves.and_then(|moves| moves.get(episode.step()).or(is_settled.then_some(&idle)));
            if moves.is_some() && instead.is_none() {
                frames.push(frame);
                break;
            }
            let row = system
                .advance(&mut episode, instead.map(Vec::as_slice))?
                .clone();
            frame.push = arena.steering.push(&row.moves);
            frame.row = Some(row);
            for stage in episode
                .guide()
                .map(Shield::backup_trajectory)
                .unwrap_or_default()
            {
                let [(left, right), (bottom, top)] = arena.position.map(|place| stage[place]);
                frame.backup.push(Bounds {
                    low: Vec2::new(left, bottom),
                    high: Vec2::new(right, top),
                });
            }
            frames.push(frame);
        }
        Ok(Replay {
            places: setup
                .witness()
                .map(|witness| places(arena, &frames[0].monitor, witness))
                .unwrap_or_default(),
            goal: episode.goal().cloned(),
            goal_position: arena.goal_of(&episode),
            intended: intended(arena, setup, episode.goal())?,
            deadline: setup.witness().map(|witness| witness.length() - 1),
            frames,
        })
    }

    pub fn rows(&self) -> Vec<Row> {
        self.frames
            .iter()
            .filter_map(|frame| frame.row.clone())
            .collect()
    }

    pub fn last(&self) -> usize {
        self.frames.len() - 1
    }

    /// The places at a step. They go on after the drone on show has lost, until none is left.
    pub fn places_at(&self, cursor: f32) -> Option<&Places> {
        self.places.get(cursor as usize).or(self.places.last())
    }

    pub fn at(&self, cursor: f32) -> (usize, &Frame) {
        let step = (cursor as usize).min(self.last());
        (step, &self.frames[step])
    }

    /// Where the drone is, between two steps too.
    pub fn position(&self, cursor: f32) -> Vec2 {
        let (step, frame) = self.at(cursor);
        let next = self.frames.get(step + 1).unwrap_or(frame);
        frame.position.lerp(&next.position, cursor.fract().into())
    }

    /// Where the zones are, between two steps too.
    pub fn zones(&self, cursor: f32) -> Vec<Zone> {
        let (step, frame) = self.at(cursor);
        let mut zones = frame.zones.clone();
        if let Some(next) = self
            .frames
            .get(step + 1)
            .filter(|next| next.zones.len() == zones.len())
        {
            for (zone, later) in zones.iter_mut().zip(&next.zones) {
                zone.centre = zone.centre.lerp(&later.centre, cursor.fract().into());
            }
        }
        zones
    }
}

/// The pilot's path is followed through any zone, since it shows what was proposed.
fn intended(arena: &Arena, setup: &Setup, goal: Option<&Goal>) -> Result<Vec<Vec2>> {
    let mut calm = setup.clone();
    calm.calm();
    calm.guard = Guard::Off;
    calm.guide = None;
    calm.goal = goal.cloned();
    let mut system = calm.system_under_test()?;
    let mut episode = system.begin(0)?;
    let mut path = vec![arena.position_in(episode.state())];
    while path.len() < calm.steps.min(MAX_FRAMES) && !episode.is_at_goal() {
        system.advance(&mut episode, None)?;
        path.push(arena.position_in(episode.state()));
    }
    Ok(path)
}

/// For each step of a witness that never looks, the positions that some flight on a lattice of actions has there
/// without having lost.
fn places(arena: &Arena, start: &Monitor, witness: &Witness) -> Vec<Places> {
    let actions = arena.steering.lattice(PLACE_SIDE);
    // States that agree to an eighth of a stride are taken as one.
    let cell = |value: f64| (8.0 * value / arena.steering.stride).round() as i64;
    let mut alive = vec![start.clone()];
    let mut places = Vec::new();
    for moves in witness.moves().unwrap_or_default() {
        let of_role = |role: Role| -> Vec<f64> {
            let variables = arena.spec().variables(role);
            variables
                .map(|variable| {
                    moves
                        .get(variable.name())
                        .map_or(0.0, windbreak::Value::to_f64)
                })
                .collect()
        };
        let inputs = of_role(Role::Input);
        let disturbances = of_role(Role::Disturbance);
        let mut positions = Vec::new();
        let mut next = BTreeMap::new();
        for before in alive
            .iter()
            .step_by(alive.len().div_ceil(MAX_PLACES).max(1))
        {
            for action in &actions {
                let mut monitor = before.clone();
                let is_played = monitor
                    .set_disturbances(&disturbances)
                    .and_then(|()| monitor.step(&inputs, action))
                    .is_ok();
                if is_played && monitor.violated().is_empty() {
                    positions.push(arena.position_in(&before.state().collect::<Vec<f64>>()));
                    let key: (Vec<i64>, Vec<bool>) = (
                        monitor.state().map(cell).collect(),
                        monitor.mode().collect(),
                    );
                    next.entry(key).or_insert(monitor);
                }
            }
        }
        positions.dedup();
        alive = next.into_values().collect();
        places.push(Places {
            push: arena.steering.push(&[inputs, disturbances].concat()),
            positions,
        });
    }
    places
}
