//! A proof by outputs that ignore the inputs: constants or, where a state counts the steps, one value for each count.
//! The game cannot generalise over a quotient, and is slow on a long table. But a spec that remembers no number of the
//! environment's has few states under such outputs, and they can be listed.
//!
//! The region is all other states. It forbids far too much for a shield, and so serves only for a verdict.

use std::collections::BTreeSet;

use super::turn::{Engine, Finding, Known};
use crate::error::{Result, Unknown};
use crate::logic::eval::fixing;
use crate::logic::{Cube, Expr, Op, Point, Substitution, Type, Var};
use crate::proof::{Piece, Region};
use crate::smt::{Run, Solver, attempt};
use crate::spec::machine::Machine;
use crate::spec::unroll::{Unrolling, opening};
use crate::{Margin, Number, Role, Spec, Variable};

const MOST_STATES: usize = 2_000;
const MOST_TRIES: usize = 24;
/// The game does well enough on a count that ends before this.
const LONG_COUNT: i64 = 100;
/// About eight seconds' [work](crate::meter::work). Z3 may never end on a quotient.
const WORK: u64 = 80_000_000;

#[derive(Default)]
pub(super) struct OpenLoop {
    is_done: bool,
}

fn divisors(expr: &Expr) -> Vec<Expr> {
    let mut found = Vec::new();
    expr.visit(&mut |part| {
        found.extend((*part.op() == Op::Div).then(|| part.args()[1].clone()));
        part.degree() > 1
    });
    found
}

/// A state that counts the steps from 0 to the end of a long range.
pub(crate) fn clock(spec: &Spec) -> Option<Var> {
    let counts = |state: &&Variable| {
        let end = state
            .range()
            .map(|(_, end)| end)
            .filter(|end| **end >= LONG_COUNT.into());
        let next = end.map(|end| {
            state
                .var
                .expr()
                .plus(&Expr::number(1))
                .min(&Expr::number(end.clone()))
        });
        state.kind() == Type::Int
            && state.first == Some(Number::ZERO)
            && next.is_some()
            && state.next == next
    };
    spec.variables(Role::State)
        .find(counts)
        .map(|state| state.var)
}

fn applies(spec: &Spec) -> bool {
    let is_number_input = |var: Var| var.sort != Type::Bool && spec.role(var) == Role::Input;
    let is_listable = spec.variables(Role::State).all(|state| {
        let reads_numbers = state.next.iter().flat_map(Expr::vars).any(is_number_input);
        state.first.is_some() && (state.kind() == Type::Bool || !reads_numbers)
    });
    is_listable
        && (clock(spec).is_some()
            || spec
                .parts
                .roots()
                .iter()
                .any(|root| !divisors(root).is_empty()))
}

impl Engine for OpenLoop {
    fn is_ready(&self, known: &Known) -> bool {
        !self.is_done
            && !known.question.is_for_shield
            && known.witness_length.is_none()
            && applies(known.spec)
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        self.is_done = true;
        let run = &run.without_budget().share(0.5).with_strict_budget(WORK);
        let mut machine = Machine::exact(known.spec);
        let relevant = machine.cone(&machine.broken().and(&machine.assumed()));
        let clock = clock(known.spec);
        machine
            .state
            .retain(|var| Some(*var) == clock || relevant.iter().any(|(other, _)| other == var));
        let search = Search {
            machine: &machine,
            clock,
        };
        let region = attempt(run.guard(|| search.run(run)))?.flatten();
        found.extend(region.map(|region| Finding::Region(region.into())));
        Ok(())
    }
}

/// The outputs at each count are the outputs' copies for that step.
struct Search<'a> {
    machine: &'a Machine,
    clock: Option<Var>,
}

struct Exploration {
    states: Vec<Point>,
    /// What other outputs must meet, where these have lost.
    demands: Vec<Expr>,
}

/// Cubes within `prefix` that hold every state but the listed ones, which differ only in `vars`.
fn all_but(states: &[&Point], vars: &[Var], prefix: &Expr, cubes: &mut Vec<Cube>) {
    let Some((var, rest)) = vars.split_first() else {
        return;
    };
    let values: BTreeSet<&Number> = states.iter().map(|state| &state[var]).collect();
    let mut gaps = Vec::new();
    let mut above_the_last = Expr::truth(true);
    for &value in &values {
        if var.sort != Type::Bool {
            gaps.push(above_the_last.and(&var.expr().lt(&var.constant(value))));
            above_the_last = var.constant(value).lt(&var.expr());
        } else {
            above_the_last = if values.len() == 1 {
                var.is(value).not()
            } else {
                Expr::truth(false)
            };
        }
        let alike: Vec<&Point> = states
            .iter()
            .copied()
            .filter(|state| state[var] == *value)
            .collect();
        all_but(&alike, rest, &prefix.and(&var.is(value)), cubes);
    }
    gaps.push(above_the_last);
    cubes.extend(gaps.iter().filter_map(|gap| Cube::of(&prefix.and(gap))));
}

