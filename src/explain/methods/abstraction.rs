//! Boolean abstraction. A *choice* is a valuation of the literals, and a *reaction* is the set of choices that some
//! input leaves to the system. Literals that share no variable are in different clusters.

use std::collections::BTreeSet;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use crate::error::{Error, Result, Unknown};
use crate::explain::report::counted;
use crate::logic::implicant::implicant;
use crate::logic::project::{Goal, project};
use crate::logic::ranged::in_range;
use crate::logic::{Evaluator, Expr, Face, Linear, Op, Point, Substitution, Type, Var};
use crate::smt::choice::Choice;
use crate::smt::{Run, Solver};
use crate::spec::machine::{Machine, linked};
use crate::{Options, Role, Spec};

const MAX_CHOICES: usize = 4_096;

pub(crate) struct Reaction {
    /// Places in the cluster's choices.
    choices: BTreeSet<usize>,
    /// Simple inputs that leave exactly these choices.
    pub inputs: Point,
    dominated: bool,
}

pub(crate) struct Cluster {
    atoms: Vec<Expr>,
    /// The Boolean that stands for each atom, which the system sets.
    pub literals: Vec<Var>,
    /// Each choice, with the inputs that leave it open.
    choices: Vec<(Vec<bool>, Expr)>,
    pub reactions: Vec<Reaction>,
    /// The bits of a reaction's number, which the environment sets. A number past the end names the last.
    pub code: Vec<Var>,
}

/// A spec with no numeric state, as a game over Booleans alone.
pub(crate) struct Abstraction {
    pub clusters: Vec<Cluster>,
    /// The state that matters, each with its update and the steps that its influence takes.
    pub state: Vec<(Var, Expr, usize)>,
    /// The Boolean inputs and outputs that matter.
    pub inputs: Vec<Var>,
    pub outputs: Vec<Var>,
    pub assumptions: Vec<Expr>,
    pub guarantees: Vec<Expr>,
    pub start: Expr,
}

pub(crate) fn require_finite(spec: &Spec) -> Result<()> {
    let Some(state) = spec
        .variables(Role::State)
        .find(|state| state.var.sort != Type::Bool)
    else {
        return Ok(());
    };
    Err(Error::input(format!(
        "Boolean abstraction and QBF do not apply: the numeric state `{}` carries a number from step to step, so no finite set of reactions describes the game; use `--method game` or `--method qsmt`",
        state.name
    )))
}

