//! The searches for witnesses that look at the play only so often, and the front that they fill.

pub(super) mod abstraction;
pub(super) mod blocks;
pub(super) mod front;
pub(super) mod qbf;
pub(super) mod qsmt;
