//! The right panel, with the flight's choices and the legend, and the keyboard.

use eframe::egui::{
    ComboBox, Context, Event, Grid, Key, Rect, ScrollArea, Sense, Slider, Ui, vec2,
};
use windbreak::{Shield, Verdict};

use super::App;
use super::files::Errand;
use super::flight::{Blow, Cell, Map};
use super::prose::steps;
use super::stage::{Click, Mark, mark};
use super::theme::Palette;
use crate::{Vec2, pilot};

const WINDS: [(Blow, &str); 8] = [
    (Blow::Swarm, "Witness, swarm"),
    (Blow::Conditional, "Witness"),
    (Blow::Unconditional, "Unconditional"),
    (Blow::Both, "Both witnesses"),
    (Blow::Uniform, "Random"),
    (Blow::Adversary, "Adversary"),
    (Blow::Calm, "None"),
    (Blow::Scenario, "Scenario"),
];
/// The reserve that "Let the pilot fly" begins with, and the most on its slider.
const FIRST_RESERVE: usize = 3;
const MOST_RESERVE: usize = 20;

/// The direction in which a key thrusts.
fn thrust(key: Key) -> Option<Vec2> {
    let (x, y) = match key {
        Key::Q => (-1, 1),
        Key::W | Key::ArrowUp => (0, 1),
        Key::E => (1, 1),
        Key::A | Key::ArrowLeft => (-1, 0),
        Key::S => (0, 0),
        Key::D | Key::ArrowRight => (1, 0),
        Key::Z => (-1, -1),
        Key::X | Key::ArrowDown => (0, -1),
        Key::C => (1, -1),
        _ => return None,
    };
    Some(Vec2::new(x.into(), y.into()))
}

impl App {
    pub(super) fn keyboard(&mut self, ctx: &Context) {
        for event in ctx.input(|input| input.events.clone()) {
            let Event::Key {
                key,
                pressed: true,
                modifiers,
                ..
            } = event
            else {
                continue;
            };
            match key {
                Key::S if modifiers.command => self.save(),
                Key::O if modifiers.command => self.ask(Errand::Open),
                _ if modifiers.command || ctx.text_edit_focused() => {}
                _ => self.press(ctx, key),
            }
        }
    }

    fn press(&mut self, ctx: &Context, key: Key) {
        let flight = &mut self.flight;
        if let (Some(direction), Some(_), Some(arena), Some(frame)) = (
            thrust(key),
            &flight.choices.moves,
            self.solution.arena(),
            flight.frame(),
        ) {
            let steering = &arena.steering;
            let mut action = vec![0.0; steering.outputs.len()];
            steering.steer(
                &frame.monitor,
                direction * 1e3 * steering.stride,
                false,
                &mut action,
            );
            return flight.steer(action);
        }
        let step = flight.cursor.floor();
        match key {
            Key::Space if ctx.memory(|memory| memory.focused().is_none()) => flight.toggle_play(),
            Key::Comma | Key::ArrowLeft => flight.seek(step - 1.0),
            Key::Period | Key::ArrowRight => flight.seek(step + 1.0),
            Key::Home => flight.seek(0.0),
            Key::End => flight.seek(f32::MAX),
            Key::F => flight.set_manual(flight.choices.moves.is_none()),
            Key::M => flight.shows_map = !flight.shows_map,
            Key::T => super::flip_theme(ctx),
            _ => {}
        }
    }

    fn has_witness(&self) -> bool {
        self.solution.verdict() != Some(&Verdict::Realizable)
    }

    fn wind_menu(&mut self, ui: &mut Ui) {
        let is_offered = |(blow, _): &(Blow, &str)| match blow {
            Blow::Scenario => self.flight.scenario.is_some(),
            Blow::Swarm | Blow::Conditional | Blow::Unconditional | Blow::Both => {
                self.has_witness()
            }
            _ => true,
        };
        let offered: Vec<(Blow, &str)> = WINDS.into_iter().filter(is_offered).collect();
        let chosen = &mut self.flight.choices.blow;
        let name = offered
            .iter()
            .find(|(blow, _)| blow == chosen)
            .map_or("Random", |(_, name)| name);
        let label = ui.label("Wind");
        let menu = ComboBox::from_id_salt("wind")
            .width(125.0)
            .selected_text(name)
            .show_ui(ui, |ui| {
                for (blow, name) in &offered {
                    ui.selectable_value(chosen, *blow, *name);
                }
            });
        menu.response.labelled_by(label.id);
    }

    fn pilot_menu(&mut self, ui: &mut Ui) {
        let name = match self.flight.choices.pilot.as_deref() {
            Some(name) if pilot::NAMES.contains(&name) => name,
            Some(_) => "ONNX file",
            None if self.flight.choices.blow == Blow::Scenario => "scenario's",
            None if self.has_witness() => "planner",
            None => "goal",
        };
        let label = ui.label("Pilot");
        let menu = ComboBox::from_id_salt("pilot")
            .width(125.0)
            .selected_text(name)
            .show_ui(ui, |ui| {
                for name in pilot::NAMES {
                    ui.selectable_value(&mut self.flight.choices.pilot, Some(name.into()), name);
                }
            });
        menu.response.labelled_by(label.id);
    }

