//! Witnesses for plants with inertia, whose whole losing set has too many pieces. Simple targets are pulled back, each
//! by itself, and only the first step is played exactly: there the environment may choose its target by the reply.

mod back;
mod targets;

use super::turn::{Engine, Finding, Known};
use crate::error::{Error, Result};
use crate::game::bracket::Bracket;
use crate::game::extract::{follow, general_moves};
use crate::game::force::{Trap, corners};

use crate::logic::eval::fixing;
use crate::logic::implicant::convex_parts;
use crate::logic::{Cube, Evaluator, Expr, Face, Point, Substitution, Var};
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::choice::Choice;
use crate::smt::{Run, Solver, attempt};

use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::{Margin, Role, Variable};

/// Discs get inner polygons that are within about a hundredth of them.
const FINENESS: i64 = 2;
/// The most convex parts of the failures, the most chains, and the most steps that one is pulled back.
const MOST_PARTS: usize = 256;
const MOST_CHAINS: usize = 200;
const MOST_STEPS: usize = 1_000;
/// Targets that do not last are pulled back this many steps.
const FEW_STEPS: usize = 6;
/// It does not share its turns with a game that has proved slow: each has at least this much [work](crate::meter::work).
const LEAST_BUDGET: u64 = 100_000_000;
/// The replies to the first step that are tried before the next level is.
const PATIENCE: usize = 16;

pub(super) struct Aim {
    reach: Reach,
    chains: Option<Chains>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Only the targets that are simple as they stand, such as a fence. That is quick, and enough for a verdict.
    Walls,
    /// Boxes inside the others too, which may be much nearer.
    All,
}

/// One level of a chain that ends in a target.
#[derive(Clone)]
struct Link {
    trap: Trap,
    is_lasting: bool,
}

#[derive(Clone)]
struct Chains {
    reach: Reach,
    bracket: Bracket,
    machine: Machine,
    /// What holds of the state at every step but the first.
    later: Substitution,
    context: Vec<Face>,
    traps: Vec<Link>,
    /// For each level from 1, the end of its traps.
    ends: Vec<usize>,
    /// The traps that the first step can lead into.
    near: Vec<usize>,
}

impl Engine for Aim {
    fn is_ready(&self, known: &Known) -> bool {
        known.wants_a_plant_witness()
            && !(self.reach == Reach::Walls
                && (known.question.shortest || known.bracket.is_exact()))
            && self
                .chains
                .as_ref()
                .is_none_or(|chains| chains.can_grow(known))
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let run = &run
            .without_budget()
            .with_budget(LEAST_BUDGET.max(known.spent));
        run.guard(|| self.grow(run, known, found))
    }
}

impl Aim {
    pub fn new(reach: Reach) -> Aim {
        Aim {
            reach,
            chains: None,
        }
    }

    fn grow(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        let chains = match &mut self.chains {
            Some(chains) => chains,
            empty => empty.insert(Chains::new(known, self.reach)?),
        };
        while chains.can_grow(known) {
            run.progress(format_args!("aiming {} steps ahead", chains.ends.len() + 1));
            let level = chains.next_level(run)?;
            let mut near = chains.near.clone();
            near.extend(
                chains
                    .within_reach(run, &level)?
                    .into_iter()
                    .map(|at| chains.traps.len() + at),
            );
            let guard = |at: &usize| {
                chains
                    .traps
                    .get(*at)
                    .unwrap_or_else(|| &level[at - chains.traps.len()])
                    .trap
                    .guard
                    .expr()
            };
            let opening = if near.len() > chains.near.len() {
                chains.opening(run, &Expr::any(near.iter().map(guard)))?
            } else {
                None
            };
            chains.traps.extend(level);
            chains.ends.push(chains.traps.len());
            chains.near = near;
            if let Some(opening) = opening {
                let chains = chains.clone();
                found.push(Finding::Strategy {
                    length: chains.ends.len() + 1,
                    draft: Box::new(move |run| chains.strategy(run, &opening)),
                });
                break;
            }
        }
        Ok(())
    }
}

