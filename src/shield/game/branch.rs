//! The nearest action outside a union of convex threats, by branch and bound: a candidate that lies in a threat must
//! leave it through one of its faces.

use crate::logic::nearest::{Projector, Rows, Scalar, squared_distance};

/// Candidates tried, and faces crossed on the way to one, before the search settles for what it has.
const EFFORT: usize = 20_000;
const DEPTH: usize = 200;
/// Under a budget the rows of every open branch must fit the room that was made, so it goes less deep.
const BUDGET_DEPTH: usize = 12;

/// One output's freedom. A Boolean is an integer from 0 to 1.
#[derive(Clone)]
pub(super) struct Axis<S> {
    pub range: Option<(S, S)>,
    pub is_integer: bool,
}

impl<S: Scalar> Axis<S> {
    /// The nearest value that the output can take.
    pub fn nearest(&self, value: &S) -> S {
        let half = S::whole(1).over(&S::whole(2));
        let value = if self.is_integer {
            value.plus(&half).rounded_down()
        } else {
            value.clone()
        };
        match &self.range {
            Some((low, _)) if value < *low => low.clone(),
            Some((_, high)) if value > *high => high.clone(),
            _ => value,
        }
    }
}

pub(super) enum Finding {
    Safe,
    /// Every safe action is in one of the half-spaces that were added.
    Threatened,
    /// The threat is not linear in the outputs.
    Opaque,
}

pub(super) trait Threats<S> {
    /// Looks at a candidate, which it may first round to one that can be played.
    fn examine(&mut self, action: &mut [S], exits: &mut Rows<S>) -> Finding;
}

#[derive(Clone, Default)]
pub(super) struct Branching<S> {
    pub target: Vec<S>,
    pub best: Vec<S>,
    /// Whether every branch was followed to its end, so that `best` is the nearest, or else nothing is safe.
    pub complete: bool,
    /// Whether a candidate came up again after it had been left, as rounding can make it.
    pub was_stuck: bool,
    /// Under a budget, the candidates that may still be tried.
    pub budget: Option<usize>,
    least: Option<S>,
    rows: Rows<S>,
    walls: usize,
    path: Vec<usize>,
    /// The exits of each open branch that are still to be tried, with the least distance that each allows.
    queue: Vec<(usize, S)>,
    projector: Projector<S>,
    effort: usize,
}

impl<S: Scalar> Branching<S> {
    /// Makes room for a search under a budget, in which one branch has at most so many exits.
    pub fn reserve(&mut self, exits: usize, width: usize) {
        let rows = (BUDGET_DEPTH + 2) * (exits + 2 * width);
        self.rows.entries.reserve(rows * (width + 1));
        self.queue.reserve(rows);
        self.path.reserve(2 * width + BUDGET_DEPTH + 2);
        self.target.reserve(width);
        self.best.reserve(width);
        self.projector.reserve(width);
    }

    /// Counts a candidate. `false` once the budget is spent.
    pub fn spend(&mut self) -> bool {
        let is_left = self.budget != Some(0);
        self.budget = self.budget.map(|budget| budget.saturating_sub(1));
        is_left
    }

    /// Says whether it found a safe action. A range may be overshot by `give`, and the action is then put back in it.
    pub fn run(&mut self, axes: &[Axis<S>], give: &S, threats: &mut impl Threats<S>) -> bool {
        self.rows.entries.clear();
        self.rows.width = axes.len();
        for (at, (low, high)) in axes
            .iter()
            .enumerate()
            .filter_map(|(at, axis)| Some((at, axis.range.as_ref()?)))
        {
            self.rows.push_bound(at, low, true);
            self.rows.push_bound(at, high, false);
        }
        self.walls = self.rows.count();
        self.least = None;
        self.effort = 0;
        self.complete = true;
        self.was_stuck = false;
        self.path.clear();
        self.path.extend(0..self.walls);
        self.branch(axes, give, threats);
        self.least.is_some()
    }

    fn is_beaten(&self, distance: &S) -> bool {
        self.least.as_ref().is_some_and(|least| distance >= least)
    }

