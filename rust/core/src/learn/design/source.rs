//! What runs can teach, as a normal distribution.

use crate::Result;
use crate::base::add_scaled;
use crate::base::dense::{Matrix, add_gram, product};

/// Something unknown that causes error, with a normal distribution over the candidates. Its
/// covariance is conditioned on runs by Cholesky's method with pivoting.
pub(super) struct Source {
    /// Only its lower triangle is filled in.
    covariance: Matrix,
    /// The variance of what a run shows besides it.
    pub nugget: f64,
    /// At each candidate, the squared error that a variance of 1 causes. Where that is 0, a run says
    /// nothing of it.
    pub weights: Vec<f64>,
    /// What is left at each.
    pub variances: Vec<f64>,
    /// The most runs that it may ask for.
    pub quota: usize,
    /// One column of the factor per run.
    columns: Matrix,
}

impl Source {
    pub fn new(covariance: Matrix, nugget: f64, weights: Vec<f64>) -> Result<Self> {
        Ok(Self {
            variances: (0..covariance.rows()).map(|i| covariance[(i, i)]).collect(),
            columns: Matrix::zeros(covariance.rows(), 0)?,
            quota: usize::MAX,
            covariance,
            nugget,
            weights,
        })
    }

    /// With the covariance `R Rᵀ`.
    pub fn of_root(root: &Matrix, nugget: f64, weights: Vec<f64>) -> Result<Self> {
        let mut covariance = Matrix::zeros(root.rows(), root.rows())?;
        add_gram(covariance.view_mut(), 1.0, root.view())?;
        Self::new(covariance, nugget, weights)
    }

    /// The squared error that it causes at a candidate.
    pub fn error(&self, at: usize) -> f64 {
        self.weights[at] * self.variances[at]
    }

    /// The variance of a run at a candidate, with a margin for rounding.
    pub fn variance_of_run(&self, at: usize) -> f64 {
        self.variances[at] + self.nugget + 1e-12 * self.covariance[(at, at)] + f64::MIN_POSITIVE
    }

    /// The lower triangle of the covariance that is left.
    pub fn remaining(&self) -> Result<Matrix> {
        let mut remaining = self.covariance.try_clone()?;
        add_gram(remaining.view_mut(), -1.0, self.columns.view())?;
        Ok(remaining)
    }

    /// Conditions it on a run at a candidate.
    pub fn observe(&mut self, at: usize) -> Result<()> {
        if self.weights[at] == 0.0 {
            return Ok(());
        }
        let earlier = self.columns.view();
        let explained = product(earlier, earlier.subrows(at, 1).transpose())?;
        let mut column = Matrix::from_fn(earlier.nrows(), 1, |i, _| {
            self.covariance[(i.max(at), i.min(at))]
        })?;
        add_scaled(column.column_mut(0), -1.0, explained.column(0));
        let per_root = self.variance_of_run(at).sqrt().recip();
        for (entry, variance) in column.column_mut(0).iter_mut().zip(&mut self.variances) {
            *entry *= per_root;
            *variance = (*variance - *entry * *entry).max(0.0);
        }
        self.quota = self.quota.saturating_sub(1);
        self.columns.append(&column)
    }
}
