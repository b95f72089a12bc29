//! Evenly spread points: the first runs, the candidates for later ones, and probes of the error.

use std::f64::consts::PI;
use std::ops::Range;

use crate::base::dense::Matrix;
use crate::input::{Input, Joint, within_bulk};
use crate::statistics::Sobol;
use crate::{Result, interrupt, memory};

/// Keeps these points apart from the samples that a user draws with the same seed.
const SEED_OFFSET: u64 = 0x6c65_6172 << 32;

/// Points of the unit cube, one per row, from the sequence that `seed` names.
pub(super) fn shares(inputs: usize, seed: u64, numbers: Range<usize>) -> Result<Matrix> {
    let mut table = memory::filled(0.0, numbers.len().saturating_mul(inputs))?;
    Sobol::new(inputs, seed ^ SEED_OFFSET)?.fill(numbers.start as u64, &mut table)?;
    Matrix::from_table(&table, inputs)
}

/// Moves a share towards 0 or 1, as Chebyshev's nodes lie. Polynomials err most there.
pub(super) fn towards_ends(share: f64) -> f64 {
    (1.0 - libm::cos(PI * share)) / 2.0
}

/// Fixed canonical points that follow the inputs' distribution.
pub(super) fn typical_points(inputs: &[Input], count: usize) -> Result<Matrix> {
    sobol_points(inputs, u64::MAX, 0..count, |_| false)
}

/// The `rows` in an order of which any prefix is spread over them all, by Fibonacci hashing. The
/// first rows of a sorted table would not do, and a stride could fall in step with a grid.
pub(super) fn golden_order(rows: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut order = Vec::from_iter(rows);
    order.sort_by_key(|&row| (row as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    order
}

/// Canonical points in the inputs' bulk. Those whose row `leans` go towards the ends, and the
/// others follow the distribution.
pub(super) fn sobol_points(
    inputs: &[Input],
    seed: u64,
    numbers: Range<usize>,
    leans: impl Fn(usize) -> bool,
) -> Result<Matrix> {
    placed(inputs, &shares(inputs.len(), seed, numbers)?, leans)
}

/// The points of [`sobol_points`] for these independent `shares`. Correlated inputs lean towards the
/// edge of where they are likely together, and a short choice takes its members equally often.
pub(super) fn placed(
    inputs: &[Input],
    shares: &Matrix,
    leans: impl Fn(usize) -> bool,
) -> Result<Matrix> {
    let (joint, mut table) = (Joint::new(inputs)?, shares.to_table()?);
    for (i, row) in table.chunks_exact_mut(inputs.len()).enumerate() {
        interrupt::poll()?;
        let leans = leans(i);
        for (share, input) in row.iter_mut().zip(inputs) {
            if leans && input.is_correlated() {
                *share = within_bulk(towards_ends(*share));
            }
        }
        joint.couple(row);
        for (x, input) in row.iter_mut().zip(inputs) {
            *x = match leans && !input.is_correlated() {
                true => input.searching_quantile(*x),
                false => input.bulk_quantile(*x),
            };
        }
    }
    Matrix::from_table(&table, inputs.len())
}
