//! Looking for a backup trajectory under the reachability check, with more or less effort.

use windbreak_kernel::Precision;
use windbreak_kernel::predictive::{Outset, Refusal};

use super::primitives::Primitive;
use super::rollout::{Request, Rollout};
use super::{Planner, optimise};
use crate::proof::predictive::Route;

/// The lengths of the trajectories to optimise, and the most unknowns that one may have.
const PATH_STEPS: [usize; 3] = [30, 120, 400];
const MOST_UNKNOWNS: usize = 12_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// What worked last, and the plainest primitive.
    Quick,
    /// Every plain primitive, and the swerves.
    Usual,
    /// The whole library, with every pair of gains.
    Wide,
    /// And then optimised trajectories.
    Full,
}

/// After a search that has succeeded, the rollout's check has the trajectory.
#[derive(Clone)]
pub(crate) struct Backups {
    pub rollout: Rollout,
    /// The primitive that worked last.
    pub favourite: Primitive,
}

impl Planner {
    /// From these sets, with measurements that are as good as the margin says.
    pub fn outset<'a>(&'a self, sets: &'a [windbreak_kernel::Interval]) -> Outset<'a> {
        Outset {
            sets,
            errors: &self.tables.plant.estimate_errors,
            precision: Precision::Double,
        }
    }
}

impl Backups {
    pub fn new(planner: &Planner) -> Backups {
        Backups {
            rollout: Rollout::new(planner),
            favourite: Primitive::default(),
        }
    }

    /// The trajectory that was just found.
    pub fn route(&mut self, planner: &Planner) -> Option<Route> {
        Some(Route::of(
            self.rollout.check.finish()?.backup(),
            &planner.tables.plant,
        ))
    }

    fn try_one(&mut self, planner: &Planner, request: Request, primitive: Primitive) -> bool {
        let is_found = self.rollout.run(planner, request, &primitive).is_ok();
        if is_found {
            self.favourite = primitive;
        }
        is_found
    }

    /// The favourite, with no output held.
    fn plainest(&self) -> Primitive {
        Primitive {
            holds: Default::default(),
            ..self.favourite
        }
    }

    /// A trajectory that begins with the request's action. Its guide is tried second.
    pub(super) fn after(
        &mut self,
        planner: &Planner,
        guided: Request,
        effort: Effort,
    ) -> Result<(), Refusal> {
        let request = Request {
            guide: &[],
            ..guided
        };
        let plainest = self.plainest();
        let refusal = match self.rollout.run(planner, request, &plainest) {
            Err(refusal) if !self.rollout.is_doomed => refusal,
            outcome => return outcome,
        };
        let is_found = (!guided.guide.is_empty()
            && self.rollout.run(planner, guided, &plainest).is_ok())
            || (self.favourite != plainest && self.try_one(planner, request, self.favourite))
            || self.browse(planner, request, effort, Some(plainest));
        is_found.then_some(()).ok_or(refusal)
    }

    /// A trajectory from all of the outset, whatever the inputs. Those of the allowed starts cost no budget.
    pub fn cover(
        &mut self,
        planner: &Planner,
        outset: Outset,
        guide: &[f64],
        effort: Effort,
    ) -> bool {
        for (cell, route) in &planner.starts {
            let is_inside =
                (planner.tables.plant.states()).all(|state| cell[state].holds(outset.sets[state]));
            if is_inside
                && route
                    .replay(
                        &mut self.rollout.check,
                        Outset {
                            sets: cell,
                            ..outset
                        },
                        false,
                    )
                    .is_ok()
            {
                return true;
            }
        }
        let request = Request {
            outset,
            first: None,
            guide: &[],
        };
        (!guide.is_empty() && self.try_one(planner, Request { guide, ..request }, self.plainest()))
            || self.browse(planner, request, effort, None)
            || (effort == Effort::Full && self.optimise(planner, outset, None))
    }

    fn browse(
        &mut self,
        planner: &Planner,
        request: Request,
        effort: Effort,
        failed: Option<Primitive>,
    ) -> bool {
        let library = &planner.library;
        let count = if effort == Effort::Quick {
            1
        } else {
            library.plain.len()
        };
        let mut plain = library.plain[..count]
            .iter()
            .filter(|primitive| Some(**primitive) != failed);
        if plain.any(|primitive| self.try_one(planner, request, *primitive)) {
            return true;
        }
        let pairs = match effort {
            Effort::Quick => return false,
            Effort::Usual => self.favourite.pair..self.favourite.pair + 1,
            Effort::Wide | Effort::Full => 0..planner.hints.gain_pairs.len(),
        };
        let turns = library.turns.iter().filter(|_| effort >= Effort::Wide);
        for family in library.swerves.iter().chain(turns) {
            for pair in pairs.clone() {
                for primitive in family {
                    if self.try_one(planner, request, Primitive { pair, ..*primitive }) {
                        return true;
                    }
                    if self.rollout.budget == 0 {
                        return false;
                    }
                    if primitive
                        .holds
                        .iter()
                        .any(|hold| hold.until >= self.rollout.check.length())
                    {
                        break;
                    }
                }
            }
        }
        false
    }

    /// A trajectory along an optimised one. With a proposal it is committed to that, or to the nearest first action.
    pub(super) fn optimise(
        &mut self,
        planner: &Planner,
        outset: Outset,
        proposal: Option<&[f64]>,
    ) -> bool {
        let plant = &planner.tables.plant;
        let width = plant.nominal().len();
        for (pair, &[gain, late]) in planner.hints.gain_pairs.iter().enumerate() {
            let fits = |steps: &usize| gain == late && width > 0 && steps * width <= MOST_UNKNOWNS;
            for steps in PATH_STEPS.into_iter().filter(fits) {
                let Some(guide) = optimise::trajectory(planner, outset.sets, proposal, gain, steps)
                else {
                    break;
                };
                let legal =
                    |output: usize| plant.variables[output].legal(guide[output], outset.precision);
                let nearest: Vec<f64> = plant.outputs.clone().map(legal).collect();
                for first in [proposal]
                    .into_iter()
                    .chain(proposal.map(|_| Some(&nearest[..])))
                {
                    let request = Request {
                        outset,
                        first,
                        guide: &guide,
                    };
                    let mut plain = planner
                        .library
                        .plain
                        .iter()
                        .filter(|primitive| primitive.pair == pair);
                    if plain.any(|primitive| self.try_one(planner, request, *primitive)) {
                        return true;
                    }
                }
            }
        }
        false
    }
}
