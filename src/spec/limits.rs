//! The stated limits on input. `docs/language.md` lists them.

pub(crate) const FILE_BYTES: usize = 4 << 20;
pub(crate) const INCLUDES: usize = 256;
/// Brackets and operators within one another, in the text.
pub(crate) const NESTING: usize = 500;
/// The same in Lustre, where a table of values takes three levels for each.
pub(crate) const LUSTRE_NESTING: usize = 20_000;
/// The same once definitions are expanded.
pub(crate) const DEPTH: usize = 2_000;
/// Operations visited while expanding definitions.
pub(crate) const EXPANSION: usize = 500_000;
pub(crate) const DELAY: u32 = 10_000;
pub(crate) const DEGREE: u32 = 64;
pub(crate) const NUMBER_BITS: usize = 4_000;
pub(crate) const VARIABLES: usize = 10_000;
pub(crate) const MONITOR_BITS: usize = 20_000;
/// Transitions tried while building monitors.
pub(crate) const MONITOR_WORK: usize = 300_000;
/// Errors reported in one run.
pub(crate) const ERRORS: usize = 20;

/// Limits on a text and its expressions.
#[derive(Debug)]
pub(crate) struct Sizes {
    pub bytes: usize,
    pub depth: usize,
    pub degree: u32,
    pub number_bits: usize,
    pub expansion: usize,
}

pub(crate) const WRITTEN: Sizes = Sizes {
    bytes: FILE_BYTES,
    depth: DEPTH,
    degree: DEGREE,
    number_bits: NUMBER_BITS,
    expansion: EXPANSION,
};

/// Solving makes larger expressions than people may write, and whatever is saved must open.
pub(crate) const SAVED: Sizes = Sizes {
    bytes: 256 << 20,
    depth: 10 * DEPTH,
    degree: u32::MAX,
    number_bits: 1 << 20,
    expansion: 100 * EXPANSION,
};

/// A stack that holds any recursion within these limits. Only the part that is used takes memory.
pub(crate) const DEEP_STACK: usize = 512 << 20;

/// Runs `work` on a [deep stack](DEEP_STACK), while `meanwhile` runs on this thread.
pub(crate) fn on_deep_stack<T: Send>(
    work: impl FnOnce() -> T + Send,
    meanwhile: impl FnOnce(),
) -> crate::error::Result<T> {
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new()
            .name("windbreak".into())
            .stack_size(DEEP_STACK)
            .spawn_scoped(scope, work);
        let worker =
            worker.map_err(|e| crate::Error::Internal(format!("cannot start a thread: {e}")))?;
        meanwhile();
        worker.join().map_err(|panic| {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            crate::Error::Internal(text.unwrap_or("a panic").to_owned())
        })
    })
}
