//! What an engine is given at its turn, and what it may report.

use std::sync::Arc;

use crate::error::Result;
use crate::game::bracket::Bracket;
use crate::game::extract;
use crate::game::levels::Levels;
use crate::logic::{Expr, Type};
use crate::proof::predictive::Claim;
use crate::proof::{Region, Strategy};
use crate::smt::Run;
use crate::spec::monitor::Side;
use crate::{Margin, Role, Spec, Variable};

/// The [work](crate::meter::work) after which the game counts as slow: about a second and a half, and half a second.
const SHIELD_PATIENCE: u64 = 14_000_000;
const VERDICT_PATIENCE: u64 = 4_000_000;

#[derive(Clone, Default)]
pub(crate) struct Question {
    /// Whether to go on from the first witness to the shortest.
    pub shortest: bool,
    pub max_depth: Option<usize>,
    /// If the region is for a shield, how closely it is to follow the discs.
    pub shield_fineness: Option<i64>,
    /// Whether the answer is to become a shield, for which the game is preferred.
    pub is_for_shield: bool,
    /// Whether only the game's own answer is of use.
    pub is_for_the_game: bool,
    /// Whether a rougher game has already been won by the system, so that no witness need be looked for.
    pub is_won_roughly: bool,
    pub margin: Margin,
    /// Whether the caller's observer hears of witnesses.
    pub announce: bool,
}

pub(super) trait Engine: Send {
    /// Whether it applies to the spec, and has something to do with what is known.
    fn is_ready(&self, known: &Known) -> bool;

    /// Works until it has news or `run` stops it. What it has put in `found` counts either way, and at its next
    /// turn it goes on from there.
    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()>;
}

/// Writes a strategy out. That is costly, so it is done only for the one that is kept.
pub(super) type Draft = Box<dyn FnOnce(&Run) -> Result<Strategy> + Send>;

pub(super) enum Finding {
    /// The environment wins within this many steps.
    Strategy {
        length: usize,
        draft: Draft,
    },
    /// The system wins from every allowed start.
    Region(Box<Region>),
    /// Every allowed start has a backup trajectory.
    Predictive(Box<Claim>),
    /// What was tried in vain, and what would help.
    Note(String),
    /// The game has become too costly to wait for.
    Stalled,
    LowerBound(LowerBound),
    /// The outer game, as far as it has been played exactly.
    Game(Arc<Levels>),
    /// It holds wherever a play can be.
    Invariant(Expr),
    /// Finer polytopes for the discs.
    Bracket(Bracket),
}

/// An outer game whose exact levels show that no witness is as short as its [`Levels::lower_bound`].
#[derive(Clone)]
pub(crate) struct LowerBound {
    pub(super) outer: Arc<Levels>,
    pub(super) bracket: Bracket,
}

impl LowerBound {
    pub fn length(&self) -> usize {
        self.outer.lower_bound()
    }

    /// The levels up to `length`, for the checker.
    pub fn certificate(&self, length: usize) -> Region {
        let mut region = self.outer.to_region(&self.bracket, &Margin::default());
        region.pieces.retain(|piece| piece.level <= length);
        for piece in &mut region.pieces {
            piece.superseded.take_if(|level| *level > length);
        }
        Region {
            closed: false,
            realizable: false,
            ..region
        }
    }
}

/// What the engines share. Only the scheduler changes it, and only between turns.
///
/// The *outer* game is the harder one for the system: it proves shields and lower bounds. The *inner* game is the
/// harder one for the environment: it finds witnesses. Without discs both are the spec itself.
#[derive(Clone)]
pub(super) struct Known<'a> {
    pub spec: &'a Spec,
    pub question: &'a Question,
    pub bracket: Bracket,
    pub invariant: Expr,
    /// Counts the changes of the bracket and the invariant. A game of an earlier edition is out of date.
    pub edition: usize,
    /// The levels that the exact game should reach before anything else is tried.
    pub depth: usize,
    pub game: Option<Arc<Levels>>,
    /// The [work](crate::meter::work) that the turns have taken, counting the longest of those that ran side by side.
    pub spent: u64,
    /// Whether some engine has given up, or none had anything to do.
    pub has_stalled: bool,
    pub witness_length: Option<usize>,
    pub none_up_to: usize,
}