    fn is_reachable(&self, row: usize, axes: &[Axis<S>], give: &S) -> bool {
        let (normal, bound) = self.rows.row(row);
        let mut slopes = normal
            .iter()
            .zip(axes)
            .filter(|(slope, _)| **slope != S::default());
        let most = slopes.try_fold(S::noise(), |sum, (slope, axis)| {
            let (low, high) = axis.range.as_ref()?;
            Some(sum.plus(&slope.times(&if *slope > S::default() {
                high.plus(give)
            } else {
                low.minus(give)
            })))
        });
        most.is_none_or(|most| most >= *bound)
    }

    /// Puts the candidate in range and on integers, or gives the axis on which it is between two.
    fn settle(&mut self, axes: &[Axis<S>]) -> Option<usize> {
        let near = S::noise().times(&S::whole(1000));
        for (at, (value, axis)) in self.projector.point.iter_mut().zip(axes).enumerate() {
            match &axis.range {
                Some((low, _)) if *value < *low => *value = low.clone(),
                Some((_, high)) if *value > *high => *value = high.clone(),
                _ if axis.is_integer && value.minus(&value.plus(&near).rounded_down()) > near => {
                    return Some(at);
                }
                _ if axis.is_integer => *value = value.plus(&near).rounded_down(),
                _ => {}
            }
        }
        None
    }

    fn branch(&mut self, axes: &[Axis<S>], give: &S, threats: &mut impl Threats<S>) {
        self.effort += 1;
        let depth = if self.budget.is_some() {
            BUDGET_DEPTH
        } else {
            DEPTH
        };
        if self.effort > EFFORT || self.path.len() > self.walls + depth || !self.spend() {
            self.complete = false;
            return;
        }
        if !self
            .projector
            .project(&self.rows, &self.path, (self.walls, give), &self.target)
        {
            self.complete &= !self.projector.gave_up;
            return;
        }
        let distance = squared_distance(&self.projector.point, &self.target);
        if self.is_beaten(&distance) {
            return;
        }
        let first = self.rows.count();
        let waiting = self.queue.len();
        if let Some(axis) = self.settle(axes) {
            let below = self.projector.point[axis].rounded_down();
            self.rows.push_bound(axis, &below, false);
            self.rows.push_bound(axis, &below.plus(&S::whole(1)), true);
        } else {
            match threats.examine(&mut self.projector.point, &mut self.rows) {
                Finding::Safe => {
                    self.best.clone_from(&self.projector.point);
                    self.least = Some(distance.clone());
                }
                Finding::Opaque => {
                    self.complete = false;
                    self.rows.keep(first);
                }
                Finding::Threatened => {}
            }
        }
        for row in first..self.rows.count() {
            let deficit = self.rows.deficit(row, &self.projector.point);
            let normal = self.rows.row(row).0;
            // An output that is at the end of its range can help no further.
            let (mut free, mut all) = (S::default(), S::default());
            for ((slope, value), axis) in normal.iter().zip(&self.projector.point).zip(axes) {
                let is_blocked = (axis.range.as_ref()).is_some_and(|(low, high)| {
                    value == if *slope > S::default() { high } else { low }
                });
                all = all.plus(&slope.times(slope));
                if !is_blocked {
                    free = free.plus(&slope.times(slope));
                }
            }
            let steepness = if free > S::default() { free } else { all };
            if steepness > S::default() {
                self.queue.push((
                    row,
                    distance.plus(&deficit.times(&deficit).over(&steepness)),
                ));
            }
        }
        while let Some(at) = (waiting..self.queue.len()).reduce(|a, b| {
            if self.queue[b].1 < self.queue[a].1 {
                b
            } else {
                a
            }
        }) {
            let (row, least) = self.queue.swap_remove(at);
            if self.is_beaten(&least) {
                break;
            }
            // An exit that is on the path already would give this candidate again.
            let is_taken = |&taken: &usize| self.rows.row(taken) == self.rows.row(row);
            if self.path[self.walls..].iter().any(is_taken) {
                self.was_stuck = true;
            } else if self.is_reachable(row, axes, give) {
                self.path.push(row);
                self.branch(axes, give, threats);
                self.path.pop();
            }
        }
        self.queue.truncate(waiting);
        self.rows.keep(first);
    }
}
