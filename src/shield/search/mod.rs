//! The search for the safe action that is nearest to a proposal. Nobody trusts it: what it finds goes to the guard.

mod atlas;
mod branch;
mod exact;
mod exits;
mod layout;
mod line;
mod outline;
mod page;
mod plane;
mod polygon;
mod shapes;

pub(super) use atlas::Atlas;
pub(super) use layout::Layout;
pub(super) use outline::Segment;

use super::circuit::Node;
use super::frame::Frame;
use super::ports::Precision;
use crate::Number;
use crate::logic::enclose::{Enclosure, centre};
use crate::logic::{Evaluator, Expr, Point, Var};
use crate::program::float::Ball;
use branch::Branching;
use exact::{BISECTIONS, GRID, Situation};
use exits::{Exits, Slopes};
use layout::Group;
use line::Pair;
use plane::Plane;
use polygon::GAP;

/// How far a float correction stays from a threat. The first that is possible is used. The last three are for actions
/// so large, or floats so coarse, that rounding eats the others.
const GAPS: [f64; 6] = [GAP, 5e-7, 3e-8, 2e-5, 5e-4, 1e-2];
/// A float proposal must clear a strict bound by this much. It is the second gap, so a wind that exactly matches the
/// motors can be held off there for ever, whatever the rounding.
pub(super) const PADDING: f64 = GAP / 2.0;

/// Its buffers are reused, so that a correction allocates nothing.
#[derive(Clone)]
pub(super) struct Search {
    pub frame: Frame,
    branching: Branching<f64>,
    slopes: Slopes,
    plane: Plane,
    /// What the plane holds for the present state: a group's first output, a level and a reach.
    gathered: Option<(Var, usize, f64)>,
    found: Vec<f64>,
    budget: Option<usize>,
}

pub(super) struct Correction {
    pub action: Vec<Number>,
    /// A guarantee that the target puts at risk.
    pub at_risk: Option<usize>,
}

impl Search {
    pub fn new(layout: &Layout) -> Search {
        Search {
            frame: Frame::new(&layout.circuit),
            branching: Branching::default(),
            slopes: Slopes::default(),
            plane: Plane::default(),
            gathered: None,
            found: Vec::new(),
            budget: None,
        }
    }

    /// With a budget it tries no more candidates than that in a step, and makes room for them now.
    pub fn set_budget(&mut self, layout: &Layout, budget: Option<usize>) {
        self.budget = budget;
        self.frame.guesses = budget.is_some();
        if budget.is_some() {
            let circuit = &layout.circuit;
            let width = layout
                .groups
                .iter()
                .map(|group| group.outputs.len())
                .max()
                .unwrap_or(0);
            let mut rows = circuit.nodes.len();
            for node in &circuit.nodes {
                if let Node::Inside(polytope) = node {
                    rows += polytope.rows.len();
                }
            }
            self.frame.bases.reserve(circuit.nodes.len());
            self.found.reserve(width);
            self.plane.reserve(rows);
            self.slopes.reserve(circuit.nodes.len(), width);
            self.branching.reserve(rows, width);
        }
    }

    /// Takes the variables' values from the first registers.
    #[inline]
    pub fn look_at(&mut self, registers: &[Ball]) {
        for (own, register) in self.frame.values.iter_mut().zip(registers) {
            *own = register.value;
        }
        self.frame.begin();
        self.gathered = None;
        self.slopes.gap = 2.0 * PADDING;
        self.branching.fuel = self.budget;
    }

    pub fn value(&self, variable: usize) -> f64 {
        self.frame.values[variable]
    }

    pub fn guarantee_at_risk(&mut self, layout: &Layout, group: usize) -> Option<usize> {
        let group = &layout.groups[group];
        self.plainly_at_risk(layout, group).or_else(|| {
            Some(
                group
                    .met(&layout.circuit, &mut self.frame, group.top, PADDING)?
                    .guarantee,
            )
        })
    }

    /// The guarantee of a polygon that the action, which must be in range, is well inside.
    fn plainly_at_risk(&mut self, layout: &Layout, group: &Group) -> Option<usize> {
        if !group.is_plane {
            return None;
        }
        let action = self.action(group);
        if let Some(atlas) = &group.atlas {
            return atlas.view(&layout.circuit, &mut self.frame).deep_in(action);
        }
        // A correction needs the polygons anyway.
        self.gather(layout, group, group.top, GAP);
        self.set_action(group, action);
        self.plane.deep_in(action, GAP)
    }

