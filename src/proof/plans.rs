//! What a shield by plans is made of. `docs/formats.md` describes it. Variables are given by their places in the spec,
//! with the monitors' bits last.

use serde::{Deserialize, Serialize};

use crate::{Margin, Spec};

/// For each row, the variables that it reads and their factors.
pub(crate) type Rows = Vec<Vec<(usize, f64)>>;
/// A lowest and a highest value. `None` is an open end.
pub(crate) type Ends = [Option<f64>; 2];

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Blueprint {
    /// The real states that feedback holds in a tube. All other states are followed by intervals.
    pub steered: Vec<usize>,
    /// For each steered state, a linear guess at its update. What that misses is bounded at every step of a plan.
    pub model: Rows,
    /// Inputs and disturbances that the assumptions keep within less than their ranges.
    pub bounds: Vec<(usize, Ends)>,
    /// For each output, how it answers a deviation from the plan.
    pub gains: Vec<Rows>,
    /// Plans for boxes that hold every allowed start.
    pub starts: Vec<Start>,
    pub advice: Advice,
}

/// What helps to find plans. Nothing in it can make a plan wrong.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Advice {
    /// For each variable, its value at a resting point that has room.
    pub rest: Vec<f64>,
    /// For each variable, the size of a move that matters.
    pub scales: Vec<f64>,
    /// Steered states that can rest at any value, such as a position.
    pub floating: Vec<usize>,
    /// Feedback that brings the plant to rest: anywhere, and at `rest`.
    pub brakes: Vec<Rows>,
    pub homing: Vec<Rows>,
    /// The gains to try: for the way, and for the haven.
    pub tracks: Vec<[usize; 2]>,
    /// For each output, the lowest and highest value that is of use.
    pub limits: Vec<[f64; 2]>,
    /// Where there are obstacles to swerve around, the steps that the shortest useful push lasts.
    pub pace: Option<usize>,
}

impl Advice {
    /// The brakes and then the homing laws, by place.
    pub fn law(&self, place: usize) -> &Rows {
        self.brakes
            .get(place)
            .unwrap_or_else(|| &self.homing[place - self.brakes.len()])
    }
}

/// A way into a haven, not yet checked.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Route {
    pub track: [usize; 2],
    /// The step from which new deviations are answered by the second gain.
    pub switch: Option<usize>,
    pub actions: Vec<Vec<f64>>,
    /// For each variable, its value at the haven's centre.
    pub haven: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Start {
    /// For each declared state, its lowest and highest first measurement.
    pub cell: Vec<Ends>,
    pub route: Route,
}

/// The claim that every allowed start of the spec has a plan.
#[derive(Debug, Clone)]
pub(crate) struct Plans {
    /// As it was written, with its disturbances.
    pub spec: Spec,
    pub margin: Margin,
    pub blueprint: Blueprint,
}
