//! The flight on show: the replays and overlays that follow from the solution and a person's choices.

mod choices;
mod map;
mod replay;
mod swarm;
mod timeline;

use eframe::egui::Context;
use windbreak::campaign::{PhaseKind, Scenario};
use windbreak::{Cancel, Unknown, Verdict, Witness};

pub use choices::{Blow, Choices};
pub use map::{ALLOWED_SIDE, Cell, MAP_SIDE, Map};
pub use replay::{Frame, PLACE_SIDE, Replay, blocked};
pub use swarm::Member;

use super::solution::Solution;
use super::task::Derived;
use super::theme::Palette;
use choices::{Plan, Wind};

/// One arena on the stage.
pub struct Pane {
    pub title: String,
    /// Or why there is none.
    pub replay: Result<Replay, String>,
    pub swarm: Vec<Member>,
}

/// What a map depends on: the solution, the pending obligations, the bits of the states besides the position, and the theme.
#[derive(PartialEq)]
pub struct MapKey(u64, Vec<bool>, Vec<u64>, bool);

pub struct Flight {
    pub choices: Choices,
    pub scenario: Option<Scenario>,
    /// The step on show, with the fraction that has been flown of it.
    pub cursor: f32,
    pub is_playing: bool,
    pub shows_map: bool,
    pub close_up: bool,
    pub panes: Derived<(u64, Choices), Vec<Pane>>,
    pub map: Derived<MapKey, Map>,
    pub allowed: Derived<(u64, usize, Choices), Vec<Vec<f64>>>,
}

/// A pane's title, and its wind or why it has none.
type Forecast = (String, Result<Wind, String>);

fn of_witness(kind: &str, witness: &Witness) -> Forecast {
    (
        format!("{kind} witness, length {}", witness.length()),
        Ok(Wind::Witness(witness.clone().into())),
    )
}

fn fly(plan: &Plan, (title, wind): Forecast, cancel: &Cancel) -> Pane {
    let mut pane = Pane {
        title,
        replay: Err(String::new()),
        swarm: Vec::new(),
    };
    pane.replay = wind.and_then(|wind| {
        let is_swarm = plan.choices.blow == Blow::Swarm
            && plan.choices.moves.is_none()
            && matches!(wind, Wind::Witness(_));
        if is_swarm {
            pane.swarm = swarm::fly(plan, &wind, cancel).map_err(|error| error.to_string())?;
        }
        let flown = plan
            .setup(&wind)
            .and_then(|setup| Replay::fly(&plan.arena, &setup, plan.choices.moves.as_deref()));
        flown.map_err(|error| error.to_string())
    });
    pane
}

impl Flight {
    pub fn new(choices: Choices, scenario: Option<Scenario>) -> Flight {
        Flight {
            close_up: matches!(choices.blow, Blow::Swarm | Blow::Both | Blow::Unconditional),
            choices,
            scenario,
            cursor: 0.0,
            is_playing: true,
            shows_map: false,
            panes: Derived::default(),
            map: Derived::default(),
            allowed: Derived::default(),
        }
    }

    pub fn replays(&self) -> impl Iterator<Item = &Replay> {
        self.panes
            .value
            .iter()
            .flatten()
            .filter_map(|pane| pane.replay.as_ref().ok())
    }

    /// The replay that the timeline, the map and the exports are about.
    pub fn replay(&self) -> Option<&Replay> {
        self.replays().last()
    }

    pub fn swarm(&self) -> &[Member] {
        self.panes
            .value
            .iter()
            .flatten()
            .last()
            .map_or(&[], |pane| &pane.swarm)
    }

    pub fn frame(&self) -> Option<&Frame> {
        self.replay().map(|replay| replay.at(self.cursor).1)
    }

    /// The last step on the timeline.
    pub fn last(&self) -> usize {
        let is_manual = self.choices.moves.is_some();
        let length = |replay: &Replay| {
            replay
                .frames
                .len()
                .max(if is_manual { 0 } else { replay.places.len() })
        };
        let lengths = self
            .replays()
            .map(length)
            .chain(self.swarm().iter().map(|member| member.path.len()));
        lengths.max().map_or(0, |length| length - 1)
    }

    pub fn is_busy(&self) -> bool {
        self.panes.is_busy() || self.map.is_busy() || self.allowed.is_busy()
    }

    pub fn seek(&mut self, step: f32) {
        self.cursor = step.clamp(0.0, self.last() as f32);
        self.is_playing = false;
    }

    pub fn restart(&mut self) {
        self.cursor = 0.0;
        self.is_playing = self.choices.moves.is_none();
    }

    pub fn toggle_play(&mut self) {
        self.is_playing = !self.is_playing;
        let starts_again = self.is_playing && self.cursor >= self.last() as f32;
        self.cursor = if starts_again {
            0.0
        } else {
            self.cursor.floor()
        };
    }

    pub fn set_manual(&mut self, is_manual: bool) {
        self.choices.moves = is_manual.then(Vec::new);
        self.choices.shielded = !is_manual;
        self.close_up = is_manual;
        self.restart();
    }

