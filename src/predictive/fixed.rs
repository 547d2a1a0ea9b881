//! Working out a fixed tube's radii, and tightening the constraints by them. The checker proves the result.

use windbreak_kernel::action::spacing;
use windbreak_kernel::interval::ROUNDING;
use windbreak_kernel::predictive::{FixedTube, HORIZON, Plant, Stage, Tables, Tube, dot, reach};
use windbreak_kernel::{Interval, Precision, Register};

use super::geometry::{Geometry, HalfSpace};
use crate::proof::predictive::{Hints, TubeRadii};

/// The most, in scales, that an equilibrium may drift by.
const DRIFT: f64 = 1e-9;
/// Once the tube is within this many scales of its lasting size, that size is used.
const SETTLED: f64 = 1e-3;
/// The box goes this many scales past a clamp. A trajectory may rest on the clamp if its tube then fits in that.
const OVERHANG: f64 = 1e-2;
/// Integer outputs are integers on the nominal path for this many steps at most. From then on the tube allows for their rounding.
const INTEGER_STEPS: usize = 16;
/// A single holds every integer up to this.
pub(crate) const LARGEST_INTEGER: f64 = (1 << 24) as f64;

/// A bound with room for its own rounding.
fn padded(bound: f64) -> f64 {
    bound * (1.0 + 1e-7) + 1e-30
}

/// The box for every variable, from that of the controlled states and the outputs. Nothing reads an exogenous state's.
pub(crate) fn whole_domain(plant: &Plant, domain: &[[f64; 2]]) -> Vec<Interval> {
    let mut sets: Vec<Interval> = domain
        .iter()
        .map(|&[low, high]| Interval::new(low, high))
        .collect();
    sets.extend(
        (plant.inputs.start..plant.disturbances.end)
            .map(|variable| plant.variables[variable].range),
    );
    sets.resize(plant.variables.len(), Interval::point(0.0));
    sets
}

/// For each variable, the most that its true, measured and nominal values come to together.
pub(crate) fn sizes(plant: &Plant, domain: &[Interval]) -> Vec<f64> {
    let size = |(variable, set): (Register, &Interval)| {
        2.0 * (set.magnitude() + plant.estimate_errors[variable])
            + f64::from(plant.variables[variable].is_integer)
    };
    domain.iter().enumerate().map(size).collect()
}

/// For each variable that the environment chooses, how far it may be from its nominal value at this step.
fn environment(plant: &Plant, domain: &[Interval], is_first: bool) -> Vec<f64> {
    let mut radii = vec![0.0; domain.len()];
    for variable in plant.inputs.start..plant.disturbances.end {
        let is_seen = is_first && plant.inputs.contains(&variable);
        let radius = domain[variable].radius() + 2.0 * ROUNDING * domain[variable].magnitude();
        radii[variable] = padded(if is_seen {
            plant.estimate_errors[variable]
        } else {
            radius
        });
    }
    radii
}

struct Design<'a> {
    tables: &'a Tables,
    gain: usize,
    scales: &'a [f64],
    domain: Vec<Interval>,
    largest: f64,
    /// For each controlled state, a bound on what its nominal update misses.
    misses: Vec<f64>,
}