impl Known<'_> {
    /// A game with no level yet.
    pub fn levels(&self, harder_for: Side) -> Result<Levels> {
        let machine = self.bracket.machine(harder_for, &self.question.margin)?;
        Ok(Levels::new(machine, self.invariant.clone()))
    }

    /// The longest witness that would still be news.
    pub fn horizon(&self) -> usize {
        let shorter = self.witness_length.map_or(usize::MAX, |length| length - 1);
        shorter.min(self.question.max_depth.unwrap_or(usize::MAX))
    }

    /// Whether the game has had its fair try. Its shield is exact, so for a shield it gets longer.
    pub fn game_is_slow(&self) -> bool {
        let patience = if self.question.is_for_shield {
            SHIELD_PATIENCE
        } else {
            VERDICT_PATIENCE
        };
        !self.question.is_for_the_game && (self.has_stalled || self.spent >= patience)
    }

    /// Whether some real state moves another, as a velocity does a position, or a disturbance moves one.
    pub fn is_plant(&self) -> bool {
        let reals = || {
            self.spec
                .variables(Role::State)
                .filter(|state| state.kind() == Type::Real)
        };
        let moves = |state: &Variable| {
            reals().any(|other| {
                other.var != state.var
                    && other
                        .next
                        .as_ref()
                        .is_some_and(|next| next.vars().contains(&state.var))
            })
        };
        reals().any(moves)
    }

    pub fn wants_a_plant_witness(&self) -> bool {
        self.witness_length.is_none() && self.game_is_slow() && self.is_plant()
    }

    /// Whether the losing set may grow for ever, through numbers with no bound or no least step.
    pub fn may_diverge(&self) -> bool {
        self.spec
            .variables(Role::State)
            .any(|state| state.kind() != Type::Bool)
    }

    /// The strategy of an inner game, if that has lost a start soon enough to be news.
    pub fn strategy_of(&self, inner: &Arc<Levels>) -> Option<Finding> {
        let length = inner.lost_at().filter(|&length| length <= self.horizon())?;
        let start = inner.start.clone()?;
        let inner = inner.clone();
        let bracket = self.bracket.clone();
        let draft = move |run: &Run| {
            let lemmas = bracket.leaves(Side::Environment).lemmas;
            Ok(Strategy {
                lemmas,
                ..extract::strategy(run, &inner, &start)?
            })
        };
        Some(Finding::Strategy {
            length,
            draft: Box::new(draft),
        })
    }

    /// The region that a settled outer game leaves to the system.
    pub fn region_of(&self, outer: &Levels) -> Finding {
        Finding::Region(Box::new(
            outer.to_region(&self.bracket, &self.question.margin),
        ))
    }
}

/// A game that an engine keeps between its turns, and starts afresh when it is out of date.
#[derive(Default)]
pub(super) struct Kept {
    edition: usize,
    levels: Option<Arc<Levels>>,
}

impl Kept {
    /// Whether growing it to `depth` could show anything.
    pub fn is_short_of(&self, depth: usize, known: &Known) -> bool {
        match &self.levels {
            Some(levels) if self.edition == known.edition => {
                levels.depth < depth && !levels.settled && levels.start.is_none()
            }
            _ => true,
        }
    }

    pub fn current(&mut self, known: &Known, harder_for: Side) -> Result<&mut Arc<Levels>> {
        let levels = match self.levels.take().filter(|_| self.edition == known.edition) {
            Some(levels) => levels,
            None => Arc::new(known.levels(harder_for)?),
        };
        self.edition = known.edition;
        Ok(self.levels.insert(levels))
    }
}
