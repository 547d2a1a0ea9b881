//! Witnesses that look only now and then. Between two observations the environment commits to a *block* of moves.
//!
//! Later blocks are solved backwards, like levels of the game. The first is a counterexample-guided search from
//! the start, so an unconditional witness is that search alone.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::front::Front;
use crate::certify::schedules;
use crate::error::{Result, Unknown};
use crate::game::bracket::Bracket;
use crate::game::extract::{Extractor, Layer};
use crate::game::force::{Round, Trap};
use crate::game::levels::Effort;
use crate::game::pull_back::pull_back;
use crate::logic::ranged::in_range;
use crate::logic::{Cube, Expr, Face, Lemma, Linear, Op, Point, Substitution, Var};
use crate::proof::Strategy;
use crate::smt::choice::{Choice, PATIENCE_FOR_SIMPLICITY};
use crate::smt::{Run, Solver, attempt};
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::spec::unroll::{Opening, Unrolling, opening, played};
use crate::{Margin, Role, Spec};

/// How closely discs are followed, in turn, while the two games disagree.
pub(crate) const FINENESS: [i64; 3] = [1, 3, 8];
/// The quick search keeps this many traps for each block, and tries blocks up to this long.
const MAX_TRAPS: usize = 16;
const MAX_QUICK_BLOCK: usize = 6;

/// One of the games that bracket the spec, with the traps that are known for the ends of schedules.
pub(crate) struct Game {
    machine: Machine,
    lemmas: Vec<Lemma>,
    context: Vec<Face>,
    effort: Effort,
    traps: FxHashMap<Vec<usize>, Rc<Vec<Trap>>>,
}

pub(crate) struct Blocks {
    spec: Spec,
    quick: Game,
    /// For each fineness, the outer game and, if there are discs, the inner.
    exact: Vec<(Game, Option<Game>)>,
}

/// The part of `threat` in which no `min` or `max` meets its constant. Over a block, the other cases are many.
fn clear_of_walls(threat: &Expr) -> Expr {
    fn free(term: &Expr, clear: &mut Vec<Expr>, done: &mut FxHashMap<Expr, Expr>) -> Expr {
        if term.args().is_empty() || done.contains_key(term) {
            return done.get(term).unwrap_or(term).clone();
        }
        let args: Vec<Expr> = term
            .args()
            .iter()
            .map(|arg| free(arg, clear, done))
            .collect();
        let result = match (term.op(), &args[..]) {
            (Op::Min | Op::Max, [inner, wall] | [wall, inner]) if wall.as_number().is_some() => {
                clear.push(if *term.op() == Op::Min {
                    inner.le(wall)
                } else {
                    wall.le(inner)
                });
                inner.clone()
            }
            (op, _) => Expr::apply(op, args),
        };
        done.insert(term.clone(), result.clone());
        result
    }
    let mut clear = Vec::new();
    free(threat, &mut clear, &mut FxHashMap::default()).and(&Expr::all(clear))
}

/// The moves of a block's first step, made at each of its steps.
fn repeated(mut moves: Cube, inputs: &[Var], steps: usize) -> Cube {
    let used = moves.vars();
    for (first, later) in inputs
        .iter()
        .filter(|var| used.contains(&var.at(0)))
        .flat_map(|var| (1..steps).map(|step| (var.at(0), var.at(step))))
    {
        match moves.bits.get(&first).copied() {
            Some(bit) => {
                moves.bits.insert(later, bit);
            }
            None => moves.push_equation(Linear::of(&later.expr().minus(&first.expr()))),
        }
    }
    moves
}

impl Game {
    pub fn new(bracket: &Bracket, side: Side, effort: Effort) -> Result<Game> {
        let machine = bracket.machine(side, &Margin::default())?;
        let context = Cube::of(&machine.spec.ranges(Role::State))
            .unwrap_or_default()
            .faces;
        Ok(Game {
            lemmas: bracket.leaves(side).lemmas,
            machine,
            context,
            effort,
            traps: FxHashMap::default(),
        })
    }

