//! The window. Each frame is drawn afresh from a solution and a recorded flight, which other threads provide.

mod controls;
mod document;
mod editor;
mod files;
mod flight;
mod literals;
mod plots;
mod prose;
mod scenes;
mod solution;
mod stage;

mod task;
mod theme;

mod why;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use crossbeam::channel::{Receiver, Sender, unbounded};
use eframe::egui::{CentralPanel, Context, Panel, Theme, Ui, ViewportBuilder, ViewportCommand};

use windbreak::campaign::Scenario;
use windbreak_support::files::make_folder;

use crate::launch::{Solving, Window};
use crate::{Result, bad};
use document::Document;
pub use flight::Cell;
use flight::{Blow, Choices, Flight};
use scenes::{SCENES, Scene};

pub struct App {
    pub document: Document,
    pub solution: solution::Solution,
    pub flight: Flight,
    /// The text that the solution is about.
    solved: Option<String>,
    title: String,
    notice: String,
    timeout: Option<Duration>,
    drafts: PathBuf,
    tab: why::Tab,
    click: stage::Click,
    pub plots: plots::Plots,
    /// Whether a drone's spec is shown as any other is.
    prefers_plots: bool,
    /// The far end of each constant's slider.
    reaches: BTreeMap<String, f64>,
    dragged: Option<stage::Drag>,
    errand: Option<(files::Errand, String)>,
    /// A picture to save, after this many more frames.
    picture: Option<(PathBuf, u32)>,
    pictures: (Sender<Result<PathBuf>>, Receiver<Result<PathBuf>>),
    filming: Option<Filming>,
}

/// What `--frames` has come to.
struct Filming {
    folder: PathBuf,
    /// The next step to save, and whether its picture has been asked for.
    step: usize,
    is_asked_for: bool,
}

fn flip_theme(ctx: &Context) {
    ctx.set_theme(if ctx.theme() == Theme::Dark {
        Theme::Light
    } else {
        Theme::Dark
    });
}

impl Scene {
    fn named(key: &str) -> Result<&'static Scene> {
        SCENES.iter().find(|scene| scene.key == key).ok_or_else(|| {
            let keys = SCENES.map(|scene| scene.key).join(", ");
            bad(format!("there is no scene `{key}`; choose from {keys}"))
        })
    }

    fn scenario(&self, more: &[String]) -> Result<Scenario> {
        let own = self.set.iter().map(ToString::to_string);
        let solving = Solving {
            set: own.chain(more.iter().cloned()).collect(),
            timeout: None,
        };
        solving.scenario(&format!("builtin:{}", self.spec))
    }

    fn choices(&self, pilot: Option<String>) -> Choices {
        Choices {
            blow: self.blow,
            shielded: self.is_shielded,
            reserve: self.reserve,
            pilot,
            goal: None,
            moves: None,
        }
    }
}

impl App {
    pub fn new(args: &Window, drafts: PathBuf) -> Result<App> {
        let scene = match &args.file {
            Some(_) => None,
            None => Some(Scene::named(
                args.scene.as_deref().unwrap_or(SCENES[0].key),
            )?),
        };
        let scenario = match scene {
            Some(scene) => scene.scenario(&args.solving.set)?,
            None => args
                .solving
                .scenario(args.file.as_deref().unwrap_or_default())?,
        };
        if let Some(name) = &args.pilot {
            crate::pilot::check_name(name)?;
        }
        if let Some(folder) = &args.frames {
            make_folder(folder)?;
        }
        let mut app = App {
            document: Document::open(&scenario, &drafts)?,
            solution: Default::default(),
            flight: Flight::new(SCENES[0].choices(args.pilot.clone()), None),
            solved: None,
            title: String::new(),
            notice: String::new(),
            timeout: args.solving.timeout,
            drafts,
            tab: Default::default(),
            click: Default::default(),
            plots: Default::default(),
            prefers_plots: false,
            reaches: BTreeMap::new(),
            dragged: None,
            errand: None,
            picture: None,
            pictures: unbounded(),
            filming: args.frames.clone().map(|folder| Filming {
                folder,
                step: 0,
                is_asked_for: false,
            }),
        };
        app.load(scenario, scene).map(|()| app)
    }

    fn load(&mut self, scenario: Scenario, scene: Option<&Scene>) -> Result<()> {
        let document = Document::open(&scenario, &self.drafts)?;
        self.document.keep_draft().map_err(|error| {
            bad(format!(
                "save your text first, since no draft can be kept: {error}"
            ))
        })?;
        self.notice = if self.document.is_unsaved() {
            "Your text is under File, Unsaved drafts.".into()
        } else {
            String::new()
        };
        self.title = scene
            .map(|scene| scene.title.into())
            .or(scenario.name.clone())
            .or(scenario.spec.clone())
            .unwrap_or_default();
        // Only a scenario that comes from a file has a name.
        let own = Some(scenario).filter(|scenario| scenario.name.is_some());
        let mut choices = scene
            .unwrap_or(&SCENES[0])
            .choices(self.flight.choices.pilot.take());
        if let Some(own) = &own {
            choices.blow = Blow::Scenario;
            choices.shielded = own.shield.as_deref() != Some("off");
            choices.reserve = own.reserve;
        }
        self.document = document;
        self.flight = Flight::new(choices, own);
        self.plots = Default::default();
        self.solved = None;
        self.reaches = BTreeMap::new();
        Ok(())
    }

    fn show_scene(&mut self, scene: &Scene) -> Result<()> {
        self.flight.choices.pilot = None;
        self.load(scene.scenario(&[])?, Some(scene))
    }

