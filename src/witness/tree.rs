//! A witness for a reader: its decisions in the spec's own names, as an outline or as DOT.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::Witness;
use crate::logic::print::{Printer, shortened};
use crate::logic::{Expr, Substitution, Var};
use crate::spec::{Role, Variable};

/// Of more inputs than this, those at rest are not listed.
const MOST_SHOWN: usize = 8;

/// Steps in which the environment decides alike.
struct Segment {
    steps: (usize, usize),
    looks_at: Vec<String>,
    /// Each condition, which is empty if there is no other, with the moves of each step or of all.
    branches: Vec<(String, Vec<String>)>,
}

/// `a, b and c`.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > 12 {
        let more = items.len() - 10;
        items.splice(10.., [format!("{more} more")]);
    }
    let last = items.pop().unwrap_or_default();
    if items.is_empty() {
        last
    } else {
        format!("{} and {last}", items.join(", "))
    }
}

pub(crate) fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    listed(names.into_iter().map(|name| format!("`{name}`")))
}

fn span_of((first, last): (usize, usize)) -> String {
    if first == last {
        format!("step {first}")
    } else {
        format!("steps {first} to {last}")
    }
}

/// Runs of equal items, each with its first and last place counted from `start`.
fn runs(items: &[String], start: usize) -> Vec<((usize, usize), &String)> {
    let mut at = start;
    let mut runs = Vec::new();
    for run in items.chunk_by(|a, b| a == b) {
        runs.push(((at, at + run.len() - 1), &run[0]));
        at += run.len();
    }
    runs
}

impl Witness {
    /// The expression with the step of each earlier variable.
    fn stamped(&self, expr: &Expr) -> String {
        let stamp = |var: Var| {
            let step = var.step.map(|step| format!("[step {step}]"));
            format!("{}{}", self.spec.shown_name(var), step.unwrap_or_default())
        };
        Printer::new(stamp).text(expr)
    }

    /// A condition over the present state and the variables of earlier steps.
    fn condition_in_words(&self, condition: &Expr) -> String {
        let part = |part: &Expr| {
            let steps: BTreeSet<Option<u32>> = part.vars().iter().map(|var| var.step).collect();
            let plain = part.rewrite(&mut |inner| {
                Some(
                    Var {
                        step: None,
                        ..inner.as_var()?
                    }
                    .expr(),
                )
            });
            let text = match steps.iter().collect::<Vec<_>>()[..] {
                [Some(step)] => format!("{} at step {step}", self.spec.narrator().text(&plain)),
                [None] => self.spec.narrator().text(part),
                _ => self.stamped(part),
            };
            if part.disjuncts().len() > 1 && part != condition {
                format!("({text})")
            } else {
                text
            }
        };
        let parts: Vec<String> = condition.conjuncts().iter().map(part).collect();
        if parts.is_empty() {
            "nothing above applies".into()
        } else {
            shortened(parts.join(" and "), 200)
        }
    }

    /// The moves at `step` of a stage that began at `first`.
    fn moves_in_words(&self, moves: &Substitution, first: usize, step: usize) -> String {
        let origin = self.spec.origin();
        let unfolded = self.unfolded(first);
        // Disturbances are chosen once the outputs are known, and so together with the next inputs.
        let unseen = origin.variables(Role::Disturbance).filter(|_| step > 0);
        let chosen: Vec<&Variable> = unseen.chain(origin.variables(Role::Input)).collect();
        let is_shown = |own: &&&Variable| {
            chosen.len() <= MOST_SHOWN || moves[&own.var] != own.var.constant(&own.neutral())
        };
        let in_words = |own: &&Variable| {
            let term = &moves[&own.var];
            let term = if let Some(value) = term.as_constant() {
                self.spec.shown_value(&own.var.expr(), &value)
            } else if unfolded.is_empty() {
                self.spec.narrator().text(term)
            } else {
                self.stamped(&term.substitute(&unfolded))
            };
            let when = if own.role == Role::Disturbance {
                "the last "
            } else {
                ""
            };
            shortened(format!("{when}{} = {term}", own.name), 160)
        };
        let mut parts: Vec<String> = chosen.iter().filter(is_shown).map(in_words).collect();
        if parts.len() < chosen.len() {
            let rest = if parts.is_empty() {
                "every input"
            } else {
                "the other inputs"
            };
            parts.push(format!("{rest} false or as near 0 as allowed"));
        }
        if parts.is_empty() {
            "nothing to choose".into()
        } else {
            parts.join(", ")
        }
    }

