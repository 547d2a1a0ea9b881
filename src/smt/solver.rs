//! Satisfiability queries. A solver's "unknown" is always an error, never an answer.

use std::cell::RefCell;

use z3::ast::Bool;

use super::context::Context;
use super::relax::relaxed;
use super::run::Run;
use super::whole::{Block, Helper, Query};
use crate::error::{Result, Unknown};
use crate::logic::{Expr, Point, Type};

/// Z3's older simplex is the quicker over the reals, and its newer one the stronger over integers.
const OLDER_SIMPLEX: u32 = 2;
const NEWER_SIMPLEX: u32 = 6;

pub(crate) enum Answer {
    Sat(Point),
    /// The places of assumptions that suffice for the contradiction.
    Unsat(Vec<usize>),
}

/// An incremental solver. Nonlinear queries go to a fresh solver each, since only that one is complete for reals.
pub(crate) struct Solver<'a> {
    run: &'a Run<'a>,
    context: &'a Context,
    z3: Lease<'a>,
    asserted: Vec<Expr>,
    /// For each open scope, how many formulas were asserted before it.
    scopes: Vec<usize>,
    nonlinear: usize,
}

/// A Z3 solver that goes back to its pool, unless a check of it has failed.
struct Lease<'a> {
    solver: Option<z3::Solver>,
    pool: Option<&'a RefCell<Vec<z3::Solver>>>,
}

impl std::ops::Deref for Lease<'_> {
    type Target = z3::Solver;

    fn deref(&self) -> &z3::Solver {
        self.solver
            .as_ref()
            .expect("a lease holds its solver until it ends")
    }
}

fn no_functions() -> crate::Error {
    Unknown::GaveUp("the game cannot be solved over `sin`, `cos`, `sqrt` or `exp` here".into())
        .into()
}

fn incremental(context: &Context, simplex: u32) -> z3::Solver {
    let mut settings = context.settings();
    settings.set_u32("arith.solver", simplex);
    // Relevancy and bound propagation cost more than they save on many small queries about polytopes.
    settings.set_u32("relevancy", 0);
    settings.set_u32("arith.propagation_mode", 0);
    // Z3 pairs its incremental solver with one that starts afresh for each check.
    settings.set_bool("ignore_solver1", true);
    let solver = z3::Solver::new();
    solver.set_params(&settings);
    solver
}

impl<'a> Solver<'a> {
    pub fn new(run: &'a Run<'a>, formulas: &[Expr]) -> Result<Self> {
        let context = run.context()?;
        let sorts: Vec<Type> = formulas
            .iter()
            .flat_map(Expr::vars)
            .map(|var| var.sort)
            .collect();
        let (pool, simplex) = if sorts.contains(&Type::Real) && !sorts.contains(&Type::Int) {
            (&run.workspace.spare_over_reals, OLDER_SIMPLEX)
        } else {
            (&run.workspace.spare_over_wholes, NEWER_SIMPLEX)
        };
        let spare = pool.borrow_mut().pop();
        let mut solver = Solver {
            run,
            context,
            z3: Lease {
                solver: Some(spare.unwrap_or_else(|| incremental(context, simplex))),
                pool: Some(pool),
            },
            asserted: Vec::new(),
            scopes: Vec::new(),
            nonlinear: 0,
        };
        solver.push();
        for formula in formulas {
            solver.add(formula);
        }
        Ok(solver)
    }

    pub fn add(&mut self, formula: &Expr) {
        if formula.degree() > 1 {
            self.nonlinear += 1;
        } else if formula.as_truth() != Some(true) {
            self.z3.assert(self.context.formula(formula));
        }
        self.asserted.push(formula.clone());
    }

    pub fn assertions(&self) -> &[Expr] {
        &self.asserted
    }

    pub fn push(&mut self) {
        self.z3.push();
        self.scopes.push(self.asserted.len());
    }

    pub fn pop(&mut self) {
        if let Some(kept) = self.scopes.pop() {
            self.z3.pop(1);
            let dropped = self.asserted.drain(kept..);
            self.nonlinear -= dropped.filter(|formula| formula.degree() > 1).count();
        }
    }

    /// Solves under `assumptions`. The model or the core is read only if `wanted`.
    fn answer(&mut self, assumptions: &[Expr], wanted: bool) -> Result<Answer> {
        let is_false = |assumption: &Expr| assumption.as_truth() == Some(false);
        if let Some(at) = assumptions.iter().position(is_false) {
            return Ok(Answer::Unsat(vec![at]));
        }
        if self.nonlinear > 0 || assumptions.iter().any(|assumption| assumption.degree() > 1) {
            return self.answer_nonlinear(assumptions, wanted);
        }
        let context = self.context;
        let terms: Vec<Bool> = assumptions
            .iter()
            .map(|formula| context.formula(formula))
            .collect();
        let checked = context.check(&self.run.limits, &self.z3, &terms);
        if checked.is_err() {
            self.z3.pool = None;
        }
        match (checked?, wanted) {
            (true, true) => Ok(Answer::Sat(context.model(&self.z3)?)),
            (true, false) => Ok(Answer::Sat(Point::default())),
            (false, true) if !terms.is_empty() => {
                let core = context.core(&self.z3)?;
                // If Z3 has rewritten an assumption, all of them are taken as needed.
                let is_recognised = core.iter().all(|term| terms.contains(term));
                let is_needed = |at: &usize| !is_recognised || core.contains(&terms[*at]);
                Ok(Answer::Unsat((0..terms.len()).filter(is_needed).collect()))
            }
            (false, _) => Ok(Answer::Unsat(Vec::new())),
        }
    }

    fn answer_nonlinear(&mut self, assumptions: &[Expr], wanted: bool) -> Result<Answer> {
        let all = Expr::all(self.asserted.iter().chain(assumptions).cloned());
        let has_call = all.has_call();
        match decide_quantified(
            self.run,
            &[],
            &if has_call { relaxed(&all) } else { all.clone() },
        )? {
            Some(point) if has_call && !all.holds_at(&point) => Err(no_functions()),
            None => Ok(Answer::Unsat((0..assumptions.len()).collect())),
            Some(point) if !wanted || all.holds_at(&point) => Ok(Answer::Sat(point)),
            Some(_) => {
                Err(Unknown::GaveUp("the only moves found are irrational numbers".into()).into())
            }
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
        if let (Some(pool), Some(solver)) = (self.z3.pool, self.z3.solver.take()) {
            solver.pop(self.scopes.len() as u32);
            pool.borrow_mut().push(solver);
        }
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
        match formula.as_truth() {
            Some(truth) => Ok(truth),
            None => Solver::new(self, std::slice::from_ref(formula))?.allows(&Expr::truth(true)),
        }
    }
}

/// Hands a formula to Z3 whole. Its model gives the free variables, and a first block of "exists".
pub(crate) fn decide_quantified(
    run: &Run,
    prefix: &[Block],
    matrix: &Expr,
) -> Result<Option<Point>> {
    if matrix.has_call() || prefix.iter().any(|block| block.range.has_call()) {
        return Err(no_functions());
    }
    let query = Query {
        prefix: prefix.to_vec(),
        matrix: matrix.clone(),
    };
    if query.may_stall() {
        Helper::solve(&mut run.workspace.helper.borrow_mut(), query, &run.limits)
    } else {
        query.solve(run.context()?, &run.limits)
    }
}
