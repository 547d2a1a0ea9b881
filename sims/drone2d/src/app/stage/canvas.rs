//! Drawing an arena and one step of a replay. No physics and no solving happens here.

use eframe::egui::{
    self, Align2, Color32, FontId, Mesh, Painter, Pos2, Rect, Shape, Stroke, StrokeKind, TextureId,
    pos2, vec2,
};
use windbreak::campaign::Goal;

use super::marks::{Mark, arrow, mark, quadcopter};
use super::streaks::{self, BANDS, Band};
use crate::Vec2;
use crate::app::flight::{ALLOWED_SIDE, Frame, Member, PLACE_SIDE, Replay};
use crate::app::theme::Palette;
use crate::arena::{Arena, Zone};
use crate::bounds::Bounds;

/// The length in pixels of an arrow for full thrust. The wind's has the same scale.
const THRUST_ARROW: f32 = 44.0;
/// The velocity's arrow ends where the drone would be after so many such steps.
const VELOCITY_STEPS: f64 = 3.0;
const GRID_LINES: u32 = 7;

pub struct Canvas<'a> {
    pub painter: Painter,
    pub arena: &'a Arena,
    /// What is on the screen, and where the whole arena is. In a close-up that is larger.
    pub view: Rect,
    pub rect: Rect,
    pub palette: &'a Palette,
}

