//! An interpolant's errors at the check points.

use super::part::Part;
use super::twins;
use crate::base::add_scaled;
use crate::{OutputScales, Result};

/// Model runs off the grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Checks<'a> {
    /// One row per point, in the user's units.
    pub points: &'a [f64],
    /// One row of outputs per point.
    pub values: &'a [f64],
}

/// All is empty or 0 if there are no checks.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Residuals {
    /// The root mean square of each output's errors.
    pub misfit: Vec<f64>,
    /// The standard deviation of each output's noise, or 0 if no checks are twins.
    pub scatter: Vec<f64>,
    /// How many checks are [twins](super::Assessment::twins) of others.
    pub twin_pairs: usize,
    /// The position of the check with the largest error.
    pub worst: usize,
    /// The interpolant minus the model, one row of outputs per check.
    pub(super) table: Vec<f64>,
    /// The root mean square of the checks' sizes. A check's size is its largest error in
    /// [`OutputScales::unit`]s.
    pub(super) typical: f64,
    /// The median and the largest of those sizes.
    pub(super) median: f64,
    pub(super) largest: f64,
    /// The point of the worst check.
    pub(super) worst_point: Vec<f64>,
}

impl Residuals {
    /// There must be at least one check.
    pub(super) fn new(all: &Part, checks: Checks, scales: &OutputScales) -> Result<Self> {
        let interpolant = all.whole;
        let (inputs, outputs) = (interpolant.grid().set().inputs(), interpolant.outputs());
        let mut table = all.at(checks.points)?;
        add_scaled(&mut table, -1.0, checks.values);
        let sizes = table.chunks_exact(outputs).map(|row| scales.largest(row));
        let mut ranked: Vec<(f64, usize)> = sizes.clone().zip(0..).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let root = (ranked.len() as f64).sqrt();
        let norms = column_norms(&table, outputs).into_iter();
        let pairs = twins::pairs(interpolant, checks.points)?;
        Ok(Self {
            misfit: norms.map(|norm| norm / root).collect(),
            scatter: twins::scatter(&pairs, &table, outputs),
            twin_pairs: pairs.len(),
            typical: sizes.fold(0.0, f64::hypot) / root,
            median: ranked[ranked.len() / 2].0,
            largest: ranked[0].0,
            worst: ranked[0].1,
            worst_point: checks.points[ranked[0].1 * inputs..][..inputs].to_vec(),
            table,
        })
    }
}

/// Folds the magnitudes in each column of a table.
pub(super) fn columns(table: &[f64], width: usize, fold: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut totals = vec![0.0; width];
    for row in table.chunks_exact(width) {
        for (total, value) in totals.iter_mut().zip(row) {
            *total = fold(*total, value.abs());
        }
    }
    totals
}

/// The Euclidean norm of each column, which neither overflows nor underflows on the way.
pub(super) fn column_norms(table: &[f64], width: usize) -> Vec<f64> {
    let mut norms = columns(table, width, f64::max);
    let mut squares = vec![0.0; width];
    for row in table.chunks_exact(width) {
        for ((sum, value), largest) in squares.iter_mut().zip(row).zip(&norms) {
            *sum += (value / largest.clamp(f64::MIN_POSITIVE, f64::MAX)).powi(2);
        }
    }
    for (norm, sum) in norms.iter_mut().zip(squares) {
        *norm = norm.max(f64::MIN_POSITIVE) * sum.sqrt();
    }
    norms
}