    /// The states from which the environment wins with these blocks.
    fn region(&mut self, run: &Run, blocks: &[usize]) -> Result<Rc<Vec<Trap>>> {
        let Some((&steps, later)) = blocks.split_first() else {
            return Ok(Rc::default());
        };
        if let Some(known) = self.traps.get(blocks) {
            return Ok(known.clone());
        }
        let later = self.region(run, later)?;
        let machine = &self.machine;
        let mut traps = Vec::<Trap>::new();
        // A quick trap plays the same inputs throughout its block, which leaves few to eliminate.
        let inputs = machine.spec.vars(Role::Input);
        let mut play = Unrolling::new(machine, Substitution::default());
        let same_moves = inputs.iter().map(|var| (*var, var.at(0).expr())).collect();
        for _ in 0..steps {
            play.step(&same_moves);
        }
        let entering = |trap: &Trap| play.assumed.and(&trap.guard.expr().substitute(&play.state));
        // A quick trap aims at the next block's traps, and only the last block aims at losing itself.
        let losses = play
            .lost
            .iter()
            .flat_map(Expr::disjuncts)
            .filter(|_| later.is_empty() && blocks.len() == 1);
        let mut threats: Vec<(Expr, Vec<usize>)> = later
            .iter()
            .enumerate()
            .map(|(at, trap)| (entering(trap), vec![at]))
            .collect();
        threats.extend(losses.rev().take(MAX_TRAPS).map(|lost| (lost, Vec::new())));
        for (threat, targets) in threats {
            run.tick()?;
            for trap in pull_back(machine, &clear_of_walls(&threat), &self.context) {
                if traps.len() < MAX_TRAPS
                    && !traps
                        .iter()
                        .any(|known| trap.guard.is_within(&known.guard, &self.context))
                {
                    traps.push(Trap {
                        targets: Some(targets.clone()),
                        moves: repeated(trap.moves, &inputs, steps),
                        ..trap
                    });
                }
            }
        }
        if self.effort == Effort::Exact {
            let play = played(machine, Substitution::default(), steps);
            let bad = play.lost_or_in(&Expr::any(later.iter().map(|trap| trap.guard.expr())));
            let copies = |role: Role| {
                machine.spec.ranged(
                    bad.vars()
                        .into_iter()
                        .filter(|&var| machine.spec.role(var) == role),
                )
            };
            let round = Round {
                inputs: copies(Role::Input),
                outputs: copies(Role::Output),
                domain: machine.spec.ranges(Role::State),
                context: self.context.clone(),
                favourite: None,
                bad: bad.clone(),
            };
            let outside = Expr::any(traps.iter().map(|trap| trap.guard.expr())).not();
            let mut search = Solver::new(
                run,
                &[
                    round.domain.clone(),
                    in_range(&round.inputs),
                    in_range(&round.outputs),
                    bad,
                    outside,
                ],
            )?;
            round.exhaust(run, &mut search, &mut Vec::new(), &mut |trap| {
                traps.push(trap);
                Ok(true)
            })?;
        }
        Ok(self
            .traps
            .entry(blocks.to_vec())
            .or_insert(Rc::new(traps))
            .clone())
    }

    /// A start and a first block, as a trap whose guard is that start. With `simple`, its numbers are made simple.
    fn open(&mut self, run: &Run, blocks: &[usize], simple: bool) -> Result<Option<(Point, Trap)>> {
        let run = &run.clone();
        if self.effort == Effort::Quick {
            for trap in self.region(run, blocks)?.iter() {
                if let Some(start) = crate::game::start::start_in(run, &self.machine, &trap.guard)?
                {
                    return Ok(Some((start, trap.clone())));
                }
            }
            return Ok(None);
        }
        let later = self.region(run, &blocks[1..])?;
        let machine = &self.machine;
        let Opening {
            state,
            picked: open,
        } = opening(&self.machine);
        let play = played(machine, state.clone(), blocks[0]);
        let goal = machine
            .spec
            .narrowed(&play.lost_or_in(&Expr::any(later.iter().map(|trap| trap.guard.expr()))));
        let used = goal.vars();
        let inputs: Vec<Var> = play
            .copies(Role::Input)
            .into_iter()
            .filter(|var| used.contains(var))
            .collect();
        let chosen = machine
            .spec
            .ranged(open.into_iter().chain(inputs.iter().copied()));
        let mut choice = Choice::new(
            run,
            chosen,
            &machine.spec.start().substitute(&state),
            machine.spec.ranged(play.copies(Role::Output)),
            &goal,
        )?;
        let Some(mut point) = choice.find(&Expr::truth(true))? else {
            return Ok(None);
        };
        if simple {
            choice.patience = PATIENCE_FOR_SIMPLICITY;
            point = choice.coarsen(point)?;
            point = choice.simplify(point)?;
        }
        let moves =
            Cube::of(&Expr::all(inputs.iter().map(|var| var.is(&point[var])))).unwrap_or_default();
        Ok(Some((
            machine.begin(&point),
            Trap {
                guard: Cube::default(),
                moves,
                point: Some(point),
                targets: None,
            },
        )))
    }

