//! The simulator's world. Its shape and limits are read from a spec; its physics is its own.

use std::sync::OnceLock;

use rand::Rng;
use windbreak::{Condition, Monitor, Number, Options, Role, Spec, Type, Value, Values};

use crate::bounds::Bounds;
use crate::grid::Grid;
use crate::{Result, Vec2, bad};

/// The time step, unless the spec has a constant `dt`.
const DT: f64 = 0.5;
/// The paper's reward is `-ALPHA * distance - BETA`.
const ALPHA: f64 = 0.0005;
const BETA: f64 = 0.0001;
pub const GOAL_RADIUS: f64 = 0.5;
/// Positions are kept to this many decimals, so that decimal winds and actions add up exactly.
const DECIMALS: f64 = 1e12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zone {
    pub centre: Vec2,
    pub radius: f64,
}

/// The discs over `x` and `y` in the guarantees.
pub fn zones(spec: &Spec) -> Vec<Zone> {
    let flat = spec
        .balls()
        .into_iter()
        .filter(|ball| ball.centre.keys().eq(["x", "y"]));
    let mut zones: Vec<Zone> = Vec::new();
    for zone in flat.map(|ball| Zone {
        centre: ["x", "y"].map(|name| ball.centre[name].to_f64()).into(),
        radius: ball.radius,
    }) {
        zones.extend((!zones.contains(&zone)).then_some(zone));
    }
    zones
}

/// The variables of one role that make up a vector.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub names: [&'static str; 2],
    pub places: [usize; 2],
    pub bounds: Bounds,
}

impl Pair {
    fn find(spec: &Spec, role: Role, names: [&'static str; 2]) -> Result<Pair> {
        let one = |name: &str| {
            let found = spec
                .variables(role)
                .enumerate()
                .find(|(_, variable)| variable.name() == name && variable.kind() == Type::Real);
            let range = found.and_then(|(place, variable)| {
                variable
                    .range()
                    .map(|(low, high)| (place, low.to_f64(), high.to_f64()))
            });
            range
                .filter(|(_, low, high)| (high - low).is_finite())
                .ok_or_else(|| {
                    bad(format!(
                        "this is not a drone's spec: it needs `{role} {name}: real` with a range"
                    ))
                })
        };
        let x = one(names[0])?;
        let y = one(names[1])?;
        match spec
            .variables(role)
            .find(|other| role != Role::State && !names.contains(&other.name()))
        {
            Some(other) => Err(bad(format!(
                "this is not a drone's spec: the simulator has no {role} `{}`",
                other.name()
            ))),
            None => Ok(Pair {
                names,
                places: [x.0, y.0],
                bounds: Bounds {
                    low: Vec2::new(x.1, y.1),
                    high: Vec2::new(x.2, y.2),
                },
            }),
        }
    }

    /// An input or output vector in the order of the spec, or back from it.
    pub fn ordered(&self, vector: Vec2) -> [f64; 2] {
        self.places.map(|place| vector[place])
    }

    pub fn values(&self, vector: Vec2) -> Values {
        self.names
            .iter()
            .zip(&vector)
            .map(|(name, value)| {
                (
                    name.to_string(),
                    Number::from_f64(*value).unwrap_or_default().into(),
                )
            })
            .collect()
    }

    pub fn read(&self, values: &Values) -> Vec2 {
        self.names
            .map(|name| values.get(name).map_or(0.0, Value::to_f64))
            .into()
    }
}

pub struct Arena {
    pub spec: Spec,
    pub position: Pair,
    pub wind: Pair,
    pub action: Pair,
    pub dt: f64,
    pub zones: Vec<Zone>,
    /// The boxes of wind that the assumptions tell apart, strongest first.
    pub strengths: Vec<Bounds>,
    pub monitor: Monitor,
    grid: OnceLock<Grid>,
}

impl Arena {
    /// Refuses a spec whose updates are not the simulator's physics.
    pub fn new(spec: &Spec, options: &Options) -> Result<Arena> {
        let position = Pair::find(spec, Role::State, ["x", "y"])?;
        let wind = Pair::find(spec, Role::Input, ["wx", "wy"])?;
        let action = Pair::find(spec, Role::Output, ["ax", "ay"])?;
        let dt = spec
            .constants()
            .iter()
            .find(|constant| constant.name == "dt")
            .map(|dt| dt.value.clone())
            .or(Number::from_f64(DT))
            .unwrap_or_default();
        for (state, (low, high)) in spec
            .variables(Role::State)
            .filter(|state| position.names.contains(&state.name()))
            .filter_map(|state| Some((state.name(), state.range()?)))
        {
            let physics =
                format!("clamp({state} + a{state} * {dt:#} + w{state}, {low:#}, {high:#})");
            if let Some(difference) = spec.update_differs(state, &physics, options)? {
                return Err(bad(format!(
                    "the spec's `next {state}` disagrees with the simulator's physics, which is {physics}: {difference}"
                )));
            }
        }
        if dt.to_f64() <= 0.0 || position.bounds.size().min() <= 0.0 {
            return Err(bad(
                "the simulator needs a time step `dt` above zero, and an arena with some width and height",
            ));
        }
        let mut sizes: Vec<f64> = wind
            .names
            .iter()
            .flat_map(|name| spec.thresholds(name))
            .map(|threshold| threshold.to_f64().abs())
            .collect();
        sizes.sort_by(|a, b| b.total_cmp(a));
        // A bound may be strict, so each comes with one just inside it.
        let inner = sizes
            .into_iter()
            .flat_map(|size| [size, size * (1.0 - 1e-6)])
            .map(Vec2::repeat);
        let mut strengths = vec![wind.bounds];
        for bounds in inner.map(|size| Bounds {
            low: wind.bounds.clamp(-size),
            high: wind.bounds.clamp(size),
        }) {
            strengths.extend((!strengths.contains(&bounds)).then_some(bounds));
        }
        Ok(Arena {
            spec: spec.clone(),
            position,
            wind,
            action,
            dt: dt.to_f64(),
            zones: zones(spec),
            strengths,
            monitor: Monitor::new(spec),
            grid: OnceLock::new(),
        })
    }

