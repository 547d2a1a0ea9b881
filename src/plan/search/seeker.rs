//! Looking for a plan from one start, with more or less effort.

use super::cuts::Cutter;
use super::manoeuvre::{Flight, Manoeuvre, Outset};
use super::{Planner, optimise};
use crate::plan::lane::Lanes;
use crate::plan::rollout::{Checked, Rollout};
use crate::program::interval::Interval;

/// The lengths of the paths to optimise, and the most unknowns that one may have.
const PATH_STEPS: [usize; 3] = [30, 120, 400];
const MOST_UNKNOWNS: usize = 12_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// What worked last, and the plainest manoeuvre.
    Quick,
    /// Every plain manoeuvre, and the swerves.
    Usual,
    /// The whole library, on every track.
    Wide,
    /// And then optimised paths.
    Full,
}

#[derive(Clone)]
pub(crate) struct Seeker {
    flight: Flight,
    /// The manoeuvre that worked last.
    favourite: Manoeuvre,
    pub(super) cutter: Cutter,
}

impl Seeker {
    pub fn new(planner: &Planner) -> Seeker {
        Seeker {
            flight: Flight::new(planner),
            favourite: Manoeuvre::default(),
            cutter: planner.lanes.as_ref().map(Cutter::new).unwrap_or_default(),
        }
    }

    pub fn reset(&mut self) {
        self.favourite = Manoeuvre::default();
        self.cutter.reset();
    }

    /// Makes room for all that a search with less than full effort needs.
    pub fn reserve(&mut self, planner: &Planner) {
        self.flight.rollout.reserve(&planner.loops.plant);
        self.cutter.reserve(planner);
    }

    /// Limits the steps that are rolled out from now on. The plans of the allowed starts are free.
    pub fn refuel(&mut self, steps: usize) {
        self.flight.fuel = steps;
        self.cutter.rider.refuel(steps);
    }

    /// The planner's lanes, unless the floats are too coarse for them.
    pub(super) fn lanes<'a>(&self, planner: &'a Planner) -> Option<&'a Lanes> {
        planner
            .lanes
            .as_ref()
            .filter(|_| self.flight.rollout.coarseness == 0.0)
    }

    /// After a search that has succeeded, it holds the plan.
    pub fn rollout(&self) -> &Rollout {
        &self.flight.rollout
    }

    pub fn set_coarseness(&mut self, coarseness: f64) {
        self.flight.rollout.coarseness = coarseness;
    }

    pub(super) fn last_resort(&mut self, planner: &Planner, start: &[Interval]) -> &[f64] {
        self.flight.last_resort(planner, start)
    }

    fn fly(&mut self, planner: &Planner, outset: Outset, manoeuvre: Manoeuvre) -> Checked {
        self.flight.fly(planner, outset, &manoeuvre)?;
        self.favourite = manoeuvre;
        Ok(())
    }

    /// A plan that begins with `first`, whatever that leads to. `guide` is the rest of the plan that is held.
    pub(super) fn after(
        &mut self,
        planner: &Planner,
        start: &[Interval],
        first: &[f64],
        guide: &[f64],
        effort: Effort,
    ) -> Checked {
        let outset = Outset {
            start,
            first: Some(first),
            guide: &[],
        };
        let unpushed = Manoeuvre {
            pushes: Default::default(),
            ..self.favourite
        };
        let refusal = match self.flight.fly(planner, outset, &unpushed) {
            Err(refusal) if !self.flight.is_doomed => refusal,
            outcome => return outcome,
        };
        let is_found = (!guide.is_empty()
            && self
                .flight
                .fly(planner, Outset { guide, ..outset }, &unpushed)
                .is_ok())
            || (self.favourite != unpushed && self.fly(planner, outset, self.favourite).is_ok())
            || self.browse(planner, outset, effort, Some(unpushed));
        is_found.then_some(()).ok_or(refusal)
    }

    /// Whether there is a plan from every state that is measured in `start`, whatever the inputs.
    pub fn covers(&mut self, planner: &Planner, start: &[Interval], effort: Effort) -> bool {
        let plant = &planner.loops.plant;
        let outset = Outset {
            start,
            first: None,
            guide: &[],
        };

        for (cell, route) in &planner.starts {
            if plant
                .states
                .iter()
                .all(|&state| cell[state].holds(start[state]))
                && self
                    .flight
                    .rollout
                    .replay(&planner.loops, cell, route)
                    .is_ok()
            {
                return true;
            }
        }
        self.browse(planner, outset, effort, None)
            || (effort == Effort::Full && self.optimise(planner, start, None, &|_, value| value))
    }

    fn browse(
        &mut self,
        planner: &Planner,
        outset: Outset,
        effort: Effort,
        failed: Option<Manoeuvre>,
    ) -> bool {
        if self.flight.fuel == 0 {
            return false;
        }
        let library = &planner.library;
        let plain = if effort == Effort::Quick {
            &library.plain[..1]
        } else {
            &library.plain
        };
        if plain
            .iter()
            .filter(|manoeuvre| Some(**manoeuvre) != failed)
            .any(|manoeuvre| self.fly(planner, outset, *manoeuvre).is_ok())
        {
            return true;
        }
        let tracks = match effort {
            Effort::Quick => return false,
            Effort::Usual => self.favourite.track..self.favourite.track + 1,
            Effort::Wide | Effort::Full => 0..planner.advice.tracks.len(),
        };
        let turns = library.turns.iter().filter(|_| effort >= Effort::Wide);
        for family in library.swerves.iter().chain(turns) {
            for track in tracks.clone() {
                for manoeuvre in family {
                    if self
                        .fly(
                            planner,
                            outset,
                            Manoeuvre {
                                track,
                                ..*manoeuvre
                            },
                        )
                        .is_ok()
                    {
                        return true;
                    }
                    if manoeuvre
                        .pushes
                        .iter()
                        .any(|push| push.until >= self.flight.rollout.step)
                    {
                        break;
                    }
                }
            }
        }
        false
    }

    /// A plan along an optimised path. With a `wish` it is committed to the nearest first action, made legal by `round`.
    pub(super) fn optimise(
        &mut self,
        planner: &Planner,
        start: &[Interval],
        wish: Option<&[f64]>,
        round: &dyn Fn(usize, f64) -> f64,
    ) -> bool {
        let plant = &planner.loops.plant;
        let width = plant.steered.len() + plant.outputs.len();
        for (track, &[gain, late]) in planner.advice.tracks.iter().enumerate() {
            for steps in PATH_STEPS
                .into_iter()
                .filter(|steps| gain == late && width > 0 && steps * width <= MOST_UNKNOWNS)
            {
                let Some(guide) = optimise::path(planner, start, wish, gain, steps) else {
                    break;
                };
                let nearest: Vec<f64> = plant
                    .outputs
                    .iter()
                    .enumerate()
                    .map(|(place, output)| round(place, guide[*output]))
                    .collect();
                let firsts = if wish.is_some() {
                    vec![wish, Some(&nearest[..])]
                } else {
                    vec![None]
                };
                for first in firsts {
                    let outset = Outset {
                        start,
                        first,
                        guide: &guide,
                    };
                    let mut plain = planner
                        .library
                        .plain
                        .iter()
                        .filter(|manoeuvre| manoeuvre.track == track);
                    if plain.any(|manoeuvre| self.fly(planner, outset, *manoeuvre).is_ok()) {
                        return true;
                    }
                }
            }
        }
        false
    }
}