    fn shield_choices(&mut self, ui: &mut Ui) {
        let has_witness = self.has_witness();
        let choices = &mut self.flight.choices;
        ui.checkbox(&mut choices.shielded, if has_witness { "Best-effort shield" } else { "Shield" })
            .on_hover_text("Where no shield exists, a best-effort one puts the violation off for as long as it can.");
        if !has_witness || !choices.shielded {
            return;
        }
        let mut is_lenient = choices.reserve.is_some();
        if ui.checkbox(&mut is_lenient, "Let the pilot fly").changed() {
            choices.reserve = is_lenient.then_some(FIRST_RESERVE);
        }
        if let Some(reserve) = &mut choices.reserve {
            ui.spacing_mut().slider_width = 70.0;
            ui.add(Slider::new(reserve, 1..=MOST_RESERVE).text("reserve"));
            let best = self
                .solution
                .witness
                .as_ref()
                .map(|witness| witness.length() - 1)
                .filter(|best| *best > *reserve + 1);
            let before = best.map(|best| format!(" At its best it lasts {best} from the start."));
            ui.weak(format!(
                "Given up: if the wind turns, only {} after this one are sure.{}",
                steps(*reserve),
                before.unwrap_or_default()
            ));
        }
    }

    fn choices(&mut self, ui: &mut Ui) {
        let before = self.flight.choices.clone();
        Grid::new("choices").show(ui, |ui| {
            self.wind_menu(ui);
            ui.end_row();
            self.pilot_menu(ui);
        });
        self.shield_choices(ui);
        let map_name = if self.has_witness() {
            "Map of steps left"
        } else {
            "Winning region"
        };
        let flight = &mut self.flight;
        if flight.choices != before && before.moves.is_none() {
            flight.restart();
        }
        let mut is_manual = before.moves.is_some();
        if ui.checkbox(&mut is_manual, "Fly it yourself").changed() {
            flight.set_manual(is_manual);
        }
        ui.checkbox(&mut flight.shows_map, map_name);
        ui.checkbox(&mut flight.close_up, "Close up");
        if is_manual {
            ui.weak("Click in the box, or use the arrows or QWE, ASD, ZXC. Go back to try another move.");
            return;
        }
        ui.horizontal(|ui| {
            ui.label("Click sets");
            ui.selectable_value(&mut self.click, Click::Goal, "goal");
            ui.selectable_value(&mut self.click, Click::Start, "start");
        });
        ui.weak("Drag a zone to move it.");
    }

    fn legend(&self, ui: &mut Ui, palette: &Palette) {
        let flight = &self.flight;
        let is_manual = flight.choices.moves.is_some();
        let is_swarm = !flight.swarm().is_empty();
        let is_shielded = flight.choices.shielded;
        let map = flight.map.value.as_ref().filter(|_| flight.shows_map);
        let is_closed = self
            .solution
            .shield
            .iter()
            .flatten()
            .any(|shield| shield.is_closed());
        let has_plans = self
            .solution
            .shield
            .iter()
            .flatten()
            .any(Shield::is_predictive);
        let entries = [
            (
                Mark::Drone,
                if is_swarm {
                    "The chosen pilot"
                } else {
                    "Drone"
                },
                true,
            ),
            (Mark::Member, "Another pilot", is_swarm),
            (Mark::Wreck, "One that has lost", is_swarm),
            (Mark::Goal, "Goal", !is_swarm),
            (Mark::Zone, "Unsafe zone", true),
            (Mark::Streak, "Air on its way", true),
            (Mark::Wind, "Wind", true),
            (Mark::Applied, "Thrust applied", true),
            (Mark::Proposed, "Thrust refused", is_shielded),
            (Mark::Velocity, "Velocity", true),
            (
                Mark::WayOut,
                "Way out, and its tube",
                is_shielded && has_plans,
            ),
            (Mark::Flown, "Flown path", true),
            (Mark::Intended, "Intended path", !is_swarm),
            (Mark::Correction, "Shield's correction", is_shielded),
            (
                Mark::Violation,
                "Violation",
                self.has_witness() || !is_shielded,
            ),
            (
                Mark::Places,
                "Places still possible",
                !is_swarm && flight.replays().any(|replay| !replay.places.is_empty()),
            ),
            (Mark::Reach, "Within reach", is_manual),
            (
                Mark::Allowed,
                if is_closed {
                    "Allowed moves"
                } else {
                    "Moves that last longest"
                },
                is_manual,
            ),
            (
                Mark::Winning,
                "Safe for ever",
                map.is_some_and(|map| map.cells.contains(&Cell::Covered)),
            ),
        ];
        ui.spacing_mut().item_spacing.y = 0.0;
        for (sign, name, _) in entries.into_iter().filter(|(.., is_shown)| *is_shown) {
            ui.horizontal(|ui| {
                let (place, _) = ui.allocate_exact_size(vec2(20.0, 16.0), Sense::hover());
                mark(ui.painter(), palette, sign, place.center());
                ui.label(name);
            });
        }
        if let Some(map) = map.filter(|map| map.most > 1) {
            scale_of_steps(ui, map, palette);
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

fn scale_of_steps(ui: &mut Ui, map: &Map, palette: &Palette) {
    ui.add_space(4.0);
    let (bar, _) = ui.allocate_exact_size(vec2(ui.available_width(), 10.0), Sense::hover());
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
