//! A region as the search needs it: threats, in groups that share no output.

use std::ops::Range;

use super::atlas::Atlas;
use super::line::{Pair, Rectangle};
use super::polygon::{Polygon, walls};
use super::shapes::Shapes;
use crate::Number;
use crate::logic::{Expr, Var};
use crate::proof::guard::Results;
use crate::proof::{Region, region};
use crate::shield::circuit::{Circuit, Gate, Id};
use crate::shield::ports::{Axis, Port, Precision};
use crate::spec::machine::Machine;

pub(super) struct Threat {
    pub when: Expr,
    pub node: Id,
    /// A quick way to see that it is far off.
    pub gates: Vec<Gate>,
    pub polygon: Option<Polygon>,
    pub guarantee: usize,
    /// An action of level `n` avoids the threats that have `n` in this range.
    levels: Range<usize>,
}

/// An action of level `top` keeps the system winning. One of the next level also keeps the assumptions, and one of
/// the level after that avoids the dead ends too.
pub(super) struct Group {
    pub outputs: Vec<Var>,
    pub axes: Vec<Axis<f64>>,
    pub exact_axes: Vec<Axis<Number>>,
    pub candidates: Vec<Vec<Expr>>,
    /// Those that count at the top level or above come first.
    threats: Vec<Threat>,
    lasting: usize,
    pub top: usize,
    highest: usize,
    /// Whether an action of the top level is a promise, and so worth every effort.
    pub is_closed: bool,
    /// Whether it has one or two real outputs, and every threat is a polygon in their plane.
    pub is_plane: bool,
    /// The ranges of its first two outputs.
    pub walls: Rectangle,
    /// Only a group whose highest level is the top may have one.
    pub atlas: Option<Atlas>,
}

pub(in crate::shield) struct Layout {
    pub circuit: Circuit,
    pub(super) groups: Vec<Group>,
    pub shapes: Shapes,
}

impl Threat {
    fn new(
        circuit: &Circuit,
        when: &Expr,
        node: Id,
        guarantee: usize,
        levels: Range<usize>,
    ) -> Threat {
        Threat {
            when: when.clone(),
            node,
            gates: circuit.gates(node),
            polygon: None,
            guarantee,
            levels,
        }
    }
}

/// A piece is best kept as a polytope over the next state, which has few dimensions.
fn node_of(circuit: &mut Circuit, machine: &Machine, threat: &region::Threat) -> Id {
    if let Some(piece) = threat.piece.filter(|_| threat.when.as_truth().is_none()) {
        let (cube, updates) = machine.approach(&piece.cube);
        let own = machine.outputs_of(&threat.when);
        if updates
            .values()
            .all(|update| machine.outputs_of(update).is_subset(&own))
        {
            return circuit.entering(&cube, &updates, &machine.assumed_part(true));
        }
    }
    circuit.add(&threat.when)
}

impl Group {
    fn new(
        circuit: &mut Circuit,
        machine: &Machine,
        group: &region::Group,
        candidates: &[Vec<Expr>],
        is_closed: bool,
    ) -> Group {
        let mut threats = Vec::new();
        for threat in &group.threats {
            let node = node_of(circuit, machine, threat);
            threats.push(Threat::new(
                circuit,
                &threat.when,
                node,
                threat.guarantee,
                threat.levels.clone(),
            ));
        }
        let top = threats
            .iter()
            .map(|threat| threat.levels.start)
            .max()
            .unwrap_or(0);
        let mut highest = top;
        for scruples in [group.breach.as_slice(), &group.dead_ends] {
            highest += usize::from(!scruples.is_empty());
            for when in scruples {
                let node = circuit.add(when);
                threats.push(Threat::new(circuit, when, node, 0, highest..usize::MAX));
            }
        }
        threats.sort_by_key(|threat| threat.levels.end <= top);
        let outputs = || {
            group
                .outputs
                .iter()
                .filter_map(|var| machine.spec.variable(*var))
        };
        let axes: Vec<Axis<f64>> = outputs().map(|output| Port::new(output).axis).collect();
        let fits_a_plane = (1..=2).contains(&axes.len()) && axes.iter().all(|axis| !axis.whole);
        for threat in threats.iter_mut().filter(|_| fits_a_plane) {
            threat.polygon = Polygon::of(circuit, threat.node, &group.outputs, &axes);
        }
        let mut whole = Group {
            is_closed,
            walls: walls(&axes),
            atlas: None,
            is_plane: fits_a_plane && threats.iter().all(|threat| threat.polygon.is_some()),
            outputs: group.outputs.clone(),
            axes,
            exact_axes: outputs().map(Axis::of).collect(),
            candidates: candidates.to_vec(),
            lasting: threats.partition_point(|threat| threat.levels.end > top),
            threats,
            top,
            highest,
        };
        let polygons = whole
            .at(top)
            .map(|threat| Some((threat.polygon.as_ref()?, threat.guarantee)));
        let polygons: Option<Vec<_>> = polygons.collect();
        whole.atlas = polygons
            .filter(|_| highest == top)
            .and_then(|polygons| Atlas::new(circuit, &polygons, &whole.outputs, &whole.walls));
        whole
    }

