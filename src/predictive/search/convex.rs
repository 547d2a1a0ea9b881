//! Sparse linear and quadratic programs, for Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};

use crate::meter;

/// The [work](meter::work) of one step of the solver, for each row.
const WORK_FOR_A_ROW: usize = 5;
/// A problem that takes more steps than this is too ill-conditioned to be of use.
const MOST_ITERATIONS: u32 = 60;

/// Rows with their right sides: the equations, and then the upper bounds.
#[derive(Default)]
pub(crate) struct Constraints {
    rows: Vec<usize>,
    columns: Vec<usize>,
    factors: Vec<f64>,
    limits: Vec<f64>,
    equations: usize,
}

pub(crate) struct Optimum {
    pub values: Vec<f64>,
    /// For each row, how hard it presses.
    pub multipliers: Vec<f64>,
}

impl Constraints {
    /// To be called before any [`Constraints::at_most`].
    pub fn equal(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, value: f64) {
        self.equations = self.at_most(entries, value) + 1;
    }

    /// Gives the row's place.
    pub fn at_most(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
        limit: f64,
    ) -> usize {
        let row = self.limits.len();
        for (column, factor) in entries {
            self.rows.push(row);
            self.columns.push(column);
            self.factors.push(factor);
        }
        self.limits.push(limit);
        row
    }

    /// Minimises `Σ weight · value² / 2 + pull · value`.
    pub fn minimise(self, weights: Vec<f64>, pulls: &[f64]) -> Option<Optimum> {
        let Constraints {
            rows,
            columns,
            factors,
            limits,
            equations,
        } = self;
        if !factors
            .iter()
            .chain(&limits)
            .chain(pulls)
            .chain(&weights)
            .all(|number| number.is_finite())
        {
            return None;
        }
        let count = pulls.len();
        let costs = CscMatrix::new_from_triplets(
            count,
            count,
            (0..count).collect(),
            (0..count).collect(),
            weights,
        );
        let matrix = CscMatrix::new_from_triplets(limits.len(), count, rows, columns, factors);
        let cones = [
            SupportedConeT::ZeroConeT(equations),
            SupportedConeT::NonnegativeConeT(limits.len() - equations),
        ];
        let settings = DefaultSettings {
            verbose: false,
            max_iter: MOST_ITERATIONS,
            presolve_enable: false,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&costs, pulls, &matrix, &limits, &cones, settings).ok()?;
        let work = limits.len() * WORK_FOR_A_ROW;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| {
            meter::catching(|| {
                meter::spend(work);
                Ok(())
            })
            .is_err()
        });
        solver.solve();
        let is_solved = matches!(
            solver.solution.status,
            SolverStatus::Solved | SolverStatus::AlmostSolved
        );
        is_solved.then_some(Optimum {
            values: solver.solution.x,
            multipliers: solver.solution.z,
        })
    }
}
