//! Seeded random numbers.

use super::rows::{Rows, vectorized};
use crate::Result;
use crate::base::reduce::running_sums;
use crate::base::sobol::{SplitMix, uniform};
use crate::input::normal_scores;

pub struct Random(SplitMix);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix::seeded(seed))
    }

    /// The seed of another generator.
    pub fn seed(&mut self) -> u64 {
        self.0.next()
    }

    /// Between 0 and 1, and neither.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        uniform(self.0.next())
    }

    /// A table of independent standard normal numbers.
    pub fn normals(&mut self, count: usize, width: usize) -> Result<Rows> {
        let seed = self.seed();
        Rows::build(count, width, 4 * width, &|first, block| {
            let mut own = Self::new(seed ^ first as u64);
            vectorized(
                #[inline(always)]
                || {
                    for share in &mut *block {
                        *share = own.uniform();
                    }
                },
            );
            to_normal(block);
            Ok(())
        })
    }

    /// Systematic resampling: `count` rising positions, each in proportion to its weight.
    pub fn resample(&mut self, weights: &[f64], count: usize) -> Vec<usize> {
        let (totals, offset) = (running_sums(weights), self.uniform());
        let share = |j: usize| (j as f64 + offset) / count as f64;
        (0..count).map(|j| position(&totals, share(j))).collect()
    }

    /// Multinomial resampling: `count` independent positions, each in proportion to its weight.
    pub fn choose(&mut self, weights: &[f64], count: usize) -> Vec<usize> {
        let totals = running_sums(weights);
        (0..count)
            .map(|_| position(&totals, self.uniform()))
            .collect()
    }

    /// The shuffle of Fisher and Yates.
    pub fn shuffle(&mut self, items: &mut [usize]) {
        for last in 1..items.len() {
            items.swap(last, self.seed() as usize % (last + 1));
        }
    }
}

/// Replaces `shares` between 0 and 1 by their standard normal quantiles.
pub(super) fn to_normal(shares: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || normal_scores::<false>(shares),
    );
}

/// Where the running `totals` pass a `share` of the last.
fn position(totals: &[f64], share: f64) -> usize {
    (totals.split_last()).map_or(0, |(all, before)| {
        before.partition_point(|&total| total <= share * all)
    })
}
