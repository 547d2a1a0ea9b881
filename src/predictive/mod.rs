//! Predictive shields: the kernel's tables for a certificate, and the search for backup trajectories.
//!
//! The checker proves the impulse responses and the fixed tubes, and nothing in `search` is trusted.

pub(crate) mod fixed;
pub(crate) mod geometry;
pub(crate) mod plant;
pub(crate) mod response;
mod route;
pub(crate) mod search;

use windbreak_kernel::predictive::Tables;

use crate::error::Result;
use crate::proof::predictive::{Claim, misfit};
use geometry::Geometry;

/// More than the engine ever makes. Each takes time to load.
const MOST_GAINS: usize = 32;

pub(crate) fn tables(claim: &Claim) -> Result<(Tables, Geometry)> {
    let certificate = &claim.certificate;
    let plant = plant::plant(claim)?;
    if certificate.gains.len().max(certificate.tubes.len()) > MOST_GAINS {
        return Err(misfit());
    }
    let mut gains = Vec::new();
    for rows in &certificate.gains {
        gains.push(response::gain(&plant, rows, &certificate.hints)?.ok_or_else(misfit)?);
    }
    let geometry = Geometry::new(claim, &plant);
    let mut tables = Tables {
        constraints: geometry.constraints(claim),
        tubes: Vec::new(),
        plant,
        gains,
    };
    for radii in &certificate.tubes {
        let tube = fixed::tighten(&tables, &geometry, radii).ok_or_else(misfit)?;
        tables.tubes.push(tube);
    }
    Ok((tables, geometry))
}
