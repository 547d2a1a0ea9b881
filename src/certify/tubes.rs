//! Proving a fixed tube, in rationals and with Z3. The induction is over the steps of a true play:
//!
//! 1. While the play is in the domain, each variable disturbs the linear model by no more than its bound.
//! 2. The deviation is then within each stage's radii, and within the terminal set's from step 1 on.
//! 3. With the nominal value in its bounds, that keeps the play in the domain and the half-spaces, and off the clamps.
//! 4. There, a step that misses the obstacles is not lost.

use windbreak_kernel::action::spacing;
use windbreak_kernel::interval::ROUNDING;
use windbreak_kernel::predictive::{FixedTube, Gain, Plant, Row, Stage, Tables};
use windbreak_kernel::{Interval, Precision, Register};

use super::dyadic::Dyadic;
use super::prover::{counterexample, is_between, require};
use crate::Number;
use crate::error::Result;
use crate::logic::Expr;
use crate::predictive::fixed::{LARGEST_INTEGER, whole_domain};
use crate::predictive::geometry::Geometry;
use crate::predictive::plant::{failure, term_of};
use crate::program::arithmetic::Enclose;
use crate::proof::predictive::Claim;
use crate::smt::Run;
use crate::spec::machine::Machine;

/// A disturbance on one variable that takes effect at a step and, if it is lasting, at every later one.
#[derive(Clone)]
struct Source {
    variable: Register,
    size: Dyadic,
    step: usize,
    is_lasting: bool,
}

struct Proof<'a> {
    plant: &'a Plant,
    geometry: &'a Geometry,
    gain: &'a Gain,
    tube: &'a FixedTube,
    domain: Vec<Interval>,
    /// For each variable, the most that its true, measured and nominal values come to together.
    sizes: Vec<Dyadic>,
    /// How far each may be from its nominal value, if the environment chooses it, and what feedback reads of it from the truth.
    environment: Vec<Dyadic>,
    errors: Vec<Dyadic>,
}

fn reach(row: &[(Register, f64)], sizes: &[Dyadic]) -> Dyadic {
    let part =
        |&(variable, factor): &(Register, f64)| Dyadic::above(factor.abs()).times(&sizes[variable]);
    row.iter()
        .fold(Dyadic::default(), |sum, entry| sum + &part(entry))
}

/// The most that anything in the set is from the centre.
fn distance(set: Interval, centre: f64) -> Dyadic {
    if set == Interval::point(centre) {
        return Dyadic::default();
    }
    (Dyadic::above(set.high) - &Dyadic::below(centre))
        .max(Dyadic::above(centre) - &Dyadic::below(set.low))
}

/// Whether all that is within `by` of the first is strictly within the second.
fn is_inside(inner: Interval, by: &Dyadic, outer: Interval) -> bool {
    Dyadic::above(outer.low) < Dyadic::below(inner.low) - by
        && Dyadic::above(inner.high) + by < Dyadic::below(outer.high)
}

fn number(value: f64) -> Expr {
    Expr::number(Number::from_f64(value).unwrap_or_default())
}

