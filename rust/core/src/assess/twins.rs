//! Pairs of check points so close together that only noise can tell them apart.

use crate::{Axis, Interpolant, Result};

/// How many of the first check points get a twin.
const PAIRS: usize = 3;
/// A twin lies this share of the way to the first node. No degree in use resolves that.
const SHIFT: f64 = 1e-5;

/// The twins of the first check `points`, row by row.
pub(super) fn twins(interpolant: &Interpolant, points: &[f64]) -> Result<Vec<f64>> {
    let centre = interpolant.grid().nodes(0..1)?;
    let anchors = centre.iter().zip(interpolant.grid().axes()).cycle();
    let shift = |(&x, (centre, axis)): (&f64, (&f64, &Axis))| match axis.input().is_discrete() {
        true => x,
        false => x + (SHIFT * centre - SHIFT * x),
    };
    let shifted = points.iter().zip(anchors).map(shift);
    let count = PAIRS.min(points.len() / centre.len());
    Ok(shifted.take(count * centre.len()).collect())
}

/// The positions of each of the first check `points` and of its twin, where that is among them.
pub(super) fn pairs(interpolant: &Interpolant, points: &[f64]) -> Result<Vec<(usize, usize)>> {
    let inputs = interpolant.grid().set().inputs();
    let twins = twins(interpolant, points)?;
    let pairs = twins.chunks_exact(inputs).enumerate();
    let pairs = pairs.filter_map(|(first, twin)| {
        let second = points.chunks_exact(inputs).position(|row| row == twin)?;
        (second > first).then_some((first, second))
    });
    Ok(pairs.collect())
}

/// The standard deviation of each output's noise, from the checks' `residuals`: 0 without `pairs`.
pub(super) fn scatter(pairs: &[(usize, usize)], residuals: &[f64], outputs: usize) -> Vec<f64> {
    let of = |output: usize| {
        let at = |row: usize| residuals[row * outputs + output];
        let differences = pairs
            .iter()
            .map(|&(first, second)| (at(first) - at(second)).abs());
        // The median, since one pair may lie on a steep flank. For normal noise it is 0.6745 √2 σ.
        let mut differences: Vec<f64> = differences.collect();
        differences.sort_unstable_by(f64::total_cmp);
        differences
            .get(pairs.len().saturating_sub(1) / 2)
            .map_or(0.0, |median| median / 0.95)
    };
    (0..outputs).map(of).collect()
}
