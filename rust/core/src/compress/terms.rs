//! A polynomial in a basis whose coefficients say how much each term matters.

use std::sync::Arc;

use crate::input::{Input, Recurrence};
use crate::polynomial::{Chain, Mixing, OutputMap};
use crate::{Grid, Interpolant, Result, memory};

/// Coefficients of Chebyshev's polynomials for a range, where they keep the largest error small,
/// and of the orthonormal ones for a distribution.
pub(super) struct Series {
    pub(super) grid: Arc<Grid>,
    /// One row per term.
    pub(super) coefficients: Vec<f64>,
    pub(super) mixing: Option<Mixing>,
}

impl Series {
    pub(super) fn of(chain: &Chain) -> Result<Self> {
        let grid = Arc::clone(chain.polynomial().grid());
        let mut coefficients = memory::copied(chain.polynomial().surpluses())?;
        let basis = |input: usize, top| recurrence(grid.axes()[input].input(), top);
        grid.basis_changes()?
            .surpluses_to_basis(&mut coefficients, basis)?;
        Ok(Self {
            grid,
            coefficients,
            mixing: chain.output_map().mixing.clone(),
        })
    }

    /// The numbers in a row of coefficients.
    pub(super) fn width(&self) -> usize {
        self.coefficients.len() / self.grid.set().len()
    }

    /// This polynomial and mixing, between the warps and the scales of `like`.
    pub(super) fn chain(&self, like: &Chain) -> Result<Chain> {
        let mut surpluses = memory::copied(&self.coefficients)?;
        let basis = |input: usize, top| recurrence(self.grid.axes()[input].input(), top);
        self.grid
            .basis_changes()?
            .basis_to_surpluses(&mut surpluses, basis)?;
        let map = like.output_map();
        like.with_polynomial(
            Arc::new(Interpolant::from_surpluses(
                Arc::clone(&self.grid),
                surpluses,
            )?),
            OutputMap::new(self.mixing.clone(), map.scales.clone()).with_pick(map.pick),
        )
    }

    /// The ids by falling size of the largest term at or above each, so that any first few are a
    /// lower set; and how many of the first are needed if it `keeps_last` value as it is.
    pub(super) fn ranked_terms(&self, keeps_last: bool) -> Result<(Vec<usize>, usize)> {
        let (set, rows) = (self.grid.set(), || {
            self.coefficients.chunks_exact(self.width())
        });
        // Modes are in one unit. Outputs each have their own.
        let mut units = vec![f64::MIN_POSITIVE; self.width()];
        for row in rows().skip(1) {
            units
                .iter_mut()
                .zip(row)
                .for_each(|(unit, c)| *unit = unit.max(c.abs()));
        }
        if self.mixing.is_some() {
            let largest = units.iter().copied().fold(0.0, f64::max);
            units.fill(largest);
        }
        let mut sizes = memory::with_capacity(set.len())?;
        sizes.extend(rows().map(|row| {
            let shares = row.iter().zip(&units).map(|(c, unit)| c.abs() / unit);
            match keeps_last && row[row.len() - 1] != 0.0 {
                true => f64::INFINITY,
                false => shares.fold(0.0, f64::max),
            }
        }));
        for id in (1..set.len()).rev() {
            for &lower in set.below(id) {
                sizes[lower as usize] = sizes[id].max(sizes[lower as usize]);
            }
        }
        let mut ids = memory::with_capacity(set.len())?;
        ids.extend(0..set.len());
        ids.sort_unstable_by(|&a, &b| sizes[b].total_cmp(&sizes[a]).then(a.cmp(&b)));
        Ok((ids, sizes.iter().filter(|size| size.is_infinite()).count()))
    }

    /// Only the terms with these ids, which must be a lower set.
    pub(super) fn with_terms(&self, ids: &[usize]) -> Result<Self> {
        let mut wanted = memory::filled(false, self.grid.set().len())?;
        ids.iter().for_each(|&id| wanted[id] = true);
        let ((set, kept), width) = (self.grid.set().lower_part(&wanted)?, self.width());
        let mut coefficients = memory::with_capacity(kept.len() * width)?;
        coefficients.extend(
            kept.iter()
                .flat_map(|id| &self.coefficients[id * width..][..width]),
        );
        let grid = Arc::new(Grid::new(self.grid.axes().to_vec(), set)?);
        Ok(Self {
            grid,
            coefficients,
            mixing: self.mixing.clone(),
        })
    }
}

fn recurrence(input: &Input, degree: usize) -> Result<Recurrence> {
    let mut recurrence = input.recurrence(degree)?;
    if input.is_uniform() {
        for (j, b) in recurrence.b.iter_mut().enumerate().skip(1) {
            *b = if j == 1 {
                std::f64::consts::FRAC_1_SQRT_2
            } else {
                0.5
            };
        }
    }
    Ok(recurrence)
}
