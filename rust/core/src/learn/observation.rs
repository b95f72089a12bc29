//! What the runs say about the model. An *observation* is a linear functional of it, with a variance.
//!
//! Each is a row of a regression: first the runs' values, each at its level of fidelity, and then
//! their [slopes](super::slopes).

use std::sync::Arc;

use super::bases::Bases;
use super::sample::golden_order;
use super::slopes::Slopes;
use crate::Result;
use crate::base::dense::Matrix;
use crate::base::require;
use crate::polynomial::OutputRange;

/// The values that one output has taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub low: f64,
    pub high: f64,
    /// The unit of its standardised values: half the spread, or 0 for a constant.
    pub unit: f64,
}

impl Extent {
    /// Of values that are standardised already.
    const STANDARD: Self = Self {
        low: -1.0,
        high: 1.0,
        unit: 1.0,
    };

    /// Of each of so many `outputs` in the `rows`. NaN is passed over.
    pub fn of<'a>(outputs: usize, rows: impl Iterator<Item = &'a [f64]>) -> Result<Vec<Self>> {
        let ranges = OutputRange::of(outputs, rows)?;
        require!(
            ranges.iter().all(|range| range.size() < 1e300),
            "the spread overflows: scale the model's output down"
        );
        let extent = |(&OutputRange { low, high, .. }, is_constant): (&OutputRange, bool)| Self {
            low,
            high,
            unit: f64::from(!is_constant && high - low > 1e-300) * (high - low) / 2.0,
        };
        Ok(ranges
            .iter()
            .zip(OutputRange::constant(&ranges))
            .map(extent)
            .collect())
    }

    pub fn is_constant(&self) -> bool {
        self.unit == 0.0
    }

    pub fn middle(&self) -> f64 {
        (self.low + self.high) / 2.0
    }

    /// A difference of values, in the [`unit`](Self::unit).
    pub fn standardize(&self, difference: f64) -> f64 {
        match self.unit {
            0.0 => 0.0,
            unit => difference / unit,
        }
    }
}

/// Some finished runs, as one regression sees them.
pub(super) struct Observations {
    pub bases: Arc<Bases>,
    /// The number of each row's run, rising.
    pub runs: Vec<usize>,
    /// In canonical coordinates.
    pub points: Matrix,
    /// One output, or the amounts of some modes of a standardised field.
    pub values: Matrix,
    pub slopes: Slopes,
    /// False for modes. Their scales would explode more often than they help.
    pub has_scale: bool,
    /// The same for all columns.
    pub extent: Extent,
    /// At each row, the standard deviation of the noise as a length over the columns, if the user
    /// has given it.
    pub known_noise: Option<Vec<f64>>,
}

impl Observations {
    pub fn len(&self) -> usize {
        self.runs.len()
    }

    /// The number of values and slopes.
    pub fn rows(&self) -> usize {
        self.len() + self.slopes.rows.len()
    }

    /// The row of the value that goes with an observation.
    pub fn value_row(&self, row: usize) -> usize {
        (row.checked_sub(self.len())).map_or(row, |slope| self.slopes.rows[slope].row)
    }

    /// The rows of the values at the finest level.
    pub fn finest(&self) -> Vec<usize> {
        let is_finest = |&row: &usize| match &self.bases.fidelity {
            Some(own) => own.rank(self.points[(row, own.input)]) + 1 == own.levels.len(),
            None => true,
        };
        (0..self.len()).filter(is_finest).collect()
    }

    /// Other `values` at the same runs, with their `slopes`.
    pub fn with_values(
        &self,
        (values, slopes): (Matrix, Matrix),
        known_noise: Option<Vec<f64>>,
    ) -> Result<Self> {
        Self {
            slopes: Slopes {
                rows: self.slopes.rows.clone(),
                values: slopes,
            },
            bases: Arc::clone(&self.bases),
            runs: self.runs.clone(),
            points: self.points.try_clone()?,
            extent: Extent::STANDARD,
            has_scale: false,
            values,
            known_noise,
        }
        .with_own_extent()
    }

    pub fn try_clone(&self) -> Result<Self> {
        self.select(&Vec::from_iter(0..self.len()))
    }

    /// Only these `rows`, in the same units.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        self.with_rows(rows, usize::MAX)
    }

    /// So many observations, spread over the runs. A third or more are values, if there are enough.
    pub fn thinned(&self, count: usize) -> Result<Self> {
        let runs = (count * self.len()).div_ceil(self.rows()).max(count / 3);
        let runs = runs.min(self.len());
        self.with_rows(&self.spread_order()[..runs], count - runs)
    }

    fn with_rows(&self, rows: &[usize], most_slopes: usize) -> Result<Self> {
        let of_rows = |all: &Vec<f64>| rows.iter().map(|&row| all[row]).collect();
        Ok(Self {
            bases: Arc::clone(&self.bases),
            runs: rows.iter().map(|&row| self.runs[row]).collect(),
            points: self.points.select(rows)?,
            values: self.values.select(rows)?,
            slopes: self.slopes.of_rows(rows, most_slopes)?,
            extent: self.extent,
            has_scale: self.has_scale,
            known_noise: self.known_noise.as_ref().map(of_rows),
        })
    }

    /// The same in units that suit its rows.
    pub fn with_own_extent(mut self) -> Result<Self> {
        if self.values.columns() == 1 {
            self.extent = Extent::of(1, self.values.column(0).chunks(1))?[0];
        }
        Ok(self)
    }

    /// How many runs share the lowest or the highest value, as those do where an output is clipped.
    pub fn clipped(&self) -> usize {
        let values = self.values.column(0);
        let at = |end: f64| values.iter().filter(|&&value| value == end).count();
        at(self.extent.low).max(at(self.extent.high))
    }

    /// The rows, in an order of which any prefix is spread over them all.
    pub fn spread_order(&self) -> Vec<usize> {
        golden_order(0..self.len())
    }
}
