//! Seeded points off the grid, for measuring errors.

use std::f64::consts::PI;
use std::ops::Range;

use crate::interrupt::Pacer;
use crate::statistics::Sobol;
use crate::{Axis, Interpolant, Result, memory};

/// Enough points to find the peaks of a polynomial.
pub(crate) const PROBES: usize = 1024;
/// Fewer probes are used if their coordinates or values would pass this count.
const PROBE_NUMBERS: usize = 1 << 17;
/// Keeps the check points apart from the samples that a user draws with the same seed.
const SEED_OFFSET: u64 = 1 << 63;

/// Points number `numbers` of the sequence that `seed` names, row by row in the user's units.
///
/// Any first few of them cover each input evenly, and they lean towards its ends, where the error
/// of a polynomial peaks.
pub fn check_points(axes: &[Axis], seed: u64, numbers: Range<usize>) -> Result<Vec<f64>> {
    let mut points = memory::filled(0.0, numbers.len().saturating_mul(axes.len()))?;
    if points.is_empty() {
        return Ok(points);
    }
    Sobol::new(axes.len(), seed ^ SEED_OFFSET)?.fill(numbers.start as u64, &mut points)?;
    let mut pacer = Pacer::default();
    for point in points.chunks_exact_mut(axes.len()) {
        pacer.advance(16 * axes.len())?;
        for (x, axis) in point.iter_mut().zip(axes) {
            let arcsine = (1.0 - libm::cos(PI * *x)) / 2.0;
            *x = axis.input().to_user(axis.input().bulk_quantile(arcsine));
        }
    }
    Ok(points)
}

/// Points like the check points, at which only the interpolant is evaluated.
pub(crate) fn probes(interpolant: &Interpolant, most: usize) -> Result<Vec<f64>> {
    let axes = interpolant.grid().axes();
    let count = (PROBE_NUMBERS / axes.len().max(interpolant.outputs()))
        .max(32)
        .min(most);
    check_points(axes, u64::MAX, 0..count)
}
