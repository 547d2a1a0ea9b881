//! What `check` and `explain` return, as data, JSON and prose.

use std::fmt;

use serde_json::json;

use crate::error::Unknown;
use crate::witness::{Conflict, quoted};
use crate::{Spec, Witness};

/// Whether a spec has a shield.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It has, and one was checked.
    Realizable,
    /// It has not, and a witness was checked.
    Unrealizable,
    /// Neither is proved, for this reason.
    Unknown(Unknown),
}

/// Whose doing an unrealizable spec is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// No play at all keeps the guarantees and the assumptions: the spec is unsatisfiable.
    Contradictory,
    /// The guarantees can be kept for ever if the environment helps.
    Hostile,
}

/// A proof that some kind of witness does not exist.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Absence {
    /// The most observations that it covers. `None` is any number.
    pub observations: Option<usize>,
    /// The greatest length that it covers. `None` is any length.
    pub up_to: Option<usize>,
}

/// Guarantees that share no output with the others, and so are decided apart.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Part {
    /// Their names.
    pub guarantees: Vec<String>,
    /// Whether they have a shield together.
    pub verdict: Verdict,
    /// Sets of them that have no shield, and have one once any member is left out.
    pub conflicts: Vec<Vec<String>>,
    /// Whether it is proved that there is no other such set.
    pub has_all_conflicts: bool,
    /// For each conflict, the lines that tell it.
    pub(super) details: Vec<Vec<String>>,
}

/// A verdict with its evidence. It prints as a story for a person.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Explanation {
    /// Whether the spec has a shield.
    pub verdict: Verdict,
    /// Checked witnesses of the kind asked for, shortest first.
    pub witnesses: Vec<Witness>,
    /// How far it is proved that there are none of the kind asked for, or none that look less than those found.
    pub absences: Vec<Absence>,
    /// Whose doing it is, where [`explain`](crate::explain) could tell.
    pub cause: Option<Cause>,
    /// The spec's independent parts, from [`explain`](crate::explain).
    pub parts: Vec<Part>,
    /// The signs of vacuity that [`check`](crate::check) found, and whether the verdict hangs on an unguarded `pre`.
    pub warnings: Vec<String>,
    /// What was cut short.
    pub notes: Vec<String>,
    pub(super) spec: Spec,
    pub(super) conflict: Conflict,
    /// The length of the shortest witness of any kind that was found.
    pub(super) within: Option<usize>,
    pub(super) stories: Vec<String>,
}

impl Verdict {
    /// `realizable`, `unrealizable` or `unknown`.
    pub fn as_str(&self) -> &'static str {
        match self {
            Verdict::Realizable => "realizable",
            Verdict::Unrealizable => "unrealizable",
            Verdict::Unknown(_) => "unknown",
        }
    }

    pub(crate) fn reason(&self) -> Option<String> {
        match self {
            Verdict::Unknown(reason) => Some(reason.to_string()),
            _ => None,
        }
    }

    /// The exit status that the commands give for it.
    pub fn exit_status(&self) -> u8 {
        match self {
            Verdict::Realizable => 0,
            Verdict::Unrealizable => 1,
            Verdict::Unknown(_) => 3,
        }
    }
}

impl Cause {
    /// `contradictory` or `hostile`.
    pub fn as_str(self) -> &'static str {
        if self == Cause::Hostile {
            "hostile"
        } else {
            "contradictory"
        }
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl fmt::Display for Absence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.observations {
            None => "witness".to_owned(),
            Some(0) => "unconditional witness".to_owned(),
            Some(most) => format!("witness with at most {}", counted(most, "observation")),
        };
        match self.up_to {
            None => write!(f, "There is no {kind}, of any length."),
            Some(0) => write!(f, "No {kind} was found, and no length is ruled out."),
            Some(length) => write!(f, "There is no {kind} up to length {length}."),
        }
    }
}

fn all_quoted(names: &[String]) -> String {
    quoted(names.iter().map(String::as_str))
}

impl Part {
    fn to_json(&self) -> serde_json::Value {
        json!({
            "guarantees": self.guarantees,
            "verdict": self.verdict.as_str(),
            "conflicts": self.conflicts,
            "all_conflicts": self.has_all_conflicts,
        })
    }

    fn write_conflicts(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (conflict, details) in self.conflicts.iter().zip(&self.details) {
            writeln!(f, "  Conflict: {}.", all_quoted(conflict))?;
            for line in details {
                writeln!(f, "    {line}")?;
            }
        }
        if self.verdict == Verdict::Unrealizable && !self.has_all_conflicts {
            writeln!(
                f,
                "  There may be more conflicts. A longer --timeout may find them."
            )?;
        }
        Ok(())
    }
}

