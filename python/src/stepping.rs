//! One step, as a single shield, a batch and the wrapper all take it.

use windbreak::{Error, Precision, Shield, Step};

/// Tells the shield all that is given, and steps it.
pub fn advance(
    shield: &mut Shield,
    precision: Precision,
    inputs: &[f64],
    action: &mut [f64],
    state: Option<&[f64]>,
    disturbances: Option<&[f64]>,
) -> Result<Step, Error> {
    shield.set_precision(precision);
    if let Some(disturbances) = disturbances {
        shield.disturb(disturbances)?;
    }
    if let Some(state) = state {
        shield.measure(state)?;
    }
    shield.step(inputs, action)
}
