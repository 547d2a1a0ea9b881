//! `cargo bench --bench frame`: a frame's own work, which is layout and tessellation, while solving and playing.

use std::time::{Duration, Instant};

use drone2d::app::App;
use drone2d::cli::Window;
use eframe::egui::{Context, RawInput, Rect, pos2};

fn main() -> drone2d::Result<()> {
    for scene in [
        "swarm",
        "conditional",
        "both",
        "gusts",
        "unseen",
        "table",
        "cartpole",
    ] {
        let ctx = Context::default();
        let began = Instant::now();
        let mut app = App::new(
            &Window {
                scene: Some(scene.into()),
                ..Window::default()
            },
            std::env::temp_dir(),
        )?;
        app.flight.shows_map = true;
        let mut times = [Vec::new(), Vec::new()];
        let mut calm_frames = 0;
        while calm_frames < 60 {
            let input = RawInput {
                screen_rect: Some(Rect::from_two_pos(pos2(0.0, 0.0), pos2(1280.0, 720.0))),
                time: Some(began.elapsed().as_secs_f64()),
                ..RawInput::default()
            };
            let frame = Instant::now();
            let mut output = ctx.run_ui(input, |ui| app.show(ui));
            output.textures_delta.clear();
            ctx.tessellate(output.shapes, output.pixels_per_point);
            times[usize::from(!app.solution.is_busy())].push(frame.elapsed());
            calm_frames += usize::from(
                !app.is_busy() && (!app.flight.is_playing || app.flight.replay().is_none()),
            );
            std::thread::sleep(Duration::from_millis(16));
        }
        for (when, mut times) in ["solving", "playing"].into_iter().zip(times) {
            times.sort();
            println!(
                "{scene:12} {when}: median {:.2?}, 95th percentile {:.2?}, over {} frames",
                times[times.len() / 2],
                times[times.len() * 95 / 100],
                times.len()
            );
        }
        println!(
            "{scene:12} asks to repaint when idle: {}",
            ctx.has_requested_repaint()
        );
    }
    Ok(())
}
