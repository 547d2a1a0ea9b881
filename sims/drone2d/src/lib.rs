//! Drone2D: a drone, a gusty wind and some zones to keep out of, all taken from a Windbreak spec.
//!
//! The supported interfaces are the `drone2d` command, its files and the Python package. The modules here serve
//! those, and may change in any release.

#![doc(hidden)]

#[cfg(feature = "window")]
pub mod app;
pub mod arena;
pub mod bounds;
pub mod builtin;
pub mod cli;
pub mod generate;
mod grid;
mod launch;
#[cfg(feature = "onnx")]
mod onnx;
pub mod pilot;
mod steering;
mod survey;
mod svg;
mod world;

pub use windbreak::Error;

pub type Result<T> = std::result::Result<T, Error>;
pub type Vec2 = nalgebra::Vector2<f64>;

fn bad(message: impl Into<String>) -> Error {
    Error::Input(message.into())
}
