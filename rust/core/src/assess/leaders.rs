//! A few representative outputs, for work that would cost too much for all.

use crate::interrupt::Pacer;
use crate::{Interpolant, Result, memory};

/// At most `most` outputs: half of them those furthest from convergence, and the others spread
/// over the rest. Outputs that differ only in scale and offset count as one.
pub(super) fn leading_outputs(interpolant: &Interpolant, most: usize) -> Result<Vec<usize>> {
    let (nodes, outputs) = (interpolant.grid().set().len(), interpolant.outputs());
    if outputs <= most {
        return Ok((0..outputs).collect());
    }
    // The newest terms' share of all terms, weighted by age so that unlike outputs rarely tie.
    let mut sums = memory::filled((0.0, f64::MIN_POSITIVE), outputs)?;
    let mut pacer = Pacer::default();
    let rows = interpolant.surpluses().chunks_exact(outputs);
    for (id, row) in rows.enumerate().skip(1) {
        pacer.advance(outputs)?;
        let weight = (id as f64 / nodes as f64).powi(8);
        for ((newest, all), surplus) in sums.iter_mut().zip(row) {
            *newest += weight * surplus.abs();
            *all += surplus.abs();
        }
    }
    let lag = |output: usize| sums[output].0 / sums[output].1;
    let mut ranked = memory::with_capacity(outputs)?;
    ranked.extend(0..outputs);
    ranked.sort_unstable_by(|&a, &b| lag(b).total_cmp(&lag(a)).then(a.cmp(&b)));
    ranked.dedup_by(|later, earlier| lag(*later) >= (1.0 - 1e-9) * lag(*earlier));
    let rest = ranked.split_off(ranked.len().min(most.div_ceil(2)));
    let stride = rest.len().div_ceil((most / 2).max(1)).max(1);
    ranked.extend(rest.into_iter().step_by(stride));
    ranked.sort_unstable();
    Ok(ranked)
}

/// Some `columns` of a table that is `width` wide.
pub(super) fn select(table: &[f64], width: usize, columns: &[usize]) -> Result<Vec<f64>> {
    let mut selected = memory::with_capacity(table.len() / width * columns.len())?;
    let mut pacer = Pacer::default();
    for row in table.chunks_exact(width) {
        pacer.advance(columns.len())?;
        selected.extend(columns.iter().map(|&column| row[column]));
    }
    Ok(selected)
}