    /// If an atlas shows the registers' action, which is in range, to be plainly unsafe: the guarantee at risk, and the
    /// nearest action on the outline. Rounding may have put that too near to a threat.
    #[inline]
    pub fn look_up(
        &mut self,
        registers: &[Ball],
        layout: &Layout,
        group: usize,
        precision: Precision,
        reserve: Option<usize>,
    ) -> Option<(usize, Pair)> {
        let group = &layout.groups[group];
        let atlas = group.atlas.as_ref().filter(|_| group.wants_top(reserve))?;
        self.look_at(registers);
        let view = atlas.view(&layout.circuit, &mut self.frame);
        let target = self.action(group);
        let at_risk = view.deep_in(target)?;
        Some((
            at_risk,
            group.rounded(view.nearest(target, &group.walls)?, precision),
        ))
    }

    /// The action of a group in a plane.
    #[inline]
    fn action(&self, group: &Group) -> Pair {
        let value = |axis: usize| {
            group
                .outputs
                .get(axis)
                .map_or(0.0, |output| self.frame.values[output.index as usize])
        };
        [value(0), value(1)]
    }

    #[inline]
    fn set_action(&mut self, group: &Group, action: Pair) {
        for (output, value) in group.outputs.iter().zip(action) {
            self.frame.values[output.index as usize] = value;
        }
        self.frame.retry();
    }

    /// The nearest action of the top level, if the group has an atlas and there is room for the whole gap.
    fn nearest_in_atlas(
        &mut self,
        layout: &Layout,
        group: &Group,
        target: Pair,
        precision: Precision,
    ) -> Option<Pair> {
        let view = group.atlas.as_ref()?.view(&layout.circuit, &mut self.frame);
        let if_clear = |action: Pair| {
            Some(group.rounded(action, precision))
                .filter(|held| view.at_risk(*held, PADDING).is_none())
        };
        if_clear(group.walls.nearest(target))
            .or_else(|| if_clear(view.nearest(target, &group.walls)?))
    }

    /// The steps in which the environment can force a violation, after the best action of any group.
    pub fn steps_left(&mut self, layout: &Layout) -> Option<usize> {
        let lasts = |at: usize| match self.correct(layout, at, Precision::Double, None) {
            Some(level) => (level < layout.groups[at].top).then_some(level + 2),
            None => Some(1),
        };
        (0..layout.groups.len()).filter_map(lasts).min()
    }

    /// Replaces the group's action by the nearest of the highest level, and gives that level.
    pub fn correct(
        &mut self,
        layout: &Layout,
        group: usize,
        precision: Precision,
        reserve: Option<usize>,
    ) -> Option<usize> {
        let group = &layout.groups[group];
        let proposal = group
            .outputs
            .iter()
            .map(|output| self.frame.values[output.index as usize]);
        self.branching.target.clear();
        self.branching.target.extend(proposal);
        self.found.clone_from(&self.branching.target);
        let level =
            group.highest_level(reserve, |level| self.reach(layout, group, level, precision));
        for ((output, axis), &found) in group.outputs.iter().zip(&group.axes).zip(&self.found) {
            self.frame.values[output.index as usize] = axis.legal(found, precision);
        }
        self.frame.retry();
        level
    }

    /// Looks for an action of this level, and keeps it in `self.found`.
    fn reach(
        &mut self,
        layout: &Layout,
        group: &Group,
        level: usize,
        precision: Precision,
    ) -> bool {
        // Only a promise of safety is worth more than one try.
        let is_promise = level >= group.top && group.is_closed;
        let gaps = &GAPS[..if is_promise { GAPS.len() } else { 1 }];
        let is_found = if group.is_plane {
            self.reach_in_plane(layout, group, level, gaps, precision)
        } else {
            self.reach_by_branching(layout, group, level, gaps, precision)
        };
        if is_found
            || self.budget.is_some()
            || (!is_promise && (group.is_plane || self.branching.complete))
        {
            return is_found;
        }
        let given = self.frame.point(&layout.circuit);
        let target: Vec<Number> = self
            .branching
            .target
            .iter()
            .map(|value| Number::from_f64(*value).unwrap_or_default())
            .collect();
        let Some(action) = Situation::new(group, &given, level, Some(precision)).nearest(&target)
        else {
            return false;
        };
        self.found = action.iter().map(Number::to_f64).collect();
        true
    }

    /// Has the plane hold the group's polygons, unless it does already.
    fn gather(&mut self, layout: &Layout, group: &Group, level: usize, reach: f64) {
        let wanted = Some((group.outputs[0], level, reach));
        if std::mem::replace(&mut self.gathered, wanted) != wanted {
            for output in &group.outputs {
                self.frame.values[output.index as usize] = 0.0;
            }
            self.frame.retry();
            self.plane
                .gather(&layout.circuit, &mut self.frame, group, level, reach);
        }
    }

