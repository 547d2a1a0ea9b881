//! The choices that make a flight, and the replays and overlays that follow from them.

use std::sync::Arc;

use eframe::egui::{ColorImage, Context, TextureHandle, TextureOptions};
use windbreak::{Verdict, Witness};

use super::replay::{self, Frame, MAP_SIDE, Replay};
use super::solution::Solution;
use super::task::Derived;
use super::theme::Palette;
use crate::arena::Arena;
use crate::filter::Guard;
use crate::pilot::Pilot;
use crate::scenario::Scenario;
use crate::setup::{DEFAULT_STEPS, Hangar, Setup};
use crate::wind::{Script, Wind};
use crate::{Result, Vec2};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blow {
    /// The conditional witness, or random wind where there is none.
    Conditional,
    Unconditional,
    Both,
    Uniform,
    Adversary,
    Calm,
    /// The script of the scenario that was opened.
    Scenario,
}

#[derive(Clone, PartialEq)]
pub struct Choices {
    pub blow: Blow,
    /// `None` is the scenario's own.
    pub pilot: Option<String>,
    pub shielded: bool,
    pub goal: Option<Vec2>,
    pub seed: u64,
    /// A person's moves so far, if a person is flying.
    pub moves: Option<Vec<Vec2>>,
}

pub struct Pane {
    pub title: String,
    /// Or why there is none.
    pub replay: std::result::Result<Replay, String>,
}

pub struct Map {
    pub texture: TextureHandle,
    pub cells: Vec<Option<usize>>,
    pub most: usize,
}

pub struct Flight {
    pub choices: Choices,
    pub scenario: Option<Scenario>,
    /// The step on show, with the fraction that has been flown of it.
    pub cursor: f32,
    pub is_playing: bool,
    pub shows_map: bool,
    pub close_up: bool,
    pub panes: Derived<(u64, Choices), Vec<Pane>>,
    pub map: Derived<(u64, Vec<bool>, bool), Map>,
    pub allowed: Derived<(u64, usize, Choices), Vec<Vec2>>,
}

struct Plan {
    arena: Arc<Arena>,
    shield: Option<windbreak::Shield>,
    scenario: Option<Scenario>,
    choices: Choices,
}

impl Plan {
    fn setup(&self, wind: Option<Wind>) -> Result<Setup> {
        let arena = &self.arena;
        let choices = &self.choices;
        let pilot = choices
            .pilot
            .as_deref()
            .map(|name| Pilot::named(name, "".as_ref()))
            .transpose()?;
        let Some(wind) = wind else {
            let mut hangar = Hangar::default();
            hangar.pilot = pilot;
            hangar.guard = (!choices.shielded).then_some(Guard::Off);
            self.shield
                .iter()
                .for_each(|shield| hangar.remember(&arena.spec, shield));
            let own = Scenario {
                spec: None,
                spec_text: Some(arena.spec.text()),
                set: Default::default(),
                ..self.scenario.clone().unwrap_or_default()
            };
            let setup = hangar.prepare(&Scenario {
                shield: own.shield.clone().filter(|name| name != "off"),
                ..own
            })?;
            return Ok(Setup {
                guide: self.shield.clone(),
                goal: choices.goal.or(setup.goal),
                ..setup
            });
        };
        let script = Script::of(wind);
        let corner = arena.position.bounds.at(0.85, 0.92);
        Ok(Setup {
            arena: arena.clone(),
            start: script
                .witness()
                .map(|witness| arena.position.read(&witness.start())),
            goal: choices.goal.or((!arena.hazard()(corner)).then_some(corner)),
            // Where a shield holds, a reckless pilot shows it at work. Where none can, a careful one loses too.
            pilot: pilot.unwrap_or(
                if self
                    .shield
                    .as_ref()
                    .is_some_and(|shield| shield.is_realizable())
                {
                    Pilot::Goal
                } else {
                    Pilot::Planner
                },
            ),
            guard: if choices.shielded && self.shield.is_some() {
                Guard::Own
            } else {
                Guard::Off
            },
            guide: self.shield.clone(),
            seed: choices.seed,
            steps: DEFAULT_STEPS,
            stops_at_goal: true,
            script,
        })
    }
}

