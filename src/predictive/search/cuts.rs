//! The search in fixed tubes, by cutting planes. Where a trajectory leaves its constraints, its slopes say how the first
//! action would have to change to keep it in. The nearest action within all such cuts so far is tried next.

use windbreak_kernel::Interval;
use windbreak_kernel::predictive::{Gate, Outset, Refusal};

use super::Planner;
use super::in_tube::{Attempt, Choice, Excursion, TubeRollout};
use super::slopes::Slopes;
use crate::logic::nearest::{Projector, Rows, dot};

/// How far a cut goes past its constraint in each round, in scales. Later rounds give up a little nearness to end the sooner.
pub(crate) const MARGINS: [f64; 6] = [1e-5, 1e-5, 1e-4, 1e-3, 1e-3, 1e-2];
/// A trajectory that has left its constraints is followed for so many steps at most.
pub(crate) const OVERRUN: usize = 60;

#[derive(Clone)]
pub(super) struct Cuts {
    pub rollout: TubeRollout,
    pub favourite: Choice,
    /// Counts the steps in a row whose proposals were refused.
    pub refusals: usize,
    cuts: Rows<f64>,
    all_cuts: Vec<usize>,
    projector: Projector<f64>,
    slopes: Slopes,
}

impl Cuts {
    pub fn new(planner: &Planner) -> Cuts {
        Cuts {
            rollout: TubeRollout::new(planner),
            favourite: Choice::default(),
            refusals: 0,
            cuts: Rows::default(),
            all_cuts: Vec::new(),
            projector: Projector::default(),
            slopes: Slopes::new(&planner.tables.plant),
        }
    }

    pub fn reserve(&mut self) {
        let outputs = self.rollout.first.len();
        let cuts = MARGINS.len() * self.rollout.excursions.len() + 2 * outputs;
        self.rollout.check.reserve();
        self.cuts.entries.reserve(cuts * (outputs + 1));
        self.all_cuts.reserve(cuts);
        self.projector.reserve(outputs);
    }

    /// For exact tubes. Whether this action has a trajectory, if the sharpest controller shows that. Among obstacles it
    /// often does not.
    pub fn rule(
        &mut self,
        planner: &Planner,
        outset: Outset,
        action: &[f64],
    ) -> Option<Result<(), Refusal>> {
        self.rollout.first.copy_from_slice(action);
        let mut at_risk = None;
        for tube in 0..planner.tables.tubes.len() {
            let attempt = Attempt::new(
                planner,
                outset,
                Choice {
                    tube,
                    controller: 0,
                },
            );
            if self.rollout.run(attempt, 0) {
                return Some(Ok(()));
            }
            let mut walls =
                (0..self.rollout.excursions.len()).filter(|side| planner.is_wall(*side));
            if !walls.any(|side| self.slopes.was_forced(&self.rollout, attempt, side)) {
                return None;
            }
            at_risk = self.rollout.at_risk(attempt);
        }
        Some(Err(Refusal(at_risk)))
    }

    /// Adds a cut for each constraint that the last trajectory broke. Says whether there was any, and each can be met.
    fn cut(&mut self, attempt: Attempt, margin: f64) -> bool {
        let plant = &attempt.planner.tables.plant;
        let before = self.cuts.entries.len();
        for side in 0..self.rollout.excursions.len() {
            let Excursion { excess, step } = self.rollout.excursions[side];
            if excess <= 0.0 {
                continue;
            }
            let scale = self.slopes.face(attempt, side);
            let hidden = self.slopes.trace_back(&self.rollout.check, attempt, step);
            let slopes = &self.slopes.slopes[plant.outputs.clone()];
            let steepness = dot(slopes, slopes).sqrt();
            if !steepness.is_normal() {
                return false;
            }
            let wanted = dot(slopes, &self.rollout.first) - excess - hidden - margin * scale;
            self.cuts
                .entries
                .extend(slopes.iter().chain([&wanted]).map(|part| -part / steepness));
        }
        self.cuts.entries.len() > before
    }