    /// The different moves of a stage, each with the condition for it.
    fn branches(&self, stage: usize, history: &Substitution) -> Vec<(Expr, &[Substitution])> {
        let mut branches: Vec<(Expr, &[Substitution])> = Vec::new();
        for rule in &self.strategy.stages[stage].rules {
            let when = rule.when.substitute(history);
            match branches.last_mut() {
                _ if when.as_truth() == Some(false)
                    && self.strategy.stages[stage].rules.len() > 1 => {}
                Some((known, moves)) if *moves == rule.moves => *known = known.or(&when),
                _ => branches.push((when, &rule.moves)),
            }
        }
        branches
    }

    fn watched(&self, branches: &[(Expr, &[Substitution])]) -> Vec<String> {
        let unfolded = self.unfolded(1);
        let conditions = branches
            .iter()
            .map(|(when, _)| when)
            .filter(|_| branches.len() > 1);
        let terms = branches
            .iter()
            .flat_map(|(_, moves)| moves.iter().flat_map(|moves| moves.values()));
        let vars: BTreeSet<u32> = conditions
            .chain(terms)
            .flat_map(|expr| expr.substitute(&unfolded).vars())
            .map(|var| var.index)
            .collect();
        vars.into_iter()
            .filter_map(|index| {
                let variables = &self.spec.origin().parts.variables;
                variables.get(index as usize).map(Variable::shown_name)
            })
            .collect()
    }

    /// Each step at which it looks at the play, with the variables that it reads there.
    pub fn looks(&self) -> Vec<(usize, Vec<String>)> {
        let observed = self.observed_steps();
        let histories = self.histories(usize::MAX);
        let stages = self
            .strategy
            .timed()
            .enumerate()
            .filter(|(_, (step, _))| observed.contains(step));
        stages
            .map(|(at, (step, _))| (step, self.watched(&self.branches(at, &histories[at]))))
            .collect()
    }

    fn segments(&self) -> Vec<Segment> {
        let mut segments = Vec::<Segment>::new();
        let histories = self.histories(usize::MAX);
        for (at, (first, stage)) in self.strategy.timed().enumerate() {
            let branches = self.branches(at, &histories[at]);
            let words = |(when, moves): &(Expr, &[Substitution])| {
                let condition = if branches.len() > 1 {
                    self.condition_in_words(when)
                } else {
                    String::new()
                };
                (
                    condition,
                    moves
                        .iter()
                        .zip(first..)
                        .map(|(moves, step)| self.moves_in_words(moves, first, step))
                        .collect::<Vec<_>>(),
                )
            };
            let looks_at = self.watched(&branches);
            let branches: Vec<_> = branches.iter().map(words).collect();
            let own: Vec<Segment> = match &branches[..] {
                [(_, moves)] if looks_at.is_empty() => runs(moves, first)
                    .into_iter()
                    .map(|(steps, moves)| Segment {
                        steps,
                        looks_at: Vec::new(),
                        branches: vec![(String::new(), vec![moves.clone()])],
                    })
                    .collect(),
                _ => vec![Segment {
                    steps: (first, first + stage.steps() - 1),
                    looks_at,
                    branches,
                }],
            };
            for segment in own {
                match segments.last_mut() {
                    Some(last)
                        if last.branches == segment.branches
                            && segment.branches.iter().all(|(_, moves)| moves.len() == 1) =>
                    {
                        last.steps.1 = segment.steps.1
                    }
                    _ => segments.push(segment),
                }
            }
        }
        segments
    }