    /// A person's move at the step on show. Any later moves are forgotten.
    pub fn steer(&mut self, action: Vec<f64>) {
        let step = self.cursor as usize;
        let has_ended =
            |replay: &Replay| step >= replay.last() && replay.frames[replay.last()].row.is_some();
        let is_over = self.replay().is_some_and(has_ended);
        if let Some(moves) = self.choices.moves.as_mut().filter(|_| !is_over) {
            moves.truncate(step);
            moves.push(action);
            self.cursor = moves.len() as f32;
            self.is_playing = false;
        }
    }

    fn forecasts(&self, solution: &Solution) -> Vec<Forecast> {
        let plain = |title: &str, kind: PhaseKind| (title.to_owned(), Ok(Wind::Kind(kind)));
        let conditional = match &solution.witness {
            Some(witness) => of_witness("Conditional", witness),
            None => plain("Random wind", PhaseKind::Uniform),
        };
        let without = |reason: &str| ("Unconditional witness".to_owned(), Err(reason.to_owned()));
        let unconditional = match &solution.unconditional {
            Some(Ok(witness)) => of_witness("Unconditional", witness),
            Some(Err(absence)) => without(absence),
            None => without("Looking for a wind that wins without watching..."),
        };
        let is_lost = solution.verdict() == Some(&Verdict::Unrealizable);
        match self.choices.blow {
            Blow::Unconditional if is_lost => vec![unconditional],
            Blow::Both if is_lost => vec![unconditional, conditional],
            Blow::Uniform => vec![plain("Random wind", PhaseKind::Uniform)],
            Blow::Adversary => vec![plain("The most dangerous legal wind", PhaseKind::Adversary)],
            Blow::Calm => vec![plain("No wind", PhaseKind::Calm)],
            Blow::Scenario => {
                let name = self
                    .scenario
                    .as_ref()
                    .and_then(|scenario| scenario.name.clone());
                vec![(name.unwrap_or_default(), Ok(Wind::Scenario))]
            }
            _ => vec![conditional],
        }
    }

    /// Brings the replays and overlays in line with the solution and the choices.
    pub fn follow(&mut self, ctx: &Context, solution: &mut Solution, palette: &Palette) {
        if matches!(self.choices.blow, Blow::Unconditional | Blow::Both) {
            solution.want_unconditional(ctx);
        }
        let is_ready =
            solution.verdict().is_some() && (solution.shield.is_some() || !self.choices.shielded);
        let Some(arena) = solution.arena().filter(|_| is_ready) else {
            self.panes.clear();
            self.map.clear();
            self.allowed.clear();
            return;
        };
        let mut panes = std::mem::take(&mut self.panes);
        let has_arrived = panes.want(ctx, (solution.revision, self.choices.clone()), || {
            let plan = Plan {
                arena: arena.clone(),
                shield: solution
                    .shield
                    .clone()
                    .unwrap_or(Err(Unknown::Timeout.into())),
                scenario: self.scenario.clone(),
                choices: self.choices.clone(),
            };
            let forecasts = self.forecasts(solution);
            move |options| {
                forecasts
                    .into_iter()
                    .map(|forecast| fly(&plan, forecast, &options.cancel))
                    .collect()
            }
        });
        self.panes = panes;
        if has_arrived {
            self.cursor = self.cursor.min(self.last() as f32);
        }
        self.follow_overlays(ctx, solution, palette);
    }

    fn follow_overlays(&mut self, ctx: &Context, solution: &Solution, palette: &Palette) {
        let replay = self
            .panes
            .value
            .iter()
            .flatten()
            .rev()
            .find_map(|pane| pane.replay.as_ref().ok());
        let (Some(replay), Some(arena), Some(Ok(shield))) =
            (replay, solution.arena(), &solution.shield)
        else {
            return;
        };
        let (step, frame) = replay.at(self.cursor);
        let guide = frame.guide.as_ref().unwrap_or(shield);
        // A predictive shield's map takes longer than a step of the replay, so each is let finish while that plays.
        self.map.poll();
        if self.shows_map && !(self.is_playing && self.map.is_busy()) {
            let mut state: Vec<f64> = frame.monitor.state().collect();
            arena.place(&mut state, arena.bounds.low);
            let others = state.iter().map(|value| value.to_bits()).collect();
            self.map.want(
                ctx,
                MapKey(
                    solution.revision,
                    guide.mode().collect(),
                    others,
                    palette.is_dark,
                ),
                || {
                    let (ctx, arena, guide, palette) =
                        (ctx.clone(), arena.clone(), guide.clone(), *palette);
                    move |options| Map::new(&ctx, &arena, guide, state, &palette, &options.cancel)
                },
            );
        }
        if self.choices.moves.is_none() || self.panes.is_busy() {
            return self.allowed.clear();
        }
        self.allowed
            .want(ctx, (solution.revision, step, self.choices.clone()), || {
                let (arena, mut guide, inputs) =
                    (arena.clone(), guide.clone(), frame.inputs.clone());
                let state: Vec<f64> = frame.monitor.state().collect();
                move |_| {
                    guide
                        .measure(&state)
                        .map(|()| map::allowed(&arena, &guide, &inputs))
                        .unwrap_or_default()
                }
            });
    }
}
