//! The arena as the library's campaigns see it.

use std::path::Path;
use std::sync::Arc;

use windbreak::campaign::{Departure, Goal, Lists, Maker, Model, Pilot, Row, World};
use windbreak::{Source, Spec};
use windbreak_support::random::{Purpose, stream};

use crate::arena::Arena;
use crate::{Result, builtin, pilot, svg};

impl World for Arena {
    const PROGRAM: &'static str = "drone2d";
    const PILOT: &'static str = "planner";

    fn source(name: &str, folder: &Path) -> Result<Source> {
        builtin::source(name, folder)
    }

    fn new(spec: &Spec) -> Result<Arena> {
        Arena::of(spec)
    }

    fn model(&self) -> &Arc<Model> {
        &self.model
    }

    fn lists(&self) -> Lists {
        self.lists.clone()
    }

    fn depart(&self, seed: u64, episode: u64, start: &[(usize, f64)]) -> Result<Departure> {
        let state = self.model.start(start, seed, episode)?;
        let mut rng = stream(seed, episode, Purpose::Start);
        if start.is_empty() {
            // The first numbers of this stream are the start's, so the goal passes over them.
            self.bounds.sample(&mut rng);
        }
        let goal = self.random_goal(self.position_in(&state), &mut rng);
        Ok((state, Some(self.goal_at(goal))))
    }

    fn pilot(self: &Arc<Self>, name: &str, folder: &Path) -> Result<Maker<dyn Pilot>> {
        pilot::named(self, name, folder)
    }

    fn picture(&self, title: &str, rows: &[Row], goal: Option<&Goal>) -> String {
        svg::flight(self, title, rows, goal)
    }
}