impl Cluster {
    /// With `all`, dominated reactions are listed too.
    fn new(run: &Run, machine: &Machine, atoms: Vec<Expr>, all: bool) -> Result<Cluster> {
        let vars = Expr::all(atoms.iter().cloned()).vars();
        let (inputs, outputs): (Vec<Var>, Vec<Var>) = vars
            .into_iter()
            .partition(|&var| machine.spec.role(var) == Role::Input);
        if atoms.iter().any(|atom| atom.degree() > 1) && !outputs.is_empty() {
            return Err(Unknown::GaveUp(
                "Boolean abstraction needs atoms that are linear; use `--method qsmt`".into(),
            )
            .into());
        }
        let legal = in_range(&machine.spec.ranged(inputs.clone()));
        let possible = in_range(&machine.spec.ranged(outputs.clone()));
        let mut cluster = Cluster {
            atoms,
            literals: Vec::new(),
            choices: Vec::new(),
            reactions: Vec::new(),
            code: Vec::new(),
        };
        let mut solver = Solver::new(run, &[legal.clone(), possible.clone()])?;
        while let Some(point) = solver.model()? {
            let mut at = Evaluator::new(&point);
            let valuation: Vec<bool> = cluster.atoms.iter().map(|atom| at.holds(atom)).collect();
            let choice = cluster.formula(&valuation);
            let part = if outputs.is_empty() {
                Some(choice.clone())
            } else {
                project(
                    &implicant(&choice.and(&possible), &point),
                    &outputs,
                    Some(&point),
                    Goal::Widest,
                )
                .and_then(|part| part.cube.pruned(&[]))
                .map(|cube| cube.readable())
            };
            let part = part.ok_or_else(|| Error::Internal("a projection lost its point".into()))?;
            solver.add(&choice.and(&part).not());
            match cluster
                .choices
                .iter()
                .position(|(known, _)| *known == valuation)
            {
                Some(at) => cluster.choices[at].1 = cluster.choices[at].1.or(&part),
                None if cluster.choices.len() < MAX_CHOICES => {
                    cluster.choices.push((valuation, part))
                }
                None => {
                    return Err(Unknown::GaveUp(format!(
                        "a cluster of literals has more than {MAX_CHOICES} choices"
                    ))
                    .into());
                }
            }
        }
        cluster.choices.sort_by(|a, b| b.0.cmp(&a.0));
        solver = Solver::new(run, std::slice::from_ref(&legal))?;
        let mut found: Vec<BTreeSet<usize>> = Vec::new();
        while let Some(point) = solver.model()? {
            let mut at = Evaluator::new(&point);
            let open: BTreeSet<usize> = (0..cluster.choices.len())
                .filter(|&choice| at.holds(&cluster.choices[choice].1))
                .collect();
            let at_least = Expr::all(open.iter().map(|&choice| cluster.choices[choice].1.clone()));
            solver.add(
                &if all {
                    cluster.condition(&open)
                } else {
                    at_least
                }
                .not(),
            );
            found.push(open);
        }
        for choices in &found {
            let dominated = found
                .iter()
                .any(|other| other != choices && other.is_subset(choices));
            if all || !dominated {
                let inputs = Choice::new(
                    run,
                    machine.spec.ranged(inputs.clone()),
                    &cluster.condition(choices),
                    Vec::new(),
                    &Expr::truth(true),
                )?
                .find_simple()?;
                cluster.reactions.push(Reaction {
                    choices: choices.clone(),
                    inputs: inputs.unwrap_or_default(),
                    dominated,
                });
            }
        }
        cluster.reactions.sort_by_key(|reaction| {
            inputs
                .iter()
                .map(|var| {
                    reaction
                        .inputs
                        .get(var)
                        .map(|value| (value.abs(), value.is_negative()))
                })
                .collect::<Vec<_>>()
        });
        Ok(cluster)
    }

    fn formula(&self, valuation: &[bool]) -> Expr {
        Expr::all(
            self.atoms
                .iter()
                .zip(valuation)
                .map(|(atom, truth)| atom.signed(*truth)),
        )
    }

    /// The inputs that leave exactly these choices.
    fn condition(&self, open: &BTreeSet<usize>) -> Expr {
        Expr::all(
            self.choices
                .iter()
                .enumerate()
                .map(|(at, (_, when))| when.signed(open.contains(&at))),
        )
    }

    /// That the literals are a choice of the reaction that the code names.
    pub fn relation(&self) -> Expr {
        let cube = |&choice: &usize| {
            Expr::all(
                self.literals
                    .iter()
                    .zip(&self.choices[choice].0)
                    .map(|(var, truth)| var.expr().signed(*truth)),
            )
        };
        let mut cases: Vec<Expr> = self
            .reactions
            .iter()
            .map(|reaction| Expr::any(reaction.choices.iter().map(cube)))
            .collect();
        cases.resize(1 << self.code.len(), Expr::any(cases.last().cloned()));
        for bit in self.code.iter().rev() {
            cases = cases
                .chunks(2)
                .map(|pair| bit.expr().ite(&pair[1], &pair[0]))
                .collect();
        }
        Expr::any(cases)
    }
}

/// One spelling for a comparison and its negation, so that `x < 2` and `x >= 2` are one literal.
fn normalised(comparison: &Expr) -> (Expr, bool) {
    if *comparison.op() == Op::Eq {
        return (comparison.clone(), true);
    }
    let face = Face::new(Linear::difference(comparison), *comparison.op() == Op::Lt);
    let upward = face
        .linear
        .terms
        .first()
        .is_none_or(|(_, slope)| slope.is_positive());
    (if upward { face } else { face.negated() }.expr(), upward)
}

