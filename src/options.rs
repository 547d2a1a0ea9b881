//! What a caller can ask of the solver.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::{Margin, Repair, Witness};

/// Options for every call that solves. Start from `Options::default()` and set fields.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// When it passes, the call returns what it has proved.
    pub timeout: Option<Duration>,
    /// The bytes by which the process may grow before solving ends in `unknown`. 4 GiB if unset.
    pub memory_limit: Option<usize>,
    /// The longest witness to look for.
    pub max_depth: Option<usize>,
    /// Which witnesses to look for.
    pub kind: Kind,
    /// How to look for them.
    pub method: Method,
    /// Which numbers a witness should play.
    pub prefer: Preference,
    /// The errors that a shield must tolerate.
    pub margin: Margin,
    /// Whether an unrealizable spec gets a best-effort shield in place of an error.
    pub best_effort: bool,
    /// Stops the call from another thread.
    pub cancel: Cancel,
    /// Hears of progress, on the solver's threads.
    pub observer: Option<Observer>,
}

/// A listener for [`Event`]s.
pub type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// News from a running call.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// What is being worked on.
    Progress(&'a str),
    /// A checked witness. A better one may follow.
    Witness(&'a Witness),
    /// A proved repair. One that gives up less may follow.
    Repair(&'a Repair),
    /// Guarantees that are proved to be a minimal conflict, besides the witness's.
    Conflict(&'a [String]),
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Event::Progress(message) => f.write_str(message),
            Event::Conflict(names) => write!(f, "found a minimal conflict: {}", names.join(", ")),
            Event::Repair(repair) => write!(f, "proved a repair: {}", repair.summary),
            Event::Witness(witness) => write!(
                f,
                "found a checked witness of length {}, with {} observation(s)",
                witness.length(),
                witness.observations()
            ),
        }
    }
}

/// A flag that stops every call that was given a clone of it.
#[derive(Debug, Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Raises the flag.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been raised.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// How often a witness may look at the play.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The front of length against observations.
    #[default]
    Best,
    /// The shortest that looks as often as it likes.
    Conditional,
    /// The shortest that looks at most this often. Zero is unconditional.
    Observations(usize),
}

/// The search method.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The game solver, then whichever method suits the spec for witnesses that look less.
    #[default]
    Auto,
    /// The game solver, and counterexample-guided search for witnesses that look less.
    Game,
    /// The unrolling as quantified SMT.
    Qsmt,
    /// Boolean abstraction, and the unrolling as QBF.
    Qbf,
}

/// The soft criterion for a witness's fixed numbers.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preference {
    /// Small denominators.
    #[default]
    Simple,
    /// The least sum of absolute values.
    Small,
    /// The least sum of changes between steps.
    Smooth,
    /// The least sum over the steps of this term over the inputs.
    Minimize(String),
}

fn choose<T: Clone>(what: &str, word: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices
        .iter()
        .find(|(name, _)| *name == word)
        .map(|(_, choice)| choice.clone());
    let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
    found.ok_or_else(|| {
        Error::input(format!(
            "`{word}` is no {what}; choose from {}",
            names.join(", ")
        ))
    })
}

impl FromStr for Kind {
    type Err = Error;
    fn from_str(word: &str) -> Result<Kind> {
        choose(
            "kind",
            word,
            &[
                ("best", Kind::Best),
                ("unconditional", Kind::Observations(0)),
                ("conditional", Kind::Conditional),
            ],
        )
    }
}

impl FromStr for Method {
    type Err = Error;
    fn from_str(word: &str) -> Result<Method> {
        choose(
            "method",
            word,
            &[
                ("auto", Method::Auto),
                ("game", Method::Game),
                ("qsmt", Method::Qsmt),
                ("qbf", Method::Qbf),
            ],
        )
    }
}

impl FromStr for Preference {
    type Err = Error;
    fn from_str(word: &str) -> Result<Preference> {
        choose(
            "preference",
            word,
            &[
                ("simple", Preference::Simple),
                ("small", Preference::Small),
                ("smooth", Preference::Smooth),
            ],
        )
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Options");
        fields
            .field("timeout", &self.timeout)
            .field("kind", &self.kind)
            .field("method", &self.method)
            .finish_non_exhaustive()
    }
}
