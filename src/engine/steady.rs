//! Witnesses for linear plants of any size. Against a fixed list of inputs, what the system can reach is convex, and a
//! linear program says whether it can keep between the walls. If it cannot, the program's multipliers add the walls up to
//! one half-space for each step, and those are the witness's proof.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::extents;
use super::turn::{Engine, Finding, Known};
use crate::error::Result;
use crate::game::start::start_in;
use crate::logic::eval::fixing;
use crate::logic::{Cube, Expr, Face, Linear, Point, Substitution, Type, Var};
use crate::predictive::search::convex::Constraints;
use crate::proof::{Rule, Stage, Strategy};
use crate::smt::Run;
use crate::spec::machine::Machine;
use crate::{Number, Role, Variable};

/// The lengths at which a witness is looked for, and the most unknowns that a program may have.
const LENGTHS: [usize; 4] = [12, 40, 150, 500];
const MOST_UNKNOWNS: usize = 25_000;
/// How many first guesses are kept for the longer lengths, and how often a guess is improved by its own multipliers.
const KEPT_GUESSES: usize = 2;
const IMPROVEMENTS: usize = 3;
/// Multipliers are rounded to this many parts of the largest, and an excess below the other is the solver's noise.
const MULTIPLIER_PARTS: i64 = 10_000_000;
const LEAST_EXCESS: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Steady {
    is_done: bool,
}

/// A step with the Boolean states at these values.
struct Phase {
    bits: Substitution,
    next: FxHashMap<Var, Linear>,
    /// Each is at most zero unless a guarantee is broken.
    walls: Vec<Linear>,
}

struct Plant {
    machine: Machine,
    /// The last holds for every later step.
    phases: Vec<Phase>,
    /// The numeric states, and then the outputs.
    unknowns: Vec<Var>,
    /// For each numeric state, the lowest and highest start.
    starts: Vec<(Var, [f64; 2])>,
}

/// A start, and the inputs at each step. The last ones last.
#[derive(Clone)]
struct Attack {
    start: FxHashMap<Var, f64>,
    moves: Vec<Point>,
}

/// For each step, the inputs, and a term over the state that is positive where they win.
struct Chain {
    moves: Vec<Point>,
    sides: Vec<Linear>,
}

impl Engine for Steady {
    fn is_ready(&self, known: &Known) -> bool {
        !self.is_done && known.wants_a_plant_witness()
    }

    fn advance(&mut self, run: &Run, known: &Known, found: &mut Vec<Finding>) -> Result<()> {
        self.is_done = true;
        let run = &run.without_budget();
        run.guard(|| {
            if let Some(plant) = Plant::new(run, Machine::exact(known.spec))?
                && let Some(strategy) = plant.search(run, known.horizon())?
            {
                found.push(Finding::Strategy {
                    length: strategy.stages.len(),
                    draft: Box::new(move |_| Ok(strategy)),
                });
            }
            Ok(())
        })
    }
}

fn is_flat(linear: &Linear) -> bool {
    linear.terms.iter().all(|(base, _)| base.as_var().is_some())
}

fn entries(linear: &Linear) -> impl Iterator<Item = (Var, &Number)> {
    linear
        .terms
        .iter()
        .filter_map(|(base, factor)| Some((base.as_var()?, factor)))
}

impl Plant {
    /// `None` unless the updates are linear, and the Boolean states soon stand still by themselves.
    fn new(run: &Run, machine: Machine) -> Result<Option<Plant>> {
        let spec = &machine.spec;
        let (booleans, states): (Vec<Var>, Vec<Var>) =
            machine.state.iter().partition(|var| var.sort == Type::Bool);
        let mut bits = fixing(&machine.begin(&Point::default()), booleans.iter().copied());
        let mut phases: Vec<Phase> = Vec::new();
        while phases.last().is_none_or(|last| last.bits != bits) {
            let next: FxHashMap<Var, Linear> = states
                .iter()
                .map(|var| (*var, Linear::of(&machine.next[var].substitute(&bits))))
                .collect();
            let kept = machine.broken().substitute(&bits).not().conjuncts();
            let faces = kept.iter().filter_map(Cube::of).flat_map(|cube| cube.faces);
            let after: Substitution = booleans
                .iter()
                .map(|var| (*var, machine.next[var].substitute(&bits)))
                .collect();
            let is_plain =
                next.values().all(is_flat) && after.values().all(|bit| bit.as_truth().is_some());
            if !is_plain
                || machine.assumed().substitute(&bits).as_truth() != Some(true)
                || phases.len() > booleans.len()
            {
                return Ok(None);
            }
            phases.push(Phase {
                walls: faces.map(|face| face.linear).filter(is_flat).collect(),
                next,
                bits,
            });
            bits = after;
        }
        let ends = extents::of(run, &spec.start(), &states)?;
        let starts = states
            .iter()
            .zip(ends)
            .map(|(var, [low, high])| {
                (
                    *var,
                    [low.or(high), high.or(low)].map(Option::unwrap_or_default),
                )
            })
            .collect();
        let unknowns = states.into_iter().chain(spec.vars(Role::Output)).collect();
        Ok(Some(Plant {
            machine,
            phases,
            unknowns,
            starts,
        }))
    }

