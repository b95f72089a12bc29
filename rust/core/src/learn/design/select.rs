//! Choosing runs one after another, each given those before it.

use super::criteria::Criterion;
use super::source::Source;
use crate::base::reduce::{arg_max, largest};
use crate::{Result, interrupt};

/// After `1 / BOLD` of the budget, each worth is multiplied by `safety^CAUTION`.
const BOLD: f64 = 4.0;
const CAUTION: i32 = 300;

/// A cheap run is not made for less than this share of what the best one would gain.
const LEAST_GAIN: f64 = 1e-3;

/// The rows of candidates that cost up to `budget` together, by their gain per cost. Each has a
/// `worth`, which multiplies its gain. The rows after those are runs that will be made anyway.
///
/// Runs beside a failing region tend to fail together. So only the first of a batch are bold, and
/// the others must have a `safety` near 1.
pub(super) fn select(
    mut sources: Vec<Source>,
    (mut worth, costs): (Vec<f64>, &[f64]),
    safety: &[f64],
    criterion: &impl Criterion,
    budget: f64,
) -> Result<Vec<usize>> {
    for source in &mut sources {
        (worth.len()..source.weights.len()).try_for_each(|row| source.observe(row))?;
    }
    let (mut rows, mut spent, mut is_bold) = (Vec::<usize>::new(), 0.0, true);
    loop {
        interrupt::poll()?;
        if is_bold && spent >= budget / BOLD {
            let open = worth.iter_mut().zip(safety).filter(|own| *own.0 > 0.0);
            open.for_each(|(worth, safety)| *worth *= safety.powi(CAUTION));
            is_bold = false;
        }
        sources.retain(|source| source.quota > 0);
        let gains = criterion.gains(&mut sources, worth.len())?;
        // Where nothing is unknown, the first that are left are as good as any.
        let gain = |i: usize| worth[i] * (gains[i].max(0.0) + 1e-200);
        let least = LEAST_GAIN * largest((0..worth.len()).map(gain));
        let is_open = |&i: &usize| {
            worth[i] >= 0.0
                && spent + costs[i] <= budget + 1e-9
                && (costs[i] == 1.0 || gain(i) > least)
        };
        let open = (0..worth.len()).rev().filter(is_open);
        let Some(best) = arg_max(open, |i| gain(i) / costs[i]) else {
            // A few cheap runs must not cost a whole one.
            let whole = rows.iter().filter(|&&row| costs[row] == 1.0).count() as f64;
            let is_left = |i: usize| costs[i] == 1.0 && worth[i] >= 0.0;
            if budget - spent < 0.5 || whole + 1.0 > budget || !(0..worth.len()).any(is_left) {
                return Ok(rows);
            }
            while spent + 1.0 > budget + 1e-9 {
                let last = rows.iter().rposition(|&row| costs[row] < 1.0);
                spent = last.map_or(whole, |last| spent - costs[rows.remove(last)]);
            }
            (0..worth.len())
                .filter(|&i| costs[i] < 1.0)
                .for_each(|i| worth[i] = -1.0);
            continue;
        };
        (sources.iter_mut()).try_for_each(|source| source.observe(best))?;
        (worth[best], spent) = (-1.0, spent + costs[best]);
        rows.push(best);
    }
}
