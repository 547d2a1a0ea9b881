//! The wind that does most harm and breaks no assumption, as the spec's own shield sees it.

use windbreak::{Edge, Monitor, Shield};

use crate::arena::Arena;
use crate::{Result, Vec2};

/// The direction in which an edge lies.
pub(crate) fn bearing(arena: &Arena, guide: &Shield, edge: &Edge) -> Vec2 {
    -Vec2::from(arena.position.places.map(|state| guide.slope(edge, state)))
}

pub(crate) fn blow(arena: &Arena, guide: &mut Shield, monitor: &mut Monitor) -> Result<Vec2> {
    let edge = guide.edge();
    let (towards, distance) = edge.map_or((Vec2::repeat(1.0), 0.0), |edge| {
        (bearing(arena, guide, &edge), edge.distance)
    });
    let mut is_legal = |wind: &Vec2| {
        monitor
            .would_breach(&arena.wind.ordered(*wind))
            .is_ok_and(|breach| breach.is_none())
    };
    let pushes = || arena.strengths.iter().map(|bounds| bounds.towards(towards));
    // A gust that must be paid for with a lull is saved until the drone is near the edge.
    let is_far = distance > arena.wind.bounds.size().max() / 8.0;
    let is_free = arena.spec.assumptions().next().is_none();
    let push = pushes()
        .skip(usize::from(is_far))
        .chain(pushes())
        .find(|wind| is_free || is_legal(wind))
        .unwrap_or(arena.wind.bounds.clamp(Vec2::zeros()));
    if edge.is_some_and(|edge| edge.is_winning) {
        return Ok(push);
    }
    let compass = (0..8).map(|eighth| {
        nalgebra::Rotation2::new(f64::from(eighth) * std::f64::consts::FRAC_PI_4) * Vec2::x()
    });
    let others = compass.flat_map(|direction| {
        arena
            .strengths
            .iter()
            .map(move |bounds| bounds.towards(direction))
    });
    let aimed = arena.zones.iter().flat_map(|zone| {
        arena
            .strengths
            .iter()
            .map(move |bounds| (zone.centre, bounds))
    });
    let position = arena.position.read(&guide.state());
    let mut best = (usize::MAX, push);
    for wind in [push]
        .into_iter()
        .chain(aimed.map(|(centre, bounds)| bounds.clamp(centre - position)))
        .chain(others)
        .filter(is_legal)
    {
        let left = guide
            .steps_left_after(&arena.wind.ordered(wind))?
            .unwrap_or(usize::MAX);
        best = if left < best.0 { (left, wind) } else { best };
    }
    Ok(best.1)
}