    /// Whether anything is still being worked out for the present text and choices.
    pub fn is_busy(&self) -> bool {
        self.solved.as_ref() != Some(&self.document.text)
            || self.solution.is_busy()
            || self.flight.is_busy()
            || self.plots.is_busy()
    }

    fn shows_arena(&self) -> bool {
        self.solution.arena().is_some() && !self.prefers_plots
    }

    fn follow_text(&mut self, ctx: &Context) {
        if self.solved.as_ref() != Some(&self.document.text) {
            self.document
                .keep_draft()
                .unwrap_or_else(|error| self.notice = format!("No draft could be kept: {error}"));
            self.solution.restart(
                ctx,
                self.document.source_of(&self.document.text),
                self.timeout,
            );
            self.solved = Some(self.document.text.clone());
            if let Some(moves) = &mut self.flight.choices.moves {
                moves.clear();
            }
            self.flight.restart();
            ctx.request_repaint();
        }
    }

    fn take_pictures(&mut self, ctx: &Context) {
        for saved in self.pictures.1.try_iter() {
            match (&mut self.filming, saved) {
                (Some(filming), Ok(_)) => {
                    filming.step += 1;
                    filming.is_asked_for = false;
                }
                (None, Ok(path)) => self.notice = format!("Saved {}", path.display()),
                (_, Err(error)) => {
                    self.notice = error.to_string();
                    self.filming = None;
                }
            }
        }
        let is_busy = self.is_busy();
        if let Some(filming) = self
            .filming
            .as_mut()
            .filter(|filming| !filming.is_asked_for && !is_busy)
        {
            if filming.step > self.flight.last() {
                return ctx.send_viewport_cmd(ViewportCommand::Close);
            }
            self.flight.seek(filming.step as f32);
            self.picture = Some((filming.folder.join(format!("{:04}.png", filming.step)), 2));
            filming.is_asked_for = true;
        }
        if let Some((_, frames)) = &mut self.picture {
            let is_settled = self.filming.is_none() || !is_busy;
            *frames = frames.saturating_sub(is_settled.into());
            ctx.request_repaint();
        }
        if let Some((path, _)) = self.picture.take_if(|(_, frames)| *frames == 0) {
            let done = self.pictures.0.clone();
            let waker = ctx.clone();
            ctx.request_screenshot(move |picture| {
                std::thread::spawn(move || {
                    let _ = done.send(files::save_picture(&picture, &path).map(|()| path));
                    waker.request_repaint();
                });
            });
        }
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let ctx = ui.ctx().clone();
        let palette = theme::Palette::new(ui.visuals().dark_mode);
        if self.solution.revision == 0 {
            theme::install(&ctx);
        }
        if let Some(dropped) = ctx.input(|input| {
            input
                .raw
                .dropped_files
                .first()
                .map(|file| file.path().to_owned())
        }) {
            self.carry_out(files::Errand::Open, &dropped);
        }
        self.keyboard(&ctx);
        self.solution.poll();
        self.flight.follow(&ctx, &mut self.solution, &palette);
        if !(self.solution.is_busy()
            && matches!(self.flight.choices.blow, Blow::Unconditional | Blow::Both))
        {
            self.flight.advance(ui);
        }
        let arena = self
            .solution
            .arena()
            .filter(|_| self.shows_arena())
            .cloned();
        let choices = self.flight.choices.clone();
        Panel::top("top")
            .exact_size(34.0)
            .show(ui, |ui| ui.horizontal_centered(|ui| self.top_bar(ui)));
        Panel::left("left")
            .default_size(340.0)
            .size_range(260.0..=700.0)
            .show(ui, |ui| self.left_panel(ui, &palette));
        if let Some(arena) = &arena {
            self.plots.rest();
            Panel::bottom("timeline")
                .resizable(false)
                .exact_size(122.0)
                .show(ui, |ui| self.flight.timeline(ui, &palette));
            Panel::right("right")
                .resizable(false)
                .exact_size(200.0)
                .show(ui, |ui| self.right_panel(ui, &palette));
            CentralPanel::default_margins().show(ui, |ui| self.stage(ui, arena, &palette));
        } else {
            self.plots.show(ui, &self.solution, &palette);
        }
        self.dialog(&ctx);
        self.follow_text(&ctx);
        if self.flight.choices != choices {
            self.flight.follow(&ctx, &mut self.solution, &palette);
        }
        self.take_pictures(&ctx);
    }
}

impl eframe::App for App {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.show(ui);
    }
}

/// Runs the window until it is closed. The inner error says why none could be opened.
pub(crate) fn open(args: &Window) -> Result<std::result::Result<(), String>> {
    let app = App::new(args, document::drafts_folder())?;
    let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    if cfg!(all(unix, not(target_os = "macos"))) && !is_set("DISPLAY") && !is_set("WAYLAND_DISPLAY")
    {
        return Ok(Err("there is no display".into()));
    }
    let viewport = ViewportBuilder::default()
        .with_inner_size([1280.0, 720.0])
        .with_min_inner_size([900.0, 560.0]);
    let run = std::panic::AssertUnwindSafe(|| {
        eframe::run_native(
            "Windbreak",
            eframe::NativeOptions {
                viewport,
                ..Default::default()
            },
            Box::new(|creation| {
                if let Some(theme) = &args.theme {
                    creation.egui_ctx.set_theme(if theme == "dark" {
                        Theme::Dark
                    } else {
                        Theme::Light
                    });
                }
                Ok(Box::new(app))
            }),
        )
    });
    // The window's libraries panic when one of the system's is missing.
    Ok(std::panic::catch_unwind(run)
        .map_err(|_| "it failed; scripts/setup installs the libraries that it needs".to_owned())
        .and_then(|closed| closed.map_err(|error| error.to_string())))
}
