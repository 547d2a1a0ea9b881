//! One play in which the system resists a witness.

use crate::error::Result;
use crate::game::force::corners;
use crate::logic::eval::fixing;
use crate::logic::{Expr, Point};
use crate::picture::Chart;
use crate::smt::choice::Choice;
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::{Options, Role, Witness};

/// What each guarantee demands of the outputs, once the state and the inputs are `given`.
pub(super) fn demands(machine: &Machine, given: &Point) -> Vec<Expr> {
    let known = fixing(
        given,
        given
            .keys()
            .copied()
            .filter(|&var| machine.spec.role(var) != Role::Output),
    );
    machine
        .guarantees
        .iter()
        .map(|broken| broken.substitute(&known).not())
        .collect()
}

/// The system plays `habit` whenever that breaks nothing at once, and otherwise its last outputs or the simplest
/// that do not.
fn resist(run: &Run, machine: &Machine, witness: &Witness, habit: &Point) -> Result<Vec<Point>> {
    let spec = &machine.spec;
    let mut opponent = witness.opponent();
    let mut steps: Vec<Point> = Vec::new();
    while let Some(mut step) = opponent.given() {
        step.extend(spec.variables(Role::Output).map(|v| {
            (
                v.var,
                habit.get(&v.var).cloned().unwrap_or_else(|| v.neutral()),
            )
        }));
        if let Some(last) = steps.last().filter(|_| machine.broken().holds_at(&step)) {
            step.extend(
                spec.vars(Role::Output)
                    .into_iter()
                    .map(|var| (var, last[&var].clone())),
            );
        }
        if machine.broken().holds_at(&step) {
            let kept = Expr::all(demands(machine, &step));
            let choice = Choice::new(
                run,
                machine.spec.ranged(kept.vars()),
                &kept,
                Vec::new(),
                &Expr::truth(true),
            );
            step.extend(
                attempt(choice.and_then(|mut choice| choice.find_simple()))?
                    .flatten()
                    .into_iter()
                    .flatten(),
            );
        }
        opponent.reply(&spec.values(Role::Output, &step))?;
        steps.push(opponent.last_step().clone());
    }
    Ok(steps)
}

/// The longest of a few plays, in each of which the system has another habit.
pub(super) fn longest_resistance(
    run: &Run,
    machine: &Machine,
    witness: &Witness,
) -> Result<Vec<Point>> {
    let mut habits: Vec<Point> = Vec::new();
    for corner in corners(&machine.spec.ranged(machine.spec.vars(Role::Output))) {
        habits.push(
            corner
                .iter()
                .map(|(var, end)| (*var, end.value_at(&Point::default())))
                .collect(),
        );
    }
    habits.push(Point::default());
    let mut longest = Vec::new();
    for habit in habits {
        if longest.len() < witness.length() {
            let play = resist(run, machine, witness, &habit)?;
            if play.len() > longest.len() {
                longest = play;
            }
        }
    }
    Ok(longest)
}

impl Witness {
    /// The play that its story tells, in which the system resists, as a chart.
    pub fn chart(&self, options: &Options) -> Result<Chart> {
        Run::start(options, |run| {
            let spec = self.spec();
            let machine = Machine::exact(spec);
            let title = format!(
                "A witness of length {}, and one play in which the system resists it",
                self.length()
            );
            let mut chart = Chart::new(spec, &title);
            let play = longest_resistance(run, &machine, self)?;
            for step in &play {
                let roles = [Role::State, Role::Input, Role::Output, Role::Disturbance];
                chart.add_step(
                    &roles
                        .into_iter()
                        .flat_map(|role| spec.values(role, step))
                        .collect(),
                );
            }
            if let Some(last) = play.last() {
                let guarantees = spec.guarantees().zip(&machine.guarantees);
                chart.mark_broken(
                    guarantees
                        .filter(|(_, broken)| broken.holds_at(last))
                        .map(|(name, _)| name),
                );
            }
            Ok(chart)
        })
    }
}
