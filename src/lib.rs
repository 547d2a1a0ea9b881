//! Safety shields from temporal specs over numbers and, when none exists, the shortest reason why.
//!
//! ```
//! # #[cfg(feature = "solver")]
//! # fn main() -> Result<(), windbreak::Error> {
//! use windbreak::{Options, Spec, Verdict};
//!
//! let text = "input x: int  output y: int
//!             guarantee raise: G (x < 2 -> X (y > 1))
//!             guarantee cap:   G (x >= 2 -> y < x)";
//! let why = windbreak::explain(&Spec::parse(text)?, &Options::default())?;
//! assert_eq!(why.verdict, Verdict::Unrealizable);
//! assert_eq!(why.witnesses[0].length(), 2);
//!
//! // Over the reals there is room between 1 and 2, and so there is a shield.
//! let spec = Spec::parse(&text.replace("int", "real"))?;
//! let mut shield = windbreak::synthesise(&spec, &Options::default())?;
//! let mut action = [7.0];
//! assert!(shield.step(&[5.0], &mut action)?.intervened);
//! assert!(4.999 < action[0] && action[0] < 5.0);
//! # Ok(())
//! # }
//! # #[cfg(not(feature = "solver"))]
//! # fn main() {}
//! ```
//!
//! Without the `solver` feature the crate needs no Z3, and still reads specs and runs saved shields.

#![warn(missing_docs)]
// The runtime shares its logic with the solver and with campaigns, and uses only a part of it.
#![cfg_attr(not(feature = "campaign"), allow(dead_code))]

#[cfg(feature = "campaign")]
pub mod campaign;
#[cfg(feature = "solver")]
mod certify;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "solver")]
mod engine;
mod error;
#[cfg(feature = "solver")]
mod explain;

#[cfg(feature = "solver")]
mod game;
mod logic;
mod meter;
mod number;
#[cfg(feature = "solver")]
mod options;
pub mod picture;
mod predictive;
mod program;
mod proof;
#[cfg(feature = "solver")]
mod repair;
mod shield;
#[cfg(feature = "solver")]
mod smt;
mod spec;
mod value;
#[cfg(feature = "solver")]
mod verify;
#[cfg(feature = "solver")]
mod witness;

pub use error::{Diagnostic, Error, Unknown};
pub use logic::var::Type;
pub use number::Number;
pub use shield::{Allowed, Breach, CSource, Condition, Edge, Monitor, Shield, Step};
pub use spec::margin::Margin;
pub use spec::{Ball, Constant, Judgement, Role, Source, Spec, Variable};
pub use value::{Value, Values};
pub use windbreak_kernel::{Precision, Status};
#[cfg(feature = "solver")]
pub use {
    engine::synthesise,
    explain::{
        Absence, Cause, Explanation, Format, Part, Threshold, Verdict, check, explain, export,
        reactions, repair, vary,
    },
    options::{Cancel, Event, Kind, Method, Observer, Options, Preference},
    repair::{Repair, RepairKind},
    smt::use_z3_from,
    witness::{Opponent, Witness},
};