/// A tube in which a variable with no bound of its own may go `far` scales from the equilibrium. `None` if that leaves
/// no room to rest in.
pub(crate) fn design(
    tables: &Tables,
    geometry: &Geometry,
    hints: &Hints,
    gain: usize,
    far: f64,
) -> Option<TubeRadii> {
    let plant = &tables.plant;
    let side = |variable: Register| {
        let mut set = plant.variables[variable].range;
        if let Some((_, open)) = geometry.unclamped.get(variable) {
            let overhang = if *open == Interval::ALL {
                0.0
            } else {
                OVERHANG * hints.scales[variable]
            };
            set = set
                .common(*open)
                .widened(overhang)
                .common(geometry.boxed[variable]);
        }
        if !set.magnitude().is_finite() && !plant.variables[variable].is_integer {
            set = set.common(Interval::around(
                hints.equilibrium[variable],
                far * hints.scales[variable],
            ));
        }
        [set.low, set.high]
    };
    let sides: Vec<[f64; 2]> = plant.nominal().map(side).collect();
    let domain = whole_domain(plant, &sides);
    let is_finite = |(variable, set): (Register, &Interval)| {
        let is_rounded = plant.outputs.contains(&variable) && plant.variables[variable].is_integer;
        set.low <= set.high
            && set.magnitude()
                <= if is_rounded {
                    LARGEST_INTEGER
                } else {
                    f64::MAX
                }
    };
    if !geometry.is_self_contained || !domain.iter().enumerate().all(is_finite) {
        return None;
    }

    let mut equilibrium: Vec<f64> = domain.iter().map(|set| set.middle()).collect();
    equilibrium[plant.nominal()].copy_from_slice(&hints.equilibrium[plant.nominal()]);
    let drifts: Vec<f64> = plant
        .controlled
        .clone()
        .map(|state| DRIFT * hints.scales[state].abs())
        .collect();
    let (mut shifts, mut misses) = (Vec::new(), Vec::new());
    for (state, error) in geometry.errors_in(plant, &domain).into_iter().enumerate() {
        let still = equilibrium[state] - dot(&plant.model[state], &equilibrium);
        let shift = if geometry.is_linear() {
            error.middle()
        } else {
            still
        };
        let rounding = 4.0 * ROUNDING * (error.magnitude() + shift.abs());
        misses.push((error.high - shift).max(shift - error.low) + drifts[state] + rounding);
        shifts.push(shift);
    }
    let sizes = sizes(plant, &domain);
    let design = Design {
        largest: sizes.iter().copied().fold(0.0, f64::max),
        scales: &hints.scales,
        tables,
        gain,
        domain,
        misses,
    };

    // A clamp brings the true state and the nominal one no farther apart, and leaves them in the same order. So on the
    // first step it is a disturbance of at most their distance without it, which is worth having if that is small.
    let (mut radii, mut terminal, mut integer_until) = design.radii(&[]);
    let jolt = |state: Register| {
        (
            state,
            padded(radii[1][state] + 2.0 * ROUNDING * sizes[state]),
        )
    };
    let is_small = |&(state, jolt): &(Register, f64)| {
        geometry.unclamped[state].1 != Interval::ALL && 2.0 * jolt < OVERHANG * hints.scales[state]
    };
    let jolts: Vec<(Register, f64)> = plant
        .controlled
        .clone()
        .map(jolt)
        .filter(is_small)
        .collect();
    if !jolts.is_empty() {
        (radii, terminal, integer_until) = design.radii(&jolts);
        radii.resize(radii.len().max(3), radii[radii.len() - 1].clone());
    }
    let tube = TubeRadii {
        clamps: jolts.iter().map(|(state, _)| *state).collect(),
        domain: sides,
        gain,
        shifts,
        drifts,
        integer_until,
        radii,
        terminal,
    };
    let bounds = tighten(tables, geometry, &tube)?.terminal.bounds;
    let has_room = bounds
        .iter()
        .zip(&equilibrium)
        .all(|(bounds, value)| bounds.holds(Interval::point(*value)));
    has_room.then_some(tube)
}

impl Design<'_> {
    /// The tube's radii, with each output's feedback made into how far its command may be from the nominal action.
    fn with_spreads(&self, mut radii: Vec<f64>, is_first: bool) -> Vec<f64> {
        let plant = &self.tables.plant;
        let gain = &self.tables.gains[self.gain];
        let environment = environment(plant, &self.domain, is_first);
        for (place, output) in plant.outputs.clone().enumerate() {
            radii[output] += reach(&gain.feedforward[place], &environment)
                + gain.blur(place, &plant.estimate_errors)
                + self.largest * (gain.roundings()[1] + ROUNDING);
            if is_first {
                radii[output] = 0.0;
            }
        }
        radii.into_iter().map(padded).collect()
    }

    /// The tube of every trajectory, but for the rounding of integer outputs.
    fn tube(&self, jolts: &[(Register, f64)]) -> Tube {
        let Tables { plant, gains, .. } = self.tables;
        let gain = &gains[self.gain];
        let sizes = sizes(plant, &self.domain);
        let mut tube = Tube::default();
        tube.begin(sizes.len(), self.gain);
        let admit = |tube: &mut Tube, variable: Register, size: f64, step: usize| {
            tube.admit(gains, variable, [padded(size), 1.0], step);
        };
        for state in plant.controlled.clone() {
            tube.offset(
                state,
                plant.estimate_errors[state] + 2.0 * ROUNDING * sizes[state],
                0,
            );
            let rounding = plant.tolerances[state] + gain.roundings()[0] * self.largest;
            admit(&mut tube, state, self.misses[state] + rounding, 0);
        }
        for (place, output) in plant.outputs.clone().enumerate() {
            let variable = &plant.variables[output];
            let grain = spacing(Precision::Single, self.domain[output].magnitude());
            let error = if variable.is_integer {
                0.0
            } else {
                variable.error + grain
            };
            admit(
                &mut tube,
                output,
                error + gain.blur(place, &plant.estimate_errors),
                0,
            );
        }
        let radii = environment(plant, &self.domain, false);
        for (variable, &radius) in
            (plant.inputs.start..).zip(&radii[plant.inputs.start..plant.disturbances.end])
        {
            admit(
                &mut tube,
                variable,
                radius,
                usize::from(plant.inputs.contains(&variable)),
            );
        }
        for &(state, jolt) in jolts {
            tube.offset(state, jolt, 1);
        }
        tube
    }

    /// The radii for two steps at least, those for the terminal set, and the steps in which rounding undoes the feedback
    /// on integer outputs. `jolts` says how much more some states are off at step 1.
    fn radii(&self, jolts: &[(Register, f64)]) -> (Vec<Vec<f64>>, Vec<f64>, usize) {
        let Tables { plant, gains, .. } = self.tables;
        let integers = || {
            plant
                .outputs
                .clone()
                .filter(|output| plant.variables[*output].is_integer)
        };
        let at = |tube: &Tube, step: usize, is_lasting: bool| {
            let mut radii = vec![0.0; plant.nominal().len()];
            if is_lasting {
                tube.lasting_radii(gains, step, &mut radii);
            } else {
                tube.radii(gains, step, &mut radii);
            }
            self.with_spreads(radii, step == 0)
        };
        let mut tube = self.tube(jolts);
        let mut widest = tube.clone();
        let mut stages = vec![at(&tube, 0, false)];
        while integers().next().is_some() && stages.len() < INTEGER_STEPS {
            let radii = at(&tube, stages.len(), false);
            if !integers().all(|output| radii[output] < 0.499) {
                break;
            }
            for output in integers() {
                tube.offset(output, radii[output], stages.len() + 1);
            }
            stages.push(radii);
        }
        let integer_until = stages.len();
        for output in integers() {
            tube.add_lasting(output, 0.5, integer_until);
            // A terminal set may begin at any step but the first, and rounds from then on.
            widest.add_lasting(output, 0.5, 0);
        }
        for step in integer_until..HORIZON {
            let [now, later] = [false, true].map(|is_lasting| at(&tube, step, is_lasting));
            let is_settled =
                (0..now.len()).all(|row| later[row] - now[row] <= SETTLED * self.scales[row]);
            if is_settled || step + 1 == HORIZON {
                stages.push(later);
                break;
            }
            stages.push(now);
        }
        (stages, at(&widest, 1, true), integer_until)
    }
}

