//! The bottom panel: play, pause, step and scrub, over plots of the flight.

use eframe::egui::{Button, Color32, Slider, Ui};
use egui_plot::{HLine, Line, LineStyle, Plot, VLine, uniform_grid_spacer};

use super::{Flight, Frame};
use crate::app::theme::Palette;

/// Seconds for a replay of a few steps, and the slowest and fastest pace in steps a second.
const SECONDS: f32 = 9.0;
const PACE: (f32, f32) = (1.2, 10.0);

struct Series {
    points: Vec<[f64; 2]>,
    colour: Color32,
    style: LineStyle,
}

impl Flight {
    pub fn advance(&mut self, ui: &Ui) {
        if self.is_playing && self.replay().is_some() && !self.panes.is_busy() {
            let last = self.last() as f32;
            let seconds = ui.input(|input| input.stable_dt).min(0.1);
            self.cursor = last.min(self.cursor + seconds * (last / SECONDS).clamp(PACE.0, PACE.1));
            self.is_playing = self.cursor < last;
            ui.ctx().request_repaint();
        }
    }

    fn transport(&mut self, ui: &mut Ui) {
        if ui
            .add_sized(
                [62.0, 20.0],
                Button::new(if self.is_playing { "Pause" } else { "Play" }),
            )
            .clicked()
        {
            self.toggle_play();
        }
        let now = self.cursor.floor();
        for (name, step) in [("Restart", 0.0), ("Back", now - 1.0), ("Step", now + 1.0)] {
            if ui.button(name).clicked() {
                self.seek(step);
            }
        }
        let last = self.last();
        let mut step = (self.cursor as usize).min(last);
        ui.spacing_mut().slider_width = ui.available_width() - 110.0;
        let slider = Slider::new(&mut step, 0..=last.max(1)).text(format!("of {last}"));
        if ui.add_enabled(last > 0, slider).changed() {
            self.seek(step as f32);
        }
    }

    fn series(&self, colour: Color32, read: impl Fn(&Frame) -> Option<f64>) -> Series {
        let frames = self.replay().into_iter().flat_map(|replay| &replay.frames);
        let points = frames
            .enumerate()
            .filter_map(|(step, frame)| Some([step as f64, read(frame)?]));
        Series {
            points: points.collect(),
            colour,
            style: LineStyle::Solid,
        }
    }

    fn plots(&self, palette: &Palette) -> [(&'static str, Vec<Series>); 3] {
        let upwards = Series {
            style: LineStyle::dashed_dense(),
            ..self.series(palette.ink, |frame| Some(frame.push.y))
        };
        let correction = |frame: &Frame| {
            let row = frame.row.as_ref()?;
            Some(
                row.action
                    .iter()
                    .zip(&row.proposed)
                    .map(|(a, b)| (a - b).powi(2))
                    .sum::<f64>()
                    .sqrt(),
            )
        };
        let flying = |step: usize| {
            let count = self
                .swarm()
                .iter()
                .filter(|member| member.is_flying(step as f32))
                .count();
            [step as f64, count as f64]
        };
        let third = if self.swarm().is_empty() {
            (
                "Size of the shield's correction",
                vec![self.series(palette.good, correction)],
            )
        } else {
            let points = (0..=self.last()).map(flying).collect();
            (
                "Drones still flying",
                vec![Series {
                    points,
                    colour: palette.swarm,
                    style: LineStyle::Solid,
                }],
            )
        };
        [
            (
                "The wind's push: x solid, y dashed",
                vec![
                    self.series(palette.wind, |frame| Some(frame.push.x)),
                    upwards,
                ],
            ),
            (
                "Margin to the nearest zone",
                vec![self.series(palette.danger, Frame::margin)],
            ),
            third,
        ]
    }

    /// Gives the step that is being pointed at.
    fn plot(
        &self,
        ui: &mut Ui,
        title: &str,
        series: Vec<Series>,
        palette: &Palette,
    ) -> Option<f64> {
        ui.weak(title);
        let ticks = uniform_grid_spacer(|input| {
            let decade = 10f64.powf(((input.bounds.1 - input.bounds.0) / 0.7).log10().floor());
            [0.5 * decade, decade, 5.0 * decade]
        });
        let plot = Plot::new(title)
            .allow_drag(false)
            .allow_zoom(false)
            .allow_scroll(false)
            .allow_boxed_zoom(false)
            .show_grid(false)
            .show_axes([false, true])
            .y_axis_min_width(30.0)
            .y_axis_formatter(|mark, _| format!("{}", (mark.value * 1e3).round() / 1e3 + 0.0))
            .y_grid_spacer(ticks)
            .height(ui.available_height() - 4.0)
            .include_y(0.0)
            .include_y(0.5)
            .include_x(0.0)
            .include_x(self.last().max(1) as f64);
        let shown = plot.show(ui, |plot| {
            for Series {
                points,
                colour,
                style,
            } in series
            {
                plot.line(Line::new("", points).color(colour).style(style).width(1.6));
            }
            plot.hline(HLine::new("", 0.0).color(palette.faint).width(0.5));
            plot.vline(VLine::new("", self.cursor).color(palette.faint));
            plot.pointer_coordinate()
        });
        let is_pressed = shown.response.clicked() || shown.response.dragged();
        shown.inner.filter(|_| is_pressed).map(|point| point.x)
    }

    pub fn timeline(&mut self, ui: &mut Ui, palette: &Palette) {
        ui.add_space(4.0);
        ui.horizontal(|ui| self.transport(ui));
        let mut pointed = None;
        ui.columns(3, |columns| {
            for (ui, (title, series)) in columns.iter_mut().zip(self.plots(palette)) {
                pointed = self.plot(ui, title, series, palette).or(pointed);
            }
        });
        if let Some(step) = pointed {
            self.seek(step.round() as f32);
        }
    }
}