    /// The paper's dynamics. Walls clamp, and motors saturate.
    pub fn moved(&self, position: Vec2, action: Vec2, wind: Vec2) -> Vec2 {
        let free = position + self.action.bounds.clamp(action) * self.dt + wind;
        self.position.bounds.clamp(free.map(|value| {
            if value.abs() < 1e3 {
                (value * DECIMALS).round() / DECIMALS
            } else {
                value
            }
        }))
    }

    pub fn reward(position: Vec2, goal: Vec2) -> f64 {
        -ALPHA * (goal - position).norm() - BETA
    }

    /// Replaces the position in a whole state.
    pub fn place(&self, state: &mut [f64], position: Vec2) {
        state[self.position.places[0]] = position.x;
        state[self.position.places[1]] = position.y;
    }

    /// The first state, at this position.
    pub fn state_at(&self, position: Vec2) -> Vec<f64> {
        let mut state: Vec<f64> = self.monitor.state().collect();
        self.place(&mut state, position);
        state
    }

    /// A test of whether a position is one that the guarantees warn against.
    pub fn hazard(&self) -> impl FnMut(Vec2) -> bool {
        let mut hazard = Condition::hazard(&self.spec);
        let mut monitor = self.monitor.clone();
        move |position| {
            monitor
                .measure(&self.state_at(position))
                .and_then(|()| hazard.holds(&monitor))
                .unwrap_or(false)
        }
    }

    pub fn grid(&self) -> &Grid {
        self.grid
            .get_or_init(|| Grid::new(self.position.bounds, self.hazard()))
    }

    /// The spec's start. Where the environment picks it, a random one that the spec allows.
    pub fn start(&self, rng: &mut impl Rng) -> Result<Vec2> {
        let open = || {
            self.spec
                .variables(Role::State)
                .filter(|state| state.first().is_none())
                .map(|state| state.name())
        };
        if let Some(other) = open().find(|name| !self.position.names.contains(name)) {
            return Err(bad(format!(
                "the simulator needs a first value for the state `{other}`"
            )));
        }
        let first: Values = self
            .spec
            .variables(Role::State)
            .filter_map(|state| Some((state.name().to_owned(), state.first()?)))
            .collect();
        let candidates = (0..10_000).map(|_| {
            self.position
                .values(self.position.bounds.sample(rng))
                .into_iter()
                .chain(first.clone())
                .collect::<Values>()
        });
        let mut allowed = candidates
            .filter(|start| open().next().is_none() || self.spec.judge(start, &[]).is_ok());
        allowed
            .next()
            .map(|start| self.position.read(&start))
            .ok_or_else(|| {
                bad("no random position fits the spec's `init`; give the scenario a `start`")
            })
    }

    /// A random goal that is clear of the zones and of the start.
    pub fn goal(&self, start: Vec2, rng: &mut impl Rng) -> Vec2 {
        let is_clear = |goal: &Vec2| {
            self.grid().clearance(*goal) > 1.5 * GOAL_RADIUS
                && (goal - start).norm() > 4.0 * GOAL_RADIUS
        };
        (0..1_000)
            .map(|_| self.position.bounds.sample(rng))
            .find(is_clear)
            .unwrap_or(self.position.bounds.high)
    }
}