    pub fn strategy(&mut self, run: &Run, blocks: &[usize]) -> Result<Option<Strategy>> {
        let Some((start, first)) = self.open(run, blocks, true)? else {
            return Ok(None);
        };
        let run = &run.extended(2.0);
        let mut traps = vec![first];
        let mut firsts = vec![0, 1];
        for at in 1..blocks.len() {
            traps.extend(self.region(run, &blocks[at..])?.iter().cloned());
            firsts.push(traps.len());
        }
        for (layer, ends) in firsts.windows(2).enumerate() {
            traps[ends[0]..ends[1]]
                .iter_mut()
                .flat_map(|trap| trap.targets.iter_mut().flatten())
                .for_each(|target| *target += firsts[layer + 1]);
        }
        let layer = |at: usize| Layer {
            steps: Some(blocks[at]),
            traps: (firsts[at]..firsts[at + 1]).collect(),
        };
        let anywhere = Expr::truth(true);
        let strategy = Extractor::new(run, &self.machine, &anywhere, traps.iter().collect())
            .strategy(&start, blocks.len(), &layer)?;
        Ok(Some(Strategy {
            lemmas: self.lemmas.clone(),
            ..strategy
        }))
    }
}

impl Blocks {
    pub fn new(spec: &Spec) -> Result<Blocks> {
        Ok(Blocks {
            spec: spec.clone(),
            quick: Game::new(&Bracket::new(spec, 1), Side::Environment, Effort::Quick)?,
            exact: Vec::new(),
        })
    }

    /// Tries blocks of even length that aim at one convex piece. It proves nothing shortest.
    pub fn guess(&mut self, run: &Run, front: &mut Front, most: usize) -> Result<()> {
        for length in front.open(most).take(MAX_QUICK_BLOCK + front.depth() / 8) {
            let parts = most.saturating_add(1).min(length);
            // The losing step often needs no move, so it is also tried as an extra at the end.
            for extra in
                (0..2).filter(|extra| length - extra >= parts && length / parts <= MAX_QUICK_BLOCK)
            {
                let size = |at: usize| {
                    (length - extra + parts - 1 - at) / parts
                        + if at + 1 == parts { extra } else { 0 }
                };
                if let Some(strategy) = self
                    .quick
                    .strategy(run, &(0..parts).map(size).collect::<Vec<_>>())?
                {
                    return front.admit(run, strategy);
                }
            }
        }
        Ok(())
    }

    /// A witness with these blocks, or `None` if it is proved that there is none.
    pub fn solve(&mut self, run: &Run, blocks: &[usize]) -> Result<Option<Strategy>> {
        for (at, fineness) in FINENESS.into_iter().enumerate() {
            if self.exact.len() == at {
                let bracket = Bracket::new(&self.spec, fineness);
                let inner = (!bracket.is_exact())
                    .then(|| Game::new(&bracket, Side::Environment, Effort::Exact))
                    .transpose()?;
                self.exact
                    .push((Game::new(&bracket, Side::System, Effort::Exact)?, inner));
            }
            let (outer, inner) = &mut self.exact[at];
            let Some(inner) = inner else {
                return outer.strategy(run, blocks);
            };
            if outer.open(run, blocks, false)?.is_none() {
                return Ok(None);
            }
            if let Some(strategy) = inner.strategy(run, blocks)? {
                return Ok(Some(strategy));
            }
        }
        Err(Unknown::GaveUp("the answer hangs on the very rim of a disc".into()).into())
    }

    /// Tries every schedule of each open length. A length that is too hard is passed over, and proves nothing.
    pub fn search(&mut self, run: &Run, front: &mut Front, most: usize) -> Result<()> {
        let lengths = front.open(most);
        for length in lengths.clone() {
            run.progress(format_args!(
                "looking for a witness of length {length} with at most {most} observation(s)"
            ));
            let share = run.share(if length == *lengths.end() { 1.0 } else { 0.6 });
            let mut found = schedules(length, most.saturating_add(1))
                .filter_map(|blocks| self.solve(&share, &blocks).transpose());
            match found.next().transpose() {
                Ok(Some(strategy)) => return front.admit(run, strategy),
                Ok(None) => front.refute(most, length),
                Err(error) => front.note(Err(error))?,
            }
            if attempt(run.tick())?.is_none() || front.refuted(most) + 3 < length {
                break;
            }
        }
        Ok(())
    }
}
