//! A shield's guard and fallback, as one flat program. The checker proves that program, and the runtime runs it.
//! Nothing in how it is put together here is trusted.

use std::ops::Range;

use windbreak_kernel::Register;
use windbreak_kernel::program::Conjunction;

use super::region::{self, Region};
use super::tracking::Tracking;
use crate::logic::{Cube, Expr, Substitution, Var};
use crate::program::compile::Compiler;
use crate::program::{Program, Sum, meaning_of_all};
use crate::spec::machine::Machine;
use crate::{Spec, Variable};

/// A box of more outputs than this has too many corners to list.
const FEW_OUTPUTS: usize = 2;

pub(crate) struct Guard {
    pub program: Program,
    pub tracking: Tracking,
    /// Over the state: the guard may be believed here.
    pub invariant: Register,
    pub groups: Vec<Group>,
    /// Over the state: some action is accepted under every legal input.
    pub covered: Expr,
}

/// The guard and the fallback for some of the outputs.
///
/// An action of level `top` keeps the system winning. One of the next level also keeps the assumptions, and one of the
/// level after that avoids the dead ends too. A lower level is how long the system then lasts.
pub(crate) struct Group {
    pub outputs: Vec<Var>,
    /// An action is accepted if it meets none of the first `lasting`. No level from `top` on heeds any after `high`.
    pub threats: Vec<Threat>,
    pub lasting: usize,
    pub high: usize,
    pub top: usize,
    pub highest: usize,
    /// Actions over the state and the inputs. The fallback is the first that is accepted.
    pub candidates: Vec<Vec<Register>>,
}

pub(crate) struct Threat {
    pub when: Conjunction<Sum>,
    /// The same, multiplied out and with no regard to shadows.
    pub formula: Expr,
    pub guarantee: usize,
    /// Whether it is about the next state.
    pub is_ahead: bool,
    /// An action of level `n` avoids the threats that have `n` in this range.
    pub levels: Range<usize>,
}

/// What a guard's program means.
pub(crate) struct Results {
    pub covered: Expr,
    pub standing: Expr,
    pub groups: Vec<Choice>,
    /// The state after the step, bits included.
    pub next: Vec<(Var, Expr)>,
    /// For each assumption, that it is broken at this step.
    pub breaches: Vec<Expr>,
}

pub(crate) struct Choice {
    pub outputs: Vec<Var>,
    /// Over the state, the inputs and these outputs, which must be in their ranges too.
    pub accepts: Expr,
    pub candidates: Vec<Vec<Expr>>,
}

impl Choice {
    /// That the action is in range and accepted.
    pub fn allows(&self, spec: &Spec) -> Expr {
        let outputs = self.outputs.iter().filter_map(|var| spec.variable(*var));
        Expr::all(outputs.map(|output| output.admits(&output.var.expr()))).and(&self.accepts)
    }

    pub fn playing(&self, action: &[Expr]) -> Substitution {
        self.outputs
            .iter()
            .copied()
            .zip(action.iter().cloned())
            .collect()
    }
}

impl Guard {
    pub fn new(region: &Region, machine: &Machine) -> Guard {
        let mut compiler = Compiler::new(region.spec.vars_and_bits());
        let groups = region.groups(machine);
        let lost = region
            .live()
            .map(|piece| piece.shadow.not().and(&piece.cube.expr()));
        Guard {
            groups: groups
                .iter()
                .map(|group| Group::new(&mut compiler, region, machine, group))
                .collect(),
            invariant: compiler.add(&region.invariant),
            covered: Expr::any(lost).not().and(&region.invariant),
            tracking: Tracking::new(&region.spec, machine, region.spec.vars_and_bits()),
            program: compiler.finish(),
        }
    }

    pub fn meaning(&self) -> Results {
        let meanings = &self.program.meanings;
        let tracked = &self.tracking.program.meanings;
        let choice = |group: &Group| {
            let lasting = group.threats[..group.lasting].iter();
            let terms = |action: &Vec<Register>| {
                action.iter().map(|term| meanings[*term].clone()).collect()
            };
            Choice {
                outputs: group.outputs.clone(),
                accepts: Expr::any(lasting.map(|threat| meaning_of_all(&threat.when, meanings)))
                    .not(),
                candidates: group.candidates.iter().map(terms).collect(),
            }
        };
        Results {
            covered: self.covered.clone(),
            standing: meanings[self.invariant].clone(),
            groups: self.groups.iter().map(choice).collect(),
            next: (self
                .tracking
                .next
                .iter()
                .map(|(var, update)| (*var, tracked[*update].clone())))
            .collect(),
            breaches: (self
                .tracking
                .breaches
                .iter()
                .map(|broken| tracked[*broken].clone()))
            .collect(),
        }
    }
}

