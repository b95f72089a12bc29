//! Choosing runs for one question, such as on which side of a level the output lies.
//!
//! The caller names the points that are in doubt, and what is at stake at each. Each run is the one
//! among them that removes the most of that doubt, at its own point and at the others.

use super::design::worth_of_safety;
use super::model::Regression;
use crate::base::add_scaled;
use crate::learn::dense::Matrix;
use crate::{Result, interrupt};

impl Regression {
    /// Up to `count` canonical points, from the rows of `candidates`. Runs at `pending` will tell
    /// what they tell anyway.
    pub fn choose_among(
        &self,
        candidates: &Matrix,
        stakes: &[f64],
        count: usize,
        pending: &Matrix,
    ) -> Result<Matrix> {
        let (prior, pool) = (&self.posterior.prior, candidates.rows());
        let twins = self.twins(count, pending)?;
        let waiting = pending.rows().min(self.tuning.design.most_chosen);
        let points = Matrix::from_fn(pool + waiting, pending.columns(), |i, k| match i < pool {
            true => candidates[(i, k)],
            false => pending[(pending.rows() - 1 - (i - pool), k)],
        })?;
        let lower = self.posterior.covariance(&prior.variables.warp(&points)?)?;
        let mut doubt = Doubt::new(&lower, prior.misfit + prior.noise)?;
        (pool..pool + waiting).try_for_each(|i| doubt.observe(i))?;

        let mut worth = self.failures.safety(candidates)?;
        worth.iter_mut().for_each(|x| *x = worth_of_safety(*x));
        let mut rows = Vec::new();
        while rows.len() + twins.rows() < count {
            let gains = doubt.gains(stakes);
            let gain = |i: usize| worth[i] * gains[i];
            let open = (0..pool).filter(|&i| gain(i) > 0.0);
            let Some(best) = open.max_by(|&a, &b| gain(a).total_cmp(&gain(b))) else {
                break;
            };
            doubt.observe(best)?;
            worth[best] = 0.0;
            rows.push(best);
        }
        let chosen = |i: usize, k| match rows.get(i) {
            Some(&row) => candidates[(row, k)],
            None => twins[(i - rows.len(), k)],
        };
        Matrix::from_fn(rows.len() + twins.rows(), pending.columns(), chosen)
    }
}

/// The covariance that is left between the points as runs are made.
struct Doubt {
    covariance: Matrix,
    /// The variance of what a run shows besides the features.
    nugget: f64,
    /// Each point's variance before any of the new runs.
    before: Vec<f64>,
}

impl Doubt {
    fn new(lower: &Matrix, nugget: f64) -> Result<Self> {
        let count = lower.rows();
        Ok(Self {
            covariance: Matrix::from_fn(count, count, |i, j| lower[(i.max(j), i.min(j))])?,
            before: (0..count).map(|i| lower[(i, i)] + nugget).collect(),
            nugget,
        })
    }

    fn variance(&self, at: usize) -> f64 {
        self.covariance[(at, at)].max(0.0) + self.nugget + 1e-12 * self.before[at]
    }

    /// For a run at each of the first points, how far it would lower the sum of their `stakes`,
    /// each of which falls in step with its standard error.
    fn gains(&self, stakes: &[f64]) -> Vec<f64> {
        let slope =
            |(i, stake): (usize, &f64)| stake / (self.variance(i).sqrt() * self.before[i].sqrt());
        let slopes: Vec<f64> = stakes.iter().enumerate().map(slope).collect();
        let gain = |at: usize| {
            let shared = self.covariance.column(at).iter().zip(&slopes);
            shared.map(|(c, slope)| slope * c * c).sum::<f64>() / self.variance(at)
        };
        (0..stakes.len()).map(gain).collect()
    }

    fn observe(&mut self, at: usize) -> Result<()> {
        interrupt::poll()?;
        let (shared, variance) = (self.covariance.column(at).to_vec(), self.variance(at));
        for (j, with_j) in shared.iter().enumerate() {
            add_scaled(self.covariance.column_mut(j), -with_j / variance, &shared);
        }
        Ok(())
    }
}
