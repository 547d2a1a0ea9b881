//! Why a spec has no shield: witnesses of each kind, the conflict behind them, and what to do about it.

mod circuit;
mod conflict;
mod export;
mod first_values;
mod parts;

mod polish;

mod methods;
mod repair;
mod report;
mod shortest;
mod story;
mod threshold;
mod vacuity;

pub(crate) use conflict::decide_edited;
pub use export::{Format, export};
pub use methods::abstraction::reactions;
pub use repair::repair;
pub use report::{Absence, Cause, Explanation, Part, Verdict};
pub use threshold::{Threshold, vary};

use crate::certify::check_spec;
use crate::engine::{Question, clock, decide};
use crate::error::{Error, Result, Unknown};
use crate::logic::Expr;
use crate::meter::catching;
use crate::smt::{Run, attempt};
use crate::{Kind, Method, Options, Preference, Spec, Witness};
use methods::front::{ANY, Front};
use methods::{abstraction, blocks, qbf, qsmt};

/// Seconds for the witnesses that look less: beside the first, and when they are asked for.
const FRONT_SECONDS: f64 = 2.0;
const KIND_SECONDS: f64 = 20.0;
/// Seconds for the parts' verdicts and all their conflicts.
const PARTS_SECONDS: f64 = 3.0;
/// Seconds for a verdict, when the method that was asked for found no witness.
const VERDICT_SECONDS: f64 = 10.0;

/// Decides whether the spec has a shield, and looks for signs that the answer is vacuous.
pub fn check(spec: &Spec, options: &Options) -> Result<Explanation> {
    Run::start(options, |run| {
        let mut front = Front::new(&spec.staged()?, options.max_depth, None);
        let outcome = catching(|| verdict(run, &mut front, false));
        let verdict = conclude(outcome, &front)?;
        let is_realizable = verdict == Verdict::Realizable;
        let mut warnings = Vec::new();
        if verdict == Verdict::Unrealizable {
            warnings.extend(attempt(catching(|| first_values::warning(run, spec)))?.flatten());
        }
        warnings.extend(
            attempt(catching(|| vacuity::warnings(run, spec, is_realizable)))?.unwrap_or_default(),
        );
        Ok(Explanation {
            warnings,
            ..front.into_explanation(verdict, Kind::Conditional, |_, _, _| Ok(None))?
        })
    })
}

/// Decides the spec and, if it is unrealizable, finds the witnesses that [`Options::kind`] asks for.
pub fn explain(spec: &Spec, options: &Options) -> Result<Explanation> {
    let cost = match &options.prefer {
        Preference::Minimize(term) => Some(polish::cost_term(spec, term)?),
        _ => None,
    };
    let most = if let Kind::Observations(most) = options.kind {
        most
    } else {
        ANY
    };
    Run::start(options, |run| {
        let mut front = Front::new(&spec.staged()?, options.max_depth, Some(most));
        let outcome = catching(|| search(run, &mut front, most));
        let verdict = conclude(outcome, &front)?;
        let any = front.best(ANY).cloned();
        let certify = |front: &Front, witness: &Witness, rivals: usize| {
            shortest::certify(run, front, witness, rivals)
        };
        let mut explanation = front.into_explanation(verdict, options.kind, certify)?;
        // What is proved is told in full even when the search has used up its time.
        let run = &run.extended(1.0);
        if attempt(catching(|| tell(run, &mut explanation, any, cost.as_ref())))?.is_none() {
            explanation
                .notes
                .push("The story was cut short. A longer --timeout may tell more.".into());
        }
        Ok(explanation)
    })
}

/// Adds the preferred moves, the conflicts, the stories, the cause and the parts. `any` is the shortest witness of any kind.
fn tell(
    run: &Run,
    explanation: &mut Explanation,
    any: Option<Witness>,
    cost: Option<&Expr>,
) -> Result<()> {
    if run.options.prefer != Preference::Simple {
        for witness in &mut explanation.witnesses {
            explanation.notes.extend(polish::apply(run, witness, cost)?);
        }
    }
    let mut conflicts = conflict::Conflicts::default();
    for witness in &mut explanation.witnesses {
        witness.conflict = conflicts.minimise(run, witness)?;
        explanation.stories.push(story::tell(run, witness)?);
    }
    if let Some(witness) = explanation.witnesses.first().or(any.as_ref()) {
        explanation.conflict = conflicts.minimise(run, witness)?;
        explanation.cause = conflict::cause(run, &explanation.spec)?;
        explanation
            .warnings
            .extend(first_values::warning(run, &explanation.spec)?);
    }
    if !matches!(explanation.verdict, Verdict::Unknown(_)) {
        let known =
            Some(&explanation.conflict).filter(|_| explanation.verdict == Verdict::Unrealizable);
        explanation.parts = parts::explore(&run.briefly(PARTS_SECONDS), &explanation.spec, known)?;
    }
    Ok(())
}

/// A checked witness decides the spec, whatever ended the search.
fn conclude(outcome: Result<Verdict>, front: &Front) -> Result<Verdict> {
    match outcome {
        Ok(_) | Err(Error::Unknown(_)) if front.best(ANY).is_some() => Ok(Verdict::Unrealizable),
        Err(Error::Unknown(reason)) => Ok(Verdict::Unknown(reason)),
        other => other,
    }
}

