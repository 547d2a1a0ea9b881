//! Reading and writing files, with the simulator's errors.

use std::path::Path;

use windbreak_support::files;

use crate::Result;

pub(crate) fn read_text(path: &Path, max_bytes: usize) -> Result<String> {
    Ok(files::read_text(path, max_bytes)?)
}

pub(crate) fn write_atomic(path: &Path, contents: &[u8]) -> Result<()> {
    Ok(files::write_atomic(path, contents)?)
}