impl Search<'_> {
    fn count_in(&self, state: &Point) -> usize {
        self.clock
            .and_then(|clock| state[&clock].to_i64())
            .unwrap_or(0) as usize
    }

    fn explore(&self, run: &Run, schedule: &Point) -> Result<Exploration> {
        let machine = self.machine;
        let spec = &machine.spec;
        let outputs = spec.vars(Role::Output);
        let mut demands = Vec::new();
        // Each state, with a play that leads to it and in which the outputs are left open.
        let mut first = machine.begin(&Point::default());
        first.retain(|var, _| machine.state.contains(var));
        let mut reached = vec![(first, Unrolling::new(machine, opening(machine).state))];
        let mut done = 0;
        while let Some((mut given, play)) = reached.get(done).cloned() {
            done += 1;
            let count = self.count_in(&given);
            given.extend(outputs.iter().map(|var| {
                (
                    *var,
                    schedule.get(&var.at(count)).cloned().unwrap_or_default(),
                )
            }));
            let fixed = fixing(&given, given.keys().copied());
            let longer = |inputs: &Point| {
                let mut moves = fixing(inputs, spec.vars(Role::Input));
                moves.extend(outputs.iter().map(|var| (*var, var.at(count).expr())));
                let mut longer = play.clone();
                longer.lost.fill(Expr::truth(false));
                longer.step(&moves);
                longer
            };
            if !spec.ranges(Role::Output).holds_at(&given) {
                demands.push(spec.ranges(Role::Output).at(count));
            }
            let mut legal = Solver::new(
                run,
                &[
                    spec.ranges(Role::Input),
                    machine.assumed().substitute(&fixed),
                ],
            )?;
            let broken = machine.broken().substitute(&fixed);
            if let Some(inputs) = legal.model_with(&broken)? {
                demands.push(Expr::any(longer(&inputs).lost).not());
                // One play goes on past the loss, so that one round learns what later steps demand too.
                let is_avoidable = legal.allows(&broken.not())?;
                let same_inputs = spec
                    .vars(Role::Input)
                    .into_iter()
                    .map(|var| var.is(inputs.get(&var).unwrap_or(&Number::ZERO)));
                legal.add(&if is_avoidable {
                    broken.not()
                } else {
                    Expr::all(same_inputs)
                });
            }
            while let Some(mut step) = legal.model()? {
                step.extend(given.clone());
                let next = machine.successor(&step);
                let same = |var: &Var| {
                    machine.next[var]
                        .substitute(&fixed)
                        .equals(&var.constant(&next[var]))
                };
                legal.add(&Expr::all(machine.state.iter().map(same)).not());
                if reached.iter().all(|(known, _)| *known != next) {
                    reached.push((next, longer(&step)));
                }
                if reached.len() > MOST_STATES {
                    return Err(Unknown::GaveUp("too many states to list".into()).into());
                }
            }
        }
        Ok(Exploration {
            states: reached.into_iter().map(|(state, _)| state).collect(),
            demands,
        })
    }

    fn run(&self, run: &Run) -> Result<Option<Region>> {
        let mut demands = Expr::truth(true);
        for _ in 0..MOST_TRIES {
            // Other tools leave a division by zero open, so outputs that need none are the better proof.
            let no_zero = divisors(&demands)
                .into_iter()
                .map(|divisor| divisor.equals(&Expr::number(0)).not());
            let schedule = match run.model(&demands.and(&Expr::all(no_zero)))? {
                None => run.model(&demands)?,
                found => found,
            };
            let Some(schedule) = schedule else {
                return Ok(None);
            };
            let found = self.explore(run, &schedule)?;
            if found.demands.is_empty() {
                return Ok(Some(self.region(&found.states, &schedule)));
            }
            demands = demands.and(&Expr::all(found.demands));
        }
        Ok(None)
    }

    fn region(&self, states: &[Point], schedule: &Point) -> Region {
        let machine = self.machine;
        let spec = &machine.spec;
        // What time alone moves is the same under any outputs, and so makes an invariant.
        let is_timed = |var: &Var| {
            machine
                .cone(&var.expr())
                .iter()
                .all(|(other, _)| spec.role(*other) == Role::State)
        };
        let (timed, mut moved): (Vec<Var>, Vec<Var>) =
            machine.state.iter().copied().partition(is_timed);
        let as_in = |state: &Point| Expr::all(timed.iter().map(|var| var.is(&state[var])));
        let invariant = Expr::any(states.iter().map(as_in));
        // The states that vary least come first, which makes for the fewest cubes.
        moved.sort_by_key(|var| {
            states
                .iter()
                .map(|state| &state[var])
                .collect::<BTreeSet<_>>()
                .len()
        });
        let vars = [self.clock.map_or(timed.clone(), |clock| vec![clock]), moved].concat();
        let mut cubes = Vec::new();
        all_but(
            &states.iter().collect::<Vec<_>>(),
            &vars,
            &Expr::truth(true),
            &mut cubes,
        );
        let piece = |cube| Piece {
            cube,
            level: 1,
            superseded: None,
            guarantee: 0,
            shadow: Expr::truth(false),
        };
        let last = states
            .iter()
            .map(|state| self.count_in(state))
            .max()
            .unwrap_or(0);
        let scheduled = |output: Var| {
            let value = |count: usize| {
                output.constant(schedule.get(&output.at(count)).unwrap_or(&Number::ZERO))
            };
            let values: Vec<Expr> = (0..=last).map(value).collect();
            (
                output,
                self.clock
                    .map_or(values[0].clone(), |clock| clock.select(&values)),
            )
        };
        let response: Substitution = spec.vars(Role::Output).into_iter().map(scheduled).collect();
        Region {
            invariant,
            pieces: cubes.into_iter().map(piece).collect(),
            estimated_from: Some(1),
            responses: vec![response],
            ..Region::empty(spec, &Margin::default())
        }
    }
}
