//! The normal distribution of the coefficients, given the observations.
//!
//! The likelihood factorises a matrix with a row per run. Here it has a row per term, which takes
//! any number of runs, and keeps all digits: the prior's range of sizes only scales that matrix.

use std::ops::Range;

use super::prior::{BLOCK, Prior, blocks};
use crate::base::add_scaled;
use crate::base::dense::{Cholesky, Matrix, add_gram, add_product};
use crate::learn::slopes::{Slope, differences, of_run};
use crate::{Error, Result, memory};

/// Each run, as the others predict it.
#[derive(Debug)]
pub(in crate::learn) struct LeftOut {
    /// The targets minus their predictions, for each observation.
    pub errors: Matrix,
    /// The variance that the posterior expects of those errors.
    pub variances: Vec<f64>,
}

/// The errors and variances of one run's observations when the other runs predict them, from their
/// block of the `precision` of all observations, and their rows of that times the targets.
pub(super) fn without_run(mut precision: Matrix, mut rows: Matrix) -> Result<(Matrix, Vec<f64>)> {
    let diagonal = Vec::from_iter((0..rows.rows()).map(|i| precision[(i, i)]));
    (0..rows.rows()).for_each(|i| precision[(i, i)] *= 1.0 + 1e-12);
    if rows.rows() > 1
        && let Some(factor) = Cholesky::new(precision)?
    {
        factor.solve(rows.view_mut())?;
        return Ok((rows, factor.inverse_diagonal()?));
    }
    // If rounding has spoilt the block, each observation is left out alone.
    let errors = Matrix::from_fn(rows.rows(), rows.columns(), |i, j| {
        rows[(i, j)] / diagonal[i]
    })?;
    Ok((errors, diagonal.iter().map(|own| own.recip()).collect()))
}

/// The observations of a regression, each with the inverse of its noise's standard deviation.
struct Weighted<'a> {
    /// On the stencil.
    variables: &'a Matrix,
    slopes: &'a [Slope],
    targets: &'a Matrix,
    weights: Vec<f64>,
}

impl Weighted<'_> {
    fn runs(&self) -> usize {
        self.weights.len() - self.slopes.len()
    }

    /// Stretches of the runs, short enough for their features to be held.
    fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        let (runs, step) = (
            self.runs(),
            BLOCK * self.runs() / self.weights.len().max(1) + 1,
        );
        (0..runs)
            .step_by(step)
            .map(move |first| first..runs.min(first + step))
    }

    /// The rows of these `runs`' observations, and the weighted features and targets there.
    fn of(&self, prior: &Prior, runs: Range<usize>) -> Result<(Vec<usize>, Matrix, Matrix)> {
        let own = of_run(self.slopes, runs.start).start..of_run(self.slopes, runs.end - 1).end;
        let (first, slopes) = (self.runs(), &self.slopes[own.clone()]);
        let stencil = runs
            .clone()
            .chain(first + 2 * own.start..first + 2 * own.end);
        let variables = self.variables.select(&Vec::from_iter(stencil))?;
        let mut features = prior.features(&variables, 0..variables.rows())?;
        if !slopes.is_empty() {
            features = differences(&features, slopes)?;
        }
        let rows = Vec::from_iter(runs.chain(first + own.start..first + own.end));
        let mut targets = self.targets.select(&rows)?;
        let weights = Vec::from_iter(rows.iter().map(|&row| self.weights[row]));
        features.scale_rows(&weights);
        targets.scale_rows(&weights);
        Ok((rows, features, targets))
    }
}

