//! Seeded points off the grid, for measuring errors.

use std::collections::BTreeSet;
use std::ops::Range;

use super::leaders::leading_outputs;
use super::part::Part;
use crate::input::sequence_for;
use crate::interrupt::Pacer;
use crate::{Axis, Interpolant, Result, memory};

/// Enough points to find the peaks of a polynomial.
pub(crate) const PROBES: usize = 1024;
/// About the most coordinates of probes, and the most values at them.
const PROBE_NUMBERS: usize = 1 << 17;
const FEWEST_PROBES: usize = 32;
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
    sequence_for(axes.iter().map(Axis::input), seed ^ SEED_OFFSET)?
        .fill(numbers.start as u64, &mut points)?;
    let mut pacer = Pacer::default();
    for point in points.chunks_exact_mut(axes.len()) {
        pacer.advance(16 * axes.len())?;
        for (x, axis) in point.iter_mut().zip(axes) {
            *x = axis.input().to_user(axis.input().searching_quantile(*x));
        }
    }
    Ok(points)
}

/// Points like the check points, at which only polynomials are evaluated.
///
/// With many outputs that would cost too much. Then the leading outputs are evaluated at all the
/// points, and the others only at those where a leader is extreme and at a few more.
pub(super) struct Probes {
    /// One row per point.
    pub(super) points: Vec<f64>,
    pub(super) leaders: Vec<usize>,
}

/// A polynomial's values at the [`Probes`].
pub(super) struct Survey {
    /// One row of leading outputs per probe.
    pub(super) of_leaders: Vec<f64>,
    /// Rows of all outputs, unless all lead.
    of_all: Option<Vec<f64>>,
}

impl Survey {
    /// Rows of all outputs, among which are each one's extremes.
    pub(super) fn extremes(&self) -> &[f64] {
        self.of_all.as_ref().unwrap_or(&self.of_leaders)
    }
}

impl Probes {
    pub(super) fn new(interpolant: &Interpolant, most: usize) -> Result<Self> {
        let axes = interpolant.grid().axes();
        let count = (PROBE_NUMBERS / axes.len()).max(FEWEST_PROBES).min(most);
        let leaders = match interpolant.outputs() * count <= PROBE_NUMBERS {
            true => interpolant.outputs(),
            false => shared_probes(interpolant) / 2,
        };
        Ok(Self {
            points: check_points(axes, u64::MAX, 0..count)?,
            leaders: leading_outputs(interpolant, leaders)?,
        })
    }

    /// The `part` is one of the interpolant that these were made for.
    pub(super) fn survey(&self, part: &Part) -> Result<Survey> {
        let (polynomial, width) = (part.whole, self.leaders.len());
        if width == polynomial.outputs() {
            let (of_leaders, of_all) = (part.at(&self.points)?, None);
            return Ok(Survey { of_leaders, of_all });
        }
        let of_leaders = part.outputs_at(&self.leaders, &self.points)?;
        let rows = 0..of_leaders.len() / width;
        let mut chosen: BTreeSet<usize> =
            rows.clone().take(shared_probes(polynomial) / 2).collect();
        for leader in 0..width {
            let value = |row: &usize| of_leaders[row * width + leader];
            let order = |a: &usize, b: &usize| value(a).total_cmp(&value(b));
            chosen.extend(rows.clone().min_by(order));
            chosen.extend(rows.clone().max_by(order));
        }
        let inputs = polynomial.grid().axes().len();
        let point = |row: usize| &self.points[row * inputs..][..inputs];
        let points: Vec<f64> = chosen.into_iter().flat_map(point).copied().collect();
        let of_all = Some(part.at(&points)?);
        Ok(Survey { of_leaders, of_all })
    }
}

/// About how many probes every output gets.
fn shared_probes(interpolant: &Interpolant) -> usize {
    (PROBE_NUMBERS / interpolant.outputs()).max(FEWEST_PROBES)
}
