//! Painting the library's pictures, in the window's colours.

use eframe::egui::{
    Align2, Color32, Mesh, Rect, Response, Role, Sense, Shape as Painted, Stroke, Ui, WidgetInfo,
    vec2,
};
use windbreak::picture::{Anchor, Ink, Picture, Shape};

use crate::app::prose;
use crate::app::theme::Palette;

fn colour(ink: Ink, palette: &Palette) -> Color32 {
    match ink {
        Ink::Faint => palette.faint,
        Ink::Panel => palette.ground,
        Ink::Environment => palette.wind,
        Ink::System => palette.good,
        Ink::Danger => palette.danger,
        Ink::Forbidden => palette.zone,
        Ink::Covered => palette.tube,
        _ => palette.ink,
    }
}

/// `name` is for screen readers.
pub fn picture(ui: &mut Ui, picture: &Picture, name: &str, palette: &Palette) -> Response {
    let (rect, response) = ui.allocate_exact_size(picture.size.into(), Sense::click_and_drag());
    response.widget_info(|| WidgetInfo::labeled(Role::Canvas, true, name));
    let painter = ui.painter_at(rect);
    let at = |[x, y]: [f32; 2]| rect.min + vec2(x, y);
    for shape in &picture.shapes {
        match shape {
            // A mesh has no soft edge, so blocks that touch show no seam.
            Shape::Block([from, to], ink) => {
                let mut mesh = Mesh::default();
                mesh.add_colored_rect(
                    Rect::from_two_pos(at(*from), at(*to)),
                    colour(*ink, palette),
                );
                painter.add(mesh);
            }
            Shape::Line(points, width, ink) => {
                let stroke = Stroke::new(*width, colour(*ink, palette));
                painter.extend(
                    points
                        .windows(2)
                        .map(|pair| Painted::line_segment([at(pair[0]), at(pair[1])], stroke)),
                );
            }
            Shape::Dashes(ends, ink) => painter.extend(Painted::dashed_line(
                &ends.map(at),
                (1.0, colour(*ink, palette)),
                4.0,
                3.0,
            )),
            Shape::Dot(centre, radius, ink) => {
                painter.circle_filled(at(*centre), *radius, colour(*ink, palette));
            }
            Shape::Text(point, anchor, text, ink) => {
                let galley =
                    painter.layout_job(prose::layout(ui, text, 12.5, colour(*ink, palette)));
                let align = match anchor {
                    Anchor::Left => Align2::LEFT_CENTER,
                    Anchor::Middle => Align2::CENTER_CENTER,
                    Anchor::Right => Align2::RIGHT_CENTER,
                };
                painter.galley(
                    align.anchor_size(at(*point), galley.size()).min,
                    galley,
                    palette.ink,
                );
            }
            _ => {}
        }
    }
    response
}
