//! The built-in scenes. Each is a spec and a way to look at it; the solver makes the rest.

use super::flight::Blow;

pub struct Scene {
    pub key: &'static str,
    pub title: &'static str,
    pub spec: &'static str,
    pub set: &'static [&'static str],
    pub blow: Blow,
}

/// With the paper's own wind no unconditional witness is known, so those scenes have a stronger one.
pub const SCENES: [Scene; 8] = [
    Scene {
        key: "conditional",
        title: "The paper's arena: a wind that watches",
        spec: "collision",
        set: &[],
        blow: Blow::Conditional,
    },
    Scene {
        key: "unconditional",
        title: "A stronger wind, which need not watch",
        spec: "collision",
        set: &["sigma=1"],
        blow: Blow::Unconditional,
    },
    Scene {
        key: "calm",
        title: "The paper's arena with no wind",
        spec: "collision",
        set: &[],
        blow: Blow::Calm,
    },
    Scene {
        key: "both",
        title: "Both witnesses, side by side",
        spec: "collision",
        set: &["sigma=1"],
        blow: Blow::Both,
    },
    Scene {
        key: "balanced",
        title: "Wind as strong as the motors: a shield holds",
        spec: "collision",
        set: &["sigma=0.5"],
        blow: Blow::Conditional,
    },
    Scene {
        key: "gusts",
        title: "Gusts and lulls: a shield holds",
        spec: "gusts",
        set: &[],
        blow: Blow::Conditional,
    },
    Scene {
        key: "window",
        title: "One unsafe step in five is allowed",
        spec: "window",
        set: &[],
        blow: Blow::Conditional,
    },
    Scene {
        key: "table",
        title: "No drone: the paper's example in numbers",
        spec: "conditional",
        set: &[],
        blow: Blow::Conditional,
    },
];
