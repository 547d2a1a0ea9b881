//! Drone2D: a drone, a gusty wind and some zones to keep out of, all taken from a Windbreak spec.
//!
//! The supported interfaces are the `drone2d` command, its files and the Python package. The modules here serve
//! those, and may change in any release.

#![doc(hidden)]

mod adversary;
#[cfg(feature = "window")]
pub mod app;
pub mod arena;
pub mod builtin;
pub mod campaign;
mod child;
pub mod cli;
pub mod episode;
pub mod filter;
mod grid;
#[cfg(feature = "onnx")]
mod onnx;
pub mod pilot;
mod recorded;
pub mod scenario;
pub mod setup;
pub mod trace;
pub mod wind;

pub use windbreak::Error;

pub type Result<T> = std::result::Result<T, Error>;
pub type Vec2 = nalgebra::Vector2<f64>;

fn bad(message: impl Into<String>) -> Error {
    Error::Input(message.into())
}
