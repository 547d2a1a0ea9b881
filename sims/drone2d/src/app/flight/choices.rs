//! What a person has chosen about the flight, and the setups that follow from that.

use std::sync::Arc;

use windbreak::campaign::{Cache, Phase, PhaseKind, Scenario, Setup};
use windbreak::{Shield, Witness};

use crate::arena::Arena;
use crate::{Result, Vec2};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blow {
    /// The conditional witness against many pilots at once.
    Swarm,
    /// The conditional witness. Both are random wind where there is none.
    Conditional,
    Unconditional,
    Both,
    Uniform,
    Adversary,
    Calm,
    /// The script of the scenario that was opened.
    Scenario,
}

#[derive(Clone, PartialEq)]
pub struct Choices {
    pub blow: Blow,
    /// `None` is the scenario's own.
    pub pilot: Option<String>,
    pub shielded: bool,
    /// See [`Shield::set_reserve`].
    pub reserve: Option<usize>,
    pub goal: Option<Vec2>,
    /// A person's actions so far, if a person is flying.
    pub moves: Option<Vec<Vec<f64>>>,
}

/// What blows in one pane.
pub(super) enum Wind {
    Witness(Box<Witness>),
    Kind(PhaseKind),
    Scenario,
}

/// All that a flight is made from, so that it can be flown on another thread.
pub(super) struct Plan {
    pub arena: Arc<Arena>,
    pub shield: Result<Shield>,
    pub scenario: Option<Scenario>,
    pub choices: Choices,
}

impl Plan {
    pub fn setup(&self, wind: &Wind) -> Result<Setup> {
        self.setup_with(wind, &self.choices)
    }

    pub fn setup_with(&self, wind: &Wind, choices: &Choices) -> Result<Setup> {
        let arena = &self.arena;
        let mut scenario = Scenario::default();
        match wind {
            Wind::Scenario => scenario = self.scenario.clone().unwrap_or_default(),
            Wind::Kind(kind) => scenario.wind = vec![Phase::of(*kind, None)],
            Wind::Witness(_) => {}
        }
        if !matches!(wind, Wind::Scenario) {
            let corner = arena.bounds.at(0.85, 0.92);
            scenario.goal =
                (arena.grid().clearance(corner) > 0.0).then(|| [corner.x, corner.y].into());
            // Where a shield holds, a reckless pilot shows it at work. Where none can, a careful one loses too.
            let holds = self.shield.as_ref().is_ok_and(Shield::is_realizable);
            scenario.pilot = holds.then(|| "goal".into());
        }
        if choices.pilot.is_some() {
            scenario.pilot = choices.pilot.clone();
            scenario.actions = None;
        }
        scenario.shield.take_if(|name| name == "off");
        if !choices.shielded || (self.shield.is_err() && scenario.shield.is_none()) {
            scenario.shield = Some("off".into());
        }
        scenario.reserve = choices.reserve;

        let cache = Cache::default();
        cache.remember(arena.spec(), self.shield.clone());
        let mut setup = cache.prepare_in(arena, &scenario)?;
        if let Ok(shield) = &self.shield {
            let mut guide = shield.clone();
            guide.set_reserve(choices.reserve);
            setup.guide = Some(guide);
        }
        if let Wind::Witness(witness) = wind {
            setup.blow_witness(witness);
        }
        if let Some(goal) = choices.goal {
            setup.goal = Some(arena.goal_at(goal));
        }
        Ok(setup)
    }
}
