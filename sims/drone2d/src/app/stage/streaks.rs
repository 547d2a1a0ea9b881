//! The wind as streaks. The air of each step is a band that sweeps across the arena, and passes the drone during that
//! step. So a gust is seen to come from upwind, and a steady wind is one unbroken stream. The picture depends on the
//! cursor alone, so it can be scrubbed, and it stands still when the replay does.

use eframe::egui::epaint::{Vertex, WHITE_UV};
use eframe::egui::{Color32, Mesh, Pos2, Rect, Vec2};

/// A band crosses the view in this many steps, and so many bands are on either side of the present one.
const CROSSING: f32 = 3.2;
pub const BANDS: usize = 3;
/// The streaks in a band of the strongest wind, and the points along each.
const STREAKS: f32 = 110.0;
const POINTS: usize = 6;

/// The air of one step.
pub struct Band {
    /// Names its streaks, so that they are the same in every frame.
    pub number: u32,
    /// Steps since its middle passed the anchor. It is negative for a band that has yet to come.
    pub age: f32,
    pub anchor: Pos2,
    /// On the screen, with a length of 1 for the strongest wind.
    pub wind: Vec2,
}

/// A number from 0 to 1 that looks random.
fn noise(band: u32, streak: u32, purpose: u32) -> f32 {
    let mut bits = band.wrapping_mul(0x9e37_79b9)
        ^ streak.wrapping_mul(0x85eb_ca6b)
        ^ purpose.wrapping_mul(0xc2b2_ae35);
    for factor in [0x7feb_352d, 0x846c_a68b] {
        bits = (bits ^ (bits >> 15)).wrapping_mul(factor);
    }
    (bits >> 8) as f32 / (1 << 24) as f32
}

pub fn add(mesh: &mut Mesh, view: Rect, band: &Band, colour: Color32) {
    let strength = band.wind.length().min(1.5);
    let side = view.size().max_elem();
    let pace = side / CROSSING;
    let along = band.wind.normalized();
    let across = along.rot90();
    // Bands fade in and out, so that none pops up at the edge of what is drawn.
    let fade = (BANDS as f32 + 0.5 - band.age.abs()).clamp(0.0, 1.0);
    for streak in 0..(STREAKS * strength) as u32 {
        let random = |purpose: u32| noise(band.number, streak, purpose);
        let aside = (random(0) - 0.5) * 1.6 * side;
        let ahead = (band.age * (0.85 + 0.3 * random(1)) + random(2) - 0.5) * pace;
        let length = (0.02 + 0.085 * strength) * side * (0.5 + random(3));
        let point = |share: f32| {
            let travelled = ahead - length * share;
            // Neighbours sway together, as if in one eddy.
            let sway = (travelled / side * 17.0 + aside / side * 9.0).sin()
                + 0.4 * (travelled / side * 41.0 + 6.0 * random(4)).sin();
            band.anchor + along * travelled + across * (aside + 0.011 * side * sway)
        };
        if view.expand(length).contains(point(0.5)) {
            let opacity = fade * (0.22 + 0.4 * strength.min(1.0)) * (0.4 + 0.6 * random(5));
            ribbon(
                mesh,
                std::array::from_fn(|at| point(at as f32 / (POINTS - 1) as f32)),
                across,
                colour.gamma_multiply(opacity),
            );
        }
    }
}

/// A line that is brightest just behind its head, and fades to its tail and to both sides.
fn ribbon(mesh: &mut Mesh, points: [Pos2; POINTS], across: Vec2, colour: Color32) {
    let first = mesh.vertices.len() as u32;
    for (at, point) in points.into_iter().enumerate() {
        let weight = if at == 0 {
            0.3
        } else {
            (POINTS - 1 - at) as f32 / (POINTS - 2) as f32
        };
        for (offset, color) in [
            (-1.5, Color32::TRANSPARENT),
            (0.0, colour.gamma_multiply(weight)),
            (1.5, Color32::TRANSPARENT),
        ] {
            mesh.vertices.push(Vertex {
                pos: point + across * offset,
                uv: WHITE_UV,
                color,
            });
        }
    }
    for corner in (0..POINTS as u32 - 1).flat_map(|at| [first + 3 * at, first + 3 * at + 1]) {
        mesh.add_triangle(corner, corner + 1, corner + 3);
        mesh.add_triangle(corner + 1, corner + 3, corner + 4);
    }
}
