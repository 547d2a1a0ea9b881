//! Ctrl-C, progress and printing.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};
use crate::{Cancel, Event, Options};

/// Work that ends sooner than this shows no progress.
const QUIET: Duration = Duration::from_secs(1);
/// Away from a terminal, progress is one line this often.
const LINE_EVERY: Duration = Duration::from_secs(5);

static SOLVING: AtomicBool = AtomicBool::new(false);

/// Writes to stdout at once. A reader that has gone away is no error.
pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(e) if e.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::input(format!("cannot write the output: {e}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to stderr, if it is there.
pub fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// While [`solving`], the first Ctrl-C raises the flag. Any other ends the process.
pub fn on_interrupt() -> Cancel {
    let cancel = Cancel::default();
    let flag = cancel.clone();
    let _ = ctrlc::set_handler(move || {
        if flag.is_cancelled() || !SOLVING.load(Ordering::Relaxed) {
            std::process::exit(130)
        } else {
            flag.cancel()
        }
    });
    cancel
}

/// Runs `work` with progress on stderr.
pub fn solving<T>(options: &Options, work: impl FnOnce(&Options) -> T) -> T {
    let (began, on_terminal) = (Instant::now(), std::io::stderr().is_terminal());
    let bar = if on_terminal {
        ProgressBar::new_spinner()
    } else {
        ProgressBar::hidden()
    };
    let bar = bar.with_style(
        ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner()),
    );
    let (shown, due, told) = (bar.clone(), Mutex::new(2 * QUIET), AtomicBool::new(false));
    let observer = move |event: Event| match event {
        Event::Witness(witness) if !told.swap(true, Ordering::Relaxed) => {
            let line = format!(
                "found a checked witness of length {}, with {} observation(s)",
                witness.length(),
                witness.observations()
            );
            shown.suspend(|| note(&line));
        }
        Event::Progress(message) if on_terminal && began.elapsed() > QUIET => {
            shown.set_message(message.to_owned());
            shown.enable_steady_tick(Duration::from_millis(100));
        }
        Event::Progress(message) if !on_terminal => {
            let mut due = due.lock().unwrap_or_else(PoisonError::into_inner);
            if began.elapsed() > *due {
                *due = began.elapsed() + LINE_EVERY;
                note(&format!("[{} s] {message}", began.elapsed().as_secs()));
            }
        }
        _ => {}
    };
    SOLVING.store(true, Ordering::Relaxed);
    let result = work(&Options {
        observer: Some(Arc::new(observer)),
        ..options.clone()
    });
    SOLVING.store(false, Ordering::Relaxed);
    bar.finish_and_clear();
    result
}
