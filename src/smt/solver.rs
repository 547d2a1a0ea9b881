//! Satisfiability queries. A solver's "unknown" is always an error, never an answer.

use super::Run;
use super::context::{Context, z3};
use super::library::Handle;
use crate::error::{Error, Result, Unknown};
use crate::logic::{Expr, Point, Type, Var};

pub(crate) enum Answer {
    Sat(Point),
    /// The places of assumptions that suffice for the contradiction.
    Unsat(Vec<usize>),
}

/// An incremental solver. Nonlinear queries go to a fresh solver each, since only that one is complete for reals.
pub(crate) struct Solver<'a> {
    run: &'a Run<'a>,
    context: &'a Context,
    handle: Handle,
    asserted: Vec<Expr>,
    /// For each open scope, how many formulas were asserted before it.
    scopes: Vec<usize>,
    nonlinear: usize,
    interrupted: bool,
    over_reals: bool,
}

/// A counted Z3 solver for a single check.
struct Fresh<'a>(&'a Context, Handle);

impl<'a> Fresh<'a> {
    fn new(context: &'a Context, handle: Handle) -> Self {
        z3!(context, Z3_solver_inc_ref, handle);
        // Z3 would otherwise take over Ctrl-C for the time of the check.
        configure(context, handle, &[]);
        Fresh(context, handle)
    }
}

impl Drop for Fresh<'_> {
    fn drop(&mut self) {
        z3!(self.0, Z3_solver_dec_ref, self.1);
    }
}

fn configure(context: &Context, solver: Handle, numbers: &[(&str, u32)]) {
    let params = z3!(context, Z3_mk_params);
    z3!(context, Z3_params_inc_ref, params);
    z3!(
        context,
        Z3_params_set_bool,
        params,
        context.symbol("ctrl_c"),
        false
    );
    numbers.iter().for_each(|(name, value)| {
        z3!(
            context,
            Z3_params_set_uint,
            params,
            context.symbol(name),
            *value
        )
    });
    z3!(context, Z3_solver_set_params, solver, params);
    z3!(context, Z3_params_dec_ref, params);
}

fn check(run: &Run, context: &Context, solver: Handle, assumptions: &[Handle]) -> Result<bool> {
    run.tick()?;
    let count = assumptions.len() as u32;
    match run.watched(context, solver, || {
        z3!(
            context,
            Z3_solver_check_assumptions,
            solver,
            count,
            assumptions.as_ptr()
        )
    }) {
        0 => {
            run.tick()?;
            let reason = Context::text(z3!(context, Z3_solver_get_reason_unknown, solver));
            Err(Unknown::GaveUp(format!("Z3 answered unknown: {reason}")).into())
        }
        answer => Ok(answer > 0),
    }
}

fn model(context: &Context, solver: Handle) -> Result<Point> {
    context
        .model(solver)
        .ok_or_else(|| Unknown::GaveUp("Z3 gave no model".into()).into())
}

impl<'a> Solver<'a> {
    pub fn new(run: &'a Run<'a>, formulas: &[Expr]) -> Result<Self> {
        let context = run.context()?;
        // Z3's older simplex is the quicker over the reals, and its newer one the stronger over whole numbers.
        let sorts: Vec<Type> = formulas
            .iter()
            .flat_map(Expr::vars)
            .map(|var| var.sort)
            .collect();
        let over_reals = sorts.contains(&Type::Real) && !sorts.contains(&Type::Int);
        let handle = run.workspace.spare.borrow_mut()[usize::from(over_reals)]
            .pop()
            .unwrap_or_else(|| {
                let handle = z3!(context, Z3_mk_simple_solver);
                z3!(context, Z3_solver_inc_ref, handle);
                // Relevancy and bound propagation cost more than they save on many small queries about polytopes.
                configure(
                    context,
                    handle,
                    &[
                        ("relevancy", 0),
                        ("arith.propagation_mode", 0),
                        ("arith.solver", if over_reals { 2 } else { 6 }),
                    ],
                );
                handle
            });
        let mut solver = Solver {
            run,
            context,
            handle,
            asserted: Vec::new(),
            scopes: Vec::new(),
            nonlinear: 0,
            interrupted: false,
            over_reals,
        };
        solver.push();
        formulas.iter().for_each(|formula| solver.add(formula));
        Ok(solver)
    }

