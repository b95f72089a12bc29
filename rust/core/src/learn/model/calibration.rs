//! From the posterior's relative variances to standard errors, by way of the left-out runs.

use super::regression::{Calibration, NoiseLevel, Regression};
use super::twins::twins;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::reduce::{mean, rms};
use crate::learn::tuning::ErrorTuning;
use crate::polynomial::Scale;

/// Under this share of half the spread, noise cannot be told from the regression's own limits.
const LEAST_NOISE: f64 = 1e-6;
/// Pairs of twins that tell noise from misfit.
pub(in crate::learn) const TWINS: usize = 5;

/// With fewer runs at the finest level, nothing can be said about the error.
pub(in crate::learn) const LEAST_RUNS: usize = 3;
/// The hyperparameters that those runs decide, where coarser ones decide the rest.
const DISCREPANCY_FREEDOM: f64 = 4.0;

impl Calibration {
    /// The runs have decided so many hyperparameters: the degrees of `freedom`.
    pub fn new(regression: &Regression, freedom: f64, tuning: &ErrorTuning) -> Result<Self> {
        let Regression {
            observations,
            noise,
            left_out,
            ..
        } = regression;
        let misfit = regression.posterior.prior.misfit;
        let (rows, variances) = (0..observations.len(), &left_out.variances);
        // The likelihood may put noise down to the terms that are left out, as well as to noise.
        let nugget = |i: usize| misfit + noise.variance(i);
        let share = mean(rows.clone().map(|i| nugget(i) / variances[i]));
        let is_suspect = share > tuning.noise_share && observations.rows() as f64 > 2.0 * freedom;
        let typical_nugget = libm::exp(mean(rows.map(|i| libm::log(nugget(i) / noise.shape[i]))));
        let mut pairs = match is_suspect && observations.known_noise.is_none() {
            true => twins(&observations.bases.inputs, &observations.points)?,
            false => Vec::new(),
        };
        // A row that was merely copied says nothing about noise.
        let differ = |table: &Matrix, (a, b): (usize, usize)| table.row(a) != table.row(b);
        pairs.retain(|&pair| {
            differ(&observations.points, pair) || differ(&observations.values, pair)
        });
        // Left-out errors are too small, since the hyperparameters have seen those runs.
        let mut judged = observations.finest();
        let used = match judged.len() {
            finest if finest == observations.len() => freedom / observations.rows() as f64,
            finest => freedom.min(DISCREPANCY_FREEDOM) / finest.max(1) as f64,
        };
        let optimism = libm::pow((1.0 - used).max(0.25), -tuning.optimism);
        if judged.len() < LEAST_RUNS {
            judged = (0..observations.len()).collect();
        }

        // The root mean square of noise that varies, over its typical size.
        let variation =
            match noise.weights.is_empty() && regression.links[0].scale == Scale::Identity {
                true => 1.0,
                false => {
                    let (link, values) = (&regression.links[0], regression.predicted.column(0));
                    let slope = |i: usize| observations.extent.standardize(link.slope(values[i]));
                    let squares = (0..observations.len()).map(|i| nugget(i) * slope(i).powi(2));
                    (mean(squares) / typical_nugget).sqrt()
                }
            };
        let mut calibration = Self {
            optimism,
            ..Self::default()
        };
        for j in 0..left_out.errors.columns() {
            let errors = left_out.errors.column(j).iter().zip(variances);
            let scores = Vec::from_iter(errors.map(|(error, variance)| error / variance.sqrt()));
            let factor = mean(judged.iter().map(|&i| scores[i] * scores[i])).sqrt();
            calibration.factors.push(optimism * factor);

            calibration.noise_units.push(factor);
            let residual =
                |i: usize| scores[i] * nugget(i) / (variances[i] * noise.shape[i]).sqrt();
            let square = |&(a, b): &(usize, usize)| (residual(a) - residual(b)).powi(2) / 2.0;
            let between_twins = mean(pairs.iter().map(square)).sqrt();
            let (size, is_unconfirmed) = (factor * typical_nugget.sqrt(), pairs.len() < TWINS);
            // A few twins give the size only roughly.
            let is_seen =
                is_suspect && size > LEAST_NOISE && (is_unconfirmed || between_twins > 0.3 * size);
            calibration.noise.push(match &observations.known_noise {
                Some(sizes) => NoiseLevel {
                    size: rms(sizes),
                    is_unconfirmed: false,
                },
                None if is_seen => NoiseLevel {
                    size: size * observations.extent.unit * variation,
                    is_unconfirmed,
                },
                None => NoiseLevel::default(),
            });
        }
        calibration.floor = match calibration.noise.iter().any(|noise| noise.size > 0.0) {
            // Little of the nugget is then misfit. But like a coefficient, each hyperparameter
            // carries some of the noise into the result.
            true => {
                misfit.min(typical_nugget / 10.0)
                    + typical_nugget * freedom / observations.rows() as f64 / 2.0
            }
            false => regression.nugget(),
        };
        Ok(calibration)
    }
}
