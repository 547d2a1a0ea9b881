//! The simulator's world. Its shape, its limits and its physics are all a spec's.

use std::sync::{Arc, OnceLock};

use rand::Rng;
use windbreak::campaign::{Episode, Goal, Hazard, Lists, Model};
use windbreak::{Ball, Role, Spec, Type, Value};

use crate::bounds::Bounds;
use crate::grid::Grid;
use crate::steering::Steering;
use crate::{Result, Vec2, bad};

/// The paper's reward is `-ALPHA * distance - BETA`.
const ALPHA: f64 = 0.0005;
const BETA: f64 = 0.0001;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zone {
    pub centre: Vec2,
    pub radius: f64,
}

impl Zone {
    pub fn distance(&self, point: Vec2) -> f64 {
        (self.centre - point).norm() - self.radius
    }
}

/// Those of the balls that are discs over `x` and `y`, each once.
pub fn zones(balls: Vec<Ball>) -> Vec<Zone> {
    let mut zones = Vec::new();
    for ball in balls
        .iter()
        .filter(|ball| ball.centre.keys().eq(["x", "y"]))
    {
        let centre = ["x", "y"].map(|name| ball.centre.get(name).map_or(0.0, Value::to_f64));
        let zone = Zone {
            centre: centre.into(),
            radius: ball.radius,
        };
        if !zones.contains(&zone) {
            zones.push(zone);
        }
    }
    zones
}

/// The variables of these roles, in a row.
fn names<'a>(spec: &'a Spec, roles: &[Role]) -> Vec<&'a str> {
    roles
        .iter()
        .flat_map(|role| spec.variables(*role))
        .map(|variable| variable.name())
        .collect()
}

/// The places of two real variables among those of these roles.
fn pair(spec: &Spec, roles: &[Role], names: [&str; 2]) -> Option<[usize; 2]> {
    let place = |name: &str| {
        let mut variables = roles.iter().flat_map(|role| spec.variables(*role));
        variables.position(|variable| variable.name() == name && variable.kind() == Type::Real)
    };
    Some([place(names[0])?, place(names[1])?])
}

/// Where one number of an observation comes from.
#[derive(Clone, Copy)]
enum Reading {
    State(usize),
    Goal(usize),
    /// An input of this step, or a disturbance of the step before.
    Move(usize),
    Nothing,
}

pub struct Arena {
    pub model: Arc<Model>,
    pub bounds: Bounds,
    /// The places of `x` and `y` among the states.
    pub position: [usize; 2],
    /// The position, the wind `wx, wy` and the thrust `ax, ay`. Where the spec lacks a pair, it is all of that role.
    pub lists: Lists,
    pub steering: Steering,
    /// Where they are at the first step.
    pub zones: Vec<Zone>,
    hazard: Hazard,
    observed: Vec<(String, Reading)>,
    grid: OnceLock<Grid>,
}

impl Arena {
    pub(crate) fn of(spec: &Spec) -> Result<Arena> {
        let position = pair(spec, &[Role::State], ["x", "y"]).ok_or_else(|| {
            bad("this is not a drone's spec: it needs `state x, y: real` for the position")
        })?;
        let model = Arc::new(Model::new(spec)?);
        let [across, up] = ["x", "y"].map(|name| model.span(name).unwrap_or_default());
        let bounds = Bounds {
            low: Vec2::new(across.0, up.0),
            high: Vec2::new(across.1, up.1),
        };
        if bounds.size().min() <= 0.0 {
            return Err(bad(
                "the simulator needs an arena with some width and height",
            ));
        }
        let mut lists = Lists::all(&model);
        let wind = pair(spec, &[Role::Input, Role::Disturbance], ["wx", "wy"]);
        lists.are_saved = true;
        lists.states = position.into();
        lists.moves = wind.map_or(lists.moves, Vec::from);
        lists.outputs = pair(spec, &[Role::Output], ["ax", "ay"]).map_or(lists.outputs, Vec::from);
        let mut hazard = model.hazard(position);
        hazard.set(&model.monitor().state().collect::<Vec<f64>>(), &[]);
        let steering = Steering::new(&model, position, bounds);
        Ok(Arena {
            zones: zones(hazard.discs()),
            observed: readings(spec, position, wind, steering.has_inertia),
            grid: OnceLock::new(),
            model,
            bounds,
            position,
            lists,
            steering,
            hazard,
        })
    }

    pub fn spec(&self) -> &Spec {
        self.model.spec()
    }

    pub fn position_in(&self, state: &[f64]) -> Vec2 {
        self.position.map(|place| state[place]).into()
    }

    /// Replaces the position in a whole state.
    pub fn place(&self, state: &mut [f64], position: Vec2) {
        state[self.position[0]] = position.x;
        state[self.position[1]] = position.y;
    }