pub(super) fn check_tube(
    run: &Run,
    claim: &Claim,
    (tables, geometry): (&Tables, &Geometry),
    tube: &FixedTube,
    domain: &[[f64; 2]],
) -> Result<()> {
    let plant = &tables.plant;
    let gain = &tables.gains[tube.gain];
    let domain = whole_domain(plant, domain);
    let is_legal = |output: Register| {
        let variable = &plant.variables[output];
        variable.range.holds(domain[output])
            && (!variable.is_integer
                || (domain[output].magnitude() <= LARGEST_INTEGER
                    && variable.range == domain[output]))
    };
    let is_well_formed = geometry.is_self_contained
        && domain
            .iter()
            .all(|set| set.low <= set.high && set.magnitude().is_finite())
        && plant.outputs.clone().all(is_legal)
        && gain
            .sees()
            .iter()
            .all(|seen| !plant.exogenous.contains(seen))
        && tube.drifts.iter().all(|drift| *drift >= 0.0)
        && (tube.clamps.is_empty() || tube.stages.len() > 2);
    require(is_well_formed, "a fixed tube does not fit its plant")?;
    check_constraints(run, claim, (tables, geometry), &domain)?;

    let errors: Vec<Dyadic> = plant
        .estimate_errors
        .iter()
        .map(|error| Dyadic::above(*error))
        .collect();
    let size = |variable: Register| {
        let half = Dyadic::above(domain[variable].magnitude()) + &errors[variable];
        half.clone() + &half + &Dyadic::near(f64::from(plant.variables[variable].is_integer))
    };
    let proof = Proof {
        sizes: (0..domain.len()).map(size).collect(),
        environment: domain
            .iter()
            .zip(&tube.calm)
            .map(|(set, calm)| distance(*set, *calm))
            .collect(),
        plant,
        geometry,
        gain,
        tube,
        domain,
        errors,
    };
    require(proof.holds(run)?, "a play can leave one of its fixed tubes")
}

/// The geometry is the spec's: no step in it is lost, and each update is its bare part within its clamp.
fn check_constraints(
    run: &Run,
    claim: &Claim,
    (tables, geometry): (&Tables, &Geometry),
    domain: &[Interval],
) -> Result<()> {
    let plant = &tables.plant;
    let machine = Machine::exact(&claim.spec);
    let variables = claim.variables();
    let can_hold = |formula: Expr| {
        Ok(counterexample(run, &formula, &|| Expr::truth(true))?.is_some()) as Result<bool>
    };
    let mut step = vec![
        failure(&machine, claim.certificate.keeps_assumptions),
        geometry.obstacles.not(),
    ];
    for (register, &var) in variables[..plant.disturbances.end].iter().enumerate() {
        let Interval { low, high } = domain[register];
        step.push(if plant.controlled.contains(&register) {
            number(low)
                .lt(&var.expr())
                .and(&var.expr().lt(&number(high)))
        } else {
            is_between(
                var,
                domain[register]
                    .widened(plant.variables[register].error)
                    .ends(),
            )
        });
    }
    for (row, half_space) in tables.constraints.half_spaces.iter().zip(&geometry.slanted) {
        step.push(term_of(row, &variables).lt(&number(half_space.limit)));
    }
    require(
        !can_hold(Expr::all(step))?,
        "a guarantee can be broken within one of its fixed tubes",
    )?;

    for (state, (bare, open)) in variables.iter().zip(&geometry.unclamped) {
        let update = &machine.next[state];
        let clamped = |[low, high]: [Option<f64>; 2]| {
            let floored = low.map_or(bare.clone(), |low| bare.max(&number(low)));
            high.map_or(floored.clone(), |high| floored.min(&number(high)))
        };
        // The true clamp lets through all that `open` does, and at most a rounding more.
        let outer = Interval::new(open.low.next_down(), open.high.next_up());
        let [inner, outer] = [*open, outer].map(|ends| clamped(ends.ends()));
        let is_between = inner
            .min(&outer)
            .le(update)
            .and(&update.le(&inner.max(&outer)));
        require(
            update == bare && *open == Interval::ALL || !can_hold(is_between.not())?,
            "it misreads a clamp",
        )?;
    }
    Ok(())
}

