//! "There are values such that, whatever the reply, the goal holds", by counterexample-guided search.

use super::run::{Run, attempt};
use super::solver::Solver;
use crate::Number;
use crate::error::{Result, Unknown};
use crate::logic::eval::fixing;
use crate::logic::implicant::implicant;
use crate::logic::project::{Goal, project};
use crate::logic::ranged::{Ranged, in_range};
use crate::logic::{Expr, Point, Substitution, Type, Var};

/// Counterexamples are tried as they are for this many rounds, since constants keep the formulas small. After that
/// they become terms, of which only finitely many exist.
const ROUNDS_OF_CONSTANTS: usize = 150;

/// Terms for `vars` over the other variables, which keep `formula` true at `point` and in a region around it.
pub(crate) fn skolem_terms(formula: &Expr, vars: &[Var], point: &Point) -> Substitution {
    let mut terms = fixing(point, vars.iter().copied());
    terms.extend(
        project(&implicant(formula, point), vars, Some(point), Goal::Terms)
            .iter()
            .flat_map(|found| found.terms()),
    );
    terms
}

/// Making numbers simple is a courtesy, and is given this many counterexamples for each try.
pub(crate) const PATIENCE_FOR_SIMPLICITY: usize = 40;

pub(crate) struct Choice<'a> {
    run: &'a Run<'a>,
    chosen: Ranged,
    replies: Ranged,
    /// Over the chosen variables and the replies: the reply is legal and the goal fails.
    refuted: Expr,
    candidates: Solver<'a>,
    rounds: usize,
    /// Each search gives up after this many counterexamples.
    pub patience: usize,
}

impl<'a> Choice<'a> {
    pub fn new(
        run: &'a Run<'a>,
        chosen: Ranged,
        legal: &Expr,
        replies: Ranged,
        goal: &Expr,
    ) -> Result<Self> {
        let used = goal.vars();
        let replies: Ranged = replies
            .into_iter()
            .filter(|(var, _)| used.contains(var))
            .collect();
        let mut candidates = Solver::new(run, &[in_range(&chosen), legal.clone()])?;
        if replies.is_empty() {
            candidates.add(goal);
        }
        let refuted = if replies.is_empty() {
            Expr::truth(false)
        } else {
            in_range(&replies).and(&goal.not())
        };
        Ok(Choice {
            run,
            chosen,
            replies,
            refuted,
            candidates,
            rounds: 0,
            patience: usize::MAX,
        })
    }

    /// Values that meet the goal and `preference`.
    pub fn find(&mut self, preference: &Expr) -> Result<Option<Point>> {
        let before = self.rounds;
        while let Some(model) = self.candidates.model_with(preference)? {
            let mut point: Point = self
                .chosen
                .iter()
                .map(|(var, _)| (*var, model.get(var).cloned().unwrap_or_default()))
                .collect();
            let against = self
                .refuted
                .substitute(&fixing(&point, point.keys().copied()));
            let Some(mut reply) = self.run.model(&against)? else {
                return Ok(Some(point));
            };
            self.rounds += 1;
            if self.rounds - before > self.patience {
                return Err(Unknown::GaveUp("too many counterexamples".into()).into());
            }
            let constant = |(var, range): &&(Var, Option<_>)| {
                var.sort == Type::Bool || (range.is_some() && self.rounds <= ROUNDS_OF_CONSTANTS)
            };
            let (fixed, open): (Vec<_>, Vec<_>) = self.replies.iter().partition(constant);
            // An extreme reply rules out more candidates than one that only just escapes.
            for (var, (low, high)) in fixed
                .iter()
                .filter_map(|(var, range)| Some((*var, range.clone()?)))
            {
                let own = reply.get(&var).cloned().unwrap_or_default();
                let ends = if &own + &own < &low + &high {
                    [low, high, own]
                } else {
                    [high, low, own]
                };
                for end in ends {
                    reply.insert(var, end);
                    if against.holds_at(&reply) {
                        break;
                    }
                }
            }
            point.extend(reply);
            let mut refuted = self
                .refuted
                .substitute(&fixing(&point, fixed.iter().map(|(var, _)| *var)));
            if !open.is_empty() {
                refuted = refuted.substitute(&skolem_terms(
                    &refuted,
                    &open.iter().map(|(var, _)| *var).collect::<Vec<_>>(),
                    &point,
                ));
            }
            self.candidates.add(&refuted.not());
        }
        Ok(None)
    }

