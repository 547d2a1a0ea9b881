//! Which guarantees are in conflict, and whether they would be even with the environment's help.

use rustc_hash::FxHashMap;

use super::report::Cause;
use crate::certify::beats;
use crate::engine::{Decision, Question, decide};
use crate::error::Result;
use crate::logic::{Expr, Point, Substitution};
use crate::smt::{Run, attempt};
use crate::spec::Parts;
use crate::spec::machine::Machine;
use crate::spec::unroll::Unrolling;
use crate::spec::unroll::opening;
use crate::witness::Conflict;
use crate::{Role, Spec, Witness};

/// Seconds for each question about a part of the spec.
const PART_SECONDS: f64 = 5.0;
const CAUSE_SECONDS: f64 = 1.5;

/// Decides a spec derived from this one. `None` if it cannot be built.
pub(crate) fn decide_edited(
    run: &Run,
    spec: &Spec,
    edit: impl FnOnce(&mut Parts),
) -> Result<Option<Decision>> {
    spec.edited(edit)
        .ok()
        .map(|spec| decide(run, &spec, &Question::default()))
        .transpose()
}

/// For sets of guarantees, whether they have a shield, if that could be told.
#[derive(Default)]
pub(super) struct Conflicts(FxHashMap<Vec<usize>, Option<bool>>);

impl Conflicts {
    fn has_shield(&mut self, run: &Run, witness: &Witness, set: &[usize]) -> Result<Option<bool>> {
        if set.is_empty() || self.0.contains_key(set) {
            return Ok(self.0.get(set).copied().unwrap_or(Some(true)));
        }
        let run = &run.share(0.5).briefly(PART_SECONDS);
        let keep = |parts: &mut Parts| {
            parts.guarantees = set.iter().map(|&at| parts.guarantees[at].clone()).collect()
        };
        let answer = match attempt(beats(run, witness, set))? {
            Some(true) => Some(false),
            _ => decide_edited(run, &witness.spec, keep)?.and_then(|decision| decision.is_safe()),
        };
        Ok(*self.0.entry(set.to_vec()).or_insert(answer))
    }

    /// A subset of the witness's guarantees that has no shield.
    pub fn minimise(&mut self, run: &Run, witness: &Witness) -> Result<Conflict> {
        let mut set = witness.breaks.clone();
        let mut minimal = true;
        for guarantee in witness.breaks.iter().rev() {
            let rest: Vec<usize> = set
                .iter()
                .copied()
                .filter(|other| other != guarantee)
                .collect();
            match self.has_shield(run, witness, &rest)? {
                Some(false) => set = rest,
                answer => minimal &= answer.is_some(),
            }
        }
        Ok(Conflict {
            guarantees: set,
            is_minimal: minimal,
        })
    }
}

/// Whether some play keeps every formula for ever, if that can be told.
pub(super) fn is_satisfiable(run: &Run, spec: &Spec) -> Result<Option<bool>> {
    let spec = &spec.staged()?.without_origin();
    let machine = Machine::exact(spec);
    let state = opening(&machine).state;
    let mut play = Unrolling::new(&machine, state.clone());
    let mut start = Point::default();
    let kept = |play: &Unrolling| {
        Expr::all([
            spec.start().substitute(&state),
            play.ranges(Role::Input),
            play.ranges(Role::Output),
            play.assumed.clone(),
            Expr::any(play.lost.clone()).not(),
        ])
    };
    // Most specs can be kept by a play that soon stands still.
    for _ in 0..3 {
        let before = play.state.clone();
        play.step(&Substitution::default());
        let still = Expr::all(
            machine
                .state
                .iter()
                .map(|var| before[var].equals(&play.state[var])),
        );
        match attempt(run.model(&kept(&play).and(&still)))? {
            Some(Some(_)) => return Ok(Some(true)),
            Some(None) => {}
            None => return Ok(None),
        }
    }
    for _ in 0..4 {
        match attempt(run.model(&kept(&play)))? {
            Some(Some(model)) => start.extend(machine.begin(&model)),
            answer => return Ok(answer.map(|_| false)),
        }
        let helped = decide_edited(run, spec, |parts| {
            parts.guarantees.append(&mut parts.assumptions);
            for variable in &mut parts.variables {
                if variable.role == Role::State {
                    variable.first = start.get(&variable.var).cloned()
                } else {
                    variable.role = Role::Output
                }
            }
        })?;
        match helped.map(|decision| (decision.is_safe(), decision.witness)) {
            Some((_, Some(_))) if opening(&machine).picked.is_empty() => return Ok(Some(false)),
            Some((_, Some(witness))) => play.free_steps(witness.rounds()),
            answer => return Ok(answer.and_then(|(safe, _)| safe)),
        }
    }
    Ok(None)
}

pub(super) fn cause(run: &Run, spec: &Spec) -> Result<Option<Cause>> {
    let satisfiable = is_satisfiable(&run.briefly(CAUSE_SECONDS), spec)?;
    Ok(satisfiable.map(|satisfiable| {
        if satisfiable {
            Cause::Hostile
        } else {
            Cause::Contradictory
        }
    }))
}
