//! The crate's own thread pool. No parallel iterator may run outside it: a forked child inherits
//! a pool without its threads, and only one that we own can be replaced.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, RwLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::Result;
use crate::base::require;

const MAX_THREADS: usize = 1024;

/// Zero until the count is set or first read.
static THREADS: AtomicUsize = AtomicUsize::new(0);
/// The pool and the process that built it.
static POOL: RwLock<Option<(u32, Arc<ThreadPool>)>> = RwLock::new(None);

/// Sets how many threads large calls use.
pub fn set_num_threads(count: usize) -> Result<()> {
    require!(
        (1..=MAX_THREADS).contains(&count),
        "the number of threads must be between 1 and {MAX_THREADS}, not {count}"
    );
    THREADS.store(count, Relaxed);
    Ok(())
}

/// How many threads large calls use: by default `RAYON_NUM_THREADS`, or else every core.
pub fn num_threads() -> usize {
    if THREADS.load(Relaxed) == 0 {
        let count = std::env::var("RAYON_NUM_THREADS")
            .ok()
            .and_then(|text| text.parse().ok())
            .filter(|&count| count > 0)
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        THREADS.store(count.min(MAX_THREADS), Relaxed);
    }
    THREADS.load(Relaxed)
}

/// The pool, or `None` if the caller should do the work itself.
///
/// Never waits for the lock, which a fork may have copied while it was held.
pub(crate) fn pool() -> Option<Arc<ThreadPool>> {
    let (threads, process) = (num_threads(), std::process::id());
    if threads == 1 {
        return None;
    }
    if let Some((owner, pool)) = &*POOL.try_read().ok()?
        && *owner == process
        && pool.current_num_threads() == threads
    {
        return Some(Arc::clone(pool));
    }
    let mut slot = POOL.try_write().ok()?;
    let pool = Arc::new(ThreadPoolBuilder::new().num_threads(threads).build().ok()?);
    if let Some((owner, stale)) = slot.replace((process, Arc::clone(&pool)))
        && owner != process
    {
        // Dropping it would signal threads that do not exist in this process.
        std::mem::forget(stale);
    }
    Some(pool)
}
