//! The normal distribution of the coefficients, given the observations.
//!
//! The likelihood factorises a matrix with a row per run. Here it has a row per term, which takes
//! any number of runs, and keeps all digits: the prior's range of sizes only scales that matrix.

use std::ops::Range;

use super::prior::{Prior, blocks};
use crate::base::add_scaled;
use crate::base::dense::{Cholesky, Matrix, add_gram, add_product};
use crate::{Error, Result, memory};

/// Each run, as the others predict it.
#[derive(Debug)]
pub(in crate::learn) struct LeftOut {
    /// The targets minus their predictions.
    pub errors: Matrix,
    /// The variance that the posterior expects of those errors.
    pub variances: Vec<f64>,
}

/// All variances here are relative: [`LeftOut`] shows what they must be multiplied by. Points are
/// given as a table of the prior's variables.
#[derive(Debug)]
pub(in crate::learn) struct Posterior {
    pub prior: Prior,
    /// Of the coefficients' inverse covariance.
    pub(super) factor: Cholesky,
    /// Their means: one row per feature, and one column per target.
    pub coefficients: Matrix,
}

impl Posterior {
    /// Given `targets` at the `variables`, with a variance of the `noise` at each.
    pub fn new(
        mut prior: Prior,
        variables: &Matrix,
        targets: &Matrix,
        noise: &[f64],
    ) -> Result<(Self, LeftOut)> {
        let count = prior.terms.kept;
        // Runs that cluster or repeat can make rounding outweigh the prior. More misfit cures that.
        for _ in 0..60 {
            let weights = Vec::from_iter(noise.iter().map(|x| (prior.misfit + x).sqrt().recip()));
            let mut precision = Matrix::from_fn(count, count, |i, j| f64::from(i == j))?;
            for rows in blocks(variables.rows()) {
                let features = weighted(&prior, variables, rows, &weights)?;
                add_gram(precision.view_mut(), 1.0, features.view().transpose())?;
            }
            if let Some(factor) = Cholesky::new(precision)? {
                let mut posterior = Self {
                    coefficients: Matrix::zeros(count, targets.columns())?,
                    prior,
                    factor,
                };
                if let Some(left_out) = posterior.fit(variables, targets, &weights)? {
                    return Ok((posterior, left_out));
                }
                prior = posterior.prior;
            }
            prior.misfit *= 100.0;
        }
        Err(Error::Invalid(
            "a run lies too far out in an input's distribution to be used".into(),
        ))
    }

    /// Finds the coefficients, with one step of iterative refinement. Gives `None` if rounding has
    /// spoilt the factor, which shows in a leverage over 1.
    fn fit(
        &mut self,
        variables: &Matrix,
        targets: &Matrix,
        weights: &[f64],
    ) -> Result<Option<LeftOut>> {
        let (count, columns) = (self.prior.terms.kept, targets.columns());
        for _ in 0..2 {
            let mut change = Matrix::from_fn(count, columns, |i, j| -self.coefficients[(i, j)])?;
            for rows in blocks(variables.rows()) {
                let features = weighted(&self.prior, variables, rows.clone(), weights)?;
                let target = |i, j| targets[(rows.start + i, j)] * weights[rows.start + i];
                let mut residuals = Matrix::from_fn(rows.len(), columns, target)?;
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
            for j in 0..columns {
                add_scaled(self.coefficients.column_mut(j), 1.0, change.column(j));
            }
        }
        let (mut errors, mut variances) = (self.mean(variables)?, self.variances(variables)?);
        for (i, variance) in variances.iter_mut().enumerate() {
            let leverage = *variance * weights[i] * weights[i];
            if leverage > 1.001 {
                return Ok(None);
            }
            let left = (1.0 - leverage).max(1e-12);
            *variance = weights[i].powi(-2) / left;
            for j in 0..columns {
                errors[(i, j)] = (targets[(i, j)] - errors[(i, j)]) / left;
            }
        }
        Ok(Some(LeftOut { errors, variances }))
    }

    pub fn mean(&self, variables: &Matrix) -> Result<Matrix> {
        self.prior.sums(variables, &self.coefficients)
    }

    pub fn variances(&self, variables: &Matrix) -> Result<Vec<f64>> {
        let mut variances = memory::with_capacity(variables.rows())?;
        for rows in blocks(variables.rows()) {
            let features = self.prior.features(variables, rows)?;
            variances.extend(self.root(features)?.row_squares()?);
        }
        Ok(variances)
    }

    /// A matrix `R` for which `R Rᵀ` is the covariance of linear functionals, given their values
    /// at the `features`: one row each.
    pub fn root(&self, mut features: Matrix) -> Result<Matrix> {
        self.factor.whiten(features.view_mut().transpose_mut())?;
        Ok(features)
    }

    /// `count` random deviations of the coefficients from their mean, over the root of that count.
    /// At any point, their sum of squares estimates the variance (Hutchinson's estimator).
    pub fn draws(&self, count: usize) -> Result<Matrix> {
        let mix = |x: u64| (x ^ (x >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let sign = |i: usize, j: usize| mix(mix(mix((i * count + j + 1) as u64))) as i64 as f64;
        let size = (count as f64).sqrt().recip();
        let mut draws = Matrix::from_fn(self.prior.terms.kept, count, |i, j| {
            size.copysign(sign(i, j))
        })?;
        self.factor.color(draws.view_mut())?;
        Ok(draws)
    }
}

/// The features at some `rows`, each times its weight.
fn weighted(
    prior: &Prior,
    variables: &Matrix,
    rows: Range<usize>,
    weights: &[f64],
) -> Result<Matrix> {
    let mut features = prior.features(variables, rows.clone())?;
    for term in 0..features.columns() {
        let column = features.column_mut(term).iter_mut();
        column
            .zip(&weights[rows.clone()])
            .for_each(|(x, weight)| *x *= weight);
    }
    Ok(features)
}
