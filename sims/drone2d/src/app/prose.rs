//! Sentences in which what stands between backticks is set as code.

use eframe::egui::text::{LayoutJob, TextFormat};
use eframe::egui::{Align, Color32, FontId, Response, Ui};

pub fn layout(ui: &Ui, text: &str, size: f32, colour: Color32) -> LayoutJob {
    let mut job = LayoutJob::default();
    for (at, part) in text.split('`').enumerate() {
        let mut format = TextFormat::simple(FontId::proportional(size), colour);
        format.valign = Align::Center;
        if at % 2 == 1 {
            format.font_id = FontId::monospace(0.92 * size);
            format.background = ui.visuals().weak_text_color().gamma_multiply(0.16);
        }
        // The background of code reaches a little beyond its letters.
        job.append(part, if at > 0 { 1.5 } else { 0.0 }, format);
    }
    job
}

pub fn styled(ui: &mut Ui, text: &str, size: f32, colour: Color32) -> Response {
    ui.label(layout(ui, text, size, colour))
}

pub fn plain(ui: &mut Ui, text: &str) -> Response {
    styled(ui, text, 14.0, ui.visuals().text_color())
}

/// `1 step`, `2 steps`.
pub fn steps(count: usize) -> String {
    format!("{count} step{}", if count == 1 { "" } else { "s" })
}
