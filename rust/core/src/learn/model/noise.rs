//! The likelihood: independent normal noise on each observation.
//!
//! Its variances are relative, like those of the prior: one *amplitude* multiplies all, and is set
//! to its likeliest value. The noise is constant, known, or varies:
//!
//! `ln variance = ln level + 2 power × ln slope + Σ (a z + b (z² − 1))`
//!
//! Here `slope` is that of the scale, so a power of 1 is constant noise in the user's units and 0 is
//! constant noise on the scale. The sum is the *trend*, over the standardised inputs `z`.
//!
//! The noise of a slope is a sum of three: in step with the slope itself, with all slopes, and with
//! those in its input. The last has a level per input, so one bad input does not spoil the others.

use super::hyper::{Hyper, NOISE};
use super::targets::Targets;
use crate::Result;
use crate::base::dense::{Cholesky, Matrix, dot, product};
use crate::base::reduce::{largest, mean};
use crate::learn::bases::Bases;
use crate::learn::observation::Observations;
use crate::learn::slopes::{Slope, Slopes};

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
    /// At each run, the variance of its value over that level.
    pub shape: Vec<f64>,
    /// If the noise varies, the weights of the trend and then 1 minus the power; and else none.
    pub weights: Vec<f64>,
    /// The place of the first weight, and at each observation the slopes of `ln shape` in them.
    slopes: (usize, Matrix),
    /// The least level, times the amplitude. It is 0 unless the noise is known.
    known: f64,
    /// For each slope, the place of each of its three levels, and the variance that goes with it.
    of_slopes: Vec<[(usize, f64); 3]>,
    /// At each run, the relative variance times the square of the [bend](Targets::bends).
    bent: Vec<f64>,
}

impl Noise {
    pub fn new(observations: &Observations, targets: &Targets, hyper: &Hyper) -> Result<Self> {
        let of_values = &targets.slopes[..observations.len()];
        let mut shape = Vec::from_iter(of_values.iter().map(|slope| slope * slope));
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
        let level = libm::exp(hyper.values[NOISE]);
        let bent = shape.iter().zip(&targets.bends);
        Ok(Self {
            level,
            of_slopes: of_slopes(observations, targets, hyper)?,
            bent: bent
                .map(|(shape, bend)| level * shape * bend * bend)
                .collect(),
            known: observations.extent.standardize(usual).min(10.0).powi(2),
            slopes: (hyper.layout.noise.start, slopes),
            weights,
            shape,
        })
    }

    /// Of an observation.
    pub fn variance(&self, row: usize) -> f64 {
        match row.checked_sub(self.shape.len()) {
            None => self.level * self.shape[row],
            Some(slope) => self.of_slopes[slope].iter().map(|part| part.1).sum(),
        }
    }

    /// Calls `visit` with a row, a place, and the derivative of that row's variance by the
    /// hyperparameter there.
    pub fn derivatives(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let ((first, slopes), runs) = (&self.slopes, self.shape.len());
        for row in 0..runs {
            visit(row, NOISE, self.variance(row));
            for j in 0..slopes.columns() {
                visit(row, first + j, self.variance(row) * slopes[(row, j)]);
            }
        }
        for (row, parts) in (runs..).zip(&self.of_slopes) {
            (parts.iter()).for_each(|&(place, variance)| visit(row, place, variance));
        }
    }

    fn power(&self) -> f64 {
        1.0 - self.weights.last().unwrap_or(&0.0)
    }

    /// A loss, over the amplitude, for a scale that bends within the noise. A variance that follows
    /// the slope at the observed value is right only to first order: beyond that, a steep scale
    /// would shrink the residuals, and bias the mean by 1.5 times the bend times the variance.
    pub fn bias(&self) -> f64 {
        self.power().powi(2) * self.bent.iter().sum::<f64>()
    }

    /// The largest part of that at one run.
    pub fn largest_bias(&self) -> f64 {
        self.power().powi(2) * largest(&self.bent)
    }

    /// The places of the weights, and the derivatives of that by them.
    pub fn bias_slopes(&self) -> impl Iterator<Item = (usize, f64)> {
        let ((first, slopes), power) = (&self.slopes, self.power());
        let of_power = -2.0 * power * self.bent.iter().sum::<f64>();
        (0..slopes.columns()).map(move |j| {
            let own = f64::from(j + 1 == slopes.columns()) * of_power;
            (
                first + j,
                own + power * power * dot(slopes.column(j), &self.bent),
            )
        })
    }

    /// The logarithm of its variance over the known one, or 0 if it is not under that. It may be
    /// larger, since it also stands for what the features miss.
    pub fn deficit(&self, amplitude: f64) -> f64 {
        libm::log(self.level * amplitude / self.known).min(0.0)
    }
}

fn of_slopes(
    observations: &Observations,
    targets: &Targets,
    hyper: &Hyper,
) -> Result<Vec<[(usize, f64); 3]>> {
    let (Slopes { rows, values }, first) = (&observations.slopes, hyper.layout.slope_noise.start);
    let standard = |i, j| observations.extent.standardize(values[(i, j)]);
    let squares = Matrix::from_fn(rows.len(), values.columns(), standard)?.row_squares()?;
    let mut sums = vec![(0.0, 0.0); hyper.layout.inputs];
    for (slope, square) in rows.iter().zip(&squares) {
        sums[slope.input] = (sums[slope.input].0 + square, sums[slope.input].1 + 1.0);
    }
    let overall = mean(&squares);
    let parts = |(i, slope): (usize, &Slope)| {
        let (sum, count) = sums[slope.input];
        // Slopes that were left at 0 can be wrong too.
        let own = if sum > 0.0 {
            (sum / count).max(1e-4 * overall)
        } else {
            overall
        };
        [(0, squares[i]), (1, overall), (2 + slope.input, own)].map(|(level, square)| {
            let on_scale = square * targets.slopes[slope.row].powi(2);
            (
                first + level,
                libm::exp(hyper.values[first + level]) * on_scale,
            )
        })
    };
    Ok(rows.iter().enumerate().map(parts).collect())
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
    // The intercept's column is 100, so that the penalty hardly touches it.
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
