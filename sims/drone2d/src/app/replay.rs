//! A flight, recorded so that any step of it can be drawn at once, and the pictures that are derived from it.

use std::collections::BTreeMap;

use windbreak::{Monitor, Shield};

use crate::arena::Arena;
use crate::crew::Crew;
use crate::filter::Guard;
use crate::flight::Row;
use crate::setup::Setup;
use crate::wind::{Script, Wind};
use crate::{Result, Vec2};

const MAX_FRAMES: usize = 2_000;
const MAX_PLACES: usize = 4_000;
/// Samples along each axis of the map, of the allowed actions, and of a step's actions for the places.
pub const MAP_SIDE: usize = 168;
pub const ALLOWED_SIDE: usize = 20;
pub const PLACE_SIDE: usize = 5;

pub struct Frame {
    pub position: Vec2,
    pub wind: Vec2,
    /// `None` while the step waits for a person's move.
    pub row: Option<Row>,
    pub guide: Option<Shield>,
    /// The distance to the nearest zone.
    pub margin: Option<f64>,
    /// The witness's rule, in words.
    pub rule: Option<String>,
}

pub struct Replay {
    pub frames: Vec<Frame>,
    /// Against an unconditional witness: for each step, its wind and where a drone that has not lost can be.
    pub places: Vec<(Vec2, Vec<Vec2>)>,
    pub goal: Vec2,
    /// Where the pilot goes with no wind and no shield.
    pub intended: Vec<Vec2>,
    /// The step by which the witness wins, whatever is played.
    pub deadline: Option<usize>,
}

impl Replay {
    /// With `moves`, they are flown in place of the pilot's, and the replay ends where they do.
    pub fn fly(setup: &Setup, moves: Option<&[Vec2]>) -> Result<Replay> {
        let mut crew = Crew::new(setup)?;
        let mut episode = crew.begin(0)?;
        let mut frames = Vec::new();
        while !episode.is_over && frames.len() < MAX_FRAMES {
            let margin = setup
                .arena
                .zones
                .iter()
                .map(|zone| (zone.centre - episode.position).norm() - zone.radius)
                .reduce(f64::min);
            let rule = episode.opponent().map(|opponent| opponent.rule());
            let mut frame = Frame {
                position: episode.position,
                wind: episode.wind,
                row: None,
                guide: episode.guide.clone(),
                margin,
                rule,
            };
            let proposed = match moves {
                Some(moves) => moves.get(episode.step).copied().or((episode.is_doomed()
                    || (episode.is_at_goal() && episode.stops_at_goal))
                    .then(Vec2::zeros)),
                None => Some(crew.flyer.propose(&episode)?),
            };
            frame.row = proposed
                .map(|proposed| crew.advance(&mut episode, proposed))
                .transpose()?;
            episode.is_over |= frame.row.is_none();
            frames.push(frame);
        }
        let witness = setup
            .script
            .witness()
            .filter(|_| setup.script.phases.len() == 1);
        let winds: Vec<Vec2> = witness
            .and_then(|witness| witness.moves())
            .iter()
            .flatten()
            .map(|inputs| setup.arena.wind.read(inputs))
            .collect();
        let places = winds
            .iter()
            .copied()
            .zip(places(&setup.arena, frames[0].position, &winds))
            .collect();
        let calm = Setup {
            script: Script::of(Wind::Constant(Vec2::zeros())),
            guard: Guard::Off,
            guide: None,
            goal: Some(episode.goal),
            steps: setup.steps.min(MAX_FRAMES),
            ..setup.clone()
        };
        Ok(Replay {
            frames,
            places,
            goal: episode.goal,
            intended: intended(&calm)?,
            deadline: witness.map(|witness| witness.length() - 1),
        })
    }

    pub fn rows(&self) -> Vec<Row> {
        self.frames.iter().filter_map(|frame| frame.row).collect()
    }

    pub fn last(&self) -> usize {
        self.frames.len() - 1
    }

    /// The places at a step. They go on after the drone on show has lost, until none is left.
    pub fn places_at(&self, cursor: f32) -> Option<&(Vec2, Vec<Vec2>)> {
        self.places.get(cursor as usize).or(self.places.last())
    }

