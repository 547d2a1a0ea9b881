//! A play over time: one lane for each variable, with its bounds.

use super::shapes::{Anchor, Ink, LETTER, Picture, Shape, TEXT, code, short};
use crate::spec::machine::Machine;
use crate::{Number, Role, Spec, Type, Value, Values, Variable};

/// A spec with more variables shows those nearest to its guarantees.
const MOST_LANES: usize = 20;
const NAME_LETTERS: usize = 22;
/// In pixels: the heading, the axis of steps, the gap between lanes, and a Boolean's lane.
const HEADING: f32 = 42.0;
const AXIS: f32 = 24.0;
const GAP: f32 = 12.0;
const BOOLEAN_LANE: f32 = 16.0;
/// The least and greatest height of a number's lane.
const NUMBER_LANE: (f32, f32) = (44.0, 170.0);
/// With more steps than this, each is too narrow for a dot.
const DOTTED_STEPS: usize = 60;

/// Each variable of a spec over the steps of one play.
#[derive(Debug, Clone)]
pub struct Chart {
    title: String,
    lanes: Vec<Lane>,
    left_out: usize,
    steps: usize,
    /// The step that breaks, and the words for it.
    broken: Option<(usize, String)>,
}

#[derive(Debug, Clone)]
struct Lane {
    name: String,
    role: Role,
    is_boolean: bool,
    range: Option<(f64, f64)>,
    /// The constants that formulas compare it with.
    marks: Vec<f64>,
    /// The stretches that a guarantee forbids at every step.
    forbidden: Vec<(f64, f64)>,
    values: Vec<Option<f64>>,
    /// Each proposal that was not applied, with its step.
    proposals: Vec<(usize, f64)>,
}

/// Where a lane is, and what it shows.
struct Frame {
    left: f32,
    pitch: f32,
    top: f32,
    bottom: f32,
    low: f64,
    high: f64,
}

impl Frame {
    /// The left edge of a step.
    fn x(&self, step: usize) -> f32 {
        self.left + self.pitch * step as f32
    }

    fn y(&self, value: f64) -> f32 {
        let share = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        self.bottom + (self.top - self.bottom) * share as f32
    }
}

impl Lane {
    fn new(spec: &Spec, variable: &Variable) -> Lane {
        Lane {
            name: variable.name.clone(),
            role: variable.role,
            is_boolean: variable.kind() == Type::Bool,
            range: variable.float_range(),
            marks: spec.marks(variable).iter().map(Number::to_f64).collect(),
            forbidden: spec.forbidden(variable),
            values: Vec::new(),
            proposals: Vec::new(),
        }
    }

    fn ink(&self) -> Ink {
        match self.role {
            Role::State => Ink::Plain,
            Role::Output => Ink::System,
            _ => Ink::Environment,
        }
    }

    /// The least and greatest value on show.
    fn extent(&self) -> (f64, f64) {
        let ends = self.range.iter().flat_map(|(low, high)| [low, high]);
        let proposed = self.proposals.iter().map(|(_, value)| value);
        let shown = self
            .values
            .iter()
            .flatten()
            .chain(proposed)
            .chain(&self.marks)
            .chain(ends);
        let finite = shown.map(|value| value.clamp(-1e300, 1e300));
        match (finite.clone().reduce(f64::min), finite.reduce(f64::max)) {
            (Some(low), Some(high)) if low < high => (low, high),
            (only, _) => {
                let middle = only.unwrap_or(0.0);
                (
                    middle - middle.abs().max(1.0),
                    middle + middle.abs().max(1.0),
                )
            }
        }
    }

    fn draw_bounds(&self, picture: &mut Picture, frame: &Frame, right: f32) {
        for &(low, high) in &self.forbidden {
            picture.shapes.push(Shape::Block(
                [[frame.left, frame.y(high)], [right, frame.y(low)]],
                Ink::Forbidden,
            ));
        }
        let is_limit = |value: f64| {
            self.forbidden
                .iter()
                .any(|&(low, high)| low == value || high == value)
        };
        let (low, high) = self.extent();
        let mut ticks: Vec<f64> = self
            .marks
            .iter()
            .copied()
            .filter(|mark| is_limit(*mark))
            .collect();
        ticks.extend([high, low]);
        ticks.extend(&self.marks);
        let mut labelled: Vec<f32> = Vec::new();
        for tick in ticks {
            let y = frame.y(tick);
            if labelled.iter().all(|other| (other - y).abs() >= TEXT - 1.0) {
                labelled.push(y);
                let ink = if is_limit(tick) {
                    Ink::Danger
                } else {
                    Ink::Faint
                };
                picture.text([frame.left - 5.0, y], Anchor::Right, short(tick), ink);
                if self.marks.contains(&tick) {
                    picture
                        .shapes
                        .push(Shape::Dashes([[frame.left, y], [right, y]], ink));
                }
            }
        }
    }

