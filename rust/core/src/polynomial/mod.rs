//! A polynomial on a lower set, and the [`Approximation`] that wraps it.

mod approximation;
mod axis;
mod basis_change;
mod breaks;
mod chain;
mod grid;
mod interpolant;
mod outputs;
mod pick;
mod range;
mod scale;
mod select;
mod space;
mod tensors;

pub use approximation::{Approximation, Float};
pub use axis::Axis;
pub(crate) use basis_change::basis_norms;
pub use breaks::{Break, BreakKind};
#[doc(hidden)]
pub use chain::{Block, Chain, Ridge};
pub use grid::Grid;
pub use interpolant::Interpolant;
pub use outputs::{Mixing, OutputMap};
pub use pick::Pick;
pub(crate) use range::OutputRange;
pub use range::constant_outputs;
pub use scale::Scale;
pub(crate) use scale::Unscale;
pub(crate) use space::curved_weight;
pub use space::{Shape, Space};
pub(crate) use tensors::Tensor;
pub use tensors::{Levels, cover_degrees};
