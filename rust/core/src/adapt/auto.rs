//! One step of the automatic strategy: follow the predictions, and search for what they miss.
//!
//! Predictions stop at terms that are zero, yet a large term can lie behind them, as in a model
//! that vanishes on the axes. So a share of each batch searches. The share is small until the
//! check points, or a lucky find, show more error than the predictions account for.

use super::Assessment;
use super::growth::{Growth, raise};
use super::predictor::{Predictor, ZERO};
use crate::Result;
use crate::interrupt::Pacer;

pub(super) fn grow(growth: &mut Growth, assessment: &Assessment, wanted: usize) -> Result<()> {
    let nodes = growth.set().len();
    let tuning = growth.tuning.search;
    let predictor = Predictor::new(growth.set(), assessment, growth.tuning.prediction)?;
    let mut queue = growth.queue(predictor, wanted)?;

    let predicted = queue
        .priorities()
        .map(|size| (2.0 * size).exp())
        .sum::<f64>()
        .ln()
        / 2.0;
    let found = assessment
        .check_error()
        .map_or(ZERO, f64::ln)
        .max(queue.ranking.surprise());
    let doubt = (found - predicted - tuning.first_doubt) / (tuning.full_doubt - tuning.first_doubt);
    let share = doubt.clamp(
        tuning.least_share,
        tuning.most_share.max(tuning.least_share),
    );
    let searched = portion(nodes, wanted, share);
    growth.take_above(&mut queue, wanted - searched, ZERO + 2.0)?;

    let leaps = portion(
        nodes + 1,
        wanted.saturating_sub(growth.added()),
        tuning.leap_share,
    );
    if leaps > 0 {
        leap(growth, &queue.ranking.sizes()[..nodes], leaps)?;
    }
    if growth.added() < wanted {
        growth.sweep(queue, wanted)?;
    }
    Ok(())
}

/// A `share` of `count`, rounded up or down so that it comes out right over many small steps.
fn portion(nodes: usize, count: usize, share: f64) -> usize {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    ((share * count as f64 + (nodes as f64 * GOLDEN_RATIO).fract()) as usize).min(count)
}

/// Spends `count` nodes on steps beyond the largest terms, through whatever is missing below.
fn leap(growth: &mut Growth, sizes: &[f64], count: usize) -> Result<()> {
    let (set, total) = (growth.set(), growth.added() + count);
    let tuning = growth.tuning.search;
    let considered = 32 + 2 * count;
    let is_open = |&id: &usize| sizes[id] > ZERO && growth.is_open(id);
    let mut terms: Vec<usize> = (1..sizes.len()).filter(is_open).collect();
    let largest_first = |a: &usize, b: &usize| sizes[*b].total_cmp(&sizes[*a]).then(a.cmp(b));
    if terms.len() > considered {
        terms.select_nth_unstable_by(considered, largest_first);
        terms.truncate(considered);
    }
    terms.sort_unstable_by(largest_first);

    let (mut index, mut leaps) = (Vec::new(), Vec::new());
    let mut pacer = Pacer::default();
    for (id, input) in terms
        .into_iter()
        .flat_map(|id| (0..set.inputs()).map(move |k| (id, k)))
    {
        raise(set.index(id), input, &mut index);
        let missing = set.missing_below(
            &index,
            if growth.allows(&index) {
                tuning.longest_leap
            } else {
                0
            },
        );
        pacer.advance(256 * (missing.len() + 1))?;
        if !missing.is_empty() {
            leaps.push((
                sizes[id] - tuning.leap_cost * (missing.len() as f64).ln(),
                missing,
            ));
        }
        if leaps.len() >= considered {
            break;
        }
    }
    leaps.sort_by(|a, b| b.0.total_cmp(&a.0));
    for index in leaps.iter().flat_map(|(_, missing)| missing) {
        if growth.added() < total {
            growth.add(index)?;
        }
    }
    Ok(())
}
