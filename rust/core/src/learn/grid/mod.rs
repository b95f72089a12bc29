//! An adaptive sparse grid in the learned coordinates. It has no limit on runs or digits.
//!
//! Nothing is stored about it but where it began: a run is a node if it lies exactly on one, and
//! every other run checks the interpolant.

mod interpolation;
mod plan;
mod state;

pub(super) use plan::Plan;
pub(super) use state::LearnedGrid;
