//! Drawing an arena and one step of a replay. No physics and no solving happens here.

use eframe::egui::{
    Align2, Color32, FontId, Mesh, Painter, Pos2, Rect, Shape, Stroke, StrokeKind, pos2, vec2,
};

use super::replay::{ALLOWED_SIDE, PLACE_SIDE, Replay};
use super::theme::Palette;
use crate::Vec2;
use crate::arena::{Arena, GOAL_RADIUS};

/// Wind arrows are this many times the distance that the wind moves the drone.
const WIND_SCALE: f64 = 2.5;

#[derive(Clone, Copy)]
pub enum Mark {
    Drone,
    Goal,
    Zone,
    Flown,
    Intended,
    Wind,
    Correction,
    Violation,
    Places,
    Reach,
    Allowed,
    Winning,
}

pub struct Canvas<'a> {
    pub painter: Painter,
    pub arena: &'a Arena,
    pub rect: Rect,
    pub palette: &'a Palette,
}

fn arrow(painter: &Painter, from: Pos2, to: Pos2, stroke: Stroke) {
    if from.distance(to) > 2.0 {
        let back = (from - to).normalized() * (3.5 * stroke.width + 2.0).min(from.distance(to));
        painter.line_segment([from, to + back * 0.8], stroke);
        painter.add(Shape::convex_polygon(
            vec![
                to,
                to + back + back.rot90() * 0.45,
                to + back - back.rot90() * 0.45,
            ],
            stroke.color,
            Stroke::NONE,
        ));
    }
}

/// A mark as the legend shows it. Those that are points are drawn so in the arena too.
pub fn mark(painter: &Painter, palette: &Palette, mark: Mark, at: Pos2) {
    let across = [at - vec2(9.0, 0.0), at + vec2(9.0, 0.0)];
    let square = Rect::from_center_size(at, vec2(13.0, 13.0));
    let shapes = match mark {
        Mark::Drone => vec![
            Shape::circle_filled(at, 7.0, palette.ground),
            Shape::circle_filled(at, 5.5, palette.ink),
        ],
        Mark::Goal => {
            vec![
                Shape::circle_filled(at, 6.0, palette.goal),
                Shape::circle_stroke(at, 6.0, (1.0, palette.ink)),
            ]
        }
        Mark::Zone => {
            vec![
                Shape::circle_filled(at, 7.0, palette.zone),
                Shape::circle_stroke(at, 7.0, (1.2, palette.danger)),
            ]
        }
        Mark::Flown => vec![Shape::line_segment(across, (2.2, palette.ink))],
        Mark::Intended => Shape::dotted_line(&across, palette.faint, 6.0, 1.4),
        Mark::Wind => {
            return arrow(
                painter,
                across[0],
                across[1],
                Stroke::new(2.0, palette.wind),
            );
        }
        Mark::Correction => vec![Shape::convex_polygon(
            [(0.0, -4.0), (4.0, 0.0), (0.0, 4.0), (-4.0, 0.0)]
                .map(|(x, y)| at + vec2(x, y))
                .into(),
            palette.good,
            Stroke::NONE,
        )],
        Mark::Violation => [(6.0, palette.ground), (3.0, palette.danger)]
            .into_iter()
            .flat_map(|stroke| {
                [7.0, -7.0]
                    .map(|y| Shape::line_segment([at - vec2(7.0, y), at + vec2(7.0, y)], stroke))
            })
            .collect(),
        Mark::Places => vec![Shape::rect_filled(
            square,
            0.0,
            palette.places.gamma_multiply(0.6),
        )],
        Mark::Reach => vec![Shape::rect_stroke(
            square,
            0.0,
            (1.2, palette.ink),
            StrokeKind::Middle,
        )],
        Mark::Allowed => vec![Shape::rect_filled(
            square,
            0.0,
            palette.good.gamma_multiply(0.7),
        )],
        Mark::Winning => vec![Shape::rect_filled(square, 0.0, palette.winning)],
    };
    painter.extend(shapes);
}

