//! Episodes as CSV.

use std::path::Path;

use windbreak_support::files::write_atomic;

use crate::campaign::model::Slot;
use crate::campaign::play::Row;
use crate::campaign::scenario::{Lists, World};
use crate::error::Result;

/// A table with one line for each step. The variables of the world's [`Lists`] come first, and the others last.
pub struct Trace {
    table: csv::Writer<Vec<u8>>,
    lists: Lists,
    other_states: Vec<usize>,
    other_moves: Vec<usize>,
}

/// A spreadsheet would take a name that starts so for a formula.
fn heading(name: &str) -> String {
    let guard = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        "'"
    } else {
        ""
    };
    format!("{guard}{name}")
}

impl Trace {
    /// A table with only its header.
    pub fn new(world: &impl World) -> Trace {
        let model = world.model();
        let lists = world.lists();
        let others = |count: usize, listed: &[usize]| -> Vec<usize> {
            (0..count).filter(|place| !listed.contains(place)).collect()
        };
        let other_states = others(model.states.len(), &lists.states);
        let other_moves = others(model.moves.len(), &lists.moves);
        let names = |slots: &[Slot], places: &[usize], prefix: &str| -> Vec<String> {
            places
                .iter()
                .map(|&place| heading(&format!("{prefix}{}", slots[place].name)))
                .collect()
        };
        let header = [
            ["episode", "step"].map(String::from).into(),
            names(&model.states, &lists.states, ""),
            names(&model.moves, &lists.moves, ""),
            names(&model.outputs, &lists.outputs, ""),
            names(&model.outputs, &lists.outputs, "proposed_"),
            ["intervened", "status", "violated", "assumption_broken"]
                .map(String::from)
                .into(),
            names(&model.states, &other_states, ""),
            names(&model.moves, &other_moves, ""),
        ];
        let mut table = csv::Writer::from_writer(Vec::new());
        // Writing to memory cannot fail.
        let _ = table.write_record(header.concat());
        Trace {
            table,
            lists,
            other_states,
            other_moves,
        }
    }

    /// Adds a step of this episode.
    pub fn push(&mut self, episode: u64, row: &Row) {
        let cells = |values: &[f64], places: &[usize]| -> Vec<String> {
            places
                .iter()
                .map(|&place| values[place].to_string())
                .collect()
        };
        let flag = |truth: bool| u8::from(truth).to_string();
        let status = row.status.map_or("", |status| status.as_str()).to_owned();
        let line = [
            vec![episode.to_string(), row.step.to_string()],
            cells(&row.state, &self.lists.states),
            cells(&row.moves, &self.lists.moves),
            cells(&row.action, &self.lists.outputs),
            cells(&row.proposed, &self.lists.outputs),
            vec![
                flag(row.intervened()),
                status,
                flag(row.is_violation()),
                flag(row.breach.is_some()),
            ],
            cells(&row.state, &self.other_states),
            cells(&row.moves, &self.other_moves),
        ];
        let _ = self.table.write_record(line.concat());
    }

    /// Writes its file.
    pub fn save(self, path: &Path) -> Result<()> {
        Ok(write_atomic(
            path,
            &self.table.into_inner().unwrap_or_default(),
        )?)
    }
}
