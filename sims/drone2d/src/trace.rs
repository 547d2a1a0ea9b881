//! A flight as CSV and as SVG.

use std::fmt::Write;

use crate::Vec2;
use crate::arena::Arena;
use crate::flight::Row;

pub const HEADER: &str = "episode,step,x,y,wx,wy,ax,ay,proposed_ax,proposed_ay,intervened,status,violated,assumption_broken\n";

pub fn push_row(text: &mut String, episode: u64, row: &Row) {
    let _ = write!(text, "{episode},{}", row.step);
    for vector in [row.position, row.wind, row.action, row.proposed].iter() {
        *text += &format!(",{},{}", vector.x, vector.y);
    }
    let [intervened, violated, breached] =
        [row.intervened(), row.is_violation(), row.breach.is_some()].map(u8::from);
    let _ = writeln!(
        text,
        ",{intervened},{},{violated},{breached}",
        row.status.map_or("", |status| status.as_str())
    );
}

pub fn csv(episode: u64, rows: &[Row]) -> String {
    let mut text = HEADER.to_owned();
    for row in rows.iter() {
        push_row(&mut text, episode, row);
    }
    text
}

/// Text for XML, without the control characters that it cannot hold.
pub(crate) fn escaped(text: &str) -> String {
    let legal = text.chars().map(|c| {
        if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
            ' '
        } else {
            c
        }
    });
    legal
        .collect::<String>()
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub fn svg(arena: &Arena, title: &str, rows: &[Row], goal: Vec2) -> String {
    const SIDE: f64 = 600.0;
    const TOP: f64 = 50.0;
    let bounds = arena.position.bounds;
    let scale = SIDE / bounds.size().max();
    let place = |point: Vec2| {
        Vec2::new(
            10.0 + (point.x - bounds.low.x) * scale,
            TOP + (bounds.high.y - point.y) * scale,
        )
    };
    let disc = |centre: Vec2, radius: f64, style: &str| {
        format!(
            "<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"{radius:.1}\" {style}/>\n",
            place(centre).x,
            place(centre).y
        )
    };
    let line = |points: &mut dyn Iterator<Item = Vec2>, style: &str| {
        format!(
            "<polyline points=\"{}\" fill=\"none\" {style}/>\n",
            points
                .map(|point| format!("{:.1},{:.1} ", place(point).x, place(point).y))
                .collect::<String>()
        )
    };
    let width = bounds.size().x * scale;
    let height = bounds.size().y * scale;
    let mut text = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 620 {:.0}\" font-family=\"sans-serif\" font-size=\"13\">\n",
        height + TOP + 10.0
    );
    let _ = writeln!(
        text,
        "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n<rect x=\"10\" y=\"{TOP}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"none\" stroke=\"#555\"/>"
    );
    let _ = writeln!(
        text,
        "<text x=\"10\" y=\"20\" font-weight=\"bold\">{}</text>",
        escaped(title)
    );
    text += "<text x=\"10\" y=\"39\">black: path; blue: wind; green: correction; yellow: goal; red ring: violation</text>\n";
    text.extend(arena.zones.iter().map(|zone| {
        disc(
            zone.centre,
            zone.radius * scale,
            "fill=\"#d55e00\" fill-opacity=\"0.25\"",
        )
    }));
    text += &disc(
        goal,
        crate::arena::GOAL_RADIUS * scale,
        "fill=\"#f0e442\" stroke=\"#555\"",
    );
    text.extend(rows.iter().map(|row| {
        line(
            &mut [row.position, row.position + row.wind].into_iter(),
            "stroke=\"#0072b2\"",
        )
    }));
    text += &line(
        &mut rows.iter().map(|row| row.position),
        "stroke=\"black\" stroke-width=\"1.5\"",
    );
    text.extend(
        rows.iter()
            .filter(|row| row.intervened())
            .map(|row| disc(row.position, 2.5, "fill=\"#009e73\"")),
    );
    text.extend(rows.iter().filter(|row| row.broken.is_some()).map(|row| {
        disc(
            row.position,
            8.0,
            "fill=\"none\" stroke=\"#b00020\" stroke-width=\"2.5\"",
        )
    }));
    text + "</svg>\n"
}
