//! What stands above and below an arena.

use crate::app::flight::{Member, Replay};
use crate::app::prose::steps;
use crate::arena::Arena;

/// In letters. More would not fit under the arena.
const LONGEST_RULE: usize = 150;

/// How the flight stands at a step.
pub struct News {
    pub text: String,
    pub is_bad: bool,
}

pub fn news(arena: &Arena, replay: &Replay, swarm: &[Member], cursor: f32) -> News {
    let bad = |text: String| News { text, is_bad: true };
    let good = |text: String| News {
        text,
        is_bad: false,
    };
    if !swarm.is_empty() {
        let all = swarm.len();
        let last = swarm
            .iter()
            .map(|member| member.path.len() - 1)
            .max()
            .unwrap_or(0);
        return bad(
            match swarm
                .iter()
                .filter(|member| member.is_flying(cursor))
                .count()
            {
                0 => format!("All {all} have lost by step {last}"),
                flying => format!("{flying} of {all} still flying at step {}", cursor as usize),
            },
        );
    }
    let (step, frame) = replay.at(cursor);
    let row = frame.row.as_ref();
    if let Some(breach) = row.and_then(|row| row.breach) {
        return bad(format!(
            "The wind cheats: {}",
            breach.describe(arena.spec())
        ));
    }
    if let Some(name) = row.and_then(|row| arena.spec().guarantees().nth(row.broken?)) {
        return bad(format!("`{name}` is broken at step {step}"));
    }
    let loss = replay.frames[replay.last()]
        .row
        .as_ref()
        .filter(|end| end.is_violation());
    match (loss, replay.deadline) {
        (Some(end), _) => bad(format!("Violation in {}", steps(end.step - step))),
        (_, Some(deadline)) => bad(format!(
            "Violation within {}",
            steps(deadline.saturating_sub(step))
        )),
        _ if row.is_some_and(|row| row.at_goal) => good(format!("Goal reached in {}", steps(step))),
        _ => good(format!("Safe at step {step}")),
    }
}

pub fn caption(replay: &Replay, swarm: &[Member], cursor: f32) -> String {
    let (_, frame) = replay.at(cursor);
    if !swarm.is_empty() {
        return "Each pilot tries another way out. The wind watches each one, and gives it an answer of its own.".into();
    }
    match (replay.places_at(cursor), &frame.rule) {
        (Some(places), _) if places.positions.is_empty() => {
            "No place is left: by now every drone has lost.".into()
        }
        (Some(_), _) => {
            "It blows without looking. The shaded places are all that is left to any drone.".into()
        }
        (None, Some(_)) if frame.is_broken() => "The wind has won.".into(),
        (None, Some(rule)) if rule.chars().count() > LONGEST_RULE => {
            format!(
                "The wind's rule now: `{}…`",
                rule.chars().take(LONGEST_RULE).collect::<String>()
            )
        }
        (None, Some(rule)) => format!("The wind's rule now: `{rule}`"),
        (None, None) if frame.backup.is_empty() => String::new(),
        (None, None) if frame.backup.len() == 1 => {
            "The shield has checked that the drone can stay here for ever.".into()
        }
        (None, None) => format!(
            "The shield holds a checked way to rest, of {}. Whatever the wind does, the drone can stay in its tube.",
            steps(frame.backup.len() - 1)
        ),
    }
}