impl Canvas<'_> {
    pub fn scale(&self) -> f32 {
        self.rect.width() / self.arena.position.bounds.size().x as f32
    }

    pub fn screen_from_world(&self, point: Vec2) -> Pos2 {
        let offset = (point - self.arena.position.bounds.low).cast::<f32>() * self.scale();
        self.rect.left_bottom() + vec2(offset.x, -offset.y)
    }

    pub fn world_from_screen(&self, point: Pos2) -> Vec2 {
        let offset = (point - self.rect.left_bottom()) / self.scale();
        self.arena.position.bounds.low + Vec2::new(offset.x.into(), (-offset.y).into())
    }

    pub fn ground(&self, map: Option<eframe::egui::TextureId>) {
        let painter = &self.painter;
        let palette = self.palette;
        let bounds = self.arena.position.bounds;
        painter.rect_filled(self.rect, 0.0, palette.ground);
        if let Some(map) = map {
            painter.image(
                map,
                self.rect,
                Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)),
                Color32::WHITE,
            );
        }
        for share in (1..7)
            .map(|at| f64::from(at) / 7.0)
            .filter(|_| map.is_none())
        {
            painter.line_segment(
                [bounds.at(share, 0.0), bounds.at(share, 1.0)]
                    .map(|end| self.screen_from_world(end)),
                (1.0, palette.grid),
            );
            painter.line_segment(
                [bounds.at(0.0, share), bounds.at(1.0, share)]
                    .map(|end| self.screen_from_world(end)),
                (1.0, palette.grid),
            );
        }
        // The outlines go first, so that zones which overlap read as one.
        for (grow, colour) in [(0.0, palette.danger), (-1.5, palette.zone)] {
            self.arena.zones.iter().for_each(|zone| {
                _ = painter.circle_filled(
                    self.screen_from_world(zone.centre),
                    zone.radius as f32 * self.scale() + grow,
                    colour,
                )
            });
        }
        let pitch = bounds.size() / crate::grid::SIDE as f64;
        let outside_discs = |point: &Vec2| {
            self.arena
                .zones
                .iter()
                .all(|zone| (zone.centre - point).norm() > zone.radius + 1e-9)
        };
        self.squares(
            self.arena.grid().hazards().filter(outside_discs),
            pitch,
            palette.zone,
        );
        painter.rect_stroke(self.rect, 0.0, (1.0, palette.faint), StrokeKind::Inside);
    }

    pub fn squares(&self, centres: impl Iterator<Item = Vec2>, size: Vec2, colour: Color32) {
        let mut mesh = Mesh::default();
        centres.for_each(|centre| {
            mesh.add_colored_rect(
                Rect::from_center_size(
                    self.screen_from_world(centre),
                    vec2(size.x as f32, size.y as f32) * self.scale(),
                ),
                colour,
            )
        });
        self.painter.add(mesh);
    }

    /// Where each action leads from this step, and which of them the shield allows.
    pub fn reach(&self, position: Vec2, wind: Vec2, allowed: &[Vec2]) {
        let bounds = self.arena.action.bounds;
        let landing = |action: Vec2| position + wind + action * self.arena.dt;
        self.squares(
            allowed.iter().copied().map(landing),
            (bounds.size() * self.arena.dt / (ALLOWED_SIDE - 1) as f64)
                .map(|side| side.max(5.0 / f64::from(self.scale()))),
            self.palette.good.gamma_multiply(0.7),
        );
        let corners = Rect::from_two_pos(
            self.screen_from_world(landing(bounds.low)),
            self.screen_from_world(landing(bounds.high)),
        );
        self.painter
            .rect_stroke(corners, 0.0, (1.2, self.palette.ink), StrokeKind::Outside);
    }

    pub fn replay(&self, replay: &Replay, cursor: f32) {
        let (step, frame) = replay.at(cursor);
        let painter = &self.painter;
        let palette = self.palette;
        let now = replay.frames.get(step + 1).map_or(frame.position, |next| {
            frame.position.lerp(&next.position, cursor.fract().into())
        });
        self.squares(
            replay
                .places_at(cursor)
                .iter()
                .flat_map(|(_, places)| places)
                .copied(),
            self.arena.action.bounds.size() * self.arena.dt / (PLACE_SIDE - 1) as f64,
            palette.places.gamma_multiply(0.6),
        );
        for cell in 0..49 {
            let centre = self.arena.position.bounds.at(
                (f64::from(cell % 7) + 0.5) / 7.0,
                (f64::from(cell / 7) + 0.5) / 7.0,
            );
            arrow(
                painter,
                self.screen_from_world(centre - frame.wind * 0.7),
                self.screen_from_world(centre + frame.wind * 0.7),
                Stroke::new(1.0, palette.wind.gamma_multiply(0.35)),
            );
        }
        painter.extend(Shape::dotted_line(
            &replay
                .intended
                .iter()
                .map(|point| self.screen_from_world(*point))
                .collect::<Vec<_>>(),
            palette.faint,
            7.0,
            1.4,
        ));
        painter.circle(
            self.screen_from_world(replay.goal),
            (GOAL_RADIUS as f32 * self.scale()).clamp(4.0, 40.0),
            palette.goal,
            (1.0, palette.ink),
        );
        let mut flown: Vec<Pos2> = replay.frames[..=step]
            .iter()
            .map(|frame| frame.position)
            .chain([now])
            .map(|point| self.screen_from_world(point))
            .collect();
        flown.dedup();
        replay.frames[..step]
            .iter()
            .filter(|frame| frame.row.is_some_and(|row| row.intervened()))
            .for_each(|frame| {
                mark(
                    painter,
                    palette,
                    Mark::Correction,
                    self.screen_from_world(frame.position),
                )
            });
        painter.extend(
            flown
                .windows(2)
                .map(|pair| Shape::line_segment([pair[0], pair[1]], (2.0, palette.ink))),
        );
        painter.circle(flown[0], 3.5, palette.ground, (1.5, palette.ink));
        arrow(
            painter,
            self.screen_from_world(now),
            self.screen_from_world(now + frame.wind * WIND_SCALE),
            Stroke::new(2.5, palette.wind),
        );
        mark(
            painter,
            palette,
            if frame.row.is_some_and(|row| row.broken.is_some()) {
                Mark::Violation
            } else {
                Mark::Drone
            },
            self.screen_from_world(now),
        );
    }

    pub fn notice(&self, text: &str) {
        let galley = self.painter.layout(
            text.into(),
            FontId::proportional(15.0),
            self.palette.ink,
            self.rect.width() - 60.0,
        );
        let place =
            Align2::CENTER_TOP.anchor_size(self.rect.center_top() + vec2(0.0, 22.0), galley.size());
        self.painter.rect(
            place.expand(8.0),
            5.0,
            self.palette.ground,
            (1.0, self.palette.faint),
            StrokeKind::Inside,
        );
        self.painter.galley(place.min, galley, self.palette.ink);
    }
}
