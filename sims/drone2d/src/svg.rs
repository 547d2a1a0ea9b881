//! A flight as SVG.

use std::fmt::Write;

use windbreak::campaign::{Goal, Row};
use windbreak_support::xml::escaped;

use crate::Vec2;
use crate::arena::Arena;

/// In pixels: the arena's longer side, the room above it, and that around it.
const SIDE: f64 = 600.0;
const TOP: f64 = 50.0;
const MARGIN: f64 = 10.0;

struct Sheet<'a> {
    arena: &'a Arena,
    scale: f64,
    text: String,
}

impl Sheet<'_> {
    fn pixel(&self, point: Vec2) -> Vec2 {
        let bounds = self.arena.bounds;
        Vec2::new(
            MARGIN + (point.x - bounds.low.x) * self.scale,
            TOP + (bounds.high.y - point.y) * self.scale,
        )
    }

    /// The radius is in pixels.
    fn disc(&mut self, centre: Vec2, radius: f64, style: &str) {
        let at = self.pixel(centre);
        let _ = writeln!(
            self.text,
            r#"<circle cx="{:.1}" cy="{:.1}" r="{radius:.1}" {style}/>"#,
            at.x, at.y
        );
    }

    fn line(&mut self, points: &[Vec2], style: &str) {
        let pixels: Vec<String> = points
            .iter()
            .map(|point| self.pixel(*point))
            .map(|at| format!("{:.1},{:.1}", at.x, at.y))
            .collect();
        let _ = writeln!(
            self.text,
            r#"<polyline points="{}" fill="none" {style}/>"#,
            pixels.join(" ")
        );
    }
}

/// Zones that move are shown where they are at the last step.
pub(crate) fn flight(arena: &Arena, title: &str, rows: &[Row], goal: Option<&Goal>) -> String {
    let scale = SIDE / arena.bounds.size().max();
    let size = arena.bounds.size() * scale;
    let text = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 620 {:.0}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
<rect x="{MARGIN}" y="{TOP}" width="{:.1}" height="{:.1}" fill="none" stroke="#555"/>
<text x="10" y="20" font-weight="bold">{}</text>
<text x="10" y="39">black: path; blue: wind; green: correction; yellow: goal; red ring: violation</text>
"##,
        size.y + TOP + MARGIN,
        size.x,
        size.y,
        escaped(title)
    );
    let mut sheet = Sheet { arena, scale, text };
    let zones = rows.last().map_or(arena.zones[..].into(), |last| {
        arena.zones_at(&last.state, &last.moves)
    });
    for zone in zones.iter() {
        sheet.disc(
            zone.centre,
            zone.radius * scale,
            r##"fill="#d55e00" fill-opacity="0.25""##,
        );
    }
    if let Some(goal) = goal {
        let mut state = arena.state_at(arena.bounds.centre());
        for &(place, value) in &goal.0 {
            state[place] = value;
        }
        sheet.disc(
            arena.position_in(&state),
            Goal::RADIUS * scale,
            r##"fill="#f0e442" stroke="#555""##,
        );
    }
    let path: Vec<Vec2> = rows
        .iter()
        .map(|row| arena.position_in(&row.state))
        .collect();
    for (row, &position) in rows.iter().zip(&path) {
        sheet.line(
            &[position, position + arena.steering.push(&row.moves)],
            r##"stroke="#0072b2""##,
        );
    }
    sheet.line(&path, r#"stroke="black" stroke-width="1.5""#);
    for (row, &position) in rows.iter().zip(&path) {
        if row.intervened() {
            sheet.disc(position, 2.5, r##"fill="#009e73""##);
        }
        if row.broken.is_some() {
            sheet.disc(
                position,
                8.0,
                r##"fill="none" stroke="#b00020" stroke-width="2.5""##,
            );
        }
    }
    sheet.text + "</svg>\n"
}
