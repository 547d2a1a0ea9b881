//! What the solver has found out about the text so far.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use eframe::egui::Context;
use windbreak::campaign::World;
use windbreak::{
    Diagnostic, Error, Event, Explanation, Kind, Number, Observer, Options, Repair, Shield, Source,
    Spec, Verdict, Witness,
};

use super::task::{Outbox, Task};
use crate::arena::Arena;

/// Typing or dragging within this time starts no solver. Progress is shown no more often, either.
const SETTLE: Duration = Duration::from_millis(150);
const UNCONDITIONAL_TIME: Duration = Duration::from_secs(30);
/// A witness's tree is shown outside the whole story only if it has this few lines, of this few letters.
const TREE_LINES: usize = 12;
const TREE_LETTERS: usize = 140;

type Change = Box<dyn FnOnce(&mut Solution) + Send>;

#[derive(Default)]
pub struct Repairs {
    /// In the order in which they were proved.
    pub proved: Vec<Repair>,
    pub progress: String,
    /// `None` while the search goes on.
    pub outcome: Option<Result<(), String>>,
}

#[derive(Default)]
pub struct Solution {
    /// Grows with each change, so that what is derived from it knows to follow.
    pub revision: u64,
    /// The revision at which the witness last changed.
    pub witness_revision: u64,
    pub spec: Option<Spec>,
    /// The constants that must be integers.
    pub whole: Vec<String>,
    pub faults: Vec<Diagnostic>,
    pub error: Option<String>,
    /// `None` if the spec is not a drone's.
    arena: Option<Arc<Arena>>,
    pub progress: String,
    pub witness: Option<Witness>,
    pub outline: Option<String>,
    pub explanation: Option<Explanation>,
    pub story: String,
    pub warnings: Vec<String>,
    pub shield: Option<crate::Result<Shield>>,
    /// Or how far it is proved that there is none.
    pub unconditional: Option<Result<Witness, String>>,
    /// `None` until they are asked for.
    pub repairs: Option<Repairs>,
    main: Option<Task<Change>>,
    looking: Option<Task<Change>>,
    repairing: Option<Task<Change>>,
}

/// The witness as a tree, if that can be taken in at a glance.
fn outline(witness: &Witness) -> Option<String> {
    let tree = witness.to_tree();
    let is_brief = tree.lines().count() <= TREE_LINES
        && tree
            .lines()
            .all(|line| line.chars().count() <= TREE_LETTERS);
    is_brief.then(|| tree.trim_end().to_owned())
}

impl Outbox<Change> {
    /// A change that flights and plots must follow.
    fn tell(&self, change: impl FnOnce(&mut Solution) + Send + 'static) {
        self.send(Box::new(|solution| {
            solution.revision += 1;
            change(solution);
        }));
    }

    fn tell_witness(&self, witness: &Witness) {
        let (witness, outline) = (witness.clone(), outline(witness));
        self.tell(|solution| {
            solution.witness_revision = solution.revision;
            solution.witness = Some(witness);
            solution.outline = outline;
        });
    }

    fn fail(&self, error: Error) {
        self.tell(|solution| match error {
            Error::Spec(faults) => solution.faults = faults,
            other => solution.error = Some(other.to_string()),
        });
    }

    /// Passes on witnesses, repairs and, now and then, progress, which `show` puts in its place.
    fn observer(&self, show: fn(&mut Solution, String)) -> Observer {
        let outbox = self.clone();
        let last_shown = Mutex::new(Instant::now());
        Arc::new(move |event| match event {
            Event::Witness(witness) => outbox.tell_witness(witness),
            Event::Repair(repair) => {
                let repair = repair.clone();
                outbox.send(Box::new(|solution| {
                    solution.repairs.get_or_insert_default().proved.push(repair)
                }));
            }
            Event::Progress(message) => {
                let mut last = last_shown.lock().unwrap_or_else(PoisonError::into_inner);
                if last.elapsed() > SETTLE {
                    *last = Instant::now();
                    let message = message.to_owned();
                    outbox.send(Box::new(move |solution| show(solution, message)));
                }
            }
            _ => {}
        })
    }
}

/// Those of the constants with a slider that the spec refuses to have a fraction for.
fn whole_constants(spec: &Spec) -> Vec<String> {
    let mut whole = Vec::new();
    for constant in spec.constants().iter().take(super::editor::MAX_SLIDERS) {
        let is_refused = |step: f64| {
            let value = &constant.value + Number::from_f64(step).unwrap_or_default();
            spec.source().set(&constant.name, value).parse().is_err()
        };
        if constant.value.is_integer() && is_refused(0.125) && is_refused(-0.125) {
            whole.push(constant.name.clone());
        }
    }
    whole
}

