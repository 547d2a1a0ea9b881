//! A shield's guard and fallback, as one flat program. The checker proves that program, and the runtime runs it.
//! Nothing in how it is put together here is trusted.

use super::region::{Group, Region, Threat};
use crate::logic::{Expr, Substitution, Var};
use crate::program::compile::Compiler;
use crate::program::{Program, Register};
use crate::spec::machine::Machine;
use crate::{Role, Spec, Variable};

/// A box of more outputs than this has too many corners to list.
const FEW_OUTPUTS: usize = 2;

/// The results of the program, as registers or as what those mean.
#[derive(Debug, Clone)]
pub(crate) struct Results<T> {
    /// Over the state: some action is accepted under every legal input.
    pub covered: T,
    /// Over the state: the guard may be believed here.
    pub standing: T,
    pub groups: Vec<Choice<T>>,
    /// The state after the step, bits included.
    pub next: Vec<(Var, T)>,
    /// For each assumption, that it is broken at this step.
    pub breaches: Vec<T>,
}

/// The guard and the fallback for some of the outputs.
#[derive(Debug, Clone)]
pub(crate) struct Choice<T> {
    pub outputs: Vec<Var>,
    /// Over the state, the inputs and these outputs, which must be in their ranges too.
    pub accepts: T,
    /// Actions over the state and the inputs. The fallback is the first that is accepted.
    pub candidates: Vec<Vec<T>>,
}

#[derive(Debug, Clone)]
pub(crate) struct Guard {
    pub program: Program,
    pub results: Results<Register>,
    /// That the invariant holds of the next state. It does; where floats doubt it, that state must not be rounded.
    pub keeps_invariant: Register,
    /// Each declared state with the last disturbances taken in, to compare a measurement with.
    pub present: Vec<Register>,
}

impl Results<Register> {
    pub fn meaning(&self, meanings: &[Expr]) -> Results<Expr> {
        let of = |register: &Register| meanings[*register].clone();
        let choice = |choice: &Choice<Register>| Choice {
            outputs: choice.outputs.clone(),
            accepts: of(&choice.accepts),
            candidates: choice
                .candidates
                .iter()
                .map(|action| action.iter().map(of).collect())
                .collect(),
        };
        Results {
            covered: of(&self.covered),
            standing: of(&self.standing),
            groups: self.groups.iter().map(choice).collect(),
            next: self
                .next
                .iter()
                .map(|(var, update)| (*var, of(update)))
                .collect(),
            breaches: self.breaches.iter().map(of).collect(),
        }
    }
}

impl Choice<Expr> {
    /// That the action is in range and accepted.
    pub fn allows(&self, spec: &Spec) -> Expr {
        let outputs = self.outputs.iter().filter_map(|var| spec.variable(*var));
        Expr::all(outputs.map(|output| output.admits(&output.var.expr()))).and(&self.accepts)
    }

    pub fn playing(&self, action: &[Expr]) -> Substitution {
        self.outputs
            .iter()
            .copied()
            .zip(action.iter().cloned())
            .collect()
    }
}

impl Guard {
    pub fn new(region: &Region, machine: &Machine, groups: &[Group]) -> Guard {
        let spec = &region.spec;
        let mut compiler = Compiler::new(spec.vars_and_bits()).trying(spec.vars(Role::Output));
        // The updates come first, so that the threats can share their sums.
        let updates = machine
            .state
            .iter()
            .map(|var| (*var, compiler.add(&machine.next[var])));
        let next = updates.collect();
        let mut choices = Vec::new();
        for group in groups {
            let lasting = group
                .threats
                .iter()
                .filter(|threat| threat.levels.end == usize::MAX);
            let threatened = Expr::any(lasting.map(|threat| unshadowed(threat, machine)));
            let accepts = compiler.add_negation(&threatened);
            let mut actions = Vec::new();
            for action in candidates(region, &group.outputs) {
                actions.push(action.iter().map(|term| compiler.add(term)).collect());
            }
            choices.push(Choice {
                outputs: group.outputs.clone(),
                accepts,
                candidates: actions,
            });
        }
        let lost = Expr::any(
            region
                .live()
                .map(|piece| piece.shadow.not().and(&piece.cube.expr())),
        );
        let results = Results {
            covered: compiler.add_negation(&lost.or(&region.invariant.not())),
            standing: compiler.add(&region.invariant),
            groups: choices,
            next,
            breaches: machine
                .assumptions
                .iter()
                .map(|broken| compiler.add(broken))
                .collect(),
        };
        let keeps_invariant = compiler.add(&region.invariant.substitute(&machine.next));
        let states = spec.origin().variables(Role::State);
        let present = states
            .map(|state| compiler.add(&spec.present(state.var)))
            .collect();
        Guard {
            program: compiler.finish(),
            present,
            results,
            keeps_invariant,
        }
    }
}

fn unshadowed(threat: &Threat, machine: &Machine) -> Expr {
    match threat.piece {
        Some(piece) => piece
            .shadow
            .substitute(&machine.next)
            .not()
            .and(&threat.when),
        None => threat.when.clone(),
    }
}

/// The region's responses for these outputs, and then the plainest constants.
fn candidates(region: &Region, outputs: &[Var]) -> Vec<Vec<Expr>> {
    let variables: Vec<&Variable> = outputs
        .iter()
        .filter_map(|var| region.spec.variable(*var))
        .collect();
    let neutral = |output: &Variable| output.var.constant(&output.neutral());
    let mut actions: Vec<Vec<Expr>> = Vec::new();
    let is_ours = |response: &&Substitution| outputs.iter().any(|var| response.contains_key(var));
    for response in region.responses.iter().filter(is_ours) {
        let term = |output: &&Variable| {
            response
                .get(&output.var)
                .cloned()
                .unwrap_or_else(|| neutral(output))
        };
        actions.push(variables.iter().map(term).collect());
    }
    actions.push(variables.iter().map(|output| neutral(output)).collect());
    for corner in (0..1 << outputs.len().min(FEW_OUTPUTS)).filter(|_| outputs.len() <= FEW_OUTPUTS)
    {
        let end = |(axis, output): (usize, &&Variable)| {
            let (low, high) = output.range()?;
            Some(Expr::number(
                if corner >> axis & 1 == 0 { low } else { high }.clone(),
            ))
        };
        actions.extend(
            variables
                .iter()
                .enumerate()
                .map(end)
                .collect::<Option<Vec<Expr>>>(),
        );
    }
    let mut seen = rustc_hash::FxHashSet::default();
    actions.retain(|action| seen.insert(action.clone()));
    actions
}
