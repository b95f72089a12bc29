//! Observed slopes. Each is a central difference of the features, so warps, pieces and ridges need
//! no derivatives of their own for it.
//!
//! A *stencil* is a table with a row per run, and then two rows per slope.

use super::bases::Bases;
use crate::Result;
use crate::base::dense::Matrix;

/// Half the width of a difference, in the canonical coordinate. It leaves an error of about 1e-10.
const STEP: f64 = 1e-5;
/// A slope is taken per this many standard deviations of its input. The terms that are left out
/// then add about as much to it as to a value.
const LENGTH: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slope {
    /// That of its run's value.
    pub row: usize,
    pub input: usize,
    /// The canonical ends of the difference, and its factor.
    ends: [f64; 2],
    factor: f64,
}

impl Slope {
    /// In a continuous `input` at the canonical `t`. It keeps within the bounds.
    pub fn new(bases: &Bases, row: usize, input: usize, t: f64) -> Self {
        let (low, high) = bases.span(input);
        let ends = match bases.inputs[input].is_uniform() {
            true => [(t - STEP).max(low), (t + STEP).min(high)],
            false => [t - STEP, t + STEP],
        };
        Self {
            row,
            input,
            ends,
            factor: LENGTH * bases.deviation(input) / (ends[1] - ends[0]),
        }
    }

    pub fn times(self, gain: f64) -> Self {
        Self {
            factor: gain * self.factor,
            ..self
        }
    }

    /// What a derivative by the canonical coordinate is multiplied by.
    pub fn length(&self) -> f64 {
        self.factor * (self.ends[1] - self.ends[0])
    }
}

/// Those of some runs, in the order of the runs.
pub(super) struct Slopes {
    pub rows: Vec<Slope>,
    /// A column for each of the values'.
    pub values: Matrix,
}

impl Slopes {
    /// The first `most` of those of some rows of values, which are numbered anew.
    pub fn of_rows(&self, rows: &[usize], most: usize) -> Result<Self> {
        let own = |(new, &row): (usize, &usize)| of_run(&self.rows, row).map(move |i| (new, i));
        let kept = Vec::from_iter(rows.iter().enumerate().flat_map(own).take(most));
        let renumbered = |&(row, i): &(usize, usize)| Slope {
            row,
            ..self.rows[i]
        };
        Ok(Self {
            rows: kept.iter().map(renumbered).collect(),
            values: (self.values).select(&Vec::from_iter(kept.iter().map(|own| own.1)))?,
        })
    }
}

/// The positions of the `slopes` of one `row` of values.
pub(super) fn of_run(slopes: &[Slope], row: usize) -> std::ops::Range<usize> {
    slopes.partition_point(|own| own.row < row)..slopes.partition_point(|own| own.row <= row)
}

/// The stencil of canonical `points`.
pub(super) fn stencil(points: &Matrix, slopes: &[Slope]) -> Result<Matrix> {
    points.stacked(&Matrix::from_fn(
        2 * slopes.len(),
        points.columns(),
        |i, k| {
            let slope = &slopes[i / 2];
            match k == slope.input {
                true => slope.ends[i % 2],
                false => points[(slope.row, k)],
            }
        },
    )?)
}

/// From a table on a stencil to one with a row per observation.
pub(super) fn differences(table: &Matrix, slopes: &[Slope]) -> Result<Matrix> {
    let runs = table.rows() - 2 * slopes.len();
    Matrix::from_fn(runs + slopes.len(), table.columns(), |i, j| {
        match i.checked_sub(runs) {
            None => table[(i, j)],
            Some(own) => slopes[own].factor * (table[(i + own + 1, j)] - table[(i + own, j)]),
        }
    })
}

/// The transpose of [`differences`].
pub(super) fn onto_stencil(table: Matrix, slopes: &[Slope]) -> Result<Matrix> {
    if slopes.is_empty() {
        return Ok(table);
    }
    let runs = table.rows() - slopes.len();
    Matrix::from_fn(runs + 2 * slopes.len(), table.columns(), |i, j| {
        match i.checked_sub(runs) {
            None => table[(i, j)],
            Some(own) => [-1.0, 1.0][own % 2] * slopes[own / 2].factor * table[(runs + own / 2, j)],
        }
    })
}
