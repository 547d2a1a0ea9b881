//! Stops our own arithmetic when its time or its budget is spent.
//!
//! Numbers, expressions and the simplex cannot return an error from every operation. They report their work here, and
//! work that must stop unwinds to the nearest [`guarded`] or [`catching`]. Outside of those, nothing ever stops.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use crate::error::{Result, Unknown};

/// Asking the supervisor reads the clock, so it is done only after this much work: under a millisecond's.
const WORK_BETWEEN_LOOKS: u64 = 4_096;

/// Reducing a fraction cannot be interrupted, and past this many bits it takes a good part of a second.
const MAX_BITS: usize = 1 << 19;

/// Says whether the work must stop, and why.
pub(crate) type Supervisor = Rc<dyn Fn() -> Option<Unknown>>;

thread_local! {
    static WORK: Cell<u64> = const { Cell::new(0) };
    static NEXT_LOOK: Cell<u64> = const { Cell::new(u64::MAX) };
    static SUPERVISOR: RefCell<Option<Supervisor>> = const { RefCell::new(None) };
}

/// The work that this thread has done, in units of about 0.1 µs. Unlike time, it is the same in every run.
pub(crate) fn work() -> u64 {
    WORK.get()
}

/// Reports work, and may unwind.
#[inline]
pub(crate) fn spend(units: usize) {
    if record(units as u64) >= NEXT_LOOK.get() {
        NEXT_LOOK.set(work() + WORK_BETWEEN_LOOKS);
        look(0);
    }
}

/// Reports work that was done elsewhere, and never unwinds. Gives the total.
#[inline]
pub(crate) fn record(units: u64) -> u64 {
    let total = WORK.get() + units;
    WORK.set(total);
    total
}

/// Reports a number of this size, and may unwind.
#[inline]
pub(crate) fn made_number(bits: usize) {
    // Most of the work is in reducing the fraction.
    spend(4 + bits / 16 + (bits / 256).pow(2));
    if bits > MAX_BITS {
        look(bits);
    }
}

#[cold]
fn look(bits: usize) {
    let Some(supervisor) = SUPERVISOR.with_borrow(Clone::clone) else {
        return;
    };
    let too_large = || Unknown::GaveUp(format!("a number grew past the limit of {MAX_BITS} bits"));
    let reason = supervisor().or_else(|| (bits > MAX_BITS).then(too_large));
    if let Some(reason) = reason
        && cfg!(panic = "unwind")
        && !std::thread::panicking()
    {
        resume_unwind(Box::new(reason));
    }
}

/// Runs `work` under this supervisor, in place of the present one.
pub(crate) fn guarded<T>(supervisor: Supervisor, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = SUPERVISOR.replace(Some(supervisor));
    let outer_look = NEXT_LOOK.replace(self::work() + WORK_BETWEEN_LOOKS);
    let result = catching(work);
    SUPERVISOR.set(outer);
    NEXT_LOOK.set(outer_look);
    result
}

/// Runs `work` under the present supervisor, and turns a stop into an error, so that the caller keeps what it has.
pub(crate) fn catching<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result,
        Err(payload) => match payload.downcast::<Unknown>() {
            Ok(reason) => Err((*reason).into()),
            Err(panic) => resume_unwind(panic),
        },
    }
}
