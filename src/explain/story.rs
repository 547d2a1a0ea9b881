//! A witness as a story: what the environment does, one play in which the system resists, and how that ends.

use std::fmt::Write;

use super::report::counted;
use crate::error::Result;
use crate::game::force::corners;
use crate::logic::eval::fixing;
use crate::logic::{Expr, Point, Var};
use crate::picture::Chart;
use crate::smt::choice::Choice;
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::witness::{listed, quoted, shortened};
use crate::{Options, Role, Witness};

const MAX_ROWS: usize = 24;
const MAX_COLUMNS: usize = 10;

/// What each guarantee demands of the outputs, once the state and the inputs are `given`.
fn demands(machine: &Machine, given: &Point) -> Vec<Expr> {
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

/// The system plays `habit` whenever that breaks nothing at once, and otherwise the simplest outputs that do not.
fn resist(run: &Run, machine: &Machine, witness: &Witness, habit: &Point) -> Result<Vec<Point>> {
    let spec = &machine.spec;
    let mut opponent = witness.opponent();
    let mut steps = Vec::new();
    while let Some(mut step) = opponent.given() {
        step.extend(spec.variables(Role::Output).map(|v| {
            (
                v.var,
                habit.get(&v.var).cloned().unwrap_or_else(|| v.neutral()),
            )
        }));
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
fn longest_resistance(run: &Run, machine: &Machine, witness: &Witness) -> Result<Vec<Point>> {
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

fn table(machine: &Machine, witness: &Witness, steps: &[Point]) -> String {
    let mut relevant: Vec<Var> = machine
        .cone(&machine.only(&witness.breaks).broken())
        .into_iter()
        .map(|(var, _)| var)
        .collect();
    relevant.retain(|var| machine.spec.variable(*var).is_some());
    relevant.truncate(MAX_COLUMNS);
    let roles = [Role::State, Role::Input, Role::Output, Role::Disturbance]
        .into_iter()
        .flat_map(|role| machine.spec.variables(role));
    let columns: Vec<_> = roles
        .filter(|variable| relevant.contains(&variable.var))
        .collect();
    let mut rows = vec![
        ["step".to_owned()]
            .into_iter()
            .chain(columns.iter().map(|v| shortened(v.name.clone(), 24)))
            .collect::<Vec<_>>(),
    ];
    for (at, step) in steps.iter().enumerate() {
        let cell = |v: &&crate::Variable| match v.value(&step[&v.var]).to_string() {
            long if long.len() > 10 => format!("~{:.4}", step[&v.var].to_f64()),
            short => short,
        };
        match steps.len() <= MAX_ROWS || at < 4 || at + 4 >= steps.len() {
            true => rows.push(
                [at.to_string()]
                    .into_iter()
                    .chain(columns.iter().map(cell))
                    .collect(),
            ),
            false if at == 4 => rows.push(vec!["...".to_owned()]),
            false => {}
        }
    }
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| Some(row.get(column)?.chars().count()))
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        row.iter()
            .enumerate()
            .map(|(at, cell)| format!("  {cell:>0$}", width(at)))
            .collect::<String>()
    };
    rows.iter()
        .map(|row| format!("  {}\n", line(row)))
        .collect()
}

pub(super) fn tell(run: &Run, witness: &Witness) -> Result<String> {
    let spec = witness.spec();
    let machine = Machine::exact(spec);
    let kind = match witness.observations() {
        0 => "unconditional: it never looks at the play".to_owned(),
        count => format!(
            "conditional: {}, at step{} {}",
            counted(count, "observation"),
            if count > 1 { "s" } else { "" },
            steps_in_words(&witness.observed_steps())
        ),
    };
    let mut text = format!(
        "Witness of length {} ({}), {kind}.\n",
        witness.length(),
        if witness.shortest {
            "proved shortest"
        } else {
            "not proved shortest"
        }
    );
    if !witness.start().is_empty() {
        let open = spec
            .variables(Role::State)
            .filter(|state| state.first.is_none() || !witness.picks_start());
        let values =
            listed(open.map(|state| format!("{} = {}", state.name, witness.start()[&state.name])));
        let _ = writeln!(
            text,
            "  {} {values}.",
            if witness.picks_start() {
                "The environment picks the start"
            } else {
                "The play starts at"
            }
        );
    }
    let tree = witness.to_tree();
    text += "  The environment plays:\n";
    tree.lines()
        .take(2 * MAX_ROWS)
        .for_each(|line| text += &format!("    {line}\n"));
    if tree.lines().count() > 2 * MAX_ROWS {
        text += "    ... (`windbreak export --format tree` prints it all)\n";
    }
    if let Some(first) = spec.variables(Role::Disturbance).next() {
        let _ = writeln!(
            text,
            "  A disturbance is chosen after the outputs, so `the last {}` is that of the step before.",
            first.name
        );
    }
    let freedom = spec.variables(Role::Output).map(|v| {
        v.range().map_or(v.name.clone(), |(low, high)| {
            format!("{} in [{low:#}, {high:#}]", v.name)
        })
    });
    let _ = match listed(freedom) {
        none if none.is_empty() => writeln!(text, "  The system has no output. The play goes:"),
        outputs => writeln!(
            text,
            "  The system may answer with any {outputs}. One play in which it resists:"
        ),
    };
    let play = longest_resistance(run, &machine, witness)?;
    text += &table(&machine, witness, &play);
    let (Some(last), step) = (play.last(), play.len().saturating_sub(1)) else {
        return Ok(text);
    };
    let printer = spec.printer();
    let left = demands(&machine, last);
    let lost_already: Vec<usize> = (0..left.len())
        .filter(|&at| left[at].as_truth() == Some(false))
        .collect();
    let binding: Vec<usize> = (0..left.len())
        .filter(|&at| {
            left[at].as_truth().is_none()
                && (witness.breaks.contains(&at) || !left[at].holds_at(last))
        })
        .collect();
    let name = |at: usize| spec.parts.guarantees[at].name.as_str();
    let _ = if witness.spec.lag() > 0 {
        let broken = (0..left.len()).filter(|&at| machine.guarantees[at].holds_at(last));
        writeln!(
            text,
            "  At step {step} the environment answers the outputs, and {} is broken.",
            quoted(broken.map(name))
        )
    } else if lost_already.is_empty() {
        let wants = binding.iter().map(|&at| {
            format!(
                "`{}` needs {}",
                name(at),
                shortened(printer.text(&left[at]), 160)
            )
        });
        writeln!(
            text,
            "  At step {step} nothing is left to the system: {}.",
            listed(wants)
        )
    } else {
        writeln!(
            text,
            "  At step {step} nothing is left to the system: {} is broken whatever it plays.",
            quoted(lost_already.iter().map(|&at| name(at)))
        )
    };
    let _ = writeln!(
        text,
        "  Every play breaks {} by step {}:",
        if witness.breaks.len() > 1 {
            "one of these"
        } else {
            "this"
        },
        witness.length() - 1
    );
    for guarantee in witness.breaks.iter().map(|&at| &spec.parts.guarantees[at]) {
        let _ = writeln!(
            text,
            "    {}: {}  ({})",
            guarantee.name,
            shortened(printer.text(&guarantee.formula), 160),
            spec.report.place(guarantee.span)
        );
    }
    Ok(text)
}

fn steps_in_words(steps: &[usize]) -> String {
    listed(
        steps
            .chunk_by(|a, b| a + 1 == *b)
            .flat_map(|run| match run {
                [first, _, .., last] => vec![format!("{first} to {last}")],
                _ => run.iter().map(usize::to_string).collect(),
            }),
    )
}
