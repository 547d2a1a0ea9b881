//! The window, driven as a person would drive it.

use std::time::{Duration, Instant};

use drone2d::Vec2;
use drone2d::app::{App, Cell};
use drone2d::cli::{Solving, Window};
use eframe::egui::accesskit::Role;
use eframe::egui::{Key, Modifiers, Pos2, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use windbreak::Verdict;

struct Bench {
    harness: Harness<'static, App>,
    folder: tempfile::TempDir,
}

impl Bench {
    fn new(scene: &str, set: &str) -> Bench {
        let (folder, solving) = (
            tempfile::tempdir().unwrap(),
            Solving {
                set: set.split_whitespace().map(Into::into).collect(),
                timeout: None,
            },
        );
        let app = App::new(
            &Window {
                scene: Some(scene.into()),
                solving,
                ..Window::default()
            },
            folder.path().join("drafts"),
        )
        .unwrap();
        let mut bench = Bench {
            harness: Harness::builder()
                .with_size(vec2(1280.0, 720.0))
                .build_ui_state(|ui, app: &mut App| app.show(ui), app),
            folder,
        };
        bench.settle();
        bench
    }

    fn app(&self) -> &App {
        self.harness.state()
    }

    fn settle(&mut self) {
        let (began, mut calm) = (Instant::now(), 0);
        while calm < 4 {
            assert!(
                began.elapsed() < Duration::from_secs(200),
                "the window stays busy"
            );
            self.harness.step();
            calm += 1;
            if self.app().is_busy() {
                std::thread::sleep(Duration::from_millis(10));
                calm = 0;
            }
        }
    }

    fn click(&mut self, label: &str) {
        self.harness.get_all_by_label(label).next().unwrap().click();
        self.settle();
    }

    fn press(&mut self, keys: &[Key]) {
        for key in keys.iter() {
            self.harness.key_press(*key);
            self.settle();
        }
    }

    fn shows(&self, text: &str) -> bool {
        self.harness
            .query_all_by_label_contains(text)
            .next()
            .is_some()
    }

    fn replace_text(&mut self, label: &str, text: &str) {
        self.harness
            .get_all_by_label_contains(label)
            .find(|node| {
                matches!(
                    node.accesskit_node().role(),
                    Role::TextInput | Role::MultilineTextInput
                )
            })
            .unwrap()
            .focus();
        self.harness.step();
        self.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.harness.event(eframe::egui::Event::Text(text.into()));
        self.settle();
    }

    fn at(&self, x: f32, y: f32) -> Pos2 {
        self.harness
            .get_by_label("Arena")
            .rect()
            .lerp_inside(vec2(x / 21.0, 1.0 - y / 21.0))
    }

    fn drag(&mut self, from: Pos2, to: Pos2) {
        self.harness.hover_at(from);
        self.harness.drag_at(from);
        self.harness.hover_at(from.lerp(to, 0.5));
        self.harness.hover_at(to);
        self.harness.drop_at(to);
        self.settle();
    }

    fn tap(&mut self, at: Pos2) {
        let button = |pressed| eframe::egui::Event::PointerButton {
            pos: at,
            button: eframe::egui::PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        };
        self.harness.hover_at(at);
        self.harness
            .input_mut()
            .events
            .extend([button(true), button(false)]);
        self.settle();
    }

    fn file(&mut self, menu: &str, entry: &str, name: &str) -> std::path::PathBuf {
        let path = self.folder.path().join(name);
        self.click(menu);
        self.click(entry);
        self.replace_text("File name", path.to_str().unwrap());
        self.click("OK");
        path
    }
}

#[test]
fn the_replay_counts_down_and_then_rests() {
    let mut bench = Bench::new("conditional", "");
    bench.click("Restart");
    assert!(
        bench.shows("Unrealizable")
            && bench.shows("Violation in 17 steps")
            && bench.shows("Margin to the nearest zone")
    );
    for button in ["Step", "Step", "Back"] {
        bench.click(button);
    }
    assert!(
        bench.shows("Violation in 16 steps") && bench.shows("rule now: look, and play wx = clamp(")
    );
    bench.click("Play");
    bench.harness.run_steps(200);
    assert!(bench.shows("avoid is broken at step 17") && !bench.shows("`"));
    assert_eq!(bench.harness.run(), 1, "an idle window repaints");
}

#[test]
fn a_person_flies_and_the_witness_answers_each_move() {
    let mut bench = Bench::new("conditional", "sigma=1.5");
    bench.click("Fly it yourself");
    assert!(
        !bench
            .app()
            .flight
            .allowed
            .value
            .as_ref()
            .unwrap()
            .is_empty()
    );
    let wind = |bench: &Bench| bench.app().flight.frame().unwrap().push;
    bench.press(&[Key::Z]);
    let first = wind(&bench);
    bench.press(&[Key::Comma, Key::E]);
    assert!(
        bench.app().flight.choices.moves == Some(vec![vec![1.0, 1.0]]) && wind(&bench) != first
    );
    bench.tap(bench.at(20.0, 20.0));
    bench.press(&[Key::ArrowUp, Key::S]);
    assert!(bench.shows("is broken at step 2"));
}

#[test]
fn the_map_shows_the_region_and_clicks_move_goal_and_start() {
    let mut bench = Bench::new("balanced", "");
    bench.click("Winning region");
    let cells = &bench.app().flight.map.value.as_ref().unwrap().cells;
    assert!(
        cells.contains(&Cell::Covered)
            && cells.contains(&Cell::Lost(1))
            && bench.shows("Safe for ever")
    );
    assert!(
        bench
            .app()
            .flight
            .replay()
            .unwrap()
            .rows()
            .iter()
            .any(|row| row.intervened())
    );
    bench.tap(bench.at(10.0, 2.0));
    assert_eq!(
        bench.app().flight.replay().unwrap().goal_position,
        Vec2::new(10.0, 2.0)
    );
    bench.click("start");
    bench.tap(bench.at(5.0, 8.0));
    assert!(
        bench.app().document.text.contains("x0 = 5\nconst y0 = 8\n") && bench.shows("Unrealizable")
    );
}

#[test]
fn both_witnesses_are_shown_and_the_places_run_out() {
    let mut bench = Bench::new("both", "sigma=1.5");
    bench.click("Restart");
    assert!(
        bench.shows("Unconditional witness, length 3")
            && bench.shows("Conditional witness, length 3")
            && bench.shows("The shaded places")
    );
    let places: Vec<usize> = bench
        .app()
        .flight
        .replays()
        .next()
        .unwrap()
        .places
        .iter()
        .map(|places| places.positions.len())
        .collect();
    assert!(places[1] > 1 && places[2] == 0, "{places:?}");
}

#[test]
fn sliders_zones_typing_and_repairs_edit_one_text() {
    let mut bench = Bench::new("balanced", "");
    bench.drag(bench.at(16.0, 14.0), bench.at(17.0, 16.0));
    assert!(
        bench
            .app()
            .document
            .text
            .contains("zone(15.5, 8) | zone(16.5, 15)"),
        "{}",
        bench.app().document.text
    );
    bench.click("Spec");
    let slider = bench
        .harness
        .get_by_role_and_label(Role::Slider, "sigma")
        .rect();
    bench.drag(slider.center(), slider.right_center());
    assert!(
        bench.app().document.text.contains("sigma = 1\n") && bench.shows("Unrealizable"),
        "{}",
        bench.app().document.text
    );
    bench.replace_text(
        "Spec text",
        "input x: int  output y: int  guarantee a: G (z > x)",
    );
    assert!(bench.shows("Line 1: z is not declared"));
    bench.replace_text(
        "Spec text",
        "input x: int  output y: int  guarantee a: G (x < y < 9)",
    );
    for button in ["Repair", "Apply"] {
        bench.click(button);
    }
    assert!(
        bench.app().solution.verdict() == Some(&Verdict::Realizable)
            && bench.app().document.text.contains("assume")
    );
}

#[test]
fn unsaved_text_is_kept_and_files_are_saved_opened_and_exported() {
    let mut bench = Bench::new("balanced", "");
    assert!(
        std::fs::read_to_string(bench.file("Export", "Trace...", "t.csv"))
            .unwrap()
            .starts_with("episode,step")
    );
    assert!(
        std::fs::read_to_string(bench.file("Export", "Picture...", "p.svg"))
            .unwrap()
            .starts_with("<svg")
    );
    let (saved, scenario, flown) = (
        bench.file("File", "Save as...", "s.wb"),
        bench.file("Export", "Scenario...", "run.toml"),
        bench.app().flight.replay().unwrap().rows(),
    );
    bench.drag(bench.at(16.0, 14.0), bench.at(17.0, 16.0));
    let edited = bench.app().document.text.clone();
    assert_ne!(std::fs::read_to_string(saved).unwrap(), edited);
    bench.file("File", "Open...", scenario.to_str().unwrap());
    assert!(
        bench
            .app()
            .flight
            .replay()
            .unwrap()
            .rows()
            .iter()
            .map(|row| &row.state)
            .eq(flown.iter().map(|row| &row.state))
    );
    let drafts: Vec<_> = std::fs::read_dir(bench.folder.path().join("drafts"))
        .unwrap()
        .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap())
        .collect();
    assert_eq!(drafts, [edited]);
}

