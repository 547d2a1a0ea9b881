//! Opening, saving and exporting, and the top bar that offers them.

use std::path::{Path, PathBuf};

use eframe::egui::{Align, ColorImage, ComboBox, Context, Grid, Key, Layout, Modal, TextEdit, Ui};

use windbreak::campaign::{Expect, Scenario, Trace, World};
use windbreak_support::files::write_atomic;

use super::scenes::SCENES;
use super::{App, document, prose};
use crate::launch::Solving;
use crate::{Result, bad};

/// What the Keys menu lists. `controls` acts on them.
const SHORTCUTS: [(&str, &str); 9] = [
    ("Space", "play or pause"),
    (", and .", "one step back, and on"),
    ("Home, End", "the first step, the last"),
    ("F", "fly it yourself"),
    ("Arrows", "thrust while flying; else step"),
    ("QWE ASD ZXC", "thrust in eight directions, or none"),
    ("M", "the map"),
    ("T", "light or dark"),
    ("Ctrl+O, Ctrl+S", "open, save"),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Errand {
    Open,
    Save,
    Picture,
    Trace,
    Scenario,
}

impl Errand {
    fn menu_entry(self) -> &'static str {
        match self {
            Errand::Open => "Open...",
            Errand::Save => "Save as...",
            Errand::Picture => "Picture...",
            Errand::Trace => "Trace...",
            Errand::Scenario => "Scenario...",
        }
    }

    fn usual_file_name(self) -> &'static str {
        match self {
            Errand::Open => "",
            Errand::Save => "spec.wb",
            Errand::Picture => "picture.png",
            Errand::Trace => "trace.csv",
            Errand::Scenario => "scenario.toml",
        }
    }
}

pub fn save_picture(picture: &ColorImage, path: &Path) -> Result<()> {
    let mut png = std::io::Cursor::new(Vec::new());
    let pixels: Vec<u8> = picture
        .pixels
        .iter()
        .flat_map(|pixel| [pixel.r(), pixel.g(), pixel.b()])
        .collect();
    let encoded = image::write_buffer_with_format(
        &mut png,
        &pixels,
        picture.width() as u32,
        picture.height() as u32,
        image::ColorType::Rgb8,
        image::ImageFormat::Png,
    );
    encoded.map_err(|e| bad(format!("cannot encode the picture: {e}")))?;
    Ok(write_atomic(path, png.get_ref())?)
}

impl App {
    pub(super) fn ask(&mut self, errand: Errand) {
        self.errand = Some((errand, errand.usual_file_name().into()));
    }

    pub(super) fn save(&mut self) {
        match self.document.path.clone() {
            Some(path) => self.carry_out(Errand::Save, &path),
            None => self.ask(Errand::Save),
        }
    }

    fn export(&self, errand: Errand, path: &Path) -> Result<()> {
        if let Some(chart) = self
            .plots
            .chart()
            .filter(|_| errand == Errand::Picture && !self.shows_arena())
        {
            return Ok(write_atomic(path, chart.to_svg().as_bytes())?);
        }
        let (Some(replay), Some(arena)) = (self.flight.replay(), self.solution.arena()) else {
            return Err(bad("there is no flight to export"));
        };
        let rows = replay.rows();
        match errand {
            Errand::Trace => {
                let mut trace = Trace::new(&**arena);
                for row in &rows {
                    trace.push(0, row);
                }
                trace.save(path)
            }
            Errand::Picture => Ok(write_atomic(
                path,
                arena
                    .picture("Drone2D", &rows, replay.goal.as_ref())
                    .as_bytes(),
            )?),
            _ => {
                let mut scenario =
                    Scenario::replaying(&arena.model, &arena.lists, &rows, replay.goal.as_ref());
                scenario.expect = rows.last().map(|last| match last.breach {
                    Some(_) => Expect::AssumptionBroken,
                    None if last.is_violation() => Expect::Violation,
                    None => Expect::Safe,
                });
                scenario.save(path)
            }
        }
    }

    pub(super) fn carry_out(&mut self, errand: Errand, path: &Path) {
        let done = match errand {
            Errand::Open => Solving::default()
                .scenario(&path.to_string_lossy())
                .and_then(|scenario| self.load(scenario, None)),
            Errand::Save => self.document.save(path),
            // The picture is taken once the dialog has gone.
            Errand::Picture
                if path
                    .extension()
                    .is_none_or(|ending| !ending.eq_ignore_ascii_case("svg")) =>
            {
                self.picture = Some((path.into(), 20));
                return;
            }
            _ => self.export(errand, path),
        };
        self.notice = match done {
            Ok(()) if errand == Errand::Open => format!("Opened {}", path.display()),
            Ok(()) => format!("Saved {}", path.display()),
            Err(error) => error.to_string(),
        };
    }

