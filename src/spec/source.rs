//! Where a spec's text comes from: a file or a string, its includes, and the constants set from outside.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::report::{Checked, Fault, File, Report, Span};
use super::wb::lower;
use super::wb::syntax::{self, Statement};
use super::{Parts, Spec, formats, limits};
use crate::Number;
use crate::error::{Error, Result, suggestion};
use windbreak_support::files::{read_text, tidy};

/// A spec's text, before it is parsed. The name's ending picks the format: `.lus`, `.yaml`, `.rpg`, or else `.wb`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Source {
    name: PathBuf,
    text: String,
    included: BTreeMap<PathBuf, String>,
    overrides: BTreeMap<String, Number>,
    /// Whether Windbreak wrote the text, into a saved file.
    is_saved: bool,
}

impl Source {
    /// Reads a file.
    pub fn file(path: impl AsRef<Path>) -> Result<Source> {
        Ok(Source::new(
            &path,
            &read_text(path.as_ref(), limits::FILE_BYTES)?,
        ))
    }

    /// Takes `text` as if it were the contents of the file `name`.
    pub fn new(name: impl AsRef<Path>, text: &str) -> Source {
        Source {
            name: name.as_ref().to_owned(),
            text: tidy(text),
            included: BTreeMap::new(),
            overrides: BTreeMap::new(),
            is_saved: false,
        }
    }

    /// Overrides a constant.
    #[must_use]
    pub fn set(mut self, constant: &str, value: Number) -> Source {
        self.overrides.insert(constant.to_owned(), value);
        self
    }

    /// Overrides constants, each given as `NAME=VALUE`.
    pub fn set_all(self, assignments: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Source> {
        assignments
            .into_iter()
            .try_fold(self, |source, assignment| {
                let assignment = assignment.as_ref();
                let fail = |cause: &dyn std::fmt::Display| {
                    Error::input(format!("cannot set `{assignment}`: {cause}"))
                };
                let (name, value) = assignment
                    .split_once('=')
                    .ok_or_else(|| fail(&"write NAME=VALUE"))?;
                Ok(source.set(name.trim(), value.parse().map_err(|e| fail(&e))?))
            })
    }

    /// Gives the text of an included file, so that it is not read from disk.
    #[must_use]
    pub fn provide(mut self, path: impl AsRef<Path>, text: &str) -> Source {
        self.included.insert(path.as_ref().to_owned(), tidy(text));
        self
    }

    pub(super) fn saved(self) -> Source {
        Source {
            is_saved: true,
            ..self
        }
    }

    /// Parses and type-checks the text.
    pub fn parse(self) -> Result<Spec> {
        limits::on_deep_stack(|| self.parse_here(), || ())?
    }

    pub(crate) fn parse_here(mut self) -> Result<Spec> {
        let name = self.name.display().to_string();
        let sizes = if self.is_saved {
            &limits::SAVED
        } else {
            &limits::WRITTEN
        };
        if self.text.len() > sizes.bytes {
            return Err(Error::input(format!(
                "{name} is larger than the limit of {} MiB",
                sizes.bytes >> 20
            )));
        }
        let mut report = Report::of(&name, &self.text);
        let ending = self
            .name
            .extension()
            .map(|ending| ending.to_string_lossy().to_lowercase());
        let parts = match formats::read(&ending.unwrap_or_default(), &self.text, &self.overrides) {
            Some(read) => report.keep(read).unwrap_or_default(),
            None => {
                let mut loader = Loader {
                    open: Vec::new(),
                    seen: Vec::new(),
                    statements: Vec::new(),
                    includes: Vec::new(),
                };
                loader.load(&self.name.clone(), &mut self, &mut report);
                Parts {
                    includes: Some(loader.includes),
                    ..lower::lower(&loader.statements, &self.overrides, sizes, &mut report)
                }
            }
        };
        report.finish()?;
        let known = || {
            parts
                .constants
                .iter()
                .map(|constant| constant.name.as_str())
        };
        if let Some(unknown) = self
            .overrides
            .keys()
            .find(|name| !known().any(|constant| constant == *name))
        {
            let hint = suggestion(unknown, known()).unwrap_or(format!(
                "its constants are: [{}]",
                known().collect::<Vec<_>>().join(", ")
            ));
            return Err(Error::input(format!(
                "{name} has no constant `{unknown}` to set; {hint}"
            )));
        }
        if parts.variables.is_empty() && parts.guarantees.is_empty() {
            return Err(report.error(
                &Fault::new(Span::default(), "this spec is empty")
                    .help("declare variables and a `guarantee`"),
            ));
        }
        Spec::assemble(parts, report.into(), self.into())
    }

    pub(super) fn overrides(&self) -> &BTreeMap<String, Number> {
        &self.overrides
    }
}

struct Loader {
    /// The files being read, outermost first.
    open: Vec<PathBuf>,
    seen: Vec<PathBuf>,
    statements: Vec<Statement>,
    /// Each `include`, with the file that it brought in unless that was in already.
    includes: Vec<(Span, Option<usize>)>,
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Loader {
    /// Reads the newest file of `report`.
    fn load(&mut self, path: &Path, source: &mut Source, report: &mut Report) {
        self.open.push(identity(path));
        self.seen.push(identity(path));
        for statement in syntax::statements(report, report.files.len() - 1) {
            if let Statement::Include {
                path: relative,
                span,
            } = &statement
            {
                let target = path
                    .parent()
                    .unwrap_or(Path::new(""))
                    .join(relative.replace('\\', "/"));
                let text = self.fetch(&target, *span, source, report);
                let text = report.keep(text).flatten();
                self.includes
                    .push((*span, text.as_ref().map(|_| report.files.len())));
                if let Some(text) = text {
                    report.files.push(File {
                        name: target.display().to_string(),
                        text,
                    });
                    self.load(&target, source, report);
                }
            }
            self.statements.push(statement);
        }
        self.open.pop();
    }

    fn fetch(
        &self,
        path: &Path,
        span: Span,
        source: &mut Source,
        report: &Report,
    ) -> Checked<Option<String>> {
        if self.open.contains(&identity(path)) {
            return Err(
                Fault::new(span, format!("{} includes itself", path.display()))
                    .help("remove one `include` of the cycle"),
            );
        }
        if self.seen.contains(&identity(path)) {
            return Ok(None);
        }
        let read: usize = report.files.iter().map(|file| file.text.len()).sum();
        if self.seen.len() > limits::INCLUDES || read > limits::FILE_BYTES {
            let files = limits::INCLUDES;
            let size = limits::FILE_BYTES >> 20;
            return Err(Fault::new(
                span,
                format!("the includes are past the limit of {files} files or {size} MiB"),
            ));
        }
        if !source.included.contains_key(path) {
            if path.exists() && !path.is_file() {
                return Err(Fault::new(
                    span,
                    format!("{} is not a file", path.display()),
                ));
            }
            let fault = |e: Error| {
                Fault::new(span, e.to_string()).help("the path is relative to the including file")
            };
            source.included.insert(
                path.to_owned(),
                read_text(path, limits::FILE_BYTES).map_err(|cause| fault(cause.into()))?,
            );
        }
        Ok(source.included.get(path).cloned())
    }
}
