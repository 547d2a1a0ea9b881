//! Proving a region. It is *closed* if from every state outside its pieces, each input has an output that breaks no
//! guarantee and stays outside. Its levels are *lower bounds* if the same holds from each level to the one below.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::prover::{counterexample, prove, require};
use crate::error::Result;
use crate::logic::{Cube, Expr, Op, Substitution, Type, Var};
use crate::proof::{Piece, Region};
use crate::smt::{Block, Run, Solver, decide_quantified};
use crate::spec::Role;
use crate::spec::comparisons::unfold;
use crate::spec::machine::{Machine, linked};
use crate::spec::monitor::Side;
use crate::spec::shortcuts::Unshadowed;

/// An invariant that lists this many cases is proved one case at a time, which is far quicker.
const MANY_CASES: usize = 32;

/// Something that the system must avoid at this step.
struct Threat {
    when: Expr,
    outputs: BTreeSet<Var>,
}

impl Threat {
    fn new(machine: &Machine, when: Expr) -> Threat {
        Threat {
            outputs: machine.outputs_of(&when),
            when,
        }
    }
}

/// That this step may lead into the piece, by the plain transition.
pub(super) fn entering(machine: &Machine, piece: &Cube) -> Expr {
    machine.drift.widen(piece).expr().substitute(&machine.next)
}

/// Whether `own` may stand for a leaf that `side` owes, in a game that is the harder one for the system.
pub(crate) fn is_harder(
    run: &Run,
    own: &Expr,
    leaf: &Expr,
    side: Side,
    facts: &Expr,
) -> Result<bool> {
    let gap = if side == Side::System {
        own.and(&leaf.not())
    } else {
        leaf.and(&own.not())
    };
    Ok(*own == unfold(leaf) || counterexample(run, &gap, &|| facts.clone())?.is_none())
}

/// The region's game, once it is proved to be at least as hard for the system as the spec.
pub(super) fn proved_machine(run: &Run, region: &Region) -> Result<Machine> {
    let leaves = &region.spec.monitors.leaves;
    let facts = prove(run, &region.lemmas)?;
    require(
        region.leaves.len() == leaves.len(),
        "its conditions are those of another spec",
    )?;
    for (own, (leaf, side)) in region.leaves.iter().zip(leaves) {
        require(
            is_harder(run, own, leaf, *side, &facts)?,
            "it enforces less than the spec",
        )?;
    }
    region.machine()
}

/// That a step from `case` keeps the invariant.
fn check_invariant(run: &Run, machine: &Machine, case: &Expr, invariant: &Expr) -> Result<()> {
    let ranges = [Role::State, Role::Input, Role::Output].map(|role| machine.spec.ranges(role));
    let step = Expr::all([
        Expr::all(ranges),
        case.clone(),
        machine.assumed(),
        machine.broken().not(),
    ]);
    let can_be_left = run.is_satisfiable(&invariant.substitute(&machine.next).not().and(&step))?;
    let can_drift = !machine.drift.is_none() && invariant.as_truth().is_none();
    require(!can_be_left && !can_drift, "the invariant can be left")
}

fn check_start(run: &Run, machine: &Machine, winning: &Expr) -> Result<()> {
    let is_outside = run.is_satisfiable(&machine.start().and(&winning.not()))?;
    require(!is_outside, "an allowed start is among its losing states")
}

fn failures(machine: &Machine) -> Vec<Threat> {
    machine
        .failures()
        .into_iter()
        .map(|(_, when)| Threat::new(machine, when))
        .collect()
}

/// The search's smaller formulas for the pieces, once they are proved against the plain ones.
fn proved_shortcuts(run: &Run, machine: &Machine, pieces: &[&Cube]) -> Result<Vec<Unshadowed>> {
    let short = machine.unshadowed(pieces);
    let entering = Expr::any(short.iter().map(|piece| piece.entering.clone()));
    for (piece, own) in pieces.iter().zip(&short) {
        let plain_entering = self::entering(machine, piece);
        let claims_more = own.inside != piece.expr()
            && run.is_satisfiable(&own.inside.and(&piece.expr().not()))?;
        let misses_a_step = own.entering != plain_entering
            && run.is_satisfiable(&plain_entering.and(&entering.not()))?;
        require(
            !claims_more && !misses_a_step,
            "a shortcut changes the losing set",
        )?;
    }
    Ok(short)
}

