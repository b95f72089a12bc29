//! Choosing runs one after another, each given those before it.

use super::criteria::Criterion;
use super::source::Source;
use crate::{Result, interrupt};

/// One in so many runs is bold. The others' worth has this power of their safety as a factor.
const BOLD: usize = 4;
const CAUTION: i32 = 300;

/// The rows of up to `count` candidates. Each has a `worth`, which multiplies its gain. The rows
/// after those are runs that will be made anyway.
///
/// Runs beside a failing region tend to fail together. So only the first of a batch are bold, and
/// the others must have a `safety` near 1.
pub(super) fn select(
    mut sources: Vec<Source>,
    mut worth: Vec<f64>,
    safety: &[f64],
    criterion: &impl Criterion,
    count: usize,
) -> Result<Vec<usize>> {
    for source in &mut sources {
        (worth.len()..source.weights.len()).try_for_each(|row| source.observe(row))?;
    }
    let mut rows = Vec::new();
    while rows.len() < count.min(worth.len()) {
        interrupt::poll()?;
        if rows.len() == count.div_ceil(BOLD) {
            let open = worth.iter_mut().zip(safety).filter(|own| *own.0 > 0.0);
            open.for_each(|(worth, safety)| *worth *= safety.powi(CAUTION));
        }
        sources.retain(|source| source.quota > 0);
        let gains = criterion.gains(&sources, worth.len())?;
        // Where nothing is unknown, the first that are left are as good as any.
        let score = |i: usize| worth[i] * (gains[i].max(0.0) + 1e-200);
        let best = (0..worth.len())
            .rev()
            .max_by(|&a, &b| score(a).total_cmp(&score(b)))
            .unwrap_or(0);
        sources
            .iter_mut()
            .try_for_each(|source| source.observe(best))?;
        worth[best] = -1.0;
        rows.push(best);
    }
    Ok(rows)
}
