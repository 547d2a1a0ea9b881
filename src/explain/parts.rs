//! A spec's independent parts, and all the minimal conflicts in each.
//!
//! A *map* formula holds of the sets of guarantees that contain no known conflict and lie within no set known to have a
//! shield. The largest of those is decided next, until none is left.

use std::collections::BTreeSet;

use super::conflict::decide_edited;
use super::report::{Part, Verdict};
use super::story;
use crate::error::{Result, Unknown};
use crate::logic::{Expr, Type, Var};
use crate::meter::catching;
use crate::smt::{Run, attempt};
use crate::spec::machine::{Machine, linked};
use crate::witness::Conflict;
use crate::{Event, Number, Role, Spec, Witness};

/// The conflicts that get a sentence, and their guarantees quoted. The others are only named.
const MOST_TOLD: usize = 6;

/// Groups of guarantees such that no output bears on two, whether directly, through states or through assumptions.
fn independent(spec: &Spec) -> Vec<Vec<usize>> {
    let machine = Machine::exact(spec);
    let outputs = |broken: &Expr| -> BTreeSet<Var> {
        let cone = machine.cone(broken).into_iter().map(|(var, _)| var);
        cone.filter(|var| spec.role(*var) == Role::Output).collect()
    };
    let mut sets: Vec<BTreeSet<Var>> = machine.guarantees.iter().map(outputs).collect();
    let count = sets.len();
    for (at, set) in sets.iter_mut().enumerate() {
        set.insert(Var::scratch(at, Type::Bool));
    }
    sets.extend(machine.assumptions.iter().map(outputs));
    let mut groups = linked(&sets);
    for group in &mut groups {
        group.retain(|&at| at < count);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

enum Answer {
    Shield,
    /// For the spec with only the guarantees that were asked about.
    Beaten(Box<Witness>),
}

struct Explorer<'a> {
    spec: &'a Spec,
    guarantees: Vec<usize>,
    verdict: Verdict,
    map: Expr,
    /// Each with a sentence, unless it is told elsewhere.
    conflicts: Vec<(Vec<usize>, Option<String>)>,
    /// Sets that have a shield.
    harmless: Vec<Vec<usize>>,
    is_complete: bool,
}

fn chosen(guarantee: usize) -> Var {
    Var::scratch(guarantee, Type::Bool)
}

fn names(spec: &Spec, set: &[usize]) -> Vec<String> {
    set.iter()
        .map(|&at| spec.parts.guarantees[at].name.clone())
        .collect()
}

impl Explorer<'_> {
    fn decide(&mut self, run: &Run, set: &[usize]) -> Result<Answer> {
        if set.is_empty()
            || self
                .harmless
                .iter()
                .any(|known| set.iter().all(|at| known.contains(at)))
        {
            return Ok(Answer::Shield);
        }
        let decision = decide_edited(run, self.spec, |parts| {
            parts.guarantees = set.iter().map(|&at| parts.guarantees[at].clone()).collect();
        })?
        .unwrap_or_default();
        if decision.is_safe() == Some(true) {
            let others = self.guarantees.iter().filter(|at| !set.contains(at));
            self.map = self
                .map
                .and(&Expr::any(others.map(|&at| chosen(at).expr())));
            self.harmless.push(set.to_vec());
            if set.len() == self.guarantees.len() {
                self.verdict = if decision.has_shield() {
                    Verdict::Realizable
                } else {
                    Verdict::Unknown(Unknown::Liveness)
                };
            }
            return Ok(Answer::Shield);
        }
        let witness = decision
            .witness
            .ok_or(decision.stopped.unwrap_or(Unknown::Timeout))?;
        self.verdict = Verdict::Unrealizable;
        Ok(Answer::Beaten(witness.into()))
    }

    fn add(&mut self, conflict: Vec<usize>, sentence: Option<String>) {
        self.verdict = Verdict::Unrealizable;
        self.map = self
            .map
            .and(&Expr::all(conflict.iter().map(|&at| chosen(at).expr())).not());
        self.conflicts.push((conflict, sentence));
    }

    fn largest_unexplored(&self, run: &Run) -> Result<Option<Vec<usize>>> {
        let Some(mut point) = run.model(&self.map)? else {
            return Ok(None);
        };
        for &at in &self.guarantees {
            point.insert(chosen(at), Number::ONE);
            if !self.map.holds_at(&point) {
                point.insert(chosen(at), Number::ZERO);
            }
        }
        Ok(Some(
            self.guarantees
                .iter()
                .copied()
                .filter(|&at| !point[&chosen(at)].is_zero())
                .collect(),
        ))
    }

    /// Decides one more set, and shrinks it to a minimal conflict if it has no shield.
    fn advance(&mut self, run: &Run) -> Result<()> {
        let Some(mut set) = self.largest_unexplored(run)? else {
            self.is_complete = true;
            return Ok(());
        };
        let Answer::Beaten(mut witness) = self.decide(run, &set)? else {
            return Ok(());
        };
        let needed = |set: &[usize], witness: &Witness| {
            witness.breaks.iter().map(|&at| set[at]).collect::<Vec<_>>()
        };
        set = needed(&set, &witness);
        for spared in set.clone().into_iter().rev() {
            let rest: Vec<usize> = set.iter().copied().filter(|&at| at != spared).collect();
            if rest.len() < set.len()
                && let Answer::Beaten(other) = self.decide(run, &rest)?
            {
                set = needed(&rest, &other);
                witness = other;
            }
        }
        run.tell(Event::Conflict(&names(self.spec, &set)));
        let sentence =
            (self.conflicts.len() < MOST_TOLD).then(|| attempt(story::in_brief(run, &witness)));
        self.add(set, sentence.transpose()?.flatten());
        Ok(())
    }

    fn into_part(mut self) -> Part {
        self.conflicts.sort();
        let spec = self.spec;
        let mut quoted = BTreeSet::new();
        let mut details = Vec::new();
        for (set, sentence) in &self.conflicts {
            let unquoted = set
                .iter()
                .filter(|&&at| sentence.is_some() && quoted.insert(at));
            let quotes = unquoted.map(|&at| story::quotation(spec, &spec.parts.guarantees[at]));
            details.push(sentence.iter().cloned().chain(quotes).collect());
        }
        Part {
            guarantees: names(spec, &self.guarantees),
            verdict: self.verdict,
            conflicts: self
                .conflicts
                .iter()
                .map(|(set, _)| names(spec, set))
                .collect(),
            has_all_conflicts: self.is_complete,
            details,
        }
    }
}

