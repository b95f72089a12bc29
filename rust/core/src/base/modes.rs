//! A field as a few modes, found by Gram and Schmidt's method with pivoting.
//!
//! A singular value decomposition would need a few modes less, but it could not stop early.

use super::add_scaled;
use super::dense::{Matrix, add_product, dot, product};
use crate::{Result, interrupt};

/// Modes found between two passes over the field.
const BLOCK: usize = 8;
const SWEEPS: usize = 4;
/// What is left of a standardised value once it is rounding alone.
const ROUNDING: f64 = 1e-14;

/// `field = shapes × amountsᵀ + rest`, with one column of the field per run.
pub(crate) struct Modes {
    /// One orthonormal column per mode.
    pub shapes: Matrix,
    /// One row per run, and one column per mode.
    pub amounts: Matrix,
    rest: Matrix,
}

impl Modes {
    /// The first few modes, which are enough to learn the hyperparameters from. There is at least one.
    pub fn leading(field: Matrix) -> Result<Self> {
        let mut modes = Self {
            shapes: Matrix::zeros(field.rows(), 0)?,
            amounts: Matrix::zeros(field.columns(), 0)?,
            rest: field,
        };
        if !modes.add_block(0.0)? {
            modes.shapes = Matrix::zeros(modes.rest.rows(), 1)?;
            modes.amounts = Matrix::zeros(modes.rest.columns(), 1)?;
        }
        modes.add_block(0.0)?;
        Ok(modes)
    }

    /// Turns the modes among themselves until the first `count` are principal components, by Jacobi's
    /// one-sided method. Each points the way of a ramp, so that more runs do not flip it.
    pub fn rotate(&mut self, count: usize) -> Result<()> {
        let (runs, modes) = (self.amounts.rows() as f64, self.amounts.columns());
        let covariance = |amounts: &Matrix, a: usize, b: usize| {
            let (a, b) = (amounts.column(a), amounts.column(b));
            dot(a, b) - a.iter().sum::<f64>() * b.iter().sum::<f64>() / runs
        };
        for a in (0..SWEEPS).flat_map(|_| 0..count.min(modes)) {
            interrupt::poll()?;
            for b in a + 1..modes {
                let [aa, ab, bb] =
                    [(a, a), (a, b), (b, b)].map(|(a, b)| covariance(&self.amounts, a, b));
                let (sin, cos) = libm::sincos(libm::atan2(2.0 * ab, aa - bb) / 2.0);
                for (first, second) in
                    [&mut self.amounts, &mut self.shapes].map(|own| own.column_pair(a, b))
                {
                    (first.iter_mut().zip(second))
                        .for_each(|(x, y)| (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x));
                }
            }
            let with_ramp = self.shapes.column(a).iter().zip(1..);
            if with_ramp.map(|(x, j)| x * f64::from(j)).sum::<f64>() < 0.0 {
                for own in [&mut self.amounts, &mut self.shapes] {
                    own.column_mut(a).iter_mut().for_each(|x| *x = -*x);
                }
            }
        }
        Ok(())
    }

    /// Adds modes until what is left of each run has at most this root mean square.
    pub fn complete(&mut self, level: f64) -> Result<()> {
        while self.add_block(level)? {}
        Ok(())
    }

    /// Takes modes from the runs that are worst matched. Returns false if none is above `level`.
    fn add_block(&mut self, level: f64) -> Result<bool> {
        let (outputs, runs) = (self.rest.rows(), self.rest.columns());
        let square = |column: &[f64]| dot(column, column);
        let mut worst: Vec<_> = (0..runs)
            .map(|run| (square(self.rest.column(run)), run))
            .collect();
        worst.sort_by(|a, b| b.0.total_cmp(&a.0));
        // What is far under the worst run would make a poor mode.
        let least = (level.max(ROUNDING).powi(2) * outputs as f64).max(1e-4 * worst[0].0);
        let known = self.shapes.columns();
        for &(_, run) in worst.iter().take(4 * BLOCK) {
            if self.shapes.columns() == (known + BLOCK).min(outputs).min(runs) {
                break;
            }
            interrupt::poll()?;
            let mut shape = self.rest.select_columns([run])?;
            let column = shape.column_mut(0);
            for earlier in (known..self.shapes.columns()).map(|mode| self.shapes.column(mode)) {
                add_scaled(column, -dot(column, earlier), earlier);
            }
            let size = square(column);
            if size > least {
                column.iter_mut().for_each(|x| *x /= size.sqrt());
                self.shapes.append(&shape)?;
            }
        }
        let new = self.shapes.view().split_at_col(known).1;
        let amounts = product(self.rest.view().transpose(), new)?;
        add_product(self.rest.view_mut(), -1.0, new, amounts.view().transpose())?;
        self.amounts.append(&amounts)?;
        Ok(amounts.columns() > 0)
    }
}
