//! The proved program, ready to run: in floats, and by its exact meaning where those leave a doubt.

use super::ports::{Axis, Port, Ports, Precision};
use crate::error::{Error, Result};
use crate::logic::enclose::{Encloser, Enclosure, Extent, centre};
use crate::logic::{Evaluator, Expr, Type, Var};
use crate::program::Register;
use crate::program::float::{Ball, Routine};
use crate::proof::Guard;
use crate::proof::guard::Results;

use crate::{Number, Role, Spec, Variable};

pub(super) struct Runner {
    pub guard: Guard,
    pub meaning: Results<Expr>,
    pub ports: Ports,
    /// What a step needs that no output moves.
    pub before: Routine,
    pub groups: Vec<Gate>,
    /// The rest of the next state and the breaches.
    pub after: Routine,
    /// The declared states, where disturbances have yet to be taken in.
    pub present: Routine,
    /// The actions that the fallback chooses among.
    pub candidates: Routine,
    pub updates: Vec<Update>,
}

/// How a state or a bit gets its next value.
pub(super) struct Update {
    pub var: Var,
    pub register: Register,
    /// Its range, if it is real and has one.
    pub range: Option<(f64, f64)>,
}

/// The guard for one group of outputs.
pub(super) struct Gate {
    pub routine: Routine,
    pub accepts: Register,
    pub ports: Vec<Port>,
    pub axes: Vec<Axis<Number>>,
}

impl Update {
    /// The next value, from what its register holds, unless that is in doubt.
    #[inline]
    pub fn settle(&self, ball: Ball) -> Option<Ball> {
        let mut value = ball.settled(self.var.sort)?;
        // An update is proved to keep its range, so only rounding can put it just outside.
        match self.range {
            Some((low, _)) if value < low && low - ball.error <= value => value = low,
            Some((_, high)) if value > high && value <= high + ball.error => value = high,
            _ => {}
        }
        Some(Ball::of(value, self.var.sort))
    }
}

impl Runner {
    /// `spec` is as it was written, with the ranges that measurements can have.
    pub fn new(guard: Guard, spec: &Spec) -> Runner {
        let Guard {
            program,
            results,
            keeps_invariant,
            present,
        } = &guard;
        let meanings = program.meanings();
        let answers = program.moved_by(|var| spec.role(var) == Role::Output);
        let guarding = program.needed_by(results.groups.iter().map(|group| group.accepts));
        let updates = results.next.iter().map(|(_, update)| *update);
        let tracking = program.needed_by(
            updates
                .chain(results.breaches.clone())
                .chain([results.standing, *keeps_invariant]),
        );
        let showing = program.needed_by(present.iter().copied());
        let falling_back = program.needed_by(
            results
                .groups
                .iter()
                .flat_map(|group| group.candidates.concat()),
        );
        let mut groups = Vec::new();
        for group in &results.groups {
            let own = program.needed_by([group.accepts]);
            let outputs = || group.outputs.iter().filter_map(|var| spec.variable(*var));
            groups.push(Gate {
                routine: Routine::new(program, &meanings, |at| own[at] && answers[at]),
                accepts: group.accepts,
                ports: outputs().map(Port::new).collect(),
                axes: outputs().map(Axis::of).collect(),
            });
        }
        let update = |&(var, register): &(Var, Register)| Update {
            var,
            register,
            range: spec
                .variable(var)
                .filter(|_| var.sort == Type::Real)
                .and_then(Variable::float_range),
        };
        Runner {
            updates: results.next.iter().map(update).collect(),
            before: Routine::new(program, &meanings, |at| {
                (guarding[at] || tracking[at]) && !answers[at]
            }),
            after: Routine::new(program, &meanings, |at| {
                tracking[at] && !guarding[at] && answers[at]
            }),
            present: Routine::new(program, &meanings, |at| showing[at]),
            candidates: Routine::new(program, &meanings, |at| {
                falling_back[at] && !guarding[at] && !tracking[at]
            }),
            meaning: results.meaning(&meanings),
            ports: Ports::new(spec),
            groups,
            guard,
        }
    }

    pub fn variables(&self) -> &[Var] {
        &self.guard.program.variables
    }

    /// The guard's exact answer for an action, throughout `given`, which it is put into.
    pub fn accepts(&self, group: usize, given: &mut Enclosure, action: &[Number]) -> Option<bool> {
        let own = &self.meaning.groups[group];
        for (var, value) in own.outputs.iter().zip(action) {
            given.insert(*var, Extent::point(value.clone()));
        }
        if !self.groups[group]
            .axes
            .iter()
            .zip(action)
            .all(|(axis, value)| axis.admits(value))
        {
            return Some(false);
        }
        Encloser::new(given).truth(&own.accepts)
    }

    /// The first of the candidates that the guard accepts, in floats if a precision is given. `None` only where the
    /// proof promises nothing. If the numbers at hand cannot hold a safe action, that is an error and no guess.
    pub fn fallback(
        &self,
        group: usize,
        given: &mut Enclosure,
        precision: Option<Precision>,
    ) -> Result<Option<Vec<Number>>> {
        let point = centre(given);
        let mut at = Evaluator::new(&point);
        let mut obstacle = None;
        for terms in &self.meaning.groups[group].candidates {
            let action: Vec<Number> = terms.iter().map(|term| at.value(term)).collect();
            match (self.accepts(group, given, &action), precision) {
                (Some(false), _) => {}
                (Some(true), None) => return Ok(Some(action)),
                (Some(true), Some(precision)) => {
                    for near in roundings(&action, precision) {
                        if self.accepts(group, given, &near) == Some(true) {
                            return Ok(Some(near));
                        }
                    }
                    obstacle = Some(
                        "no float of this precision is a safe action here; use exact steps, or leave the outputs more room",
                    );
                }
                (None, _) => {
                    obstacle.get_or_insert("the state is no longer known closely enough to choose a safe action; give the measured state");
                }
            }
        }
        obstacle.map_or(Ok(None), |obstacle| Err(Error::input(obstacle)))
    }
}

/// The action in floats: the nearest, and then with each output moved to either neighbour.
fn roundings(action: &[Number], precision: Precision) -> Vec<Vec<Number>> {
    let nearest: Vec<f64> = action
        .iter()
        .map(|value| precision.nearest(value.to_f64()))
        .collect();
    let mut tries = vec![nearest.clone()];
    for (axis, &value) in nearest.iter().enumerate() {
        for neighbour in [precision.above(value), precision.below(value)] {
            let mut moved = nearest.clone();
            moved[axis] = neighbour;
            tries.push(moved);
        }
    }
    let exact = |floats: Vec<f64>| floats.into_iter().map(Number::from_f64).collect();
    tries.into_iter().filter_map(exact).collect()
}
