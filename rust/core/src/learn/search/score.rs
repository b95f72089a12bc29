//! The one rule that weighs models.
//!
//! A model's *cost* per run is its `loss + λ ln(error)`, and the lower cost wins.
//!
//! - The loss is minus the logarithm of its posterior probability: the marginal likelihood in
//!   Laplace's approximation, and a price for each cut and part.
//! - The error is that of the left-out runs, in the user's units. The likelihood alone would trade
//!   large errors at a few runs for tiny ones at many, which is not what users want.

use serde::{Deserialize, Serialize};

use crate::learn::model::cuts::{Cut, Shape};
use crate::learn::tuning::SearchTuning;

/// Rounding hides errors under this share of the spread from the likelihood.
pub(super) const RESOLUTION: f64 = 1e-7;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::learn) struct Score {
    /// Per run.
    pub loss: f64,
    /// The [`typical`] one, in half spreads.
    pub error: f64,
}

impl Default for Score {
    fn default() -> Self {
        Self::WORST
    }
}

impl Score {
    /// Of a model that floating point cannot hold.
    pub const WORST: Self = Self {
        loss: 1e100,
        error: 1e100,
    };

    pub fn cost(&self, tuning: &SearchTuning) -> f64 {
        self.loss + tuning.error_weight * libm::log(self.error.max(RESOLUTION))
    }

    pub fn beats(&self, rival: &Self, tuning: &SearchTuning) -> bool {
        self.cost(tuning) < rival.cost(tuning)
    }
}

/// The price of a kink or an end, in the loss of so many `runs`. It grows with the runs, since any
/// cut relieves some of what the prior gets wrong.
pub(super) fn cut_price(runs: usize, tuning: &SearchTuning) -> f64 {
    tuning.cut_price + tuning.cut_price_per_run * runs as f64
}

/// That of all these `cuts`.
pub(super) fn price(cuts: &[Cut], runs: usize, tuning: &SearchTuning) -> f64 {
    let units = |cut: &Cut| match cut.shape {
        Shape::Jump | Shape::Cusp => 1.5,
        _ => 1.0,
    };
    cuts.iter().map(units).sum::<f64>() * cut_price(runs, tuning)
}

/// The geometric mean of the errors' mean size, which would overlook a peak, and of their root mean
/// square, which one run in a corner can decide.
pub(super) fn typical(errors: impl IntoIterator<Item = f64>) -> f64 {
    let add = |(count, sum, length): (f64, f64, f64), x: f64| {
        (count + 1.0, sum + x.abs(), x.hypot(length))
    };
    let (count, sum, length) = errors.into_iter().fold((0.0, 0.0, 0.0), add);
    ((sum / count).sqrt() * (length / count.sqrt()).sqrt()).min(Score::WORST.error)
}