    fn phase(&self, step: usize) -> &Phase {
        &self.phases[step.min(self.phases.len() - 1)]
    }

    /// All inputs at one end of their ranges, and each alone at either end.
    fn guesses(&self) -> Vec<Attack> {
        let inputs: Vec<_> = self.machine.spec.variables(Role::Input).collect();
        let mut guesses = Vec::new();
        for pushed in (0..inputs.len())
            .map(Some)
            .chain((inputs.len() != 1).then_some(None))
        {
            for is_high in [true, false] {
                let value = |(place, input): (usize, &&Variable)| match input
                    .range()
                    .filter(|_| pushed.is_none_or(|other| other == place))
                {
                    Some((low, high)) => (input.var, if is_high { high } else { low }.clone()),
                    None => (input.var, input.neutral()),
                };
                let start = self
                    .starts
                    .iter()
                    .map(|(var, [low, high])| (*var, (low + high) / 2.0))
                    .collect();
                guesses.push(Attack {
                    start,
                    moves: vec![inputs.iter().enumerate().map(value).collect()],
                });
            }
        }
        guesses
    }

    fn search(&self, run: &Run, horizon: usize) -> Result<Option<Strategy>> {
        let mut attacks = self.guesses();
        let mut too_short = 0;
        for length in LENGTHS
            .into_iter()
            .map(|length| length.min(horizon))
            .filter(|length| length * self.unknowns.len() <= MOST_UNKNOWNS)
        {
            let mut ranked = Vec::new();
            for attack in attacks {
                let (excess, strategy) = self.press(run, attack.clone(), length)?;
                match strategy {
                    Some(strategy) => {
                        return self.shorten(run, &attack, too_short, strategy).map(Some);
                    }
                    None => ranked.push((excess, attack)),
                }
            }
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            let kept = if length > LENGTHS[0] {
                KEPT_GUESSES
            } else {
                ranked.len()
            };
            attacks = ranked
                .into_iter()
                .take(kept)
                .map(|(_, attack)| attack)
                .collect();
            too_short = length;
        }
        Ok(None)
    }

    fn shorten(
        &self,
        run: &Run,
        attack: &Attack,
        mut too_short: usize,
        mut best: Strategy,
    ) -> Result<Strategy> {
        while best.stages.len() > too_short + 1 {
            let length = too_short.midpoint(best.stages.len());
            match self.press(run, attack.clone(), length)?.1 {
                Some(shorter) => best = shorter,
                None => too_short = length,
            }
        }
        Ok(best)
    }

    /// Improves the attack until it wins or gains no more. Gives how far the system must pass its walls, and the witness.
    fn press(
        &self,
        run: &Run,
        mut attack: Attack,
        length: usize,
    ) -> Result<(f64, Option<Strategy>)> {
        let mut most = f64::NEG_INFINITY;
        for _ in 0..IMPROVEMENTS {
            run.tick()?;
            run.progress(format_args!("pushing steadily for {length} steps"));
            let Some((excess, multipliers)) = self
                .resist(&attack, length)
                .filter(|(excess, _)| *excess > most + LEAST_EXCESS)
            else {
                break;
            };
            most = excess;
            let Some(chain) = self.add_up(&multipliers) else {
                break;
            };
            let winning = Cube {
                faces: vec![Face::new(chain.sides[0].negated(), true)],
                bits: self.first_bits(),
            };
            if let Some(start) = start_in(run, &self.machine, &winning)? {
                return Ok((excess, Some(self.strategy(start, chain))));
            }
            for (var, [low, high]) in &self.starts {
                let is_up = chain.sides[0]
                    .coefficient(&var.expr())
                    .is_some_and(Number::is_positive);
                attack.start.insert(*var, if is_up { *high } else { *low });
            }
            attack.moves = chain.moves;
        }
        Ok((most, None))
    }

    fn first_bits(&self) -> BTreeMap<Var, bool> {
        self.phases[0]
            .bits
            .iter()
            .map(|(var, bit)| (*var, bit.as_truth() == Some(true)))
            .collect()
    }

