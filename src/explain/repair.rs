//! Edits that make a spec realizable. Each is made in the text, which is then read and solved afresh.

use super::threshold::{self, is_realizable};
use super::{conflict, vacuity};
use crate::certify::check_spec;
use crate::engine::{Question, decide};
use crate::error::Result;
use crate::game::bracket::Bracket;
use crate::game::levels::{Effort, Levels, Until};
use crate::logic::eval::fixing;
use crate::logic::{Expr, Point, Type};
use crate::meter::catching;
use crate::smt::choice::Choice;
use crate::smt::{Run, attempt};
use crate::spec::machine::Machine;
use crate::spec::monitor::Side;
use crate::spec::written;
use crate::witness::quoted;
use crate::{
    Event, Margin, Number, Options, Repair, RepairKind, Role, Source, Spec, Unknown, Witness,
};

/// Seconds for each kind of repair, and for each constant.
const KIND_SECONDS: f64 = 5.0;
const CONSTANT_SECONDS: f64 = 3.0;
const MAX_ASSUMPTIONS: usize = 2;

struct Workshop<'a> {
    spec: &'a Spec,
    witness: &'a Witness,
    warnings: usize,
    repairs: Vec<Repair>,
}

fn reread(text: &str) -> Result<Spec> {
    Source::new("repaired.wb", text).parse_here()
}

/// Proved repairs of an unrealizable spec, those that give up least first. `None` if it is realizable as it stands.
pub fn repair(spec: &Spec, options: &Options) -> Result<Option<Vec<Repair>>> {
    Run::start(options, |run| {
        check_spec(run, spec)?;
        let spec = &if spec.is_native() {
            spec.clone()
        } else {
            reread(&spec.text())?
        };
        let decision = decide(run, spec, &Question::default())?;
        let Some(witness) = &decision.witness else {
            return if decision.has_shield() {
                Ok(None)
            } else {
                Err(decision.stopped.unwrap_or(Unknown::Timeout).into())
            };
        };
        let mut shop = Workshop {
            spec,
            witness,
            warnings: vacuity::warnings(run, spec, false)?.len(),
            repairs: Vec::new(),
        };
        for (at, constant) in spec.constants().iter().enumerate() {
            let share = run.share(0.6 / (spec.constants().len() - at) as f64);
            attempt(catching(|| {
                shop.constant(&share.briefly(CONSTANT_SECONDS), constant)
            }))?;
        }
        attempt(catching(|| {
            shop.drops(&run.share(0.3).briefly(KIND_SECONDS))
        }))?;
        attempt(catching(|| {
            shop.assumptions(&run.share(0.6).briefly(KIND_SECONDS))
        }))?;
        attempt(catching(|| shop.start(&run.briefly(CONSTANT_SECONDS))))?;
        shop.repairs.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        Ok(Some(shop.repairs))
    })
}

