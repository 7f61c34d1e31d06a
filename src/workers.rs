//! The threads that all work runs on.

use crate::error::{Error, Result};

/// Expressions are walked by recursion, to the depth that the limits allow.
pub(crate) const STACK_BYTES: usize = 16 << 20;
const MAX_THREADS: usize = 1024;

/// Runs `work` on a pool of `threads`, or of one for each core.
pub(crate) fn run<T: Send>(threads: Option<usize>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
        return Err(Error::input(format!("the number of threads must be from 1 to {MAX_THREADS}")));
    }
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(STACK_BYTES).build();
    pool.map_err(|error| Error::other(format!("cannot start threads: {error}")))?.install(work)
}

/// Runs `work` once on each of `threads` new threads, which may each start a pool of their own.
pub(crate) fn each_on_a_thread(threads: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    run(Some(threads), || rayon::broadcast(|thread| work(thread.index())).into_iter().collect())
}
