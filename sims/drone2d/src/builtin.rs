//! The specs that the program carries with it.

use std::path::Path;

use windbreak::Source;

use crate::{Result, bad};

/// The files that they include.
const PARTS: [(&str, &str); 2] = [
    ("arena.wb", include_str!("../../../specs/drone2d/arena.wb")),
    (
        "flight.wb",
        include_str!("../../../specs/drone2d/flight.wb"),
    ),
];

pub const SPECS: [(&str, &str); 9] = [
    (
        "collision",
        include_str!("../../../specs/drone2d/collision.wb"),
    ),
    ("window", include_str!("../../../specs/drone2d/window.wb")),
    ("gusts", include_str!("../../../specs/drone2d/gusts.wb")),
    ("inertia", include_str!("../../../specs/drone2d/inertia.wb")),
    ("unseen", include_str!("../../../specs/drone2d/unseen.wb")),
    ("intro", include_str!("../../../specs/intro.wb")),
    ("conditional", include_str!("../../../specs/conditional.wb")),
    ("tank", include_str!("../../../specs/tank.wb")),
    (
        "cartpole",
        include_str!("../../../specs/plants/gym-cartpole.wb"),
    ),
];

pub const PAPER: &str = "builtin:collision";

/// `builtin:NAME`, or a path that is relative to `folder`.
pub fn source(name: &str, folder: &Path) -> Result<Source> {
    let Some(own) = name.strip_prefix("builtin:") else {
        return Source::file(folder.join(name));
    };
    let Some((_, text)) = SPECS.iter().find(|(name, _)| *name == own) else {
        let names = SPECS.map(|(name, _)| name).join(", ");
        return Err(bad(format!(
            "there is no built-in spec `{own}`; choose from {names}"
        )));
    };
    let mut source = Source::new(format!("{own}.wb"), text);
    for (name, text) in PARTS {
        source = source.provide(name, text);
    }
    Ok(source)
}