    pub(super) fn dialog(&mut self, ctx: &Context) {
        let Some((errand, mut name)) = self.errand.take() else {
            return;
        };
        let modal = Modal::new(eframe::egui::Id::unique("file")).show(ctx, |ui| {
            ui.heading(errand.menu_entry().trim_end_matches('.'));
            let label = ui.label("File name");
            ui.add(TextEdit::singleline(&mut name).desired_width(420.0))
                .labelled_by(label.id)
                .request_focus();
            let replaces = errand != Errand::Open && Path::new(&name).exists();
            ui.weak(if replaces {
                "That file exists."
            } else if errand == Errand::Open {
                "A spec or a scenario. You can also drop a file on the window."
            } else {
                ""
            });
            let confirmed = |ui: &mut Ui| {
                ui.button(if replaces { "Replace" } else { "OK" }).clicked()
                    || (!replaces && ui.input(|input| input.key_pressed(Key::Enter)))
            };
            ui.horizontal(|ui| (confirmed(ui), ui.button("Cancel").clicked()))
                .inner
        });
        match modal.inner {
            (true, _) => self.carry_out(errand, Path::new(name.trim())),
            (_, cancelled) if cancelled || modal.should_close() => {}
            _ => self.errand = Some((errand, name)),
        }
    }

    fn draft_menu(&mut self, ui: &mut Ui) {
        let drafts: Vec<PathBuf> = document::drafts(&self.drafts);
        if drafts.is_empty() {
            ui.weak("None");
        }
        for draft in drafts.iter().take(15) {
            let age = draft
                .metadata()
                .and_then(|file| file.modified())
                .ok()
                .and_then(|time| time.elapsed().ok())
                .unwrap_or_default();
            if ui
                .button(format!("Edited {} min ago", age.as_secs() / 60))
                .on_hover_text(draft.display().to_string())
                .clicked()
            {
                self.carry_out(Errand::Open, draft);
                self.document.path = None;
            }
        }
    }

    fn scene_menu(&mut self, ui: &mut Ui) {
        let label = ui.label("Scene");
        let mut chosen = None;
        let menu = ComboBox::from_id_salt("scene")
            .width(310.0)
            .height(480.0)
            .selected_text(&self.title);
        let shown = menu.show_ui(ui, |ui| {
            for scene in &SCENES {
                if ui
                    .selectable_label(self.title == scene.title, scene.title)
                    .clicked()
                {
                    chosen = Some(scene);
                }
            }
        });
        shown.response.labelled_by(label.id);
        if let Some(Err(error)) = chosen.map(|scene| self.show_scene(scene)) {
            self.notice = error.to_string();
        }
    }

    fn offer(&mut self, ui: &mut Ui, errand: Errand) {
        if ui.button(errand.menu_entry()).clicked() {
            self.ask(errand);
        }
    }

    pub(super) fn top_bar(&mut self, ui: &mut Ui) {
        ui.strong("Windbreak");
        self.scene_menu(ui);
        ui.menu_button("File", |ui| {
            self.offer(ui, Errand::Open);
            if ui.button("Save").clicked() {
                self.save();
            }
            self.offer(ui, Errand::Save);
            ui.menu_button("Unsaved drafts", |ui| self.draft_menu(ui));
        });
        ui.menu_button("Export", |ui| {
            for errand in [Errand::Picture, Errand::Trace, Errand::Scenario] {
                self.offer(ui, errand);
            }
        });
        ui.menu_button("Keys", |ui| {
            Grid::new("keys").show(ui, |ui| {
                for (keys, effect) in SHORTCUTS {
                    ui.monospace(keys);
                    ui.label(effect);
                    ui.end_row();
                }
            })
        });
        if self.solution.arena().is_some() {
            ui.toggle_value(&mut self.prefers_plots, "Plots");
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui
                .button(if ui.visuals().dark_mode {
                    "Light"
                } else {
                    "Dark"
                })
                .clicked()
            {
                super::flip_theme(ui.ctx());
            }
            let first_line = prose::layout(
                ui,
                self.notice.lines().next().unwrap_or_default(),
                14.0,
                ui.visuals().text_color(),
            );
            ui.add(eframe::egui::Label::new(first_line).truncate())
                .on_hover_text(&self.notice);
        });
    }
}
