//! Rolling a backup controller out in a fixed tube, from a first action to a terminal set.

use windbreak_kernel::Interval;
use windbreak_kernel::interval::round;
use windbreak_kernel::predictive::{FixedTube, HORIZON, Outset, Row, TubeCheck, dot, reach};

use super::{NEAR, Planner, STILL, WELL_INSIDE};
use crate::predictive::geometry::HalfSpace;

/// A fixed tube and a backup controller, by their places.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Choice {
    pub tube: usize,
    pub controller: usize,
}

/// Where a trajectory was farthest beyond one of its constraints.
#[derive(Clone, Copy, Default)]
pub(super) struct Excursion {
    pub excess: f64,
    pub step: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Attempt<'a> {
    pub planner: &'a Planner,
    pub outset: Outset<'a>,
    pub choice: Choice,
    /// Stages to track before the controller takes over.
    pub guide: &'a [f64],
}

#[derive(Clone)]
pub(super) struct TubeRollout {
    pub check: TubeCheck,
    /// The steps that it may still take.
    pub budget: usize,
    /// The action that a trajectory begins with.
    pub first: Vec<f64>,
    /// For the upper and lower bound of each controlled state, and then for each slanted half-space.
    pub excursions: Vec<Excursion>,
    /// Whether the terminal controller has taken over.
    is_finishing: bool,
    action: Vec<f64>,
    target: Vec<f64>,
    offsets: Vec<f64>,
}

impl<'a> Attempt<'a> {
    pub fn new(planner: &'a Planner, outset: Outset<'a>, choice: Choice) -> Self {
        Attempt {
            planner,
            outset,
            choice,
            guide: &[],
        }
    }

    pub fn tube(&self) -> &'a FixedTube {
        &self.planner.tables.tubes[self.choice.tube]
    }

    pub fn choices(&self) -> usize {
        self.planner.tables.tubes.len() * self.planner.hints.controllers()
    }

    /// With another choice, which is any for some turn.
    pub fn in_turn(self, turn: usize) -> Self {
        let controllers = self.planner.hints.controllers();
        let choice = Choice {
            tube: turn % self.choices() / controllers,
            controller: turn % controllers,
        };
        Attempt { choice, ..self }
    }

    #[inline]
    fn guiding(&self, step: usize) -> Option<&'a [f64]> {
        let width = self.outset.sets.len();
        self.guide.get(step * width..(step + 1) * width)
    }

    #[inline(always)]
    pub fn feedback(&self, step: usize) -> &'a [Row] {
        match self.guiding(step) {
            Some(_) => &self.planner.tables.gains[self.tube().gain].feedback,
            None => self.planner.hints.controller(self.choice.controller),
        }
    }
}

impl TubeRollout {
    pub fn new(planner: &Planner) -> TubeRollout {
        let plant = &planner.tables.plant;
        TubeRollout {
            check: TubeCheck::new(planner.tables.clone()),
            budget: usize::MAX,
            first: vec![0.0; plant.outputs.len()],
            excursions: vec![
                Excursion::default();
                2 * plant.controlled.len() + planner.geometry.slanted.len()
            ],
            is_finishing: false,
            action: vec![0.0; plant.outputs.len()],
            target: planner.hints.equilibrium.clone(),
            offsets: vec![0.0; plant.controlled.len()],
        }
    }

    #[inline(always)]
    fn aim(&mut self, attempt: &Attempt) -> f64 {
        let is_braking =
            self.is_finishing || attempt.choice.controller < attempt.planner.hints.brakes.len();
        (attempt.planner).aim(is_braking, self.check.nominal(), &mut self.target)
    }

    #[inline]
    fn is_well_inside(&self, attempt: &Attempt) -> bool {
        let bounds =
            &attempt.tube().terminal.bounds[attempt.planner.tables.plant.controlled.clone()];
        let is_inside = |(bounds, value): (&Interval, &f64)| {
            (2.0 * value - bounds.low - bounds.high).abs()
                <= WELL_INSIDE * (bounds.high - bounds.low)
        };
        bounds.iter().zip(self.check.nominal()).all(is_inside)
    }

    #[inline(always)]
    fn steer(&mut self, attempt: &Attempt) {
        let plant = &attempt.planner.tables.plant;
        let tube = attempt.tube();
        let step = self.check.length();
        let target = attempt.guiding(step).unwrap_or(&self.target);
        for ((offset, nominal), target) in self
            .offsets
            .iter_mut()
            .zip(self.check.nominal())
            .zip(target)
        {
            *offset = nominal - target;
        }
        let outputs = plant.outputs.start..;
        let given = (target[outputs.clone()]
            .iter()
            .zip(&tube.stage(step).bounds[outputs]))
        .zip(if self.is_finishing {
            &attempt.planner.hints.terminal_controller
        } else {
            attempt.feedback(step)
        });
        for (value, ((rest, bounds), row)) in self.action.iter_mut().zip(given) {
            *value = bounds.nearest(rest + dot(row, &self.offsets));
        }
        if step < tube.integer_until {
            for (value, output) in self
                .action
                .iter_mut()
                .zip(&plant.variables[plant.outputs.clone()])
            {
                *value = if output.is_integer {
                    round(*value)
                } else {
                    *value
                };
            }
        }
    }

