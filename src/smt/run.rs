//! One call's share of time and memory. The work runs on a thread of its own while the caller's thread watches it.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};

use super::context::Context;
use super::watch::{GRACE, Limits, Watch};
use super::whole::Helper;
use crate::error::{Error, Result, Unknown};
use crate::meter;
use crate::spec::limits::on_deep_stack;
use crate::{Cancel, Event, Options};

/// How often the watcher looks at the clock and the memory.
const PATROL_EVERY: Duration = Duration::from_millis(20);

/// Z3 can stall and count no work. A strict budget then ends after twenty times as long as its work should take.
const STALLED_SECONDS_FOR_WORK: f64 = 2e-6;

/// What the runs of one thread share.
#[derive(Default)]
pub(super) struct Workspace {
    /// Empty solvers that are free for reuse, since making one costs more than most queries.
    pub spare_over_reals: RefCell<Vec<z3::Solver>>,
    pub spare_over_wholes: RefCell<Vec<z3::Solver>>,
    pub helper: RefCell<Option<Helper>>,
    context: OnceCell<Context>,
}

#[derive(Clone)]
pub(crate) struct Run<'a> {
    pub options: &'a Options,
    pub(super) limits: Limits,
    pub(super) workspace: Rc<Workspace>,
}

/// A run on its way to another thread.
#[derive(Clone)]
pub(crate) struct Fork<'a> {
    options: &'a Options,
    limits: Limits,
}

/// `None` if the work gave no answer in its time. Real errors pass through.
pub(crate) fn attempt<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Unknown(_)) => Ok(None),
        other => other.map(Some),
    }
}

impl<'a> Run<'a> {
    pub fn start<T: Send>(
        options: &Options,
        work: impl FnOnce(&Run) -> Result<T> + Send,
    ) -> Result<T> {
        let watch = Arc::new(Watch::new(options));
        let limits = Limits {
            watch: watch.clone(),
            deadline: watch.timeout,
            last_work: u64::MAX,
            work_for_a_check: None,
            halt: Cancel::default(),
        };
        let (running, finished) = bounded::<()>(0);
        let worker = move || {
            let _running = running;
            let run = Fork { options, limits }.into_run();
            run.guard_until_overdue(|| work(&run))
        };
        on_deep_stack(worker, || {
            while finished.recv_timeout(PATROL_EVERY) == Err(RecvTimeoutError::Timeout) {
                watch.patrol();
            }
        })?
    }

    /// The same limits for another thread, which can be halted alone.
    pub fn fork(&self) -> Fork<'a> {
        Fork {
            options: self.options,
            limits: Limits {
                halt: Cancel::default(),
                last_work: u64::MAX,
                ..self.limits.clone()
            },
        }
    }

    fn until(&self, deadline: Option<Instant>) -> Self {
        let mut run = self.clone();
        run.limits.deadline = deadline;
        run
    }

    /// The same run, ending after `seconds` at the latest.
    pub fn within(&self, seconds: f64) -> Self {
        let end = Instant::now() + Duration::from_secs_f64(seconds.clamp(0.0, 1e8));
        self.until(Some(
            self.limits
                .deadline
                .map_or(end, |deadline| deadline.min(end)),
        ))
    }

    /// The same run, ending once this thread has done so much more [work](meter::work).
    pub fn with_budget(&self, work: u64) -> Self {
        let mut run = self.clone();
        run.limits.last_work = meter::work()
            .saturating_add(work)
            .min(self.limits.last_work);
        run
    }

    /// As [`Run::with_budget`], and Z3 gives up a check that takes more than a tenth of that. It is for a try whose
    /// outcome must not depend on the machine's load.
    pub fn with_strict_budget(&self, work: u64) -> Self {
        let mut run = self
            .with_budget(work)
            .within(work as f64 * STALLED_SECONDS_FOR_WORK);
        run.limits.work_for_a_check = Some(work / 10);
        run
    }

    /// The same run, for work that bounds itself.
    pub fn without_budget(&self) -> Self {
        let mut run = self.clone();
        run.limits.last_work = u64::MAX;
        run
    }

    /// The same run, with only this fraction of the time that is left.
    pub fn share(&self, fraction: f64) -> Self {
        let Some(deadline) = self.limits.deadline else {
            return self.clone();
        };
        let left = deadline.saturating_duration_since(Instant::now());
        self.within(left.as_secs_f64() * fraction)
    }

    /// The same run, limited to `seconds` unless the caller has set a timeout.
    pub fn by_default(&self, seconds: f64) -> Self {
        if self.options.timeout.is_some() {
            self.clone()
        } else {
            self.within(seconds)
        }
    }

    /// The same run, for side work: it gets `seconds`, or a tenth of the caller's timeout if that is more.
    pub fn briefly(&self, seconds: f64) -> Self {
        let timeout = self.options.timeout.unwrap_or_default();
        self.within(seconds.max(timeout.as_secs_f64() / 10.0))
    }

    /// The same run, with at least `seconds` left to finish what it has found, but never more than the grace past
    /// the caller's timeout.
    pub fn extended(&self, seconds: f64) -> Self {
        let mut end = Instant::now() + Duration::from_secs_f64(seconds);
        if let Some(timeout) = self.limits.watch.timeout {
            end = end.min(timeout + GRACE);
        }
        self.until(self.limits.deadline.map(|deadline| deadline.max(end)))
    }

    /// Fails once the run must stop.
    pub fn tick(&self) -> Result<()> {
        self.limits.tick()
    }

    /// Runs `work`, and stops it as soon as this run must stop, also in the middle of our own arithmetic.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let limits = self.limits.clone();
        let supervisor = move || match limits.tick() {
            Err(Error::Unknown(reason)) => Some(reason),
            _ => None,
        };
        meter::guarded(Rc::new(supervisor), work)
    }

    /// The last resort, for work that tells what has been found, and so goes on through the grace.
    fn guard_until_overdue<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let watch = self.limits.watch.clone();
        meter::guarded(Rc::new(move || watch.overdue()), work)
    }

    /// Fails unless this much time is left.
    pub fn reserve(&self, time: Duration) -> Result<()> {
        match self.limits.deadline {
            Some(deadline) if Instant::now() + time >= deadline => Err(Unknown::Timeout.into()),
            _ => self.tick(),
        }
    }

    pub fn tell(&self, event: Event) {
        if let Some(observer) = &self.options.observer {
            observer(event);
        }
    }

    pub fn progress(&self, message: std::fmt::Arguments) {
        if self.options.observer.is_some() {
            self.tell(Event::Progress(&message.to_string()));
        }
    }

    pub(super) fn context(&self) -> Result<&Context> {
        if let Some(context) = self.workspace.context.get() {
            return Ok(context);
        }
        let context = Context::new()?;
        Ok(self.workspace.context.get_or_init(|| context))
    }
}

impl<'a> Fork<'a> {
    /// To be called on the thread that does the work. It gets a Z3 of its own when it first needs one.
    pub fn into_run(self) -> Run<'a> {
        Run {
            options: self.options,
            limits: self.limits,
            workspace: Rc::default(),
        }
    }

    /// Stops the runs that were made from this fork or its clones.
    pub fn halt(&self) {
        self.limits.halt.cancel();
        self.limits.watch.interrupt_late_checks();
    }
}
