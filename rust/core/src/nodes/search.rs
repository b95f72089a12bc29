//! Maximisation in one variable, gap by gap.

use rayon::prelude::*;

use crate::{Error, Result, interrupt, parallel};

/// Scores, which are logarithms, tie when they are this close. Their rounding errors are smaller.
pub(crate) const TIE: f64 = 1e-11;

/// A point and the logarithm of the objective there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub(crate) at: f64,
    pub(crate) score: f64,
}

/// The position of the candidate with the highest score; the right-most one of a tie.
pub(crate) fn best(candidates: &[Candidate]) -> Result<usize> {
    let top = candidates.iter().fold(f64::MIN, |top, c| top.max(c.score));
    (0..candidates.len())
        .filter(|&i| candidates[i].score >= top - TIE)
        .max_by(|&i, &j| candidates[i].at.total_cmp(&candidates[j].at))
        .ok_or_else(|| Error::Invalid("the nodes are too unevenly spread to work with".into()))
}

/// The maximum of a function that rises and then falls between `low` and `high`, to rounding.
///
/// `derivatives` gives `(f', f'')`, and is called only strictly inside. This is Newton's method on
/// `f'`, with bisection wherever a step would leave the bracket.
pub(crate) fn peak(mut low: f64, mut high: f64, derivatives: impl Fn(f64) -> (f64, f64)) -> f64 {
    // Convergence is quadratic: a step this small leaves an error below rounding.
    let last_step = 1e-8 * (high - low);
    let mut x = 0.5 * (low + high);
    for _ in 0..100 {
        let (slope, curvature) = derivatives(x);
        let step = -slope / curvature;
        let inside = low < x + step && x + step < high;
        if inside && curvature < 0.0 && (step.abs() <= last_step || x + step == x) {
            return x + step;
        }
        if slope > 0.0 {
            low = x;
        } else {
            high = x;
        }
        let next = [x + step, 0.5 * (low + high)]
            .into_iter()
            .find(|&next| low < next && next < high);
        let Some(next) = next else { break };
        x = next;
    }
    x
}

/// `task(0), …, task(count - 1)`, where each costs a few passes over about `count` nodes.
pub(super) fn map_gaps<T: Send>(count: usize, task: impl Fn(usize) -> T + Sync) -> Result<Vec<T>> {
    // Below this, waking the threads costs more than they save.
    const PARALLEL_FROM: usize = 200;
    const BETWEEN_POLLS: usize = 512;
    let pool = (count >= PARALLEL_FROM).then(parallel::pool).flatten();
    let mut results = Vec::with_capacity(count);
    for start in (0..count).step_by(BETWEEN_POLLS) {
        interrupt::poll()?;
        let gaps = start..count.min(start + BETWEEN_POLLS);
        match &pool {
            Some(pool) => pool.install(|| results.par_extend(gaps.into_par_iter().map(&task))),
            None => results.extend(gaps.map(&task)),
        }
    }
    Ok(results)
}
