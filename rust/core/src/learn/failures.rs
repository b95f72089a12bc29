//! A guess at where the model fails, from the runs that did.

use super::runs::{Runs, State};
use crate::base::dense::Matrix;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The latest runs of each kind that are looked at.
const MOST_RUNS: usize = 2000;
/// The weight of an input that does not tell failed runs from finished ones.
const LEAST_WEIGHT: f64 = 0.02;

/// The failed and the finished runs, in a metric that stresses the inputs in which they differ.
#[derive(Debug)]
pub(super) struct Failures {
    failed: Matrix,
    finished: Matrix,
    weights: Vec<f64>,
}

impl Failures {
    pub fn of(runs: &Runs) -> Result<Self> {
        let latest = |state| {
            let all = runs.that_are(state)?;
            runs.canonical(&all[all.len().saturating_sub(MOST_RUNS)..])
        };
        let (failed, finished) = (latest(State::Failed)?, latest(State::Finished)?);
        let weight = |k: usize| {
            let ((bad, bad_width), (good, good_width)) =
                (moments(failed.column(k)), moments(finished.column(k)));
            // Most of a choice's probability may lie on one member.
            let input = &runs.inputs[k];
            let (low, high) = if input.is_discrete() {
                (0.0, 1.0)
            } else {
                (0.2, 0.8)
            };
            let unit = input.quantile(high) - input.quantile(low);
            let contrast = ((bad - good).powi(2) + (bad_width - good_width).powi(2)) / unit.powi(2);
            (LEAST_WEIGHT + contrast) / unit.powi(2)
        };
        let weights = (0..runs.inputs.len()).map(weight).collect();
        Ok(Self {
            failed,
            finished,
            weights,
        })
    }

    /// For each canonical point, a number from 0 at a failed run to 1 at a finished one. It is a
    /// half where the nearest of each kind are equally far.
    pub fn safety(&self, points: &Matrix) -> Result<Vec<f64>> {
        let mut safety = memory::filled(1.0, points.rows())?;
        if self.failed.rows() > 0 {
            let bad = self.nearest(&self.failed, points)?;
            let good = self.nearest(&self.finished, points)?;
            for ((safety, bad), good) in safety.iter_mut().zip(bad).zip(good) {
                *safety = bad / (bad + good + f64::MIN_POSITIVE);
            }
        }
        Ok(safety)
    }

    /// Each point's squared distance to the nearest of the `runs`.
    fn nearest(&self, runs: &Matrix, points: &Matrix) -> Result<Vec<f64>> {
        let mut nearest = memory::filled(f64::MAX / 4.0, points.rows())?;
        let mut distances = memory::filled(0.0, points.rows())?;
        let mut pacer = Pacer::default();
        for run in 0..runs.rows() {
            pacer.advance(points.rows() * points.columns())?;
            distances.fill(0.0);
            for (k, weight) in self.weights.iter().enumerate() {
                let at = runs[(run, k)];
                for (distance, t) in distances.iter_mut().zip(points.column(k)) {
                    *distance += weight * (t - at) * (t - at);
                }
            }
            nearest
                .iter_mut()
                .zip(&distances)
                .for_each(|(least, distance)| *least = least.min(*distance));
        }
        Ok(nearest)
    }
}

/// The mean and the standard deviation.
fn moments(column: &[f64]) -> (f64, f64) {
    let count = column.len().max(1) as f64;
    let mean = column.iter().sum::<f64>() / count;
    let squares: f64 = column.iter().map(|t| (t - mean).powi(2)).sum();
    (mean, (squares / count).sqrt())
}