    /// The first state, at this position.
    pub fn state_at(&self, position: Vec2) -> Vec<f64> {
        let mut state: Vec<f64> = self.model.monitor().state().collect();
        self.place(&mut state, position);
        state
    }

    pub fn goal_at(&self, position: Vec2) -> Goal {
        Goal(
            self.position
                .into_iter()
                .zip(position.iter().copied())
                .collect(),
        )
    }

    /// Where the episode's goal is. An axis that it leaves open is where the drone is.
    pub fn goal_of(&self, episode: &Episode) -> Vec2 {
        let along = |place: usize| {
            let mut given = episode.goal().into_iter().flat_map(|goal| &goal.0).copied();
            given
                .find(|(other, _)| *other == place)
                .map_or(episode.state()[place], |(_, value)| value)
        };
        self.position.map(along).into()
    }

    pub fn reward(&self, episode: &Episode) -> f64 {
        -ALPHA * (self.goal_of(episode) - self.position_in(episode.state())).norm() - BETA
    }

    /// The names of what [`Arena::observe`] gives.
    pub fn observed(&self) -> impl Iterator<Item = &str> {
        self.observed.iter().map(|(name, _)| name.as_str())
    }

    /// What a learned pilot sees.
    pub fn observe(&self, episode: &Episode) -> Vec<f64> {
        let read = |(_, reading): &(String, Reading)| match *reading {
            Reading::State(place) => episode.state()[place],
            Reading::Goal(axis) => self.goal_of(episode)[axis],
            Reading::Move(place) => {
                let mut known = episode
                    .inputs()
                    .iter()
                    .chain(episode.last_disturbances().unwrap_or_default());
                known.nth(place).copied().unwrap_or(0.0)
            }
            Reading::Nothing => 0.0,
        };
        self.observed.iter().map(read).collect()
    }

    /// The places of the outputs in a learned pilot's action: the thrust, and then any others.
    pub fn action_order(&self) -> Vec<usize> {
        let others =
            (0..self.steering.outputs.len()).filter(|place| !self.lists.outputs.contains(place));
        self.lists.outputs.iter().copied().chain(others).collect()
    }

    /// Whether what the guarantees forbid depends on more than the position.
    pub fn hazards_move(&self) -> bool {
        self.hazard.moves()
    }

    fn hazard_at(&self, state: &[f64], moves: &[f64]) -> Hazard {
        let mut hazard = self.hazard.clone();
        hazard.set(state, moves);
        hazard
    }

    pub fn zones_at(&self, state: &[f64], moves: &[f64]) -> std::borrow::Cow<'_, [Zone]> {
        if self.hazards_move() {
            zones(self.hazard_at(state, moves).discs()).into()
        } else {
            self.zones[..].into()
        }
    }

    pub(crate) fn grid_at(&self, state: &[f64], moves: &[f64]) -> Grid {
        let mut hazard = self.hazard_at(state, moves);
        Grid::new(self.bounds, |point| hazard.contains(point.into()))
    }

    /// The hazards at the first step.
    pub(crate) fn grid(&self) -> &Grid {
        self.grid
            .get_or_init(|| self.grid_at(&self.state_at(self.bounds.centre()), &[]))
    }

    /// A random goal that is clear of the zones and of the start.
    pub(crate) fn random_goal(&self, start: Vec2, rng: &mut impl Rng) -> Vec2 {
        let is_clear = |goal: &Vec2| {
            self.grid().clearance(*goal) > 1.5 * Goal::RADIUS
                && (goal - start).norm() > 4.0 * Goal::RADIUS
        };
        (0..1_000)
            .map(|_| self.bounds.sample(rng))
            .find(is_clear)
            .unwrap_or(self.bounds.high)
    }
}

/// The paper's six numbers. With inertia, or with moves besides the wind, the other states and moves follow.
fn readings(
    spec: &Spec,
    position: [usize; 2],
    wind: Option<[usize; 2]>,
    has_inertia: bool,
) -> Vec<(String, Reading)> {
    let along = |axis: usize| wind.map_or(Reading::Nothing, |places| Reading::Move(places[axis]));
    let mut readings = vec![
        ("x", Reading::State(position[0])),
        ("y", Reading::State(position[1])),
        ("goal_x", Reading::Goal(0)),
        ("goal_y", Reading::Goal(1)),
        ("wx", along(0)),
        ("wy", along(1)),
    ];
    let moves = names(spec, &[Role::Input, Role::Disturbance]);
    if has_inertia || wind.is_none() || moves.len() > 2 {
        for (place, name) in names(spec, &[Role::State]).into_iter().enumerate() {
            if !position.contains(&place) {
                readings.push((name, Reading::State(place)));
            }
        }
        for (place, name) in moves.into_iter().enumerate() {
            if wind.is_none_or(|places| !places.contains(&place)) {
                readings.push((name, Reading::Move(place)));
            }
        }
    }
    readings
        .into_iter()
        .map(|(name, reading)| (name.to_owned(), reading))
        .collect()
}
