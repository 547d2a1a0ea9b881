//! Formulas compile to monitors: one bit for each obligation that can be pending.
//!
//! An *obligation* is a disjunction of formulas that must hold from the current step on. Reading a step turns each pending
//! obligation into further obligations, and the formula is broken when the empty obligation is reached. The state is the set of
//! pending obligations, so `X[99]` takes 99 bits, and a pending obligation never helps whoever owes it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::report::{Checked, Fault, Span};
use super::{Parts, limits};
use crate::logic::{Expr, Op, Type, Var};

/// Who owes an obligation, and so is hurt when a leaf is false or a bit is set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Environment,
    System,
}

#[derive(Debug)]
pub(crate) struct Bit {
    pub var: Var,
    pub name: String,
    pub first: bool,
    pub next: Expr,
}

/// `next` and `broken` speak of bits, and of leaves through `Var::scratch`, so a leaf can be swapped for a
/// stronger or weaker one without changing the bits.
#[derive(Debug, Default)]
pub(crate) struct Monitors {
    /// The largest parts without a temporal operator, in negation normal form.
    pub leaves: Vec<(Expr, Side)>,
    pub bits: Vec<Bit>,
    pub assumptions: Vec<Expr>,
    pub guarantees: Vec<Expr>,
    /// For each guarantee with a premise, that the premise is broken by now.
    pub excused: Vec<Option<Expr>>,
    /// Whether some formula has an unbounded `F` or `U`.
    pub has_liveness: bool,
}

/// Pushes negations down to the leaves.
fn normal_form(formula: &Expr) -> Expr {
    fn push(formula: &Expr, positive: bool, done: &mut FxHashMap<(Expr, bool), Expr>) -> Expr {
        if !formula.is_temporal() {
            return formula.signed(positive);
        }
        if let Some(known) = done.get(&(formula.clone(), positive)) {
            return known.clone();
        }
        let args = formula.args();
        let mut part = |at: usize, sign: bool| push(&args[at], sign, done);
        let result = match (formula.op(), positive) {
            (Op::Not, _) => part(0, !positive),
            (Op::Iff, _) => part(0, false)
                .or(&part(1, positive))
                .and(&part(0, true).or(&part(1, !positive))),
            (Op::WeakUntil, false) => Expr::apply(
                &Op::Until,
                vec![part(1, false), part(0, false).and(&part(1, false))],
            ),
            (op, _) => {
                let dual = match *op {
                    _ if positive => op.clone(),
                    Op::And => Op::Or,
                    Op::Or => Op::And,
                    Op::Always(from, to) if to != Some(from) => Op::Eventually(from, to),
                    Op::Always(from, to) | Op::Eventually(from, to) => Op::Always(from, to),
                    Op::Until => Op::Release,
                    _ => Op::Until,
                };
                Expr::apply(
                    &dual,
                    (0..args.len()).map(|at| part(at, positive)).collect(),
                )
            }
        };
        done.insert((formula.clone(), positive), result.clone());
        result
    }
    push(formula, true, &mut FxHashMap::default())
}

/// Whether the formula has an unbounded `F` or `U`, once its negations are pushed down.
pub(crate) fn waits(formula: &Expr) -> bool {
    !normal_form(formula)
        .find(|part| matches!(part.op(), Op::Until | Op::Eventually(_, None)))
        .is_empty()
}

/// Sorted, with no member that implies another.
type Obligation = Vec<Expr>;
/// Each obligation that is left for the next step, and when. The empty obligation is failure now.
type Outcomes = Vec<(Obligation, Expr)>;

struct Compiler {
    monitors: Monitors,
    first_index: usize,
    leaves: FxHashMap<(Expr, Side), Expr>,
    outcomes: FxHashMap<Expr, Outcomes>,
    /// Orders an obligation's members by first sight. Saved files name bits by number, which declarations must not affect.
    ranks: FxHashMap<Expr, usize>,
    taken: FxHashSet<String>,
    side: Side,
    span: Span,
    work: usize,
}

