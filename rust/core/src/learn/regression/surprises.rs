//! Runs that the others predict far worse than the posterior expects.
//!
//! The prior takes the model to be equally rough everywhere. At a peak or a thin layer it is not,
//! so the error there is larger than its standard error says, and more runs belong there.

use super::findings::Surprise;
use super::model::Regression;
use crate::Result;
use crate::interrupt::Pacer;
use crate::learn::dense::Matrix;
use crate::learn::runs::{Runs, State};

/// The most that are kept.
const MOST: usize = 64;
/// One alone may be an outlier.
const FEWEST: usize = 2;
/// A surprise reaches as far as this many other runs.
const NEIGHBOURS: usize = 4;

impl Regression {
    /// Given the canonical `points` of the runs and their left-out `errors`.
    pub(super) fn find_surprises(&self, points: &Matrix, errors: &Matrix) -> Result<Vec<Surprise>> {
        let mut squares = errors.row_squares()?;
        for (square, variance) in squares.iter_mut().zip(&self.left_out_variances) {
            *square /= variance;
        }
        let mut order: Vec<usize> = (0..squares.len()).collect();
        order.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
        // A third of normal errors are over one standard error.
        let usual = squares[order[order.len() / 3]];
        let least = self.tuning.design.surprise.powi(2) * usual;
        order.truncate(order.partition_point(|&row| squares[row] > least).min(MOST));
        if order.len() < FEWEST || points.rows() <= NEIGHBOURS {
            return Ok(Vec::new());
        }
        let surprise = |&row: &usize| {
            let point: Vec<f64> = (0..points.columns()).map(|k| points[(row, k)]).collect();
            let mut distances = self.distances(&point, points)?;
            Ok(Surprise {
                reach: *distances
                    .select_nth_unstable_by(NEIGHBOURS, f64::total_cmp)
                    .1,
                size: squares[row] / usual,
                miss: (squares[row] * self.left_out_variances[row]).sqrt(),
                row,
                point,
            })
        };
        order.iter().map(surprise).collect()
    }

    /// Raises the `worth` of the canonical `points` that lie near a surprise.
    pub(super) fn heed_surprises(&self, points: &Matrix, worth: &mut [f64]) -> Result<()> {
        let mut factors = vec![1.0_f64; worth.len()];
        for surprise in &self.surprises {
            let size = surprise.size.min(self.tuning.design.most_heed);
            for (factor, distance) in factors
                .iter_mut()
                .zip(self.distances(&surprise.point, points)?)
            {
                *factor = factor.max(size * libm::exp(-distance / surprise.reach));
            }
        }
        worth
            .iter_mut()
            .zip(factors)
            .for_each(|(worth, factor)| *worth *= factor);
        Ok(())
    }

    /// Squared, in standard deviations of the inputs.
    fn distances(&self, from: &[f64], points: &Matrix) -> Result<Vec<f64>> {
        let (mut distances, mut pacer) =
            (crate::memory::filled(0.0, points.rows())?, Pacer::default());
        for (k, at) in from.iter().enumerate() {
            pacer.advance(points.rows())?;
            let unit = self.posterior.prior.domain.deviation(k);
            for (distance, t) in distances.iter_mut().zip(points.column(k)) {
                *distance += ((t - at) / unit).powi(2);
            }
        }
        Ok(distances)
    }

    /// For each output, the second largest left-out error at the surprises, in the user's units.
    pub(super) fn surprising_errors(&self, runs: &Runs) -> Result<Vec<f64>> {
        let rows: Vec<usize> = self.surprises.iter().map(|surprise| surprise.row).collect();
        let finished = runs.that_are(State::Finished)?;
        let predicted = self.outputs.standard(&self.predicted.select(&rows)?)?;
        let of_output = |j: usize| {
            let pairs = rows.iter().zip(predicted.column(j));
            let misses =
                pairs.map(|(&row, &x)| runs.value(finished[row])[j] - self.outputs.value(j, x));
            let mut misses: Vec<f64> = misses.map(f64::abs).collect();
            misses.sort_by(|a, b| b.total_cmp(a));
            misses.get(FEWEST - 1).copied().unwrap_or(0.0)
        };
        Ok((0..self.extents.len()).map(of_output).collect())
    }
}
