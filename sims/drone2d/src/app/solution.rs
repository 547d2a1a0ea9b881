//! What the solver has found out about the text so far.

use std::sync::Arc;
use std::time::Duration;

use eframe::egui::Context;
use windbreak::{
    Diagnostic, Error, Event, Explanation, Kind, Number, Options, Repair, Shield, Source, Spec,
    Verdict, Witness,
};

use super::task::{Outbox, Task};
use crate::arena::Arena;

/// Typing or dragging within this time starts no solver.
const SETTLE: Duration = Duration::from_millis(150);
const UNCONDITIONAL_TIME: Duration = Duration::from_secs(30);

type Change = Box<dyn FnOnce(&mut Solution) + Send>;

#[derive(Default)]
pub struct Solution {
    /// Grows with each change, so that what is derived from it knows to follow.
    pub revision: u64,
    pub spec: Option<Spec>,
    /// The constants that must be whole numbers.
    pub whole: Vec<String>,
    pub faults: Vec<Diagnostic>,
    pub error: Option<String>,
    /// Or why the spec is not a drone's.
    pub arena: Option<Result<Arc<Arena>, String>>,
    pub progress: String,
    pub witness: Option<Witness>,
    pub explanation: Option<Explanation>,
    pub story: String,
    pub warnings: Vec<String>,
    pub shield: Option<Result<Shield, String>>,
    /// Or how far it is proved that there is none.
    pub unconditional: Option<Result<Witness, String>>,
    pub repairs: Option<Result<Vec<Repair>, String>>,
    main: Option<Task<Change>>,
    looking: Option<Task<Change>>,
    repairing: Option<Task<Change>>,
}

impl Outbox<Change> {
    fn tell(&self, change: impl FnOnce(&mut Solution) + Send + 'static) {
        self.send(Box::new(|solution| {
            solution.revision += 1;
            change(solution);
        }));
    }

    fn fail(&self, error: Error) {
        self.tell(|solution| match error {
            Error::Spec(faults) => solution.faults = faults,
            other => solution.error = Some(other.to_string()),
        });
    }
}

fn solve(source: Source, mut options: Options, outbox: &Outbox<Change>) -> crate::Result<()> {
    let spec = source.parse()?;
    let is_whole = |constant: &&windbreak::Constant| {
        let beside = [0.125, -0.125]
            .map(|step| &constant.value + Number::from_f64(step).unwrap_or_default());
        constant.value.is_integer()
            && beside
                .into_iter()
                .all(|value| spec.source().set(&constant.name, value).parse().is_err())
    };
    let whole = spec
        .constants()
        .iter()
        .take(super::editor::MAX_SLIDERS)
        .filter(is_whole)
        .map(|constant| constant.name.clone())
        .collect();
    let own = spec.clone();
    let arena = Arena::new(&spec, &options)
        .map(Arc::new)
        .map_err(|error| error.to_string());
    // The grid is made here, so that no frame has to.
    let flies = arena.as_ref().map(|arena| arena.grid()).is_ok();
    outbox.tell(|solution| {
        (solution.spec, solution.whole, solution.arena) = (Some(own), whole, Some(arena))
    });
    std::thread::sleep(SETTLE);
    options.kind = Kind::Conditional;
    options.best_effort = true;
    let quiet = options.clone();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            flies
                .then(|| windbreak::synthesise(&spec, &quiet).map_err(|error| error.to_string()))
                .map(|shield| outbox.tell(|solution| solution.shield = Some(shield)))
        });
        let news = outbox.clone();
        let last = std::sync::Mutex::new(std::time::Instant::now());
        options.observer = Some(Arc::new(move |event| match (event, last.lock()) {
            (Event::Witness(witness), _) => {
                let witness = witness.clone();
                news.tell(|solution| solution.witness = Some(witness));
            }
            (Event::Progress(message), Ok(mut last)) if last.elapsed() > SETTLE => {
                let message = message.to_owned();
                *last = std::time::Instant::now();
                news.send(Box::new(|solution| solution.progress = message));
            }
            _ => {}
        }));
        let found = windbreak::explain(&spec, &options)?;
        let story = found.to_string();
        let passes = found.verdict == Verdict::Realizable;
        outbox.tell(|solution| {
            (solution.witness, solution.story, solution.explanation) =
                (found.witnesses.first().cloned(), story, Some(found))
        });
        let warnings = if passes {
            windbreak::check(&spec, &quiet)?.warnings
        } else {
            Vec::new()
        };
        outbox.send(Box::new(|solution| solution.warnings = warnings));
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
            spec: old.spec,
            whole: old.whole,
            arena: old.arena,
            main: Some(main),
            ..Solution::default()
        };
    }

    pub fn poll(&mut self) {
        let tasks = [&mut self.main, &mut self.looking, &mut self.repairing]
            .into_iter()
            .flatten();
        let changes: Vec<Change> = tasks
            .flat_map(|task| std::iter::from_fn(|| task.receive()))
            .collect();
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

    pub fn is_repairing(&self) -> bool {
        self.repairing.is_some() && self.repairs.is_none()
    }

    pub fn verdict(&self) -> Option<&Verdict> {
        self.explanation
            .as_ref()
            .map(|found| &found.verdict)
            .or(self.witness.as_ref().map(|_| &Verdict::Unrealizable))
    }

    pub fn arena(&self) -> Option<&Arc<Arena>> {
        self.arena.as_ref()?.as_ref().ok()
    }

    pub fn want_unconditional(&mut self, ctx: &Context) {
        let Some(spec) = self
            .witness
            .as_ref()
            .filter(|_| self.looking.is_none())
            .map(|witness| witness.spec().clone())
        else {
            return;
        };
        self.looking = Some(Task::spawn(ctx, move |mut options, outbox| {
            options.kind = Kind::Observations(0);
            options.timeout = Some(UNCONDITIONAL_TIME);
            let found = windbreak::explain(&spec, &options).map_err(|error| error.to_string());
            let found = found.and_then(|found| {
                found
                    .witnesses
                    .first()
                    .cloned()
                    .ok_or_else(|| found.absences.iter().map(ToString::to_string).collect())
            });
            outbox.tell(|solution| solution.unconditional = Some(found));
        }));
    }

    pub fn want_repairs(&mut self, ctx: &Context) {
        let Some(spec) = self
            .witness
            .as_ref()
            .filter(|_| self.repairing.is_none())
            .map(|witness| witness.spec().clone())
        else {
            return;
        };
        self.repairing = Some(Task::spawn(ctx, move |options, outbox: Outbox<Change>| {
            let repairs = windbreak::repair(&spec, &options)
                .map(Option::unwrap_or_default)
                .map_err(|error| error.to_string());
            outbox.send(Box::new(|solution| solution.repairs = Some(repairs)));
        }));
    }
}
