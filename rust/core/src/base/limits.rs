//! The largest problems that are accepted. Checking them first keeps a typo from exhausting memory.

use crate::{Error, Result};

/// Inputs of one surrogate.
pub const MAX_INPUTS: usize = 50_000;
/// Degree in one input.
pub const MAX_DEGREE: usize = 10_000;
/// Nodes of one grid.
pub const MAX_NODES: usize = 10_000_000;
/// Numbers that one model run returns.
pub const MAX_OUTPUTS: usize = 10_000_000;
/// Nodes times outputs.
pub const MAX_VALUES: usize = 1_000_000_000;

/// Refuses a `count` of `what` above `limit`.
pub fn check(what: &str, count: usize, limit: usize) -> Result<()> {
    if count > limit {
        return Err(Error::Limit(format!(
            "too many {what}: {count}, where the limit is {limit}"
        )));
    }
    Ok(())
}
