//! The Spec tab: sliders for the constants, and the text with its faults marked.

use eframe::egui::text::{LayoutJob, TextFormat};
use eframe::egui::{
    Grid, ScrollArea, Slider, SliderClamping, Stroke, TextBuffer, TextEdit, TextStyle, Ui,
};
use windbreak::{Diagnostic, Number};

use super::theme::Palette;
use super::{App, prose};

pub const MAX_SLIDERS: usize = 12;
const KEYWORDS: [&str; 11] = [
    "const",
    "input",
    "output",
    "disturbance",
    "state",
    "next",
    "init",
    "def",
    "assume",
    "guarantee",
    "include",
];

fn coloured(ui: &Ui, text: &str, faults: &[&Diagnostic], palette: &Palette) -> LayoutJob {
    let mut job = LayoutJob::default();
    let font = TextStyle::Monospace.resolve(ui.style());
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let comment = line
            .find('#')
            .into_iter()
            .chain(line.find("//"))
            .min()
            .unwrap_or(line.len());
        let keyword = line
            .split_whitespace()
            .next()
            .filter(|word| KEYWORDS.contains(word) && line.starts_with(word))
            .map_or(0, str::len);
        let ends = faults
            .iter()
            .flat_map(|fault| [fault.span.start, fault.span.end])
            .filter_map(|at| at.checked_sub(start));
        let mut cuts: Vec<usize> = ends
            .chain([0, keyword, comment, line.len()])
            .filter(|&cut| line.is_char_boundary(cut))
            .collect();
        cuts.sort_unstable();
        cuts.dedup();
        for part in cuts.windows(2) {
            let mut format = TextFormat::simple(
                font.clone(),
                if part[0] >= comment {
                    palette.faint
                } else if part[0] < keyword {
                    palette.wind
                } else {
                    palette.ink
                },
            );
            if faults
                .iter()
                .any(|fault| fault.span.contains(&(start + part[0])))
            {
                format.underline = Stroke::new(2.0, palette.danger);
                format.background = palette.zone;
            }
            job.append(&line[part[0]..part[1]], 0.0, format);
        }
        start += line.len();
    }
    job
}

impl App {
    fn sliders(&mut self, ui: &mut Ui) {
        let Some(spec) = self.solution.spec.clone() else {
            return;
        };
        for constant in spec.constants().iter().take(MAX_SLIDERS) {
            let mut value = constant.value.to_f64();
            let is_integer = self.solution.whole.contains(&constant.name);
            // A slider keeps the span that it was first given, so that it does not run away from the pointer.
            let reach = *self
                .reaches
                .entry(constant.name.clone())
                .or_insert(if value == 0.0 { 1.0 } else { 2.0 * value });
            let slider = Slider::new(&mut value, reach.min(0.0)..=reach.max(0.0))
                .clamping(SliderClamping::Never)
                .min_decimals(0)
                .custom_formatter(|value, _| value.to_string())
                .max_decimals(if is_integer { 0 } else { 4 });
            let label = ui.monospace(&constant.name);
            if ui
                .add_enabled(self.solution.faults.is_empty(), slider)
                .labelled_by(label.id)
                .changed()
            {
                let edited = self
                    .document
                    .source_of(&self.document.text)
                    .parse()
                    .ok()
                    .zip(Number::from_f64(value));
                if let Some((spec, value)) = edited {
                    self.document.text = spec.text_setting(&constant.name, &value)
                }
            }
            ui.end_row();
        }
    }

    pub(super) fn editor(&mut self, ui: &mut Ui, palette: &Palette) {
        ui.spacing_mut().slider_width = (ui.available_width() - 150.0).max(60.0);
        Grid::new("constants")
            .spacing([8.0, 2.0])
            .show(ui, |ui| self.sliders(ui));
        for fault in self.solution.faults.iter().take(3) {
            prose::styled(
                ui,
                &format!("Line {}: {}", fault.line, fault.message),
                14.0,
                palette.danger,
            );
            if let Some(help) = &fault.help {
                prose::styled(ui, help, 14.0, palette.faint);
            }
        }
        let name = self
            .document
            .path
            .as_ref()
            .map_or("Spec text".into(), |path| path.display().to_string());
        let label = ui.weak(if self.document.is_unsaved() {
            format!("{name} (unsaved; a draft is kept)")
        } else {
            name
        });
        let faults: Vec<&Diagnostic> = self.solution.faults.iter().collect();
        let mut layouter = |ui: &Ui, text: &dyn TextBuffer, width: f32| {
            let mut job = coloured(ui, text.as_str(), &faults, palette);
            job.wrap.max_width = width;
            ui.fonts_mut(|fonts| fonts.layout_job(job))
        };
        let text = TextEdit::multiline(&mut self.document.text)
            .id_salt("spec text")
            .code_editor()
            .desired_width(f32::INFINITY)
            .desired_rows(20)
            .layouter(&mut layouter);
        ScrollArea::vertical()
            .id_salt("text")
            .show(ui, |ui| ui.add(text).labelled_by(label.id));
    }
}
