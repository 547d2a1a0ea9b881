//! The bottom panel: play, pause, step and scrub, over plots of the flight.

use eframe::egui::{Color32, Slider, Ui};
use egui_plot::{Line, LineStyle, Plot, VLine};

use super::flight::Flight;
use super::replay::Frame;
use super::theme::Palette;

/// Seconds for a replay of a few steps, and the slowest and fastest pace in steps a second.
const SECONDS: f32 = 6.0;
const PACE: (f32, f32) = (1.5, 15.0);

type Series = (fn(&Frame) -> Option<f64>, Color32, LineStyle);

impl Flight {
    pub fn advance(&mut self, ui: &Ui) {
        if self.is_playing && self.replay().is_some() && !self.panes.is_busy() {
            let last = self.last() as f32;
            self.cursor = last.min(
                self.cursor
                    + ui.input(|input| input.stable_dt).min(0.1)
                        * (last / SECONDS).clamp(PACE.0, PACE.1),
            );
            self.is_playing = self.cursor < last;
            ui.ctx().request_repaint();
        }
    }

    fn transport(&mut self, ui: &mut Ui) {
        if ui
            .add_sized(
                [62.0, 20.0],
                eframe::egui::Button::new(if self.is_playing { "Pause" } else { "Play" }),
            )
            .clicked()
        {
            self.toggle_play();
        }
        for (name, step) in [
            ("Restart", 0.0),
            ("Back", self.cursor.floor() - 1.0),
            ("Step", self.cursor.floor() + 1.0),
        ] {
            if ui.button(name).clicked() {
                self.seek(step);
            }
        }
        let mut step = (self.cursor as usize).min(self.last());
        ui.spacing_mut().slider_width = ui.available_width() - 110.0;
        if ui
            .add_enabled(
                self.last() > 0,
                Slider::new(&mut step, 0..=self.last().max(1)).text(format!("of {}", self.last())),
            )
            .changed()
        {
            self.seek(step as f32);
        }
    }

    pub fn timeline(&mut self, ui: &mut Ui, palette: &Palette) {
        ui.add_space(4.0);
        ui.horizontal(|ui| self.transport(ui));
        let plots: [(&str, &[Series]); 3] = [
            (
                "Wind: x solid, y dashed",
                &[
                    (|frame| Some(frame.wind.x), palette.wind, LineStyle::Solid),
                    (
                        |frame| Some(frame.wind.y),
                        palette.ink,
                        LineStyle::dashed_dense(),
                    ),
                ],
            ),
            (
                "Margin to the nearest zone",
                &[(|frame| frame.margin, palette.danger, LineStyle::Solid)],
            ),
            (
                "Size of the shield's correction",
                &[(
                    |frame| frame.row.map(|row| (row.action - row.proposed).norm()),
                    palette.good,
                    LineStyle::Solid,
                )],
            ),
        ];
        let frames = self.replay().map_or(&[][..], |replay| &replay.frames);
        let mut clicked = None;
        ui.columns(plots.len(), |columns| {
            for (ui, (title, series)) in columns.iter_mut().zip(plots) {
                ui.weak(title);
                let plot = Plot::new(title)
                    .allow_drag(false)
                    .allow_zoom(false)
                    .allow_scroll(false)
                    .allow_boxed_zoom(false)
                    .show_grid(false)
                    .show_axes([false, true])
                    .y_axis_min_width(30.0)
                    .y_axis_formatter(|mark, _| {
                        format!("{}", (mark.value * 1e3).round() / 1e3 + 0.0)
                    });
                let plot = plot.y_grid_spacer(egui_plot::uniform_grid_spacer(|input| {
                    [0.5, 1.0, 5.0].map(|step| {
                        step * 10f64.powf(((input.bounds.1 - input.bounds.0) / 0.7).log10().floor())
                    })
                }));
                let shown = plot
                    .height(ui.available_height() - 4.0)
                    .include_y(0.0)
                    .include_y(0.5)
                    .include_x(0.0)
                    .include_x(1.0)
                    .show(ui, |plot| {
                        for (read, colour, style) in series {
                            let points: Vec<[f64; 2]> = frames
                                .iter()
                                .enumerate()
                                .filter_map(|(step, frame)| Some([step as f64, read(frame)?]))
                                .collect();
                            plot.line(
                                Line::new("", points)
                                    .color(*colour)
                                    .style(*style)
                                    .width(1.6),
                            );
                        }
                        plot.hline(
                            egui_plot::HLine::new("", 0.0)
                                .color(palette.faint)
                                .width(0.5),
                        );
                        plot.vline(VLine::new("", self.cursor).color(palette.faint));
                        plot.pointer_coordinate()
                    });
                clicked = shown
                    .inner
                    .filter(|_| shown.response.clicked() || shown.response.dragged())
                    .or(clicked);
            }
        });
        if let Some(point) = clicked {
            self.seek(point.x.round() as f32);
        }
    }
}