fn play_game(run: &Run, front: &mut Front, shortest: bool) -> Result<Verdict> {
    let question = Question {
        shortest,
        max_depth: front.max_depth,
        announce: front.announces(ANY),
        ..Question::default()
    };
    let decision = decide(run, &front.spec, &question)?;
    front.refute(ANY, decision.none_up_to);
    let realizable = decision.is_realizable();
    front.found.extend(decision.witness);
    front.lower_bound = decision.lower_bound;
    front.tried = decision.notes;
    front.stopped = decision.stopped.clone();
    match realizable {
        Some(true) => Ok(Verdict::Realizable),
        Some(false) => Ok(Verdict::Unrealizable),
        None => Err(decision.stopped.unwrap_or(Unknown::Timeout).into()),
    }
}

/// The game, and the unrolling where the game gives up. Over a long table the game must learn every row before it
/// finds even a short witness, so there the unrolling has a brief try first.
fn verdict(run: &Run, front: &mut Front, shortest: bool) -> Result<Verdict> {
    check_spec(run, &front.spec)?;
    if run.options.method == Method::Auto && clock(&front.spec).is_some() {
        attempt(qsmt::search(
            &run.share(0.2).within(FRONT_SECONDS),
            front,
            0,
        ))?;
        if front.best(ANY).is_some() {
            return Ok(Verdict::Unrealizable);
        }
    }
    let outcome = play_game(run, front, shortest);
    if matches!(outcome, Err(Error::Unknown(Unknown::GaveUp(_))))
        && run.options.method == Method::Auto
    {
        attempt(qsmt::search(&run.by_default(VERDICT_SECONDS), front, 0))?;
    }
    outcome
}

fn search(run: &Run, front: &mut Front, most: usize) -> Result<Verdict> {
    let kind = run.options.kind;
    let method = run.options.method;
    let mut finite = None;
    if matches!(method, Method::Auto | Method::Game) {
        let first = verdict(&run.share(if most == ANY { 1.0 } else { 0.6 }), front, true);
        let hopeless = matches!(
            first,
            Ok(Verdict::Realizable) | Err(Error::Unknown(Unknown::Liveness))
        );
        if hopeless
            || !matches!(first, Ok(_) | Err(Error::Unknown(_)))
            || (front.best(ANY).is_none() && most == ANY)
        {
            return first;
        }
    } else {
        if method == Method::Qbf {
            abstraction::require_finite(&front.spec)?;
        }
        check_spec(run, &front.spec)?;
        let run = &run.share(0.8);
        let outcome = match method {
            Method::Qbf => qbf::Unrolled::new(run, front)
                .and_then(|unrolled| finite.insert(unrolled).search(run, front, most)),
            _ => qsmt::search(run, front, most),
        };
        front.note(outcome)?;
    }
    if kind != Kind::Conditional
        && (most == ANY || matches!(method, Method::Auto | Method::Game))
        && (front.best(ANY).is_some() || most != ANY)
    {
        let outcome = look_less(
            &if most == ANY {
                run.briefly(FRONT_SECONDS)
            } else {
                run.by_default(KIND_SECONDS)
            }
            .share(0.9),
            front,
            most,
            finite,
        );
        front.note(outcome)?;
    }
    match front.best(ANY) {
        Some(_) => Ok(Verdict::Unrealizable),
        None if matches!(method, Method::Auto | Method::Game) => Err(front
            .stopped
            .clone()
            .unwrap_or(Unknown::Depth(front.refuted(ANY)))
            .into()),
        None => play_game(&run.by_default(VERDICT_SECONDS), front, false),
    }
}

/// Witnesses with at most `most` observations or, for `ANY`, with each number below the best known.
fn look_less(
    run: &Run,
    front: &mut Front,
    most: usize,
    mut finite: Option<qbf::Unrolled>,
) -> Result<()> {
    let method = run.options.method;
    let budgets = |front: &Front| {
        if most == ANY {
            0..front.best(ANY).map_or(0, |best| best.observations())
        } else {
            most..most + 1
        }
    };
    if budgets(front).all(|budget| front.is_settled(budget)) {
        return Ok(());
    }
    if method == Method::Auto && abstraction::require_finite(&front.spec).is_ok() {
        finite = attempt(qbf::Unrolled::new(&run.share(0.5), front))?;
    }
    let mut blocks = blocks::Blocks::new(&front.spec)?;
    if finite.is_none() && method != Method::Qsmt {
        // Blocks of 2, 3, 4 steps and so on, until they are too long to aim.
        let run = run.share(0.4);
        let length = front.best(ANY).map_or(0, |best| best.rounds());
        let even = (2..=length)
            .map(|size| length.div_ceil(size) - 1)
            .filter(|_| most == ANY);
        for budget in even.chain([budgets(front).start]) {
            attempt(blocks.guess(&run, front, budget))?;
            if front.best(budget).is_none() {
                break;
            }
        }
    }
    for budget in budgets(front) {
        if budgets(front).contains(&budget) && !front.is_settled(budget) {
            let run = &run.share(if budget + 1 < budgets(front).end {
                0.6
            } else {
                1.0
            });
            let outcome = match (&finite, method) {
                (Some(unrolled), _) => unrolled.search(run, front, budget),
                (_, Method::Qsmt) => qsmt::search(run, front, budget),
                _ => blocks.search(run, front, budget),
            };
            front.note(outcome)?;
        }
    }
    Ok(())
}
