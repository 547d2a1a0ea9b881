//! Files, threads and terminal manners that Windbreak's library and commands share. It knows nothing of specs, and may change
//! in any release.

pub mod files;
#[cfg(feature = "terminal")]
pub mod flags;
#[cfg(feature = "campaign")]
pub mod parallel;
#[cfg(feature = "campaign")]
pub mod random;
#[cfg(feature = "terminal")]
pub mod terminal;
pub mod xml;

/// A file or stream that could not be read or written. The message names it, and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

type Result<T> = std::result::Result<T, Error>;