impl Workshop<'_> {
    /// Keeps the repair if it is proved, and says whether it was.
    fn offer(
        &mut self,
        run: &Run,
        kind: RepairKind,
        cost: f64,
        [summary, edit, text]: [String; 3],
    ) -> Result<bool> {
        run.progress(format_args!("trying to {summary}"));
        let Ok(repaired) = reread(&text) else {
            return Ok(false);
        };
        let sound = is_realizable(run, Ok(repaired.clone()))? == Some(true)
            && vacuity::warnings(&run.extended(1.0), &repaired, false)?.len() <= self.warnings;
        if sound {
            let repair = Repair {
                kind,
                summary,
                edit,
                text,
                cost,
            };
            run.tell(Event::Repair(&repair));
            self.repairs.push(repair);
        }
        Ok(sound)
    }

    fn constant(&mut self, run: &Run, constant: &crate::Constant) -> Result<()> {
        let tolerance = constant.value.abs().max(Number::ratio(1, 10)) / Number::from(20);
        let found = threshold::search(
            run,
            self.spec,
            &constant.name,
            Some(false),
            &tolerance,
            CONSTANT_SECONDS,
        )?;
        let Some(value) = found.realizable_at else {
            return Ok(());
        };
        let change =
            ((&value - &constant.value).abs() / value.abs().max(constant.value.abs())).to_f64();
        let summary = format!(
            "change `{}` from {:#} to {value:#}",
            constant.name, constant.value
        );
        let texts = [
            summary,
            format!("const {} = {value:#}", written(&constant.name)),
            self.spec.text_setting(&constant.name, &value),
        ];
        self.offer(
            &run.extended(CONSTANT_SECONDS),
            RepairKind::Constant,
            change,
            texts,
        )
        .map(drop)
    }

    /// Drops one guarantee of the conflict or, if none is enough, one of each conflict in turn.
    fn drops(&mut self, run: &Run) -> Result<()> {
        let all = &self.spec.parts.guarantees;
        let conflict = conflict::Conflicts::default()
            .minimise(run, self.witness)?
            .guarantees;
        let spec = self.spec;
        let mut offer = |dropped: &[usize]| {
            let lines: Vec<String> = dropped
                .iter()
                .map(|&at| format!("# guarantee {} is dropped", written(&all[at].name)))
                .collect();
            let edits: Vec<_> = dropped
                .iter()
                .zip(&lines)
                .map(|(&at, line)| (all[at].span, format!("{line}\n")))
                .collect();
            let summary = format!(
                "drop {}",
                quoted(dropped.iter().map(|&at| all[at].name.as_str()))
            );
            let texts = [summary, lines.join("\n"), self.spec.text_with(&edits)];
            Ok::<_, crate::Error>(
                dropped.len() < all.len()
                    && self.offer(run, RepairKind::Drop, 2.0 + dropped.len() as f64, texts)?,
            )
        };
        let mut dropped: Vec<usize> = conflict.last().copied().into_iter().collect();
        if conflict
            .iter()
            .map(|&at| offer(&[at]))
            .collect::<Result<Vec<bool>>>()?
            .contains(&true)
        {
            return Ok(());
        }
        loop {
            let kept: Vec<usize> = (0..all.len()).filter(|at| !dropped.contains(at)).collect();
            let rest = conflict::decide_edited(run, spec, |parts| {
                parts.guarantees = kept.iter().map(|&at| all[at].clone()).collect()
            })?;
            match rest.and_then(|decision| decision.witness?.breaks.last().copied()) {
                Some(next) => dropped.push(kept[next]),
                None => break,
            }
        }
        // A later drop may have made an earlier one needless.
        for spared in dropped.clone() {
            let keep = |parts: &mut crate::spec::Parts| {
                parts.guarantees = (0..all.len())
                    .filter(|at| *at == spared || !dropped.contains(at))
                    .map(|at| all[at].clone())
                    .collect()
            };
            if conflict::decide_edited(run, spec, keep)?
                .is_some_and(|decision| decision.has_shield())
            {
                dropped.retain(|at| *at != spared);
            }
        }
        offer(&dropped).map(drop)
    }

    /// Promises that the witness breaks, weakest first.
    fn promises(&self) -> Vec<Expr> {
        let spec = self.spec;
        let machine = Machine::exact(self.spec);
        let used: Vec<_> = machine
            .cone(&machine.only(&self.witness.breaks).broken())
            .into_iter()
            .map(|(var, _)| var)
            .collect();
        let is_input = |part: &Expr| {
            part.vars()
                .iter()
                .all(|&var| spec.role(var) == Role::Input && used.contains(&var))
        };
        let atoms = machine
            .leaves
            .iter()
            .chain(machine.next.values())
            .flat_map(|formula| {
                formula.find(|part| {
                    part.is_comparison() || part.as_var().is_some_and(|var| var.sort == Type::Bool)
                })
            });
        let mut atoms: Vec<Expr> = atoms.filter(is_input).collect();
        atoms.sort_by(Expr::order);
        let rules = self
            .witness
            .strategy
            .stages
            .iter()
            .rev()
            .flat_map(|stage| &stage.rules);
        let moves: Vec<Point> = rules
            .flat_map(|rule| rule.moves.iter().rev())
            .map(|moves| {
                moves
                    .iter()
                    .filter_map(|(var, term)| Some((*var, term.as_constant()?)))
                    .collect()
            })
            .collect();
        let played = || {
            moves
                .iter()
                .flat_map(|point| used.iter().filter_map(|var| Some((*var, point.get(var)?))))
                .filter(|(var, _)| var.sort != Type::Bool)
        };
        let mut promises: Vec<Expr> = played()
            .filter(|(var, _)| var.sort == Type::Int)
            .map(|(var, value)| var.is(value).not())
            .collect();
        let literals = |point: &Point| {
            atoms
                .iter()
                .map(|atom| atom.signed(atom.holds_at(point)))
                .collect::<Vec<_>>()
        };
        if let (Some(last), Some(first), delay @ 1..) = (
            moves.first(),
            moves.last(),
            self.witness.length() as u32 - 1,
        ) {
            promises.push(
                Expr::all(literals(first)).implies(&Expr::all(literals(last)).not().delayed(delay)),
            );
        }
        promises.extend(moves.iter().map(|point| Expr::all(literals(point)).not()));
        promises.extend(moves.iter().flat_map(literals).map(|literal| literal.not()));
        promises.extend(played().flat_map(|(var, value)| {
            [
                var.expr().lt(&Expr::number(value.clone())),
                Expr::number(value.clone()).lt(&var.expr()),
            ]
        }));
        let mut seen = rustc_hash::FxHashSet::default();
        promises.retain(|promise| !promise.vars().is_empty() && seen.insert(promise.clone()));
        promises
    }

    fn free_name(&self, wanted: &str) -> String {
        let text = self.spec.text();
        (1..)
            .map(|n| {
                if n == 1 {
                    wanted.to_owned()
                } else {
                    format!("{wanted}{n}")
                }
            })
            .find(|name| !text.contains(name))
            .unwrap_or_default()
    }

    fn assume(&mut self, run: &Run, promise: &str, cost: f64) -> Result<bool> {
        let edit = format!("assume {}: {promise}", self.free_name("promise"));
        let text = format!("{}\n{edit}\n", self.spec.text().trim_end());
        self.offer(
            run,
            RepairKind::Assumption,
            cost,
            [format!("assume that {promise}"), edit, text],
        )
    }

    fn assumptions(&mut self, run: &Run) -> Result<()> {
        let mut offered = usize::from(attempt(self.bound(&run.share(0.6)))? == Some(true));
        for promise in self.promises() {
            run.tick()?;
            let text = self.spec.printer().unabridged().text(&promise.always());
            if offered < MAX_ASSUMPTIONS
                && self.assume(&run.share(0.3), &text, 1.2 + offered as f64 / 10.0)?
            {
                offered += 1;
            }
        }
        Ok(())
    }

    /// One bound on the size of all inputs that have a range, where the state can be pushed about.
    fn bound(&mut self, run: &Run) -> Result<bool> {
        let inputs: Vec<_> = self
            .spec
            .variables(Role::Input)
            .chain(self.spec.variables(Role::Disturbance))
            .filter(|input| input.range.is_some())
            .collect();
        let widest = inputs
            .iter()
            .filter_map(|input| input.range().map(|(low, high)| low.abs().max(high.abs())))
            .max();
        let (Some(widest), name) = (widest, self.free_name("bound")) else {
            return Ok(false);
        };
        let promise = |bound: &str| {
            format!(
                "G ({})",
                inputs
                    .iter()
                    .map(|input| format!("abs({}) <= {bound}", written(&input.name)))
                    .collect::<Vec<_>>()
                    .join(" & ")
            )
        };
        let Ok(bounded) = reread(&format!(
            "{}\nconst {name} = {widest}\nassume {name}: {}",
            self.spec.text(),
            promise(&name)
        )) else {
            return Ok(false);
        };
        let found = threshold::search(
            run,
            &bounded,
            &name,
            Some(false),
            &(&widest / Number::from(20)),
            CONSTANT_SECONDS,
        )?;
        let whole = inputs.iter().all(|input| input.kind() == Type::Int);
        match found
            .realizable_at
            .map(|bound| if whole { bound.floor() } else { bound })
            .filter(Number::is_positive)
        {
            Some(bound) => self.assume(
                &run.extended(CONSTANT_SECONDS),
                &promise(&format!("{bound:#}")),
                1.1,
            ),
            None => Ok(false),
        }
    }

    /// The winning starts: all of them where the environment picks the start, and otherwise the nearest.
    fn start(&mut self, run: &Run) -> Result<()> {
        let spec = &self.spec.staged()?;
        if self.spec.variables(Role::State).next().is_none() {
            return Ok(());
        }
        let mut levels = Levels::new(
            Bracket::new(spec, 1).machine(Side::System, &Margin::default())?,
            Expr::truth(true),
        );
        levels.grow(&run.share(0.7), usize::MAX, Effort::Exact, Until::Settled)?;
        let first = levels.machine.begin(&Point::default());
        let spec = self.spec;
        let hidden = levels
            .machine
            .state
            .iter()
            .copied()
            .filter(|var| spec.variable(*var).is_none());
        let winning = levels.region().substitute(&fixing(&first, hidden)).not();
        let fixed: Vec<_> = spec
            .variables(Role::State)
            .filter(|state| state.first.is_some())
            .collect();
        let narrowed = winning.substitute(&fixing(&first, fixed.iter().map(|state| state.var)));
        if narrowed.as_truth().is_none() && run.is_satisfiable(&narrowed.and(&spec.start()))? {
            let edit = format!("init {}", spec.printer().unabridged().text(&narrowed));
            let text = format!("{}\n{edit}\n", spec.text().trim_end());
            return self
                .offer(
                    run,
                    RepairKind::Start,
                    1.0,
                    ["start only where the system can win".into(), edit, text],
                )
                .map(drop);
        }
        let movable: Vec<_> = fixed
            .iter()
            .filter(|state| state.first_span.is_some())
            .collect();
        let still = fixing(
            &first,
            fixed
                .iter()
                .filter(|state| state.first_span.is_none())
                .map(|state| state.var),
        );
        let chosen = levels
            .machine
            .spec
            .ranged(movable.iter().map(|state| state.var));
        let open = levels
            .machine
            .spec
            .ranged(crate::spec::unroll::opening(&levels.machine).picked);
        let allowed = Expr::all(spec.parts.init.iter().map(|(init, _)| init.clone()));
        let mut choice = Choice::new(
            run,
            chosen,
            &Expr::truth(true),
            open,
            &allowed.implies(&winning).substitute(&still),
        )?;
        let Some(found) = choice.find(&Expr::truth(true))? else {
            return Ok(());
        };
        let distance = |state: &&&crate::Variable| match state.kind() {
            Type::Bool => state
                .var
                .is(&first[&state.var])
                .ite(&Expr::number(0), &Expr::number(1)),
            // Rounding the distance up leaves room for simple numbers.
            _ => state
                .var
                .expr()
                .minus(&Expr::number(first[&state.var].clone()))
                .abs()
                .scaled(&Number::from(-10))
                .floor()
                .negated(),
        };
        let nearest = choice.minimise(found, &Expr::sum(movable.iter().map(distance)))?;
        let nearest = choice.simplify(nearest)?;
        let moved: Vec<_> = movable
            .iter()
            .filter(|state| nearest[&state.var] != first[&state.var])
            .map(|state| (state, state.value(&nearest[&state.var])))
            .collect();
        let edits: Vec<_> = moved
            .iter()
            .filter_map(|(state, value)| Some((state.first_span?, value.to_string())))
            .collect();
        let range = |state: &crate::Variable| {
            state
                .range()
                .map(|(low, high)| format!(" in [{low:#}, {high:#}]"))
                .unwrap_or_default()
        };
        let lines: Vec<String> = moved
            .iter()
            .map(|(state, value)| {
                format!(
                    "state {}: {}{} = {value}",
                    written(&state.name),
                    state.kind(),
                    range(state)
                )
            })
            .collect();
        let summary = format!(
            "start at {}",
            crate::witness::listed(
                moved
                    .iter()
                    .map(|(state, value)| format!("{} = {value}", state.name))
            )
        );
        self.offer(
            &run.extended(CONSTANT_SECONDS),
            RepairKind::Start,
            1.0,
            [summary, lines.join("\n"), spec.text_with(&edits)],
        )
        .map(drop)
    }
}
