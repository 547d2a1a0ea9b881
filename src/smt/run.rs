//! One call's share of time and memory. The work runs on a thread of its own while the caller's thread watches it.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use super::context::{Call, Context};
use super::library::{Handle, api};
use crate::error::{Error, Result, Unknown};
use crate::spec::limits::on_deep_stack;
use crate::{Event, Options};

const DEFAULT_MEMORY: usize = 4 << 30;

/// The Z3 call in progress. The addresses are only handed back to Z3, while the lock is held.
struct Busy {
    context: usize,
    solver: usize,
    deadline: Option<Instant>,
}

#[derive(Default)]
struct Watch {
    busy: Mutex<Option<Busy>>,
    out_of_memory: AtomicBool,
}

#[derive(Default)]
pub(super) struct Workspace {
    context: OnceCell<Context>,
    /// Empty solvers, of each of two kinds, that are free for reuse, since making one costs more than most queries.
    pub spare: RefCell<[Vec<Handle>; 2]>,
}

#[derive(Clone)]
pub(crate) struct Run<'a> {
    pub options: &'a Options,
    deadline: Option<Instant>,
    /// The caller's own deadline.
    timeout: Option<Instant>,
    watch: &'a Watch,
    pub(super) workspace: Rc<Workspace>,
}

/// `None` if the work gave no answer in its time. Real errors pass through.
pub(crate) fn attempt<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Unknown(_)) => Ok(None),
        other => other.map(Some),
    }
}

impl Run<'_> {
    pub fn start<T: Send>(
        options: &Options,
        work: impl FnOnce(&Run) -> Result<T> + Send,
    ) -> Result<T> {
        let watch = &Watch::default();
        let deadline = options
            .timeout
            .and_then(|timeout| Instant::now().checked_add(timeout));
        let (running, finished) = mpsc::channel::<()>();
        let worker = move || {
            let _running = running;
            work(&Run {
                options,
                deadline,
                timeout: deadline,
                watch,
                workspace: Rc::default(),
            })
        };
        let limit = options
            .memory_limit
            .unwrap_or(DEFAULT_MEMORY)
            .saturating_add(resident_memory().unwrap_or(0));
        on_deep_stack(worker, || {
            while finished.recv_timeout(Duration::from_millis(20))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                watch.patrol(options, limit);
            }
        })?
    }

    /// The same run, ending after `seconds` at the latest.
    pub fn within(&self, seconds: f64) -> Self {
        let end = Instant::now() + Duration::from_secs_f64(seconds.clamp(0.0, 1e8));
        Run {
            deadline: Some(self.deadline.map_or(end, |deadline| deadline.min(end))),
            ..self.clone()
        }
    }

    /// The same run, with only this fraction of the time that is left.
    pub fn share(&self, fraction: f64) -> Self {
        let left = self
            .deadline
            .map(|deadline| deadline.saturating_duration_since(Instant::now()));
        left.map_or_else(
            || self.clone(),
            |left| self.within(left.as_secs_f64() * fraction),
        )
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
        self.within(
            seconds.max(
                self.options
                    .timeout
                    .map_or(0.0, |timeout| timeout.as_secs_f64() / 10.0),
            ),
        )
    }

    /// The same run, with at least `seconds` left to finish what it has found, but never more than a second past
    /// the caller's timeout.
    pub fn extended(&self, seconds: f64) -> Self {
        let end = Instant::now() + Duration::from_secs_f64(seconds);
        let end = self
            .timeout
            .map_or(end, |timeout| end.min(timeout + Duration::from_secs(1)));
        Run {
            deadline: self.deadline.map(|deadline| deadline.max(end)),
            ..self.clone()
        }
    }

    /// Fails once the run must stop.
    pub fn tick(&self) -> Result<()> {
        Err(match () {
            () if self.options.cancel.is_cancelled() => Unknown::Cancelled,
            () if self.watch.out_of_memory.load(Ordering::Relaxed) => Unknown::Memory,
            () if self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline) =>
            {
                Unknown::Timeout
            }
            () => return Ok(()),
        }
        .into())
    }

    /// Fails unless this much time is left.
    pub fn reserve(&self, time: Duration) -> Result<()> {
        if self
            .deadline
            .is_some_and(|deadline| Instant::now() + time >= deadline)
        {
            Err(Unknown::Timeout.into())
        } else {
            self.tick()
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

    /// Runs a Z3 check that the watcher may interrupt.
    pub(super) fn watched<T>(
        &self,
        context: &Context,
        solver: Handle,
        check: impl FnOnce() -> T,
    ) -> T {
        let set = |busy| {
            *self
                .watch
                .busy
                .lock()
                .unwrap_or_else(PoisonError::into_inner) = busy
        };
        set(Some(Busy {
            context: context.handle as usize,
            solver: solver as usize,
            deadline: self.deadline,
        }));
        let result = check();
        set(None);
        result
    }
}

impl Watch {
    fn patrol(&self, options: &Options, limit: usize) {
        let full = resident_memory().is_some_and(|used| used > limit);
        self.out_of_memory.fetch_or(full, Ordering::Relaxed);
        if let Some(busy) = &*self.busy.lock().unwrap_or_else(PoisonError::into_inner)
            && (full
                || options.cancel.is_cancelled()
                || busy
                    .deadline
                    .is_some_and(|deadline| Instant::now() >= deadline))
            && let Ok(api) = api()
        {
            api.Z3_solver_interrupt
                .call(busy.context as Handle, (busy.solver as Handle,));
        }
    }
}

fn resident_memory() -> Option<usize> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem)
}

impl Drop for Workspace {
    fn drop(&mut self) {
        if let Some(context) = self.context.get() {
            self.spare.take().into_iter().flatten().for_each(|solver| {
                context
                    .api
                    .Z3_solver_dec_ref
                    .call(context.handle, (solver,))
            });
        }
    }
}
