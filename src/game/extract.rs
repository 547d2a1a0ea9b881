//! From traps to a strategy: only the rules that a play can reach, each with the simplest moves that are proved.

use rustc_hash::FxHashMap;

use super::force::Trap;
use super::levels::{Levels, LostStart};
use super::steer;
use crate::error::{Error, Result};
use crate::logic::eval::fixing;
use crate::logic::project::{Goal, project};
use crate::logic::{Cube, Evaluator, Expr, Point, Substitution, Var};
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::choice::Choice;
use crate::smt::{Run, Solver, attempt};
use crate::spec::Role;
use crate::spec::machine::Machine;
use crate::spec::unroll::Unrolling;

/// Fixed moves that exist show within a few counterexamples. Moves that depend on the state always serve.
const PATIENCE_FOR_FIXED_MOVES: usize = 6;

/// The steps between two observations, and the traps that may be used there, best first.
pub(crate) struct Layer {
    /// `None` for one step whose traps speak of the plain inputs. Otherwise they speak of each step's copies.
    pub steps: Option<usize>,
    pub traps: Vec<usize>,
}

pub(crate) struct Extractor<'a> {
    run: &'a Run<'a>,
    machine: &'a Machine,
    invariant: &'a Expr,
    traps: Vec<&'a Trap>,
    constants: FxHashMap<Expr, Option<Point>>,
}

/// The witness for the start that `levels` has lost.
pub(crate) fn strategy(run: &Run, levels: &Levels, lost: &LostStart) -> Result<Strategy> {
    let first = lost.piece;
    let length = levels.pieces[first].level;
    let layer = |step: usize| match step {
        0 => Layer {
            steps: None,
            traps: vec![first],
        },
        _ => Layer {
            steps: None,
            traps: (0..levels
                .pieces
                .partition_point(|piece| piece.level + step <= length))
                .rev()
                .collect(),
        },
    };
    let traps = levels.pieces.iter().map(|piece| &piece.trap).collect();
    Extractor::new(run, &levels.machine, &levels.invariant, traps).strategy(
        &lost.state,
        length,
        &layer,
    )
}

/// Terms over the state that satisfy the trap's moves anywhere in its guard.
pub(crate) fn general_moves(trap: &Trap, inputs: &[Var]) -> Substitution {
    let used = trap.moves.vars();
    let inputs: Vec<Var> = inputs
        .iter()
        .copied()
        .filter(|var| used.contains(var))
        .collect();
    project(&trap.moves, &inputs, trap.point.as_ref(), Goal::Widest)
        .map(|projection| projection.terms())
        .unwrap_or_default()
}

/// Finds the states outside `covered` that the rule can lead to. `widen` gives a set around each, which is covered too.
pub(crate) fn follow(
    run: &Run,
    machine: &Machine,
    rule: &Rule,
    known: &Substitution,
    domain: &Expr,
    covered: &Expr,
    widen: &mut dyn FnMut(&Point) -> Result<Expr>,
) -> Result<()> {
    let mut play = Unrolling::new(machine, known.clone());
    for moves in &rule.moves {
        play.step(moves);
    }
    let before = rule.when.and(domain).substitute(known);
    let mut solver = Solver::new(
        run,
        &[
            before,
            play.ranges(Role::Output),
            play.lost_or_in(covered).not(),
        ],
    )?;
    while let Some(model) = solver.model()? {
        let mut values = Evaluator::new(&model);
        let state: Point = play
            .state
            .iter()
            .map(|(var, term)| (*var, values.value(term)))
            .collect();
        let set = widen(&state)?;
        if !play.assumed.holds_at(&model) || !set.holds_at(&state) {
            return Err(Error::Internal("a winning move does not win".into()));
        }
        solver.add(&set.substitute(&play.state).not());
    }
    Ok(())
}

impl<'a> Extractor<'a> {
    pub fn new(
        run: &'a Run<'a>,
        machine: &'a Machine,
        invariant: &'a Expr,
        traps: Vec<&'a Trap>,
    ) -> Self {
        Extractor {
            run,
            machine,
            invariant,
            traps,
            constants: FxHashMap::default(),
        }
    }

    fn domain(&self) -> Expr {
        self.machine.spec.ranges(Role::State).and(self.invariant)
    }

    pub fn strategy(
        mut self,
        start: &Point,
        layers: usize,
        layer: &dyn Fn(usize) -> Layer,
    ) -> Result<Strategy> {
        let mut stages = Vec::new();
        let mut current = layer(0);
        let mut chosen = current.traps.clone();
        while !chosen.is_empty() {
            self.run.tick()?;
            let known = if stages.is_empty() {
                fixing(start, self.machine.state.iter().copied())
            } else {
                Substitution::default()
            };
            let rules = self.rules(&chosen, current.steps, &known)?;
            let next = if stages.len() + 1 < layers {
                layer(stages.len() + 1)
            } else {
                Layer {
                    steps: None,
                    traps: Vec::new(),
                }
            };
            let mut targets = Vec::new();
            for (&trap, rule) in chosen.iter().zip(&rules) {
                match &self.traps[trap].targets {
                    Some(known) => targets.extend(
                        known
                            .iter()
                            .filter(|at| !targets.contains(*at))
                            .copied()
                            .collect::<Vec<_>>(),
                    ),
                    None => self.cover(rule, &known, &next.traps, &mut targets)?,
                }
            }
            stages.push(Stage { rules });
            chosen = targets;
            current = next;
        }
        Ok(Strategy {
            start: start.clone(),
            invariant: self.invariant.clone(),
            lemmas: Vec::new(),
            stages,
        })
    }