    /// Moves to values that meet `preference`, if there are any and time allows.
    fn improve(&mut self, best: &mut Point, preference: &Expr) -> Result<bool> {
        if preference.holds_at(best) {
            return Ok(true);
        }
        Ok(attempt(self.find(preference))?
            .flatten()
            .map(|found| *best = found)
            .is_some())
    }

    /// Lowers `cost` as far as it goes, exactly for integers and simple fractions and otherwise to within a
    /// thousandth, and keeps it there. A cost with no lower bound stops a million below where it began.
    pub fn minimise(&mut self, mut best: Point, cost: &Expr) -> Result<Point> {
        let at_most = |bound: &Number| cost.le(&Expr::number(bound.clone()));
        let first = cost.value_at(&best);
        let mut stride = Number::ONE;
        let mut low = loop {
            let bound = cost.value_at(&best).ceil() - &stride;
            if &first - &bound > Number::from(1_000_000)
                || !self.improve(&mut best, &at_most(&bound))?
            {
                break bound;
            }
            stride = stride * Number::from(4);
        };
        let tolerance = if cost.sort() == Type::Int {
            Number::ONE
        } else {
            Number::ratio(1, 1000)
        };
        while cost.value_at(&best) - &low > tolerance && &first - &low <= Number::from(1_000_000) {
            let high = cost.value_at(&best);
            let quarter = (cost.value_at(&best) - &low) / Number::from(4);
            let probe = Number::simplest_between(&(&low + &quarter), &(high - quarter));
            if !self.improve(&mut best, &at_most(&probe))? {
                low = probe;
            }
        }
        self.candidates.add(&at_most(&cost.value_at(&best)));
        Ok(best)
    }

    /// Puts every real with a small range on one grid, if that works. Settling them one by one can leave the last
    /// only a sliver.
    pub fn coarsen(&mut self, mut best: Point) -> Result<Point> {
        for per_unit in [2, 10, 20] {
            let on_grid = |(var, range): &(Var, Option<(Number, Number)>)| {
                let (low, high) = range.as_ref().filter(|_| var.sort == Type::Real)?;
                let ticks = (low * Number::from(per_unit)).ceil().to_i64()?
                    ..=(high * Number::from(per_unit)).floor().to_i64()?;
                let values = ticks
                    .clone()
                    .map(|tick| Number::ratio(tick, per_unit))
                    .chain([low.clone(), high.clone()]);
                (ticks.end().abs_diff(*ticks.start()) <= 64)
                    .then(|| Expr::any(values.map(|value| var.is(&value))))
            };
            let preference = Expr::all(self.chosen.iter().filter_map(on_grid));
            if self.improve(&mut best, &preference)? {
                self.candidates.add(&preference);
                break;
            }
        }
        Ok(best)
    }

    /// Settles each variable in turn on the simplest number that still works: zero, small, round.
    pub fn simplify(&mut self, mut best: Point) -> Result<Point> {
        for (var, range) in self.chosen.clone() {
            if !self.improve(&mut best, &var.is(&Number::ZERO))? && var.sort != Type::Bool {
                if var.sort == Type::Int || best[&var].abs() > Number::from(2) {
                    let ceiling = var.expr().abs().negated().floor().negated();
                    best = self.minimise(best, &ceiling)?;
                }
                let own = best[&var].clone();
                let grids = [1, 2, 10, 20, 100, 1000].map(Number::from);
                let near = grids.iter().flat_map(|grid| {
                    [
                        (&own.abs() * grid).floor() / grid,
                        (&own.abs() * grid).ceil() / grid,
                    ]
                });
                let mut tries: Vec<Number> = near
                    .map(|size| if own.is_negative() { -size } else { size })
                    .collect();
                tries.retain(|value| {
                    range
                        .as_ref()
                        .is_none_or(|(low, high)| low <= value && value <= high)
                });
                tries.dedup();
                for value in tries
                    .iter()
                    .filter(|value| !value.is_zero() && var.sort == Type::Real)
                {
                    if self.improve(&mut best, &var.is(value))? {
                        break;
                    }
                }
            }
            self.candidates.add(&var.is(&best[&var]));
        }
        Ok(best)
    }

    pub fn find_simple(&mut self) -> Result<Option<Point>> {
        self.find(&Expr::truth(true))?
            .map(|found| self.simplify(found))
            .transpose()
    }
}