    pub fn add(&mut self, formula: &Expr) {
        if formula.degree() > 1 {
            self.nonlinear += 1;
        } else if formula.as_truth() != Some(true) {
            z3!(
                self.context,
                Z3_solver_assert,
                self.handle,
                self.context.term(formula)
            );
        }
        self.asserted.push(formula.clone());
    }

    pub fn assertions(&self) -> &[Expr] {
        &self.asserted
    }

    pub fn push(&mut self) {
        z3!(self.context, Z3_solver_push, self.handle);
        self.scopes.push(self.asserted.len());
    }

    pub fn pop(&mut self) {
        if let Some(kept) = self.scopes.pop() {
            z3!(self.context, Z3_solver_pop, self.handle, 1);
            self.nonlinear -= self
                .asserted
                .drain(kept..)
                .filter(|formula| formula.degree() > 1)
                .count();
        }
    }

    /// Solves under `assumptions`. The model is read only if `wanted`.
    fn answer(&mut self, assumptions: &[Expr], wanted: bool) -> Result<Answer> {
        let context = self.context;
        if let Some(at) = assumptions
            .iter()
            .position(|assumption| assumption.as_truth() == Some(false))
        {
            return Ok(Answer::Unsat(vec![at]));
        }
        if self.nonlinear > 0 || assumptions.iter().any(|assumption| assumption.degree() > 1) {
            return self.answer_nonlinear(assumptions, wanted);
        }
        let terms: Vec<Handle> = assumptions
            .iter()
            .map(|assumption| context.term(assumption))
            .collect();
        if check(self.run, context, self.handle, &terms).inspect_err(|_| self.interrupted = true)? {
            return Ok(Answer::Sat(if wanted {
                model(context, self.handle)?
            } else {
                Point::default()
            }));
        }
        if terms.is_empty() || !wanted {
            return Ok(Answer::Unsat(Vec::new()));
        }
        let core = z3!(context, Z3_solver_get_unsat_core, self.handle);
        z3!(context, Z3_ast_vector_inc_ref, core);
        let used: Vec<Handle> = (0..z3!(context, Z3_ast_vector_size, core))
            .map(|at| z3!(context, Z3_ast_vector_get, core, at))
            .collect();
        z3!(context, Z3_ast_vector_dec_ref, core);
        let recognised = used.iter().all(|term| terms.contains(term));
        Ok(Answer::Unsat(
            (0..terms.len())
                .filter(|&at| !recognised || used.contains(&terms[at]))
                .collect(),
        ))
    }

    fn answer_nonlinear(&mut self, assumptions: &[Expr], wanted: bool) -> Result<Answer> {
        let context = self.context;
        let all = Expr::all(self.asserted.iter().chain(assumptions).cloned());
        let fresh = Fresh::new(context, z3!(context, Z3_mk_solver));
        z3!(context, Z3_solver_assert, fresh.1, context.term(&all));
        if !check(self.run, context, fresh.1, &[])? {
            return Ok(Answer::Unsat((0..assumptions.len()).collect()));
        }
        match model(context, fresh.1)? {
            point if !wanted || all.holds_at(&point) => Ok(Answer::Sat(point)),
            _ => Err(Unknown::GaveUp("the only moves found are irrational numbers".into()).into()),
        }
    }

    pub fn solve(&mut self, assumptions: &[Expr]) -> Result<Answer> {
        self.answer(assumptions, true)
    }

    fn with(&mut self, formula: &Expr, wanted: bool) -> Result<Option<Point>> {
        let answer = match formula.as_truth() {
            Some(false) => return Ok(None),
            Some(true) => self.answer(&[], wanted),
            None => {
                self.push();
                self.add(formula);
                let answer = self.answer(&[], wanted);
                self.pop();
                answer
            }
        };
        Ok(if let Answer::Sat(point) = answer? {
            Some(point)
        } else {
            None
        })
    }

    pub fn model(&mut self) -> Result<Option<Point>> {
        self.with(&Expr::truth(true), true)
    }

    /// A model in which `formula` holds too.
    pub fn model_with(&mut self, formula: &Expr) -> Result<Option<Point>> {
        self.with(formula, true)
    }