#[test]
fn a_spec_with_no_drone_is_played_in_a_table() {
    let mut bench = Bench::new("table", "");
    bench.click("Reply");
    assert!(bench.shows("since y >= 0 at step 0"));
    bench.click("Take back");
    bench.replace_text("y =", "-1");
    for button in ["Reply", "Reply"] {
        bench.click(button);
    }
    assert!(bench.shows("You broke commit at step 1"));
    assert_eq!(bench.app().plots.chart().unwrap().value("y", 0), Some(-1.0));
    assert_eq!(bench.harness.run(), 1, "an idle window repaints");
}

#[test]
fn every_pilot_of_the_swarm_gets_its_own_wind_and_loses() {
    let mut bench = Bench::new("swarm", "sigma=1");
    bench.click("Restart");
    assert!(bench.shows("100 of 100 still flying"));
    let swarm = bench.app().flight.swarm();
    let winds: std::collections::BTreeSet<String> = swarm
        .iter()
        .map(|member| format!("{:?}", member.pushes))
        .collect();
    assert!(winds.len() > 10 && swarm.iter().all(|member| member.has_lost));
    bench.press(&[Key::End]);
    assert!(bench.shows("All 100 have lost"));
    assert_eq!(bench.harness.run(), 1, "an idle window repaints");
}