/// Proves that the region is closed, and that it holds no allowed start if it says so.
pub(crate) fn check_region(run: &Run, region: &Region) -> Result<()> {
    let machine = proved_machine(run, region)?;
    let live: Vec<&Cube> = region.live().map(|piece| &piece.cube).collect();
    let pieces = proved_shortcuts(run, &machine, &live)?;
    let outside = Expr::all(pieces.iter().map(|piece| piece.inside.not()));
    if region.realizable {
        check_start(run, &machine, &outside.and(&region.invariant))?;
    }
    for case in cases(&region.invariant) {
        // Within a case, a state may be replaced by the value that the case gives it.
        let values = fixed_by(&case);
        let mut done = FxHashMap::default();
        let mut within = |expr: &Expr| {
            expr.rewrite_with(&mut |part| values.get(&part.as_var()?).cloned(), &mut done)
        };
        let own = machine.rewritten(&mut within);
        check_invariant(run, &own, &case, &region.invariant)?;
        let mut threats = failures(&own);
        threats.extend(
            pieces
                .iter()
                .map(|piece| Threat::new(&own, within(&piece.entering))),
        );
        let threats: Vec<(&Threat, bool)> = threats.iter().map(|threat| (threat, true)).collect();
        let response = |terms: &Substitution| {
            terms
                .iter()
                .map(|(var, term)| (*var, within(term)))
                .collect()
        };
        let responses: Vec<Substitution> = region.responses.iter().map(response).collect();
        let mut winning = Solver::new(run, &[legal(&own), within(&outside).and(&case)])?;
        let is_closed = can_escape(run, &own, &mut winning, &threats, &responses)?;
        require(is_closed, "the shield's region is not closed")?;
    }
    Ok(())
}

/// Formulas whose disjunction is the invariant.
fn cases(invariant: &Expr) -> Vec<Expr> {
    match invariant.disjuncts() {
        many if many.len() >= MANY_CASES => many,
        _ => vec![invariant.clone()],
    }
}

/// The numbers that the formula's conjuncts equate variables with.
fn fixed_by(formula: &Expr) -> Substitution {
    let equation = |part: &Expr| match (part.op(), part.args()) {
        (Op::Eq, [var, value]) if value.as_number().is_some() => {
            Some((var.as_var()?, value.clone()))
        }
        _ => None,
    };
    formula.conjuncts().iter().filter_map(equation).collect()
}

fn legal(machine: &Machine) -> Expr {
    machine
        .spec
        .ranges(Role::State)
        .and(&machine.spec.ranges(Role::Input))
}