    pub fn allows(&mut self, formula: &Expr) -> Result<bool> {
        Ok(self.with(formula, false)?.is_some())
    }

    /// Shrinks contradictory assumptions until each is needed.
    pub fn minimise(&mut self, mut literals: Vec<Expr>) -> Result<Vec<Expr>> {
        let mut needed = 0;
        while needed < literals.len() {
            let mut fewer = literals.clone();
            fewer.remove(needed);
            match self.answer(&fewer, false)? {
                Answer::Sat(_) => needed += 1,
                Answer::Unsat(_) => literals = fewer,
            }
        }
        Ok(literals)
    }
}

impl Drop for Solver<'_> {
    fn drop(&mut self) {
        if self.interrupted {
            return z3!(self.context, Z3_solver_dec_ref, self.handle);
        }
        z3!(
            self.context,
            Z3_solver_pop,
            self.handle,
            self.scopes.len() as u32
        );
        self.run.workspace.spare.borrow_mut()[usize::from(self.over_reals)].push(self.handle);
    }
}

impl Run<'_> {
    /// A model of one formula.
    pub fn model(&self, formula: &Expr) -> Result<Option<Point>> {
        match formula.as_truth() {
            Some(truth) => Ok(truth.then(Point::default)),
            None => Solver::new(self, std::slice::from_ref(formula))?.model(),
        }
    }

    pub fn is_satisfiable(&self, formula: &Expr) -> Result<bool> {
        formula.as_truth().map_or_else(
            || Solver::new(self, std::slice::from_ref(formula))?.allows(&Expr::truth(true)),
            Ok,
        )
    }
}

/// A run of like quantifiers over the values that satisfy `range`.
#[derive(Clone)]
pub(crate) struct Block {
    pub exists: bool,
    pub vars: Vec<Var>,
    pub range: Expr,
}

/// Hands a quantified formula to Z3 whole. Its model gives the free variables, and a first block of "exists".
pub(crate) fn decide_quantified(
    run: &Run,
    prefix: &[Block],
    matrix: &Expr,
) -> Result<Option<Point>> {
    let context = run.context()?;
    let mut formula = context.term(matrix);
    for (at, block) in prefix.iter().enumerate().rev() {
        let vars: Vec<Handle> = block
            .vars
            .iter()
            .map(|var| context.term(&var.expr()))
            .collect();
        let (count, parts) = (vars.len() as u32, [context.term(&block.range), formula]);
        formula = if block.exists {
            z3!(context, Z3_mk_and, 2, parts.as_ptr())
        } else {
            z3!(context, Z3_mk_implies, parts[0], parts[1])
        };
        formula = match block.exists {
            _ if vars.is_empty() || (at == 0 && block.exists) => formula,
            true => z3!(
                context,
                Z3_mk_exists_const,
                0,
                count,
                vars.as_ptr(),
                0,
                std::ptr::null(),
                formula
            ),
            false => z3!(
                context,
                Z3_mk_forall_const,
                0,
                count,
                vars.as_ptr(),
                0,
                std::ptr::null(),
                formula
            ),
        };
    }
    let solve = |fresh: Fresh| {
        z3!(context, Z3_solver_assert, fresh.1, formula);
        check(run, context, fresh.1, &[])?
            .then(|| model(context, fresh.1))
            .transpose()
    };
    // The tactic `qsat` decides linear arithmetic with alternations best. The default solver takes what it cannot.
    let sorts: std::collections::BTreeSet<_> = matrix.vars().iter().map(|var| var.sort).collect();
    let mixed = sorts.contains(&Type::Int) && sorts.contains(&Type::Real);
    if matrix.degree() <= 1
        && (!mixed
            || matrix
                .find(|part| *part.op() == crate::logic::Op::Floor)
                .is_empty())
    {
        let tactic = z3!(context, Z3_mk_tactic, c"qsat".as_ptr());
        z3!(context, Z3_tactic_inc_ref, tactic);
        let fresh = Fresh::new(context, z3!(context, Z3_mk_solver_from_tactic, tactic));
        z3!(context, Z3_tactic_dec_ref, tactic);
        match solve(fresh) {
            Err(Error::Unknown(Unknown::GaveUp(_))) => {}
            answer => return answer,
        }
    }
    solve(Fresh::new(context, z3!(context, Z3_mk_solver)))
}
