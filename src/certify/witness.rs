//! Proving a witness, one rule at a time: wherever the rule applies, its inputs are in range, and whatever the
//! system replies, it has lost or a rule of the next stage applies. After the last stage there is none.

use super::prover::{counterexample, example, prove};
use crate::Spec;
use crate::error::{Error, Result, Unknown};
use crate::logic::eval::fixing;
use crate::logic::{Expr, Substitution, Type};
use crate::proof::Strategy;
use crate::smt::{Block, Run, decide_quantified};
use crate::spec::Role;
use crate::spec::machine::Machine;
use crate::spec::unroll::Unrolling;
use crate::witness::{Conflict, Witness};

/// What must be impossible for one rule.
pub(crate) struct Obligation {
    pub step: usize,
    /// The rule applies and the outputs are in range.
    given: Expr,
    legal: Expr,
    /// For each guarantee, that the system has lost by it.
    lost: Vec<Expr>,
    continues: Expr,
    /// The values at each of the rule's steps, to put into lemmas.
    steps: Vec<Substitution>,
}

impl Obligation {
    /// Has a model if the rule fails to win by these guarantees.
    pub fn failure(&self, guarantees: &[usize]) -> Expr {
        let wins =
            Expr::any(guarantees.iter().map(|&at| self.lost[at].clone())).or(&self.continues);
        self.given.and(&self.legal.and(&wins).not())
    }

    pub fn instances(&self, facts: &Expr) -> Expr {
        Expr::all(self.steps.iter().map(|values| facts.substitute(values)))
    }
}

fn invalid<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Invalid(cause.into()))
}

/// That the strategy is one: it speaks of the state alone, gives every input, and starts where it may.
fn check_form(machine: &Machine, strategy: &Strategy) -> Result<()> {
    let spec = &machine.spec;
    let of_state = |expr: &Expr| {
        expr.vars()
            .iter()
            .all(|&var| var.step.is_none() && spec.role(var) == Role::State)
    };
    for (step, stage) in strategy.timed() {
        if stage.steps() == 0
            || stage
                .rules
                .iter()
                .any(|rule| rule.moves.len() != stage.steps())
        {
            return invalid(format!(
                "the rules at step {step} do not all have the same, positive number of moves"
            ));
        }
        for (rule, input) in stage
            .rules
            .iter()
            .flat_map(|rule| spec.variables(Role::Input).map(move |input| (rule, input)))
        {
            let fits = |term: &Expr| {
                of_state(term)
                    && (term.sort() == input.var.sort
                        || (term.sort(), input.var.sort) == (Type::Int, Type::Real))
            };
            if !rule
                .moves
                .iter()
                .all(|moves| moves.get(&input.var).is_some_and(fits))
            {
                return invalid(format!(
                    "a rule at step {step} does not give `{}` a value of type {} from the state",
                    input.name, input.var.sort
                ));
            }
        }
        if !stage.rules.iter().all(|rule| of_state(&rule.when)) || !of_state(&strategy.invariant) {
            return invalid(format!(
                "a condition at step {step} looks at more than the state"
            ));
        }
    }
    let applies = strategy.stages.first().is_some_and(|stage| {
        stage
            .rules
            .iter()
            .any(|rule| rule.when.holds_at(&strategy.start))
    });
    match machine
        .start()
        .and(&strategy.invariant)
        .holds_at(&strategy.start)
    {
        true if applies => Ok(()),
        true => invalid("no rule applies at the start"),
        false => invalid("the spec does not allow its start"),
    }
}

/// The last stage's come first, since a wrong witness most often fails there.
pub(crate) fn obligations<'a>(
    machine: &'a Machine,
    strategy: &'a Strategy,
) -> impl Iterator<Item = Obligation> + 'a {
    let spec = &machine.spec;
    let domain = spec.ranges(Role::State).and(&strategy.invariant);
    let stages: Vec<_> = strategy.timed().enumerate().collect();
    let rules = stages
        .into_iter()
        .rev()
        .flat_map(|(at, (step, stage))| stage.rules.iter().map(move |rule| (at, step, rule)));
    rules.map(move |(at, step, rule)| {
        let known = if at == 0 {
            fixing(&strategy.start, machine.state.iter().copied())
        } else {
            Substitution::default()
        };
        let moves = rule.moves.iter().map(|moves| {
            moves
                .iter()
                .map(|(var, term)| (*var, term.substitute(&known)))
                .collect()
        });
        let moves: Vec<Substitution> = moves.collect();
        let mut play = Unrolling::new(machine, known.clone());
        play.first_step = step;
        let steps = moves.iter().map(|moves| play.step(moves)).collect();
        let next = Expr::any(
            strategy
                .stages
                .get(at + 1)
                .iter()
                .flat_map(|stage| &stage.rules)
                .map(|rule| rule.when.clone()),
        );
        Obligation {
            step,
            given: rule
                .when
                .and(&domain)
                .substitute(&known)
                .and(&play.ranges(Role::Output)),
            legal: Expr::all(
                moves
                    .iter()
                    .map(|moves| spec.ranges(Role::Input).substitute(moves)),
            ),
            continues: play.assumed.and(&next.and(&domain).substitute(&play.state)),
            lost: play.lost,
            steps,
        }
    })
}