impl Abstraction {
    pub fn new(run: &Run, spec: &Spec, all: bool) -> Result<Abstraction> {
        require_finite(spec)?;
        let machine = Machine::exact(spec);
        let verdicts = Expr::all(
            machine
                .assumptions
                .iter()
                .chain(&machine.guarantees)
                .flat_map(Expr::vars)
                .map(|var| var.is(&1.into())),
        );
        let mut cone = machine.cone(&verdicts);
        // A Boolean inside a number's `if` is lifted out, so that atoms speak of numbers alone.
        let lifted = |formula: &Expr| {
            formula.rewrite(&mut |part| part.is_comparison().then(|| without_booleans(part)))
        };
        let updates = cone
            .iter()
            .filter_map(|(var, distance)| Some((*var, lifted(machine.next.get(var)?), *distance)));
        let mut state: Vec<_> = updates.collect();
        let mut assumptions: Vec<_> = machine.assumptions.iter().map(lifted).collect();
        let mut guarantees: Vec<_> = machine.guarantees.iter().map(lifted).collect();
        let formulas = state
            .iter()
            .map(|(_, next, _)| next)
            .chain(&assumptions)
            .chain(&guarantees);
        let mut atoms = Vec::<Expr>::new();
        let mut shown = Vec::new();
        for comparison in formulas.flat_map(|formula| formula.find(Expr::is_comparison)) {
            let (atom, positive) = normalised(&comparison);
            if atom.as_truth().is_none() && !atoms.contains(&atom) {
                atoms.push(atom);
                shown.push((comparison, positive));
            }
        }
        let mut clusters = Vec::new();
        let mut standing = FxHashMap::default();
        let mut count = 0;
        let mut fresh = || {
            count += 1;
            Var::scratch(count, Type::Bool)
        };
        for members in linked(
            &shown
                .iter()
                .map(|(atom, _)| atom.vars())
                .collect::<Vec<_>>(),
        ) {
            run.progress(format_args!(
                "abstracting {}",
                counted(members.len(), "literal")
            ));
            let mut cluster = Cluster::new(
                run,
                &machine,
                members.iter().map(|&at| shown[at].0.clone()).collect(),
                all,
            )?;
            cluster.literals = members.iter().map(|_| fresh()).collect();
            cluster.code = (0..cluster.reactions.len().next_power_of_two().ilog2())
                .map(|_| fresh())
                .collect();
            standing.extend(
                members
                    .iter()
                    .zip(&cluster.literals)
                    .map(|(&at, var)| (atoms[at].clone(), var.expr().signed(shown[at].1))),
            );
            clusters.push(cluster);
        }
        for formula in state
            .iter_mut()
            .map(|(_, next, _)| next)
            .chain(&mut assumptions)
            .chain(&mut guarantees)
        {
            *formula = formula.rewrite(&mut |part| {
                part.is_comparison()
                    .then(|| normalised(part))
                    .map(|(atom, positive)| standing.get(&atom).unwrap_or(&atom).signed(positive))
            });
        }
        cone.retain(|(var, _)| var.sort == Type::Bool);
        let of_role = |role: Role| {
            cone.iter()
                .map(|(var, _)| *var)
                .filter(|&var| spec.role(var) == role)
                .collect()
        };
        let start = lifted(&machine.start());
        let idle = machine
            .state
            .iter()
            .filter(|var| cone.iter().all(|(other, _)| other != *var))
            .map(|var| (*var, var.expr(), 0));
        state.extend(idle);
        Ok(Abstraction {
            clusters,
            inputs: of_role(Role::Input),
            outputs: of_role(Role::Output),
            state,
            assumptions,
            guarantees,
            start,
        })
    }