impl Monitors {
    pub fn build(parts: &Parts) -> Checked<Monitors> {
        let mut compiler = Compiler {
            monitors: Monitors::default(),
            first_index: parts.variables.len(),
            leaves: FxHashMap::default(),
            outcomes: FxHashMap::default(),
            ranks: FxHashMap::default(),
            taken: parts
                .variables
                .iter()
                .map(|variable| variable.name.clone())
                .collect(),
            side: Side::Environment,
            span: Span::default(),
            work: 0,
        };
        for assumption in &parts.assumptions {
            let broken = compiler.compile(
                &assumption.name,
                &assumption.formula,
                Side::Environment,
                assumption.span,
            )?;
            compiler.monitors.assumptions.push(broken);
        }
        for guarantee in &parts.guarantees {
            let broken = compiler.compile(
                &guarantee.name,
                &guarantee.formula,
                Side::System,
                guarantee.span,
            )?;
            let mut excused = None;
            if let Some(premise) = &guarantee.premise {
                let name = format!("{}.premise", guarantee.name);
                let fails = compiler.compile(&name, premise, Side::Environment, guarantee.span)?;
                let latch = compiler.bit(&name, 0, false)?;
                compiler.monitors.bits[latch].next =
                    compiler.monitors.bits[latch].var.expr().or(&fails);
                excused = Some(compiler.monitors.bits[latch].next.clone());
            }
            compiler
                .monitors
                .guarantees
                .push(broken.and(&Expr::any(excused.clone()).not()));
            compiler.monitors.excused.push(excused);
        }
        Ok(compiler.monitors)
    }

    pub fn bit(&self, var: Var) -> Option<&Bit> {
        self.bits
            .get(var.index.checked_sub(self.bits.first()?.var.index)? as usize)
    }
}

impl Compiler {
    fn too_large(&self) -> Fault {
        let bits = limits::MONITOR_BITS;
        let work = limits::MONITOR_WORK;
        Fault::new(
            self.span,
            format!("the monitors are past the limit of {bits} bits or {work} transitions"),
        )
        .help("shorten the delays, or count steps in a `state`")
    }

    fn bit(&mut self, owner: &str, number: usize, first: bool) -> Checked<usize> {
        let at = self.monitors.bits.len();
        if at >= limits::MONITOR_BITS {
            return Err(self.too_large());
        }
        let mut name = format!("{owner}.{number}");
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        let var = Var::new(self.first_index + at, Type::Bool);
        self.monitors.bits.push(Bit {
            var,
            name,
            first,
            next: Expr::truth(false),
        });
        Ok(at)
    }

    /// Adds the formula's bits, and returns the condition that it is broken at this step.
    fn compile(&mut self, name: &str, formula: &Expr, side: Side, span: Span) -> Checked<Expr> {
        self.side = side;
        self.span = span;
        self.outcomes.clear();
        self.ranks.clear();
        let formula = normal_form(formula);
        self.monitors.has_liveness |= waits(&formula);
        let roots = if formula.is_temporal() {
            formula.conjuncts()
        } else {
            vec![formula]
        };
        let base = self.monitors.bits.len();
        // A top-level `G` is pending at every step, and needs no bit.
        let (standing, once): (Vec<Expr>, Vec<Expr>) = roots
            .into_iter()
            .partition(|root| *root.op() == Op::Always(0, None));
        let mut pending: Vec<(Obligation, Expr)> = standing
            .iter()
            .map(|root| (vec![root.clone()], Expr::truth(true)))
            .collect();
        let mut bits: FxHashMap<Obligation, usize> = FxHashMap::default();
        for root in once {
            let at = self.bit(name, bits.len() + 1, true)?;
            bits.insert(vec![root.clone()], at);
            pending.push((vec![root], self.monitors.bits[at].var.expr()));
        }
        let mut broken = Vec::new();
        let mut causes = FxHashMap::<usize, Vec<Expr>>::default();
        let mut done = 0;
        while let Some((obligation, is_pending)) = pending.get(done).cloned() {
            done += 1;
            for (left, when) in self.either(&obligation)? {
                let cause = is_pending.and(&when);
                match &left[..] {
                    [] => broken.push(cause),
                    [only] if standing.contains(only) => {}
                    _ => {
                        if !bits.contains_key(&left) {
                            let at = self.bit(name, bits.len() + 1, false)?;
                            bits.insert(left.clone(), at);
                            pending.push((left.clone(), self.monitors.bits[at].var.expr()));
                        }
                        causes.entry(bits[&left]).or_default().push(cause);
                    }
                }
            }
        }
        for (at, bit) in self.monitors.bits.iter_mut().enumerate().skip(base) {
            bit.next = Expr::any(causes.remove(&at).unwrap_or_default());
        }
        Ok(Expr::any(broken))
    }

