//! Correcting coefficients by the mean of the remainder times their polynomials.
//!
//! The remainder is small, so a modest sample gives that mean to a small share of it.

use std::sync::Arc;

use super::{ExpandTuning, Expanded};
use crate::base::add_scaled;
use crate::base::dense::dot;
use crate::eval::Evaluator;
use crate::input::{Recurrence, Warp};
use crate::polynomial::OutputMap;
use crate::statistics::Sampler;
use crate::{Approximation, Result, interrupt, memory};

/// Points that are handled together.
const TILE: usize = 256;

/// `expanded` is of `function`, in the variables that `warps` give. Their polynomials follow
/// `recurrence(input, degree)`.
pub(super) fn correct(
    expanded: &mut Expanded,
    function: &Approximation,
    warps: &[Warp],
    recurrence: impl Fn(usize, usize) -> Result<Recurrence>,
    tuning: &ExpandTuning,
) -> Result<()> {
    let (inputs, outputs) = (function.inputs(), function.outputs());
    let set = expanded.interpolant.grid().set();
    let terms = largest_terms(&expanded.coefficients, outputs, tuning.corrected_terms)?;
    let mut tops = vec![0; inputs.len()];
    for entry in terms.iter().flat_map(|&id| set.index(id)) {
        tops[entry.input()] = entry.degree().max(tops[entry.input()]);
    }
    for (input, &top) in inputs.iter().zip(&tops) {
        if input.stable_degree(top)? < top {
            return Ok(());
        }
    }
    let recurrences = tops
        .iter()
        .enumerate()
        .map(|(input, &top)| recurrence(input, top));
    let recurrences = recurrences.collect::<Result<Vec<_>>>()?;
    let mut bases = tops
        .iter()
        .map(|top| memory::filled([1.0; TILE], top + 1))
        .collect::<Result<Vec<_>>>()?;

    let per_point = terms.len() * (3 + outputs) + 30 * inputs.len() + set.len() * outputs / 16;
    let count = (tuning.correction_work / per_point)
        .min(tuning.correction_points)
        .max(4 * TILE);
    // A Sobol' sequence is most even at a power of 2.
    let count = 1 << count.ilog2();
    let (exact, sampler) = (
        Evaluator::of(function)?,
        Sampler::new(inputs.to_vec(), 1, false)?,
    );
    let interpolated = Evaluator::of(&Approximation::new(
        inputs.to_vec(),
        warps.to_vec(),
        Arc::clone(&expanded.interpolant),
        OutputMap::default(),
        vec![false; outputs],
    )?)?;
    let mut remainders = memory::filled([0.0; TILE], outputs)?;
    for start in (0..count).step_by(TILE) {
        interrupt::poll()?;
        let points = sampler.points(start, TILE)?;
        let mut left = exact.at(&points)?;
        add_scaled(&mut left, -1.0, &interpolated.at(&points)?);
        for (output, remainder) in remainders.iter_mut().enumerate() {
            *remainder = std::array::from_fn(|point| left[point * outputs + output] / count as f64);
        }
        for (k, basis) in bases.iter_mut().enumerate().filter(|(k, _)| tops[*k] > 0) {
            let variable = |point: usize| {
                warps[k].value(inputs[k].to_canonical(points[point * inputs.len() + k]))
            };
            fill_basis(basis, &recurrences[k], &std::array::from_fn(variable));
        }
        for &id in &terms {
            let mut product = [1.0; TILE];
            for entry in set.index(id) {
                let factors = &bases[entry.input()][entry.degree()];
                product
                    .iter_mut()
                    .zip(factors)
                    .for_each(|(p, factor)| *p *= factor);
            }
            let row = &mut expanded.coefficients[id * outputs..][..outputs];
            for (coefficient, remainder) in row.iter_mut().zip(&remainders) {
                *coefficient += dot(&product, remainder);
            }
        }
    }
    Ok(())
}

/// The ids of the constant term and of the `count` others that are largest in some output.
fn largest_terms(coefficients: &[f64], outputs: usize, count: usize) -> Result<Vec<usize>> {
    let rows = || coefficients.chunks_exact(outputs).enumerate().skip(1);
    let mut units = vec![f64::MIN_POSITIVE; outputs];
    for (_, row) in rows() {
        units
            .iter_mut()
            .zip(row)
            .for_each(|(unit, c)| *unit = unit.max(c.abs()));
    }
    let mut sizes = memory::with_capacity(coefficients.len() / outputs)?;
    sizes.extend(rows().map(|(id, row)| {
        let shares = row.iter().zip(&units).map(|(c, unit)| c.abs() / unit);
        (shares.fold(0.0, f64::max), id)
    }));
    sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let others = sizes.iter().take(count).filter(|(size, _)| *size > 0.0);
    Ok(std::iter::once(0)
        .chain(others.map(|&(_, id)| id))
        .collect())
}

/// The orthonormal polynomials from degree 1 up, at each of `variables`.
fn fill_basis(basis: &mut [[f64; TILE]], recurrence: &Recurrence, variables: &[f64; TILE]) {
    let Recurrence { a, b } = recurrence;
    for j in 0..basis.len() - 1 {
        let (before, last) = (&basis[j.saturating_sub(1)], &basis[j]);
        basis[j + 1] = std::array::from_fn(|i| {
            ((variables[i] - a[j]) * last[i] - b[j] * before[i]) / b[j + 1]
        });
    }
}
