//! The arenas in the middle of the window, and what the pointer does on them.

mod canvas;
mod marks;
mod streaks;
mod words;

use eframe::egui::{Rect, Response, Role, Sense, Ui, WidgetInfo, vec2};

pub use marks::{Mark, mark};

use super::flight::{Cell, MAP_SIDE, Pane, Replay, blocked};
use super::theme::Palette;
use super::{App, literals, prose};
use crate::Vec2;
use crate::arena::Arena;
use crate::bounds::Bounds;
use canvas::Canvas;

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Click {
    #[default]
    Goal,
    Start,
}

/// The zone in hand, where it was taken, and how far it has come.
pub struct Drag {
    zone: usize,
    origin: Vec2,
    shift: Vec2,
}

/// The most that a close-up closes in, and the share of the view that a whole flight may fill.
const ZOOM: f32 = 3.4;
const FILL: f64 = 0.72;
/// The height of the caption, in pixels.
const CAPTION: f32 = 42.0;

fn tidy(point: Vec2) -> Vec2 {
    point.map(|value| (value * 10.0).round() / 10.0)
}

impl App {
    pub(super) fn stage(&mut self, ui: &mut Ui, arena: &Arena, palette: &Palette) {
        let panes = self.flight.panes.value.take();
        let shown: Vec<Option<&Pane>> = panes
            .as_ref()
            .map_or(vec![None], |panes| panes.iter().map(Some).collect());
        let mut action = None;
        ui.columns(shown.len(), |columns| {
            for (at, (ui, pane)) in columns.iter_mut().zip(&shown).enumerate() {
                action = self
                    .pane(ui, arena, palette, *pane, at + 1 == shown.len())
                    .or(action.take());
            }
        });
        self.flight.panes.value = panes;
        if let Some(action) = action {
            self.flight.steer(action);
        }
    }

    /// Gives the action that a person has clicked on.
    fn pane(
        &mut self,
        ui: &mut Ui,
        arena: &Arena,
        palette: &Palette,
        pane: Option<&Pane>,
        is_main: bool,
    ) -> Option<Vec<f64>> {
        let cursor = self.flight.cursor;
        let flown = pane.and_then(|pane| Some((pane, pane.replay.as_ref().ok()?)));
        ui.vertical_centered(|ui| {
            ui.weak(pane.map_or(" ", |pane| &pane.title));
            match flown.map(|(pane, replay)| words::news(arena, replay, &pane.swarm, cursor)) {
                Some(news) => prose::styled(
                    ui,
                    &news.text,
                    19.0,
                    if news.is_bad {
                        palette.danger
                    } else {
                        palette.good
                    },
                ),
                None => prose::styled(ui, " ", 19.0, palette.ink),
            };
        });
        let room = ui.available_size() - vec2(0.0, CAPTION);
        let size = vec2(arena.bounds.size().x as f32, arena.bounds.size().y as f32);
        let size = size * (room / size).min_elem().max(1e-30);
        // A close-up has more of the arena to show than fits, so it takes all the room.
        let is_close = self.flight.close_up && flown.is_some();
        let whole = size;
        let size = if is_close { room.max(size) } else { size };
        let (view, response) = ui
            .vertical_centered(|ui| ui.allocate_exact_size(size, Sense::click_and_drag()))
            .inner;
        response.widget_info(|| {
            WidgetInfo::labeled(
                Role::Canvas,
                true,
                if is_main { "Arena" } else { "Second arena" },
            )
        });
        let mut canvas = Canvas {
            painter: ui.painter_at(view),
            arena,
            view,
            rect: Rect::from_center_size(view.center(), whole),
            palette,
        };
        let Some((pane, replay)) = flown else {
            self.paint_empty(&canvas, pane);
            self.point(&canvas, response);
            return None;
        };
        if is_close {
            self.close_in(&mut canvas, pane, replay);
        }
        self.paint(&canvas, pane, replay, is_main);
        ui.vertical_centered(|ui| {
            prose::styled(
                ui,
                &words::caption(replay, &pane.swarm, cursor),
                13.0,
                ui.visuals().text_color(),
            )
        });
        if self.flight.choices.moves.is_none() {
            self.point(&canvas, response);
            return None;
        }
        let target = canvas.world_from_screen(
            response
                .interact_pointer_pos()
                .filter(|_| response.clicked())?,
        );
        let (_, frame) = replay.at(cursor);
        let mut action = vec![0.0; arena.steering.outputs.len()];
        let drifted = arena.steering.coast(&frame.monitor, &frame.inputs);
        arena
            .steering
            .steer(&frame.monitor, target - drifted, false, &mut action);
        Some(action)
    }

    /// A recorded flight is framed whole, and one that a person flies, or that is too long for that, is followed.
    fn close_in(&self, canvas: &mut Canvas, pane: &Pane, replay: &Replay) {
        let lead = replay.frames.iter().map(|frame| frame.position);
        let whole = Bounds::around(
            lead.chain(
                pane.swarm
                    .iter()
                    .flat_map(|member| member.path.iter().copied()),
            ),
        );
        let fitting = whole.map(|whole| {
            (
                whole.centre(),
                (FILL
                    / whole
                        .size()
                        .component_div(&canvas.arena.bounds.size())
                        .max()) as f32,
            )
        });
        match fitting.filter(|(_, zoom)| {
            self.flight.choices.moves.is_none() && (*zoom > 1.5 || !pane.swarm.is_empty())
        }) {
            Some((centre, zoom)) => canvas.close_in(centre, zoom.clamp(1.0, ZOOM)),
            None => canvas.close_in(replay.position(self.flight.cursor), ZOOM),
        }
    }

