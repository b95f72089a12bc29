//! Quantiles of a sample.

use super::rows::{Rows, vectorized};
use crate::base::require;
use crate::{Result, memory};

/// The first values of a sample, which show roughly where its quantiles lie.
const PILOT: usize = 2048;

/// For each of the `columns` of a `sample`, a row of its quantiles at some `levels`.
///
/// Hazen's positions are the middles of the strata that the points fall in.
pub fn quantiles(sample: &[f64], columns: usize, levels: &[f64]) -> Result<Rows> {
    let count = sample.len().checked_div(columns).unwrap_or(0);
    require!(
        count > 0 && levels.iter().all(|level| (0.0..=1.0).contains(level)),
        "quantiles need a sample, and levels from 0 to 1"
    );
    Rows::build(columns, levels.len(), 10 * count, &|first, block| {
        let mut values = memory::with_capacity(count)?;
        for (column, row) in (first..).zip(block.chunks_exact_mut(levels.len())) {
            values.clear();
            values.extend(sample[column..].iter().step_by(columns));
            require!(
                !values.iter().fold(false, |any, x: &f64| any | x.is_nan()),
                "the sample holds NaN"
            );
            // Each level passes over the values, so many cost more than a sort.
            let is_sorted = levels.len() > 16 || count <= PILOT;
            if is_sorted {
                values.sort_unstable_by(f64::total_cmp);
            }
            let mut pilot = memory::copied(&values[..count.min(PILOT)])?;
            pilot.sort_unstable_by(f64::total_cmp);
            for (level, quantile) in levels.iter().zip(row) {
                let rank = (count as f64 * level - 0.5).clamp(0.0, count as f64 - 1.0);
                let ranks = [rank as usize, rank.ceil() as usize];
                let [low, high] = match is_sorted {
                    true => ranks.map(|rank| values[rank]),
                    false => select(&values, &pilot, ranks)?,
                };
                *quantile = match low == high || low.is_infinite() {
                    true => low,
                    false => (1.0 - rank.fract()) * low + rank.fract() * high,
                };
            }
        }
        Ok(())
    })
}

/// The `values` at two `ranks` that are equal or neighbours. The sorted `pilot` brackets them, so that
/// only the few values in between need be ordered. If it misleads, all are.
fn select(values: &[f64], pilot: &[f64], ranks: [usize; 2]) -> Result<[f64; 2]> {
    let share = ranks[0] as f64 / values.len() as f64;
    let middle = share * pilot.len() as f64;
    let margin = 3.0 * (middle * (1.0 - share)).sqrt() + 4.0;
    let end = |place: f64, beyond: f64| *pilot.get(place as isize as usize).unwrap_or(&beyond);
    let (low, high) = (
        end(middle - margin, f64::NEG_INFINITY),
        end(middle + margin, f64::INFINITY),
    );
    let (mut between, mut under) = (memory::with_capacity(values.len())?, 0);
    vectorized(
        #[inline(always)]
        || {
            for some in values.chunks(64) {
                let mut inside = 0_u64;
                for (place, &x) in some.iter().enumerate() {
                    under += usize::from(x < low);
                    inside |= u64::from((low <= x) & (x <= high)) << place;
                }
                while inside != 0 {
                    between.push(some[inside.trailing_zeros() as usize]);
                    inside &= inside - 1;
                }
            }
        },
    );
    if !(under <= ranks[0] && ranks[1] < under + between.len()) {
        (between, under) = (memory::copied(values)?, 0);
    }
    let (_, &mut first, above) = between.select_nth_unstable_by(ranks[0] - under, f64::total_cmp);
    let next = above.iter().copied().fold(f64::INFINITY, f64::min);
    Ok([first, if ranks[0] == ranks[1] { first } else { next }])
}
