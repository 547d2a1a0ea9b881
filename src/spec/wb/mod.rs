//! Our own language: from text to a syntax tree, to typed parts, and back to text.

pub(super) mod lower;
pub(super) mod scope;
pub(super) mod syntax;
mod write;