impl Canvas<'_> {
    pub fn scale(&self) -> f32 {
        self.rect.width() / self.arena.bounds.size().x as f32
    }

    pub fn screen_from_world(&self, point: Vec2) -> Pos2 {
        let offset = (point - self.arena.bounds.low).cast::<f32>() * self.scale();
        self.rect.left_bottom() + vec2(offset.x, -offset.y)
    }

    pub fn world_from_screen(&self, point: Pos2) -> Vec2 {
        let offset = (point - self.rect.left_bottom()) / self.scale();
        self.arena.bounds.low + Vec2::new(offset.x.into(), (-offset.y).into())
    }

    fn screen_box(&self, bounds: Bounds) -> Rect {
        Rect::from_two_pos(
            self.screen_from_world(bounds.low),
            self.screen_from_world(bounds.high),
        )
    }

    /// A thrust or a push as pixels, where one of a whole stride has this length.
    fn force(&self, displacement: Vec2, length: f32) -> egui::Vec2 {
        let share = (displacement / self.arena.steering.stride).cast::<f32>();
        vec2(share.x, -share.y) * length
    }

    /// Closes in by this much on a point, and shows as little as it can beyond the arena.
    pub fn close_in(&mut self, focus: Vec2, zoom: f32) {
        let size = self.rect.size() * zoom;
        let corner = self.view.center() - (self.screen_from_world(focus) - self.rect.min) * zoom;
        let centred = self.view.center() - size / 2.0;
        let corner = corner.clamp(
            (self.view.max - size).min(centred),
            self.view.min.max(centred),
        );
        self.rect = Rect::from_min_size(corner, size);
        self.view = self.view.intersect(self.rect);
        self.painter.shrink_clip_rect(self.view);
    }

    pub fn ground(&self, map: Option<TextureId>) {
        let bounds = self.arena.bounds;
        self.painter
            .rect_filled(self.rect, 0.0, self.palette.ground);
        if let Some(map) = map {
            self.painter.image(
                map,
                self.rect,
                Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)),
                Color32::WHITE,
            );
            return;
        }
        for share in (1..GRID_LINES).map(|at| f64::from(at) / f64::from(GRID_LINES)) {
            for ends in [
                [bounds.at(share, 0.0), bounds.at(share, 1.0)],
                [bounds.at(0.0, share), bounds.at(1.0, share)],
            ] {
                self.painter.line_segment(
                    ends.map(|end| self.screen_from_world(end)),
                    (1.0, self.palette.grid),
                );
            }
        }
    }

    pub fn hazards(&self, zones: &[Zone], blocked: &[Vec2]) {
        // The outlines go first, so that zones which overlap read as one.
        for (inset, colour) in [(0.0, self.palette.danger), (1.5, self.palette.zone)] {
            for zone in zones {
                self.painter.circle_filled(
                    self.screen_from_world(zone.centre),
                    zone.radius as f32 * self.scale() - inset,
                    colour,
                );
            }
        }
        self.squares(
            blocked.iter().copied(),
            self.arena.bounds.size() / crate::grid::SIDE as f64,
            self.palette.zone,
        );
        self.painter.rect_stroke(
            self.view,
            0.0,
            (1.0, self.palette.faint),
            StrokeKind::Inside,
        );
    }

    fn squares(&self, centres: impl Iterator<Item = Vec2>, size: Vec2, colour: Color32) {
        let mut mesh = Mesh::default();
        let size = vec2(size.x as f32, size.y as f32) * self.scale();
        for centre in centres {
            mesh.add_colored_rect(
                Rect::from_center_size(self.screen_from_world(centre), size),
                colour,
            );
        }
        self.painter.add(mesh);
    }

    /// Where each action leads from this step, and which of them the shield allows.
    pub fn reach(&self, frame: &Frame, allowed: &[Vec<f64>]) {
        let steering = &self.arena.steering;
        let drifted = steering.coast(&frame.monitor, &frame.inputs);
        let landing = |action: &Vec<f64>| drifted + steering.thrust(action);
        let side =
            (2.0 * steering.stride / (ALLOWED_SIDE - 1) as f64).max(5.0 / f64::from(self.scale()));
        self.squares(
            allowed.iter().map(landing),
            Vec2::repeat(side),
            self.palette.good.gamma_multiply(0.7),
        );
        if let Some(reach) = Bounds::around(steering.lattice(2).iter().map(landing)) {
            self.painter.rect_stroke(
                self.screen_box(reach),
                0.0,
                (1.2, self.palette.ink),
                StrokeKind::Outside,
            );
        }
    }

    /// The tube of the backup trajectory. It goes under the zones, which it never meets.
    pub fn tube(&self, frame: &Frame) {
        let mut mesh = Mesh::default();
        for pair in frame.backup.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|stage| self.screen_box(stage).expand(4.0));
            for share in [0.0, 0.2, 0.4, 0.6, 0.8, 1.0] {
                mesh.add_colored_rect(from.lerp_towards(&to, share), self.palette.tube);
            }
        }
        self.painter.add(mesh);
    }

    fn backup(&self, frame: &Frame, now: Pos2) {
        let Some(terminal_set) = frame.backup.last() else {
            return;
        };
        let mut path = vec![now];
        path.extend(
            frame
                .backup
                .iter()
                .map(|stage| self.screen_from_world(stage.centre())),
        );
        self.path(path, Stroke::new(1.6, self.palette.good));
        self.painter.rect_stroke(
            self.screen_box(*terminal_set).expand(4.0),
            2.0,
            (1.6, self.palette.good),
            StrokeKind::Middle,
        );
    }

    /// Segment by segment, since a joined line spikes at a sharp turn.
    fn path(&self, mut points: Vec<Pos2>, stroke: Stroke) {
        points.dedup();
        self.painter.extend(
            points
                .windows(2)
                .map(|pair| Shape::line_segment([pair[0], pair[1]], stroke)),
        );
    }

    pub fn wind(&self, replay: &Replay, cursor: f32) {
        let strongest = self.arena.steering.strongest_push().max(f64::MIN_POSITIVE);
        let mut mesh = Mesh::default();
        let now = cursor as isize;
        for step in now - BANDS as isize..=now + BANDS as isize {
            // The air before the first step is like the first's, and that after the last like the last's.
            let frame = &replay.frames[step.clamp(0, replay.last() as isize) as usize];
            let push = replay
                .places_at(step.max(0) as f32)
                .map_or(frame.push, |places| places.push);
            let wind = (push / strongest).cast::<f32>();
            let band = Band {
                number: step as u32,
                age: cursor - step as f32,
                anchor: self.screen_from_world(frame.position),
                wind: vec2(wind.x, -wind.y),
            };
            streaks::add(&mut mesh, self.view, &band, self.palette.wind);
        }
        self.painter.add(mesh);
    }

    pub fn swarm(&self, swarm: &[Member], cursor: f32) {
        let step = cursor as usize;
        for member in swarm {
            let flown = member
                .path
                .iter()
                .take(step + 1)
                .copied()
                .chain([member.position(cursor)]);
            let opacity = if member.is_flying(cursor) { 0.5 } else { 0.22 };
            self.path(
                flown.map(|point| self.screen_from_world(point)).collect(),
                Stroke::new(1.0, self.palette.swarm.gamma_multiply(opacity)),
            );
        }
        for member in swarm.iter().filter(|member| !member.is_flying(cursor)) {
            mark(
                &self.painter,
                self.palette,
                Mark::Wreck,
                self.screen_from_world(member.position(cursor)),
            );
        }
        for member in swarm.iter().filter(|member| member.is_flying(cursor)) {
            let at = self.screen_from_world(member.position(cursor));
            let push = member.pushes[step.min(member.pushes.len() - 1)];
            arrow(
                &self.painter,
                self.palette,
                Mark::Member,
                at,
                at + self.force(push, 0.28 * THRUST_ARROW),
            );
            mark(&self.painter, self.palette, Mark::Member, at);
        }
    }

    /// What the pilot is after, and the places that are left against a wind that never looks.
    pub fn proposals(&self, replay: &Replay, cursor: f32) {
        let places = replay
            .places_at(cursor)
            .into_iter()
            .flat_map(|places| places.positions.iter().copied());
        let pitch = 2.0 * self.arena.steering.stride / (PLACE_SIDE - 1) as f64;
        let pitch = if self.arena.steering.has_inertia {
            pitch / 4.0
        } else {
            pitch
        };
        self.squares(
            places,
            Vec2::repeat(pitch),
            self.palette.places.gamma_multiply(0.6),
        );
        let intended: Vec<Pos2> = replay
            .intended
            .iter()
            .map(|point| self.screen_from_world(*point))
            .collect();
        self.painter
            .extend(Shape::dotted_line(&intended, self.palette.faint, 7.0, 1.4));
        let radius = (Goal::RADIUS as f32 * self.scale()).clamp(4.0, 40.0);
        self.painter.circle(
            self.screen_from_world(replay.goal_position),
            radius,
            self.palette.goal,
            (1.0, self.palette.ink),
        );
    }

    pub fn drone(&self, replay: &Replay, cursor: f32) {
        let (step, frame) = replay.at(cursor);
        let (painter, palette) = (&self.painter, self.palette);
        let now = self.screen_from_world(replay.position(cursor));
        for earlier in &replay.frames[..step] {
            if earlier.row.as_ref().is_some_and(|row| row.intervened()) {
                mark(
                    painter,
                    palette,
                    Mark::Correction,
                    self.screen_from_world(earlier.position),
                );
            }
        }
        let flown = replay.frames[..=step]
            .iter()
            .map(|frame| self.screen_from_world(frame.position));
        self.path(flown.chain([now]).collect(), Stroke::new(2.0, palette.ink));
        painter.circle(
            self.screen_from_world(replay.frames[0].position),
            3.5,
            palette.ground,
            (1.5, palette.ink),
        );
        if frame.is_broken() {
            return mark(painter, palette, Mark::Violation, now);
        }
        self.backup(frame, now);
        let force = |sign: Mark, displacement: Vec2| {
            arrow(
                painter,
                palette,
                sign,
                now,
                now + self.force(displacement, THRUST_ARROW),
            )
        };
        force(Mark::Wind, frame.push);
        if let Some(row) = &frame.row {
            if row.intervened() {
                force(Mark::Proposed, self.arena.steering.thrust(&row.proposed));
            }
            force(Mark::Applied, self.arena.steering.thrust(&row.action));
        }
        if let Some(next) = replay.frames.get(step + 1) {
            let ahead = replay.position(cursor) + (next.position - frame.position) * VELOCITY_STEPS;
            arrow(
                painter,
                palette,
                Mark::Velocity,
                now,
                self.screen_from_world(ahead),
            );
        }
        quadcopter(painter, palette, now, 6.5);
    }

    pub fn notice(&self, text: &str) {
        let galley = self.painter.layout(
            text.into(),
            FontId::proportional(15.0),
            self.palette.ink,
            self.view.width() - 60.0,
        );
        let place =
            Align2::CENTER_TOP.anchor_size(self.view.center_top() + vec2(0.0, 22.0), galley.size());
        self.painter.rect(
            place.expand(8.0),
            5.0,
            self.palette.ground,
            (1.0, self.palette.faint),
            StrokeKind::Inside,
        );
        self.painter.galley(place.min, galley, self.palette.ink);
    }
}