    fn paint(&self, canvas: &Canvas, pane: &Pane, replay: &Replay, is_main: bool) {
        let flight = &self.flight;
        let (_, frame) = replay.at(flight.cursor);
        canvas.ground(
            flight
                .map
                .value
                .as_ref()
                .filter(|_| flight.shows_map && is_main)
                .map(|map| map.texture.id()),
        );
        canvas.tube(frame);
        canvas.hazards(&replay.zones(flight.cursor), &frame.blocked);
        canvas.wind(replay, flight.cursor);
        if pane.swarm.is_empty() {
            canvas.proposals(replay, flight.cursor);
        }
        canvas.swarm(&pane.swarm, flight.cursor);
        if flight.choices.moves.is_some() && !frame.is_broken() {
            canvas.reach(
                frame,
                flight
                    .allowed
                    .value
                    .as_deref()
                    .filter(|_| is_main)
                    .unwrap_or_default(),
            );
        }
        canvas.drone(replay, flight.cursor);
    }

    /// The arena while there is no flight, with the reason.
    fn paint_empty(&self, canvas: &Canvas, pane: Option<&Pane>) {
        let arena = canvas.arena;
        let start: Vec<f64> = arena.model.monitor().state().collect();
        canvas.ground(None);
        canvas.hazards(&arena.zones, &blocked(arena, &start, &[]));
        mark(
            &canvas.painter,
            canvas.palette,
            Mark::Drone,
            canvas.screen_from_world(arena.position_in(&start)),
        );
        match pane.map(|pane| &pane.replay) {
            Some(Err(reason)) => canvas.notice(&reason.replace('`', "")),
            _ if self.flight.panes.is_busy() => canvas.notice("Flying..."),
            _ if !self.solution.is_busy() => {}
            _ if self.solution.verdict().is_some() => canvas.notice("Building the shield..."),
            _ => canvas.notice("Solving..."),
        }
    }

    /// Dragging moves a zone, and a click the goal or the start. Zones and the start are moved in the text.
    fn point(&mut self, canvas: &Canvas, response: Response) {
        let arena = canvas.arena;
        let pointer = response
            .interact_pointer_pos()
            .map(|pointer| canvas.world_from_screen(pointer));
        let origin = response.ctx.input(|input| input.pointer.press_origin());
        if let Some(origin) = origin
            .filter(|_| response.drag_started())
            .map(|origin| canvas.world_from_screen(origin))
        {
            let holding =
                (0..arena.zones.len()).filter(|&at| arena.zones[at].distance(origin) <= 0.0);
            let from_centre = |at: &usize| (arena.zones[*at].centre - origin).norm();
            let nearest = holding.min_by(|a, b| from_centre(a).total_cmp(&from_centre(b)));
            self.dragged = nearest.map(|zone| Drag {
                zone,
                origin,
                shift: Vec2::zeros(),
            });
        }
        if let (Some(drag), Some(pointer)) = (&mut self.dragged, pointer)
            && let Some(zone) = arena.zones.get(drag.zone)
        {
            drag.shift = tidy(pointer - drag.origin);
            let centre = canvas.screen_from_world(zone.centre + drag.shift);
            canvas.painter.circle_stroke(
                centre,
                zone.radius as f32 * canvas.scale(),
                (2.0, canvas.palette.ink),
            );
        }
        let clicked = pointer
            .filter(|_| response.clicked())
            .map(|point| arena.bounds.clamp(tidy(point)));
        match (self.dragged.take_if(|_| response.drag_stopped()), clicked) {
            (Some(drag), _) => {
                self.adopt(literals::move_zone(&self.document, drag.zone, drag.shift))
            }
            (None, Some(point)) if self.click == Click::Start => {
                self.adopt(literals::move_start(&self.document, point))
            }
            (None, Some(point)) => {
                self.flight.choices.goal = Some(point);
                self.flight.restart();
            }
            (None, None) => {}
        }
        if let (Some(map), Some(hover), true) = (
            &self.flight.map.value,
            response.hover_pos(),
            self.flight.shows_map,
        ) {
            let share = (hover - canvas.rect.min) / canvas.rect.size();
            let [column, row] = [share.x, share.y]
                .map(|share| ((share * MAP_SIDE as f32) as usize).min(MAP_SIDE - 1));
            response.on_hover_text_at_pointer(match map.cells[row * MAP_SIDE + column] {
                Cell::Covered => "safe for ever from here".into(),
                Cell::Lost(steps) => {
                    format!("the wind wins from here within {}", prose::steps(steps))
                }
                Cell::Unknown => "the shield promises nothing from here".to_owned(),
            });
        }
    }

    fn adopt(&mut self, edited: Option<String>) {
        match edited {
            Some(text) => self.document.text = text,
            None => {
                self.notice =
                    "No plain number in the spec sets that. Change it in the Spec tab.".into()
            }
        }
    }
}
