//! Proving that no witness is shorter than a given one.

use super::prover::require;
use super::region::{check_lower_bounds, proved_machine};
use crate::Role;
use crate::error::Result;
use crate::logic::Expr;
use crate::proof::Shortness;
use crate::smt::choice::Choice;
use crate::smt::{Block, Run, decide_quantified};
use crate::spec::machine::Machine;
use crate::spec::unroll::{Opening, opening, played};

pub(crate) fn check_shortness(run: &Run, shortness: &Shortness, length: usize) -> Result<()> {
    let shorter = length - 1;
    let Some(observations) = shortness.observations.filter(|_| shorter > 0) else {
        return check_lower_bounds(run, &shortness.region, shorter, true);
    };
    // Levels say nothing of how often a witness looks, so the definition is refuted for each way of looking.
    let machine = proved_machine(run, &shortness.region)?;
    for blocks in schedules(shorter, observations.saturating_add(1)) {
        let (prefix, lost) = unrolling(&machine, &blocks);
        let exists = if let [inputs, outputs] = &prefix[..] {
            let chosen = machine.spec.ranged(inputs.vars.clone());
            let replies = machine.spec.ranged(outputs.vars.clone());
            let mut choice = Choice::new(
                run,
                chosen,
                &inputs.range,
                replies,
                &machine.spec.narrowed(&lost),
            )?;
            choice.find(&Expr::truth(true))?.is_some()
        } else {
            decide_quantified(run, &prefix, &lost)?.is_some()
        };
        require(
            !exists,
            &format!("a witness of length {shorter} is not ruled out"),
        )?;
    }
    Ok(())
}

/// `∃ start, inputs ∀ outputs ∃ inputs ∀ outputs ... lost`, with one pair of quantifiers for each block.
pub(crate) fn unrolling(machine: &Machine, blocks: &[usize]) -> (Vec<Block>, Expr) {
    let spec = &machine.spec;
    let Opening {
        state,
        picked: open,
    } = opening(machine);
    let mut prefix = Vec::new();
    let mut first = 0;
    for steps in blocks {
        prefix.extend([Role::Input, Role::Output].map(|role| {
            Block {
                exists: role == Role::Input,
                vars: (first..first + steps)
                    .flat_map(|step| spec.vars(role).into_iter().map(move |var| var.at(step)))
                    .collect(),
                range: Expr::all((first..first + steps).map(|step| spec.ranges(role).at(step))),
            }
        }));
        first += steps;
    }
    prefix[0].vars.extend(open);
    prefix[0].range = prefix[0].range.and(&spec.start().substitute(&state));
    (prefix, Expr::any(played(machine, state, first).lost))
}

/// Every way to cut `length` steps into `parts` blocks.
pub(crate) fn schedules(length: usize, parts: usize) -> impl Iterator<Item = Vec<usize>> {
    let parts = parts.min(length);
    let mut first = vec![1; parts];
    first[parts - 1] = length - parts + 1;
    std::iter::successors(Some(first), |blocks| {
        let mut blocks = blocks.clone();
        let at = blocks
            .iter()
            .rposition(|&size| size > 1)
            .filter(|&at| at > 0)?;
        let rest = std::mem::replace(&mut blocks[at], 1) - 1;
        let last = blocks.len() - 1;
        blocks[at - 1] += 1;
        blocks[last] = rest;
        Some(blocks)
    })
}
