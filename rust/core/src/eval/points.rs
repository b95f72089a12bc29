//! Where the points of a batch come from.

use std::ops::Range;

use super::simd::InstructionSet;
use super::transpose::{Table, transpose};
use crate::base::require;
use crate::{Result, memory};

/// Points in any layout. They are read a few at a time, so a batch is never copied whole.
pub trait Points: Sync {
    /// Number of points.
    fn count(&self) -> usize;

    /// Number of coordinates of each point.
    fn inputs(&self) -> usize;

    /// The relative spacing of the numbers in which the coordinates are stored.
    fn epsilon(&self) -> f64 {
        f64::EPSILON
    }

    /// Writes coordinate `k` of point `points.start + i` to `tile[k * width + i]`.
    fn read(&self, points: Range<usize>, tile: &mut [f64], width: usize);

    /// All coordinates, point after point, if they are stored so. They are then read faster.
    fn rows(&self) -> Option<&[f64]> {
        None
    }

    /// Whether [`read`](Self::read) gives valid canonical coordinates, not the user's units.
    fn is_canonical(&self) -> bool {
        false
    }
}

/// Fills `rows` with some `points` from number `first` on, one after another.
pub(crate) fn read_rows(points: &dyn Points, first: usize, rows: &mut [f64]) -> Result<()> {
    let (inputs, mut columns) = (points.inputs(), memory::filled(0.0, rows.len())?);
    let count = rows.len() / inputs;
    points.read(first..first + count, &mut columns, count);
    transpose(
        InstructionSet::selected(),
        Table::new(&columns, inputs, count, count),
        rows,
        inputs,
    );
    Ok(())
}

/// Points that follow one another in a slice.
#[derive(Clone, Copy, Debug)]
pub struct RowMajor<'a> {
    coordinates: &'a [f64],
    inputs: usize,
}

impl<'a> RowMajor<'a> {
    /// Takes each `inputs` numbers as one point.
    pub fn new(coordinates: &'a [f64], inputs: usize) -> Result<Self> {
        require!(
            inputs > 0 && coordinates.len().is_multiple_of(inputs),
            "{} numbers do not make points of {inputs} coordinates",
            coordinates.len()
        );
        Ok(Self {
            coordinates,
            inputs,
        })
    }
}

impl Points for RowMajor<'_> {
    fn count(&self) -> usize {
        self.coordinates.len() / self.inputs
    }

    fn inputs(&self) -> usize {
        self.inputs
    }

    fn read(&self, points: Range<usize>, tile: &mut [f64], width: usize) {
        let rows = &self.coordinates[points.start * self.inputs..];
        let rows = Table::new(rows, points.len(), self.inputs, self.inputs);
        transpose(InstructionSet::selected(), rows, tile, width);
    }

    fn rows(&self) -> Option<&[f64]> {
        Some(self.coordinates)
    }
}
