//! The specs that the program carries with it.

use std::path::Path;

use windbreak::Source;

use crate::{Result, bad};

const ARENA: &str = include_str!("../../../specs/drone2d/arena.wb");

pub const SPECS: [(&str, &str); 5] = [
    (
        "collision",
        include_str!("../../../specs/drone2d/collision.wb"),
    ),
    ("window", include_str!("../../../specs/drone2d/window.wb")),
    ("gusts", include_str!("../../../specs/drone2d/gusts.wb")),
    ("intro", include_str!("../../../specs/intro.wb")),
    ("conditional", include_str!("../../../specs/conditional.wb")),
];

pub const PAPER: &str = "builtin:collision";

/// `builtin:NAME`, or a path that is relative to `folder`.
pub fn source(name: &str, folder: &Path) -> Result<Source> {
    let Some(own) = name.strip_prefix("builtin:") else {
        return Source::file(folder.join(name));
    };
    let unknown = || {
        bad(format!(
            "there is no built-in spec `{own}`; choose from {}",
            SPECS.map(|(name, _)| name).join(", ")
        ))
    };
    let (_, text) = SPECS
        .iter()
        .find(|(name, _)| *name == own)
        .ok_or_else(unknown)?;
    Ok(Source::new(format!("{own}.wb"), text).provide("arena.wb", ARENA))
}
