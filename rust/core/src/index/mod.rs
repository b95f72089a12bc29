//! Sets of multi-indices. An index is at once a node of the grid and a degree of the polynomial.

pub(crate) mod listing;
mod lower_set;

pub use lower_set::{Entry, LowerSet};

// Released paths. These need axes, so they belong to a higher layer.
pub use crate::polynomial::{Levels, Shape, Space, cover_degrees};

/// The sum of an index's degrees.
pub(crate) fn total_degree(index: &[Entry]) -> usize {
    index.iter().map(|entry| entry.degree()).sum()
}
