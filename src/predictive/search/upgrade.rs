//! Bringing a certificate of version 2 up to date. It has no fixed tubes, and it allowed for rounding in another way, so
//! a route that used all of an output's range may now be refused.

use super::Planner;
use super::backups::{Backups, Effort};
use super::tubes::add_tubes;
use crate::error::Result;
use crate::proof::predictive::Claim;

pub(crate) fn upgrade(claim: &mut Claim) -> Result<()> {
    claim.certificate.tubes.clear();
    let planner = Planner::new(claim)?;
    let mut backups = Backups::new(&planner);
    for (start, (cell, route)) in claim.certificate.starts.iter_mut().zip(&planner.starts) {
        let outset = planner.outset(cell);
        // One that is not found again stays, for `verify` to refuse.
        if route
            .replay(&mut backups.rollout.check, outset, false)
            .is_err()
            && backups.cover(&planner, outset, &[], Effort::Full)
        {
            start.route = backups.route(&planner).unwrap_or_else(|| route.clone());
        }
    }
    add_tubes(&planner, &mut claim.certificate);
    Ok(())
}