impl Explanation {
    /// Says nothing where the one conflict that has been told is all that is known.
    fn write_parts(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.parts[..] {
            _ if self.verdict != Verdict::Unrealizable => Ok(()),
            [only] if only.conflicts.len() > 1 => {
                writeln!(f, "\nThe minimal conflicts:")?;
                only.write_conflicts(f)
            }
            [] | [_] => Ok(()),
            parts => {
                writeln!(
                    f,
                    "\nThe spec has {} independent parts: no output bears on two.",
                    parts.len()
                )?;
                let (fine, others): (Vec<&Part>, Vec<&Part>) = parts
                    .iter()
                    .partition(|part| part.verdict == Verdict::Realizable);
                for part in others {
                    writeln!(
                        f,
                        "The part with {} is {}.",
                        all_quoted(&part.guarantees),
                        part.verdict.as_str()
                    )?;
                    part.write_conflicts(f)?;
                }
                let rest: Vec<String> = fine
                    .iter()
                    .flat_map(|part| part.guarantees.clone())
                    .collect();
                match fine.len() {
                    0 => Ok(()),
                    1 => writeln!(f, "The part with {} is realizable.", all_quoted(&rest)),
                    count => writeln!(
                        f,
                        "The {count} parts with {} are realizable.",
                        all_quoted(&rest)
                    ),
                }
            }
        }
    }

    /// Guarantees that have no shield together. Empty unless the spec is unrealizable.
    pub fn guarantees(&self) -> Vec<&str> {
        self.conflict
            .guarantees
            .iter()
            .map(|&at| self.spec.parts.guarantees[at].name.as_str())
            .collect()
    }

    /// The verdict in one line.
    pub fn headline(&self) -> String {
        match &self.verdict {
            Verdict::Realizable => "realizable: a shield exists, and it has been checked.".into(),
            Verdict::Unknown(reason) => format!("unknown: {reason}."),
            _ => format!(
                "unrealizable: the environment can break a guarantee within {}, whatever the system does.",
                counted(self.within.unwrap_or(0), "step")
            ),
        }
    }

    /// One JSON object, as `windbreak explain --json` prints it. `docs/commands.md` lists its fields.
    pub fn to_json(&self) -> String {
        let witness = |witness: &Witness| {
            let looks: Vec<_> = witness
                .looks()
                .into_iter()
                .map(|(step, at)| json!({"step": step, "at": at}))
                .collect();
            let mut fields = json!({
                "length": witness.length(),
                "observations": witness.observations(),
                "shortest": witness.is_shortest(),
                "guarantees": witness.guarantees(),
                "minimal": witness.conflict.is_minimal,
                "looks": looks,
                "strategy": witness.to_tree().lines().collect::<Vec<_>>(),
            });
            witness
                .moves()
                .into_iter()
                .for_each(|moves| fields["moves"] = json!(moves));
            witness
                .picks_start()
                .then(|| fields["start"] = json!(witness.start()));
            fields
        };
        let absent: Vec<_> = self
            .absences
            .iter()
            .map(|absence| json!({"observations": absence.observations, "up_to": absence.up_to}))
            .collect();

        json!({
            "verdict": self.verdict.as_str(),
            "reason": self.verdict.reason(),
            "cause": self.cause.map(Cause::as_str),
            "guarantees": self.guarantees(),
            "witnesses": self.witnesses.iter().map(witness).collect::<Vec<_>>(),
            "absent": absent,
        "parts": self.parts.iter().map(Part::to_json).collect::<Vec<_>>(),
            "warnings": self.warnings,
            "notes": self.notes,
        })
        .to_string()
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.headline())?;
        if self.verdict == Verdict::Unrealizable {
            let names = quoted(self.guarantees());
            let minimal = if self.conflict.is_minimal {
                "Leave out any one, and the others have."
            } else {
                "It is not proved that each is needed."
            };
            match self.conflict.guarantees.len() {
                1 => writeln!(f, "The guarantee {names} has no shield, even alone.")?,
                _ => writeln!(
                    f,
                    "The guarantees {names} have no shield together. {minimal}"
                )?,
            }
        }
        match self.cause {
            Some(Cause::Contradictory) => writeln!(
                f,
                "The spec is contradictory in itself: no play keeps it, even with the environment's help."
            )?,
            Some(Cause::Hostile) => writeln!(
                f,
                "The spec is not contradictory: it loses only to a hostile environment."
            )?,
            None => {}
        }
        for (at, story) in self.stories.iter().enumerate() {
            // The ends of the front are told in full.
            let is_end = at == 0 || at + 1 == self.stories.len();
            write!(
                f,
                "\n{}",
                if is_end {
                    story
                } else {
                    story.split_inclusive('\n').next().unwrap_or_default()
                }
            )?;
        }
        self.write_parts(f)?;
        let mut rest = self
            .absences
            .iter()
            .map(Absence::to_string)
            .chain(self.notes.iter().cloned())
            .peekable();
        if rest.peek().is_some() && !self.stories.is_empty() {
            writeln!(f)?;
        }
        rest.try_for_each(|line| writeln!(f, "{line}"))
    }
}