impl Flight {
    pub fn new(blow: Blow, scenario: Option<Scenario>, pilot: Option<String>) -> Flight {
        // A best-effort shield would hold the drone at the safest spot, and the calm scene is there to show its way.
        let shielded = blow != Blow::Calm
            && scenario
                .as_ref()
                .is_none_or(|scenario| scenario.shield.as_deref() != Some("off"));
        let choices = Choices {
            blow,
            pilot,
            shielded,
            goal: None,
            seed: 0,
            moves: None,
        };
        Flight {
            choices,
            scenario,
            cursor: 0.0,
            is_playing: true,
            shows_map: false,
            close_up: matches!(blow, Blow::Both | Blow::Unconditional),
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

    pub fn frame(&self) -> Option<&Frame> {
        self.replay().map(|replay| replay.at(self.cursor).1)
    }

    pub fn last(&self) -> usize {
        self.replays()
            .map(|replay| {
                if self.choices.moves.is_some() {
                    replay.last()
                } else {
                    replay.frames.len().max(replay.places.len()) - 1
                }
            })
            .max()
            .unwrap_or(0)
    }

    pub fn is_busy(&self) -> bool {
        self.panes.is_busy() || self.map.is_busy() || self.allowed.is_busy()
    }

    pub fn seek(&mut self, step: f32) {
        self.cursor = step.clamp(0.0, self.last() as f32);
        self.is_playing = false;
    }

    pub fn toggle_play(&mut self) {
        self.is_playing = !self.is_playing;
        self.cursor = if self.is_playing && self.cursor >= self.last() as f32 {
            0.0
        } else {
            self.cursor.floor()
        };
    }

    pub fn set_manual(&mut self, manual: bool) {
        self.choices.moves = manual.then(Vec::new);
        self.choices.shielded = !manual;
        self.cursor = 0.0;
        self.is_playing = !manual;
        self.close_up = manual;
    }

    /// A person's move at the step on show. Any later moves are forgotten.
    pub fn steer(&mut self, action: Vec2) {
        let step = self.cursor as usize;
        let is_over = self.replay().is_some_and(|replay| {
            step >= replay.last() && replay.frames[replay.last()].row.is_some()
        });
        if let Some(moves) = self.choices.moves.as_mut().filter(|_| !is_over) {
            moves.truncate(step);
            moves.push(action);
            self.cursor = moves.len() as f32;
            self.is_playing = false;
        }
    }

    /// Brings the replays and overlays in line with the solution and the choices.
    pub fn follow(&mut self, ctx: &Context, solution: &mut Solution, palette: &Palette) {
        if matches!(self.choices.blow, Blow::Unconditional | Blow::Both) {
            solution.want_unconditional(ctx);
        }
        let (Some(arena), Some(verdict), Some(shield)) =
            (solution.arena(), solution.verdict(), &solution.shield)
        else {
            self.panes.clear();
            self.map.clear();
            self.allowed.clear();
            return;
        };
        let of_witness = |kind: &str, witness: &Witness| {
            (
                format!("{kind} witness, length {}", witness.length()),
                Ok(Some(Wind::Witness(witness.clone().into()))),
            )
        };
        let winds = || {
            let conditional = || {
                solution.witness.as_ref().map_or(
                    ("Random wind".into(), Ok(Some(Wind::Uniform(None)))),
                    |witness| of_witness("Conditional", witness),
                )
            };
            let unconditional = || match &solution.unconditional {
                Some(Ok(witness)) => of_witness("Unconditional", witness),
                Some(Err(absence)) => ("Unconditional witness".into(), Err(absence.clone())),
                None => (
                    "Unconditional witness".into(),
                    Err("Looking for a wind that wins without watching...".into()),
                ),
            };
            match self.choices.blow {
                Blow::Unconditional if *verdict == Verdict::Unrealizable => vec![unconditional()],
                Blow::Both if *verdict == Verdict::Unrealizable => {
                    vec![unconditional(), conditional()]
                }
                Blow::Uniform => vec![("Random wind".into(), Ok(Some(Wind::Uniform(None))))],
                Blow::Adversary => vec![(
                    "The most dangerous legal wind".into(),
                    Ok(Some(Wind::Adversary(0.0))),
                )],
                Blow::Calm => vec![("No wind".into(), Ok(Some(Wind::Constant(Vec2::zeros()))))],
                Blow::Scenario => vec![(
                    self.scenario
                        .as_ref()
                        .and_then(|scenario| scenario.name.clone())
                        .unwrap_or_default(),
                    Ok(None),
                )],
                _ => vec![conditional()],
            }
        };
        let arrived = self
            .panes
            .want(ctx, (solution.revision, self.choices.clone()), || {
                let plan = Plan {
                    arena: arena.clone(),
                    shield: shield.clone().ok(),
                    scenario: self.scenario.clone(),
                    choices: self.choices.clone(),
                };
                let winds = winds();
                let fly = move |wind| {
                    plan.setup(wind)
                        .and_then(|setup| Replay::fly(&setup, plan.choices.moves.as_deref()))
                        .map_err(|error| error.to_string())
                };
                move || {
                    winds
                        .into_iter()
                        .map(|(title, wind)| Pane {
                            title,
                            replay: wind.and_then(&fly),
                        })
                        .collect()
                }
            });
        if arrived {
            self.cursor = self.cursor.min(self.last() as f32);
        }
        let Some((frame, guide)) = self
            .panes
            .value
            .iter()
            .flatten()
            .rev()
            .find_map(|pane| pane.replay.as_ref().ok())
            .map(|replay| replay.at(self.cursor).1)
            .and_then(|frame| Some((frame, frame.guide.as_ref()?)))
        else {
            return;
        };
        if self.shows_map {
            self.map.want(
                ctx,
                (solution.revision, guide.mode().collect(), palette.is_dark),
                || {
                    let arena = arena.clone();
                    let guide = guide.clone();
                    let ctx = ctx.clone();
                    let palette = *palette;
                    move || {
                        let is_closed = guide.is_closed();
                        let cells = replay::steps_left(&arena, guide);
                        let most = cells.iter().flatten().copied().max().unwrap_or(1);
                        let pixels = cells
                            .iter()
                            .map(|left| {
                                left.map_or(
                                    if is_closed {
                                        palette.winning
                                    } else {
                                        palette.level(1.0)
                                    },
                                    |left| {
                                        palette.level(left.saturating_sub(1) as f32 / most as f32)
                                    },
                                )
                            })
                            .collect();
                        Map {
                            texture: ctx.load_texture(
                                "map",
                                ColorImage::new([MAP_SIDE; 2], pixels),
                                TextureOptions::LINEAR,
                            ),
                            cells,
                            most,
                        }
                    }
                },
            );
        }
        if self.choices.moves.is_some() && !self.panes.is_busy() {
            self.allowed.want(
                ctx,
                (
                    solution.revision,
                    self.cursor as usize,
                    self.choices.clone(),
                ),
                || {
                    let arena = arena.clone();
                    let guide = guide.clone();
                    let wind = frame.wind;
                    move || replay::allowed(&arena, &guide, wind)
                },
            );
        } else {
            self.allowed.clear();
        }
    }
}
