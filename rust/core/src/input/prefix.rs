//! The start of a sequence, kept so that asking for a little more each time stays cheap.

use std::sync::RwLock;

use crate::{Error, Result};

/// Never waits for its lock, which a fork may have copied while it was held. Losing the race only
/// means computing the same items again.
#[derive(Debug)]
pub(super) struct Prefix<T> {
    items: RwLock<Vec<T>>,
    max_degree: usize,
}

impl<T: Clone> Prefix<T> {
    /// For a sequence with one item per degree.
    pub(super) const fn new(max_degree: usize) -> Self {
        Self {
            items: RwLock::new(Vec::new()),
            max_degree,
        }
    }

    /// The first `count` items. `compute(n)` gives the first `n`, which must not depend on `n`.
    pub(super) fn get(
        &self,
        count: usize,
        compute: impl FnOnce(usize) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        if count > self.max_degree + 1 {
            return Err(Error::Limit(format!(
                "degree {} is past the limit of {} for this distribution",
                count - 1,
                self.max_degree
            )));
        }
        if let Ok(items) = self.items.try_read()
            && let Some(start) = items.get(..count)
        {
            return Ok(start.to_vec());
        }
        let computed = compute((2 * count).max(16).min(self.max_degree + 1))?;
        let start = computed[..count].to_vec();
        if let Ok(mut items) = self.items.try_write() {
            *items = computed;
        }
        Ok(start)
    }
}
