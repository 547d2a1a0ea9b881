//! A thread's Z3: its terms, its errors, and checks that another thread can interrupt.

use std::cell::{Cell, RefCell};
use std::ffi::CStr;

use z3::ast::{Bool, Dynamic};
use z3::{SatResult, StatisticsValue};

use super::library;
use super::translate::Translator;
use super::watch::Limits;
use crate::error::{Error, Result, Unknown};
use crate::logic::{Expr, Point, Var};
use crate::meter;

/// The meter's units for starting a check, and for each of Z3's own resource units.
const WORK_FOR_A_CHECK: u64 = 300;
const WORK_FOR_A_RESOURCE: u64 = 3;
/// Reading Z3's resource count costs as much as a small check, so it is read after this many.
const CHECKS_BETWEEN_READINGS: u64 = 8;

thread_local! {
    /// The first error that Z3 reported on this thread.
    static FAILURE: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// The `z3` crate turns Z3's error handler off and reads no error code, so a formula that Z3 refused to take would
/// go unnoticed.
unsafe extern "C" fn record_failure(context: z3_sys::Z3_context, code: z3_sys::ErrorCode) {
    // SAFETY: Z3 calls this with its live context, and gives a terminated string for every code.
    let message = unsafe { CStr::from_ptr(z3_sys::Z3_get_error_msg(context, code)) };
    let message = message.to_string_lossy().into_owned();
    let _ = FAILURE.try_with(|failure| {
        failure.borrow_mut().get_or_insert(message);
    });
}

pub(super) struct Context {
    z3: z3::Context,
    translator: RefCell<Translator>,
    checks: Cell<u64>,
    resources_counted: Cell<u64>,
    work_for_a_check: Cell<Option<u64>>,
}

impl Context {
    pub fn new() -> Result<Context> {
        library::require()?;
        let z3 = z3::Context::thread_local();
        // SAFETY: the context is alive, and the handler does not unwind.
        unsafe {
            z3_sys::Z3_toggle_warning_messages(false);
            z3_sys::Z3_set_error_handler(z3.get_z3_context(), Some(record_failure));
        }
        Ok(Context {
            z3,
            translator: RefCell::default(),
            checks: Cell::new(0),
            resources_counted: Cell::new(0),
            work_for_a_check: Cell::new(None),
        })
    }

    pub fn formula(&self, formula: &Expr) -> Bool {
        self.translator.borrow_mut().formula(formula)
    }

    pub fn variable(&self, var: Var) -> Dynamic {
        self.translator.borrow_mut().variable(var)
    }

    /// Settings that every solver needs. Z3 would otherwise take over Ctrl-C for the time of a check.
    pub fn settings(&self) -> z3::Params {
        let mut settings = z3::Params::new();
        settings.set_bool("ctrl_c", false);
        settings
    }

    /// Fails if Z3 has reported an error. It then fails for good, as any solver may have lost a formula.
    fn require_health(&self) -> Result<()> {
        match FAILURE.with_borrow(Clone::clone) {
            Some(message) => Err(Error::Internal(format!("Z3 reported: {message}"))),
            None => Ok(()),
        }
    }

    /// Whether the solver's formulas have a model. Z3's "unknown" is an error, never an answer.
    pub fn check(
        &self,
        limits: &Limits,
        solver: &z3::Solver,
        assumptions: &[Bool],
    ) -> Result<bool> {
        limits.tick()?;
        self.require_health()?;
        self.limit_work(limits.work_for_a_check);
        let busy = limits.register(&self.z3);
        let answer = solver.check_assumptions(assumptions);
        if busy.finish() {
            // An interrupt stays in force until a check begins, and would fail whatever call came before that.
            FAILURE.take();
            z3::Tactic::new("skip").solver().check();
            FAILURE.take();
            return Err(limits.stop_reason().unwrap_or(Unknown::Timeout).into());
        }
        if answer == SatResult::Unknown {
            // A tactic that does not apply reports an error, which concerns this check alone.
            let reason = FAILURE.take().or_else(|| solver.get_reason_unknown());
            let reason = reason.unwrap_or_default();
            meter::record(limits.work_for_a_check.unwrap_or(0));
            return Err(Unknown::GaveUp(format!("Z3 answered unknown: {reason}")).into());
        }
        self.require_health()?;
        self.count_work(solver);
        Ok(answer == SatResult::Sat)
    }

    fn limit_work(&self, work: Option<u64>) {
        if self.work_for_a_check.replace(work) != work {
            // To Z3, a limit of 0 is none.
            let resources = work.map_or(0, |work| work.div_ceil(WORK_FOR_A_RESOURCE));
            self.z3
                .clone()
                .update_param_value("rlimit", &resources.to_string());
        }
    }

    fn count_work(&self, solver: &z3::Solver) {
        meter::record(WORK_FOR_A_CHECK);
        self.checks.set(self.checks.get() + 1);
        if !self.checks.get().is_multiple_of(CHECKS_BETWEEN_READINGS) {
            return;
        }
        let total = match solver.get_statistics().value("rlimit count") {
            Some(StatisticsValue::UInt(count)) => u64::from(count),
            Some(StatisticsValue::Double(count)) => count as u64,
            None => return,
        };
        let before = self.resources_counted.replace(total);
        meter::record(WORK_FOR_A_RESOURCE * total.saturating_sub(before));
    }

    /// The model of a solver that has just answered "sat".
    pub fn model(&self, solver: &z3::Solver) -> Result<Point> {
        let point = solver
            .get_model()
            .and_then(|model| self.translator.borrow().point(&model));
        self.require_health()?;
        point.ok_or_else(|| Unknown::GaveUp("Z3 gave no model that could be read".into()).into())
    }

    /// The assumptions that a solver used in answering "unsat".
    pub fn core(&self, solver: &z3::Solver) -> Result<Vec<Bool>> {
        let core = solver.get_unsat_core();
        self.require_health()?;
        Ok(core)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::Options;
    use crate::logic::Type;
    use crate::smt::{Run, Solver};

    #[test]
    fn an_error_of_z3_is_ours_and_no_answer() {
        let outcome = Run::start(&Options::default(), |run| {
            let context = run.context()?;
            let solver = z3::Solver::new();
            solver.pop(1);
            context.check(&run.limits, &solver, &[])
        });
        assert!(matches!(outcome, Err(Error::Internal(text)) if text.contains("Z3 reported")));
    }

    /// Eleven pigeons in ten holes.
    fn too_hard() -> Expr {
        let sits = |pigeon: usize, hole: usize| Var::new(10 * pigeon + hole, Type::Bool).expr();
        let mut clauses = Vec::new();
        for pigeon in 0..11 {
            clauses.push(Expr::any((0..10).map(|hole| sits(pigeon, hole))));
            for other in 0..pigeon {
                clauses
                    .extend((0..10).map(|hole| sits(pigeon, hole).and(&sits(other, hole)).not()));
            }
        }
        Expr::all(clauses)
    }

    #[test]
    fn an_interrupt_leaves_other_solvers_working() {
        let options = Options {
            timeout: Some(Duration::from_secs(60)),
            ..Options::default()
        };
        let x = Var::new(500, Type::Int).expr();
        Run::start(&options, |run| {
            let mut bystander = Solver::new(run, &[Expr::number(3).le(&x)])?;
            let cut_short = run.within(0.02).is_satisfiable(&too_hard());
            assert!(matches!(cut_short, Err(Error::Unknown(Unknown::Timeout))));
            assert!(bystander.allows(&x.le(&Expr::number(3)))?);
            assert!(!bystander.allows(&x.le(&Expr::number(2)))?);
            Ok(())
        })
        .unwrap();
    }
}
