//! The right panel, with the flight's choices and the legend, and the keyboard.

use eframe::egui::{ComboBox, Context, Event, Grid, Key, Rect, ScrollArea, Sense, Ui, vec2};

use super::App;
use super::flight::Blow;
use super::paint::{Mark, mark};
use super::stage::Click;
use super::theme::Palette;
use crate::{Vec2, pilot};

const WINDS: [(Blow, &str); 7] = [
    (Blow::Conditional, "Witness"),
    (Blow::Unconditional, "Unconditional"),
    (Blow::Both, "Both witnesses"),
    (Blow::Uniform, "Random"),
    (Blow::Adversary, "Adversary"),
    (Blow::Calm, "None"),
    (Blow::Scenario, "Scenario"),
];

fn thrust(key: Key) -> Option<Vec2> {
    let arrows = [
        (Key::ArrowUp, Key::W),
        (Key::ArrowLeft, Key::A),
        (Key::ArrowRight, Key::D),
        (Key::ArrowDown, Key::X),
    ];
    let key = arrows
        .into_iter()
        .find(|(arrow, _)| *arrow == key)
        .map_or(key, |(_, letter)| letter);
    let at = [
        Key::Q,
        Key::W,
        Key::E,
        Key::A,
        Key::S,
        Key::D,
        Key::Z,
        Key::X,
        Key::C,
    ]
    .iter()
    .position(|own| *own == key)?;
    Some(Vec2::new((at % 3) as f64 - 1.0, 1.0 - (at / 3) as f64))
}

impl App {
    pub(super) fn keyboard(&mut self, ctx: &Context) {
        let pressed = |event: &Event| {
            if let Event::Key {
                key,
                pressed: true,
                modifiers,
                ..
            } = event
            {
                Some((*key, modifiers.command))
            } else {
                None
            }
        };
        for (key, command) in
            ctx.input(|input| input.events.iter().filter_map(pressed).collect::<Vec<_>>())
        {
            let step = self.flight.cursor.floor();
            let flight = &mut self.flight;
            match (
                key,
                thrust(key)
                    .filter(|_| flight.choices.moves.is_some())
                    .zip(self.solution.arena()),
            ) {
                (Key::S, _) if command => self.save(),
                (Key::O, _) if command => self.ask(super::files::Errand::Open),
                _ if command || ctx.text_edit_focused() => {}
                (_, Some((direction, arena))) => {
                    flight.steer(arena.action.bounds.towards(direction))
                }
                (Key::Space, _) if ctx.memory(|memory| memory.focused().is_none()) => {
                    flight.toggle_play()
                }
                (Key::Comma | Key::ArrowLeft, _) => flight.seek(step - 1.0),
                (Key::Period | Key::ArrowRight, _) => flight.seek(step + 1.0),
                (Key::Home, _) => flight.seek(0.0),
                (Key::End, _) => flight.seek(f32::MAX),
                (Key::F, _) => flight.set_manual(flight.choices.moves.is_none()),
                (Key::M, _) => flight.shows_map = !flight.shows_map,
                (Key::T, _) => super::flip_theme(ctx),
                _ => {}
            }
        }
    }

