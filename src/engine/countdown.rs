//! Witnesses against timers. Where a piece of the game returns at each level, one notch wider, one query shows that a
//! single move, held, takes every notch to the one before. So the witness needs no level for each step.

use super::extrapolate::offsets;
use super::turn::{Engine, Finding, Known};
use crate::error::Result;
use crate::game::levels::Levels;
use crate::logic::eval::fixing;
use crate::logic::{Cube, Evaluator, Expr, Point, Substitution, Type, Var};
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::choice::Choice;
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::spec::unroll::Unrolling;
use crate::{Number, Role, Variable};

/// A trend shows once the first levels, which are unlike the others, are past.
const FIRST_DEPTH: usize = 6;
/// Deeper games are left to themselves, since the last stage unrolls all their levels.
const LAST_DEPTH: usize = 48;
/// The game itself soon reaches a start that is fewer levels away than this, and no timer is longer than the second.
const NOTCHES: std::ops::RangeInclusive<i64> = 100..=100_000;
/// The steps that the start is given to fall in with the trend.
const OPENING: usize = 4;
/// The steps of one stage, which the checker proves in one query.
const STAGE: usize = 16;
const MOST_TRENDS: usize = 4;
const PATIENCE: usize = 40;

#[derive(Default)]
pub(super) struct Countdown {
    /// The depth of the game that was last tried.
    tried: usize,
}

/// A piece of the last level, and how far each of its faces moves with a level.
struct Trend<'a> {
    game: &'a Levels,
    piece: &'a Cube,
    steps: Vec<Number>,
}

impl Engine for Countdown {
    fn is_ready(&self, known: &Known) -> bool {
        let is_ripe = |game: &Levels| {
            game.start.is_none()
                && (FIRST_DEPTH..=LAST_DEPTH).contains(&game.depth)
                && game.depth > self.tried
        };
        let is_counter = |state: &Variable| state.kind() == Type::Int;
        known.witness_length.is_none()
            && known.bracket.is_exact()
            && known.question.margin.is_none()
            && known.spec.variables(Role::State).any(is_counter)
            && known.game.as_deref().is_some_and(is_ripe)
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let Some(game) = known.game.as_deref() else {
            return Ok(());
        };
        self.tried = game.depth;
        for trend in trends(game).take(MOST_TRENDS) {
            if let Some(strategy) = attempt(trend.strategy(run))?.flatten() {
                let length = strategy.stages.iter().map(Stage::steps).sum();
                found.push(Finding::Strategy {
                    length,
                    draft: Box::new(|_| Ok(strategy)),
                });
                break;
            }
        }
        Ok(())
    }
}

fn trends(game: &Levels) -> impl Iterator<Item = Trend<'_>> {
    let at_level = move |level: usize| game.pieces.iter().filter(move |piece| piece.level == level);
    at_level(game.depth).filter_map(move |newest| {
        let piece = &newest.trap.guard;
        let earlier =
            at_level(game.depth - 1).find_map(|earlier| offsets(&earlier.trap.guard, piece))?;
        let steps = piece
            .faces
            .iter()
            .zip(earlier)
            .map(|(face, before)| &face.linear.constant - before);
        Some(Trend {
            game,
            piece,
            steps: steps.collect(),
        })
    })
}

fn held<'a>(
    machine: &'a Machine,
    state: Substitution,
    moves: &Substitution,
    steps: usize,
) -> Unrolling<'a> {
    let mut play = Unrolling::new(machine, state);
    for _ in 0..steps {
        play.step(moves);
    }
    play
}

impl Trend<'_> {
    /// The piece, so many levels on.
    fn at(&self, notch: &Expr) -> Expr {
        let bits = Cube {
            bits: self.piece.bits.clone(),
            faces: Vec::new(),
        };
        let faces = self
            .piece
            .faces
            .iter()
            .zip(&self.steps)
            .map(|(face, step)| {
                let excess = face.linear.expr().plus(&notch.scaled(step));
                if face.strict {
                    excess.lt(&Expr::number(0))
                } else {
                    excess.le(&Expr::number(0))
                }
            });
        bits.expr().and(&Expr::all(faces))
    }

    /// The first notch at which the faces that move have passed the start.
    fn notch_of(&self, start: &Point) -> Option<i64> {
        let mut at = Evaluator::new(start);
        let widening = self
            .piece
            .faces
            .iter()
            .zip(&self.steps)
            .filter(|(_, step)| step.is_negative());
        let needed = widening.map(|(face, step)| (face.linear.value(&mut at) / -step).ceil());
        needed
            .max()?
            .to_i64()
            .filter(|notch| NOTCHES.contains(notch))
    }

    /// A move that takes the start to this notch, each notch to the one before, and the piece itself to a violation.
    fn winning_move(&self, run: &Run, start: &Point, notch: i64) -> Result<Option<Substitution>> {
        let machine = &self.game.machine;
        let spec = &machine.spec;
        let inputs = spec.vars(Role::Input);
        let same: Substitution = inputs.iter().map(|var| (*var, var.expr())).collect();
        let opening = held(
            machine,
            fixing(start, machine.state.iter().copied()),
            &same,
            OPENING,
        );
        let one = held(machine, Substitution::default(), &same, 1);
        let ending = held(machine, Substitution::default(), &same, self.game.depth);
        let any = Var::scratch(0, Type::Int);
        let domain = self.game.domain();
        let goal = Expr::all([
            opening.lost_or_in(&self.at(&Expr::number(notch)).and(&domain)),
            self.at(&any.expr().plus(&Expr::number(1)))
                .and(&domain)
                .implies(&one.lost_or_in(&self.at(&any.expr()).and(&domain))),
            self.piece
                .expr()
                .and(&domain)
                .implies(&ending.lost_or_in(&Expr::truth(false))),
        ]);
        let mut replies = spec.ranged(
            machine
                .state
                .iter()
                .copied()
                .chain(ending.copies(Role::Output)),
        );
        replies.push((any, Some((Number::ZERO, (notch - 1).into()))));
        let mut choice = Choice::new(
            run,
            spec.ranged(inputs.iter().copied()),
            &Expr::truth(true),
            replies,
            &goal,
        )?;
        choice.patience = PATIENCE;
        Ok(choice.find_simple()?.map(|point| fixing(&point, inputs)))
    }

    fn strategy(&self, run: &Run) -> Result<Option<Strategy>> {
        let machine = &self.game.machine;
        let Some(start) = run
            .model(&machine.start())?
            .map(|start| machine.begin(&start))
        else {
            return Ok(None);
        };
        let Some(farthest) = self.notch_of(&start) else {
            return Ok(None);
        };
        for notch in farthest - OPENING as i64..=farthest {
            let Some(moves) = self.winning_move(run, &start, notch)? else {
                continue;
            };
            let stage = |when: Expr, steps: usize| Stage {
                rules: vec![Rule {
                    when,
                    moves: vec![moves.clone(); steps],
                }],
            };
            let mut stages = vec![stage(Expr::truth(true), OPENING)];
            for left in (1..=notch).rev().step_by(STAGE) {
                stages.push(stage(
                    self.at(&Expr::number(left)),
                    STAGE.min(left as usize),
                ));
            }
            stages.push(stage(self.piece.expr(), self.game.depth));
            return Ok(Some(Strategy {
                start,
                invariant: self.game.invariant.clone(),
                lemmas: Vec::new(),
                stages,
            }));
        }
        Ok(None)
    }
}