    /// Looks for a trajectory whose first action is near the proposal.
    fn correct(&mut self, attempt: Attempt, proposal: &[f64]) -> bool {
        let plant = &attempt.planner.tables.plant;
        self.rollout.first.copy_from_slice(proposal);
        if self.rollout.run(attempt, OVERRUN) {
            return true;
        }
        self.cuts.entries.clear();
        self.cuts.width = proposal.len();
        for (place, range) in attempt.tube().stage(0).bounds[plant.outputs.clone()]
            .iter()
            .enumerate()
        {
            self.cuts.push_bound(place, &range.low, true);
            self.cuts.push_bound(place, &range.high, false);
        }
        for margin in MARGINS {
            if !self.cut(attempt, margin) {
                return false;
            }
            self.all_cuts.clear();
            self.all_cuts.extend(0..self.cuts.count());
            if !self
                .projector
                .project(&self.cuts, &self.all_cuts, (0, &0.0), proposal)
            {
                return false;
            }
            let nearest = plant.variables[plant.outputs.clone()]
                .iter()
                .zip(&self.projector.point);
            for (first, (output, value)) in self.rollout.first.iter_mut().zip(nearest) {
                *first = output.legal(*value, attempt.outset.precision);
            }
            if self.rollout.run(attempt, OVERRUN) {
                return true;
            }
        }
        false
    }

    /// Whether another choice has a trajectory for the proposal. While one after another is refused, they take turns.
    fn has_other_choice(&mut self, attempt: Attempt, skips_tube: bool) -> bool {
        let turns = if self.refusals == 0 {
            0..attempt.choices()
        } else {
            self.refusals..self.refusals + 1
        };
        for other in turns.map(|turn| attempt.in_turn(turn)) {
            let is_tried = other.choice == attempt.choice
                || (skips_tube && other.choice.tube == attempt.choice.tube);
            if !is_tried && self.rollout.run(other, 0) {
                self.favourite = other.choice;
                return true;
            }
        }
        false
    }

    fn pass(&mut self, plain: Attempt, guided: Attempt, proposal: &[f64]) -> Result<(), Refusal> {
        self.rollout.first.copy_from_slice(proposal);
        if self.rollout.run(plain, 0) {
            return Ok(());
        }
        let refusal = Refusal(self.rollout.at_risk(plain));
        // No later action can help a state that is outside straight after the proposal.
        if (self.rollout.excursions.iter())
            .any(|excursion| excursion.excess > 0.0 && excursion.step <= 1)
        {
            return Err(refusal);
        }
        // Nor can another controller in the same tube, where this one did all that it could.
        let is_forced = (0..self.rollout.excursions.len())
            .any(|side| self.slopes.was_forced(&self.rollout, plain, side));
        let may_guide = !is_forced && !guided.guide.is_empty() && self.refusals == 0;
        let is_found =
            self.has_other_choice(plain, is_forced) || (may_guide && self.rollout.run(guided, 0));
        is_found.then_some(()).ok_or(refusal)
    }

    /// Offers a trajectory for the proposal, if it finds one. Otherwise, where the tubes suffice, it offers one for an
    /// action near that.
    pub fn offer(
        &mut self,
        planner: &Planner,
        gate: &mut Gate,
        proposal: &[f64],
    ) -> Result<(), Refusal> {
        let plain = Attempt::new(planner, gate.outset(), self.favourite);
        let guided = Attempt {
            guide: gate.ahead(),
            ..plain
        };
        let outcome = self.pass(plain, guided, proposal);
        self.refusals = if outcome.is_ok() {
            0
        } else {
            self.refusals + 1
        };
        // One Boolean has nothing between the proposal and the fallback.
        if outcome.is_err() && planner.hints.tubes_suffice && !planner.is_switched() {
            let _ = self.correct(plain, proposal)
                || (!guided.guide.is_empty() && self.correct(guided, proposal));
        }
        let is_held = self
            .rollout
            .check
            .finish()
            .is_some_and(|checked| gate.offer(checked));
        outcome.and(is_held.then_some(()).ok_or(Refusal(None)))
    }
}

