//! The coefficients that all the runs imply, and how uncertain they leave the model.
//!
//! The likelihood factorises a matrix with a row per run. Here it has a row per term, which takes
//! any number of runs, and keeps all digits: the prior's range of sizes only scales that matrix.

use std::ops::Range;

use super::evidence::jitter;
use super::features::Features;
use super::hyper::{Hyper, NOISE, TAIL};
use super::targets::Targets;
use super::terms::Terms;
use super::variables::{Domain, Variables};
use crate::base::add_scaled;
use crate::learn::dense::{Cholesky, Matrix, add_gram, add_product};
use crate::{Error, Result, memory};

/// Points whose features are held at once.
const BLOCK: usize = 768;
/// The least misfit, over the variance of the first term that the runs cannot resolve. Any less
/// would gain nothing, and the left-out errors would drown in rounding.
const LEAST_MISFIT: f64 = 0.1;
/// The variance of rounding errors, over that of the constant.
const ROUNDING: f64 = 1e-30;
/// No run can have a leverage over 1. If one seems to, rounding has spoilt the factor without
/// breaking it, and the fit is made again with more misfit, up to so many times.
const MOST_LEVERAGE: f64 = 1.001;
const RETRIES: usize = 3;

fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows)
        .step_by(BLOCK)
        .map(move |first| first..rows.min(first + BLOCK))
}

/// The prior: the features, and the variances of what they leave out.
#[derive(Debug)]
pub(super) struct Prior {
    pub domain: Domain,
    pub variables: Variables,
    pub terms: Terms,
    pub deviations: Vec<f64>,
    /// The variance of the terms that are left out.
    pub misfit: f64,
    /// The variance that the likelihood puts down to noise.
    pub noise: f64,
}

impl Prior {
    pub fn new(domain: Domain, hyper: &Hyper, kept: usize, runs: usize) -> Result<Self> {
        let mut terms = Terms::likeliest(hyper, kept, &domain.max_degrees(hyper))?;
        let variances = terms.variances(hyper);
        let noise = Some(libm::exp(hyper.values[NOISE]))
            .filter(|&noise| noise > 10.0 * jitter(runs) * variances[0]);
        let noise = noise.unwrap_or(0.0);
        let mut sorted = variances.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let least = LEAST_MISFIT * sorted.get(runs).unwrap_or(&0.0) + ROUNDING * variances[0];
        // Terms that even all the runs together cannot see are not worth their cost.
        let visible = |variance: &f64| variance * runs as f64 > 1e-2 * (least + noise);
        terms.kept = 1 + variances[..terms.kept]
            .iter()
            .rposition(visible)
            .unwrap_or(0);
        let tail = libm::exp(hyper.values[TAIL]) * variances[terms.kept..].iter().sum::<f64>();
        Ok(Self {
            variables: Variables::new(&domain, hyper),
            deviations: variances[..terms.kept].iter().map(|v| v.sqrt()).collect(),
            misfit: tail + least,
            domain,
            terms,
            noise,
        })
    }

    /// Raises the misfit to this share of the constant's variance.
    pub fn limit_precision(&mut self, share: f64) {
        self.misfit = self.misfit.max(share * self.deviations[0].powi(2));
    }

    /// Gives up the terms whose total degree in the ridges is over `top`.
    pub fn limit_ridges(&mut self, top: usize) {
        let first = self.variables.warps.len();
        for (term, deviation) in self.deviations.iter_mut().enumerate() {
            let ridges = self
                .terms
                .index(term)
                .iter()
                .filter(|entry| entry.input() >= first);
            if ridges.map(|entry| entry.degree()).sum::<usize>() > top {
                self.misfit += *deviation * *deviation;
                // Not 0, since each feature is made from an earlier one.
                *deviation *= 1e-30;
            }
        }
    }

