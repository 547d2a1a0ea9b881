//! What a campaign needs that a spec does not say.

use std::path::Path;
use std::sync::Arc;

use super::vector::Lists;
use crate::campaign::model::{Model, named};
use crate::campaign::play::{Goal, Maker, Pilot, Row};
use crate::error::{Error, Result};
use crate::picture::Chart;
use crate::{Source, Spec};

/// An episode's first state, and its goal if it has one.
pub type Departure = (Vec<f64>, Option<Goal>);

/// A kind of plant, with its own pilots, goals and pictures.
pub trait World: Send + Sync + Sized + 'static {
    /// The program that runs it, as reports name it.
    const PROGRAM: &'static str;
    /// The pilot of a scenario that names none.
    const PILOT: &'static str;

    /// The spec that a scenario in `folder` calls `name`.
    fn source(name: &str, folder: &Path) -> Result<Source> {
        Source::file(folder.join(name))
    }

    /// Fails if the spec is not of this kind.
    fn new(spec: &Spec) -> Result<Self>;

    /// Its plant.
    fn model(&self) -> &Arc<Model>;

    /// What a list of numbers means in its scenarios.
    fn lists(&self) -> Lists {
        Lists::all(self.model())
    }

    /// Where an episode begins. `start` has the states that the scenario gives, each with its place.
    fn depart(&self, seed: u64, episode: u64, start: &[(usize, f64)]) -> Result<Departure> {
        Ok((self.model().start(start, seed, episode)?, None))
    }

    /// A pilot other than `random`, `reckless` and `still`, which every world has. A file's path is relative to `folder`.
    fn pilot(self: &Arc<Self>, name: &str, _folder: &Path) -> Result<Maker<dyn Pilot>> {
        Err(Error::input(format!(
            "there is no pilot `{name}`; choose from random, reckless, still"
        )))
    }

    /// An episode as SVG.
    fn picture(&self, title: &str, rows: &[Row], _goal: Option<&Goal>) -> String {
        self.model().chart(title, rows).to_svg()
    }
}

/// The world of any spec.
pub struct Plain(Arc<Model>);

impl World for Plain {
    const PROGRAM: &'static str = "windbreak";
    const PILOT: &'static str = "reckless";

    fn new(spec: &Spec) -> Result<Plain> {
        Ok(Plain(Arc::new(Model::new(spec)?)))
    }

    fn model(&self) -> &Arc<Model> {
        &self.0
    }
}

impl Model {
    /// Each variable over the steps of these rows.
    pub fn chart(&self, title: &str, rows: &[Row]) -> Chart {
        let mut chart = Chart::new(self.spec(), title);
        for row in rows {
            let mut values = named(&self.states, &row.state);
            values.extend(named(&self.moves, &row.moves));
            values.extend(named(&self.outputs, &row.action));
            chart.add_step(&values);
            if row.intervened() {
                chart.add_proposal(&named(&self.outputs, &row.proposed));
            }
            if row.is_violation() {
                chart.mark_broken(row.broken.and_then(|at| self.spec().guarantees().nth(at)));
            }
        }
        chart
    }
}
