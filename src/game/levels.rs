//! The losing set so far. Level k holds the states that have a witness of length k.

use std::collections::BTreeSet;

use super::bracket::Bracket;
use super::force::Trap;
use super::start::start_in;
use crate::Margin;
use crate::error::Result;
use crate::logic::{Cube, Evaluator, Expr, Face, Point, Substitution, Var};
use crate::proof::{self, Region};
use crate::smt::Run;
use crate::spec::Role;
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;

/// Something that the system must avoid at this step.
#[derive(Clone)]
pub(super) struct Threat {
    pub when: Expr,
    pub outputs: BTreeSet<Var>,
    pub guarantee: usize,
}

#[derive(Clone)]
pub(crate) struct Piece {
    pub trap: Trap,
    pub level: usize,
    /// The level at which a larger piece took its place.
    pub superseded: Option<usize>,
    pub(super) entering: Threat,
}

/// An allowed start that is lost.
#[derive(Clone)]
pub(crate) struct LostStart {
    /// The first piece that holds one.
    pub piece: usize,
    pub state: Point,
}

#[derive(Clone)]
pub(crate) struct Levels {
    pub machine: Machine,
    /// Holds wherever a play can be. The pieces say nothing of other states.
    pub invariant: Expr,
    pub context: Vec<Face>,
    /// In the order of their levels. Those past `depth` are from a level that was cut short.
    pub pieces: Vec<Piece>,
    pub depth: usize,
    /// Whether the last level added nothing.
    pub settled: bool,
    pub responses: Vec<Substitution>,
    pub start: Option<LostStart>,
    /// The first level at which a piece was guessed.
    pub estimated_from: Option<usize>,
    pub(super) failures: Vec<Threat>,
}

/// How much of a level is computed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// Each piece is pulled back alone, with no solver. Every piece found is sound, and some may be missed.
    Quick,
    Exact,
}

/// What ends growing early, besides a level that adds nothing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Until {
    /// An allowed start is lost, perhaps in the middle of a level.
    StartIsLost,
    Settled,
}

impl Threat {
    pub fn new(machine: &Machine, when: Expr, guarantee: usize) -> Threat {
        Threat {
            outputs: machine.outputs_of(&when),
            when,
            guarantee,
        }
    }
}

impl Piece {
    /// A guarantee that can be broken from it.
    pub fn guarantee(&self) -> usize {
        self.entering.guarantee
    }
}

impl Levels {
    pub fn new(machine: Machine, invariant: Expr) -> Levels {
        let known = machine.spec.ranges(Role::State).and(&invariant).conjuncts();
        let context = known
            .iter()
            .filter_map(Cube::of)
            .flat_map(|cube| cube.faces)
            .collect();
        let failures = machine
            .failures()
            .into_iter()
            .map(|(guarantee, when)| Threat::new(&machine, when, guarantee))
            .collect();
        Levels {
            machine,
            invariant,
            context,
            pieces: Vec::new(),
            depth: 0,
            settled: false,
            responses: Vec::new(),
            start: None,
            estimated_from: None,
            failures,
        }
    }

    pub fn domain(&self) -> Expr {
        self.machine.spec.ranges(Role::State).and(&self.invariant)
    }

    pub fn live(&self) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces
            .iter()
            .enumerate()
            .filter(|(_, piece)| piece.superseded.is_none())
    }

    /// The losing set so far.
    pub fn region(&self) -> Expr {
        Expr::any(self.live().map(|(_, piece)| piece.trap.guard.expr()))
    }

    /// The first piece, and so the lowest, that holds the state.
    pub fn piece_at(&self, state: &Point) -> Option<usize> {
        let mut at = Evaluator::new(state);
        self.pieces
            .iter()
            .position(|piece| piece.trap.guard.holds(&mut at))
    }

    pub fn covers(&self, cube: &Cube) -> bool {
        self.live()
            .any(|(_, piece)| cube.is_within(&piece.trap.guard, &self.context))
    }

    /// The level at which the first allowed start is lost.
    pub fn lost_at(&self) -> Option<usize> {
        self.start
            .as_ref()
            .map(|start| self.pieces[start.piece].level)
    }

    /// If every level was exact, no witness is this short.
    pub fn lower_bound(&self) -> usize {
        self.lost_at().map_or(self.depth, |level| level - 1)
    }

    /// Work may be stopped at any point, so nothing changes until all is computed.
    pub fn add(&mut self, run: &Run, trap: Trap, level: usize, guarantee: usize) -> Result<()> {
        let smaller: Vec<usize> = self
            .live()
            .filter(|(_, piece)| piece.trap.guard.is_within(&trap.guard, &self.context))
            .map(|(at, _)| at)
            .collect();
        let entering = Threat::new(
            &self.machine,
            self.machine.leads_into(&trap.guard),
            guarantee,
        );
        if self.start.is_none() {
            let piece = self.pieces.len();
            self.start =
                start_in(run, &self.machine, &trap.guard)?.map(|state| LostStart { piece, state });
        }
        for at in smaller {
            self.pieces[at].superseded = Some(level);
        }
        self.pieces.push(Piece {
            trap,
            level,
            superseded: None,
            entering,
        });
        Ok(())
    }

    /// The claim that the system can stay outside these pieces, which are from `bracket`'s outer game.
    pub fn to_region(&self, bracket: &Bracket, margin: &Margin) -> Region {
        let leaves = bracket.leaves(Side::System);
        let lasting = self
            .pieces
            .iter()
            .filter(|piece| piece.superseded != Some(piece.level));
        let pieces = lasting.map(|piece| proof::Piece {
            cube: piece.trap.guard.clone(),
            level: piece.level,
            superseded: piece.superseded,
            guarantee: piece.guarantee(),
            shadow: Expr::truth(false),
        });
        Region {
            spec: bracket.spec.clone(),
            leaves: leaves.formulas,
            lemmas: leaves.lemmas,
            margin: margin.clone(),
            invariant: self.invariant.clone(),
            pieces: pieces.collect(),
            estimated_from: self.estimated_from,
            responses: self.responses.clone(),
            dead_ends: Vec::new(),
            closed: true,
            realizable: self.start.is_none(),
        }
    }
}
