//! The arenas in the middle of the window, and what the pointer does on them.

use eframe::egui::{Rect, Response, RichText, Role, Sense, Ui, WidgetInfo, vec2};

use super::flight::Pane;
use super::paint::{Canvas, Mark, mark};
use super::replay::{MAP_SIDE, Replay};
use super::theme::Palette;
use super::{App, literals};
use crate::Vec2;
use crate::arena::Arena;

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Click {
    #[default]
    Goal,
    Start,
}

/// How far a close-up closes in.
const ZOOM: f32 = 2.6;

/// How the flight stands at a step, and whether that is bad news.
fn standing(arena: &Arena, replay: &Replay, cursor: f32) -> (String, bool) {
    let (step, frame) = replay.at(cursor);
    let end = replay.frames[replay.last()].row;
    let lost_at = end.filter(|row| row.is_violation()).map(|row| row.step);
    let steps = |count: usize| format!("{count} step{}", if count == 1 { "" } else { "s" });
    match (
        frame.row.and_then(|row| row.breach),
        frame.row.and_then(|row| row.broken),
    ) {
        (Some(breach), _) => (
            format!("The wind cheats: {}", breach.describe(&arena.spec)),
            true,
        ),
        (_, Some(guarantee)) => (
            format!(
                "`{}` is broken at step {step}",
                arena.spec.guarantees().nth(guarantee).unwrap_or_default()
            ),
            true,
        ),
        _ => match (lost_at, replay.deadline) {
            (Some(lost_at), _) => (format!("Violation in {}", steps(lost_at - step)), true),
            (_, Some(deadline)) => (
                format!("Violation within {}", steps(deadline.saturating_sub(step))),
                true,
            ),
            _ if frame.row.is_some_and(|row| row.at_goal) => {
                (format!("Goal reached in {}", steps(step)), false)
            }
            _ => (format!("Safe at step {step}"), false),
        },
    }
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
                    .or(action);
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
    ) -> Option<Vec2> {
        let replay = pane.and_then(|pane| pane.replay.as_ref().ok());
        let frame = replay.map(|replay| replay.at(self.flight.cursor).1);
        let (news, is_bad) = replay.map_or((" ".into(), false), |replay| {
            standing(arena, replay, self.flight.cursor)
        });
        ui.vertical_centered(|ui| {
            ui.weak(pane.map_or(" ", |pane| &pane.title));
            ui.label(RichText::new(news).size(19.0).color(if is_bad {
                palette.danger
            } else {
                palette.good
            }));
        });
        let places = replay.and_then(|replay| replay.places_at(self.flight.cursor));
        let caption = match frame {
            _ if places.is_some() => places.map(|(wind, places)| if places.is_empty() { "No place is left: by now every drone has lost.".into() } else { format!(
                "Without looking, it blows ({}, {}). The shaded places are all that is left to any drone.",
                wind.x, wind.y
            ) }),
            Some(frame) if frame.row.is_some_and(|row| row.broken.is_some()) && frame.rule.is_some() => {
                Some("The wind has won.".into())
            }
            frame => frame.and_then(|frame| Some(format!("The wind's rule now: {}", frame.rule.as_ref()?))),
        };
        let room = ui.available_size() - vec2(0.0, 42.0);
        let size = arena.position.bounds.size().cast::<f32>();
        let size = vec2(size.x, size.y) * (room.x / size.x).min(room.y / size.y).max(1e-3);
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
            rect: view,
            palette,
        };
        let flown = frame.filter(|_| self.flight.choices.moves.is_some());
        if let Some(replay) = replay.filter(|_| self.flight.close_up) {
            // A short flight is framed whole, and a long one followed.
            let ends = [0, replay.last()]
                .map(|step| canvas.screen_from_world(replay.frames[step].position));
            let is_short =
                flown.is_none() && ends[0].distance(ends[1]) * ZOOM < 0.7 * size.min_elem();
            let focus = if is_short {
                ends[0].lerp(ends[1], 0.5)
            } else {
                canvas.screen_from_world(replay.at(self.flight.cursor).1.position)
            };
            let corner = view.center() - (focus - view.min) * ZOOM;
            canvas.rect =
                Rect::from_min_size(corner.clamp(view.max - size * ZOOM, view.min), size * ZOOM);
        }
        canvas.ground(
            self.flight
                .map
                .value
                .as_ref()
                .filter(|_| self.flight.shows_map && is_main)
                .map(|map| map.texture.id()),
        );
        match (replay, pane) {
            (Some(replay), _) => canvas.replay(replay, self.flight.cursor),
            (
                _,
                Some(Pane {
                    replay: Err(reason),
                    ..
                }),
            ) => canvas.notice(reason),
            _ => arena
                .start(&mut crate::random::stream(
                    0,
                    0,
                    crate::random::Purpose::StartAndGoal,
                ))
                .into_iter()
                .for_each(|start| {
                    mark(
                        &canvas.painter,
                        palette,
                        Mark::Drone,
                        canvas.screen_from_world(start),
                    )
                }),
        }
        if let Some(frame) = flown.filter(|frame| frame.row.is_none_or(|row| row.broken.is_none()))
        {
            canvas.reach(
                frame.position,
                frame.wind,
                self.flight
                    .allowed
                    .value
                    .as_deref()
                    .filter(|_| is_main)
                    .unwrap_or_default(),
            );
        }
        if pane.is_none() && self.solution.is_busy() {
            canvas.notice(if self.solution.verdict().is_some() {
                "Building the shield..."
            } else {
                "Solving..."
            });
        }
        ui.vertical_centered(|ui| ui.label(RichText::new(caption.unwrap_or_default()).size(13.0)));
        let pointer = response
            .interact_pointer_pos()
            .map(|pointer| canvas.world_from_screen(pointer));
        match flown {
            Some(frame) => pointer.filter(|_| response.clicked()).map(|target| {
                arena
                    .action
                    .bounds
                    .clamp((target - frame.position - frame.wind) / arena.dt)
            }),
            None => {
                self.point(&canvas, response, pointer);
                None
            }
        }
    }

    /// Dragging moves a zone, and a click the goal or the start. Zones and the start are moved in the text.
    fn point(&mut self, canvas: &Canvas, response: Response, pointer: Option<Vec2>) {
        let arena = canvas.arena;
        let tidy = |point: Vec2| point.map(|value| (value * 10.0).round() / 10.0);
        let origin = response
            .ctx
            .input(|input| input.pointer.press_origin())
            .map(|origin| canvas.world_from_screen(origin));
        if let Some(origin) = origin.filter(|_| response.drag_started()) {
            let holding = arena
                .zones
                .iter()
                .enumerate()
                .filter(|(_, zone)| (zone.centre - origin).norm() <= zone.radius);
            self.dragged = holding
                .min_by(|a, b| {
                    (a.1.centre - origin)
                        .norm()
                        .total_cmp(&(b.1.centre - origin).norm())
                })
                .map(|(at, _)| (at, origin, Vec2::zeros()));
        }
        if let Some(((at, origin, shift), pointer)) = self.dragged.as_mut().zip(pointer) {
            *shift = tidy(pointer - *origin);
            arena.zones.get(*at).into_iter().for_each(|zone| {
                _ = canvas.painter.circle_stroke(
                    canvas.screen_from_world(zone.centre + *shift),
                    zone.radius as f32 * canvas.scale(),
                    (2.0, canvas.palette.ink),
                )
            });
        }
        let edit = match (
            self.dragged.take_if(|_| response.drag_stopped()),
            pointer
                .filter(|_| response.clicked())
                .map(|point| arena.position.bounds.clamp(tidy(point))),
        ) {
            (Some((at, _, shift)), _) => Some(literals::move_zone(&self.document, at, shift)),
            (_, Some(point)) if self.click == Click::Start => {
                Some(literals::move_start(&self.document, point))
            }
            (_, Some(point)) => {
                (
                    (
                        self.flight.choices.goal,
                        self.flight.cursor,
                        self.flight.is_playing,
                    ) = (Some(point), 0.0, true),
                    None,
                )
                    .1
            }
            _ => None,
        };
        match edit {
            Some(Some(text)) => self.document.text = text,
            Some(None) => {
                self.notice =
                    "No plain number in the spec sets that. Change it in the Spec tab.".into()
            }
            None => {}
        }
        if let Some((map, hover)) = self
            .flight
            .map
            .value
            .as_ref()
            .filter(|_| self.flight.shows_map)
            .zip(response.hover_pos())
        {
            let cell = (hover - canvas.rect.min) / canvas.rect.size() * MAP_SIDE as f32;
            let left = map.cells[(cell.y as usize).min(MAP_SIDE - 1) * MAP_SIDE
                + (cell.x as usize).min(MAP_SIDE - 1)];
            response.on_hover_text_at_pointer(
                left.map_or("no violation is forced from here".into(), |left| {
                    format!("the wind wins from here within {left} steps")
                }),
            );
        }
    }
}