/// Proves that from outside the pieces of each level up to `depth`, the system lasts that many steps.
/// With `from_start`, it proves too that every allowed start is outside them all.
pub(crate) fn check_lower_bounds(
    run: &Run,
    region: &Region,
    depth: usize,
    from_start: bool,
) -> Result<()> {
    let machine = proved_machine(run, region)?;
    check_invariant(run, &machine, &region.invariant, &region.invariant)?;
    let domain = legal(&machine).and(&region.invariant);
    let pieces: Vec<&Piece> = region
        .pieces
        .iter()
        .filter(|piece| piece.level <= depth)
        .collect();
    let standing = |level: usize| pieces.iter().filter(move |piece| piece.stands_at(level));
    let lost = |level: usize| Expr::any(standing(level).map(|piece| piece.cube.expr()));
    if from_start {
        check_start(run, &machine, &lost(depth).not().and(&region.invariant))?;
    }
    let failures = failures(&machine);
    let into: Vec<Threat> = pieces
        .iter()
        .map(|piece| Threat::new(&machine, entering(&machine, &piece.cube)))
        .collect();
    let mut outside = Solver::new(run, std::slice::from_ref(&domain))?;
    // Nothing changes at a level that adds no piece, and follows one that added none.
    let changes = pieces
        .iter()
        .flat_map(|piece| [piece.level, piece.level + 1, piece.superseded.unwrap_or(1)]);
    let levels: BTreeSet<usize> = changes
        .chain([1])
        .filter(|level| (1..=depth).contains(level))
        .collect();
    for level in levels {
        let retired = pieces
            .iter()
            .filter(|piece| piece.level < level && piece.superseded == Some(level));
        let retired = Expr::any(retired.map(|piece| piece.cube.expr()));
        if retired.as_truth() == Some(false) {
            for piece in standing(level).filter(|piece| piece.level == level) {
                outside.add(&piece.cube.expr().not());
            }
        } else {
            drop(outside);
            outside = Solver::new(run, &[domain.clone(), lost(level).not()])?;
            require(
                !outside.allows(&retired)?,
                "a piece is superseded by one that does not hold it",
            )?;
        }
        let mut threats: Vec<(&Threat, bool)> = failures
            .iter()
            .map(|failure| (failure, level == 1))
            .collect();
        for (piece, threat) in pieces
            .iter()
            .zip(&into)
            .filter(|(piece, _)| piece.stands_at(level - 1))
        {
            threats.push((threat, piece.level == level - 1));
        }
        require(
            can_escape(run, &machine, &mut outside, &threats, &region.responses)?,
            &format!(
                "the environment wins within {level} step(s) from a state that is not at that level"
            ),
        )?;
    }
    Ok(())
}

/// Whether, for every state and input that `outside` allows, some output avoids the threats. Each threat comes with
/// whether it is new: the others are already known to have such an output.
fn can_escape(
    run: &Run,
    machine: &Machine,
    outside: &mut Solver,
    threats: &[(&Threat, bool)],
    responses: &[Substitution],
) -> Result<bool> {
    let assumed = machine.assumed();
    // Groups share no output, so their replies combine. A reply that breaks an assumption serves them all.
    for group in linked(threats.iter().map(|(threat, _)| &threat.outputs)) {
        let members = || group.iter().map(|&at| threats[at]);
        let new = Expr::any(
            members()
                .filter(|(_, is_new)| *is_new)
                .map(|(threat, _)| threat.when.clone()),
        );
        if new.as_truth() == Some(false) {
            continue;
        }
        let mut own = machine.outputs_of(&assumed);
        own.extend(members().flat_map(|(threat, _)| &threat.outputs));
        let range = Expr::all(
            own.iter()
                .filter_map(|var| Some(machine.spec.variable(*var)?.admits(&var.expr()))),
        );
        // Where no output escapes, the one that escaped the old threats meets a new one.
        let meets_new = Expr::all([range.clone(), assumed.clone(), new]);
        if !outside.allows(&meets_new)? {
            continue;
        }
        let bad = assumed.and(&Expr::any(members().map(|(threat, _)| threat.when.clone())));
        let fails = range.implies(&bad);
        let gives = |response: &Substitution, var: &Var| {
            response
                .get(var)
                .is_some_and(|term| fits(machine, *var, term))
        };
        let usable = responses
            .iter()
            .filter(|response| own.iter().all(|var| gives(response, var)));
        let all_fail = Expr::all(usable.map(|response| fails.substitute(response)));
        // Where the recorded responses leave a gap, as with nonlinear outputs, Z3 is asked the whole question.
        if outside.allows(&all_fail.and(&meets_new))? {
            let given = Block {
                exists: true,
                vars: Vec::new(),
                range: Expr::all(outside.assertions().iter().cloned()),
            };
            let replies = Block {
                exists: false,
                vars: own.into_iter().collect(),
                range,
            };
            if decide_quantified(run, &[given, replies], &bad)?.is_some() {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Whether the term is of the variable's type, and reads no output.
pub(super) fn fits(machine: &Machine, var: Var, term: &Expr) -> bool {
    machine.outputs_of(term).is_empty()
        && term.sort() <= var.sort
        && (term.sort() == Type::Bool) == (var.sort == Type::Bool)
}
