//! Cutting a violation down to the few steps that cause it.

use windbreak::Shield;

use crate::Vec2;
use crate::crew::Crew;
use crate::flight::Row;
use crate::pilot::Pilot;
use crate::setup::Setup;
use crate::wind::{Script, Wind};

/// Flights tried for each of the two ways of shrinking.
const TRIES: usize = 64;

/// A shorter and calmer flight in which the same shield still loses. Its start is winning if the first one's was.
pub(super) fn shrink(setup: &Setup, mut guide: Option<Shield>, rows: Vec<Row>) -> Vec<Row> {
    let Ok(mut filter) = setup.guard.start() else {
        return rows;
    };
    let mut replay = |rows: &[Row]| {
        let script = Script::of(Wind::Recorded(rows.iter().map(|row| row.wind).collect()));
        let pilot = Pilot::Script(rows.iter().map(|row| row.proposed).collect());
        let guard = if filter.is_some() {
            crate::filter::Guard::Off
        } else {
            setup.guard.clone()
        };
        let short = Setup {
            start: Some(rows[0].position),
            steps: rows.len(),
            stops_at_goal: false,
            script,
            pilot,
            guard,
            ..setup.clone()
        };
        let mut crew = Crew::new(&short).ok()?;
        crew.filter = filter.take();
        let flown = crew.record(0);
        filter = crew.filter;
        flown
            .ok()
            .filter(|rows| rows.last().is_some_and(Row::is_violation))
    };
    let mut is_winning = |row: &Row| {
        guide.as_mut().is_some_and(|guide| {
            guide.measure(&setup.arena.state_at(row.position)).is_ok()
                && guide.steps_left().is_none()
        })
    };
    let must_win = is_winning(&rows[0]);
    let starts = (0..rows.len() - 1)
        .rev()
        .filter(|&first| !must_win || is_winning(&rows[first]));
    let mut best = starts
        .take(TRIES)
        .find_map(|first| replay(&rows[first..]))
        .unwrap_or(rows);
    for at in 0..best.len().min(TRIES) {
        for per_unit in [0.0, 10.0] {
            let mut calmer = best.clone();
            let Some(row) = calmer.get_mut(at) else { break };
            let rounded = |vector: Vec2| {
                vector.map(|value| {
                    if per_unit > 0.0 {
                        (value * per_unit).round() / per_unit
                    } else {
                        0.0
                    }
                })
            };
            row.wind = rounded(row.wind);
            row.proposed = if per_unit > 0.0 {
                rounded(row.proposed)
            } else {
                row.proposed
            };
            best = replay(&calmer).unwrap_or(best);
        }
    }
    best
}
