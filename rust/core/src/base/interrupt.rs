//! Lets the host program stop a long call, for example on Ctrl-C.

use std::sync::OnceLock;

use crate::{Error, Result};

static HOOK: OnceLock<fn() -> bool> = OnceLock::new();

/// Installs the function that long calls ask whether to stop. Only the first one is kept.
///
/// It is called often, and never from the crate's worker threads.
pub fn set_hook(should_stop: fn() -> bool) {
    let _ = HOOK.set(should_stop);
}

/// Fails with [`Error::Interrupted`] if the hook asks for it. Costs about one clock reading.
pub fn poll() -> Result<()> {
    match HOOK.get() {
        Some(should_stop) if rayon::current_thread_index().is_none() && should_stop() => {
            Err(Error::Interrupted)
        }
        _ => Ok(()),
    }
}

/// Polls once per fixed amount of work, for loops whose steps are too short to poll in each.
#[derive(Default)]
pub(crate) struct Pacer(usize);

impl Pacer {
    /// Counts `work` operations of a few nanoseconds each.
    #[inline]
    pub(crate) fn advance(&mut self, work: usize) -> Result<()> {
        self.0 += work;
        if self.0 < 1 << 16 {
            return Ok(());
        }
        self.0 = 0;
        poll()
    }
}
