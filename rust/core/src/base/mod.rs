//! What every layer needs: errors, limits, fallible allocation, interrupts and threads.

pub(crate) mod elementary;
mod error;
pub mod interrupt;
pub mod limits;
pub mod memory;
pub mod parallel;
mod parameters;
pub(crate) mod sobol;

pub(crate) use error::require;
pub use error::{Error, Result};
pub use parameters::Parameters;
pub(crate) use parameters::parameters;

/// Adds `factor` times `source` to `target`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}
