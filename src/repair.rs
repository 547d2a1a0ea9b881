//! An edit that makes a spec realizable, as plain data. `explain::repair` finds them.

/// What a repair changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RepairKind {
    /// The value of a constant.
    Constant,
    /// Where the play may start.
    Start,
    /// One more assumption.
    Assumption,
    /// Fewer guarantees.
    Drop,
}

/// An edit after which the spec is proved realizable, with no new sign of vacuity.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Repair {
    /// What it changes.
    pub kind: RepairKind,
    /// The change in words.
    pub summary: String,
    /// The statements that it adds or replaces, as spec text. Those that it removes are comments.
    pub edit: String,
    /// The whole repaired spec, as self-contained `.wb` text.
    pub text: String,
    /// How much it gives up. The list is sorted by this.
    pub(crate) cost: f64,
}

impl RepairKind {
    /// `constant`, `start`, `assumption` or `drop`.
    pub fn as_str(self) -> &'static str {
        ["constant", "start", "assumption", "drop"][self as usize]
    }
}
