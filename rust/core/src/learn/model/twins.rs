//! Telling noise from misfit.
//!
//! The likelihood cannot: to it, any detail finer than the spacing of the runs is noise. But two
//! runs at almost the same point, *twins*, share their misfit and not their noise.

use crate::base::dense::Matrix;
use crate::input::Input;
use crate::interrupt::Pacer;
use crate::{Result, memory};

/// The distance of twins, as a share of an input's bulk.
const DISTANCE: f64 = 1e-3;
/// Neighbours, in the order of one projection, among which a run's twin is sought.
const WINDOW: usize = 32;

fn bulk_width(input: &Input) -> f64 {
    match input.is_discrete() {
        // Twins have the same member.
        true => 1e-6,
        false => input.bulk_quantile(1.0) - input.bulk_quantile(0.0),
    }
}

/// The twin of a canonical coordinate: a little further in.
pub(in crate::learn) fn twin_of(input: &Input, t: f64) -> f64 {
    match input.is_discrete() {
        true => t,
        false => t + (DISTANCE * bulk_width(input)).copysign(input.quantile(0.5) - t),
    }
}

/// Pairs of rows of canonical `points` that are as close as twins in every input.
pub(in crate::learn) fn twins(inputs: &[Input], points: &Matrix) -> Result<Vec<(usize, usize)>> {
    let reach: Vec<f64> = inputs
        .iter()
        .map(|input| 1.01 * DISTANCE * bulk_width(input))
        .collect();
    let projection = |i| {
        (0..reach.len())
            .map(|k| points[(i, k)] / reach[k] / (k as f64 + 1.3))
            .sum::<f64>()
    };
    let mut order = memory::with_capacity(points.rows())?;
    order.extend((0..points.rows()).map(|i| (projection(i), i)));
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut pairs, mut pacer) = (memory::with_capacity(points.rows())?, Pacer::default());
    for (position, &(_, i)) in order.iter().enumerate() {
        pacer.advance(WINDOW)?;
        let is_twin = |j: usize| {
            (0..reach.len()).all(|k| (points[(i, k)] - points[(j, k)]).abs() <= reach[k])
        };
        let mut later = order[position + 1..].iter().take(WINDOW);
        pairs.extend(
            later
                .find(|other| is_twin(other.1))
                .map(|other| (i, other.1)),
        );
    }
    Ok(pairs)
}