/// `known` is a conflict of the whole spec. With none, the spec is realizable, and so is each part.
pub(super) fn explore(run: &Run, spec: &Spec, known: Option<&Conflict>) -> Result<Vec<Part>> {
    let explorer = |guarantees: Vec<usize>| Explorer {
        spec,
        verdict: if known.is_some() {
            Verdict::Unknown(Unknown::Timeout)
        } else {
            Verdict::Realizable
        },
        // The empty set has a shield.
        map: Expr::any(guarantees.iter().map(|&at| chosen(at).expr())),
        guarantees,
        conflicts: Vec::new(),
        harmless: Vec::new(),
        is_complete: known.is_none(),
    };
    let mut explorers: Vec<Explorer> = independent(spec).into_iter().map(explorer).collect();
    if let Some(Conflict {
        guarantees,
        is_minimal,
    }) = known
        && let Some(own) = explorers
            .iter_mut()
            .find(|other| guarantees.iter().all(|at| other.guarantees.contains(at)))
    {
        own.verdict = Verdict::Unrealizable;
        if *is_minimal {
            own.add(guarantees.clone(), None);
            own.is_complete = own.guarantees.len() == guarantees.len();
        }
    }
    // The parts take turns, so that each has its verdict before any has all its conflicts.
    let mut open: Vec<&mut Explorer> = explorers
        .iter_mut()
        .filter(|explorer| !explorer.is_complete)
        .collect();
    while !open.is_empty() {
        let share = if open.len() > 1 { 0.5 } else { 1.0 };
        for own in std::mem::take(&mut open) {
            let run = &run.share(share);
            let outcome = catching(|| run.guard(|| own.advance(run)));
            // A part with a shield has no conflict.
            own.is_complete |= own
                .harmless
                .iter()
                .any(|set| set.len() == own.guarantees.len());
            match outcome {
                Ok(()) if own.is_complete => {}
                Ok(()) => open.push(own),
                Err(crate::Error::Unknown(reason)) if own.verdict != Verdict::Unrealizable => {
                    own.verdict = Verdict::Unknown(reason)
                }
                Err(crate::Error::Unknown(_)) => {}
                Err(other) => return Err(other),
            }
        }
    }
    Ok(explorers.into_iter().map(Explorer::into_part).collect())
}