#[test]
fn a_predictive_shield_shows_a_backup_that_holds_the_drone() {
    let mut bench = Bench::new("unseen", "");
    bench.click("Restart");
    assert!(bench.shows("Way out, and its tube") && bench.shows("checked way to rest"));
    let frames = &bench.app().flight.replay().unwrap().frames;
    for pair in frames.windows(2) {
        let next = pair[0].backup[0];
        assert!((next.clamp(pair[1].position) - pair[1].position).norm() < 1e-9);
        assert!(pair[0].backup.last().unwrap().size().min() > 0.1);
    }
}

#[test]
fn a_realizable_spec_with_no_drone_is_attacked_in_a_chart() {
    let mut bench = Bench::new("tank", "");
    let levels = |bench: &Bench| -> Vec<f64> {
        let chart = bench.app().plots.chart().unwrap();
        (0..chart.steps())
            .map(|step| chart.value("level", step).unwrap())
            .collect()
    };
    let is_in_band = |level: &f64| (2.0..=8.0).contains(level);
    assert!(levels(&bench).iter().all(is_in_band) && bench.shows("Slice"));
    bench.click("Shield");
    assert!(!levels(&bench).iter().all(is_in_band));
    let saved = std::fs::read_to_string(bench.file("Export", "Picture...", "tank.svg")).unwrap();
    assert!(saved.contains("is broken at step"));
}

/// `scripts/test` installs Xvfb.
#[test]
#[cfg(target_os = "linux")]
fn the_real_window_draws_a_replay() {
    let folder = tempfile::tempdir().unwrap();
    let args = [
        "-a",
        "-s",
        "-screen 0 1280x720x24",
        "timeout",
        "200",
        env!("CARGO_BIN_EXE_drone2d"),
        "--scene",
        "conditional",
        "--set",
        "sigma=1.5",
        "--theme",
        "light",
        "--frames",
    ];
    assert!(
        std::process::Command::new("xvfb-run")
            .args(args)
            .arg(folder.path())
            .env_remove("WAYLAND_DISPLAY")
            .status()
            .unwrap()
            .success()
    );
    let pictures = ["0000.png", "0002.png"]
        .map(|name| image::open(folder.path().join(name)).unwrap().into_rgb8());
    assert!(
        pictures[0] != pictures[1]
            && pictures[0]
                .pixels()
                .filter(|pixel| pixel.0 == [0xf5, 0xcd, 0xb4])
                .count()
                > 10_000
    );
}
