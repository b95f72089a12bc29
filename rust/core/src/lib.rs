//! Adaptive sparse-grid interpolation with fast evaluation.

#![warn(missing_docs)]

pub mod adapt;
mod axis;
pub mod decay;
mod error;
pub mod eval;
pub mod fill;
mod grid;
pub mod index;
pub mod input;
mod interpolant;
pub mod interrupt;
pub mod limits;
pub mod memory;
pub mod nodes;
mod outputs;
pub mod parallel;
mod sample;
pub mod statistics;
mod transform;

pub use axis::Axis;
pub use error::{Error, Result};
pub use grid::Grid;
pub use interpolant::Interpolant;
pub use outputs::OutputScales;
