//! Where a spec's text comes from: a file or a string, its includes, and the constants set from outside.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::formats::Reading;
use super::report::{Checked, Fault, File, Report, Span};
use super::wb::lower;
use super::wb::scope::Names;
use super::wb::syntax::{self, Statement};
use super::{Parts, Spec, formats, limits};
use crate::Number;
use crate::error::{Error, Result, suggestion};
use windbreak_support::files::{read_text, tidy};

/// A spec's text, before it is parsed. The name's ending picks the format: `.lus`, `.json`, `.yaml`, `.rpg`, or else `.wb`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Source {
    name: PathBuf,
    text: String,
    included: BTreeMap<PathBuf, String>,
    overrides: BTreeMap<String, Number>,
    #[serde(default)]
    component: Option<String>,
    #[serde(default)]
    without: Vec<String>,
    /// Whether Windbreak wrote the text, into a saved file.
    is_saved: bool,
    /// Whether long timers keep a bit for each step, as they do in saved files.
    #[serde(default)]
    has_bit_timers: bool,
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
            component: None,
            without: Vec::new(),
            is_saved: false,
            has_bit_timers: false,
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

    /// Picks one component of a FRET project or one node of a Lustre file, and leaves out the assumptions and
    /// guarantees that `without` names.
    #[must_use]
    pub fn selecting(mut self, component: Option<&str>, without: &[impl AsRef<str>]) -> Source {
        self.component = component.map(str::to_owned).or(self.component);
        self.without
            .extend(without.iter().map(|name| name.as_ref().to_owned()));
        self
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
            ..self.with_bit_timers()
        }
    }

    pub(crate) fn with_bit_timers(self) -> Source {
        Source {
            has_bit_timers: true,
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
        let request = formats::Request {
            overrides: &self.overrides,
            component: self.component.as_deref(),
            without: &self.without,
        };
        let (mut reading, names) = match formats::read(&self.name, &request, &mut report) {
            Some(read) => (report.keep(read).unwrap_or_default(), Names::default()),
            None => self.read_wb(sizes, &mut report)?,
        };
        report.finish()?;
        self.check_overrides(&reading.parts)?;
        self.leave_out(&mut reading.parts)?;
        let parts = reading
            .finish(!self.has_bit_timers)
            .map_err(|fault| report.error(&fault))?;
        if parts.variables.is_empty() && parts.guarantees.is_empty() {
            return Err(report.error(
                &Fault::new(Span::default(), "this spec is empty")
                    .help("declare variables and a `guarantee`"),
            ));
        }
        Ok(Spec {
            names: names.into(),
            ..Spec::assemble(parts, report.into(), self.into())?
        })
    }

    fn read_wb(&mut self, sizes: &limits::Sizes, report: &mut Report) -> Result<(Reading, Names)> {
        let mut loader = Loader::default();
        loader.load(&self.name.clone(), self, report);
        if report.first().is_some()
            && let Some(fault) = formats::unread(&self.name, &self.text)
        {
            return Err(report.error(&fault));
        }
        let (mut parts, pasts, names) =
            lower::lower(&loader.statements, &self.overrides, sizes, report);
        parts.includes = Some(loader.includes);
        if self.component.is_some() {
            report.add(formats::no_components());
        }
        Ok((
            Reading {
                parts,
                pasts,
                ..Reading::default()
            },
            names,
        ))
    }

    fn check_overrides(&self, parts: &Parts) -> Result<()> {
        let known: Vec<&str> = parts
            .constants
            .iter()
            .map(|constant| constant.name.as_str())
            .collect();
        match self
            .overrides
            .keys()
            .find(|name| !known.contains(&name.as_str()))
        {
            Some(unknown) => Err(self.lacks(
                &format!("constant `{unknown}` to set"),
                unknown,
                "constants",
                &known,
            )),
            None => Ok(()),
        }
    }

    fn leave_out(&self, parts: &mut Parts) -> Result<()> {
        let known: Vec<&str> = parts
            .properties()
            .map(|property| property.name.as_str())
            .collect();
        if let Some(unknown) = self
            .without
            .iter()
            .find(|name| !known.contains(&name.as_str()))
        {
            let what = format!("assumption or guarantee `{unknown}` to leave out");
            return Err(self.lacks(&what, unknown, "formulas", &known));
        }
        for list in [&mut parts.assumptions, &mut parts.guarantees] {
            let left_out = list.extract_if(.., |other| self.without.contains(&other.name));
            parts
                .left_out
                .extend(left_out.map(|property| property.span));
        }
        Ok(())
    }

    fn lacks(&self, what: &str, name: &str, kind: &str, known: &[&str]) -> Error {
        let hint = suggestion(name, known.iter().copied())
            .unwrap_or_else(|| format!("its {kind} are: [{}]", known.join(", ")));
        Error::input(format!("{} has no {what}; {hint}", self.name.display()))
    }

    pub(super) fn overrides(&self) -> &BTreeMap<String, Number> {
        &self.overrides
    }
}

#[derive(Default)]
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