impl Proof<'_> {
    fn rounding(&self, variable: Register) -> Dyadic {
        Dyadic::above(ROUNDING).times(&self.sizes[variable])
    }

    fn grain(&self, output: Register) -> Dyadic {
        Dyadic::above(spacing(Precision::Single, self.domain[output].magnitude()))
    }

    fn blur(&self, place: usize) -> Dyadic {
        reach(&self.gain.feedback[place], &self.errors)
            + &reach(&self.gain.feedforward[place], &self.errors)
    }

    /// What the kernel's rounding does in one step to a controlled state, and to an output.
    fn roundings(&self) -> [Dyadic; 2] {
        let largest = self.sizes.iter().max().cloned().unwrap_or_default();
        self.gain
            .roundings()
            .map(|rounding| Dyadic::above(rounding).times(&largest))
    }

    fn integers(&self) -> impl Iterator<Item = Register> {
        self.plant
            .outputs
            .clone()
            .filter(|output| self.plant.variables[*output].is_integer)
    }

    /// All but the clamps, and the rounding of integer outputs.
    fn sources(&self) -> Vec<Source> {
        let (plant, tube) = (self.plant, self.tube);
        let mut sources = Vec::new();
        let mut add = |variable, size, step, is_lasting| {
            sources.push(Source {
                variable,
                size,
                step,
                is_lasting,
            })
        };
        let [rounding, _] = self.roundings();
        for (state, error) in self
            .geometry
            .errors_in(plant, &self.domain)
            .into_iter()
            .enumerate()
        {
            add(state, self.rounding(state) + &self.errors[state], 0, false);
            let allowed =
                Dyadic::above(tube.drifts[state]) + &Dyadic::above(plant.tolerances[state]);
            add(
                state,
                distance(error, tube.shifts[state]) + &allowed + &rounding,
                1,
                true,
            );
        }
        for (place, output) in plant.outputs.clone().enumerate() {
            let variable = &plant.variables[output];
            let grain = if variable.is_integer {
                Dyadic::default()
            } else {
                self.grain(output)
            };
            add(
                output,
                self.blur(place) + &grain + &Dyadic::above(variable.error),
                1,
                true,
            );
        }
        for input in plant.inputs.clone() {
            add(input, self.errors[input].clone(), 1, false);
            add(input, self.environment[input].clone(), 2, true);
        }
        for disturbance in plant.disturbances.clone() {
            add(disturbance, self.environment[disturbance].clone(), 1, true);
        }
        sources
    }

    /// How far each controlled state and command can be from its nominal value: at a step, or from it on.
    fn deviations(&self, sources: &[Source], step: usize, from_then_on: bool) -> Vec<Dyadic> {
        let mut radii = vec![Dyadic::default(); self.plant.nominal().len()];
        for source in sources
            .iter()
            .filter(|source| source.step <= step || from_then_on)
        {
            let Some(response) = &self.gain.responses[source.variable] else {
                continue;
            };
            let age = step.saturating_sub(source.step);
            for (row, radius) in radii.iter_mut().enumerate() {
                let sum = Dyadic::below(if from_then_on {
                    response.total[row]
                } else {
                    response.sum_to(age + 1)[row]
                });
                let factor = match (source.is_lasting, from_then_on) {
                    (true, _) => sum,
                    (false, false) => sum - &Dyadic::above(response.sum_before(age)[row]),
                    (false, true) => (sum - &Dyadic::above(response.sum_before(age)[row]))
                        .min(Dyadic::below(response.peak(age)[row])),
                };
                *radius = source.size.times(&factor) + radius;
            }
        }
        let [_, rounding] = self.roundings();
        for (place, output) in self.plant.outputs.clone().enumerate() {
            let answer =
                reach(&self.gain.feedforward[place], &self.environment) + &self.blur(place);
            radii[output] = answer + &rounding + &self.rounding(output) + &radii[output];
        }
        radii
    }

    fn holds(&self, run: &Run) -> Result<bool> {
        let tube = self.tube;
        let half = Dyadic::near(0.5);
        let once = |variable, size, step| Source {
            variable,
            size,
            step,
            is_lasting: false,
        };
        let mut sources = self.sources();
        // A clamp leaves two values in their order, and no farther apart. So it moves their difference by at most that.
        let unclamped = self.deviations(&sources, 1, false);
        let jolt = |&(state, _): &(Register, Interval)| {
            once(state, self.rounding(state) + &unclamped[state], 1)
        };
        sources.extend(tube.clamps.iter().map(jolt));
        let rounded_from = |step: usize| {
            let size = half.clone();
            self.integers().map(move |variable| Source {
                variable,
                size: size.clone(),
                step,
                is_lasting: true,
            })
        };
        let widest: Vec<Source> = sources.iter().cloned().chain(rounded_from(1)).collect();
        sources.extend(rounded_from(tube.integer_until + 1));
        for (step, stage) in tube.stages.iter().enumerate() {
            run.tick()?;
            let deviations = self.deviations(&sources, step, step + 1 == tube.stages.len());
            // Rounding undoes the feedback on an integer output, which is a disturbance of that size.
            for output in self
                .integers()
                .filter(|_| 0 < step && step < tube.integer_until)
            {
                if deviations[output] >= half {
                    return Ok(false);
                }
                sources.push(once(output, deviations[output].clone(), step + 1));
            }
            if !self.is_tight_enough(stage, step, &deviations) {
                return Ok(false);
            }
        }
        Ok(self.is_tight_enough(
            &tube.terminal,
            usize::MAX,
            &self.deviations(&widest, 1, true),
        ))
    }

    fn is_tight_enough(&self, stage: &Stage, step: usize, deviations: &[Dyadic]) -> bool {
        let (plant, tube) = (self.plant, self.tube);
        let half = Dyadic::near(0.5);
        let covers =
            |variable: Register, needed: &Dyadic| *needed <= Dyadic::below(stage.radii[variable]);
        let is_state_held = |state: Register| {
            let may_clamp = step < 2 && tube.clamps.iter().any(|(clamped, _)| *clamped == state);
            let open = if may_clamp {
                Interval::ALL
            } else {
                self.geometry.unclamped[state].1
            };
            let by = self.rounding(state) + &deviations[state];
            covers(state, &deviations[state])
                && is_inside(stage.bounds[state], &by, self.domain[state].common(open))
        };
        let is_output_held = |output: Register| {
            let variable = &plant.variables[output];
            let (bounds, domain, error) = (
                stage.bounds[output],
                self.domain[output],
                Dyadic::above(variable.error),
            );
            let by = self.rounding(output) + &deviations[output];
            if step == 0 || (variable.is_integer && step < tube.integer_until) {
                covers(output, &error) && domain.holds(bounds)
            } else if variable.is_integer {
                covers(output, &(deviations[output].clone() + &half))
                    && is_inside(bounds, &(by - &half), domain)
            } else {
                covers(output, &(self.grain(output) + &error + &deviations[output]))
                    && is_inside(bounds, &by, domain)
            }
        };
        let is_environment_held = |variable: Register| {
            let is_seen = step == 0 && plant.inputs.contains(&variable);
            covers(
                variable,
                &(if is_seen {
                    &self.errors
                } else {
                    &self.environment
                })[variable],
            )
        };
        let radii: Vec<Dyadic> = stage.radii[..plant.disturbances.end]
            .iter()
            .map(|radius| Dyadic::above(*radius))
            .collect();
        let is_below = |(row, limit, tightened): (&Row, f64, &f64)| {
            let rounding =
                Dyadic::above(ROUNDING * (row.len() + 4) as f64).times(&reach(row, &self.sizes));
            Dyadic::above(*tightened) + &reach(row, &radii) + &rounding <= Dyadic::below(limit)
        };
        let half_spaces = self.geometry.slanted.iter().zip(&stage.limits);
        plant.controlled.clone().all(is_state_held)
            && plant.outputs.clone().all(is_output_held)
            && (plant.inputs.start..plant.disturbances.end).all(is_environment_held)
            && half_spaces
                .map(|(wall, tightened)| (&wall.row, wall.limit, tightened))
                .all(is_below)
    }
}
