//! The built-in scenes. Each is a spec and a way to look at it; the solver makes the rest.

use super::flight::Blow;

pub struct Scene {
    pub key: &'static str,
    pub title: &'static str,
    pub spec: &'static str,
    pub set: &'static [&'static str],
    pub blow: Blow,
    pub is_shielded: bool,
    /// See [`windbreak::Shield::set_reserve`].
    pub reserve: Option<usize>,
}

const fn scene(key: &'static str, spec: &'static str, title: &'static str) -> Scene {
    Scene {
        key,
        title,
        spec,
        set: &[],
        blow: Blow::Conditional,
        is_shielded: true,
        reserve: None,
    }
}

/// With the paper's own wind no unconditional witness is known, so those scenes have a stronger one.
pub const SCENES: [Scene; 14] = [
    Scene {
        blow: Blow::Swarm,
        ..scene(
            "swarm",
            "collision",
            "The paper's arena: every escape fails",
        )
    },
    scene(
        "conditional",
        "collision",
        "One drone, and a wind that watches",
    ),
    Scene {
        set: &["sigma=1"],
        blow: Blow::Unconditional,
        ..scene(
            "unconditional",
            "collision",
            "A stronger wind, which need not watch",
        )
    },
    Scene {
        set: &["sigma=1"],
        blow: Blow::Both,
        ..scene("both", "collision", "Both witnesses, side by side")
    },
    Scene {
        blow: Blow::Calm,
        reserve: Some(3),
        ..scene(
            "calm",
            "collision",
            "No wind: best effort lets the pilot fly",
        )
    },
    Scene {
        set: &["sigma=0.5"],
        ..scene(
            "balanced",
            "collision",
            "Wind as strong as the motors: a shield holds",
        )
    },
    scene("gusts", "gusts", "Gusts and lulls: a shield holds"),
    scene("window", "window", "One unsafe step in five is allowed"),
    Scene {
        blow: Blow::Uniform,
        ..scene("inertia", "inertia", "Inertia: the shield keeps a way out")
    },
    Scene {
        blow: Blow::Uniform,
        ..scene(
            "unseen",
            "unseen",
            "Inertia and unseen wind: a wide way out",
        )
    },
    Scene {
        set: &["sigma=1.5"],
        blow: Blow::Swarm,
        is_shielded: false,
        ..scene("gale", "inertia", "Inertia in a gale: the wind wins")
    },
    scene(
        "table",
        "conditional",
        "No drone: the paper's example in numbers",
    ),
    scene("tank", "tank", "No drone: a water tank under attack"),
    scene("cartpole", "cartpole", "No drone: a cart-pole under attack"),
];