    fn choices(&mut self, ui: &mut Ui) {
        let flight = &mut self.flight;
        let has_witness = self.solution.verdict() != Some(&windbreak::Verdict::Realizable);
        let before = flight.choices.clone();
        let has_scenario = flight.scenario.is_some();
        let offered = || {
            WINDS.into_iter().filter(|(blow, _)| {
                if *blow == Blow::Scenario {
                    has_scenario
                } else {
                    has_witness
                        || !matches!(blow, Blow::Conditional | Blow::Unconditional | Blow::Both)
                }
            })
        };
        Grid::new("choices").show(ui, |ui| {
            let label = ui.label("Wind");
            let wind = offered()
                .find(|(blow, _)| *blow == before.blow)
                .map_or("Random", |(_, name)| name);
            let menu = ComboBox::from_id_salt("wind")
                .width(125.0)
                .selected_text(wind)
                .show_ui(ui, |ui| {
                    offered().for_each(|(blow, name)| {
                        _ = ui.selectable_value(&mut flight.choices.blow, blow, name)
                    })
                });
            menu.response.labelled_by(label.id);
            ui.end_row();
            let label = ui.label("Pilot");
            let own = if before.blow == Blow::Scenario {
                "scenario's"
            } else if has_witness {
                "planner"
            } else {
                "goal"
            };
            let name = before.pilot.as_deref().map_or(own, |name| {
                if name.ends_with(".onnx") {
                    "ONNX file"
                } else {
                    name
                }
            });
            let menu = ComboBox::from_id_salt("pilot")
                .width(125.0)
                .selected_text(name)
                .show_ui(ui, |ui| {
                    pilot::NAMES.map(|name| {
                        ui.selectable_value(&mut flight.choices.pilot, Some(name.into()), name)
                    })
                });
            menu.response.labelled_by(label.id);
        });
        ui.checkbox(&mut flight.choices.shielded, if has_witness { "Best-effort shield" } else { "Shield" })
            .on_hover_text("Where no shield exists, a best-effort one puts the violation off for as long as it can.");
        if flight.choices != before && before.moves.is_none() {
            flight.cursor = 0.0;
            flight.is_playing = true;
        }
        let mut manual = before.moves.is_some();
        if ui.checkbox(&mut manual, "Fly it yourself").changed() {
            flight.set_manual(manual);
        }
        ui.checkbox(
            &mut flight.shows_map,
            if has_witness {
                "Map of steps left"
            } else {
                "Winning region"
            },
        );
        ui.checkbox(&mut flight.close_up, "Close up");
        if manual {
            ui.weak("Click in the box, or use the arrows or QWE, ASD, ZXC. Go back to try another move.");
        } else {
            ui.horizontal(|ui| {
                (
                    ui.label("Click sets"),
                    ui.selectable_value(&mut self.click, Click::Goal, "goal"),
                    ui.selectable_value(&mut self.click, Click::Start, "start"),
                )
            });
            ui.weak("Drag a zone to move it.");
        }
    }

    fn legend(&self, ui: &mut Ui, palette: &Palette) {
        let manual = self.flight.choices.moves.is_some();
        let map = self
            .flight
            .map
            .value
            .as_ref()
            .filter(|_| self.flight.shows_map);
        let is_closed = self
            .solution
            .shield
            .iter()
            .flatten()
            .any(windbreak::Shield::is_closed);
        let entries = [
            (Mark::Drone, "Drone", true),
            (Mark::Goal, "Goal", true),
            (Mark::Zone, "Unsafe zone", true),
            (Mark::Wind, "Wind", true),
            (Mark::Flown, "Flown path", true),
            (Mark::Intended, "Intended path", true),
            (
                Mark::Correction,
                "Shield's correction",
                self.flight.choices.shielded,
            ),
            (Mark::Violation, "Violation", true),
            (
                Mark::Places,
                "Places still possible",
                self.flight
                    .replays()
                    .any(|replay| !replay.places.is_empty()),
            ),
            (Mark::Reach, "Within one step", manual),
            (
                Mark::Allowed,
                if is_closed {
                    "Allowed moves"
                } else {
                    "Moves that last longest"
                },
                manual,
            ),
            (
                Mark::Winning,
                "Safe for ever",
                map.is_some_and(|map| is_closed && map.cells.contains(&None)),
            ),
        ];
        ui.spacing_mut().item_spacing.y = 1.0;
        for (sign, name, _) in entries.into_iter().filter(|(.., shown)| *shown) {
            ui.horizontal(|ui| {
                let place = ui.allocate_exact_size(vec2(20.0, 16.0), Sense::hover()).0;
                (
                    mark(ui.painter(), palette, sign, place.center()),
                    ui.label(name),
                )
            });
        }
        if let Some(map) = map.filter(|map| map.most > 1) {
            ui.add_space(4.0);
            let bar = ui
                .allocate_exact_size(vec2(ui.available_width(), 10.0), Sense::hover())
                .0;
            for share in (0..60).map(|at| at as f32 / 60.0) {
                let level = (share * map.most as f32).floor() / map.most as f32;
                ui.painter().rect_filled(
                    Rect::from_min_max(bar.lerp_inside(vec2(share, 0.0)), bar.max),
                    0.0,
                    palette.level(level),
                );
            }
            ui.label(format!("Steps left: 1 to {}", map.most));
        }
    }

    pub(super) fn right_panel(&mut self, ui: &mut Ui, palette: &Palette) {
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.add_space(6.0);
            self.choices(ui);
            ui.separator();
            self.legend(ui, palette);
        });
    }
}
