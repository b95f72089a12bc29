//! What either method, regression or grid, says of its approximation.

use std::sync::Arc;

use crate::Approximation;

/// An approximation and its errors, which are per output and in the user's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The function that stands in for the model.
    pub approximation: Arc<Approximation>,
    /// The estimated largest error over the bulk of the inputs.
    pub error: Vec<f64>,
    /// The error that the tolerance allows.
    pub allowed: Vec<f64>,
    /// The largest value minus the smallest.
    pub spread: Vec<f64>,
    /// The estimated root mean square error under the inputs' distribution.
    pub rms_error: Vec<f64>,
    /// The standard deviation of the model's noise, or 0 if none is seen.
    pub noise: Vec<f64>,
    /// Whether enough runs vouch for `error` to call it converged.
    pub is_checked: bool,
    /// Whether noise puts the tolerance out of reach.
    pub is_noise_bound: bool,
    /// Whether the gap around a jump is most of the error. Small batches close it in fewer runs.
    pub is_narrowing: bool,
    /// For a jump along a curved surface: the share of the inputs' distribution that may be on its
    /// wrong side, and the largest error elsewhere.
    pub wrong_side: Option<(f64, f64)>,
}

impl Estimate {
    /// The largest error over what is allowed.
    pub(super) fn shortfall(&self) -> f64 {
        largest_ratio(&self.error, &self.allowed)
    }
}

/// Zero over zero counts for nothing.
pub(super) fn largest_ratio(above: &[f64], below: &[f64]) -> f64 {
    above
        .iter()
        .zip(below)
        .map(|(a, b)| a / b)
        .fold(0.0, f64::max)
}
