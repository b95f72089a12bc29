//! Sets of multi-indices. An index is at once a node of the grid and a degree of the polynomial.

mod listing;
mod lower_set;
mod space;
mod tensors;

pub use lower_set::{Entry, LowerSet};
pub(crate) use space::curved_weight;
pub use space::{Shape, Space};
pub(crate) use tensors::Tensor;
pub use tensors::{Levels, cover_degrees};
