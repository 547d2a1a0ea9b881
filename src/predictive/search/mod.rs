//! Finding backup trajectories. Nothing here is trusted: one counts only once the kernel has checked it.

pub(crate) mod backups;
pub(crate) mod convex;
mod cuts;
mod in_tube;
pub(crate) mod nearest;
mod optimise;
pub(crate) mod primitives;
pub(crate) mod rollout;
mod slopes;
pub(crate) mod tubes;
pub(crate) mod upgrade;

use std::sync::Arc;

use windbreak_kernel::predictive::{HORIZON, Tables};
use windbreak_kernel::{Interval, Register};

use super::geometry::Geometry;
use super::plant::{cell, check_rows, failure};
use crate::Role;
use crate::error::Result;
use crate::logic::Expr;
use crate::proof::predictive::{Claim, Hints, Route, misfit};
use crate::spec::machine::Machine;
use primitives::Library;

/// Distances from an equilibrium, in scales: at which its terminal set is first tried, and at which going on is of no use.
pub(crate) const NEAR: f64 = 0.4;
pub(crate) const STILL: f64 = 1e-5;
/// The terminal controller takes over once each state is within this share of its room.
pub(crate) const WELL_INSIDE: f64 = 0.8;

/// What never changes in a predictive shield's search.
#[derive(Clone)]
pub(crate) struct Planner {
    pub tables: Arc<Tables>,
    pub geometry: Geometry,
    pub hints: Hints,
    /// Each with a set for every variable.
    pub starts: Vec<(Vec<Interval>, Route)>,
    pub library: Library,
    /// An action has no say in whether a step is lost until so many steps later.
    pub lag: usize,
    /// For each controlled state, one over its scale.
    weights: Vec<f64>,
}

/// How many updates lie between the nearest output and the judgement of a step.
fn lag(machine: &Machine, failure: &Expr) -> usize {
    let mut seen = failure.vars();
    let mut newest = seen.clone();
    let mut lag = 0;
    while !newest.is_empty()
        && newest
            .iter()
            .all(|var| machine.spec.role(*var) != Role::Output)
    {
        let updates = newest.iter().filter_map(|var| machine.next.get(var));
        newest = updates
            .flat_map(Expr::vars)
            .filter(|var| seen.insert(*var))
            .collect();
        lag += 1;
    }
    lag
}

impl Planner {
    pub fn new(claim: &Claim) -> Result<Planner> {
        let (tables, geometry) = super::tables(claim)?;
        let plant = &tables.plant;
        let hints = claim.certificate.hints.clone();
        let is_controlled = |variable: Register| plant.controlled.contains(&variable);
        let terminal = Some(&hints.terminal_controller).filter(|rows| !rows.is_empty());
        for controller in hints.brakes.iter().chain(&hints.homing).chain(terminal) {
            check_rows(controller, plant.outputs.len(), is_controlled)?;
        }
        let fits = hints.limits.len() == plant.outputs.len()
            && hints.floating.iter().copied().all(is_controlled)
            && hints.pace.is_none_or(|pace| pace <= HORIZON)
            && !hints.homing.is_empty()
            && !hints.gain_pairs.is_empty()
            && hints
                .gain_pairs
                .iter()
                .flatten()
                .all(|gain| *gain < tables.gains.len());
        let starts = claim.certificate.starts.iter().map(|start| {
            let cell = cell(claim, plant, &start.cell).filter(|_| start.route.fits(&tables))?;
            Some((cell, start.route.clone()))
        });
        let machine = Machine::exact(&claim.spec);
        Ok(Planner {
            starts: starts
                .collect::<Option<_>>()
                .filter(|_| fits)
                .ok_or_else(misfit)?,
            library: Library::new(&tables, &hints),
            lag: lag(
                &machine,
                &failure(&machine, claim.certificate.keeps_assumptions),
            ),
            weights: hints.scales[plant.controlled.clone()]
                .iter()
                .map(|scale| 1.0 / scale)
                .collect(),
            tables: Arc::new(tables),
            geometry,
            hints,
        })
    }

    /// Whether the plant has one output, and that has two values.
    pub fn is_switched(&self) -> bool {
        let plant = &self.tables.plant;
        matches!(&plant.variables[plant.outputs.clone()], [only] if only.is_integer && only.range.high - only.range.low == 1.0)
    }

    /// Moves `target` to the equilibrium that a brake or a homing controller leads to from `nominal`, and says how far that is.
    #[inline]
    fn aim(&self, is_braking: bool, nominal: &[f64], target: &mut [f64]) -> f64 {
        let hints = &self.hints;
        let anchor = if is_braking {
            nominal
        } else {
            &hints.equilibrium
        };
        for &state in &hints.floating {
            target[state] = anchor[state];
        }
        let states = nominal.iter().zip(&*target).zip(&self.weights);
        let distances = states.map(|((value, target), weight)| (value - target).abs() * weight);
        distances.fold(
            0.0,
            |most, distance| if distance > most { distance } else { most },
        )
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
impl Planner {
    /// That of the spec's shield, which must be predictive.
    pub fn for_test(source: crate::Source) -> Planner {
        let shield = crate::synthesise(&source.parse().unwrap(), &Default::default()).unwrap();
        Planner::new(shield.claim().unwrap()).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Spec;

    #[test]
    fn the_lag_counts_the_updates_between_an_output_and_a_guarantee() {
        let plant = "output push: real in [-1, 1]  state place, speed: real = 0
            next place = place + speed  next speed = speed + push";
        for (limited, expected) in [("push", 0), ("speed", 1), ("place", 2)] {
            let spec =
                Spec::parse(&format!("{plant} guarantee limit: G ({limited} <= 0.5)")).unwrap();
            let machine = Machine::exact(&spec);
            assert_eq!(lag(&machine, &machine.broken()), expected, "{limited}");
        }
    }
}
