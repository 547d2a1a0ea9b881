//! The abstraction's unrolling as QBF, solved with BDDs by eliminating quantifiers from the last step backwards.
//!
//! `wins(state, moves)` says that these moves, up to the next observation, beat every reply. One step earlier it is
//! `∀ reply. allowed → assumed ∧ (broken ∨ wins(next, later moves))`, and an observation puts `∃ moves` before it.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Instant;

use oxidd::bdd::{BDDFunction as Bdd, BDDManagerRef};
use oxidd::util::AllocResult;
use oxidd::{
    BooleanFunction, BooleanFunctionQuant, BooleanOperator, FunctionSubst, Manager, ManagerRef,
    Subst,
};
use rustc_hash::FxHashMap;

use super::abstraction::Abstraction;
use super::front::{ANY, Front};
use crate::error::{Error, Result, Unknown};
use crate::game::extract::follow;
use crate::logic::eval::fixing;
use crate::logic::{Expr, Op, Point, Substitution, Var};
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::Run;
use crate::spec::machine::{Machine, linked};

const NODES: usize = 1 << 22;
const CACHE: usize = 1 << 17;
/// The longest run of steps without an observation.
const MAX_BLOCK: usize = 1_000;

impl From<oxidd::util::OutOfMemory> for Error {
    fn from(_: oxidd::util::OutOfMemory) -> Error {
        Unknown::GaveUp(format!("the QBF unrolling outgrew its {NODES} BDD nodes")).into()
    }
}

struct Table {
    manager: BDDManagerRef,
    /// The environment's variables have a copy for each step from now. The others are plain.
    vars: FxHashMap<Var, (u32, Bdd)>,
}

pub(crate) struct Unrolled {
    abstraction: Abstraction,
    table: Table,
    horizon: usize,
    earlier: Subst<Bdd>,
    /// For each cluster, its relation and its literals.
    relations: Vec<(Bdd, Bdd)>,
    outputs: Bdd,
    moves: Bdd,
    assumed: Bdd,
    broken: Bdd,
    start: Bdd,
}

/// The end of a schedule, built backwards.
#[derive(Clone)]
struct Suffix {
    wins: Bdd,
    /// The steps up to the next observation, and what holds from there.
    steps: usize,
    later: Option<Rc<Suffix>>,
    observations: usize,
}

impl Table {
    fn constant(&self, truth: bool) -> Bdd {
        self.manager.with_manager_shared(|manager| {
            if truth {
                Bdd::t(manager)
            } else {
                Bdd::f(manager)
            }
        })
    }

    fn var(&self, var: Var) -> &Bdd {
        &self
            .vars
            .get(&var)
            .unwrap_or_else(|| &self.vars[&var.at(0)])
            .1
    }

    fn set(&self, vars: impl IntoIterator<Item = Var>) -> AllocResult<Bdd> {
        let mut vars: Vec<&(u32, Bdd)> = vars.into_iter().map(|var| &self.vars[&var]).collect();
        vars.sort_by_key(|(level, _)| *level);
        vars.into_iter()
            .rev()
            .try_fold(self.constant(true), |set, (_, var)| var.and(&set))
    }

    fn of(&self, formula: &Expr, done: &mut FxHashMap<Expr, Bdd>) -> AllocResult<Bdd> {
        if let Some(known) = done.get(formula) {
            return Ok(known.clone());
        }
        let args = formula
            .args()
            .iter()
            .map(|arg| self.of(arg, done))
            .collect::<AllocResult<Vec<Bdd>>>()?;
        let result = match formula.op() {
            Op::Var(var) => self.var(*var).clone(),
            Op::Not => args[0].not()?,
            Op::And => args
                .iter()
                .rev()
                .try_fold(self.constant(true), |all, arg| all.and(arg))?,
            Op::Or => args
                .iter()
                .rev()
                .try_fold(self.constant(false), |any, arg| any.or(arg))?,
            Op::Iff => args[0].equiv(&args[1])?,
            Op::Ite => args[0].ite(&args[1], &args[2])?,
            _ => self.constant(formula.as_truth() == Some(true)),
        };
        done.insert(formula.clone(), result.clone());
        Ok(result)
    }