    fn draw_values(&self, picture: &mut Picture, frame: &Frame) {
        for &(step, value) in &self.proposals {
            let y = frame.y(value);
            picture.shapes.push(Shape::Line(
                vec![[frame.x(step), y], [frame.x(step + 1), y]],
                1.0,
                Ink::Faint,
            ));
        }
        // A real state flows from step to step. All else is held for its step.
        let flows = self.role == Role::State && !self.is_boolean;
        let mut points = Vec::new();
        for (step, value) in self.values.iter().enumerate() {
            let Some(value) = *value else { continue };
            let [start, end] = [frame.x(step), frame.x(step + 1)];
            let y = frame.y(value);
            if flows {
                points.push([start.midpoint(end), y]);
            } else {
                points.extend([[start, y], [end, y]]);
            }
            if self.is_boolean && value != 0.0 {
                picture
                    .shapes
                    .push(Shape::Block([[start, y], [end, y + 4.0]], self.ink()));
            }
        }
        if flows && self.values.len() <= DOTTED_STEPS {
            picture.shapes.extend(
                points
                    .iter()
                    .map(|point| Shape::Dot(*point, 2.5, self.ink())),
            );
        }
        points.dedup();
        picture.shapes.push(Shape::Line(points, 1.8, self.ink()));
    }
}

impl Chart {
    /// A chart with no step yet. What stands between backticks in the title is set as code.
    pub fn new(spec: &Spec, title: &str) -> Chart {
        let machine = Machine::exact(spec);
        let nearest: Vec<_> = machine
            .cone(&machine.broken())
            .into_iter()
            .map(|(var, _)| var)
            .collect();
        let mut variables: Vec<&Variable> = spec.parts.variables.iter().collect();
        let count = variables.len();
        variables.sort_by_key(|own| {
            nearest
                .iter()
                .position(|var| *var == own.var)
                .unwrap_or(usize::MAX)
        });
        variables.truncate(MOST_LANES);
        let order = [Role::State, Role::Input, Role::Output, Role::Disturbance];
        variables.sort_by_key(|variable| {
            (
                order.iter().position(|role| *role == variable.role),
                variable.var,
            )
        });
        Chart {
            title: title.into(),
            left_out: count - variables.len(),
            lanes: variables
                .into_iter()
                .map(|variable| Lane::new(spec, variable))
                .collect(),
            steps: 0,
            broken: None,
        }
    }

    /// Adds a step with these values. A variable that is missing has a gap.
    pub fn add_step(&mut self, values: &Values) {
        for lane in &mut self.lanes {
            lane.values.push(values.get(&lane.name).map(Value::to_f64));
        }
        self.steps += 1;
    }

    /// Adds what was proposed at the last step, where that is not what was applied.
    pub fn add_proposal(&mut self, outputs: &Values) {
        for lane in &mut self.lanes {
            let proposed = outputs.get(&lane.name).map(Value::to_f64);
            if let Some(value) = proposed.filter(|_| {
                lane.values
                    .last()
                    .is_some_and(|applied| *applied != proposed)
            }) {
                lane.proposals.push((self.steps - 1, value));
            }
        }
    }

