//! Pictures of any spec: a play over time, and a slice of the states that a shield covers.
//!
//! Each is laid out as a [`Picture`], a list of plain shapes. That prints as SVG, and a window can paint it as it is.

mod chart;
mod shapes;
mod slice;

pub use chart::Chart;
pub use shapes::{Anchor, Ink, Picture, Shape};
pub use slice::Slice;
