//! The part of a running shield that decides whether an action is safe. It needs no `std`, and has no dependency.
//!
//! A shield knows a set of states, its [`Knowledge`]. Each step asks a [`Guard`] about all of that set, lets a [`Search`]
//! offer other actions, and moves the set on. A search is never trusted. The tables that describe a spec are, and the
//! checker proves them.
//!
//! This crate is a part of `windbreak`, whose API is the stable one.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod action;
pub mod affine;
pub mod float;
pub mod game;
pub mod interval;
pub mod knowledge;
pub mod predictive;
pub mod program;
pub mod step;

pub use action::Precision;
pub use interval::Interval;
pub use knowledge::{Knowledge, Model};
pub use program::{Register, Set};
pub use step::{Guard, Search, Status};