    /// Narrows `set` to one value of each variable, false where it can be.
    fn pick(&self, mut set: Bdd, vars: impl IntoIterator<Item = Var>) -> AllocResult<Point> {
        let value = |var: Var| {
            let without = set.restrict(&self.var(var).not()?)?;
            let needed = !without.satisfiable();
            set = if needed {
                set.restrict(self.var(var))?
            } else {
                without
            };
            Ok((var, i64::from(needed).into()))
        };
        vars.into_iter().map(value).collect()
    }

    fn given<'a>(
        &self,
        set: &Bdd,
        values: impl IntoIterator<Item = (&'a Var, &'a crate::Number)>,
    ) -> AllocResult<Bdd> {
        let mut values: Vec<_> = values
            .into_iter()
            .map(|(var, value)| (&self.vars[var], value.is_zero()))
            .collect();
        values.sort_by_key(|((level, _), _)| *level);
        let cube =
            values
                .into_iter()
                .rev()
                .try_fold(self.constant(true), |cube, ((_, var), unset)| {
                    if unset {
                        var.not()?.and(&cube)
                    } else {
                        var.and(&cube)
                    }
                })?;
        set.restrict(&cube)
    }
}

/// Unrelated parts of the spec come one after another. Within a part, a bit stands beside the moves of the step at
/// which it falls due, which keeps a long delay linear in size.
fn order(abstraction: &Abstraction, horizon: usize) -> Vec<Var> {
    let formulas = abstraction
        .assumptions
        .iter()
        .chain(&abstraction.guarantees)
        .map(Expr::vars);
    let updates = abstraction
        .state
        .iter()
        .map(|(var, next, _)| next.vars().into_iter().chain([*var]).collect());
    let clusters = abstraction.clusters.iter().map(|cluster| {
        cluster
            .code
            .iter()
            .chain(&cluster.literals)
            .copied()
            .collect()
    });
    let lone = abstraction
        .inputs
        .iter()
        .chain(&abstraction.outputs)
        .map(|var| BTreeSet::from([*var]));
    let sets: Vec<BTreeSet<Var>> = formulas
        .chain(updates)
        .chain(clusters)
        .chain(lone)
        .collect();
    let parts: FxHashMap<Var, usize> = linked(&sets)
        .iter()
        .enumerate()
        .flat_map(|(part, members)| {
            members
                .iter()
                .flat_map(|&at| &sets[at])
                .map(move |var| (*var, part))
        })
        .collect();
    let copies = abstraction
        .moves()
        .into_iter()
        .flat_map(|var| (0..horizon).map(move |step| (var, step, var.at(step))));
    let replies = abstraction.replies().into_iter().map(|var| (var, 0, var));
    let mut vars: Vec<_> = copies
        .chain(replies)
        .chain(
            abstraction
                .state
                .iter()
                .map(|(var, _, distance)| (*var, *distance, *var)),
        )
        .collect();
    vars.sort_by_key(|(var, step, _)| (parts[var], *step));
    vars.into_iter().map(|(.., var)| var).collect()
}

