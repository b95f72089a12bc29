//! Seeded points off the grid, for measuring errors.

use std::f64::consts::PI;
use std::ops::Range;

use crate::eval::{Evaluator, Outside, RowMajor};
use crate::interrupt::Pacer;
use crate::{Axis, Interpolant, Result, memory};

/// Inputs that are not uniform are sampled between this quantile and its complement.
const TAIL: f64 = 1e-4;
const PROBES: usize = 2048;
/// Fewer probes are used if their coordinates or values would pass this count.
const PROBE_NUMBERS: usize = 1 << 20;

/// Points number `numbers` of the endless sequence that `seed` names, row by row in the user's
/// units. They lean towards the ends of each input, where the error of a polynomial peaks.
pub fn check_points(axes: &[Axis], seed: u64, numbers: Range<usize>) -> Result<Vec<f64>> {
    let mut points = memory::with_capacity(numbers.len().saturating_mul(axes.len()))?;
    let mut pacer = Pacer::default();
    for number in numbers {
        pacer.advance(16 * axes.len())?;
        let mut state = scramble(scramble(seed).wrapping_add(number as u64));
        points.extend(axes.iter().map(|axis| {
            state = scramble(state);
            let uniform = (state >> 11) as f64 / (1_u64 << 53) as f64;
            let arcsine = (1.0 - libm::cos(PI * uniform)) / 2.0;
            let input = axis.input();
            let tail = if input.is_uniform() { 0.0 } else { TAIL };
            input.to_user(input.quantile(tail + (1.0 - 2.0 * tail) * arcsine))
        }));
    }
    Ok(points)
}

/// Points like the check points, at which only the interpolant is evaluated.
pub(crate) fn probes(interpolant: &Interpolant) -> Result<Vec<f64>> {
    let axes = interpolant.grid().axes();
    let count = (PROBE_NUMBERS / axes.len().max(interpolant.outputs())).clamp(16, PROBES);
    check_points(axes, u64::MAX, 0..count)
}

/// Evaluates an interpolant into new tables.
pub(crate) struct Sampler {
    evaluator: Evaluator,
    inputs: usize,
    outputs: usize,
}

impl Sampler {
    pub(crate) fn new(interpolant: &Interpolant) -> Result<Self> {
        Ok(Self {
            evaluator: Evaluator::new(interpolant)?,
            inputs: interpolant.grid().axes().len(),
            outputs: interpolant.outputs(),
        })
    }

    pub(crate) fn at(&self, points: &[f64]) -> Result<Vec<f64>> {
        let mut values = memory::filled(0.0, points.len() / self.inputs * self.outputs)?;
        let points = RowMajor::new(points, self.inputs)?;
        self.evaluator
            .evaluate(&points, Outside::Extrapolate, Some(&mut values), None)?;
        Ok(values)
    }
}

/// One round of SplitMix64 (Steele, Lea and Flood, 2014). Stored studies depend on the sequence,
/// so it must not change with a library's version.
fn scramble(state: u64) -> u64 {
    let z = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
