//! How a play ends. That nothing is left to the system is said only once it is proved.

use super::play::demands;
use crate::Role;
use crate::error::Result;
use crate::logic::print::shortened;
use crate::logic::{Expr, Point};
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::witness::{listed, quoted};

const MAX_DEMAND: usize = 160;

pub(super) struct Ending {
    /// What happens at the last step.
    pub text: String,
    /// Whether it is proved that no output would have helped.
    pub is_cornered: bool,
}

/// A minimal part of `guarantees` whose demands no outputs meet, if there is one.
fn clash(
    run: &Run,
    machine: &Machine,
    demands: &[Expr],
    guarantees: &[usize],
) -> Result<Option<Vec<usize>>> {
    if let Some(&alone) = guarantees
        .iter()
        .find(|&&at| demands[at].as_truth() == Some(false))
    {
        return Ok(Some(vec![alone]));
    }
    let can_be_met = |set: &[usize]| {
        let all = Expr::all(set.iter().map(|&at| demands[at].clone()));
        run.is_satisfiable(&all.and(&machine.spec.ranges(Role::Output)))
    };
    let mut set: Vec<usize> = guarantees
        .iter()
        .copied()
        .filter(|&at| demands[at].as_truth().is_none())
        .collect();
    if can_be_met(&set)? {
        return Ok(None);
    }
    for spared in set.clone().into_iter().rev() {
        let rest: Vec<usize> = set.iter().copied().filter(|&at| at != spared).collect();
        if !can_be_met(&rest)? {
            set = rest;
        }
    }
    Ok(Some(set))
}

/// `blamed` are the guarantees that should be named, if they are enough. `is_answered` says that formulas read what
/// the environment plays after the outputs.
pub(super) fn ending(
    run: &Run,
    machine: &Machine,
    is_answered: bool,
    blamed: &[usize],
    last: &Point,
) -> Result<Ending> {
    let spec = &machine.spec;
    let name = |at: usize| spec.parts.guarantees[at].name.as_str();
    let demands = demands(machine, last);
    let all: Vec<usize> = (0..demands.len()).collect();
    let mut clashing = None;
    for guarantees in [blamed, &all] {
        if clashing.is_none() && !is_answered {
            clashing = attempt(clash(run, machine, &demands, guarantees))?.flatten();
        }
    }
    let text = match clashing.as_deref() {
        Some(&[alone]) if demands[alone].as_truth().is_some() => {
            format!(
                "nothing is left to the system: `{}` is broken whatever it plays",
                name(alone)
            )
        }
        Some(set) => {
            let narrator = spec.narrator();
            let need = |&at: &usize| {
                format!(
                    "`{}` needs {}",
                    name(at),
                    shortened(narrator.text(&demands[at]), MAX_DEMAND)
                )
            };
            format!(
                "nothing is left to the system: {}",
                listed(set.iter().map(need))
            )
        }
        None => {
            let is_broken = |at: &usize| machine.guarantees[*at].holds_at(last);
            let named = if blamed.iter().any(is_broken) {
                blamed
            } else {
                &all
            };
            let broken = quoted(named.iter().copied().filter(is_broken).map(name));
            if is_answered {
                format!("the environment answers the outputs, and {broken} is broken")
            } else {
                format!("this play breaks {broken}")
            }
        }
    };
    Ok(Ending {
        text,
        is_cornered: clashing.is_some(),
    })
}
