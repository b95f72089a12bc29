//! The prior on the hyperparameters: independent, and normal or Student's.

use std::ops::Range;

use super::hyper::{DISCREPANCY, Hyper, LINEAR, ROUGH, SHARED, USUAL_ROUGH};
use crate::learn::tuning::PriorTuning;

pub(in crate::learn) struct Hyperprior {
    means: Vec<f64>,
    pub deviations: Vec<f64>,
    heavy_tailed: Range<usize>,
    freedom: f64,
    /// A factor on the penalty.
    pub strength: f64,
}

impl Hyperprior {
    /// No direction or place is likelier than another, so ridges and cuts are merely held near
    /// those of `hyper`.
    pub fn new(hyper: &Hyper, runs: usize, tuning: &PriorTuning) -> Self {
        let layout = &hyper.layout;
        let mut means = match hyper.is_linear() {
            true => Hyper::linear(layout.clone()).values,
            false => Hyper::typical(layout.clone(), 0.0).values,
        };
        if hyper.is_rough() {
            means[ROUGH] = USUAL_ROUGH;
        }
        let held = layout.directions.start..layout.places.end;
        means[held.clone()].copy_from_slice(&hyper.values[held]);
        let mut deviations = SHARED.map(|shared| shared.1).to_vec();
        // Few runs would overfit the finer hyperparameters.
        let share = (runs as f64 / layout.inputs as f64 / tuning.runs_for_detail).min(1.0);
        let detail = share * tuning.detail;
        // The extra size of the linear terms is one of those.
        deviations[LINEAR] *= share;
        deviations.extend([10.0, 1.0, 1.0]);
        for (places, kinds) in [
            (&layout.sizes, [tuning.size; 2]),
            (&layout.rates, [tuning.rate; 2]),
            (&layout.alone, [detail; 2]),
            (&layout.pairs, [detail; 2]),
            (&layout.discrepancies, [tuning.discrepancy; 2]),
            (&layout.slope_noise, [10.0; 2]),
            (&layout.warps, [tuning.shape, detail]),
            (&layout.directions, [tuning.shape; 2]),
            (&layout.places, [tuning.place; 2]),
            (&layout.powers, [tuning.shape; 2]),
            (&layout.scales, [tuning.curvature, tuning.origin]),
            (&layout.gains, [tuning.shape; 2]),
            (&layout.slope_gain, [tuning.slope_gain; 2]),
            (&layout.noise, [tuning.noise, tuning.noise / 2.5]),
        ] {
            let each = kinds.iter().cycle().take(places.len());
            deviations.extend(each.map(|kind| kind.max(1e-6)));
        }
        for rank in 1..=layout.gains.len() {
            let own = deviations[layout.discrepancy(rank)..].iter_mut();
            (own.zip(DISCREPANCY)).for_each(|(deviation, usual)| *deviation = usual.1);
        }
        Self {
            means,
            deviations,
            heavy_tailed: layout.sizes.start..layout.pairs.end,
            freedom: tuning.freedom,
            strength: 1.0,
        }
    }

    /// How far a value is from its mean.
    pub fn offset(&self, hyper: &Hyper, place: usize) -> f64 {
        hyper.values[place] - self.means[place]
    }

    /// Minus the logarithm of the density, up to a constant.
    pub fn penalty(&self, hyper: &Hyper) -> f64 {
        let each = (0..self.means.len()).map(|place| {
            let square = (self.offset(hyper, place) / self.deviations[place]).powi(2);
            match self.heavy_tailed.contains(&place) {
                true => (self.freedom + 1.0) * libm::log1p(square / self.freedom),
                false => square,
            }
        });
        self.strength * each.sum::<f64>() / 2.0
    }

    /// The penalty's slope over the offset, as in iteratively reweighted least squares.
    pub fn precision(&self, hyper: &Hyper, place: usize) -> f64 {
        let (variance, offset) = (self.deviations[place].powi(2), self.offset(hyper, place));
        self.strength
            * match self.heavy_tailed.contains(&place) {
                true => (self.freedom + 1.0) / (self.freedom * variance + offset * offset),
                false => 1.0 / variance,
            }
    }
}
