//! Telling noise from misfit.
//!
//! The likelihood cannot: to it, any detail finer than the spacing of the runs is noise. But two
//! runs at almost the same point, *twins*, share their misfit and not their noise.

use crate::input::Input;
use crate::interrupt::Pacer;
use crate::learn::dense::Matrix;
use crate::{Result, memory};

/// Neighbours, in the order of one projection, among which a run's twin is sought.
const WINDOW: usize = 32;

fn bulk_width(input: &Input) -> f64 {
    match input.is_discrete() {
        // Twins have the same member.
        true => 1e-6,
        false => input.bulk_quantile(1.0) - input.bulk_quantile(0.0),
    }
}

/// The twin of a canonical coordinate: a `distance` further in, as a share of the bulk.
pub(super) fn twin_of(input: &Input, t: f64, distance: f64) -> f64 {
    match input.is_discrete() {
        true => t,
        false => t + (distance * bulk_width(input)).copysign(input.quantile(0.5) - t),
    }
}

/// Pairs of rows of canonical `points` that are as close as twins in every input.
pub(super) fn twins(
    inputs: &[Input],
    points: &Matrix,
    distance: f64,
) -> Result<Vec<(usize, usize)>> {
    let reach: Vec<f64> = inputs
        .iter()
        .map(|input| 1.01 * distance * bulk_width(input))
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

/// What is known of one output's noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Noise {
    Unseen,
    /// There may be some, and twins would tell.
    Suspected,
    /// It seems to have this standard deviation, but there are no twins yet.
    Likely(f64),
    /// Twins have shown it, or the user has given it.
    Known(f64),
}

impl Noise {
    /// Weighs what the likelihood `suspects` against the noise that `twins` show, if there are enough.
    pub fn judge(suspects: Option<f64>, is_likely: bool, twins: Option<f64>) -> Self {
        match (suspects, twins) {
            (None, _) => Self::Unseen,
            (Some(size), None) if is_likely => Self::Likely(size),
            (Some(_), None) => Self::Suspected,
            // A few twins give the size only roughly.
            (Some(size), Some(shown)) if shown > 0.3 * size => Self::Known(size),
            _ => Self::Unseen,
        }
    }

    pub fn size(self) -> f64 {
        match self {
            Self::Unseen | Self::Suspected => 0.0,
            Self::Likely(size) | Self::Known(size) => size,
        }
    }
}
