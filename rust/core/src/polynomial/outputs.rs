//! From the values of a polynomial to the outputs of a model.

use std::sync::Arc;

use super::{Pick, Scale};
use crate::base::{add_scaled, require};
use crate::limits::{self, MAX_VALUES};
use crate::{Result, memory};

/// First the mixing, then each output's scale undone; or else a pick. The default changes nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OutputMap {
    /// Makes many outputs from the polynomial's few values.
    pub mixing: Option<Mixing>,
    /// One per output, or none at all.
    pub scales: Vec<Scale>,
    /// Makes one output from two or three values.
    pub pick: Option<Pick>,
}

impl OutputMap {
    /// Scales that are all the identity are left out.
    pub fn new(mixing: Option<Mixing>, mut scales: Vec<Scale>) -> Self {
        if scales.iter().all(|scale| *scale == Scale::Identity) {
            scales.clear();
        }
        let pick = None;
        Self {
            mixing,
            scales,
            pick,
        }
    }

    /// The same with another pick, or with none.
    pub fn with_pick(self, pick: Option<Pick>) -> Self {
        Self { pick, ..self }
    }

    /// Whether the outputs are the polynomial's values.
    pub fn is_identity(&self) -> bool {
        self.mixing.is_none() && self.scales.is_empty() && self.pick.is_none()
    }

    /// How many outputs it makes of a polynomial with `rank` values.
    pub fn outputs(&self, rank: usize) -> usize {
        match self.pick {
            Some(_) => 1,
            None => self.mixing.as_ref().map_or(rank, Mixing::outputs),
        }
    }

    /// Refuses a map that cannot take `rank` values.
    pub(super) fn check(&self, rank: usize) -> Result<()> {
        require!(
            (self.mixing.as_ref()).is_none_or(|mixing| mixing.rank() == rank)
                && [0, self.outputs(rank)].contains(&self.scales.len())
                && self.pick.is_none_or(|pick| {
                    pick.takes(rank) && self.mixing.is_none() && self.scales.is_empty()
                }),
            "the outputs do not match the polynomial's {rank} values"
        );
        Ok(())
    }

    /// The work for one point, in the units of `Evaluator::cost`.
    pub(crate) fn cost(&self) -> usize {
        let mixing = self.mixing.as_ref().map_or(0, |mixing| mixing.rows.len());
        2 * mixing + 64 * self.scales.len()
    }
}

/// A field of low rank: offsets, plus a few modes whose amounts are the polynomial's values.
#[derive(Clone, Debug)]
pub struct Mixing {
    rows: Arc<Vec<f64>>,
    outputs: usize,
}

impl Mixing {
    /// `rows` holds the offsets and then each mode, `outputs` numbers apiece.
    pub fn new(rows: Vec<f64>, outputs: usize) -> Result<Self> {
        require!(
            outputs > 0
                && rows.len() > outputs
                && rows.len().is_multiple_of(outputs)
                && rows.iter().all(|x| x.is_finite()),
            "a mixing needs finite offsets and at least one mode"
        );
        let rows = Arc::new(rows);
        Ok(Self { rows, outputs })
    }

    /// Number of outputs.
    #[inline]
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Number of modes.
    #[inline]
    pub fn rank(&self) -> usize {
        self.rows.len() / self.outputs - 1
    }

    /// The offsets and then each mode, as [`new`](Self::new) takes them.
    #[doc(hidden)]
    pub fn rows(&self) -> &[f64] {
        &self.rows
    }

    /// The outputs when every amount is 0.
    #[inline]
    pub fn offsets(&self) -> &[f64] {
        &self.rows[..self.outputs]
    }

    /// One row of outputs per mode.
    #[inline]
    pub fn modes(&self) -> &[f64] {
        &self.rows[self.outputs..]
    }

    /// From the coefficients of the modes to those of the outputs, in a basis that starts with 1.
    pub(crate) fn mix_terms(&self, coefficients: &[f64]) -> Result<Vec<f64>> {
        let (outputs, terms) = (self.outputs(), coefficients.len() / self.rank());
        limits::check("coefficients", terms.saturating_mul(outputs), MAX_VALUES)?;
        let mut table = memory::filled(0.0, terms * outputs)?;
        table[..outputs].copy_from_slice(self.offsets());
        for (row, amounts) in table
            .chunks_exact_mut(outputs)
            .zip(coefficients.chunks_exact(self.rank()))
        {
            crate::interrupt::poll()?;
            for (&amount, mode) in amounts.iter().zip(self.modes().chunks_exact(outputs)) {
                add_scaled(row, amount, mode);
            }
        }
        Ok(table)
    }
}