/// Whether the checked witness wins by these guarantees alone.
pub(crate) fn beats(run: &Run, witness: &Witness, guarantees: &[usize]) -> Result<bool> {
    let facts = Expr::all(
        witness
            .strategy
            .lemmas
            .iter()
            .map(|lemma| lemma.claim.clone()),
    );
    for obligation in obligations(&Machine::exact(&witness.spec), &witness.strategy) {
        if counterexample(run, &obligation.failure(guarantees), &|| {
            obligation.instances(&facts)
        })?
        .is_some()
        {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(crate) fn check_witness(run: &Run, spec: &Spec, strategy: Strategy) -> Result<Witness> {
    let machine = Machine::exact(spec);
    check_form(&machine, &strategy)?;
    let facts = prove(run, &strategy.lemmas)?;
    // Guarantees are brought in as counterexamples call for them, so few that are not needed get the blame.
    let mut breaks: Vec<usize> = if machine.guarantees.len() == 1 {
        vec![0]
    } else {
        Vec::new()
    };
    for obligation in obligations(&machine, &strategy) {
        while let Some(escape) = counterexample(run, &obligation.failure(&breaks), &|| {
            obligation.instances(&facts)
        })? {
            let legal = obligation.legal.holds_at(&escape);
            match obligation
                .lost
                .iter()
                .position(|lost| legal && lost.holds_at(&escape))
            {
                Some(guarantee) if !breaks.contains(&guarantee) => breaks.push(guarantee),
                _ => {
                    let step = obligation.step;
                    let values = example(spec, &escape, obligation.failure(&breaks).vars());
                    let what = if legal {
                        "the system escapes"
                    } else {
                        "an input is out of range"
                    };
                    return invalid(format!(
                        "from step {step} {what}{}{values}",
                        if values.is_empty() { "" } else { ", with " }
                    ));
                }
            }
        }
    }
    breaks.sort_unstable();
    breaks
        .iter()
        .try_for_each(|&guarantee| check_premise(run, &machine, guarantee))?;
    let witness = Witness {
        spec: spec.clone(),
        strategy,
        shortest: false,
        shortness: None,
        conflict: Conflict {
            guarantees: breaks.clone(),
            is_minimal: breaks.len() == 1,
        },
        breaks,
    };
    cross_check(&witness)?;
    Ok(witness)
}

/// `B provided A` is false only if A holds for ever, so the environment must be able to keep A from any state.
fn check_premise(run: &Run, machine: &Machine, guarantee: usize) -> Result<()> {
    let spec = &machine.spec;
    let property = &machine.spec.parts.guarantees[guarantee];
    let (Some(excused), Some(premise)) = (&machine.excused[guarantee], &property.premise) else {
        return Ok(());
    };
    let (latch, fails) = excused
        .disjuncts()
        .split_first()
        .map_or((Expr::truth(false), Expr::truth(false)), |(latch, rest)| {
            (latch.clone(), Expr::any(rest.to_vec()))
        });
    let block = |exists: bool, role: Role| Block {
        exists,
        vars: spec.vars(role),
        range: spec.ranges(role),
    };
    let prefix = [
        block(true, Role::State),
        block(false, Role::Input),
        block(true, Role::Output),
    ];
    if crate::spec::monitor::waits(premise)
        || decide_quantified(run, &prefix, &latch.not().and(&fails))?.is_some()
    {
        let reason = format!(
            "`{}` can be broken, but it is not proved that the environment can keep its premise for ever",
            property.name
        );
        return Err(Unknown::GaveUp(reason).into());
    }
    Ok(())
}

/// The proof rests on the monitors. One play, judged straight from the definition, guards against a fault in them.
fn cross_check(witness: &Witness) -> Result<()> {
    let mut opponent = witness.opponent();
    let mut play = Vec::new();
    let outputs = witness
        .spec
        .values(Role::Output, &crate::logic::Point::default());
    while let Some(mut inputs) = opponent.inputs() {
        opponent.reply(&outputs)?;
        inputs.extend(opponent.disturbances().unwrap_or_default());
        play.push((inputs, outputs.clone()));
    }
    let judgement = witness.spec().judge(&witness.start(), &play)?;
    if judgement.is_lost() && judgement.guarantees == opponent.violated() {
        Ok(())
    } else {
        invalid("the reference evaluator disagrees with the monitors")
    }
}