    /// The strategy as a compact decision tree, one decision to a line. The first condition that holds is taken.
    pub fn to_tree(&self) -> String {
        let mut text = String::new();
        for Segment {
            steps,
            looks_at,
            branches,
        } in self.segments()
        {
            let looks = if looks_at.is_empty() {
                String::new()
            } else {
                format!(", having looked at {}", listed(looks_at))
            };
            let _ = write!(text, "{}{looks}:", span_of(steps));
            for (condition, moves) in &branches {
                let indent = if condition.is_empty() {
                    "\n  "
                } else {
                    "\n    "
                };
                let _ = write!(
                    text,
                    "{}",
                    if condition.is_empty() {
                        String::new()
                    } else {
                        format!("\n  if {condition}:")
                    }
                );
                match &moves[..] {
                    [first, rest @ ..] if rest.iter().all(|other| other == first) => {
                        text += &format!(" {first}")
                    }
                    _ => runs(moves, steps.0).into_iter().for_each(|(steps, moves)| {
                        text += &format!("{indent}{}: {moves}", span_of(steps))
                    }),
                }
            }
            text.push('\n');
        }
        text
    }

    /// The strategy as a Graphviz graph.
    pub fn to_dot(&self) -> String {
        let label = |text: &str| {
            text.replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n")
        };
        let mut text =
            "digraph witness {\n  node [shape=box];\n  start [shape=point];\n".to_owned();
        let mut ends = vec!["start".to_owned()];
        for (
            at,
            Segment {
                steps,
                looks_at,
                branches,
            },
        ) in self.segments().into_iter().enumerate()
        {
            if branches.len() > 1 {
                let _ = writeln!(
                    text,
                    "  look{at} [shape=diamond, label=\"{}\"];",
                    label(&format!("{}: look at {}", span_of(steps), listed(looks_at)))
                );
                for end in ends.iter() {
                    text += &format!("  {end} -> look{at};\n");
                }
                ends = vec![format!("look{at}")];
            }
            for (branch, (condition, moves)) in branches.iter().enumerate() {
                let timed = if moves.len() == 1 {
                    vec![(steps, &moves[0])]
                } else {
                    runs(moves, steps.0)
                };
                let lines: Vec<String> = timed
                    .into_iter()
                    .map(|(steps, moves)| format!("{}: {moves}", span_of(steps)))
                    .collect();
                let _ = writeln!(
                    text,
                    "  move{at}_{branch} [label=\"{}\"];",
                    label(&lines.join("\n"))
                );
                for end in ends.iter() {
                    text += &format!(
                        "  {end} -> move{at}_{branch} [label=\"{}\"];\n",
                        label(condition)
                    )
                }
            }
            ends = (0..branches.len())
                .map(|branch| format!("move{at}_{branch}"))
                .collect();
        }
        let _ = writeln!(
            text,
            "  lost [shape=doubleoctagon, label=\"{}\"];",
            label(&format!(
                "broken: {}",
                self.names(&self.breaks).join(" or ")
            ))
        );
        for end in ends.iter() {
            text += &format!("  {end} -> lost;\n");
        }
        text + "}\n"
    }

    pub(super) fn rule_in_words(&self, stage: usize, rule: usize, offset: usize) -> String {
        let Some(own) = self.strategy.stages.get(stage) else {
            return "the play is over".into();
        };
        let first = self.strategy.stages[..stage]
            .iter()
            .map(|earlier| earlier.steps())
            .sum();
        let moves = self.moves_in_words(&own.rules[rule].moves[offset], first, first + offset);
        if own
            .rules
            .iter()
            .all(|other| other.moves == own.rules[rule].moves)
        {
            return if own.fixed_moves().is_some() {
                format!("without looking, play {moves}")
            } else {
                format!("look, and play {moves}")
            };
        }
        format!(
            "since {}, play {moves}",
            self.condition_in_words(
                &own.rules[rule]
                    .when
                    .substitute(&self.histories(stage + 1)[stage])
            )
        )
    }
}
