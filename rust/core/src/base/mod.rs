//! What every layer needs: errors, limits, fallible allocation, interrupts, threads and matrices.

pub(crate) mod dense;
pub(crate) mod elementary;
mod error;
pub mod interrupt;
pub mod limits;
mod link;
pub mod memory;
pub(crate) mod modes;
pub mod parallel;
mod parameters;
mod real;
pub(crate) mod reduce;
pub(crate) mod sobol;

pub(crate) use error::require;
pub use error::{Error, Result};
pub(crate) use link::{Backend, Link, Row, declare_link};
pub use parameters::Parameters;
pub(crate) use parameters::parameters;
pub(crate) use real::{Dual, Fast, Jet, Real};

/// Adds `factor` times `source` to `target`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}
