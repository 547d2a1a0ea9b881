//! Independent pieces of work, on all cores.

use std::sync::atomic::{AtomicUsize, Ordering};

const MOST_THREADS: usize = 256;
/// Expressions are walked by recursion. Only the part of a stack that is used takes memory.
const STACK_BYTES: usize = 256 << 20;

/// Maps `work` over `items` on `jobs` threads, or one for each core. `keep` gets each result as it comes, with its place.
pub fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    jobs: Option<usize>,
    work: impl Fn(&I) -> T + Sync,
    mut keep: impl FnMut(usize, T),
) {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let jobs = jobs
        .unwrap_or_else(cores)
        .clamp(1, MOST_THREADS)
        .min(items.len());
    let next = AtomicUsize::new(0);
    let take = || {
        let at = next.fetch_add(1, Ordering::Relaxed);
        Some((at, work(items.get(at)?)))
    };
    let (sender, results) = crossbeam::channel::bounded(jobs);
    std::thread::scope(|scope| {
        for sender in std::iter::repeat_n(sender, jobs) {
            let worker = move || while take().is_some_and(|result| sender.send(result).is_ok()) {};
            let _ = std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, worker);
        }
        // If no thread could be started, this one does the work.
        for (at, result) in results.iter().chain(std::iter::from_fn(take)) {
            keep(at, result);
        }
    });
}
