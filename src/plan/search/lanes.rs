//! Choosing a plant's lanes, and whether they are wide enough to be all that a step searches.

use super::Planner;
use super::rider::Rider;
use super::seeker::{Effort, Seeker};
use crate::plan::lane::{Course, Lane, Lanes};
use crate::program::interval::Interval;

/// How many scales from rest a variable with no bound may go. A linear plant gets the first, and a curved one the best.
const FARS: [f64; 6] = [1e3, 2.0, 1.0, 0.5, 0.25, 0.125];
/// A lane's width is measured to within a few per cent, from this many scales down.
const WIDEST: f64 = 4.0;
const HALVINGS: usize = 9;
/// Lanes that reach this share of what rollouts reach, along every state, are searched alone.
const ENOUGH: f64 = 0.8;

/// The resting point, with one state moved by so many scales.
fn moved(planner: &Planner, state: usize, by: f64) -> Vec<Interval> {
    let plant = &planner.loops.plant;
    let mut start: Vec<Interval> = planner
        .advice
        .rest
        .iter()
        .map(|value| Interval::point(*value))
        .collect();
    for &input in &plant.inputs {
        start[input] = Interval::point(
            plant.ranges[input]
                .middle()
                .round()
                .clamp(plant.ranges[input].low, plant.ranges[input].high),
        );
    }
    start[state] = Interval::point(start[state].low + by * planner.advice.scales[state]);
    start
}

/// For each steered state, up and down, how many scales it can be from rest and have a plan in the lanes.
fn measure(planner: &Planner, lanes: &Lanes) -> Vec<(usize, f64)> {
    let mut rider = Rider::new(lanes);
    let mut widths = Vec::new();
    for &state in &planner.loops.plant.steered {
        for sign in [1.0, -1.0] {
            let mut width = 0.0;
            for halving in 0..HALVINGS {
                let wider = width + sign * WIDEST / f64::from(2 << halving);
                if rider.covers(planner, lanes, &moved(planner, state, wider)) {
                    width = wider;
                }
            }
            widths.push((state, width));
        }
    }
    widths
}

/// The steps that are ridden to find plans from halfway out along each state.
pub(super) fn effort(planner: &Planner, lanes: &Lanes) -> usize {
    let mut rider = Rider::new(lanes);
    let mut steps = 0;
    for (&state, room) in planner
        .loops
        .plant
        .steered
        .iter()
        .zip(&lanes.all[0].lasting.bounds)
    {
        let width = (room.radius() / planner.advice.scales[state]).min(1.0);
        for share in [0.5, -0.5] {
            rider.refuel(usize::MAX);
            rider.covers(planner, lanes, &moved(planner, state, share * width));
            steps += usize::MAX - rider.fuel();
        }
    }
    steps
}

pub(super) fn choose(planner: &Planner, course: Course) -> Option<Lanes> {
    let advice = &planner.advice;
    let steady = || advice.tracks.iter().filter(|[gain, late]| gain == late);
    let within = |course: &Course, far: f64| -> Vec<Lane> {
        steady()
            .filter_map(|[gain, _]| Lane::new(&planner.loops, course, *gain, advice, far))
            .collect()
    };
    let is_linear = course.is_linear();
    let mut lanes = Lanes {
        all: Vec::new(),
        stand_alone: false,
        are_exact: false,
        course,
    };
    let mut all = Vec::new();
    let mut widths = Vec::new();
    let mut most = 0.0;
    for &far in &FARS[..if is_linear { 1 } else { FARS.len() }] {
        lanes.all = within(&lanes.course, far);
        let own = if is_linear || lanes.all.is_empty() {
            Vec::new()
        } else {
            measure(planner, &lanes)
        };
        let volume: f64 = own.iter().map(|(_, width)| width.abs()).product();
        if !lanes.all.is_empty() && volume > most {
            all = std::mem::take(&mut lanes.all);
            widths = own;
            most = volume;
        }
    }

    let mut seeker = Seeker::new(planner);
    // Cuts find no whole numbers, and one Boolean needs none.
    let plant = &planner.loops.plant;
    let has_whole = plant.outputs.iter().any(|output| plant.is_whole(*output));
    let has_cuts = plant.is_switched() || !has_whole;
    let has_every_track = all.len() == advice.tracks.len();
    let is_wide = |&(state, width): &(usize, f64)| {
        !seeker.covers(
            planner,
            &moved(planner, state, width / ENOUGH),
            Effort::Usual,
        )
    };
    lanes.stand_alone = lanes.course.obstacles.is_none()
        && has_every_track
        && has_cuts
        && widths.iter().all(is_wide);
    lanes.are_exact = is_linear && has_every_track && !has_whole;
    lanes.all = all;
    (!lanes.all.is_empty()).then_some(lanes)
}