    fn reach_in_plane(
        &mut self,
        layout: &Layout,
        group: &Group,
        level: usize,
        mut gaps: &[f64],
        precision: Precision,
    ) -> bool {
        let target = [0, 1].map(|axis| self.branching.target.get(axis).copied().unwrap_or(0.0));
        if level == group.top && group.atlas.is_some() {
            if !self.branching.spend() {
                return false;
            }
            if let Some(action) = self.nearest_in_atlas(layout, group, target, precision) {
                self.found.copy_from_slice(&action);
                return true;
            }
            // The atlas is drawn at the first gap. What promises nothing has no other, so the atlas is not its last word.
            if group.is_closed {
                gaps = &gaps[1..];
            }
        }
        for &gap in gaps {
            if !self.branching.spend() {
                return false;
            }
            self.gather(layout, group, level, gap.max(GAP));
            let Some(action) = self.plane.nearest(target, gap) else {
                continue;
            };
            let action = group.rounded(action, precision);
            if self.plane.at_risk(action, gap / 2.0).is_none() {
                self.found.copy_from_slice(&action[..group.axes.len()]);
                return true;
            }
        }
        false
    }

    fn reach_by_branching(
        &mut self,
        layout: &Layout,
        group: &Group,
        level: usize,
        gaps: &[f64],
        precision: Precision,
    ) -> bool {
        for &gap in gaps {
            let mut exits = Exits {
                circuit: &layout.circuit,
                frame: &mut self.frame,
                slopes: &mut self.slopes,
                group,
                level,
                gap,
                precision,
            };
            if self.branching.run(&group.axes, &(gap / 1e3), &mut exits) {
                self.found.clone_from(&self.branching.best);
                return true;
            }
            if !self.branching.complete {
                break;
            }
        }
        false
    }
}

impl Group {
    /// The nearest action of the highest level that can be kept, and that level.
    fn nearest(
        &self,
        given: &Point,
        target: &[Number],
        reserve: Option<usize>,
    ) -> (Vec<Number>, Option<usize>) {
        let mut action = self.between(target, target, &Number::ZERO);
        let level = self.highest_level(reserve, |level| {
            match Situation::new(self, given, level, None).nearest(target) {
                Some(found) => {
                    action = found;
                    true
                }
                None => false,
            }
        });
        (action, level)
    }
}

impl Layout {
    /// For the middle of `given`, which has `target` for the group's outputs.
    pub fn correct_exactly(
        &self,
        group: usize,
        given: &Enclosure,
        target: &[Number],
        reserve: Option<usize>,
    ) -> Correction {
        let group = &self.groups[group];
        let given = centre(given);
        let mut at = Evaluator::new(&given);
        let met = group.at(group.top).find(|threat| at.holds(&threat.when));
        Correction {
            action: group.nearest(&given, target, reserve).0,
            at_risk: met.map(|threat| threat.guarantee),
        }
    }

    /// An accepted action on the way from `accepted` to `refused`, as near to the second as bisection gets.
    pub fn approach(
        &self,
        group: usize,
        accepted: &[Number],
        refused: &[Number],
        is_accepted: &mut dyn FnMut(&[Number]) -> bool,
    ) -> Vec<Number> {
        let group = &self.groups[group];
        let on_the_grid = |share: Number| -> Vec<Number> {
            group
                .between(refused, accepted, &share)
                .iter()
                .map(|value| value.rounded(GRID))
                .collect()
        };
        // Mostly the search has missed by a hair.
        let hair = on_the_grid(Number::power_of_two(-(BISECTIONS as i64)));
        if is_accepted(&hair) {
            return hair;
        }
        let mut best = accepted.to_vec();
        let mut share = Number::ONE;
        for halvings in 1..=BISECTIONS as i64 {
            let nearer = &share - Number::power_of_two(-halvings);
            let action = on_the_grid(nearer.clone());
            if is_accepted(&action) {
                best = action;
                share = nearer;
            }
        }
        best
    }

    /// For each group that has outputs, the actions that do not keep the system winning or, failing that, last longest.
    pub fn forbidden(&self, given: &Point, reserve: Option<usize>) -> Vec<Expr> {
        let mut forbidden = Vec::new();
        for group in self.groups.iter().filter(|group| !group.outputs.is_empty()) {
            if let (_, Some(level)) =
                group.nearest(given, &vec![Number::ZERO; group.outputs.len()], reserve)
            {
                forbidden
                    .push(Situation::new(group, given, level.min(group.top), None).forbidden());
            }
        }
        forbidden
    }
}
