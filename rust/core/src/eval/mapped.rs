//! From the polynomial's values to the outputs, a block of points at a time.

use pulp::{Simd, WithSimd};

use super::Evaluator;
use super::transfer::{Results, overflow};
use crate::base::add_scaled;
use crate::polynomial::OutputMap;
use crate::{Result, interrupt, memory};

/// About this many numbers of a block stay in the cache between the two steps.
const BLOCK_NUMBERS: usize = 1 << 14;
/// A multiple of every tile's width.
const LEAST_BLOCK: usize = 48;

/// Fills in `results`, with `polynomial` to evaluate the polynomial alone.
pub fn run(
    evaluator: &Evaluator,
    mut results: Results<'_>,
    mut polynomial: impl FnMut(Results<'_>) -> Result<()>,
) -> Result<()> {
    let (inputs, rank) = (results.inputs, evaluator.program.outputs);
    let slopes = inputs * usize::from(results.gradients.is_some());
    let size = (BLOCK_NUMBERS / (rank * (1 + slopes))).max(1);
    let size = size.next_multiple_of(LEAST_BLOCK).min(results.points.len());
    let mut values = memory::filled(0.0, size * rank)?;
    let mut gradients = memory::filled(0.0, size * rank * slopes)?;
    let mut spare = memory::filled(
        0.0,
        size * results.outputs * usize::from(results.values.is_none()),
    )?;
    while !results.points.is_empty() {
        let block = results.take(size);
        let count = block.points.len();
        let (values, gradients) = (
            &mut values[..count * rank],
            &mut gradients[..count * rank * slopes],
        );
        polynomial(Results {
            points: block.points.clone(),
            inputs,
            outputs: rank,
            values: Some(values),
            gradients: (slopes > 0).then_some(gradients),
        })?;
        let outputs = match block.values {
            Some(outputs) => outputs,
            None => &mut spare[..count * block.outputs],
        };
        let derivatives = block.gradients.unwrap_or_default();
        evaluator.instruction_set.dispatch(Apply {
            map: &evaluator.output_map,
            inputs,
            from: (values, gradients),
            to: (outputs, derivatives),
        });
        // A point that is to be NaN is so already, and any other must have stayed finite.
        for numbers in [&*outputs, &*derivatives] {
            if numbers.iter().fold(true, |all, x| all & x.is_finite()) {
                continue;
            }
            let rows = numbers
                .chunks_exact(numbers.len() / count)
                .zip(values.chunks_exact(rank));
            for (point, (row, from)) in block.points.clone().zip(rows) {
                if !from[0].is_nan() && !row.iter().all(|x| x.is_finite()) {
                    return Err(overflow(point));
                }
            }
        }
        if !results.points.is_empty() {
            interrupt::poll()?;
        }
    }
    Ok(())
}

/// Applies a map to values and gradients. The gradients may be empty.
struct Apply<'a> {
    map: &'a OutputMap,
    inputs: usize,
    from: (&'a [f64], &'a [f64]),
    to: (&'a mut [f64], &'a mut [f64]),
}

impl WithSimd for Apply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (inputs, (values, gradients)) = (self.inputs, self.to);
        if let Some(mixing) = &self.map.mixing {
            let (outputs, rank) = (mixing.outputs(), mixing.rank());
            for (to, from) in values
                .chunks_exact_mut(outputs)
                .zip(self.from.0.chunks_exact(rank))
            {
                to.copy_from_slice(mixing.offsets());
                for (&amount, mode) in from.iter().zip(mixing.modes().chunks_exact(outputs)) {
                    add_scaled(to, amount, mode);
                }
            }
            gradients.fill(0.0);
            let points = gradients.chunks_exact_mut(outputs * inputs);
            for (to, from) in points.zip(self.from.1.chunks_exact(rank * inputs)) {
                for (from, mode) in from
                    .chunks_exact(inputs)
                    .zip(mixing.modes().chunks_exact(outputs))
                {
                    for (to, &share) in to.chunks_exact_mut(inputs).zip(mode) {
                        add_scaled(to, share, from);
                    }
                }
            }
        } else {
            values.copy_from_slice(self.from.0);
            gradients.copy_from_slice(self.from.1);
        }
        let mut rows = gradients.chunks_exact_mut(inputs);
        for (value, scale) in values.iter_mut().zip(self.map.scales.iter().cycle()) {
            *value = scale.inverse(*value);
            if let Some(row) = rows.next() {
                let factor = scale.slope(*value).recip();
                for derivative in row {
                    *derivative *= factor;
                }
            }
        }
    }
}