impl Unrolled {
    pub fn new(run: &Run, front: &Front) -> Result<Unrolled> {
        let abstraction = Abstraction::new(run, &front.spec, false)?;
        let horizon = if run.options.kind == crate::Kind::Conditional {
            1
        } else {
            front.depth().clamp(1, MAX_BLOCK)
        };
        let manager = oxidd::bdd::new_manager(NODES, CACHE, 1);
        let order = order(&abstraction, horizon);
        let vars = manager.with_manager_exclusive(|manager| {
            manager
                .add_vars(order.len() as u32)
                .zip(&order)
                .map(|(level, var)| Ok((*var, (level, Bdd::var(manager, level)?))))
                .collect::<AllocResult<_>>()
        })?;
        let table = Table { manager, vars };
        let done = &mut FxHashMap::default();
        let copies = || {
            abstraction
                .moves()
                .into_iter()
                .flat_map(|var| (0..horizon).map(move |step| (var, step)))
        };
        let shifted = copies()
            .filter(|(_, step)| step + 1 < horizon)
            .map(|(var, step)| {
                Ok((
                    table.vars[&var.at(step)].0,
                    table.var(var.at(step + 1)).clone(),
                ))
            });
        let updates = abstraction
            .state
            .iter()
            .map(|(var, next, _)| Ok((table.vars[var].0, table.of(next, done)?)));
        let (levels, replacements): (Vec<u32>, Vec<Bdd>) = shifted
            .chain(updates)
            .collect::<AllocResult<Vec<_>>>()?
            .into_iter()
            .unzip();
        let relations = abstraction.clusters.iter().map(|cluster| {
            Ok((
                table.of(&cluster.relation(), done)?,
                table.set(cluster.literals.iter().copied())?,
            ))
        });
        Ok(Unrolled {
            relations: relations.collect::<AllocResult<_>>()?,
            earlier: Subst::new(levels, replacements),
            outputs: table.set(abstraction.outputs.iter().copied())?,
            moves: table.set(copies().map(|(var, step)| var.at(step)))?,
            assumed: table.of(
                &Expr::any(abstraction.assumptions.iter().cloned()).not(),
                done,
            )?,
            broken: table.of(&Expr::any(abstraction.guarantees.iter().cloned()), done)?,
            start: table.of(&abstraction.start, done)?,
            abstraction,
            table,
            horizon,
        })
    }

    fn earlier(&self, wins: &Bdd) -> AllocResult<Bdd> {
        let body = self
            .assumed
            .and(&self.broken.or(&wins.substitute(&self.earlier)?)?)?
            .forall(&self.outputs)?;
        self.relations
            .iter()
            .try_fold(body, |body, (relation, literals)| {
                relation.apply_forall(BooleanOperator::Imp, &body, literals)
            })
    }

