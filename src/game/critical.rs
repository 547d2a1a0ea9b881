//! Where the two polytopes of a disc must be brought together: wherever the outer game's witness ends up.

use super::bracket::Bracket;
use super::extract::general_moves;
use super::force::{corners, restricted};
use super::levels::{Levels, LostStart};
use crate::Number;
use crate::logic::ranged::in_range;
use crate::logic::{Cube, Evaluator, Face, Point};
use crate::spec::Role;

/// Plays each way in which `levels` loses its start against a system that flees, and returns the steps played.
pub(crate) fn critical_steps(levels: &Levels, bracket: &Bracket) -> Vec<Point> {
    let Some(LostStart { state: start, .. }) = &levels.start else {
        return Vec::new();
    };
    let machine = &levels.machine;
    let spec = &levels.machine.spec;
    let inputs = spec.vars(Role::Input);
    let outputs = machine.spec.ranged(spec.vars(Role::Output));
    let mut responses = corners(&outputs);
    responses.extend(
        levels
            .responses
            .iter()
            .filter_map(|response| restricted(response, &outputs)),
    );
    let holding = levels
        .pieces
        .iter()
        .enumerate()
        .filter(|(_, piece)| piece.trap.guard.holds(&mut Evaluator::new(start)));
    let mut steps = Vec::new();
    for (first, _) in holding.take(16) {
        let mut state = start.clone();
        let mut piece = Some(first);
        while let Some(current) = piece.map(|at| &levels.pieces[at]) {
            let mut given = state.clone();
            given.extend(
                spec.parts
                    .variables
                    .iter()
                    .filter(|v| v.role != Role::State)
                    .map(|v| (v.var, v.neutral())),
            );
            given.extend(
                general_moves(&current.trap, &inputs)
                    .iter()
                    .map(|(var, term)| (*var, term.value_at(&state))),
            );
            let replies = responses.iter().map(|response| {
                given
                    .clone()
                    .into_iter()
                    .chain(
                        response
                            .iter()
                            .map(|(var, term)| (*var, term.value_at(&given))),
                    )
                    .collect::<Point>()
            });
            let merit = |step: &Point| {
                let next = machine.successor(step);
                (
                    !machine.broken().holds_at(step),
                    levels
                        .piece_at(&next)
                        .map_or(usize::MAX, |at| levels.pieces[at].level),
                    bracket.clearance(&next),
                )
            };
            let step = replies
                .filter(|step| in_range(&outputs).holds_at(step))
                .max_by_key(merit)
                .unwrap_or(given.clone());
            state = machine.successor(&step);
            piece = match current.trap.targets.as_deref() {
                Some(targets) => targets.first().copied(),
                None => levels
                    .piece_at(&state)
                    .filter(|&at| levels.pieces[at].level < current.level),
            };
            steps.push(step);
        }
    }
    steps.reverse();
    steps
}

/// For each of the latest pieces, the `count` faces that the first state is farthest beyond.
pub(crate) fn faces_towards_start(levels: &Levels, count: usize) -> Vec<Face> {
    let start = levels.machine.begin(&Point::default());
    let mut at = Evaluator::new(&start);
    let mut farthest = |piece: &Cube| {
        let size = |face: &Face| {
            face.linear
                .terms
                .iter()
                .fold(Number::ZERO, |sum, (_, slope)| sum + slope.abs())
                .max(Number::ONE)
        };
        let mut faces = piece.faces.clone();
        faces.sort_by_cached_key(|face| -face.linear.value(&mut at) / size(face));
        faces.into_iter().take(count)
    };
    levels
        .live()
        .flat_map(|(_, piece)| farthest(&piece.trap.guard))
        .collect()
}