impl Chains {
    fn new(known: &Known, reach: Reach) -> Result<Chains> {
        let bracket = Bracket::new(known.spec, FINENESS);
        let machine = bracket.machine(Side::Environment, &Margin::default())?;
        let ranges = known.spec.ranges(Role::State).conjuncts();
        Ok(Chains {
            later: known
                .spec
                .staging
                .iter()
                .map(|staging| (staging.carried, Expr::truth(true)))
                .collect(),
            context: ranges
                .iter()
                .filter_map(Cube::of)
                .flat_map(|cube| cube.faces)
                .collect(),
            traps: Vec::new(),
            ends: Vec::new(),
            near: Vec::new(),
            reach,
            bracket,
            machine,
        })
    }

    fn last_level(&self) -> std::ops::Range<usize> {
        self.ends
            .len()
            .checked_sub(2)
            .map_or(0, |before| self.ends[before])..self.traps.len()
    }

    fn can_grow(&self, known: &Known) -> bool {
        (self.ends.is_empty() || !self.last_level().is_empty())
            && self.ends.len() + 2 <= known.horizon().min(MOST_STEPS)
    }

    fn next_level(&self, run: &Run) -> Result<Vec<Link>> {
        let standing = Expr::all(self.later.keys().map(|var| var.expr()))
            .and(&self.machine.assumed().substitute(&self.later));
        let mut parts = back::Parts::default();
        let mut level: Vec<Link> = Vec::new();
        let mut add = |threat: Expr, target: Option<usize>, is_lasting: bool| {
            for trap in parts.pull_back(
                &self.machine,
                &threat.substitute(&self.later).and(&standing),
                &self.context,
            ) {
                let is_no_gain = target.is_some_and(|at| {
                    trap.guard
                        .is_within(&self.traps[at].trap.guard, &self.context)
                });
                if level.len() < MOST_CHAINS
                    && !is_no_gain
                    && level.iter().all(|other| other.trap.guard != trap.guard)
                {
                    level.push(Link {
                        trap: Trap {
                            targets: Some(target.into_iter().collect()),
                            ..trap
                        },
                        is_lasting,
                    });
                }
            }
            run.tick()
        };
        if self.ends.is_empty() {
            let failures = self
                .machine
                .failures()
                .into_iter()
                .map(|(_, when)| when.substitute(&self.later));
            let ways: Vec<Cube> = failures
                .flat_map(|when| convex_parts(&when, MOST_PARTS))
                .collect();
            for target in targets::simple(&ways, self.reach == Reach::All) {
                add(target.cube.expr(), None, target.is_lasting)?;
            }
        }
        for at in self.last_level() {
            let Link { trap, is_lasting } = &self.traps[at];
            if *is_lasting || self.ends.len() < FEW_STEPS {
                add(
                    trap.guard.expr().substitute(&self.machine.next),
                    Some(at),
                    *is_lasting,
                )?;
            }
        }
        Ok(level)
    }

    /// The states that have one first value, at that value.
    fn fixed_start(&self) -> Substitution {
        let first = self.machine.begin(&Point::default());
        let is_fixed = |var: &&Var| {
            self.machine
                .spec
                .variable(**var)
                .is_none_or(|state| state.first.is_some())
        };
        fixing(&first, self.machine.state.iter().filter(is_fixed).copied())
    }

    /// The places of the traps that some first step leads into.
    fn within_reach(&self, run: &Run, level: &[Link]) -> Result<Vec<usize>> {
        let spec = &self.machine.spec;
        let fixed = self.fixed_start();
        let mut first = Solver::new(
            run,
            &[
                spec.start().substitute(&fixed),
                spec.ranges(Role::Input),
                spec.ranges(Role::Output),
            ],
        )?;
        let mut near = Vec::new();
        for (at, Link { trap, .. }) in level.iter().enumerate() {
            let entering = trap
                .guard
                .expr()
                .substitute(&self.machine.next)
                .substitute(&fixed);
            if entering.as_truth() != Some(false) && first.allows(&entering)? {
                near.push(at);
            }
        }
        Ok(near)
    }

