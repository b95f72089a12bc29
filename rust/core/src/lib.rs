//! Adaptive sparse-grid interpolation with fast evaluation.

#![warn(missing_docs)]

mod axis;
mod error;
pub mod eval;
mod grid;
pub mod index;
pub mod input;
mod interpolant;
pub mod interrupt;
pub mod limits;
pub mod memory;
pub mod nodes;
pub mod parallel;
pub mod statistics;
mod transform;

pub use axis::Axis;
pub use error::{Error, Result};
pub use grid::Grid;
pub use interpolant::Interpolant;
