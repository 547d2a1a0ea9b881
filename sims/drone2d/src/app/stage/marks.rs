//! The signs on the stage, as the legend shows them. Those that are points are drawn so in the arena too.

use eframe::egui::{Color32, Painter, Pos2, Rect, Shape, Stroke, StrokeKind, vec2};

use crate::app::theme::Palette;

#[derive(Clone, Copy)]
pub enum Mark {
    Drone,
    Member,
    Wreck,
    Goal,
    Zone,
    Flown,
    Intended,
    Streak,
    Wind,
    Velocity,
    Proposed,
    Applied,
    WayOut,
    Correction,
    Violation,
    Places,
    Reach,
    Allowed,
    Winning,
}

fn head(painter: &Painter, from: Pos2, to: Pos2, stroke: Stroke) -> Pos2 {
    let back = (from - to).normalized() * (2.6 * stroke.width + 2.5).min(from.distance(to));
    let corners = vec![
        to,
        to + back + back.rot90() * 0.5,
        to + back - back.rot90() * 0.5,
    ];
    painter.add(Shape::convex_polygon(corners, stroke.color, Stroke::NONE));
    to + back * 0.8
}

/// An arrow in the style of one of the marks for arrows. One that is too short to see is left out.
pub fn arrow(painter: &Painter, palette: &Palette, mark: Mark, from: Pos2, to: Pos2) {
    if from.distance(to) < 3.0 {
        return;
    }
    let stroke = match mark {
        Mark::Wind => Stroke::new(2.6, palette.wind),
        Mark::Applied => Stroke::new(2.6, palette.good),
        Mark::Proposed => Stroke::new(1.8, palette.faint),
        Mark::Velocity => Stroke::new(1.4, palette.ink),
        _ => Stroke::new(0.9, palette.wind.gamma_multiply(0.75)),
    };
    let neck = head(painter, from, to, stroke);
    if let Mark::Proposed = mark {
        painter.extend(Shape::dashed_line(&[from, neck], stroke, 4.0, 3.0));
    } else {
        painter.line_segment([from, neck], stroke);
    }
}

fn cross(painter: &Painter, at: Pos2, size: f32, stroke: (f32, Color32)) {
    for rise in [size, -size] {
        painter.line_segment([at - vec2(size, rise), at + vec2(size, rise)], stroke);
    }
}

/// Four rotors round a body, seen from above.
pub fn quadcopter(painter: &Painter, palette: &Palette, at: Pos2, arm: f32) {
    cross(painter, at, arm, (0.38 * arm, palette.ink));
    for corner in [
        vec2(arm, arm),
        vec2(arm, -arm),
        vec2(-arm, arm),
        vec2(-arm, -arm),
    ] {
        painter.circle(
            at + corner,
            0.68 * arm,
            palette.ground.gamma_multiply(0.85),
            (1.3, palette.ink),
        );
    }
    painter.circle_filled(at, 0.5 * arm, palette.ink);
}

pub fn mark(painter: &Painter, palette: &Palette, mark: Mark, at: Pos2) {
    let across = [at - vec2(9.0, 0.0), at + vec2(9.0, 0.0)];
    let square = Rect::from_center_size(at, vec2(13.0, 13.0));
    let filled = |colour: Color32| {
        painter.rect_filled(square, 0.0, colour);
    };
    match mark {
        Mark::Drone => quadcopter(painter, palette, at, 4.2),
        Mark::Member => {
            painter.circle(at, 3.2, palette.swarm, (1.0, palette.ground));
        }
        Mark::Wreck => cross(painter, at, 3.0, (1.5, palette.danger)),
        Mark::Goal => {
            painter.circle(at, 6.0, palette.goal, (1.0, palette.ink));
        }
        Mark::Zone => {
            painter.circle(at, 7.0, palette.zone, (1.2, palette.danger));
        }
        Mark::Flown => {
            painter.line_segment(across, (2.2, palette.ink));
        }
        Mark::Intended => painter.extend(Shape::dotted_line(&across, palette.faint, 6.0, 1.4)),
        Mark::Streak => {
            for shift in [vec2(0.0, -3.0), vec2(-3.0, 3.0)] {
                painter.line_segment(
                    [across[0] + shift + vec2(3.0, 0.0), across[1] + shift],
                    (1.2, palette.wind.gamma_multiply(0.6)),
                );
            }
        }
        Mark::Wind | Mark::Velocity | Mark::Proposed | Mark::Applied => {
            arrow(painter, palette, mark, across[0], across[1])
        }
        Mark::WayOut => {
            painter.line_segment(across, (9.0, palette.tube));
            painter.line_segment(across, (1.5, palette.good));
        }
        Mark::Correction => {
            let corners = [
                vec2(0.0, -4.0),
                vec2(4.0, 0.0),
                vec2(0.0, 4.0),
                vec2(-4.0, 0.0),
            ];
            painter.add(Shape::convex_polygon(
                corners.map(|corner| at + corner).into(),
                palette.good,
                Stroke::NONE,
            ));
        }
        Mark::Violation => {
            cross(painter, at, 7.0, (6.0, palette.ground));
            cross(painter, at, 7.0, (3.0, palette.danger));
        }
        Mark::Places => filled(palette.places.gamma_multiply(0.6)),
        Mark::Reach => {
            painter.rect_stroke(square, 0.0, (1.2, palette.ink), StrokeKind::Middle);
        }
        Mark::Allowed => filled(palette.good.gamma_multiply(0.7)),
        Mark::Winning => filled(palette.winning),
    }
}
