//! The manoeuvres to try, the likeliest first.

use super::Planner;
use super::manoeuvre::{AXES, Manoeuvre, Push};

/// How long a push lasts, in the plant's paces.
const DURATIONS: [usize; 6] = [1, 2, 3, 5, 8, 12];
/// How long whole outputs are rounded. A tube of rounding errors opens by itself after about twenty steps.
const WHOLE_STEPS: [usize; 3] = [16, 6, 0];

/// Each of these is a family that is tried in order. It is left once one fails before it differs from the next.
#[derive(Default)]
pub(crate) struct Library {
    /// A law alone, on each track.
    pub plain: Vec<Manoeuvre>,
    /// Pushes in one direction, ever longer, on the first track.
    pub swerves: Vec<Vec<Manoeuvre>>,
    /// Pushes and coasting that last differently for two outputs.
    pub turns: Vec<Vec<Manoeuvre>>,
}

impl Library {
    pub fn new(planner: &Planner) -> Library {
        let advice = &planner.advice;
        let plant = &planner.loops.plant;
        let mut library = Library::default();
        let has_whole = plant
            .outputs
            .iter()
            .zip(&planner.loops.gains[0].feedback)
            .any(|(output, row)| plant.is_whole(*output) && !row.is_empty());
        let whole_steps = if has_whole { &WHOLE_STEPS[..] } else { &[0] };
        for law in 0..advice.brakes.len() + advice.homing.len() {
            // A track that switches is for braking hard.
            let tracks = (0..advice.tracks.len())
                .filter(|&track| law == 0 || advice.tracks[track][0] == advice.tracks[track][1]);
            for track in tracks {
                library
                    .plain
                    .extend(whole_steps.iter().map(|&whole_until| Manoeuvre {
                        track,
                        law,
                        whole_until,
                        ..Manoeuvre::default()
                    }));
            }
        }
        let axes = plant.outputs.len();
        let Some(pace) = advice.pace.filter(|_| axes <= AXES) else {
            return library;
        };
        let pushing = |pushes: [Push; AXES]| Manoeuvre {
            pushes,
            ..Manoeuvre::default()
        };
        for direction in 1..3_usize.pow(axes as u32) {
            let lasting = |duration: usize| {
                pushing(std::array::from_fn(|axis| {
                    match direction / 3_usize.pow(axis as u32) % 3 {
                        0 => Push::default(),
                        digit => Push {
                            level: if digit == 1 { 1.0 } else { -1.0 },
                            until: 1 + duration * pace,
                        },
                    }
                }))
            };
            library.swerves.push(DURATIONS.map(lasting).into());
        }
        let levels = [1.0, -1.0, 0.0];
        for (short, long) in [(0, 1), (1, 0)].into_iter().filter(|_| axes == 2) {
            for brief in DURATIONS.into_iter().chain([0]) {
                for (first, second) in levels
                    .into_iter()
                    .flat_map(|first| levels.map(|second| (first, second)))
                {
                    let lasting = |duration: usize| {
                        let mut pushes = [Push::default(); AXES];
                        pushes[short] = Push {
                            level: first,
                            until: brief * pace,
                        };
                        pushes[long] = Push {
                            level: second,
                            until: duration * pace,
                        };
                        pushing(pushes)
                    };
                    if brief > 0 || first > 0.0 {
                        library.turns.push(
                            DURATIONS
                                .into_iter()
                                .filter(|duration| *duration >= brief)
                                .map(lasting)
                                .collect(),
                        );
                    }
                }
            }
        }
        library
    }
}
