//! The checker. It proves witnesses and shields against the spec as written, and knows no search engine.

mod dyadic;
mod guard;
mod levels;
mod predictive;
mod prover;
mod ranges;
mod region;
mod responses;
mod shortest;
mod tubes;
mod witness;

pub(crate) use guard::{check_guard, is_total, situations, survives_measuring};
pub(crate) use levels::{Rung, check_risks, check_upper_bounds};
pub(crate) use predictive::{check_claim, is_in_cell, legal_moves};
pub(crate) use prover::prove;
pub(crate) use ranges::check_spec;
pub(crate) use region::{check_lower_bounds, check_region, is_harder};
pub(crate) use shortest::{check_shortness, schedules, unrolling};
pub(crate) use witness::{beats, check_witness, obligations};

use crate::Error;

/// A result of our own that fails its check is a bug, and never a verdict.
pub(crate) fn own_fault(error: Error) -> Error {
    if let Error::Invalid(cause) = error {
        Error::Internal(format!("a result failed its check: {cause}"))
    } else {
        error
    }
}