    /// A start and first inputs after which every reply loses, or leads into `lost`.
    fn opening(&self, run: &Run, lost: &Expr) -> Result<Option<Point>> {
        let spec = &self.machine.spec;
        let fixed = self.fixed_start();
        let wins = self
            .machine
            .assumed()
            .and(
                &self
                    .machine
                    .broken()
                    .or(&lost.substitute(&self.machine.next)),
            )
            .substitute(&fixed);
        let open = spec
            .vars(Role::State)
            .into_iter()
            .filter(|var| !fixed.contains_key(var));
        let ours = spec.ranged(open.chain(spec.vars(Role::Input)));
        let mut choice = Choice::new(
            run,
            ours,
            &spec.start().substitute(&fixed),
            spec.ranged(spec.vars(Role::Output)),
            &wins,
        )?;
        choice.patience = PATIENCE;
        let found = attempt(choice.find_simple())?.flatten();
        run.tick()?;
        Ok(found)
    }

    fn strategy(&self, run: &Run, opening: &Point) -> Result<Strategy> {
        let start = self.machine.begin(opening);
        let first = Rule {
            when: Expr::truth(true),
            moves: vec![self.completed(fixing(opening, opening.keys().copied()))],
        };
        let mut chosen: Vec<usize> = Vec::new();
        let mut choose = |state: &Point| {
            let holds = |at: &&usize| {
                self.traps[**at]
                    .trap
                    .guard
                    .holds(&mut Evaluator::new(state))
            };
            let at =
                *self.near.iter().rev().find(holds).ok_or_else(|| {
                    Error::Internal("a winning move leaves the losing set".into())
                })?;
            chosen.push(at);
            Ok(self.traps[at].trap.guard.expr())
        };
        let known = fixing(&start, self.machine.state.iter().copied());
        follow(
            run,
            &self.machine,
            &first,
            &known,
            &Expr::truth(true),
            &Expr::truth(false),
            &mut choose,
        )?;
        let mut stages = vec![Stage { rules: vec![first] }];
        while !chosen.is_empty() {
            run.tick()?;
            stages.push(Stage {
                rules: chosen
                    .iter()
                    .map(|at| self.rule(&self.traps[*at].trap))
                    .collect(),
            });
            chosen = chosen
                .iter()
                .flat_map(|at| self.traps[*at].trap.targets.iter().flatten().copied())
                .collect();
        }
        Ok(Strategy {
            start,
            invariant: Expr::truth(true),
            lemmas: self.bracket.leaves(Side::Environment).lemmas,
            stages,
        })
    }

    /// The terms for the inputs, with those that have none at rest.
    fn completed(&self, terms: Substitution) -> Substitution {
        let term = |input: &Variable| {
            terms
                .get(&input.var)
                .cloned()
                .unwrap_or_else(|| input.var.constant(&input.neutral()))
        };
        self.machine
            .spec
            .variables(Role::Input)
            .map(|input| (input.var, term(input)))
            .collect()
    }

    /// An input is at one end of its range if that serves throughout the trap.
    fn rule(&self, trap: &Trap) -> Rule {
        let spec = &self.machine.spec;
        let inputs = spec.vars(Role::Input);
        let mut rest = trap.clone();
        let mut terms = Substitution::default();
        for input in inputs
            .iter()
            .filter(|input| trap.moves.vars().contains(input))
        {
            for end in corners(&spec.ranged([*input])) {
                let fixed = Cube::of(&rest.moves.expr().substitute(&end));
                let narrowed =
                    fixed.and_then(|moves| Trap::new(moves, &inputs, None, &self.context));
                if let Some(narrowed) =
                    narrowed.filter(|narrowed| trap.guard.is_within(&narrowed.guard, &self.context))
                {
                    rest = narrowed;
                    terms.extend(end);
                    break;
                }
            }
        }
        terms.extend(general_moves(&rest, &inputs));
        Rule {
            when: trap.guard.readable(),
            moves: vec![self.completed(terms)],
        }
    }
}
