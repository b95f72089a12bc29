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

/// Under this share of half the spread, noise cannot be told from the regression's own limits.
const LEAST_NOISE: f64 = 1e-6;
/// Where there is noise, at most this share of the variance that the features miss is misfit.
const MISFIT_IN_NOISE: f64 = 0.1;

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
        // The likelihood may put noise down to the terms that are left out, as well as to noise.
        let nugget = |i: usize| prior.misfit + prior.noise * fit.noise_shape[i];
        let share = (0..variances.len())
            .map(|i| nugget(i) / variances[i])
            .sum::<f64>()
            / count;
        let is_suspect = share > tuning.suspect_share && count > 2.0 * fit.memo.fitted;
        let relative = (0..variances.len()).map(|i| nugget(i) / fit.noise_shape[i]);
        let typical_nugget = libm::exp(relative.map(libm::log).sum::<f64>() / count);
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

            // What the features miss at a run, in half spreads.
            let own = |i: usize| errors[i] * nugget(i) / (variances[i] * fit.noise_shape[i]).sqrt();
            let squares: f64 = pairs
                .iter()
                .map(|&(a, b)| (own(a) - own(b)).powi(2) / 2.0)
                .sum();
            let shown = (pairs.len() >= tuning.twins)
                .then(|| extent.half() * (squares / pairs.len() as f64).sqrt());
            let size = Some(factor * typical_nugget.sqrt())
                .filter(|&size| is_suspect && size > LEAST_NOISE);
            let suspected = size.map(|size| size * extent.half());
            noise.push(match goal.noise.map(|given| given[j]) {
                Some(0.0) => Noise::Unseen,
                Some(given) => Noise::Known(given),
                None => Noise::judge(suspected, share > tuning.likely_share, shown),
            });
        }
        let is_noisy = noise.iter().any(|noise| noise.size() > 0.0);
        let floor = match is_noisy {
            // Like a coefficient, each hyperparameter carries some of the noise into the result.
            true => {
                prior.misfit.min(MISFIT_IN_NOISE * typical_nugget)
                    + typical_nugget * fit.memo.fitted / count / 2.0
            }
            false => prior.misfit + prior.noise,
        };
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