    pub fn at(&self, level: usize) -> impl Iterator<Item = &Threat> {
        let count = if level >= self.top {
            self.lasting
        } else {
            self.threats.len()
        };
        self.threats[..count]
            .iter()
            .filter(move |threat| threat.levels.contains(&level))
    }

    /// An action in its plane, as floats of this precision hold it.
    #[inline]
    pub fn rounded(&self, mut action: Pair, precision: Precision) -> Pair {
        for (value, axis) in action.iter_mut().zip(&self.axes) {
            *value = precision.within(*value, axis.range);
        }
        action
    }

    pub fn admits(&self, action: &[Number]) -> bool {
        self.exact_axes
            .iter()
            .zip(action)
            .all(|(axis, value)| axis.admits(value))
    }

    /// The legal action that is nearest to this share of the way from one action to another.
    pub fn between(&self, from: &[Number], to: &[Number], share: &Number) -> Vec<Number> {
        let ends = self.exact_axes.iter().zip(from.iter().zip(to));
        ends.map(|(axis, (from, to))| axis.nearest(&(from + (to - from) * share)))
            .collect()
    }

    /// Whether an action of the top level is worth more than one that lasts for the `reserve`.
    pub fn wants_top(&self, reserve: Option<usize>) -> bool {
        self.is_closed || reserve.is_none_or(|enough| enough >= self.top)
    }

    /// The highest level that `attempt` can keep, which is also the last at which it succeeded. Of the levels that
    /// promise nothing, none above the `reserve` is tried.
    pub fn highest_level(
        &self,
        reserve: Option<usize>,
        mut attempt: impl FnMut(usize) -> bool,
    ) -> Option<usize> {
        let enough = reserve.unwrap_or(usize::MAX);
        if self.wants_top(reserve) {
            let mut lasting = (self.top..=self.highest).rev();
            if let Some(level) = lasting.find(|&level| attempt(level)) {
                return Some(level);
            }
        }
        let mut kept = None;
        let mut untried = 0..self.top.min(enough.saturating_add(1));
        while !untried.is_empty() {
            let level = untried.start.midpoint(untried.end);
            if attempt(level) {
                kept = Some(level);
                untried.start = level + 1;
            } else {
                untried.end = level;
            }
        }
        kept
    }
}

impl Layout {
    /// For each group.
    pub fn atlases(&self) -> impl Iterator<Item = Option<&Atlas>> {
        self.groups.iter().map(|group| group.atlas.as_ref())
    }

    /// Whether a piece that the group's outputs cannot move has taken the place of some that they can. Once a play is
    /// in that piece, the group's guard accepts actions that lose sooner than they need to.
    pub fn is_outranked(&self, group: usize) -> bool {
        let group = &self.groups[group];
        group
            .at(group.top)
            .any(|threat| threat.levels.end != usize::MAX)
    }

    pub fn new(
        region: &Region,
        machine: &Machine,
        groups: &[region::Group],
        guard: &Results<Expr>,
    ) -> Layout {
        let mut circuit = Circuit::new(&region.spec);
        let pairs = groups.iter().zip(&guard.groups);
        let groups = pairs
            .map(|(group, choice)| {
                Group::new(
                    &mut circuit,
                    machine,
                    group,
                    &choice.candidates,
                    region.closed,
                )
            })
            .collect();
        Layout {
            shapes: Shapes::new(&mut circuit, region),
            circuit,
            groups,
        }
    }
}