impl Group {
    fn new(
        compiler: &mut Compiler,
        region: &Region,
        machine: &Machine,
        group: &region::Group,
    ) -> Group {
        let top = group
            .threats
            .iter()
            .map(|threat| threat.levels.start)
            .max()
            .unwrap_or(0);
        let mut lasting = Vec::new();
        let mut others = Vec::new();
        for threat in &group.threats {
            let mut add = |list: &mut Vec<Threat>, condition: &Expr, levels: Range<usize>| {
                list.push(Threat {
                    when: conjunction(compiler, machine, threat, condition),
                    formula: threat.when.clone(),
                    guarantee: threat.guarantee,
                    is_ahead: threat.piece.is_some(),
                    levels,
                })
            };
            let always = Expr::truth(true);
            let unshadowed = threat.piece.map_or(always.clone(), |piece| {
                piece.shadow.substitute(&machine.next).not()
            });
            if threat.levels.end != usize::MAX {
                add(&mut others, &always, threat.levels.clone());
            } else if unshadowed == always {
                add(&mut lasting, &always, threat.levels.clone());
            } else {
                add(&mut lasting, &unshadowed, usize::MAX..usize::MAX);
                add(&mut others, &always, threat.levels.clone());
            }
        }
        let mut highest = top;
        for unwanted in [group.breach.as_slice(), &group.dead_ends] {
            highest += usize::from(!unwanted.is_empty());
            others.extend(unwanted.iter().map(|formula| Threat {
                when: compiler.conjunction(formula),
                formula: formula.clone(),
                guarantee: 0,
                is_ahead: false,
                levels: highest..usize::MAX,
            }));
        }
        others.sort_by_key(|threat| threat.levels.end <= top);
        let mut add_all =
            |action: &Vec<Expr>| action.iter().map(|term| compiler.add(term)).collect();
        Group {
            candidates: candidates(region, &group.outputs)
                .iter()
                .map(&mut add_all)
                .collect(),
            outputs: group.outputs.clone(),
            lasting: lasting.len(),
            high: lasting.len() + others.partition_point(|threat| threat.levels.end > top),
            threats: lasting.into_iter().chain(others).collect(),
            top,
            highest,
        }
    }

    /// The places of the threats that an action of this level avoids.
    pub fn at(&self, level: usize) -> impl Iterator<Item = usize> {
        let count = if level >= self.top {
            self.high
        } else {
            self.threats.len()
        };
        (0..count).filter(move |&at| self.threats[at].levels.contains(&level))
    }

    /// Whether a piece that its outputs cannot move has taken the place of some that they can. Once a play is in that
    /// piece, the guard accepts actions that lose sooner than they need to.
    pub fn is_outranked(&self) -> bool {
        self.at(self.top)
            .any(|at| self.threats[at].levels.end != usize::MAX)
    }
}

/// The threat where `condition` holds. A piece is best kept as bounds on the next state, which has few dimensions.
fn conjunction(
    compiler: &mut Compiler,
    machine: &Machine,
    threat: &region::Threat,
    condition: &Expr,
) -> Conjunction<Sum> {
    let outputs = machine.outputs_of(&threat.when);
    let piece = threat.piece.filter(|_| threat.when.as_truth().is_none());
    let approach = piece.map(|piece| machine.approach(&piece.cube));
    let Some((Cube { bits, mut faces }, updates)) = approach.filter(|(_, updates)| {
        updates
            .values()
            .all(|update| machine.outputs_of(update).is_subset(&outputs))
    }) else {
        return compiler.conjunction(&condition.and(&threat.when));
    };
    let mode = Cube {
        bits,
        faces: Vec::new(),
    }
    .expr()
    .substitute(&updates);
    let mut all = compiler.conjunction(&condition.and(&mode).and(&machine.assumed_part(true)));
    // Faces along the axes tell soonest that a point is outside.
    faces.sort_by_key(|face| face.linear.terms.len());
    all.bounds
        .extend(faces.iter().map(|face| compiler.bound(face, &updates)));
    all
}

/// The region's responses for these outputs, and then the plainest constants.
fn candidates(region: &Region, outputs: &[Var]) -> Vec<Vec<Expr>> {
    let variables: Vec<&Variable> = outputs
        .iter()
        .filter_map(|var| region.spec.variable(*var))
        .collect();
    let neutral = |output: &Variable| output.var.constant(&output.neutral());
    let mut actions: Vec<Vec<Expr>> = Vec::new();
    let is_ours = |response: &&Substitution| outputs.iter().any(|var| response.contains_key(var));
    for response in region.responses.iter().filter(is_ours) {
        let term = |output: &&Variable| {
            response
                .get(&output.var)
                .cloned()
                .unwrap_or_else(|| neutral(output))
        };
        actions.push(variables.iter().map(term).collect());
    }
    actions.push(variables.iter().map(|output| neutral(output)).collect());
    for corner in (0..1 << outputs.len().min(FEW_OUTPUTS)).filter(|_| outputs.len() <= FEW_OUTPUTS)
    {
        let end = |(axis, output): (usize, &&Variable)| {
            let (low, high) = output.range()?;
            Some(Expr::number(
                if corner >> axis & 1 == 0 { low } else { high }.clone(),
            ))
        };
        actions.extend(
            variables
                .iter()
                .enumerate()
                .map(end)
                .collect::<Option<Vec<Expr>>>(),
        );
    }
    let mut seen = rustc_hash::FxHashSet::default();
    actions.retain(|action| seen.insert(action.clone()));
    actions
}