    fn expand(&mut self, formula: &Expr) -> Checked<Outcomes> {
        if let Some(known) = self.outcomes.get(formula) {
            return Ok(known.clone());
        }
        let args = formula.args();
        let later = |obligation: Expr| vec![(vec![obligation], Expr::truth(true))];
        let shifted = |from: u32, to: Option<u32>| {
            let from = from.saturating_sub(1);
            let to = to.map(|to| to - 1);
            let op = if matches!(formula.op(), Op::Always(..)) {
                Op::Always(from, to)
            } else {
                Op::Eventually(from, to)
            };
            later(Expr::apply(&op, args.to_vec()))
        };
        let outcomes = match *formula.op() {
            _ if !formula.is_temporal() => vec![(Vec::new(), self.leaf(formula).not())],
            Op::And => merged(
                args.iter()
                    .map(|arg| self.expand(arg))
                    .collect::<Checked<Vec<_>>>()?
                    .concat(),
            ),
            Op::Or => self.either(args)?,
            Op::Eventually(_, None) => Vec::new(),
            Op::Always(from, to) | Op::Eventually(from, to) if from > 0 => shifted(from, to),
            Op::Always(from, to) => merged([self.expand(&args[0])?, shifted(from, to)].concat()),
            Op::Eventually(from, to) => {
                let now = self.expand(&args[0])?;
                self.product(&now, &shifted(from, to))?
            }
            Op::Release => {
                let release = self.expand(&args[0])?;
                let hold = self.expand(&args[1])?;
                merged([hold, self.product(&release, &later(formula.clone()))?].concat())
            }
            _ => {
                let hold = self.expand(&args[0])?;
                let goal = self.expand(&args[1])?;
                self.product(&goal, &merged([hold, later(formula.clone())].concat()))?
            }
        };
        self.outcomes.insert(formula.clone(), outcomes.clone());
        Ok(outcomes)
    }

    fn leaf(&mut self, leaf: &Expr) -> Expr {
        let leaves = &mut self.monitors.leaves;
        let placeholder = self
            .leaves
            .entry((leaf.clone(), self.side))
            .or_insert_with(|| {
                leaves.push((leaf.clone(), self.side));
                Var::scratch(leaves.len() - 1, Type::Bool).expr()
            });
        placeholder.clone()
    }

    fn either(&mut self, formulas: &[Expr]) -> Checked<Outcomes> {
        formulas
            .iter()
            .try_fold(vec![(Vec::new(), Expr::truth(true))], |sofar, formula| {
                let outcomes = self.expand(formula)?;
                self.product(&sofar, &outcomes)
            })
    }

    fn product(&mut self, left: &Outcomes, right: &Outcomes) -> Checked<Outcomes> {
        let size = |outcomes: &Outcomes| {
            outcomes
                .iter()
                .map(|(obligation, _)| obligation.len())
                .max()
                .unwrap_or(0)
        };
        self.work += left.len() * right.len() * (1 + (size(left) + size(right)).pow(2) / 64);
        if self.work > limits::MONITOR_WORK {
            return Err(self.too_large());
        }
        for member in left
            .iter()
            .chain(right)
            .flat_map(|(obligation, _)| obligation)
        {
            let rank = self.ranks.len();
            self.ranks.entry(member.clone()).or_insert(rank);
        }
        let ranks = &self.ranks;
        Ok(merged(
            left.iter()
                .flat_map(|(a, p)| {
                    right
                        .iter()
                        .map(move |(b, q)| (joined(a, b, ranks), p.and(q)))
                })
                .collect(),
        ))
    }
}

fn merged(outcomes: Outcomes) -> Outcomes {
    let mut places = FxHashMap::default();
    let mut result = Vec::<(Obligation, Vec<Expr>)>::new();
    for (obligation, when) in outcomes {
        let at = *places.entry(obligation.clone()).or_insert(result.len());
        if at == result.len() {
            result.push((obligation, Vec::new()));
        }
        result[at].1.push(when);
    }
    result
        .into_iter()
        .map(|(obligation, whens)| (obligation, Expr::any(whens)))
        .collect()
}

fn joined(left: &Obligation, right: &Obligation, ranks: &FxHashMap<Expr, usize>) -> Obligation {
    let mut obligation = left.clone();
    for formula in right {
        if !obligation.iter().any(|member| implies(formula, member)) {
            obligation.retain(|member| !implies(member, formula));
            obligation.push(formula.clone());
        }
    }
    obligation.sort_by_key(|member| ranks[member]);
    obligation
}

/// A longer `G` implies a shorter one with the same start, and a shorter `F` a longer one.
fn implies(strong: &Expr, weak: &Expr) -> bool {
    let end = |to: &Option<u32>| to.unwrap_or(u32::MAX);
    let same_body = strong.args() == weak.args();
    match (strong.op(), weak.op()) {
        (Op::Always(a, long), Op::Always(b, short))
        | (Op::Eventually(a, short), Op::Eventually(b, long)) => {
            same_body && a == b && end(long) >= end(short)
        }
        (Op::Always(0, _), _) if strong.args()[0] == *weak => true,
        (_, Op::Eventually(0, _)) if weak.args()[0] == *strong => true,
        _ => strong == weak,
    }
}
