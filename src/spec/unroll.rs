//! Several steps of a machine as one formula.

use rustc_hash::FxHashMap;

use super::Role;
use super::machine::Machine;
use crate::logic::{Expr, Point, Substitution, Var};

/// The steps played so far, as terms over whatever was put in for the first state, the inputs and the outputs.
#[derive(Clone)]
pub(crate) struct Unrolling<'a> {
    machine: &'a Machine,
    pub state: Substitution,
    /// That no assumption has been broken so far.
    pub assumed: Expr,
    /// For each guarantee, that the system has lost by breaking it.
    pub lost: Vec<Expr>,
    /// The number of the first step, and how many have been played.
    pub first_step: usize,
    steps: usize,
}

impl<'a> Unrolling<'a> {
    /// Starts from `state`. State that it leaves out stands for itself.
    pub fn new(machine: &'a Machine, state: Substitution) -> Self {
        Unrolling {
            machine,
            state,
            assumed: Expr::truth(true),
            lost: vec![Expr::truth(false); machine.guarantees.len()],
            first_step: 0,
            steps: 0,
        }
    }

    /// Plays a step. An input or output that `moves` leaves out is that variable's copy for the step.
    /// Returns the values of all variables at the step.
    pub fn step(&mut self, moves: &Substitution) -> Substitution {
        let machine = self.machine;
        let mut values = std::mem::take(&mut self.state);
        for variable in machine
            .spec
            .parts
            .variables
            .iter()
            .filter(|variable| variable.role != Role::State)
        {
            values.insert(
                variable.var,
                moves
                    .get(&variable.var)
                    .cloned()
                    .unwrap_or_else(|| variable.var.at(self.first_step + self.steps).expr()),
            );
        }
        let mut done = FxHashMap::default();
        let mut now = |expr: &Expr| {
            expr.rewrite_with(&mut |part| values.get(&part.as_var()?).cloned(), &mut done)
        };
        self.assumed = self.assumed.and(&now(&machine.assumed()));
        for (lost, broken) in self.lost.iter_mut().zip(&machine.guarantees) {
            *lost = lost.or(&self.assumed.and(&now(broken)));
        }
        self.state = machine
            .state
            .iter()
            .map(|var| (*var, now(&machine.next[var])))
            .collect();
        self.steps += 1;
        values
    }

    /// Plays steps in which every input and output is left open.
    pub fn free_steps(&mut self, count: usize) {
        for _ in 0..count {
            self.step(&Substitution::default());
        }
    }

    /// That the system has lost, or else that the play goes on and is in `region`.
    pub fn lost_or_in(&self, region: &Expr) -> Expr {
        Expr::any(self.lost.iter().cloned()).or(&self.assumed.and(&region.substitute(&self.state)))
    }

    /// The copies of a role's variables for the steps played.
    pub fn copies(&self, role: Role) -> Vec<Var> {
        (self.first_step..self.first_step + self.steps)
            .flat_map(|step| {
                self.machine
                    .spec
                    .variables(role)
                    .map(move |variable| variable.var.at(step))
            })
            .collect()
    }

    /// That those copies are in range.
    pub fn ranges(&self, role: Role) -> Expr {
        let ranges = self.machine.spec.ranges(role);
        Expr::all((self.first_step..self.first_step + self.steps).map(|step| ranges.at(step)))
    }
}

/// The state at step 0.
pub(crate) struct Opening {
    /// The first values. A state that the environment picks stands for itself.
    pub state: Substitution,
    /// The states that the environment picks.
    pub picked: Vec<Var>,
}

pub(crate) fn opening(machine: &Machine) -> Opening {
    let declared = machine.spec.variables(Role::State);
    let picked: Vec<Var> = declared
        .filter(|state| state.first.is_none())
        .map(|state| state.var)
        .collect();
    let first = machine.begin(&Point::default());
    let value = |var: &Var| {
        if picked.contains(var) {
            var.expr()
        } else {
            var.constant(&first[var])
        }
    };
    let state = machine.state.iter().map(|var| (*var, value(var))).collect();
    Opening { state, picked }
}

/// An unrolling from `state`, with every move left open.
pub(crate) fn played(machine: &Machine, state: Substitution, steps: usize) -> Unrolling<'_> {
    let mut play = Unrolling::new(machine, state);
    play.free_steps(steps);
    play
}
