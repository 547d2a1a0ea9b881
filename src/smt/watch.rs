//! When work must stop, and the watcher that tells Z3 so.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crate::Cancel;
use crate::error::{Result, Unknown};
use crate::meter;

/// After the timeout or Ctrl-C, this long is left to check and tell what has been found.
pub(super) const GRACE: Duration = Duration::from_millis(500);
const DEFAULT_MEMORY: usize = 4 << 30;

/// What all the threads of one call share.
pub(super) struct Watch {
    cancel: Cancel,
    /// The caller's own deadline.
    pub timeout: Option<Instant>,
    memory_limit: usize,
    out_of_memory: AtomicBool,
    /// When the call was first seen to be over, and why.
    ended: OnceLock<(Instant, Unknown)>,
    checks: Mutex<Vec<Check>>,
}

/// A Z3 check in progress.
struct Check {
    context: RawContext,
    limits: Limits,
    interrupted: bool,
}

#[derive(PartialEq, Clone, Copy)]
struct RawContext(z3_sys::Z3_context);

// SAFETY: another thread only interrupts the context, which Z3 allows, and only while it is registered.
unsafe impl Send for RawContext {}

/// What may stop one part of a call.
#[derive(Clone)]
pub(super) struct Limits {
    pub watch: Arc<Watch>,
    pub deadline: Option<Instant>,
    /// The reading of this thread's meter at which the part's budget is spent.
    pub last_work: u64,
    /// The most work that one of Z3's checks may take. Otherwise a budget is looked at only between them.
    pub work_for_a_check: Option<u64>,
    /// Raised when the part's result is no longer wanted.
    pub halt: Cancel,
}

/// A check that the watcher knows of.
pub(super) struct Busy<'a> {
    watch: &'a Watch,
    context: &'a z3::Context,
}

fn resident_memory() -> Option<usize> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem)
}

fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

impl Watch {
    pub fn new(options: &crate::Options) -> Watch {
        let growth = options.memory_limit.unwrap_or(DEFAULT_MEMORY);
        Watch {
            cancel: options.cancel.clone(),
            timeout: options
                .timeout
                .and_then(|timeout| Instant::now().checked_add(timeout)),
            memory_limit: growth.saturating_add(resident_memory().unwrap_or(0)),
            out_of_memory: AtomicBool::new(false),
            ended: OnceLock::new(),
            checks: Mutex::default(),
        }
    }

    fn checks(&self) -> MutexGuard<'_, Vec<Check>> {
        self.checks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stop_reason(&self, deadline: Option<Instant>) -> Option<Unknown> {
        if self.cancel.is_cancelled() {
            Some(Unknown::Cancelled)
        } else if self.out_of_memory.load(Ordering::Relaxed) {
            Some(Unknown::Memory)
        } else {
            has_passed(deadline).then_some(Unknown::Timeout)
        }
    }

    /// Why the call is over, once its grace is too.
    pub fn overdue(&self) -> Option<Unknown> {
        let (when, reason) = self.ended.get()?;
        (when.elapsed() > GRACE).then(|| reason.clone())
    }

    /// Looks at the memory and the clock, and interrupts each check that must stop.
    pub fn patrol(&self) {
        if resident_memory().is_some_and(|used| used > self.memory_limit) {
            self.out_of_memory.store(true, Ordering::Relaxed);
        }
        if let Some(reason) = self.stop_reason(self.timeout) {
            self.ended.get_or_init(|| (Instant::now(), reason));
        }
        self.interrupt_late_checks();
    }

    pub fn interrupt_late_checks(&self) {
        for check in self.checks().iter_mut() {
            if check.limits.stop_reason().is_some() {
                check.interrupted = true;
                // SAFETY: the context lives until its check is taken off the list, which needs the lock.
                unsafe { z3_sys::Z3_interrupt(check.context.0) };
            }
        }
    }
}

impl Limits {
    /// Why the part must stop, leaving its budget aside, as any thread may ask.
    pub fn stop_reason(&self) -> Option<Unknown> {
        let halted = || self.halt.is_cancelled().then_some(Unknown::Cancelled);
        self.watch.stop_reason(self.deadline).or_else(halted)
    }

    /// Fails once the part must stop. A budget that is spent counts as time that has run out.
    pub fn tick(&self) -> Result<()> {
        match self.stop_reason() {
            Some(reason) => Err(reason.into()),
            None if meter::work() >= self.last_work => Err(Unknown::Timeout.into()),
            None => Ok(()),
        }
    }

    pub fn register<'a>(&'a self, context: &'a z3::Context) -> Busy<'a> {
        self.watch.checks().push(Check {
            context: RawContext(context.get_z3_context()),
            limits: self.clone(),
            interrupted: false,
        });
        Busy {
            watch: &self.watch,
            context,
        }
    }
}

impl Busy<'_> {
    /// Says whether the check was interrupted.
    pub fn finish(&self) -> bool {
        let own = RawContext(self.context.get_z3_context());
        let mut checks = self.watch.checks();
        let place = checks.iter().position(|check| check.context == own);
        place.is_some_and(|place| checks.swap_remove(place).interrupted)
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.finish();
    }
}
