//! Motion primitives: simple rules for a nominal trajectory, such as "full left for three steps, then brake".

use serde::{Deserialize, Serialize};
use windbreak_kernel::predictive::{Row, Tables};

use crate::proof::predictive::Hints;

/// The most outputs that a primitive holds.
pub(crate) const AXES: usize = 3;
/// How long an output is held, in the plant's paces.
const DURATIONS: [usize; 6] = [1, 2, 3, 5, 8, 12];
/// How long integer outputs are rounded. A tube of rounding errors opens by itself after about twenty steps.
const INTEGER_STEPS: [usize; 3] = [16, 6, 0];

/// An output is held at its upper limit, its lower one or its value at rest, for a `level` of 1, -1 or 0, until a step.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hold {
    pub level: f64,
    pub until: usize,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Primitive {
    /// Places among the hints' pairs of gains, and among their backup controllers.
    pub pair: usize,
    pub controller: usize,
    pub holds: [Hold; AXES],
    /// Integer outputs are rounded until this step. From then on their rounding is left to the tube.
    pub integer_until: usize,
}

/// The primitives to try, the likeliest first. A family is left once one fails before it differs from the next.
#[derive(Clone, Default)]
pub(crate) struct Library {
    /// A backup controller alone, with each pair of gains.
    pub plain: Vec<Primitive>,
    /// Families that hold the outputs in one direction, ever longer.
    pub swerves: Vec<Vec<Primitive>>,
    /// Families that hold two outputs for different times.
    pub turns: Vec<Vec<Primitive>>,
}

impl Library {
    pub fn new(tables: &Tables, hints: &Hints) -> Library {
        let plant = &tables.plant;
        let mut library = Library::default();
        let is_rounded =
            |(output, row): (usize, &Row)| plant.variables[output].is_integer && !row.is_empty();
        let has_integers = plant
            .outputs
            .clone()
            .zip(&tables.gains[0].feedback)
            .any(is_rounded);
        let integer_steps = if has_integers {
            &INTEGER_STEPS[..]
        } else {
            &[0]
        };
        for controller in 0..hints.controllers() {
            // A pair that switches is for braking hard.
            let pairs = hints.gain_pairs.iter().enumerate();
            for (pair, _) in pairs.filter(|(_, [early, late])| controller == 0 || early == late) {
                library
                    .plain
                    .extend(integer_steps.iter().map(|&integer_until| Primitive {
                        pair,
                        controller,
                        integer_until,
                        ..Primitive::default()
                    }));
            }
        }
        let axes = plant.outputs.len();
        let Some(pace) = hints.pace.filter(|_| axes <= AXES) else {
            return library;
        };
        let holding = |holds: [Hold; AXES]| Primitive {
            holds,
            ..Primitive::default()
        };
        for direction in 1..3_usize.pow(axes as u32) {
            let lasting = |duration: usize| {
                holding(std::array::from_fn(|axis| {
                    match direction / 3_usize.pow(axis as u32) % 3 {
                        0 => Hold::default(),
                        digit => Hold {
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
                let pairs = levels
                    .into_iter()
                    .flat_map(|first| levels.map(|second| (first, second)));
                for (first, second) in pairs.filter(|(first, _)| brief > 0 || *first > 0.0) {
                    let lasting = |duration: usize| {
                        let mut holds = [Hold::default(); AXES];
                        holds[short] = Hold {
                            level: first,
                            until: brief * pace,
                        };
                        holds[long] = Hold {
                            level: second,
                            until: duration * pace,
                        };
                        holding(holds)
                    };
                    let longer = DURATIONS.into_iter().filter(|duration| *duration >= brief);
                    library.turns.push(longer.map(lasting).collect());
                }
            }
        }
        library
    }
}
