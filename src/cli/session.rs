//! What every subcommand does around its work: load the spec, show progress, and deliver the result.

use std::path::Path;
use std::sync::Arc;

use windbreak_support::files;
use windbreak_support::terminal::{self, Progress, note};

use super::args::Common;
use crate::error::Result;
use crate::{Event, Options, Source, Spec};

impl Common {
    pub fn load(&self) -> Result<(Spec, Options)> {
        let source = Source::file(&self.spec)?.set_all(&self.set)?;
        let spec = source
            .selecting(self.component.as_deref(), &self.without)
            .parse()?;
        for warning in spec.warnings() {
            note(&format!("{warning}\n"));
        }
        Ok((spec, self.options()))
    }

    /// From here on Ctrl-C cancels them.
    pub fn options(&self) -> Options {
        let options = Options {
            timeout: self.timeout,
            memory_limit: Some(self.memory.saturating_mul(1 << 20)),
            ..Options::default()
        };
        let cancel = options.cancel.clone();
        terminal::on_interrupt(move || cancel.cancel());
        options
    }
}

/// Runs `work` with progress on stderr. An observer that `options` has hears of repairs, with the progress out of its way.
pub(super) fn solving<T>(options: &Options, work: impl FnOnce(&Options) -> T) -> T {
    let progress = Progress::start();
    let own = options.observer.clone();
    let observer = move |event: Event| match (&event, &own) {
        (Event::Progress(message), _) => progress.show(message),
        (Event::Repair(_), Some(own)) => progress.aside(|| own(event)),
        (Event::Conflict(_), _) => progress.aside(|| note(&event.to_string())),
        _ => progress.announce(&event.to_string()),
    };
    work(&Options {
        observer: Some(Arc::new(observer)),
        ..options.clone()
    })
}

pub(super) fn print(text: &str) -> Result<()> {
    Ok(terminal::print(text)?)
}

/// Writes to the file, or else to stdout.
pub(super) fn deliver(text: &str, output: Option<&Path>) -> Result<()> {
    match output {
        Some(path) => Ok(files::write_atomic(path, text.as_bytes())?),
        None => print(text),
    }
}
