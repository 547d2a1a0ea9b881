//! Places in source files, and the faults found at them.

use std::ops::Range;

use super::limits;
use crate::error::{Diagnostic, Error, Result};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span {
            end: last.end.max(self.start),
            ..self
        }
    }

    pub fn bytes(self) -> Range<usize> {
        self.start..self.end
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

pub(crate) type Checked<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn new(span: Span, message: impl Into<String>) -> Fault {
        Fault {
            span,
            message: message.into(),
            help: None,
        }
    }

    pub fn help(self, help: impl Into<String>) -> Fault {
        Fault {
            help: Some(help.into()),
            ..self
        }
    }

    pub fn maybe_help(self, help: Option<String>) -> Fault {
        Fault {
            help: help.or(self.help),
            ..self
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct File {
    pub name: String,
    pub text: String,
}

#[derive(Debug, Default, Clone)]
pub(crate) struct Report {
    pub files: Vec<File>,
    faults: Vec<Fault>,
}

impl Report {
    pub fn of(name: &str, text: &str) -> Report {
        Report {
            files: vec![File {
                name: name.to_owned(),
                text: text.to_owned(),
            }],
            faults: Vec::new(),
        }
    }

    pub fn add(&mut self, fault: Fault) {
        if !self.is_full() && !self.faults.iter().any(|known| known.span == fault.span) {
            self.faults.push(fault);
        }
    }

    /// The value, or `None` once its fault is recorded.
    pub fn keep<T>(&mut self, result: Checked<T>) -> Option<T> {
        result.map_err(|fault| self.add(fault)).ok()
    }

    pub fn first(&self) -> Option<&Fault> {
        self.faults.first()
    }

    pub fn is_full(&self) -> bool {
        self.faults.len() >= limits::ERRORS
    }

    pub fn diagnostic(&self, fault: &Fault, warning: bool) -> Diagnostic {
        let File { name, text } = &self.files[fault.span.file];
        Diagnostic::new(
            warning,
            name,
            text,
            fault.span.bytes(),
            &fault.message,
            fault.help.as_deref(),
        )
    }

    pub fn error(&self, fault: &Fault) -> Error {
        Error::Spec(vec![self.diagnostic(fault, false)])
    }

    /// `file:line`.
    pub fn place(&self, span: Span) -> String {
        let File { name, text } = &self.files[span.file];
        format!(
            "{name}:{}",
            text.as_bytes()[..span.start.min(text.len())]
                .iter()
                .filter(|&&b| b == b'\n')
                .count()
                + 1
        )
    }

    /// Fails with every fault recorded, in the order of the text.
    pub fn finish(&mut self) -> Result<()> {
        self.faults
            .sort_by_key(|fault| (fault.span.file, fault.span.start));
        if self.faults.is_empty() {
            Ok(())
        } else {
            Err(Error::Spec(
                self.faults
                    .iter()
                    .map(|fault| self.diagnostic(fault, false))
                    .collect(),
            ))
        }
    }
}