    /// The least by which the system must pass some wall, relative to the wall's size, and each wall's multiplier at each step.
    fn resist(&self, attack: &Attack, length: usize) -> Option<(f64, Vec<Vec<f64>>)> {
        let places: FxHashMap<Var, usize> = self.unknowns.iter().copied().zip(0..).collect();
        let column = |step: usize, var: Var| 1 + step * places.len() + places[&var];
        let row = |step: usize, linear: &Linear| {
            let moves = &attack.moves[step.min(attack.moves.len() - 1)];
            let mut limit = -linear.constant.to_f64();
            let mut row = Vec::new();
            for (var, factor) in entries(linear) {
                match moves.get(&var) {
                    Some(value) => limit -= factor.to_f64() * value.to_f64(),
                    None => row.push((column(step, var), factor.to_f64())),
                }
            }
            (row, limit)
        };
        let mut constraints = Constraints::default();
        for (var, _) in &self.starts {
            constraints.equal([(column(0, *var), 1.0)], attack.start[var]);
            for step in 1..length {
                let (own, limit) = row(step - 1, &self.phase(step - 1).next[var]);
                constraints.equal(own.into_iter().chain([(column(step, *var), -1.0)]), limit);
            }
        }
        // The first unknown is the excess. It has a floor, for a system that can keep as far from its walls as it likes.
        constraints.at_most([(0, -1.0)], 1.0);
        let mut wall_rows = Vec::new();
        for step in 0..length {
            for output in self.machine.spec.variables(Role::Output) {
                let (low, high) = output
                    .range()
                    .map_or((-1e9, 1e9), |(low, high)| (low.to_f64(), high.to_f64()));
                constraints.at_most([(column(step, output.var), 1.0)], high);
                constraints.at_most([(column(step, output.var), -1.0)], -low);
            }
            let add = |wall: &Linear| {
                let (own, limit) = row(step, wall);
                let size = Some(wall.constant.to_f64().abs())
                    .filter(|size| *size > 0.0)
                    .unwrap_or(1.0);
                constraints.at_most(own.into_iter().chain([(0, -size)]), limit)
            };
            wall_rows.push(
                self.phase(step)
                    .walls
                    .iter()
                    .map(add)
                    .collect::<Vec<usize>>(),
            );
        }
        let mut pulls = vec![0.0; 1 + length * places.len()];
        pulls[0] = 1.0;
        let optimum = constraints.minimise(vec![0.0; pulls.len()], &pulls)?;
        let of_step = |rows: Vec<usize>| {
            rows.into_iter()
                .map(|row| optimum.multipliers[row])
                .collect()
        };
        Some((
            optimum.values[0],
            wall_rows.into_iter().map(of_step).collect(),
        ))
    }

    /// From the last step back, in exact numbers. Where a side is positive, a wall is passed or the next side is positive.
    fn add_up(&self, multipliers: &[Vec<f64>]) -> Option<Chain> {
        let largest = multipliers
            .iter()
            .flatten()
            .fold(0.0_f64, |most, own| most.max(*own));
        let spec = &self.machine.spec;
        let mut chain = Chain {
            moves: Vec::new(),
            sides: Vec::new(),
        };
        let mut later = Linear::constant(Number::ZERO);
        for (step, own) in multipliers.iter().enumerate().rev() {
            let phase = self.phase(step);
            let mut side = Linear::constant(later.constant.clone());
            for (var, factor) in entries(&later) {
                side = side.plus(&phase.next[&var], factor);
            }
            for (wall, multiplier) in phase.walls.iter().zip(own) {
                let parts = (multiplier / largest * MULTIPLIER_PARTS as f64)
                    .round()
                    .max(0.0) as i64;
                side = side.plus(wall, &Number::ratio(parts, MULTIPLIER_PARTS));
            }
            let mut moves = Point::default();
            for variable in spec
                .variables(Role::Input)
                .chain(spec.variables(Role::Output))
            {
                let is_input = variable.role == Role::Input;
                let value = match side.coefficient(&variable.var.expr()) {
                    None => variable.neutral(),
                    Some(factor) => variable
                        .range()
                        .map(|(low, high)| {
                            if factor.is_positive() == is_input {
                                high
                            } else {
                                low
                            }
                        })?
                        .clone(),
                };
                side = side.replacing(&variable.var.expr(), &Linear::constant(value.clone()));
                moves.extend(is_input.then_some((variable.var, value)));
            }
            chain.moves.insert(0, moves);
            chain.sides.insert(0, side.clone());
            later = side;
        }
        Some(chain)
    }

    fn strategy(&self, start: Point, chain: Chain) -> Strategy {
        let mut stages = Vec::new();
        for (step, (moves, side)) in chain.moves.iter().zip(&chain.sides).enumerate() {
            let bits = self
                .phase(step)
                .bits
                .iter()
                .map(|(var, bit)| var.expr().equals(bit));
            let when = Expr::all(bits).and(&Expr::number(0).lt(&side.expr()));
            // Once no wall is left to pass, every play has been lost.
            if when.as_truth() == Some(false) {
                break;
            }
            stages.push(Stage {
                rules: vec![Rule {
                    when,
                    moves: vec![fixing(moves, moves.keys().copied())],
                }],
            });
        }
        Strategy {
            start,
            invariant: Expr::truth(true),
            lemmas: Vec::new(),
            stages,
        }
    }
}
