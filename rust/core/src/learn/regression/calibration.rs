//! From the posterior's relative variances to standard errors, by way of the left-out runs.

use super::noise::{Noise, twins};
use super::outputs::Outputs;
use super::posterior::{LeftOut, Posterior};
use super::targets::Extent;
use crate::Result;
use crate::learn::dense::{Matrix, dot};
use crate::learn::memo::Memo;
use crate::learn::runs::{Goal, Runs};
use crate::learn::tuning::TrustTuning;

/// With fewer runs, nothing can be said about the error.
const LEAST_RUNS: usize = 3;

/// The finished runs, and what the regression makes of them.
pub(super) struct Fit<'a> {
    pub runs: &'a Runs<'a>,
    pub finished: &'a [usize],
    pub points: &'a Matrix,
    pub extents: &'a [Extent],
    pub posterior: &'a Posterior,
    pub outputs: &'a Outputs,
    pub noise_shape: &'a [f64],
    pub left_out: &'a LeftOut,
    /// The targets at each run, as the other runs predict them.
    pub predicted: &'a Matrix,
    pub memo: &'a Memo,
}

#[derive(Debug)]
pub(super) struct Calibration {
    /// For each standard output, its standard error where the relative variance is 1.
    pub factors: Vec<f64>,
    pub noise: Vec<Noise>,
    /// The relative variance that no run removes: the misfit, and the noise if it is none.
    pub floor: f64,
}

impl Calibration {
    pub fn new(fit: &Fit, goal: &Goal, tuning: &TrustTuning) -> Result<Self> {
        let (prior, count) = (&fit.posterior.prior, fit.finished.len() as f64);
        let variances = &fit.left_out.variances;
        let shares = fit
            .noise_shape
            .iter()
            .zip(variances)
            .map(|(shape, all)| prior.noise * shape / all);
        let noise_share = shares.sum::<f64>() / count;
        let is_suspect = noise_share > tuning.noise_share && count > 2.0 * fit.memo.fitted;
        let pairs = match is_suspect {
            true => informative_twins(fit, tuning)?,
            false => Vec::new(),
        };
        let optimism = optimism(fit.memo, count, tuning);

        let mut errors = fit.outputs.standard(fit.predicted)?;
        let (mut factors, mut noise) = (Vec::new(), Vec::new());
        for (j, extent) in fit.extents.iter().enumerate() {
            crate::interrupt::poll()?;
            let errors = errors.column_mut(j);
            for ((error, &run), variance) in errors.iter_mut().zip(fit.finished).zip(variances) {
                *error =
                    (fit.outputs.standardize(j, fit.runs.value(run)[j]) - *error) / variance.sqrt();
            }
            let factor = (dot(errors, errors) / count).sqrt();
            factors.push(if fit.finished.len() < LEAST_RUNS {
                f64::INFINITY
            } else {
                optimism * factor
            });

            // A run's own misfit and noise, in the units of the noise's relative variance.
            let own = |i: usize| {
                let nugget = prior.misfit + prior.noise * fit.noise_shape[i];
                errors[i] * nugget / (variances[i] * fit.noise_shape[i]).sqrt()
            };
            let squares: f64 = pairs
                .iter()
                .map(|&(a, b)| (own(a) - own(b)).powi(2) / 2.0)
                .sum();
            let shown = (pairs.len() >= tuning.twins)
                .then(|| extent.half() * (squares / pairs.len() as f64).sqrt());
            let suspected = (is_suspect && !extent.is_constant)
                .then(|| extent.half() * factor * prior.noise.sqrt());
            noise.push(match goal.noise.map(|given| given[j]) {
                Some(0.0) => Noise::Unseen,
                Some(given) => Noise::Known(given),
                None => Noise::judge(suspected, shown),
            });
        }
        let is_noisy = noise.iter().any(|noise| *noise != Noise::Unseen);
        let floor = prior.misfit + if is_noisy { 0.0 } else { prior.noise };
        Ok(Self {
            factors,
            noise,
            floor,
        })
    }
}

/// A row that was merely copied says nothing about noise.
fn informative_twins(fit: &Fit, tuning: &TrustTuning) -> Result<Vec<(usize, usize)>> {
    let mut pairs = twins(fit.runs.inputs, fit.points, tuning.twin_distance)?;
    pairs.retain(|&(a, b)| {
        let (a, b) = (fit.finished[a], fit.finished[b]);
        fit.runs.point(a) != fit.runs.point(b) || fit.runs.value(a) != fit.runs.value(b)
    });
    Ok(pairs)
}

/// The factor by which left-out errors are too small, since the hyperparameters have seen the runs.
fn optimism(memo: &Memo, runs: f64, tuning: &TrustTuning) -> f64 {
    let freedom = runs / (runs - memo.fitted).max(runs / 4.0);
    let hindsight = ((memo.unseen + 1e-9) / (memo.seen + 1e-9))
        .sqrt()
        .clamp(1.0, 100.0);
    libm::pow(freedom, tuning.freedom_power) * libm::pow(hindsight, tuning.hindsight_power)
}