impl Planner {
    /// Whether the constraint that has this excursion's place is one of the spec's, and no mere clamp or range.
    pub fn is_wall(&self, side: usize) -> bool {
        self.geometry.boxed.get(side / 2).is_none_or(|boxed| {
            let end = |set: Interval| [set.high, set.low][side % 2];
            let others = self.tables.plant.variables[side / 2]
                .range
                .common(self.geometry.unclamped[side / 2].1);
            end(*boxed).is_finite() && end(*boxed) == end(boxed.common(others))
        })
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::Source;
    use crate::predictive::search::backups::{Backups, Effort};
    use crate::predictive::search::rollout::Request;

    fn start_in(planner: &Planner, rng: &mut ChaCha8Rng) -> Vec<Interval> {
        let tube = &planner.tables.tubes[0];
        let mut start: Vec<Interval> = tube.calm.iter().copied().map(Interval::point).collect();
        for state in planner.tables.plant.controlled.clone() {
            let Interval { low, high } = tube.stage(0).bounds[state];
            start[state] = Interval::point(rng.random_range(low..high));
        }
        start
    }

    #[test]
    fn no_primitive_has_a_trajectory_for_an_action_that_exact_tubes_refuse() {
        let planner = Planner::for_test(Source::file("specs/drone2d/inertia.wb").unwrap());
        assert!(planner.hints.tubes_are_exact);
        let mut cuts = Cuts::new(&planner);
        let mut backups = Backups::new(&planner);
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let (mut refused_late, mut passed) = (0, 0);
        for _ in 0..2_000 {
            let start = start_in(&planner, rng);
            let outset = planner.outset(&start);
            let action = [(); 2].map(|()| rng.random_range(-1.0..1.0));
            match cuts.rule(&planner, outset, &action) {
                Some(Err(_)) => {
                    let request = Request {
                        outset,
                        first: Some(&action),
                        guide: &[],
                    };
                    assert!(
                        backups.after(&planner, request, Effort::Wide).is_err(),
                        "{start:?}, {action:?}"
                    );
                    refused_late += usize::from(cuts.rollout.check.length() > planner.lag + 1);
                }
                Some(Ok(())) => passed += 1,
                None => {}
            }
        }
        assert!(
            refused_late > 50 && passed > 200,
            "{refused_late}, {passed}"
        );
    }

    #[test]
    fn no_controller_has_a_trajectory_where_one_was_forced_out() {
        let planner = Planner::for_test(Source::file("specs/plants/gym-cartpole.wb").unwrap());
        let Cuts {
            mut rollout,
            mut slopes,
            ..
        } = Cuts::new(&planner);
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let (mut forced, mut rescued) = (0, 0);
        for _ in 0..4_000 {
            let start = start_in(&planner, rng);
            rollout.first = vec![f64::from(rng.random::<bool>())];
            let attempt = Attempt::new(&planner, planner.outset(&start), Choice::default());
            if rollout.run(attempt, 0) {
                continue;
            }
            let is_late = rollout.check.length() > 2;
            let is_forced = (0..rollout.excursions.len())
                .any(|side| slopes.was_forced(&rollout, attempt, side));
            let others = (0..attempt.choices()).map(|turn| attempt.in_turn(turn));
            let is_found = others
                .filter(|other| other.choice.tube == 0)
                .any(|other| rollout.run(other, 0));
            assert!(!(is_forced && is_found), "{start:?}");
            forced += usize::from(is_forced && is_late);
            rescued += usize::from(is_found);
        }
        assert!(forced > 100 && rescued > 10, "{forced}, {rescued}");
    }
}
