//! Arguments, Ctrl-C, progress and printing.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Error, Result};

/// Work that ends sooner than this shows no progress.
const QUIET: Duration = Duration::from_secs(1);
/// Away from a terminal, progress is one line this often.
const LINE_EVERY: Duration = Duration::from_secs(5);
/// What a shell reports for a process that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

static WORKING: AtomicBool = AtomicBool::new(false);

/// Reads the arguments, the program's name first. For `--help` or a mistake it prints, and gives the exit status.
pub fn parse<T: clap::Parser>(
    args: impl IntoIterator<Item = OsString>,
) -> std::result::Result<T, u8> {
    T::try_parse_from(args).map_err(|usage| {
        let _ = usage.print();
        if usage.use_stderr() { 2 } else { 0 }
    })
}

/// Reads a flag such as `--timeout`.
pub fn seconds(text: &str) -> std::result::Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a number of seconds, zero or more".into())
}

/// Writes to stdout at once. A reader that has gone away is no error.
pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(e) if e.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error(format!("cannot write the output: {e}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to stderr, if it is there.
pub fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// While a [`Progress`] lives, the first Ctrl-C calls `cancel`. Any other ends the process.
pub fn on_interrupt(cancel: impl Fn() + Send + 'static) {
    let mut is_first = true;
    let _ = ctrlc::set_handler(move || {
        if !is_first || !WORKING.load(Ordering::Relaxed) {
            std::process::exit(INTERRUPTED);
        }
        is_first = false;
        cancel();
    });
}

/// Shows on stderr that work is going on, until it is dropped.
pub struct Progress {
    began: Instant,
    /// `None` away from a terminal.
    spinner: Option<ProgressBar>,
    next_line_due: Mutex<Duration>,
    has_announced: AtomicBool,
}

impl Progress {
    pub fn start() -> Progress {
        WORKING.store(true, Ordering::Relaxed);
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let on_terminal = std::io::stderr().is_terminal();
        Progress {
            began: Instant::now(),
            spinner: on_terminal.then(|| ProgressBar::new_spinner().with_style(style)),
            next_line_due: Mutex::new(2 * QUIET),
            has_announced: AtomicBool::new(false),
        }
    }

    /// Says what is being worked on.
    pub fn show(&self, message: &str) {
        let elapsed = self.began.elapsed();
        if let Some(spinner) = &self.spinner {
            if elapsed > QUIET {
                spinner.set_message(message.to_owned());
                spinner.enable_steady_tick(Duration::from_millis(100));
            }
            return;
        }
        let mut due = self
            .next_line_due
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if elapsed > *due {
            *due = elapsed + LINE_EVERY;
            note(&format!("[{} s] {message}", elapsed.as_secs()));
        }
    }

    /// Prints the first piece of news at once, and passes over any later one.
    pub fn announce(&self, news: &str) {
        if self.has_announced.swap(true, Ordering::Relaxed) {
            return;
        }
        self.aside(|| note(news));
    }

    /// Runs something that prints, with the spinner out of its way.
    pub fn aside(&self, print: impl FnOnce()) {
        match &self.spinner {
            Some(spinner) => spinner.suspend(print),
            None => print(),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        WORKING.store(false, Ordering::Relaxed);
        if let Some(spinner) = &self.spinner {
            spinner.finish_and_clear();
        }
    }
}
