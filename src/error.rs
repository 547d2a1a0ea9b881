//! What can go wrong, and how a fault in a file is shown.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// Why a call failed. Running out of time while deciding a spec is no error: it is the verdict `unknown`.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Faults in a spec's text.
    #[error("{}", .0.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n\n"))]
    Spec(Vec<Diagnostic>),
    /// A bad file, value or option.
    #[error("{0}")]
    Input(String),
    /// A witness or shield that does not hold for the spec.
    #[error("{0}")]
    Invalid(String),
    /// A shield was asked for, and the spec has none.
    #[error("{0}")]
    Unrealizable(String),
    /// The work ended with no answer.
    #[error("unknown: {0}")]
    Unknown(Unknown),
    /// Z3 is missing or too old. An error that Z3 reports is [`Error::Internal`].
    #[error("{0}")]
    Z3(String),
    /// A result failed its own check. This is a bug in Windbreak, and never a verdict.
    #[error("internal error, please report it with the spec: {0}")]
    Internal(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Error {
        Error::Input(message.into())
    }

    /// Names the file that a message about bad input is about.
    pub(crate) fn about(self, path: &std::path::Path) -> Error {
        if let Error::Input(cause) = self {
            Error::Input(format!("{}: {cause}", path.display()))
        } else {
            self
        }
    }

    /// The exit status that the commands give for this error.
    pub fn exit_status(&self) -> u8 {
        match self {
            Error::Invalid(_) | Error::Unrealizable(_) => 1,
            Error::Spec(_) | Error::Input(_) | Error::Z3(_) => 2,
            Error::Unknown(_) | Error::Internal(_) => 3,
        }
    }
}

/// Why there is no verdict.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unknown {
    /// The time limit passed.
    #[error("time ran out")]
    Timeout,
    /// The caller cancelled.
    #[error("interrupted")]
    Cancelled,
    /// The memory limit was passed.
    #[error("the memory limit was reached")]
    Memory,
    /// The search stopped at this depth.
    #[error("the search stopped at depth {0}")]
    Depth(usize),
    /// The spec has an unbounded `F` or `U`, and no witness.
    #[error(
        "only the safety part is realizable: waiting never breaks an unbounded F or U, and a G left of `->` is one. \
         A promise of the environment's is written with `assume` or `provided`"
    )]
    Liveness,
    /// A solver or a method gave up, for this reason.
    #[error("{0}")]
    GaveUp(String),
}

#[doc(hidden)]
impl From<windbreak_support::Error> for Error {
    fn from(cause: windbreak_support::Error) -> Error {
        Error::Input(cause.to_string())
    }
}

impl From<Unknown> for Error {
    fn from(reason: Unknown) -> Error {
        Error::Unknown(reason)
    }
}

/// An error or warning at a place in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The file's name.
    pub file: String,
    /// The line, counted from 1.
    pub line: usize,
    /// The bytes of the file's decoded text that are at fault.
    pub span: Range<usize>,
    /// The cause.
    pub message: String,
    /// A likely fix.
    pub help: Option<String>,
    rendered: String,
}

impl Diagnostic {
    pub(crate) fn new(
        warning: bool,
        file: &str,
        text: &str,
        span: Range<usize>,
        message: &str,
        help: Option<&str>,
    ) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
        let end = text.ceil_char_boundary(span.end.clamp(start, line_end));
        let line = text[..start].matches('\n').count() + 1;
        // Only the neighbourhood of the fault is laid out, however long its line.
        let from = text.floor_char_boundary(start.saturating_sub(400).max(line_start));
        let to = text.floor_char_boundary((start + 400).min(line_end));
        let snippet = Snippet::source(&text[from..to])
            .line_start(line)
            .path(file)
            .annotation(AnnotationKind::Primary.span(start - from..end.min(to) - from));
        let level = if warning {
            Level::WARNING
        } else {
            Level::ERROR
        };
        let mut group = level.primary_title(message).element(snippet);
        if let Some(help) = help {
            group = group.element(Level::HELP.message(help));
        }
        let rendered = Renderer::plain().render(&[group]);
        let message = message.to_owned();
        let help = help.map(str::to_owned);
        Diagnostic {
            file: file.to_owned(),
            line,
            span: start..end,
            message,
            help,
            rendered,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rendered)
    }
}

/// "did you mean `x`?", when one of `known` is close to `word`.
pub(crate) fn suggestion<'a>(
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let lower = word.to_lowercase();
    let near = known
        .into_iter()
        .filter(|name| name.len() < 80 && word.len() < 80 && name.len().abs_diff(word.len()) < 4);
    let (distance, best) = near
        .map(|name| (strsim::osa_distance(&lower, &name.to_lowercase()), name))
        .min()?;
    (distance <= word.len().div_ceil(3)).then(|| format!("did you mean `{best}`?"))
}