    /// Says that the last step breaks these guarantees.
    pub fn mark_broken<'a>(&mut self, guarantees: impl IntoIterator<Item = &'a str>) {
        let names: Vec<String> = guarantees
            .into_iter()
            .take(3)
            .map(|name| code(name, NAME_LETTERS))
            .collect();
        let step = self.steps.saturating_sub(1);
        let verb = if names.len() == 1 { "is" } else { "are" };
        self.broken = Some((
            step,
            format!("{} {verb} broken at step {step}", names.join(" and ")),
        ));
    }

    /// How many steps it has.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The value of a variable at a step, if it is on show. A Boolean is 0 or 1.
    pub fn value(&self, name: &str, step: usize) -> Option<f64> {
        *self
            .lanes
            .iter()
            .find(|lane| lane.name == name)?
            .values
            .get(step)?
    }

    /// The stretch of a variable that is worth a look: its range, or else what is on show with some room around it.
    pub fn span(&self, name: &str) -> Option<(f64, f64)> {
        let lane = self.lanes.iter().find(|lane| lane.name == name)?;
        let (low, high) = lane.extent();
        let room = (high - low) * if lane.marks.is_empty() { 0.7 } else { 0.1 };
        Some(lane.range.unwrap_or((low - room, high + room)))
    }

    /// The left and right edges of the lanes, in a picture of this width.
    fn edges(&self, width: f32) -> (f32, f32) {
        let names = self
            .lanes
            .iter()
            .map(|lane| lane.name.chars().count().min(NAME_LETTERS + 1));
        let left = LETTER * names.max().unwrap_or(0).max(9) as f32 + 62.0;
        (left, (width - 12.0).max(left + 1.0))
    }

    /// The step at this distance from the left, in a picture of this width.
    pub fn step_at(&self, x: f32, width: f32) -> usize {
        let (left, right) = self.edges(width);
        (((x - left) / (right - left) * self.steps as f32) as usize)
            .min(self.steps.saturating_sub(1))
    }

    /// Lays it out in this width, and in this height if its lanes fit. The step of the `cursor` is pointed out.
    pub fn draw(&self, [width, height]: [f32; 2], cursor: Option<usize>) -> Picture {
        let (left, right) = self.edges(width);
        let pitch = (right - left) / self.steps.max(1) as f32;
        let booleans = self.lanes.iter().filter(|lane| lane.is_boolean).count();
        let room = height
            - HEADING
            - AXIS
            - GAP * self.lanes.len() as f32
            - BOOLEAN_LANE * booleans as f32;
        let number_lane = (room / (self.lanes.len() - booleans).max(1) as f32)
            .clamp(NUMBER_LANE.0, NUMBER_LANE.1);
        let mut picture = Picture::default();
        self.draw_heading(&mut picture, right);
        let mut top = HEADING;
        for lane in &self.lanes {
            let bottom = top
                + if lane.is_boolean {
                    BOOLEAN_LANE
                } else {
                    number_lane
                };
            let (low, high) = if lane.is_boolean {
                (0.0, 1.0)
            } else {
                lane.extent()
            };
            let margin = (high - low) * 0.09;
            let frame = Frame {
                left,
                pitch,
                top,
                bottom,
                low: low - margin,
                high: high + margin,
            };
            picture
                .shapes
                .push(Shape::Block([[left, top], [right, bottom]], Ink::Panel));
            let middle = top.midpoint(bottom);
            if lane.is_boolean {
                picture.text(
                    [8.0, middle],
                    Anchor::Left,
                    code(&lane.name, NAME_LETTERS),
                    lane.ink(),
                );
            } else {
                picture.text(
                    [8.0, middle - 7.0],
                    Anchor::Left,
                    code(&lane.name, NAME_LETTERS),
                    lane.ink(),
                );
                picture.text(
                    [8.0, middle + 7.0],
                    Anchor::Left,
                    lane.role.to_string(),
                    Ink::Faint,
                );
                lane.draw_bounds(&mut picture, &frame, right);
            }
            lane.draw_values(&mut picture, &frame);
            top = bottom + GAP;
        }
        let middle = |step: usize| left + pitch * (step as f32 + 0.5);
        let upright = |step: usize| {
            [
                [middle(step), HEADING - 6.0],
                [middle(step), top - GAP + 3.0],
            ]
        };
        if let Some(step) = cursor.filter(|step| *step < self.steps) {
            picture
                .shapes
                .push(Shape::Dashes(upright(step), Ink::Plain));
        }
        if let Some((step, _)) = &self.broken {
            picture
                .shapes
                .push(Shape::Line(upright(*step).into(), 1.5, Ink::Danger));
        }
        picture.text([left - 14.0, top], Anchor::Right, "step", Ink::Faint);
        for step in (0..self.steps).step_by(stride(pitch)) {
            picture.text(
                [middle(step), top],
                Anchor::Middle,
                step.to_string(),
                Ink::Faint,
            );
        }
        picture.size = [width, top + AXIS - GAP];
        picture
    }

    fn draw_heading(&self, picture: &mut Picture, right: f32) {
        picture.text([8.0, 11.0], Anchor::Left, &self.title, Ink::Plain);
        let mut key = Vec::new();
        if self.lanes.iter().any(|lane| !lane.forbidden.is_empty()) {
            key.push("Shaded values are forbidden.".to_owned());
        }
        if self.lanes.iter().any(|lane| !lane.proposals.is_empty()) {
            key.push("Grey marks are refused proposals.".to_owned());
        }
        if self.left_out > 0 {
            key.push(format!("{} more variables are left out.", self.left_out));
        }
        picture.text([8.0, 28.0], Anchor::Left, key.join(" "), Ink::Faint);
        if let Some((_, words)) = &self.broken {
            picture.text([right, 28.0], Anchor::Right, words, Ink::Danger);
        }
    }

    /// An SVG file, of a size for a report.
    pub fn to_svg(&self) -> String {
        self.draw(
            [860.0, 110.0 * self.lanes.len().min(6) as f32 + HEADING],
            None,
        )
        .to_svg()
    }
}

/// The round number of steps that leaves room for their labels.
fn stride(pitch: f32) -> usize {
    let round = (0..9).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_usize.pow(power)));
    round
        .into_iter()
        .find(|stride| *stride as f32 * pitch >= 34.0)
        .unwrap_or(usize::MAX)
}