/// The constraints less the radii. `None` if those do not fit the plant.
pub(crate) fn tighten(tables: &Tables, geometry: &Geometry, tube: &TubeRadii) -> Option<FixedTube> {
    let plant = &tables.plant;
    let fits = tube.gain < tables.gains.len()
        && (1..tube.radii.len()).contains(&tube.integer_until)
        && tube.radii.len() <= HORIZON
        && (tube.radii.iter().chain([&tube.terminal]))
            .all(|radii| radii.len() == plant.nominal().len())
        && tube.domain.len() == plant.nominal().len()
        && [tube.shifts.len(), tube.drifts.len()] == [plant.controlled.len(); 2]
        && tube
            .clamps
            .iter()
            .all(|state| plant.controlled.contains(state));
    if !fits {
        return None;
    }
    let domain = whole_domain(plant, &tube.domain);
    let sizes = sizes(plant, &domain);
    let inside = |set: Interval, variable: Register, by: f64| {
        let by = by + 4.0 * ROUNDING * (sizes[variable] + by.abs());
        Interval::new(set.low + by, set.high - by)
    };
    let stage = |step: usize, given: &[f64]| {
        let mut radii = environment(plant, &domain, step == 0);
        radii[plant.exogenous.clone()].fill(f64::INFINITY);
        let mut bounds = Vec::new();
        for (state, (_, open)) in geometry.unclamped.iter().enumerate() {
            let may_clamp = step < 2 && tube.clamps.contains(&state);
            radii[state] = given[state];
            bounds.push(inside(
                if may_clamp {
                    domain[state]
                } else {
                    domain[state].common(*open)
                },
                state,
                given[state],
            ));
        }
        for output in plant.outputs.clone() {
            let (variable, spread) = (&plant.variables[output], given[output]);
            let (within, applied) =
                if step == 0 || (variable.is_integer && step < tube.integer_until) {
                    (domain[output], 0.0)
                } else if variable.is_integer {
                    // Rounding moves a command by a half at most, if that is no farther than a half out of range.
                    (inside(domain[output], output, spread - 0.5), spread + 0.5)
                } else {
                    let grain = spacing(Precision::Single, domain[output].magnitude());
                    (inside(domain[output], output, spread), spread + grain)
                };
            bounds.push(within);
            radii[output] = padded(applied + variable.error);
        }
        let limit = |HalfSpace { row, limit, .. }: &HalfSpace| {
            let rounding =
                2.0 * ROUNDING * (row.len() + 4) as f64 * (reach(row, &sizes) + limit.abs());
            limit - padded(reach(row, &radii) + rounding)
        };
        Stage {
            limits: geometry.slanted.iter().map(limit).collect(),
            bounds,
            radii,
        }
    };
    Some(FixedTube {
        gain: tube.gain,
        stages: tube
            .radii
            .iter()
            .enumerate()
            .map(|(step, radii)| stage(step, radii))
            .collect(),
        terminal: stage(usize::MAX, &tube.terminal),
        integer_until: tube.integer_until,
        clamps: tube
            .clamps
            .iter()
            .map(|&state| (state, geometry.unclamped[state].1))
            .collect(),
        calm: domain.iter().map(|set| set.middle()).collect(),
        shifts: tube.shifts.clone(),
        drifts: tube.drifts.clone(),
    })
}
