//! Queries that go to a fresh solver whole: nonlinear ones, and those with quantifiers.
//!
//! Z3 does not heed an interrupt while it factors polynomials. So a hard query runs on a helper thread, which is left
//! behind to end by itself if it is late.

use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, unbounded};
use z3::ast::{Ast, Bool, Dynamic, exists_const, forall_const};

use super::context::Context;
use super::watch::Limits;
use crate::error::{Error, Result, Unknown};
use crate::logic::{Expr, Op, Point, Type, Var};
use crate::meter;
use crate::spec::limits::DEEP_STACK;

/// A helper costs a second Z3 context. Quadratics in this few variables, such as facts about a disc, need none.
const FEW_VARIABLES: usize = 3;
/// How long a helper is waited for, between looks at the clock and after an interrupt.
const PATIENCE: Duration = Duration::from_millis(50);

/// A run of like quantifiers over the values that satisfy `range`.
#[derive(Clone)]
pub(crate) struct Block {
    pub exists: bool,
    pub vars: Vec<Var>,
    pub range: Expr,
}

#[derive(Clone)]
pub(super) struct Query {
    pub prefix: Vec<Block>,
    pub matrix: Expr,
}

pub(super) struct Helper {
    queries: Sender<(Query, Limits)>,
    /// Each answer comes with the work that it took.
    answers: Receiver<(Result<Option<Point>>, u64)>,
}

impl Query {
    pub fn may_stall(&self) -> bool {
        let ranges = self.prefix.iter().map(|block| block.range.clone());
        let whole = Expr::all(ranges.chain([self.matrix.clone()]));
        match whole.degree() {
            0 | 1 => false,
            2 => !self.prefix.is_empty() || whole.vars().len() > FEW_VARIABLES,
            _ => true,
        }
    }

    /// A first block of "exists" is left free, so that a model shows it.
    fn formula(&self, context: &Context) -> Bool {
        let mut formula = context.formula(&self.matrix);
        for (at, block) in self.prefix.iter().enumerate().rev() {
            let vars: Vec<Dynamic> = block
                .vars
                .iter()
                .map(|var| context.variable(*var))
                .collect();
            let bound: Vec<&dyn Ast> = vars.iter().map(|var| var as &dyn Ast).collect();
            let range = context.formula(&block.range);
            formula = match (block.exists, at) {
                (true, 0) => Bool::and(&[range, formula]),
                (true, _) => exists_const(&bound, &[], &Bool::and(&[range, formula])),
                (false, _) => forall_const(&bound, &[], &range.implies(formula)),
            };
        }
        formula
    }

    /// The tactic `qsat` decides linear arithmetic with alternations best, unless it must round a real.
    fn suits_qsat(&self) -> bool {
        let vars = self.matrix.vars();
        let has = |sort: Type| vars.iter().any(|var| var.sort == sort);
        let rounds = || !self.matrix.find(|part| *part.op() == Op::Floor).is_empty();
        !self.prefix.is_empty()
            && self.matrix.degree() <= 1
            && !(has(Type::Int) && has(Type::Real) && rounds())
    }

    pub fn solve(&self, context: &Context, limits: &Limits) -> Result<Option<Point>> {
        let formula = self.formula(context);
        let solve_with = |solver: z3::Solver| {
            solver.set_params(&context.settings());
            solver.assert(&formula);
            if context.check(limits, &solver, &[])? {
                context.model(&solver).map(Some)
            } else {
                Ok(None)
            }
        };
        if self.suits_qsat() {
            match solve_with(z3::Tactic::new("qsat").solver()) {
                Err(Error::Unknown(Unknown::GaveUp(_))) => {}
                answer => return answer,
            }
        }
        solve_with(z3::Solver::new())
    }
}

impl Helper {
    fn spawn() -> Result<Helper> {
        let (queries, to_answer) = unbounded::<(Query, Limits)>();
        let (answered, answers) = unbounded();
        let serve = move || {
            let context = Context::new();
            for (query, limits) in to_answer {
                let before = meter::work();
                let answer = match &context {
                    Ok(context) => query.solve(context, &limits),
                    Err(error) => Err(error.clone()),
                };
                let _ = answered.send((answer, meter::work() - before));
            }
        };
        std::thread::Builder::new()
            .name("windbreak-z3".into())
            .stack_size(DEEP_STACK)
            .spawn(serve)
            .map_err(|cause| Error::Internal(format!("cannot start a thread: {cause}")))?;
        Ok(Helper { queries, answers })
    }

    /// Solves on the helper in `slot`, which is made if there is none, and given up if it is late.
    pub fn solve(
        slot: &mut Option<Helper>,
        query: Query,
        limits: &Limits,
    ) -> Result<Option<Point>> {
        limits.tick()?;
        let helper = slot.take().map_or_else(Helper::spawn, Ok)?;
        let own_limits = Limits {
            last_work: u64::MAX,
            ..limits.clone()
        };
        let _ = helper.queries.send((query, own_limits));
        loop {
            let stop_reason = limits.stop_reason();
            match helper.answers.recv_timeout(PATIENCE) {
                Ok((answer, work)) => {
                    meter::record(work);
                    *slot = Some(helper);
                    return answer;
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Internal("Z3 refused a formula".into()));
                }
                Err(RecvTimeoutError::Timeout) => {
                    if let Some(reason) = stop_reason {
                        limits.watch.interrupt_late_checks();
                        return Err(reason.into());
                    }
                }
            }
        }
    }
}
