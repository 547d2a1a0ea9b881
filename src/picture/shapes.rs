//! What a picture is made of, and its SVG.

use std::fmt::Write;

use windbreak_support::xml::escaped;

/// The height of all text, and about the width of one of its letters.
pub(super) const TEXT: f32 = 12.0;
pub(super) const LETTER: f32 = 7.3;

/// What a shape means. Whoever paints it picks the colour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ink {
    /// Names, and states.
    Plain,
    /// Axes, and what was only proposed.
    Faint,
    /// The background of a plot.
    Panel,
    /// Inputs and disturbances.
    Environment,
    /// Outputs.
    System,
    /// A violation, or a bound that a guarantee sets.
    Danger,
    /// Values that a guarantee forbids.
    Forbidden,
    /// States that a shield covers.
    Covered,
}

/// Which end of a text is at its point. It is centred on that from top to bottom.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    /// Its start.
    Left,
    /// Its middle.
    Middle,
    /// Its end.
    Right,
}

/// Points are in pixels, rightwards and downwards from the top left.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// A filled box between two corners.
    Block([[f32; 2]; 2], Ink),
    /// A line through these points, of this width.
    Line(Vec<[f32; 2]>, f32, Ink),
    /// A thin dashed line between two points.
    Dashes([[f32; 2]; 2], Ink),
    /// A disc of this radius.
    Dot([f32; 2], f32, Ink),
    /// One line of text, 12 pixels high. What stands between backticks is code.
    Text([f32; 2], Anchor, String, Ink),
}

/// Shapes, to be painted in their order.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Picture {
    /// Its width and height.
    pub size: [f32; 2],
    /// What is in it.
    pub shapes: Vec<Shape>,
}

impl Ink {
    /// From Okabe and Ito's colours for colour-blind readers.
    fn on_white(self) -> &'static str {
        match self {
            Ink::Plain => "#15181d",
            Ink::Faint => "#68707c",
            Ink::Panel => "#f3f4f6",
            Ink::Environment => "#0072b2",
            Ink::System => "#007a59",
            Ink::Danger => "#b84a00",
            Ink::Forbidden => "#f5cdb4",
            Ink::Covered => "#bfe6d9",
        }
    }
}

fn path(points: &[[f32; 2]]) -> String {
    let pairs: Vec<String> = points
        .iter()
        .map(|[x, y]| format!("{x:.1},{y:.1}"))
        .collect();
    pairs.join(" ")
}

fn spans(text: &str) -> String {
    let mut spans = String::new();
    for (at, part) in text.split('`').enumerate() {
        if at % 2 == 1 {
            let _ = write!(
                spans,
                r#"<tspan font-family="monospace">{}</tspan>"#,
                escaped(part)
            );
        } else {
            spans += &escaped(part);
        }
    }
    spans
}

impl Shape {
    fn to_svg(&self) -> String {
        match self {
            Shape::Block([[left, top], [right, bottom]], ink) => format!(
                r#"<rect x="{:.1}" y="{:.1}" width="{:.1}" height="{:.1}" fill="{}"/>"#,
                left.min(*right),
                top.min(*bottom),
                (right - left).abs(),
                (bottom - top).abs(),
                ink.on_white()
            ),
            Shape::Line(points, width, ink) => format!(
                r#"<polyline points="{}" fill="none" stroke="{}" stroke-width="{width}"/>"#,
                path(points),
                ink.on_white()
            ),
            Shape::Dashes(ends, ink) => format!(
                r#"<polyline points="{}" fill="none" stroke="{}" stroke-dasharray="4 3"/>"#,
                path(ends),
                ink.on_white()
            ),
            Shape::Dot([x, y], radius, ink) => {
                format!(
                    r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{}"/>"#,
                    ink.on_white()
                )
            }
            Shape::Text([x, y], anchor, text, ink) => format!(
                r#"<text x="{x:.1}" y="{:.1}" text-anchor="{}" fill="{}">{}</text>"#,
                y + 0.35 * TEXT,
                ["start", "middle", "end"][*anchor as usize],
                ink.on_white(),
                spans(text)
            ),
        }
    }
}

impl Picture {
    /// An SVG file, on white.
    pub fn to_svg(&self) -> String {
        let [width, height] = self.size;
        let mut text = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="sans-serif" font-size="{TEXT}">"#
        );
        text += "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n";
        for shape in &self.shapes {
            text += &shape.to_svg();
            text.push('\n');
        }
        text + "</svg>\n"
    }

    pub(super) fn text(&mut self, at: [f32; 2], anchor: Anchor, text: impl Into<String>, ink: Ink) {
        self.shapes.push(Shape::Text(at, anchor, text.into(), ink));
    }
}

/// A number for an axis, in four digits or so.
pub(super) fn short(value: f64) -> String {
    if value != 0.0 && !(1e-3..1e6).contains(&value.abs()) {
        return format!("{value:.1e}");
    }
    let per_unit = 10f64.powf((3.0 - value.abs().max(1e-3).log10().floor()).max(0.0));
    ((value * per_unit).round() / per_unit + 0.0).to_string()
}

/// A name as code, cut to so many letters.
pub(super) fn code(name: &str, letters: usize) -> String {
    let kept: String = name
        .chars()
        .take(letters)
        .map(|c| if c == '`' { '\'' } else { c })
        .collect();
    let cut = if name.chars().count() > letters {
        "…"
    } else {
        ""
    };
    format!("`{kept}{cut}`")
}
