//! Sequences that this process has already computed.

use std::sync::{Arc, RwLock};

/// The rule's own sequence, and a few that continue stored nodes.
const CAPACITY: usize = 8;

/// A few shared values, the newest first.
///
/// Never waits for its lock, which a fork may have copied while it was held. Losing the race only
/// means computing the same nodes again.
pub(super) struct Cache<T>(RwLock<Vec<Arc<T>>>);

impl<T> Cache<T> {
    pub(super) const fn new() -> Self {
        Self(RwLock::new(Vec::new()))
    }

    pub(super) fn find(&self, wanted: impl Fn(&T) -> bool) -> Option<Arc<T>> {
        let entries = self.0.try_read().ok()?;
        entries.iter().find(|entry| wanted(entry)).cloned()
    }

    /// Stores `value` in place of the entries that it `supersedes`.
    pub(super) fn store(&self, value: &Arc<T>, supersedes: impl Fn(&T) -> bool) {
        if let Ok(mut entries) = self.0.try_write() {
            entries.retain(|entry| !supersedes(entry));
            entries.truncate(CAPACITY - 1);
            entries.insert(0, Arc::clone(value));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_held_lock_is_a_miss() {
        let cache = Cache::new();
        cache.store(&Arc::new(1), |_| false);
        let held = cache.0.write().unwrap();
        cache.store(&Arc::new(2), |_| true);
        assert_eq!(cache.find(|_| true), None);
        drop(held);
        assert_eq!(cache.find(|_| true), Some(Arc::new(1)));
    }
}