    /// The features at some rows of warped points.
    pub fn features(&self, warped: &Matrix, rows: Range<usize>) -> Result<Matrix> {
        let block = Matrix::from_fn(rows.len(), warped.columns(), |i, k| {
            warped[(rows.start + i, k)]
        })?;
        let features = Features {
            domain: &self.domain,
            bases: &self.variables.bases,
            terms: &self.terms,
            deviations: &self.deviations,
        };
        features.at(&self.variables.with_ridges(block)?)
    }

    /// The same, with each row times its weight.
    fn weighted(&self, warped: &Matrix, rows: Range<usize>, weights: &[f64]) -> Result<Matrix> {
        let mut features = self.features(warped, rows.clone())?;
        for term in 0..features.columns() {
            features
                .column_mut(term)
                .iter_mut()
                .zip(&weights[rows.clone()])
                .for_each(|(x, weight)| *x *= weight);
        }
        Ok(features)
    }
}

/// Each run, as the others predict it.
pub(super) struct LeftOut {
    /// The targets minus their predictions.
    pub errors: Matrix,
    /// The variance that the posterior expects of those errors.
    pub variances: Vec<f64>,
    /// The largest say that a run has in the fit at its own point.
    leverage: f64,
}

/// All variances here are relative: [`LeftOut`] shows what they must be multiplied by.
#[derive(Debug)]
pub(super) struct Posterior {
    pub prior: Prior,
    /// Of the coefficients' inverse covariance.
    factor: Cholesky,
    /// One row per feature, and one column per target.
    coefficients: Matrix,
    /// One over the standard deviation of what the features miss at each run.
    weights: Vec<f64>,
}

impl Posterior {
    /// The posterior of the `targets` at warped points.
    pub fn fitted(mut prior: Prior, warped: &Matrix, targets: &Targets) -> Result<(Self, LeftOut)> {
        let mut retries = RETRIES;
        loop {
            let mut posterior = Self::new(prior, warped, &targets.noise_shape)?;
            let left_out = posterior.fit(warped, targets)?;
            if left_out.leverage < MOST_LEVERAGE || retries == 0 {
                return Ok((posterior, left_out));
            }
            (prior, retries) = (posterior.prior, retries - 1);
            prior.misfit *= 100.0;
        }
    }

    /// Takes in where the runs are. Their values come with [`fit`](Self::fit).
    fn new(mut prior: Prior, warped: &Matrix, noise_shape: &[f64]) -> Result<Self> {
        let count = prior.terms.kept;
        // Runs that cluster or repeat can make rounding outweigh the prior. More misfit cures that.
        for _ in 0..40 {
            let mut weights = memory::copied(noise_shape)?;
            weights
                .iter_mut()
                .for_each(|x| *x = (prior.misfit + prior.noise * *x).sqrt().recip());
            let mut precision = Matrix::from_fn(count, count, |i, j| f64::from(i == j))?;
            for rows in blocks(warped.rows()) {
                add_gram(
                    precision.view_mut(),
                    1.0,
                    prior.weighted(warped, rows, &weights)?.view().transpose(),
                )?;
            }
            if let Some(factor) = Cholesky::new(precision)? {
                let coefficients = Matrix::zeros(count, 0)?;
                return Ok(Self {
                    prior,
                    factor,
                    coefficients,
                    weights,
                });
            }
            prior.misfit *= 1e3;
        }
        Err(Error::Invalid(
            "a run lies too far out in an input's distribution to be used".into(),
        ))
    }