    /// Adds to `targets` until they hold every state that the rule can lead to.
    fn cover(
        &self,
        rule: &Rule,
        known: &Substitution,
        candidates: &[usize],
        targets: &mut Vec<usize>,
    ) -> Result<()> {
        if candidates.is_empty() {
            return Ok(());
        }
        let covered = Expr::any(targets.iter().map(|&at| self.traps[at].guard.expr()));
        follow(
            self.run,
            self.machine,
            rule,
            known,
            &self.domain(),
            &covered,
            &mut |state| {
                let found = candidates
                    .iter()
                    .find(|&&at| self.traps[at].guard.holds(&mut Evaluator::new(state)));
                let &at = found.ok_or_else(|| {
                    Error::Internal("a winning move leaves the losing set".into())
                })?;
                targets.push(at);
                Ok(self.traps[at].guard.expr())
            },
        )
    }

    /// One rule for each trap. If one fixed move serves them all, the stage observes nothing.
    fn rules(
        &mut self,
        chosen: &[usize],
        steps: Option<usize>,
        known: &Substitution,
    ) -> Result<Vec<Rule>> {
        let spec = &self.machine.spec;
        let copy = |var: Var, step: usize| if steps.is_some() { var.at(step) } else { var };
        let inputs: Vec<Var> = (0..steps.unwrap_or(1))
            .flat_map(|step| {
                spec.vars(Role::Input)
                    .into_iter()
                    .map(move |var| copy(var, step))
            })
            .collect();
        let shared = self.constant(chosen, &inputs, known)?;
        let mut rules = Vec::new();
        for &at in chosen {
            let own = if shared.is_none() && chosen.len() > 1 {
                self.constant(&[at], &inputs, known)?
            } else {
                shared.clone()
            };
            let terms = match own {
                Some(point) => fixing(&point, point.keys().copied()),
                None => self.reactive(self.traps[at], &inputs, steps)?,
            };
            let moves = |step: usize| {
                let term = |v: &crate::Variable| {
                    terms.get(&copy(v.var, step)).map_or_else(
                        || v.var.constant(&v.neutral()),
                        |term| term.substitute(known),
                    )
                };
                spec.variables(Role::Input)
                    .map(|variable| (variable.var, term(variable)))
                    .collect()
            };
            let when = if known.is_empty() {
                self.traps[at].guard.readable()
            } else {
                Expr::truth(true)
            };
            rules.push(Rule {
                when,
                moves: (0..steps.unwrap_or(1)).map(moves).collect(),
            });
        }
        Ok(rules)
    }

    /// Fixed inputs that serve every state of these traps.
    fn constant(
        &mut self,
        chosen: &[usize],
        inputs: &[Var],
        known: &Substitution,
    ) -> Result<Option<Point>> {
        let demand = |&at: &usize| {
            let trap = self.traps[at];
            let bits = trap
                .moves
                .bits
                .iter()
                .filter(|(var, _)| inputs.contains(var))
                .map(|(var, bit)| (*var, *bit))
                .collect();
            let moves = Cube {
                bits,
                faces: trap.moves.faces.clone(),
            }
            .expr()
            .substitute(known);
            let given = Cube {
                faces: trap.guard.faces.clone(),
                ..Cube::default()
            }
            .expr()
            .and(&self.domain());
            if moves.vars().iter().all(|var| inputs.contains(var)) {
                moves
            } else {
                given.implies(&moves)
            }
        };
        let goal = Expr::all(chosen.iter().map(demand));
        if let Some(truth) = goal.as_truth() {
            return Ok(truth.then(Point::default));
        }
        if !self.constants.contains_key(&goal) {
            let (own, state): (Vec<Var>, Vec<Var>) = goal
                .vars()
                .into_iter()
                .partition(|var| inputs.contains(var));
            let mut choice = Choice::new(
                self.run,
                self.machine.spec.ranged(own),
                &Expr::truth(true),
                self.machine.spec.ranged(state),
                &goal,
            )?;
            choice.patience = PATIENCE_FOR_FIXED_MOVES;
            let found = attempt(choice.find_simple())?.flatten();
            self.constants.insert(goal.clone(), found);
        }
        Ok(self.constants[&goal].clone())
    }

    /// Moves that depend on the state: "aim at the centre" if that works, and else the middle of what is allowed.
    fn reactive(&self, trap: &Trap, inputs: &[Var], steps: Option<usize>) -> Result<Substitution> {
        let mut root = trap;
        while let Some([target]) = root.targets.as_deref() {
            root = self.traps[*target];
        }
        // The losing step at the end of a block needs no move.
        let paces = steps.map_or(vec![None], |steps| {
            (1..=steps).rev().take(2).map(Some).collect()
        });
        for (piece, pace) in [root, trap]
            .into_iter()
            .flat_map(|piece| paces.iter().map(move |pace| (piece, *pace)))
        {
            let mut terms = steer::aim(
                self.machine,
                &steer::centre(&piece.guard),
                &trap.moves,
                pace,
            );
            if terms.is_empty() {
                continue;
            }
            for input in self.machine.spec.variables(Role::Input) {
                let rest = trap.moves.bits.get(&input.var).map_or_else(
                    || input.var.constant(&input.neutral()),
                    |bit| Expr::truth(*bit),
                );
                terms.entry(input.var).or_insert(rest);
            }
            if let Some(steps) = steps {
                terms = terms
                    .iter()
                    .flat_map(|(var, term)| (0..steps).map(|step| (var.at(step), term.clone())))
                    .collect();
            }
            let fails = Expr::all([
                trap.guard.expr(),
                self.domain(),
                trap.moves.expr().substitute(&terms).not(),
            ]);
            if !self.run.is_satisfiable(&fails)? {
                return Ok(terms);
            }
        }
        Ok(general_moves(trap, inputs))
    }
}