fn solve(source: Source, mut options: Options, outbox: &Outbox<Change>) -> crate::Result<()> {
    let spec = source.parse()?;
    let whole = whole_constants(&spec);
    let arena = Arena::new(&spec).ok().map(Arc::new);
    if let Some(arena) = &arena {
        // The grid is made here, so that no frame has to.
        arena.grid();
    }
    let own = spec.clone();
    outbox.tell(|solution| {
        solution.spec = Some(own);
        solution.whole = whole;
        solution.arena = arena;
    });
    std::thread::sleep(SETTLE);
    options.kind = Kind::Conditional;
    options.best_effort = true;
    let quiet = options.clone();
    options.observer = Some(outbox.observer(|solution, message| solution.progress = message));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let shield = windbreak::synthesise(&spec, &quiet);
            outbox.tell(|solution| solution.shield = Some(shield));
        });
        let found = windbreak::explain(&spec, &options)?;
        let is_realizable = found.verdict == Verdict::Realizable;
        if let Some(witness) = found.witnesses.first() {
            outbox.tell_witness(witness);
        }
        let story = found.to_string();
        outbox.tell(|solution| {
            solution.story = story;
            solution.explanation = Some(found);
        });
        if is_realizable {
            let warnings = windbreak::check(&spec, &quiet)?.warnings;
            outbox.send(Box::new(|solution| solution.warnings = warnings));
        }
        Ok(())
    })
}

impl Solution {
    /// Starts again, which cancels the stale run. The old spec and arena stay on show until the new text is read.
    pub fn restart(&mut self, ctx: &Context, source: Source, timeout: Option<Duration>) {
        let main = Task::spawn(ctx, move |mut options, outbox| {
            options.timeout = timeout;
            solve(source, options, &outbox).unwrap_or_else(|error| outbox.fail(error));
        });
        let old = std::mem::take(self);
        *self = Solution {
            revision: old.revision + 1,
            witness_revision: old.revision + 1,
            spec: old.spec,
            whole: old.whole,
            arena: old.arena,
            main: Some(main),
            ..Solution::default()
        };
    }

    pub fn poll(&mut self) {
        let mut changes = Vec::new();
        for task in [&mut self.main, &mut self.looking, &mut self.repairing]
            .into_iter()
            .flatten()
        {
            changes.extend(std::iter::from_fn(|| task.receive()));
        }
        for change in changes {
            change(self);
        }
    }

    pub fn is_busy(&self) -> bool {
        [&self.main, &self.looking, &self.repairing]
            .into_iter()
            .flatten()
            .any(Task::is_busy)
    }

    pub fn verdict(&self) -> Option<&Verdict> {
        let found = self.explanation.as_ref().map(|found| &found.verdict);
        found.or(self.witness.as_ref().map(|_| &Verdict::Unrealizable))
    }

    pub fn arena(&self) -> Option<&Arc<Arena>> {
        self.arena.as_ref()
    }

    /// The spec, once it is known to be unrealizable.
    fn lost_spec(&self) -> Option<Spec> {
        self.witness.as_ref().map(|witness| witness.spec().clone())
    }

    pub fn want_unconditional(&mut self, ctx: &Context) {
        let Some(spec) = self.lost_spec().filter(|_| self.looking.is_none()) else {
            return;
        };
        self.looking = Some(Task::spawn(ctx, move |mut options, outbox| {
            options.kind = Kind::Observations(0);
            options.timeout = Some(UNCONDITIONAL_TIME);
            let witness = match windbreak::explain(&spec, &options) {
                Ok(found) => found
                    .witnesses
                    .first()
                    .cloned()
                    .ok_or_else(|| found.absences.iter().map(ToString::to_string).collect()),
                Err(error) => Err(error.to_string()),
            };
            outbox.tell(|solution| solution.unconditional = Some(witness));
        }));
    }

    pub fn want_repairs(&mut self, ctx: &Context) {
        let Some(spec) = self.lost_spec().filter(|_| self.repairing.is_none()) else {
            return;
        };
        self.repairs = Some(Repairs::default());
        self.repairing = Some(Task::spawn(
            ctx,
            move |mut options, outbox: Outbox<Change>| {
                options.observer = Some(outbox.observer(|solution, message| {
                    solution.repairs.get_or_insert_default().progress = message
                }));
                let outcome = windbreak::repair(&spec, &options)
                    .map(drop)
                    .map_err(|error| error.to_string());
                outbox.send(Box::new(|solution| {
                    solution.repairs.get_or_insert_default().outcome = Some(outcome)
                }));
            },
        ));
    }
}