    /// Finds the coefficients. A second pass, on the residuals, wins back what rounding took.
    pub fn fit(&mut self, warped: &Matrix, targets: &Targets) -> Result<LeftOut> {
        let (count, columns) = (self.prior.terms.kept, &targets.columns);
        self.coefficients = Matrix::zeros(count, columns.columns())?;
        for _ in 0..2 {
            let mut change =
                Matrix::from_fn(count, columns.columns(), |i, j| -self.coefficients[(i, j)])?;
            for rows in blocks(warped.rows()) {
                let features = self.prior.weighted(warped, rows.clone(), &self.weights)?;
                let weighted = |i, j| columns[(rows.start + i, j)] * self.weights[rows.start + i];
                let mut residuals = Matrix::from_fn(rows.len(), columns.columns(), weighted)?;
                add_product(
                    residuals.view_mut(),
                    -1.0,
                    features.view(),
                    self.coefficients.view(),
                )?;
                add_product(
                    change.view_mut(),
                    1.0,
                    features.view().transpose(),
                    residuals.view(),
                )?;
            }
            self.factor.solve(change.view_mut())?;
            for j in 0..columns.columns() {
                add_scaled(self.coefficients.column_mut(j), 1.0, change.column(j));
            }
        }
        let (mut errors, mut variances) = (self.mean(warped)?, self.variances(warped)?);
        let mut leverage = 0.0_f64;
        for (i, variance) in variances.iter_mut().enumerate() {
            let own = self.weights[i].powi(-2);
            leverage = leverage.max(*variance / own);
            // The share of a run's error that is left once the run itself is fitted.
            let left = (1.0 - *variance / own).max(1e-12);
            *variance = own / left;
            for j in 0..columns.columns() {
                errors[(i, j)] = (columns[(i, j)] - errors[(i, j)]) / left;
            }
        }
        Ok(LeftOut {
            errors,
            variances,
            leverage,
        })
    }

    /// The targets at warped points.
    pub fn mean(&self, warped: &Matrix) -> Result<Matrix> {
        let mut mean = Matrix::zeros(warped.rows(), self.coefficients.columns())?;
        for rows in blocks(warped.rows()) {
            let block = mean.view_mut().subrows_mut(rows.start, rows.len());
            add_product(
                block,
                1.0,
                self.prior.features(warped, rows)?.view(),
                self.coefficients.view(),
            )?;
        }
        Ok(mean)
    }

    /// The variance of the features' sum at warped points.
    pub fn variances(&self, warped: &Matrix) -> Result<Vec<f64>> {
        let mut variances = memory::with_capacity(warped.rows())?;
        for rows in blocks(warped.rows()) {
            variances.extend(self.whitened(warped, rows)?.row_squares()?);
        }
        Ok(variances)
    }

    /// The lower triangle of its covariance between warped points.
    pub fn covariance(&self, warped: &Matrix) -> Result<Matrix> {
        let mut covariance = Matrix::zeros(warped.rows(), warped.rows())?;
        add_gram(
            covariance.view_mut(),
            1.0,
            self.whitened(warped, 0..warped.rows())?.view(),
        )?;
        Ok(covariance)
    }

    /// The relative variances of a sum over several sets of warped points, row by row. The `weight`
    /// is by set and row.
    pub fn variances_of_sum(
        &self,
        sets: &[Matrix],
        weight: impl Fn(usize, usize) -> f64,
    ) -> Result<Vec<f64>> {
        let rows = sets.first().map_or(0, Matrix::rows);
        let mut features = Matrix::zeros(rows, self.prior.terms.kept)?;
        for (set, warped) in sets.iter().enumerate() {
            let own = self.prior.features(warped, 0..rows)?;
            let weights: Vec<f64> = (0..rows).map(|row| weight(set, row)).collect();
            for term in 0..own.columns() {
                for (row, sum) in features.column_mut(term).iter_mut().enumerate() {
                    *sum += weights[row] * own[(row, term)];
                }
            }
        }
        self.factor.whiten(features.view_mut().transpose_mut())?;
        features.row_squares()
    }

    fn whitened(&self, warped: &Matrix, rows: Range<usize>) -> Result<Matrix> {
        let mut features = self.prior.features(warped, rows)?;
        self.factor.whiten(features.view_mut().transpose_mut())?;
        Ok(features)
    }
}