    /// Notes how far the last step was outside its constraints. Says whether that is the farthest so far, for any.
    fn note_excursions(&mut self, attempt: &Attempt) -> bool {
        let tables = &attempt.planner.tables;
        let step = self.check.length() - 1;
        let values = self.check.stage(step);
        let stage = attempt.tube().stage(step);
        let mut is_farther = false;
        let mut note = |side: usize, excess: f64| {
            if excess > self.excursions[side].excess {
                self.excursions[side] = Excursion { excess, step };
                is_farther = true;
            }
        };
        for state in tables.plant.controlled.clone() {
            note(2 * state, values[state] - stage.bounds[state].high);
            note(2 * state + 1, stage.bounds[state].low - values[state]);
        }
        for (place, (row, limit)) in tables
            .constraints
            .half_spaces
            .iter()
            .zip(&stage.limits)
            .enumerate()
        {
            note(
                2 * tables.plant.controlled.len() + place,
                dot(row, values) - limit,
            );
        }
        is_farther
    }

    /// Goes from the action in `self.first`, and says whether that has made a backup trajectory. One that leaves its
    /// constraints is followed while it goes farther out, for `overrun` more steps at most.
    pub fn run(&mut self, attempt: Attempt, overrun: usize) -> bool {
        let may_finish =
            attempt.guide.is_empty() && !attempt.planner.hints.terminal_controller.is_empty();
        self.roll_out(attempt, overrun, may_finish)
            || (self.is_finishing && self.roll_out(attempt, overrun, false))
    }

    fn roll_out(&mut self, attempt: Attempt, overrun: usize, may_finish: bool) -> bool {
        self.is_finishing = false;
        self.check.begin(attempt.outset, attempt.choice.tube);
        self.action.copy_from_slice(&self.first);
        self.excursions.fill(Excursion::default());
        if !self.check.is_inside() {
            return false;
        }
        let mut near = NEAR;
        let mut steps_outside = 0;
        while self.budget > 0 && self.check.length() < HORIZON {
            self.budget -= 1;
            if !self.check.advance(&self.action) || steps_outside > 0 {
                steps_outside += 1;
                if !self.note_excursions(&attempt) || steps_outside > overrun || self.is_finishing {
                    return false;
                }
            }
            self.is_finishing = self.is_finishing
                || (may_finish && steps_outside == 0 && self.is_well_inside(&attempt));
            let distance = self.aim(&attempt);
            if distance <= near && steps_outside == 0 {
                if self.check.settle(&self.target) {
                    return true;
                }
                if distance <= STILL || !self.check.is_inside() {
                    return false;
                }
                near = 0.7 * distance;
            }
            self.steer(&attempt);
        }
        false
    }

    /// The guarantee whose half-space the last trajectory was farthest beyond, where it first left its constraints.
    pub fn at_risk(&self, attempt: Attempt) -> Option<usize> {
        let outside = self
            .excursions
            .iter()
            .filter(|excursion| excursion.excess > 0.0);
        let step = outside.map(|excursion| excursion.step).min()?;
        let values = self.check.stage(step);
        let radii = &attempt.tube().stage(step).radii;
        let excess = |HalfSpace {
                          row,
                          limit,
                          guarantee,
                      }: &HalfSpace| {
            let excess = dot(row, values) + reach(row, radii) - limit;
            (
                excess / reach(row, &attempt.planner.hints.scales),
                *guarantee,
            )
        };
        let all = attempt.planner.geometry.half_spaces.iter().map(excess);
        all.max_by(|a, b| a.0.total_cmp(&b.0))?.1
    }

    /// Whether some choice has a trajectory from the outset, with its controller's own first action.
    pub fn covers(&mut self, planner: &Planner, outset: Outset) -> bool {
        let any = Attempt::new(planner, outset, Choice::default());
        (0..any.choices())
            .map(|turn| any.in_turn(turn))
            .any(|attempt| {
                self.check.begin(outset, attempt.choice.tube);
                self.is_finishing = false;
                self.aim(&attempt);
                self.steer(&attempt);
                self.first.copy_from_slice(&self.action);
                self.run(attempt, 0)
            })
    }
}
