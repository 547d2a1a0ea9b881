//! Files and terminal manners that Windbreak's library and commands share. It knows nothing of specs, and may change
//! in any release.

pub mod files;
#[cfg(feature = "terminal")]
pub mod terminal;

/// A file or stream that could not be read or written. The message names it, and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

type Result<T> = std::result::Result<T, Error>;
