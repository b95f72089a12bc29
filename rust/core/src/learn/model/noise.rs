//! The likelihood: independent normal noise on each observation.
//!
//! Its variances are relative, like those of the prior: one *amplitude* multiplies all, and is set
//! to its likeliest value. The noise is constant, known, or varies:
//!
//! `ln variance = ln level + 2 power × ln slope + Σ (a z + b (z² − 1))`
//!
//! Here `slope` is that of the scale, so a power of 1 is constant noise in the user's units and 0 is
//! constant noise on the scale. The sum is the *trend*, over the standardised inputs `z`.

use super::hyper::{Hyper, NOISE};
use super::targets::Targets;
use crate::Result;
use crate::base::dense::{Cholesky, Matrix, product};
use crate::learn::bases::Bases;
use crate::learn::observation::Observations;

/// The precision, in its logarithm, with which the variance is kept from falling under a known one.
pub(super) const STIFFNESS: f64 = 200.0;

/// The two terms of the trend for a standardised input. They level off in its far tails.
pub(in crate::learn) fn trend_terms(z: f64) -> [f64; 2] {
    let z = z.clamp(-3.0, 3.0);
    [z, z * z - 1.0]
}

/// The terms of the trend at canonical points: two columns per input.
fn trend_table(bases: &Bases, points: &Matrix) -> Result<Matrix> {
    let z = |i, k| (points[(i, k)] - bases.mean(k)) / bases.deviation(k);
    Matrix::from_fn(points.rows(), 2 * points.columns(), |i, j| {
        trend_terms(z(i, j / 2))[j % 2]
    })
}

#[derive(Debug)]
pub(in crate::learn) struct Noise {
    pub level: f64,
    /// At each observation, the variance over that level.
    pub shape: Vec<f64>,
    /// If the noise varies, the weights of the trend and then 1 minus the power; and else none.
    pub weights: Vec<f64>,
    /// The place of the first weight, and at each observation the slopes of `ln shape` in them.
    slopes: (usize, Matrix),
    /// The least level, times the amplitude. It is 0 unless the noise is known.
    known: f64,
}

impl Noise {
    pub fn new(observations: &Observations, targets: &Targets, hyper: &Hyper) -> Result<Self> {
        let mut shape = Vec::from_iter(targets.slopes.iter().map(|slope| slope * slope));
        let (weights, mut slopes) = (
            hyper.values[hyper.layout.noise.clone()].to_vec(),
            Matrix::zeros(0, 0)?,
        );
        if !weights.is_empty() {
            slopes = trend_table(&observations.bases, &observations.points)?;
            slopes.append(&Matrix::from_fn(shape.len(), 1, |i, _| {
                -libm::log(shape[i])
            })?)?;
            let logs = product(slopes.view(), Matrix::from_table(&weights, 1)?.view())?;
            (shape.iter_mut().zip(logs.column(0)))
                .for_each(|(shape, log)| *shape *= libm::exp(*log));
        }
        let sizes = observations.known_noise.as_deref().unwrap_or_default();
        let usual = sizes
            .iter()
            .map(|size| size / sizes.len() as f64)
            .sum::<f64>();
        for (shape, size) in shape.iter_mut().zip(sizes).filter(|_| usual > 0.0) {
            *shape *= (size / usual).powi(2).max(1e-12);
        }
        Ok(Self {
            level: libm::exp(hyper.values[NOISE]),
            known: observations.extent.standardize(usual).min(10.0).powi(2),
            slopes: (hyper.layout.noise.start, slopes),
            weights,
            shape,
        })
    }

    pub fn variance(&self, row: usize) -> f64 {
        self.level * self.shape[row]
    }

    /// For each hyperparameter of the noise, its place and the variances' derivatives by it.
    pub fn slopes(&self) -> impl Iterator<Item = (usize, Vec<f64>)> {
        let ((first, slopes), rows) = (&self.slopes, 0..self.shape.len());
        let of_level = (NOISE, rows.clone().map(|row| self.variance(row)).collect());
        let of_weight = move |j| {
            (
                first + j,
                rows.clone()
                    .map(|row| self.variance(row) * slopes[(row, j)])
                    .collect(),
            )
        };
        (0..slopes.columns()).map(of_weight).chain([of_level])
    }

    /// The logarithm of its variance over the known one, or 0 if it is not under that. It may be
    /// larger, since it also stands for what the features miss.
    pub fn deficit(&self, amplitude: f64) -> f64 {
        libm::log(self.level * amplitude / self.known).min(0.0)
    }
}

/// A size and the weights of a trend that follow known `sizes` of the noise, by ridge regression.
pub(in crate::learn) fn fit_trend(
    observations: &Observations,
    sizes: &[f64],
) -> Result<(f64, Vec<f64>)> {
    let largest = sizes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let logs = Matrix::from_fn(sizes.len(), 1, |i, _| {
        2.0 * libm::log((sizes[i] / largest).max(1e-6))
    })?;
    let mut terms = trend_table(&observations.bases, &observations.points)?;
    terms.append(&Matrix::from_fn(sizes.len(), 1, |_, _| 100.0)?)?;
    let mut gram = product(terms.view().transpose(), terms.view())?;
    (0..gram.rows()).for_each(|j| gram[(j, j)] += 0.5);
    let mut weights = product(terms.view().transpose(), logs.view())?;
    (Cholesky::new(gram)?.iter()).try_for_each(|factor| factor.solve(weights.view_mut()))?;
    let mut weights = weights.to_table()?;
    Ok((
        largest * libm::exp(50.0 * weights.pop().unwrap_or(0.0)),
        weights,
    ))
}
