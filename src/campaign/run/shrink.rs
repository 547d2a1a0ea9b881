//! Cutting a violation down to the few steps that cause it.

use crate::Shield;
use crate::campaign::model::Slot;
use crate::campaign::play::{Blow, Row, Script, SystemUnderTest, scripted};

/// Flights tried for each way of shrinking.
const TRIES: usize = 48;

/// A shorter and calmer play in which the shield under test still loses. It starts later only from a state that the guide
/// covers, so that a right shield passes it, or where the first state was already lost.
pub(super) fn shrink(
    system: &mut SystemUnderTest,
    guide: Option<&Shield>,
    rows: Vec<Row>,
) -> Vec<Row> {
    let is_covered =
        |row: &Row| guide.is_some_and(|guide| guide.plainly_covers(&row.state).unwrap_or(false));
    let was_lost = guide.is_some() && !is_covered(&rows[0]);
    let later_starts = (1..rows.len().saturating_sub(1))
        .rev()
        .filter(|&first| was_lost || is_covered(&rows[first]));
    let shorter = later_starts
        .take(TRIES)
        .find_map(|first| replay(system, &rows[first..]));
    let mut best = shorter.unwrap_or(rows);

    let mut length = best.len() / 2;
    let mut first = 1;
    for _ in 0..TRIES {
        if length == 0 {
            break;
        }
        if first + length >= best.len() {
            length /= 2;
            first = 1;
        } else if let Some(shorter) =
            replay(system, &[&best[..first], &best[first + length..]].concat())
        {
            best = shorter;
        } else {
            first += length;
        }
    }

    let model = system.setup.model.clone();
    for at in (0..best.len()).rev().take(TRIES) {
        let edits: [&dyn Fn(&mut Row); 2] = [
            &|row| {
                simplify(&model.moves, &mut row.moves, rounded);
                simplify(&model.outputs, &mut row.proposed, rounded);
            },
            &|row| simplify(&model.moves, &mut row.moves, |slot, _| slot.neutral),
        ];
        for edit in edits {
            let mut calmer = best.clone();
            if let Some(row) = calmer.get_mut(at) {
                edit(row);
            }
            if calmer != best {
                best = replay(system, &calmer).unwrap_or(best);
            }
        }
    }
    best
}

fn rounded(slot: &Slot, value: f64) -> f64 {
    slot.legal((value * 10.0).round() / 10.0)
}

fn simplify(slots: &[Slot], values: &mut [f64], simpler: impl Fn(&Slot, f64) -> f64) {
    for (slot, value) in slots.iter().zip(values) {
        *value = simpler(slot, *value);
    }
}

/// Plays the rows' moves and proposals from the first one's state. `None` unless that ends in a violation.
fn replay(system: &mut SystemUnderTest, rows: &[Row]) -> Option<Vec<Row>> {
    system.pilot = scripted(rows.iter().map(|row| row.proposed.clone()).collect())().ok()?;
    let setup = &mut system.setup;
    setup.script = Script::of(Blow::Recorded(
        rows.iter().map(|row| row.moves.clone()).collect(),
    ));
    setup.start = rows[0].state.iter().copied().enumerate().collect();
    setup.steps = rows.len();
    setup.stops_at_goal = false;
    system
        .record(0)
        .ok()
        .filter(|rows| rows.last().is_some_and(Row::is_violation))
}
