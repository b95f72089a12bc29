//! Sets of multi-indices. An index is at once a node of the grid and a degree of the polynomial.

mod lower_set;

pub use lower_set::{Entry, LowerSet};