/// All variances here are relative: [`LeftOut`] shows what they must be multiplied by. An argument
/// called `variables` is a table of the prior's variables at some points.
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
        prior: Prior,
        variables: &Matrix,
        targets: &Matrix,
        noise: &[f64],
    ) -> Result<(Self, LeftOut)> {
        Self::with_slopes(prior, (variables, &[]), targets, noise)
    }

    /// The same for the `variables` on a stencil, with its `slopes`.
    pub fn with_slopes(
        mut prior: Prior,
        (variables, slopes): (&Matrix, &[Slope]),
        targets: &Matrix,
        noise: &[f64],
    ) -> Result<(Self, LeftOut)> {
        let count = prior.terms.kept;
        // Runs that cluster or repeat can make rounding outweigh the prior. More misfit cures that.
        for _ in 0..60 {
            let weights = Vec::from_iter(noise.iter().map(|x| (prior.misfit + x).sqrt().recip()));
            let all = Weighted {
                variables,
                slopes,
                targets,
                weights,
            };
            let mut precision = Matrix::identity(count)?;
            for runs in all.blocks() {
                let (_, features, _) = all.of(&prior, runs)?;
                add_gram(precision.view_mut(), 1.0, features.view().transpose())?;
            }
            if let Some(factor) = Cholesky::new(precision)? {
                let mut posterior = Self {
                    coefficients: Matrix::zeros(count, targets.columns())?,
                    prior,
                    factor,
                };
                posterior.fit(&all)?;
                if let Some(left_out) = posterior.left_out(&all)? {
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

    /// Like [`Weighted::of`], with the residuals for the targets.
    fn residuals(
        &self,
        all: &Weighted,
        runs: Range<usize>,
    ) -> Result<(Vec<usize>, Matrix, Matrix)> {
        let (rows, features, mut targets) = all.of(&self.prior, runs)?;
        add_product(
            targets.view_mut(),
            -1.0,
            features.view(),
            self.coefficients.view(),
        )?;
        Ok((rows, features, targets))
    }

    /// Finds the coefficients, with one step of iterative refinement.
    fn fit(&mut self, all: &Weighted) -> Result<()> {
        let (count, columns) = (self.prior.terms.kept, all.targets.columns());
        for _ in 0..2 {
            let mut change = Matrix::from_fn(count, columns, |i, j| -self.coefficients[(i, j)])?;
            for runs in all.blocks() {
                let (_, features, residuals) = self.residuals(all, runs)?;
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
        Ok(())
    }

    /// None if rounding has spoilt the factor, which shows in a leverage over 1.
    fn left_out(&self, all: &Weighted) -> Result<Option<LeftOut>> {
        let (mut errors, mut variances) = (all.targets.try_clone()?, all.weights.clone());
        for runs in all.blocks() {
            let (rows, features, residuals) = self.residuals(all, runs.clone())?;
            let root = self.root(features)?;
            let (leverages, mut next) = (root.row_squares()?, runs.len());
            if leverages.iter().any(|&leverage| leverage > 1.001) {
                return Ok(None);
            }
            for (value, run) in runs.enumerate() {
                let slopes = next..next + of_run(all.slopes, run).len();
                let own = Vec::from_iter([value].into_iter().chain(slopes.clone()));
                let mut left = Matrix::zeros(own.len(), own.len())?;
                if own.len() > 1 {
                    add_gram(left.view_mut(), -1.0, root.select(&own)?.view())?;
                }
                for (i, &row) in own.iter().enumerate() {
                    left[(i, i)] = (1.0 - leverages[row]).max(1e-12);
                }
                let (misses, squares) = without_run(left, residuals.select(&own)?)?;
                for (i, row) in own.iter().map(|&row| rows[row]).enumerate() {
                    variances[row] = squares[i] / all.weights[row].powi(2);
                    for j in 0..errors.columns() {
                        errors[(row, j)] = misses[(i, j)] / all.weights[row];
                    }
                }
                next = slopes.end;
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

    /// The means and the variances at canonical points.
    pub fn at(&self, points: &Matrix) -> Result<(Matrix, Vec<f64>)> {
        let variables = self.prior.variables.at(points)?;
        Ok((self.mean(&variables)?, self.variances(&variables)?))
    }

    /// The [`root`](Self::root) of the values at canonical points.
    pub fn root_at(&self, points: &Matrix) -> Result<Matrix> {
        self.root(self.prior.at(points)?)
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
