//! What proves a spec realizable, or a witness shortest: the losing states, level by level.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::error::Result;
use crate::logic::{Cube, Expr, Lemma, Substitution, Var};
use crate::spec::machine::{Machine, linked};
use crate::{Margin, Role, Spec};

/// States from which the environment wins within `level` steps.
#[derive(Debug, Clone)]
pub(crate) struct Piece {
    pub cube: Cube,
    pub level: usize,
    /// The level from which a larger piece stands in for it.
    pub superseded: Option<usize>,
    pub guarantee: usize,
    /// The modes in which another of the last level's pieces holds it.
    pub shadow: Expr,
}

/// What a shield keeps the play out of, and what the checker needs to prove that it can.
#[derive(Debug, Clone)]
pub(crate) struct Region {
    pub spec: Spec,
    /// What stands for the monitors' leaves, with polytopes for discs.
    pub leaves: Vec<Expr>,
    pub lemmas: Vec<Lemma>,
    pub margin: Margin,
    pub invariant: Expr,
    pub pieces: Vec<Piece>,
    /// From this level on the pieces are extrapolated, and may hold states that are not lost.
    pub estimated_from: Option<usize>,
    /// Outputs as terms over the state and the inputs. Outside the pieces, one of them is always safe.
    pub responses: Vec<Substitution>,
    /// States from which no play keeps the assumptions and the guarantees. A correction would rather avoid them.
    pub dead_ends: Vec<Cube>,
    /// Whether the system can stay outside the pieces for ever.
    pub closed: bool,
    pub realizable: bool,
}

/// Breaking a guarantee now, which is level 0, or entering a losing piece.
pub(crate) struct Threat<'a> {
    /// An output that breaks an assumption wins outright, and so meets no threat.
    pub when: Expr,
    pub piece: Option<&'a Piece>,
    pub guarantee: usize,
    /// An action of level `n` avoids the threats that have `n` in this range.
    pub levels: Range<usize>,
}

/// Outputs that are chosen together, and what they are chosen against. No two groups share an output.
#[derive(Default)]
pub(crate) struct Group<'a> {
    pub outputs: Vec<Var>,
    pub threats: Vec<Threat<'a>>,
    /// That the outputs break an assumption now.
    pub breach: Option<Expr>,
    /// That they lead into a dead end.
    pub dead_ends: Vec<Expr>,
}

impl Piece {
    pub fn stands_at(&self, level: usize) -> bool {
        self.level <= level && self.superseded.is_none_or(|later| later > level)
    }
}

impl Region {
    /// One with no losing state.
    pub fn empty(spec: &Spec, margin: &Margin) -> Region {
        Region {
            spec: spec.clone(),
            leaves: Machine::exact(spec).leaves,
            lemmas: Vec::new(),
            margin: margin.clone(),
            invariant: Expr::truth(true),
            pieces: Vec::new(),
            estimated_from: None,
            responses: Vec::new(),
            dead_ends: Vec::new(),
            closed: true,
            realizable: true,
        }
    }

    pub fn machine(&self) -> Result<Machine> {
        Machine::with_margin(&self.spec, &self.leaves, &self.margin)
    }

    /// The pieces that nothing has superseded.
    pub fn live(&self) -> impl Iterator<Item = &Piece> {
        self.pieces
            .iter()
            .filter(|piece| piece.superseded.is_none())
    }

    pub fn depth(&self) -> usize {
        self.pieces
            .iter()
            .map(|piece| piece.level)
            .max()
            .unwrap_or(0)
    }

    fn threats(&self, machine: &Machine) -> Vec<Threat<'_>> {
        let unexcused = machine.assumed_part(true);
        let mut threats = Vec::new();
        for (guarantee, when) in machine.failures() {
            threats.push(Threat {
                when: when.and(&unexcused),
                piece: None,
                guarantee,
                levels: 0..usize::MAX,
            });
        }
        for piece in &self.pieces {
            threats.push(Threat {
                when: machine.leads_into(&piece.cube).and(&unexcused),
                piece: Some(piece),
                guarantee: piece.guarantee,
                levels: piece.level..piece.superseded.unwrap_or(usize::MAX),
            });
        }
        threats.retain(|threat| !threat.levels.is_empty());
        threats
    }

    pub fn groups(&self, machine: &Machine) -> Vec<Group<'_>> {
        enum Member<'a> {
            Threat(Threat<'a>),
            Breach(Expr),
            DeadEnd(Expr),
            Output,
        }
        let mut members = Vec::new();
        let mut outputs: Vec<BTreeSet<Var>> = Vec::new();
        let mut add = |reads: &Expr, member| {
            outputs.push(machine.outputs_of(reads));
            members.push(Some(member));
        };
        for threat in self.threats(machine) {
            add(&threat.when.clone(), Member::Threat(threat));
        }
        let breach = machine.assumed_part(true).not();
        if breach.as_truth().is_none() {
            add(&breach.clone(), Member::Breach(breach));
        }
        for entering in self
            .dead_ends
            .iter()
            .map(|cube| cube.expr().substitute(&machine.next))
        {
            add(&entering.clone(), Member::DeadEnd(entering));
        }
        for output in self.spec.vars(Role::Output) {
            add(&output.expr(), Member::Output);
        }
        let mut groups = Vec::new();
        for places in linked(&outputs) {
            let own: BTreeSet<Var> = places
                .iter()
                .flat_map(|&at| &outputs[at])
                .copied()
                .collect();
            let mut group = Group {
                outputs: own.into_iter().collect(),
                ..Group::default()
            };
            for member in places.iter().filter_map(|&at| members[at].take()) {
                match member {
                    Member::Threat(threat) => group.threats.push(threat),
                    Member::Breach(breach) => group.breach = Some(breach),
                    Member::DeadEnd(entering) => group.dead_ends.push(entering),
                    Member::Output => {}
                }
            }
            groups.push(group);
        }
        groups
    }
}
