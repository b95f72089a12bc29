//! What a run is worth.

use super::source::Source;
use crate::Result;

pub(super) trait Criterion {
    /// The gain from a run at each of the first `count` candidates, given what is still unknown.
    fn gains(&self, sources: &mut [Source], count: usize) -> Result<Vec<f64>>;
}

/// The squared error at the run's own point. That lowers the largest error fastest.
pub(super) struct Variance;

impl Criterion for Variance {
    fn gains(&self, sources: &mut [Source], count: usize) -> Result<Vec<f64>> {
        Ok((0..count)
            .map(|i| sources.iter().map(|source| source.error(i)).sum())
            .collect())
    }
}

/// The fall in a weighted sum of the standard errors at all candidates, as in Cohn's active
/// learning. It serves any goal that can say what is at stake at each.
pub(super) struct Reduction {
    /// Each stake, over the standard error that goes with it.
    slopes: Vec<f64>,
}

fn standard_error(sources: &[Source], at: usize) -> f64 {
    let squares = sources
        .iter()
        .map(|source| source.weights[at] * source.variance_of_run(at));
    squares.sum::<f64>().sqrt().max(1e-150)
}

impl Reduction {
    pub fn new(stakes: &[f64], sources: &[Source]) -> Self {
        let slope = |(i, stake): (usize, &f64)| stake / standard_error(sources, i);
        Self {
            slopes: stakes.iter().enumerate().map(slope).collect(),
        }
    }
}

impl Criterion for Reduction {
    fn gains(&self, sources: &mut [Source], count: usize) -> Result<Vec<f64>> {
        let at_stake = (0..count).filter(|&i| self.slopes[i] > 0.0);
        let slopes =
            Vec::from_iter(at_stake.map(|i| (i, self.slopes[i] / standard_error(sources, i))));
        let mut gains = vec![0.0; count];
        for source in sources {
            source.settle()?;
            let left = source.remaining();
            for (at, gain) in gains
                .iter_mut()
                .enumerate()
                .filter(|(at, _)| source.weights[*at] > 0.0)
            {
                let fall = |&(i, slope): &(usize, f64)| {
                    slope * source.weights[i] * left[(i.max(at), i.min(at))].powi(2)
                };
                *gain += slopes.iter().map(fall).sum::<f64>() / source.variance_of_run(at);
            }
        }
        Ok(gains)
    }
}