    /// Finds the shortest witness with at most `most` observations, or rules out lengths.
    pub fn search(&self, run: &Run, front: &mut Front, most: usize) -> Result<()> {
        let mut suffixes = vec![Rc::new(Suffix {
            wins: self.table.constant(false),
            steps: 0,
            later: None,
            observations: 0,
        })];
        let limit = if most == ANY {
            front.max_depth.unwrap_or(ANY)
        } else {
            (*front.open(most).end()).min(self.horizon)
        };
        let mut began = Instant::now();
        for length in 1..=limit {
            run.progress(format_args!("QBF at depth {length}"));
            // A BDD operation cannot be interrupted, so a depth is begun only with time for it.
            run.reserve(3 * std::mem::replace(&mut began, Instant::now()).elapsed())?;
            let mut longer: Vec<Rc<Suffix>> = Vec::new();
            for suffix in &suffixes {
                run.tick()?;
                let looks = suffix.steps > 0 && suffix.observations < most;
                if !(looks && most == ANY) {
                    longer.push(Rc::new(Suffix {
                        wins: self.earlier(&suffix.wins)?,
                        steps: suffix.steps + 1,
                        ..(**suffix).clone()
                    }));
                }
                if looks {
                    let wins = self.earlier(&suffix.wins.exists(&self.moves)?)?;
                    longer.push(Rc::new(Suffix {
                        wins,
                        steps: 1,
                        later: Some(suffix.clone()),
                        observations: if most == ANY {
                            0
                        } else {
                            suffix.observations + 1
                        },
                    }));
                }
            }
            longer.sort_by_key(|suffix| suffix.observations);
            #[expect(
                clippy::mutable_key_type,
                reason = "a BDD hashes by its node, which never changes"
            )]
            let mut seen = rustc_hash::FxHashSet::default();
            longer.retain(|suffix| seen.insert(suffix.wins.clone()));
            for suffix in &longer {
                let starts = self.start.and(&suffix.wins)?;
                if starts.satisfiable() {
                    return front.admit(
                        run,
                        self.strategy(
                            &run.extended(2.0),
                            &Machine::exact(&front.spec),
                            suffix,
                            starts,
                        )?,
                    );
                }
            }
            let is_old = |new: &Rc<Suffix>| {
                suffixes.iter().any(|old| {
                    old.wins == new.wins && old.observations <= new.observations && old.steps > 0
                })
            };
            if longer.iter().all(is_old) {
                front.refute(most, ANY);
                break;
            }
            front.refute(most, length);
            suffixes = longer;
        }
        Ok(())
    }

    /// Moves that win from `state`, preferably ones that are in use already, and a cube of states that they win from.
    fn rule(
        &self,
        machine: &Machine,
        suffix: &Suffix,
        state: &Point,
        used: &mut Vec<Point>,
    ) -> Result<Rule> {
        let options = self.table.given(&suffix.wins, state)?;
        let known = used.iter().position(|moves| {
            self.table
                .given(&options, moves)
                .is_ok_and(|left| left.satisfiable())
        });
        if known.is_none() {
            used.push(self.table.pick(
                options,
                (0..suffix.steps).flat_map(|step| {
                    self.abstraction
                        .moves()
                        .into_iter()
                        .map(move |var| var.at(step))
                }),
            )?);
        }
        let moves = &used[known.unwrap_or(used.len() - 1)];
        let mut states = self.table.given(&suffix.wins, moves)?;
        let mut literals = Vec::new();
        // Bits that are not set are given up first, so that a condition speaks of what the system owes.
        let mut bits: Vec<Var> = machine.state.clone();
        bits.sort_by_key(|var| !state[var].is_zero());
        for var in bits {
            let without = states.forall(self.table.var(var))?;
            if without == states
                || without.eval(
                    state
                        .iter()
                        .map(|(var, value)| (self.table.vars[var].0, !value.is_zero())),
                )
            {
                states = without;
            } else {
                states = self.table.given(&states, [(&var, &state[&var])])?;
                literals.push(var.is(&state[&var]));
            }
        }
        let step = |step: usize| {
            self.abstraction
                .concrete(&machine.spec, |var| !moves[&var.at(step)].is_zero())
        };
        Ok(Rule {
            when: Expr::all(literals),
            moves: (0..suffix.steps).map(step).collect(),
        })
    }

    fn strategy(
        &self,
        run: &Run,
        machine: &Machine,
        mut suffix: &Rc<Suffix>,
        starts: Bdd,
    ) -> Result<Strategy> {
        let start = self.table.pick(starts, machine.state.iter().copied())?;
        let mut stages = vec![Stage {
            rules: vec![Rule {
                when: Expr::truth(true),
                ..self.rule(machine, suffix, &start, &mut Vec::new())?
            }],
        }];
        let mut known = fixing(&start, machine.state.iter().copied());
        while let Some(later) = &suffix.later {
            let mut rules = Vec::<Rule>::new();
            let mut used = Vec::new();
            for rule in &stages[stages.len() - 1].rules {
                let covered = Expr::any(rules.iter().map(|rule| rule.when.clone()));
                follow(
                    run,
                    machine,
                    rule,
                    &known,
                    &Expr::truth(true),
                    &covered,
                    &mut |state| {
                        rules.push(self.rule(machine, later, state, &mut used)?);
                        Ok(rules[rules.len() - 1].when.clone())
                    },
                )?;
            }
            stages.push(Stage { rules });
            suffix = later;
            known = Substitution::default();
        }
        Ok(Strategy {
            start,
            invariant: Expr::truth(true),
            lemmas: Vec::new(),
            stages,
        })
    }
}