    pub fn at(&self, cursor: f32) -> (usize, &Frame) {
        let step = (cursor as usize).min(self.last());
        (step, &self.frames[step])
    }
}

/// The pilot's path is followed through any zone, since it shows a wish.
fn intended(calm: &Setup) -> Result<Vec<Vec2>> {
    let mut crew = Crew::new(calm)?;
    let mut episode = crew.begin(0)?;
    let mut path = vec![episode.position];
    while path.len() < calm.steps && !episode.is_at_goal() {
        episode.advance(crew.flyer.propose(&episode)?, None)?;
        path.push(episode.position);
    }
    Ok(path)
}

/// For each step, the positions that some flight on a lattice of actions has there without having lost.
fn places(arena: &Arena, start: Vec2, winds: &[Vec2]) -> Vec<Vec<Vec2>> {
    let share = |at: usize| at as f64 / (PLACE_SIDE - 1) as f64;
    let actions: Vec<Vec2> = (0..PLACE_SIDE * PLACE_SIDE)
        .map(|at| {
            arena
                .action
                .bounds
                .at(share(at % PLACE_SIDE), share(at / PLACE_SIDE))
        })
        .collect();
    let pitch = (arena.action.bounds.size().max() * arena.dt * share(1)).max(1e-9);
    let mut alive: Vec<(Vec2, Monitor)> = vec![(start, arena.monitor.clone())];
    let step = |wind: &Vec2| {
        let mut standing = Vec::new();
        let mut next = BTreeMap::new();
        for (position, monitor) in alive.iter().take(MAX_PLACES) {
            let mut state: Vec<f64> = monitor.state().collect();
            arena.place(&mut state, *position);
            for action in &actions {
                let mut monitor = monitor.clone();
                if monitor
                    .measure(&state)
                    .and_then(|()| {
                        monitor.step(&arena.wind.ordered(*wind), &arena.action.ordered(*action))
                    })
                    .is_ok()
                    && monitor.violated().is_empty()
                {
                    let moved = arena.moved(*position, *action, *wind);
                    next.entry((
                        [moved.x, moved.y].map(|value| (value / pitch * 4.0).round() as i64),
                        monitor.mode().collect::<Vec<_>>(),
                    ))
                    .or_insert((moved, monitor));
                    standing.push(*position);
                }
            }
        }
        alive = next.into_values().collect();
        standing.dedup();
        standing
    };
    winds.iter().map(step).collect()
}

/// The steps left at each point of a grid, from the top left, in the guide's monitor state.
pub fn steps_left(arena: &Arena, mut guide: Shield) -> Vec<Option<usize>> {
    let named = guide.state();
    let mut state: Vec<f64> = arena
        .spec
        .variables(windbreak::Role::State)
        .map(|variable| named[variable.name()].to_f64())
        .collect();
    let share = |at: usize| (at as f64 + 0.5) / MAP_SIDE as f64;
    let cell = |at: usize| {
        arena.place(
            &mut state,
            arena
                .position
                .bounds
                .at(share(at % MAP_SIDE), 1.0 - share(at / MAP_SIDE)),
        );
        guide.measure(&state).ok().and_then(|()| guide.steps_left())
    };
    (0..MAP_SIDE * MAP_SIDE).map(cell).collect()
}

/// The actions on a grid that the shield would pass.
pub fn allowed(arena: &Arena, guide: &Shield, wind: Vec2) -> Vec<Vec2> {
    let Ok(allowed) = guide.allowed(&arena.wind.values(wind)) else {
        return Vec::new();
    };
    let share = |at: usize| at as f64 / (ALLOWED_SIDE - 1) as f64;
    let actions = (0..ALLOWED_SIDE * ALLOWED_SIDE).map(|at| {
        arena
            .action
            .bounds
            .at(share(at % ALLOWED_SIDE), share(at / ALLOWED_SIDE))
    });
    actions
        .filter(|action| allowed.contains(&arena.action.ordered(*action)))
        .collect()
}
