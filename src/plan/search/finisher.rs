//! A law that gets a ride past the walls is gentle, and then takes long to come to rest. So once the ride is well inside
//! its lane, a sharper one takes over, which is tuned to reach a haven soon.

use super::regulator::{System, columns, rows};
use crate::plan::lane::{Aim, Lane, Lanes};
use crate::plan::plant::Plant;
use crate::program::interval::Interval;
use crate::proof::plans::{Advice, Rows};

/// A ride is well inside once each state is within this share of its lasting room.
const WELL_INSIDE: f64 = 0.8;

pub(crate) struct Finisher {
    /// It is a brake: the floating states stay wherever they come to.
    pub feedback: Rows,
    pub aim: Option<Aim>,
    /// Each steered state, and where it must be for this law to take over.
    pub inside: Vec<(usize, Interval)>,
}

impl Finisher {
    fn new(plant: &Plant, advice: &Advice, lane: &Lane) -> Option<Finisher> {
        // Each state is measured in the miss that a haven can take, and each output in its room.
        let mut scales = advice.scales.clone();
        let rooms = lane.lasting.bounds[plant.steered.len()..]
            .iter()
            .map(|room| room.radius());
        for (&variable, size) in lane.tracked.iter().zip(lane.farthest_misses().chain(rooms)) {
            scales[variable] = Some(size).filter(|size| size.is_normal())?;
        }
        let system = System {
            a: columns(plant, &scales, &plant.steered),
            b: columns(plant, &scales, &plant.outputs),
        };
        let is_floating = |place: &usize| advice.floating.contains(&plant.steered[*place]);
        let floating: Vec<usize> = (0..plant.steered.len()).filter(is_floating).collect();
        let gain = system.regulator_without(&floating, 1.0)?;
        let inner = |room: &Interval| Interval::around(room.middle(), WELL_INSIDE * room.radius());
        let feedback = rows(plant, &scales, &[(&gain, &plant.steered)]);
        Some(Finisher {
            aim: Aim::new(plant, lane, advice, &feedback, true),
            feedback,
            inside: plant
                .steered
                .iter()
                .copied()
                .zip(lane.lasting.bounds.iter().map(inner))
                .collect(),
        })
    }

    pub fn can_take_over(&self, nominal: &[f64]) -> bool {
        let mut states = self.inside.iter();
        states.all(|(state, room)| room.holds(Interval::point(nominal[*state])))
    }
}

/// For each lane. There are none where more than the states' own bounds is in the way, since they heed nothing else.
pub(super) fn for_each(plant: &Plant, advice: &Advice, lanes: &Lanes) -> Vec<Option<Finisher>> {
    let is_open = lanes.course.slanted.is_empty() && lanes.course.obstacles.is_none();
    let finisher = |lane: &Lane| is_open.then(|| Finisher::new(plant, advice, lane))?;
    lanes.all.iter().map(finisher).collect()
}
