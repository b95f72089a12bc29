//! Quantiles of a sample.

use super::rows::{Rows, ranking};
use crate::base::require;
use crate::{Result, memory};

/// For each of the `columns` of a `sample`, a row of its quantiles at some `levels`.
///
/// Hazen's positions are the middles of the strata that the points fall in.
pub fn quantiles(sample: &[f64], columns: usize, levels: &[f64]) -> Result<Rows> {
    let count = sample.len().checked_div(columns).unwrap_or(0);
    require!(
        count > 0 && levels.iter().all(|level| (0.0..=1.0).contains(level)),
        "quantiles need a sample, and levels from 0 to 1"
    );
    let order = ranking(levels);
    Rows::build(columns, levels.len(), 10 * count, &|first, block| {
        let mut values = memory::with_capacity(count)?;
        for (column, row) in (first..).zip(block.chunks_exact_mut(levels.len())) {
            values.clear();
            values.extend(sample[column..].iter().step_by(columns));
            require!(
                !values.iter().any(|x: &f64| x.is_nan()),
                "the sample holds NaN"
            );
            // Each selection passes over the values above the last, so many cost more than a sort.
            let mut placed = 0;
            if levels.len() > 8 {
                values.sort_unstable_by(f64::total_cmp);
                placed = count;
            }
            let mut at = |rank: usize| {
                if rank >= placed {
                    values[placed..].select_nth_unstable_by(rank - placed, f64::total_cmp);
                    placed = rank + 1;
                }
                values[rank]
            };
            for &j in &order {
                let rank = (count as f64 * levels[j] - 0.5).clamp(0.0, count as f64 - 1.0);
                let (low, high) = (at(rank as usize), at(rank.ceil() as usize));
                row[j] = match low == high || low.is_infinite() {
                    true => low,
                    false => (1.0 - rank.fract()) * low + rank.fract() * high,
                };
            }
        }
        Ok(())
    })
}