    /// What the environment sets at each step.
    pub fn moves(&self) -> Vec<Var> {
        self.clusters
            .iter()
            .flat_map(|cluster| &cluster.code)
            .chain(&self.inputs)
            .copied()
            .collect()
    }

    /// What the system sets at each step.
    pub fn replies(&self) -> Vec<Var> {
        self.clusters
            .iter()
            .flat_map(|cluster| &cluster.literals)
            .chain(&self.outputs)
            .copied()
            .collect()
    }

    /// Deabstraction: theory values for the environment's Booleans.
    pub fn concrete(&self, spec: &Spec, is_set: impl Fn(Var) -> bool) -> Substitution {
        let mut point: Point = self
            .inputs
            .iter()
            .map(|var| (*var, i64::from(is_set(*var)).into()))
            .collect();
        for cluster in &self.clusters {
            let number = cluster
                .code
                .iter()
                .fold(0, |number, bit| 2 * number + usize::from(is_set(*bit)));
            point.extend(
                cluster.reactions[number.min(cluster.reactions.len() - 1)]
                    .inputs
                    .clone(),
            );
        }
        spec.variables(Role::Input)
            .map(|v| {
                (
                    v.var,
                    v.var
                        .constant(&point.get(&v.var).cloned().unwrap_or_else(|| v.neutral())),
                )
            })
            .collect()
    }
}

fn without_booleans(comparison: &Expr) -> Expr {
    let Some(bit) = comparison
        .vars()
        .into_iter()
        .find(|var| var.sort == Type::Bool)
    else {
        return comparison.clone();
    };
    let case = |truth: bool| {
        without_booleans(&comparison.substitute(&[(bit, Expr::truth(truth))].into_iter().collect()))
    };
    bit.expr().ite(&case(true), &case(false))
}

/// The spec's Boolean abstraction as text: for each cluster of literals, every reaction and its choices.
pub fn reactions(spec: &Spec, options: &Options) -> Result<String> {
    Run::start(options, |run| {
        let spec = &spec.staged()?;
        let abstraction = Abstraction::new(run, spec, true)?;
        let printer = spec.printer();
        let mut text = String::new();
        for (at, cluster) in abstraction.clusters.iter().enumerate() {
            let kept = cluster
                .reactions
                .iter()
                .filter(|reaction| !reaction.dominated)
                .count();
            let literals: Vec<String> = cluster
                .atoms
                .iter()
                .map(|atom| printer.text(atom))
                .collect();
            let _ = writeln!(
                text,
                "cluster {}: {}, {kept} after pruning\n  literals: {}",
                at + 1,
                counted(cluster.reactions.len(), "reaction"),
                literals.join(", ")
            );
            for (number, reaction) in cluster.reactions.iter().enumerate() {
                let inputs = spec.variables(Role::Input).filter_map(|v| {
                    Some(format!(
                        "{} = {}",
                        v.name,
                        v.value(reaction.inputs.get(&v.var)?)
                    ))
                });
                let example = inputs
                    .reduce(|a, b| format!("{a}, {b}"))
                    .map(|inputs| format!(", as with {inputs},"))
                    .unwrap_or_default();
                let better = cluster.reactions.iter().position(|other| {
                    !other.dominated && other.choices.is_subset(&reaction.choices)
                });
                let pruned = better
                    .filter(|_| reaction.dominated)
                    .map(|better| format!(" (pruned: reaction {} leaves fewer)", better + 1));
                let _ = writeln!(
                    text,
                    "  reaction {}{example} leaves the system {}{}:",
                    number + 1,
                    counted(reaction.choices.len(), "choice"),
                    pruned.unwrap_or_default()
                );
                reaction.choices.iter().for_each(|&choice| {
                    text += &format!(
                        "    {}\n",
                        printer.text(&cluster.formula(&cluster.choices[choice].0))
                    )
                });
            }
        }
        Ok(if text.is_empty() {
            "The spec has no literal over numbers: it is Boolean as it stands.\n".into()
        } else {
            text
        })
    })
}
